"""What scheduling by stage saves on jobs that the model has not seen.

The earlier half of a log is fitted and the later half replayed. Intervals come from leaving out each of a
few runs of jobs in turn (the jackknife), from all policies at once, so that comparisons are paired.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._support.arguments import as_number
from .._support.arrays import Floats, Ints
from ..analysis.response_time import mean_response_time
from ..composition.job import Job, stage
from ..composition.paths import Paths
from ..logs.fitting import check_log, fit_paths, observed, typed, types
from ..logs.log import Log, paths_of
from ..simulation.replay import replay

#: The policies that know nothing of stages or sizes. A gain is measured against the best of them.
RIVALS = ("blind", "fcfs", "ps", "fb")
FEWEST_JOBS = 100
_BATCHES, _FEWEST_BATCHES = 20, 5
_SHORT, _FOLDS = 4_000, 10
_SLIGHT, _WORTHWHILE = 0.01, 0.05
_TITLES = {"blind": "blind Gittins", "fcfs": "FCFS", "ps": "PS", "fb": "FB"}

#: By name: a policy, the model that it takes its indices from, and the later jobs as it sees them.
_Contest: TypeAlias = Mapping[str, tuple[str, Job, Paths]]


class Measured(NamedTuple):
    """A value and its 95% interval, which has no ends if there was too little data."""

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
            saved = "" if name in ("gittins", "srpt") else percent(gain)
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
    check_log(log, by, bins)
    check_load(load)
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise ValueError(f"seed must be a whole number of at least 0, not {seed!r}")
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
    views = {"gittins": paths_of(log)}
    if by is not None:
        views = {"gittins": typed(paths_of(log), *types(log, by, bins, half)), "stages": paths_of(log)}
    earlier, later = np.arange(half), np.arange(half, len(log))
    contest = {
        name: ("gittins", fit_paths(_take(paths, earlier)), _take(paths, later))
        for name, paths in views.items()
    }
    totals = stage(observed(work[:half]), name="total")
    whole = Paths(("total",), np.arange(len(later) + 1), np.zeros(len(later), np.int64), work[half:])
    contest |= {name: (name, totals, whole) for name in (*RIVALS, "srpt")}

    rng, poisson = np.random.default_rng(seed), arrivals == "poisson" or recorded is None
    if poisson and len(later) < _SHORT:
        samples = _many_passes(contest, work[half:], load, rng)
    else:
        times = np.cumsum(rng.exponential(size=len(later))) if poisson or recorded is None else recorded
        samples = _one_pass(contest, work[half:], load, times)
    figures = [(sample.mean(axis=1), np.quantile(sample, 0.99, axis=1)) for sample in samples]
    means, tails = np.transpose(figures, (1, 2, 0))

    policies = {}
    for (name, (policy, model, _)), mean, tail in zip(contest.items(), means, tails, strict=True):
        ratio = _jackknife(means[0] / mean)
        predicted = float(mean_response_time(model, load=load, policy=policy))
        gain = Measured(1 - ratio.value, 1 - ratio.high, 1 - ratio.low)
        policies[name] = Outcome(predicted, _jackknife(mean), _jackknife(tail), gain)
    rival = min(RIVALS, key=lambda name: round(policies[name].gain.value, 9))
    verdict, summary = _judge(policies, rival, len(log), by is not None)
    source: Literal["recorded", "poisson"] = "poisson" if poisson else "recorded"
    return Estimate(verdict, summary, rival, policies, load, source, half, len(later), contest["gittins"][1])


def check_load(load: float) -> None:
    if not 0 < as_number(load, "load") < 1:
        raise ValueError(f"load must be above 0 and below 1, not {load:g}")


def can_hold_out(log: Log) -> bool:
    return len(log) >= 4 and all(part.any() for part in np.split(log.work, [len(log) // 2]))


def _take(paths: Paths, jobs: Ints) -> Paths:
    names, offsets, stages, durations = paths
    counts = np.diff(offsets)[jobs]
    ends = np.cumsum(counts)
    visits = np.repeat(offsets[jobs + 1] - ends, counts) + np.arange(ends[-1])
    return Paths(names, np.append(0, ends), stages[visits], durations[visits])


def _stretched(times: Floats, work: Floats, load: float) -> Floats:
    return (times - times[0]) / np.ptp(times) * work.mean() * (len(times) - 1) / load  # type: ignore[no-any-return]


def _responses(contest: _Contest, jobs: Ints, arrivals: Floats) -> Floats:
    """A row of response times for each policy."""
    return np.array(
        [
            replay(arrivals, _take(paths, jobs), policy, model=model).response_times
            for policy, model, paths in contest.values()
        ]
    )


def _one_pass(contest: _Contest, work: Floats, load: float, times: Floats) -> Iterator[Floats]:
    """The response times of all jobs, and then of all but one batch, for each batch.

    Every policy keeps the server busy, so all have the same busy periods, and nothing carries over from one
    to the next. A batch is therefore a run of whole busy periods.
    """
    arrivals, jobs = _stretched(times, work, load), np.arange(len(work))
    yield (responses := _responses(contest, jobs, arrivals))
    slack = arrivals - (np.cumsum(work) - work)
    idle = np.flatnonzero((slack >= np.maximum.accumulate(slack)) & (work > 0))
    wanted = np.searchsorted(idle, np.arange(_BATCHES) * len(work) / _BATCHES)
    starts = np.unique(idle[wanted[wanted < len(idle)]])
    if len(starts) >= _FEWEST_BATCHES:
        for batch in np.split(jobs, starts[1:]):
            yield np.delete(responses, batch, axis=1)


def _many_passes(contest: _Contest, work: Floats, load: float, rng: np.random.Generator) -> Iterator[Floats]:
    """The same for a short log with Poisson arrivals, where one pass would mostly measure the arrivals' luck.

    The jobs come round again and again. That adds no jobs, so each batch is left out of a run of its own.
    """
    everyone = np.arange(len(work))
    others = [np.delete(everyone, batch) for batch in np.array_split(everyone, _FOLDS)]
    if len(work) < _FOLDS or not all(work[jobs].any() for jobs in others):
        others = []
    visits = len(contest["gittins"][2].stages) / len(work)
    length = _FOLDS * _SHORT * min(1, 50 / visits)
    for kept in [everyone, *others]:
        jobs = np.tile(kept, int(length / len(kept)) + 1)
        arrivals = _stretched(np.cumsum(rng.exponential(size=len(jobs))), work[jobs], load)
        yield _responses(contest, jobs, arrivals)


def _jackknife(values: Floats) -> Measured:
    """A positive statistic, from its value on all jobs and then without each batch."""
    from scipy.special import stdtrit  # slow to import

    value, others = float(values[0]), values[1:]
    if not len(others) or not others.all():
        return Measured(value, 0.0, np.inf)
    spread = stdtrit(len(others) - 1, 0.975) * np.sqrt((len(others) - 1) * np.log(others).var())
    return Measured(value, value / float(np.exp(spread)), value * float(np.exp(spread)))


def size_of(gain: float) -> str:
    return "A gain" if gain >= _WORTHWHILE else "A small gain" if gain >= _SLIGHT else "No gain"


def _judge(
    policies: dict[str, Outcome], rival: str, jobs: int, with_types: bool
) -> tuple[Literal["gain", "no gain", "too little data"], str]:
    gain = policies[rival].gain
    if jobs < FEWEST_JOBS:
        return (
            "too little data",
            f"Too little data. The log has {jobs} jobs, and an estimate needs {FEWEST_JOBS} or more.",
        )
    if not np.isfinite(gain.low):
        return "too little data", (
            "Too little data. The work comes in too few bursts to give an interval. "
            "Try a lower load or a longer log."
        )
    what = "types and stages" if with_types else "stages"
    value, interval = percent(gain).split(" (")
    measured = (
        f"Against {_TITLES[rival]}, the best policy that ignores {what}, scheduling by {what} "
        f"saved {value} of mean response time (95% interval: {interval}."
    )
    if gain.value < -0.0005:
        measured += " A negative saving is a loss."
    if gain.low > 0 and gain.value >= _SLIGHT:
        if unsure := [_TITLES[name] for name in RIVALS if policies[name].gain.low <= 0]:
            measured += f" Against {' or '.join(unsure)} the saving is less certain, and may be nil."
        return "gain", f"{size_of(gain.value)}. {measured}"
    if min(policies[name].gain.high for name in RIVALS) < _WORTHWHILE:
        return "no gain", f"No gain. {measured}"
    if gain.value < _SLIGHT:
        return (
            "too little data",
            f"No gain was seen, though there is too little data to rule one out. {measured}",
        )
    return "too little data", f"Too little data to tell a gain from chance. {measured}"
