"""The analyses that go beyond the paper. Each gives tables, or a warning that says why not."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, fields, replace
from types import MappingProxyType
from typing import Any, Self

import numpy as np
import pandas as pd

from ..base.progress import step
from ..data.cohort import Cohort
from ..errors import Caution, EstimationError
from ..estimators.fit import DropoutHandling, Fit
from ..estimators.flexible.estimator import FlexibleFit
from ..estimators.methods import (
    EFFICIENT,
    FLEXIBLE,
    IV,
    METHODS,
    NAIVE,
    Family,
    in_order_of_preference,
)
from ..estimators.summaries import stack
from ..estimators.weights import balance
from ..inference.disagreement import compare_with_iv
from ..inference.hypotheses import HypothesisTest, decay_test, modification_test
from ..inference.model_check import check_model
from ..inference.planning import plan_sample_size
from ..inference.robust_set.robust import robust_set
from ..inference.sensitivity import sensitivity
from ..inference.subgroups import subgroup_contrasts
from ..multicohort.summary import IVSummary, iv_summary
from .labels import declared_unit
from .spec import Study
from .units import CONTRAST_UNITS, UNITLESS, Scale, Units

# With more visits than this, the robust set is computed only if the study asks for it.
MOST_VISITS_BY_DEFAULT = 10
# With fewer visits than these, the decay model uses up every equation and nothing is left to test.
LEAST_VISITS_TO_TEST = {Family.G_ESTIMATION: 2, Family.IV: 3}
DECAY_TEST_LEVEL = 0.05
SMALLEST_P_SHOWN = 0.001

_IV_REJECTS = (
    "IV's equations reject the decay form (p {p}). Either it is wrong or the instrument is "
    "invalid. Do not interpret beta and alpha, and treat IV's contrasts as rough."
)
_G_REJECTS = (
    "G-estimation's equations reject the decay form (p {p}). Either it is wrong, which biases "
    "every method that assumes it, or a confounder is hidden, which biases every method but IV. "
    "Compare the saturated effects with the decay model's."
)
_EMPTY_SET = (
    "The 95% Anderson-Rubin set is empty: no beta and alpha fit the equations. The decay model is "
    "wrong or the instrument invalid, unless this is the one time in twenty. Say so beside any IV "
    "estimate."
)


def _table(units: Units) -> Any:
    """Declare a field that holds a table in these units, or None if it was not computed."""
    return field(default=None, metadata={"units": units})


@dataclass
class FurtherAnalyses:
    """The results that go beyond the paper. A table is None where it does not apply.

    Attributes
    ----------
    model_forms, model_check
        The contrasts under each form of `check_model`, and its comparisons of them.
    dose_response, over_observed
        The flexible fit's curve, and its contrast of the first regime with what people did.
    naive
        The contrasts of the methods that are there for comparison only.
    sample_size
        The cohort that the instrument would need.
    robust_set, robust_set_fading
        The contrasts that the Anderson-Rubin set allows: for any alpha, and for one from 0 to 1.
    decay_test, modification_test
        A row for each method that was tested.
    dropout
        The size of the drop-out weights at each visit, if any method uses them.
    sensitivity, tipping_points, benchmarks
        The tables of `Sensitivity`.
    subgroups
        Each method's contrasts within the subgroups of the modifiers.
    flexible
        The flexible fit: the study's own, or else that of the check.
    iv_summary
        The cohort's sums for `pool`, if the study asks for them.
    sensitivity_method
        The method whose estimate the sensitivity analysis varies.
    warnings
        Each caution, with the methods that it concerns.
    """

    model_forms: pd.DataFrame | None = _table(CONTRAST_UNITS)
    model_check: pd.DataFrame | None = _table(Units(outcome=("difference", "se")))
    dose_response: pd.DataFrame | None = _table(CONTRAST_UNITS)
    over_observed: pd.DataFrame | None = _table(CONTRAST_UNITS)
    naive: pd.DataFrame | None = _table(CONTRAST_UNITS)
    sample_size: pd.DataFrame | None = _table(UNITLESS)
    robust_set: pd.DataFrame | None = _table(Units(outcome=("ci_low", "ci_high")))
    robust_set_fading: pd.DataFrame | None = _table(Units(outcome=("ci_low", "ci_high")))
    decay_test: pd.DataFrame | None = _table(UNITLESS)
    dropout: pd.DataFrame | None = _table(UNITLESS)
    sensitivity: pd.DataFrame | None = _table(Units(CONTRAST_UNITS.outcome, effect=("strength",)))
    tipping_points: pd.DataFrame | None = _table(Units(effect=("interval_zero", "estimate_zero")))
    benchmarks: pd.DataFrame | None = _table(Units(("estimate", "shift"), effect=("strength",)))
    modification_test: pd.DataFrame | None = _table(UNITLESS)
    subgroups: pd.DataFrame | None = _table(CONTRAST_UNITS)
    flexible: FlexibleFit | None = None
    iv_summary: IVSummary | None = None
    sensitivity_method: str | None = None
    warnings: dict[Caution, list[str]] = field(default_factory=dict)

    @classmethod
    def of(cls, study: Study, cohort: Cohort, fits: Mapping[str, Fit]) -> Self:
        """Run whatever the study asks for or its methods call for."""
        linear_fits = {name: fit for name, fit in fits.items() if METHODS[name].linear}
        further = cls()
        further._check_linearity(study, fits)
        further._fit_comparisons(study, cohort)
        if study.uses_iv:
            further._plan_for_instrument(study, cohort, fits.get(IV))
            further._find_robust_set(study, cohort)
        if study.iv_summary:
            further._summarise_for_pooling(study, cohort)
        rejecting_decay = further._test_decay(study, linear_fits)
        further._compare_with_iv(study, fits, rejecting_decay)
        weighted = {
            name: fit
            for name, fit in fits.items()
            if fit.dropout_handling is DropoutHandling.WEIGHTS
        }
        if weighted:
            further.dropout = _dropout_table(_this_or_first(weighted, EFFICIENT))
        if study.sensitivity:
            further._vary_confounding(study, cohort, fits)
        if study.modifiers:
            further.modification_test = further._test_each(
                "modification test", modification_test, linear_fits
            )
            by_method = {
                name: subgroup_contrasts(fit, *study.regimes) for name, fit in fits.items()
            }
            further.subgroups = stack(by_method)
        return further

    @property
    def tables(self) -> Mapping[str, pd.DataFrame]:
        """A read-only view of the tables that were computed, by the names of their fields."""
        computed = {}
        for name in self._units():
            table = getattr(self, name)
            if table is not None:
                computed[name] = table
        return MappingProxyType(computed)

    @property
    def misfit(self) -> bool:
        """Whether the check of the linear model fired."""
        return any(caution.code == "model-misfit" for caution in self.warnings)

    @property
    def nothing_to_check(self) -> bool:
        """Whether all the check's forms are one model, as with a lone exposure of 0 or 1."""
        return self.model_check is not None and bool((self.model_check["z"] == 0).all())

    def richest_contrast(self) -> pd.DataFrame:
        """Return the contrast under the check's last form, which is the `flexible` fit's own."""
        forms = self.tables["model_forms"]
        richest = forms["form"].iloc[-1]
        rows = forms[forms["form"] == richest]
        return rows.drop(columns="form").reset_index(drop=True)

    def rescaled(self, scale: Scale) -> Self:
        """Return a copy with every table on this scale."""
        units = self._units()
        scaled: dict[str, Any] = {}
        for name, table in self.tables.items():
            scaled[name] = units[name].rescale(table, scale)
        return replace(self, **scaled)

    @classmethod
    def _units(cls) -> dict[str, Units]:
        """Return the units that each table's field declares."""
        return {part.name: part.metadata["units"] for part in fields(cls) if part.metadata}

    @contextmanager
    def _trying(self, what: str, method: str) -> Iterator[None]:
        """Turn a failure of this block into a warning, so that the rest is still reported."""
        try:
            with step(f"Computing the {what}"):
                yield
        except EstimationError as error:
            caution = Caution.of(
                "not-computed", "There is no {what}. {why}", what=what, why=error.message
            )
            self.warnings.setdefault(caution, []).append(method)

    def _test_each(
        self, what: str, test: Callable[[Fit], HypothesisTest], fits: Mapping[str, Fit]
    ) -> pd.DataFrame | None:
        """Return a row for each fit that can be tested, or None if there is no such fit."""
        rows = []
        for method, fit in fits.items():
            with self._trying(what, method):
                rows.append({"method": method, **asdict(test(fit))})
        return pd.DataFrame(rows) if rows else None

    def _check_linearity(self, study: Study, fits: Mapping[str, Fit]) -> None:
        # The check can start from any fit, but a flexible one saves it the work of fitting one.
        start = _this_or_first(fits, FLEXIBLE)
        if isinstance(start, FlexibleFit):
            self.flexible = start

        if study.check_model:
            with self._trying("check of the linear model", start.method):
                check = check_model(start, *study.regimes)
                self.flexible = check.flexible
                self.model_forms = check.contrasts
                self.model_check = check.comparisons
                linear = [name for name in fits if METHODS[name].linear]
                for caution in check.warnings:
                    self.warnings[caution] = linear

        if self.flexible is not None:
            self.dose_response = self.flexible.dose_response()
            fixed = next(regime for regime in study.regimes if regime != "observed")
            self.over_observed = self.flexible.delta_contrast(fixed, "observed")

    def _fit_comparisons(self, study: Study, cohort: Cohort) -> None:
        with self._trying("naive regression", NAIVE):
            contrasts = {}
            for method in METHODS.values():
                if method.comparison_only:
                    contrasts[method.name] = method.fit(cohort).contrast(*study.regimes)
            self.naive = stack(contrasts)

    def _plan_for_instrument(self, study: Study, cohort: Cohort, fit: Fit | None) -> None:
        if fit is None or fit.partial_f is None:
            return
        people = max(cohort.count(cohort.n), 1)  # Under `min_cell`, a count can round to zero.
        self.sample_size = plan_sample_size(fit.partial_f, people, study.target_f, study.power)

    def _find_robust_set(self, study: Study, cohort: Cohort) -> None:
        wanted = study.robust_set
        if wanted is None:
            wanted = cohort.visits <= MOST_VISITS_BY_DEFAULT and not study.modifiers
        if not wanted:
            return
        with self._trying("robust set", IV):
            region = robust_set(cohort)
            self.robust_set = region.contrast(*study.regimes)
            self.robust_set_fading = region.contrast(*study.regimes, fading=True)
            if (self.robust_set["shape"] == "empty").all():
                self.warnings[Caution("empty-robust-set", _EMPTY_SET)] = [IV]

    def _summarise_for_pooling(self, study: Study, cohort: Cohort) -> None:
        with self._trying("IV summary", IV):
            self.iv_summary = iv_summary(
                cohort,
                study.title or "",
                exposure_unit=declared_unit(study, cohort, "exposure"),
                outcome_unit=declared_unit(study, cohort, "outcome"),
            )

    def _test_decay(self, study: Study, fits: Mapping[str, Fit]) -> list[str]:
        """Test the decay form, and return the methods whose own equations reject it."""
        assuming_decay = [name for name, fit in fits.items() if fit.model == "decay"]
        wanted = study.decay_test
        if wanted is None:
            wanted = bool(assuming_decay)
        if not wanted:
            return []

        tested = _fits_for_decay_test(fits, demanded=bool(study.decay_test))
        if study.decay_test and not tested:
            message = "There is no decay test. It needs G-estimation or IV among the `methods`."
            self.warnings[Caution("not-computed", message)] = []
        self.decay_test = self._test_each("decay test", decay_test, tested)
        if self.decay_test is None or not assuming_decay:
            return []

        rejecting = []
        for test in self.decay_test.itertuples():
            codes = {caution.code for caution in fits[test.method].warnings}
            # IV's test is valid only with a strong instrument.
            if test.p_value < DECAY_TEST_LEVEL and "weak-instrument" not in codes:
                rejecting.append(test.method)
                self._warn_of_rejected_decay(test.method, test.p_value, assuming_decay)
        return rejecting

    def _warn_of_rejected_decay(
        self, tested: str, p_value: float, assuming_decay: list[str]
    ) -> None:
        if METHODS[tested].uses_instrument:
            template = _IV_REJECTS
            concerned = [tested]
        else:
            template = _G_REJECTS
            concerned = assuming_decay
        p = f"< {SMALLEST_P_SHOWN}" if p_value < SMALLEST_P_SHOWN else f"= {p_value:.3f}"
        self.warnings[Caution.of("decay-rejected", template, p=p)] = concerned

    def _compare_with_iv(
        self, study: Study, fits: Mapping[str, Fit], rejecting_decay: list[str]
    ) -> None:
        others = [name for name in in_order_of_preference(fits) if name != IV]
        if IV not in fits or not others:
            return
        # G-estimation's rejection of the decay form does not count: a hidden confounder causes it.
        if self.misfit or IV in rejecting_decay:
            return  # IV's form is wrong, which explains any difference without a confounder.
        linear = [name for name in others if METHODS[name].linear]
        other = (linear or others)[0]
        with self._trying("comparison of IV with the other methods", IV):
            for caution in compare_with_iv(fits[IV], fits[other], *study.regimes).warnings:
                self.warnings[caution] = list(fits)

    def _vary_confounding(self, study: Study, cohort: Cohort, fits: Mapping[str, Fit]) -> None:
        method = self._method_to_vary(study, fits)
        strengths = study.sensitivity if isinstance(study.sensitivity, list) else None
        pattern = study.confounding_pattern
        with self._trying("sensitivity analysis", method):
            if method == EFFICIENT:
                varied = sensitivity(
                    cohort, *study.regimes, pattern=pattern, modifiers=study.modifiers
                )
            elif self.flexible is None:
                raise EstimationError("It rests on the flexible fit, which failed.")
            else:
                varied = sensitivity(self.flexible, *study.regimes, pattern=pattern)
            self.sensitivity_method = method
            self.sensitivity = varied.curve(strengths)
            self.tipping_points = varied.tipping_points()
            with self._trying("comparison with the measured covariates", method):
                self.benchmarks = varied.benchmarks()

    def _method_to_vary(self, study: Study, fits: Mapping[str, Fit]) -> str:
        """Choose the flexible fit if it gives the main result, or the linear one is rejected."""
        leading = study.primary or in_order_of_preference(fits)[0]
        if leading == FLEXIBLE or self.misfit:
            return FLEXIBLE
        return EFFICIENT


def _this_or_first(fits: Mapping[str, Fit], method: str) -> Fit:
    """Return this method's fit, or the study's first if there is none."""
    if method in fits:
        return fits[method]
    return next(iter(fits.values()))


def _of_family(names: list[str], family: Family) -> list[str]:
    return [name for name in names if METHODS[name].family is family]


def _fits_for_decay_test(fits: Mapping[str, Fit], demanded: bool) -> dict[str, Fit]:
    """Choose one fit from each family that has the test, since its methods all give the same one.

    A test that the study `demanded` is tried even with too few visits, so that a warning says why
    there is none.
    """
    preferred = in_order_of_preference(fits)
    chosen = set()
    for family, least_visits in LEAST_VISITS_TO_TEST.items():
        members = _of_family(preferred, family)
        if members and (demanded or fits[members[0]].cohort.visits >= least_visits):
            chosen.add(members[0])
    return {name: fit for name, fit in fits.items() if name in chosen}


def _dropout_table(fit: Fit) -> pd.DataFrame:
    """Return the people, effective size and largest drop-out weight at each visit."""
    cohort = fit.cohort
    rows = []
    for visit, weights in enumerate(fit.dropout_weights, 1):
        if weights is None:  # Nobody has left yet.
            weights = np.ones(cohort.at_risk[visit - 1])
        rows.append((visit, len(weights), balance.effective_size(weights), weights.max()))
    table = pd.DataFrame(rows, columns=["visit", "people", "ess", "largest"])
    table[["people", "ess"]] = cohort.count(table[["people", "ess"]])
    if cohort.min_cell:
        table["largest"] = None  # It is one person's weight.
    return table
