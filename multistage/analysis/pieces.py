"""A stage's service, cut into pieces within which both its rank and its density are straight."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._support.arrays import Floats, tail_sums
from ..scheduling.preempt import MOST_QUANTA, Preempt, multiples, onto_atoms, ranks_in_turns, true_cells
from ..scheduling.ranks import PEAK, SLOPE, START, STOP, along
from ..sizes.size import Size
from .profile import tie_together


class Pieces(NamedTuple):
    """A turn that cannot be interrupted is a piece of no width at its own rank, and then ones at -inf."""

    width: Floats
    #: The chance that the stage outlasts the piece, that it ends at the piece's end, and that it ends within.
    survival: Floats
    atom: Floats
    spread: Floats
    #: E[time from the start of the piece to the end of the stage; the stage ends within the piece].
    moment: Floats
    rank_from: Floats
    rank_to: Floats
    #: What the pieces leave out of the sum of the squares of the runs. Under every bar: the turns of a stage
    #: that has too many to list. Under those that let the last piece through: the far end of a power tail.
    unseen_turns: float = 0.0
    unseen_tail: float = 0.0


def cut(size: Size, segments: Floats, preempt: Preempt, level: int) -> Pieces:
    """The pieces of a stage that has these segments of rank. `preempt` is not "never"."""
    cells = true_cells(size, level)
    turns, free_from = np.empty(0), 0.0
    if preempt == "stages":
        turns, free_from = np.zeros(1), math.inf
    elif not isinstance(preempt, str):
        turns = onto_atoms(multiples(size, cells, preempt), cells)
        turns, free_from = turns[:-1], turns[-1]

    starts = onto_atoms(segments[:, START], cells)
    ages = np.concatenate((turns, [free_from], starts[starts > free_from]))
    (edges, mass, moment), _ = cells.split(ages[ages < cells.edges[-1]])
    wide = np.diff(edges) > 0
    left, right = edges[:-1][wide], edges[1:][wide]
    atom = np.bincount(np.cumsum(wide), np.where(wide, 0, mass))[1:]  # the first is the atom at age 0
    spread, moment = mass[wide], moment[wide]
    survival = tail_sums(atom + spread)

    own = segments[np.searchsorted(starts, left, side="right") - 1]
    rising = own[:, SLOPE] > 0
    rank_from = along(own, np.maximum(left, own[:, START]))
    rank_to = np.where(rising & (right >= own[:, STOP]), own[:, PEAK], along(own, right))
    in_turn = left < free_from
    rank_from[in_turn] = rank_to[in_turn] = -math.inf
    width = right - left
    columns = [width, survival, atom, spread, moment, rank_from, rank_to]

    work = (survival + atom) * width + moment
    unseen_turns = unseen_tail = 0.0
    if len(turns) == MOST_QUANTA and not isinstance(preempt, str):  # later turns hold others up all the same
        unseen_turns = preempt * work[~in_turn].sum()
    if size.tail_power < math.inf and (in_turn[-1] or not rising[-1]):
        within = width * np.maximum(moment - spread * width / 6, moment / 3)  # as `runs` has it
        unseen_tail = size.second_moment - (
            atom @ right**2 + (spread * left + 2 * moment) @ left + within.sum()
        )

    turns = turns[turns < cells.edges[-1]]
    if len(turns):
        first = np.searchsorted(left, turns)
        ranks = ranks_in_turns(segments, turns)
        moments: list[float | Floats] = [0, (survival + atom + spread)[first], 0, 0, 0, ranks, ranks]
        columns = [np.insert(column, first, value) for column, value in zip(columns, moments, strict=True)]
    return Pieces._make([*columns, float(unseen_turns), float(unseen_tail)])


def with_ties(stages: Sequence[Pieces]) -> list[Pieces]:
    """The same pieces, with ranks that differ only by rounding made equal."""
    ranks = iter(tie_together([ends for each in stages for ends in (each.rank_from, each.rank_to)]))
    return [each._replace(rank_from=next(ranks), rank_to=next(ranks)) for each in stages]


def levels_of(stages: Sequence[Pieces]) -> Floats:
    """The ranks between which a profile is straight, or else has no bearing on anyone's wait.

    A job's worst rank is one of its stages' records. Only a record that is rising makes the load under a bar
    change between levels, and within its range the end of any other piece is a level too.
    """
    records, lows, highs = [], [], []
    for each in stages:
        peaks = np.maximum(each.rank_from, each.rank_to)
        record = peaks > np.append(-math.inf, np.maximum.accumulate(peaks))[:-1]
        rising = record & (each.rank_to > each.rank_from)
        records.append(peaks[record])
        lows.append(each.rank_from[rising])
        highs.append(each.rank_to[rising])
    low, high = np.sort(np.concatenate(lows)), np.sort(np.concatenate(highs))
    if len(low):
        ends = np.concatenate([ends for each in stages for ends in (each.rank_from, each.rank_to)])
        records.append(ends[np.searchsorted(low, ends, side="right") > np.searchsorted(high, ends)])
    return np.unique(np.concatenate(records))
