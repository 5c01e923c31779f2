"""Electrodes that fail for a while: when they hold no EEG, and the drift that they bring."""

import numpy as np
from scipy import ndimage

from eegprep.cleaning.repair.bands import CELL_S

FLAT = 0.01
_DRIFT_SD_S = 0.3


def flat_cells(power: np.ndarray, good: np.ndarray) -> np.ndarray:
    """Where a channel has a hundredth of its usual power for a second, as channels × cells."""
    faint = power < FLAT * np.median(power[:, good], axis=1, keepdims=True)
    return ndimage.binary_opening(faint, np.ones((1, round(1 / CELL_S)), bool))


def drift(
    residual: np.ndarray, sfreq: float, free_ends: tuple[bool, bool]
) -> tuple[np.ndarray, float]:
    """The slow part of what neighbours do not predict of a channel, over a stretch of failure.

    It lies below the lowest band of the Wiener filter. It is zero at both ends, so subtracting it
    makes no step, and a lasting shift of the electrode becomes a ramp. An end is free if the
    recording ends or breaks there, so that the channel has no level to return to.
    Also returns that shift.
    """
    size = max(1, round(sfreq / 10))
    starts = np.arange(0, len(residual), size)
    means = np.add.reduceat(residual, starts) / np.diff([*starts, len(residual)])
    slow = np.zeros(len(means))
    for _ in range(2):  # Smoothing what the first pass left makes the low-pass flatter.
        slow += ndimage.gaussian_filter1d(means - slow, _DRIFT_SD_S * sfreq / size, mode="nearest")
    first, last = slow[-1 if free_ends[0] else 0], slow[0 if free_ends[1] else -1]
    slow -= np.linspace(first, last, len(slow))
    return np.interp(np.arange(len(residual)), starts + size / 2, slow), float(last - first)
