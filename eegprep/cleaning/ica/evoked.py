"""Keeping evoked responses out of the fit.

When blinks follow a stimulus they are correlated with the brain's response to it, and ICA, which
makes its sources uncorrelated, puts part of that response into the blink's pattern. Without the
mean response to each event type only the differences between trials are left, and those are
uncorrelated.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

_WINDOW_S = (-0.3, 1.2)
_MIN_EVENTS = 5
_BLOCK_SAMPLES = 2048


def without_evoked(
    data: np.ndarray, times: np.ndarray, sfreq: float, events: Mapping[str, ArrayLike]
) -> tuple[np.ndarray, float]:
    """Subtract the mean response to each event type. Rare types are pooled.

    Parameters
    ----------
    data
        Channels × samples. It may be overwritten.
    times
        The time in seconds of each sample. There may be gaps.
    events
        The onsets in seconds of each event type.

    Returns
    -------
    residual
        Channels × samples, without the mean responses.
    chance_share
        The share of the variance that the subtraction would take from pure noise.
    """
    onsets = [np.sort(np.ravel(of_type)) for of_type in events.values()]
    rare = [of_type for of_type in onsets if len(of_type) < _MIN_EVENTS]
    onsets.append(np.sort(np.concatenate([[], *rare])))
    designs = [
        _averaging_design(times, sfreq, of_type)
        for of_type in onsets
        if len(of_type) >= _MIN_EVENTS
    ]
    if not designs:
        return data, 0.0
    residual = np.ascontiguousarray(data.T)
    # Where the windows of two types overlap, a second pass corrects the first.
    n_passes = min(len(designs), 2)
    for _ in range(n_passes):
        for rows, lags, averaging in designs:
            response = averaging @ residual
            for start in range(0, len(rows), _BLOCK_SAMPLES):
                block = slice(start, start + _BLOCK_SAMPLES)
                residual[rows[block]] -= response[lags[block]]
    return residual.T, sum(len(np.unique(lags)) for _, lags, _ in designs) / len(times)


def _averaging_design(
    times: np.ndarray, sfreq: float, onsets: np.ndarray
) -> tuple[np.ndarray, np.ndarray, sparse.csr_array]:
    """Return the samples in the events' windows, their lags, and a matrix to average by lag."""
    starts = onsets + _WINDOW_S[0]
    latest = np.searchsorted(starts, times, "right") - 1
    elapsed_s = times - starts[latest]
    rows = np.flatnonzero((latest >= 0) & (elapsed_s < _WINDOW_S[1] - _WINDOW_S[0]))
    lags = np.round(elapsed_s[rows] * sfreq + 1e-3).astype(int)
    counts = np.bincount(lags, minlength=1)
    has_enough = counts[lags] >= 3
    rows, lags = rows[has_enough], lags[has_enough]
    weights = (1 / counts[lags]).astype(np.float32)
    return rows, lags, sparse.csr_array((weights, (lags, rows)), shape=(len(counts), len(times)))
