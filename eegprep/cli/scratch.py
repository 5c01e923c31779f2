"""Somewhere for libraries to write, where the root and the home folder are read-only."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from eegprep.errors import OutputError


def _writable(folder: str | Path) -> bool:
    return bool(folder) and Path(folder).is_dir() and os.access(folder, os.W_OK | os.X_OK)


@contextmanager
def scratch_space() -> Iterator[None]:
    """Point the temporary folder and matplotlib's cache at places that can be written.

    Python's own last resort is the current folder, which may be the input dataset. Docker leaves
    /dev/shm writable under ``--read-only``, and our temporary files are small.
    """
    wanted = {}
    with ExitStack() as stack:
        usual = [
            *(os.environ.get(name, "") for name in ("TMPDIR", "TEMP", "TMP")),
            "/tmp",
            "/var/tmp",
        ]
        if not any(map(_writable, usual)):
            if not _writable("/dev/shm"):
                raise OutputError("No temporary folder can be written. Set TMPDIR to one that can.")
            wanted["TMPDIR"] = "/dev/shm"
        if "MPLCONFIGDIR" not in os.environ and not _writable(os.environ.get("HOME", "")):
            folder = tempfile.TemporaryDirectory(prefix="eegprep-", dir=wanted.get("TMPDIR"))
            wanted["MPLCONFIGDIR"] = stack.enter_context(folder)
        for name, value in wanted.items():
            stack.callback(_restore, name, os.environ.get(name))
            os.environ[name] = value
        yield


def _restore(name: str, value: str | None) -> None:
    if value is None:
        del os.environ[name]
    else:
        os.environ[name] = value
