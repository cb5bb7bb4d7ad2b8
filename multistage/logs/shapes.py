"""From the rows of each shape of log to visits: one job's stay in one stage."""

import re
import unicodedata
from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._support.arrays import Floats, Ints
from .log import MAX_STAGES, Mask, Remarks, Texts
from .names import ABORT, COMPLETE, EVENTS, RESUME, SECONDS, START, SUSPEND, key, unit_of
from .numbers import Cells, Style, durations, numbers
from .table import Table
from .times import Moments, is_time_of_day, moments


class Visits(NamedTuple):
    """`at` is a position in the table. Unknown times are NaN; an unfinished visit ends at infinity."""

    at: Ints
    stage: Ints
    duration: Floats
    start: Floats
    end: Floats
    rank: Floats


@dataclass
class Reader:
    """A table whose columns have their roles."""

    table: Table
    roles: dict[str, str]
    style: Style
    remarks: Remarks
    clock: Moments = field(default_factory=lambda: Moments([], ""))

    def cells(self, name: str) -> Cells:
        return Cells(name, self.table.text(name), self.table.rows)

    def labels(self, role: str) -> tuple[Ints, Texts]:
        """Number the distinct values of a column; an empty cell gets -1."""
        cells = self.cells(self.roles[role])
        codes, texts = pd.factorize(cells.texts)
        if role == "stage" and len(texts) > 20 * MAX_STAGES:
            check_stages(len(texts), cells.name)
        for position, text in enumerate(texts):
            if "\n" in text and len(re.findall("[,;\t|]", text)) >= len(self.table.names) - 1:
                raise ValueError(
                    f"a stray quote runs rows together in {cells.show((codes == position).argmax())}"
                )
        return merged(codes, texts, fold=role == "stage")

    def times(self, *roles: str) -> tuple[dict[str, Floats], Moments]:
        """Read the columns that have these roles. Those that the table lacks are all NaN."""
        present = [role for role in roles if role in self.roles]
        columns = [self._dated(self.roles[role]) for role in present]
        clock = self.clock = moments(columns, self.style) if columns else self.clock
        for cells, values in zip(columns, clock.columns, strict=True):
            _check_readable(cells, values, "a time")
        absent = {role: np.full(len(self.table.rows), np.nan) for role in roles}
        return absent | dict(zip(present, clock.columns, strict=True)), clock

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


def merged(codes: Ints, texts: Texts, fold: bool) -> tuple[Ints, Texts]:
    """Join the spellings of a label under the commonest: 7 and 7.0, and if `fold`, any case and spacing."""
    if not fold and (joined := "".join(texts)).isascii() and ".0" not in joined:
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


def check_stages(count: int, source: str) -> None:
    if count > MAX_STAGES:
        raise ValueError(f"{source!r} gives {count:,} distinct stages, and the limit is {MAX_STAGES:,}")


def _check_readable(cells: Cells, values: Floats, what: str) -> None:
    """A few bad cells are missing values. If most are bad, it is the wrong column or an unknown layout."""
    unread = [k for k in np.flatnonzero(np.isnan(values)) if any(map(str.isdigit, cells.texts[k]))]
    if len(unread) > np.isfinite(values).sum():
        raise ValueError(f"cannot read {cells.show(unread[0])} as {what}, nor most of that column")


def from_intervals(reader: Reader, stage: Ints) -> tuple[Visits, Floats, str]:
    """A row for each visit, with its duration or its start and end. Returns each row's arrival time too."""
    times, clock = reader.times("start", "end", "arrival")
    start, end, roles = times["start"], times["end"], reader.roles
    if "duration" in roles:
        duration, unit = reader.durations(roles["duration"])
        unit = _against_clock(reader, duration, unit, end - start)
    else:
        duration, unit = clock.between(start, end), clock.unit
    if "end" in roles and "start" in roles:
        end = np.where(np.isnan(end) & ~np.isnan(start) & np.isnan(duration), np.inf, end)
    arrival = times["arrival"] if "arrival" in roles else start
    if not {"arrival", "start"} & set(roles):
        arrival = end - duration * (SECONDS[unit] / SECONDS[clock.unit] if unit and clock.unit else 1)
    rank = numbers(reader.cells(roles["order"]), reader.style) if "order" in roles else np.zeros(len(stage))
    return Visits(np.arange(len(stage)), stage, duration, start, end, rank), arrival, unit


def _against_clock(reader: Reader, duration: Floats, unit: str, span: Floats) -> str:
    """Durations that come with start and end times: those may tell their unit, or contradict them."""
    both, clock = (duration > 0) & (span > 0), reader.clock.unit
    if not both.any():
        return unit
    scale = np.median(span[both] / duration[both]) * SECONDS[clock or "s"]
    fitting = [name for name, seconds in SECONDS.items() if abs(scale / seconds - 1) < 0.1]
    if not fitting or (unit and clock and unit not in fitting):
        reader.remarks.guesses.append(
            f"The durations in {reader.roles['duration']!r} were used, and differ from the time between "
            "start and end. To use that instead, pass start= and end= without duration=."
        )
    return unit or (fitting[0] if fitting and clock else "")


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


def from_events(reader: Reader, job: Ints, stage: Ints, usable: Mask) -> tuple[Visits, Floats, str]:
    """A row for each start and each completion. A completion ends the oldest open visit to its stage."""
    times, clock = reader.times("time", "arrival")
    time, rows = times["time"], reader.table.rows
    codes, texts = pd.factorize(reader.table.text(reader.roles["event"]))
    kind = np.array([EVENTS.get(key(text), -1) for text in texts])[codes]
    reader.remarks.flag("other event", rows[usable & (kind < 0)])
    reader.remarks.flag("missing time", rows[usable & (kind >= 0) & np.isnan(time)])
    at = np.flatnonzero(usable & (kind >= 0) & ~np.isnan(time))
    thread = job * (stage.max() + 1) + stage
    if "instance" in reader.roles:
        instance = reader.labels("instance")[0]
        if pd.Index(instance[at]).has_duplicates:  # some exports number the events, not the visits
            thread = pd.factorize(thread)[0] * (instance.max() + 2) + instance + 1
    at = at[np.lexsort((kind[at], time[at], thread[at]))]
    opened, closed, work, strays, idle = _pair(thread[at].tolist(), kind[at].tolist(), time[at].tolist())
    reader.remarks.flag("no start event", rows[at[strays]])
    reader.remarks.flag("other event", rows[at[idle]])
    first, last = at[opened], at[closed]
    end = np.where(np.array(closed) < 0, np.inf, time[last])
    duration = np.where(np.isinf(end), np.nan, clock.between(np.zeros(len(work)), np.array(work)))
    visits = Visits(first, stage[first], duration, time[first], end, np.zeros(len(first)))
    return visits, times["arrival"] if "arrival" in reader.roles else time, clock.unit


def _pair(
    threads: list[int], kinds: list[int], times: list[float]
) -> tuple[list[int], list[int], list[float], list[int], list[int]]:
    """Each visit's first event, last event (-1 if none) and work; completions with no start; idle events."""
    opened: list[int] = []
    closed: list[int] = []
    work: list[float] = []
    strays, idle = [], []
    running: deque[tuple[int, float]] = deque()
    paused: deque[int] = deque()
    current = -1
    for event, (thread, kind, time) in enumerate(zip(threads, kinds, times, strict=True)):
        if thread != current:
            current = thread
            running.clear()
            paused.clear()
        if kind == RESUME and paused:
            running.append((paused.popleft(), time))
        elif (
            kind == RESUME
            and running
            and kinds[event + 1 : event + 2] == [SUSPEND]
            and times[event + 1] == time
        ):
            kinds[event + 1] = -1  # a pause of no length, whose two events were sorted the wrong way round
        elif kind in (START, RESUME) or (kind == COMPLETE and not running and not paused):
            if kind == COMPLETE:
                strays.append(event)
            else:
                running.append((len(opened), time))
            opened.append(event)
            closed.append(event if kind == COMPLETE else -1)
            work.append(0.0)
        elif kind >= 0 and running:
            visit, since = running.popleft()
            work[visit] += time - since
            if kind == SUSPEND:
                paused.append(visit)
            else:
                closed[visit] = event
        elif kind in (COMPLETE, ABORT) and paused:
            closed[paused.popleft()] = event
        elif kind >= 0:
            idle.append(event)
    return opened, closed, work, strays, idle
