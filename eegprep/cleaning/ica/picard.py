"""Extended Infomax, solved by preconditioned L-BFGS (Picard; Ablin, Cardoso and Gramfort 2018).

The python-picard library works in float64 and passes over all the data a dozen times in each
iteration. Here one pass over float32 blocks that fit the cache gives loss, gradient and curvature.
"""

from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

_BLOCK = 1024
_SHARES = 8
_MEMORY = 7
_LEAST_CURVATURE = 0.01


@dataclass(frozen=True)
class _Point:
    """Means over time for one unmixing, with y the sources and t = tanh(y)."""

    unmixing: np.ndarray
    log_cosh: np.ndarray
    slope: np.ndarray  # 1 - t²
    t_y: np.ndarray
    slope_y2: np.ndarray

    @property
    def covariance(self) -> np.ndarray:
        return self.unmixing @ self.unmixing.T

    def peakedness(self) -> np.ndarray:
        """Positive for super-Gaussian sources, negative for sub-Gaussian ones."""
        return self.slope * np.diag(self.covariance) - np.diag(self.t_y)

    def loss(self, signs: np.ndarray) -> float:
        volume = np.linalg.slogdet(self.unmixing)[1]
        return float(signs @ self.log_cosh + np.trace(self.covariance) / 2 - volume)

    def gradient(self, signs: np.ndarray) -> np.ndarray:
        return signs[:, None] * self.t_y + self.covariance - np.eye(len(signs))

    def precondition(self, signs: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """Solve with the Hessian that independent sources would have: 2 × 2 blocks."""
        h = signs[:, None] * self.slope_y2 + np.diag(self.covariance)
        own = np.diag(h) + 1
        smallest = (h + h.T - np.sqrt((h - h.T) ** 2 + 4)) / 2
        h = h + np.maximum(_LEAST_CURVATURE - smallest, 0)
        solved = (h.T * gradient - gradient.T) / (h * h.T - 1)
        np.fill_diagonal(solved, np.diag(gradient) / own)
        return solved


def picard(
    white: np.ndarray, tolerance: float, max_iter: int, threads: int = 1
) -> tuple[np.ndarray, int, bool]:
    """Unmix white data (components × samples), starting from the components as they are.

    Returns the unmixing matrix, the iterations taken, and whether the gradient met the tolerance.
    """
    count, length = white.shape
    unmixing, taken = np.eye(count), 0
    with ThreadPoolExecutor(threads) as pool:
        # Most of the way can be gone on a quarter of the samples.
        if length > 4 * count**2:
            rough = _Objective(white[:, ::4], pool)
            unmixing, taken, _ = _descend(rough, unmixing, max(tolerance, 0.02), max_iter // 4)
        unmixing, more, converged = _descend(
            _Objective(white, pool), unmixing, tolerance, max_iter - taken
        )
    return unmixing, taken + more, converged


class _Objective:
    """Evaluates unmixings of some data."""

    def __init__(self, white: np.ndarray, pool: ThreadPoolExecutor) -> None:
        self.length, self._pool = white.shape[1], pool
        starts = range(0, self.length, _BLOCK)
        blocks = [np.array(white[:, k : k + _BLOCK], np.float32, order="C") for k in starts]
        self._shares = [blocks[k::_SHARES] for k in range(min(_SHARES, len(blocks)))]

    def __call__(self, unmixing: np.ndarray, slope_y2: np.ndarray | None = None) -> _Point:
        """``slope_y2`` changes slowly and costs a third of the work, so an old one may be given."""
        single, count = unmixing.astype(np.float32), len(unmixing)
        sums = self._pool.map(lambda share: _sums(single, share, slope_y2 is None), self._shares)
        means = np.sum(list(sums), axis=0) / self.length
        slope_y2 = means[:, 2 + count :] if slope_y2 is None else slope_y2
        return _Point(unmixing, means[:, 0], means[:, 1], means[:, 2 : 2 + count], slope_y2)


def _sums(unmixing: np.ndarray, blocks: list[np.ndarray], curvature: bool) -> np.ndarray:
    count = len(unmixing)
    sums = np.zeros((count, 2 + 2 * count))
    for block in blocks:
        y = unmixing @ block
        t = np.tanh(y)
        sums[:, 2 : 2 + count] += t @ y.T
        np.abs(y, out=y)
        np.abs(t, out=t)
        # log cosh y = |y| - log(1 + |tanh y|), which cannot overflow.
        term = np.log(1 + t)
        sums[:, 0] += np.subtract(y, term, out=term).sum(axis=1)
        np.subtract(1, np.square(t, out=t), out=t)
        sums[:, 1] += t.sum(axis=1)
        if curvature:
            sums[:, 2 + count :] += t @ np.square(y, out=y).T
    return sums


def _descend(
    evaluate: _Objective, start: np.ndarray, tolerance: float, most: int
) -> tuple[np.ndarray, int, bool]:
    point, signs, doubt = evaluate(start), np.ones(len(start)), 0.5 / np.sqrt(evaluate.length)
    history: deque[tuple[np.ndarray, np.ndarray]] = deque(maxlen=_MEMORY)
    for iteration in range(most):
        # A nearly Gaussian source keeps its model until the evidence is beyond sampling doubt;
        # otherwise it flips back and forth, and each flip costs the history.
        wrong = point.peakedness() * signs < -doubt
        if wrong.any():
            signs = np.where(wrong, -signs, signs)
            history.clear()
        gradient = point.gradient(signs)
        if np.abs(gradient).max() < tolerance:
            return point.unmixing, iteration, True
        step = -_curved(gradient, history, lambda g: point.precondition(signs, g))  # noqa: B023
        for _ in range(10):
            old = point.slope_y2 if iteration > 10 and iteration % 5 else None
            trial = evaluate(point.unmixing + step @ point.unmixing, old)
            if trial.loss(signs) < point.loss(signs):
                change = trial.gradient(signs) - gradient
                if np.vdot(step, change) > 0:
                    history.append((step, change))
                point = trial
                break
            step = step / 2
        else:
            if not history:
                return point.unmixing, iteration, False
            history.clear()
    return point.unmixing, most, False


def _curved(
    gradient: np.ndarray,
    history: deque[tuple[np.ndarray, np.ndarray]],
    precondition: Callable[[np.ndarray], np.ndarray],
) -> np.ndarray:
    """The two-loop recursion of L-BFGS."""
    shares = []
    for step, change in reversed(history):
        shares.append(np.vdot(step, gradient) / np.vdot(step, change))
        gradient = gradient - shares[-1] * change
    direction = precondition(gradient)
    for (step, change), share in zip(history, reversed(shares), strict=True):
        direction += (share - np.vdot(change, direction) / np.vdot(step, change)) * step
    return direction
