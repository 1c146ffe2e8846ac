r"""The decay model's sums, where people differ in their visit times or modifiers.

The search for alpha asks hundreds of times for each equation's row of the design,

.. math:: \sum_i Z_i \sum_{s=j}^k \alpha^{t_{ik} - t_{is}} A_{is}.

`core` takes one equation and one exposure at a time, and with 60 visits G-estimation has 37,820
such terms. The functions here give the same sums, and share the work between them.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from ..base.arrays import Array
from ..core.equations import Equation
from .effect_model import EffectModel

# Given an outcome visit k, yields what multiplies exposure k, then exposure k - 1, down to 1.
Factors = Callable[[int], Iterable[Array]]
# `ByLag` takes a power of alpha for each distinct lag, and `ByPerson` one for each person's gap
# between visits. The first does less besides, so it is used up to this many times the powers.
MOST_LAGS_PER_GAP = 2


def exposure_sums(equations: Sequence[Equation], factors: Factors) -> Iterator[Array]:
    """For each equation, yield each person's sum of its exposures times their `factors`.

    The equations of one outcome are adjacent, and each has the exposures from some visit on. The
    first has the most. So one running total, from the latest exposure backwards, serves them all.
    """
    for k, of_one_outcome in groupby(equations, key=lambda equation: equation.visit):
        group = list(of_one_outcome)
        exposures = group[0].exposures
        from_visit = {k + 1: np.zeros(1)}
        for j, factor in zip(reversed(list(exposures)), factors(k), strict=False):
            from_visit[j] = from_visit[j + 1] + factor * exposures[j]
        for equation in group:
            yield from_visit[k + 1 - len(equation.exposures)]


@dataclass(frozen=True, eq=False)
class ByPerson:
    """The design, by a pass over the people at each alpha.

    `gaps` has the time from each visit to the next, a value per person seen at the later one.
    """

    model: EffectModel
    equations: Sequence[Equation]
    gaps: list[Array]

    @classmethod
    def of(cls, model: EffectModel, equations: Sequence[Equation]) -> "ByPerson":
        """Find the gaps."""
        cohort = model.cohort
        gaps = [model.lag(k, k - 1) for k in range(2, cohort.visits + 1)]
        return cls(model, equations, gaps)

    def design(self, alpha: float) -> Array:
        """Return the design, of shape (moments, betas)."""
        at_risk = self.model.cohort.at_risk
        over_gap = [alpha**gap for gap in self.gaps]

        def decays(k: int) -> Iterator[Array]:
            """Multiply the decays over the gaps, which is far quicker than taking each power."""
            decay = np.ones(1)
            yield decay
            for one_more in reversed(over_gap[: k - 1]):
                decay = decay * one_more[: at_risk[k - 1]]
                yield decay

        features = self.model.features
        rows = []
        for equation, decayed in zip(
            self.equations, exposure_sums(self.equations, decays), strict=True
        ):
            per_beta = decayed[:, None]
            if self.model.modifiers:
                per_beta = per_beta * features[: len(decayed)]
            rows.append(equation.instrument.T @ per_beta)
        return np.concatenate(rows)


@dataclass(frozen=True, eq=False)
class ByLag:
    """The design, from instrument times exposure summed once over the people who share a lag.

    Attributes
    ----------
    lags, places
        The distinct lags of each pair of visits, one pair after another, are ``lags[places]``.
        Many pairs share a lag, whose power is then taken only once.
    totals
        For each equation, those sums in shape (moments, its lags), and where its lags lie.
    """

    lags: Array
    places: Array
    totals: list[tuple[Array, slice]]

    @classmethod
    def of(cls, model: EffectModel, equations: Sequence[Equation]) -> "ByLag":
        """Pass over the people once for each exposure of each equation."""
        distinct = model.distinct_lags
        all_lags = [lags for lags, _ in distinct.values()]
        ends = dict(zip(distinct, np.cumsum([len(lags) for lags in all_lags]), strict=True))
        totals = []
        for equation in equations:
            k = equation.visit
            by_exposure = []
            for j, exposure in equation.exposures.items():
                _, lag_of_person = distinct[k, j]
                by_exposure.append(_sums_by_lag(equation.instrument, exposure, lag_of_person))
            own = np.hstack(by_exposure)
            # An equation's last exposure is that of its own visit.
            totals.append((own, slice(ends[k, k] - own.shape[1], ends[k, k])))
        lags, places = np.unique(np.concatenate(all_lags), return_inverse=True)
        return cls(lags, places, totals)

    def design(self, alpha: float) -> Array:
        """Return the design, of shape (moments, 1)."""
        decay = (alpha**self.lags).take(self.places)
        rows = [own @ decay[own_lags] for own, own_lags in self.totals]
        return np.concatenate(rows)[:, None]


def quickest_design(model: EffectModel, equations: Sequence[Equation]) -> ByPerson | ByLag:
    """Sum by lag if the distinct lags are few, as they are when times are whole days."""
    if model.modifiers:
        return ByPerson.of(model, equations)
    distinct_lags = sum(len(lags) for lags, _ in model.distinct_lags.values())
    gaps = sum(model.cohort.at_risk[1:])
    if distinct_lags < MOST_LAGS_PER_GAP * gaps:
        return ByLag.of(model, equations)
    return ByPerson.of(model, equations)


def _sums_by_lag(instrument: Array, exposure: Array, lag_of_person: Array) -> Array:
    """Return instrument times exposure summed by lag, in shape (moments, lags)."""
    if len(lag_of_person) == 1:  # Everyone has the same lag.
        return (exposure @ instrument)[:, None]
    return np.array([np.bincount(lag_of_person, column * exposure) for column in instrument.T])
