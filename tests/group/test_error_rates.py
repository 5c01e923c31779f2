"""Every kind of test holds its error rate without an effect, and finds a planted one."""

import pytest
from nulls import DESIGNS, rejection_rates
from scipy import stats

N_STUDIES = 300


@pytest.mark.parametrize("design", DESIGNS)
def test_without_an_effect(design):
    rates = rejection_rates(design, N_STUDIES)
    assert 0.03 < rates.pop("point") < 0.06
    # A test whose true rate is 5% passes this bound in 999 of 1,000 sets of studies.
    assert max(rates.values()) <= stats.binom.isf(0.001, N_STUDIES, 0.05) / N_STUDIES


@pytest.mark.parametrize("design", DESIGNS)
def test_with_an_effect(design):
    rates = rejection_rates(design, 20, size=2.5)
    assert min(rates["tmax"], rates["fdr"], rates["cluster"]) >= 0.8
