"""Quick looks at a column's values, to check that it holds what its name suggests."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from .._support.arrays import Floats
from .names import COMPLETE, EVENTS, ROLES, START, key, words
from .numbers import Cells, Style, durations
from .table import Table
from .times import moments

_BLANKS = ["", "NA", "N/A", "n/a", "NaN", "nan", "NULL", "null", "None", "-"]


def sample(table: Table, name: str) -> Cells:
    spread = slice(None, None, 1 + len(table.rows) // 5000)
    return Cells(name, table.text(name, spread), table.rows[spread])


def _share(table: Table, name: str, holds: Callable[[str], bool]) -> float:
    return float(np.mean([holds(text) for text in sample(table, name).texts if text] or [False]))


def has_values(table: Table, name: str) -> bool:
    return _share(table, name, bool) > 0


def has_digits(table: Table, name: str) -> bool:
    return _share(table, name, lambda text: any(map(str.isdigit, text))) > 0


def has_words(table: Table, name: str) -> bool:
    return _share(table, name, lambda text: any(map(str.isalpha, text))) > 0.5


def sample_durations(table: Table, name: str) -> Floats:
    return durations(sample(table, name), Style(clock="m:s", unit="s", continental=table.continental), "")[0]


def _mostly(table: Table, name: str, read: Callable[[], Floats]) -> bool:
    try:
        values = read()
    except ValueError:  # It can be read in two ways, and the user will be asked which.
        return True
    return bool(2 * np.isfinite(values).sum() >= max(1, (~np.isin(sample(table, name).texts, _BLANKS)).sum()))


def has_durations(table: Table, name: str) -> bool:
    return _mostly(table, name, lambda: sample_durations(table, name))


def has_times(table: Table, name: str) -> bool:
    style = Style(continental=table.continental)
    return _mostly(table, name, lambda: moments([sample(table, name)], style).columns[0])


def has_arrivals(table: Table, name: str) -> bool:
    """Plain numbers under "queued" or "received" are more likely a stage than a time of arrival."""
    vague = len(words(name)) == 1 and not key(name).startswith(("arriv", "submit"))
    return has_times(table, name) and not (vague and has_durations(table, name))


def has_repeats(table: Table, name: str) -> bool:
    texts = table.text(name, slice(200_000))
    return bool(pd.Index(texts[texts != ""], dtype=object).has_duplicates)


def has_ids(table: Table, name: str) -> bool:
    """A column "build" may hold a build's number or its duration. Only text, or a sure name, is an id."""
    vague = key(name) in ("build", "run", "process", "call", "visit", "request", "trace", "issue")
    return not (vague and has_durations(table, name))


def has_events(table: Table, name: str) -> bool:
    """Whether a column tells starts from completions."""
    if key(name) in ROLES["event"][0]:
        return any(EVENTS.get(key(text)) == START for text in set(table.text(name)))
    counts = pd.Series(table.text(name, slice(5000))).value_counts()
    kinds = [EVENTS.get(key(str(text))) for text in counts.index[:30]]
    known = sum(count for count, kind in zip(counts, kinds, strict=False) if kind is not None)
    return START in kinds and COMPLETE in kinds and bool(known > 0.4 * counts.sum())
