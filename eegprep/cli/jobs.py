"""What the command asks of a worker process, and what it hears back."""

import os
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from eegprep.cli.plugin import Plugin
from eegprep.cli.request import Place, absolute


@dataclass(frozen=True)
class Places:
    """The folders and the log of a run."""

    output_dir: Path
    work_dir: Path
    log_file: Path

    @classmethod
    def under(cls, output_dir: Path, work_dir: Place | None) -> Self:
        """The places of a run that starts now."""
        stamp = f"{time.strftime('%Y%m%dT%H%M%S')}-{os.urandom(2).hex()}"
        log = output_dir / "logs" / f"{stamp}_run.log"
        return cls(output_dir, absolute(work_dir or output_dir / "work"), log)

    def beside_log(self, ending: str) -> Path:
        """Another file of this run under ``logs``."""
        return self.log_file.with_name(self.log_file.name.replace("run.log", ending))


@dataclass(frozen=True)
class RecordingJob:
    """Run the workflow of one recording."""

    places: Places
    participant: str
    name: str
    files: list[Path]
    config: dict[str, Any]
    size_gb: float
    threads: int
    stop_on_first_crash: bool = False
    write_graph: bool = False
    stage: str = "both"
    plugin: Plugin | None = None
    key: str = ""
    """What the record of its completion will say was asked for."""


@dataclass(frozen=True)
class ReportJob:
    """Write a participant's report, through the cache or without it."""

    places: Places
    participant: str
    cached: bool
    plugin: Plugin | None = None

    @property
    def name(self) -> str:
        """What the job is known by."""
        return f"sub-{self.participant}"


Job = RecordingJob | ReportJob


@dataclass(frozen=True)
class Planned:
    """The settings of a recording are settled."""

    preset: str
    settings: dict[str, Any]
    toml: str
    stages: int
    graph: str | None
    kept: tuple[str, ...] = ()
    """The parts of an earlier run that this one builds on."""


@dataclass(frozen=True)
class Began:
    """A stage is running."""

    stage: str


@dataclass(frozen=True)
class Advanced:
    """A long stage has done so much of its work."""

    stage: str
    done: int
    total: int


@dataclass(frozen=True)
class Ended:
    """A stage has its result, and has published these parts."""

    cached: bool
    parts: tuple[str, ...]


@dataclass(frozen=True)
class Read:
    """The result depends on these files of the user's, which had these stamps."""

    stamps: dict[str, Any]


@dataclass(frozen=True)
class Submitted:
    """A stage is with the cluster's scheduler."""

    id: str


@dataclass(frozen=True)
class Fault:
    """Why a stage failed."""

    message: str
    traceback: str = ""
    exit_code: int = 1
    unsuitable: bool = False


@dataclass(frozen=True)
class Finished:
    """The job is over."""

    faults: tuple[Fault, ...] = ()
    skipped: str = ""
    """Why the recording was left out, which is no failure."""


Message = Planned | Began | Advanced | Submitted | Read | Ended | Finished
