"""Publishing a recording's derivatives, and remembering which files are ours.

Each stage that writes derivatives owns one *part* of a recording's outputs. The record of a part
lists its files, so that those which it no longer makes can be removed and nothing else is.
"""

import json
import os
import shutil
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from hashlib import sha256
from pathlib import Path
from typing import Any

from eegprep.dataset.names import datatype, entities, recording_folder
from eegprep.dataset.sidecars import read_json, write_json
from eegprep.errors import RecordingError
from eegprep.notes import Note
from eegprep.version import FORMAT_VERSION, __version__

STAMP = {"EEGPrepVersion": __version__, "FormatVersion": FORMAT_VERSION}


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a hidden path to write to, which takes the final name if all goes well."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(
        f".{path.name.split('_')[0].split('.')[0]}.{os.urandom(6).hex()}.partial"
    )
    try:
        yield partial
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def update_text(path: Path, text: str) -> None:
    """Write a text file atomically, unless it already holds that text."""
    content = text.encode()
    if not path.is_file() or path.read_bytes() != content:
        with atomic(path) as partial:
            partial.write_bytes(content)


def read_stamped(path: Path) -> dict[str, Any]:
    """Read one of our JSON files, refusing those of a later format."""
    content = read_json(path)
    if content.get("FormatVersion", FORMAT_VERSION) > FORMAT_VERSION:
        raise RecordingError(
            f"{path} has format version {content['FormatVersion']}, and this release reads up to "
            f"{FORMAT_VERSION}. Upgrade eegprep."
        )
    return content


def digest(value: Any) -> str:
    """A short name for plain data, which changes when they do."""
    return sha256(json.dumps(value).encode()).hexdigest()[:12]


def validation_record(root: Path, participant: str) -> Path:
    """Where the validator's findings about a participant's input are kept."""
    return root / f"sub-{participant}" / "log" / "validation.json"


@dataclass(frozen=True)
class Outputs:
    """The derivatives of one recording."""

    root: Path
    name: str

    @classmethod
    def of(cls, file: Path) -> "Outputs":
        """The outputs that a derivative file belongs to."""
        name = file.name.split("_desc-")[0] + "_ieeg" * (file.parent.name == "ieeg")
        return cls(file.parents[len(recording_folder(name).parts)], name)

    @classmethod
    def of_participant(cls, root: Path, label: str) -> list["Outputs"]:
        """Every recording of a participant that has a record; the label ``*`` takes all."""
        records = root.glob(f"sub-{label}/log/sub-*/*.json")
        return [cls(root, name) for name in sorted({path.parent.name for path in records})]

    @property
    def prefix(self) -> str:
        """How the names of its files start."""
        return f"{self.name.removesuffix('_ieeg')}_"

    @property
    def continuous(self) -> str:
        """The ending of its cleaned data, without an extension."""
        return f"desc-preproc_{datatype(self.name)}"

    @property
    def folder(self) -> Path:
        """Where the derivatives lie."""
        return self.root / recording_folder(self.name)

    @property
    def log_folder(self) -> Path:
        """Where the records of the parts lie."""
        return self.root / f"sub-{entities(self.name)['sub']}" / "log" / self.name

    def path(self, ending: str) -> Path:
        """The derivative with this ending, such as ``desc-preproc_eeg.vhdr``."""
        return self.folder / f"{self.prefix}{ending}"

    def uri(self, file: Path) -> str:
        """The BIDS URI of a derivative."""
        return f"bids::{file.relative_to(self.root).as_posix()}"

    def records(self) -> dict[str, dict[str, Any]]:
        """The record of every part."""
        return {path.stem: read_stamped(path) for path in sorted(self.log_folder.glob("*.json"))}

    def notes(self, known: dict[str, dict[str, Any]] | None = None) -> list[Note]:
        """What the stages had to say, the cleaning first. ``known`` spares reading the records."""
        records = sorted((known or self.records()).items(), key=lambda item: item[0] != "preproc")
        return [Note(**note) for _, record in records for note in record.get("Notes", [])]

    def sources(self) -> list[str]:
        """The BIDS URIs of the raw files behind these outputs."""
        for part in ("preproc", "failure", "skipped"):
            if (record := self.log_folder / f"{part}.json").exists():
                return read_stamped(record).get("Sources", [])
        return []

    def files(self) -> list[Path]:
        """The derivatives that exist."""
        names = (name for record in self.records().values() for name in record["Files"])
        return [self.folder / name for name in names if (self.folder / name).exists()]

    def publish(
        self, part: str, files: Sequence[Path], notes: Sequence[Note] = (), **facts: Any
    ) -> list[Path]:
        """Move finished files into place, in order, instead of the part's earlier ones.

        Returns their final paths and that of the part's record.
        """
        names = [file.name for file in files]
        earlier = self._owned(part)
        # Claimed first: after a crash in the middle, no file is left without an owner.
        self._record(part, {"Files": sorted({*earlier, *names}), "Complete": False})
        for name in reversed(earlier):
            (self.folder / name).unlink(missing_ok=True)
        for file in files:
            with atomic(self.folder / file.name) as partial:
                shutil.move(file, partial)
        told = [asdict(note) for note in notes]
        record = self._record(part, {"Files": names, "Complete": True, "Notes": told, **facts})
        return [*(self.folder / name for name in names), record]

    def withdraw(self, parts: Collection[str]) -> None:
        """Remove the files and records of these parts."""
        for part in parts:
            for name in reversed(self._owned(part)):
                (self.folder / name).unlink(missing_ok=True)
            (self.log_folder / f"{part}.json").unlink(missing_ok=True)

    def parts(self) -> set[str]:
        """The parts that have a record."""
        return {path.stem for path in self.log_folder.glob("*.json")}

    def _owned(self, part: str) -> list[str]:
        record = self.log_folder / f"{part}.json"
        names = read_stamped(record)["Files"] if record.exists() else []
        return [name for name in names if name.startswith(self.prefix) and "/" not in name]

    def _record(self, part: str, content: dict[str, Any]) -> Path:
        path = self.log_folder / f"{part}.json"
        with atomic(path) as partial:
            write_json(partial, STAMP | content)
        return path
