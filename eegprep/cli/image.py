"""Starting eegprep in an Apptainer image, which sees only the folders that are bound into it."""

import os
import re
import shutil
import subprocess
from collections.abc import Collection, Iterable
from pathlib import Path

from eegprep.errors import SettingsError

_MOST_LINKS = 50
_ASK_CODE = "from eegprep.dataset.stamps import code_version; print(code_version())"
_ASK_S = 120
PASS_JOB_ID = (
    "# A lock names its job, so that it can be freed when the job has been killed.",
    "for name in SLURM_CLUSTER_NAME SLURM_JOB_ID SLURM_RESTART_COUNT; do",
    '    export "APPTAINERENV_$name=${!name:-}" "SINGULARITYENV_$name=${!name:-}"',
    "done",
)
"""Lines of shell that let these variables into the image."""


def launcher(image: Path, read: set[Path], written: set[Path]) -> list[list[str]]:
    """The lines of words that start eegprep, with these paths where they are outside."""
    binds = []
    for path in sorted(read | written):  # Sorted, a folder comes before what lies in it.
        if _inside(path, written) or (path not in written and _inside(path, read)):
            continue
        if set(str(path)) & set(",:\\"):
            raise SettingsError(
                f"Apptainer cannot bind {path}, which has a comma, colon or backslash. Rename it."
            )
        binds.append(["--bind", f"{path}:{path}" + ":ro" * (path not in written)])
    return [_start(), *binds, [str(image), "eegprep"]]


def with_link_targets(read: set[Path], trees: Iterable[Path]) -> set[Path]:
    """Add where symbolic links lead: those directly in ``read``, and all those in ``trees``."""
    tops = [entry for path in read if path.is_dir() for entry in path.iterdir()]
    targets = _targets(trees, deep=True) | _targets([*read, *tops], deep=False)
    wanted = read | targets
    outside = {path for path in targets if not _inside(path, wanted)}
    # Each bind is a mount in every task, so many give way to their folders. One at the top of
    # the file system could hide the image's own.
    while len(outside) > _MOST_LINKS and (depth := max(len(p.parts) for p in outside)) > 3:
        outside = {path.parent if len(path.parts) == depth else path for path in outside}
    return read | outside


def code_in(image: Path) -> tuple[str | None, str]:
    """The image's `code_version`, or None and why it could not be asked."""
    command = [*_start(), str(image), "python", "-I", "-c", _ASK_CODE]
    if not shutil.which(command[0]):
        return None, "apptainer is not on the path"
    try:
        done = subprocess.run(
            command,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_ASK_S,
            check=False,
        )
    except subprocess.TimeoutExpired:
        return None, f"no answer in {_ASK_S} s"
    if found := re.search(r"(?m)^[0-9a-f]{64}$", done.stdout):
        return found[0], ""
    said = re.sub(r"\x1b\[\d*m", "", done.stderr).strip().splitlines()
    return None, " ".join(said[-1].split()) if said else "it gave no version"


def _start() -> list[str]:
    program = next(filter(shutil.which, ("apptainer", "singularity")), "apptainer")
    return [program, "exec", "--cleanenv"]


def _inside(path: Path, folders: Collection[Path]) -> bool:
    return any(parent in folders for parent in path.parents)


def _targets(paths: Iterable[Path], deep: bool) -> set[Path]:
    """Every step of each chain of links, as the link spells it: the image follows the spelling."""
    found: set[Path] = set()
    left = list(paths)
    while left:
        if (path := left.pop()).is_symlink():
            target = Path(os.path.normpath(path.parent / path.readlink()))
            if target not in found and os.access(target, os.R_OK):
                found.add(target)
                left.append(target)
        elif deep and path.is_dir() and os.access(path, os.R_OK | os.X_OK):
            left += path.iterdir()
    return found
