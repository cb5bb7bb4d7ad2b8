"""The best way to cut a rule down to a few priorities.

Under each cut, the coarse rule has just the profile that the fine one has there. So its mean response time is
a sum with one term for each pair of neighbouring cuts, and the best cuts are a shortest path.
"""

from collections.abc import Mapping

import numpy as np

from .._support.arrays import Floats, Ints
from ..composition.graph import Graph
from ..scheduling.classes import Kind, every_job, jobs_via
from ..scheduling.cuts import Staircase, staircase
from ..scheduling.preempt import Preempt, onto_atoms, true_cells
from ..scheduling.ranks import RANK, Ranks, join
from ..sizes.size import Size
from .follow import profiles
from .pieces import Pieces, cut, levels_of, with_ties
from .profile import AT, BARS, Profile
from .whole_jobs import never_leaving

_LEVEL = 32  # how finely to cut continuous sizes
_TRIED = 1200  # up to about twice this many places for a cut are compared
#: A table keeps all of its dips if they are this few. Otherwise it may give up this share of the mean time.
_FEW_DIPS, _SHORTENING = 24, 0.004


class _Queue:
    """Jobs at one load on one kind of server. Its mean response time is weighted, and up to a factor."""

    def __init__(self, graph: Graph, preempt: Preempt, weights: Mapping[str, float], load: float) -> None:
        self.graph, self.preempt, self.load = graph, preempt, load
        self.kinds: list[Kind] = [every_job(graph)]
        self.factors = [1.0]
        for name, weight in weights.items():
            kind = jobs_via(graph, [], graph.numbers[name])
            chance = graph.visits[graph.numbers[name]] / kind.graph.visits[kind.graph.start]
            self.kinds.append(kind)
            self.factors.append((weight - 1) * chance)

    def profile(self, ranks: Ranks, search: bool) -> tuple[Floats, Profile]:
        """The levels, and the profile: first under no level, then at each. To `search` adds more levels."""
        if self.preempt == "never":
            levels, found = never_leaving(self.kinds, ranks.segments[ranks.first[: len(self.graph)], RANK])
        else:
            sizes = enumerate(self.graph.sizes)
            stages = with_ties([cut(size, ranks.of(i), self.preempt, _LEVEL) for i, size in sizes])
            levels = _places_to_cut(stages) if search else levels_of(stages)
            found = profiles(stages, levels, self.kinds)
        found = [Profile(*(np.append(each[0], each[AT::BARS]) for each in profile)) for profile in found]
        passes, _, last_run, _ = np.tensordot(self.factors, found, 1)
        last_run[0] = 0  # all service counts towards the first priority at least
        return levels, found[0]._replace(passes=passes, last_run=last_run)

    def time_between(self, profile: Profile, low: Ints, high: Ints) -> Floats:
        """What a priority adds to the mean, if it holds the ranks above one bar and up to another."""
        passes, first_run, last_run, squares = profile
        rate = self.load / self.graph.mean
        new, old = 1 - rate * first_run[low], 1 - rate * first_run[high]
        waiting = (passes[low] - passes[high]) * rate * squares[high] / (2 * old)
        return np.asarray((waiting + last_run[high] - last_run[low]) / new)

    def mean(self, ranks: Ranks) -> float:
        """Under a table that has only flat segments."""
        levels, profile = self.profile(ranks, search=False)
        bars = np.arange(len(levels))
        return float(self.time_between(profile, bars, bars + 1).sum())


def coarsen(
    graph: Graph, ranks: Ranks, preempt: Preempt, weights: Mapping[str, float], count: int, load: float
) -> Ranks:
    """At most `count` priorities. `ranks` has a row for each stage of the graph, and may have more."""
    if count > 1 and graph.second_moment == np.inf:
        raise ValueError(
            "these sizes have an infinite variance, so the mean response time is infinite with any finite "
            "number of priorities, and no cuts are the best"
        )
    queue = _Queue(graph, preempt, weights, load)
    cuts = _best_cuts(queue, ranks, count) if count > 1 and graph.mean > 0 else np.empty(0)
    return _shorten(queue, [staircase(ranks.of(row), cuts) for row in range(len(ranks.first) - 1)])


def _places_to_cut(stages: list[Pieces]) -> Floats:
    """Every level, the ranks just below them, and more in between, where a cut moves only the dips."""
    levels = levels_of(stages)
    peaks = np.unique(np.concatenate([each.rank_from for each in stages]))
    peaks = peaks[peaks > levels[0]]
    shares = np.linspace(0, 1 - 1e-6, max(_TRIED // len(levels), 2))
    between = levels[:-1, None] + np.outer(np.diff(levels), shares)
    return np.unique(np.concatenate((levels, peaks[:: len(peaks) // _TRIED + 1], between.ravel())))


def _best_cuts(queue: _Queue, ranks: Ranks, count: int) -> Floats:
    levels, profile = queue.profile(ranks, search=True)
    bars = _spread_out(profile, queue.load)
    costs = np.where(bars[:, None] < bars, queue.time_between(profile, bars[:, None], bars), np.inf)
    least = costs[0]  # the best way to reach each bar with one priority, then with two, and so on
    previous: list[Ints] = []
    while len(previous) + 1 < count:
        totals = least[:, None] + costs
        if not totals[:, -1].min() < least[-1] * (1 - 1e-7):
            break
        least = totals.min(axis=0)
        previous.append(totals.argmin(axis=0))
    path = [len(bars) - 1]
    for best in reversed(previous):
        path.append(int(best[path[-1]]))
    return levels[bars[path[:0:-1]] - 1]


def _spread_out(profile: Profile, load: float) -> Ints:
    """Some of the bars, spaced so that the profile changes little from each to the next."""
    passes, first_run, last_run, squares = profile
    if len(passes) <= 2 * _TRIED:
        return np.arange(len(passes))
    measures = (
        passes,
        np.log(np.abs(passes) + 1e-9),
        np.log1p(-load * first_run / first_run[-1]),
        last_run,
        np.log(squares + 1e-6 * first_run[-1] ** 2),
    )
    moves = sum(np.abs(np.diff(each)) / (np.ptp(each) or 1.0) for each in measures)
    marks = np.floor(np.append(0, np.cumsum(moves)) * _TRIED / len(measures))
    before_move = np.flatnonzero(np.diff(marks))
    return np.unique(np.concatenate(([0, len(passes) - 1], before_move, before_move + 1)))


def _shorten(queue: _Queue, stairs: list[Staircase]) -> Ranks:
    """Keep only the dips that matter. A size fitted to samples has one before nearly every sample."""
    graph, dips = queue.graph, [stair.dips() for stair in stairs]
    worths = [np.zeros(len(each)) for each in dips]
    for i, size in enumerate(graph.sizes):
        worths[i] = graph.visits[i] * _worth(size, stairs[i], dips[i])
    ranked = np.sort(np.concatenate(worths))[::-1]

    def table(kept: int) -> Ranks:
        least = ranked[kept - 1] if kept else np.inf
        return join(
            [
                stair.keeping(each[worth >= least])
                for stair, each, worth in zip(stairs, dips, worths, strict=True)
            ]
        )

    if len(ranked) <= _FEW_DIPS:
        return table(len(ranked))
    allowed, kept = queue.mean(table(len(ranked))) * (1 + _SHORTENING), 0
    while kept < len(ranked) and queue.mean(table(kept)) > allowed:
        kept = min(kept + 1 + kept // 2, len(ranked))
    return table(kept)


def _worth(size: Size, stair: Staircase, dips: Ints) -> Floats:
    """Each dip's length, times the chance that the stage ends in it."""
    cells = true_cells(size, _LEVEL)
    ages = onto_atoms(np.minimum(np.append(stair.starts, np.inf), cells.edges[-1]), cells)
    parts, first = cells.split(ages)
    ended = np.append(0, np.cumsum(parts.mass))[first]
    return np.asarray((ages[dips[:, 2]] - ages[dips[:, 1]]) * (ended[dips[:, 2]] - ended[dips[:, 1]]))
