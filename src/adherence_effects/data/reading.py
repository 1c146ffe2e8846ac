"""Read each column of a table once, in the way that its role asks for."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..base.arrays import Array
from ..errors import Caution, InputError, some
from ..messages import Message, Private
from . import changes, parsing, spelling
from .dates import has_short_years, lenient_days, looks_like_dates
from .terms import Values

DAYS_IN_A_YEAR = 365.25


@dataclass(frozen=True)
class ReadColumn:
    """A column as it was given, its values as they were read, and what was noted on the way.

    `as_written` says that it is text, and that each of its numbers is just what its cell says.
    """

    given: pd.Series
    values: Values
    notes: tuple[Message, ...]
    holds_dates: bool = False
    as_written: bool = False


class ColumnReader:
    """Converts the columns of `frame`, a value per row.

    It adds what it changes to `notes`, and what looks wrong to `doubts`. `columns` keeps each
    reading, by the name and the kind that were asked for.
    """

    def __init__(
        self,
        frame: pd.DataFrame,
        id: str | None,
        categorical: Sequence[str],
        day_first: bool | None,
        notes: list[Message],
        doubts: list[Caution],
    ) -> None:
        self._frame = frame
        self._categorical = {spelling.column(frame, name).name for name in categorical}
        self._id = None if id is None else spelling.column(frame, id).name
        self._day_first = day_first
        self._notes = notes
        self._doubts = doubts
        self.columns: dict[tuple[str, str], ReadColumn] = {}

    def read(self, name: str, kind: str) -> Values:
        """Read a column as a "covariate", as a "category", or for the role that `kind` names.

        The kind "subset" is read as a covariate is.
        """
        if (name, kind) not in self.columns:
            self.columns[name, kind] = self._read_afresh(name, kind)
        return self.columns[name, kind].values

    def row_of(self, name: str, value: float) -> object:
        """Return the first row in which a column that has been read as numbers holds `value`."""
        for (column, _), read in self.columns.items():
            if column == name and isinstance(read.values, np.ndarray):
                return self._frame.index[np.argmax(read.values == value)]
        raise KeyError(name)

    def _read_afresh(self, name: str, kind: str) -> ReadColumn:
        column = spelling.column(self._frame, name)
        if column.name == self._id and kind != "cluster":
            raise InputError(f"Column {name!r} is the id, so it cannot be analysed too.")
        earlier_notes = len(self._notes)
        note = column.attrs.get("column_notes", {}).get(column.name)
        if note:
            self._note("Column {name!r} {note}", name=name, note=note)

        categorical = kind == "category" or column.name in self._categorical
        if not categorical and kind not in ("cluster", "sampling_weight"):
            numbers = parsing.numbers_as_written(column)
            if numbers is not None and not _holds_dates(column):
                notes = tuple(self._notes[earlier_notes:])
                return ReadColumn(column, numbers, notes, as_written=True)

        may_be_dates = kind in ("covariate", "subset", "time") and not categorical
        holds_dates = may_be_dates and _holds_dates(column)
        values: Values
        if holds_dates:
            values = self._dates_as_years(column)
        else:
            values = self._convert(column, kind, categorical=categorical)
        if isinstance(values, pd.Categorical):
            self._notes.extend(changes.notes_on_categories(column, values))
            if kind == "covariate" and not categorical:
                self._doubts.extend(changes.amounts_as_categories(name, values))
        elif not holds_dates:
            self._notes.extend(changes.notes_on_numbers(column, values))
        return ReadColumn(column, values, tuple(self._notes[earlier_notes:]), holds_dates)

    def _convert(self, column: pd.Series, kind: str, *, categorical: bool) -> Values:
        if kind == "cluster":
            return parsing.categories(column)
        if kind in ("covariate", "subset", "category"):
            return parsing.covariate(column, categorical)
        if kind == "instrument" and _is_mostly_text(column):
            return self._arms_as_numbers(column)
        numbers = parsing.numbers(column)
        if kind == "sampling_weight":
            parsing.refuse_rows(column, numbers < 0, "is negative, so it is no sampling weight.")
        about_codes = changes.codes_as_numbers(column)
        if about_codes:
            self._doubts.append(about_codes)
        return numbers

    def _dates_as_years(self, column: pd.Series) -> Array:
        days, unreadable = lenient_days(column, self._day_first, in_the_past=True)
        parsing.refuse_rows(column, unreadable, "is not a date, as most of the column is.")
        years = 1970 + days / DAYS_IN_A_YEAR
        template = "Column {name!r} holds dates, which are read as a number of years."
        self._note(template, name=column.name)
        if has_short_years(column):
            self._note(
                "The two-digit years in {name!r} have no century, and are read so that its dates "
                "run from {first:.0f} to {last:.0f}. If that is wrong, write all four digits.",
                name=column.name,
                first=Private(np.floor(np.nanmin(years))),
                last=Private(np.floor(np.nanmax(years))),
            )
        return years

    def _arms_as_numbers(self, column: pd.Series) -> Array:
        """Read an instrument of two words, such as a trial's arms, as 0 and 1."""
        arms = parsing.categories(column)
        levels = list(arms.categories)
        if len(levels) != 2:
            raise InputError(
                "The instrument needs numbers or two levels, not {levels}.",
                levels=Private(some(levels)),
            )
        self._note(
            "In {name!r}, {first!r} is read as 0 and {second!r} as 1.",
            name=column.name,
            first=Private(levels[0]),
            second=Private(levels[1]),
        )
        return np.where(arms.codes < 0, np.nan, arms.codes)

    def _note(self, template: str, **fields: object) -> None:
        self._notes.append(Message(template, **fields))


def _is_mostly_text(column: pd.Series) -> bool:
    _, unreadable = parsing.lenient_numbers(column)
    return bool(unreadable.mean() > 0.5)


def _holds_dates(column: pd.Series) -> bool:
    if pd.api.types.is_datetime64_any_dtype(column):
        return True
    is_declared = isinstance(column.dtype, pd.CategoricalDtype)
    if is_declared or column.dtype.kind in "biufm":  # Truth values, numbers or durations.
        return False
    return looks_like_dates(column)
