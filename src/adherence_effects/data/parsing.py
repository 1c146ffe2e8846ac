"""Turn a column, as people type it, into numbers, categories or ids."""

import re
import string
from collections.abc import Callable

import numpy as np
import pandas as pd
import pyarrow
from numpy.typing import DTypeLike

from ..base.arrays import Array
from ..base.limits import MAX_CATEGORIES
from ..errors import InputError, some
from ..messages import Count, Message, Private
from .spelling import key, natural_order

_BLANKS = ("", ".", "-", "?", "na", "n/a", "n.a.", "nan", "null", "#n/a", "<na>", "\\n")
# Stata's and SAS's own missing values, which keep these spellings when exported as text.
_SPECIAL_MISSING = tuple(f".{letter}" for letter in string.ascii_lowercase + "_")
# What a spreadsheet saves for a formula that failed, in English, German, French and Spanish.
FORMULA_ERRORS = frozenset(
    """
    #div/0! #value! #ref! #name? #num! #null! #spill! #calc!
    #wert! #bezug! #zahl! #nv #valeur! #nom? #nombre!
    #¡div/0! #¡valor! #¡ref! #¿nombre? #¡num! #n/d
    """.split()  # noqa: SIM905
)
MISSING = frozenset({*_BLANKS, *_SPECIAL_MISSING, *FORMULA_ERRORS})
# These can name a real category ("None" for qualifications), so they count in numbers only.
MISSING_NUMBER = MISSING | {"none", "missing"}
# Numbers that surveys use for a missing value, such as -9, 88 and 999.
MISSING_CODE = re.compile(r"-[1-9]|-?(9+[789]|77+|88+)(\.9+)?")

# What a spreadsheet makes of a long id or code.
ROUNDED = re.compile(r"\d[.,]\d+E\+\d\d", re.IGNORECASE)
# R writes 1200000 as 1.2e+06, and loses nothing.
_EXACT_EXPONENT = r"\d(\.\d{1,4})?e\+(0[5-9]|1[0-4])"
_SPREADSHEET_ERROR = r"#[A-Z/0_ ]{2,12}[!?]|#{3,}|Err:\d+"
_LEAST_INEXACT_INTEGER = 2**53

# Accounts write -30 as (30) or 30-.
ACCOUNTS_NEGATIVE = re.compile(r"^\((\d[\d.,%]*)\)$|^(\d[\d.,]*)-$")
# The level 2.0 is the level 2, but 2,000 is not.
_WHOLE_WITH_ZEROS = re.compile(r"^(-?\d+)(\.0+|,00?)$")
# How pandas and spreadsheets write a duration: "170 days", or "170 days 12:00:00".
_DURATION = re.compile(r"(-?\d+(?:\.\d+)?) days?(?:,? \+?(\d\d?):(\d\d):(\d\d(?:\.\d+)?))?")
_TRUTH_VALUES = {"true": 1.0, "false": 0.0}
_BAND = re.compile(r"\d+[-+]|\(\d+\)")
_LARGEST_PROPORTION = 2
_CELLS_INSPECTED = 200
# A category with more levels than this, all of them amounts, is probably not meant as one.
MOST_USUAL_LEVELS = 12


def _number_pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands} '’]\d{{3}})+"
    with_whole_part = rf"(?:\d+|{grouped})(?:[{decimal}]\d*)?"
    fraction_only = rf"[{decimal}]\d+"
    return re.compile(rf"[+-]?(?:{with_whole_part}|{fraction_only})(?:e[+-]?\d+)?", re.ASCII)


_NUMBER = {
    ".": _number_pattern(decimal=".", thousands=","),
    ",": _number_pattern(decimal=",", thousands="."),
}


# Cells as text


def as_text(value: object) -> str:
    """Write one value as text, with whole floats as integers: 32.0 gives "32"."""
    if type(value) is not str:  # Most cells are text already, and this runs for each one.
        if isinstance(value, bytes):
            value = value.decode("utf-8", "backslashreplace")
        elif isinstance(value, float | np.floating) and float(value).is_integer():
            return str(int(value))
    return " ".join(str(value).split())


def distinct(values: pd.Series) -> tuple[Array, list[str]]:
    """Return each row's code and the distinct texts. The last text, "", serves code -1."""
    codes, uniques = pd.factorize(values)
    cells = uniques.tolist()
    if _are_single_words(cells):  # As a million ids are, which need no tidying one by one.
        return codes, [*cells, ""]
    return codes, [*map(as_text, cells), ""]


def _are_single_words(cells: list[object]) -> bool:
    """Say whether every cell is text with no space of any kind in it."""
    if set(map(type, cells)) != {str}:
        return False
    joined = "".join(map(str, cells))
    return joined.split() == [joined]


def each_distinct(values: pd.Series, convert: Callable[[str], object], dtype: DTypeLike) -> Array:
    """Convert every row by calling `convert` once for each distinct text."""
    codes, texts = distinct(values)
    converted = np.array([convert(text) for text in texts], dtype=dtype)
    return converted[codes]


def refuse_rows(values: pd.Series, bad: Array, complaint: str | Message) -> None:
    """Raise an error that names the first of the `bad` rows, if there are any."""
    if not bad.any():
        return
    first = int(bad.argmax())
    raise InputError(
        "Column {name!r}, row {row}: {cell!r}{others} {complaint}",
        name=values.name,
        row=row_name(values.index[first]),
        cell=Private(as_text(values.iloc[first])[:60]),
        others=more_like_it(int(bad.sum()) - 1),
        complaint=complaint,
    )


def row_name(label: object) -> Private:
    """Name a row for a message. Where several files are one table, its label is (file, row)."""
    if isinstance(label, tuple) and len(label) == 2:
        file, row = label
        return Private(f"{row} of {file}")
    return Private(label)


def more_like_it(others: int) -> Message:
    """Return the words that follow an example, to say how many other rows share its fault."""
    if not others:
        return Message("")
    return Message(" ({others} more like it)", others=Count(others))


# Numbers


def read_number(text: str, decimal: str = ".") -> float | None:
    """Read one number; give NaN for a spelling of missing and None for anything else."""
    text = key(text).replace("−", "-")
    if text in MISSING_NUMBER:
        return np.nan
    text = ACCOUNTS_NEGATIVE.sub(r"-\1\2", text)
    text = text.removesuffix("%").strip()
    if not _NUMBER[decimal].fullmatch(text):
        return None
    ungrouped = re.sub(rf"[^\de+{decimal}-]", "", text)
    return float(ungrouped.replace(",", "."))


def marks_that_fit(texts: list[str]) -> tuple[set[str], str | None]:
    """Return the decimal marks some text insists on, and a text that reads both ways."""
    needed = set()
    ambiguous = None
    for text in texts:
        if "," not in text and "." not in text:
            continue
        with_point = read_number(text, ".")
        with_comma = read_number(text, ",")
        if with_point is None:
            if with_comma is not None:
                needed.add(",")
        elif with_comma is None:
            needed.add(".")
        elif with_point != with_comma and not np.isnan(with_point):
            ambiguous = text
    return needed, ambiguous


def _decimal_mark(values: pd.Series, texts: list[str]) -> str:
    """Settle the decimal mark: the user's setting, then this column, then the whole file."""
    if values.attrs.get("decimal"):
        return str(values.attrs["decimal"])
    mark_of_file = str(values.attrs.get("likely_decimal", "."))
    if mark_of_file == "." and not any("," in text for text in texts):
        return "."

    def readable_with(mark: str) -> int:
        return sum(read_number(text, mark) is not None for text in texts)

    needed, ambiguous = marks_that_fit(texts)
    if len(needed) == 2:
        return max(".,", key=readable_with)
    if needed:
        return needed.pop()
    if ambiguous is None:
        return "."
    if values.attrs.get("decimal_seen"):
        return mark_of_file
    raise InputError(
        "Column {name!r} holds {cell!r}, where the mark could be a decimal mark or "
        "group thousands. Set `decimal: ','` or `decimal: '.'`.",
        name=values.name,
        cell=Private(ambiguous),
    )


def plain_numbers(values: pd.Series) -> Array | None:
    """Convert a clean column in one step; give None if it needs reading value by value."""
    if pd.api.types.is_timedelta64_dtype(values):
        return (values / pd.Timedelta(days=1)).to_numpy(dtype=float)
    if pd.api.types.is_numeric_dtype(values) and not pd.api.types.is_complex_dtype(values):
        return values.to_numpy(dtype=float, na_value=np.nan)
    mark = values.attrs.get("decimal") or values.attrs.get("likely_decimal", ".")
    if mark != ".":
        return None
    try:
        _cast_to_floats(values.head(_CELLS_INSPECTED))  # Words fail here, and much sooner.
        return _cast_to_floats(values)
    except (pyarrow.ArrowException, TypeError):
        return None


def _cast_to_floats(values: pd.Series) -> Array:
    blank = values.isin(["", "NA", "."])
    filled = values.mask(blank) if blank.any() else values
    floats = pyarrow.array(filled, pyarrow.large_string()).cast(pyarrow.float64())
    return np.asarray(floats.to_numpy(zero_copy_only=False))


def numbers_as_written(values: pd.Series) -> Array | None:
    """Read a column of text if each cell is just a finite number or a blank. If not, give None.

    Such a column has nothing to note or refuse, so this saves several passes over its cells.
    """
    may_be_text = values.dtype == object or isinstance(values.dtype, pd.StringDtype)
    if not may_be_text or value_labels(values) or missing_codes(values):
        return None
    floats = plain_numbers(values)
    if floats is None or np.isinf(floats).any():
        return None
    return floats


def lenient_numbers(values: pd.Series) -> tuple[Array, Array]:
    """Return the column as floats, and which rows hold text that is no number."""
    plain = plain_numbers(values)
    if plain is not None:
        return plain, np.zeros(len(values), dtype=bool)
    codes, texts = distinct(values)
    mark = _decimal_mark(values, texts)
    readings = [read_number(text, mark) for text in texts]
    floats = np.array(readings, dtype=float)  # None becomes NaN.
    unreadable = np.array([reading is None for reading in readings])
    _refuse_mixed_percentages(values.name, texts, floats)
    return floats[codes], unreadable[codes]


def _refuse_mixed_percentages(name: object, texts: list[str], floats: Array) -> None:
    """Refuse "85%" beside 0.85, since dropping the sign would put them on different scales."""
    has_sign = np.array([text.endswith("%") for text in texts])
    unsigned = np.abs(floats[~has_sign & ~np.isnan(floats)])
    has_proportions = unsigned.any() and unsigned.max() <= _LARGEST_PROPORTION
    if has_proportions and (floats[has_sign] > _LARGEST_PROPORTION).any():
        raise InputError(
            "Column {name!r} mixes percentages ({percentage!r}) with what "
            "look like proportions ({proportion:g}). Write them all one way.",
            name=name,
            percentage=Private(texts[has_sign.argmax()]),
            proportion=Private(unsigned.max()),
        )


def numbers(values: pd.Series) -> Array:
    """Return the column as floats, NaN where missing; any other text is an error."""
    return _checked_numbers(values, *lenient_numbers(values))


def _checked_numbers(values: pd.Series, floats: Array, unreadable: Array) -> Array:
    if unreadable.any():
        floats, unreadable = _in_words(values, floats, unreadable)
    codes = missing_codes(values)
    if codes:
        floats = np.where(np.isin(floats, codes), np.nan, floats)
    refuse_rows(values, unreadable, "is not a number. Correct it or leave the cell empty.")
    refuse_rows(values, np.isinf(floats), "is not a finite number. Correct it or leave it empty.")
    return floats


def _in_words(values: pd.Series, floats: Array, unreadable: Array) -> tuple[Array, Array]:
    """Read a column that is all true and false, or all durations. Leave any other as it was."""
    if not np.isnan(floats).all():
        return floats, unreadable
    for read in (_read_truth_value, read_duration):
        readings = each_distinct(values, read, float)
        if not np.isnan(readings[unreadable]).any():
            return readings, np.zeros(len(values), dtype=bool)
    return floats, unreadable


def _read_truth_value(text: str) -> float | None:
    return _TRUTH_VALUES.get(key(text))


def read_duration(text: str) -> float | None:
    """Read a duration such as "170 days" as a number of days; give None for anything else."""
    match = _DURATION.fullmatch(key(text))
    if not match:
        return None
    days, hours, minutes, seconds = (float(part or 0) for part in match.groups())
    return days + (hours + (minutes + seconds / 60) / 60) / 24


def is_in_per_cent(values: pd.Series) -> bool:
    """Say whether a column's numbers are like 85 and 70, and not like 0.85 and 0.7."""
    floats, _ = lenient_numbers(values)
    sizes = np.abs(floats[~np.isnan(floats)])
    return bool(len(sizes) and np.median(sizes) > _LARGEST_PROPORTION)


def as_percentages(proportions: pd.Series) -> pd.Series:
    """Multiply by 100. Rounding removes the error of doing so, and 0.07 gives exactly 7."""
    return pd.Series(np.round(100 * numbers(proportions), 10), proportions.index)


# Value labels, from Stata, SPSS and R


def value_labels(values: pd.Series) -> dict[float | str, str]:
    """Return the label of each code, as the column's file declares them."""
    return values.attrs.get("value_labels", {}).get(values.name) or {}


def missing_codes(values: pd.Series) -> list[float]:
    """List the codes of a wholly labelled column that are no value, such as 9 for "Refused"."""
    return values.attrs.get("missing_codes", {}).get(values.name) or []


def labelled(values: pd.Series) -> pd.Series:
    """Replace codes with their Stata or SPSS value labels, if every code has one."""
    labels = value_labels(values)
    if labels and values.dropna().isin(list(labels)).all():
        return values.map(labels).astype("category")
    return values


def has_alphabetical_codes(values: pd.Series) -> bool:
    """Say whether the codes count the labels from 1 in alphabetical order, as software does."""
    labels = value_labels(values)
    if len(labels) < 2 or set(labels) != set(range(1, len(labels) + 1)):
        return False
    words = [labels[code] for code in sorted(labels)]
    opens_with_code = [labels[code].startswith(as_text(code)) for code in labels]  # "2: mild"
    return words == sorted(words) and not all(opens_with_code)


# Categories, covariates and ids


def categories(values: pd.Series) -> pd.Categorical:
    """Return the column as categories; labels that differ only in case or spacing are one."""
    codes, texts = distinct(values)
    texts = [_WHOLE_WITH_ZEROS.sub(r"\1", text) for text in texts]
    # The remainder sends code -1, for a missing value, to the last text.
    rows_with_text = np.bincount(codes % len(texts), minlength=len(texts))
    commonest_first = sorted(zip(-rows_with_text, texts, strict=True))
    usual_spelling: dict[str, str] = {}
    blanks = MISSING - {"-"} if "+" in texts else MISSING  # Beside a plus, a minus is a result.
    for _, text in commonest_first:
        level = key(text)
        if level not in blanks:
            usual_spelling.setdefault(level, text)

    levels = sorted(usual_spelling, key=natural_order)
    code_of_level = {level: code for code, level in enumerate(levels)}
    code_of_text = np.array([code_of_level.get(key(text), -1) for text in texts])
    names = [usual_spelling[level] for level in levels]
    return pd.Categorical.from_codes(code_of_text[codes], names)


def covariate(values: pd.Series, categorical: bool) -> Array | pd.Categorical:
    """Read a covariate: numbers if most of it is numbers, otherwise categories."""
    if pd.api.types.is_datetime64_any_dtype(values) and not categorical:
        raise InputError(f"Column {values.name!r} holds dates. Convert them to an age or a year.")
    values = labelled(values)
    is_declared = categorical or isinstance(values.dtype, pd.CategoricalDtype)
    if not is_declared and not _holds_bands(values):
        floats, unreadable = lenient_numbers(values)
        if not unreadable.any() or _holds_many_durations(values):
            return _checked_numbers(values, floats, unreadable)
        is_mostly_numbers = unreadable.sum() <= np.count_nonzero(~np.isnan(floats))
        if is_mostly_numbers:
            complaint = (
                "is not a number, as most of the column is. Correct it, or list the column "
                "under `categorical`."
            )
            refuse_rows(values, unreadable, complaint)
    grouped = categories(values)
    if len(grouped.categories) > MAX_CATEGORIES:
        raise InputError(
            "Column {name!r} has {levels} categories ({examples}); the limit is {limit}. "
            "Group them, or use the column as `cluster`.",
            name=values.name,
            levels=Count(len(grouped.categories)),
            examples=Private(some(grouped.categories, 3)),
            limit=MAX_CATEGORIES,
        )
    return grouped


def _holds_bands(values: pd.Series) -> bool:
    """Say whether every cell is like "40-" or "(1)": a band or a code, and no negative number."""
    if pd.api.types.is_numeric_dtype(values):
        return False
    for cells in (values.head(_CELLS_INSPECTED), values):
        texts = [text for text in distinct(cells)[1] if key(text) not in MISSING]
        if not texts or not all(map(_BAND.fullmatch, texts)):
            return False
    return True


def _holds_many_durations(values: pd.Series) -> bool:
    """Say whether the cells are like "170 days", and too varied to be meant as categories."""
    for cells in (values.head(_CELLS_INSPECTED), values):
        texts = [text for text in distinct(cells)[1] if key(text) not in MISSING_NUMBER]
        if any(read_duration(text) is None for text in texts):
            return False
    return len(texts) > MOST_USUAL_LEVELS


def identifiers(values: pd.Series) -> tuple[Array, Array]:
    """Return each row's person, numbered in the sorted order of the ids, and the ids as text."""
    if pd.api.types.is_float_dtype(values):
        too_long = (values.abs() >= _LEAST_INEXACT_INTEGER).to_numpy(dtype=bool, na_value=False)
        refuse_rows(values, too_long, "has lost digits as a number. Save the ids as text.")
    codes, texts = distinct(values)
    ids = pd.Series(texts, dtype="string")
    blank = ids.str.lower().isin(MISSING) | ids.str.fullmatch(_SPREADSHEET_ERROR)
    complaint = "is no id. Every row needs one: if it is written once for several, fill it down."
    refuse_rows(values, blank.to_numpy(bool)[codes], complaint)

    with_exponent = ids[ids.str.fullmatch(_EXACT_EXPONENT)]
    if len(with_exponent):
        in_full = with_exponent.map(lambda text: f"{float(text):.0f}")
        ids.update(in_full[~in_full.isin(ids)])  # Never merge two ids that were distinct.
    rounded = ids.str.fullmatch(ROUNDED.pattern, case=False).to_numpy(bool)
    refuse_rows(values, rounded[codes], "is an id a spreadsheet has rounded. Export ids as text.")

    # The last text is the blank that `distinct` adds.
    person_of_text, sorted_ids = pd.factorize(ids[:-1], sort=True)
    return person_of_text[codes], sorted_ids.to_numpy(dtype=object)
