"""What the engine reports while it imports loose recordings into a BIDS dataset."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from eegprep.engine.events import Event
from eegprep.notes import Note


@dataclass(frozen=True)
class PathUnreachable(Event):
    """A file or folder under the source cannot be read. It counts as a failure."""

    path: Path
    cause: str


@dataclass(frozen=True)
class FilesLeftAlone(Event):
    """Some files under the source are not imported."""

    reason: Literal["not_recordings", "plain_numbers", "same_name", "not_matched"]
    files: tuple[Path, ...]


@dataclass(frozen=True)
class FileNamed(Event):
    """A file is next, and gets this BIDS name. Unless it is a dry run, its outcome follows."""

    file: Path
    name: str


@dataclass(frozen=True)
class FileImported(Event):
    """A file is in the dataset."""

    file: Path
    description: tuple[str, ...]
    """Lines that say what was written."""
    notes: tuple[Note, ...]


@dataclass(frozen=True)
class FileSkipped(Event):
    """A file is sound, but no recording to import."""

    file: Path
    reason: str


@dataclass(frozen=True)
class FileFailed(Event):
    """A file could not be imported."""

    file: Path
    reason: str


@dataclass(frozen=True)
class ParticipantsNoted(Event):
    """There is something to say about the table of participants."""

    table: Path | None
    notes: tuple[Note, ...]


@dataclass(frozen=True)
class ImportFinished(Event):
    """The last event of an import. The counts are of files."""

    bids_dir: Path
    n_imported: int
    n_failed: int
    n_skipped: int
    is_dry_run: bool

    @property
    def exit_code(self) -> int:
        """1 if any file failed or none was imported, and else 0."""
        return 1 if self.n_failed or not self.n_imported else 0
