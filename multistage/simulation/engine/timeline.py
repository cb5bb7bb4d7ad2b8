"""Writing down who is served when."""

from typing import NamedTuple

import numpy as np

from ..._support.compiling import inlined
from ...scheduling.rules import PS
from .clock import Time, between
from .jobs import Jobs
from .line import NOBODY, Priority, job_of
from .progress import priority_at, slope_of
from .records import Record, Records
from .servers import Servers, age_now
from .table import Table

_STRETCH = np.dtype(
    [
        ("job", np.int64),
        ("visit", np.int64),
        ("start", float),
        ("end", float),
        ("share", float),
        ("index_start", float),
        ("index_end", float),
        ("segment", np.int64),
    ]
)


class Timeline(NamedTuple):
    """Room for stretches of service. `count.stretches` goes on counting when the room has run out."""

    stretches: Records
    count: Record


def empty_timeline(room: int) -> Timeline:
    """With no room, no timeline is kept."""
    return Timeline(np.empty(room, _STRETCH), np.zeros(1, [("stretches", np.int64)])[0])


@inlined
def is_kept(timeline: Timeline) -> bool:
    return len(timeline.stretches) > 0


@inlined
def record_turn(
    timeline: Timeline, table: Table, job: int, visit: int, start: float, end: float, rank: float
) -> None:
    """Write down a turn, throughout which the job has the rank that it began with."""
    if end > start:
        stretch = _add(timeline, table, job, start, end, rank, rank)
        stretch.visit, stretch.segment, stretch.share = visit, 0, 1.0


@inlined
def record_service(
    timeline: Timeline,
    jobs: Jobs,
    table: Table,
    servers: Servers,
    members: Records,
    pool: Priority,
    speed: float,
    start: Time,
    end: Time,
) -> None:
    """Write down the service between two events: of the seated jobs, and of the pool if it has a speed."""
    if end.rounded <= start.rounded:
        return
    for server in range(len(servers.seats)):
        job = servers.seats[server].job
        if job != NOBODY:
            rank = priority_at(jobs, table, job, age_now(jobs, servers, server, start), 0.0).rank
            _record_share(timeline, jobs, table, job, 1.0, rank, start, end)
    job = job_of(pool) if speed > 0 else NOBODY
    to_do = NOBODY  # a stack of members, linked through `next_to_list`
    while job != NOBODY:
        _record_share(timeline, jobs, table, job, speed / slope_of(jobs, table, job), pool.rank, start, end)
        child = members[job].child
        while child != NOBODY:
            members[child].next_to_list, to_do = to_do, child
            child = members[child].sibling
        job = to_do
        if job != NOBODY:
            to_do = members[job].next_to_list


@inlined
def _record_share(
    timeline: Timeline, jobs: Jobs, table: Table, job: int, share: float, rank: float, start: Time, end: Time
) -> None:
    rise = 0.0 if table.mode == PS else share * between(start, end) * slope_of(jobs, table, job)
    stretch = _add(timeline, table, job, start.rounded, end.rounded, rank, rank + rise)
    state = jobs.progress[job]
    stretch.visit, stretch.segment, stretch.share = state.visit, state.segment, share


@inlined
def _add(
    timeline: Timeline, table: Table, job: int, start: float, end: float, rank_start: float, rank_end: float
) -> Record:
    stretch = timeline.stretches[min(timeline.count.stretches, len(timeline.stretches) - 1)]
    timeline.count.stretches += 1
    stretch.job, stretch.start, stretch.end = job, start, end
    stretch.index_start, stretch.index_end = rank_start - table.aging * start, rank_end - table.aging * end
    return stretch
