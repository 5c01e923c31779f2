"""Artifacts so large that a filter would carry them far beyond the span that marks them.

A high-pass at 0.1 Hz turns a second of 10 mV into a slow wave of 1 mV that lasts many seconds.
If the span is known before filtering, it becomes a break, at which filters stop. If not, the user
is warned.
"""

from collections.abc import Callable, Sequence

import numpy as np

from eegprep import intervals
from eegprep.cleaning.numerics import robust_sd

OVERLOAD_RATIO = 20.0
"""How many times a channel's usual peak-to-peak in a second an overload is. Blinks stay under."""
_SHIFT_S = 2.0
"""A span is an overload too if its mean shift over this time exceeds the usual peak-to-peak.

A high-pass at 0.1 Hz spreads such a shift into a wave as large as the EEG.
"""
_MOST_WINDOWS = 100


def with_neighbours(spans: np.ndarray, pieces: np.ndarray) -> np.ndarray:
    """The part of each span in each unbroken piece, with the sample on either side in that piece.

    Those samples show the level that a plateau stands out from.
    """
    parts = [
        np.clip(spans[(spans[:, 0] < stop) & (spans[:, 1] > start)] + [-1, 1], start, stop)
        for start, stop in pieces.tolist()
    ]
    return np.vstack([intervals.as_intervals([]), *parts])


def overload_sizes(
    data: np.ndarray, rows: Sequence[int], spans: np.ndarray, good: np.ndarray, sfreq: float
) -> np.ndarray:
    """The size of each span in each of these rows, where over 1 is an overload: rows × spans.

    The spans come from `with_neighbours`, and ``good`` is the time that shows what is usual. A row
    that is quieter than the median row is held to that one.
    """
    size = round(sfreq)
    starts = intervals.spread(intervals.window_starts(good, size), _MOST_WINDOWS)
    if not len(starts) or not len(spans) or not len(rows):
        return np.zeros((len(rows), len(spans)))
    usual = np.median([np.ptp(data[rows, k : k + size], axis=1) for k in starts], axis=0)
    usual = np.maximum(usual, np.median(usual))
    sizes = [[_size(data[row, a:b], sfreq) for a, b in spans.tolist()] for row in rows]
    return np.array(sizes) / np.where(usual > 0, usual, np.inf)[:, None]


def _size(span: np.ndarray, sfreq: float) -> float:
    """The usual peak-to-peak at which this span would just be an overload, by height or by area."""
    shift = span - np.linspace(span[0], span[-1], len(span))
    # Over a long span, ordinary drift would add up to any area.
    running, reach = np.r_[0, np.cumsum(shift)], min(round(_SHIFT_S * sfreq), len(span))
    area = np.abs(running[reach:] - running[:-reach]).max() / sfreq
    return float(max(np.ptp(span) / OVERLOAD_RATIO, area / _SHIFT_S))


def spread_share(
    unfiltered: np.ndarray,
    spans: np.ndarray,
    good: np.ndarray,
    band_pass: Callable[[np.ndarray], np.ndarray],
) -> float:
    """The share of the good time in which what a filter carries out of spans outweighs the EEG.

    The spans come from `with_neighbours`.
    """
    kept, without = intervals.to_mask(good, len(unfiltered)), unfiltered.astype(float)
    for start, stop in spans.tolist():
        without[start:stop] = np.linspace(without[start], without[stop - 1], stop - start)
    carried, eeg = band_pass(unfiltered - without)[kept], band_pass(without)[kept]
    # An amplifier's rebound after the span may cancel what the span itself spreads.
    adds = np.abs(eeg + carried) > np.abs(eeg)
    return float(np.mean(adds & (np.abs(carried) > robust_sd(eeg))))
