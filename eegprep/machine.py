"""The cores and memory that this process may use, which on a cluster are not the host's."""

import math
import os
from collections.abc import Iterator
from pathlib import Path

import psutil

MAX_DEFAULT_THREADS = 8
"""A recording gets at most so many threads, unless the user asks for more."""
MAX_HELD_GB = 0.4
"""So much of a recording's samples may stay in memory from one stage to the next."""


def cores(root: Path = Path("/")) -> int:
    """Return the least of the CPU affinity, the cgroups' quotas and Slurm's allocation.

    ``root`` is the folder that holds ``proc`` and ``sys``.
    """
    affinity = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = [affinity or 1, _slurm_cores()]
    for group in _cgroups(root, "cpu"):
        # A quota and a period, which version 2 keeps in one file and version 1 in two.
        words = _read_words(group / "cpu.max") or [
            *_read_words(group / "cpu.cfs_quota_us"),
            *_read_words(group / "cpu.cfs_period_us"),
        ]
        if len(words) == 2 and all(map(_parse_limit, words)):
            quota_us, period_us = map(int, words)
            limits.append(math.ceil(quota_us / period_us))
    return min(filter(None, limits))


def memory_bytes(root: Path = Path("/")) -> int:
    """Return the least of the host's memory, the cgroups' limits and Slurm's allocation.

    ``root`` is the folder that holds ``proc`` and ``sys``.
    """
    limits = [psutil.virtual_memory().total, 2**20 * _slurm_memory_mb()]
    for group in _cgroups(root, "memory"):
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            limits += map(_parse_limit, _read_words(group / name))
    return min(filter(None, limits))


def _slurm_memory_mb() -> int:
    n_cores = _limit_in_variable("SLURM_CPUS_ON_NODE") or _slurm_cores()
    return (
        _limit_in_variable("SLURM_MEM_PER_NODE")
        or _limit_in_variable("SLURM_MEM_PER_CPU") * n_cores
    )


def _slurm_cores() -> int:
    return _limit_in_variable("SLURM_CPUS_PER_TASK") or _limit_in_variable("SLURM_CPUS_ON_NODE")


def _limit_in_variable(name: str) -> int:
    return _parse_limit(os.environ.get(name, ""))


def _parse_limit(word: str) -> int:
    """Return 0 for every way of saying that there is no limit: nothing, 0, -1 and ``max``."""
    return int(word) if word.isdecimal() else 0


def _read_words(path: Path) -> list[str]:
    return path.read_text().split() if os.access(path, os.R_OK) else []


def _cgroups(root: Path, controller: str) -> Iterator[Path]:
    """Yield the folder of our cgroup and of those above it, in both versions of cgroups.

    Slurm sets its limit on the job, some levels up. In a container, the path that the kernel
    names may not exist, and the top of the mount is the container's own group.
    """
    membership = root / "proc/self/cgroup"
    if not os.access(membership, os.R_OK):
        return
    for line in membership.read_text().splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            mount = root / "sys/fs/cgroup" / (controller if controllers else "")
            own = Path(path.lstrip("/"))
            yield from (mount / group for group in (own, *own.parents))
