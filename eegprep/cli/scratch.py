"""Somewhere for libraries to write, where the root and the home folder are read-only."""

import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from eegprep.errors import OutputError

NO_HDF5_LOCKS = {"HDF5_USE_FILE_LOCKING": "FALSE"}
"""HDF5 refuses even to read where locks fail, and our files are complete before they appear."""


def _writable(folder: str | Path) -> bool:
    return bool(folder) and Path(folder).is_dir() and os.access(folder, os.W_OK | os.X_OK)


@contextmanager
def scratch_space(options: Mapping[str, Any]) -> Iterator[None]:
    """Point the temporary folder and matplotlib's cache at places that can be written.

    Python's own last resort is the current folder, which may be the input dataset.
    """
    usual = [*(os.environ.get(name, "") for name in ("TMPDIR", "TEMP", "TMP")), "/tmp", "/var/tmp"]
    wanted = NO_HDF5_LOCKS.copy()
    with ExitStack() as stack:
        if not any(map(_writable, usual)):
            if not (place := next(filter(_writable, _places(options)), None)):
                raise OutputError("No temporary folder can be written. Set TMPDIR to one that can.")
            wanted["TMPDIR"] = stack.enter_context(
                TemporaryDirectory(prefix="eegprep-tmp-", dir=place)
            )
        if "MPLCONFIGDIR" not in os.environ and not _writable(os.environ.get("HOME", "")):
            folder = TemporaryDirectory(prefix="eegprep-tmp-", dir=wanted.get("TMPDIR"))
            wanted["MPLCONFIGDIR"] = stack.enter_context(folder)
        for name, value in wanted.items():
            stack.callback(_restore, name, os.environ.get(name))
            os.environ[name] = value
        yield


def _places(options: Mapping[str, Any]) -> Iterator[Path]:
    """Where the command is to write anyway, but not in the raw dataset."""
    raw = options["bids_dir"].resolve() if "bids_dir" in options else None
    for folder in (
        options[k].resolve() for k in ("work_dir", "output_dir", "folder") if options.get(k)
    ):
        for place in (folder, *folder.parents):
            if (
                not raw
                or not place.is_relative_to(raw)
                or place.is_relative_to(raw / "derivatives")
            ):
                yield place
    # Docker leaves this writable under --read-only, but the validator refuses to read in it.
    yield Path("/dev/shm")


def _restore(name: str, value: str | None) -> None:
    if value is None:
        del os.environ[name]
    else:
        os.environ[name] = value
