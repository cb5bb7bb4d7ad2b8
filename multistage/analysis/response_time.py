"""Mean queueing and response time under any rule: what users call."""

from collections.abc import Mapping
from typing import Any, TypedDict, Unpack, overload

from numpy.typing import ArrayLike

from .._support.arrays import Floats, Number, shaped
from ..composition.job import Job, graph_of
from ..scheduling.classes import classes_of
from ..scheduling.preempt import Preempt
from ..scheduling.rules import AnyPolicy
from ..sizes.accuracy import TOLERANCE
from .loads import as_loads
from .solve import as_question, queueing_times


class _Options(TypedDict, total=False):
    """The arguments that have no bearing on whether the answer is a number or an array."""

    policy: AnyPolicy
    model: Job | None
    preempt: Preempt | None
    weights: Mapping[str, float] | None
    aging: float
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
    policy: AnyPolicy = "gittins",
    model: Job | None = None,
    preempt: Preempt | None = None,
    weights: Mapping[str, float] | None = None,
    aging: float = 0.0,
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
    question = as_question(job, policy, model, preempt, weights, aging)
    return shaped(queueing_times(question, [], loads, tolerance)[0], loads)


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
    policy: AnyPolicy = "gittins",
    model: Job | None = None,
    preempt: Preempt | None = None,
    weights: Mapping[str, float] | None = None,
    aging: float = 0.0,
    tolerance: float = TOLERANCE,
) -> float | Floats:
    """The mean time from arrival to completion, with Poisson arrivals and one server.

    Parameters
    ----------
    job
        The type of job that arrives.
    load, arrival_rate
        One of the two, as a number or an array. The load is the arrival rate times the mean size.
    policy
        ``"gittins"`` (optimal, the paper's MGP), ``"blind"`` (Gittins without stages, BGP), ``"serpt"``
        (least expected work to go), ``"fcfs"``, ``"ps"`` (processor sharing), ``"fb"`` (least service first)
        or ``"srpt"`` (knows every size). Or a rule of your own: a list of stage names, the most urgent first;
        a function of (stage, age), whose lowest value is served first; or a `Policy`.
    model
        The job from which "gittins", "blind" and "serpt" take their priorities, if not the one that arrives.
    preempt
        When the server may leave an unfinished job, as for `Policy`. "gittins" is the best rule for that
        server. The default is ``"always"``, or a `Policy`'s own.
    weights
        As for `Policy`, with "gittins" or "serpt". They change the rule. The mean is still a plain one.
    aging
        Anything but 0 is refused, since only `simulate` covers it.
    tolerance
        The relative error allowed where sizes are continuous; ten times this for "blind" and "srpt" when
        the total size is not exact. An `AccuracyWarning` tells if it cannot be reached.

    Raises
    ------
    ValueError
        With the reason, for the few rules that have no exact formula.

    Examples
    --------
    >>> import multistage as ms
    >>> repair = ms.example("R")
    >>> ms.mean_response_time(repair, load=[0.75, 0.93]).round(2)
    array([17.87, 49.62])
    >>> round(ms.mean_response_time(repair, 0.5, policy=["diagnose", "hard", "easy"], preempt="stages"), 2)
    13.89
    """
    loads = as_loads(graph_of(job), load, arrival_rate)
    question = as_question(job, policy, model, preempt, weights, aging)
    return shaped(queueing_times(question, [], loads, tolerance)[0] + graph_of(job).mean, loads)


@overload
def response_time_by_class(
    job: Job, load: Number | None = ..., *, arrival_rate: Number | None = ..., **options: Unpack[_Options]
) -> dict[Any, float]: ...
@overload
def response_time_by_class(
    job: Job,
    load: ArrayLike | None = ...,
    *,
    arrival_rate: ArrayLike | None = ...,
    **options: Unpack[_Options],
) -> dict[Any, Floats]: ...
def response_time_by_class(
    job: Job,
    load: Number | ArrayLike | None = None,
    *,
    arrival_rate: Number | ArrayLike | None = None,
    policy: AnyPolicy = "gittins",
    model: Job | None = None,
    preempt: Preempt | None = None,
    weights: Mapping[str, float] | None = None,
    aging: float = 0.0,
    tolerance: float = TOLERANCE,
) -> dict[Any, Any]:
    """The mean response time of each class. The arguments are those of `mean_response_time`.

    As in `Run.by_class`, a job's class is where its first branching leads: a stage's name, or `DONE`. A job
    that never branches has the one class "all".

    Examples
    --------
    >>> import multistage as ms
    >>> times = ms.response_time_by_class(ms.example("R"), 0.5)
    >>> {name: round(time, 2) for name, time in times.items()}
    {'easy': 6.16, 'hard': 21.61}
    """
    loads = as_loads(graph_of(job), load, arrival_rate)
    question, classes = as_question(job, policy, model, preempt, weights, aging), classes_of(graph_of(job))
    times = queueing_times(question, list(classes.values()) if len(classes) > 1 else [], loads, tolerance)
    return {
        name: shaped(waits + kind.graph.mean, loads)
        for (name, kind), waits in zip(classes.items(), times, strict=True)
    }
