"""Short descriptions of files and of the installed code, which change when those do.

Receipts and completion records keep stamps, and compare them with `stamps_match`.
"What is up to date" in ``docs/engine.md`` explains the records.
"""

import hashlib
import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache, cached_property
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
SMALL_FILE_BYTES = 2**20
"""Up to this size, a file is cheap enough to read whole for every comparison."""


@cache
def code_version() -> str:
    """Return a digest of the installed code and of the versions of the libraries that compute."""
    digest = hashlib.sha256(" ".join(map(version, _LIBRARIES)).encode())
    specs = map(find_spec, ("eegprep", "eegprep.workflows", "eegprep.templates"))
    for folder in (Path(spec.origin).parent for spec in specs if spec and spec.origin):
        for parent, subfolders, names in os.walk(folder):
            subfolders[:] = sorted(set(subfolders) - {"__pycache__"})
            for name in sorted(names):
                if name.endswith((".py", ".toml", ".j2", ".css", ".js")):
                    digest.update(Path(parent, name).read_bytes())
    return digest.hexdigest()


def stamp(path: Path) -> list[int] | None:
    """Return a file's size in bytes and time of change in ns, or None if it is no file."""
    if not path.is_file():
        return None
    status = path.stat()
    return [status.st_size, status.st_mtime_ns]


def content_stamp(path: Path) -> Any:
    """Stamp a file of the user's: a small one by its digest, so that touching it is no change.

    A folder is stamped by the names in it.
    """
    if path.is_dir():
        names = sorted(os.fsencode(entry.name) for entry in path.glob("*"))
        return hashlib.sha256(b"/".join(names)).hexdigest()
    size_and_time = stamp(path)
    if size_and_time is None or size_and_time[0] > SMALL_FILE_BYTES:
        return size_and_time
    try:
        return file_sha256(path)
    except PermissionError:
        return "unreadable"  # The stage will meet the same fault, and explain it.


def stamps_match(
    recorded: Mapping[str, Any], take_stamp: Callable[[Path], Any], root: Path = Path()
) -> bool:
    """Whether every file still has its recorded stamp.

    ``take_stamp`` is the function that made them, and relative paths start from ``root``.
    """
    return all(take_stamp(root / path) == earlier for path, earlier in recorded.items())


class DatasetStamps:
    """Digests of the names, sizes and times of a raw dataset's files. Each is taken only once."""

    def __init__(self, root: Path) -> None:
        self._root, self._of_participant = root, dict[str, str]()

    def of(self, participants: Iterable[str]) -> str:
        """Digest the top-level files, the stimuli and the folders of these participants."""
        digests = [self._shared]
        for label in participants:
            if label not in self._of_participant:
                self._of_participant[label] = _digest_listing(_walk(self._root / f"sub-{label}"))
            digests.append(self._of_participant[label])
        return hashlib.sha256(" ".join(digests).encode()).hexdigest()

    @cached_property
    def _shared(self) -> str:
        with os.scandir(self._root) as entries:
            files = [Path(entry) for entry in entries if not entry.is_dir()]
        return _digest_listing([*files, *_walk(self._root / "stimuli")])


def _walk(folder: Path) -> Iterator[Path]:
    for parent, subfolders, names in os.walk(folder, followlinks=True):
        yield from (Path(parent, name) for name in (*subfolders, *names))


def _digest_listing(paths: Iterable[Path]) -> str:
    def describe(path: Path) -> tuple[Any, ...]:
        try:
            status = path.stat()
        except OSError as error:  # As for a link to content that is not fetched.
            return str(path), error.errno
        # The last also moves with the permissions, and when an edit is given the old time.
        return str(path), status.st_size, status.st_mtime_ns, status.st_ctime_ns

    return hashlib.sha256(ascii([describe(path) for path in sorted(paths)]).encode()).hexdigest()


def file_sha256(path: Path) -> str:
    """Return the SHA-256 digest of a whole file."""
    digest = hashlib.sha256()
    with path.open("rb", buffering=0) as file:
        # After each block, a thread may have to wait milliseconds for its turn.
        while block := file.read(2**22):
            digest.update(block)
    return digest.hexdigest()
