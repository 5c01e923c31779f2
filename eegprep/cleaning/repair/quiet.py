"""The usual EEG of one band, which is learnt from its windows without artifacts."""

from dataclasses import dataclass

import numpy as np

from eegprep import intervals

# Where earlier cleaning has emptied a direction, any trace of signal in it would stand out.
_RIDGE = 0.01


@dataclass(frozen=True)
class QuietModel:
    """The covariance of a band in the windows without artifacts."""

    variances: np.ndarray
    """Along the principal axes of the average-referenced channels, in µV²."""
    whitener: np.ndarray
    """Axes × channels."""
    dewhitener: np.ndarray
    """Channels × axes, which undoes the whitener."""
    largest_eigenvalue: float
    """The usual largest eigenvalue of a whitened window."""
    channel_power: np.ndarray
    """The usual power of a whitened window along each of `channel_axes`."""

    @property
    def channel_axes(self) -> np.ndarray:
        """For each channel, the unit vector along which a fault of it alone lies once whitened."""
        return self.whitener / np.linalg.norm(self.whitener, axis=0)


def learn_quiet(windows: np.ndarray, degrees_of_freedom: float) -> QuietModel:
    """Model the quiet time: start from the calmer half of the windows, and add all like them.

    ``windows`` is channels × windows × numbers.
    """
    power = sum_of_squares(windows)
    level = (power / np.maximum(np.median(power, axis=1, keepdims=True), 1e-12)).max(axis=0)
    for _ in range(3):
        calm = level <= np.median(level)
        whitener = _principal_axes(windows.compress(calm, axis=1))[1]
        level = sum_of_squares(_mixed(whitener, windows)).sum(axis=0)
    calm = level <= 1.5 * np.median(level[calm]) * (1 + 2 / np.sqrt(degrees_of_freedom))
    windows = windows.compress(calm, axis=1)
    variances, whitener, dewhitener = _principal_axes(windows)
    white = _mixed(whitener, windows)
    along = sum_of_squares(_mixed((whitener / np.linalg.norm(whitener, axis=0)).T, white)).mean(
        axis=1
    )
    examples = intervals.evenly_spaced(white.transpose(1, 0, 2), 80)
    largest_eigenvalue = float(np.median(np.linalg.eigvalsh(gram_matrices(examples))[:, -1]))
    return QuietModel(
        variances, whitener, dewhitener, max(largest_eigenvalue, 1.0), np.maximum(along, 0.5)
    )


def _principal_axes(windows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the variances, whitener and dewhitener of `QuietModel` from its windows."""
    count = len(windows)
    joined = windows.reshape(count, -1)
    covariance = (joined @ joined.T).astype(float) / windows.shape[1]
    # The shift sorts the average of the channels first, however many other axes are empty.
    variances, axes = np.linalg.eigh(covariance - (np.trace(covariance) + 1) / count)
    variances, axes = variances[1:], axes[:, 1:]
    variances = variances + _RIDGE * variances.mean() + 1e-12
    return variances, (axes / np.sqrt(variances)).T, axes * np.sqrt(variances)


def _mixed(weights: np.ndarray, windows: np.ndarray) -> np.ndarray:
    """Apply weights (sums × channels) to channels × windows × numbers."""
    sums = weights.astype(np.float32) @ windows.reshape(len(windows), -1)
    return sums.reshape(len(weights), *windows.shape[1:])


def sum_of_squares(windows: np.ndarray) -> np.ndarray:
    """Return the sum of squares along the last axis."""
    return np.einsum("...t,...t->...", windows, windows)


def gram_matrices(white: np.ndarray) -> np.ndarray:
    """For each window, the smaller of the two matrices that have its covariance's eigenvalues."""
    if white.shape[1] > white.shape[2]:
        white = white.transpose(0, 2, 1)
    return white @ white.transpose(0, 2, 1)
