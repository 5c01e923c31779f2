"""Reducing a whole recording to few enough values for the report's viewer."""

import numpy as np

from eegprep import intervals
from eegprep.cleaning.numerics import parallel_map
from eegprep.cleaning.quality.measures import Signals

PAGE_S = 10.0
LEVELS_PER_GAP = 14
"""How many steps of the stored integers lie between two neighbouring traces."""
_MAX_VALUES = 3_000_000
_RATES_HZ = (50, 128)


def thin_traces(
    before: Signals, after: Signals, sfreq: float, threads: int = 1
) -> tuple[np.ndarray, np.ndarray, int, float]:
    """Thin and round the signals before and after cleaning to about what a screen can show.

    Nothing is low-passed, so that muscle keeps its size. Of a very long recording, only some pages
    are kept.

    Returns
    -------
    levels
        int8, as before/after × pages × channels × samples.
    starts
        The first sample of each page in the recording.
    step
        How many of the recording's samples lie between two that are kept.
    gap_uv
        The distance between two traces, which is `LEVELS_PER_GAP` levels.
    """
    count, length = len(after.rows), after.data.shape[1]
    rate = np.clip(_MAX_VALUES * sfreq / (count * length), *_RATES_HZ)
    step = max(1, min(int(np.ceil(sfreq / rate)), int(sfreq / _RATES_HZ[0])))
    size = int(np.ceil(PAGE_S * sfreq / step))
    starts = intervals.evenly_spaced(
        np.arange(0, length, size * step), max(1, round(1.3 * _MAX_VALUES / (count * size)))
    )

    def page(signals: Signals, start: int) -> np.ndarray:
        piece = signals.piece(start, start + size * step, step)
        ordered, n = np.sort(piece), piece.shape[1]  # Sorting is quicker than NumPy's median.
        return piece - (ordered[:, [(n - 1) // 2]] + ordered[:, [n // 2]]) / 2

    usual = np.median(
        [page(after, start).std(axis=1) for start in intervals.evenly_spaced(starts, 9)]
    )
    gap_uv = float(f"{6 * usual:.1g}") or 1.0
    levels = np.zeros((2, len(starts), count, size), dtype=np.int8)

    def store_page(number: int) -> None:
        for stored, signals in zip(levels[:, number], (before, after), strict=True):
            values = np.round(page(signals, starts[number]) * (LEVELS_PER_GAP / gap_uv))
            stored[:, : values.shape[1]] = np.clip(values, -127, 127)

    parallel_map(store_page, range(len(starts)), threads)
    return levels, starts, step, gap_uv
