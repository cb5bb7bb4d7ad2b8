"""Choose a rule from the earlier jobs alone.

A rule looks too good on the jobs that it was fitted to. So the earlier jobs are halved again, and each half
is replayed under rules fitted to the other. A rule counts only if its saving there is beyond chance.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._support.arrays import Floats, Ints
from . import intervals
from .intervals import Measured
from .ladder import LADDER, ORDERS, allowed, contender
from .sample import Sample, take
from .trial import (
    FEWEST_BATCHES,
    FOLDS,
    SHORT,
    System,
    arrival_times,
    batch_starts,
    finding_it_idle,
    poisson_times,
)

#: No change is recommended for a smaller saving than this.
WORTH_A_CHANGE = 0.02
#: A rule gets "most of the gain" if it has this share of the best rule's saving.
MOST = 0.85
FEWEST_EARLIER_JOBS = 50
#: The rates of aging to try: how many mean sizes come off the priority in a wait of FCFS's 99th percentile.
_CREDITS = (0.25, 0.5, 0.7, 1, 1.4, 2, 2.8, 4, 5.6, 8, 11, 16, 32)
#: With Poisson arrivals, each half of a short log comes round until it makes about so many visits.
_VISITS = 30_000


class Decision(NamedTuple):
    name: str
    #: Whether some rule seemed worth a change, though none beyond chance.
    unsure: bool = False
    #: The rule with aging that spares the slowest jobs, and its rate.
    with_aging: tuple[str, float] | None = None


class _Result(NamedTuple):
    saving: Measured
    p99: float

    @property
    def proven(self) -> bool:
        return self.saving.low > 0 and self.saving.value >= WORTH_A_CHANGE


class _Fold(NamedTuple):
    """Half of the jobs to replay, with the batch that each belongs to, and the other half to fit."""

    known: Sample
    replayed: Sample
    jobs: Ints
    arrivals: Floats
    batches: Ints


def decide(earlier: Sample, system: System) -> Decision:
    """The simplest rule that the server allows and that gets most of the gain, and one with aging."""
    if len(earlier) < FEWEST_EARLIER_JOBS or not all(half.work.any() for half in earlier.halves()):
        return Decision("fcfs", unsure=True)
    rehearsal = _Rehearsal(earlier, system)
    results = {name: rehearsal.result(name) for name in LADDER if allowed(name, system.preempt)}
    savings = {name: result.saving.value for name, result in results.items() if result.proven}
    if not savings:
        return Decision("fcfs", any(result.saving.value >= WORTH_A_CHANGE for result in results.values()))

    chosen, rates, aged_savings = _simplest(savings), {}, {}
    for name in ORDERS if chosen in ORDERS else (*ORDERS, "gittins"):
        if name in savings and (found := rehearsal.least_aging(name, results["fcfs"].p99)):
            rates[name], aged_savings[name] = found
    if not rates:
        return Decision(chosen)
    aged = _simplest(aged_savings)
    return Decision(chosen, with_aging=(aged, rates[aged]))


def _simplest(savings: dict[str, float]) -> str:
    """The first rule that gets most of the greatest saving."""
    return next(name for name, saved in savings.items() if saved >= MOST * max(savings.values()))


class _Rehearsal:
    """Scores rules against FCFS, on jobs that they were not fitted to."""

    def __init__(self, earlier: Sample, system: System) -> None:
        self._system, self._mean_work = system, float(earlier.work.mean())
        self._folds = _folds(earlier, system)
        self._batches = np.concatenate([fold.batches for fold in self._folds])

    def result(self, name: str, aging: float = 0.0) -> _Result:
        responses = self._responses(name, aging)
        with np.errstate(invalid="ignore"):  # if one batch holds all the work, the rest give 0 / 0
            saving = intervals.saving(self._totals(responses), self._fcfs, shortness=0)
        return _Result(saving, float(np.quantile(responses, 0.99)))

    def least_aging(self, name: str, tail: float) -> tuple[float, float] | None:
        """The least rate that keeps the 99th percentile within `tail`, and the saving, if any is left."""
        if not tail:
            return None
        for aging in sorted({float(f"{credit * self._mean_work / tail:.1g}") for credit in _CREDITS}):
            result = self.result(name, aging)
            if result.p99 <= tail or result.saving.value < WORTH_A_CHANGE:
                return (aging, result.saving.value) if result.proven else None
        return None

    @cached_property
    def _fcfs(self) -> Floats:
        return self._totals(self._responses("fcfs", 0.0))

    def _responses(self, name: str, aging: float) -> Floats:
        parts = []
        for fold in self._folds:
            rule = contender(name, fold.known, self._system, aging)
            paths = take(fold.replayed.seen(rule.sight), fold.jobs)
            parts.append(rule.responses(fold.arrivals, paths, self._system.servers))
        return np.concatenate(parts)

    def _totals(self, responses: Floats) -> Floats:
        """The sum of the response times, and then the sum without each batch."""
        sums = np.bincount(self._batches, responses)
        return np.append(sums.sum(), sums.sum() - sums)


def _folds(earlier: Sample, system: System) -> list[_Fold]:
    first, second = earlier.halves()
    count, rng = len(earlier), np.random.default_rng([system.seed, 2])
    repeats = system.arrivals == "poisson" and count < SHORT
    arrivals = arrival_times(earlier, system, rng)
    starts = batch_starts(finding_it_idle(arrivals, earlier.work, system.servers), count)
    if repeats or len(starts) < FEWEST_BATCHES:
        # Cuts through a busy period part a job's gain from another's loss, which only makes us more careful.
        starts = np.arange(FOLDS) * count // FOLDS
    batches = np.searchsorted(starts[1:], np.arange(count), side="right")

    folds = []
    for known, replayed, offset in ((second, first, 0), (first, second, len(first))):
        jobs = np.arange(len(replayed))
        times = arrivals[offset + jobs]
        if repeats:
            jobs = np.tile(jobs, math.ceil(_VISITS / len(replayed.paths.stages)))
            times = poisson_times(replayed.work[jobs], system, rng)
        folds.append(_Fold(known, replayed, jobs, times, batches[offset + jobs]))
    return folds
