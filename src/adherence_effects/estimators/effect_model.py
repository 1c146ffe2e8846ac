"""The model of the effects on one cohort: its modifiers, visit times and parameters' names."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ..base.arrays import Array
from ..base.limits import MAX_MOMENTS
from ..base.projection import Projection
from ..core import effects as core
from ..core.effects import Pair
from ..data.cohort import Cohort
from ..data.spelling import key
from ..errors import EstimationError, InputError, check_choice, did_you_mean
from ..messages import Count, Message, Private
from .weights.balance import group_size

# A numeric modifier with up to this many values has a subgroup for each.
MOST_VALUES = 5
# A subgroup with fewer people than this is refused.
LEAST_IN_LEVEL = 10


def visit_pairs(visits: int | Cohort) -> list[Pair]:
    """List (outcome visit, exposure visit), both from 1, in the paper's order."""
    if isinstance(visits, Cohort):
        return core.visit_pairs(visits.outcome_visits)
    return core.visit_pairs(range(1, visits + 1))


@dataclass(frozen=True, eq=False)
class EffectModel:
    """The saturated model, a free effect per pair of visits, or the decay model.

    In the decay model the effect is beta * alpha ** (t_k - t_j). Effect modifiers make each beta
    linear in baseline covariates. The parameters are the betas, then alpha if there is one.

    Attributes
    ----------
    kind
        "saturated" or "decay".
    modifiers
        The modifiers' columns in the cohort's matrix.
    alpha_range
        The lowest and highest alpha to consider.
    """

    cohort: Cohort
    kind: str
    modifiers: tuple[int, ...] = ()
    alpha_range: tuple[float, float] = (-np.inf, np.inf)

    @classmethod
    def of(cls, cohort: Cohort, kind: str, modifiers: str | Sequence[str] = ()) -> "EffectModel":
        """Check the user's choices and find the modifiers among the baseline covariates."""
        if not isinstance(cohort, Cohort):
            raise InputError("Pass a Cohort: build one with Cohort.from_long or Cohort.from_wide.")
        check_choice("model", kind, ("saturated", "decay"))
        names = [modifiers] if isinstance(modifiers, str) else modifiers
        positions = []
        for name in names:
            positions += _baseline_positions(cohort, name)
        model = cls(cohort, kind, tuple(dict.fromkeys(positions)))
        if model.width * len(visit_pairs(cohort)) > MAX_MOMENTS:
            raise InputError(f"These modifiers and visits need over {MAX_MOMENTS:,} equations.")
        for name, members in model.levels.items():
            _refuse_tiny_subgroup(cohort, name, members)
        return model

    @property
    def effects(self) -> core.Effects:
        """This model as `core` takes it: what gives each person's effects from the parameters."""
        return _CohortEffects(self)

    @cached_property
    def levels(self) -> dict[str, Array]:
        """Who is in each level of the modifiers that are categories, or have few values."""
        positions_by_source: dict[str, list[int]] = {}
        for position in self.modifiers:
            source = self.cohort.columns[position].source
            positions_by_source.setdefault(source, []).append(position)
        members: dict[str, Array] = {}
        for positions in positions_by_source.values():
            members |= _levels_of(self.cohort, positions)
        return members

    @property
    def width(self) -> int:
        """The number of betas in one effect: one, plus one per modifier column."""
        return 1 + len(self.modifiers)

    @property
    def has_alpha(self) -> bool:
        """Whether alpha is a parameter: with one visit nothing can decay."""
        return self.kind == "decay" and self.cohort.visits > 1

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The parameters' names, such as "beta_2(1)", "beta_2(1):age" and "alpha"."""
        betas = ["beta"]
        if self.kind == "saturated":
            betas = [f"beta_{k}({j})" for k, j in visit_pairs(self.cohort)]
        modifiers = [self.cohort.columns[position].name for position in self.modifiers]
        names = []
        for beta in betas:
            names.append(beta)
            names += [f"{beta}:{modifier}" for modifier in modifiers]
        if self.has_alpha:
            names.append("alpha")
        return tuple(names)

    @cached_property
    def features(self) -> Array:
        """A one and the modifiers, a row per person; without modifiers, a single one."""
        if not self.modifiers:
            return np.ones((1, 1))
        return np.column_stack([np.ones(self.cohort.n), self.cohort.matrix[:, self.modifiers]])

    @cached_property
    def white_features(self) -> Array:
        """`features` whitened, so that instruments built on them have no units."""
        return Projection.on(self.features[:, 1:], self.cohort.sampling_weights).whitened().T

    def lag(self, k: int, j: int) -> Array:
        """Return t_k - t_j: a value per person seen at visit k, or one if they all agree."""
        if self.cohort.times is None or j == k:
            return np.array([float(k - j)])
        times = self.cohort.times[: self.cohort.at_risk[k - 1]]
        lag = times[:, k - 1] - times[:, j - 1]
        return lag[:1].copy() if np.ptp(lag) == 0 else lag

    @cached_property
    def lags(self) -> dict[Pair, Array]:
        """The `lag` of each pair of visits. With many visits `distinct_lags` is far smaller."""
        return {(k, j): self.lag(k, j) for k, j in visit_pairs(self.cohort)}

    @cached_property
    def distinct_lags(self) -> dict[Pair, tuple[Array, Array]]:
        """Each pair's distinct lags, which are few if times are whole days, and each person's."""
        distinct = {}
        for pair in visit_pairs(self.cohort):
            lag = self.lag(*pair)
            # Equal lags can differ in their last digits, as each is a difference of two times.
            relative = np.round(lag / (lag.max() or 1), 13)
            lag_of_person, _ = pd.factorize(relative)
            means = np.bincount(lag_of_person, lag) / np.bincount(lag_of_person)
            distinct[pair] = means, lag_of_person.astype(np.min_scalar_type(len(means)))
        return distinct

    @cached_property
    def unit_steps(self) -> bool:
        """Whether visits are one time unit apart for everyone. Only then can alpha be negative."""
        if self.cohort.times is None:
            return True
        return all(np.array_equal(self.lag(k, j), [k - j]) for k, j in visit_pairs(self.cohort))

    def varies_between_people(self, k: int, j: int) -> bool:
        """Say whether people differ in effect (k, j), by their modifiers or their visit times."""
        if self.modifiers or not self.has_alpha:
            return bool(self.modifiers)
        _, lag_of_person = self.distinct_lags[k, j]
        return len(lag_of_person) > 1

    def at_bound(self, theta: Array) -> bool:
        """Say whether alpha is stuck at zero, below which fractional powers do not exist."""
        return self.has_alpha and not self.unit_steps and bool(theta[-1] <= 0)

    @cached_property
    def search_range(self) -> tuple[float, float, float]:
        """The ends of the coordinate that `alpha_at` takes, and the time scale it uses."""
        if self.unit_steps:
            end = np.pi / 2 - 1e-3
            return -end, end, 1.0
        lags = np.concatenate([self.lag(k, j) for k, j in visit_pairs(self.cohort) if j < k])
        scale = 2 * float(np.median(lags, overwrite_input=True))
        # At the ends every power of alpha is negligible, or the longest lag swamps the others.
        # Beyond 700, a log overflows.
        lowest_log = max(-40 / lags.min(), -700)
        highest_log = min(150 / lags.max(), 700)
        low, high = np.arcsinh(np.array([lowest_log, highest_log]) * scale)
        return float(low), float(high), scale

    def alpha_at(self, coordinate: float) -> float:
        """Map a bounded coordinate to alpha, so that a finite search covers all its values."""
        if self.unit_steps:
            return float(np.tan(coordinate))
        _, _, scale = self.search_range
        return float(np.exp(np.sinh(coordinate) / scale))

    def coordinate_of(self, alpha: float) -> float:
        """Invert `alpha_at`, keeping within the search's range."""
        low, high, scale = self.search_range
        if self.unit_steps:
            coordinate = np.arctan(alpha)
        elif alpha > 0:
            coordinate = np.arcsinh(np.log(alpha) * scale)
        else:
            coordinate = low
        return float(np.clip(coordinate, low, high))


class _CohortEffects(core.Effects):
    """Effects that differ between people, by their modifiers and their own visit times."""

    def __init__(self, model: EffectModel) -> None:
        super().__init__(visit_pairs(model.cohort), model.has_alpha, model.width)
        self.model = model

    def lag(self, k: int, j: int) -> Array:
        if self.model.unit_steps:
            return super().lag(k, j)
        lags, lag_of_person = self.model.distinct_lags[k, j]
        return lags.take(lag_of_person)

    def features(self, k: int) -> Array:
        return self.model.features[: self.model.cohort.at_risk[k - 1]]

    def basis(self, k: int, j: int, alpha: float) -> Array:
        if not self.decays or self.model.unit_steps:
            return super().basis(k, j, alpha)
        lags, lag_of_person = self.model.distinct_lags[k, j]
        return self.features(k) * (alpha**lags).take(lag_of_person)[:, None]

    def effect(self, theta: Array, k: int, j: int) -> Array:
        if not self.decays or self.model.unit_steps or self.model.modifiers:
            return super().effect(theta, k, j)
        beta, alpha = theta
        lags, lag_of_person = self.model.distinct_lags[k, j]
        return (beta * alpha**lags).take(lag_of_person)

    def alpha_slope(self, theta: Array, k: int, j: int) -> Array:
        if self.model.at_bound(theta):
            return np.zeros(1)
        return super().alpha_slope(theta, k, j)


def _baseline_positions(cohort: Cohort, name: str) -> list[int]:
    """Return the columns of one baseline covariate, which has several if it is a category."""
    sources = [column.source for column in cohort.columns if column.role == "baseline"]
    positions = [position for position, source in enumerate(sources) if key(source) == key(name)]
    if not positions:
        suggestion = did_you_mean(name, sources) if sources else ""
        raise InputError(
            f"The modifier {name!r} must also be under `baseline`, and must not be "
            f"constant or a duplicate. {suggestion}"
        )
    return positions


def _levels_of(cohort: Cohort, positions: list[int]) -> dict[str, Array]:
    """Return who is in each level of the covariate in these columns, if it has levels."""
    first = cohort.columns[positions[0]]
    if first.reference is not None:
        members = {first.reference: cohort.matrix[:, positions].sum(axis=1) == 0}
        for position in positions:
            members[cohort.columns[position].name] = cohort.matrix[:, position] == 1
        return members
    if len(positions) > 1:
        return {}
    covariate = cohort.matrix[:, positions[0]]
    distinct = np.unique(covariate)
    if len(distinct) > MOST_VALUES:
        return {}
    return {f"{first.name} = {level:g}": covariate == level for level in distinct}


def _refuse_tiny_subgroup(cohort: Cohort, name: str, members: Array) -> None:
    people, clusters = group_size(cohort, members)
    if people < LEAST_IN_LEVEL:
        size = Message("only {people} people", people=Count(people))
    elif clusters <= 1:
        size = Message("only one cluster")
    else:
        return
    raise EstimationError(
        "The subgroup {name} has {size} at the last visit, so its effects have no usable errors. "
        "Merge it with another, or drop that modifier.",
        name=Private(name),
        size=size,
    )
