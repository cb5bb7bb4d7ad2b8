"""Single-job profit (SJP) functions and their algebra (sections 3 and 4 of the paper).

V(r) is the best expected profit from a job that pays r on completion, costs 1 for each unit of service, and
may be given up at any time. V is convex, with a slope that climbs from 0 to 1, so that slope is the
distribution function of a random variable R, the paper's prevailing index, and

    V(r) = E[max(r - R, 0)],        r - V(r) = E[min(R, r)].

We store the distribution of R. Every operation on it is then a sum of positive terms, and keeps its digits.
"""

from bisect import bisect_left
from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from .._support.arrays import Floats, tail_sums
from .._support.compiling import compiled
from ..sizes.size import gather


class _Pieces(NamedTuple):
    """The straight pieces of V, from reward 0 and from each breakpoint on."""

    reward: Floats
    profit: Floats
    slope: Floats
    #: r - V(r), and its slope.
    cost: Floats
    cost_slope: Floats


class Profit:
    """An SJP function as the package computes with it: arrays in, arrays out, and no checks.

    Its slope rises by `weights[k]` at the reward `breakpoints[k]`. Users get it wrapped in an `SJPFunction`.
    """

    def __init__(self, breakpoints: Floats, weights: Floats) -> None:
        self.breakpoints, self.weights = breakpoints, weights

    @cached_property
    def _pieces(self) -> _Pieces:
        rewards = np.concatenate(([0.0], self.breakpoints))
        weights = np.concatenate(([0.0], self.weights))
        gaps = np.diff(rewards)
        slope, cost_slope = np.cumsum(weights), tail_sums(weights)
        slope[-1] = cost_slope[0] = 1.0
        profit, cost = np.zeros(len(rewards)), np.zeros(len(rewards))
        np.cumsum(slope[:-1] * gaps, out=profit[1:])
        np.cumsum(cost_slope[:-1] * gaps, out=cost[1:])
        return _Pieces(rewards, profit, slope, cost, cost_slope)

    def profit_and_cost(self, rewards: Floats) -> tuple[Floats, Floats]:
        """V(r) and r - V(r)."""
        pieces, k = self._pieces, np.searchsorted(self.breakpoints, rewards, side="right")
        beyond = rewards - pieces.reward[k]
        return pieces.profit[k] + pieces.slope[k] * beyond, pieces.cost[k] + pieces.cost_slope[k] * beyond

    def cost(self, rewards: Floats) -> Floats:
        """r - V(r), which is E[min(R, r)]."""
        return self.profit_and_cost(rewards)[1]

    def slope(self, rewards: Floats) -> Floats:
        """V's derivative from the right, which is P(R <= r)."""
        return self._pieces.slope[np.searchsorted(self.breakpoints, rewards, side="right")]

    def inverse(self, profits: Floats) -> Floats:
        """The largest reward that gives each profit."""
        if len(self.breakpoints) == 1:  # as after a last stage: there is no piece to look up
            return profits + float(self.breakpoints[0])
        pieces = self._pieces
        k = np.maximum(np.searchsorted(pieces.profit, profits, side="left") - 1, 1)
        return pieces.reward[k] + (profits - pieces.profit[k]) / np.maximum(pieces.slope[k], 1e-300)

    def compose(self, later: "Profit") -> "Profit":
        """The composition law (Theorem 4.2): this job followed by another has the function V(later(r))."""
        return Profit(*_compose(self.breakpoints, self.weights, later.breakpoints, later.weights))


#: The function of a job that is already complete: V(r) = r.
IDENTITY = Profit(np.zeros(1), np.ones(1))


def mix(parts: Sequence[tuple[float, Profit]]) -> Profit:
    """The sum of probability times function."""
    if len(parts) == 1 and parts[0][0] == 1:
        return parts[0][1]
    at = np.concatenate([part.breakpoints for _, part in parts])
    return Profit(*gather(at, np.concatenate([chance * part.weights for chance, part in parts])))


def compose_chain(hulls: Sequence[tuple[Floats, Floats]]) -> Profit:
    """The paper's O(n log n) algorithm: split at the stage that holds the middle breakpoint, and recurse."""
    ends = [0, *accumulate(len(at) for at, _ in hulls)]

    def solve(start: int, stop: int) -> tuple[Floats, Floats]:
        middle = bisect_left(ends, (ends[start] + ends[stop]) / 2, start + 1, stop) - 1
        result = hulls[middle]
        if middle + 1 < stop:
            result = _compose(*result, *solve(middle + 1, stop))
        return _compose(*solve(start, middle), *result) if start < middle else result

    return Profit(*solve(0, len(hulls))) if hulls else IDENTITY


def _compose(
    outer: Floats, outer_weights: Floats, inner: Floats, inner_weights: Floats
) -> tuple[Floats, Floats]:
    at, weights = np.empty(len(outer) + len(inner)), np.empty(len(outer) + len(inner))
    count = _merge(outer, outer_weights, inner, inner_weights, at, weights)
    return at[:count], weights[:count]


@compiled
def _merge(
    outer: Floats, outer_weights: Floats, inner: Floats, inner_weights: Floats, at: Floats, weights: Floats
) -> int:
    """Merge two lists of breakpoints into a third, and count it. By the chain rule, the slopes multiply."""
    count = passed = 0
    value = inner_slope = outer_slope = 0.0
    for k in range(len(inner)):
        inner_slope += inner_weights[k]
        if passed:
            if inner[k] > at[count - 1]:
                at[count], weights[count] = inner[k], 0.0
                count += 1
            weights[count - 1] += outer_slope * inner_weights[k]
        stop = inner[k + 1] if k + 1 < len(inner) else np.inf
        next_value = value + inner_slope * (stop - inner[k])
        while passed < len(outer) and (outer[passed] < next_value or outer[passed] <= value):
            reward = inner[k]
            if outer[passed] > value:
                reward = min(stop, reward + (outer[passed] - value) / inner_slope)
            if not count or reward > at[count - 1]:
                at[count], weights[count] = reward, 0.0
                count += 1
            weights[count - 1] += outer_weights[passed] * inner_slope
            outer_slope += outer_weights[passed]
            passed += 1
        value = next_value
    return count
