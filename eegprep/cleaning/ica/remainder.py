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
from eegprep.cleaning.ica.mixing import subtract_sources
from eegprep.cleaning.ica.targeted import Octaves
from eegprep.cleaning.layout import good_spans, positions
from eegprep.cleaning.numerics import cut_windows, parallel_map
from eegprep.readers.recording import data_view

_MARGIN_S = 0.3
_RATE_HZ = 32.0  # Blinks lie below half of this.
_INDEPENDENT_SAMPLES_PER_S = 12.0
_MAX_WINDOWS, _WINDOWS_AT_ONCE = 300, 20
MAX_PATTERNS = 3
_MIN_RATIO_OVER_CHANCE = 1.5
"""How many times the largest chance ratio a pattern's power during blinks must be."""
_RIDGE = 0.003
_EYES_M = np.array([[-0.035, 0.075, -0.01], [0.035, 0.075, -0.01]])
_NEAR_EYES_M = 0.09


def subtract_remainder(
    raw: mne.io.BaseRaw, rows: list[int], blinks: Blinks, octaves: Octaves, threads: int = 1
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Subtract, in place and only around blinks, the scalp patterns that grow during blinks.

    ``rows`` holds the indices of the channels to clean. A pattern must peak near the eyes.
    Returns each pattern with its time course.
    """
    sfreq, data, good = raw.info["sfreq"], data_view(raw), good_spans(raw)
    margin, size = round(_MARGIN_S * sfreq), blinks.windows.shape[1]
    around = blinks.windows[:, [0, -1]] + [-margin, margin]
    calm = intervals.window_starts(intervals.subtract(good, around, raw.n_times), size)
    blink_starts = intervals.evenly_spaced(blinks.windows[:, 0], _MAX_WINDOWS)
    calm_starts = intervals.evenly_spaced(calm, _MAX_WINDOWS)

    def sampling_error(starts: np.ndarray) -> float:
        n_independent = _INDEPENDENT_SAMPLES_PER_S * max(len(starts), 1) * size / sfreq
        return np.sqrt(len(rows) / n_independent)

    if sampling_error(calm_starts) > 0.7:
        return []
    # The ratio of two covariances of the same noise reaches about this far by chance.
    chance_ratio = ((1 + sampling_error(blink_starts)) / (1 - sampling_error(calm_starts))) ** 2
    during, between = (
        _covariance(data, rows, starts, size, sfreq, threads)
        for starts in (blink_starts, calm_starts)
    )
    centring = np.eye(len(rows)) - 1 / len(rows)
    between = centring @ between @ centring
    between += _RIDGE * np.trace(between) / len(rows) * np.eye(len(rows))
    ratios, filters = linalg.eigh(centring @ during @ centring, between)

    # A response or a slow wave that often comes with blinks is larger then too, but elsewhere.
    offsets = positions(raw.info, rows)[:, None] - _EYES_M
    patterns, all_weights = [], []
    eye_distances_m = np.linalg.norm(offsets, axis=2).min(axis=1)
    for k in np.flatnonzero(ratios > _MIN_RATIO_OVER_CHANCE * chance_ratio)[-MAX_PATTERNS:]:
        weights = np.zeros(len(data), data.dtype)
        weights[rows] = spatial_filter = centring @ filters[:, k]
        wiener_gain = 1 - 1 / ratios[k]
        variance = spatial_filter @ during @ spatial_filter
        pattern = wiener_gain * during @ spatial_filter / variance
        if eye_distances_m[np.abs(pattern - pattern.mean()).argmax()] < _NEAR_EYES_M:
            patterns.append(pattern)
            all_weights.append(weights)
    if not patterns:
        return []
    gate = intervals.to_mask(around, raw.n_times).astype(np.float32)
    gate = ndimage.uniform_filter1d(gate, margin | 1)
    courses = parallel_map(lambda row: gate * octaves.bursts(row @ data), all_weights, threads)
    subtract_sources(data, rows, np.column_stack(patterns), np.array(courses), threads)
    return list(zip(patterns, courses, strict=True))


def _covariance(
    data: np.ndarray, rows: list[int], starts: np.ndarray, size: int, sfreq: float, threads: int
) -> np.ndarray:
    """The covariance of the channels' slow waves in these windows, without each one's trend."""
    step = max(1, round(sfreq / _RATE_HZ))
    count = size // step
    # One matrix takes the mean of each ``step`` samples, and then removes their trend.
    to_slow = np.repeat(signal.detrend(np.eye(count)), step, axis=0) / step

    def slow_waves(first: int) -> np.ndarray:
        windows = cut_windows(data, rows, starts[first : first + _WINDOWS_AT_ONCE], count * step)
        return np.hstack(windows @ to_slow)

    joined = np.hstack(parallel_map(slow_waves, range(0, len(starts), _WINDOWS_AT_ONCE), threads))
    return joined @ joined.T / joined.shape[1]
