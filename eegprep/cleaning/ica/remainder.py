"""The further scalp patterns of blinks, which ICA has spread over other components.

Lids and eyes do not move alike in every blink. What differs from blink to blink does not show in
their average, but it does in the covariance of the channels during blinks against that between
them, as in a multichannel Wiener filter (Somers et al. 2018).
"""

import mne
import numpy as np
from scipy import linalg, ndimage, signal

from eegprep import intervals
from eegprep.cleaning.ica.blinks import Blinks
from eegprep.cleaning.ica.targeted import Octaves
from eegprep.cleaning.layout import good_spans, positions
from eegprep.readers.recording import samples

_MARGIN_S = 0.3
_RATE_HZ = 32.0  # Blinks lie below half of this.
_INDEPENDENT_PER_S = 12.0
_MOST_WINDOWS = 300
_MOST_PATTERNS = 3
_EXCESS = 1.5
"""How many times the largest chance ratio a pattern's power during blinks must be."""
_RIDGE = 0.003
_EYES_M = np.array([[-0.035, 0.075, -0.01], [0.035, 0.075, -0.01]])
_NEAR_EYES_M = 0.09


def subtract_remainder(
    raw: mne.io.BaseRaw, rows: list[int], blinks: Blinks, octaves: Octaves
) -> None:
    """Subtract, in place and only around blinks, the patterns near the eyes that grow then."""
    sfreq, data, good = raw.info["sfreq"], samples(raw), good_spans(raw)
    margin, size = round(_MARGIN_S * sfreq), blinks.windows.shape[1]
    around = blinks.windows[:, [0, -1]] + [-margin, margin]
    calm = intervals.window_starts(intervals.subtract(good, around, raw.n_times), size)
    starts = [intervals.spread(each, _MOST_WINDOWS) for each in (blinks.windows[:, 0], calm)]
    # The ratio of two covariances of the same noise reaches about this far by chance.
    spread = [
        np.sqrt(len(rows) / (_INDEPENDENT_PER_S * max(len(s), 1) * size / sfreq)) for s in starts
    ]
    if spread[1] > 0.7:
        return
    chance = ((1 + spread[0]) / (1 - spread[1])) ** 2
    during, between = (_covariance(data, rows, each, size, sfreq) for each in starts)
    centring = np.eye(len(rows)) - 1 / len(rows)
    between = centring @ between @ centring
    between += _RIDGE * np.trace(between) / len(rows) * np.eye(len(rows))
    ratios, filters = linalg.eigh(centring @ during @ centring, between)

    gate = intervals.to_mask(around, raw.n_times).astype(np.float32)
    gate = ndimage.uniform_filter1d(gate, margin | 1)
    # A response or a slow wave that often comes with blinks is larger then too, but elsewhere.
    offsets = positions(raw.info, rows)[:, None] - _EYES_M
    found, distances = [], np.linalg.norm(offsets, axis=2).min(axis=1)
    for k in np.flatnonzero(ratios > _EXCESS * chance)[-_MOST_PATTERNS:]:
        weights = np.zeros(len(data))
        weights[rows] = spatial = centring @ filters[:, k]
        pattern = (1 - 1 / ratios[k]) * during @ spatial / (spatial @ during @ spatial)
        if distances[np.abs(pattern - pattern.mean()).argmax()] < _NEAR_EYES_M:
            found.append((pattern, gate * octaves.bursts(weights @ data)))
    for pattern, course in found:
        for row, weight in zip(rows, pattern, strict=True):
            data[row] -= weight * course


def _covariance(
    data: np.ndarray, rows: list[int], starts: np.ndarray, size: int, sfreq: float
) -> np.ndarray:
    """The covariance of the channels' slow waves in these windows, without each one's trend."""
    step = max(1, round(sfreq / _RATE_HZ))
    count = size // step
    windows = [data[rows, s : s + count * step].reshape(-1, count, step).mean(2) for s in starts]
    joined = np.hstack(list(signal.detrend(np.array(windows))))
    return joined @ joined.T / joined.shape[1]
