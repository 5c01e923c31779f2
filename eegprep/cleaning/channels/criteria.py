"""The scores of PREP (Bigdely-Shamlo et al. 2015), on float32 data high-passed at 1 Hz.

They match pyprep's, but work on whole blocks and by sorting, which makes them many times faster.
"""

import numpy as np
from scipy import fft, signal

from eegprep import intervals
from eegprep.cleaning.filters import Fir
from eegprep.cleaning.numerics import IQR_TO_SD, each, robust_sd, robust_z, standardised
from eegprep.cleaning.spline import Spline

RANSAC_MIN_CHANNELS = 16
RANSAC_WINDOW_S = 5.0
_RANSAC_DRAWS = 50


def thinned(data: np.ndarray) -> np.ndarray:
    """A view of enough samples for a median to within 1%. The odd step locks to no rhythm."""
    return data[:, :: (data.shape[1] // 20_000) | 1]


def lowpass(sfreq: float) -> Fir:
    """PREP's split at 50 Hz: 101 taps, run forwards and backwards."""
    if sfreq <= 100:
        return Fir(np.ones(1))
    # Frequency sampling, with the corners on the grid and a smooth step between them.
    corners = np.round(512 * np.array([0, 90 / sfreq, 100 / sfreq, 1]))
    rise = np.clip((np.arange(513) - corners[1]) / max(corners[2] - corners[1], 1), 0, 1)
    gain = 1 - rise**2 * (3 - 2 * rise)
    kernel = np.roll(fft.irfft(gain), 50)[:101] * np.hamming(101)
    return Fir(np.convolve(kernel, kernel))


def _quantile(ordered: np.ndarray, q: float) -> np.ndarray:
    """MATLAB's quantile, of values sorted along the last axis."""
    count = ordered.shape[-1]
    place = min(max(q * count - 0.5, 0), count - 1)
    below, above = ordered[..., int(place)], ordered[..., min(int(place) + 1, count - 1)]
    return below + (above - below) * (place - int(place))


def _iqr_sd(values: np.ndarray) -> float:
    return IQR_TO_SD * float(np.ptp(np.quantile(values, (0.25, 0.75), method="hazen")))


def amplitudes(data: np.ndarray, threads: int) -> np.ndarray:
    """Each channel's SD, from its interquartile range."""
    return np.array(each(_iqr_sd, data, threads))


def deviation_z(sizes: np.ndarray) -> np.ndarray:
    """How unusual each of the `amplitudes` is."""
    return (sizes - np.median(sizes)) / max(_iqr_sd(sizes), 1e-30)


def noisiness(data: np.ndarray, low: np.ndarray, threads: int) -> np.ndarray:
    """Each channel's amplitude above 50 Hz over that below."""

    def ratio(k: int) -> float:
        return float(robust_sd(data[k] - low[k]) / max(robust_sd(low[k]), 1e-30))

    return np.array(each(ratio, range(len(data)), threads))


def best_correlations(
    low: np.ndarray, sfreq: float, threads: int, quantile: float = 0.98
) -> np.ndarray:
    """How well each channel correlates with its closest others, as 1 s windows × channels."""
    size = int(sfreq)
    count = (low.shape[1] - 2) // size
    windows = low[:, : count * size].reshape(len(low), count, size).swapaxes(0, 1)
    diagonal = np.arange(len(low))

    def best(start: int) -> np.ndarray:
        block = standardised(windows[start : start + 8])
        matrices = np.abs(block @ block.swapaxes(1, 2))
        matrices[:, diagonal, diagonal] = 0
        return _quantile(np.sort(matrices), quantile)

    return np.concatenate(each(best, range(0, count, 8), threads))


def spectral_outliers(low: np.ndarray, sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    """pyprep's added criterion: the largest z of log power in three bands, and the flags."""
    size = min(2048, low.shape[1])
    spectra = [signal.welch(row, sfreq, "hamming", size, noverlap=0) for row in low]
    frequencies = spectra[0][0]
    decibels = 10 * np.log10([1e-12 * power.astype(float) + 1e-300 for _, power in spectra])
    bands = [
        decibels[:, (frequencies >= start) & (frequencies < stop)].sum(axis=1)
        for start, stop in ((1, 15), (15, 30), (30, 45.000001))
    ]
    z = np.max([robust_z(band) for band in bands], axis=0)
    return z, (z > 3) | (bands[2] > bands[0])


def ransac_correlations(
    low: np.ndarray,
    sfreq: float,
    spline: Spline,
    good: np.ndarray,
    seed: int,
    most_windows: int | None,
    threads: int,
) -> np.ndarray:
    """Correlation of each good channel with the median of its predictions from random quarters.

    ``good`` holds indices. The result is 5 s windows × good channels.
    """
    rng = np.random.default_rng(seed)
    count = len(good)
    draws = np.zeros((count, count, _RANSAC_DRAWS), dtype=np.float32)
    for draw in range(_RANSAC_DRAWS):
        subset = rng.choice(count, ransac_subset(spline), replace=False)
        draws[subset, :, draw] = spline.matrix(good[subset], good).T
    weights = draws.reshape(count, -1)
    size = int(RANSAC_WINDOW_S * sfreq)
    starts = np.arange(0, low.shape[1] - size, size)
    # The band ends at 50 Hz, so 100 samples a second say all there is.
    step = max(1, int(sfreq / 100))
    rows = max(16, 4096 // count)

    def correlate(start: int) -> np.ndarray:
        actual = np.ascontiguousarray(low[good, start : start + size : step].T)
        predicted = np.empty_like(actual)
        for first in range(0, len(actual), rows):
            guesses = (actual[first : first + rows] @ weights).reshape(-1, count, _RANSAC_DRAWS)
            guesses.sort()
            middle = _RANSAC_DRAWS // 2
            predicted[first : first + rows] = guesses[..., middle - 1] + guesses[..., middle]
        return (standardised(actual.T) * standardised(predicted.T)).sum(axis=1)

    return np.array(each(correlate, intervals.spread(starts, most_windows or len(starts)), threads))


def ransac_subset(spline: Spline) -> int:
    """How many channels make one prediction."""
    return round(0.25 * int(spline.placed.sum()))
