"""SJP functions and indices of whole jobs: Algorithm 1 of the paper.

Working back from the end, stage i has the function V_i = V_[i](u_i), where V_[i] belongs to the lone stage
and u_i = sum_j p_ij V_j to what follows it. A job in stage i is worth serving once u_i(r) exceeds the index
of the lone stage at its age, so its own index is the inverse of u_i there. No bisection is needed.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._accuracy import INDEX_SLACK, TOLERANCE, converge
from ._common import Floats, as_numbers, shaped
from ._graph import END, Graph, Row
from ._job import Job, check_age, graph_of
from ._loops import solve_loop
from ._sjp import IDENTITY, SJPFunction, compose_chain, mix


def downstream(graph: Graph, level: int) -> list[SJPFunction]:
    """For each stage, u: the SJP function of what follows it."""
    key = "downstream", level
    if key not in graph.memo:
        after, ahead = [IDENTITY] * len(graph), [IDENTITY] * (len(graph) + 1)

        def follow(row: Row) -> SJPFunction:
            return mix([(chance, ahead[j]) for j, chance in row])

        for group in graph.components:
            alone = [SJPFunction(*graph.sizes[i].cells(level).hull()) for i in group]
            if graph.is_loop(group):
                matrix, exits = graph.within(group)
                functions = solve_loop(matrix, alone, [follow(row) if row else None for row in exits])
            else:
                functions = [follow(graph.rows[group[0]])]
            for i, own, function in zip(group, alone, functions, strict=True):
                after[i], ahead[i] = function, own.compose(function)
        graph.memo[key], graph.memo["from", graph.start, level] = after, ahead[graph.start]
    return graph.memo[key]  # type: ignore[no-any-return]


def _chain_from(graph: Graph, stage: int, level: int) -> SJPFunction | None:
    """The function of a job about to enter `stage`, if its way from there is fixed."""
    key = "from", stage, level
    if key not in graph.memo:
        chain = []
        while stage != END:
            if len(graph.rows[stage]) > 1:
                return None
            chain.append(stage)
            stage = graph.rows[stage][0][0]
        graph.memo[key] = compose_chain([graph.sizes[i].cells(level).hull() for i in chain])
    return graph.memo[key]  # type: ignore[no-any-return]


def fresh(graph: Graph, level: int) -> SJPFunction:
    """The SJP function of a job that has not started."""
    if _chain_from(graph, graph.start, level) is None:
        downstream(graph, level)
    return graph.memo["from", graph.start, level]  # type: ignore[no-any-return]


def _after(graph: Graph, stage: int, level: int) -> SJPFunction:
    """One stage's u."""
    row = graph.rows[stage]
    if len(row) == 1 and ("downstream", level) not in graph.memo:
        return _chain_from(graph, row[0][0], level) or downstream(graph, level)[stage]
    return downstream(graph, level)[stage]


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
        return fresh(graph, level)._invert(
            graph.mean * np.append(0, 2.0 ** np.arange(-12, 12) if level else [])
        )

    return fresh(graph, converge(probe, graph.sizes, tolerance, "the SJP function")[1])


def sjp_index(
    job: Job, stage: str | None = None, age: ArrayLike | None = None, *, tolerance: float = TOLERANCE
) -> Any:
    """The SJP index: the least reward that makes a job worth serving. The lowest index is served first.

    Parameters
    ----------
    job
        The type of job.
    stage, age
        A state: the stage (by default the first) has had `age` of service (by default 0) and has not
        ended. `age` may be an array. With neither, the index is that of a job that has not started.
    tolerance
        For continuous sizes, the relative error of the index is at most ten times this.

    Examples
    --------
    >>> import multistage as ms
    >>> repair = ms.example("R")
    >>> round(ms.sjp_index(repair), 9), ms.sjp_index(repair, stage="hard", age=[0, 6])
    (5.5, array([12.,  6.]))
    """
    graph = graph_of(job)
    here = graph.start if stage is None else graph.number(stage)
    ages = as_numbers(0.0 if age is None else age, f"the age of stage {graph.names[here]!r}")
    check_age(graph, here, ages.max(initial=0.0))
    size = graph.sizes[here]

    def index(level: int) -> Floats:
        if stage is None and age is None:
            return fresh(graph, level)._at[:1]
        try:
            alone = size.index_at(ages.ravel(), level) if size.upper > 0 and ages.size else ages.ravel()
        except ValueError as error:
            raise ValueError(f"stage {graph.names[here]!r}: {error}") from None
        return _after(graph, here, level)._invert(alone)

    return shaped(converge(index, graph.sizes, tolerance, "the index", INDEX_SLACK)[0], ages)


def gittins_index(
    job: Job, stage: str | None = None, age: ArrayLike | None = None, *, tolerance: float = TOLERANCE
) -> Any:
    """The Gittins index, 1 / `sjp_index`: the best rate of completion. The highest is served first.

    It is infinite for a job that may finish at once.

    Examples
    --------
    >>> import multistage as ms
    >>> ms.gittins_index(ms.stage({2: 0.5, 14: 0.5}))
    0.25
    """
    index = np.asarray(sjp_index(job, stage, age, tolerance=tolerance))
    with np.errstate(divide="ignore"):
        return shaped(1 / index.ravel(), index)
