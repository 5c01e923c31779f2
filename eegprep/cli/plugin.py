"""``--use-plugin``: a Nipype plugin by its name, or from a YAML file as fMRIPrep takes it."""

import re
import shutil
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from eegprep.cli.request import Place, absolute
from eegprep.errors import RecordingError, SettingsError, listed, suggest
from eegprep.text import read_text

# The programs that submit and cancel a job.
_PROGRAMS = {
    "SLURM": ("sbatch", "scancel"),
    "SGE": ("qsub", "qdel"),
    "PBS": ("qsub", "qdel"),
    "LSF": ("bsub", "bkill"),
}
_LOCAL = ("Linear", "MultiProc", "LegacyMultiProc")
_NUMBERS = {"n_procs": int, "max_jobs": int, "memory_gb": int | float}


@dataclass(frozen=True)
class Plugin:
    """A plugin and its arguments."""

    name: str
    args: dict[str, Any] = field(default_factory=dict)

    @property
    def local(self) -> bool:
        """Whether it runs on this machine. Our own workers then stand in for it."""
        return self.name in _LOCAL

    def limits(self, nprocs: int | None, mem_mb: int | None) -> tuple[int | None, int | None]:
        """The cores and memory that a local plugin asks for, where no flag says otherwise."""
        cores = 1 if self.name == "Linear" else self.args.get("n_procs")
        return nprocs or cores, mem_mb or round(1024 * self.args.get("memory_gb", 0)) or None

    def check(self, work_dir: Path) -> None:
        """Refuse to start what could not be submitted."""
        if not shutil.which(program := _PROGRAMS[self.name][0]):
            raise SettingsError(
                f"The plugin {self.name} needs {program}, which is not on the path. Run eegprep "
                "on a machine that can submit jobs, and outside a container."
            )
        if not re.fullmatch(r"[\w/.+@,=-]+", str(work_dir)):
            raise SettingsError(
                f"Nipype's cluster plugins give the work folder to a shell unquoted, so {work_dir} "
                "cannot be used. Choose a --work-dir without spaces or special characters."
            )

    def cancel(self, ids: Sequence[str]) -> None:
        """End these jobs. Most have ended already, which the scheduler may call an error."""
        if ids and shutil.which(program := _PROGRAMS[self.name][1]):
            subprocess.run([program, *ids], capture_output=True, check=False, timeout=60)


def read_plugin(given: Place) -> Plugin:
    """The plugin that the option names."""
    names = {name.casefold(): name for name in (*_PROGRAMS, *_LOCAL)}
    from_file = absolute(given).is_file() or not str(given).isalpha()
    name, args = _read_file(absolute(given)) if from_file else (str(given), {})
    if name.casefold() not in names:
        hint = (
            " It would not wait for the results; 'eegprep submit' does that job for Slurm."
            if name.casefold().endswith(("graph", "dagman"))
            else suggest(name, names.values())
        )
        raise SettingsError(
            f"--use-plugin cannot be '{name}'.{hint} Use {listed(names.values())}, or a YAML file."
        )
    return Plugin(names[name.casefold()], args)


def _read_file(path: Path) -> tuple[str, dict[str, Any]]:
    import yaml

    try:
        content = yaml.safe_load(read_text(path)[0])
    except RecordingError as error:
        raise SettingsError(str(error)) from error
    except yaml.YAMLError as error:
        raise SettingsError(f"{path} is not valid YAML: {' '.join(str(error).split())}") from error
    content = content if isinstance(content, dict) else {}
    name, args = content.pop("plugin", None), content.pop("plugin_args", None) or {}
    if content or not isinstance(name, str) or not isinstance(args, dict):
        raise SettingsError(
            f"{path} must have the key plugin, may have a mapping plugin_args, and nothing else."
        )
    for key, kind in _NUMBERS.items():
        if key in args and not (isinstance(args[key], kind) and args[key] > 0):
            raise SettingsError(f"In {path}, {key} must be a number above 0.")
    for key in args:
        if (str(key).endswith("_args") or key == "template") and not isinstance(args[key], str):
            raise SettingsError(f"In {path}, {key} must be text.")
    return name, args
