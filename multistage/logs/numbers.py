"""Cells as numbers and durations. What cannot be read is NaN; what could be read in two ways is refused.

A column of a million cells has only a few layouts, such as "0:00:00" and "00:00:00". So a pattern is
matched once for each layout, and the digits of all its cells are then read together.
"""

import re
import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from .._support.arrays import Floats, Ints
from .log import Texts
from .names import SECONDS, UNITS

_ZEROS = str.maketrans("123456789\u2212", "000000000-")
_NUMBER = re.compile(r"[-+]?(?=[.,]?0)(0*|0{1,3}(?:[., '’]000)+)([.,]0*)?(e[-+]?0+)?")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_CLOCK = re.compile(
    r"(?P<minus>-)?(?:(?P<days>0+)(?: ?d(?:ays?)?,? (?P<plus>\+)?|[.:-](?=0+:0+:0)))?"
    r"(?P<a>0+):(?P<b>00?)(?::(?P<c>00?))?(?:[.,](?P<fraction>0+))?"
)
_TERM = re.compile(r"(0+)(?:([.,])(0+))? ?([a-zμ]+)\.?,? ?")


@dataclass
class Style:
    """The arguments of `read_log` that settle how cells are read."""

    decimal: str | None = None
    clock: str | None = None
    dayfirst: bool | None = None
    timezone: str | None = None
    unit: str | None = None
    continental: bool = False


@dataclass
class Cells:
    """Cells of one column with the row that each is in, for messages."""

    name: str
    texts: Texts
    rows: Ints

    def __getitem__(self, where: Ints) -> "Cells":
        return Cells(self.name, self.texts[where], self.rows[where])

    def show(self, position: int | np.integer = 0) -> str:
        return f"{str(self.texts[position])[:60]!r} (row {self.rows[position]}, column {self.name!r})"

    @cached_property
    def layouts(self) -> list["Layout"]:
        """The cells, grouped by what is left when every digit is written as 0."""
        joined = "\0".join(self.texts)
        if joined.count("\0") >= len(self.texts):
            joined = "\0".join(text.replace("\0", "") for text in self.texts)
        texts = self.texts
        if not joined.isascii():
            joined = unicodedata.normalize("NFKC", joined).casefold().replace("\u2212", "-")
            texts = np.array(joined.split("\0"), dtype=object)
        codes, forms = pd.factorize(np.array(joined.lower().translate(_ZEROS).split("\0"), dtype=object))
        groups = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
        pairs = zip(forms, groups, strict=True)
        return [Layout(form, where, texts[where]) for form, where in pairs if "0" in form and len(form) < 80]


@dataclass
class Layout:
    """The cells at `where`, which differ only in their digits."""

    form: str
    where: Ints
    texts: Texts

    @cached_property
    def _bytes(self) -> Texts:
        joined = "".join(self.texts).encode("ascii", "replace")
        return np.frombuffer(joined, np.uint8).reshape(len(self.texts), -1)

    def whole(self, match: re.Match[str], group: int | str) -> Floats:
        """The number that each cell has where the form matched `group`; 0 if that is absent."""
        value = np.zeros(len(self.texts))
        for place in range(*match.span(group)):
            value = 10 * value + (self._bytes[:, place] - 48)
        return value

    def fraction(self, match: re.Match[str], group: int | str) -> Floats:
        return self.whole(match, group) / 10.0 ** len(match[group] or "")


def numbers(cells: Cells, style: Style) -> Floats:
    """Read plain numbers, with either decimal mark and any thousands separator."""
    if style.decimal == "." or not (style.decimal or style.continental):
        with suppress(ValueError):
            values = np.where(cells.texts == "", "nan", cells.texts).astype(np.float64)
            return np.where(np.isfinite(values), values, np.nan)
    layouts = [layout for layout in cells.layouts if _NUMBER.fullmatch(layout.form)]
    decimal = style.decimal or _decimal_mark(cells, layouts, style.continental)
    thousands = "," if decimal == "." else "."
    plain = str.maketrans({decimal: ".", thousands: None, " ": None, "'": None, "’": None})
    values = np.full(len(cells.texts), np.nan)
    for layout in layouts:
        if _fits(layout.form, decimal):
            values[layout.where] = np.array("|".join(layout.texts).translate(plain).split("|"), np.float64)
        elif style.decimal:
            raise ValueError(f"{cells.show(layout.where[0])} does not fit decimal={decimal!r}")
        elif thousands in layout.form:
            raise ValueError(
                f"the column mixes decimal points and commas, as in {cells.show(layout.where[0])}"
            )
    return np.where(np.isfinite(values), values, np.nan)


def _fits(form: str, decimal: str) -> bool:
    groups = rf"0{{1,3}}([{',' if decimal == '.' else '.'} '’]000)+"
    return bool(re.fullmatch(rf"[-+]?(0*|{groups})(\{decimal}0*)?(e[-+]?0+)?", form))


def _decimal_mark(cells: Cells, layouts: list[Layout], continental: bool) -> str:
    """Find a cell that can be read in only one way. Failing that, 1,234 or 1.234 may need the user's word."""
    doubtful = []
    for layout in layouts:
        point, comma = _fits(layout.form, "."), _fits(layout.form, ",")
        if point != comma:
            return "." if point else ","
        if point and (mark := re.search("[.,]", layout.form)):
            if not all(map(_GROUPED.fullmatch, layout.texts)):
                return mark[0]
            doubtful.append((mark[0], layout))
    if not doubtful:
        return "."
    marks = {mark for mark, _ in doubtful}
    only_these = len(doubtful) == len(layouts)
    if marks == {"."} and (only_these or not continental):
        return "."
    if marks == {","} and only_these and continental:
        return ","
    raise ValueError(
        f"{cells.show(doubtful[0][1].where[0])} may have decimals or thousands: "
        'name the decimal mark with decimal="," or decimal="."'
    )


def durations(cells: Cells, style: Style, unit: str) -> tuple[Floats, str]:
    """Read durations, and give their unit: that of plain numbers, or seconds if any cell has its own."""
    values = numbers(cells, style)
    rest = np.flatnonzero(np.isnan(values) & (cells.texts != ""))
    seconds, worded = np.full(len(values), np.nan), None
    for layout in cells[rest].layouts:
        where = rest[layout.where]
        if match := _CLOCK.fullmatch(layout.form):
            seconds[where] = _clock(layout, match, style, cells[where])
        elif terms := list(_terms(layout, style, cells[where])):
            seconds[where] = sum(amount * SECONDS[word] for amount, word in terms)
            worded = where[0] if terms[-1][1] != "s" else worded
    unit = style.unit or unit
    if np.isnan(seconds).all() and not style.unit:
        return values, unit
    if worded is not None and not unit and len(plain := np.flatnonzero(values > 0)):
        raise ValueError(
            f"{cells.show(plain[0])} has no unit but {cells.show(worded)} has one: "
            'name the unit of plain numbers, as in unit="s" or unit="min"'
        )
    return np.where(np.isnan(values), seconds, values * SECONDS[unit or "s"]), "s"


def _clock(layout: Layout, match: re.Match[str], style: Style, cells: Cells) -> Floats:
    a, b, c, days = (layout.whole(match, group) for group in ("a", "b", "c", "days"))
    fraction = layout.fraction(match, "fraction")
    if match["c"]:
        seconds = 3600 * a + 60 * b + c + fraction
    elif style.clock or match["days"]:
        seconds = (60 * a + b + fraction) * (60 if match["days"] or style.clock == "h:m" else 1)
    else:
        raise ValueError(
            f'{cells.show()} may be hours and minutes or minutes and seconds: pass clock="h:m" or clock="m:s"'
        )
    sign = -1 if match["minus"] else 1
    # Python writes minus one second as "-1 day, 23:59:59": only the days are negative.
    seconds = sign * 86400 * days + (1 if "d" in layout.form else sign) * seconds
    return np.where((b < 60) & (c < 60), seconds, np.nan)


def _terms(layout: Layout, style: Style, cells: Cells) -> Iterator[tuple[Floats, str]]:
    """The amounts and units of "1h 30m", "250 ms" or ISO 8601's "P1DT2H"; none unless all can be read."""
    form = layout.form
    if iso := re.fullmatch(r"-?p(0+w)?(0+d)?(t.+)?", form):
        form = form.replace("p", " ", 1).replace("t", " ", 1)
    matches = list(_TERM.finditer(form))
    rest = _TERM.sub("", form).strip() if iso else _TERM.sub("", form)
    if rest not in ("", "-") or (rest and form[0] != "-") or any(m[4] not in UNITS for m in matches):
        return
    for match in matches:
        if match[2] and not iso and (match[2] == "," or style.continental or style.decimal):
            part = np.array([text[match.start(1) : match.end(3)] for text in layout.texts], dtype=object)
            unsure = Style(style.decimal)  # a semicolon is too little to go on here
            amount = numbers(Cells(cells.name, part, cells.rows), unsure)
        else:
            amount = layout.whole(match, 1) + layout.fraction(match, 3)
        yield -amount if rest else amount, UNITS[match[4]]
