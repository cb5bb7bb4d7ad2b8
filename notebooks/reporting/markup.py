"""Numbers in words, and text as HTML."""

import math
from collections.abc import Iterable, Sequence
from html import escape
from typing import NamedTuple

from readalong.output import display

import multistage as ms

#: Each unit's length in seconds, and how many of it there must be before it is used.
_UNITS = {"years": (31_557_600, 2), "days": (86_400, 2), "h": (3_600, 2), "min": (60, 2), "s": (1, 1)}
_UNITS_BELOW = {"ms": 1e-3, "µs": 1e-6}
_MULTIPLES = {"trillion": 1e12, "billion": 1e9, "million": 1e6}


class Cell(NamedTuple):
    """A table's cell with small print beneath."""

    text: str
    small: str


def number(value: float) -> str:
    """Three significant digits, written out."""
    if math.isinf(value):
        return "infinite"
    rounded = float(f"{float(f'{value:.12g}'):.3g}")
    return f"{rounded:,.0f}" if 1e3 <= rounded < 1e13 else f"{rounded:g}"


def scale(typical: float, unit: str) -> tuple[float, str]:
    """The size and name of the unit for times like this one. `unit` is "s", or "" if it is unknown."""
    if unit != "s":
        return next(((size, name) for name, size in _MULTIPLES.items() if size <= typical < 1e15), (1, ""))
    for name, (size, fewest) in _UNITS.items():
        if typical >= fewest * size:
            return size, name
    return next(((size, name) for name, size in _UNITS_BELOW.items() if typical >= size), (1, "s"))


def duration(value: float, unit: str, like: float | None = None) -> str:
    """A time in a human unit: its own, or the one that suits the time `like`."""
    if math.isinf(value):
        return "infinite"
    size, name = scale(value if like is None else like, unit)
    return f"{number(value / size)} {name}".strip()


def percent(fraction: float) -> str:
    """Whole percents, or tenths where it is close to nothing."""
    digits = 1 if 0.0005 <= abs(fraction) < 0.095 else 0
    return f"{fraction:z,.{digits}%}".replace("-", "−")


def saving(fraction: ms.Measured) -> Cell:
    known = math.isfinite(fraction.low) and fraction.high - fraction.low > 1e-4
    return Cell(
        percent(fraction.value), f"{percent(fraction.low)} to {percent(fraction.high)}" if known else ""
    )


def count(how_many: int, thing: str) -> str:
    return f"{how_many:,} {thing}" + ("" if how_many == 1 else "s")


def paragraphs(*lines: str) -> str:
    return "".join(f"<p>{escape(line)}</p>" for line in lines if line)


def note(text: str) -> str:
    return f'<p class="note">{escape(text)}</p>'


def box(kind: str, heading: str, *lines: str) -> str:
    return f'<div class="{kind}"><p><b>{escape(heading)}</b></p>{paragraphs(*lines)}</div>'


def table(
    headings: Sequence[str], rows: Iterable[Sequence[str | Cell]], kinds: Sequence[str] | None = None
) -> str:
    """A table. `kinds` has a class for each row."""
    lines = ["<tr>" + "".join(f"<th>{escape(heading)}</th>" for heading in headings) + "</tr>"]
    for position, row in enumerate(rows):
        opening = f'<tr class="{kinds[position]}">' if kinds and kinds[position] else "<tr>"
        lines.append(opening + "".join(f"<td>{_content(cell)}</td>" for cell in row) + "</tr>")
    return "<table>" + "\n".join(lines) + "</table>"


def long_table(headings: Sequence[str], rows: Sequence[Sequence[str | Cell]], shown: int) -> str:
    """A table whose rows after the first few are folded away, unless there are only one or two."""
    if len(rows) <= shown + 2:
        return table(headings, rows)
    rest = f"<summary>The other {len(rows) - shown:,} rows</summary>{table(headings, rows[shown:])}"
    return f"{table(headings, rows[:shown])}<details>{rest}</details>"


def _content(cell: str | Cell) -> str:
    if isinstance(cell, str):
        return escape(cell)
    return escape(cell.text) + (f" <br><small>{escape(cell.small)}</small>" if cell.small else "")


def show(*html: str) -> None:
    """The classes keep MathJax from reading a name with dollar signs as a formula."""
    display({"text/html": f'<div class="mathjax_ignore tex2jax_ignore">{"".join(html)}</div>'}, raw=True)
