"""Servers that each hold one job, and when that job next needs attention.

A job's age is not kept up to date while it has a server to itself: it follows from when the job was seated.
So an event costs no time for the jobs that it does not concern.
"""

from typing import NamedTuple

import numpy as np

from ..._support.arrays import Ints
from ..._support.compiling import inlined
from .calendar import book, empty_calendar
from .clock import Time, between, later
from .jobs import Jobs
from .line import NOBODY
from .records import Record, Records

_SEAT = np.dtype(
    [
        ("job", np.int64),
        ("since", float),  # with its error, the Time at which the job had the age in its progress
        ("since_error", float),
        ("length", float),  # how long it is to be served from then
    ]
)


class Servers(NamedTuple):
    seats: Records
    calendar: Records
    #: A stack of the servers that hold no job, of which the first `count.idle` are in use.
    idle: Ints
    count: Record


def idle_servers(servers: int) -> Servers:
    seats = np.zeros(servers, _SEAT)
    seats["job"] = NOBODY
    count = np.array([(servers,)], [("idle", np.int64)])[0]
    return Servers(seats, empty_calendar(servers), np.arange(servers)[::-1].copy(), count)


@inlined
def idle_count(servers: Servers) -> int:
    return int(servers.count.idle)


@inlined
def all_idle(servers: Servers) -> bool:
    return idle_count(servers) == len(servers.seats)


@inlined
def take_idle(servers: Servers) -> int:
    servers.count.idle -= 1
    return int(servers.idle[servers.count.idle])


@inlined
def seat(servers: Servers, server: int, job: int, clock: Time, length: float, leeway: float) -> None:
    """Give a server a job for a length of time. It may end up to `leeway` sooner, with another event."""
    place = servers.seats[server]
    place.job, place.since, place.since_error, place.length = job, clock.rounded, clock.error, length
    book(servers.calendar, server, clock.rounded + length - leeway)


@inlined
def vacate(servers: Servers, server: int) -> None:
    servers.seats[server].job = NOBODY
    book(servers.calendar, server, np.inf)
    servers.idle[servers.count.idle] = server
    servers.count.idle += 1


@inlined
def due(servers: Servers, server: int) -> Time:
    """When the server's job has had the length of service that it was seated for."""
    place = servers.seats[server]
    return later(Time(place.since, place.since_error), place.length)


@inlined
def time_at(jobs: Jobs, servers: Servers, server: int, age: float) -> Time:
    """When the server's job has an age."""
    place = servers.seats[server]
    return later(Time(place.since, place.since_error), age - jobs.progress[place.job].age)


@inlined
def age_now(jobs: Jobs, servers: Servers, server: int, clock: Time) -> float:
    place = servers.seats[server]
    return float(
        jobs.progress[place.job].age + max(between(Time(place.since, place.since_error), clock), 0.0)
    )


@inlined
def update_ages(jobs: Jobs, servers: Servers, clock: Time) -> None:
    """At the end of a run, bring the age of every seated job up to date."""
    for server in range(len(servers.seats)):
        job = servers.seats[server].job
        if job != NOBODY:
            jobs.progress[job].age = age_now(jobs, servers, server, clock)
