"""Quick looks at a column's values, to check that it holds what its name suggests."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from .._support.arrays import Floats
from .names import COMPLETE, EVENTS, OVER, ROLES, SECONDS, START, key, unit_of, words
from .numbers import Cells, Style, durations
from .table import Table
from .times import moments

_EPOCHS = (1e9, 1e12, 1e15, 1e18)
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


def has_outcomes(table: Table, name: str) -> bool:
    """Whether a column says how its rows ended, as Argo's "phase" does."""
    return _share(table, name, lambda text: key(text) in OVER) > 0.8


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


def _comparable(table: Table, names: list[str]) -> Floats:
    """A row of sampled durations for each column, in one unit if all tell theirs. Unreadable is NaN."""
    units = [unit_of(name) for name in names]
    scales = [SECONDS[unit] if all(units) else 1 for unit in units]
    try:
        return np.array([sample_durations(table, n) * scale for n, scale in zip(names, scales, strict=True)])
    except ValueError:
        return np.full((len(names), 1), np.nan)


def is_sum(table: Table, total: str, parts: list[str]) -> bool:
    whole, *values = _comparable(table, [total, *parts])
    return bool(np.isclose(whole, np.nansum(values, axis=0), rtol=0.02).mean() > 0.9)


def encloses(table: Table, outer: str, inner: str) -> bool:
    """Whether one duration is never less than another."""
    longer, shorter = _comparable(table, [outer, inner])
    return bool((longer > shorter).any() and not (longer < shorter).any() and (shorter > 0).any())


def exceed(table: Table, parts: list[str], total: str) -> bool:
    whole, *values = _comparable(table, [total, *parts])
    return bool((np.nansum(values, axis=0) > 1.05 * whole).mean() > 0.8)


def _between(table: Table, start: str, end: str) -> Floats:
    try:
        first, last = moments([sample(table, start), sample(table, end)], Style()).columns
    except ValueError:  # They can be read in two ways, and so prove nothing.
        return np.full(len(sample(table, start).rows), np.nan)
    return last - first


def agreement(duration: Floats, interval: Floats) -> float:
    """The share of the rows in which the two are the same, but for their unit."""
    both = (duration > 0) & (interval > 0)
    ratios = (interval / np.where(both, duration, 1))[both]
    return float(np.mean(abs(ratios / np.median(ratios) - 1) < 0.02)) if len(ratios) > 1 else 0.0


def spans(table: Table, name: str, start: str, middle: str, end: str) -> bool:
    """Whether a duration runs from start to end, and past a time that lies between them."""
    before, after = _between(table, start, middle), _between(table, middle, end)
    duration = _comparable(table, [name])[0]
    is_between = (after > 0).any() and not ((before < 0) | (after < 0)).any()
    return bool(is_between and agreement(duration, before + after) > 0.9 > agreement(duration, after))


def fill_the_time(table: Table, parts: list[str], start: str, end: str) -> bool:
    """Whether the sum of some columns follows the time from start to end."""
    work = np.nansum(_comparable(table, parts), axis=0)
    rows = pd.DataFrame({"work": pd.Series(work), "span": pd.Series(_between(table, start, end))}).dropna()
    return bool(
        rows.work.between(rows.span / 2, 1.02 * rows.span).mean() > 0.8 or rows.corr().work.span > 0.8
    )


def is_running_total(table: Table, names: list[str]) -> bool:
    """Whether the numbers rise along every row, though they come close and would not rise across rows."""
    values = _comparable(table, names)
    values = values[:, (values > 0).all(axis=0)]
    if values.shape[1] < 5 or (np.diff(values, axis=0) < 0).any():
        return False
    mixed = np.array([np.random.default_rng(k).permutation(np.tile(v, 20)) for k, v in enumerate(values)])
    by_chance = (np.diff(mixed, axis=0) >= 0).all(axis=0).mean() ** values.shape[1]
    return bool(by_chance < 0.02 and (values[:-1] > 0.7 * values[1:]).any())


def has_units(table: Table, name: str) -> bool:
    """Whether the cells say that they are durations, as "0:01:30" and "5 min" do."""
    return _share(table, name, lambda text: ":" in text or text[-1].isalpha()) > 0.5


def has_serials(table: Table, name: str) -> bool:
    """Whether a column's whole numbers rise from row to row, or are all large and close, as ids are."""
    numbers = _comparable(table, [name])[0]
    if len(np.unique(numbers)) < 6 or (numbers % 1 != 0).any():
        return False
    are_serial = (np.diff(numbers) >= 0).all() or numbers.min() > max(10_000, 10 * np.ptp(numbers))
    return bool(are_serial) and not has_units(table, name)


def has_epochs(table: Table, name: str) -> bool:
    """Whether a column's numbers are seconds, or thousandths and so on, since 1970."""
    numbers = _comparable(table, [name])[0] / SECONDS[unit_of(name) or "s"]
    numbers = numbers[numbers > 0]
    return len(numbers) > 1 and any(
        ((numbers > 1.2 * size) & (numbers < 2.2 * size)).all() for size in _EPOCHS
    )


def has_times(table: Table, name: str) -> bool:
    style = Style(continental=table.continental)
    return _mostly(table, name, lambda: moments([sample(table, name)], style).columns[0])


def has_dates(table: Table, name: str) -> bool:
    return has_times(table, name) and not has_durations(table, name)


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


def _counts(table: Table, name: str) -> "pd.Series[int]":
    """How often each text occurs at the two ends of a column, since all the starts may come first."""
    ends = np.append(table.text(name, slice(2500)), table.text(name, slice(-2500, None)))
    return pd.Series(ends).value_counts()


def has_events(table: Table, name: str) -> bool:
    """Whether a column tells starts from completions."""
    if key(name) in ROLES["event"][0]:
        return any(EVENTS.get(key(text)) == START for text in set(table.text(name)))
    counts = _counts(table, name)
    kinds = [EVENTS.get(key(str(text))) for text in counts.index[:30]]
    known = sum(count for count, kind in zip(counts, kinds, strict=False) if kind is not None)
    return START in kinds and COMPLETE in kinds and bool(known > 0.4 * counts.sum())


def has_paired_events(table: Table, name: str) -> bool:
    """Whether the starts are too many to be the state of a few rows that are still running."""
    return has_events(table, name) and _share(table, name, lambda text: EVENTS.get(key(text)) == START) > 0.25


def may_have_events(table: Table, name: str) -> bool:
    """Whether a column has a few words, of which one means start or complete and another is as common."""
    counts = _counts(table, name)
    is_paired = 2 <= len(counts) <= 4 and counts.iloc[1] > 0.8 * counts.iloc[0]
    is_known = any(EVENTS.get(key(str(text))) in (START, COMPLETE) for text in counts.index[:2])
    return bool(is_paired and (is_known or "event" in words(name)))
