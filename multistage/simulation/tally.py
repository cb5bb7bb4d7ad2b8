"""Summaries of response times, in memory that does not grow with their number."""

import math
from dataclasses import dataclass, field
from typing import Any, overload

import numpy as np
from numpy.typing import ArrayLike

from .._support.arguments import as_numbers
from .._support.arrays import Floats, Ints, Number, shaped
from .._support.compiling import compiled

# A positive float's leading bits are a logarithmic bucket: 10 bits of mantissa make each 0.1% wide.
_SHIFT, _OCTAVES = 52 - 10, 80


def batch_interval(means: ArrayLike) -> tuple[float, float]:
    """A 95% interval from the means of batches long enough to be nearly independent."""
    from scipy.special import stdtrit  # slow to import

    values = np.asarray(means, np.float64)
    if len(values) < 2:
        return -math.inf, math.inf
    half = stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / math.sqrt(len(values))
    return float(values.mean() - half), float(values.mean() + half)


class Tally:
    """Counts and sums of the response times of jobs 0 to `jobs` - 1: by batch, by class and by magnitude."""

    def __init__(self, jobs: int, batches: int, classes: int, scale: float, keep: bool) -> None:
        self.jobs, self.lowest = (
            jobs,
            int(np.float64(scale * 2.0 ** (-_OCTAVES / 2)).view(np.int64)) >> _SHIFT,
        )
        self.batches, self.classes = np.zeros((batches, 2)), np.zeros((classes, 2))
        self.buckets, self.times = np.zeros((_OCTAVES << 10, 2)), np.empty(jobs if keep else 0)
        #: The sum of the squares of the sizes drawn, and how many were drawn.
        self.squares = np.zeros(2)

    def add(self, numbers: Ints, classes: Ints, times: Floats) -> int:
        """Count those jobs that are in range and have ended. Returns how many that is."""
        sums = self.batches, self.classes, self.buckets
        return _add(numbers, classes, times, times.view(np.int64), self.jobs, self.lowest, *sums, self.times)


@compiled
def _add(
    numbers: Ints,
    classes: Ints,
    times: Floats,
    bits: Ints,
    jobs: int,
    lowest: int,
    by_batch: Floats,
    by_class: Floats,
    by_bucket: Floats,
    kept: Floats,
) -> int:
    count, batches_per_job = 0, len(by_batch) / jobs
    for k in range(len(times)):
        if 0 <= numbers[k] < jobs and times[k] >= 0:
            batch = int((numbers[k] + 0.5) * batches_per_job)
            bucket = min(max((bits[k] >> _SHIFT) - lowest, 0), len(by_bucket) - 1)
            by_batch[batch, 0] += 1
            by_batch[batch, 1] += times[k]
            by_class[classes[k], 0] += 1
            by_class[classes[k], 1] += times[k]
            by_bucket[bucket, 0] += 1
            by_bucket[bucket, 1] += times[k]
            if len(kept):
                kept[numbers[k]] = times[k]
            count += 1
    return count


@dataclass(frozen=True, eq=False)
class Run:
    """The result of `simulate`."""

    #: The mean response time, and a 95% interval (low, high) for its long-run value.
    mean: float
    interval: tuple[float, float]
    #: How many jobs were measured, in all replications.
    jobs: int
    #: The mean response time of each class that occurred.
    by_class: dict[Any, float] = field(repr=False)
    #: With ``keep=True``, every response time in order of arrival, one replication after another.
    response_times: Floats | None = field(repr=False)
    _buckets: Floats = field(repr=False)

    @overload
    def quantile(self, q: Number) -> float: ...
    @overload
    def quantile(self, q: ArrayLike) -> Floats: ...
    def quantile(self, q: Number | ArrayLike) -> float | Floats:
        """The response time that a fraction `q` of the jobs stayed within, to 0.1%."""
        fractions = as_numbers(q, "q")
        if fractions.max(initial=0) > 1:
            raise ValueError(f"q must be between 0 and 1, not {fractions.max():g}")
        counts, sums = self._buckets.T
        bucket = np.searchsorted(np.cumsum(counts), fractions.ravel() * self.jobs)
        return shaped(sums[bucket] / counts[bucket], fractions)


def summarise(tallies: list[Tally], labels: list[Any]) -> Run:
    batches = np.concatenate([tally.batches for tally in tallies])
    classes, buckets = np.sum([t.classes for t in tallies], axis=0), tallies[0].buckets
    for tally in tallies[1:]:
        buckets += tally.buckets
    jobs, total = batches.sum(axis=0)
    low, high = batch_interval(batches[:, 1] / batches[:, 0])
    return Run(
        float(total / jobs),
        (max(low, 0.0), high),
        int(jobs),
        {label: float(time / count) for label, (count, time) in zip(labels, classes, strict=True) if count},
        np.concatenate([tally.times for tally in tallies]) if len(tallies[0].times) else None,
        buckets[buckets[:, 0] > 0],
    )
