"""Short descriptions of files and of the installed code, which change when those do."""

import hashlib
from functools import cache
from importlib.metadata import version
from importlib.util import find_spec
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
    specs = map(find_spec, ("eegprep", "eegprep.workflows", "eegprep.templates"))
    for folder in (Path(spec.origin).parent for spec in specs if spec and spec.origin):
        for path in sorted(folder.rglob("*")):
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
