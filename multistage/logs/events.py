"""Logs with a row for each event: pair each start with its completion."""

from collections import deque

import numpy as np
import pandas as pd

from .._support.arguments import listing
from .._support.arrays import Floats, Ints
from .log import Mask
from .names import ABORT, COMPLETE, EVENTS, OTHER_EVENTS, RESUME, START, SUSPEND, key
from .shapes import Reader, Visits, or_else
from .table import Table


def check_event_words(table: Table, name: str) -> None:
    """Where a column of events lacks the starts or the completions, an unknown word may stand for them."""
    texts = table.distinct(name)[1]
    kinds = {EVENTS.get(key(text)) for text in texts[:100]}
    lacking = [word for kind, word in ((START, "start"), (COMPLETE, "complete")) if kind not in kinds]
    unknown = [text for text in texts[:100] if text and key(text) not in {*EVENTS, *OTHER_EVENTS}]
    if lacking and unknown:
        raise ValueError(
            f"the column {name!r} has no known word for {' or '.join(map(repr, lacking))}. If that is among "
            f"{listing(unknown)}, replace it in the log. With completion times only (or start times only) "
            "work cannot be told from waiting"
        )


def from_events(reader: Reader, job: Ints, stage: Ints, usable: Mask) -> tuple[Visits, Floats, str]:
    """A row for each start and each completion. A completion ends the oldest open visit to its stage."""
    times, clock = reader.times("time", "arrival")
    time, rows = times["time"], reader.table.rows
    codes, texts = reader.table.distinct(reader.roles["event"])
    kind = np.array([EVENTS.get(key(text), -1) for text in texts])[codes]
    if not np.isin(kind, (START, RESUME)).any() or not np.isin(kind, (COMPLETE, ABORT, SUSPEND)).any():
        check_event_words(reader.table, reader.roles["event"])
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
    return visits, or_else(times["arrival"], time, job), clock.unit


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
