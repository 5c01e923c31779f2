"""Simulated studies for the error rates of group tests. The benchmarks use them too."""

import numpy as np
from scipy import ndimage, sparse

from eegprep.config.group import GroupTest
from eegprep.group.comparison.inference import infer
from eegprep.group.comparison.model import Predictors

N_CHANNELS, N_TIMES = 8, 30
NEIGHBOURS = sparse.csr_array(np.eye(N_CHANNELS, k=1) + np.eye(N_CHANNELS, k=-1))
DESIGNS = {
    "against zero": {"effect": "mean", "n": 12},
    "paired, unequal trials": {"effect": "mean", "n": 16, "paired": True},
    "paired, missing channels": {"effect": "mean", "n": 16, "paired": True, "missing": True},
    "paired, covariate": {"effect": "mean", "n": 20, "paired": True, "covariate": True},
    "groups": {"effect": "groups", "n": 20, "n_first": 10},
    "small noisy group": {"effect": "groups", "n": 32, "n_first": 8, "sd_first": 3},
    "large noisy group": {"effect": "groups", "n": 32, "n_first": 24, "sd_first": 3},
    "interaction, missing channels": {
        "effect": "groups",
        "n": 30,
        "n_first": 10,
        "sd_first": 2,
        "paired": True,
        "missing": True,
    },
    "groups, confounded covariate": {
        "effect": "groups",
        "n": 40,
        "n_first": 12,
        "sd_first": 2,
        "covariate": True,
    },
    "predictor, covariate": {"effect": "slope", "n": 30, "covariate": True},
    "predictor, unequal variances": {"effect": "slope", "n": 30, "fans_out": True},
}


def smooth_noise(rng, n):
    noise = ndimage.gaussian_filter(
        rng.normal(size=(n, N_CHANNELS, N_TIMES)), (0, 1, 2), mode="wrap"
    )
    return noise / 0.2  # About its SD.


def simulate(rng, size, effect, n, n_first=0, sd_first=1, **traits):
    """Return a study's values and predictors, with an effect of ``size`` in one patch."""
    tested = {
        "mean": np.ones(n),
        "groups": 1.0 * (np.arange(n) < n_first),
        "slope": rng.normal(size=n),
    }[effect]
    values = smooth_noise(rng, n)
    if traits.get("paired"):
        rare, frequent = rng.integers(8, 30, (n, 1, 1)), rng.integers(60, 200, (n, 1, 1))
        values = 4 * (values / np.sqrt(rare) - smooth_noise(rng, n) / np.sqrt(frequent))
    values[:n_first] *= sd_first
    if traits.get("fans_out"):
        values *= np.exp(tested / 2)[:, None, None]
    covariates = (rng.normal(size=n) + tested)[:, None][:, : traits.get("covariate", 0)]
    values += (
        2 * (covariates - covariates.mean(axis=0)).sum(axis=1)[:, None, None]
        if covariates.size
        else 0
    )
    values[:, 2:5, 10:20] += size * sd_first * tested[:, None, None]
    if traits.get("missing"):
        values[rng.random((n, N_CHANNELS)) < 0.15] = np.nan
    return values, Predictors(effect, tested, covariates)


def rejection_rates(design, n_studies, size=0.0, seed=0):
    """The `rates_of` simulated studies of one of the designs."""
    rng = np.random.default_rng(seed)
    return rates_of((simulate(rng, size, **DESIGNS[design]) for _ in range(n_studies)), NEIGHBOURS)


def rates_of(studies, neighbours):
    """The share of single points, and of studies by each correction, that is significant."""
    found = []
    tmax, fdr = GroupTest(measure="", permutations=210), GroupTest(measure="", correction="fdr")
    for study, (values, predictors) in enumerate(studies):
        result = infer(values, predictors, tmax, study, neighbours)
        found.append(
            (
                np.mean(result.points["p"] < 0.05),
                (result.points["p_corrected"] < 0.05).any(),
                (infer(values, predictors, fdr, study).points["p_corrected"] < 0.05).any(),
                (result.clusters.p < 0.05).any(),
            )
        )
    return dict(zip(("point", "tmax", "fdr", "cluster"), np.mean(found, axis=0), strict=True))
