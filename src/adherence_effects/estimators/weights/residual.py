"""Residual balancing (Zhou and Wodtke, 2020): weights that need no density for the exposure.

Each confounder is regressed on its past. In the weighted cohort, its residual must be uncorrelated
with that past and with every later exposure. The confounders then still respond to earlier
exposures, but no longer predict later ones, as in a trial.

To read it in order: `conditions` lists the products whose weighted means must be zero, `tilting`
finds weights that make them so, and this module allows for those weights in the errors.
"""

from functools import cached_property

import numpy as np

from ...base.arrays import Array, pseudo_inverse
from ...base.limits import MAX_MOMENTS
from ...base.projection import Projection, row_blocks
from ...errors import EstimationError
from ...messages import Count, Message
from ..effect_model import EffectModel
from .conditions import Conditions, count_conditions, stages_of
from .tilting import find_tilt

PEOPLE_PER_CONDITION = 2  # With fewer, no weights are sought.
# Among more people than this, nobody has enough leverage to be worth the work of finding it.
MOST_FOR_LEVERAGE = 100_000
# The correction divides by one minus the leverage, but never by less than this.
LEAST_DIVISOR = 0.2
# A confounder's regression ignores directions of its past below this share of the greatest.
ROUNDING = 1e-13


class ResidualWeights:
    """The residual-balancing weights for one outcome visit.

    `history` is the projection on all that came before that visit's exposure, among the people
    seen then, with any weights for sampling and drop-out. `lags` is `iptw`'s `balance_lags`.
    `conditions` are those of `conditions_by_visit`.

    Attributes
    ----------
    base
        Each person's share before balancing: the weights of `history`, scaled to sum to one.
    shares
        Each person's share after balancing.
    """

    def __init__(
        self,
        model: EffectModel,
        visit: int,
        history: Projection,
        lags: int | None,
        conditions: Conditions,
    ) -> None:
        people = len(history.matrix)
        self.base = _base_shares(history)
        self._conditions = conditions
        tilt = find_tilt(self._conditions, self.base)
        if tilt is None:
            raise EstimationError(
                "No residual-balancing weights exist for visit {visit}, or none were found: "
                "{people} people cannot meet its {conditions:,} conditions. {remedy}",
                visit=visit,
                people=Count(people),
                conditions=self._conditions.count,
                remedy=_remedy(model, visit, history, lags),
            )
        self._tilt = tilt
        self.shares = tilt.shares

    def influence(self, terms: Array) -> Array:
        """Turn each person's terms in some weighted sums into their influence on those sums.

        `terms` and the result have shape (people, sums). Were the weights known, the two would be
        equal. But two things were estimated, and each changes the influence:

        1. The tilt. Balancing fixes the weighted mean of the products at zero, so the part of the
           terms that the products explain cannot vary, and is taken out. What is left is a
           regression's residual, and is scaled up for leverage as a jackknife would.
        2. The confounders' regressions. Their error moves the products, which puts some back.
        """
        # The slopes of the weighted regression of the terms on the products.
        slopes = self._tilt.inverse_curvature @ self._conditions.total(terms)
        influence = terms - self.shares[:, None] * self._conditions.combine(slopes)
        influence /= self._divisor[:, None]
        influence += self._through_regressions(slopes)
        return influence

    @cached_property
    def _divisor(self) -> Array:
        """One minus each person's leverage in the weighted regression on the products."""
        people = len(self.shares)
        leverage = np.zeros(people)
        if people <= MOST_FOR_LEVERAGE:
            for rows in row_blocks(people):
                products = self._conditions.products(rows)
                distance = np.sum(products * (self._tilt.inverse_curvature @ products), axis=0)
                leverage[rows] = self.shares[rows] * distance
        return np.maximum(1 - leverage, LEAST_DIVISOR)

    def _through_regressions(self, slopes: Array) -> Array:
        """Return each person's influence on the sums through the confounders' regressions.

        It is a chain of three links, where b is the `base` and w the `shares`:

        1. Person i moves a regression's coefficients by b_i residual_i past_i' E_b[past past']^-1.
        2. Those move that confounder's conditions through E_w[past partners'].
        3. The conditions move the sums by their `slopes`.

        Only the first link differs between people. So the influence is b_i times a combination of
        the products of residual and past, with the rest of the chain as its coefficients.
        """
        conditions = self._conditions
        regressions = conditions.with_past_as_partners()
        base_moments = self._second_moments(self.base)
        balanced_moments = self._second_moments(self.shares)

        coefficients = np.zeros((regressions.count, slopes.shape[1]))
        for stage, own_slopes, own_coefficients in zip(
            conditions.stages,
            conditions.by_stage(slopes),
            regressions.by_stage(coefficients),
            strict=True,
        ):
            past_by_past = base_moments[np.ix_(stage.past, stage.past)]
            past_by_partners = balanced_moments[np.ix_(stage.past, stage.partners)]
            on_past = pseudo_inverse(past_by_past, ROUNDING) @ past_by_partners
            own_coefficients[:] = on_past @ own_slopes
        influence = regressions.combine(coefficients)
        influence *= self.base[:, None]
        return influence

    def _second_moments(self, weights: Array) -> Array:
        """Return the weighted mean product of each two variables, among the curvature's people."""
        stride = self._tilt.stride
        variables = self._conditions.variables[:, ::stride]
        shares = weights[::stride] / weights[::stride].sum()
        return (variables * shares) @ variables.T


def conditions_by_visit(
    model: EffectModel, histories: dict[int, Projection], lags: int | None
) -> dict[int, Conditions]:
    """Return each visit's conditions. Visits between which nobody leaves share their variables."""
    conditions: dict[int, Conditions] = {}
    for visit, history in reversed(histories.items()):
        later = histories.get(visit + 1)
        same_people = later is not None and history.weights is later.weights  # As in `projections`.
        if same_people and lags is None:
            conditions[visit] = conditions[visit + 1].until(visit)
        else:
            conditions[visit] = Conditions.of(model, visit, history, _base_shares(history), lags)
    return conditions


def _base_shares(history: Projection) -> Array:
    weights = np.ones(len(history.matrix)) if history.weights is None else history.weights
    return weights / weights.sum()


def refuse_too_many_conditions(
    model: EffectModel, visit: int, history: Projection, lags: int | None
) -> None:
    """Refuse a visit whose conditions are too many to solve, which is known before any fitting."""
    conditions = count_conditions(stages_of(model, visit, history, lags))
    people = len(history.matrix)
    if conditions <= _most_conditions(people):
        return
    if conditions > MAX_MOMENTS:
        cause = Message("The limit is {most:,}, however many people there are.", most=MAX_MOMENTS)
    else:
        cause = Message(
            "That needs at least {needed:,} people at that visit, and there are {people}.",
            needed=PEOPLE_PER_CONDITION * conditions,
            people=Count(people),
        )
    raise EstimationError(
        "Residual-balancing weights would have to meet {conditions:,} conditions at visit {visit}. "
        "{cause} {remedy}",
        conditions=conditions,
        visit=visit,
        cause=cause,
        remedy=_remedy(model, visit, history, lags),
    )


def _most_conditions(people: int) -> int:
    return min(people // PEOPLE_PER_CONDITION, MAX_MOMENTS)


def _remedy(model: EffectModel, visit: int, history: Projection, lags: int | None) -> str:
    """Say how to need fewer conditions. Fewer lags are offered only if they could be enough."""
    conditions = count_conditions(stages_of(model, visit, history, lags))
    with_one_lag = count_conditions(stages_of(model, visit, history, lags=1))
    if with_one_lag < conditions and with_one_lag <= _most_conditions(len(history.matrix)):
        return (
            "Use G-estimation or fewer covariates, or balance only over nearby visits: "
            f"`balance_lags: 1` leaves {with_one_lag:,} conditions."
        )
    return "Merge rare categories, use fewer covariates, or use G-estimation."
