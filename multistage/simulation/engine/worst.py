"""Which seated job has the worst priority, when each rank moves along its own straight line.

This is a kinetic tournament (Basch, Guibas and Hershberger, 1997), laid out like the calendar. Each match
remembers the worse of two courses, and until when that result holds. Matches are played again only when the
worst is asked for, so they cost next to nothing while there are servers to spare.
"""

from typing import NamedTuple

import numpy as np

from ..._support.compiling import inlined
from .line import NOBODY, Priority, before, rises, tied
from .records import Record, Records


class Course(NamedTuple):
    """The priority of a server's job at the time `since`, and how fast its rank moves from there."""

    server: int
    priority: Priority
    slope: float
    since: float


_MATCH = np.dtype(
    [
        ("expires", float),  # the first time at which any result below this node may change
        ("overtaken", float),  # the first time at which a rising rank passes a worse one
        # The worst course below this node:
        ("server", np.int64),
        ("rank", float),
        ("blur", float),
        ("order", np.int64),
        ("slope", float),
        ("since", float),
    ]
)
#: The course of an idle server, which is worse than no other.
IDLE = Course(NOBODY, Priority(-np.inf, 0.0, 0), 0.0, 0.0)


def empty_tournament(servers: int) -> Records:
    matches = np.zeros(2 * servers, _MATCH)
    matches[["expires", "overtaken", "server", "rank"]] = np.inf, np.inf, NOBODY, -np.inf
    return matches


@inlined
def set_course(matches: Records, server: int, course: Course) -> None:
    """Enter a server's new course, and let the matches expire that it takes part in."""
    node = len(matches) // 2 + server
    _write(matches[node], course)
    node >>= 1
    while node > 0 and matches[node].expires > -np.inf:
        matches[node].expires = -np.inf
        node >>= 1


@inlined
def worst_course(matches: Records, now: float, slack: float) -> Course:
    """Play the expired matches from the bottom up, and return the result of the final."""
    one = node = np.uint64(1)  # an unsigned index spares numba the test for a negative one
    while matches[one].expires < now:
        left = node << one
        child = left if matches[left].expires < now else left + one
        if matches[child].expires < now:
            node = child
        else:
            _play(matches[node], matches[left], matches[left + one], now, slack)
            node >>= one
    return _read(matches[one])


@inlined
def next_overtaking(matches: Records) -> float:
    """When a rising rank next passes a worse one. Until then, none passes the worst."""
    return float(matches[1].overtaken)


@inlined
def _play(match: Record, left: Record, right: Record, now: float, slack: float) -> None:
    worse, better = _priority_now(left, now, slack), _priority_now(right, now, slack)
    gaining = right.slope - left.slope
    parting = rises(worse) and rises(better) and tied(worse, better)  # the steeper is about to be worse
    right_is_worse = gaining > 0 if parting else before(worse, better)
    _write(match, _read(right if right_is_worse else left))
    if right_is_worse:
        worse, better, gaining = better, worse, -gaining
    match.expires, match.overtaken = min(left.expires, right.expires), min(left.overtaken, right.overtaken)
    if gaining > 0 and better.rank > -np.inf:
        gap = worse.rank - better.rank
        margin = worse.blur + better.blur + gaining * slack
        match.expires = min(match.expires, now + max(gap - 2 * margin, 0.0) / gaining)
        if rises(better):
            match.overtaken = min(match.overtaken, now + max(gap / gaining, slack))


@inlined
def _priority_now(match: Record, now: float, slack: float) -> Priority:
    elapsed = now - match.since
    blur = match.blur + abs(match.slope) * min(slack, abs(elapsed))
    return Priority(match.rank + match.slope * elapsed, blur, match.order)


@inlined
def _read(match: Record) -> Course:
    return Course(match.server, Priority(match.rank, match.blur, match.order), match.slope, match.since)


@inlined
def _write(match: Record, course: Course) -> None:
    match.server, match.slope, match.since = course.server, course.slope, course.since
    match.rank, match.blur, match.order = course.priority
