"""One job's way through its stages and through the table of ranks."""

import numpy as np

from ..._support.compiling import inlined
from ...scheduling.ranks import TIE
from ...scheduling.rules import PS, SRPT
from .clock import ROUNDING
from .jobs import Jobs
from .line import RISING, Priority
from .table import Table

#: Ages closer than this fraction are one age, summed in two different orders.
SAME_AGE = 1e-12
#: A job that has been interrupted often may be off by this fraction of its age.
DRIFT = 1e-14
#: The most, as a fraction of an age, that is ever put down to the rounding of ranks.
MOST_LEEWAY = 1e-9


@inlined
def next_arrival(jobs: Jobs, coming: int) -> float:
    return float(jobs.arrival[coming]) if coming < len(jobs.arrival) else np.inf


@inlined
def admit(jobs: Jobs, table: Table, job: int) -> bool:
    """Start an arriving job on its first stage. False if it has no size, and so has ended already."""
    state = jobs.progress[job]
    state.earlier = 0.0
    return _begin_visit(jobs, table, job, jobs.first_visit[job], jobs.arrival[job])


@inlined
def end_visit(jobs: Jobs, table: Table, job: int, now: float) -> bool:
    """Move a job on to its next stage. False if there is none, and so the job has ended."""
    state = jobs.progress[job]
    state.earlier += jobs.duration[state.visit]
    return _begin_visit(jobs, table, job, state.visit + 1, now)


@inlined
def _begin_visit(jobs: Jobs, table: Table, job: int, start: int, now: float) -> bool:
    for visit in range(max(start, 0), jobs.end_visit[job]):
        if jobs.duration[visit] > 0:  # stages of size zero pass at once
            state = jobs.progress[job]
            state.visit, state.age, state.goal = visit, 0.0, 0.0
            state.segment = table.first[jobs.stage[visit]]
            return True
    jobs.completion[job] = now
    return False


@inlined
def milestone(jobs: Jobs, table: Table, job: int) -> float:
    """The age at which the job's stage ends, or its segment of the table if that is sooner."""
    state = jobs.progress[job]
    duration, stop = jobs.duration[state.visit], table.segments[state.segment].stop
    return float(stop if stop < duration * (1 - SAME_AGE) else duration)


@inlined
def pass_milestone(jobs: Jobs, table: Table, job: int, now: float) -> bool:
    """Move a job to its next segment or stage. False if the job has ended."""
    state = jobs.progress[job]
    state.age = milestone(jobs, table, job)
    if state.age == jobs.duration[state.visit]:
        return end_visit(jobs, table, job, now)
    state.segment += 1
    return True


@inlined
def slope_of(jobs: Jobs, table: Table, job: int) -> float:
    """How fast the job's rank changes with its service."""
    return float(table.segments[jobs.progress[job].segment].slope)


@inlined
def rank_leeway(rank: float, slope: float, age: float) -> float:
    """How far off an age can be that was found from a rising rank. A large rank has few digits to spare."""
    return min(DRIFT * abs(rank) / slope, MOST_LEEWAY * age) if slope > 0 else 0.0


@inlined
def offset_of(jobs: Jobs, table: Table, job: int) -> float:
    """What the job's rank adds to the table's.

    Aging lowers all ranks at one speed. That leaves the jobs in the same order as if no rank fell, and each
    had been raised once by the aging times its time of arrival.
    """
    size = jobs.size[job] if table.mode == SRPT else 0.0
    return float(size + table.aging * jobs.arrival[job])


@inlined
def priority_of(jobs: Jobs, table: Table, job: int, slack: float) -> Priority:
    return priority_at(jobs, table, job, jobs.progress[job].age, slack)


@inlined
def priority_at(jobs: Jobs, table: Table, job: int, age: float, slack: float) -> Priority:
    """The priority at an age within the job's segment. The age and the arrival may be off by `slack`."""
    if table.mode == PS:
        return Priority(0.0, 0.0, job + RISING)
    segment = jobs.progress[job].segment
    slope, served = table.segments[segment].slope, age - table.segments[segment].start
    rank = table.segments[segment].rank + slope * served
    if table.mode == SRPT:
        rank += jobs.size[job]
    blur = TIE / 2 * abs(rank) + abs(slope) * (min(slack, abs(served)) + ROUNDING * age)
    if table.aging > 0:
        rank += table.aging * jobs.arrival[job]
        blur += table.aging * (slack / 2 + ROUNDING * abs(jobs.arrival[job]))
    return Priority(rank, blur, job + RISING if slope > 0 else job)


@inlined
def segment_at(jobs: Jobs, table: Table, job: int, age: float) -> int:
    """The segment that holds an age which the job has yet to reach, by bisection."""
    state = jobs.progress[job]
    low, high = np.int64(state.segment), np.int64(table.last[jobs.stage[state.visit]])
    while table.segments[low].stop <= age:
        middle = (low + high + 1) >> 1
        if table.segments[middle].start <= age:
            low = middle
        else:
            high = middle - 1
    return int(low)


@inlined
def catch_up(
    jobs: Jobs, table: Table, job: int, age: float, limit: float, rival: Priority
) -> tuple[int, float]:
    """The segment and age at which the job's rank next reaches its rival's.

    The search runs from `age` to `limit`. If the rank stays lower all the way, the age is infinite.
    """
    segments, segment = table.segments, jobs.progress[job].segment
    if rival.rank == np.inf:
        return segment, np.inf
    target = rival.rank - offset_of(jobs, table, job)
    near = target - 2 * rival.blur
    while True:
        slope = segments[segment].slope
        if slope > 0 and segments[segment].peak > target + 2 * rival.blur:
            meets = max(age, segments[segment].start + (target - segments[segment].rank) / slope)
            return segment, meets if meets + rank_leeway(target, slope, meets) < limit else np.inf
        if segments[segment].stop >= limit:
            return segment, np.inf
        segment = segments[segment].higher if segments[segment].peak < near else segment + 1
        if segments[segment].start >= limit:
            return segment, np.inf
        if segments[segment].rank >= near:
            return segment, segments[segment].start
