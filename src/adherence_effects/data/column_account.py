"""Describe one column as it was read: its type, its values, and the cells that were changed.

Every count is of people, who count once however many of their rows hold a value.
"""

import numpy as np
import pandas as pd

from ..base.arrays import Array
from ..base.disclosure import WITHHELD_CELL, differing, shown_count, span, too_few
from . import parsing
from .reading import DAYS_IN_A_YEAR, ReadColumn
from .spelling import key

_MOST_LEVELS_LISTED = 20
_COMMONEST_LISTED = 3
_MOST_REWRITES_LISTED = 3
_LONGEST_TEXT = 60
_NO_ROW = -1
# A range leaves `min_cell` people beyond each end, so it needs four times that to hold most.
_RANGE_IN_MIN_CELLS = 4


class ColumnAccount:
    """The cells of a column's row in the account. `person` numbers the owner of each value."""

    def __init__(self, read: ReadColumn, person: Array, min_cell: int | None) -> None:
        self._read = read
        self._person = person
        self._min_cell = min_cell
        self._known = ~pd.isna(read.values)

    def read_as(self) -> str:
        """Name the type that the column was read as."""
        if isinstance(self._read.values, pd.Categorical):
            return "categories"
        if self._read.holds_dates:
            return "dates, as years"
        if pd.api.types.is_timedelta64_dtype(self._read.given):
            return "durations, as days"
        return "numbers"

    def people(self) -> int:
        """Count the people who have a value."""
        return self._people_on(self._known)

    def extent(self) -> str:
        """Give the range of numbers or dates, or list the levels of categories."""
        if not self._known.any():
            return ""
        if isinstance(self._read.values, pd.Categorical):
            return self._levels(self._read.values)
        if not self._min_cell:
            known = self._read.values[self._known]
            return f"{self._written(known.min())} to {self._written(known.max())}"
        by_person = pd.Series(self._read.values).groupby(self._person).agg(["min", "max"])
        lowest, highest = by_person.to_numpy().T
        if max(differing(lowest), differing(highest)) < self._min_cell:
            return WITHHELD_CELL
        if self._min_cell and self.people() < _RANGE_IN_MIN_CELLS * self._min_cell:
            return WITHHELD_CELL
        low, high = span(by_person.to_numpy(), self._min_cell)
        return f"mostly {self._written(low)} to {self._written(high)}"

    def commonest(self) -> str:
        """List the numbers that the most people share. Categories have all their levels listed."""
        if isinstance(self._read.values, pd.Categorical):
            return ""
        people = self._people_by(self._read.values, self._known)
        shared = _most_shared(people[people >= (self._min_cell or 2)], _COMMONEST_LISTED)
        labels = parsing.value_labels(self._read.given)
        listed = []
        for number, count in zip(shared.index, shared, strict=True):
            text = self._written(number)
            if number in labels:
                text += f" = {labels[number]}"
            listed.append(self._counted(text, count))
        return ", ".join(listed)

    def changes(self) -> str:
        """List the cells that are empty, were blanked or were rewritten, and then the notes."""
        parts = [*self._blanked(), *self._rewritten()]
        sentences = [note.render(self._min_cell) for note in self._read.notes]
        if parts:
            sentences.insert(0, ", ".join(parts) + ".")
        return " ".join(sentences)

    def _levels(self, grouped: pd.Categorical) -> str:
        people = self._people_by(grouped.codes, self._known)
        common = people[people >= (self._min_cell or 1)]
        shown = _most_shared(common, _MOST_LEVELS_LISTED).sort_index()
        listed = []
        for code, count in zip(shown.index, shown, strict=True):
            listed.append(self._counted(str(grouped.categories[code])[:_LONGEST_TEXT], count))
        if len(shown) < len(common):
            listed.append(f"and {len(common) - len(shown)} more")
        if len(common) < len(people):
            listed.append("rare levels withheld")
        return ", ".join(listed)

    def _blanked(self) -> list[str]:
        parts = []
        blank_texts = parsing.each_distinct(self._read.given[~self._known], str, object)
        people = pd.Series(self._person[~self._known]).groupby(blank_texts).nunique()
        for text, count in zip(people.index, people, strict=True):
            if text == "":
                what = "empty"
            elif key(text) in parsing.MISSING_NUMBER or not too_few(count, self._min_cell):
                what = f"{text!r} read as missing"
            else:
                what = "a rare code read as missing"
            parts.append(self._counted(what, count))
        return list(dict.fromkeys(parts))

    def _rewritten(self) -> list[str]:
        """List the commonest texts whose value is not just what they say, and count the others."""
        given = self._read.given
        is_typed = pd.api.types.is_numeric_dtype(given) or given.dtype.kind in "mM"
        if is_typed or self._read.holds_dates or self._read.as_written:
            return []
        codes, texts = parsing.distinct(given)
        # Equal texts are read alike, so any one of a text's rows gives its reading.
        row_of_code = np.full(len(texts), _NO_ROW)
        row_of_code[codes[self._known]] = np.flatnonzero(self._known)
        known_codes = np.flatnonzero(row_of_code != _NO_ROW)
        readings = np.asarray(self._read.values[row_of_code[known_codes]])
        reading_of_code = {}
        for code, reading in zip(known_codes.tolist(), readings.tolist(), strict=True):
            if not _says_just(texts[code], reading):
                reading_of_code[code] = reading
        if not reading_of_code:
            return []

        people = self._people_by(codes, np.isin(codes, list(reading_of_code)))
        shown = _most_shared(people[people >= (self._min_cell or 1)], _MOST_REWRITES_LISTED)
        parts = []
        for code, count in zip(shown.index, shown, strict=True):
            reading = parsing.as_text(reading_of_code[code])
            parts.append(self._counted(f"{texts[code][:_LONGEST_TEXT]!r} read as {reading}", count))
        others = np.isin(codes, people.index.difference(shown.index))
        if others.any():
            parts.append(self._counted("other cells rewritten", self._people_on(others)))
        return parts

    def _people_by(self, entries: Array, rows: Array) -> pd.Series:
        """Count the people who have each distinct entry, on these rows."""
        codes, distinct = pd.factorize(entries[rows])
        # One number for each pair of an entry and a person, so that sorting shows the repeats.
        people = np.int64(self._person.max() + 1)
        pairs = np.sort(codes * people + self._person[rows])
        is_new = np.diff(pairs, prepend=-1) != 0
        return pd.Series(np.bincount(pairs[is_new] // people), index=distinct)

    def _people_on(self, rows: Array) -> int:
        return int(np.count_nonzero(np.bincount(self._person[rows])))

    def _counted(self, text: str, people: int) -> str:
        return f"{text} ({written_count(people, self._min_cell)})"

    def _written(self, number: float) -> str:
        if not self._read.holds_dates:
            return f"{number:.7g}"
        days = round((number - 1970) * DAYS_IN_A_YEAR)
        unit = "Y" if self._min_cell else "D"
        return str(np.datetime64(days, "D").astype(f"datetime64[{unit}]"))


def written_count(people: int, min_cell: int | None) -> str:
    """Write a count of people as it may be shown."""
    return str(shown_count(people, min_cell))


def _most_shared(people: pd.Series, most: int) -> pd.Series:
    """Return the entries that the most people have. Of those that tie, the lowest comes first."""
    return people.sort_index().nlargest(most)


def _says_just(text: str, reading: object) -> bool:
    """Say whether a cell's text is its level, or its number as any program would read it."""
    if isinstance(reading, str):
        return text == reading
    try:
        return float(text) == reading
    except ValueError:
        return False
