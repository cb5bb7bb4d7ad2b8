"""The event loop for restricted servers, which may leave a job only at certain moments.

A job is served in turns, each from one allowed moment to the next. After a turn it goes back in line with its
rank as it then is, and each idle server takes the first in line. Nobody shares, so all ties go to the earlier
arrival.
"""

import numpy as np

from ..._support.compiling import compiled, inlined
from .calendar import soonest
from .clock import Time, latest, slack_at
from .jobs import Jobs
from .line import Line, Priority, head, job_of, join, length, take_head
from .progress import SAME_AGE, admit, catch_up, end_visit, next_arrival, priority_at, segment_at
from .records import Setting
from .servers import Servers, all_idle, due, idle_count, seat, take_idle, update_ages, vacate
from .table import NEVER, Table
from .timeline import Timeline, is_kept, record_turn


@compiled
def serve_in_turns(
    jobs: Jobs, table: Table, setting: Setting, servers: Servers, line: Line, timeline: Timeline
) -> None:
    clock, coming = Time(0.0, 0.0), jobs.present
    _resume(jobs, table, servers, line, setting.resolution)
    while True:
        slack = slack_at(clock, setting.resolution)
        now = clock.rounded + slack
        while soonest(servers.calendar)[0] <= now:
            server = soonest(servers.calendar)[1]
            clock = latest(clock, due(servers, server))
            _end_turn(jobs, table, servers, server, line, timeline, slack)
        while next_arrival(jobs, coming) <= now:
            clock = latest(clock, Time(jobs.arrival[coming], 0.0))
            if admit(jobs, table, coming):
                join(line, _compete(jobs, table, coming, slack))
            coming += 1
        arrival = next_arrival(jobs, coming)
        if arrival == np.inf and (not setting.drain or (length(line) == 0 and all_idle(servers))):
            break
        unopposed = 0.0 if is_kept(timeline) else _next_rival(jobs, setting, servers, line, coming) - now
        while idle_count(servers) > 0 and length(line) > 0:
            job = job_of(take_head(line))
            state = jobs.progress[job]
            state.goal = _turn_end(jobs, table, job, unopposed, head(line))
            seat(servers, take_idle(servers), job, clock, state.goal - state.age, 0.0)
        booked, server = soonest(servers.calendar)
        clock = latest(clock, due(servers, server) if booked < arrival else Time(arrival, 0.0))
    update_ages(jobs, servers, clock)


@inlined
def _resume(jobs: Jobs, table: Table, servers: Servers, line: Line, slack: float) -> None:
    """Put the jobs that are left from an earlier run back where they were."""
    for job in range(jobs.present):
        state = jobs.progress[job]
        if state.goal > 0:
            seat(servers, take_idle(servers), job, Time(0.0, 0.0), state.goal - state.age, 0.0)
        else:
            join(line, _compete(jobs, table, job, slack))


@inlined
def _end_turn(
    jobs: Jobs,
    table: Table,
    servers: Servers,
    server: int,
    line: Line,
    timeline: Timeline,
    slack: float,
) -> None:
    job, ended = servers.seats[server].job, due(servers, server)
    state = jobs.progress[job]
    if is_kept(timeline):
        rank = _compete(jobs, table, job, slack).rank
        record_turn(timeline, table, job, state.visit, servers.seats[server].since, ended.rounded, rank)
    state.age, state.goal = state.goal, 0.0
    if state.age == jobs.duration[state.visit] and not end_visit(jobs, table, job, ended.rounded):
        vacate(servers, server)
    elif table.preempt != NEVER:
        vacate(servers, server)
        join(line, _compete(jobs, table, job, slack))
    else:
        state.goal = jobs.duration[state.visit]
        seat(servers, server, job, ended, state.goal, 0.0)


@inlined
def _compete(jobs: Jobs, table: Table, job: int, slack: float) -> Priority:
    """Find the job's place in the table, and return its priority."""
    state = jobs.progress[job]
    age = state.age + state.earlier if table.blind else state.age
    state.segment = segment_at(jobs, table, job, age * (1 + SAME_AGE))
    rank, blur, _ = priority_at(jobs, table, job, age, slack)
    return Priority(rank, blur, job)


@inlined
def _next_rival(jobs: Jobs, setting: Setting, servers: Servers, line: Line, coming: int) -> float:
    """The first arrival that may find no idle server."""
    job = coming + max(idle_count(servers) - length(line), 0)
    return next_arrival(jobs, job if setting.drain else min(job, len(jobs.arrival) - 1))


@inlined
def _turn_end(jobs: Jobs, table: Table, job: int, unopposed: float, rival: Priority) -> float:
    """The age at which the job next has to compete.

    It skips the multiples of the quantum at which it is sure to win: those within the time for which it is
    `unopposed` by new jobs, and before its rank reaches that of its rival, the best of those that wait.
    """
    state = jobs.progress[job]
    duration, quantum = float(jobs.duration[state.visit]), table.quantum
    if quantum >= duration:
        return duration
    quanta = np.rint(state.age / quantum) + 1
    if unopposed > 2 * quantum:
        earlier = state.earlier if table.blind else 0.0
        limit = earlier + min(duration, state.age + unopposed)
        _, caught_at = catch_up(jobs, table, job, earlier + state.age, limit, rival)
        quanta = max(quanta, np.floor((min(caught_at, limit) - earlier) / quantum))
    age = float(quanta * quantum)
    return age if age < duration * (1 - SAME_AGE) else duration
