"""Extended Infomax, solved by preconditioned L-BFGS (Picard; Ablin, Cardoso and Gramfort 2018).

The python-picard library works in float64 and passes over all the data a dozen times in each
iteration. Here one pass over float32 blocks that fit the cache gives loss, gradient and curvature.
Most steps that the line search tries are far too long, which a small part of the samples can show.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from eegprep.cleaning.numerics import parallel_map

_BLOCK_SAMPLES = 2048
_N_BATCHES = 8
_HISTORY_LENGTH = 7
_MIN_CURVATURE = 0.01
_ENOUGH_COARSE_SAMPLES = 25_000
"""So many give a useful start even if a dense cap has more weights than that."""
_PREVIEW_STRIDE, _MIN_PREVIEW_SAMPLES = 16, 900
_PREVIEW_MARGIN = 1e-4
"""A rise of the loss in the preview counts only beyond this, which is well above its rounding."""


@dataclass(frozen=True)
class _Moments:
    """Means over time for one unmixing, with y the sources and t = tanh(y)."""

    unmixing: np.ndarray
    log_cosh: np.ndarray
    slope: np.ndarray  # 1 - t²
    t_y: np.ndarray  # t yᵀ
    slope_y2: np.ndarray  # (1 - t²) (y²)ᵀ

    @cached_property
    def covariance(self) -> np.ndarray:
        """The covariance of the sources, given that the data are white."""
        return self.unmixing @ self.unmixing.T

    @cached_property
    def log_determinant(self) -> float:
        """The logarithm of the unmixing's absolute determinant."""
        return float(np.linalg.slogdet(self.unmixing)[1])

    def peakedness(self) -> np.ndarray:
        """Return a value per source: positive if super-Gaussian, negative if sub-Gaussian."""
        return self.slope * np.diag(self.covariance) - np.diag(self.t_y)

    def loss(self, signs: np.ndarray) -> float:
        """Return the negative log-likelihood. ``signs`` is 1 for super- and -1 for sub-Gaussian."""
        return float(signs @ self.log_cosh + np.trace(self.covariance) / 2 - self.log_determinant)

    def gradient(self, signs: np.ndarray) -> np.ndarray:
        """Return the relative gradient of the loss."""
        return signs[:, None] * self.t_y + self.covariance - np.eye(len(signs))

    def precondition(self, signs: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """Solve with the Hessian that independent sources would have: 2 × 2 blocks."""
        h = signs[:, None] * self.slope_y2 + np.diag(self.covariance)
        diagonal = np.diag(h) + 1
        smallest_eigenvalue = (h + h.T - np.sqrt((h - h.T) ** 2 + 4)) / 2
        h = h + np.maximum(_MIN_CURVATURE - smallest_eigenvalue, 0)
        solved = (h.T * gradient - gradient.T) / (h * h.T - 1)
        np.fill_diagonal(solved, np.diag(gradient) / diagonal)
        return solved


def picard(
    white: np.ndarray, tolerance: float, max_iter: int, threads: int = 1
) -> tuple[np.ndarray, int, bool]:
    """Unmix whitened data, starting from the identity.

    Parameters
    ----------
    white
        Components × samples, uncorrelated and of unit variance.
    tolerance
        The solver stops when no entry of the gradient is larger.

    Returns
    -------
    unmixing
        Components × components.
    iterations
        How many iterations were taken.
    converged
        Whether the gradient met the tolerance.
    """
    count, length = white.shape
    unmixing, coarse_iterations = np.eye(count), 0
    # A quarter of the samples is enough to get near the solution.
    if length > 4 * min(count**2, _ENOUGH_COARSE_SAMPLES):
        unmixing, coarse_iterations, _ = _descend(
            white[:, ::4], unmixing, max(tolerance, 0.02), max_iter // 4, threads
        )
    unmixing, iterations, converged = _descend(
        white, unmixing, tolerance, max_iter - coarse_iterations, threads
    )
    return unmixing, coarse_iterations + iterations, converged


class _Objective:
    """Computes the `_Moments` of some data for any unmixing, in parallel over fixed batches."""

    def __init__(self, white: np.ndarray, threads: int) -> None:
        self.length, self._threads = white.shape[1], threads
        blocks = parallel_map(
            lambda k: np.ascontiguousarray(white[:, k : k + _BLOCK_SAMPLES].T, np.float32),
            range(0, self.length, _BLOCK_SAMPLES),
            threads,
        )
        self._batches = [blocks[k::_N_BATCHES] for k in range(min(_N_BATCHES, len(blocks)))]

    def __call__(self, unmixing: np.ndarray, slope_y2: np.ndarray | None = None) -> _Moments:
        """Evaluate an unmixing, optionally reusing an earlier ``slope_y2``.

        That term changes slowly, and costs a third of the work.
        """
        unmixing32, count = unmixing.astype(np.float32), len(unmixing)
        add_up = partial(_sum_moments, unmixing32, with_curvature=slope_y2 is None)
        means = np.sum(parallel_map(add_up, self._batches, self._threads), axis=0) / self.length
        slope_y2 = means[:, 2 + count :] if slope_y2 is None else slope_y2
        return _Moments(unmixing, means[:, 0], means[:, 1], means[:, 2 : 2 + count], slope_y2)


def _sum_moments(
    unmixing: np.ndarray, blocks: list[np.ndarray], with_curvature: bool
) -> np.ndarray:
    """Sum over blocks of samples × components.

    The columns are log cosh y, the slope, ``t_y``, and then ``slope_y2``.
    """
    count = len(unmixing)
    sums = np.zeros((count, 2 + 2 * count))
    for block in blocks:
        y = block @ unmixing.T
        t = np.tanh(y)
        sums[:, 2 : 2 + count] += t.T @ y
        np.abs(y, out=y)
        np.abs(t, out=t)
        sums[:, 0] += np.ones(len(y), np.float32) @ y
        if with_curvature:
            sums[:, 2 + count :] += (1 - t * t).T @ np.square(y, out=y)
        sums[:, 1] += len(t) - np.einsum("ij,ij->j", t, t)
        # log cosh y = |y| - log(1 + |tanh y|), which cannot overflow. Nor can a product of 64 such
        # factors, and that spares most of the logarithms.
        t += 1
        whole = len(t) // 64 * 64
        products = np.vstack(
            [t[:whole].reshape(64, whole // 64, count).prod(axis=0), t[whole:].prod(axis=0)]
        )
        sums[:, 0] -= np.log(products, dtype=float).sum(axis=0)
    return sums


def _descend(
    white: np.ndarray, start: np.ndarray, tolerance: float, max_iter: int, threads: int
) -> tuple[np.ndarray, int, bool]:
    """Minimise the loss by L-BFGS with a backtracking line search, and return as `picard` does."""
    stride = np.clip(white.shape[1] // _MIN_PREVIEW_SAMPLES, 1, _PREVIEW_STRIDE)
    evaluate, preview = _Objective(white, threads), _Objective(white[:, ::stride], threads)
    point, signs = evaluate(start), np.ones(len(start))
    glimpse = preview(start, point.slope_y2)
    sampling_error = 0.5 / np.sqrt(evaluate.length)
    history: deque[tuple[np.ndarray, np.ndarray]] = deque(maxlen=_HISTORY_LENGTH)
    for iteration in range(max_iter):
        # A nearly Gaussian source keeps its model until the evidence is beyond sampling error;
        # otherwise it flips back and forth, and each flip costs the history.
        must_flip = point.peakedness() * signs < -sampling_error
        if must_flip.any():
            signs = np.where(must_flip, -signs, signs)
            history.clear()
        gradient = point.gradient(signs)
        if np.abs(gradient).max() < tolerance:
            return point.unmixing, iteration, True
        step = -_lbfgs_direction(gradient, history, partial(point.precondition, signs))
        # The preview's own gradient is mostly sampling error, so only its curvature is used.
        gradient_error = glimpse.gradient(signs) - gradient
        reused_slope_y2 = point.slope_y2 if iteration > 10 and iteration % 5 else None
        for _ in range(10):
            ahead = preview(point.unmixing + step @ point.unmixing, point.slope_y2)
            rise = ahead.loss(signs) - glimpse.loss(signs) - np.vdot(gradient_error, step)
            trial = evaluate(ahead.unmixing, reused_slope_y2) if rise < _PREVIEW_MARGIN else None
            if trial and trial.loss(signs) < point.loss(signs):
                change = trial.gradient(signs) - gradient
                if np.vdot(step, change) > 0:
                    history.append((step, change))
                point, glimpse = trial, ahead
                break
            step = step / 2
        else:
            if not history:
                return point.unmixing, iteration, False
            history.clear()
    return point.unmixing, max_iter, False


def _lbfgs_direction(
    gradient: np.ndarray,
    history: deque[tuple[np.ndarray, np.ndarray]],
    precondition: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    """Multiply the gradient by the estimated inverse Hessian, by the two-loop recursion."""
    alphas = []
    for step, change in reversed(history):
        alphas.append(np.vdot(step, gradient) / np.vdot(step, change))
        gradient = gradient - alphas[-1] * change
    direction = precondition(gradient)
    for (step, change), alpha in zip(history, reversed(alphas), strict=True):
        direction += (alpha - np.vdot(change, direction) / np.vdot(step, change)) * step
    return direction
