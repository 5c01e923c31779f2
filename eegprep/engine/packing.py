"""Keeping the many small files of a job's cache in one archive between runs.

Nipype leaves half a dozen files in a folder for each node, and clusters limit the number of files.
"""

import os
import zlib
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile, ZipInfo

from eegprep.dataset.outputs import atomic
from eegprep.dataset.stamps import SMALL_FILE_BYTES
from eegprep.engine.cleanup import ARCHIVE, WORKFLOW_FOLDERS


def remove_unused_arrays(workflow_folder: Path, node_folders: Collection[Path]) -> None:
    """Delete the arrays of nodes that a workflow no longer has, as after an upgrade."""
    in_use = {folder.resolve() for folder in node_folders}
    for path in list(workflow_folder.rglob("*")):
        if path.suffix in (".npy", ".npz", ".arrays") and in_use.isdisjoint(path.resolve().parents):
            path.unlink()


def pack_cache(folder: Path) -> None:
    """Move the small files of the workflows in a job's folder into its archive."""
    files = [path for path in _contents(folder) if _is_small_file(path)]
    with atomic(folder / ARCHIVE) as partial, ZipFile(partial, "w") as archive:
        for path in files:
            entry = ZipInfo(path.relative_to(folder).as_posix())
            # Receipts hold times to the nanosecond, and the archive's own are far coarser.
            entry.comment = str(path.stat().st_mtime_ns).encode()
            archive.writestr(entry, path.read_bytes(), ZIP_DEFLATED, 1)
    for path in files:
        path.unlink()
    for path in sorted(_contents(folder), reverse=True):
        if path.is_dir() and not path.is_symlink() and not any(path.iterdir()):
            path.rmdir()


def unpack_cache(folder: Path) -> None:
    """Put back what `pack_cache` took."""
    # What cannot be had from a damaged archive is missing, so its node runs again.
    with suppress(FileNotFoundError, BadZipFile, zlib.error, ValueError):
        _extract(folder)
    (folder / ARCHIVE).unlink(missing_ok=True)


def _extract(folder: Path) -> None:
    with ZipFile(folder / ARCHIVE) as archive:
        for entry in archive.infolist():
            modified_ns = int(entry.comment)
            os.utime(archive.extract(entry, folder), ns=(modified_ns, modified_ns))


def _contents(folder: Path) -> Iterator[Path]:
    for workflow in (folder / name for name in WORKFLOW_FOLDERS):
        if workflow.is_dir():
            yield workflow
            yield from workflow.rglob("*")


def _is_small_file(path: Path) -> bool:
    return path.is_file() and not path.is_symlink() and path.stat().st_size <= SMALL_FILE_BYTES
