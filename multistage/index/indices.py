"""The index of a job in any state (Definitions 3.3 and 3.4 of the paper)."""

from typing import cast, overload

import numpy as np
from numpy.typing import ArrayLike

from .._support.arguments import as_numbers
from .._support.arrays import Floats, Number, shaped
from ..composition.job import Job, check_age, graph_of
from ..sizes.accuracy import INDEX_SLACK, TOLERANCE, converge
from .algorithm import profits_of


@overload
def sjp_index(
    job: Job, stage: str | None = ..., age: Number | None = ..., *, tolerance: float = ...
) -> float: ...
@overload
def sjp_index(
    job: Job, stage: str | None = ..., age: ArrayLike = ..., *, tolerance: float = ...
) -> Floats: ...
def sjp_index(
    job: Job, stage: str | None = None, age: Number | ArrayLike | None = None, *, tolerance: float = TOLERANCE
) -> float | Floats:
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
            return profits_of(graph, level).fresh().breakpoints[:1]
        try:
            alone = size.index_at(ages.ravel(), level) if size.upper > 0 and ages.size else ages.ravel()
        except ValueError as error:
            raise ValueError(f"stage {graph.names[here]!r}: {error}") from None
        return profits_of(graph, level).after(here).inverse(alone)

    return shaped(converge(index, graph.sizes, tolerance, "the index", INDEX_SLACK)[0], ages)


@overload
def gittins_index(
    job: Job, stage: str | None = ..., age: Number | None = ..., *, tolerance: float = ...
) -> float: ...
@overload
def gittins_index(
    job: Job, stage: str | None = ..., age: ArrayLike = ..., *, tolerance: float = ...
) -> Floats: ...
def gittins_index(
    job: Job, stage: str | None = None, age: Number | ArrayLike | None = None, *, tolerance: float = TOLERANCE
) -> float | Floats:
    """The Gittins index, 1 / `sjp_index`: the best rate of completion. The highest is served first.

    It is infinite for a job that may finish at once.

    Examples
    --------
    >>> import multistage as ms
    >>> ms.gittins_index(ms.stage({2: 0.5, 14: 0.5}))
    0.25
    """
    index = np.asarray(sjp_index(job, stage, cast(ArrayLike, age), tolerance=tolerance))
    with np.errstate(divide="ignore"):
        return shaped(1 / index.ravel(), index)
