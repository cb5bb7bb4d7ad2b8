"""The event loop for k servers that may leave a job at any moment: the k jobs of lowest rank are in service.

Each job is in one of three places. It is seated at a server of its own, or it waits in line, or it is in the
one pool that shares the servers left over. An event moves only the jobs that it concerns, each in logarithmic
time.
"""

from typing import NamedTuple

import numpy as np

from .._support.compiling import compiled, inlined
from ..scheduling.rules import PS
from .calendar import soonest
from .clock import Time, between, later, latest, slack_at
from .jobs import Jobs
from .line import (
    NOBODY,
    POOLED,
    Line,
    Priority,
    before,
    head,
    is_pool,
    job_of,
    join,
    length,
    rises,
    take_head,
    tied,
)
from .progress import DRIFT, admit_all, milestone, next_arrival, pass_milestone, priority_of, slope_of
from .records import Records, Setting
from .servers import Servers, age_now, all_idle, due, idle_count, seat, take_idle, update_ages, vacate
from .sharing import break_up_pools, gather, rise_to_event, serve_pool, take_flattest
from .table import Table
from .timeline import Timeline, is_kept, record_service
from .worst import note_change, seated_priority, worst_server


class Cluster(NamedTuple):
    """Where the jobs are."""

    servers: Servers
    #: The tournament that finds the worst seated job.
    matches: Records
    line: Line
    #: The members of all pools, whether in service or in line.
    members: Records


class Sharing(NamedTuple):
    """The pool in service, and how fast its level rises. A speed of 0 means that there is none."""

    pool: Priority
    speed: float


@compiled
def serve_on_many(jobs: Jobs, table: Table, setting: Setting, cluster: Cluster, timeline: Timeline) -> None:
    servers, _, line, members = cluster
    clock, coming = Time(0.0, 0.0), jobs.present
    for job in range(jobs.present):
        join(line, priority_of(jobs, table, job, setting.resolution))
    while True:
        slack = slack_at(clock, setting.resolution)
        coming, clock = admit_all(jobs, table, line, coming, clock, slack)
        arrival = next_arrival(jobs, coming)
        if arrival == np.inf and (not setting.drain or (length(line) == 0 and all_idle(servers))):
            break
        worst, sharing = _assign(jobs, table, cluster, clock, slack)
        step, event = _next_event(jobs, table, cluster, worst, sharing, clock, arrival, slack)
        if is_kept(timeline):
            record_service(timeline, jobs, table, servers, members, sharing.pool, sharing.speed, clock, event)
        slack = slack_at(event, setting.resolution)
        if sharing.speed > 0:
            pool, speed = sharing
            serve_pool(jobs, table, members, line, pool, speed * step, speed, event.rounded, slack)
        clock = _pass_milestones(jobs, table, cluster, event, slack)
    update_ages(jobs, servers, clock)
    break_up_pools(jobs, table, members, line)


@inlined
def _assign(jobs: Jobs, table: Table, cluster: Cluster, clock: Time, slack: float) -> tuple[int, Sharing]:
    """Give the servers to the best jobs. Returns the worst one's server, if any job waits, and the pool."""
    servers, matches, line, _ = cluster
    unseated = 0  # three ranks that are tied only in pairs could otherwise unseat one another for ever
    while length(line) > 0:
        first = head(line)
        may_share = table.mode == PS or is_pool(first) or (rises(first) and length(line) > 1)
        if idle_count(servers) > 0 and not may_share:
            _seat(jobs, table, cluster, take_idle(servers), job_of(take_head(line)), clock)
            continue
        worst = worst_server(jobs, table, servers, matches, clock, slack)
        if worst != NOBODY and unseated < len(servers.seats):
            seated = seated_priority(jobs, table, servers, worst, clock, slack)
            if before(first, seated) or (rises(seated) and tied(first, seated)):
                _unseat(jobs, table, cluster, worst, clock, slack)
                unseated += 1
                continue
        if idle_count(servers) == 0:
            return worst, Sharing(first, 0.0)
        sharing = _share(jobs, table, cluster, clock)
        if sharing.speed > 0:
            return worst_server(jobs, table, servers, matches, clock, slack), sharing
    return NOBODY, Sharing(head(line), 0.0)


@inlined
def _share(jobs: Jobs, table: Table, cluster: Cluster, clock: Time) -> Sharing:
    """Give the idle servers to the tied jobs at the head of the line.

    No job can use more than one server. One whose share would be larger is seated, and falls behind.
    """
    servers, _, line, members = cluster
    pool = gather(jobs, table, members, line)
    root = job_of(pool)
    if table.mode == PS:  # all shares are equal, so nobody falls behind
        return Sharing(pool, min(1.0, idle_count(servers) / members[root].weight))
    while root != NOBODY:
        spare, together = idle_count(servers), members[root]
        speed = spare / together.weight
        if together.count > spare and (spare == 1 or speed <= together.flattest):
            return Sharing(Priority(pool.rank, pool.blur, root + POOLED), speed)
        job, root = take_flattest(jobs, table, members, root)
        _seat(jobs, table, cluster, take_idle(servers), job, clock)
    return Sharing(pool, 0.0)


@inlined
def _next_event(
    jobs: Jobs,
    table: Table,
    cluster: Cluster,
    worst: int,
    sharing: Sharing,
    clock: Time,
    arrival: float,
    slack: float,
) -> tuple[float, Time]:
    """How long it is to the next arrival, milestone, or meeting of two ranks, and when that is."""
    servers, matches, line, members = cluster
    pool, speed = sharing
    booked, server = soonest(servers.calendar)
    event = due(servers, server) if booked < arrival else Time(arrival, 0.0)
    step = np.inf
    if speed > 0:
        step = rise_to_event(table, members, pool, head(line)) / speed
    if worst != NOBODY:  # its rank may climb to the pool's level, or to the first in line
        step = min(step, max(matches[1].overtaken - clock.rounded, slack))
        seated = seated_priority(jobs, table, servers, worst, clock, slack)
        gaining = slope_of(jobs, table, job_of(seated)) - speed
        if gaining > 0:
            step = min(step, max((pool.rank - seated.rank) / gaining, slack))
    if step < between(clock, event):
        return step, later(clock, step)
    return max(between(clock, event), 0.0), latest(clock, event)


@inlined
def _pass_milestones(jobs: Jobs, table: Table, cluster: Cluster, clock: Time, slack: float) -> Time:
    """Move on every seated job that is due. Returns a clock that all of them have reached."""
    servers = cluster.servers
    while soonest(servers.calendar)[0] <= clock.rounded + slack:
        server = soonest(servers.calendar)[1]
        job, reached = servers.seats[server].job, due(servers, server)
        clock = latest(clock, reached)
        if pass_milestone(jobs, table, job, reached.rounded):
            _seat(jobs, table, cluster, server, job, reached)
        else:
            vacate(servers, server)
            note_change(cluster.matches, servers, server)
    return clock


@inlined
def _seat(jobs: Jobs, table: Table, cluster: Cluster, server: int, job: int, clock: Time) -> None:
    goal = milestone(jobs, table, job)
    seat(cluster.servers, server, job, clock, goal - jobs.progress[job].age, DRIFT * goal)
    note_change(cluster.matches, cluster.servers, server)


@inlined
def _unseat(jobs: Jobs, table: Table, cluster: Cluster, server: int, clock: Time, slack: float) -> None:
    job = cluster.servers.seats[server].job
    jobs.progress[job].age = age_now(jobs, cluster.servers, server, clock)
    vacate(cluster.servers, server)
    note_change(cluster.matches, cluster.servers, server)
    join(cluster.line, priority_of(jobs, table, job, slack))
