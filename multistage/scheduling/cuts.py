"""A rank cut down to whole numbers: a job's priority is the number of cuts below its rank."""

import math
from typing import NamedTuple

import numpy as np

from .._support.arrays import Flags, Floats, Ints
from .ranks import RANK, SLOPE, START, STOP, ranks_at, steps

#: A rank that is this close to a cut, as a fraction of it, is on the cut.
_ON_CUT = 1e-9


class Staircase(NamedTuple):
    """A stage has `priorities[k]` from `starts[k]` on."""

    starts: Floats
    priorities: Ints

    def dips(self) -> Ints:
        """Rows of (priority, first step, last + 1), where a job returns to that priority or better.

        Without its dips, a staircase only goes up.
        """
        found = [np.empty((0, 3), np.int64)]
        for priority in np.unique(self.priorities).tolist():
            good: Flags = np.concatenate(([False], self.priorities <= priority, [False]))
            first, stop = np.flatnonzero(np.diff(good)).reshape(-1, 2).T
            reaches = np.append(0, np.cumsum(self.priorities == priority))
            counts = (first > 0) & (reaches[stop] > reaches[first])
            found.append(np.column_stack((np.full(len(first), priority), first, stop))[counts])
        return np.concatenate(found)

    def keeping(self, dips: Ints) -> Floats:
        """The segments of this staircase, with all its dips filled in but these."""
        priorities = np.maximum.accumulate(self.priorities)
        for priority, first, stop in dips.tolist():
            priorities[first:stop] = np.minimum(priorities[first:stop], priority)
        return steps(np.append(self.starts, math.inf), priorities.astype(np.float64))


def staircase(segments: Floats, cuts: Floats) -> Staircase:
    """A stage's segments, cut at these sorted ranks."""
    sloped, ages = segments[segments[:, SLOPE] != 0], [segments[:, START]]
    for cut in cuts.tolist():
        crossing = sloped[:, START] + (cut - sloped[:, RANK]) / sloped[:, SLOPE]
        margin = _ON_CUT * np.abs(cut / sloped[:, SLOPE])
        ages.append(crossing[(crossing > sloped[:, START] + margin) & (crossing < sloped[:, STOP] - margin)])
    starts = np.unique(np.concatenate(ages))
    inside = np.append((starts[:-1] + starts[1:]) / 2, 2 * starts[-1] + np.abs(cuts).sum())
    priorities = np.searchsorted(cuts + _ON_CUT * np.abs(cuts) / 2, ranks_at(segments, inside))
    changes = np.append(True, np.diff(priorities) != 0)
    return Staircase(starts[changes], priorities[changes])
