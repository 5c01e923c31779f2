"""BIDS file names."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from pathlib import Path

from eegprep.errors import RecordingError

DATA_EXTENSIONS = (".vhdr", ".edf", ".bdf", ".set", ".fif")
_NAME = re.compile(r"sub-[A-Za-z0-9+]+(_[a-z]+-[A-Za-z0-9+]+)*_i?eeg")


def entities(name: str) -> dict[str, str]:
    """The key-value pairs of a file name, in order."""
    pairs = (part.partition("-") for part in name.split(".")[0].split("_"))
    return {key: value for key, dash, value in pairs if dash}


def applies(wanted: dict[str, str], name: str) -> bool:
    """Whether a recording or a file of this name has the wanted entities."""

    def pairs(found: dict[str, str]) -> set[tuple[str, str]]:
        return {(key, label.lstrip("0") if key == "run" else label) for key, label in found.items()}

    return pairs(wanted) <= pairs(entities(name))


def suffix(name: str) -> str:
    """What a file name says that the file holds, such as ``eeg`` or ``events``."""
    return name.split(".")[0].rsplit("_", 1)[-1]


def datatype(name: str) -> str:
    """``eeg`` or ``ieeg``, from the name of a recording or of its data file."""
    return "ieeg" if suffix(name) == "ieeg" else "eeg"


def recording_name(files: Sequence[Path]) -> str:
    """The entities that the derivatives of a recording, or of joined runs, start with.

    The name of an iEEG recording also ends in ``_ieeg``, as scalp EEG may have the same entities.
    """
    if not _NAME.fullmatch(files[0].stem):
        raise RecordingError(
            f"{files[0]} is not named as a BIDS recording, such as sub-01_task-rest_eeg.edf. "
            "Rename it, or convert it with 'eegprep import'."
        )
    dropped = {"split", "desc", *(["run"] if len(files) > 1 else [])}
    parts = [f"{k}-{v}" for k, v in entities(files[0].name).items() if k not in dropped]
    return "_".join(parts + ["ieeg"] * (datatype(files[0].name) == "ieeg"))


def dataset_root(file: Path) -> Path:
    """The dataset that a recording lies in; its own folder if that is no BIDS tree."""
    subject = f"sub-{entities(file.name).get('sub')}"
    return next((p.parent for p in file.parents[:3] if p.name == subject), file.parent)


def raw_uri(file: Path) -> str:
    """The BIDS URI by which derivatives refer to a raw data file."""
    return f"bids:raw:{file.relative_to(dataset_root(file)).as_posix()}"


def recording_folder(name: str) -> Path:
    """Where the files of a recording lie, from the root of a dataset."""
    found = entities(name)
    return Path(*(f"{key}-{found[key]}" for key in ("sub", "ses") if key in found), datatype(name))


def camel_labels(names: Iterable[str]) -> dict[str, str]:
    """A CamelCase label for each name, unique also where file names ignore case."""
    labels: dict[str, str] = {}
    taken = set()
    for name in sorted(set(names)):
        plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode()
        words = re.findall(r"[A-Za-z0-9]+", plain)
        label = base = "".join(word[0].upper() + word[1:] for word in words)[:60] or "Condition"
        count = 1
        while label.lower() in taken:
            count += 1
            label = f"{base}{count}"
        taken.add(label.lower())
        labels[name] = label
    return labels
