"""Where results go: into the notebook, and into the folder that the notebook runner names."""

import csv
import io
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import IPython.display
import numpy as np

FOLDER = os.environ.get("MULTISTAGE_FIGURES")
display: Callable[..., object] = IPython.display.display

Columns = Mapping[str, Iterable[Any]]


def show_markdown(markdown: str, **metadata: object) -> None:
    display({"text/markdown": markdown}, raw=True, metadata=metadata)


def markdown_table(rows: list[list[str]]) -> str:
    """The first row holds the headings."""
    ruled = [rows[0], ["---"] * len(rows[0]), *rows[1:]]
    return "\n".join("| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in ruled)


def rounded(value: float, digits: int) -> str:
    """Round twice, so that noise in the last bit cannot tip a value that lies on a rounding boundary."""
    for places in (12, digits):
        value = float(f"{value:.{places}g}")
    return f"{value + 0.0:.12g}"


def text_rows(columns: Columns, digits: int) -> list[list[str]]:
    def text(cell: object) -> str:
        return rounded(float(cell), digits) if isinstance(cell, float | np.floating) else str(cell)

    return [["" if c is None else text(c) for c in row] for row in zip(*columns.values(), strict=True)]


def write(filename: str, data: bytes) -> None:
    """The runner's folder is a draft: nothing leaves it until the whole notebook has run."""
    if FOLDER:
        Path(FOLDER, filename).write_bytes(data)


def write_csv(name: str, columns: Columns) -> None:
    def defused(cell: object) -> object:
        is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{cell}" if is_formula else cell

    safe = {heading: [defused(cell) for cell in cells] for heading, cells in columns.items()}
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows([list(columns), *text_rows(safe, 9)])
    write(f"{name}.csv", buffer.getvalue().encode())
