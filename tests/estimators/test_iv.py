import numpy as np
import pytest
import statsmodels.api as sm
from statsmodels.sandbox.regression.gmm import IV2SLS

import adherence_effects as ae
from helpers import codes, from_wide, jackknife_se, z_scores


def partialled(cohort):
    baseline = sm.add_constant(cohort.matrix[:, : cohort.width_through(0)])
    columns = (cohort.instrument, cohort.exposure, cohort.outcome)
    return [v - baseline @ np.linalg.lstsq(baseline, v)[0] for v in columns]


def effects(beta, alpha):
    return np.tril(beta * alpha ** np.abs(np.subtract.outer(np.arange(3), np.arange(3))))


def test_one_visit_is_two_stage_least_squares():
    frame = ae.simulate_frame(n=500, seed=1, visits=1)
    fit = ae.iv_g_estimate(from_wide(frame, 1))
    x, z = (sm.add_constant(frame[[first, "F1", "F2"]]) for first in ("A1", "G"))
    assert list(fit.parameters().index) == ["beta"]
    assert fit.estimates[0] == pytest.approx(IV2SLS(frame["Y1"], x, z).fit().params["A1"])
    assert fit.partial_f[0] == pytest.approx(sm.OLS(frame["A1"], z).fit().tvalues["G"] ** 2)


def test_minimum_is_global_where_the_published_optimiser_stops_short():
    alphas, stopped_short = np.tan(np.linspace(-1.57, 1.57, 2000)), 0
    for seed in range(60):
        cohort = ae.simulate("d2-weak-instrument", n=500, seed=seed)
        g, a, y = partialled(cohort)
        ga, gy = g @ a, g @ y
        designs = np.array([effects(1, alpha) @ ga for alpha in alphas])
        best_on_grid = (gy @ gy - (designs @ gy) ** 2 / (designs**2).sum(axis=1)).min()
        ours, theirs = (
            np.sum((gy - effects(*ae.iv_g_estimate(cohort, as_published=flag).estimates) @ ga) ** 2)
            for flag in (False, True)
        )
        assert ours <= best_on_grid * (1 + 1e-9)
        stopped_short += theirs > 1.01 * ours
    assert stopped_short > 0


def test_errors_are_right_when_the_instrument_is_related_to_covariates():
    frame = ae.simulate_frame(n=500, seed=1, gamma_g=1.5)
    cohort = from_wide(frame.assign(G=frame["G"] + 2 * frame["F2"]))
    ours, published = ae.iv_g_estimate(cohort), ae.iv_g_estimate(cohort, as_published=True)
    expected = jackknife_se(cohort, ours.refit)
    np.testing.assert_allclose(ours.parameters()["se"], expected, rtol=0.05)
    assert (published.parameters()["se"] > 2 * expected).all()


def test_residual_sigma_minimises_the_papers_score():
    cohort = ae.simulate("d2-feedback", n=2000, seed=1)
    g, a, y = partialled(cohort)
    sigma = np.cov((y - a @ effects(*ae.iv_g_estimate(cohort).estimates).T).T)

    def loss(theta):
        return np.sum(np.linalg.solve(sigma, g @ (y - a @ effects(*theta).T)) ** 2)

    theta = ae.iv_g_estimate(cohort, sigma="residual").estimates
    assert all(loss(theta) < loss(theta + step) for step in 1e-4 * np.r_[np.eye(2), -np.eye(2)])


def test_iv_survives_the_confounder_that_biases_g_estimation():
    cohort = ae.simulate("d2-feedback", n=30000, seed=1)
    assert z_scores(ae.iv_g_estimate(cohort).parameters(), [-1.1, 0.95]).max() < 3.5
    assert z_scores(ae.g_estimate(cohort).effects()[:1], -1.1) > 8


def test_warnings():
    assert "weak-instrument" in codes(ae.iv_g_estimate(ae.simulate("d2-weak-instrument", 1000, 1)))
    wrong = ae.simulate("d2-wrong-adjustment", seed=1)
    assert codes(ae.iv_g_estimate(wrong)) == {"blocked-effects"}
    assert (
        ae.iv_g_estimate(wrong).estimates[1]
        < 0.75
        < ae.iv_g_estimate(wrong, adjust_for=[]).estimates[1]
    )


def test_refusals(mild):
    frame = ae.simulate_frame(n=100, seed=1)
    with pytest.raises(ae.InputError, match="needs an instrument"):
        ae.iv_g_estimate(from_wide(frame, instrument=None))
    with pytest.raises(ae.InputError, match="model='decay'"):
        ae.iv_g_estimate(mild, model="saturated")
    with pytest.raises(ae.EstimationError, match="baseline covariates determine it"):
        ae.iv_g_estimate(from_wide(frame, baseline=["F1", "G"]))
