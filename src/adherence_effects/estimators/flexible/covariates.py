"""A cohort's columns, gathered into the variables that the user named.

A category is one variable of several columns. Whatever is decided for a variable is decided for all
of them, so neither their order nor the choice of a reference level can change the fit.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...base.arrays import Array, as_index
from ...data.cohort import Cohort

# A column is multiplied by others as a matter of course only if this many people differ from its
# median, and a category only up to this many levels. Otherwise products rest on a few people.
LEAST_TO_MODIFY = 50
MOST_LEVELS = 6


@dataclass(frozen=True)
class Name:
    """Which variable is meant: at baseline (`visit` 0), at one visit, or at each (None)."""

    role: str
    source: str
    visit: int | None
    label: str = field(compare=False)

    @cached_property
    def series(self) -> "Name":
        """The same variable at whichever visit it is measured."""
        if self.visit == 0:
            return self
        return replace(self, visit=None)

    def __str__(self) -> str:
        if self.visit:
            return f"{self.label} at visit {self.visit}"
        return self.label


@dataclass(frozen=True, eq=False)
class Variable:
    """The columns of one covariate, exposure or outcome at one visit.

    Attributes
    ----------
    positions
        Its columns in the cohort's matrix.
    people
        The number of people in whom it was measured.
    swapped
        In a category, the column of the commonest level. That level serves as the reference, and
        its column stands for the cohort's reference level instead.
    common
        The positions of the columns in which `LEAST_TO_MODIFY` people differ from the rest.
    """

    name: Name
    positions: tuple[int, ...]
    people: int
    is_category: bool
    swapped: int | None = None
    common: tuple[int, ...] = ()

    @property
    def is_baseline(self) -> bool:
        """Whether it was known at entry."""
        return self.name.visit == 0

    @property
    def is_exposure(self) -> bool:
        """Whether it is the exposure."""
        return self.name.role == "exposure"

    @property
    def partners(self) -> tuple[int, ...]:
        """The positions of the columns that enter products without having been screened."""
        if len(self.positions) >= MOST_LEVELS:  # A category has a column for each level but one.
            return ()
        return self.common

    def columns(self, matrix: Array) -> Array:
        """Return its columns as they stand, from some rows of the cohort's matrix."""
        return matrix[:, as_index(self.positions)]

    def column(self, matrix: Array, position: int) -> Array:
        """Return one of its columns, from some rows of the cohort's matrix."""
        if position == self.swapped:
            return 1 - self.columns(matrix).sum(axis=1)
        return matrix[:, position]


def variables_of(cohort: Cohort) -> list[Variable]:
    """Return the cohort's variables, in time order."""
    measured_later = {column.source for column in cohort.columns if column.visit > 0}
    positions: dict[Name, list[int]] = {}
    for position, column in enumerate(cohort.columns):
        label = cohort.label(column.source)
        if column.visit == 0 and column.source in measured_later:
            label = f"baseline {label}"
        name = Name(column.role, column.source, column.visit, label)
        positions.setdefault(name, []).append(position)
    return [_variable(cohort, name, tuple(own)) for name, own in positions.items()]


def windows_of(variables: list[Variable]) -> list[list[Variable]]:
    """For each exposure, list the baseline covariates, what is new since the last, and itself."""
    baseline = [variable for variable in variables if variable.is_baseline]
    windows = []
    new = []
    for variable in variables[len(baseline) :]:
        new.append(variable)
        if variable.is_exposure:
            windows.append(baseline + new)
            new = []
    return windows


def _variable(cohort: Cohort, name: Name, positions: tuple[int, ...]) -> Variable:
    first_column = cohort.columns[positions[0]]
    people = cohort.n if first_column.visit == 0 else cohort.at_risk[first_column.visit - 1]
    variable = Variable(name, positions, people, is_category=first_column.reference is not None)
    if variable.is_category:
        variable = replace(variable, swapped=_commonest_level(cohort, variable))
    measured = cohort.matrix[:people]
    common = [
        position for position in positions if _varies_enough(variable.column(measured, position))
    ]
    return replace(variable, common=tuple(common))


def _commonest_level(cohort: Cohort, category: Variable) -> int | None:
    """Return the position of the level that most people have, or None if it is the reference."""
    indicators = category.columns(cohort.matrix[: category.people])
    levels = [*indicators.T, 1 - indicators.sum(axis=1)]
    people = [level.sum() for level in levels]
    # A tie is settled by the data too, and not by the levels' order.
    first_exposure = cohort.values("exposure", 1)[: category.people]
    exposure_totals = [first_exposure @ level[: len(first_exposure)] for level in levels]
    commonest = np.lexsort([exposure_totals, people])[-1]
    if commonest == len(category.positions):
        return None
    return category.positions[commonest]


def _varies_enough(column: Array) -> bool:
    median = np.sort(column)[len(column) // 2]  # Sorting is quicker than NumPy's own median.
    return bool(np.count_nonzero(column != median) >= LEAST_TO_MODIFY)
