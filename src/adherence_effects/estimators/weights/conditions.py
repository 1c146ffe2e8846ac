"""The conditions that residual-balancing weights must meet, and the sums over them.

Each condition says that the product of two variables has a weighted mean of zero: a confounder's
residual, times a *partner* that should not predict it. The variables are the rows of one array.
With two visits, a baseline covariate F, exposures A and an outcome Y, they are

    1  |  A1  A2  |  F  |  Y1

where F and Y1 stand for their residuals. F's partners are 1, A1 and A2. Y1's are those and F.

There can be hundreds of conditions and a million people, so the products are never stored.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...base.arrays import Array, as_index
from ...base.projection import Projection, row_blocks
from ..effect_model import EffectModel

# The people taken at once by the sums, so that their variables stay in the processor's cache.
PEOPLE_PER_BLOCK = 4096
# The row of the variables that is one for everybody.
ONE = 0


@dataclass(frozen=True, eq=False)
class Stage:
    """The confounders that were measured after one exposure and before the next.

    Attributes
    ----------
    residuals
        The rows of the variables that hold these confounders' residuals.
    partners
        The rows that multiply each of them in a condition.
    past
        The rows that they were regressed on: the one, earlier exposures and earlier residuals.
    exposure
        The rows of the exposure that comes next.
    """

    residuals: list[int]
    partners: list[int]
    past: list[int]
    exposure: list[int]

    @property
    def count(self) -> int:
        """The number of its conditions."""
        return len(self.residuals) * len(self.partners)

    def factors(self, variables: Array) -> tuple[Array, Array]:
        """Pick the residuals and the partners from the rows of `variables`."""
        residuals, partners = self._indices
        return variables[residuals], variables[partners]

    @cached_property
    def _indices(self) -> tuple[slice | list[int], slice | list[int]]:
        return as_index(self.residuals), as_index(self.partners)


def stages_of(model: EffectModel, visit: int, history: Projection, lags: int | None) -> list[Stage]:
    """Lay out a stage before each exposure up to `visit`. This needs no pass over the people.

    A stage's partners are the one, every exposure and every earlier residual. With `lags`, a stage
    after the first keeps only those within that many visits of it, and the exposures' total.
    """
    # With modifiers, an exposure or a total has one more row for its product with each.
    exposure_rows = _runs(ONE + 1, [model.width] * visit)
    totals = 0 if lags is None else model.width
    (total_rows,) = _runs(ONE + 1 + model.width * visit, [totals])
    confounders = _confounder_columns(model, visit, history)
    before_each_exposure = np.searchsorted(confounders, _exposure_columns(model, visit))
    sizes = np.diff(before_each_exposure, prepend=0).tolist()
    residual_rows = _runs(ONE + 1 + model.width * visit + totals, sizes)

    stages = []
    for place, residuals in enumerate(residual_rows):
        # This stage comes after `place` exposures.
        past = [ONE, *_joined(exposure_rows[:place]), *_joined(residual_rows[:place])]
        near = slice(0, visit)
        if lags is not None and place > 0:
            near = slice(max(place - lags, 0), place + lags)
        partners = [ONE, *_joined(exposure_rows[near])]
        if len(exposure_rows[near]) < visit:
            partners += total_rows
        partners += _joined(residual_rows[near.start : place])
        stages.append(Stage(residuals, partners, past, exposure_rows[place]))
    return stages


def limits_balance(lags: int | None, visits: int) -> bool:
    """Say whether `lags` leaves out any condition, in a cohort with this many visits."""
    return lags is not None and lags < visits - 1


def count_conditions(stages: list[Stage]) -> int:
    """Return the number of conditions in all the stages."""
    return sum(stage.count for stage in stages)


@dataclass(frozen=True, eq=False)
class Conditions:
    """The products that the weights of one outcome visit must balance.

    `variables` has a column per person. Its rows are a one, the standardised exposures up to that
    visit, their total if the lags are limited, and the residuals of each stage in turn.
    """

    variables: Array
    stages: list[Stage]

    @classmethod
    def of(
        cls, model: EffectModel, visit: int, history: Projection, base: Array, lags: int | None
    ) -> "Conditions":
        """Regress each confounder in the `history` on its past, with the weights `base`."""
        stages = stages_of(model, visit, history, lags)
        people = len(base)
        exposures = _exposure_rows(model, visit, base, with_total=lags is not None)
        first_residual = ONE + 1 + len(exposures)
        confounders = _confounder_columns(model, visit, history)
        is_confounder = np.isin(np.flatnonzero(history.kept), confounders)

        variables = np.empty((first_residual + len(confounders), people))
        variables[ONE] = 1.0
        variables[ONE + 1 : first_residual] = exposures
        # Whitening leaves of each column what those before it do not explain: its residual.
        for rows in row_blocks(people):
            whitened = history.whitened(rows)[1:]
            variables[first_residual:, rows] = whitened[is_confounder]
        if model.modifiers:
            _regress_on_past(variables, stages, base)
        return cls(variables, stages)

    @property
    def count(self) -> int:
        """The number of conditions."""
        return count_conditions(self.stages)

    def until(self, visit: int) -> "Conditions":
        """Return an earlier visit's conditions, for the same people and with every lag."""
        later_exposures = _joined([stage.exposure for stage in self.stages[visit:]])
        stages = []
        for stage in self.stages[:visit]:
            partners = [row for row in stage.partners if row not in later_exposures]
            stages.append(replace(stage, partners=partners))
        later_residuals = _joined([stage.residuals for stage in self.stages[visit:]])
        rows = len(self.variables) - len(later_residuals)
        return Conditions(self.variables[:rows], stages)

    def with_past_as_partners(self) -> "Conditions":
        """Return the products that the confounders' own regressions make zero."""
        stages = [replace(stage, partners=stage.past) for stage in self.stages]
        return Conditions(self.variables, stages)

    def sample(self, stride: int) -> "Conditions":
        """Return the conditions of one person in every `stride`."""
        return Conditions(np.ascontiguousarray(self.variables[:, ::stride]), self.stages)

    def products(self, rows: slice, scale: Array | float = 1.0) -> Array:
        """Return a few people's products, each times their `scale`, as (conditions, people)."""
        variables = self.variables[:, rows]
        products = np.empty((self.count, variables.shape[1]))
        for stage, own in zip(self.stages, self.by_stage(products), strict=True):
            residuals, partners = stage.factors(variables)
            np.multiply((residuals * scale)[:, None], partners, out=own)
        return products

    def by_stage(self, per_condition: Array) -> list[Array]:
        """View an array of shape (conditions, m) as one of (residuals, partners, m) per stage."""
        views = []
        start = 0
        for stage in self.stages:
            shape = len(stage.residuals), len(stage.partners), per_condition.shape[1]
            views.append(per_condition[start : start + stage.count].reshape(shape))
            start += stage.count
        return views

    def total(self, weights: Array) -> Array:
        """Return ``products @ weights``, for `weights` of shape (people,) or (people, m)."""
        columns = weights.reshape(len(weights), -1)
        totals = np.zeros((self.count, columns.shape[1]))
        stage_totals = self.by_stage(totals)
        for rows in row_blocks(len(weights), PEOPLE_PER_BLOCK):
            own_weights = np.ascontiguousarray(columns[rows].T)
            for stage, own in zip(self.stages, stage_totals, strict=True):
                residuals, partners = stage.factors(self.variables[:, rows])
                # Either side may take the weights, and the shorter is the quicker.
                if len(residuals) < len(partners):
                    own += _triple_sums(residuals, partners, own_weights)
                else:
                    own += _triple_sums(partners, residuals, own_weights).swapaxes(0, 1)
        return totals.reshape(self.count, *weights.shape[1:])

    def combine(self, coefficients: Array) -> Array:
        """Return ``products.T @ coefficients``, for those of shape (conditions,) or (.., m)."""
        columns = coefficients if coefficients.ndim == 2 else coefficients[:, None]
        people = self.variables.shape[1]
        combined = np.zeros((columns.shape[1], people))
        stage_coefficients = self.by_stage(columns)
        for rows in row_blocks(people, PEOPLE_PER_BLOCK):
            for stage, own in zip(self.stages, stage_coefficients, strict=True):
                residuals, partners = stage.factors(self.variables[:, rows])
                # The longer side is summed out first, which is the quicker.
                if len(residuals) < len(partners):
                    combined[:, rows] += _bilinear(residuals, own, partners)
                else:
                    combined[:, rows] += _bilinear(partners, own.swapaxes(0, 1), residuals)
        return combined.T.reshape(people, *coefficients.shape[1:])


def _triple_sums(short: Array, long: Array, weights: Array) -> Array:
    """Sum short * long * weights over the people, for each row of each, in that order of axes."""
    people = weights.shape[1]
    weighted = (short[:, None] * weights).reshape(-1, people)
    sums = (weighted @ long.T).reshape(len(short), len(weights), len(long))
    return sums.swapaxes(1, 2)


def _bilinear(short: Array, matrices: Array, long: Array) -> Array:
    """Return each person's short' M long for each M in `matrices`, of shape (short, long, m)."""
    height, width, count = matrices.shape
    summed_over_long = matrices.swapaxes(1, 2).reshape(height * count, width) @ long
    by_matrix = summed_over_long.reshape(height, count, long.shape[1])
    return np.einsum("si,smi->mi", short, by_matrix)


def _exposure_columns(model: EffectModel, visit: int) -> list[int]:
    return [model.cohort.position("exposure", j) for j in range(1, visit + 1)]


def _confounder_columns(model: EffectModel, visit: int, history: Projection) -> Array:
    """Return the history's columns that are neither exposures nor repeats of earlier ones."""
    return np.setdiff1d(np.flatnonzero(history.kept), _exposure_columns(model, visit))


def _exposure_rows(model: EffectModel, visit: int, base: Array, with_total: bool) -> list[Array]:
    """Return each standardised exposure, then any total, each with its products with modifiers."""
    exposures = [model.cohort.values("exposure", j, visit) for j in range(1, visit + 1)]
    if with_total:
        exposures.append(np.sum(exposures, axis=0))
    rows = []
    for exposure in exposures:
        standardised = (exposure - base @ exposure) / exposure.std()
        if model.modifiers:
            features = model.white_features[: len(base)].T
            rows += [standardised * feature for feature in features]
        else:
            rows.append(standardised)
    return rows


def _regress_on_past(variables: Array, stages: list[Stage], base: Array) -> None:
    """Take from the residuals, in place, what exposure times modifier explains of them.

    Those products belong to a confounder's past, but are not among the history's columns.
    """
    for stage in stages:
        if stage.residuals:
            on_past = Projection.on(variables[stage.past].T, base)
            variables[stage.residuals] = on_past.residual(variables[stage.residuals].T).T


def _runs(start: int, lengths: list[int]) -> list[list[int]]:
    """Number the rows from `start`, in consecutive runs of these `lengths`."""
    runs = []
    for length in lengths:
        runs.append(list(range(start, start + length)))
        start += length
    return runs


def _joined(runs: list[list[int]]) -> list[int]:
    return [row for run in runs for row in run]
