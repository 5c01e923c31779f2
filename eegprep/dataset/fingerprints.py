"""Telling whether an input file still has the content that it had, wherever it lies now."""

import hashlib
import math
from dataclasses import dataclass
from pathlib import Path

_BLOCK_BYTES, _BLOCKS = 4096, 8
_SMALL_BYTES = 2**20
_MOST_HASHED_BYTES = 2**31


@dataclass(frozen=True)
class Fingerprint:
    """What is known of a file's content. It says nothing of the file's place or time."""

    size: int | None = None
    sha256: str | None = None
    """Of the whole file, unless reading it all would take long."""
    excerpt: str | None = None
    """For a large file, a digest of a few blocks from all over it."""

    @classmethod
    def of(cls, path: Path) -> "Fingerprint":
        """Take the fingerprint of a file."""
        size = path.stat().st_size
        whole = _sha256(path) if size <= _MOST_HASHED_BYTES else None
        return cls(size, whole, _excerpt(path, size) if size > _SMALL_BYTES else None)


class Comparer:
    """Compares files with fingerprints, and reads at most so many bytes of large files whole."""

    def __init__(self, budget_bytes: float = math.inf) -> None:
        self._budget_bytes = budget_bytes

    def differs(self, path: Path, fingerprint: Fingerprint, trusted_ns: int = 0) -> bool:
        """Whether a file is certain to have changed. One that is not fetched has not.

        A large file that was last written before the time ``trusted_ns`` is not read whole.
        """
        if not path.is_file():
            return False
        status = path.stat()
        if fingerprint.size not in (None, status.st_size):
            return True
        if fingerprint.excerpt and fingerprint.excerpt != _excerpt(path, status.st_size):
            return True
        if fingerprint.sha256 is None:
            return False
        if status.st_size > _SMALL_BYTES and fingerprint.size is not None:
            written_ns = max(status.st_mtime_ns, status.st_ctime_ns)
            if written_ns < trusted_ns or status.st_size > self._budget_bytes:
                return False
            self._budget_bytes -= status.st_size
        return fingerprint.sha256 != _sha256(path)


def _sha256(path: Path) -> str:
    digest = hashlib.sha256()
    with path.open("rb", buffering=0) as file:
        while block := file.read(2**16):
            digest.update(block)
    return digest.hexdigest()


def _excerpt(path: Path, size: int) -> str:
    digest = hashlib.sha256()
    with path.open("rb", buffering=0) as file:
        for index in range(_BLOCKS):
            file.seek(index * (size - _BLOCK_BYTES) // (_BLOCKS - 1))
            digest.update(file.read(_BLOCK_BYTES))
    return digest.hexdigest()[:16]
