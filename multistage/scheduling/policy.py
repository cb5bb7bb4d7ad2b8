"""The Gittins policy as an object that a dispatcher can ask."""

import csv
import io
import math
import os
from bisect import bisect_right
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._support.arguments import as_number
from .._support.arrays import Floats
from .._support.writing import as_cell, write_whole
from ..composition.graph import Graph
from ..composition.job import Job, graph_of
from ..index.algorithm import profits_of
from .ranks import RANK, SLOPE, START, STOP, TIE, join, landmarks, line, run_on, tabulate


class Choice(NamedTuple):
    """Serve the job at `position`. Ask again after `duration`, or when a job arrives or a stage ends."""

    position: int
    duration: float


class TableRow(NamedTuple):
    """From `age_from` up to `age_to`, the priority runs straight from `priority_from` to `priority_to`."""

    stage: str
    age_from: float
    age_to: float
    priority_from: float
    priority_to: float


class Policy:
    """The Gittins policy for one type of job, tabulated once so that each question is quick.

    The priority is the SJP index, and the lowest is served first. A job that outlives its model still has a
    priority. Past a stage's largest size, it goes on from its last value and rises by 1 for each unit of
    service. In an unknown stage, it is the mean size plus the age.

    Parameters
    ----------
    job
        The model of the jobs to be served.
    tolerance
        The table's relative error. For small finite jobs it is 1e-9 whatever is asked.

    Examples
    --------
    >>> import multistage as ms
    >>> policy = ms.Policy(ms.example("R"))
    >>> policy.priority("hard", age=2)
    10.0
    >>> policy.choose([("hard", 2), ("diagnose", 0.25)]).position
    1
    """

    def __init__(self, job: Job, *, tolerance: float = 1e-3) -> None:
        graph = graph_of(job)
        if not 1e-6 <= as_number(tolerance, "tolerance") < 1:
            raise ValueError(f"a table's tolerance must be at least 1e-6 and below 1, not {tolerance!r}")
        self._numbers, self._mean = graph.numbers, graph.mean
        stages = [_index_table(graph, i, tolerance) for i in range(len(graph))]
        self._ranks = join([*stages, line(0, graph.mean, 1)])  # the last stands for every unknown stage

    @cached_property
    def _lists(self) -> tuple[list[int], list[float], list[list[float]]]:
        """The table in plain lists, which are faster than arrays for one look-up."""
        first, segments, _ = self._ranks
        return first.tolist(), segments[:, START].tolist(), segments.tolist()

    def _look_up(self, stage: str, age: float) -> tuple[float, int]:
        if not isinstance(stage, str):
            raise TypeError(f"a stage's name must be a string, not {stage!r}")
        if type(age) is not float or not 0 <= age < math.inf:
            age = as_number(age, f"the age of stage {stage!r}")
        first, starts, segments = self._lists
        i = self._numbers.get(stage, len(self._numbers))
        k = bisect_right(starts, age, first[i], first[i + 1]) - 1
        return max(0.0, segments[k][RANK] + segments[k][SLOPE] * (age - starts[k])), k

    def priority(self, stage: str, age: float = 0.0) -> float:
        """The priority of a job whose `stage` has had `age` of service. The lowest is served first."""
        return self._look_up(stage, age)[0]

    def choose(self, states: Iterable[tuple[str, float]], *, quantum: float | None = None) -> Choice:
        """Which job to serve, given each one's (stage, age) in order of arrival, and for how long.

        The duration is the service until the chosen job's priority would pass another's, which may be
        infinite. Tied jobs whose priorities rise should share the server: they take turns of `quantum`,
        by default a hundredth of the mean size.
        """
        states = list(states)
        if not states:
            raise ValueError("choose needs at least one job's (stage, age)")
        if quantum is not None and not as_number(quantum, "quantum"):
            raise ValueError("quantum must be positive")
        segments = self._lists[2]
        ranks, places = zip(*(self._look_up(stage, age) for stage, age in states), strict=True)
        tied = min(ranks) * (1 + TIE)
        best = min((segments[places[n]][SLOPE] > 0, n) for n, rank in enumerate(ranks) if rank <= tied)[1]
        rival = min(ranks[:best] + ranks[best + 1 :], default=math.inf)
        age, k = float(states[best][1]), places[best]
        while rival < math.inf:
            start, _, rank, slope, peak = segments[k]
            if k > places[best] and rank >= rival * (1 - TIE):
                reached = age + (start - age) >= start  # or else rounding would leave the job just short
                return Choice(best, start - age if reached else math.nextafter(start - age, math.inf))
            if slope > 0 and peak > rival:
                turn = quantum or (self._mean or 1.0) / 100
                return Choice(best, max(start + (rival - rank) / slope - age, turn))
            k = int(self._ranks.higher[k]) if peak < rival * (1 - TIE) else k + 1
        return Choice(best, math.inf)

    def table(self) -> list[TableRow]:
        """The priority of each stage over its modelled ages."""
        first, _, segments = self._lists
        return [
            TableRow(stage, start, stop * (stop > _INSTANT), rank, last if last > 1e-12 * rank else 0.0)
            for stage, i in self._numbers.items()
            for start, stop, rank, slope, _ in segments[first[i] : first[i + 1] - 1]
            for last in [rank + slope * (stop - start)]
        ]

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write `table` as CSV. A name that a spreadsheet would run as a formula gets a leading quote."""
        text = io.StringIO()
        writer = csv.writer(text)
        writer.writerow(TableRow._fields)
        writer.writerows((as_cell(stage), *(f"{x:.12g}" for x in row)) for stage, *row in self.table())
        write_whole(path, text.getvalue().encode())


_INSTANT = 1e-300  # how long a stage of size zero keeps its index


def _index_table(graph: Graph, stage: int, tolerance: float) -> Floats:
    size, level = (
        graph.sizes[stage],
        0 if graph.exact else 2 ** math.ceil(math.log2(2 / math.sqrt(tolerance))),
    )
    after = profits_of(graph, level).after_each()[stage]
    size.warn_if_coarse(tolerance)
    if size.upper == 0:
        segments = line(0, after.breakpoints[0], 0)
        segments[0, STOP] = _INSTANT
    else:
        cells = size.cells(level, even=True)

        def index(ages: Floats) -> Floats:
            values = after.inverse(cells.index_at(ages))
            if graph.exact:
                return values
            fraction, exponent = np.frexp(values)  # rounding off the noise keeps a flat index flat
            return np.ldexp(np.round(fraction * 2**26) / 2**26, exponent)  # type: ignore[no-any-return]

        floor = 1e-3 * (size.mean + graph.work_after[stage])
        aim = 1e-9 if graph.exact else math.inf
        knots = landmarks(cells, size.horizon(level))
        segments = tabulate(index, knots, lambda v: v + floor, tolerance, aim, few=3000 // len(graph) + 20)
    return run_on(segments, slope=1)
