"""Tell a log's format from its content, and read the commonest: text with a separator between the cells."""

import csv
import io
import re
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd

from .._support.arguments import listing
from .arrow import from_arrow, from_parquet
from .log import Remarks
from .names import KNOWN, bare
from .records import from_json, from_xes
from .table import HEAD, Table, as_text, check_extent, find_header, flag_titles, from_frame, headed
from .text import ZIP, as_utf8, unpacked
from .workbooks import XLS, from_workbook

#: How JSON begins, perhaps after comments or a Markdown fence.
_JSON = re.compile(rb"""(\s*+(?://|#|```).*\n){0,100}+\s*(?:\[\s*[][{]|\{\s*["'}])""")


def load(
    source: object, wanted: set[str], encoding: str | None, sheet: str | None, remarks: Remarks
) -> Table:
    """Read a table. The keys of the columns that the user named, `wanted`, help to find the header."""
    if isinstance(source, pd.DataFrame):
        table = from_frame(source, remarks)
    elif isinstance(source, Path):
        table = _from_file(source, wanted, encoding, sheet, remarks)
    elif hasattr(source, "__arrow_c_stream__") or hasattr(type(source), "to_arrow"):
        table = from_arrow(source, wanted, remarks)
    else:
        raise TypeError(
            f"a log is a file's path or a pandas, polars or Arrow frame, not a {type(source).__name__}"
        )
    if not len(table.rows):
        raise ValueError(f"the log has no rows under its header: {listing(table.names)}")
    return table


def _from_file(
    path: Path, wanted: set[str], encoding: str | None, sheet: str | None, remarks: Remarks
) -> Table:
    data = unpacked(path)
    if data.startswith((ZIP, XLS)):
        return from_workbook(data, wanted, sheet, remarks)
    if data.startswith(b"PAR1"):
        return from_parquet(data, wanted, remarks)
    data = as_utf8(data, encoding, remarks)
    if re.match(rb"\s*<(\?xml|!--|!doctype|html|table\b|(\w+:)?log\b)", data, re.IGNORECASE):
        return from_xes(data, remarks)
    if start := _JSON.match(data):
        return from_json(re.sub(rb"(?m)^ *(//|#|```).*", b"", data) if start[1] else data, wanted, remarks)
    return _delimited(data, wanted, remarks)


def _delimited(data: bytes, wanted: set[str], remarks: Remarks) -> Table:
    head = data[: 1 << 20].decode(errors="ignore")
    readings = {separator: _first_rows(head, separator) for separator in ",;\t|"}
    separator = max(readings, key=lambda option: find_header(readings[option], wanted)[0])
    rows = readings[separator]
    likeness, position = find_header(rows, wanted)
    if not any(cell.strip() for row in rows for cell in row):
        raise ValueError("the file is empty, or does not start with a table")
    _check_not_spaced(rows, position, likeness.plausible)
    width = max(map(len, rows)) + 1
    check_extent(data.count(b"\n"), width - 1)
    header, body = rows[position], _parse(data, separator, width).iloc[position + 1 :]
    for column in range(len(header), width):
        if len(extra := np.flatnonzero(as_text(body[column]) != "")):
            raise _too_long(position + 2 + extra[0])
    flag_titles(rows[:position], remarks)
    table = headed(body.iloc[:, : len(header)], header, position + 2, remarks)
    table.continental = separator == ";"
    return table


def _first_rows(head: str, separator: str) -> list[list[str]]:
    rows: list[list[str]] = []
    try:
        rows.extend(islice(csv.reader(io.StringIO(head), delimiter=separator, skipinitialspace=True), HEAD))
    except csv.Error:  # an endless cell, which the rows before it may still explain
        rows.append([])
    return rows


def _check_not_spaced(rows: list[list[str]], position: int, has_header: bool) -> None:
    """Refuse a table whose cells are parted by spaces, which may as well stand inside a cell."""
    lines = [row for row in rows if row and row[0].strip()]
    spaced = [row for row in lines if len(row[0].split()) > max(1, len(row))]
    whole = [row for row in spaced if len(row) == 1]
    if has_header:  # perhaps only a comment with a comma in it
        is_spaced = len(whole) > len(lines) / 2 and len(whole[-1][0].split()) > 3
    else:
        is_spaced = len(spaced) > len(lines) / 2 and bare("".join(rows[position])) not in KNOWN
    if is_spaced:
        raise ValueError(
            "the columns seem to be parted or aligned by spaces: save the table with commas or tabs between "
            "the cells, and with a first row that names the columns (for sacct, add --parsable2)"
        )


def _parse(data: bytes, separator: str, width: int) -> pd.DataFrame:
    try:
        return pd.read_csv(
            io.BytesIO(data),
            sep=separator,
            header=None,
            names=range(width),
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except pd.errors.ParserError as error:
        if line := re.search(r"fields in line (\d+)", str(error)):
            raise _too_long(int(line[1])) from None
        line = re.search(r"inside string starting at row (\d+)", str(error))
        cause = f"row {int(line[1]) + 1} opens a quote that is never closed" if line else str(error).strip()
        raise ValueError(f"the file is not a well-formed table: {cause}") from None


def _too_long(row: int) -> ValueError:
    return ValueError(
        f"row {row} has more cells than the header: a value that holds the separator needs quotes"
    )
