"""Two classic rules that need no table, each in a short loop of its own that is about twice as fast."""

import numpy as np

from ..._support.compiling import compiled, inlined
from .calendar import book, soonest
from .clock import Time, between, later, latest, slack_at
from .jobs import Jobs
from .line import Line, Priority, head, join, length, take_head, update_head
from .progress import DRIFT
from .records import Records, Setting
from .table import Table
from .timeline import Timeline, is_kept, record_turn


@compiled
def serve_fcfs(jobs: Jobs, table: Table, setting: Setting, calendar: Records, timeline: Timeline) -> None:
    """Each job in turn, even one of no size, takes the server that the calendar shows to be free soonest."""
    stop = np.inf if setting.drain else jobs.arrival[-1]
    for job in range(len(jobs.arrival)):
        age = jobs.progress[job].age if job < jobs.present else 0.0
        free, server = soonest(calendar)
        start = max(free, jobs.arrival[job])
        end = start + (jobs.size[job] - age)
        book(calendar, server, end)
        if end <= stop:
            jobs.completion[job] = end
        else:
            _note_age(jobs, job, age + max(stop - start, 0.0))
        if is_kept(timeline):
            record_turn(timeline, table, job, jobs.first_visit[job], start, end, 0.0)


@compiled
def serve_srpt(jobs: Jobs, setting: Setting, line: Line) -> None:
    """One server. A job's rank is the work that it has left."""
    for job in range(jobs.present):
        join(line, Priority(jobs.size[job] - jobs.progress[job].age, DRIFT * jobs.size[job], job))
    clock = Time(0.0, 0.0)
    for coming in range(jobs.present, len(jobs.arrival)):
        arrival = Time(jobs.arrival[coming], 0.0)
        slack = slack_at(arrival, setting.resolution)
        while True:
            left, blur, job = head(line)
            left_then = left - max(between(clock, arrival), 0.0)
            if left_then > slack + blur:
                update_head(line, Priority(left_then, max(blur, slack), job))
                break
            clock = later(clock, take_head(line).rank)
            jobs.completion[job] = clock.rounded
        clock = latest(clock, arrival)
        if jobs.size[coming] == 0:
            jobs.completion[coming] = arrival.rounded
        else:
            join(line, Priority(jobs.size[coming], DRIFT * jobs.size[coming], coming))
    while length(line) > 0:
        left, _, job = take_head(line)
        if setting.drain:
            clock = later(clock, left)
            jobs.completion[job] = clock.rounded
        else:
            _note_age(jobs, job, jobs.size[job] - left)


@inlined
def _note_age(jobs: Jobs, job: int, age: float) -> None:
    """Leave word of how far an unfinished job has come."""
    state = jobs.progress[job]
    state.visit, state.age = jobs.first_visit[job], age
