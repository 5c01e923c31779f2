"""What recordings cost in time and memory, and how cores and memory are shared among them."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from eegprep import machine, registry
from eegprep.config.model import Config
from eegprep.dataset.sidecars import data_files

IDLE_WORKER_GB = 0.6
GROUP_S_PER_RECORDING = 0.1
GROUP_GB_PER_RECORDING = 5e-5
# An estimate for the largest kind of test, of time-frequency maps with 200,000 points.
TEST_S, TEST_S_PER_RECORDING, TEST_GB_PER_RECORDING = 120, 1.0, 0.01
READ_IN_BLOCKS_GB = 0.25
"""A recording that is read in blocks takes as much memory as a whole one of this size."""
_COPIES_IN_MEMORY, _COPIES_IF_LEAN = 4.0, 1.9
_COPIES_HELD = 5
_SECTIONS_WITH_COSTLY_CHOICES = ("channels", "ica", "resample", "segments")
_CLUSTER_WORKER_GB = 0.35
_DEFAULT_CLUSTER_WORKERS = 8
_BYTES_PER_SAMPLE = {".edf": 2, ".bdf": 3}


@dataclass(frozen=True)
class Limits:
    """What the user allows. None leaves the choice to `share_out`."""

    cores: int | None = None
    threads: int | None = None
    """For each recording."""
    memory_mb: int | None = None


@dataclass(frozen=True)
class Budget:
    """How many recordings may run at once, with how many threads each, in how much memory."""

    workers: int
    threads: int
    memory_gb: float


def share_out(needs_gb: Sequence[float], limits: Limits) -> Budget:
    """Run as many jobs with these needs of memory as fit; cores left over become threads."""
    cores = limits.cores or machine.cores()
    if limits.memory_mb:
        memory_gb = limits.memory_mb / 1024
    else:
        memory_gb = 0.9 * machine.memory_bytes() / 2**30
    fit_in_memory = int(memory_gb / min(needs_gb, default=IDLE_WORKER_GB))
    fit_on_cores = cores // (limits.threads or 1)
    workers = max(1, min(fit_on_cores, len(needs_gb), fit_in_memory))
    threads = limits.threads or min(machine.MAX_DEFAULT_THREADS, cores // workers)
    return Budget(workers, min(threads, cores), memory_gb)


def share_out_on_cluster(n_recordings: int, limits: Limits, max_jobs: int | None) -> Budget:
    """Plan for a cluster plugin, under which a worker only waits for one recording's jobs."""
    fit_in_memory = int(0.5 * machine.memory_bytes() / 2**30 / _CLUSTER_WORKER_GB)
    wanted = limits.cores or min(_DEFAULT_CLUSTER_WORKERS, fit_in_memory)
    workers = max(1, min(wanted, n_recordings, max_jobs or n_recordings))
    return Budget(workers, limits.threads or 1, math.inf)


def needed_time_s(size_gb: float) -> float:
    """Estimate the time on one core under default settings, as measured on 256 channels."""
    return 20 + 450 * size_gb


def reading_time_s(size_gb: float) -> float:
    """Estimate the time to read through a file that is loaded in part, also from a slow disk."""
    return 40 * size_gb


def time_factor(config: Config) -> float:
    """Estimate how many times longer than the defaults these settings take."""
    factor = 1
    if config.channels.method == "pyprep":
        factor += 8
    if config.ica.enabled and config.ica.method != "picard":
        factor += 8
    if "pursuit_filter" in config.steps:
        factor += 15
    enabled = (each for each in registry.analyses() if config.analysis(each.name).enabled)
    return factor + sum(analysis.relative_time for analysis in enabled)


def needed_memory_gb(size_gb: float, is_lean: bool) -> float:
    """Estimate the peak memory of a worker on a recording of this size as float32."""
    held_gb = min(_COPIES_HELD * size_gb, machine.MAX_HELD_GB)
    if size_gb > machine.MAX_HELD_GB:
        held_gb = 0
    return IDLE_WORKER_GB + held_gb + size_gb * (_COPIES_IF_LEAN if is_lean else _COPIES_IN_MEMORY)


def is_lean(config: Config) -> bool:
    """Whether these settings use only the methods that never copy a whole recording as float64."""
    defaults = Config()
    enabled = (each for each in registry.analyses() if config.uses(each.name))
    return (
        all(analysis.works_in_batches for analysis in enabled)
        and "pursuit_filter" not in config.steps
        and all(
            getattr(config, name).model_dump() == getattr(defaults, name).model_dump()
            for name in _SECTIONS_WITH_COSTLY_CHOICES
        )
    )


def float32_size_gb(files: Sequence[Path]) -> float:
    """Estimate the size of a recording as float32, from the sizes of its files."""
    total_bytes = 0.0
    for file in files:
        on_disk = sum(path.stat().st_size for path in data_files(file) if path.is_file())
        total_bytes += on_disk * 4 / _bytes_per_sample(file)
    return total_bytes / 2**30


def _bytes_per_sample(file: Path) -> int:
    if file.suffix == ".vhdr" and file.is_file() and os.access(file, os.R_OK):
        with file.open("rb") as header:
            return 2 if b"INT_16" in header.read(4096) else 4
    return _BYTES_PER_SAMPLE.get(file.suffix.lower(), 4)
