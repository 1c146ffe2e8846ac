import numpy as np
import pytest
import statsmodels.api as sm

import adherence_effects as ae
from helpers import MILD, codes, from_wide, jackknife_se, z_scores


@pytest.mark.parametrize("moments", ["efficient", "basic", "sequential"])
def test_equals_backward_regressions(moments, schools):
    blipped, expected = schools.outcome[:, 2], []
    for j in (3, 2, 1):
        design = sm.add_constant(schools.history(j)).assign(a=schools.exposure[:, j - 1])
        expected.insert(0, sm.OLS(blipped, design).fit().params["a"])
        blipped = blipped - expected[0] * design["a"]
    np.testing.assert_allclose(ae.g_estimate(schools, moments).estimates[3:], expected, rtol=1e-8)


def test_joint_covariance_matches_the_jackknife():
    cohort = ae.simulate(n=500, seed=2)
    fit, rows = ae.g_estimate(cohort), np.arange(500)
    draws = np.array([ae.g_estimate(cohort.take(np.delete(rows, i))).estimates for i in rows])
    se = fit.parameters()["se"].to_numpy()
    np.testing.assert_allclose(fit.covariance() / np.outer(se, se), np.corrcoef(draws.T), atol=0.02)
    np.testing.assert_allclose(se, np.sqrt(499 * draws.var(axis=0)), rtol=0.04)


def test_decay_errors_match_the_jackknife():
    fit = ae.g_estimate(ae.simulate(n=400, seed=2), "sequential", model="decay")
    np.testing.assert_allclose(
        fit.parameters()["se"], jackknife_se(fit.cohort, fit.refit), rtol=0.05
    )


def test_warnings_on_schools_and_none_on_easy_data(schools, mild):
    with pytest.warns(ae.AdherenceWarning) as issued:
        fit = ae.g_estimate(schools, "basic")
    assert codes(fit) == {"basic-errors-inflated", "exposure-determined"}
    assert [str(w.message) for w in issued] == [str(c) for c in fit.warnings]
    assert not ae.g_estimate(mild).warnings


def test_a_constant_exposure_needs_the_decay_model():
    cohort = from_wide(ae.simulate_frame(n=3000, seed=1, regime=[1, np.nan, np.nan], **MILD))
    for estimator in (ae.g_estimate, ae.iptw):
        with pytest.raises(ae.EstimationError, match="exposure at visit 1 is constant"):
            estimator(cohort)
    fit = ae.g_estimate(cohort, model="decay")
    assert z_scores(fit.parameters(), [-1.1, 0.95]).max() < 3.5
    assert "exposure-determined" in codes(fit)


def test_too_few_people():
    with pytest.raises(ae.EstimationError, match="too few"):
        ae.g_estimate(ae.simulate(n=8, seed=1))


def test_a_misspelt_option(mild):
    with pytest.raises(ae.InputError, match="Did you mean 'efficient'"):
        ae.g_estimate(mild, moments="eficient")
