"""A column that is read in one pass is read as it would be cell by cell."""

import pandas as pd
import pytest

import adherence_effects as ae
from adherence_effects.data import parsing
from helpers import trial_cohort, trial_frame

CELLS = ["", "NA", ".", "nan", "inf", "1e3", "+7", "007", "-9", "999", "0x10", "1,5", "<5", "85%"]


def outcome_of_reading(frame):
    """Return all that the user would see: the error, or the values, account and warnings."""
    try:
        cohort = trial_cohort(frame)
    except ae.InputError as error:
        return str(error)
    return cohort.matrix.tolist(), cohort.reading().to_csv(), cohort.notes, cohort.warnings


@pytest.mark.parametrize("cell", CELLS)
@pytest.mark.parametrize("column", ["mpr", "age", "change"])
def test_an_odd_cell_is_read_alike_either_way(monkeypatch, column, cell):
    frame = trial_frame().astype(str)
    frame.loc[300:302, column] = cell  # One person, well below the cells that are tried first.
    in_one_pass = outcome_of_reading(frame)
    monkeypatch.setattr(parsing, "numbers_as_written", lambda values: None)
    assert in_one_pass == outcome_of_reading(frame)


def test_only_text_that_is_just_numbers_is_read_in_one_pass():
    assert parsing.numbers_as_written(pd.Series(["1.5", "-2"])).tolist() == [1.5, -2]
    assert parsing.numbers_as_written(pd.Series(["1.5", "2%"])) is None


def test_of_values_that_are_equally_common_the_lowest_are_listed():
    frame = trial_frame()
    frame["age"] = 79 - (frame["id"] - 1001) % 40  # Three people have each, the oldest first.
    rows = trial_cohort(frame).reading().set_index("name")
    assert rows.loc["age", "commonest"] == "40 (3), 41 (3), 42 (3)"
