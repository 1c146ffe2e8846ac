"""Read a long text file that has no odd quotes or rows, several times faster, with Arrow."""

import codecs
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow
from pyarrow import compute
from pyarrow import csv as arrow_csv

from .header import HEAD_ROWS, Wanted, header_place
from .opening import blocks, open_bytes
from .rows import END_OF_FILE, first_row_number, text_frame
from .splitting import split

FENCE = "```"  # Text copied from a web page or a chat comes between lines that begin so.
_ENCODINGS = ("utf-8", "utf-8-sig", "cp1252")
# A smaller file is read in a moment, and threads would only add to the work and the memory.
_LEAST_BYTES_FOR_THREADS = 100_000_000


def read_regular(
    path: Path, head: list[str], delimiter: str, encoding: str, wanted: Wanted
) -> pd.DataFrame | None:
    """Return what `rows.from_rows` would, or None if the file needs its care.

    `head` holds the file's first lines.
    """
    is_short = len(head) < HEAD_ROWS
    if is_short or delimiter == " " or encoding not in _ENCODINGS:
        return None
    if _has_odd_quotes(path, delimiter):
        return None
    rows = list(split(head, delimiter, quoted=True))
    place = header_place(rows, wanted.expected)
    header = rows[place]
    columns = wanted.columns(header)

    # Arrow knows the columns by their places, since names may repeat. The first shows odd rows.
    labels = [str(position) for position in range(len(header))]
    needed = [labels[position] for position in {0, *columns}]
    reading = arrow_csv.ReadOptions(
        use_threads=path.stat().st_size >= _LEAST_BYTES_FOR_THREADS,
        skip_rows=place + 1,
        column_names=labels,
        encoding=encoding.removesuffix("-sig"),
    )
    parsing = arrow_csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False)
    all_text = dict.fromkeys(labels, pyarrow.large_string())
    converting = arrow_csv.ConvertOptions(column_types=all_text, include_columns=needed)
    try:
        with open_bytes(path) as file:
            table = arrow_csv.read_csv(file, reading, parsing, converting)
    except (pyarrow.ArrowInvalid, UnicodeError):  # A row of another width, or a stray byte.
        return None
    if table.num_rows == 0 or _may_have_odd_rows(table[labels[0]], header):
        return None

    cells = [_without_leading_spaces(table[labels[position]]) for position in columns]
    row_numbers = first_row_number(place) + np.arange(table.num_rows)
    return text_frame(cells, list(columns.values()), row_numbers)


def _has_odd_quotes(path: Path, delimiter: str) -> bool:
    """Whether any quotation mark does more than enclose a whole cell on a single line.

    Arrow and the careful reader may differ on those, and on a space just inside a quote.
    """
    bare = rf'[^"{delimiter}\r\n]*'
    quoted = r'"(?:[^" \r\n][^"\r\n]*)?"'
    after_doubled_quote = r'"[^"\r\n]*"'
    cell = rf"(?:{bare}|{quoted}(?:{after_doubled_quote})*)"
    only_cells = rf"^(?:{cell}[{delimiter}\r\n])*{cell}$"
    with open_bytes(path) as file:
        for block in blocks(file, megabytes=1):
            whole_lines = block.removeprefix(codecs.BOM_UTF8) + file.readline()
            if b'"' not in whole_lines:
                continue
            text = pyarrow.scalar(whole_lines, pyarrow.large_binary())
            if not compute.match_substring_regex(text, only_cells).as_py():
                return True
    return False


def _without_leading_spaces(cells: pyarrow.ChunkedArray) -> pyarrow.ChunkedArray:
    """Trim the cells. That copies the column, so it is done only if some cell needs it."""
    if compute.any(compute.starts_with(cells, " ")).as_py():
        return compute.ascii_ltrim(cells, " ")
    return cells


def _may_have_odd_rows(first_cells: pyarrow.ChunkedArray, header: list[str]) -> bool:
    """Whether any row begins as an empty row, a fence or a repeat of the header would."""
    odd_starts = pyarrow.array(["", END_OF_FILE, FENCE, header[0].strip()], pyarrow.large_string())
    is_odd = compute.is_in(compute.utf8_trim_whitespace(first_cells), odd_starts)
    return compute.any(is_odd).as_py()
