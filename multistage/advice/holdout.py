"""`estimate`: learn from the earlier half of a log, and replay the later half."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple, get_args

import numpy as np
from numpy.typing import ArrayLike

from .._support.arguments import as_count, as_number
from ..analysis.response_time import mean_response_time
from ..composition.job import Job
from ..logs.fitting import check_log
from ..logs.log import Log
from ..scheduling.preempt import Preempt, as_preempt
from .intervals import Measured, hides_its_tail, with_span
from .ladder import LADDER, best_seeing, ignoring_stages
from .recommendation import Adviser, Recommendation, ScoredRule
from .sample import Sample, from_job, from_log
from .trial import Arrivals, Contender, Scores, System, Trial
from .usage import Usage, busy_servers, usage_of
from .verdict import RIVALS, Verdict, judge

#: Priority levels are tuned to the earlier jobs' own load, but to no more than this.
_HIGHEST_LOAD = 0.99
#: Slices are joined if a job of mean size would have twice as many as this.
_SLICES = 50


class Outcome(NamedTuple):
    """A policy's mean response time in the model, and its mean and 99th percentile in the replay.

    `gain` is the fraction of this policy's mean that "gittins" saves, on the same jobs. `predicted` is NaN
    where there is no formula, as for several servers.
    """

    predicted: float
    mean: Measured
    p99: Measured
    gain: Measured


@dataclass(frozen=True, repr=False)
class Estimate:
    """The result of `estimate`. It prints as tables. The advice is worked out when it is first asked for.

    Attributes
    ----------
    verdict, summary : str
        Whether stages help: "gain", "no gain" or "too little data", and the same in a sentence.
    rival : str
        The best policy that ignores stages.
    policies : dict
        An `Outcome` for each named policy, on this server. One that cannot switch freely has no "ps".
    load, servers, preempt, arrivals
        The system in the replay.
    fitted, replayed : int
        How many earlier and later jobs there were.
    model : Job
        The job fitted to the earlier ones.
    usage : Usage
        How busy the system was that wrote the log.
    doubt : str
        Why the intervals were withheld, or "" if they were not.
    """

    verdict: Verdict
    summary: str
    rival: str
    policies: dict[str, Outcome]
    load: float
    arrivals: Arrivals
    fitted: int
    replayed: int
    model: Job = field(compare=False)
    servers: int
    preempt: Preempt
    usage: Usage
    doubt: str
    _adviser: Adviser = field(compare=False)

    @property
    def gain(self) -> Measured:
        """The fraction of mean response time saved against `rival`, the best policy that ignores stages."""
        return self.policies[self.rival].gain

    @property
    def ladder(self) -> dict[str, ScoredRule]:
        """Every rule that was tried, by name, from the simplest up. The last, "srpt", is only a yardstick."""
        return self._adviser.ladder

    @property
    def recommendation(self) -> Recommendation:
        """The simplest rule that the server allows and that gets most of the gain. It may be FCFS."""
        return self._adviser.recommendation

    @property
    def with_aging(self) -> Recommendation | None:
        """A rule with aging whose 99th percentile was no worse than FCFS's on the earlier jobs, or None.

        Among such rules, it is the simplest that gets most of the gain.
        """
        return self._adviser.with_aging

    @property
    def sources(self) -> dict[str, Measured]:
        """What this server's Gittins rule saves on FCFS if it sees "neither", "types", "stages" or "both".

        Without `by` there are no types, and only "neither" and "stages" are given.
        """
        return self._adviser.sources

    def __repr__(self) -> str:
        lines = [self.summary, f"{'policy':<10}{'model':>10}{'replay':>10}{'99th pct':>10}  saved by gittins"]
        for name, (predicted, mean, p99, gain) in self.policies.items():
            saved = "" if name in ("gittins", "srpt") else with_span(gain)
            model = "–" if math.isnan(predicted) else f"{predicted:.4g}"
            lines.append(f"{name:<10}{model:>10}{mean.value:10.4g}{p99.value:10.4g}  {saved}".rstrip())
        lines += [
            "",
            self.recommendation.summary,
            f"{'rule':<20}{'replay':>10}{'99th pct':>10}  saves on FCFS",
        ]
        for name, rule in self.ladder.items():
            saved = with_span(rule.saving) + ("" if rule.allowed else ", out of reach")
            lines.append(f"{name:<20}{rule.mean.value:10.4g}{rule.p99.value:10.4g}  {saved}")
        return "\n".join(lines)


def estimate(
    log: Log | Job,
    load: float = 0.8,
    *,
    by: str | ArrayLike | None = None,
    bins: int | None = None,
    arrivals: Arrivals | None = None,
    seed: int = 0,
    servers: int = 1,
    preempt: Preempt = "always",
) -> Estimate:
    """Learn from the earlier half of a log, replay the later half under many rules, and recommend one.

    Parameters
    ----------
    log
        The result of `read_log`. Or a job: the rules then know it exactly, and meet jobs drawn from it.
    load
        The fraction of time that each server is to be busy. Arrival times are stretched to give it.
    by, bins
        As for `fit`. The policy "stages" then shows what is saved without the types.
    arrivals
        "recorded", the default if the log has any; "poisson"; or "unstretched", which takes the recorded
        ones as they are. The load is then the log's own, whatever `load` says.
    seed
        For Poisson arrivals, and for the jobs that are drawn if `log` is a job.
    servers, preempt
        As for `simulate`: how many jobs can be in service at once, and when one may be left unfinished.

    Returns
    -------
    Estimate
        Its `recommendation` says which rule to use, and its `ladder` has all that were tried. Its `verdict`
        says whether stages help at all. Whatever is measured has a `value` and a 95% interval from `low` to
        `high`.

    Examples
    --------
    >>> import multistage as ms
    >>> import numpy as np, pandas as pd
    >>> sizes = np.random.default_rng(1).choice([1, 12], 4000)
    >>> log = ms.read_log(pd.DataFrame({"find": sizes, "fix": sizes[::-1]}), stages=["find", "fix"])
    >>> ms.estimate(log, load=0.75).verdict
    'gain'
    >>> ms.estimate(log, load=0.75, servers=2, preempt="never", by=sizes).recommendation.headline
    'Start jobs in a fixed order of type, and never interrupt one.'
    """
    if not 0 < as_number(load, "load") < 1:
        raise ValueError(f"load must be above 0 and below 1, not {load:g}")
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise ValueError(f"seed must be a whole number of at least 0, not {seed!r}")
    if arrivals not in (None, *get_args(Arrivals)):
        raise ValueError(f'arrivals must be "recorded", "unstretched" or "poisson", not {arrivals!r}')
    servers, preempt = as_count(servers, "servers"), as_preempt(preempt)
    everyone, usage = _jobs(log, by, bins, seed)
    earlier, later = everyone.halves()
    system = System(load, servers, _slices_joined(preempt, earlier), _kind_of_arrivals(arrivals, later), seed)
    known_system = system
    if system.arrivals == "unstretched":
        known_system, system = _at_their_own_loads(system, earlier, later, usage)

    trial = Trial(later, system, hides_its_tail(everyone.work))
    contest = _named_policies(earlier, system)
    scores = trial.score(contest)
    policies = {name: _outcome(name, contest[name], scores, earlier, trial) for name in contest}
    gains = {name: policies[name].gain for name in RIVALS if name in policies}
    # Where little may be interrupted, the other rivals come to the same as FCFS, which is the plainer name.
    rivals = gains if preempt == "always" else ["fcfs", *gains]
    rival = min(rivals, key=lambda name: round(gains[name].value, 9))
    what = "stages" if by is None else "types and stages"
    verdict, summary = judge(gains, rival, len(everyone), what, trial.doubt)
    return Estimate(
        verdict=verdict,
        summary=summary,
        rival=rival,
        policies=policies,
        load=system.load,
        arrivals=system.arrivals,
        fitted=len(earlier),
        replayed=len(later),
        model=earlier.model("both"),
        servers=servers,
        preempt=preempt,
        usage=usage,
        doubt=trial.doubt,
        _adviser=_adviser(earlier, known_system, trial, scores),
    )


def _jobs(log: Log | Job, by: str | ArrayLike | None, bins: int | None, seed: int) -> tuple[Sample, Usage]:
    if isinstance(log, Job):
        if by is not None or bins is not None:
            raise ValueError("by= and bins= are for a log, and this is a job")
        if not log.mean():
            raise ValueError("every stage of this job has size zero, so there is nothing to schedule")
        return from_job(log, seed), Usage(None, None, None)
    check_log(log, by, bins)
    if len(log) < 4 or not all(part.any() for part in np.split(log.work, [len(log) // 2])):
        raise ValueError(
            "too little data: the log's earlier and later halves each need two jobs and some work"
        )
    return from_log(log, by, bins), usage_of(log)


def _slices_joined(preempt: Preempt, earlier: Sample) -> Preempt:
    """A server with tiny slices can as well run many in a row, which costs little and is quick to replay."""
    if isinstance(preempt, str):
        return preempt
    return preempt * max(1, math.floor(earlier.work.mean() / _SLICES / preempt))


def _kind_of_arrivals(asked: Arrivals | None, later: Sample) -> Arrivals:
    if later.times is not None and np.ptp(later.times):
        return asked or "recorded"
    if asked in ("recorded", "unstretched"):
        raise ValueError(
            "the log has no arrival times to replay: name their column with arrival= in read_log"
        )
    return "poisson"


def _at_their_own_loads(
    system: System, earlier: Sample, later: Sample, usage: Usage
) -> tuple[System, System]:
    """The system with the earlier jobs' own load, and with the later jobs'."""
    assert earlier.times is not None and later.times is not None
    if usage.average is None:
        raise ValueError(
            "unstretched arrivals need the unit of the durations: give it with unit= in read_log"
        )
    busy = busy_servers(later.times, later.work)
    if busy >= system.servers:
        enough = max(math.floor(busy) + 1, usage.peak or 0)
        raise ValueError(
            f"unstretched, the later jobs keep {busy:.3g} servers busy on average, so a queue for "
            f"{system.servers} would only grow: pass the number that you have, such as servers={enough}"
        )
    before = busy_servers(earlier.times, earlier.work) if np.ptp(earlier.times) else math.inf
    return (
        system._replace(load=min(before / system.servers, _HIGHEST_LOAD)),
        system._replace(load=busy / system.servers),
    )


def _named_policies(earlier: Sample, system: System) -> dict[str, Contender]:
    contest = {"gittins": best_seeing("both", earlier, system)}
    if earlier.types is not None:
        contest["stages"] = best_seeing("stages", earlier, system)
    for name in (*RIVALS, "srpt"):
        if name != "ps" or system.preempt == "always":
            contest[name] = ignoring_stages(name, earlier, system.preempt)
    return contest


def _outcome(name: str, rule: Contender, scores: dict[str, Scores], earlier: Sample, trial: Trial) -> Outcome:
    own, predicted = scores[name], _predicted(rule, earlier, trial.system)
    return Outcome(
        predicted, trial.measure(own.means), trial.measure(own.tails), trial.saving(scores["gittins"], own)
    )


def _predicted(rule: Contender, earlier: Sample, system: System) -> float:
    """The mean response time in the model, or NaN if there is no formula."""
    # A policy that goes by the whole job has none if its server goes by stages or slices.
    if system.servers > 1 or (rule.policy != "gittins" and rule.sight != "neither"):
        return math.nan
    return mean_response_time(
        earlier.model(rule.sight), system.load, policy=rule.policy, preempt=rule.preempt
    )


def _adviser(earlier: Sample, system: System, trial: Trial, scores: dict[str, Scores]) -> Adviser:
    """An adviser that starts from the scores of the named policies, where those are the ladder's too."""
    known, later = earlier.without_hindsight(earlier), trial.sample.without_hindsight(earlier)
    if known is earlier and later is trial.sample and system.preempt == "always":
        return Adviser(earlier, system, trial, {name: scores[name] for name in scores if name in LADDER})
    return Adviser(known, system, Trial(later, trial.system, trial.heavy), {})
