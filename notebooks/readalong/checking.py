"""Checks against the ledger. One that agrees is a short line, and the ledger keeps its numbers."""

import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .output import markdown_table, rounded, show_markdown

_LEDGER = Path(__file__).resolve().parents[2] / "data" / "ledger"
#: The results that each open `with checks():` has gathered.
_groups: list[list[dict[str, Any]]] = []


@cache
def ledger() -> dict[str, dict[str, Any]]:
    """Read every row of the ledger, by name."""
    rows: dict[str, dict[str, Any]] = {}
    for path in sorted(_LEDGER.glob("*.toml")):
        for name, row in tomllib.loads(path.read_text(encoding="utf-8")).items():
            if rows.setdefault(name, row) is not row:
                raise ValueError(f"{path.name} repeats the ledger row {name!r}")
    return rows


def check(
    name: str,
    computed: ArrayLike,
    relation: Literal["==", "<=", ">="],
    claimed: ArrayLike,
    *,
    rtol: float = 1e-9,
    atol: ArrayLike = 0.0,
) -> None:
    """Compare what we compute with what the paper claims in ledger row `name`, and show the verdict.

    Each value may miss by `atol + rtol * abs(claimed)`. A disagreement raises AssertionError, unless the
    row is a listed erratum: then it is agreement that raises.
    """
    row = ledger()[name]
    ours, theirs = np.asarray(computed, dtype=float), np.asarray(claimed, dtype=float)
    slack = np.asarray(atol, dtype=float) + rtol * np.abs(theirs)
    excess = {"==": np.abs(ours - theirs), "<=": ours - theirs, ">=": theirs - ours}[relation]
    if not excess.size or not np.isfinite(excess + slack).all():
        raise ValueError(f"check {name!r} needs at least one value, and only finite ones")
    agrees = bool((excess <= slack).all())
    expected = _expectation(theirs, relation, rtol, atol)
    result = {"name": name, "agrees": agrees, "computed": _summary(ours), "claimed": expected}
    if agrees == ("erratum" in row):
        trouble = "agrees, yet is listed as an erratum" if agrees else "disagrees"
        numbers = f"Computed: {result['computed']}. Expected: {expected}."
        raise AssertionError(f"{row['item']} ({name}) {trouble}. {numbers} Worst miss: {excess.max():.3g}")
    if not agrees:
        item = _item(row).removesuffix(", as printed")
        heading = f"✗ **{item} disagrees as printed** (erratum {row['erratum']})."
        numbers = f"We compute {result['computed']}, where the paper's text gives {expected}."
        show_markdown(f"> {heading} {numbers}", checks=[result])
    elif _groups:
        _groups[-1].append(result)
    else:
        show_markdown(f"✓ {_item(row)}: {_brief(row)}", checks=[result])


@contextmanager
def checks() -> Iterator[None]:
    """Show the checks in a `with` block that agree as one table, with one line for each row of the ledger."""
    _groups.append([])
    try:
        yield
    finally:
        results = _groups.pop()
    rows = [ledger()[name] for name in dict.fromkeys(result["name"] for result in results)]
    lines = [[f"✓ {_item(row)}", _brief(row)] for row in rows]
    if lines:
        show_markdown(markdown_table([["Agrees", "How it was checked"], *lines]), checks=results)


def _item(row: dict[str, Any]) -> str:
    return str(row["item"]).replace("*", r"\*")


def _brief(row: dict[str, Any]) -> str:
    return str(row.get("brief", row["check"]))


def _expectation(claimed: NDArray[np.float64], relation: str, rtol: float, atol: ArrayLike) -> str:
    """The claimed values in words, with the room that they were given."""
    bound = {"==": "", "<=": "at most ", ">=": "at least "}[relation]
    shown = _shown(claimed)
    if len(shown) <= 6:
        text = bound + _summary(claimed)
    elif (span := _span(shown))[0] == span[1]:
        text = bound + span[0]
    else:
        each = f"each {bound}its own bound" if bound else "a match for each"
        text = f"{each} ({span[0]} to {span[1]})"
    if (allowed := float(np.max(atol))) > 1e-8:
        text += f", give or take {'up to ' if np.ndim(atol) else ''}{rounded(allowed, 2)}"
    elif rtol > 1e-8:
        text += f", give or take {rounded(100 * rtol, 2)}%"
    return text


def _summary(values: NDArray[np.float64]) -> str:
    shown = _shown(values)
    if len(shown) <= 6:
        return ", ".join(rounded(value, 5) for value in shown)
    low, high = _span(shown)
    return f"{len(shown)} values, all {low}" if low == high else f"{len(shown)} values from {low} to {high}"


def _shown(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Flat, and with rounding noise as zero."""
    return np.where(np.abs(values) < 1e-9 * max(1.0, np.abs(values).max()), 0.0, values).ravel()


def _span(values: NDArray[np.float64]) -> tuple[str, str]:
    return rounded(values.min(), 4), rounded(values.max(), 4)
