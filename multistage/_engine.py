"""The event loop: k servers, and always the k jobs of lowest rank in service.

Equal ranks go in order of arrival, with one exception. A job whose rank rises loses a tie as soon as it is
served. So it goes after the others, and tied rising jobs share at the rates that keep their ranks equal.

Nothing here knows about indices or response-time formulas: ranks come from a table (see _ranks.py).
"""

from typing import NamedTuple

import numpy as np

from ._common import Floats, Ints, compiled
from ._ranks import PEAK, RANK, SLOPE, START, STOP, TIE

#: How ranks come about: from the table; from the table, but jobs of no size wait too; the table's rank plus
#: the duration; and the rank of those already there, so that all are tied.
TABLE, FCFS, SRPT, PS = range(4)
_RISING = 1 << 40  # added to a job's number in its tie-breaker
_SAME = 1e-12  # ages closer than this fraction are one moment


class Jobs(NamedTuple):
    """Jobs in order of arrival. Job j makes the visits from `visit[j]`, which advances, up to `end[j]`."""

    arrival: Floats
    visit: Ints
    end: Ints
    #: For each visit: its row in the table of ranks, and how long it takes.
    stage: Ints
    duration: Floats
    #: The state of each job.
    age: Floats
    rank: Floats
    segment: Ints
    #: When the job ended, or -inf if it has not.
    completion: Floats


@compiled
def run(
    jobs: Jobs,
    present: int,
    first: Ints,
    table: Floats,
    higher: Ints,
    mode: int,
    servers: int,
    drain: bool,
    log: Floats,
) -> int:
    """Serve from time 0, when `present` jobs are there, to the last arrival or, if `drain`, to the end.

    If `log` has rows, each stretch of service is written to it. Returns how many rows that takes.
    """
    arrival, visit, end, stage, duration, age, rank, segment, completion = jobs
    count = len(arrival)
    heap_rank, heap_order = np.empty(count + 1), np.empty(count + 1, np.int64)  # the jobs that wait
    active, rate = np.empty(count, np.int64), np.empty(count)  # the jobs in service, by rank
    order = np.empty(count, np.int64)  # each job's tie-breaker
    waiting = serving = logged = 0
    clock, coming = 0.0, present

    def place(j: int, k: int, at: float) -> None:
        """Put job j at an age in segment k."""
        age[j], segment[j] = at, k
        rank[j] = table[k, RANK] + table[k, SLOPE] * (at - table[k, START])
        if mode == SRPT:
            rank[j] += duration[visit[j]]
        order[j] = j + _RISING * (table[k, SLOPE] > 0)

    def begin(j: int, v: int) -> bool:
        """Start job j on its first visit from v on that takes time. False if there is none."""
        while v < end[j] and duration[v] == 0 and mode != FCFS:
            v += 1
        visit[j] = v
        if v == end[j]:
            completion[j] = clock
        else:
            place(j, first[stage[v]], 0.0)
        return v < end[j]

    for j in range(present):
        order[j] = j + _RISING * (table[segment[j], SLOPE] > 0)
        waiting = _push(heap_rank, heap_order, waiting, rank[j], order[j])

    while True:
        while coming < count and arrival[coming] <= clock:
            if begin(coming, visit[coming]):
                if mode == PS:
                    rank[coming] = rank[active[0]] if serving else heap_rank[0] if waiting else 0.0
                if serving or waiting:
                    waiting = _push(heap_rank, heap_order, waiting, rank[coming], order[coming])
                else:
                    active[0], serving = coming, 1
            coming += 1
        if coming == count and not (drain and serving + waiting):
            return logged
        until = arrival[coming] if coming < count else np.inf
        if serving + waiting == 0:
            clock = until
            continue

        # Sort the jobs in service, and bring in every waiting job that now belongs among them.
        ordered = 1
        while True:
            for n in range(ordered, serving):
                j = active[n]
                while n and _before(rank[j], order[j], rank[active[n - 1]], order[active[n - 1]]):
                    active[n] = active[n - 1]
                    n -= 1
                active[n] = j
            ordered = max(serving, 1)
            if not waiting:
                break
            if serving >= servers:
                j = active[servers - 1]
                shares = order[j] >= _RISING and _tied(heap_rank[0], rank[j])
                if not (shares or _before(heap_rank[0], heap_order[0], rank[j], order[j])):
                    break
            active[serving] = heap_order[0] % _RISING
            serving += 1
            waiting = _pop(heap_rank, heap_order, waiting)
        # Jobs before `alone` have a server each. Those from there on share the rest, and all others wait.
        alone = serving
        if serving > servers:
            alone = kept = servers
            j = active[servers - 1]
            while order[j] >= _RISING and kept < serving and _tied(rank[active[kept]], rank[j]):
                kept += 1
            while kept > servers and alone and order[active[alone - 1]] >= _RISING:
                if not _tied(rank[active[alone - 1]], rank[j]):
                    break
                alone -= 1
            for n in range(kept, serving):
                waiting = _push(heap_rank, heap_order, waiting, rank[active[n]], order[active[n]])
            serving = kept
        rival = heap_rank[0] if waiting else np.inf

        if serving == 1 and not len(log):
            # One job in service: pass over every segment in which its rank stays below its rival's.
            j = active[0]
            was, k, size = age[j], segment[j], duration[visit[j]]
            ends = size - was <= until - clock + _SAME * size + 1e-15 * clock
            goal = size * (1 - _SAME) if ends else was + (until - clock)
            beaten, meets = np.inf, False
            while waiting:
                if k > segment[j] and table[k, RANK] >= rival - TIE * abs(rival):
                    beaten = table[k, START]
                    break
                if table[k, SLOPE] > 0 and table[k, PEAK] > rival:
                    beaten, meets = (
                        max(was, table[k, START] + (rival - table[k, RANK]) / table[k, SLOPE]),
                        True,
                    )
                    break
                if table[k, STOP] >= goal:
                    break
                k = higher[k] if table[k, PEAK] < rival - TIE * abs(rival) else k + 1
            if beaten < goal:
                clock = min(until, clock + (beaten - was))
                place(j, k, beaten)
                if meets:
                    rank[j] = rival
            elif ends:
                clock = min(until, clock + (size - was))
                serving = int(begin(j, visit[j] + 1))
            else:
                clock, k, last = until, segment[j], first[stage[visit[j]] + 1] - 1
                while table[k, STOP] <= goal:
                    middle = (k + last + 1) // 2
                    k, last = (middle, last) if table[middle, START] <= goal else (k, middle - 1)
                place(j, k, goal)
            continue

        # Sharing ranks climb at one speed, except that no job can use more than one server.
        rate[:alone] = 1.0
        speed = 0.0
        while alone < serving:
            spare, weight = float(servers - alone), 0.0
            for n in range(alone, serving):
                slope = table[segment[active[n]], SLOPE]
                rate[n] = 1 / slope
                spare, weight = (spare - 1, weight) if slope < speed else (spare, weight + rate[n])
            settled = servers - alone == 1 or spare / weight <= speed
            speed = max(speed, spare / weight)
            if settled:
                break
        for n in range(alone, serving):
            rate[n] = min(1.0, speed * rate[n])

        # The next event: an arrival, the end of a segment or stage, or a rank that meets another.
        step, meeting, met = until - clock, -1, 0.0
        level = rank[active[serving - 1]]
        for n in range(serving):
            j = active[n]
            left = min(duration[visit[j]], table[segment[j], STOP]) - age[j]
            if left < step * rate[n]:
                step, meeting = max(left, 0.0) / rate[n], -1
            climb = rate[n] * table[segment[j], SLOPE]
            if 0 < rival - rank[j] < step * climb:
                step, meeting, met = (rival - rank[j]) / climb, j, rival
            if n < alone < serving and 0 < level - rank[j] < step * (climb - speed):
                step = (level - rank[j]) / (climb - speed)
                meeting, met = j, level + step * speed
        began, clock, kept = clock, until if step == until - clock else min(until, clock + step), 0
        for n in range(serving):
            j = active[n]
            k, size, was = segment[j], duration[visit[j]], rank[j]
            age[j] += rate[n] * step
            rank[j] = met if j == meeting else was + rate[n] * step * table[k, SLOPE]
            if len(log) and step > 0:
                if logged < len(log):
                    for column, value in enumerate(
                        (j + 0.0, visit[j] + 0.0, k + 0.0, began, clock, rate[n], was, rank[j])
                    ):
                        log[logged, column] = value
                logged += 1
            if age[j] >= size * (1 - _SAME) - 1e-15 * clock:
                if not begin(j, visit[j] + 1):
                    continue
            elif age[j] >= table[k, STOP] * (1 - 1e-15):
                place(j, k + 1, table[k, STOP])
            active[kept] = j
            kept += 1
        serving = kept


@compiled
def _tied(a: float, b: float) -> bool:
    return abs(a - b) <= TIE * abs(b)


@compiled
def _before(rank: float, order: int, other_rank: float, other_order: int) -> bool:
    return order < other_order if _tied(rank, other_rank) else rank < other_rank


@compiled
def _push(ranks: Floats, orders: Ints, size: int, rank: float, order: int) -> int:
    """Add to a binary heap, and return its new size."""
    n = size
    while n and _before(rank, order, ranks[(n - 1) >> 1], orders[(n - 1) >> 1]):
        ranks[n], orders[n] = ranks[(n - 1) >> 1], orders[(n - 1) >> 1]
        n = (n - 1) >> 1
    ranks[n], orders[n] = rank, order
    return size + 1


@compiled
def _pop(ranks: Floats, orders: Ints, size: int) -> int:
    """Remove the top of a binary heap, and return its new size."""
    size -= 1
    rank, order, n, child = ranks[size], orders[size], 0, 1
    while child < size:
        child += _before(ranks[child + 1], orders[child + 1], ranks[child], orders[child]) & (
            child + 1 < size
        )
        if not _before(ranks[child], orders[child], rank, order):
            break
        ranks[n], orders[n] = ranks[child], orders[child]
        n, child = child, 2 * child + 1
    ranks[n], orders[n] = rank, order
    return size
