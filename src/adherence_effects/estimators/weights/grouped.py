"""The whitened history of a large cohort whose columns are mostly the levels of categories.

Twenty centres and two sexes make twenty columns, but only forty *groups* of people who agree in
all of them. So the whitened history X of `Regression.whitened` splits into two small parts,

    X = A Z + B[:, group],

where Z holds the other columns, centred, and B has one column for each group. A sum over the people
then needs only Z and the totals of each group, which is several times less arithmetic.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...base.arrays import Array
from ...base.projection import Projection
from .balance import is_two_valued

# Grouping saves time only with this many people, and this many columns that take two values.
LEAST_PEOPLE = 20_000
LEAST_TWO_VALUED = 10
# It also needs groups of this many people on average, and no more than this many other columns.
LEAST_GROUP_SIZE = 20
MOST_OTHER_COLUMNS = 20
# A person's two-valued columns are read as the binary digits of one number, which holds this many.
MOST_DIGITS = 63


@dataclass(frozen=True, eq=False)
class GroupedHistory:
    """Stands in for X, of shape (size, people), in ``b @ X`` and ``X @ v`` for vectors b and v.

    Attributes
    ----------
    others, on_others
        Z, of shape (other columns, people), and A.
    group, of_groups
        Each person's group, and B.
    """

    others: Array
    on_others: Array
    group: Array
    of_groups: Array

    __array_ufunc__ = None  # Makes NumPy leave ``b @ X`` to this class.

    @classmethod
    def of(cls, history: Projection) -> "GroupedHistory | None":
        """Group the people of a `history`. Return None if that would save no time."""
        matrix = history.matrix
        people = len(matrix)
        if people < LEAST_PEOPLE:
            return None
        two_valued = [place for place, column in enumerate(matrix.T) if is_two_valued(column)]
        grouped = two_valued[:MOST_DIGITS]
        rest = [place for place in range(matrix.shape[1]) if place not in grouped]
        if len(grouped) < LEAST_TWO_VALUED or len(rest) > MOST_OTHER_COLUMNS:
            return None
        group, one_of_each = _groups(matrix, grouped)
        if people < LEAST_GROUP_SIZE * len(one_of_each):
            return None

        others = np.ascontiguousarray((matrix[:, rest] - history.mean[rest]).T)
        on_others = np.vstack([np.zeros(len(rest)), history.whitener[rest].T])
        patterns = matrix[one_of_each][:, grouped] - history.mean[grouped]
        whitened_patterns = (patterns @ history.whitener[grouped]).T
        of_groups = np.vstack([np.ones(len(one_of_each)), whitened_patterns])
        return cls(others, on_others, group, of_groups)

    def __rmatmul__(self, coefficients: Array) -> Array:
        """Return b'X for each person."""
        combined = (coefficients @ self.on_others) @ self.others
        combined += (coefficients @ self.of_groups)[self.group]
        return combined

    def __matmul__(self, values: Array) -> Array:
        """Return the sum of X v over the people."""
        group_totals = np.bincount(self.group, values)
        return self.on_others @ (self.others @ values) + self.of_groups @ group_totals

    def products(self, weights: Array) -> Array:
        """Return the weighted sum of X X' over the people."""
        weighted = self.others * weights
        among_others = self.on_others @ (weighted @ self.others.T) @ self.on_others.T
        among_groups = (self.of_groups * np.bincount(self.group, weights)) @ self.of_groups.T
        group_totals = np.zeros((len(weighted), self.of_groups.shape[1]))
        for row, column in enumerate(weighted):
            group_totals[row] = np.bincount(self.group, column)
        between = self.on_others @ group_totals @ self.of_groups.T
        return among_others + among_groups + between + between.T


def _groups(matrix: Array, two_valued: list[int]) -> tuple[Array, Array]:
    """Number the people's patterns in these columns. Also return one person who has each."""
    pattern = np.zeros(len(matrix), dtype=np.int64)
    for place in two_valued:
        column = matrix[:, place]
        pattern *= 2
        pattern += column != column[0]
    group, patterns = pd.factorize(pattern)
    one_of_each = np.empty(len(patterns), dtype=int)
    one_of_each[group] = np.arange(len(group))
    return group, one_of_each
