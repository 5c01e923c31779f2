"""Many short recordings: how time and the command's own memory grow, and what a core adds."""

import shutil
import sys

from common import table
from measure import measure

from eegprep.simulate import simulate_recording, write_recording


def many(folder):
    for k in range(100):
        raw = simulate_recording(100 + k % 10, montage="clinical", duration_s=30).raw
        write_recording(raw, folder / "bids", f"{k:03}", "bench")
    costs = {}
    for count, cores in ((10, 2), (100, 2), (30, 1), (30, 2)):
        shutil.rmtree(folder / "out", ignore_errors=True)
        command = [sys.executable, "-m", "eegprep", folder / "bids", folder / "out", "participant"]
        command += ["--nprocs", cores, "--omp-nthreads", 1, "--participant-label"]
        costs[count, cores] = measure([*command, *(f"{k:03}" for k in range(count))])
    columns = ["Recordings", "`--nprocs`", "Seconds", "Command's memory (GB)", "With its workers"]
    rows = [
        (*key, f"{cost.seconds:.0f}", f"{cost.own_gb:.3f}", f"{cost.peak_gb:.2f}")
        for key, cost in costs.items()
    ]
    table("Many recordings", columns, rows)
    growth = costs[100, 2].seconds / costs[10, 2].seconds
    gain = costs[30, 1].seconds / costs[30, 2].seconds
    print(
        f"\n100 take {growth:.1f} times as long as 10. Two cores are {gain:.2f} times as "
        "fast as one."
    )
