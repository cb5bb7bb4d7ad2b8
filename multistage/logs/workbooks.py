"""Spreadsheets: xlsx, xls and ods, read by calamine."""

import io
import re
import zipfile
from collections import Counter
from typing import Any

import pandas as pd

from .._support.arguments import listing
from .log import Remarks
from .names import key
from .table import HEAD, Table, check_extent, find_header, flag_titles, headed
from .text import DAMAGE, ZIP, check_size

XLS = b"\xd0\xcf\x11\xe0"


def from_workbook(data: bytes, wanted: set[str], sheet: str | None, remarks: Remarks) -> Table:
    """The table on the sheet that the user named, or on the only one that looks like a log."""
    sheets = _sheets(data, sheet)
    if not sheets:
        raise ValueError("the workbook is empty" if sheet is None else f"the sheet {sheet!r} is empty")
    heads, positions, known_words = {}, {}, {}
    for name, page in sheets.items():
        rows = page.to_python(skip_empty_area=False, nrows=HEAD)
        heads[name] = [[str(cell) for cell in row] for row in rows]
        likeness, positions[name] = find_header(heads[name], wanted)
        known_words[name] = likeness.known_words
    enough = min(max(known_words.values()), 2)
    name, *rivals = [name for name in sheets if known_words[name] >= enough]
    if rivals:
        raise ValueError(f"the log could be on the sheets {listing([name, *rivals])}: choose with sheet=")
    if len(sheets) > 1:
        remarks.notes.append(f"Read from the sheet {name!r}.")
    check_extent(sheets[name].height, sheets[name].width)
    position = positions[name]
    header = heads[name][position]
    cells = sheets[name].to_python(skip_empty_area=False)[position + 1 :]
    if data.startswith(XLS):  # its shared strings cannot be measured without loading them
        check_size(sum(len(cell) for row in cells for cell in row if type(cell) is str))
    flag_titles(heads[name][:position], remarks)
    frame = pd.DataFrame(cells, columns=range(len(header)), dtype=object)
    return headed(frame, header, position + 2, remarks)


def _sheets(data: bytes, sheet: str | None) -> dict[str, Any]:
    """The sheets that are not empty, by name."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if data.startswith(ZIP):  # an xls sheet has at most 65,536 rows of 256 cells
            _check_limits(zipfile.ZipFile(io.BytesIO(data)))
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [name for name in book.sheet_names if sheet is None or key(name) == key(str(sheet))]
        if not names:
            raise ValueError(f"sheet={sheet!r} is not one of the sheets {listing(book.sheet_names)}")
        return {name: page for name in names if (page := book.get_sheet_by_name(name)).height}
    except BaseException as error:  # calamine's Rust may panic, and that exception cannot be imported
        if isinstance(error, (CalamineError, *DAMAGE)) or type(error).__name__ == "PanicException":
            raise ValueError(f"the file is a damaged workbook, or one with a password: {error}") from None
        raise


def _check_limits(archive: zipfile.ZipFile) -> None:
    """A sheet is loaded as a full rectangle, so one value in a far corner would take all memory."""
    check_size(sum(member.file_size for member in archive.infolist()))
    strings = [archive.read(m) for m in archive.namelist() if m.casefold().endswith("sharedstrings.xml")]
    lengths = [len(text) for text in re.split(rb"<(?:\w+:)?si\b", b"".join(strings))[1:]]
    size = 0
    for member in archive.namelist():
        if re.fullmatch(r"xl/worksheets/[^/]+\.xml", member):
            _check_xlsx(xml := archive.read(member))
            check_size(size := size + _shared_size(xml, lengths))
        elif member == "content.xml":
            _check_ods(archive.read(member))


def _check_xlsx(xml: bytes) -> None:
    """Each cell has its address, such as r="AB12". Columns up to Z are too few to matter."""
    far_columns = set(re.findall(rb' r="([A-Z]{2,3})\d+"[^>/]*>', xml))
    width = 0
    for letter in max(far_columns, key=lambda letters: (len(letters), letters), default=b"A"):
        width = 26 * width + letter - ord("A") + 1
    last_value = max(xml.rfind(b"v>"), xml.rfind(b"is>"))
    address = xml.rfind(b' r="', 0, last_value)
    row = re.match(rb' r="[A-Z]*(\d+)', xml[address : address + 20])
    check_extent(int(row[1]) if row else 0, width)


def _shared_size(xml: bytes, lengths: list[int]) -> int:
    """A cell may give the number of a string that is stored once, and gets a copy of it when loaded."""
    uses = Counter(re.findall(rb"""t=["']s["'][^>]*>\s*<(?:\w+:)?v>\s*(\d{1,18})""", xml))
    return sum(count * lengths[int(number)] for number, count in uses.items() if int(number) < len(lengths))


def _check_ods(xml: bytes) -> None:
    """A row or a cell may say that it is repeated, so a tiny file can hold a vast sheet."""
    height = width = column = 0
    size = sum(map(int, re.findall(rb"""text:c\s*=\s*["'](\d{1,18})""", xml)))  # runs of spaces
    check_size(size)
    rows = 1
    for tag in re.finditer(rb"<table:(table|table-row|table-cell|covered-table-cell)([\s/][^>]*)?>", xml):
        kind, attributes = tag[1], tag[2] or b""
        repeated = re.search(rb"""-repeated\s*=\s*["'](\d{1,18})""", attributes)
        count = int(repeated[1]) if repeated else 1
        if kind == b"table":
            height = width = 0
        elif kind == b"table-row":
            height, rows, column = height + count, count, 0
        else:
            column += count
            if b"value" in attributes:
                width = max(width, column)
                check_extent(height, width)
                if rows * count > 1 and not attributes.endswith(b"/"):
                    size += rows * count * (xml.find(b"</table:", tag.end()) - tag.end())
                    check_size(size)
