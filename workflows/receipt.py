"""When a node's result still holds.

Nipype's own cache does not notice a deleted output, a changed sidecar, new code or a damaged work
folder, and never hits under a path with brackets. So each node leaves a receipt: a key of all that
it depends on, and the size and time of every file that it made.
"""

import hashlib
import json
from collections.abc import Iterable
from functools import cache
from importlib.metadata import version
from importlib.resources import files
from pathlib import Path
from typing import Any

_LIBRARIES = (
    "numpy",
    "scipy",
    "mne",
    "mne-bids",
    "mne-icalabel",
    "pyprep",
    "onnxruntime",
    "scikit-learn",
)
_SMALL_BYTES = 2**20


@cache
def code_version() -> str:
    """A digest of the installed code and of the versions of the libraries that compute."""
    digest = hashlib.sha256(" ".join(map(version, _LIBRARIES)).encode())
    for package in ("eegprep", "eegprep.workflows", "eegprep.templates"):
        for path in sorted(Path(str(files(package))).rglob("*")):
            if path.suffix in (".py", ".toml", ".j2", ".css", ".js"):
                digest.update(path.read_bytes())
    return digest.hexdigest()


def stamp(path: Path) -> list[int] | None:
    """A file's size and time of change; None if it is no file."""
    if not path.is_file():
        return None
    status = path.stat()
    return [status.st_size, status.st_mtime_ns]


def content_stamp(path: Path) -> Any:
    """For files that are not ours: the content of a small one, so that touching it is no change."""
    found = stamp(path)
    if found is None or found[0] > _SMALL_BYTES:
        return found
    try:
        return hashlib.sha256(path.read_bytes()).hexdigest()
    except PermissionError:
        return "unreadable"  # The stage will meet the same fault, and explain it.


def make_key(*dependencies: Any) -> str:
    """One digest of plain data and the code."""
    return hashlib.sha256(
        json.dumps([code_version(), *dependencies], sort_keys=True).encode()
    ).hexdigest()


def write_receipt(path: Path, key: str, made: Iterable[Path]) -> None:
    """Record a finished run."""
    stamps = {str(file): found for file in made if (found := stamp(file))}
    path.write_text(json.dumps({"key": key, "files": stamps}), encoding="utf-8")


def holds(path: Path, key: str) -> bool:
    """Whether a receipt has this key and all its files are as they were left."""
    try:
        receipt = json.loads(path.read_bytes())
        return receipt["key"] == key and all(
            stamp(Path(f)) == s for f, s in receipt["files"].items()
        )
    except (OSError, ValueError, KeyError, TypeError):
        return False  # No receipt or a damaged one: the node runs again.
