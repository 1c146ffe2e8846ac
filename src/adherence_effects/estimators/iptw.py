"""Inverse probability of treatment weighting of the marginal structural model (Section 2.3)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Array
from ..base.projection import Projection
from ..core.equations import generalised_inverse
from ..core.weighting import equation_for
from ..data.cohort import Cohort
from ..errors import EstimationError, InputError, check_choice
from . import cautions
from .as_published import published
from .effect_model import EffectModel
from .equations import Equation, EstimatedWeight, System
from .fit import Fit
from .parts import Weighting
from .recipe import estimator
from .solve import solve
from .weights import balance, treatment
from .weights.censoring import censoring
from .weights.residual import ResidualWeights

WEIGHTS = ("cbps-exact", "cbps-over", "gaussian")


@estimator
def iptw(
    cohort: Cohort,
    weights: str = "cbps-exact",
    *,
    model: str = "saturated",
    errors: str = "sandwich",
    adjust_imbalanced: bool = False,
    truncate: float | None = None,
    modifiers: Sequence[str] = (),
    as_published: bool = False,
    balance_lags: int | None = None,
) -> Fit:
    r"""Estimate the effects by IPTW, assuming no unmeasured confounding.

    Outcome :math:`k` is regressed on an intercept and exposures :math:`1, \dots, k`
    (equation 10) with the weights of equation (9),

    .. math:: W_k = \prod_{s \le k} \frac{f(A_s)}{f(A_s \mid H_s)},

    where both densities are normal.

    Parameters
    ----------
    weights
        ``"cbps-exact"`` chooses each visit's weights to leave exposure and history uncorrelated.
        ``"gaussian"`` uses maximum likelihood, and ``"cbps-over"`` a compromise of the two.
        ``"residual"`` is residual balancing, which assumes no density and holds up under feedback.
        It is beyond the paper, and its errors are always stacked unless the weights are truncated.
    model
        ``"saturated"`` or ``"decay"``.
    errors
        ``"sandwich"`` is HC1, which treats the weights as known. ``"stacked"`` allows for their
        estimation (beyond the paper), and is NaN where exact balance has no solution.
    adjust_imbalanced
        Add covariates whose weighted correlation with an exposure exceeds 0.1 to the regression
        (Section 2.5). A covariate measured after an exposure may carry part of its effect, and
        adjusting for it removes that part from the estimate.
    truncate
        A quantile such as 0.99. Cumulative weights above it are set to it, trading bias for
        variance.
    modifiers
        Baseline covariates that the effects may depend on, linearly. Beyond the paper.
    as_published
        Fit CBPS with the start, optimiser and clipped densities of the paper's R pipeline.
    balance_lags
        For residual balancing with many visits. A confounder is then balanced only against what
        lies within this many visits of it, and against the total of the exposures. Those known
        before the first exposure are still balanced against each one. It assumes that a
        confounder's link to adherence fades within that many visits.
    """
    check_choice("weights", weights, (*WEIGHTS, "residual"))
    check_choice("errors", errors, ("sandwich", "stacked"))
    effect_model = EffectModel.of(cohort, model, modifiers)
    stacked = errors == "stacked"
    by_residuals = weights == "residual"
    if as_published:
        extensions = {"errors: stacked": stacked, "iptw-residual": by_residuals}
        published.refuse_extensions(cohort, modifiers=modifiers, **extensions)
    _check_truncation(truncate, stacked)
    _check_lags(balance_lags, by_residuals)

    dropout = censoring(cohort)
    if by_residuals:
        fitted = treatment.by_residual_balancing(effect_model, dropout, balance_lags)
    else:
        fitted = treatment.by_density(cohort, weights, stacked, as_published)
    cumulative = fitted.finished(cohort, dropout, truncate)
    # Truncation undoes exact balance, and with it the errors that rely on that balance.
    balanced = () if truncate else fitted.residual_balancing
    residual_base = dropout.weights if by_residuals else None
    if balanced and balance_lags is None:
        imbalance = [np.zeros(1)] * cohort.visits
    else:
        imbalance = _imbalance(cohort, cumulative, residual_base)
    adjusted: list[list[int]] = [[]] * cohort.visits
    if adjust_imbalanced:
        adjusted = _imbalanced_covariates(cohort, imbalance)

    estimated = (*dropout.models, *fitted.estimated)
    regressions = _Regressions(cumulative, adjusted, estimated, balanced)
    collapse = cautions.on_weights(cumulative)
    try:
        system = regressions.system(effect_model)
        root = system.regression_root() if effect_model.has_alpha else None
        theta = solve(system, root)
    except EstimationError as error:
        if collapse:
            raise EstimationError(collapse[0].source) from error
        raise
    covariance = system.sandwich(theta, root)

    unbalanced = cautions.on_balance(cohort, fitted.solved, imbalance)
    raised = [
        *collapse,
        *unbalanced,
        *cautions.on_adjustment(cohort, adjusted),
        *cautions.on_history(fitted.explained),
        *dropout.warnings,
    ]
    if not by_residuals:
        if stacked:
            raised += cautions.on_stacked_errors(cumulative)
        raised += cautions.on_density(cohort)
    if stacked and False in fitted.solved:
        first_unsolved = fitted.solved.index(False) + 1
        _blank_errors_from(first_unsolved, covariance, effect_model)
        raised.append(cautions.no_stacked_errors(first_unsolved))

    weighting = Weighting(
        cumulative,
        exact_balance=fitted.solved,
        balance_reached=not unbalanced,
        regression_covariances=() if model == "decay" else _regression_covariances(system, theta),
        residual_base=residual_base,
    )
    return Fit.announced(
        f"iptw-{weights}",
        effect_model,
        theta,
        raised,
        parameter_covariance=covariance,
        root=root,
        explained=fitted.explained,
        dropout_weights=dropout.weights,
        weighting=weighting,
        equations=regressions.system,
    )


@estimator
def naive_regression(cohort: Cohort, adjusted: bool = False) -> Fit:
    """Regress each outcome on the exposures so far, to compare with the causal estimates.

    `adjusted` adds the latest exposure's whole history. Under feedback both versions are biased.
    """
    model = EffectModel.of(cohort, "saturated")
    dropout_weights = censoring(cohort).weights
    weights = []
    covariates = []
    for k, staying in enumerate(dropout_weights, start=1):
        weights.append(np.ones(cohort.at_risk[k - 1]) if staying is None else staying)
        history = range(cohort.position("exposure", k) if adjusted else 0)
        covariates.append([i for i in history if cohort.columns[i].role != "exposure"])
    regressions = _Regressions(weights, covariates)
    system = regressions.system(model)
    theta = solve(system)
    return Fit(
        method="naive-adjusted" if adjusted else "naive",
        effect_model=model,
        estimates=theta,
        parameter_covariance=system.sandwich(theta),
        warnings=(),
        equations=regressions.system,
        dropout_weights=dropout_weights,
    )


@dataclass(frozen=True, eq=False)
class _Regressions:
    """The weighted regression of each outcome on the exposures so far.

    Attributes
    ----------
    weights, covariates
        For each visit, the weights, and the cohort's columns that are adjusted for.
    estimated, balanced
        The fitted weights that the errors allow for: by stacking, and from residual balancing.
    """

    weights: Sequence[Array]
    covariates: Sequence[list[int]]
    estimated: Sequence[EstimatedWeight] = ()
    balanced: Sequence[ResidualWeights] = ()

    def system(self, model: EffectModel) -> System:
        """Return their normal equations, with the intercept and covariates partialled out."""
        equations = [self._equation(model, k) for k in model.cohort.outcome_visits]
        return System(model, equations, self.estimated)

    def _equation(self, model: EffectModel, k: int) -> Equation:
        cohort = model.cohort
        seen = cohort.at_risk[k - 1]
        columns = sorted({*model.modifiers, *self.covariates[k - 1]})
        intercept = Projection.on_columns(cohort.matrix[:seen], columns, self.weights[k - 1])
        exposures = {j: cohort.values("exposure", j, k) for j in range(1, k + 1)}
        regressors = list(exposures.values())
        if model.modifiers:
            regressors = []
            for exposure in exposures.values():
                regressors += [exposure * feature for feature in model.white_features[:seen].T]
        outcome = cohort.values("outcome", k)
        equation = Equation.of(equation_for(k, intercept, exposures, outcome, regressors))
        if self.balanced:
            return replace(equation, calibration=self.balanced[k - 1].influence)
        return equation


def _check_truncation(truncate: float | None, stacked: bool) -> None:
    if truncate is None:
        return
    if not 0.5 < truncate <= 1:
        raise InputError(f"`truncate` is a quantile above 0.5, such as 0.99, not {truncate}.")
    if stacked:
        raise InputError("Truncated weights have no stacked errors. Use the bootstrap.")


def _check_lags(lags: int | None, by_residuals: bool) -> None:
    if lags is None:
        return
    if not by_residuals:
        raise InputError("`balance_lags` is only for residual-balancing weights.")
    if isinstance(lags, bool) or not isinstance(lags, int | np.integer) or lags < 1:
        raise InputError(f"`balance_lags` is a whole number of visits from 1, not {lags!r}.")


def _imbalance(
    cohort: Cohort, cumulative: Sequence[Array], residual_base: Sequence[Array | None] | None
) -> list[Array]:
    """Return each exposure's absolute weighted correlations with the columns of its history."""
    imbalance = []
    for k, weights in enumerate(cumulative, start=1):
        columns = balance.with_history(cohort, k, residual_base)
        imbalance.append(np.abs(balance.correlations(columns, weights)))
    return imbalance


def _imbalanced_covariates(cohort: Cohort, imbalance: list[Array]) -> list[list[int]]:
    """List, per outcome visit, the covariates left out of balance at that visit or before."""
    so_far: set[int] = set()
    by_visit = []
    for correlations in imbalance:
        so_far.update(np.flatnonzero(correlations > balance.THRESHOLD).tolist())
        by_visit.append(sorted(i for i in so_far if cohort.columns[i].role != "exposure"))
    return by_visit


def _blank_errors_from(visit: int, covariance: Array, model: EffectModel) -> None:
    """Set to NaN the covariance of every parameter that depends on this visit's weights."""
    first_outcome = min(k for k in model.cohort.outcome_visits if k >= visit)
    start = model.effects.betas[first_outcome, 1].start
    covariance[start:, :] = np.nan
    covariance[:, start:] = np.nan


def _regression_covariances(system: System, theta: Array) -> tuple[Array, ...]:
    """Return the covariance that weighted least squares reports for each outcome."""
    model = system.model
    # The instruments use whitened modifiers; this restores the parameters' own units.
    units = np.linalg.lstsq(model.white_features, model.features)[0] if model.modifiers else None
    covariances = []
    for equation in system.equations:
        assert equation.partial is not None
        cross_products = system.design_by_outcome[equation.visit]
        if units is not None:
            cross_products = np.kron(np.eye(equation.visit), units.T) @ cross_products
        residual = equation.residual(equation.blipped_down(system.effects, theta))
        sum_of_squares = equation.partial.weigh(residual) @ residual
        df = len(residual) - len(cross_products) - equation.extra_parameters
        covariances.append(sum_of_squares / df * generalised_inverse(cross_products))
    return tuple(covariances)
