"""The SJP function as users meet it (Definition 3.1 of the paper)."""

from typing import overload

import numpy as np
from numpy.typing import ArrayLike

from .._support.arguments import as_numbers
from .._support.arrays import Floats, Number, shaped
from ..composition.job import Job, graph_of
from ..sizes.accuracy import TOLERANCE, converge
from .algorithm import profits_of
from .profit import Profit


class SJPFunction:
    """A job's SJP function V, as made by `sjp_function`. Its methods take numbers or arrays."""

    def __init__(self, profit: Profit) -> None:
        self._profit = profit

    @property
    def breakpoints(self) -> Floats:
        """The rewards at which V bends, in rising order. The first is the SJP index."""
        return self._profit.breakpoints.copy()

    @property
    def weights(self) -> Floats:
        """How much the slope of V rises at each breakpoint. These are the prevailing index's chances."""
        return self._profit.weights.copy()

    @overload
    def __call__(self, reward: Number) -> float: ...
    @overload
    def __call__(self, reward: ArrayLike) -> Floats: ...
    def __call__(self, reward: Number | ArrayLike) -> float | Floats:
        """V(r), the best expected profit."""
        rewards = as_numbers(reward, "reward")
        profits, _ = self._profit.profit_and_cost(rewards.ravel())
        return shaped(profits, rewards)

    @overload
    def cost(self, reward: Number) -> float: ...
    @overload
    def cost(self, reward: ArrayLike) -> Floats: ...
    def cost(self, reward: Number | ArrayLike) -> float | Floats:
        """r - V(r), without the loss of digits that subtracting brings when r is large."""
        rewards = as_numbers(reward, "reward")
        return shaped(self._profit.cost(rewards.ravel()), rewards)

    @overload
    def slope(self, reward: Number) -> float: ...
    @overload
    def slope(self, reward: ArrayLike) -> Floats: ...
    def slope(self, reward: Number | ArrayLike) -> float | Floats:
        """V's derivative from the right: the chance that the best stopping policy completes the job."""
        rewards = as_numbers(reward, "reward")
        return shaped(self._profit.slope(rewards.ravel()), rewards)

    @overload
    def inverse(self, profit: Number) -> float: ...
    @overload
    def inverse(self, profit: ArrayLike) -> Floats: ...
    def inverse(self, profit: Number | ArrayLike) -> float | Floats:
        """The largest reward r with V(r) = profit. At 0 this is the SJP index."""
        profits = as_numbers(profit, "profit")
        return shaped(self._profit.inverse(profits.ravel()), profits)

    def compose(self, later: "SJPFunction") -> "SJPFunction":
        """r -> V(later(r)). By the composition law, the SJP function of this job followed by the other."""
        if not isinstance(later, SJPFunction):
            raise TypeError(f"compose takes an SJP function, not a {type(later).__name__}")
        return SJPFunction(self._profit.compose(later._profit))

    def __repr__(self) -> str:
        index, count = self._profit.breakpoints[0], len(self._profit.breakpoints)
        noun = "breakpoint" if count == 1 else "breakpoints"
        return f"<SJP function with index {index:.6g} and {count:,} {noun}>"


def sjp_function(job: Job, *, tolerance: float = TOLERANCE) -> SJPFunction:
    """The job's SJP function V: the best expected profit, for each reward paid on completion.

    It is exact for finite sizes. Otherwise ``V.inverse`` has a relative error of about `tolerance`.

    Examples
    --------
    >>> import multistage as ms
    >>> V = ms.sjp_function(ms.stage({2: 0.5, 14: 0.5}))
    >>> V([4, 8, 20]), V.inverse(0)
    (array([ 0.,  2., 12.]), 4.0)
    """
    graph = graph_of(job)

    def probe(level: int) -> Floats:
        profits = np.zeros(1)
        if not graph.exact:
            profits = np.append(profits, graph.mean * 2.0 ** np.arange(-12, 12))
        return profits_of(graph, level).fresh().inverse(profits)

    _, level = converge(probe, graph.sizes, tolerance, "the SJP function")
    return SJPFunction(profits_of(graph, level).fresh())
