"""From the rows of each shape of log to visits: one job's stay in one stage."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._support.arrays import Floats, Ints
from .log import MAX_STAGES, Mask, Remarks, Texts
from .names import SECONDS, WHOLE, bare, key, unit_of
from .numbers import Cells, Style, durations, numbers
from .probes import agreement
from .table import Table, merged
from .times import Moments, is_time_of_day, moments, placeholders


class Visits(NamedTuple):
    """`at` is a position in the table. Unknown times are NaN; an unfinished visit ends at infinity."""

    at: Ints
    stage: Ints
    duration: Floats
    start: Floats
    end: Floats
    rank: Floats

    def select(self, which: Ints | Mask) -> "Visits":
        if which.dtype == bool and which.all():
            return self
        at = self.at[which]  # a column of one repeated value takes no memory, and should stay so
        return Visits(at, *(c[which] if c.strides[0] else c[: len(at)] for c in self[1:]))  # type: ignore[arg-type]


@dataclass
class Reader:
    """A table whose columns have their roles."""

    table: Table
    roles: dict[str, str]
    style: Style
    remarks: Remarks
    given: Collection[str]
    clock: Moments = field(default_factory=lambda: Moments([], ""))

    def cells(self, name: str) -> Cells:
        return Cells(name, self.table.text(name), self.table.rows)

    def labels(self, role: str) -> tuple[Ints, Texts]:
        """Number the distinct values of a column; an empty cell gets -1."""
        name = self.roles[role]
        codes, texts = self.table.distinct(name)
        if role == "stage" and len(texts) > 20 * MAX_STAGES:
            check_stages(len(texts), name)
        joined = "".join(texts)
        for position, text in enumerate(texts if "\n" in joined or "E+" in joined else []):
            if "\n" in text and len(re.findall("[,;\t|]", text)) >= len(self.table.names) - 1:
                cell = self.cells(name).show((codes == position).argmax())
                raise ValueError(f"a stray quote runs rows together in {cell}")
            if role == "job" and re.fullmatch(r"\d([.,]\d{1,5})?E\+[1-9]\d", text):
                cell = self.cells(name).show((codes == position).argmax())
                raise ValueError(f"a spreadsheet has rounded the id {cell}: export the ids again, as text")
        return merged(codes, texts, fold=role == "stage")

    def times(self, *roles: str) -> tuple[dict[str, Floats], Moments]:
        """Read the columns that have these roles. Those that the table lacks are all NaN."""
        present = [role for role in roles if role in self.roles]
        columns = [self._dated(self.roles[role]) for role in present]
        if columns:
            self.clock = moments(columns, self.style)
            unknown = placeholders(self.clock, self.style)
            self.remarks.flag("placeholder time", self.table.rows[unknown.any(axis=0)])
            for cells, values, blank in zip(columns, self.clock.columns, unknown, strict=True):
                _check_readable(cells, values, "a time")
                values[blank] = np.nan
        absent = {role: np.full(len(self.table.rows), np.nan) for role in roles}
        return absent | dict(zip(present, self.clock.columns, strict=True)), self.clock

    def durations(self, name: str) -> tuple[Floats, str]:
        values, unit = durations(cells := self.cells(name), self.style, unit_of(name))
        _check_readable(cells, values, "a duration")
        return values, unit

    def _dated(self, name: str) -> Cells:
        """Times of day get their date from a column such as "Start date" or "Date"."""
        cells = self.cells(name)
        for wanted in (key(name).removesuffix("time") + "date", "date"):
            for other in self.table.names:
                if key(other) == wanted and other != name and is_time_of_day(cells):
                    days = [text.removesuffix(" 00:00:00") for text in self.table.text(other)]
                    texts = np.where(cells.texts == "", "", np.array(days, dtype=object) + " " + cells.texts)
                    return Cells(name, texts, cells.rows)
        return cells


def check_stages(count: int, source: str) -> None:
    if count > MAX_STAGES:
        raise ValueError(f"{source!r} gives {count:,} distinct stages, and the limit is {MAX_STAGES:,}")


def _check_readable(cells: Cells, values: Floats, what: str) -> None:
    """A few bad cells are missing values. If most are bad, it is the wrong column or an unknown layout."""
    unread = [k for k in np.flatnonzero(np.isnan(values)) if any(map(str.isdigit, cells.texts[k]))]
    if len(unread) > np.isfinite(values).sum():
        raise ValueError(f"cannot read {cells.show(unread[0])} as {what}, nor most of that column")


def from_intervals(reader: Reader, job: Ints, stage: Ints) -> tuple[Visits, Floats, str]:
    """A row for each visit, with its duration or its start and end. Returns each row's arrival time too."""
    times, clock = reader.times("start", "end", "arrival")
    start, end, roles = times["start"], times["end"], reader.roles
    if not clock.are_dates:
        _forget_zeros(reader, job, stage, start, end, times["arrival"])
    duration, unit = clock.between(start, end), clock.unit
    if "duration" in roles:
        duration, unit = _stated_duration(reader, duration, end - times["arrival"])
    if "end" in roles and "start" in roles:
        end = np.where(_is_running(start, end, duration), np.inf, end)
    arrival = start
    if "start" not in roles:
        arrival = end - duration * (SECONDS[unit] / SECONDS[clock.unit] if unit and clock.unit else 1)
    arrival = or_else(times["arrival"], arrival, job)
    rank = numbers(reader.cells(roles["order"]), reader.style) if "order" in roles else np.zeros(len(stage))
    return Visits(np.arange(len(stage)), stage, duration, start, end, rank), arrival, unit


def or_else(arrival: Floats, time: Floats, job: Ints) -> Floats:
    """Each row's arrival time or, where no row of its job has one, its other time."""
    is_known = np.bincount(job + 1, ~np.isnan(arrival)) > 0
    return np.where(is_known[job + 1], arrival, time)


def _forget_zeros(
    reader: Reader, job: Ints, stage: Ints, start: Floats, end: Floats, arrival: Floats
) -> None:
    """On a clock that begins at 0, that time is a placeholder only where it would run the clock backwards."""
    no_start, no_end = start == 0, (end == 0) & (start > 0)
    if no_start.any():
        is_later = start > 0
        after_arrival = (arrival > 0) & (not (start < arrival)[is_later].any())
        is_empty_job = (end == 0) & (np.bincount(job + 1)[job + 1] == 1)
        before = pd.Series(np.nan_to_num(start)).groupby(job).cummax().to_numpy()
        after_a_row = (before > 0) & (not (before > start)[is_later].any())  # if the others are in order
        opens_jobs = np.isin(stage, stage[~pd.Index(job).duplicated()])
        may_be_first = (end != 0) & (opens_jobs | (np.bincount(job + 1, no_start)[job + 1] > 1))
        no_start &= np.isin(stage, stage[is_later])
        no_start &= after_arrival | is_empty_job | (after_a_row & ~may_be_first)
        no_end |= no_start & (end == 0)
    reader.remarks.flag("placeholder time", reader.table.rows[no_start | no_end])
    start[no_start], end[no_end] = np.nan, np.nan


def _is_running(start: Floats, end: Floats, duration: Floats) -> Mask:
    """Visits with no end. If one has a duration, that is its time so far when it lasts to the log's end."""
    running = np.isnan(end) & ~np.isnan(start)
    has_duration = duration > 0
    if running.any() and (both := has_duration & (end > start)).any():
        lasts = duration * np.median((end - start)[both] / duration[both])
        has_duration &= start + 1.01 * lasts < np.nanmax(np.fmax(start, end))
    return running & ~has_duration


def _stated_duration(reader: Reader, span: Floats, stay: Floats) -> tuple[Floats, str]:
    """Hold a column of durations against the times from start to end, and from arrival to end.

    Those may tell its unit, show that it includes waiting, or contradict it.
    """
    name, clock = reader.roles["duration"], reader.clock.unit
    duration, unit = reader.durations(name)
    both = (duration > 0) & (span > 0)
    excess = duration[both] * SECONDS[unit or clock or "s"] / (span[both] * SECONDS[clock or unit or "s"])
    is_longer = (
        len(excess) > 4 and 0.99 < excess.min() < 1.5 and np.median(excess) > 1.05 and bare(name) in WHOLE
    )
    is_stay = agreement(duration, stay) > max(0.9, agreement(duration, span))
    if "duration" not in reader.given and (is_stay or is_longer):
        cause = f"The durations in {name!r} seem to run from arrival to end, and so to include any waiting."
        if "start" in reader.roles:
            reader.remarks.guesses.append(f"{cause} The time from start to end was used instead.")
            return span, clock
        reader.remarks.guesses.append(f"{cause} If another column holds the work, name it with duration=.")
    if not both.any():
        return duration, unit
    scale = np.median(span[both] / duration[both]) * SECONDS[clock or "s"]
    fitting = [other for other, seconds in SECONDS.items() if abs(scale / seconds - 1) < 0.1]
    if not fitting or (unit and clock and unit not in fitting):
        reader.remarks.guesses.append(
            f"The durations in {name!r} were used, and differ from the time between "
            "start and end. To use that instead, pass start= and end= without duration=."
        )
    return duration, unit or (fitting[0] if fitting and clock else "")


def from_columns(reader: Reader, costs: dict[str, float]) -> tuple[Visits, Floats, str]:
    """A row for each job, with a column for each stage."""
    check_stages(len(costs), "stages=")
    columns, units = zip(*map(reader.durations, costs), strict=True)
    scales, unit = np.array(list(costs.values())), units[0]
    if (scales != 1).any():
        unit = "s" if reader.style.unit else ""
    elif len(set(units)) > 1:
        if "" in units and set(units) != {"", "s"}:
            name = list(costs)[units.index("")]
            raise ValueError(f'the column {name!r} has no unit but others do: name it, as in unit="s"')
        scales, unit = np.array([SECONDS[name or "s"] for name in units]), "s"
    values = np.column_stack(columns) * scales
    empty = np.isnan(values)
    for position, name in enumerate(costs):
        gaps = np.flatnonzero(empty[:, position])
        empty[gaps, position] = reader.table.text(name, gaps) == ""
    empty[empty.all(axis=1), 0] = False  # a job with no stage at all is one missing duration
    reader.remarks.flag("empty cell", reader.table.rows[empty.any(axis=1) & ~np.isnan(values).all(axis=1)])
    at, stage = np.nonzero(~empty)
    unknown = np.broadcast_to(np.nan, len(at))
    visits = Visits(at, stage, values[~empty], unknown, unknown, unknown)
    return visits, reader.times("arrival")[0]["arrival"], unit
