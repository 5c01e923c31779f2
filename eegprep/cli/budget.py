"""Sharing out cores and memory."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import psutil

from eegprep.dataset.sidecars import data_files

WORKER_GB = 0.6
_COPIES = 4.0
_BYTES_PER_SAMPLE = {".edf": 2, ".bdf": 3}


@dataclass(frozen=True)
class Budget:
    """How many recordings may run at once, with how many threads each, in how much memory."""

    workers: int
    threads: int
    memory_gb: float


def share_out(
    sizes_gb: Sequence[float], nprocs: int | None, threads: int | None, mem_mb: int | None
) -> Budget:
    """Prefer recordings side by side; cores that are left over become threads."""
    cores = (
        nprocs
        or (len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count())
        or 1
    )
    memory_gb = mem_mb / 1024 if mem_mb else 0.9 * psutil.virtual_memory().total / 2**30
    fitting = int(memory_gb / needed_gb(min(sizes_gb, default=0)))
    workers = max(1, min(cores // (threads or 1), len(sizes_gb), fitting))
    return Budget(workers, min(threads or min(8, cores // workers), cores), memory_gb)


def needed_gb(size_gb: float) -> float:
    """Peak memory of a worker on a recording of this size as float32."""
    return WORKER_GB + _COPIES * size_gb


def size_gb(files: Sequence[Path]) -> float:
    """The size of a recording as float32, from the sizes of its files."""
    total = 0.0
    for file in files:
        width = _BYTES_PER_SAMPLE.get(file.suffix.lower(), 4)
        if file.suffix == ".vhdr" and file.is_file() and os.access(file, os.R_OK):
            with file.open("rb") as header:
                width = 2 if b"INT_16" in header.read(4096) else 4
        total += sum(path.stat().st_size for path in data_files(file) if path.is_file()) * 4 / width
    return total / 2**30
