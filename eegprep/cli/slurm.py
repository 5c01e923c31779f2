"""Slurm's programs, and the text of a batch script."""

import os
import re
import shlex
import shutil
import subprocess
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from eegprep.errors import SettingsError
from eegprep.sbatch import VARIABLES, parse_option, replaced_by

DEFAULT_ARRAY_LIMIT = 1000


@dataclass(frozen=True)
class Batch:
    """A job for sbatch."""

    name: str
    about: str
    directives: Mapping[str, object]
    """Our options by their long names. Those without a value are left to the site."""
    user_options: Sequence[str]
    """Further options, each one word. They replace the directives that ask for the same."""
    body: Sequence[str]
    """Lines of shell."""

    @property
    def file_name(self) -> str:
        """The name of its script."""
        return f"{self.name}.sbatch"

    @property
    def own_options(self) -> list[str]:
        """The directives that the user has not replaced, as words."""
        replaced = replaced_by(self.user_options)
        return [f"--{k}={v}" for k, v in self.directives.items() if v and k not in replaced]

    @property
    def rival_variables(self) -> list[str]:
        """The environment variables that sbatch would prefer to the script."""
        # A job that is no array must not become one either.
        stated = {"array", *replaced_by([*self.own_options, *self.user_options])}
        return [name for option, names in VARIABLES.items() if option in stated for name in names]

    def script(self) -> str:
        """The text of the script."""
        options = [*self.own_options, *self.user_options]
        lines = ["#!/bin/bash", f"# {self.about}"]
        # sbatch reads quotes as a shell does, but a backslash escapes within them too.
        lines += ["#SBATCH " + shlex.quote(word.replace("\\", "\\\\")) for word in options]
        lines += ["set -euo pipefail", "", *self._checks_by_hand(), ""]
        return "\n".join([*lines, *self.body, ""])

    def _checks_by_hand(self) -> list[str]:
        """Lines that tell of variables which won, as they do if the user submits the script."""
        by_hand = shlex.join([*unsetting(self.rival_variables), "sbatch", self.file_name])
        lines = [
            "# sbatch prefers these variables to the lines above. To submit by hand, run:",
            f"by_hand={shlex.quote(by_hand)}",
            f"for name in {' '.join(self.rival_variables)}; do",
            '    if [ -n "${!name:-}" ]; then',
            '        echo "Warning: $name=${!name} may have replaced an #SBATCH line." >&2',
            "    fi",
            "done",
        ]
        stated = replaced_by([*self.own_options, *self.user_options])
        for option in ("account", "partition"):
            if parsed := parse_option(stated.get(option, "")):
                variable, actual = VARIABLES[option][0], f"SLURM_JOB_{option.upper()}"
                lines += [
                    f"wanted={shlex.quote(parsed[1])}",
                    f'if [ "${{{variable}:-$wanted}}" != "$wanted" ] &&',
                    f'    [[ ",$wanted," != *",${{{actual}:-}},"* ]]; then',
                    f'    echo "{variable} replaced the {option} $wanted. Run: $by_hand" >&2',
                    "    exit 2",
                    "fi",
                ]
        return lines


def unsetting(variables: Sequence[str]) -> list[str]:
    """The words that start a command without these environment variables."""
    words = [word for name in variables for word in ("-u", name)]
    return ["env", *words] if words else []


def as_one_word(text: str) -> str:
    """An option of sbatch with its value attached: ``--qos=long`` for ``--qos long``."""
    word = re.sub(r"^(--[\w-]+)\s+", r"\1=", text.strip())
    word = re.sub(r"^(-[A-Za-z])[\s=]+", r"\1", word)
    if (option := parse_option(word)) and not option[1]:
        raise SettingsError(f"--sbatch-arg={text} lacks a value. Write --sbatch-arg={word}=VALUE.")
    return word


def array_limit() -> int:
    """The most tasks that the site takes in an array that counts from 1."""
    if not shutil.which("scontrol"):
        return DEFAULT_ARRAY_LIMIT
    shown = _call(["scontrol", "show", "config"]).stdout
    # MaxArraySize bounds the index from 0, and the group job counts towards MaxJobCount.
    patterns = {
        r"MaxArraySize\s*= (\d+)": 1,
        r"MaxJobCount\s*= (\d+)": 1,
        r"max_array_tasks=(\d+)": 0,
    }
    found = [int(n) - less for key, less in patterns.items() for n in re.findall(key, shown)]
    if (limit := min(found, default=DEFAULT_ARRAY_LIMIT)) < 1:
        raise SettingsError(
            "This Slurm site takes no job arrays. Run 'eegprep BIDS_DIR OUT_DIR participant' in a "
            "job of your own."
        )
    return limit


def still_queued(ids: Sequence[str]) -> list[str]:
    """Those of these jobs that are waiting or running."""
    if not ids or not shutil.which("squeue"):
        return []
    listing = _call(["squeue", "--noheader", "--format=%F", f"--user={os.getuid()}"]).stdout
    return sorted(set(ids) & set(listing.split()))


def log_argument(folder: Path, pattern: str) -> list[str]:
    """Slurm would expand a percent sign in the folder's path as it does in the pattern."""
    return [f"--output={str(folder).replace('%', '%%')}/{pattern}"] if "%" in str(folder) else []


def sbatch(script: Path, arguments: Sequence[str], unset: Sequence[str]) -> str:
    """Submit a script from its own folder, where its logs then go; return the job's id.

    The environment variables in ``unset`` are kept from sbatch.
    """
    # Submitted from within a job, ours would inherit that job's limits as if they were its own.
    env = {
        name: value
        for name, value in os.environ.items()
        if name not in unset and not name.startswith(("SLURM_MEM_", "SLURM_CPUS_"))
    }
    done = _call(["sbatch", "--parsable", *arguments, script.name], script.parent, env)
    if done.returncode or not (job := re.search(r"(?m)\b(\d+)(;\S+)?$", done.stdout)):
        said = " ".join((done.stderr or done.stdout).split()).rstrip(".")
        raise SettingsError(
            f"Slurm refused {script}: {said}. The site may need --partition or --account, or a "
            "lower --time, --mem-mb or --max-array."
        )
    return job[1]


def _call(
    command: list[str], folder: Path | None = None, env: dict[str, str] | None = None
) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        command,
        cwd=folder,
        env=env,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        errors="replace",
        check=False,
    )


def command_lines(
    lines: Sequence[Sequence[str]],
    participants: Sequence[str] = (),
    shards: int = 0,
    work_dir: Path | None = None,
) -> list[str]:
    """Shell that runs one command, given as lines of words, from the current folder."""
    text = [f"cd {shlex.quote(str(Path.cwd()))}"]
    if work_dir:
        # It may lie on the node's own disk, and Apptainer binds only folders that exist.
        text.append(f"command -p mkdir -p {shlex.quote(str(work_dir))}")
    text.append("")
    command = [shlex.join(words) for words in lines]
    if participants:
        labels = [f"sub-{label}" for label in participants]
        rows = (f"    {shlex.join(labels[k : k + 8])}" for k in range(0, len(labels), 8))
        text += ["participants=(", *rows, ")", ""]
        command.append('--participant-label "${participants[@]}"')
    if shards:
        command.append(f'--shard "${{SLURM_ARRAY_TASK_ID}}/{shards}"')
    # With exec, Slurm's signal reaches eegprep itself, which then stops in order.
    return [*text, "exec " + " \\\n    ".join(command)]


def clock(seconds: float) -> str:
    """A time limit, rounded up to minutes."""
    hours, minutes = divmod(-int(-seconds // 60), 60)
    return f"{hours}:{minutes:02}:00"
