"""Jobs that have one of many servers to themselves, and may lose it at any moment.

A table can have thousands of segments to a stage, and most of them change nothing. So a seated job *coasts*
through those that stay below its rival, the best of the jobs that wait. Meanwhile the tournament knows only a
ceiling for its rank. If a rival turns up that the ceiling does not clear, the job is looked at again.
"""

from typing import NamedTuple

import numpy as np

from ..._support.compiling import inlined
from ...scheduling.ranks import TIE
from .calendar import soonest
from .clock import Time, latest
from .jobs import Jobs
from .line import NOBODY, RISING, Line, Priority, head, join
from .progress import (
    DRIFT,
    MOST_LEEWAY,
    SAME_AGE,
    end_visit,
    milestone,
    offset_of,
    priority_at,
    priority_of,
    rank_leeway,
    segment_at,
    slope_of,
)
from .records import Records
from .servers import Servers, age_now, due, seat, time_at, vacate
from .table import Table
from .worst import IDLE, Course, set_course, worst_course

_CEILING = RISING - 1  # the tie-breaker of a priority that is only a ceiling: it loses to any job's
_ANY_RANK = 1e300  # the ceiling while there is no rival


class Cluster(NamedTuple):
    """Where the jobs are."""

    servers: Servers
    #: The tournament that finds the worst seated job.
    matches: Records
    line: Line
    #: The members of all pools, whether in service or in line.
    members: Records
    #: False if every segment has to be seen, as for a timeline.
    may_coast: bool


@inlined
def seat_job(
    jobs: Jobs,
    table: Table,
    cluster: Cluster,
    server: int,
    job: int,
    clock: Time,
    rival: Priority,
    slack: float,
) -> None:
    """Book a server for a job until its next milestone, or further if it can coast."""
    state = jobs.progress[job]
    state.goal = milestone(jobs, table, job)
    course = Course(server, priority_of(jobs, table, job, slack), slope_of(jobs, table, job), clock.rounded)
    if cluster.may_coast and state.goal < jobs.duration[state.visit]:
        goal, ceiling = _coast(jobs, table, job, rival)
        if goal > state.goal:
            state.goal, course = goal, Course(server, Priority(ceiling, 0.0, _CEILING), 0.0, clock.rounded)
    leeway = DRIFT * state.goal + rank_leeway(course.priority.rank, course.slope, state.goal)
    if course.slope > 0 and state.goal < jobs.duration[state.visit]:
        # A rank that meets its rival's only at its peak gets there, and so does not lose the tie by rising.
        peak = table.segments[state.segment].peak + offset_of(jobs, table, job)
        leeway += min(TIE * abs(peak) / course.slope, MOST_LEEWAY * state.goal)
    seat(cluster.servers, server, job, clock, state.goal - state.age, leeway)
    set_course(cluster.matches, server, course)


@inlined
def unseat(jobs: Jobs, table: Table, cluster: Cluster, server: int, clock: Time, slack: float) -> None:
    """Put a job that is not coasting back in line."""
    job = cluster.servers.seats[server].job
    jobs.progress[job].age = age_now(jobs, cluster.servers, server, clock)
    _free(cluster, server)
    join(cluster.line, priority_of(jobs, table, job, slack))


@inlined
def worst_seated(
    jobs: Jobs, table: Table, cluster: Cluster, rival: Priority, clock: Time, slack: float
) -> Course:
    """The course of the worst seated job from now on. It is a ceiling only if that is clear of the rival."""
    while True:
        course = worst_course(cluster.matches, clock.rounded, slack)
        server = course.server
        if server == NOBODY or (course.priority.order == _CEILING and _clears(course.priority.rank, rival)):
            return course
        job, age = cluster.servers.seats[server].job, age_now(jobs, cluster.servers, server, clock)
        if course.priority.order != _CEILING:
            return Course(server, priority_at(jobs, table, job, age, slack), course.slope, clock.rounded)
        state = jobs.progress[job]
        state.segment = segment_at(
            jobs, table, job, min(age + slack + DRIFT * age, state.goal * (1 - SAME_AGE))
        )
        start = max(state.age, table.segments[state.segment].start)
        entered = time_at(jobs, cluster.servers, server, start)
        state.age = start
        seat_job(jobs, table, cluster, server, job, entered, rival, slack)


@inlined
def pass_goals(jobs: Jobs, table: Table, cluster: Cluster, clock: Time, slack: float) -> Time:
    """Move on every seated job that is due. Returns a clock that all of them have reached."""
    servers = cluster.servers
    while soonest(servers.calendar)[0] <= clock.rounded + slack:
        server = soonest(servers.calendar)[1]
        job, reached = servers.seats[server].job, due(servers, server)
        clock = latest(clock, reached)
        state = jobs.progress[job]
        if state.goal < jobs.duration[state.visit]:
            state.age, state.segment = state.goal, segment_at(jobs, table, job, state.goal)
        elif not end_visit(jobs, table, job, reached.rounded):
            _free(cluster, server)
            continue
        seat_job(jobs, table, cluster, server, job, reached, head(cluster.line), slack)
    return clock


@inlined
def _free(cluster: Cluster, server: int) -> None:
    vacate(cluster.servers, server)
    set_course(cluster.matches, server, IDLE)


@inlined
def _coast(jobs: Jobs, table: Table, job: int, rival: Priority) -> tuple[float, float]:
    """The age up to which the job stays clear of its rival, and a ceiling for its rank until then."""
    state, offset = jobs.progress[job], offset_of(jobs, table, job)
    duration, ceiling = float(jobs.duration[state.visit]), -np.inf
    if rival.rank == np.inf:
        return duration, _ANY_RANK
    segment = table.segments[state.segment]
    while segment.start < duration * (1 - SAME_AGE):
        if not _clears(segment.peak + offset, rival):
            return segment.start, ceiling
        ceiling = max(ceiling, segment.peak + offset)
        if segment.stop == np.inf:
            break
        segment = table.segments[segment.higher]
    return duration, ceiling


@inlined
def _clears(rank: float, rival: Priority) -> bool:
    return rank < rival.rank - 2 * rival.blur
