"""Replay the same jobs, at the same moments, under several rules."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from .._support.arrays import Floats, Ints
from ..composition.job import Job
from ..composition.paths import Paths
from ..scheduling.preempt import Preempt
from ..scheduling.rules import AnyPolicy
from ..simulation.replay import replay
from . import intervals
from .intervals import Measured
from .sample import Sample, Sight, take

Arrivals: TypeAlias = Literal["recorded", "unstretched", "poisson"]

BATCHES, FEWEST_BATCHES = 20, 5
#: With Poisson arrivals, fewer jobs than this come round repeatedly, and are cut into so many batches.
SHORT, FOLDS = 4_000, 10


class System(NamedTuple):
    """The servers, and how jobs come to them."""

    load: float
    servers: int
    preempt: Preempt
    arrivals: Arrivals
    seed: int


class Contender(NamedTuple):
    """A rule: what it sees, and what `replay` needs to follow it."""

    sight: Sight
    policy: AnyPolicy
    model: Job | None
    preempt: Preempt

    def responses(self, arrivals: Floats, paths: Paths, servers: int) -> Floats:
        with warnings.catch_warnings():
            # Both sets of names come from one log, so a stage that the model lacks is new, and no slip.
            warnings.filterwarnings("ignore", "the model (lacks|knows none)")
            run = replay(
                arrivals, paths, self.policy, model=self.model, servers=servers, preempt=self.preempt
            )
        return run.response_times


class Scores(NamedTuple):
    """A rule's mean and 99th percentile: on all the jobs, and then without each batch."""

    means: Floats
    tails: Floats


class _Pass(NamedTuple):
    """One replay: which jobs come when, and where the batches to leave out of it begin."""

    jobs: Ints
    arrivals: Floats
    batches: Ints


@dataclass(frozen=True, eq=False)
class Trial:
    """Jobs to score rules on. `heavy` says that the log is too short for its tail."""

    sample: Sample
    system: System
    heavy: bool

    def score(self, contenders: Mapping[str, Contender]) -> dict[str, Scores]:
        figures: dict[str, list[tuple[float, float]]] = {name: [] for name in contenders}
        sights = {contender.sight for contender in contenders.values()}
        for jobs, arrivals, batches in self._passes():
            seen = {sight: take(self.sample.seen(sight), jobs) for sight in sights}
            for name, contender in contenders.items():
                responses = contender.responses(arrivals, seen[contender.sight], self.system.servers)
                for kept in _leaving_out(responses, batches):
                    figures[name].append((kept.mean(), np.quantile(kept, 0.99)))
        return {name: Scores(*np.transpose(pairs)) for name, pairs in figures.items()}

    def measure(self, values: Floats) -> Measured:
        return intervals.measure(values, self._shortness)

    def saving(self, scores: Scores, baseline: Scores) -> Measured:
        return intervals.saving(scores.means, baseline.means, self._shortness)

    @cached_property
    def doubt(self) -> str:
        """Why there are no intervals, in a sentence, or "" if there are."""
        if self.heavy:
            return "A few huge jobs cause most of the waiting. It takes a longer log to count them."
        if self._repeats:
            return "" if self._folds else "Too few of the later jobs have any work."
        if not intervals.forgets(len(self.sample), self._memory):
            return "The queue takes longer to settle than the replay lasts. Try a lower load or a longer log."
        if len(batch_starts(self._idle, len(self.sample))) < FEWEST_BATCHES:
            return "The work comes in too few bursts to give an interval. Try a lower load or a longer log."
        return ""

    @property
    def _repeats(self) -> bool:
        return self.system.arrivals == "poisson" and len(self.sample) < SHORT

    @cached_property
    def _arrivals(self) -> Floats:
        return arrival_times(self.sample, self.system, np.random.default_rng(self.system.seed))

    @cached_property
    def _idle(self) -> Ints:
        return finding_it_idle(self._arrivals, self.sample.work, self.system.servers)

    @cached_property
    def _memory(self) -> float:
        return intervals.memory(self.sample.work, self.system.load, self.system.servers)

    @cached_property
    def _shortness(self) -> float:
        """The queue's memory as a fraction of the replay. In bursts, it is a job's whole busy period."""
        if self._repeats:
            return min(1.0, self._memory / self._length)
        lengths = np.diff(self._idle, append=len(self.sample))
        return max(self._memory, float(np.sum(lengths**2) / len(self.sample))) / len(self.sample)

    @property
    def _length(self) -> float:
        """How many jobs a pass has when they come round repeatedly. Fewer, if each makes many visits."""
        visits = len(self.sample.paths.stages) / len(self.sample)
        return FOLDS * SHORT * min(1, 50 / visits)

    @cached_property
    def _folds(self) -> list[Ints]:
        """The jobs that are left when each batch is taken out."""
        everyone = np.arange(len(self.sample))
        others = [np.delete(everyone, batch) for batch in np.array_split(everyone, FOLDS)]
        enough = len(everyone) >= FOLDS and all(self.sample.work[jobs].any() for jobs in others)
        return others if enough else []

    def _passes(self) -> Iterator[_Pass]:
        everyone = np.arange(len(self.sample))
        if not self._repeats:
            batches = everyone[:0] if self.doubt else batch_starts(self._idle, len(everyone))
            yield _Pass(everyone, self._arrivals, batches)
            return
        # One pass of a short log would mostly measure the luck of the arrivals, so the jobs come round again
        # and again. That adds no jobs, so each batch is left out of a pass of its own.
        rng = np.random.default_rng(self.system.seed)
        for kept in [everyone] if self.doubt else [everyone, *self._folds]:
            jobs = np.tile(kept, int(self._length / len(kept)) + 1)
            yield _Pass(jobs, poisson_times(self.sample.work[jobs], self.system, rng), everyone[:0])


def _leaving_out(responses: Floats, starts: Ints) -> Iterator[Floats]:
    """All the response times, and then all but each batch's."""
    yield responses
    edges = [0, *starts[1:], len(responses)]
    for batch in range(len(starts)):
        yield np.concatenate((responses[: edges[batch]], responses[edges[batch + 1] :]))


def arrival_times(sample: Sample, system: System, rng: np.random.Generator) -> Floats:
    """When each job arrives in a replay. Jobs that were all logged at one moment get Poisson arrivals."""
    if system.arrivals == "poisson" or sample.times is None or not np.ptp(sample.times):
        return poisson_times(sample.work, system, rng)
    if system.arrivals == "unstretched":
        return sample.times - float(sample.times[0])
    return _stretched(sample.times, sample.work, system)


def poisson_times(work: Floats, system: System, rng: np.random.Generator) -> Floats:
    return _stretched(np.cumsum(rng.exponential(size=len(work))), work, system)


def _stretched(times: Floats, work: Floats, system: System) -> Floats:
    fractions: Floats = (times - times[0]) / np.ptp(times)
    return fractions * float(work.mean()) * (len(times) - 1) / (system.load * system.servers)


def finding_it_idle(arrivals: Floats, work: Floats, servers: int) -> Ints:
    """The jobs that begin a busy period.

    Every rule keeps one server busy, so all have the same busy periods, and nothing carries over from one to
    the next. Several servers are seldom all idle: we take the busy periods of one that is as fast as all.
    """
    slack = arrivals - (np.cumsum(work) - work) / servers
    return np.flatnonzero((slack >= np.maximum.accumulate(slack)) & (work > 0))


def batch_starts(idle: Ints, jobs: int) -> Ints:
    """Where to cut the jobs into batches of whole busy periods, as nearly equal as those allow."""
    wanted = np.searchsorted(idle, np.arange(BATCHES) * jobs / BATCHES)
    return np.unique(idle[wanted[wanted < len(idle)]])
