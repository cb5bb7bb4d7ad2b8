"""A table of any format as named columns of text, with the row numbers that the user sees."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._support.arrays import Ints
from .log import MAX_CELLS, MAX_ROWS, Mask, Remarks, Texts
from .names import KNOWN, key

HEAD = 100  # the header is looked for in this many rows
_VALUE = re.compile(r"[-+]?[.,]?\d[\d\s.,:/TZeE+-]*")
_NAME_THEM = (
    "Name them with job=, stage= and either duration=, or start= and end=, or time= and event=. If each row "
    "is a whole job, list the columns of its stages with stages=, or name only duration=, or start= and end="
)
_ERROR = re.compile(r"#(N/[ABD]|NV|#+|GETTING_DATA|[¡¿]?[^\W\d]+(/0)?[!?])|Err:\d{3}", re.IGNORECASE)


@dataclass
class Table:
    """The rows under the header.

    `continental` tells that semicolons part the cells. `known` holds the column of each role that the
    file's format or its exporter settles.
    """

    frame: pd.DataFrame
    rows: Ints
    continental: bool = False
    known: dict[str, str] = field(default_factory=dict)
    _distinct: dict[str, tuple[Ints, Texts]] = field(default_factory=dict, init=False)

    @property
    def names(self) -> list[str]:
        return list(self.frame.columns)

    def others(self, roles: Mapping[str, str]) -> list[str]:
        """The columns that have no role yet."""
        return [name for name in self.names if name not in roles.values()]

    def text(self, name: str, where: Ints | slice = slice(None)) -> Texts:
        return as_text(self.frame[name].iloc[where])

    def distinct(self, name: str) -> tuple[Ints, Texts]:
        """For each row the number of its text, and the distinct texts."""
        if name not in self._distinct:
            self._distinct[name] = pd.factorize(self.text(name))
        return self._distinct[name]

    def add(self, name: str, texts: Texts) -> str:
        """Add a column that is worked out from others, and return its name."""
        while name in self.names:
            name += "'"
        self.frame = self.frame.assign(**{name: pd.Series(texts, self.frame.index, object)})
        return name

    def without(self, unwanted: Mask) -> "Table":
        if not unwanted.any():
            return self
        return replace(self, frame=self.frame[~unwanted], rows=self.rows[~unwanted])


class Likeness(NamedTuple):
    """How much a row looks like a header. The fields count in this order."""

    plausible: bool
    known_words: int
    words: int


def unsure(table: Table, cause: str, advice: str = _NAME_THEM) -> ValueError:
    """The refusal of a guess: why, which columns there are, and the argument that would settle it."""
    names = [repr(name[:60]) for name in table.names[:60]] + ["…"] * (len(table.names) > 60)
    return ValueError(f"{cause}. The columns are {', '.join(names)}. {advice}")


def check_extent(rows: int, columns: int) -> None:
    if rows > MAX_ROWS + HEAD:
        raise ValueError(f"the log has more rows than the limit of {MAX_ROWS:,}: use part of it")
    if rows * columns > MAX_CELLS:
        raise ValueError(f"the log has more cells than the limit of {MAX_CELLS:,}: use fewer rows or columns")


def from_frame(frame: pd.DataFrame, remarks: Remarks) -> Table:
    check_extent(*frame.shape)
    if named := [name for name in frame.index.names if name is not None and name not in frame.columns]:
        frame = frame.reset_index(level=named)
    return headed(frame, [str(name) for name in frame.columns], 1, remarks)


def find_header(rows: Sequence[Sequence[str]], wanted: set[str]) -> tuple[Likeness, int]:
    """The score and position of the first row that looks most like a header: many words, known ones best."""
    filled = [[cell.strip() for cell in row if cell.strip()] for row in rows]
    widths = [len(cells) for cells in filled if cells] or [0]
    best, place = Likeness(False, -1, 0), 0
    for position, cells in enumerate(filled):
        words = {key(cell) for cell in cells if not _VALUE.fullmatch(cell)}
        values = any(_VALUE.fullmatch(cell) and key(cell) not in wanted for cell in cells)
        plausible = not values and len(cells) > max(1, np.median(widths) / 2)
        score = Likeness(bool(plausible), len(words & (KNOWN | wanted)), len(words))
        if cells and score > best:
            best, place = score, position
        if best.plausible and values and len(cells) >= best.words and position > place:
            break  # the data have begun
    return best, place


def flag_titles(rows: Iterable[Sequence[str]], remarks: Remarks) -> None:
    remarks.flag("above the header", np.flatnonzero([bool("".join(row).strip()) for row in rows]) + 1)


def headed(frame: pd.DataFrame, header: Sequence[str], first_row: int, remarks: Remarks) -> Table:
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


def as_text(column: "pd.Series[Any]") -> Texts:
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
        cells = [cell.decode(errors="replace") if type(cell) is bytes else cell for cell in column.tolist()]
        cells = [cell.strip() if type(cell) is str else str(cell).removesuffix(".0") for cell in cells]
    texts = np.array(cells, dtype=object)
    texts[missing] = ""
    return texts


def merged(codes: Ints, texts: Texts, fold: bool) -> tuple[Ints, Texts]:
    """Join the spellings of a label under the commonest: 7 and 7.0, and if `fold`, any case and spacing.

    An empty cell gets the code -1, and so do a spreadsheet's error value and, unless `fold`, a dash.
    """
    joined = "".join(texts)
    if "#" in joined or "Err:" in joined:
        texts = np.array(["" if _ERROR.fullmatch(text) else text for text in texts], dtype=object)
    if not fold and "-" in joined:
        texts = np.where(texts == "-", "", texts)
    if not fold and joined.isascii() and ".0" not in joined:
        return np.where(texts == "", -1, np.arange(len(texts)))[codes], texts
    tidy = [
        text.removesuffix(".0") if text.endswith(".0") and text[:-2].isdigit() else text for text in texts
    ]
    if fold:
        tidy = [" ".join(re.sub(r"\x1b\[[\d;]*m|[\0-\x08\x1b\u200b]", "", text).split()) for text in tidy]
    tidy = [text if text.isascii() else unicodedata.normalize("NFC", text) for text in tidy]
    plain = [text if text.isascii() else unicodedata.normalize("NFKC", text) for text in tidy]
    if fold:
        plain = [text.casefold().rstrip(".") or text for text in plain]
    groups, keys = pd.factorize(np.array(plain, dtype=object))
    names = np.array(keys, dtype=object)
    if fold:
        counts = np.bincount(codes, minlength=len(texts))
        for position in sorted(range(len(texts)), key=lambda k: (counts[k], -len(tidy[k].encode()), tidy[k])):
            names[groups[position]] = tidy[position]
    return np.where(names[groups] == "", -1, groups)[codes], names
