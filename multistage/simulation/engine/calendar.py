"""When each server next needs attention, held in a tournament so that the soonest is known at once.

Node 1 is the root, node n has the children 2n and 2n + 1, and the second half of the nodes are the servers.
Each node holds the soonest time below it, and whose that is.
"""

import numpy as np

from ..._support.compiling import inlined
from .records import Records


def empty_calendar(servers: int, time: float = np.inf) -> Records:
    """A calendar in which every server has the same time."""
    calendar = np.empty(2 * servers, [("time", float), ("server", np.int64)])
    calendar["time"] = time
    leaves = np.arange(2 * servers).clip(1)
    while (inner := leaves < servers).any():
        leaves[inner] *= 2
    calendar["server"] = leaves - servers
    return calendar


@inlined
def soonest(calendar: Records) -> tuple[float, int]:
    """The soonest time, and its server."""
    return calendar[1].time, calendar[1].server


@inlined
def book(calendar: Records, server: int, time: float) -> None:
    """Change a server's time."""
    one = np.uint64(1)  # an unsigned index spares numba the test for a negative one
    node = np.uint64(len(calendar) // 2 + server)
    calendar[node].time = time
    while node > one:
        other = calendar[node ^ one]
        other_time, other_server = other.time, other.server
        server = other_server if other_time < time else server
        time = min(time, other_time)
        node >>= one
        calendar[node].time, calendar[node].server = time, server
