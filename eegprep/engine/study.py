"""A study: a dataset, its output folder, and the settings and decisions that are kept there.

The files are all the state that a study has, so one that is edited by hand counts at once. Opening
a study writes nothing.
"""

import json
import threading
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import ValidationError

from eegprep import registry
from eegprep.config.decisions import Decisions, read_decisions
from eegprep.config.editing import settings_text
from eegprep.config.load import config_from_layers, resolve, variants, without_group_tests
from eegprep.config.model import Config
from eegprep.config.settings_file import parse_settings, read_settings_text
from eegprep.dataset.description import check_output, check_writable
from eegprep.dataset.index import Selection, list_recordings
from eegprep.dataset.names import recording_name
from eegprep.dataset.outputs import Outputs, update_text
from eegprep.dataset.view import find_participants
from eegprep.engine import scripts
from eegprep.engine.options import RunOptions
from eegprep.engine.request import task_and_datatype
from eegprep.errors import SelectionError, SettingsError
from eegprep.version import FORMAT_VERSION

if TYPE_CHECKING:
    from eegprep.engine.viewing.library import Library


class Study:
    """A raw dataset with the folder of its derivatives. Both paths are absolute."""

    def __init__(self, bids_dir: Path, output_dir: Path) -> None:
        self.bids_dir, self.output_dir = bids_dir, output_dir
        self.find_recordings()
        check_output(output_dir, bids_dir)
        self.settings_file = output_dir / "code" / "settings.toml"
        self.decisions_file = output_dir / "code" / "decisions.json"
        self.script_file = output_dir / "code" / "run.sh"
        self.lock = threading.RLock()
        """To hold from reading one of the study's files until writing it back."""

    @staticmethod
    def default_output_dir(bids_dir: Path) -> Path:
        """Return where BIDS keeps our derivatives."""
        return bids_dir / "derivatives" / "eegprep"

    def find_recordings(self) -> None:
        """List the raw recordings anew, as the dataset may have gained or lost some."""
        files = list_recordings(self.bids_dir, find_participants(self.bids_dir, ()), Selection())
        self._files = {recording_name([file]): file for file in files}

    def recordings(self) -> dict[str, Path]:
        """Return the data file of each raw recording, by its name."""
        return dict(self._files)

    def raw_file(self, name: str) -> Path:
        """Return the data file of a raw recording."""
        if name not in self._files:
            raise SelectionError(f"{self.bids_dir} has no recording {name}.")
        return self._files[name]

    def source_files(self, name: str) -> list[Path]:
        """Return the data files that a recording's results were made from; several if joined."""
        uris = Outputs(self.output_dir, name).sources()
        return [self.bids_dir / uri.removeprefix("bids:raw:") for uri in uris]

    def processed(self) -> dict[str, Outputs]:
        """Return the derivatives of each recording that has any, by its name."""
        return {each.name: each for each in Outputs.of_participant(self.output_dir, "*")}

    @cached_property
    def signals(self) -> "Library":
        """The recordings and derivatives that are open, with their samples left on disk."""
        from eegprep.engine.viewing.library import Library

        return Library()

    # Settings

    def settings_text(self) -> str:
        """Return the settings file. Until there is one, that of the results so far stands in."""
        if self.settings_file.exists():
            return read_settings_text(self.settings_file)
        return self._settings_of_results

    @cached_property
    def _settings_of_results(self) -> str:
        from eegprep.engine.earlier_runs import settings_in_force

        def automatic_preset(name: str) -> str | None:
            files = self.source_files(name)
            if not files or not all(file.exists() for file in files):
                return None
            return self.resolved(config_from_layers(None, {}), name).preset

        return settings_text(settings_in_force(self.output_dir, automatic_preset))

    def config(self, text: str | None = None) -> Config:
        """Return the checked settings of the study, or those of another text for its file."""
        return _config_of_text(self.settings_text() if text is None else text, self.settings_file)

    def config_with_decisions(self, name: str) -> Config:
        """Return what the participant level is given for a recording, before it is resolved."""
        if not (decisions := self.decisions().get(name)):
            return without_group_tests(self.config())
        values = parse_settings(self.settings_text(), self.settings_file)
        return without_group_tests(config_from_layers(None, values, {"decisions": decisions}))

    def config_for(self, name: str) -> Config:
        """Return the settings that a run would give a recording, with its review decisions."""
        return self.resolved(self.config_with_decisions(name), name)

    def resolved(self, config: Config, name: str) -> Config:
        """Return what some settings come to for a recording, by its task and its events."""

        def count_events(candidate: Config) -> int:
            joined = [] if name in self._files else self.source_files(name)
            files = joined or [self.raw_file(name)]
            return max(self.signals.count_trial_events(file, candidate) for file in files)

        task, datatype = task_and_datatype(name)
        return resolve(config, task, count_events, datatype)

    def save_settings(self, text: str) -> None:
        """Replace the settings file, unless the text has a mistake."""
        self._variants(self.config(text))
        self._write(self.settings_file, text)
        self.save()

    def enabled_analyses(self) -> list[str]:
        """Return the names of the analyses that the settings may run on any of the recordings."""
        configs = self._variants(self.config())
        names = [analysis.name for analysis in registry.analyses()]
        return [name for name in names if any(each.analysis(name).enabled for each in configs)]

    def _variants(self, config: Config) -> list[Config]:
        """Return all that some settings may come to here. Raises if any of that is impossible."""
        kinds = sorted(set(map(task_and_datatype, self._files)))
        return [variant for kind in kinds for variant in variants(config, *kind)]

    # Review decisions

    def decisions(self) -> dict[str, dict[str, Any]]:
        """Return each recording's decisions. Until there is a file, those in force stand in."""
        if self.decisions_file.exists():
            return read_decisions(self.decisions_file)
        return dict(self._decisions_of_results)

    @cached_property
    def _decisions_of_results(self) -> dict[str, dict[str, Any]]:
        from eegprep.engine.earlier_runs import decisions_in_force

        return decisions_in_force(self.output_dir)

    def save_decisions(self, name: str, parts: Mapping[str, Any]) -> dict[str, Any]:
        """Replace some parts of a recording's decisions, and return them all. None removes one."""
        with self.lock:
            everyone = self.decisions()
            merged = everyone.get(name, {}) | dict(parts)
            try:
                checked = Decisions(**{k: part for k, part in merged.items() if part is not None})
            except ValidationError as error:
                fault = error.errors()[0]
                where = ".".join(map(str, fault["loc"]))
                raise SettingsError(f"The decision {where} is wrong: {fault['msg']}.") from error
            everyone[name] = checked.model_dump(mode="json", exclude_defaults=True)
            self._write_decisions(everyone)
            self.save()
        return everyone[name]

    def _write_decisions(self, everyone: Mapping[str, Any]) -> None:
        recordings = {name: each for name, each in sorted(everyone.items()) if each}
        content = {"format_version": FORMAT_VERSION, "recordings": recordings}
        self._write(self.decisions_file, json.dumps(content, indent=1, ensure_ascii=False) + "\n")

    # Running

    def options(self, **changes: Any) -> RunOptions:
        """Return the options that run the study from its files, which `save` writes."""
        is_group = changes.get("level") == "group"
        options = RunOptions(
            self.bids_dir,
            self.output_dir,
            config_file=self.settings_file,
            decisions=None if is_group else self.decisions_file,
        )
        return replace(options, **changes)

    def both_levels(self) -> list[RunOptions]:
        """Return the options of the two runs that make all of the study's results."""
        return [self.options(), self.options(level="group")]

    def save(self) -> None:
        """Write whichever of the settings and decisions is not yet a file, and the script."""
        with self.lock:
            if not self.settings_file.exists():
                self._write(self.settings_file, self.settings_text())
            if not self.decisions_file.exists():
                self._write_decisions(self.decisions())
            self._write(self.script_file, scripts.shell_script(self.both_levels()))

    @staticmethod
    def _write(file: Path, text: str) -> None:
        check_writable(file.parent)
        update_text(file, text)


@lru_cache(maxsize=8)
def _config_of_text(text: str, path: Path) -> Config:
    return config_from_layers(None, parse_settings(text, path))
