"""Priority rules as tables: for each stage, a rank that is piecewise linear in the age, and may jump.

The lowest rank is served first. A stage's part of the table is an array of segments, and ends in one that
runs on for ever.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._support.arrays import Floats, Ints, tail_sums
from .._support.compiling import compiled
from ..sizes.cells import Cells
from ..sizes.size import Finite, Size

#: The columns of a segment: its ages, its rank at the first of them, its slope, and its highest rank.
START, STOP, RANK, SLOPE, PEAK = range(5)
#: Ranks closer than this fraction are equal.
TIE = 1e-11


class Ranks(NamedTuple):
    """Stage i has the segments from `first[i]` up to `first[i + 1]`."""

    first: Ints
    segments: Floats
    #: The next segment of the stage that peaks higher, or else its last one.
    higher: Ints

    def of(self, stage: int) -> Floats:
        return self.segments[self.first[stage] : self.first[stage + 1]]


def straight(start: Floats, stop: Floats, rank_from: Floats, rank_to: Floats) -> Floats:
    """Segments, from their ages and their ranks at both ends."""
    rank_to = np.where(np.abs(rank_to - rank_from) <= 1e-14 * np.abs(rank_from), rank_from, rank_to)
    slope = (rank_to - rank_from) / (stop - start)
    return np.column_stack((start, stop, rank_from, slope, np.maximum(rank_from, rank_to)))


def steps(edges: Floats, ranks: Floats) -> Floats:
    """Flat segments between the edges. Neighbours of one rank are joined."""
    changes = np.flatnonzero(np.append(True, ranks[1:] != ranks[:-1]))
    starts = edges[changes]
    return straight(starts, np.append(starts[1:], edges[-1]), ranks[changes], ranks[changes])


def line(start: float, rank: float, slope: float) -> Floats:
    """The segment that a stage ends in."""
    return np.array([[start, math.inf, rank, slope, math.inf if slope > 0 else rank]])


def along(segments: Floats, ages: Floats) -> Floats:
    """Each segment's rank at one age. What is 0 but for rounding comes out as 0."""
    ranks = segments[:, RANK] + segments[:, SLOPE] * (ages - segments[:, START])
    return np.where(np.abs(ranks) > 1e-12 * np.abs(segments[:, RANK]), ranks, 0.0)


def ranks_at(segments: Floats, ages: Floats) -> Floats:
    """A stage's rank at each age."""
    return along(segments[np.searchsorted(segments[:, START], ages, side="right") - 1], ages)


def from_age(segments: Floats, age: float) -> Floats:
    """A stage's segments without the part before an age."""
    later = segments[segments[:, STOP] > age]
    if len(later):
        later[0, RANK], later[0, START] = along(later[:1], np.array([age]))[0], age
        if later[0, SLOPE] < 0:
            later[0, PEAK] = later[0, RANK]
    return later


def run_on(segments: Floats, slope: float) -> Floats:
    """End a stage with a segment that goes on from the last rank."""
    reached = along(segments[-1:], segments[-1:, STOP])[0]
    return np.concatenate((segments, line(segments[-1, STOP], reached, slope)))


def join(stages: Sequence[Floats]) -> Ranks:
    first, segments = np.cumsum([0, *map(len, stages)]), np.concatenate(stages)
    return Ranks(first, segments, _next_higher(first, segments[:, PEAK].copy()))


def last_age(cells: Cells, moment: int = 0) -> float:
    """Where a table may end: at the age that 1e-15 of the jobs outlive.

    With a `moment` of 1 or 2 it is later if need be, so that all but 1e-9 of that moment comes before it.
    """
    ends = cells.edges[1:]
    matters = cells.survival > 1e-15
    if moment:
        parts = cells.mass * ends**moment
        matters |= tail_sums(parts) > 1e-9 * parts.sum()
    return float(ends[np.count_nonzero(matters)])


def modelled_until(size: Size, cells: Cells, level: int) -> float:
    """Where a model's table for this size ends. A finite size's has every value, however rare."""
    return size.upper if isinstance(size, Finite) else min(last_age(cells, moment=1), size.horizon(level))


def landmarks(cells: Cells, horizon: float, moment: int = 0) -> Floats:
    """Ages at which to look at a rank: 0, every atom, and quantiles out to `last_age` or the horizon."""
    ends = cells.edges[1:]
    with np.errstate(divide="ignore", over="ignore"):
        log_odds = np.floor(4 * np.log(np.maximum(np.cumsum(cells.mass), 1e-9) / cells.survival))
    marked = (np.diff(cells.edges) == 0) | (log_odds != np.append(0, log_odds[:-1]))
    last = min(last_age(cells, moment), horizon)
    return np.unique(np.concatenate(([0, last], ends[marked & (ends < last)])))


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
