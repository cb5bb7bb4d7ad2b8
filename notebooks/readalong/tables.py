"""Tables of numbers, and the paper's tables of notation."""

import re
from collections.abc import Sequence
from operator import attrgetter

import multistage as ms

from .checking import check
from .output import Columns, markdown_table, show_markdown, text_rows, write, write_csv


def table(columns: Columns, *, digits: int = 4, save: str | None = None) -> None:
    """Show columns of numbers or Markdown as a table; `save="table-1"` also writes it as .md and .csv."""
    text = markdown_table([list(columns), *text_rows(columns, digits)])
    show_markdown(text)
    if save:
        write(f"{save}.md", f"{text}\n".encode())
        write_csv(save, columns)


def notation(name: str, rows: Sequence[tuple[str, str, str]]) -> None:
    """Show and save a table of (symbol, meaning, name in the package), and check that each name exists."""

    def exists(cell: str) -> bool:
        paths = re.findall(r"`ms\.([\w.]+)", cell)
        try:
            return bool([attrgetter(path)(ms) for path in paths])
        except AttributeError:
            return False

    symbols, meanings, names = zip(*rows, strict=True)
    table({"In the paper": symbols, "Meaning": meanings, "In the package": names}, save=name)
    check(name, sum(map(exists, names)), "==", len(rows))
