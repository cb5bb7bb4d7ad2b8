"""The event loop: k servers, and always the k jobs of lowest rank in service.

Equal ranks go in order of arrival, with one exception. A job whose rank rises loses a tie as soon as it is
served. So it goes after the others, and tied rising jobs share at the rates that keep their ranks equal.

Nothing here knows about indices or response-time formulas: ranks come from a table (see scheduling/ranks.py).
"""

from typing import NamedTuple

import numpy as np

from .._support.arrays import Floats, Ints
from .._support.compiling import compiled, inlined
from ..composition.paths import Paths
from ..scheduling.ranks import PEAK, RANK, SLOPE, START, STOP, TIE
from ..scheduling.rules import FCFS, PS, SRPT, Rule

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


def admit(rule: Rule, arrivals: Floats, paths: Paths) -> Jobs:
    """New jobs, as a rule sees them."""
    count = len(arrivals)
    if rule.rows is None:
        offsets, stages, durations = np.arange(count + 1), np.zeros(count, np.int64), paths.totals()
    else:
        offsets, stages, durations = paths.offsets, rule.rows[paths.stages], paths.durations
    state = np.empty(count), np.empty(count), np.empty(count, np.int64), np.full(count, -np.inf)
    return Jobs(arrivals, offsets[:-1].copy(), offsets[1:], stages, durations, *state)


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
    waiting, serving, logged = present, 0, 0
    clock, coming = 0.0, present

    def place(j: int, k: int, at: float) -> None:
        """Put job j at an age in segment k."""
        age[j], segment[j] = at, k
        rank[j] = table[k, RANK] + table[k, SLOPE] * (at - table[k, START])
        if mode == SRPT:
            rank[j] += duration[visit[j]]
        order[j] = _order(j, table[k, SLOPE])

    def begin(j: int, v: int) -> bool:
        """Start job j on its first visit from v on that takes time. False if there is none."""
        while v < end[j] and duration[v] == 0 and mode != FCFS:
            v += 1
        visit[j] = v
        if v == end[j]:
            completion[j] = clock
        else:
            place(j, first[stage[v]], 0.0)
        return bool(v < end[j])

    for j in range(present):
        _push(heap_rank, heap_order, j, rank[j], _order(j, table[segment[j], SLOPE]))

    while True:
        while coming < count and arrival[coming] <= clock:
            if begin(coming, visit[coming]):
                if mode == PS:
                    rank[coming] = rank[active[0]] if serving else heap_rank[0] if waiting else 0.0
                if serving or waiting:
                    _push(heap_rank, heap_order, waiting, rank[coming], order[coming])
                    waiting += 1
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
            j = active[serving] = heap_order[0] & (_RISING - 1)
            order[j], serving, waiting = heap_order[0], serving + 1, waiting - 1
            _replace_top(heap_rank, heap_order, waiting, heap_rank[waiting], heap_order[waiting])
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
                _push(heap_rank, heap_order, waiting, rank[active[n]], order[active[n]])
                waiting += 1
            serving = kept
        rival = heap_rank[0] if waiting else np.inf

        if serving == servers == 1 and mode != PS and not len(log):
            j, waiting, coming, clock = _serve_alone(
                jobs,
                first,
                table,
                higher,
                heap_rank,
                heap_order,
                mode,
                drain,
                active[0],
                waiting,
                coming,
                clock,
            )
            if j >= 0:
                order[j] = _order(j, table[segment[j], SLOPE])
            active[0], serving = j, int(j >= 0)
            continue

        # Sharing ranks climb at one speed, except that no job can use more than one server.
        for n in range(alone):
            rate[n] = 1.0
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
                    entry = j + 0.0, visit[j] + 0.0, k + 0.0, began, clock, rate[n], was, rank[j]
                    for column, value in enumerate(entry):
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


@inlined
def _serve_alone(
    jobs: Jobs,
    first: Ints,
    table: Floats,
    higher: Ints,
    heap_rank: Floats,
    heap_order: Ints,
    mode: int,
    drain: bool,
    j: int,
    waiting: int,
    coming: int,
    clock: float,
) -> tuple[int, int, int, float]:
    """The common case, twice as fast: one server and one job on it, whose state stays in registers.

    It goes on until a rank climbs to a waiting one. Returns the last four arguments, with j = -1 if idle.
    """
    arrival, visit, end, stage, duration, age, rank, segment, completion = jobs
    v, k, at, now = visit[j], segment[j], age[j], rank[j]
    while coming < len(arrival) or (drain and j >= 0):
        until = arrival[coming] if coming < len(arrival) else np.inf
        if j >= 0:
            size = duration[v]
            ends = size - at <= until - clock + _SAME * size + 1e-15 * clock
            goal = size * (1 - _SAME) if ends else at + (until - clock)
            if table[k, SLOPE] > 0 or table[k, STOP] <= goal:
                rival = heap_rank[0] if waiting else np.inf
                k, reached, now = _climb(table, higher, k, at, goal, rival)
                if reached < goal:
                    clock, at = min(until, clock + (reached - at)), reached
                    break
            if ends:
                clock, v, at = min(until, clock + (size - at)), v + 1, 0.0
                while v < end[j] and duration[v] == 0:
                    v += 1
                if v < end[j]:
                    k = first[stage[v]]
                    now, order = table[k, RANK], _order(j, table[k, SLOPE])
                    if not (waiting and _before(heap_rank[0], heap_order[0], now, order)):
                        continue
                    visit[j], segment[j], age[j], rank[j] = v, k, at, now
                else:
                    completion[j], j = clock, -1
                    if not waiting:
                        continue
                    waiting -= 1
                    now, order = heap_rank[waiting], heap_order[waiting]
                j = heap_order[0] & (_RISING - 1)
                _replace_top(heap_rank, heap_order, waiting, now, order)
                v, k, at, now = visit[j], segment[j], age[j], rank[j]
                continue
            if table[k, STOP] <= goal:
                last = first[stage[v] + 1] - 1
                while table[k, STOP] <= goal:
                    middle = (k + last + 1) // 2
                    k, last = (middle, last) if table[middle, START] <= goal else (k, middle - 1)
            at, now = goal, table[k, RANK] + table[k, SLOPE] * (goal - table[k, START])
            now += (mode == SRPT) * size

        clock, new, coming = until, coming, coming + 1
        its_v = visit[new]
        while its_v < end[new] and duration[its_v] == 0 and mode != FCFS:
            its_v += 1
        if its_v == end[new]:
            completion[new] = clock
            continue
        its_k, its_age = first[stage[its_v]], 0.0
        its_rank = table[its_k, RANK] + (mode == SRPT) * duration[its_v]
        if j < 0 or _before(its_rank, _order(new, table[its_k, SLOPE]), now, _order(j, table[k, SLOPE])):
            displaced = j, v, k, at, now
            j, v, k, at, now = new, its_v, its_k, its_age, its_rank
            new, its_v, its_k, its_age, its_rank = displaced
        if new >= 0:
            visit[new], segment[new], age[new], rank[new] = its_v, its_k, its_age, its_rank
            _push(heap_rank, heap_order, waiting, its_rank, _order(new, table[its_k, SLOPE]))
            waiting += 1
    if j >= 0:
        visit[j], segment[j], age[j], rank[j] = v, k, at, now
    return j, waiting, coming, clock


@inlined
def _climb(
    table: Floats, higher: Ints, start: int, age: float, goal: float, rival: float
) -> tuple[int, float, float]:
    """The segment, age and rank where a job's rank reaches its rival's. If it does not, the age is `goal`."""
    k, near = start, rival - TIE * abs(rival)
    while rival < np.inf and table[k, START] < goal:
        if k > start and table[k, RANK] >= near:
            return k, table[k, START], table[k, RANK]
        if table[k, SLOPE] > 0 and table[k, PEAK] > rival:
            meets = max(age, table[k, START] + (rival - table[k, RANK]) / table[k, SLOPE])
            if meets < goal:
                return k, meets, rival
            break
        if table[k, STOP] >= goal:
            break
        k = higher[k] if table[k, PEAK] < near else k + 1
    return start, goal, 0.0


@inlined
def _order(job: int, slope: float) -> int:
    """The tie-breaker."""
    return job + _RISING * (slope > 0)


@inlined
def _tied(a: float, b: float) -> bool:
    return abs(a - b) <= TIE * abs(b)


@inlined
def _before(rank: float, order: int, other_rank: float, other_order: int) -> bool:
    margin = TIE * abs(other_rank)
    return (rank < other_rank - margin) | ((rank <= other_rank + margin) & (order < other_order))


@inlined
def _push(ranks: Floats, orders: Ints, size: int, rank: float, order: int) -> None:
    """Add to a binary heap of `size` entries."""
    n = size
    while n and _before(rank, order, ranks[(n - 1) >> 1], orders[(n - 1) >> 1]):
        ranks[n], orders[n] = ranks[(n - 1) >> 1], orders[(n - 1) >> 1]
        n = (n - 1) >> 1
    ranks[n], orders[n] = rank, order


@inlined
def _replace_top(ranks: Floats, orders: Ints, size: int, rank: float, order: int) -> None:
    n, child = 0, 1
    while child < size:
        right = _before(ranks[child + 1], orders[child + 1], ranks[child], orders[child])
        child += right & (child + 1 < size)
        if not _before(ranks[child], orders[child], rank, order):
            break
        ranks[n], orders[n] = ranks[child], orders[child]
        n, child = child, 2 * child + 1
    ranks[n], orders[n] = rank, order
