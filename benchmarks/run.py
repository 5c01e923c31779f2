"""Run all benchmarks, or the named ones, and print the tables of docs/benchmarks.md."""

import sys
import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import mne
from aperiodic import aperiodic
from comparisons import cluster_test, error_rates
from decoding import decoding
from first_release import first_release, scale
from gaze import gaze
from group import group
from hfo import hfo, hour, marks
from hybrids import brain_events, hybrids, hybrids64, tagging, verdict
from importing import importing
from indexing import indexing
from large_files import large_files
from many import many
from pursuit import night, pursuit, spindles
from real import channels, real, response
from sources import sources
from speed import ffr, speed
from truth import harm, passing, truth
from ui import ui
from untouched import untouched
from weibull import weibull

BENCHMARKS = {
    f.__name__: f
    for f in (
        first_release,
        speed,
        scale,
        large_files,
        many,
        ffr,
        importing,
        indexing,
        ui,
        gaze,
        group,
        cluster_test,
        error_rates,
        aperiodic,
        decoding,
        weibull,
        sources,
        night,
        pursuit,
        spindles,
        hfo,
        marks,
        hour,
        hybrids,
        hybrids64,
        brain_events,
        verdict,
        untouched,
        tagging,
        truth,
        passing,
        harm,
        real,
        response,
        channels,
    )
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(BENCHMARKS):
        sys.exit(f"Unknown benchmarks {sorted(unknown)}; there are {list(BENCHMARKS)}.")
    mne.set_log_level("error")
    warnings.simplefilter("ignore")  # The peers' remarks would end up in the tables.
    for name in sys.argv[1:] or BENCHMARKS:
        with TemporaryDirectory(prefix="eegprep-bench-") as folder:
            BENCHMARKS[name](Path(folder))
