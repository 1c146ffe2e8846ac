"""What happened to a study's table before it became a cohort: in `prepare`, and in a notebook."""

import json
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from ..base.warning_kinds import kind_of
from ..data import spelling
from ..data.cohort import Cohort
from ..data.exclusions import Exclusion, Reason
from ..data.layouts import data_rows
from ..data.parsing import as_text
from ..errors import Caution, InputError
from ..messages import Count, Message
from ..records.prepared import account, flow_path

REMOVED_BY_CODE = Reason("removed by the analyst's own code", by_design=True)

_EDITED = (
    "The cohort file has changed since `prepare` wrote it, so the report leaves out the steps, "
    "definitions and warnings from that run."
)
_ROWS_REMOVED = (
    "The analyst's own code removed {rows} rows. Anyone who lost every row is counted in the flow "
    "as removed, and anyone else has no row for the visits that went."
)


@dataclass(frozen=True)
class TableSize:
    """A table's people and rows, and the `id` and `visit` by which they were counted."""

    id: str | None
    visit: str | None
    people: int
    rows: int

    @classmethod
    def of(
        cls, frame: pd.DataFrame, id: str | None, visit: str | None, imputation: str | None
    ) -> "TableSize":
        """Count the different ids; or with none, the rows of one imputation."""
        if not frame.empty:
            frame = data_rows(frame, id, notes=[])
        people = len(frame)
        if id is not None and len(spelling.matching_columns(frame, id)) == 1:
            ids = frame.iloc[:, spelling.matching_columns(frame, id)[0]]
            people = _count_different(ids)
        elif id is not None and id in frame.index.names:
            people = frame.index.get_level_values(id).nunique()
        elif imputation is not None and spelling.matching_columns(frame, imputation):
            people = spelling.column(frame, imputation).value_counts().max()
        return cls(id, visit, int(people), len(frame))


def _count_different(ids: pd.Series) -> int:
    """Count the ids that differ as text. Those of letters and digits alone need no tidying."""
    different = pd.Series(ids.dropna().unique())
    if isinstance(different.dtype, pd.StringDtype) and different.str.isalnum().all():
        return len(different)
    return len(set(map(as_text, different.tolist())))


def with_removals(cohort: Cohort, as_read: TableSize, as_given: TableSize) -> Cohort:
    """Count those whom the user's own code removed, as the first of the cohort's exclusions."""
    if as_read.id != as_given.id:
        return cohort  # The user has replaced the ids, so there is no telling who has gone.
    people = as_read.people - as_given.people
    if people > 0:
        cohort = replace(cohort, left_out=(Exclusion(REMOVED_BY_CODE, people), *cohort.left_out))

    rows = as_read.rows - as_given.rows
    stays_long = as_read.visit is not None and as_given.visit is not None
    if rows > 0 and stays_long:
        note = Message(_ROWS_REMOVED, rows=Count(rows))
        cohort = replace(cohort, typed_notes=(*cohort.typed_notes, note))
    return cohort


def stored_min_cell(paths: Iterable[str]) -> int:
    """Return the largest `min_cell` of the records files that made these cohort files, or 0.

    It holds even if a cohort file has been edited, since the people in it are the same.
    """
    return max((_stored_account(path).get("min_cell") or 0 for path in paths), default=0)


def carried_min_cell(frame: pd.DataFrame) -> int:
    """Return the `min_cell` that a table carries from its records file, or 0."""
    saved = frame.attrs.get("prepared") or {}
    return max(frame.attrs.get("min_cell", 0), saved.get("min_cell") or 0)


def origin(paths: Sequence[str]) -> dict[Hashable, Any]:
    """Return what `prepare` recorded about these files, as `attrs` for their table."""
    saved = account(paths[0])
    return {
        "prepared": saved if len(paths) == 1 else None,  # It describes one file alone.
        "edited": saved is None and "sha256" in _stored_account(paths[0]),
        "min_cell": stored_min_cell(paths),
    }


def _stored_account(path: str) -> dict[str, Any]:
    """Return what NAME_flow.json holds, or nothing if there is no such file."""
    try:
        account_path = flow_path(path).with_suffix(".json")
    except InputError:  # `prepare` writes no file with such a name.
        return {}
    if not account_path.is_file():
        return {}
    try:
        return dict(json.loads(account_path.read_bytes()))
    except (OSError, ValueError, TypeError):
        raise InputError(
            "{path} cannot be read, and it may set a `min_cell`. Run `prepare` again, or "
            "delete it.",
            path=account_path.name,
        ) from None


def with_origin(cohort: Cohort, attrs: Mapping[Hashable, Any], as_given: TableSize) -> Cohort:
    """Return the cohort with all that its table's `attrs` say happened before it was built."""
    if attrs.get("prepared"):
        cohort = with_preparation(cohort, attrs["prepared"], cohort.min_cell)
    if attrs.get("edited"):
        cohort = replace(cohort, typed_notes=(*cohort.typed_notes, Message(_EDITED)))
    if "size_as_read" in attrs:
        cohort = with_removals(cohort, TableSize(**attrs["size_as_read"]), as_given)
    return cohort


def with_preparation(cohort: Cohort, account: Mapping[str, Any], min_cell: int | None) -> Cohort:
    """Return the cohort with the flow of people and the warnings from its NAME_flow.json.

    Stored warnings are finished text, which cannot be masked. Unless they were written under a
    `min_cell` at least as large as the study's, each is replaced by what its code means, and the
    account of the records' reading is left out.
    """
    masked_by = account.get("min_cell") or 0
    if min_cell is None or masked_by >= min_cell:
        warnings = [Caution(stored["code"], stored["message"]) for stored in account["warnings"]]
        reading = tuple(account.get("reading", ()))
    else:
        codes = dict.fromkeys(stored["code"] for stored in account["warnings"])
        warnings = [Caution(code, kind_of(code).meaning) for code in codes]
        reading = ()
    return replace(
        cohort,
        earlier_steps=_steps(account),
        earlier_warnings=tuple(warnings),
        earlier_reading=reading,
    )


def _steps(account: Mapping[str, Any]) -> tuple[tuple[str, int], ...]:
    """Return the first step and each that lost anyone, with the people who remained after it.

    Under a `min_cell` each loss was rounded on its own, so a step that seems to lose nobody lost
    a few.
    """
    people_steps = [step for step in account["flow"] if step["table"] == "people"]
    if not people_steps:
        return ()
    first, *later = people_steps

    if "left_out" in account:
        losses = [(loss["step"], loss["people"]) for loss in account["left_out"]]
    else:
        losses = []
        for step in later:
            if step["removed"]:
                losses.append((step["step"], step["removed"]))
            elif account.get("min_cell"):  # An older file does not tell a few from none.
                losses.append((f"{step['step']}, if any", 0))

    remaining = first["remaining"]
    steps = [(first["step"], remaining)]
    for label, people in losses:
        remaining -= people
        steps.append((label, remaining))
    return tuple(steps)
