"""The Gittins policy as an object that a dispatcher can ask."""

import copy
import csv
import io
import os
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._support.arguments import as_count, as_number, listing
from .._support.writing import as_cell, write_whole
from ..composition.job import Job, graph_of
from ..sizes.accuracy import warn_of_errors
from .classes import stage_weights
from .dispatch import Choice, Dispatcher, State
from .preempt import Preempt, as_preempt
from .priorities import INSTANT, Priorities, priorities_from
from .ranks import RANK, START, STOP, Ranks, along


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
    preempt
        When the server may leave an unfinished job: ``"always"``; a number q, for when a stage ends or its
        age reaches a multiple of q; ``"stages"``, for when a stage ends; or ``"never"``. The policy is the
        best one for that server. Between those moments a job keeps the priority that it had at the last.
    weights
        How much each class matters, by the name of its first stage. The classes must be known on arrival and
        share no stage. The index is divided by the weight, which is 1 for a class that is not named.
    aging
        How much the priority falls for each unit of time since arrival, so that no job starves.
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
    >>> ms.Policy(ms.example("R"), preempt="stages", aging=0.1).priority("hard", waited=40)
    8.0
    """

    def __init__(
        self,
        job: Job,
        *,
        preempt: Preempt = "always",
        weights: Mapping[str, float] | None = None,
        aging: float = 0.0,
        tolerance: float = 1e-3,
    ) -> None:
        self._graph = graph = graph_of(job)
        if not 1e-6 <= as_number(tolerance, "tolerance") < 1:
            raise ValueError(f"a table's tolerance must be at least 1e-6 and below 1, not {tolerance!r}")
        self._preempt, self._aging = as_preempt(preempt), as_number(aging, "aging")
        by_stage = stage_weights(graph, {} if weights is None else weights)
        self._weights = {name: float(weight) for name, weight in (weights or {}).items()}
        warn_of_errors(graph.sizes, tolerance)
        self._table = priorities_from(graph, "gittins", self._preempt, float(tolerance))
        if self._weights:
            self._table = self._table.divided(by_stage)
        #: The arguments of `coarsen`, if this policy came from there.
        self._coarsened: tuple[int, float] | None = None

    @property
    def preempt(self) -> Preempt:
        """When the server may leave an unfinished job."""
        return self._preempt

    @property
    def weights(self) -> dict[str, float]:
        """The weight of each class that was named."""
        return dict(self._weights)

    @property
    def aging(self) -> float:
        """How much the priority falls for each unit of time since arrival."""
        return self._aging

    def __repr__(self) -> str:
        text = f"Gittins policy for the stages {listing(self._graph.names)}"
        if self._preempt != "always":
            text += f", preempt={self._preempt!r}"
        if self._weights:
            text += f", weights={self._weights}"
        if self._aging:
            text += f", aging={self._aging:g}"
        if self._coarsened:
            text += ", cut to {} priorities for load {:g}".format(*self._coarsened)
        return f"<{text}>"

    @cached_property
    def _dispatcher(self) -> Dispatcher:
        return Dispatcher(self._graph, self._table, self._preempt, self._aging)

    def priority(self, stage: str, age: float = 0.0, waited: float = 0.0) -> float:
        """The priority of a job whose `stage` has had `age` of service. The lowest is served first.

        `waited` is the time since the job arrived, service included. It matters only with `aging`.

        Examples
        --------
        >>> import multistage as ms
        >>> ms.Policy(ms.example("R"), aging=0.1).priority("hard", age=2, waited=40)
        6.0
        """
        rank = self._dispatcher.look_up(stage, age)[0]
        return rank if waited == 0 else rank - self._aging * as_number(waited, "waited")

    def choose(self, states: Iterable[State], *, quantum: float | None = None) -> Choice:
        """Which job to serve, and for how long.

        Parameters
        ----------
        states
            Each job's (stage, age) or (stage, age, waited), in order of arrival.
        quantum
            On a server that may switch at any moment, tied jobs whose priorities rise should share it. They
            take turns of this length, by default a hundredth of the mean size.

        Returns
        -------
        Choice
            The `duration`, which may be infinite, is the service until the job's priority would pass
            another's. On a restricted server it is the service until the next multiple of the quantum, if
            there is one, and a job that may not be left now is chosen before any other.

        Examples
        --------
        >>> import multistage as ms
        >>> ms.Policy(ms.example("R"), preempt=3).choose([("hard", 3), ("easy", 0)])
        Choice(position=1, duration=3.0)
        """
        return self._dispatcher.choose(states, quantum)

    def coarsen(self, k: int, load: float = 0.8) -> "Policy":
        """This policy with only the priorities 0 to k - 1, as task queues and cluster schedulers take them.

        The index is cut where that gives the least mean response time at this `load` on one server, weighted
        if there are `weights`. Fewer than k priorities are used if more would gain nothing. A long table is
        shortened, at a cost of at most 0.4% of that mean.

        Examples
        --------
        >>> import multistage as ms
        >>> policy = ms.Policy(ms.example("R"), preempt="stages").coarsen(2, load=0.8)
        >>> [(row.stage, row.priority_from) for row in policy.table()]
        [('diagnose', 0.0), ('easy', 0.0), ('hard', 1.0)]
        """
        from ..analysis.coarsening import coarsen

        k, load = as_count(k, "the number of priorities"), as_number(load, "load")
        if not 0 < load < 1:
            raise ValueError(f"the cuts depend on the load, which must be above 0 and below 1, not {load:g}")
        if self._aging:
            raise ValueError("a policy with aging has no whole-number priorities: coarsen one without aging")
        ranks = coarsen(self._graph, self._table.ranks, self._preempt, self._weights, k, load)
        coarse = with_ranks(self, ranks)
        coarse._coarsened = k, load
        return coarse

    def table(self) -> list[TableRow]:
        """The priority of each stage over its modelled ages, before any aging.

        Examples
        --------
        >>> import multistage as ms
        >>> ms.Policy(ms.stage(2, "pack")).table()
        [TableRow(stage='pack', age_from=0.0, age_to=2.0, priority_from=2.0, priority_to=0.0)]
        """
        rows = []
        for stage, i in self._table.numbers.items():
            segments = self._table.ranks.of(i)
            segments = segments[segments[:, START] < self._table.modelled[i]]
            stops = np.minimum(segments[:, STOP], self._table.modelled[i])
            ends = np.where(stops > INSTANT, stops, 0.0)
            columns = segments[:, START], ends, segments[:, RANK], np.maximum(along(segments, stops), 0.0)
            rows += [TableRow(stage, *row) for row in np.column_stack(columns).tolist()]
        return rows

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write `table` as CSV. A name that a spreadsheet would run as a formula gets a leading quote."""
        text = io.StringIO()
        writer = csv.writer(text)
        writer.writerow(TableRow._fields)
        writer.writerows((as_cell(stage), *(f"{x:.12g}" for x in row)) for stage, *row in self.table())
        write_whole(path, text.getvalue().encode())


def priorities_of(policy: Policy) -> Priorities:
    """The table behind a policy: what the event loop and the analysis read."""
    return policy._table


def with_ranks(policy: Policy, ranks: Ranks) -> Policy:
    """A copy of the policy that has other ranks for the same stages."""
    changed = copy.copy(policy)
    vars(changed).pop("_dispatcher", None)
    changed._table = policy._table._replace(ranks=ranks)
    return changed
