"""Electrodes that fail for a while: when they hold no EEG, and the drift that they bring."""

import numpy as np
from scipy import ndimage

from eegprep import intervals
from eegprep.cleaning.repair.bands import CELL_S
from eegprep.cleaning.spline import Spline

_FLAT = 0.01
_NEIGHBOURS = 6
_CONTRAST = 2.5
"""A channel is wrong while its neighbours predict it this many times worse than each other."""
_MOST_FAILING = 0.4
"""A channel that fails for more of the time than this stays a bad channel."""
_DRIFT_SD_S = 0.5


def flat_cells(power: np.ndarray, good: np.ndarray) -> np.ndarray:
    """Where a channel has a hundredth of its usual power for a second, as channels × cells."""
    faint = power < _FLAT * np.median(power[:, good], axis=1, keepdims=True)
    return ndimage.binary_opening(faint, np.ones((1, round(1 / CELL_S)), bool))


def failing_seconds(
    data: np.ndarray, sfreq: float, spline: Spline, suspect: int, trusted: np.ndarray
) -> np.ndarray | None:
    """The seconds in which a bad channel fails, or None if it is not sound for the rest.

    Parameters
    ----------
    data
        High-passed channels × samples.
    suspect, trusted
        The index of the bad channel, and those of the good ones.
    """
    near = spline.nearest(suspect, trusted, _NEIGHBOURS)
    residuals = np.array([spline.residual(k, trusted[trusted != k]) for k in (suspect, *near)])
    # At the edge of the cap, a prediction is an extrapolation and has more noise.
    residuals /= np.linalg.norm(residuals, axis=1, keepdims=True)
    size = round(sfreq)
    count = data.shape[1] // size

    def per_second(rows: np.ndarray) -> np.ndarray:
        return rows[..., : count * size].reshape(*rows.shape[:-1], count, size).std(axis=-1)

    own, *others = per_second(residuals.astype(np.float32) @ data)
    ratios = own / np.maximum(np.median(others, axis=0), 1e-9)
    amplitude = per_second(data[suspect])
    wrong = (ratios > _CONTRAST) | (amplitude < np.sqrt(_FLAT) * np.median(amplitude))
    failing = intervals.to_mask(intervals.condition(intervals.runs(wrong), count, 0, 2, 1), count)
    if not failing.any() or failing.mean() > _MOST_FAILING:
        return None
    return failing if np.median(ratios[~failing]) < 0.7 * _CONTRAST else None


def drift(residual: np.ndarray, sfreq: float, free_ends: tuple[bool, bool]) -> np.ndarray:
    """The slow part of what neighbours do not predict of a channel, over a stretch of failure.

    It lies below the lowest band of the Wiener filter. It is zero at both ends, so subtracting it
    makes no step, and a lasting shift of the electrode becomes a ramp. An end is free if the
    recording ends or breaks there, so that the channel has no level to return to.
    """
    size = max(1, round(sfreq / 10))
    starts = np.arange(0, len(residual), size)
    means = np.add.reduceat(residual, starts) / np.diff([*starts, len(residual)])
    slow = ndimage.gaussian_filter1d(means, _DRIFT_SD_S * sfreq / size, mode="nearest")
    first, last = slow[-1 if free_ends[0] else 0], slow[0 if free_ends[1] else -1]
    slow -= np.linspace(first, last, len(slow))
    return np.interp(np.arange(len(residual)), starts + size / 2, slow)
