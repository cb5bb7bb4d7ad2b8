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
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._common import Floats, as_numbers, compiled, shaped, tail_sums
from ._sizes import gather


class SJPFunction:
    """A job's SJP function V, as made by `sjp_function`. Its methods take numbers or arrays."""

    def __init__(self, breakpoints: Floats, weights: Floats) -> None:
        self._at, self._weights = breakpoints, weights

    @property
    def breakpoints(self) -> Floats:
        """The rewards at which V bends, in rising order. The first is the SJP index."""
        return self._at.copy()

    @property
    def weights(self) -> Floats:
        """How much the slope of V rises at each breakpoint: the probabilities of the prevailing index."""
        return self._weights.copy()

    @cached_property
    def _table(self) -> tuple[Floats, Floats, Floats, Floats, Floats]:
        """From 0 and from each breakpoint on: the reward, V, its slope, r - V and its slope."""
        at, weights = np.concatenate(([0.0], self._at)), np.concatenate(([0.0], self._weights))
        gaps = np.diff(at)
        slope, rest = np.cumsum(weights), tail_sums(weights)
        slope[-1] = rest[0] = 1.0
        profit, cost = np.zeros(len(at)), np.zeros(len(at))
        np.cumsum(slope[:-1] * gaps, out=profit[1:])
        np.cumsum(rest[:-1] * gaps, out=cost[1:])
        return at, profit, slope, cost, rest

    def _evaluate(self, rewards: Floats) -> tuple[Floats, Floats]:
        """V(r) and r - V(r)."""
        at, profit, slope, cost, rest = self._table
        piece = np.searchsorted(self._at, rewards, side="right")
        beyond = rewards - at[piece]
        return profit[piece] + slope[piece] * beyond, cost[piece] + rest[piece] * beyond

    def _invert(self, profits: Floats) -> Floats:
        at, profit, slope, _, _ = self._table
        piece = np.maximum(np.searchsorted(profit, profits, side="left") - 1, 1)
        return at[piece] + (profits - profit[piece]) / np.maximum(slope[piece], 1e-300)

    def __call__(self, reward: ArrayLike) -> Any:
        """V(r), the best expected profit."""
        rewards = as_numbers(reward, "reward")
        return shaped(self._evaluate(rewards.ravel())[0], rewards)

    def cost(self, reward: ArrayLike) -> Any:
        """r - V(r), without the loss of digits that subtracting brings when r is large."""
        rewards = as_numbers(reward, "reward")
        return shaped(self._evaluate(rewards.ravel())[1], rewards)

    def slope(self, reward: ArrayLike) -> Any:
        """V's derivative from the right: the chance that the best stopping policy completes the job."""
        rewards = as_numbers(reward, "reward")
        return shaped(self._table[2][np.searchsorted(self._at, rewards.ravel(), side="right")], rewards)

    def inverse(self, profit: ArrayLike) -> Any:
        """The largest reward r with V(r) = profit. At 0 this is the SJP index."""
        profits = as_numbers(profit, "profit")
        return shaped(self._invert(profits.ravel()), profits)

    def compose(self, later: "SJPFunction") -> "SJPFunction":
        """r -> V(later(r)). By the composition law, the SJP function of this job followed by the other."""
        if not isinstance(later, SJPFunction):
            raise TypeError(f"compose takes an SJP function, not a {type(later).__name__}")
        return SJPFunction(*_compose(self._at, self._weights, later._at, later._weights))

    def __repr__(self) -> str:
        count = len(self._at)
        return f"<SJP function with index {self._at[0]:.6g} and {count:,} breakpoint{'s' * (count > 1)}>"


#: The function of a job that is already complete: V(r) = r.
IDENTITY = SJPFunction(np.zeros(1), np.ones(1))


def mix(parts: Sequence[tuple[float, SJPFunction]]) -> SJPFunction:
    """The sum of probability times function."""
    if len(parts) == 1 and parts[0][0] == 1:
        return parts[0][1]
    at = np.concatenate([part._at for _, part in parts])
    return SJPFunction(*gather(at, np.concatenate([chance * part._weights for chance, part in parts])))


def compose_chain(hulls: Sequence[tuple[Floats, Floats]]) -> SJPFunction:
    """The paper's O(n log n) algorithm: split at the stage that holds the middle breakpoint, and recurse."""
    ends = [0, *accumulate(len(at) for at, _ in hulls)]

    def solve(start: int, stop: int) -> tuple[Floats, Floats]:
        middle = bisect_left(ends, (ends[start] + ends[stop]) / 2, start + 1, stop) - 1
        result = hulls[middle]
        if middle + 1 < stop:
            result = _compose(*result, *solve(middle + 1, stop))
        return _compose(*solve(start, middle), *result) if start < middle else result

    return SJPFunction(*solve(0, len(hulls))) if hulls else IDENTITY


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
