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
_SOUND = 1.7
"""Its best quarter of the seconds must be better than this."""
_WORSENING = 2.5
"""Where those are only fair, a wrong second is also this many times worse than they are."""
_SLOW_BINS = 15  # Of 1 Hz each.
_GAP_S = 2
_MOST_WRONG = 0.4
"""A channel that is wrong for more of the time than this stays a bad channel."""
_DRIFT_SD_S = 0.3


def flat_cells(power: np.ndarray, good: np.ndarray) -> np.ndarray:
    """Where a channel has a hundredth of its usual power for a second, as channels × cells."""
    faint = power < _FLAT * np.median(power[:, good], axis=1, keepdims=True)
    return ndimage.binary_opening(faint, np.ones((1, round(1 / CELL_S)), bool))


def probes(spline: Spline, suspect: int, trusted: np.ndarray) -> np.ndarray:
    """Weights of the channels for the signals that `failing_seconds` compares.

    They are the suspect itself, the error of its prediction from the trusted channels, and the
    same error of each of its neighbours.
    """
    near = spline.nearest(suspect, trusted, _NEIGHBOURS)
    residuals = np.array([spline.residual(k, trusted[trusted != k]) for k in (suspect, *near)])
    # At the edge of the cap, a prediction is an extrapolation and has more noise.
    residuals /= np.linalg.norm(residuals, axis=1, keepdims=True)
    return np.vstack([np.eye(residuals.shape[1])[suspect], residuals])


def failing_seconds(power: np.ndarray) -> np.ndarray | None:
    """Mask of the seconds in which a bad channel holds no EEG; None unless it is mostly sound.

    ``power`` is that of its `probes`, as probes × seconds × frequencies in steps of 1 Hz from 0.
    """
    power, count = power[..., 1:], power.shape[1]

    def contrasts(bins: slice) -> np.ndarray:
        _, own, *others = power[..., bins].sum(axis=2)
        return np.sqrt(own / np.maximum(np.median(others, axis=0), 1e-18))

    own_power = power[0].sum(axis=1)
    is_flat, overall = own_power < _FLAT * np.median(own_power), contrasts(slice(None))
    at_best = np.quantile(overall, 0.25)
    limit = max(_CONTRAST, _WORSENING * at_best)
    if at_best > _SOUND or np.mean((overall > limit) | is_flat) > _MOST_WRONG:
        return None
    # Muscle leaves the slow waves sound, and so is no reason to replace the whole signal.
    lost = intervals.runs((contrasts(slice(_SLOW_BINS)) > limit) | is_flat)
    failing = intervals.to_mask(intervals.merge(lost, _GAP_S), count)
    return failing if failing.mean() <= _MOST_WRONG else None


def drift(residual: np.ndarray, sfreq: float, free_ends: tuple[bool, bool]) -> np.ndarray:
    """The slow part of what neighbours do not predict of a channel, over a stretch of failure.

    It lies below the lowest band of the Wiener filter. It is zero at both ends, so subtracting it
    makes no step, and a lasting shift of the electrode becomes a ramp. An end is free if the
    recording ends or breaks there, so that the channel has no level to return to.
    """
    size = max(1, round(sfreq / 10))
    starts = np.arange(0, len(residual), size)
    means = np.add.reduceat(residual, starts) / np.diff([*starts, len(residual)])
    slow = np.zeros(len(means))
    for _ in range(2):  # Smoothing what the first pass left makes the low-pass flatter.
        slow += ndimage.gaussian_filter1d(means - slow, _DRIFT_SD_S * sfreq / size, mode="nearest")
    first, last = slow[-1 if free_ends[0] else 0], slow[0 if free_ends[1] else -1]
    slow -= np.linspace(first, last, len(slow))
    return np.interp(np.arange(len(residual)), starts + size / 2, slow)
