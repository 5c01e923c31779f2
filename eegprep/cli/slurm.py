"""Slurm's programs, and the text of a batch script."""

import os
import re
import shlex
import shutil
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path

from eegprep.errors import SettingsError

DEFAULT_ARRAY_LIMIT = 1000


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


def sbatch(script: Path, arguments: Sequence[str]) -> str:
    """Submit a script from its own folder, where its logs then go; return the job's id."""
    # Submitted from within a job, ours would inherit that job's limits as if they were its own.
    env = {k: v for k, v in os.environ.items() if not k.startswith(("SLURM_MEM_", "SLURM_CPUS_"))}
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


def script(
    about: str,
    directives: Mapping[str, object],
    lines: Sequence[Sequence[str]],
    participants: Sequence[str] = (),
    shards: int = 0,
) -> str:
    """A script that runs one command, given as lines of words, from the current folder."""
    text = ["#!/bin/bash", f"# {about}"]
    text += [f"#SBATCH --{name}={value}" for name, value in directives.items() if value]
    text += ["set -euo pipefail", f"cd {shlex.quote(str(Path.cwd()))}", ""]
    command = [shlex.join(words) for words in lines]
    if participants:
        labels = [f"sub-{label}" for label in participants]
        rows = (f"    {shlex.join(labels[k : k + 8])}" for k in range(0, len(labels), 8))
        text += ["participants=(", *rows, ")", ""]
        command.append('--participant-label "${participants[@]}"')
    if shards:
        command.append(f'--shard "${{SLURM_ARRAY_TASK_ID}}/{shards}"')
    # With exec, Slurm's signal reaches eegprep itself, which then stops in order.
    return "\n".join([*text, "exec " + " \\\n    ".join(command), ""])


def clock(seconds: float) -> str:
    """A time limit, rounded up to minutes."""
    hours, minutes = divmod(-int(-seconds // 60), 60)
    return f"{hours}:{minutes:02}:00"
