"""Mean queueing and response time under each policy that has a formula."""

from collections.abc import Callable
from typing import TypedDict, Unpack, cast, overload

import numpy as np
from numpy.typing import ArrayLike

from .._support.arrays import Floats, Number, shaped
from ..composition.graph import Graph
from ..composition.job import Job, graph_of
from ..scheduling.rules import check_policy
from ..sizes.accuracy import TOLERANCE, converge
from . import baselines, theorem
from .loads import as_loads
from .terms import Terms, sum_at

_FORMULAS: dict[str, Callable[[Graph, int], Terms]] = {
    "gittins": theorem.gittins,
    "blind": theorem.gittins,
    "fcfs": baselines.fcfs,
    "ps": baselines.ps,
    "fb": baselines.fb,
    "srpt": baselines.srpt,
}


class _Options(TypedDict, total=False):
    """The arguments that have no bearing on whether the answer is a number or an array."""

    policy: str
    tolerance: float


@overload
def mean_queueing_time(
    job: Job, load: Number | None = ..., *, arrival_rate: Number | None = ..., **options: Unpack[_Options]
) -> float: ...
@overload
def mean_queueing_time(
    job: Job,
    load: ArrayLike | None = ...,
    *,
    arrival_rate: ArrayLike | None = ...,
    **options: Unpack[_Options],
) -> Floats: ...
def mean_queueing_time(
    job: Job,
    load: Number | ArrayLike | None = None,
    *,
    arrival_rate: Number | ArrayLike | None = None,
    policy: str = "gittins",
    tolerance: float = TOLERANCE,
) -> float | Floats:
    """The mean response time less the mean size. The arguments are those of `mean_response_time`.

    Examples
    --------
    >>> import multistage as ms
    >>> ms.mean_queueing_time(ms.stage(1), load=0.5, policy="fcfs")
    0.5
    """
    loads = as_loads(graph_of(job), load, arrival_rate)
    check_policy(policy)
    if not isinstance(policy, str) or policy not in _FORMULAS:
        raise ValueError(f"unknown policy {policy!r} for the exact analysis")
    busy = np.flatnonzero(loads)
    rho, times = loads.ravel()[busy], np.zeros(loads.size)
    seen = graph_of(job.blind() if policy in ("blind", "fb", "srpt") and len(busy) else job)
    sizes = () if policy in ("fcfs", "ps") or not len(busy) else seen.sizes

    def compute(level: int) -> Floats:
        return rho * sum_at(rho, _FORMULAS[policy](seen, level)) if len(busy) else rho

    slack = max((size.slack for size in sizes), default=1.0) if policy != "fb" else 1.0
    times[busy] = converge(compute, sizes, tolerance, f"the mean time under {policy!r}", slack)[0]
    return shaped(times, loads)


@overload
def mean_response_time(
    job: Job, load: Number | None = ..., *, arrival_rate: Number | None = ..., **options: Unpack[_Options]
) -> float: ...
@overload
def mean_response_time(
    job: Job,
    load: ArrayLike | None = ...,
    *,
    arrival_rate: ArrayLike | None = ...,
    **options: Unpack[_Options],
) -> Floats: ...
def mean_response_time(
    job: Job,
    load: Number | ArrayLike | None = None,
    *,
    arrival_rate: Number | ArrayLike | None = None,
    policy: str = "gittins",
    tolerance: float = TOLERANCE,
) -> float | Floats:
    """The mean time from arrival to completion, with Poisson arrivals, one server and free preemption.

    Parameters
    ----------
    job
        The type of job that arrives.
    load, arrival_rate
        One of the two, as a number or an array. The load is the arrival rate times the mean size.
    policy
        ``"gittins"`` (optimal, the paper's MGP), ``"blind"`` (Gittins without stages, BGP), ``"fcfs"``,
        ``"ps"`` (processor sharing), ``"fb"`` (least service first) or ``"srpt"`` (knows every size).
    tolerance
        The relative error allowed where sizes are continuous; ten times this for "blind" and "srpt" when
        the total size is not exact. An `AccuracyWarning` tells if it cannot be reached.

    Examples
    --------
    >>> import multistage as ms
    >>> ms.mean_response_time(ms.example("R"), load=[0.75, 0.93]).round(2)
    array([17.87, 49.62])
    """
    queueing = mean_queueing_time(
        job,
        cast(ArrayLike, load),
        arrival_rate=cast(ArrayLike, arrival_rate),
        policy=policy,
        tolerance=tolerance,
    )
    return queueing + job.mean()
