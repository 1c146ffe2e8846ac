"""Run every method of a study, and gather the results and the reasons to doubt them."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow

from ..base.disclosure import masking_errors
from ..base.parallel import one_thread
from ..base.progress import display, step
from ..base.warning_kinds import kind_of
from ..data.cohort import Cohort
from ..data.plain import as_frame
from ..errors import Caution, EstimationError, InputError, quiet
from ..estimators.fit import Fit
from ..estimators.methods import FLEXIBLE, METHODS
from ..estimators.summaries import OBSERVED, exposure_per_visit, stack
from ..estimators.support import on_regimes
from ..estimators.weights.balance import is_two_valued
from ..inference.resampling import resampled_contrast
from ..io import files
from ..messages import Message
from .diagnostics import diagnostics_of
from .disclosure import released
from .further import FurtherAnalyses
from .headline import Headline, leading_method, may_turn_to_flexible
from .labels import PERCENTAGE_POINTS
from .spec import Study
from .units import CONTRAST_UNITS, EFFECT_UNITS, Scale
from .unused import unused_settings
from .warning_list import Filed, arranged, serious_codes

IV_SUMMARY = "iv_summary.json"

# An exposure looks like a percentage if over this share of people are above this value.
PER_CENT_SHARE = 0.25
PER_CENT_VALUE = 10
# With fewer draws than this, a 95% percentile interval covers less than 93% of the time.
LEAST_DRAWS = 100

_PER_CENT = "The first of the `regimes` is 1. If the exposure is in per cent, make it 100."
_FEW_DRAWS = (
    "An interval from only {draws} draws tends to be too short, and depends on the `seed`. "
    "Raise `draws` to 1000 before you report it."
)
_POOLED = (
    "Effects, contrasts, subgroups and the model check are pooled over {imputations} imputations "
    "by Rubin's rules. Weights, balance, partial F and histograms are the first imputation's. A "
    "method's warning is shown if any imputation raises it."
)


@dataclass(frozen=True, eq=False, repr=False)
class Analysis:
    """A study's results. `fits` and `failures` are keyed by method.

    `warnings` pairs each caution with the methods that it concerns, or with none if it concerns
    the data. `extras` holds the analyses that go beyond the paper, and `headline` the main result
    with its verdict.
    """

    study: Study
    cohort: Cohort
    fits: dict[str, Fit]
    failures: dict[str, str]
    warnings: tuple[Filed, ...]
    contrast_tables: dict[str, pd.DataFrame]
    extras: FurtherAnalyses
    headline: Headline
    _unscaled: "Analysis | None" = None  # What `as_shown` made this copy from.

    @classmethod
    @one_thread
    def of(
        cls,
        study: Study,
        cohort: Cohort,
        results: Mapping[str, Fit | EstimationError],
        progress: bool = True,
    ) -> "Analysis":
        """Contrast and check the `results` of `Study.fit`, and gather every warning."""
        if cohort.min_cell and cohort.min_cell > (study.min_cell or 0):
            study = study.changed(min_cell=cohort.min_cell)  # The cohort has inherited it.
        fits = {}
        errors = {}
        for method, result in results.items():
            if isinstance(result, Fit):
                fits[method] = result
            else:
                errors[method] = result

        if study.primary is not None and study.primary not in results:
            raise InputError(f"The results lack `{study.primary}`, the study's `primary` method.")

        with quiet(), masking_errors(study.min_cell):
            if not fits:
                raise _nothing_fitted(study, cohort, errors)
            about_data = _data_warnings(study, cohort)
            further = released(FurtherAnalyses.of(study, cohort, fits), fits)
            if further.misfit and further.flexible and may_turn_to_flexible(study, fits):
                fits.setdefault(FLEXIBLE, further.flexible)

            contrasts = {}
            about_method = {}
            for method, fit in fits.items():
                contrasts[method], about_interval = _contrast(fit, study, further, progress)
                about_method[method] = [*fit.warnings, *about_interval]
            for method, error in errors.items():
                failed = Caution.of("not-fitted", "No estimate. {why}", why=error.message)
                about_method[method] = [failed]

            filed = []
            for caution, methods in _gather(about_data, about_method, further).items():
                filed.append((tuple(methods), _finished(caution, study)))
            leading = leading_method(study, fits, filed)
            warnings = arranged(filed, leading)
            headline = Headline.of(
                study, cohort, leading, fits.get(leading), contrasts.get(leading), warnings
            )
        failures = {name: error.message.render(study.min_cell) for name, error in errors.items()}
        return cls(study, cohort, fits, failures, warnings, contrasts, further, headline)

    def as_shown(self) -> "Analysis":
        """Return a copy whose tables are on the scale that `percent` and `per` ask for.

        Its `headline`, `diagnostics` and saved files stay in the data's own units.
        """
        if self._unscaled is not None:
            return self
        contrasts = {
            method: CONTRAST_UNITS.rescale(table, self.scale)
            for method, table in self.contrast_tables.items()
        }
        further = self.extras.rescaled(self.scale)
        return replace(self, contrast_tables=contrasts, extras=further, _unscaled=self)

    @property
    def scale(self) -> Scale:
        """What a report multiplies outcomes by, and the exposure that its effects are per."""
        per = self.study.per
        if per is None:
            # The largest power of ten within the gap. The nudge keeps 0.3 - 0.2 at 0.1.
            first, second = (exposure_per_visit(r, self.cohort) for r in self.study.regimes)
            gap = np.abs(first - second).max()
            exposures = self.cohort.exposure[~np.isnan(self.cohort.exposure)]
            if OBSERVED in self.study.regimes and is_two_valued(exposures):
                gap = np.ptp(exposures)  # Nobody takes a tenth of a treatment that is all or none.
            elif OBSERVED in self.study.regimes:
                # The gap to the mean exposure may be tiny, so take the usual distance from it.
                gap = max(gap, np.nanstd(self.cohort.exposure))
            per = 10 ** np.floor(np.log10(gap or 1) + 1e-9)
        return Scale(outcome=100 if self.study.percent else 1, exposure=per)

    @property
    def weighted(self) -> dict[str, Fit]:
        """The IPTW fits."""
        return {name: fit for name, fit in self.fits.items() if fit.cumulative_weights}

    @property
    def doubtful(self) -> dict[str, str]:
        """The methods whose numbers should not be reported as they stand, and why."""
        reasons = {}
        about_methods = [filed for filed in self.warnings if filed[0]]
        for method in self.fits:
            serious = serious_codes(method, about_methods)
            if serious:
                reasons[method] = ", ".join(serious).replace("-", " ")
        return reasons

    @property
    def misfit(self) -> bool:
        """Whether the check of the linear model fired."""
        return self.extras.misfit

    @property
    def extrapolates(self) -> bool:
        """Whether a regime has no support in the data."""
        return "regime-outside-data" in self.headline.reasons

    def flexible_contrast(self) -> pd.DataFrame:
        """Return the flexible contrast: that of `g-flexible`, or else that of the check."""
        if FLEXIBLE in self.contrast_tables:
            return self.contrast_tables[FLEXIBLE]
        return self.extras.richest_contrast()

    def effects(self) -> pd.DataFrame:
        """Return `Fit.effects` for every method. `g-flexible` has no such rows."""
        with quiet():
            table = stack({name: fit.effects() for name, fit in self.fits.items()})
        if self._unscaled is None:
            return table
        return EFFECT_UNITS.rescale(table, self.scale)

    def contrasts(self) -> pd.DataFrame:
        """Return the contrast of the study's regimes for every method."""
        return stack(self.contrast_tables)

    def diagnostics(self) -> dict[str, Any]:
        """Return the counts, diagnostics and warnings as plain data, with no ids."""
        return diagnostics_of(self._unscaled or self)

    @step("Tabulating the results")
    @one_thread
    def save(self, folder: str | Path) -> None:
        """Write effects.csv, contrasts.csv, reading.csv, diagnostics.json and any IV summary."""
        if self._unscaled is not None:
            return self._unscaled.save(folder)
        # Compute everything first, so that a failure leaves no file half of one run.
        effects = self.effects()
        contrasts = self.contrasts()
        reading = self.cohort.reading()
        text = json.dumps(self.diagnostics(), indent=1, ensure_ascii=False, allow_nan=False)
        files.write_csv(Path(folder, "effects.csv"), effects)
        files.write_csv(Path(folder, "contrasts.csv"), contrasts)
        files.write_csv(Path(folder, "reading.csv"), reading)
        files.write_text(Path(folder, "diagnostics.json"), text + "\n")
        if self.extras.iv_summary is not None:
            self.extras.iv_summary.save(Path(folder, IV_SUMMARY))

    def __repr__(self) -> str:
        return f"{self.cohort!r}\n{self.contrasts().to_string(index=False)}"


def analyse(
    study: Study | str | Path | pd.DataFrame, progress: bool = True, **keys: Any
) -> Analysis:
    """Run a study, a study file, or a DataFrame with its `keys`. Keys override a study's own.

    A method that cannot be fitted is listed in `failures` with its reason, and the others go on.
    Warnings are gathered in the result instead of being issued.
    """
    if isinstance(study, str | PathLike):
        study = Study.load(Path(study), keys.get("data"))
    elif not isinstance(study, Study):
        study = Study.checked(keys | {"data": as_frame(study)})
    study = study.changed(**keys)
    with display(progress):
        with quiet():
            cohort = study.cohort()
        pyarrow.default_memory_pool().release_unused()  # The fits can use what the table took.
        results = {method: study.fit(cohort, method) for method in study.planned}
        return Analysis.of(study, cohort, results, progress)


def _nothing_fitted(
    study: Study, cohort: Cohort, errors: Mapping[str, EstimationError]
) -> EstimationError:
    """Give each method's reason, after any loss of people that may lie behind them all."""
    parts = [Message("{source}: No method could be fitted.", source=study.source)]
    for caution in cohort.warnings:
        if kind_of(caution.code).shrinks_cohort:
            parts.append(caution.source)
    for method, error in errors.items():
        parts.append(Message("{label}: {why}", label=METHODS[method].label, why=error.message))
    return EstimationError(Message.join(parts))


def _data_warnings(study: Study, cohort: Cohort) -> list[Caution]:
    """Return the cautions that concern the data and the regimes, whatever the method."""
    raised = [*cohort.warnings, *on_regimes(cohort, *study.regimes)]
    raised += unused_settings(study, cohort.visits)
    if cohort.copies:
        raised.append(Caution.of("pooled", _POOLED, imputations=len(cohort.copies)))
    share_above = np.mean(cohort.exposure[:, 0] > PER_CENT_VALUE)
    if study.regimes in ((1, 0), (1, OBSERVED)) and share_above > PER_CENT_SHARE:
        raised.append(Caution("regime-units", _PER_CENT))
    return raised


def _finished(caution: Caution, study: Study) -> Caution:
    """Put a caution's contrasts on the report's scale, and mask what `min_cell` protects."""
    if study.percent:
        caution = Caution.of(caution.code, caution.source.rescaled(100, PERCENTAGE_POINTS))
    return caution.masked(study.min_cell)


@step("Contrasting the regimes")
def _contrast(
    fit: Fit, study: Study, further: FurtherAnalyses, progress: bool
) -> tuple[pd.DataFrame, tuple[Caution, ...]]:
    """Return the contrasts with the study's kind of interval, and any cautions about it."""
    # A flexible fit that stands in for a failed linear one has no parameters to draw.
    undrawable = study.interval == "parametric" and not METHODS[fit.method].linear
    if study.interval == "delta" or undrawable:
        if fit is further.flexible and further.model_forms is not None:
            return further.richest_contrast(), ()  # The model check has computed it.
        return fit.delta_contrast(*study.regimes), ()
    options = study.model_dump(include={"interval", "draws", "seed", "jobs", "scheduler"})
    try:
        table, raised = resampled_contrast(
            fit, study.regimes, level=0.95, progress=progress, **options
        )
    except EstimationError as error:
        estimates = fit.contrast(*study.regimes).assign(se=np.nan, ci_low=np.nan, ci_high=np.nan)
        caution = Caution.of(
            "failed-resamples", "The contrasts have no interval. {why}", why=error.message
        )
        return estimates, (caution,)
    if study.draws < LEAST_DRAWS:
        raised += (Caution.of("few-draws", _FEW_DRAWS, draws=study.draws),)
    return table, raised


def _gather(
    about_data: list[Caution],
    about_method: Mapping[str, list[Caution]],
    further: FurtherAnalyses,
) -> dict[Caution, list[str]]:
    """List each caution once, with the methods that it concerns."""
    concerned: dict[Caution, list[str]] = {caution: [] for caution in about_data}
    for method, raised in about_method.items():
        for caution in raised:
            concerned.setdefault(caution, []).append(method)
    concerned.update(further.warnings)
    if further.flexible is not None:
        # The model check's flexible fit is in the report even if it is not among the methods.
        for caution in further.flexible.warnings:
            concerned.setdefault(caution, [FLEXIBLE])
    return concerned
