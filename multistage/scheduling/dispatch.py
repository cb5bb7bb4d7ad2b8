"""A dispatcher's questions, answered from a table of priorities: which job to serve, and for how long."""

import math
from bisect import bisect_right
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple, TypeAlias

from .._support.arguments import as_number
from ..composition.graph import END, Graph
from .preempt import Preempt, chance_of_time, true_cells
from .priorities import Priorities
from .ranks import RANK, SLOPE, START, TIE

#: A job's (stage, age) or (stage, age, waited).
State: TypeAlias = tuple[str, float] | tuple[str, float, float]
#: A dispatcher's age is at a multiple of the quantum if it is within this fraction of one.
_AT_MULTIPLE = 1e-9


class Choice(NamedTuple):
    """Serve the job at `position`. Ask again after `duration`, or when its stage ends.

    On a server that may switch at any moment, ask again when a job arrives too. On one that never leaves a
    job, ask again only when the job is complete.
    """

    position: int
    duration: float


class _Contender(NamedTuple):
    """A job that `choose` was told of. Its priority is its segment's rank less `credit`."""

    position: int
    stage: str
    age: float
    priority: float
    segment: int
    credit: float


class Dispatcher:
    """What answers `Policy.priority` and `Policy.choose`.

    It holds the table in plain lists, which are faster than arrays for one look-up.
    """

    def __init__(self, graph: Graph, table: Priorities, preempt: Preempt, aging: float) -> None:
        self._graph, self._preempt, self._aging = graph, preempt, aging
        first, segments, self._higher = table.ranks
        self._numbers = table.numbers
        self._first: list[int] = first.tolist()
        self._starts: list[float] = segments[:, START].tolist()
        self._segments: list[list[float]] = segments.tolist()

    def look_up(self, stage: str, age: float) -> tuple[float, int]:
        """The rank, and the segment that it comes from."""
        if not isinstance(stage, str):
            raise TypeError(f"a stage's name must be a string, not {stage!r}")
        if type(age) is not float or not 0 <= age < math.inf:
            age = as_number(age, f"the age of stage {stage!r}")
        if type(self._preempt) is float:
            age = math.floor(age / self._preempt + _AT_MULTIPLE) * self._preempt
        i = self._numbers.get(stage, len(self._numbers))
        k = bisect_right(self._starts, age, self._first[i], self._first[i + 1]) - 1
        segment = self._segments[k]
        rank = segment[RANK] + segment[SLOPE] * (age - segment[START])
        return (rank if rank > 0 else 0.0), k

    def choose(self, states: Iterable[State], quantum: float | None) -> Choice:
        jobs = [self._contender(position, state) for position, state in enumerate(states)]
        if not jobs:
            raise ValueError("choose needs at least one job's (stage, age)")
        if quantum is not None and not as_number(quantum, "quantum"):
            raise ValueError("quantum must be positive")
        if self._preempt == "always":
            best = min(_lowest(jobs), key=lambda job: self._segments[job.segment][SLOPE] > 0)
            rival = min((job.priority for job in jobs if job is not best), default=math.inf)
            turn = quantum or (self._graph.mean or 1.0) / 100
            return Choice(best.position, self._until_passing(best, rival + best.credit, turn))
        best = _lowest([job for job in jobs if self._is_held(job)] or jobs)[0]
        if isinstance(self._preempt, str):
            return Choice(best.position, math.inf)
        quanta = math.floor(best.age / self._preempt + _AT_MULTIPLE) + 1
        return Choice(best.position, quanta * self._preempt - best.age)

    def _contender(self, position: int, state: State) -> _Contender:
        if isinstance(state, str) or len(state) not in (2, 3):
            raise TypeError(f"a job's state must be (stage, age) or (stage, age, waited), not {state!r}")
        rank, segment = self.look_up(state[0], state[1])
        credit = self._aging * as_number(state[2], "waited") if len(state) == 3 else 0.0
        return _Contender(position, state[0], float(state[1]), rank - credit, segment, credit)

    def _is_held(self, job: _Contender) -> bool:
        """Whether a restricted server must go on with the job."""
        if not isinstance(self._preempt, str):
            quanta = job.age / self._preempt
            return abs(quanta - round(quanta)) > _AT_MULTIPLE
        return job.age > 0 or (self._preempt == "never" and job.stage in self._later_stages)

    @cached_property
    def _later_stages(self) -> set[str]:
        """The stages that no job reaches without service."""
        graph = self._graph
        later, todo = set(graph.names), [graph.start]
        while todo:
            stage = todo.pop()
            if stage != END and graph.names[stage] in later:
                later.remove(graph.names[stage])
                cells = true_cells(graph.sizes[stage], 4)
                if chance_of_time(cells) < cells.mass.sum():
                    todo.extend(target for target, _ in graph.rows[stage])
        return later

    def _until_passing(self, job: _Contender, rival: float, turn: float) -> float:
        """The service until the job's rank reaches `rival`. If it rises there, at least a `turn`."""
        k, near = job.segment, rival - TIE * abs(rival)
        while rival < math.inf:
            start, stop, rank, slope, peak = self._segments[k]
            if k > job.segment and rank >= near:
                duration = start - job.age
                if job.age + duration < start:  # rounding would leave the job just short
                    return math.nextafter(duration, math.inf)
                return duration
            if slope > 0 and peak > rival:
                return max(start + (rival - rank) / slope - job.age, turn)
            if stop == math.inf:
                break
            k = int(self._higher[k]) if peak < near else k + 1
        return math.inf


def _lowest(jobs: list[_Contender]) -> list[_Contender]:
    """The jobs that tie for the lowest priority, in order of arrival."""
    least = min(job.priority for job in jobs)
    return [job for job in jobs if job.priority <= least + TIE * abs(least)]
