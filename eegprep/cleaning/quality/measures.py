"""Measures by which the same channels and times are compared before and after cleaning."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eegprep import intervals
from eegprep.cleaning.numerics import numerical_rank
from eegprep.cleaning.windows import MappedRows, batches, map_lazily, remove_means, summed_densities

_MAX_WINDOWS = 150
_BLOCK_SAMPLES = 2**15


@dataclass
class Signals(MappedRows):
    """Some rows of an array, which may be on disk, read in µV against a reference."""

    reference: np.ndarray
    """A weight for each row; zeros leave the reference as it is."""

    def piece(self, start: int, stop: int, step: int = 1) -> np.ndarray:
        """Read channels × samples in µV, against the reference."""
        block = 1e6 * self.columns(start, stop, step)[list(self.rows)].astype(float)
        return block - self.reference @ block

    def centred_windows(self, starts: np.ndarray, size: int) -> np.ndarray:
        """Read windows × channels × samples in µV, against the reference, each without its mean.

        They have the precision of the array. Offsets go first, so that they cost none of it.
        """
        windows = self.windows(starts, size)
        remove_means(windows)
        windows -= (self.reference.astype(windows.dtype) @ windows)[:, None]
        windows *= 1e6
        return windows

    def mixed(self, weights: np.ndarray) -> np.ndarray:
        """Return a weighted sum of the referenced channels in µV, over the whole time."""
        combined = np.zeros(len(self.data), dtype=self.data.dtype)
        combined[list(self.rows)] = 1e6 * (weights - weights.sum() * self.reference)
        starts = range(0, self.data.shape[1], _BLOCK_SAMPLES)
        return np.concatenate([combined @ self.columns(k, k + _BLOCK_SAMPLES) for k in starts])


def comparison_windows(good: np.ndarray, sfreq: float) -> tuple[np.ndarray, int]:
    """Return the first samples and the length of up to 150 windows of 2 s in the good time."""
    size = round(2 * sfreq)
    return intervals.evenly_spaced(intervals.window_starts(good, size), _MAX_WINDOWS), size


def mean_spectrum(
    signals: Signals, starts: np.ndarray, size: int, sfreq: float, threads: int = 1
) -> np.ndarray:
    """Average the windows' power density in µV²/Hz: channels × frequencies, NaN if none."""

    def summed_power(batch: slice) -> np.ndarray:
        return summed_densities(signals.centred_windows(starts[batch], size), sfreq)[0]

    total = np.zeros((len(signals.rows), size // 2 + 1))
    for power in map_lazily(summed_power, batches(len(starts), len(signals.rows) * size), threads):
        total += power
    return total / len(starts) if len(starts) else total + np.nan


def rank(signals: Signals, starts: np.ndarray, size: int) -> int | None:
    """Count the independent signals among the channels, from their covariance in the windows."""
    if not len(starts):
        return None
    pieces = [
        np.atleast_2d(np.cov(signals.piece(s, s + size)))
        for s in intervals.evenly_spaced(starts, 30)
    ]
    return numerical_rank(np.linalg.eigvalsh(np.mean(pieces, axis=0)))


def line_noise_db(power: np.ndarray, frequencies: np.ndarray, mains: float | None) -> float:
    """Measure the height in dB of the mains peak: 10 log10 of the median over channels of P / B.

    P is a channel's power density at the mains frequency, and B its median at 2 to 5 Hz from there.
    The measure is our own. ``power`` is channels × ``frequencies``. The result is NaN if the mains
    frequency is unknown or too near the end of the spectrum.
    """
    if not mains or mains + 2 >= frequencies[-1] or not (power > 0).any():
        return np.nan
    distance = np.abs(frequencies - mains)
    background = np.median(power[:, (distance >= 2) & (distance <= 5)], axis=1)
    ratios = power[background > 0, distance.argmin()] / background[background > 0]
    return float(10 * np.log10(np.median(ratios)))


def band_power(
    power: np.ndarray, frequencies: np.ndarray, low: float, high: float, mains: float | None = None
) -> float:
    """Integrate the power density from ``low`` to ``high`` Hz, and average over the channels.

    ``power`` is channels × ``frequencies`` in µV²/Hz, and the result is in µV². Frequencies within
    2 Hz of a multiple of ``mains`` are left out.
    """
    band = (frequencies >= low) & (frequencies <= high)
    if mains:
        band &= np.abs(frequencies - mains * np.round(frequencies / mains)) > 2
    if not band.any() or not len(power):
        return np.nan
    return float(power[:, band].sum(axis=1).mean() * frequencies[1])


def variance_removed(
    before: Signals, after: Signals, starts: np.ndarray, size: int, threads: int = 1
) -> float | None:
    """Return Σ var(before - after) / Σ var(before) over channels and windows; None for 0 / 0."""

    def sums_of_squares(batch: slice) -> np.ndarray:
        old, new = (each.centred_windows(starts[batch], size) for each in (before, after))
        return np.array([np.square(old - new).sum(), np.square(old).sum()], float)

    parts = map_lazily(sums_of_squares, batches(len(starts), len(before.rows) * size), threads)
    removed, total = sum(parts, np.zeros(2))
    return removed / total if total else None


def representative_excerpt(before: Signals, after: Signals, size: int) -> int:
    """Return the first sample of a window in which cleaning did much, though not the most.

    Of up to 12 windows of ``size`` samples, it is the one at the upper quartile of the change.
    """
    starts = intervals.evenly_spaced(np.arange(0, before.data.shape[1] - size + 1, size), 12)
    changes = [
        np.mean(np.square(before.centred_windows(s, size) - after.centred_windows(s, size)))
        for s in starts[:, None]
    ]
    return int(starts[np.argsort(changes)[3 * len(starts) // 4]])


def window_means(
    epoch: np.ndarray, times: np.ndarray, baseline: Sequence[float] | None
) -> np.ndarray:
    """Return each channel's mean in consecutive windows of about 100 ms after the event.

    ``epoch`` is channels × ``times``, or several such. Its mean in the ``baseline``, in seconds, is
    subtracted.
    """
    after = np.flatnonzero(times > 0) if times[-1] > 0 else np.arange(len(times))
    count = int(np.clip(len(after) * (times[1] - times[0]) / 0.1 + 0.5, 1, len(after)))
    lengths = np.full(count, len(after) // count) + (np.arange(count) < len(after) % count)
    firsts = after[0] + np.cumsum(lengths) - lengths
    means = np.add.reduceat(epoch, firsts, axis=-1) / lengths
    if baseline is not None:
        in_baseline = (times >= baseline[0] - 1e-9) & (times <= baseline[1] + 1e-9)
        means -= epoch.compress(in_baseline, axis=-1).mean(axis=-1, keepdims=True)
    return means


def measurement_error(means: np.ndarray, conditions: Sequence[str]) -> float:
    """Compute the standardized measurement error of mean amplitudes (Luck et al., 2021).

    It is SD / sqrt(n), with SD the sample SD over the n trials of a condition. Those values are
    combined as their RMS over conditions, channels and windows.

    Parameters
    ----------
    means
        Trials × channels × windows, from `window_means`.
    conditions
        The condition of each trial. Conditions with a single trial do not count.

    Returns
    -------
    error
        In the unit of ``means``. NaN if no condition counts.
    """
    groups = [means[np.equal(conditions, name)] for name in sorted(set(conditions))]
    squares = [group.var(axis=0, ddof=1).mean() / len(group) for group in groups if len(group) > 1]
    return float(np.sqrt(np.mean(squares))) if squares else np.nan
