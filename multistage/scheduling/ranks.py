"""Priority rules as tables: for each stage, a rank that is piecewise linear in the age, and may jump.

The lowest rank is served first. Each stage ends in a segment that runs on for ever.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .._support.arrays import Floats, Ints
from .._support.compiling import compiled
from .._support.warning import warn
from ..sizes.cells import Cells

#: The columns of a segment: its ages, its rank at the first of them, its slope, and its highest rank.
START, STOP, RANK, SLOPE, PEAK = range(5)
#: Ranks closer than this fraction are equal.
TIE = 1e-11
_MOST_SEGMENTS = 1_000_000  # for a stage, beyond those that its atoms need
_PROBES = np.array([0.0, 0.22, 0.5, 0.81, 1.0])


class Ranks(NamedTuple):
    """Stage i has the segments from `first[i]` up to `first[i + 1]`."""

    first: Ints
    segments: Floats
    #: The next segment of the stage that peaks higher, or else its last one.
    higher: Ints


def line(start: float, rank: float, slope: float) -> Floats:
    """The segment that a stage ends in."""
    return np.array([[start, math.inf, rank, slope, math.inf if slope > 0 else rank]])


def run_on(segments: Floats, slope: float) -> Floats:
    """End a stage with a segment that goes on from the last rank."""
    start, stop, rank, last_slope, _ = segments[-1]
    reached = rank + last_slope * (stop - start)
    return np.concatenate((segments, line(stop, reached * (abs(reached) > 1e-12 * abs(rank)), slope)))


def join(stages: Sequence[Floats]) -> Ranks:
    first, segments = np.cumsum([0, *map(len, stages)]), np.concatenate(stages)
    return Ranks(first, segments, _next_higher(first, segments[:, PEAK].copy()))


def landmarks(cells: Cells, horizon: float) -> Floats:
    """Ages at which to look at a rank: 0, every atom, and quantiles out to where nearly all have ended."""
    survival, ends = cells.survival, cells.edges[1:]
    with np.errstate(divide="ignore", over="ignore"):
        steps = np.floor(4 * np.log(np.maximum(np.cumsum(cells.mass), 1e-9) / survival))
    marked = (np.diff(cells.edges) == 0) | (steps != np.append(0, steps[:-1]))
    last = min(ends[np.count_nonzero(survival > 1e-15)], horizon)
    return np.unique(np.concatenate(([0, last], ends[marked & (ends < last)])))


def tabulate(
    rank: Callable[[Floats], Floats],
    knots: Floats,
    scale: Callable[[Floats], Floats],
    tolerance: float,
    aim: float = math.inf,
    few: int = 0,
) -> Floats:
    """Segments between the knots that follow `rank` to within `tolerance * scale(rank)`.

    Segments are halved until they fit, and then merged where they can be. While only `few` are being
    halved, the error is held to the smaller `aim`.
    """
    left, right, done = knots[:-1], knots[1:], []
    room, narrowest, aim = _MOST_SEGMENTS, 1e-9 * knots[len(knots) // 2], min(aim, tolerance)
    while len(left):
        ages = np.minimum(left[:, None] + (right - left)[:, None] * _PROBES, np.nextafter(right, 0)[:, None])
        values = rank(ages.ravel()).reshape(ages.shape)
        straight = values[:, :1] + (values[:, -1:] - values[:, :1]) * _PROBES
        misfit = np.max(np.abs(values - straight) / scale(values), axis=1)
        jump = right - left <= 1e-15 * np.maximum(right, narrowest)
        values[jump, -1], misfit[jump] = values[jump, 0], 0
        while np.count_nonzero(misfit > aim / 3) > few and aim < tolerance:
            aim = min(10 * aim, tolerance)
        halve = misfit > aim / 3
        room -= int(halve.sum())
        if room < 0:
            warn(f"the priority is too irregular for a table: its relative error is up to {misfit.max():.0e}")
            halve[:] = False
        done.append(np.column_stack((left, right, values[:, 0], values[:, -1]))[~halve])
        middle = (left[halve] + right[halve]) / 2
        left, right = np.append(left[halve], middle), np.append(middle, right[halve])
    pieces = np.concatenate(done)
    pieces = pieces[np.argsort(pieces[:, 0])]
    starts = _merge(pieces, aim / 2 * scale(pieces[:, 2:]))
    ends = np.append(starts[1:], len(pieces)) - 1
    start, stop, low, high = pieces[starts, 0], pieces[ends, 1], pieces[starts, 2], pieces[ends, 3]
    high = np.where(np.abs(high - low) <= 1e-14 * np.abs(low), low, high)
    return np.column_stack((start, stop, low, (high - low) / (stop - start), np.maximum(low, high)))


@compiled
def _merge(pieces: Floats, allowed: Floats) -> Ints:
    """Where runs of pieces start, such that a run's chord passes within `allowed` of each piece's ends."""
    starts, count = np.zeros(len(pieces), np.int64), 1
    least, most = -np.inf, np.inf
    for k in range(1, len(pieces)):
        age, rank = pieces[starts[count - 1], 0], pieces[starts[count - 1], 2]
        for value, room in ((pieces[k - 1, 3], allowed[k - 1, 1]), (pieces[k, 2], allowed[k, 0])):
            least = max(least, (value - room - rank) / (pieces[k, 0] - age))
            most = min(most, (value + room - rank) / (pieces[k, 0] - age))
        if not least <= (pieces[k, 3] - rank) / (pieces[k, 1] - age) <= most:
            starts[count] = k
            count += 1
            least, most = -np.inf, np.inf
    return starts[:count]


@compiled
def _next_higher(first: Ints, peaks: Floats) -> Ints:
    higher = np.empty(len(peaks), np.int64)
    for stage in range(len(first) - 1):
        last = higher[first[stage + 1] - 1] = first[stage + 1] - 1
        for k in range(last - 1, first[stage] - 1, -1):
            j = k + 1
            while j < last and peaks[j] <= peaks[k]:
                j = higher[j]
            higher[k] = j
    return higher
