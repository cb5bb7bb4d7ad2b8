"""The cost functions to a given accuracy, and the operators of the optimality equations."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar, cast, overload

import numpy as np
from numpy.typing import ArrayLike

from .._support.arguments import as_numbers
from .._support.arrays import Floats, Number, shaped
from .._support.warning import warn
from ..analysis.loads import as_loads
from ..composition.job import Job, graph_of
from ..index.profit import Profit
from ..sizes.accuracy import TOLERANCE, converge
from ._costs import Costs, Distribution, pair_sum
from ._states import FRESH, State, as_states, chance_of_zero, landings

#: What a cost function gives: a number, or an array with one for each bypass time.
_Cost = TypeVar("_Cost", bound=float | Floats)


class System:
    """A type of job and its arrival rate, with the cost function of each problem.

    Parameters
    ----------
    job
        The type of every job. For several types, take their `ms.mixture`.
    load, arrival_rate
        One of the two. Problems A and P have no arrivals, and need neither.
    tolerance
        The relative error allowed in a cost where sizes are continuous.

    Examples
    --------
    >>> import multistage as ms
    >>> system = System(ms.stage(1), arrival_rate=0.5)
    >>> half_done = [("stage1", 0.5)]
    >>> system.cost_a(half_done, [0.2, 3]), system.cost_b(half_done, 3), system.cost_q(half_done)
    (array([0.2, 0.5]), 1.0, 0.375)
    """

    def __init__(
        self,
        job: Job,
        load: float | None = None,
        *,
        arrival_rate: float | None = None,
        tolerance: float = TOLERANCE,
    ) -> None:
        self._graph, self._tolerance, self._rate = graph_of(job), tolerance, None
        if load is not None or arrival_rate is not None:
            loads = as_loads(self._graph, load, arrival_rate)
            if loads.ndim:
                raise ValueError("a System takes one load or arrival rate, not an array")
            self._rate = float(loads / (job.mean() or 1) if arrival_rate is None else arrival_rate)
        self._levels: dict[int, Costs] = {}
        self._usual = self._solve(lambda costs: costs.fresh.cost(np.array([job.mean()])), arrivals=False)[1]

    @property
    def arrival_rate(self) -> float:
        """The paper's λ."""
        if self._rate is None:
            raise ValueError("this needs arrivals: give the System a load or an arrival_rate")
        return self._rate

    def _solve(
        self, compute: Callable[[Costs], ArrayLike], arrivals: bool = True
    ) -> tuple[float | Floats, Costs]:
        """The result of `compute` to the tolerance, and the costs that were fine enough for it."""
        rate = self.arrival_rate if arrivals else self._rate or 0.0

        def at(level: int) -> Floats:
            if level not in self._levels:
                self._levels[level] = Costs(self._graph, rate, level)
            return np.asarray(compute(self._levels[level]))

        values, level = converge(at, self._graph.sizes, self._tolerance, "the cost")
        self._latest = self._levels[level]
        return shaped(values.ravel(), values), self._latest

    def _length(self, states: Iterable[State], bypass_time: object, problem: str) -> float | Floats:
        given, times = as_states(self._graph, states), as_numbers(bypass_time, "bypass_time")

        def compute(costs: Costs) -> Floats:
            index = costs.index_with_arrivals if problem == "C" else costs.index
            total = sum((index(state).cost(times) for state in given), np.zeros(times.shape))
            return total / costs.idle(times) if problem == "B" else total

        return self._solve(compute, arrivals=problem != "A")[0]

    @overload
    def cost_a(self, states: Iterable[State], bypass_time: Number) -> float: ...
    @overload
    def cost_a(self, states: Iterable[State], bypass_time: ArrayLike) -> Floats: ...
    def cost_a(self, states: Iterable[State], bypass_time: Number | ArrayLike) -> float | Floats:
        """The least expected time to empty the system, without arrivals (Lemma 5.3)."""
        return self._length(states, bypass_time, "A")

    @overload
    def cost_b(self, states: Iterable[State], bypass_time: Number) -> float: ...
    @overload
    def cost_b(self, states: Iterable[State], bypass_time: ArrayLike) -> Floats: ...
    def cost_b(self, states: Iterable[State], bypass_time: Number | ArrayLike) -> float | Floats:
        """The least expected time to empty the system, with arrivals (Lemma 5.7)."""
        return self._length(states, bypass_time, "B")

    @overload
    def cost_c(self, states: Iterable[State], bypass_time: Number) -> float: ...
    @overload
    def cost_c(self, states: Iterable[State], bypass_time: ArrayLike) -> Floats: ...
    def cost_c(self, states: Iterable[State], bypass_time: Number | ArrayLike) -> float | Floats:
        """The same, if arrivals pause during a bypass (Lemma 5.7)."""
        return self._length(states, bypass_time, "C")

    def cost_p(self, states: Iterable[State]) -> float:
        """The least expected total queueing time, without arrivals (Proposition 5.5)."""
        given = as_states(self._graph, states)
        return float(self._solve(lambda costs: pair_sum([*map(costs.index, given)]), arrivals=False)[0])

    def cost_q(self, states: Iterable[State]) -> float:
        """The least expected total queueing time in the rest of the busy period (Proposition 5.8)."""
        given = as_states(self._graph, states)

        def compute(costs: Costs) -> float:
            return sum(map(costs.alone, given)) + pair_sum([*map(costs.index_with_arrivals, given)])

        return float(self._solve(compute)[0])

    def interference(self, states: Iterable[State]) -> float:
        """The part of `cost_q` that comes from pairs of jobs: the sum of E[min(S_k, S_l)]."""
        given = as_states(self._graph, states)
        return float(self._solve(lambda costs: pair_sum([*map(costs.index_with_arrivals, given)]))[0])

    @overload
    def adjusted_load(self, bypass_time: Number) -> float: ...
    @overload
    def adjusted_load(self, bypass_time: ArrayLike) -> Floats: ...
    def adjusted_load(self, bypass_time: Number | ArrayLike) -> float | Floats:
        """The bypass-adjusted load ρ[r] (Definition 5.6)."""
        return self.arrival_rate * self._length([FRESH], bypass_time, "A")

    @overload
    def bypass_busy_period(self, bypass_time: Number) -> float: ...
    @overload
    def bypass_busy_period(self, bypass_time: ArrayLike) -> Floats: ...
    def bypass_busy_period(self, bypass_time: Number | ArrayLike) -> float | Floats:
        """s[r] = r / (1 - ρ[r]), the mean length of a busy period that starts with a bypass."""
        times = as_numbers(bypass_time, "bypass_time")
        return self._solve(lambda costs: times / costs.idle(times))[0]

    def prevailing_index(self, state: State, *, arrivals: bool = False) -> Distribution:
        """The distribution of R (Definition 5.4) or, with `arrivals`, of S (Definition 5.9).

        Where sizes are continuous it is a discrete stand-in, with E[min(R, r)] right to the tolerance.

        Examples
        --------
        >>> import multistage as ms
        >>> System(ms.stage({2: 0.5, 14: 0.5})).prevailing_index(FRESH)
        Distribution(values=array([ 4., 12.]), probabilities=array([0.5, 0.5]))
        """
        (given,) = as_states(self._graph, [state])

        def index(costs: Costs) -> Profit:
            return costs.index_with_arrivals(given) if arrivals else costs.index(given)

        def probe(costs: Costs) -> Floats:
            function = index(costs)
            return function.cost(function.breakpoints @ function.weights * 2.0 ** np.arange(-12, 12, 0.25))

        function = index(self._solve(probe, arrivals)[1])
        return Distribution(function.breakpoints.copy(), function.weights.copy())

    def serve(self, cost: Callable[[list[State]], _Cost], states: Iterable[State], k: int) -> _Cost:
        """Δ_k: the expected rate at which `cost`, a function of a list of states, changes as job k is served.

        Jobs count from 0. The rate is a difference quotient from the right, with a step that shrinks until
        the result settles. An `AccuracyWarning` tells if it does not.
        """
        graph, (before, state, behind) = self._graph, self._around(states, k)
        name, age = (graph.names[graph.start], 0.0) if state is FRESH else state
        stage = graph.numbers[name]
        if graph.sizes[stage].upper == 0 or (state is FRESH and chance_of_zero(graph.sizes[stage])):
            raise ValueError(f"job {k} can leave stage {name!r} in no time, so serving it has no rate")
        self._latest = self._usual
        now = np.asarray(cost([*before, (name, age), *behind]))
        cells = self._latest.rest(name, age)  # the hazard rate must come from the same cells as the cost
        nexts = landings(graph, graph.rows[stage])
        ended = sum(chance * np.asarray(cost([*before, *next_, *behind])) for chance, next_ in nexts)

        def quotient(step: float) -> Any:
            step = (age + step) - age
            cut, (first,) = cells.split(np.array([step]))
            chance = cut.mass[:first].sum()
            older = cost([*before, (name, age + step), *behind])
            return ((1 - chance) * (older - now) + chance * (ended - now)) / step

        scale, doubt, best = float(cells.work.sum()), np.inf, now
        for step in np.maximum(scale * 10.0 ** -np.arange(3, 10), np.spacing(age)):
            near, middle, far = (quotient(multiple * step) for multiple in (1, 2, 4))
            rate = 2 * near - middle
            errors = np.abs(rate - (2 * middle - far)) + np.spacing(np.abs(now)) / step
            change = np.max(errors / np.maximum(1, np.abs(rate)), initial=0.0)
            if change < doubt:
                doubt, best = change, rate
            if doubt < 1e-8:
                break
        if not doubt < 1e-5:
            warn(f"the rate of serving job {k} does not settle: it still moves by {doubt:.0e}")
        return cast(_Cost, shaped(np.ravel(best), now))

    def arrive(self, cost: Callable[[list[State]], _Cost], states: Iterable[State]) -> _Cost:
        """Λ: the expected rate at which `cost` changes through arrivals."""
        given, rate = as_states(self._graph, states), self.arrival_rate
        now, nexts = cost(given), landings(self._graph, ((self._graph.start, 1.0),))
        changes = [chance * (np.asarray(cost([*given, *new])) - now) for chance, new in nexts]
        total = np.sum(changes, axis=0)
        return cast(_Cost, shaped(rate * total.ravel(), total))

    @overload
    def bypass(
        self, cost: Callable[[list[State]], _Cost], states: Iterable[State], k: int, bypass_time: Number
    ) -> _Cost: ...
    @overload
    def bypass(
        self, cost: Callable[[list[State]], Any], states: Iterable[State], k: int, bypass_time: ArrayLike
    ) -> Floats: ...
    def bypass(
        self,
        cost: Callable[[list[State]], Any],
        states: Iterable[State],
        k: int,
        bypass_time: Number | ArrayLike,
    ) -> float | Floats:
        """Γ_k[r]: the expected rate at which `cost` changes as job k is bypassed."""
        (before, state, behind), times = self._around(states, k), as_numbers(bypass_time, "bypass_time")
        if not times.all():
            raise ValueError("bypass_time must be above 0 for a bypass to have a rate")
        rates = np.asarray((cost([*before, *behind]) - cost([*before, state, *behind])) / times)
        return shaped(rates.ravel(), rates)

    def _around(self, states: Iterable[State], k: int) -> tuple[list[State], State, list[State]]:
        given = as_states(self._graph, states)
        if isinstance(k, bool) or not isinstance(k, int | np.integer) or not 0 <= k < len(given):
            raise ValueError(f"k must be the position of one of the {len(given)} jobs, from 0, not {k!r}")
        return given[:k], given[k], given[k + 1 :]
