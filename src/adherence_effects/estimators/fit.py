"""The Fit that every estimator returns."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from enum import Enum
from functools import cached_property
from html import escape
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.linalg import block_diag

from ..base.arrays import Array, lock
from ..base.parallel import one_thread
from ..data.cohort import Cohort
from ..errors import Caution, InputError, announce, check_choice
from . import cautions, summaries
from .effect_model import EffectModel
from .equations import System
from .linear_contrasts import LinearContrasts
from .parts import AverageEffects, InstrumentStrength, Weighting
from .pooling import pooled
from .support import on_regimes
from .withheld import can_show_betas, released_balance

if TYPE_CHECKING:
    from ..inference.robust_set.robust import RobustSet


class DropoutHandling(Enum):
    """How a fit allows for the people who left."""

    NONE = "none"  # Nobody in the cohort left.
    WEIGHTS = "weights"
    SEQUENTIAL = "sequential"


@dataclass(frozen=True, eq=False)
class Recipe:
    """An estimator, and every option that it was called with."""

    estimator: Callable[..., "Fit"]
    options: dict[str, Any]

    def fit(self, cohort: Cohort) -> "Fit":
        """Fit another cohort in the same way."""
        return self.estimator(cohort, **self.options)


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """An immutable result, with its diagnostics. Every table is a fresh DataFrame.

    Attributes
    ----------
    method
        Such as ``"g-efficient"``.
    warnings
        The reasons to doubt this result, each with a `code` and a `message`.
    """

    method: str
    effect_model: EffectModel
    estimates: Array
    parameter_covariance: Array
    warnings: tuple[Caution, ...]
    equations: Callable[[EffectModel], System]
    dropout_weights: tuple[Array | None, ...]
    explained: Array | None = None  # The share of each exposure that its history explains.
    root: Array | None = None  # How the equations were weighted; see `core.equations.System`.
    weighting: Weighting | None = None
    instrument: InstrumentStrength | None = None
    recipe: Recipe | None = None  # The `estimator` decorator records it.
    copies: tuple["Fit", ...] = ()  # With imputation, the fit to each copy of the cohort.

    def __post_init__(self) -> None:
        lock(self)

    @classmethod
    def announced(
        cls, method: str, model: EffectModel, theta: Array, found: Iterable[Caution], **fields: Any
    ) -> Self:
        """Make a fit, with the cautions `found` and those of every method, and issue them all."""
        raised = (*found, *cautions.on_model(model, theta))
        shown = tuple(caution.masked(model.cohort.min_cell) for caution in raised)
        fit = cls(method, model, theta, warnings=shown, **fields)
        announce(fit.warnings)
        return fit

    @property
    def cohort(self) -> Cohort:
        """The data that were fitted."""
        return self.effect_model.cohort

    @property
    def model(self) -> str:
        """``"saturated"`` or ``"decay"``."""
        return self.effect_model.kind

    @property
    def label(self) -> str:
        """The method's name in words."""
        from .methods import METHODS  # That table holds the estimators, which import this module.

        return METHODS[self.method].label

    @property
    def dropout_handling(self) -> DropoutHandling:
        """How it allows for drop-out: ``NONE`` if nobody left, ``WEIGHTS`` or ``SEQUENTIAL``."""
        if self.cohort.has_dropout:
            return DropoutHandling.WEIGHTS
        return DropoutHandling.NONE

    @property
    def options(self) -> Mapping[str, Any]:
        """Every option that the estimator was called with, defaults included."""
        return MappingProxyType(self.recipe.options if self.recipe else {})

    @property
    def refit(self) -> Callable[[Cohort], "Fit"]:
        """A function that fits another cohort with the same options."""
        if self.recipe is None:
            raise InputError(f"{self.label} cannot be refitted: its options were not recorded.")
        return self.recipe.fit

    @property
    def partial_f(self) -> Array | None:
        """IV's partial F at each visit."""
        return self.instrument.partial_f if self.instrument else None

    @property
    def cumulative_weights(self) -> tuple[Array, ...]:
        """IPTW's weights at each visit."""
        return self.weighting.cumulative if self.weighting else ()

    @property
    def exact_balance(self) -> tuple[bool | None, ...]:
        """Whether IPTW's balance equations were solved at each visit."""
        return self.weighting.exact_balance if self.weighting else ()

    @property
    def balance_reached(self) -> bool | None:
        """For IPTW, whether balance was reached; otherwise None.

        That takes every weighted correlation to be within 0.1 and, with exact CBPS, the balance
        equations to be solved at every visit.
        """
        return self.weighting.balance_reached if self.weighting else None

    @property
    def regression_covariance(self) -> Array | None:
        """The covariance that saturated IPTW's weighted regressions report."""
        if self.weighting is None or not self.weighting.regression_covariances:
            return None
        return block_diag(*self.weighting.regression_covariances)

    def parameters(self, level: float = 0.95) -> pd.DataFrame:
        """Return the model's parameters: "beta_2(1)" and so on, or "beta" and "alpha".

        With modifiers, a plain beta is the effect where every modifier is zero or at its first
        level, and "beta_2(1):age" is the change in that effect per unit. Under a `min_cell`, the
        betas are left out if they would describe a few people.
        """
        table = self._parameters(level)
        if can_show_betas(self.effect_model):
            return table
        return table[table.index == "alpha"]

    @pooled
    def _parameters(self, level: float) -> pd.DataFrame:
        table = self._intervals(self.estimates, self.covariance().to_numpy(), level)
        return table.set_axis(pd.Index(self.effect_model.names, name="parameter"))

    def covariance(self) -> pd.DataFrame:
        """Return the joint covariance of all parameters, across outcome visits too."""
        matrix = self.parameter_covariance.copy()
        names = list(self.effect_model.names)
        if self.effect_model.at_bound(self.estimates):
            matrix[-1, :] = np.nan
            matrix[:, -1] = np.nan
        return pd.DataFrame(matrix, names, names)

    @pooled
    def effects(self, level: float = 0.95, errors: str = "fitted") -> pd.DataFrame:
        """Return the effect of a unit of exposure at each visit on each outcome from then on.

        Where effects differ between people, by modifiers or visit times, these are averages.
        ``errors="regression"`` gives a saturated IPTW fit's weighted-regression errors, which
        are too small and are here for comparison with the paper.
        """
        check_choice("errors", errors, ("fitted", "regression"))
        estimate, covariance = self.average_effects()
        if errors == "regression":
            if self.regression_covariance is None:
                raise InputError("Only IPTW with the saturated model has regression errors.")
            covariance = summaries.transform(self._averages.gradient, self.regression_covariance)
        return summaries.by_pair(self._intervals(estimate, covariance, level), self.cohort)

    def contrast(
        self,
        first: ArrayLike = 1.0,
        second: ArrayLike = 0.0,
        *,
        interval: str = "delta",
        level: float = 0.95,
        draws: int = 1000,
        seed: int = 0,
        jobs: int = 1,
        scheduler: str | None = None,
        progress: bool = True,
    ) -> pd.DataFrame:
        """Return the mean outcome under one regime minus that under another, at each visit.

        Parameters
        ----------
        first, second
            Each is one exposure for every visit, one per visit, or ``"observed"`` for the
            exposures that people had.
        interval
            ``"delta"``; ``"parametric"``, the paper's normal draws of the parameters; or
            ``"bootstrap"``, which resamples people (or clusters) and refits everything.
            Both bootstraps give percentile intervals around the fit's own estimate.
        level
            The confidence level.
        draws, seed, jobs, scheduler, progress
            As in `bootstrap`.
        """
        check_choice("interval", interval, ("delta", "parametric", "bootstrap"))
        announce(self.regime_warnings(first, second))
        if interval == "delta":
            return self.delta_contrast(first, second, level)
        from ..inference.resampling import resampled_contrast  # `inference` builds on this module.

        table, _ = resampled_contrast(
            self,
            (first, second),
            interval,
            level,
            draws,
            seed,
            jobs=jobs,
            scheduler=scheduler,
            progress=progress,
        )
        return table

    @pooled
    def delta_contrast(
        self, first: ArrayLike, second: ArrayLike, level: float = 0.95, among: Array | None = None
    ) -> pd.DataFrame:
        """Return the contrasts with delta-method intervals, averaged over a mask of people."""
        if not summaries.any_observed(first, second):
            return self.contrast_among(among, self.contrast_matrix(first, second), level)
        estimates, influence = self.contrast_influence(first, second, among)
        table = self._intervals(estimates, influence @ influence.T, level)
        return summaries.by_outcome(table, self.cohort)

    def point_contrast(self, first: ArrayLike, second: ArrayLike) -> Array:
        """Return the contrast at each visit, with no error."""
        if not summaries.any_observed(first, second):
            return self.contrast_matrix(first, second) @ self._averages.estimates
        if self.copies:
            return np.mean([copy.point_contrast(first, second) for copy in self.copies], axis=0)
        return LinearContrasts.of(self, first, second).estimates

    def contrast_by_window(self, first: ArrayLike, second: ArrayLike) -> Array:
        """Return what each exposure adds to each contrast, in shape (outcome visits, exposures)."""
        if self.copies:
            return np.mean([copy.contrast_by_window(first, second) for copy in self.copies], axis=0)
        return LinearContrasts.of(self, first, second).by_window

    def contrast_influence(
        self, first: ArrayLike, second: ArrayLike, among: Array | None = None
    ) -> tuple[Array, Array]:
        """Return the contrast at each visit, and each person's or cluster's influence on it.

        The influence has shape (visits, units), and its squares add up to the variance. It is
        worked out afresh at each call. An imputed fit has one for each of its `copies`.
        """
        self.cohort.refuse_imputed("A person's influence")
        contrasts = LinearContrasts.of(self, first, second, among)
        return contrasts.estimates, contrasts.influence()

    def regime_warnings(self, first: ArrayLike, second: ArrayLike) -> tuple[Caution, ...]:
        """Return the cautions that `contrast` issues for these regimes."""
        raised = on_regimes(self.cohort, first, second)
        return tuple(caution.masked(self.cohort.min_cell) for caution in raised)

    def weights(self) -> pd.DataFrame:
        """Return IPTW's cumulative weights, scaled to mean one, a column per visit."""
        return self._needs_weights().table(self.cohort)

    def weight_summary(self) -> pd.DataFrame:
        """Return IPTW's effective size, top 1% share and 99.9th percentile (Table S18)."""
        return self._needs_weights().summary(self.cohort)

    def balance(self) -> pd.DataFrame:
        """Return IPTW's absolute correlations of exposure with history (Tables S19, S20).

        Residual balancing leaves the exposures related to each other, so for it each confounder
        is first regressed on its own past, and earlier exposures have no row. Under a `min_cell`,
        nor has a column that rests on a few people.
        """
        return self._balance.copy()

    def instrument_strength(self) -> pd.DataFrame:
        """Return IV's partial F at each visit, given the baseline covariates."""
        return self._needs_instrument().table(self.cohort)

    def robust_set(self, level: float = 0.95) -> "RobustSet":
        """Return IV's `RobustSet`, which stays valid when the instrument is weak."""
        from ..inference.robust_set.robust import RobustSet  # `inference` builds on this module.

        self._needs_instrument()
        return RobustSet(self.equations(self.effect_model), level)

    def average_effects(self, among: Array | None = None) -> tuple[Array, Array]:
        """Return the effects and their joint covariance, averaged over a mask of people."""
        averages = self._averages if among is None else self.averages(among)
        return averages.estimates.copy(), averages.covariance(self.parameter_covariance)

    def averages(self, among: Array | None = None) -> AverageEffects:
        """Return the same averages, with the parts that their covariance is made of."""
        return AverageEffects.of(self.effect_model, self.estimates, self.dropout_weights, among)

    def contrast_matrix(self, first: ArrayLike, second: ArrayLike) -> Array:
        """Return the matrix that turns the effects into the contrast at each visit."""
        return summaries.contrast_matrix(first, second, self.cohort)

    def contrast_among(self, among: Array | None, matrix: Array, level: float) -> pd.DataFrame:
        """Return the delta-method contrasts of `matrix`, averaged over a mask of people."""
        averages = self._averages if among is None else self.averages(among)
        contrasts = averages.combined(matrix)
        covariance = contrasts.covariance(self.parameter_covariance)
        table = self._intervals(contrasts.estimates, covariance, level)
        return summaries.by_outcome(table, self.cohort)

    @cached_property
    def _averages(self) -> AverageEffects:
        return self.averages()

    @cached_property
    @one_thread
    def _balance(self) -> pd.DataFrame:
        table = self._needs_weights().balance_table(self.cohort)
        return released_balance(table, self.cohort)

    def _needs_weights(self) -> Weighting:
        if self.weighting is None:
            raise InputError(f"{self.label} has no treatment weights. Fit iptw.")
        return self.weighting

    def _needs_instrument(self) -> InstrumentStrength:
        if self.instrument is None:
            raise InputError(f"{self.label} uses no instrument. Fit iv_g_estimate.")
        return self.instrument

    def _intervals(self, estimate: Array, covariance: Array, level: float) -> pd.DataFrame:
        critical = summaries.critical_value(self.cohort, level)
        return summaries.intervals(estimate, covariance, critical)

    def _heading(self) -> str:
        cohort = self.cohort
        noun = "people" if cohort.truth is None else "synthetic people"
        sizes = [f"{cohort.count(cohort.n):,} {noun}", f"{cohort.visits} visits"]
        if self.copies:
            sizes.append(f"{len(self.copies)} imputations")
        return f"{self.label}, {self.model} model: {', '.join(sizes)}"

    def _body(self) -> str:
        return self.parameters().rename_axis(None).to_string(float_format="{:.4g}".format)

    def __repr__(self) -> str:
        warnings = [f"Warning {caution}" for caution in self.warnings]
        return "\n".join([self._heading(), self._body(), *warnings])

    def _repr_html_(self) -> str:
        return f"<pre style='white-space: pre-wrap'>{escape(repr(self))}</pre>"


def __getattr__(name: str) -> Mapping[str, str]:
    """Serve `METHOD_LABELS`, which released notebooks import from here, from the table."""
    if name != "METHOD_LABELS":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from .methods import METHODS

    return {method.name: method.label for method in METHODS.values()}
