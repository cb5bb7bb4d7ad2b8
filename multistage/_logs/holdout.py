"""What scheduling by stage saves on jobs that the model has not seen.

The earlier half of a log is fitted and the later half replayed. Every policy here keeps the server busy, so
all have the same busy periods, and nothing carries over from one to the next. Intervals come from leaving
out, in turn, each of up to 20 runs of whole busy periods (the jackknife), from all policies at once.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from .._analysis import POLICIES, mean_response_time
from .._common import Floats, Ints, as_number
from .._job import Job, stage
from .._paths import Paths
from .._replay import replay
from .fitting import check_log, fit_paths, observed, typed, types
from .log import Log

#: The policies that know nothing of stages or sizes. A gain is measured against the best of them.
RIVALS = ("blind", "fcfs", "ps", "fb")
FEWEST_JOBS = 100
_BATCHES, _FEWEST_BATCHES = 20, 5
_SLIGHT, _WORTHWHILE = 0.01, 0.05


class Measured(NamedTuple):
    """A value and its 95% interval, which has no ends if there were too few busy periods."""

    value: float
    low: float
    high: float


class Outcome(NamedTuple):
    """A policy's mean response time in the model, and its mean and 99th percentile in the replay.

    `gain` is the fraction of this policy's mean that "gittins" saves, on the same jobs.
    """

    predicted: float
    mean: Measured
    p99: Measured
    gain: Measured


@dataclass(frozen=True, repr=False)
class Estimate:
    """The result of `estimate`. It prints as a table."""

    verdict: Literal["gain", "no gain", "too little data"]
    summary: str
    rival: str
    policies: dict[str, Outcome]
    load: float
    arrivals: Literal["recorded", "poisson"]
    fitted: int
    replayed: int
    model: Job = field(compare=False)

    @property
    def gain(self) -> Measured:
        """The fraction of mean response time saved against `rival`, the best policy that ignores stages."""
        return self.policies[self.rival].gain

    def __repr__(self) -> str:
        lines = [f"{'policy':<10}{'model':>10}{'replay':>10}{'99th pct':>10}  saved by gittins"]
        for name, (predicted, mean, p99, gain) in self.policies.items():
            saved = "" if name == "gittins" else percent(gain)
            lines.append(f"{name:<10}{predicted:10.4g}{mean.value:10.4g}{p99.value:10.4g}  {saved}".rstrip())
        return "\n".join([self.summary, *lines])


def percent(gain: Measured) -> str:
    value, low, high = (f"{round(x, 3) + 0.0:.1%}" for x in gain)
    return f"{value} ({low} to {high})" if np.isfinite(gain.low) else value


def estimate(
    log: Log,
    load: float = 0.8,
    *,
    by: str | ArrayLike | None = None,
    bins: int | None = None,
    arrivals: Literal["recorded", "poisson"] | None = None,
    seed: int = 0,
) -> Estimate:
    """Fit the earlier half of a log, and replay the later half under every policy, on one server.

    Parameters
    ----------
    log
        The result of `read_log`.
    load
        The fraction of time that the server is to be busy. Arrival times are stretched to give it.
    by, bins
        As for `fit`. The policy "stages" then shows what is saved without the types.
    arrivals
        By default the recorded ones if the log has any, and Poisson arrivals otherwise.
    seed
        For Poisson arrivals.

    Returns
    -------
    Estimate
        `verdict` is "gain", "no gain" or "too little data", and `summary` says it in a sentence. `gain` is
        the fraction of mean response time saved against `rival`, the best policy that ignores stages.
        `policies[name]` has `predicted`, `mean`, `p99` and `gain`. Whatever is measured has a `value` and a
        95% interval from `low` to `high`. `model` is the job fitted to the earlier half.

    Examples
    --------
    >>> import multistage as ms
    >>> import numpy as np, pandas as pd
    >>> sizes = np.random.default_rng(1).choice([1, 12], 4000)
    >>> log = ms.read_log(pd.DataFrame({"find": sizes, "fix": sizes[::-1]}), stages=["find", "fix"])
    >>> ms.estimate(log, load=0.75).verdict
    'gain'
    """
    check_log(log)
    if not 0 < as_number(load, "load") < 1:
        raise ValueError(f"load must be above 0 and below 1, not {load:g}")
    if arrivals not in (None, "recorded", "poisson"):
        raise ValueError(f'arrivals must be "recorded" or "poisson", not {arrivals!r}')
    half, work = len(log) // 2, log.work
    if not can_hold_out(log):
        raise ValueError(
            "too little data: the log's earlier and later halves each need two jobs and some work"
        )
    recorded = None if log.arrivals is None or log.arrivals[half] == log.arrivals[-1] else log.arrivals[half:]
    if arrivals == "recorded" and recorded is None:
        raise ValueError(
            "the log has no arrival times to replay: name their column with arrival= in read_log"
        )
    if arrivals == "poisson" or recorded is None:
        arrivals, recorded = (
            "poisson",
            np.cumsum(np.random.default_rng(seed).exponential(size=len(log) - half)),
        )
    times = (recorded - recorded[0]) / np.ptp(recorded) * work[half:].mean() * (len(recorded) - 1) / load

    views = {"gittins": log._paths}
    if by is not None:
        views = {"gittins": typed(log._paths, *types(log, by, bins, half)), "stages": log._paths}
    models = {name: fit_paths(_split(paths, half)[0]) for name, paths in views.items()}
    totals = stage(observed(work[:half]), name="total")
    runs = {name: ("gittins", models[name], paths) for name, paths in views.items()}
    runs |= {name: (name, totals, log._paths) for name in (*RIVALS, *POLICIES) if name != "gittins"}
    responses = {
        name: replay(times, _split(paths, half)[1], policy, model=model).response_times
        for name, (policy, model, paths) in runs.items()
    }
    batch, ours = _batches(times, work[half:]), responses["gittins"]

    def outcome(name: str) -> Outcome:
        policy, model, _ = runs[name]
        theirs = responses[name]
        ratio = _jackknife(lambda jobs: ours[jobs].sum() / theirs[jobs].sum(), batch)
        return Outcome(
            float(mean_response_time(model, load=load, policy=policy)),
            _jackknife(lambda jobs: theirs[jobs].mean(), batch),
            _jackknife(lambda jobs: np.quantile(theirs[jobs], 0.99), batch),
            Measured(1 - ratio.value, 1 - ratio.high, 1 - ratio.low),
        )

    policies = {name: outcome(name) for name in runs}
    rival = min(RIVALS, key=lambda name: round(policies[name].gain.value, 9))
    verdict, summary = _judge(policies, rival, len(log), by is not None)
    source = arrivals or "recorded"
    return Estimate(verdict, summary, rival, policies, load, source, half, len(log) - half, models["gittins"])


def can_hold_out(log: Log) -> bool:
    return len(log) >= 4 and all(part.any() for part in np.split(log.work, [len(log) // 2]))


def _split(paths: Paths, jobs: int) -> tuple[Paths, Paths]:
    names, offsets, stages, durations = paths
    cut = offsets[jobs]
    earlier = Paths(names, offsets[: jobs + 1], stages[:cut], durations[:cut])
    return earlier, Paths(names, offsets[jobs:] - cut, stages[cut:], durations[cut:])


def _batches(arrivals: Floats, work: Floats) -> Ints:
    """Each job's batch. Batches start where a job finds the server idle, and hold like numbers of jobs."""
    slack = arrivals - (np.cumsum(work) - work)
    idle = np.flatnonzero((slack >= np.maximum.accumulate(slack)) & (work > 0))
    wanted = np.searchsorted(idle, np.arange(_BATCHES) * len(work) / _BATCHES)
    starts = np.unique(idle[wanted[wanted < len(idle)]])
    return np.searchsorted(starts[1:], np.arange(len(work)), side="right")


def _jackknife(statistic: Callable[[Ints], float | np.floating], batch: Ints) -> Measured:
    """A positive statistic of the jobs, with an interval that is symmetric in its logarithm."""
    value, count = float(statistic(np.arange(len(batch)))), int(batch[-1]) + 1
    if count >= _FEWEST_BATCHES:
        others = np.array([statistic(np.flatnonzero(batch != k)) for k in range(count)])
        if others.all():
            spread = special.stdtrit(count - 1, 0.975) * np.sqrt((count - 1) * np.log(others).var())
            return Measured(value, value / float(np.exp(spread)), value * float(np.exp(spread)))
    return Measured(value, 0.0, np.inf)


def _judge(
    policies: dict[str, Outcome], rival: str, jobs: int, with_types: bool
) -> tuple[Literal["gain", "no gain", "too little data"], str]:
    gain = policies[rival].gain
    if jobs < FEWEST_JOBS:
        return (
            "too little data",
            f"Too little data: {jobs} jobs, where an estimate needs {FEWEST_JOBS} or more.",
        )
    if not np.isfinite(gain.low):
        return "too little data", (
            "Too little data: the replay has too few busy periods for an interval. "
            "Try a lower load, Poisson arrivals or a longer log."
        )
    what = "types and stages" if with_types else "stages"
    measured = (
        f"Scheduling by {what} saved {percent(gain)} of mean response time against "
        f"{'blind Gittins' if rival == 'blind' else rival.upper()}, the best policy that ignores {what}."
    )
    if gain.low > 0 and gain.value >= _SLIGHT:
        return "gain", f"{'A gain' if gain.value >= _WORTHWHILE else 'A small gain'}. {measured}"
    if min(policies[name].gain.high for name in RIVALS) < _WORTHWHILE:
        return "no gain", f"No gain. {measured}"
    if gain.value < _SLIGHT:
        return (
            "too little data",
            f"No gain was seen, though there is too little data to rule one out. {measured}",
        )
    return "too little data", f"Too little data to tell a gain from chance. {measured}"
