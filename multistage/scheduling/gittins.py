"""The SJP index as a table, for a server that is free to switch and for one that is not.

A job's index is u^-1 of its lone stage's index, where u is the SJP function of what follows the stage. A
restricted server changes only the lone stage, which can then be given up only at the allowed ages. Such a
stage is worth as much as a finite one that has an atom for each stretch between those ages, and the
composition law does the rest.
"""

import math

import numpy as np

from .._support.arrays import Floats
from .._support.compiling import compiled
from ..composition.graph import Graph, remembered
from ..index.algorithm import profits_of
from ..index.profit import Profit
from ..sizes.size import Finite, Size, gather
from .noise import denoised, steady_steps, without_drops
from .preempt import Preempt, chance_of_time, multiples, onto_atoms, stretches, true_cells
from .ranks import from_age, landmarks, modelled_until
from .tabulate import halve_until_straight, joinable, simplify

#: A finite job's table is exact while what follows its stages adds at most this many bends to it.
_FEW_BENDS = 20_000
_MOST_BENDS = 1_000_000  # for a table that is asked to be exact


def gittins_segments(graph: Graph, stage: int, preempt: Preempt, level: int, tolerance: float) -> Floats:
    """For a stage that takes time, over the ages that the model allows."""
    size, after = graph.sizes[stage], profit_after(graph, stage, preempt, level)
    if preempt == "always":
        return _free_segments(graph, stage, after, level, tolerance)

    cells = true_cells(size, level, even=True)
    lone, starts = _restricted(size, preempt, level)
    if isinstance(preempt, str):
        ages = np.array([0, modelled_until(size, cells, level)])
    else:
        ages = multiples(size, cells, preempt)
    index = after.inverse(lone.index_at(starts[: len(ages) - 1], 0))
    segments = steady_steps(graph, ages, index, tolerance)
    if isinstance(preempt, str) or onto_atoms(ages[-1:], cells)[0] >= modelled_until(size, cells, level):
        return segments
    oldest = from_age(_free_segments(graph, stage, after, level, tolerance), ages[-1])
    return np.concatenate((segments, oldest))


def profit_after(graph: Graph, stage: int, preempt: Preempt, level: int) -> Profit:
    """The SJP function of what follows a stage, on such a server."""
    if preempt == "always":
        return profits_of(graph, level).after_each()[stage]
    return profits_of(_restricted_graph(graph, preempt, level), 0).after_each()[stage]


@remembered
def _restricted_graph(graph: Graph, preempt: Preempt, level: int) -> Graph:
    sizes = [_restricted(size, preempt, level)[0] if size.upper > 0 else size for size in graph.sizes]
    return Graph(graph.names, sizes, graph.rows, graph.start)


def _restricted(size: Size, preempt: Preempt, level: int) -> tuple[Finite, Floats]:
    """The finite size that is worth as much on a free server, and its age at the start of each stretch.

    Each stretch becomes a gap, as long as the mean service of a job that reaches it, and then an atom.
    """
    cells = true_cells(size, level, even=True)
    ages = np.zeros(1)
    if not isinstance(preempt, str):
        ages = onto_atoms(multiples(size, cells, preempt), cells)
        ages = np.append(ages, np.unique(cells.edges[cells.edges > ages[-1]]))
    reached, ended, work = stretches(cells, ages[ages < cells.edges[-1]])
    ends = np.append(0, np.cumsum(work / reached))
    chances = np.append(cells.mass[cells.edges[1:] == 0].sum(), ended)
    if isinstance(preempt, str):
        ends[1] = size.mean / chance_of_time(cells)
    lone = Finite(*gather(ends[chances > 0], chances[chances > 0]))
    return lone, np.minimum(ends[:-1], math.nextafter(lone.upper, 0))


def _free_segments(graph: Graph, stage: int, after: Profit, level: int, tolerance: float) -> Floats:
    """The index of a stage that may be given up at any age."""
    size = graph.sizes[stage]
    cells = size.cells(level, even=True)
    floor = 1e-3 * (size.mean + graph.work_after[stage])
    if size.exact:
        pieces = _lone_pieces(*cells.points())
        pieces = pieces[pieces[:, 0] < modelled_until(size, cells, level)]
        pieces = _cut_at_bends(pieces, _bends(graph, after, pieces, tolerance))
        pieces[:, 2:] = denoised(graph, after.inverse(pieces[:, 2:].ravel())).reshape(-1, 2)
        return simplify(pieces, 1e-13 * pieces[:, 2:])

    def index(ages: Floats) -> Floats:
        return denoised(graph, after.inverse(cells.index_at(ages)))

    knots = landmarks(cells, size.horizon(level), moment=1)
    pieces = halve_until_straight(index, knots, lambda ranks: ranks + floor, tolerance)
    return without_drops(simplify(pieces, tolerance / 2 * (pieces[:, 2:] + floor)))


def _bends(graph: Graph, after: Profit, pieces: Floats, tolerance: float) -> Floats:
    """The lone indices at which the job's index bends: all, or if they are many, those that matter."""
    rewards = after.breakpoints
    profits = after.profit_and_cost(rewards)[0]
    distinct = np.append(True, np.diff(profits) > 0)
    rewards, profits = rewards[distinct], profits[distinct]
    chords = np.column_stack((profits[:-1], profits[1:], rewards[:-1], rewards[1:]))

    def crossings(bends: Floats) -> int:
        return int((np.searchsorted(bends, pieces[:, 2]) - np.searchsorted(bends, pieces[:, 3])).sum())

    if len(profits) < 3 or crossings(profits) <= _FEW_BENDS / len(graph):
        return np.asarray(profits)
    while True:
        bends = profits[np.append(joinable(chords, tolerance / 2 * chords[:, 2:]), -1)]
        if tolerance > 1e-7 or crossings(bends) <= _MOST_BENDS / len(graph):
            return np.asarray(bends)
        tolerance *= 100


def _cut_at_bends(pieces: Floats, bends: Floats) -> Floats:
    """Cut falling pieces wherever they pass one of the sorted values."""
    start, stop, high, low = pieces.T
    top = np.searchsorted(bends, high)
    counts = np.maximum(top - np.searchsorted(bends, low, side="right"), 0) + 1
    piece = np.repeat(np.arange(len(pieces)), counts)
    firsts = np.cumsum(counts) - counts
    cuts_passed = np.arange(len(piece)) - firsts[piece]
    ranks = np.where(cuts_passed > 0, np.append(bends, 0)[top[piece] - cuts_passed], high[piece])
    share = (high[piece] - ranks) / np.maximum(high - low, 1e-300)[piece]
    ages = np.minimum(start[piece] + share * (stop - start)[piece], stop[piece])
    next_ranks = np.roll(ranks, -1)
    next_ranks[firsts + counts - 1] = low
    cut = np.column_stack((ages, np.append(ages[1:], stop[-1]), ranks, next_ranks))
    return cut[cut[:, 1] > cut[:, 0]]


@compiled
def _lone_pieces(values: Floats, chances: Floats) -> Floats:
    """A finite size's index, exactly: rows of (first age, last age, index at the first, index at the last).

    This is the paper's stack sweep, from the oldest age down. Just before an atom the best plan is to stop
    after it. As the age falls, that plan's index grows until it meets the next slope of the hull, and from
    there it pays to go on to the next vertex.
    """
    count = len(values)
    pieces, free = np.empty((2 * count, 4)), 2 * count
    slopes, spans, depth = np.empty(count), np.empty(count), 0
    survival = 0.0
    for k in range(count - 1, -1, -1):
        before = values[k - 1] if k else 0.0
        survival += chances[k]
        chance, work = chances[k], 0.0  # of the plan, as seen from the atom
        age, index = values[k], 0.0
        while age > before:
            earlier, higher = before, (work + survival * (values[k] - before)) / chance
            goes_on = depth > 0 and higher >= slopes[depth - 1]
            if goes_on:
                higher = slopes[depth - 1]
                earlier = min(age, max(before, values[k] - (higher * chance - work) / survival))
                depth -= 1
                chance, work = chance + spans[depth], work + slopes[depth] * spans[depth]
            if earlier < age:
                free -= 1
                pieces[free] = earlier, age, higher, index
            age, index = earlier, higher
        slopes[depth], spans[depth] = index, chance
        depth += 1
    return pieces[free:]
