"""The statistics of group tests, against SciPy, statsmodels, MNE and a toolbox's stored results."""

import mne
import numpy as np
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import io, ndimage, sparse, stats

from eegprep.cleaning.clustering import label_clusters, largest_masses
from eegprep.config.group import GroupTest
from eegprep.group.comparison.inference import fit_points, infer
from eegprep.group.comparison.model import Model, Predictors, Resampler

RNG = np.random.default_rng(0)
VALUES = RNG.normal(0.3, 1, (17, 5)) * np.r_[[3] * 6, [1] * 11][:, None]
GROUPS, AGE = 1.0 * (np.arange(17) < 6), RNG.normal(40, 9, 17)


def predictors(effect, tested, *covariates):
    tested = np.asarray(tested, float)
    return Predictors(effect, tested, np.reshape(covariates, (-1, len(tested))).T)


def chain(n):
    return sparse.csr_array(np.eye(n, k=1) + np.eye(n, k=-1))


def test_means_and_groups_are_those_of_scipy_with_missing_values():
    values = VALUES.copy()
    values[[0, 9], 1] = values[3, 2] = np.nan
    for ours, theirs in (
        (predictors("mean", [1] * 17), stats.ttest_1samp(values, 0, nan_policy="omit")),
        (
            predictors("groups", GROUPS),
            stats.ttest_ind(values[:6], values[6:], equal_var=False, nan_policy="omit"),
        ),
    ):
        found = fit_points(values, ours)
        np.testing.assert_allclose(
            [found[key] for key in ("t", "df", "p", "ci_low", "ci_high")],
            [theirs.statistic, theirs.df, theirs.pvalue, *theirs.confidence_interval()],
        )
    assert found["n"].tolist() == [17, 15, 16, 17, 17]
    student = stats.ttest_ind(values[:6, 0], values[6:, 0]).statistic
    assert found["effect_size"][0] == pytest.approx(student * np.sqrt(1 / 6 + 1 / 11))


@pytest.mark.parametrize("effect", ["mean", "groups", "slope"])
def test_covariates_are_those_of_statsmodels(effect):
    tested = {"mean": np.ones(17), "groups": GROUPS, "slope": VALUES[:, 4]}[effect]
    design = np.column_stack([tested, AGE - AGE.mean(), np.ones(17)])[
        :, : 2 if effect == "mean" else 3
    ]
    theirs = sm.OLS(VALUES[:, 0], design).fit(cov_type="HC2")
    found = fit_points(VALUES[:, :1], predictors(effect, tested, AGE))
    assert [found["estimate"][0], found["t"][0]] == pytest.approx(
        [theirs.params[0], theirs.tvalues[0]]
    )


def test_a_slope_has_pearsons_r():
    found = fit_points(VALUES[:, :1], predictors("slope", AGE))
    theirs = stats.linregress(AGE, VALUES[:, 0])
    assert [found["estimate"][0], found["effect_size"][0]] == pytest.approx(
        [theirs.slope, theirs.rvalue]
    )


@pytest.mark.parametrize("covariates", [(), (AGE,)])
@pytest.mark.parametrize("effect", ["mean", "groups", "slope"])
def test_resampling_equals_fitting_anew(effect, covariates):
    tested = {"mean": np.ones(17), "groups": GROUPS, "slope": AGE**2}[effect]
    known = predictors(effect, tested, *covariates)
    resampler, residuals = Resampler(Model(known), VALUES), Model(known).null_residuals(VALUES)
    signs, places = np.resize([1, -1, -1], 17), np.random.default_rng(1).permutation(17)
    expected = fit_points(signs[:, None] * residuals, known)["t"]
    np.testing.assert_allclose(resampler.flipped(signs[None])[0], expected, atol=1e-4)
    expected = fit_points(residuals[np.argsort(places)], known)["t"]
    np.testing.assert_allclose(resampler.permuted(places[None])[0], expected, atol=1e-4)


def test_what_cannot_be_tested_has_no_p():
    values = VALUES.copy()
    values[:, 0], values[1:, 1], values[5:, 2] = 7, np.nan, np.nan
    found = infer(values[..., None], predictors("mean", [1] * 17), GroupTest(measure=""), 0).points
    assert np.isfinite(found["p"][:, 0]).tolist() == [False, False, True, True, True]
    assert np.isfinite(found["p_corrected"][:, 0]).tolist() == [False, False, False, True, True]
    assert not Model(predictors("groups", GROUPS, 2 * GROUPS)).is_estimable


@given(st.integers(0, 10_000), st.integers(1, 7), st.integers(1, 9), st.floats(0.1, 2.5))
def test_clusters_are_those_of_an_image(seed, n_rows, n_places, threshold):
    maps = np.random.default_rng(seed).normal(size=(3, n_rows, n_places))
    expected = []
    for t in maps:
        parts = [ndimage.label(sign * t > threshold) for sign in (1, -1)]
        masses = [t[labels == k + 1].sum() for labels, n in parts for k in range(n)]
        labels, found = label_clusters(t, threshold, chain(n_rows))
        assert found == pytest.approx(sorted(masses, key=abs, reverse=True))
        assert found == pytest.approx([t[labels == k + 1].sum() for k in range(len(found))])
        expected.append(np.abs(masses).max(initial=0))
    assert largest_masses(maps, threshold, chain(n_rows)) == pytest.approx(expected)


def test_exact_permutations_equal_those_of_mne():
    values = ndimage.uniform_filter1d(np.random.default_rng(2).normal(size=(9, 6, 40)), 5)
    values[:, 2:4, 10:20] += 0.5
    ours = infer(values, predictors("mean", [1] * 9), GroupTest(measure=""), 0, chain(6))
    t, clusters, p, _ = mne.stats.spatio_temporal_cluster_1samp_test(
        values.swapaxes(1, 2), n_permutations="all", adjacency=sparse.coo_matrix(chain(6))
    )
    masses = np.array([t[cluster].sum() for cluster in clusters])
    order = np.argsort(-np.abs(masses))
    np.testing.assert_allclose(ours.clusters.masses, masses[order])
    np.testing.assert_allclose(ours.clusters.p, p[order], atol=1.01 / 256)
    p_tmax = mne.stats.permutation_t_test(values.reshape(9, -1), "all")[1]
    np.testing.assert_allclose(ours.points["p_corrected"].ravel(), p_tmax, atol=1.01 / 256)
    assert ours.is_exact and ours.n_permutations == 256 and ours.clusters.p[0] < 0.01


@pytest.fixture(scope="module")
def toolbox(real_data):
    """The Mass Univariate ERP Toolbox's study, and the 8 participants' target less standard."""
    study = io.loadmat(real_data / "loose/erp-averages/Visodbl.GND", simplify_cells=True)["GND"]
    return study, np.moveaxis(study["indiv_erps"][:, :, 4], -1, 0).astype(float)


def toolbox_test(toolbox, number, neighbours=None, **settings):
    study, waves = toolbox
    stored = study["t_tests"][number]
    if stored["mean_wind"] == "yes":
        windows = np.reshape(stored["time_wind"], (-1, 2))
        inside = [(study["time_pts"] >= a) & (study["time_pts"] <= b) for a, b in windows]
        values = np.stack([waves[..., each].mean(axis=-1) for each in inside], axis=-1)
    else:
        values = waves[..., stored["used_tpt_ids"].astype(int) - 1]
    ours = infer(
        values, predictors("mean", [1] * 8), GroupTest(measure="", **settings), 0, neighbours
    )
    return ours, stored, np.reshape(stored["adj_pval"], values.shape[1:])


def test_t_equals_the_toolboxs(toolbox):
    study, waves = toolbox
    found = fit_points(waves.reshape(8, -1), predictors("mean", [1] * 8))
    np.testing.assert_allclose(found["t"], study["grands_t"][..., 4].ravel(), rtol=1e-4, atol=1e-4)
    ours, stored, _ = toolbox_test(toolbox, 3)
    np.testing.assert_allclose(ours.points["t"], stored["data_t"], rtol=1e-4)


@pytest.mark.parametrize("number", [1, 4])
def test_fdr_decisions_equal_the_toolboxs(toolbox, number):
    ours, stored, _ = toolbox_test(toolbox, number, correction="fdr_by")
    assert stored["fdr_rej"].any()
    np.testing.assert_array_equal(ours.points["p_corrected"] < 0.05, stored["fdr_rej"] == 1)


def permutation_error(p, n_permutations):
    """Four standard errors of a p from the toolbox's random permutations, whose tail it doubles."""
    return 4 * np.sqrt(2 * p * (1 - p / 2) / n_permutations)


@pytest.mark.parametrize("number", [0, 3])
def test_tmax_agrees_with_the_toolboxs(toolbox, number):
    ours, stored, p = toolbox_test(toolbox, number)
    found = ours.points["p_corrected"]
    assert (np.abs(found - p) <= permutation_error(found, stored["n_perm"])).all()
    is_clear = np.abs(found - 0.05) > permutation_error(0.05, stored["n_perm"])
    assert (found[is_clear] < 0.05).any()
    np.testing.assert_array_equal((found < 0.05)[is_clear], (p < 0.05)[is_clear])


@pytest.mark.parametrize("number", [2, 5])
def test_clusters_agree_with_the_toolboxs(toolbox, number):
    neighbours = sparse.csr_array(toolbox[0]["t_tests"][number]["chan_hood"])
    ours, stored, p = toolbox_test(toolbox, number, neighbours)
    masses = np.r_[stored["clust_info"]["pos_clust_mass"], stored["clust_info"]["neg_clust_mass"]]
    np.testing.assert_allclose(np.sort(ours.clusters.masses), np.sort(masses), rtol=1e-4)
    assert (p < 0.05).any()
    np.testing.assert_array_equal(np.r_[1, ours.clusters.p][ours.clusters.labels] < 0.05, p < 0.05)
