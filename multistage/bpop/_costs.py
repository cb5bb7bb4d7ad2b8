"""The closed forms behind the cost functions, with continuous sizes cut at one level.

A prevailing index is held as an SJP function, whose breakpoints and weights are its distribution, and whose
`cost` at r is the mean of min(index, r). That is the cost of problem A for R, and of problem C for S.
"""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Literal, NamedTuple, overload

import numpy as np
from numpy.typing import ArrayLike

from .._support.arguments import as_numbers
from .._support.arrays import Floats, Number, shaped
from ..analysis.work_cost import lone_stage
from ..composition.graph import Graph
from ..index.algorithm import profits_of
from ..index.profit import Profit, mix
from ..sizes.accuracy import TOLERANCE
from ..sizes.cells import Cells
from ..sizes.size import gather
from ._states import FRESH, State, chance_of_zero, visits


class Distribution(NamedTuple):
    """A prevailing index: its possible values in rising order, and their probabilities."""

    values: Floats
    probabilities: Floats

    def mean(self) -> float:
        """The expected value."""
        return float(self.values @ self.probabilities)

    @overload
    def tail(self, value: Number) -> float: ...
    @overload
    def tail(self, value: ArrayLike) -> Floats: ...
    def tail(self, value: Number | ArrayLike) -> float | Floats:
        """The probability of exceeding a number, or each number in an array."""
        given = as_numbers(value, "value")
        tails = np.append(np.cumsum(self.probabilities[::-1])[::-1], 0.0)
        return shaped(tails[np.searchsorted(self.values, given.ravel(), side="right")] / tails[0], given)


class Costs:
    def __init__(self, graph: Graph, rate: float, level: int) -> None:
        self.graph, self.rate, self.level = graph, rate, level
        self.after, self.fresh = profits_of(graph, level).after_each(), profits_of(graph, level).fresh()
        remember = lru_cache(maxsize=32)
        self.cells_from, self.index = remember(self._cells_from), remember(self._index)
        self.index_with_arrivals, self.alone = remember(self._index_with_arrivals), remember(self._alone)

    def _cells_from(self, stage: str, age: float) -> Cells:
        size = self.graph.sizes[self.graph.numbers[stage]]
        try:
            part = size.after(age) if age else size
        except ValueError as error:
            raise ValueError(f"stage {stage!r}: {error}") from None
        if part.error > size.error:
            part.warn_if_coarse(TOLERANCE)
        return part.cells(self.level)

    def rest(self, stage: str, age: float) -> Cells:
        """The size that is left of a stage.

        Nearby ages are cut from the same cells, so that a cost has a clean derivative in the age. Those are
        the stage's own cells or, out in the tail where they are coarse, cells that start from a rounded age.
        """
        size = self.graph.sizes[self.graph.numbers[stage]]
        if size.upper == 0 or (age == 0 and not chance_of_zero(size)):
            return self.cells_from(stage, 0.0)
        fraction, exponent = math.frexp(age)
        for bits in range(0, 57, 4):
            origin = math.ldexp(math.floor(fraction * 2**bits), exponent - bits)
            cells = self.cells_from(stage, origin)
            if cells.mass[cells.edges[:-1] > age - origin].sum() > 0.01:
                break
        return cells.after(age - origin)

    def idle(self, times: Floats) -> Floats:
        """1 less the bypass-adjusted load."""
        return 1 - self.rate * self.fresh.cost(times)

    def _index(self, state: State) -> Profit:
        if state is FRESH:
            return self.fresh
        return Profit(*self.rest(*state).hull()).compose(self.after[self.graph.numbers[state[0]]])

    def _index_with_arrivals(self, state: State) -> Profit:
        """By Lemma 5.7, P(S > s[r]) = P(R > r) + rate W(r) P(R0 > r) / (1 - rate W0(r)).

        Here W(r) = E[R; R <= r], and 0 marks a fresh job. So S has atoms where R or R0 has one.
        """
        own, new = self.index(state), self.fresh
        at = np.concatenate((own.breakpoints, new.breakpoints))
        before = 1 - self.rate * _served(new, at, "left")
        after = 1 - self.rate * _served(new, new.breakpoints, "right")
        theirs = new.weights * self.rate * _served(own, new.breakpoints, "right") / after
        idle = self.idle(at)
        weights = np.concatenate((own.weights, theirs)) * idle / before
        return Profit(*gather((at / idle)[weights > 0], weights[weights > 0]))

    def _run_up(self, stage: int, cells: Cells) -> Floats:
        """A stage's mean size, and the interference with the jobs that arrive during it (Lemma 5.13).

        Against a fresh job the interference is the mean of C[S0], so H is needed only at the atoms of S0.
        """
        new, mean = self.fresh, float(cells.work.sum())
        if mean == 0:
            return np.zeros(2)
        profits, costs = self.after[stage].profit_and_cost(new.breakpoints)
        before, after = (1 - self.rate * _served(new, new.breakpoints, side) for side in ("left", "right"))
        work_cost = mean * costs + lone_stage(*cells, profits)
        return np.array([mean, self.rate * (new.weights / (before * after)) @ work_cost])

    @cached_property
    def _whole_stages(self) -> Floats:
        return np.array([self._run_up(i, size.cells(self.level)) for i, size in enumerate(self.graph.sizes)])

    def _alone(self, state: State) -> float:
        """Proposition 5.8 for one job, with its first term as in erratum 3."""
        graph = self.graph
        if state is FRESH:
            return float(graph.visits @ self._whole_stages[:, 1] / (1 - self.rate * graph.mean))
        stage = graph.numbers[state[0]]
        later = visits(graph, graph.rows[stage], graph.rows) @ self._whole_stages
        work, met = self._run_up(stage, self.rest(*state)) + later
        return float(self.rate * work * self.alone(FRESH) + met)


def _served(index: Profit, times: Floats, side: Literal["left", "right"]) -> Floats:
    """W: the expected service before a bypass, just below each bypass time or just above it."""
    sums = np.concatenate(([0.0], np.cumsum(index.breakpoints * index.weights)))
    return sums[np.searchsorted(index.breakpoints, times, side=side)]


def pair_sum(indices: Sequence[Profit]) -> float:
    """The mean of the lesser index, summed over all pairs. Halving avoids visiting each pair."""
    if len(indices) < 2:
        return 0.0
    halves = indices[: len(indices) // 2], indices[len(indices) // 2 :]
    first, second = (mix([(1 / len(half), index) for index in half]) for half in halves)
    across = len(halves[0]) * len(halves[1]) * float(first.weights @ second.cost(first.breakpoints))
    return across + pair_sum(halves[0]) + pair_sum(halves[1])
