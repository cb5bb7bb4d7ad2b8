"""Mean queueing and response time in the M/G/1 queue (section 5 of the paper, and the classic baselines).

Under every policy, the mean queueing time at load rho is a sum of terms of one shape:

    E[T_Q] = rho * sum_k  c_k / ((1 - rho a_k) (1 - rho b_k)),

where a_k and b_k are shares of the work, and nothing but rho depends on the load. For Gittins this is the
paper's theorem, summed by parts over the breakpoints r_k of the SJP function. See docs/method.md.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numba
import numpy as np
from numpy.polynomial import Chebyshev
from numpy.typing import ArrayLike

from ._accuracy import TOLERANCE, converge
from ._common import Floats, as_numbers, shaped, tail_sums
from ._graph import Graph, listing
from ._index import downstream, fresh
from ._job import Job, graph_of
from ._work_cost import work_cost

#: The policies that have an exact mean response time.
POLICIES = ("gittins", "blind", "fcfs", "ps", "fb", "srpt")
_Terms: TypeAlias = tuple[Floats, Floats, Floats]


def _gittins(job: Job, level: int) -> _Terms:
    downstream(job._graph, level)  # H needs these, and they give the fresh job's function on the way
    function = fresh(job._graph, level)
    served = np.concatenate(([0.0], np.cumsum(function._at * function._weights)))
    mean = served[-1]
    return (
        function._weights * work_cost(job, function._at, level) / mean,
        served[:-1] / mean,
        served[1:] / mean,
    )


def _truncations(job: Job, level: int) -> tuple[Floats, Floats, Floats, Floats]:
    """Each size x of a one-stage job, its probability, P(X > x), and E[min(X, x)**2] / (2 E[X])."""
    sizes, chances = job._graph.sizes[0].cells(level).points()
    longer, work = tail_sums(chances), sizes * chances
    return sizes, chances, longer, (np.cumsum(work * sizes) + sizes * longer * sizes) / (2 * work.sum())


def _srpt(job: Job, level: int) -> _Terms:
    """Schrage and Miller's formula: the wait for a first service, then the interruptions after it."""
    sizes, chances, longer, residual = _truncations(job, level)
    up_to = np.cumsum(sizes * chances)
    up_to /= up_to[-1]
    below = np.append(0, up_to[:-1])
    interrupted = (longer + chances) * np.diff(sizes, prepend=0) * below
    return np.append(chances * residual, interrupted), np.append(below, below), np.append(up_to, 0 * up_to)


def _fb(job: Job, level: int) -> _Terms:
    """A job of size x leaves when all work truncated at x is gone. Jobs of equal size leave together."""
    sizes, chances, longer, residual = _truncations(job, level)
    share = np.cumsum(sizes * chances) + sizes * longer
    share /= share[-1]
    return (
        np.append(chances * residual, chances * sizes * share),
        np.append(share, share),
        np.append(share, 0 * share),
    )


def _fcfs(job: Job, level: int) -> _Terms:
    """The Pollaczek-Khinchine formula."""
    return np.array([job._graph.second_moment / (2 * job.mean())]), np.ones(1), np.zeros(1)


def _ps(job: Job, level: int) -> _Terms:
    return np.array([job.mean()]), np.ones(1), np.zeros(1)


_FORMULAS: dict[str, Callable[[Job, int], _Terms]] = dict(
    zip(POLICIES, (_gittins, _gittins, _fcfs, _ps, _fb, _srpt), strict=True)
)


@numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc"})
def _sum_terms(loads: Floats, c: Floats, a: Floats, b: Floats) -> Floats:
    sums = np.empty(len(loads))
    for i, load in enumerate(loads):
        total = 0.0
        for k in range(len(c)):
            total += c[k] / ((1 - load * a[k]) * (1 - load * b[k]))
        sums[i] = total
    return sums


def _curve(loads: Floats, terms: _Terms) -> Floats:
    """The sum of the terms at each load.

    In t = -log(1 - load), every pole is at least pi away from the real axis. So for a long curve over a
    range of t below 7, Chebyshev interpolation from 56 loads is right to rounding error.
    """
    t = -np.log1p(-loads)
    if len(loads) < 128 or len(terms[0]) < 1000 or not 0.01 < np.ptp(t) < 7:
        return _sum_terms(loads, *terms)
    fit = Chebyshev.interpolate(
        lambda t: _sum_terms(-np.expm1(-t), *terms) * np.exp(-t), 55, (t.min(), t.max())
    )
    return fit(t) / (1 - loads)


def as_loads(
    graph: Graph, load: ArrayLike | None, arrival_rate: ArrayLike | None, servers: int = 1
) -> Floats:
    """The load on each server, from whichever of the two arguments was given."""
    if (load is None) == (arrival_rate is None):
        raise ValueError(f"give either load or arrival_rate, not {'neither' if load is None else 'both'}")
    if load is None:
        loads = np.asarray(as_numbers(arrival_rate, "arrival_rate") * graph.mean / servers)
    else:
        loads = as_numbers(load, "load")
    if loads.max(initial=0) >= 1:
        source = "" if arrival_rate is None else f" (from arrival_rate, with a mean size of {graph.mean:g})"
        raise ValueError(f"load must be below 1 for the queue to be stable, but is {loads.max():g}{source}")
    if graph.mean == 0 and loads.any():
        raise ValueError("every stage of this job has size zero, so no arrival rate gives it a load")
    return loads


def check_policy(policy: object) -> None:
    if not isinstance(policy, str) or policy not in POLICIES:
        raise ValueError(f"unknown policy {policy!r}: the policies are {listing(POLICIES)}")


def mean_queueing_time(
    job: Job,
    load: ArrayLike | None = None,
    *,
    arrival_rate: ArrayLike | None = None,
    policy: str = "gittins",
    tolerance: float = TOLERANCE,
) -> Any:
    """The mean response time less the mean size. The arguments are those of `mean_response_time`.

    Examples
    --------
    >>> import multistage as ms
    >>> ms.mean_queueing_time(ms.stage(1), load=0.5, policy="fcfs")
    0.5
    """
    loads = as_loads(graph_of(job), load, arrival_rate)
    check_policy(policy)
    busy = np.flatnonzero(loads)
    rho, times = loads.ravel()[busy], np.zeros(loads.size)
    seen = job.blind() if policy in ("blind", "fb", "srpt") and len(busy) else job
    sizes = () if policy in ("fcfs", "ps") or not len(busy) else seen._graph.sizes

    def compute(level: int) -> Floats:
        return rho * _curve(rho, _FORMULAS[policy](seen, level)) if len(busy) else rho

    slack = max((size.slack for size in sizes), default=1.0) if policy != "fb" else 1.0
    times[busy] = converge(compute, sizes, tolerance, f"the mean time under {policy!r}", slack)[0]
    return shaped(times, loads)


def mean_response_time(
    job: Job,
    load: ArrayLike | None = None,
    *,
    arrival_rate: ArrayLike | None = None,
    policy: str = "gittins",
    tolerance: float = TOLERANCE,
) -> Any:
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
    queueing = mean_queueing_time(job, load, arrival_rate=arrival_rate, policy=policy, tolerance=tolerance)
    return queueing + job.mean()
