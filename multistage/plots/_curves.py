"""Curves computed from a job: its SJP function, its indices, and its mean response time against load."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter
from numpy.typing import ArrayLike

from .._support.arguments import as_number, as_numbers
from .._support.arrays import Floats
from ..analysis.response_time import mean_response_time
from ..composition.job import Job, graph_of
from ..index.indices import sjp_index
from ..index.sjp_function import sjp_function
from ..simulation.tally import Run
from ._style import POLICY_STYLE, canvas, legend

_TOLERANCE = 1e-3  # finer than a plot can show
_POINT: dict[str, Any] = {"fmt": "o", "markersize": 3.5, "markerfacecolor": "w", "capsize": 3, "linewidth": 1}


def profit(jobs: Job | Mapping[str, Job], ax: Axes | None = None, *, until: float | None = None) -> Axes:
    """Plot the SJP function of a job, or of several by name, with a dot at each SJP index.

    `until` is the largest reward shown; by default, twice the largest mean size.

    Examples
    --------
    >>> import multistage as ms
    >>> ax = profit({"A": ms.example("A"), "B": ms.example("B")})
    """
    named = jobs if isinstance(jobs, Mapping) else {"": jobs}
    functions = [sjp_function(job, tolerance=_TOLERANCE) for job in named.values()]
    end = (2 * max(job.mean() for job in named.values()) if until is None else as_number(until, "until")) or 1
    with canvas(ax) as ax:
        lines = []
        for function in functions:
            bends = function.breakpoints[function.breakpoints < end]
            rewards = np.array([0, *bends, end])
            lines += ax.plot(rewards, function(rewards), marker="o", markevery=[1] if len(bends) else [])
        ax.set(xlabel="reward $r$", ylabel="best expected profit $V(r)$", xlim=(0, end))
        if isinstance(jobs, Mapping):
            legend(ax, lines, list(named))
    return ax


def index(
    job: Job, ax: Axes | None = None, *, stages: Sequence[str] | None = None, until: float | None = None
) -> Axes:
    """Plot the SJP index against age, one curve for each stage. The lowest index is served first.

    Parameters
    ----------
    job : Job
    ax : Axes, optional
        Where to draw; a new figure by default.
    stages : list of str, optional
        By default, the seven or fewer that hold most work.
    until : float, optional
        The largest age shown; by default, five times each stage's mean size.

    Examples
    --------
    >>> import multistage as ms
    >>> [len(line.get_xdata()) for line in index(ms.example("R")).lines]
    [400, 400, 400]
    """
    note = None
    if stages is None:
        work = {stage: visits * job.sizes[stage].mean for stage, visits in job.visits().items()}
        busy = sorted((stage for stage in work if work[stage] > 0), key=lambda stage: -work[stage])
        stages = [stage for stage in job.stages if stage in busy[:7]]
        note = f"7 of {len(busy):,} stages" if len(busy) > 7 else None
    with canvas(ax) as ax:
        lines = []
        for stage in stages:
            size = graph_of(job).sizes[graph_of(job).number(stage)]
            end = min(size.upper, 5 * size.mean if until is None else as_number(until, "until"))
            ages = np.linspace(0, end, 400, endpoint=False)
            indices = sjp_index(job, stage, ages, tolerance=_TOLERANCE)
            lines += ax.plot(ages, indices, marker="o", markevery=[0], markersize=4, clip_on=False)
        ax.set(xlabel="age of the stage", ylabel="SJP index (lowest goes first)", xlim=0, ylim=0)
        legend(ax, lines, stages, title=note)
    return ax


def response_time(
    job: Job,
    ax: Axes | None = None,
    *,
    policies: Sequence[str] = ("fcfs", "blind", "gittins"),
    loads: ArrayLike | None = None,
    simulated: Mapping[str, Mapping[float, Run]] | None = None,
) -> Axes:
    """Plot the exact mean response time against load.

    Parameters
    ----------
    job : Job
    ax : Axes, optional
        Where to draw; a new figure by default.
    policies : list of str
    loads : array, optional
        From 0 to 0.95 by default.
    simulated : mapping, optional
        Results of `simulate` by policy and then by load, drawn as points with their 95% intervals.

    Examples
    --------
    >>> import multistage as ms
    >>> [line.get_label() for line in response_time(ms.example("R"), policies=["fcfs", "srpt"]).lines]
    ['FCFS', 'SRPT']
    """
    grid = _loads(loads)
    curves = {p: mean_response_time(job, grid, policy=p, tolerance=_TOLERANCE) for p in policies}
    if extra := [policy for policy in simulated or {} if policy not in curves]:
        raise ValueError(f"simulated holds the policy {extra[0]!r}, which is not among policies")
    with canvas(ax) as ax:
        for policy, times in curves.items():
            note = " (infinite)" if np.isinf(times).any() else ""
            ax.plot(grid, times, **POLICY_STYLE[policy] | {"label": POLICY_STYLE[policy]["label"] + note})
        for policy, runs in (simulated or {}).items():
            means = np.array([run.mean for run in runs.values()])
            misses = np.abs(np.array([run.interval for run in runs.values()]).T - means)
            label = "simulated, 95% interval" if policy == next(iter(simulated or {})) else None
            ax.errorbar(list(runs), means, misses, color=POLICY_STYLE[policy]["color"], label=label, **_POINT)
        ax.set(xlabel="load", ylabel="mean response time", xlim=(grid.min(), 1), ylim=0)
        ax.legend(loc="upper left", handlelength=2.8)
    return ax


def reduction(
    job: Job,
    ax: Axes | None = None,
    *,
    baseline: str = "blind",
    loads: ArrayLike | None = None,
    marked: Sequence[float] = (),
) -> Axes:
    """Plot how much "gittins" cuts the mean response time of `baseline`, labelled at the `marked` loads.

    Examples
    --------
    >>> import multistage as ms
    >>> reduction(ms.example("R"), marked=[0.75]).texts[0].get_text()
    '17.0% at load 0.75'
    """
    grid = np.union1d(_loads(loads), marked)
    cut = 1 - mean_response_time(job, grid) / mean_response_time(job, grid, policy=baseline)
    cut = np.maximum(cut, 0) if baseline != "srpt" else cut  # Gittins is optimal: the rest is rounding.
    with canvas(ax) as ax:
        colour = POLICY_STYLE["gittins"]["color"]
        ax.plot(grid, cut, color=colour, linestyle="-")
        for load in marked:
            value = cut[np.searchsorted(grid, load)]
            ax.plot([load, load], [0, value], "o:", color=colour, linewidth=1, markevery=[1])
            # Keep clear of the curve, which moves away from zero as the load grows.
            (dx, dy), side = ((-8, 6), "right") if load > 0.45 else ((-4, 24), "left")
            label, offset = f"{value:.1%} at load {load:g}", (dx, dy if value >= 0 else -dy)
            ax.annotate(label, (load, value), offset, textcoords="offset points", ha=side, va="center")
        name = POLICY_STYLE[baseline]["label"]
        ax.set(xlabel="load", ylabel=f"reduction against {name}", xlim=(grid.min(), 1))
        ax.set_ylim(min(0, 1.1 * cut.min()), max(0.01, 1.1 * cut.max()))
        ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=None if cut.max() < 0.15 else 0))
    return ax


def _loads(loads: ArrayLike | None) -> Floats:
    return np.linspace(0, 0.95, 96) if loads is None else np.sort(as_numbers(loads, "load").ravel())
