"""The scores of PREP (Bigdely-Shamlo et al. 2015), on float32 data high-passed at 1 Hz.

They match pyprep's, but work on whole blocks and by sorting, which makes them many times faster.
"""

from collections.abc import Callable

import numpy as np
from scipy import fft, signal

from eegprep import intervals
from eegprep.cleaning.filters import Fir
from eegprep.cleaning.numerics import IQR_TO_SD, parallel_map, robust_sd, robust_z, standardised
from eegprep.cleaning.spline import Spline

RANSAC_MIN_CHANNELS = 16
RANSAC_WINDOW_S = 5.0
_RANSAC_DRAWS = 50
_BATCH_VALUES = 2**18
_ALL = slice(None)


def thin_samples(data: np.ndarray) -> np.ndarray:
    """Return a view of enough samples for a median to within 1%.

    The step is odd, so that it does not lock to a rhythm.
    """
    return data[:, :: (data.shape[1] // 20_000) | 1]


def prep_lowpass(sfreq: float) -> Fir:
    """Design PREP's low-pass at 50 Hz: 101 taps, run forwards and backwards."""
    if sfreq <= 100:
        return Fir(np.ones(1))
    # Frequency sampling, with the corners on the grid and a smooth step between them.
    corners = np.round(512 * np.array([0, 90 / sfreq, 100 / sfreq, 1]))
    rise = np.clip((np.arange(513) - corners[1]) / max(corners[2] - corners[1], 1), 0, 1)
    gain = 1 - rise**2 * (3 - 2 * rise)
    kernel = np.roll(fft.irfft(gain), 50)[:101] * np.hamming(101)
    return Fir(np.convolve(kernel, kernel))


def _matlab_quantile(ordered: np.ndarray, q: float) -> np.ndarray:
    """Compute a quantile as MATLAB does, of values that are sorted along the last axis."""
    count = ordered.shape[-1]
    position = min(max(q * count - 0.5, 0), count - 1)
    below, above = ordered[..., int(position)], ordered[..., min(int(position) + 1, count - 1)]
    return below + (above - below) * (position - int(position))


def _iqr_sd(values: np.ndarray) -> float:
    ordered = np.sort(values)
    return IQR_TO_SD * float(_matlab_quantile(ordered, 0.75) - _matlab_quantile(ordered, 0.25))


def robust_amplitudes(data: np.ndarray, threads: int) -> np.ndarray:
    """Estimate each channel's SD as 0.7413 times its interquartile range."""
    return np.array(parallel_map(_iqr_sd, data, threads))


def deviation_z(amplitudes: np.ndarray) -> np.ndarray:
    """Score the amplitudes a by PREP's deviation: z = (a - median(a)) / (0.7413 IQR(a))."""
    return (amplitudes - np.median(amplitudes)) / max(_iqr_sd(amplitudes), 1e-30)


def noise_ratio(row: np.ndarray, lowpassed: np.ndarray) -> float:
    """Score a channel by PREP's noisiness: MAD(above 50 Hz) / MAD(below 50 Hz).

    MAD is the median absolute deviation over time.
    """
    return float(robust_sd(row - lowpassed) / max(robust_sd(lowpassed), 1e-30))


def noise_ratios(data: np.ndarray, lowpassed: np.ndarray, threads: int) -> np.ndarray:
    """Return the `noise_ratio` of each channel."""
    rows = zip(data, lowpassed, strict=True)
    return np.array(parallel_map(lambda pair: noise_ratio(*pair), rows, threads))


def map_windows(
    measure: Callable[[np.ndarray], np.ndarray],
    data: np.ndarray,
    size: int,
    count: int,
    threads: int,
    rows: np.ndarray | slice = _ALL,
) -> np.ndarray:
    """Measure the first ``count`` windows of ``size`` samples, a few at a time.

    ``measure`` gets windows × ``rows`` × samples without their means, and its results are joined.
    """
    step = max(_BATCH_VALUES // (len(data) * size), 1)
    averaging = np.full(size, 1 / size, data.dtype)  # A product is faster than `mean`.

    def measure_batch(first: int) -> np.ndarray:
        batch = data[rows, first * size : min(first + step, count) * size]
        windows = batch.reshape(len(batch), -1, size).swapaxes(0, 1)
        return measure(windows - (windows @ averaging)[..., None])

    return np.concatenate(parallel_map(measure_batch, range(0, count, step), threads))


def best_correlations(
    lowpassed: np.ndarray,
    window_samples: float,
    threads: int,
    quantile: float = 0.98,
    rows: np.ndarray | slice = _ALL,
) -> np.ndarray:
    """Score how well each of the ``rows`` correlates with the others, as windows × rows.

    The score is a quantile of the channel's absolute correlations with all channels, its own
    counted as 0. PREP's windows last one second.
    """
    size = int(window_samples)

    def best(windows: np.ndarray) -> np.ndarray:
        matrices, diagonal = windows @ windows.swapaxes(1, 2), np.arange(windows.shape[1])
        scales = 1 / np.sqrt(np.maximum(matrices[:, diagonal, diagonal], 1e-30))
        matrices[:, diagonal, diagonal] = 0
        np.abs(matrices, out=matrices)
        matrices *= scales[:, None, :]
        matrices.sort()
        return _matlab_quantile(matrices, quantile) * scales

    return map_windows(best, lowpassed, size, (lowpassed.shape[1] - 2) // size, threads, rows)


def spectral_outliers(lowpassed: np.ndarray, sfreq: float) -> tuple[np.ndarray, np.ndarray]:
    """Apply pyprep's spectral criterion, which PREP lacks, and return scores and flags.

    The score is the largest robust z, across channels, of the summed log power at 1-15, 15-30 and
    30-45 Hz. A channel is flagged above z = 3, or if its highest band exceeds its lowest.
    """
    size = min(2048, lowpassed.shape[1])
    spectra = [signal.welch(row, sfreq, "hamming", size, noverlap=0) for row in lowpassed]
    frequencies = spectra[0][0]
    decibels = 10 * np.log10([1e-12 * power.astype(float) + 1e-300 for _, power in spectra])
    bands = [
        decibels[:, (frequencies >= start) & (frequencies < stop)].sum(axis=1)
        for start, stop in ((1, 15), (15, 30), (30, 45.000001))
    ]
    z = np.max([robust_z(band) for band in bands], axis=0)
    return z, (z > 3) | (bands[2] > bands[0])


def ransac_correlations(
    lowpassed: np.ndarray,
    sfreq: float,
    spline: Spline,
    good: np.ndarray,
    seed: int,
    max_windows: int | None,
    threads: int,
) -> np.ndarray:
    """Correlate each good channel with the median of its predictions from random quarters.

    ``good`` holds indices of channels. The result is 5 s windows × good channels.
    """
    rng = np.random.default_rng(seed)
    count = len(good)
    n_sources = ransac_subset_size(spline)
    subsets = np.array([rng.choice(count, n_sources, replace=False) for _ in range(_RANSAC_DRAWS)])
    weights = np.array([spline.matrix(good[each], good) for each in subsets], dtype=np.float32)
    size = int(RANSAC_WINDOW_S * sfreq)
    starts = np.arange(0, lowpassed.shape[1] - size, size)
    # The band ends at 50 Hz, so 100 samples a second say all there is.
    step = max(1, int(sfreq / 100))
    block_samples = max(16, 8192 // count)

    def correlate(start: int) -> np.ndarray:
        actual = lowpassed[good, start : start + size : step]
        predicted = np.empty_like(actual)
        for first in range(0, actual.shape[1], block_samples):
            block = slice(first, first + block_samples)
            by_draw = weights @ actual[subsets, block]
            predictions = by_draw.reshape(_RANSAC_DRAWS, -1).T.copy()
            predictions.sort()
            middle = _RANSAC_DRAWS // 2
            # This is twice the median, which is as good for a correlation.
            medians = predictions[:, middle - 1] + predictions[:, middle]
            predicted[:, block] = medians.reshape(count, -1)
        return (standardised(actual) * standardised(predicted)).sum(axis=1)

    return np.array(
        parallel_map(
            correlate, intervals.evenly_spaced(starts, max_windows or len(starts)), threads
        )
    )


def ransac_subset_size(spline: Spline) -> int:
    """Return how many channels make one prediction: a quarter of those with a position."""
    return round(0.25 * int(spline.placed.sum()))
