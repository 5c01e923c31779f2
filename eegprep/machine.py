"""The cores and memory that this process may use, which on a cluster are not the host's."""

import math
import os
from collections.abc import Iterator
from pathlib import Path

import psutil


def cores(root: Path = Path("/")) -> int:
    """The least of the CPU affinity, the cgroups' quotas and Slurm's allocation."""
    own = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = [own or 1, _slurm_cores()]
    for group in _cgroups(root, "cpu"):
        words = _words(group / "cpu.max") or [
            *_words(group / "cpu.cfs_quota_us"),
            *_words(group / "cpu.cfs_period_us"),
        ]
        if len(words) == 2 and all(map(_number, words)):
            limits.append(math.ceil(int(words[0]) / int(words[1])))
    return min(filter(None, limits))


def memory_bytes(root: Path = Path("/")) -> int:
    """The least of the host's memory, the cgroups' limits and Slurm's allocation."""
    per_core = _variable("SLURM_MEM_PER_CPU") * (_variable("SLURM_CPUS_ON_NODE") or _slurm_cores())
    limits = [psutil.virtual_memory().total, 2**20 * (_variable("SLURM_MEM_PER_NODE") or per_core)]
    for group in _cgroups(root, "memory"):
        for name in ("memory.max", "memory.high", "memory.limit_in_bytes"):
            limits += map(_number, _words(group / name))
    return min(filter(None, limits))


def _slurm_cores() -> int:
    return _variable("SLURM_CPUS_PER_TASK") or _variable("SLURM_CPUS_ON_NODE")


def _variable(name: str) -> int:
    return _number(os.environ.get(name, ""))


def _number(word: str) -> int:
    """Zero for every way of saying that there is no limit: nothing, 0, -1 and ``max``."""
    return int(word) if word.isdecimal() else 0


def _words(path: Path) -> list[str]:
    return path.read_text().split() if os.access(path, os.R_OK) else []


def _cgroups(root: Path, controller: str) -> Iterator[Path]:
    """Our group and those above it, in both versions of the interface.

    Slurm sets its limit on the job, some levels up. In a container, the path that the kernel
    names may not exist, and the top of the mount is the container's own group.
    """
    membership = root / "proc/self/cgroup"
    for line in membership.read_text().splitlines() if os.access(membership, os.R_OK) else ():
        _, controllers, path = line.split(":", 2)
        if not controllers or controller in controllers.split(","):
            mount = root / "sys/fs/cgroup" / (controller if controllers else "")
            own = Path(path.lstrip("/"))
            yield from (mount / group for group in (own, *own.parents))
