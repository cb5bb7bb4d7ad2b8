"""From delimited text, a workbook or a DataFrame to named columns of text, with the user's row numbers."""

import csv
import io
import re
import unicodedata
import zipfile
import zlib
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .._support.arguments import listing
from .._support.arrays import Ints
from .log import MAX_CELLS, MAX_ROWS, Mask, Remarks, Texts
from .names import KNOWN, key
from .text import FORMATS, as_utf8, check_size, unpacked

_HEAD = 100  # the header is looked for in this many rows
_VALUE = re.compile(r"[-+]?[.,]?\d[\d\s.,:/TZeE+-]*")


@dataclass
class Table:
    """The rows under the header. `continental` tells that semicolons part the cells."""

    frame: pd.DataFrame
    rows: Ints
    continental: bool = False

    @property
    def names(self) -> list[str]:
        return list(self.frame.columns)

    def text(self, name: str, where: Ints | slice = slice(None)) -> Texts:
        return _text(self.frame[name].iloc[where])

    def without(self, unwanted: Mask) -> "Table":
        return (
            Table(self.frame[~unwanted], self.rows[~unwanted], self.continental) if unwanted.any() else self
        )


def load(
    source: object, wanted: set[str], encoding: str | None, sheet: str | None, remarks: Remarks
) -> Table:
    """Read a table. The keys of the columns that the user named, `wanted`, help to find the header."""
    if isinstance(source, pd.DataFrame):
        _check_extent(*source.shape)
        named = [name for name in source.index.names if name is not None and name not in source.columns]
        frame = source.reset_index(level=named) if named else source
        table = _headed(frame, [str(name) for name in frame.columns], 1, remarks)
    elif not isinstance(source, Path):
        raise TypeError(f"a log is a file's path or a pandas DataFrame, not a {type(source).__name__}")
    elif (data := unpacked(source)).startswith(b"PK\x03\x04"):
        table = _workbook(data, wanted, sheet, remarks)
    else:
        data = as_utf8(data, encoding, remarks)
        table = _delimited(data, wanted, remarks)
    if not len(table.rows):
        raise ValueError(f"the log has no rows under its header: {listing(table.names)}")
    return table


def _check_extent(rows: int, columns: int) -> None:
    if rows > MAX_ROWS + _HEAD:
        raise ValueError(f"the log has more rows than the limit of {MAX_ROWS:,}: use part of it")
    if rows * columns > MAX_CELLS:
        raise ValueError(f"the log has more cells than the limit of {MAX_CELLS:,}: use fewer rows or columns")


def _delimited(data: bytes, wanted: set[str], remarks: Remarks) -> Table:
    head = data[: 1 << 20].decode(errors="ignore")
    readings = {}
    for separator in ",;\t|":
        rows: list[list[str]] = []
        try:
            rows.extend(
                islice(csv.reader(io.StringIO(head), delimiter=separator, skipinitialspace=True), _HEAD)
            )
        except csv.Error:  # an endless cell, which the rows before it may still explain
            rows.append([])
        readings[separator] = (_header(rows, wanted), rows)
    separator = max(readings, key=lambda option: readings[option][0][0])
    (_, position), rows = readings[separator]
    if not any(cell.strip() for row in rows for cell in row):
        raise ValueError("the file is empty, or does not start with a table")
    width = max(map(len, rows)) + 1
    _check_extent(data.count(b"\n"), width - 1)
    try:
        frame = pd.read_csv(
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
    header, body = rows[position], frame.iloc[position + 1 :]
    for column in range(len(header), width):
        if len(extra := np.flatnonzero(_text(body[column]) != "")):
            raise _too_long(position + 2 + extra[0])
    _flag_titles(rows[:position], remarks)
    table = _headed(body.iloc[:, : len(header)], header, position + 2, remarks)
    table.continental = separator == ";"
    return table


def _too_long(row: int) -> ValueError:
    return ValueError(
        f"row {row} has more cells than the header: a value that holds the separator needs quotes"
    )


def _workbook(data: bytes, wanted: set[str], sheet: str | None, remarks: Remarks) -> Table:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        _check_workbook(zipfile.ZipFile(io.BytesIO(data)))
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [name for name in book.sheet_names if sheet is None or key(name) == key(str(sheet))]
        if not names:
            raise ValueError(f"sheet={sheet!r} is not one of the sheets {listing(book.sheet_names)}")
        sheets = {name: page for name in names if (page := book.get_sheet_by_name(name)).height}
    except (CalamineError, zipfile.BadZipFile, zlib.error) as error:
        raise ValueError(f"the file is a damaged workbook: {error}") from None
    if not sheets:
        raise ValueError("the workbook is empty" if sheet is None else f"the sheet {sheet!r} is empty")
    heads = {
        name: [[str(cell) for cell in row] for row in page.to_python(skip_empty_area=False, nrows=_HEAD)]
        for name, page in sheets.items()
    }
    headers = {name: _header(rows, wanted) for name, rows in heads.items()}
    most = max(score[1] for score, _ in headers.values())
    name, *rivals = [name for name, (score, _) in headers.items() if score[1] >= min(most, 2)]
    if rivals:
        raise ValueError(f"the log could be on the sheets {listing([name, *rivals])}: choose with sheet=")
    if len(sheets) > 1:
        remarks.notes.append(f"Read from the sheet {name!r}.")
    position = headers[name][1]
    header = heads[name][position]
    cells = sheets[name].to_python(skip_empty_area=False)[position + 1 :]
    _flag_titles(heads[name][:position], remarks)
    return _headed(
        pd.DataFrame(cells, columns=range(len(header)), dtype=object), header, position + 2, remarks
    )


def _check_workbook(archive: zipfile.ZipFile) -> None:
    """A sheet is loaded as a full rectangle, so one value in a far corner would take all memory."""
    check_size(sum(member.file_size for member in archive.infolist()))
    if "xl/workbook.xml" not in archive.namelist():
        raise ValueError(f"the file is a zip archive but not an xlsx workbook: unpack it, or {FORMATS}")
    for member in archive.namelist():
        if re.fullmatch(r"xl/worksheets/[^/]+\.xml", member):
            xml = archive.read(member)
            if far := set(re.findall(rb' r="([A-Z]{2,3})\d+"[^>/]*>', xml)):
                letters = max(far, key=lambda column: (len(column), column))
                width = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
                last = xml.rfind(b' r="', 0, max(xml.rfind(b"v>"), xml.rfind(b"is>")))
                row = re.match(rb' r="[A-Z]*(\d+)', xml[last : last + 20])
                _check_extent(int(row[1]) if row else 0, width)


def _header(rows: Sequence[Sequence[str]], wanted: set[str]) -> tuple[tuple[bool, int, int], int]:
    """The score and position of the first row that looks most like a header: many words, known ones best."""
    filled = [[cell.strip() for cell in row if cell.strip()] for row in rows]
    widths = [len(cells) for cells in filled if cells] or [0]
    best, place = (False, -1, 0), 0
    for position, cells in enumerate(filled):
        words = {key(cell) for cell in cells if not _VALUE.fullmatch(cell)}
        values = any(_VALUE.fullmatch(cell) and key(cell) not in wanted for cell in cells)
        plausible = not values and len(cells) > max(1, np.median(widths) / 2)
        score = (plausible, len(words & (KNOWN | wanted)), len(words))
        if cells and score > best:
            best, place = score, position
        if best[0] and values and len(cells) >= best[2] and position > place:
            break  # the data have begun
    return best, place


def _flag_titles(rows: Iterable[Sequence[str]], remarks: Remarks) -> None:
    remarks.flag("above the header", np.flatnonzero([bool("".join(row).strip()) for row in rows]) + 1)


def _headed(frame: pd.DataFrame, header: Sequence[str], first_row: int, remarks: Remarks) -> Table:
    """Name the columns, and remove empty rows and repeats of the header."""
    names: dict[str, None] = {}
    for position, cell in enumerate(header, 1):
        name = " ".join(unicodedata.normalize("NFC", cell).split())
        names[name if name and name not in names else f"{name} (column {position})".strip()] = None
    table = Table(frame.set_axis(list(names), axis=1), first_row + np.arange(len(frame)))
    repeats, empty = np.ones((2, len(frame)), bool)
    for name, cell in zip(names, header, strict=True):
        rest = np.flatnonzero(repeats | empty)
        texts = table.text(name, rest)
        repeats[rest] &= texts == cell.strip()
        empty[rest] &= texts == ""
    remarks.flag("repeated header", table.rows[repeats & ~empty])
    return table.without(repeats | empty)


def _text(column: "pd.Series[Any]") -> Texts:
    """Cells of any type as trimmed text, so that one set of rules reads them all."""
    with suppress(TypeError):  # a text file's cells are all strings
        return np.fromiter(map(str.strip, column.to_numpy()), object, len(column))
    missing = column.isna().to_numpy()
    if column.dtype.kind == "M":
        zone = "" if column.dt.tz is None else "Z"
        moments = (column.dt.tz_convert(None) if zone else column).to_numpy()
        cells = [text.decode() + zone for text in moments.astype("S30").tolist()]
    elif column.dtype.kind == "m":
        cells = [f"{seconds:.9f}s" for seconds in column.dt.total_seconds().tolist()]
    else:
        cells = [
            cell.strip() if type(cell) is str else str(cell).removesuffix(".0") for cell in column.tolist()
        ]
    texts = np.array(cells, dtype=object)
    texts[missing] = ""
    return texts
