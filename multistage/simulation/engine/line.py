"""The line of jobs that want a server, in order of priority.

The lowest rank goes first, and equal ranks go in order of arrival, with one exception. A job whose rank rises
would lose a tie as soon as it was served, so it goes after the others.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._support.compiling import inlined
from .records import Record, Records

#: Added to a job's number to make its tie-breaker: if its rank rises, and if it stands for a whole pool.
RISING, POOLED = 1 << 40, 1 << 41
NOBODY = -1
_MOST_STACKED = 32
_LEAST_MARGIN = 1e-300  # so that ranks of exactly 0 are tied too


class Priority(NamedTuple):
    rank: float
    #: How far rounding may have moved the rank. Ranks are tied if their blurs bridge the gap between them.
    blur: float
    #: The tie-breaker.
    order: int


class Line(NamedTuple):
    """The first few priorities in a sorted stack, the best on top, and the others in a binary heap.

    Most lines are short, and then the stack is twice as fast. The heap keeps a long line to logarithmic time.
    Place 0 of the stack holds an infinite rank, which is its top only when the whole line is empty.
    """

    stack: Records
    heap: Records
    #: How many are `stacked` and `heaped`.
    count: Record


def empty_line(capacity: int) -> Line:
    entry = np.dtype([("rank", float), ("blur", float), ("order", np.int64)])
    stack = np.zeros(_MOST_STACKED + 1, entry)
    stack["rank"] = np.inf
    count = np.zeros(1, [("stacked", np.int64), ("heaped", np.int64)])[0]
    return Line(stack, np.empty(capacity + 1, entry), count)


@inlined
def job_of(priority: Priority) -> int:
    return priority.order & (RISING - 1)


@inlined
def rises(priority: Priority) -> bool:
    return priority.order >= RISING


@inlined
def is_pool(priority: Priority) -> bool:
    return priority.order >= POOLED


@inlined
def tied(one: Priority, other: Priority) -> bool:
    return abs(one.rank - other.rank) <= one.blur + other.blur


@inlined
def before(one: Priority, other: Priority) -> bool:
    """Whether one priority goes before the other. One comparison leaves the processor one branch to guess."""
    margin = one.blur + other.blur + _LEAST_MARGIN
    return other.rank - one.rank > math.copysign(margin, one.order - other.order)


@inlined
def length(line: Line) -> int:
    return int(line.count.stacked + line.count.heaped)


@inlined
def head(line: Line) -> Priority:
    """The first in line. An empty line has an infinite rank."""
    return _read(line.stack, line.count.stacked)


@inlined
def update_head(line: Line, priority: Priority) -> None:
    """Change the priority of the first in line, in a way that leaves it first."""
    _write(line.stack, line.count.stacked, priority)


@inlined
def take_head(line: Line) -> Priority:
    """Remove the first from a line that is not empty."""
    first, count = head(line), line.count
    if count.heaped > 0 and count.stacked == 1:
        _write(line.stack, 1, _pop(line))
    else:
        count.stacked -= 1
    return first


@inlined
def put_back(line: Line, priority: Priority) -> None:
    """Make one that was just taken from the head of the line its head again."""
    line.count.stacked += 1
    update_head(line, priority)


@inlined
def join(line: Line, priority: Priority) -> None:
    stack, count = line.stack, line.count
    if count.stacked == _MOST_STACKED:
        _spill(line)
    if count.heaped > 0 and before(_read(stack, 1), priority):
        _push(line, priority)
        return
    place = count.stacked
    count.stacked += 1
    while before(_read(stack, place), priority):
        _write(stack, place + 1, _read(stack, place))
        place -= 1
    _write(stack, place + 1, priority)


@inlined
def _spill(line: Line) -> None:
    """Move the worse half of a full stack to the heap."""
    half = _MOST_STACKED // 2
    for place in range(1, half + 1):
        _push(line, _read(line.stack, place))
        _write(line.stack, place, _read(line.stack, place + half))
    line.count.stacked = half


@inlined
def _push(line: Line, priority: Priority) -> None:
    place = line.count.heaped
    line.count.heaped += 1
    while place > 0:
        parent = (place - 1) >> 1
        ahead = _read(line.heap, parent)
        if not before(priority, ahead):
            break
        _write(line.heap, place, ahead)
        place = parent
    _write(line.heap, place, priority)


@inlined
def _pop(line: Line) -> Priority:
    line.count.heaped -= 1
    heap, count = line.heap, line.count.heaped
    first, last = _read(heap, 0), _read(heap, count)
    place, child = 0, 1
    while child < count:
        second_is_better = before(_read(heap, child + 1), _read(heap, child))
        child += int(second_is_better)  # a branch here could not be guessed
        behind = _read(heap, child)
        if child == count or not before(behind, last):
            break
        _write(heap, place, behind)
        place, child = child, 2 * child + 1
    _write(heap, place, last)
    return first


@inlined
def _read(entries: Records, place: int) -> Priority:
    entry = entries[np.uint64(place)]  # an unsigned index spares numba the test for a negative one
    return Priority(entry.rank, entry.blur, entry.order)


@inlined
def _write(entries: Records, place: int, priority: Priority) -> None:
    entry = entries[np.uint64(place)]
    entry.rank, entry.blur, entry.order = priority
