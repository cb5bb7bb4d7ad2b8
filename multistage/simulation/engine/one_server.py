"""The event loop for one server that may leave a job at any moment.

It gives the same schedule as `many_servers` in half the time, since it needs no calendar and no tournament:
between two arrivals, it serves whatever is first in line.
"""

import numpy as np

from ..._support.compiling import compiled, inlined
from .clock import Time, between, later, latest, slack_at
from .jobs import Jobs
from .line import Line, Priority, head, job_of, join, length, take_head
from .progress import (
    DRIFT,
    SAME_AGE,
    admit,
    catch_up,
    end_visit,
    next_arrival,
    priority_of,
    rank_leeway,
    segment_at,
)
from .records import Records, Setting
from .sharing import break_up_pools, gather, has_company, leave, rise_to_event, serve_pool
from .table import Table


@compiled
def serve_on_one(jobs: Jobs, table: Table, setting: Setting, line: Line, members: Records) -> None:
    for job in range(jobs.present):
        join(line, priority_of(jobs, table, job, setting.resolution))
    clock = Time(0.0, 0.0)
    for coming in range(jobs.present, len(jobs.arrival) + int(setting.drain)):
        arrival = Time(next_arrival(jobs, coming), 0.0)
        slack = slack_at(arrival if coming < len(jobs.arrival) else clock, setting.resolution)
        while length(line) > 0 and clock.rounded + slack < arrival.rounded:
            first = take_head(line)
            if has_company(first, line):
                pool = gather(jobs, table, members, line, first)
                clock = _share(jobs, table, line, members, pool, clock, arrival, slack)
            else:
                clock = _serve_alone(jobs, table, line, job_of(first), clock, arrival, slack)
        clock = latest(clock, arrival)
        if coming < len(jobs.arrival) and admit(jobs, table, coming):
            join(line, priority_of(jobs, table, coming, slack))
    break_up_pools(jobs, table, members, line)


@inlined
def _serve_alone(
    jobs: Jobs, table: Table, line: Line, job: int, clock: Time, arrival: Time, slack: float
) -> Time:
    """Serve until the stage ends, the rank reaches the next in line, or a job arrives. Returns that time."""
    state = jobs.progress[job]
    duration, age = jobs.duration[state.visit], state.age
    age_at_arrival = age + between(clock, arrival)
    rank, slope = table.segments[state.segment].rank, table.segments[state.segment].slope
    reach = age_at_arrival + (slack + DRIFT * duration + rank_leeway(rank, slope, duration))
    limit = min(reach, duration * (1 - SAME_AGE))
    if slope > 0 or table.segments[state.segment].stop < limit:
        segment, caught_at = catch_up(jobs, table, job, age, limit, head(line))
        if caught_at < np.inf:
            state.segment, state.age = segment, caught_at
            join(line, priority_of(jobs, table, job, slack))
            return later(clock, caught_at - age)
        if reach < duration:
            state.segment = segment_at(jobs, table, job, limit)
    if reach < duration:
        state.age = max(age_at_arrival, table.segments[state.segment].start)
        join(line, priority_of(jobs, table, job, slack))
        return arrival
    clock = later(clock, duration - age)
    if end_visit(jobs, table, job, clock.rounded):
        join(line, priority_of(jobs, table, job, slack))
    return clock


@inlined
def _share(
    jobs: Jobs,
    table: Table,
    line: Line,
    members: Records,
    pool: Priority,
    clock: Time,
    arrival: Time,
    slack: float,
) -> Time:
    """Serve a pool until the next event. Returns its time."""
    root = job_of(pool)
    if members[root].count == 1:  # alone, it can take longer steps
        leave(jobs, table, members, root)
        join(line, priority_of(jobs, table, root, slack))
        return clock
    weight = members[root].weight
    rise = rise_to_event(table, members, pool, head(line))
    if rise * weight < between(clock, arrival):
        clock = later(clock, rise * weight)
    else:
        rise, clock = between(clock, arrival) / weight, arrival
    serve_pool(jobs, table, members, line, pool, rise, 1 / weight, clock.rounded, slack)
    return clock
