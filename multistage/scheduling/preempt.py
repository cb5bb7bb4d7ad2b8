"""When a server may leave an unfinished job, and what that makes of a stage's size."""

import math
from numbers import Real
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from .._support.arrays import Floats, tail_sums
from ..sizes.cells import Cells
from ..sizes.continuous import Continuous
from ..sizes.size import Size
from .ranks import START, along

#: At any moment, when a stage ends, never, or also when the stage's age reaches a multiple of this quantum.
Preempt: TypeAlias = Literal["always", "stages", "never"] | float
#: Ages closer than this fraction are one moment.
SAME_AGE = 1e-12
#: A stage's quanta are followed one by one up to this many. An older job is ranked as if on a free server.
MOST_QUANTA = 2**17


def as_preempt(value: object) -> Preempt:
    """A checked `preempt` argument. A quantum comes back as a float."""
    for name in ("always", "stages", "never"):
        if isinstance(value, str) and value == name:
            return name
    if isinstance(value, bool) or not isinstance(value, Real):
        raise ValueError(
            f"unknown preempt {value!r}: it must be 'always', 'stages', 'never' or a positive quantum"
        )
    if not 0 < float(value) < math.inf:
        raise ValueError(f"preempt={value!r} is a quantum, and a quantum must be positive and finite")
    return float(value)


def true_cells(size: Size, level: int, even: bool = False) -> Cells:
    """A size's cells, with atoms only where it has them.

    For the sake of the index, the cells put an atom at a pole of a density. But such a stage does take time.
    """
    edges, mass, moment = cells = size.cells(level, even)
    if not isinstance(size, Continuous):
        return cells
    wide = np.flatnonzero(np.diff(edges) > 0)
    next_wide = np.minimum(np.searchsorted(wide, np.arange(len(mass))), len(wide) - 1)
    mass = np.bincount(next_wide, mass, len(wide)).astype(np.float64)
    return Cells(np.append(edges[wide], edges[-1]), mass, moment[wide])


def chance_of_time(cells: Cells) -> float:
    """The chance that a stage takes any time."""
    timed = cells.edges[1:] > 0
    return float(cells.mass[timed].sum()) if cells.mass[~timed].any() else 1.0


def onto_atoms(ages: Floats, cells: Cells) -> Floats:
    """The ages, with those that miss an atom only by rounding moved onto it: 3 * 0.3 falls short of 0.9."""
    atoms = np.append(cells.edges[1:][np.diff(cells.edges) == 0], math.inf)
    nearest = atoms[np.searchsorted(atoms, ages * (1 - SAME_AGE))]
    return np.where(nearest * (1 - SAME_AGE) <= ages, nearest, ages)


def multiples(size: Size, cells: Cells, quantum: float) -> Floats:
    """0, q, 2q and so on, until a stage has ended or all but a negligible part of its work is done."""
    last = cells.edges[-1]
    if not size.exact:
        work = cells.work
        last = cells.edges[1:][np.count_nonzero(tail_sums(work) > 1e-9 * work.sum())]
    return np.arange(math.ceil(min(last / quantum * (1 - SAME_AGE), MOST_QUANTA)) + 1) * quantum


def ranks_in_turns(segments: Floats, ages: Floats) -> Floats:
    """The rank with which a job competes at each age. One just short of a segment, by rounding, is in it."""
    return along(segments[np.searchsorted(segments[:, START], ages * (1 + SAME_AGE), side="right") - 1], ages)


class Stretches(NamedTuple):
    """A stage's service, cut at some ages. For each stretch from one of them to the next, or to the end:"""

    #: The chance that the stage lasts into it, the chance that it ends within it, and the mean service in it.
    reached: Floats
    ended: Floats
    work: Floats


def stretches(cells: Cells, ages: Floats) -> Stretches:
    """Cut at sorted ages, the first of which is 0. An atom belongs to the stretch that leads up to it."""
    cut, first = cells.split(ages)
    stretch = np.searchsorted(first, np.arange(first[0], len(cut.mass)), side="right") - 1
    ended = np.bincount(stretch, cut.mass[first[0] :], len(ages)).astype(np.float64)
    work = np.bincount(stretch, cut.work[first[0] :], len(ages)).astype(np.float64)
    return Stretches(ended + tail_sums(ended), ended, work)
