"""Time and peak memory of a command, over all its processes."""

import subprocess
import time
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import dataclass
from tempfile import TemporaryFile

import psutil


@dataclass
class Cost:
    seconds: float
    peak_gb: float
    own_gb: float
    output: str


def measure(command, **options):
    """Run a command. Memory is the largest sum of resident sizes, sampled 10 times a second."""
    with TemporaryFile("w+") as log, ThreadPoolExecutor(1) as pool:
        started, peak, own = time.monotonic(), 0, 0
        process = psutil.Popen(
            [str(part) for part in command], stdout=log, stderr=subprocess.STDOUT, **options
        )
        ending = pool.submit(process.wait)  # So that the time is not rounded up to a sample.
        while not ending.done():
            try:
                family = [process, *process.children(recursive=True)]
                sizes = [member.memory_info().rss for member in family]
                peak, own = max(peak, sum(sizes)), max(own, sizes[0])
            except psutil.NoSuchProcess:
                continue  # One ended between being listed and being asked.
            wait([ending], timeout=0.1)
        seconds = time.monotonic() - started
        log.seek(0)
        output = log.read()
    if process.returncode:
        raise RuntimeError(f"{command} failed:\n{output[-3000:]}")
    return Cost(seconds, peak / 1e9, own / 1e9, output)
