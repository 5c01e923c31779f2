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

from eegprep.cleaning.numerics import parallel_map

_WINDOW_S = (-0.3, 1.2)
_MIN_EVENTS = 5


def without_evoked(
    data: np.ndarray,
    times: np.ndarray,
    sfreq: float,
    events: Mapping[str, ArrayLike],
    calm: np.ndarray,
    wanted: np.ndarray,
    threads: int = 1,
) -> tuple[np.ndarray, float]:
    """Copy some samples without the mean response to each event type. Rare types are pooled.

    Parameters
    ----------
    data
        Channels × samples.
    times
        The time in seconds of each sample. There may be gaps.
    events
        The onsets in seconds of each event type.
    calm, wanted
        The indices of the samples to average, and of those among them to copy.

    Returns
    -------
    residual
        Channels × wanted samples, without the mean responses.
    chance_share
        The share of the variance that the subtraction would take from pure noise.
    """
    onsets = [np.sort(np.ravel(of_type)) for of_type in events.values()]
    rare = [of_type for of_type in onsets if len(of_type) < _MIN_EVENTS]
    onsets.append(np.sort(np.concatenate([[], *rare])))
    onsets = [of_type for of_type in onsets if len(of_type) >= _MIN_EVENTS]
    if not onsets:
        return data.take(wanted, axis=1), 0.0
    by_type = parallel_map(lambda each: _design(times, calm, sfreq, each), onsets, threads)
    design = sparse.vstack(by_type, "csr")
    sums = np.column_stack(parallel_map(lambda row: design @ row, data, threads))
    responses = _responses(by_type, design, sums).T.copy()
    at_wanted = design.T.tocsr()[wanted]
    residual = np.empty((len(data), len(wanted)), data.dtype)

    def subtract(k: int) -> None:
        np.subtract(data[k].take(wanted), at_wanted @ responses[k], out=residual[k])

    parallel_map(subtract, range(len(data)), threads)
    return residual, design.shape[0] / len(calm)


def _responses(
    by_type: list[sparse.csr_array], design: sparse.csr_array, sums: np.ndarray
) -> np.ndarray:
    """Average, for one type after another, what the responses found so far leave of the data.

    ``design`` is ``by_type`` stacked. ``sums`` and the result are its lags × channels.
    """
    overlaps, responses = design @ design.T, np.zeros_like(sums)
    counts, edges = overlaps.diagonal(), np.cumsum([0, *(each.shape[0] for each in by_type)])
    # Where the windows of two types overlap, a second pass corrects the first.
    for _ in range(min(len(by_type), 2)):
        for lags in map(slice, edges[:-1], edges[1:]):
            responses[lags] += (sums[lags] - overlaps[lags] @ responses) / counts[lags, None]
    return responses


def _design(
    times: np.ndarray, calm: np.ndarray, sfreq: float, onsets: np.ndarray
) -> sparse.csr_array:
    """Return lags × samples, with ones for the calm samples at each lag that has enough of them."""
    starts = onsets + _WINDOW_S[0]
    latest = np.searchsorted(starts, times[calm], "right") - 1
    elapsed_s = times[calm] - starts[latest]
    is_inside = (latest >= 0) & (elapsed_s < _WINDOW_S[1] - _WINDOW_S[0])
    lags = np.round(elapsed_s[is_inside] * sfreq + 1e-3).astype(int)
    counts, ones = np.bincount(lags, minlength=1), np.ones(len(lags), np.float32)
    design = sparse.csr_array((ones, (lags, calm[is_inside])), shape=(len(counts), len(times)))
    return design[np.flatnonzero(counts >= 3)]
