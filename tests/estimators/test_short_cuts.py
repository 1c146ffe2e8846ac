"""Each short cut that is taken for speed gives what the long way gives."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import adherence_effects as ae
from adherence_effects.base.projection import Projection
from adherence_effects.estimators.flexible import combinations
from adherence_effects.estimators.flexible.combinations import Combinations
from adherence_effects.estimators.weights import balance, grouped, residual
from adherence_effects.estimators.weights.conditions import Conditions
from adherence_effects.estimators.weights.grouped import GroupedHistory
from adherence_effects.simulation.complications import MILD, as_cohort, with_dropout, with_subgroups
from helpers import LONG, long_frame

PEOPLE = 3000


@pytest.fixture
def small_cohorts_are_grouped(monkeypatch):
    monkeypatch.setattr(grouped, "LEAST_PEOPLE", 0)


def histories():
    rng = np.random.default_rng(1)
    every_centre = np.eye(12)[rng.integers(12, size=PEOPLE)]
    centres = every_centre[:, 1:]
    sex = rng.integers(1, 3, size=PEOPLE)
    measured = rng.normal(50, 10, size=(PEOPLE, 3))
    return {
        "mixed": np.column_stack([measured[:, 0], centres, measured[:, 1:], sex]),
        "only categories": np.column_stack([centres, sex]),
        "redundant": np.column_stack([np.ones(PEOPLE), every_centre, measured, 2 * measured]),
    }


@pytest.mark.parametrize("name", histories())
@pytest.mark.parametrize("sampled", [False, True])
def test_a_grouped_history_multiplies_as_the_whitened_one(small_cohorts_are_grouped, name, sampled):
    rng = np.random.default_rng(2)
    sampling_weights = rng.uniform(0.5, 2, PEOPLE) if sampled else None
    history = Projection.on(histories()[name], sampling_weights)
    whitened = history.whitened()
    in_groups = GroupedHistory.of(history)
    slopes = rng.normal(size=len(whitened))
    values = rng.normal(size=PEOPLE)

    np.testing.assert_allclose(slopes @ in_groups, slopes @ whitened, atol=1e-9)
    np.testing.assert_allclose(in_groups @ values, whitened @ values, atol=1e-9)
    products = (whitened * values) @ whitened.T
    np.testing.assert_allclose(in_groups.products(values), products, atol=1e-9)


def test_people_who_are_all_different_are_not_grouped(small_cohorts_are_grouped):
    diagnoses = np.random.default_rng(3).integers(2, size=(PEOPLE, 70)).astype(float)
    assert GroupedHistory.of(Projection.on(diagnoses)) is None


@pytest.mark.parametrize("method", ["iptw-cbps-exact", "iptw-cbps-over"])
@pytest.mark.parametrize("errors", ["sandwich", "stacked"])
def test_grouping_changes_no_weighted_estimate(monkeypatch, method, errors):
    frame = with_dropout(PEOPLE, 4, visits=2, **MILD)
    frame["centre"] = np.random.default_rng(4).choice(list("abcdefghijkl"), PEOPLE)
    cohort = as_cohort(frame, baseline=["F1", "F2", "centre"], missing="weight")
    plain = ae.fit_method(cohort, method, errors=errors)

    monkeypatch.setattr(grouped, "LEAST_PEOPLE", 0)
    baseline = cohort.matrix[:, : cohort.position("exposure", 1)]
    assert GroupedHistory.of(Projection.on(baseline)) is not None
    in_groups = ae.fit_method(cohort, method, errors=errors)
    pd.testing.assert_frame_equal(in_groups.effects(), plain.effects(), rtol=1e-6)


def test_spanning_combinations_keep_each_row_whatever_its_size():
    rng = np.random.default_rng(5)
    coefficients = rng.normal(size=(60, 4)) @ rng.normal(size=(4, 50))
    coefficients[0] = 0
    coefficients[1] = 1e-20 * rng.normal(size=50)
    design = rng.normal(size=(50, 7))
    held = Combinations.of(coefficients, people=10**6)
    assert len(held.spanning) == 5
    np.testing.assert_allclose(held.evaluate(design), coefficients @ design, rtol=1e-9)


def test_spanning_changes_no_interval_of_the_curve(monkeypatch):
    fit = ae.flexible_g_estimate(ae.simulate(n=PEOPLE, seed=6))
    plain = fit.dose_response()
    monkeypatch.setattr(combinations, "LEAST_PEOPLE_TO_SPAN", 0)
    pd.testing.assert_frame_equal(fit.dose_response(), plain, rtol=1e-9)


def conditions_of_each_visit_alone(model, visit_histories, lags):
    conditions = {}
    for visit, history in visit_histories.items():
        base = residual._base_shares(history)
        conditions[visit] = Conditions.of(model, visit, history, base, lags)
    return conditions


def leaving_only_at_the_last_visit():
    frame = ae.simulate_frame(n=PEOPLE, seed=7, **MILD)
    frame.loc[::10, ["V3", "A3", "Y3"]] = np.nan
    return as_cohort(frame, missing="weight")


@pytest.mark.parametrize("case", ["complete", "leaving", "modifiers", "one lag"])
def test_shared_conditions_give_each_visits_own_weights(monkeypatch, case):
    cohort = as_cohort(with_subgroups(PEOPLE, 8, {"female": -1.1, "male": -0.6}))
    options = {}
    if case == "leaving":
        cohort = leaving_only_at_the_last_visit()
    elif case == "modifiers":
        options = {"modifiers": ["sex"]}
    elif case == "one lag":
        options = {"balance_lags": 1}
    shared = ae.iptw(cohort, "residual", **options)

    by_visit = "adherence_effects.estimators.weights.treatment.conditions_by_visit"
    monkeypatch.setattr(by_visit, conditions_of_each_visit_alone)
    alone = ae.iptw(cohort, "residual", **options)
    pd.testing.assert_frame_equal(shared.parameters(), alone.parameters(), rtol=1e-8)


@pytest.mark.parametrize("columns", [[], [0], [1, 3], [0, 1, 2, 3]])
def test_a_regression_on_some_columns_ignores_the_others(columns):
    rng = np.random.default_rng(9)
    matrix = rng.normal(size=(200, 5))
    matrix[:, 4] = np.nan  # As a later visit's column is, for those who have left.
    response = matrix[:, :4].sum(axis=1) + rng.normal(size=200)
    weights = rng.uniform(0.5, 2, 200)
    regressors = np.column_stack([np.ones(200), matrix[:, columns]])
    expected = sm.WLS(response, regressors, weights).fit().resid

    projection = Projection.on_columns(matrix, columns, weights)
    assert projection.rank == len(columns)
    np.testing.assert_allclose(projection.residual(response), expected, atol=1e-12)


@pytest.mark.parametrize("method", ["pearson", "spearman"])
def test_balance_is_the_correlation_with_people_repeated_by_their_weights(method):
    frame = with_subgroups(300, 11, {"female": -1.1, "male": -0.6}).round(1)  # Rounding makes ties.
    cohort = as_cohort(frame)
    copies = np.random.default_rng(11).integers(1, 5, (cohort.visits, cohort.n))
    table = balance.balance_table(cohort, tuple(copies.astype(float)))

    for visit, own_copies in enumerate(copies, start=1):
        columns = cohort.matrix[:, : cohort.position("exposure", visit) + 1]
        repeated = pd.DataFrame(np.repeat(columns, own_copies, axis=0))
        with_exposure = repeated.corr(method).to_numpy()[-1, :-1]
        found = table.loc[table["visit"] == visit, method]
        np.testing.assert_allclose(found, np.abs(with_exposure), atol=1e-12)


@pytest.mark.parametrize("missing", ["drop", "weight", "sequential", "impute"])
def test_the_contrast_taken_from_the_check_is_the_flexible_fits_own(missing):
    frame = long_frame(n=800, seed=10)
    frame.loc[2::30, ["A", "Y", "V"]] = np.nan
    keys = {"imputations": 2} if missing == "impute" else {}
    analysis = ae.analyse(frame, **LONG, **keys, methods=["g-flexible"], missing=missing)
    own = analysis.fits["g-flexible"].delta_contrast(1, 0)
    pd.testing.assert_frame_equal(analysis.extras.richest_contrast(), own, rtol=1e-9)
