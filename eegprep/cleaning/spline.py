"""Spherical splines (Perrin et al. 1989), as matrices that can be combined and reused."""

import numpy as np
from numpy.polynomial.legendre import legval

from eegprep.readers.positions import fit_sphere

_DEGREES = np.arange(1, 51)
_SERIES = np.r_[0, (2 * _DEGREES + 1) / (4 * np.pi * (_DEGREES * (_DEGREES + 1.0)) ** 4)]
_SMOOTHING = 1e-5


class Spline:
    """Predicts some electrodes from others, with the stiffness and smoothing that MNE uses."""

    def __init__(self, points: np.ndarray, centre: bool = True) -> None:
        """``points`` may have rows of NaN for electrodes that will never be asked about."""
        self.placed = np.isfinite(points).all(axis=1)
        offsets = points - fit_sphere(points[self.placed])[0] if centre else points
        directions = offsets / np.linalg.norm(offsets, axis=1, keepdims=True)
        self.cosines = directions @ directions.T
        self._kernel = legval(self.cosines, _SERIES)

    def matrix(self, sources: np.ndarray, targets: np.ndarray) -> np.ndarray:
        """Weights (targets × sources), for electrodes given by index. Each row sums to one."""
        count = len(sources)
        system = np.ones((count + 1, count + 1))
        system[:count, :count] = self._kernel[np.ix_(sources, sources)] + _SMOOTHING * np.eye(count)
        system[count, count] = 0
        known = np.vstack([self._kernel[np.ix_(sources, targets)], np.ones(len(targets))])
        return np.linalg.solve(system, known)[:count].T
