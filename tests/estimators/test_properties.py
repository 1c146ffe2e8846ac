"""What must hold for every method."""

import dataclasses
import pickle

import numpy as np
import pytest

import adherence_effects as ae
from helpers import LONG, METHODS, MILD, from_wide, series, timed_frame, to_long, truth, z_scores

CASES = [
    (m, model)
    for m in METHODS
    for model in ("saturated", "decay")
    if (m, model) != ("iv", "saturated")
]
every_case = pytest.mark.parametrize(("method", "model"), CASES)


def assert_same(first, second, scale=1.0):
    columns = ["estimate", "se"]
    gap = first.effects()[columns] - scale * second.effects()[columns]
    assert (gap.abs().max(axis=1) < 1e-3 * first.effects()["se"]).all()
    assert {c.code for c in first.warnings} == {c.code for c in second.warnings}


@every_case
@pytest.mark.parametrize("seed", range(2))
def test_row_order_and_layout_change_nothing(method, model, seed):
    wide = ae.simulate_frame(n=600, seed=seed)
    cohorts = [
        from_wide(wide),
        from_wide(wide.sample(frac=1, random_state=seed), baseline=["F2", "F1"]),
        ae.Cohort.from_long(to_long(wide).sample(frac=1, random_state=seed), **LONG),
    ]
    first, *others = (ae.fit_method(cohort, method, model=model) for cohort in cohorts)
    for other in others:
        assert_same(first, other)


@every_case
@pytest.mark.parametrize("seed", range(2))
def test_units_change_nothing(method, model, seed):
    wide, rng = ae.simulate_frame(n=600, seed=seed), np.random.default_rng(seed)
    other = wide.copy()
    other[series("A")] *= 100
    other[series("Y")] *= 1e-3
    for columns in (["F1"], ["F2"], ["G"], series("V")):
        other[columns] = (other[columns] + rng.uniform(-1e3, 1e3)) * 10 ** rng.uniform(-6, 6)
    fits = [ae.fit_method(from_wide(frame), method, model=model) for frame in (wide, other)]
    assert_same(*fits, scale=1e5)


@every_case
@pytest.mark.parametrize("visits", [1, 2, 5, 10])
def test_truth_is_recovered(method, model, visits):
    cohort = ae.simulate(n=12000, seed=visits, visits=visits, alpha=0.7, gamma_g=0.3, **MILD)
    effects = ae.fit_method(cohort, method, model=model).effects()
    assert len(effects) == visits * (visits + 1) // 2
    assert z_scores(effects, truth(cohort)).max() < 4
    assert effects["se"].max() < 0.1


@pytest.mark.parametrize("method", METHODS)
def test_decay_uses_each_persons_own_times(method):
    frame = timed_frame(10000, seed=1)
    fit = ae.fit_method(from_wide(frame, time=series("T")), method, model="decay")
    assert z_scores(fit.parameters(), [-1.0, 0.6]).max() < 3.5
    in_days = frame.assign(**{t: frame[t] * 365 for t in series("T")})
    assert_same(fit, ae.fit_method(from_wide(in_days, time=series("T")), method, model="decay"))


@pytest.mark.parametrize("method", ["g-efficient", "iptw-gaussian", "iv"])
def test_search_agrees_with_the_polynomial(method):
    wide = ae.simulate_frame(n=800, seed=3, **MILD).assign(T1=0.5, T2=1.0, T3=1.5)
    by_roots = ae.fit_method(from_wide(wide), method, model="decay")
    by_search = ae.fit_method(from_wide(wide, time=series("T")), method, model="decay")
    assert_same(by_roots, by_search)
    assert by_search.estimates[1] == pytest.approx(by_roots.estimates[1] ** 2)


@pytest.mark.parametrize("method", ["g-efficient", "iptw-cbps-exact", "iv"])
def test_jacobian_matches_a_numerical_derivative(method):
    fit = ae.fit_method(from_wide(timed_frame(500, 2), time=series("T")), method, model="decay")
    system, theta = fit.equations(fit.effect_model), np.array([-0.8, 0.5])
    numeric = [
        (system.moments(theta - h) - system.moments(theta + h)) / 2e-6 for h in 1e-6 * np.eye(2)
    ]
    np.testing.assert_allclose(system.jacobian(theta), np.transpose(numeric), rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("method", METHODS)
def test_fit_is_immutable_readable_and_picklable(method, mild):
    fit = ae.fit_method(mild, method)
    before = fit.effects()
    with pytest.raises(dataclasses.FrozenInstanceError):
        fit.method = "other"
    for array in (
        fit.estimates,
        fit.parameter_covariance,
        fit.cohort.matrix,
        *fit.cumulative_weights,
    ):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0
    scratch = fit.effects()
    scratch.loc[:, "estimate"] = 0.0
    assert fit.effects().equals(before)
    assert list(before) == [
        "outcome_visit",
        "exposure_visit",
        "estimate",
        "se",
        "ci_low",
        "ci_high",
    ]
    assert fit.label in repr(fit) and "synthetic" in repr(fit)
    assert pickle.loads(pickle.dumps(fit)).effects().equals(before)


@pytest.mark.parametrize("method", METHODS)
def test_no_covariates_at_all(method):
    frame = ae.simulate_frame(n=400, seed=1, visits=1)
    fit = ae.fit_method(from_wide(frame, 1, baseline=[], time_varying={}), method)
    x = frame["G"] if method == "iv" else frame["A1"]
    assert fit.estimates[0] == pytest.approx(x.cov(frame["Y1"]) / x.cov(frame["A1"]))
