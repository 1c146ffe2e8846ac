"""Lay the covariates, exposures and outcomes out as the columns of one matrix, in time order."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress

import numpy as np
import pandas as pd

from ..base.arrays import Array
from ..base.limits import MAX_COLUMNS
from ..base.projection import Projection
from ..errors import InputError, some
from ..messages import Message, Private
from .variables import COVARIATE_ROLES, Variable

_MATRIX_ROLES = (*COVARIATE_ROLES, "exposure", "outcome")
_LARGEST_VALUE = 1e100
_MOST_NAMES_LISTED = 30


@dataclass(frozen=True)
class Column:
    """One column of a cohort's matrix.

    `source` is the covariate or term that the user named, and `uses` the variables in it.
    `reference` names the level of a category that has no column. `is_spline` marks a spline's
    basis function, and an interaction that opens with one. `names_level` says that `name` quotes
    a level of a category, which is private under a `min_cell`.
    """

    name: str
    source: str
    role: str
    visit: int
    uses: tuple[str, ...] = ()
    reference: str | None = None
    is_spline: bool = False
    names_level: bool = False


def expand(variables: list[Variable], *, is_long: bool) -> list[tuple[Column, Array]]:
    """Return every column of the matrix, with the values of the people at risk at its visit."""
    expanded: list[tuple[Column, Array]] = []
    for variable in variables:
        if variable.request.role not in _MATRIX_ROLES:
            continue
        expanded.extend(_columns_of(variable, is_long=is_long))
        if len(expanded) > MAX_COLUMNS:
            raise InputError(
                f"The covariates need more than {MAX_COLUMNS:,} columns over all visits. "
                "Group categories or use fewer terms."
            )
    return expanded


def _columns_of(variable: Variable, *, is_long: bool) -> Iterator[tuple[Column, Array]]:
    request = variable.request
    uses = (request.source,) if request.source else tuple(map(str, variable.term.columns))
    reference = _reference_level(variable)
    # In a long table, a column has the same name at every visit.
    needs_visit = is_long and (request.visit > 0 or request.from_baseline_row)
    for regressor in variable.term.expand(variable.values):
        column = Column(
            name=f"{regressor.name}_{request.visit}" if needs_visit else regressor.name,
            source=request.series,
            role=request.role,
            visit=request.visit,
            uses=uses,
            reference=reference,
            is_spline=regressor.is_spline,
            names_level=regressor.names_level,
        )
        yield column, regressor.values


def _reference_level(variable: Variable) -> str | None:
    """Name the first level that anyone has, if the term is a single category."""
    name, values = variable.named()[0]
    if len(variable.values) > 1 or not isinstance(values, pd.Categorical):
        return None
    return f"{name}[{values.categories[values.codes.min()]}]"


def fill(expanded: list[tuple[Column, Array]], people: int) -> Array:
    """Return the matrix, shape (people, columns), with NaN after drop-out."""
    matrix = np.empty((people, len(expanded)), order="F")
    for position, (column, values) in enumerate(expanded):
        if not np.abs(values).max() < _LARGEST_VALUE:  # Written so that NaN fails too.
            name = Private(column.name) if column.names_level else column.name
            raise InputError("Column {name!r} holds values beyond 1e100. Rescale it.", name=name)
        matrix[: len(values), position] = values
        matrix[len(values) :, position] = np.nan
    return matrix


def drop_redundant(
    matrix: Array, columns: list[Column], at_risk: tuple[int, ...], notes: list[Message]
) -> tuple[Array, list[Column]]:
    """Drop the covariates that repeat what comes before them, and add their names to `notes`.

    `at_risk` counts the people at baseline, and then at each visit.
    """
    keep = _is_independent(matrix, columns, at_risk)
    keep |= [column.role not in COVARIATE_ROLES for column in columns]
    if keep.all():
        return matrix, columns
    constants = []
    duplicates = []
    for position in np.flatnonzero(~keep):
        values = matrix[:, position]
        if np.nanmin(values) == np.nanmax(values):
            constants.append(columns[position])
        else:
            duplicates.append(columns[position])
    if constants:
        notes.append(_dropped_note(constants, "constant"))
    if duplicates:
        notes.append(_dropped_note(duplicates, "duplicates of earlier columns"))
    return np.asfortranarray(matrix[:, keep]), list(compress(columns, keep))


def _is_independent(matrix: Array, columns: list[Column], at_risk: tuple[int, ...]) -> Array:
    """Say which columns add to those before them, among the people at risk at their own visit."""
    people_in_column = np.array([at_risk[column.visit] for column in columns])
    independent = np.zeros(len(columns), dtype=bool)
    for people in np.unique(people_in_column):
        # These people are the first rows, and the columns that they all have come first too.
        width = np.count_nonzero(people_in_column >= people)
        kept = Projection.on(matrix[:people, :width]).kept
        judged_here = np.flatnonzero(people_in_column == people)
        independent[judged_here] = kept[judged_here]
    return independent


def _dropped_note(columns: list[Column], why: str) -> Message:
    quoted = []
    for column in columns[:_MOST_NAMES_LISTED]:
        name = some([column.name])
        quoted.append(Message("{name}", name=Private(name) if column.names_level else name))
    names = Message.join(quoted, ", ")
    unlisted = len(columns) - len(quoted)
    if unlisted:
        names = Message("{names} and {unlisted:,} more", names=names, unlisted=unlisted)
    return Message("Covariates dropped as {why}: {names}.", why=why, names=names)
