"""Keeping evoked responses out of the fit.

When blinks follow a stimulus they are correlated with the brain's response to it, and ICA, which
makes its sources uncorrelated, puts part of that response into the blink's pattern. Without the
mean response to each event type only the differences between trials are left, which are not.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

_WINDOW_S = (-0.3, 1.2)
_LEAST_EVENTS = 5


def without_evoked(
    data: np.ndarray, times: np.ndarray, sfreq: float, events: Mapping[str, ArrayLike]
) -> tuple[np.ndarray, float]:
    """Subtract from channels × samples, taken at these times, the mean around each event type.

    ``events`` gives each type's onsets in seconds. Rare types are pooled. Also returns the share
    of the variance that chance alone would have taken.
    """
    onsets = [np.sort(np.ravel(each)) for each in events.values()]
    rare = np.sort(np.concatenate([[], *(each for each in onsets if len(each) < _LEAST_EVENTS)]))
    designs = [
        _design(times, sfreq, each) for each in (*onsets, rare) if len(each) >= _LEAST_EVENTS
    ]
    if not designs:
        return data, 0.0
    rest = np.ascontiguousarray(data.T)
    # Where the windows of two types overlap, a second round corrects the first.
    for rows, lags, mean in designs * min(len(designs), 2):
        rest[rows] -= (mean @ rest)[lags]
    return rest.T, sum(len(np.unique(lags)) for _, lags, _ in designs) / len(times)


def _design(
    times: np.ndarray, sfreq: float, onsets: np.ndarray
) -> tuple[np.ndarray, np.ndarray, sparse.csr_array]:
    """The samples in a window, their lags, and the matrix that averages each lag."""
    starts = onsets + _WINDOW_S[0]
    latest = np.searchsorted(starts, times, "right") - 1
    since = times - starts[latest]
    rows = np.flatnonzero((latest >= 0) & (since < _WINDOW_S[1] - _WINDOW_S[0]))
    lags = np.round(since[rows] * sfreq + 1e-3).astype(int)
    counts = np.bincount(lags, minlength=1)
    often = counts[lags] >= 3
    rows, lags = rows[often], lags[often]
    weights = (1 / counts[lags]).astype(np.float32)
    return rows, lags, sparse.csr_array((weights, (lags, rows)), shape=(len(counts), len(times)))
