"""Testing many points at once: estimates, corrected p-values and clusters.

MNE's permutation tests take no covariates and no missing values, so the resampling is done here.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse, stats

from eegprep.cleaning.clustering import label_clusters, largest_masses, permutation_p
from eegprep.config.group import GroupTest
from eegprep.group.comparison.model import Model, Predictors, Resampler

_VALUES_PER_BATCH = 2**19
_MIN_BATCH = 8


class Clusters(NamedTuple):
    """The clusters of a curve, from the largest absolute mass to the smallest."""

    labels: np.ndarray
    """The number of each point's cluster, from 1; 0 outside all clusters."""
    masses: np.ndarray
    p: np.ndarray


@dataclass(frozen=True)
class Inference:
    """The result of one test."""

    points: dict[str, np.ndarray]
    """By the column of the table, an array of rows × axis. It is NaN where nothing was tested."""
    clusters: Clusters | None
    n_permutations: int
    """The permutations that were made, with the data as they are; 0 if none was needed."""
    is_exact: bool
    """Whether those are all that there are."""


class _Part(NamedTuple):
    """The points at which the same participants have a value, and their model."""

    rows: np.ndarray
    points: np.ndarray
    model: Model


def fit_points(values: np.ndarray, predictors: Predictors) -> dict[str, np.ndarray]:
    """Test each point of the values (participants × points) on its own, leaving out NaN.

    Returns ``n``, ``estimate``, its 95% interval ``ci_low`` and ``ci_high``, ``t``, ``df``, the
    two-sided ``p`` and ``effect_size``.
    """
    estimate, se, df, effect_size = fits = np.full((4, values.shape[1]), np.nan)
    for part in _split_by_missing(values, predictors):
        fits[:, part.points] = part.model.fit(values[np.ix_(part.rows, part.points)])
    margin, t = se * stats.t.isf(0.025, df), estimate / se
    return {
        "n": np.isfinite(values).sum(axis=0),
        "estimate": estimate,
        "ci_low": estimate - margin,
        "ci_high": estimate + margin,
        "t": t,
        "df": df,
        "p": 2 * stats.t.sf(np.abs(t), df),
        "effect_size": effect_size,
    }


def infer(
    values: np.ndarray,
    predictors: Predictors,
    test: GroupTest,
    seed: int,
    neighbours: sparse.csr_array | None = None,
) -> Inference:
    """Test every point, correct for their number, and test the clusters of a curve.

    The family of the correction is the points that at least half of the participants have. The t
    of a few would be so wild that it hid all others; such a point gets no corrected p.

    For a mean, the signs of the participants' values are flipped at random. For groups or a slope,
    the residuals of the model without the effect are permuted (Freedman and Lane; see Winkler et
    al., 2014). That alone rejects too often if the variances differ, so their signs are flipped
    too, in a second run, and the larger of the two p counts.

    FDR rests on very small p, for which Welch's degrees of freedom are too generous. Between
    groups it therefore takes those of the smaller group alone.

    Parameters
    ----------
    values
        Participants × rows × axis, with NaN for what is missing.
    test
        It gives the correction, the number of permutations and the clusters' threshold.
    seed
        The seed of the permutations.
    neighbours
        Which rows adjoin. Without it, there is no cluster test.
    """
    shape, flat = values.shape[1:], values.reshape(len(values), -1)
    points = fit_points(flat, predictors)
    family = np.isfinite(points["t"]) & (points["n"] >= len(values) / 2)
    t, p = np.where(family, points["t"], 0), points["p"][family]
    needs_tmax = test.correction == "tmax" and len(p) > 1
    corrected, clusters, n_permutations, is_exact = p, None, 0, False
    if test.correction in ("fdr", "fdr_by") and len(p) > 1:
        df = points["df"]
        if predictors.effect == "groups":
            in_first = predictors.tested @ np.isfinite(flat)
            df = np.minimum(df, np.minimum(in_first, points["n"] - in_first) - 1)
        cautious = 2 * stats.t.sf(np.abs(t[family]), df[family])
        corrected = stats.false_discovery_control(
            cautious, method="bh" if test.correction == "fdr" else "by"
        )
    if len(p) and (needs_tmax or neighbours is not None):
        parts = list(_split_by_missing(flat, predictors, family))
        threshold = np.full(shape, np.inf, np.float32)
        for part in parts:
            threshold.flat[part.points] = stats.t.isf(test.threshold_p / 2, part.model.residual_df)
        schemes, is_exact = _draw_resamplings(len(values), predictors, test.permutations, seed)
        nulls = [_null_maxima(flat, parts, *each, threshold, neighbours) for each in schemes]
        n_permutations = 1 + len(schemes[0][1])
        if needs_tmax:
            corrected = np.max([p, *(permutation_p(t[family], null[0]) for null in nulls)], axis=0)
        if neighbours is not None:
            labels, masses = label_clusters(t.reshape(shape), threshold, neighbours)
            p_values = np.max([permutation_p(masses, null[1]) for null in nulls], axis=0)
            clusters = Clusters(labels, masses, p_values)
    points["p_corrected"] = np.full(len(t), np.nan)
    points["p_corrected"][family] = corrected
    shaped = {name: column.reshape(shape) for name, column in points.items()}
    return Inference(shaped, clusters, n_permutations, is_exact)


def _split_by_missing(
    values: np.ndarray, predictors: Predictors, wanted: np.ndarray | None = None
) -> Iterator[_Part]:
    """Group the wanted points by who has a value there, leaving out what cannot be estimated."""
    present = np.isfinite(values)
    points = np.arange(values.shape[1]) if wanted is None else np.flatnonzero(wanted)
    packed = np.ascontiguousarray(np.packbits(present[:, points], axis=0).T)
    patterns = np.unique(packed.view(f"V{packed.shape[1]}").ravel(), return_inverse=True)[1]
    order = np.argsort(patterns, kind="stable")
    for alike in np.split(points[order], np.flatnonzero(np.diff(patterns[order])) + 1):
        rows = np.flatnonzero(present[:, alike[0]]) if len(alike) else alike
        if len(rows) > 1 and (model := Model(predictors.of(rows))).is_estimable:
            yield _Part(rows, alike, model)


def _draw_resamplings(
    n: int, predictors: Predictors, permutations: int, seed: int
) -> tuple[list[tuple[bool, np.ndarray]], bool]:
    """Draw signs, and for groups or a slope also orders, each as resamplings × participants.

    Each comes after a flag that says whether it holds signs. If there are no more ways to flip than
    are asked for, all are taken. Flipping every sign gives the same two-sided result as flipping
    none, so the last participant's stays.
    """
    rng = np.random.default_rng(seed)
    if takes_all := 2 ** (n - 1) <= permutations:
        flips = np.arange(1, 2 ** (n - 1))[:, None] >> np.arange(n) & 1
    else:
        flips = rng.integers(2, size=(permutations - 1, n))
    signs = True, (1 - 2 * flips).astype(np.int8)
    if predictors.effect == "mean":
        return [signs], takes_all
    orders = rng.permuted(np.tile(np.arange(n, dtype=np.int32), (permutations - 1, 1)), axis=1)
    return [(False, orders), signs], False


def _null_maxima(
    values: np.ndarray,
    parts: list[_Part],
    are_signs: bool,
    draws: np.ndarray,
    threshold: np.ndarray,
    neighbours: sparse.csr_array | None,
) -> np.ndarray:
    """The largest absolute t, and the largest cluster mass, of each resampling: 2 × resamplings."""
    resamplers = [Resampler(part.model, values[np.ix_(part.rows, part.points)]) for part in parts]
    batch_size = max(_MIN_BATCH, _VALUES_PER_BATCH // values.shape[1])
    maxima = np.zeros((2, len(draws)))
    for start in range(0, len(draws), batch_size):
        batch = slice(start, start + batch_size)
        t = np.zeros((len(draws[batch]), values.shape[1]), np.float32)
        for part, resampler in zip(parts, resamplers, strict=True):
            own = draws[batch, part.rows]
            # Those who have a value keep the order that they were given among everyone.
            found = (
                resampler.flipped(own) if are_signs else resampler.permuted(own.argsort().argsort())
            )
            if len(part.points) == values.shape[1]:
                t = found
            else:
                t[:, part.points] = found
        maxima[0, batch] = np.maximum(t.max(axis=1), -t.min(axis=1))
        if neighbours is not None:
            maxima[1, batch] = largest_masses(
                t.reshape(-1, *threshold.shape), threshold, neighbours
            )
    return maxima
