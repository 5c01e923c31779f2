"""Nipype's cluster plugins, made to ask for each node's memory and threads."""

import math
import os
import re
from collections.abc import Callable, Mapping
from importlib import import_module
from traceback import walk_tb
from typing import Any

from eegprep.errors import EegprepError, SettingsError, listed

# For each plugin: its argument, then how to ask for memory and for threads. Each request comes
# with a pattern for the user's own, which wins.
_REQUESTS = {
    "SLURM": (
        "sbatch_args",
        ("--mem={mb}M", r"--mem\b"),
        ("--cpus-per-task={threads}", r"--cpus-per-task|(^|\s)-c"),
    ),
    "SGE": ("qsub_args", ("-l mem_free={mb}M", r"mem_free"), ("-pe smp {threads}", r"-pe\s")),
    "PBS": ("qsub_args", ("-l mem={mb}mb", r"mem="), ("-l nodes=1:ppn={threads}", r"ppn=|ncpus=")),
    "LSF": (
        "bsub_args",
        ('-R "rusage[mem={mb}MB]"', r"mem="),
        ('-n {threads} -R "span[hosts=1]"', r"(^|\s)-n"),
    ),
}


def cluster_plugin(name: str, plugin_args: Mapping[str, Any] | None = None) -> Any:
    """A plugin for ``workflow.run(plugin=...)`` that requests what each node states.

    Parameters
    ----------
    name
        ``SLURM``, ``SGE``, ``PBS`` or ``LSF``.
    plugin_args
        As Nipype takes them. Memory or threads that they or a node's own ask for are left alone.
    """
    return watched_plugin(name, dict(plugin_args or {}), lambda _: None)


def watched_plugin(name: str, plugin_args: dict[str, Any], submitted: Callable[[str], None]) -> Any:
    """The same, telling the id of each job."""
    if name not in _REQUESTS:
        raise SettingsError(f"There is no cluster plugin '{name}'. Use {listed(_REQUESTS)}.")
    stock: Any = getattr(import_module("nipype.pipeline.plugins"), f"{name}Plugin")
    key = _REQUESTS[name][0]

    def submit(self: Any, node: Any, updatehash: bool = False) -> Any:
        own = node.plugin_args.get(key, "")
        wanted = request(name, node.mem_gb, node.n_procs, f"{plugin_args.get(key, '')} {own}")
        node.plugin_args = node.plugin_args | {key: f"{own} {wanted}".strip()}
        os.environ.setdefault("LOGNAME", "nipype")  # It names jobs by this, which may be unset.
        try:
            job = stock._submit_job(self, node, updatehash)
        except (RuntimeError, IndexError, AttributeError, ValueError) as error:
            raise EegprepError(
                f"{name} refused the job of {node.name}: {_complaint(error)}. Check {key} in the "
                "plugin's arguments."
            ) from None
        submitted(str(job))
        return job

    return type(stock.__name__, (stock,), {"_submit_job": submit})(plugin_args=plugin_args)


def _complaint(error: Exception) -> str:
    """What the scheduler said. Nipype fails on the empty answer, and keeps the rest to itself."""
    results = (frame.f_locals.get("result") for frame, _ in walk_tb(error.__traceback__))
    said = [getattr(getattr(result, "runtime", None), "stderr", "") for result in results]
    return " ".join(next(filter(None, said), str(error)).split())


def request(name: str, mem_gb: float, threads: int, given: str) -> str:
    """The scheduler's arguments for a node, beyond those that are given already."""
    _, memory, cores = _REQUESTS[name]
    # A node states its usual peak, and a scheduler kills at the limit.
    mb = math.ceil(1024 * (1.25 * mem_gb + 0.5))
    wanted = [memory, cores] if threads > 1 or name == "SLURM" else [memory]
    return " ".join(
        text.format(mb=mb, threads=threads) for text, own in wanted if not re.search(own, given)
    )
