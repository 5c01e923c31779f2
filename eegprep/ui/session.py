"""What one ``eegprep ui`` remembers: the opened folders, the open study, and the last job."""

import secrets
import threading
from collections.abc import Sequence
from itertools import count
from pathlib import Path
from typing import Any

from flask import abort, current_app, request

from eegprep.config.load import named_files, variants
from eegprep.config.model import Config
from eegprep.dataset.names import recording_folder
from eegprep.dataset.outputs import Outputs
from eegprep.engine.options import RunOptions
from eegprep.engine.study import Study
from eegprep.errors import SelectionError, SettingsError
from eegprep.ui.guards import OpenedFolders, real_path
from eegprep.ui.jobs import Job, Work


class Session:
    """The state that all tabs of one server share."""

    def __init__(self, scratch_dir: Path) -> None:
        self.scratch_dir = scratch_dir
        """For previews. It is removed when the server ends."""
        self.token = secrets.token_urlsafe(24)
        self.ticket: str | None = None
        """Can be traded for the token once. Other users can read a browser's command line."""
        self.folders = OpenedFolders()
        self.loose_folder: Path | None = None
        """The folder of recordings that was last opened for an import."""
        self.job: Job | None = None
        self.study_number = 0
        """Counts the studies that were opened. A tab says which one it shows."""
        self._study: Study | None = None
        self._job_lock = threading.Lock()
        self._job_numbers = count(1)

    @property
    def has_study(self) -> bool:
        """Whether a dataset is open."""
        return self._study is not None

    @property
    def study(self) -> Study:
        """The open study."""
        if self._study is None:
            raise SelectionError("No dataset is open. Open one on the screen Open.")
        self.folders.require_links(self._study.settings_file.parent)
        return self._study

    def open(self, folder: str | Path, output_dir: str | Path | None = None) -> None:
        """Open the folder that the user names: as a study if it is a dataset, else for import."""
        self.refuse_while_running("open another folder")
        if not real_path(folder).is_dir():
            raise SettingsError(f"{folder} is not a folder. Check its spelling.")
        root = self.folders.open(folder)
        if not (root / "dataset_description.json").exists():
            if output_dir:
                raise SettingsError(
                    f"{folder} is no BIDS dataset yet. Import it first, and give the folder for "
                    "the results when you open the new dataset."
                )
            self.loose_folder = root
            return
        output = self.folders.open(output_dir) if output_dir else Study.default_output_dir(root)
        self.folders.require_links(output / "code")
        self._study, self.loose_folder = Study(root, self.folders.require(output)), None
        self.study_number += 1
        self.job = None

    def raw_file(self, name: str) -> Path:
        """Return a recording's data file, once it and its sidecars are known to be allowed."""
        file = self.study.raw_file(name)
        for folder in file.relative_to(self.study.bids_dir).parents:
            self.folders.require_links(self.study.bids_dir / folder, deep=False)
        return file

    def outputs(self, name: str) -> Outputs:
        """Return a processed recording's derivatives, once they are known to be allowed."""
        outputs = Outputs(self.study.output_dir, name)
        if "/" in name or not name.startswith("sub-") or not outputs.log_folder.is_dir():
            raise SelectionError(f"{name} has no results yet. Run it first.")
        self.folders.require_links(outputs.root / recording_folder(name), deep=False)
        self.folders.require_links(outputs.log_folder)
        return outputs

    def require_study_files(self) -> None:
        """Refuse a study in which a link that a run would follow leads outside."""
        for root in (self.study.bids_dir, self.study.output_dir):
            self.folders.require_links(root, deep=False)
            for pattern in ("sub-*", "stimuli", "code", "group", "logs"):
                for folder in root.glob(pattern):
                    self.folders.require_links(folder)

    def check_named_files(self, config: Config) -> None:
        """Raise a SettingsError if settings name a file or folder outside the opened ones."""
        for path in (path for variant in variants(config) for path in named_files(variant)):
            if not self.folders.holds(path):
                raise SettingsError(
                    f"The settings name {path}, which is outside the folders that you opened. Add "
                    "its folder on the screen Open."
                )

    def refuse_while_running(self, action: str) -> None:
        """Raise if a job is at work, since ``action`` would pull its files from under it."""
        if self.job is not None and self.job.is_running:
            raise SettingsError(
                f"'{self.job.title}' is still running. To {action}, wait for it or stop it."
            )

    def start_job(self, title: str, works: Sequence[Work]) -> Job:
        """Start runs or an import, one after the other in a process of their own."""
        with self._job_lock:
            self.refuse_while_running("start something else")
            if runs := [work for work in works if isinstance(work, RunOptions)]:
                self._prepare(runs)
            self.job = Job(next(self._job_numbers), title, works, self.scratch_dir)
            return self.job

    def _prepare(self, runs: Sequence[RunOptions]) -> None:
        study = self.study
        self.check_named_files(study.config())
        self.require_study_files()
        if any(run.config_file == study.settings_file for run in runs):
            study.save()

    def close(self) -> None:
        """Stop the job, if one is at work, and wait until it has put its files in order."""
        if self.job is not None:
            self.job.stop()
            self.job.wait()


def current() -> Session:
    """Return the session of the server that is answering."""
    return current_app.config["SESSION"]


def arguments() -> dict[str, Any]:
    """Return the JSON object that the page sent."""
    given = request.get_json()
    if not isinstance(given, dict):
        abort(400)
    return given
