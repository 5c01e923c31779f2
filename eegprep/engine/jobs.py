"""What the engine asks of a worker process. `eegprep.engine.messages` has the answers."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from eegprep.engine.folders import Folders
from eegprep.engine.plugin import Plugin


@dataclass(frozen=True)
class RecordingJob:
    """Run the workflow of one recording."""

    folders: Folders
    participant: str
    name: str
    files: list[Path]
    """One data file, or the runs to join."""
    settings: dict[str, Any]
    """The settings as `eegprep.config.load.pack` gives them."""
    size_gb: float
    memory_gb: float
    """The peak that is planned for its worker."""
    threads: int
    stop_on_first_crash: bool
    write_graph: bool
    stage: str
    """The value of ``--stage``."""
    plugin: Plugin | None
    completion_key: str
    """What the completion record will say was asked for."""

    @property
    def decisions(self) -> dict[str, Any]:
        """The review decisions about the recording."""
        return self.settings["values"]["decisions"]


@dataclass(frozen=True)
class ReportJob:
    """Write a participant's report."""

    folders: Folders
    participant: str
    use_cache: bool
    """Whether it runs as a workflow in the work folder, which ``--reports-only`` does without."""
    figures: str | None
    """The value of ``--figures``."""
    threads: int = 1
    """How many cores may draw the figures."""
    plugin: Plugin | None = None

    @property
    def name(self) -> str:
        """The name of the job, and of the report."""
        return f"sub-{self.participant}"


Job = RecordingJob | ReportJob
"""A job that the scheduler hands out under a participant's lock."""


@dataclass(frozen=True)
class ValidationJob:
    """Run the validation workflow on some participants of a dataset."""

    bids_dir: Path
    participants: list[str]
    scratch_dir: Path
    """A temporary folder for all that it writes."""
