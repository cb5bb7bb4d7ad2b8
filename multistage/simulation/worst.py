"""Which seated job has the worst priority, when each rank moves along its own straight line.

This is a kinetic tournament (Basch, Guibas and Hershberger, 1997), laid out like the calendar. Each match
remembers the worse of two jobs, and until when that result holds. Matches are played again only when the
worst job is asked for, so they cost next to nothing while there are servers to spare.
"""

import numpy as np

from .._support.compiling import inlined
from .clock import Time
from .jobs import Jobs
from .line import NOBODY, Priority, before, job_of, rises, tied
from .progress import priority_at, slope_of
from .records import Records
from .servers import Servers, age_now
from .table import Table

_MATCH = np.dtype(
    [
        ("worst", np.int64),  # the server with the worst job below this node, or NOBODY
        ("expires", float),  # the first time at which any result below this node may change
        ("overtaken", float),  # the first time at which a rising rank passes a worse one
    ]
)


def empty_tournament(servers: int) -> Records:
    matches = np.empty(2 * servers, _MATCH)
    matches[:] = NOBODY, np.inf, np.inf
    return matches


@inlined
def note_change(matches: Records, servers: Servers, server: int) -> None:
    """Let the matches expire that a server takes part in, since its job or that job's segment has changed."""
    node = len(servers.seats) + server
    matches[node].worst = NOBODY if servers.seats[server].job == NOBODY else server
    node >>= 1
    while node > 0 and matches[node].expires > -np.inf:
        matches[node].expires = -np.inf
        node >>= 1


@inlined
def worst_server(
    jobs: Jobs, table: Table, servers: Servers, matches: Records, clock: Time, slack: float
) -> int:
    """Play the expired matches from the bottom up. Returns the server whose job is worst, or NOBODY."""
    node = 1
    while matches[1].expires < clock.rounded:
        if matches[2 * node].expires < clock.rounded:
            node = 2 * node
        elif matches[2 * node + 1].expires < clock.rounded:
            node = 2 * node + 1
        else:
            _play(jobs, table, servers, matches, node, clock, slack)
            node >>= 1
    return int(matches[1].worst)


@inlined
def seated_priority(
    jobs: Jobs, table: Table, servers: Servers, server: int, clock: Time, slack: float
) -> Priority:
    job = servers.seats[server].job
    return priority_at(jobs, table, job, age_now(jobs, servers, server, clock), slack)


@inlined
def _play(
    jobs: Jobs, table: Table, servers: Servers, matches: Records, node: int, clock: Time, slack: float
) -> None:
    match, left, right = matches[node], matches[2 * node], matches[2 * node + 1]
    match.expires, match.overtaken = min(left.expires, right.expires), min(left.overtaken, right.overtaken)
    match.worst = right.worst if left.worst == NOBODY else left.worst
    if left.worst == NOBODY or right.worst == NOBODY:
        return
    worse = seated_priority(jobs, table, servers, left.worst, clock, slack)
    better = seated_priority(jobs, table, servers, right.worst, clock, slack)
    gaining = slope_of(jobs, table, job_of(better)) - slope_of(jobs, table, job_of(worse))
    parting = rises(worse) and rises(better) and tied(worse, better)  # the steeper is about to be worse
    if gaining > 0 if parting else before(worse, better):
        match.worst, worse, better, gaining = right.worst, better, worse, -gaining
    if gaining > 0:
        gap = worse.rank - better.rank
        margin = worse.blur + better.blur + abs(gaining) * slack
        match.expires = min(match.expires, clock.rounded + max(gap - 2 * margin, 0.0) / gaining)
        if rises(better):
            match.overtaken = min(match.overtaken, clock.rounded + max(gap / gaining, slack))
