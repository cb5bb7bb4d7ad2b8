"""The event loop for k servers that may leave a job at any moment: the k jobs of lowest rank are in service.

Each job is in one of three places. It is seated at a server of its own, or it waits in line, or it is in the
one pool that shares the servers left over. An event moves only the jobs that it concerns, each in logarithmic
time.
"""

from typing import NamedTuple

import numpy as np

from ..._support.compiling import compiled, inlined
from ...scheduling.ranks import TIE
from ...scheduling.rules import PS
from .calendar import soonest
from .clock import Time, between, later, latest, slack_at
from .jobs import Jobs
from .line import (
    NOBODY,
    POOLED,
    Priority,
    before,
    head,
    is_pool,
    job_of,
    join,
    length,
    put_back,
    rises,
    take_head,
    tied,
)
from .progress import admit, next_arrival, priority_of, segment_at
from .records import Setting
from .seating import Cluster, pass_goals, seat_job, unseat, worst_seated
from .servers import all_idle, due, idle_count, take_idle, update_ages
from .sharing import break_up_pools, gather, has_company, rise_to_event, serve_pool, take_flattest
from .table import Table
from .timeline import Timeline, is_kept, record_service
from .worst import IDLE, Course, next_overtaking


class Assignment(NamedTuple):
    """What may change who is served, besides arrivals and the calendar."""

    #: The best that has no server to itself. It is the pool in service if the speed is above 0.
    rival: Priority
    #: How fast that pool's level rises.
    speed: float
    #: The worst seated job, or IDLE while there are servers for all.
    worst: Course


@compiled
def serve_on_many(jobs: Jobs, table: Table, setting: Setting, cluster: Cluster, timeline: Timeline) -> None:
    servers, line, members = cluster.servers, cluster.line, cluster.members
    clock, coming = Time(0.0, 0.0), jobs.present
    for job in range(jobs.present):
        state = jobs.progress[job]
        state.segment = segment_at(jobs, table, job, state.age)  # it may have been coasting
        join(line, priority_of(jobs, table, job, setting.resolution))
    while True:
        slack = slack_at(clock, setting.resolution)
        now = clock.rounded + slack
        while next_arrival(jobs, coming) <= now:
            clock = latest(clock, Time(jobs.arrival[coming], 0.0))
            if admit(jobs, table, coming):
                join(line, priority_of(jobs, table, coming, slack))
            coming += 1
        arrival = next_arrival(jobs, coming)
        if arrival == np.inf and (not setting.drain or (length(line) == 0 and all_idle(servers))):
            break
        pool, speed, _ = assignment = _assign(jobs, table, cluster, clock, slack)
        step, event = _next_event(table, cluster, assignment, clock, arrival, slack)
        if is_kept(timeline):
            record_service(timeline, jobs, table, servers, members, pool, speed, clock, event)
        slack = slack_at(event, setting.resolution)
        if speed > 0:
            serve_pool(jobs, table, members, line, pool, speed * step, speed, event.rounded, slack)
        clock = pass_goals(jobs, table, cluster, event, slack)
    update_ages(jobs, servers, clock)
    break_up_pools(jobs, table, members, line)


@inlined
def _assign(jobs: Jobs, table: Table, cluster: Cluster, clock: Time, slack: float) -> Assignment:
    """Give the servers to the best jobs. A pool that is to be served is left out of the line.

    The first in line takes idle servers. If there are too few, worse jobs first have to leave theirs.
    """
    servers, line = cluster.servers, cluster.line
    unseated = 0  # three ranks that are tied only in pairs could otherwise unseat one another for ever
    while length(line) > 0:
        first, wanted, worst = head(line), 1, IDLE
        if rises(first):
            first = _pool_ties(jobs, table, cluster)
            wanted = cluster.members[job_of(first)].count if is_pool(first) else 1
        contested = wanted > idle_count(servers)
        if contested:
            worst = worst_seated(jobs, table, cluster, first, clock, slack)
            if unseated < len(servers.seats) and _gives_way(worst.priority, first):
                unseat(jobs, table, cluster, worst.server, clock, slack)
                unseated += 1
                continue
            if idle_count(servers) == 0:
                return Assignment(first, 0.0, worst)
        take_head(line)
        if not is_pool(first):
            seat_job(jobs, table, cluster, take_idle(servers), job_of(first), clock, head(line), slack)
            continue
        pool, speed = _share(jobs, table, cluster, first, clock, slack)
        if speed > 0:
            if contested:
                worst = worst_seated(jobs, table, cluster, pool, clock, slack)
            return Assignment(pool, speed, worst)
    return Assignment(head(line), 0.0, IDLE)


@inlined
def _pool_ties(jobs: Jobs, table: Table, cluster: Cluster) -> Priority:
    """Turn the tied jobs at the head of the line into one pool there, and return it."""
    first = take_head(cluster.line)
    if table.mode == PS or has_company(first, cluster.line):
        first = gather(jobs, table, cluster.members, cluster.line, first)
    put_back(cluster.line, first)
    return first


@inlined
def _gives_way(seated: Priority, waiting: Priority) -> bool:
    """Whether a seated job has to leave its server: to a better one, or to share with its equals."""
    return before(waiting, seated) or (rises(seated) and tied(waiting, seated))


@inlined
def _share(
    jobs: Jobs, table: Table, cluster: Cluster, pool: Priority, clock: Time, slack: float
) -> tuple[Priority, float]:
    """Give the idle servers to a pool. Returns what is left of it and its speed, which is 0 if nothing is.

    No job can use more than one server. One whose share would be larger is seated, and falls behind.
    """
    root = job_of(pool)
    while root != NOBODY:
        together, spare = cluster.members[root], idle_count(cluster.servers)
        pool, speed = Priority(pool.rank, pool.blur, root + POOLED), spare / together.weight
        if together.count > spare and (spare == 1 or speed <= together.flattest):
            return pool, speed
        alike = together.weight * together.flattest >= together.count * (1 - TIE)
        if alike and length(cluster.line) == 0:  # each has a whole server, and nobody wants the others
            return pool, together.flattest
        job, root = take_flattest(jobs, table, cluster.members, root)
        seat_job(jobs, table, cluster, take_idle(cluster.servers), job, clock, pool, slack)
    return pool, 0.0


@inlined
def _next_event(
    table: Table, cluster: Cluster, assignment: Assignment, clock: Time, arrival: float, slack: float
) -> tuple[float, Time]:
    """How long it is to the next arrival, goal, or meeting of two ranks, and when that is."""
    rival, speed, worst = assignment
    booked, server = soonest(cluster.servers.calendar)
    event = due(cluster.servers, server) if booked < arrival else Time(arrival, 0.0)
    step = np.inf
    if speed > 0:
        step = rise_to_event(table, cluster.members, rival, head(cluster.line)) / speed
    if worst.server != NOBODY:
        step = min(step, max(next_overtaking(cluster.matches) - clock.rounded, slack))
        if worst.slope > speed:
            step = min(step, max((rival.rank - worst.priority.rank) / (worst.slope - speed), slack))
    if step < between(clock, event):
        return step, later(clock, step)
    return max(between(clock, event), 0.0), latest(clock, event)
