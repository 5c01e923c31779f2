"""The files that ``stim_file`` in events.tsv names."""

import filecmp
import os
import shutil
from collections.abc import Collection
from pathlib import Path, PurePosixPath

from eegprep.dataset.outputs import atomic

NOT_COPIED = "source_stim_file"
"""The name of the column where the derivatives lack the files, which BIDS forbids for stim_file."""
_MOST_BYTES = 50 * 2**20


def stimulus_path(root: Path, name: str) -> Path | None:
    """Where a dataset has a stimulus; None if the name leads out of its folder for them."""
    relative = PurePosixPath(
        name.replace("\\", "/").removeprefix("bids::").removeprefix("stimuli/")
    )
    return None if relative.is_absolute() or ".." in relative.parts else root / "stimuli" / relative


def copy_stimuli(source: Path, output: Path, names: Collection[str]) -> list[Path] | None:
    """Give the derivatives these stimuli; None if one is absent or misnamed, or all are large."""
    files = [source / "stimuli" / name for name in sorted(names)]
    for name, file in zip(sorted(names), files, strict=True):
        if stimulus_path(source, name) != file or not (os.access(file, os.R_OK) and file.is_file()):
            return None
    if sum(file.stat().st_size for file in files) > _MOST_BYTES:
        return None
    copies = [output / file.relative_to(source) for file in files]
    for file, copy in zip(files, copies, strict=True):
        if not copy.is_file() or not filecmp.cmp(file, copy, shallow=False):
            with atomic(copy) as partial:
                shutil.copyfile(file, partial)
    return copies
