"""The linear model behind every test, fitted to many points at once.

A participant has one value at each point, such as a difference between two conditions. The effect
is the mean of those values, the difference between two groups, or the slope on a predictor. Its
standard error is the HC2 sandwich estimate, which does not assume equal variances. Without
covariates, the first two are exactly Student's one-sample test and Welch's test.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy import linalg

Effect = Literal["mean", "groups", "slope"]
_TINY = 1e-9


@dataclass(frozen=True)
class Predictors:
    """What is known of each participant."""

    effect: Effect
    tested: np.ndarray
    """1 for the first group and 0 for the second, or the predictor. All ones for a mean."""
    covariates: np.ndarray
    """Participants × columns, of which there may be none."""

    def of(self, rows: np.ndarray) -> "Predictors":
        """The predictors of some of the participants."""
        return Predictors(self.effect, self.tested[rows], self.covariates[rows])


class Fit(NamedTuple):
    """The result at each point."""

    estimate: np.ndarray
    se: np.ndarray
    df: np.ndarray
    effect_size: np.ndarray
    """Cohen's d (dz for a mean), or for a slope the partial correlation."""


class Model:
    """The least-squares model for a set of participants who all have a value.

    Attributes
    ----------
    is_estimable
        Whether there are enough participants, and the covariates leave the effect to be tested.
    residual_df
        The number of participants less that of the model's terms.
    weights, variance_weights
        The estimate is the first times the values, and its squared error the second times the
        squared residuals.
    basis
        An orthonormal basis of the model (participants × terms), with the effect first.
    """

    def __init__(self, predictors: Predictors) -> None:
        self._predictors = predictors
        tested, n = predictors.tested, len(predictors.tested)
        # Centred, so that a mean is that at the participants' average covariates.
        covariates = _standardised(predictors.covariates)
        if predictors.effect != "mean":
            covariates = np.column_stack([np.ones(n), covariates])
        self._nuisance = linalg.orth(covariates, _TINY) if covariates.size else np.zeros((n, 0))
        unique = self.null_residuals(tested)
        self.residual_df = n - 1 - self._nuisance.shape[1]
        self._parts = (
            [tested == 1, tested == 0] if predictors.effect == "groups" else [np.full(n, True)]
        )
        self.is_estimable = (
            self.residual_df > 0
            and min(part.sum() for part in self._parts) > 1
            and unique @ unique > _TINY**2 * (tested @ tested)
        )
        if not self.is_estimable:
            return
        self.weights = unique / (unique @ unique)
        self.basis = np.column_stack([unique / np.linalg.norm(unique), self._nuisance])
        # A participant whom the model fits exactly has no residual, so the others stand in.
        free = 1 - (self.basis**2).sum(axis=1)
        squares = np.where(free > _TINY, self.weights**2, 0)
        self.is_estimable = squares.sum() > _TINY * (self.weights**2).sum()
        if self.is_estimable:
            squares *= (self.weights**2).sum() / squares.sum()
        self.variance_weights = squares / np.maximum(free, _TINY)

    def null_residuals(self, values: np.ndarray) -> np.ndarray:
        """What is left of the values (participants × points) under the model without the effect."""
        return values - self._nuisance @ (self._nuisance.T @ values)

    def fit(self, values: np.ndarray) -> Fit:
        """Fit the values (participants × points). Where they do not vary, the error is NaN.

        With the estimate Σ aᵢyᵢ, residuals eᵢ and leverages hᵢ, the squared error is
        Σ aᵢ²eᵢ² / (1 − hᵢ). Each group's part v of that sum has the degrees of freedom f of Bell
        and McCaffrey (2002), and the whole has (Σv)² / Σ(v²/f), as in Welch's test.
        """
        estimate = self.weights @ values
        squares = (values - self.basis @ (self.basis.T @ values)) ** 2
        varies = squares.sum(axis=0) > 1e-20 * (values**2).sum(axis=0)
        parts = np.array([(self.variance_weights * part) @ squares for part in self._parts])
        variance = np.where(varies & parts.any(axis=0), parts.sum(axis=0), np.nan)
        part_df = np.array([self._degrees_of_freedom(part) for part in self._parts])
        df = 1 / ((parts / variance) ** 2 / part_df[:, None]).sum(axis=0)
        residual = np.where(varies, squares.sum(axis=0), np.nan)
        if self._predictors.effect == "slope":
            explained = self.basis[:, 0] @ values
            effect_size = explained / np.sqrt(explained**2 + residual)
        else:
            effect_size = estimate / np.sqrt(residual / self.residual_df)
        return Fit(estimate, np.sqrt(variance), df, effect_size)

    def _degrees_of_freedom(self, part: np.ndarray) -> float:
        """tr(WM)² / tr(WMWM), with a part's variance weights W and the residual maker M."""
        weights = self.variance_weights * part
        leverages = (self.basis**2).sum(axis=1)
        inner = self.basis.T @ (weights[:, None] * self.basis)
        spread = weights**2 @ (1 - 2 * leverages) + (inner**2).sum()
        return float((weights @ (1 - leverages)) ** 2 / spread) if spread > 0 else 1.0


class Resampler:
    """Computes t again and again, from residuals whose signs are flipped or which are permuted.

    The squared error is expanded into sums over the participants, so that a batch of resamplings
    takes a few matrix products.
    """

    def __init__(self, model: Model, values: np.ndarray) -> None:
        residuals = model.null_residuals(values)
        # t does not depend on the scale, and single precision needs it near 1.
        self._residuals = (residuals / np.abs(residuals).max(axis=0)).astype(np.float32)
        self._squares = self._residuals**2
        self._weights = weights = model.variance_weights / model.variance_weights.max()
        scales, rotation = np.linalg.eigh(model.basis.T @ (weights[:, None] * model.basis))
        self._basis, self._scales = model.basis @ rotation, scales.tolist()
        to_estimate = self._basis.T @ model.weights / np.sqrt(model.variance_weights.max())
        self._to_estimate = to_estimate.tolist()
        self._weighted = weights[:, None] * self._basis
        self._is_balanced = np.allclose(self._weighted, self._basis * scales)
        self._total = weights.astype(np.float32) @ self._squares

    def flipped(self, signs: np.ndarray) -> np.ndarray:
        """The t of each point for each row of signs (resamplings × participants)."""
        return self._t(
            signs * self._basis.T[:, None], signs * self._weighted.T[:, None], self._total
        )

    def permuted(self, places: np.ndarray) -> np.ndarray:
        """The t of each point if each participant's residual moves to its place in a row."""
        total = self._weights[places].astype(np.float32) @ self._squares
        return self._t(self._basis.T[:, places], self._weighted.T[:, places], total)

    def _t(self, basis: np.ndarray, weighted: np.ndarray, total: np.ndarray) -> np.ndarray:
        estimate, variance = np.float32(0), total
        for k, scale in enumerate(self._scales):
            fitted = basis[k].astype(np.float32) @ self._residuals
            estimate = estimate + self._to_estimate[k] * fitted
            if self._is_balanced:
                variance = variance - scale * fitted * fitted
            else:
                crossed = weighted[k].astype(np.float32) @ self._residuals
                variance = variance - fitted * (2 * crossed - scale * fitted)
        return estimate / np.sqrt(np.maximum(variance, np.float32(1e-12)))


def _standardised(columns: np.ndarray) -> np.ndarray:
    """Centre and scale the columns that vary, and leave out the others."""
    varying = columns[:, np.ptp(columns, axis=0) > 0] if len(columns) else columns
    return (varying - varying.mean(axis=0)) / varying.std(axis=0) if varying.size else varying
