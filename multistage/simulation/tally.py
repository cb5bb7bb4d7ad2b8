"""Summaries of response times, in memory that does not grow with their number."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, overload

import numpy as np
from numpy.typing import ArrayLike

from .._support.arguments import as_numbers
from .._support.arrays import Floats, Ints, Number, shaped
from .._support.compiling import compiled, inlined
from .engine.records import Records

# A positive float's leading bits are a logarithmic bucket: 10 bits of mantissa make each 0.1% wide.
_SHIFT, _OCTAVES = 52 - 10, 80
_BUCKETS = _OCTAVES << 10
#: How many response times fell in some group, and their sum.
_GROUP = np.dtype([("count", float), ("sum", float)])


def batch_interval(means: ArrayLike) -> tuple[float, float]:
    """A 95% interval from the means of batches long enough to be nearly independent."""
    from scipy.special import stdtrit  # slow to import

    values = np.asarray(means, np.float64)
    if len(values) < 2:
        return -math.inf, math.inf
    half = stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / math.sqrt(len(values))
    return float(values.mean() - half), float(values.mean() + half)


class Totals(NamedTuple):
    """What one replication found."""

    by_batch: Records
    by_class: Records
    #: The buckets that are not empty, and their numbers.
    by_bucket: Records
    buckets: Ints
    #: Every response time if they were to be kept, and otherwise none.
    times: Floats
    #: The sum of the squares of the sizes drawn, and how many were drawn.
    squares: float
    drawn: int


class Tally:
    """Counts and sums of the response times of jobs 0 to `jobs` - 1: by batch, by class and by magnitude."""

    def __init__(self, jobs: int, batches: int, classes: int, scale: float, keep: bool) -> None:
        self._jobs = jobs
        self._lowest = int(np.float64(scale * 2.0 ** (-_OCTAVES / 2)).view(np.int64)) >> _SHIFT
        self._groups = np.zeros(batches, _GROUP), np.zeros(classes, _GROUP), np.zeros(_BUCKETS, _GROUP)
        self._times = np.empty(jobs if keep else 0)
        self._squares, self._drawn = 0.0, 0

    def add_sizes(self, sizes: Floats) -> None:
        self._squares += float(np.einsum("i,i", sizes, sizes))
        self._drawn += len(sizes)

    def add_times(self, numbers: Ints, classes: Ints, times: Floats) -> int:
        """Count those jobs that are in range and have ended. Returns how many that is."""
        bits = times.view(np.int64)
        return _add(numbers, classes, times, bits, self._jobs, self._lowest, *self._groups, self._times)

    def totals(self) -> Totals:
        by_batch, by_class, by_bucket = self._groups
        used = np.flatnonzero(by_bucket["count"] > 0)
        return Totals(by_batch, by_class, by_bucket[used], used, self._times, self._squares, self._drawn)


@compiled
def _add(
    numbers: Ints,
    classes: Ints,
    times: Floats,
    bits: Ints,
    jobs: int,
    lowest: int,
    by_batch: Records,
    by_class: Records,
    by_bucket: Records,
    kept: Floats,
) -> int:
    count, batches_per_job = 0, len(by_batch) / jobs
    for k in range(len(times)):
        number, time = numbers[k], times[k]
        if 0 <= number < jobs and time >= 0:
            _count(by_batch, int((number + 0.5) * batches_per_job), time)
            _count(by_class, classes[k], time)
            _count(by_bucket, min(max((bits[k] >> _SHIFT) - lowest, 0), _BUCKETS - 1), time)
            if len(kept) > 0:
                kept[number] = time
            count += 1
    return count


@inlined
def _count(groups: Records, which: int, time: float) -> None:
    group = groups[np.uint64(which)]
    group.count += 1
    group.sum += time


@dataclass(frozen=True, eq=False)
class Run:
    """The result of `simulate`."""

    #: The mean response time.
    mean: float
    #: A 95% interval (low, high) for the mean's long-run value.
    interval: tuple[float, float]
    #: How many jobs were measured, in all replications.
    jobs: int
    #: The mean response time of each class that occurred.
    by_class: dict[Any, float] = field(repr=False)
    #: With ``keep=True``, every response time in order of arrival, one replication after another.
    response_times: Floats | None = field(repr=False)
    _buckets: Records = field(repr=False)

    @overload
    def quantile(self, q: Number) -> float: ...
    @overload
    def quantile(self, q: ArrayLike) -> Floats: ...
    def quantile(self, q: Number | ArrayLike) -> float | Floats:
        """The response time that a fraction `q` of the jobs stayed within, to 0.1%."""
        fractions = as_numbers(q, "q")
        if fractions.max(initial=0) > 1:
            raise ValueError(f"q must be between 0 and 1, not {fractions.max():g}")
        counts, sums = self._buckets["count"], self._buckets["sum"]
        bucket = np.searchsorted(np.cumsum(counts), fractions.ravel() * self.jobs)
        return shaped(sums[bucket] / counts[bucket], fractions)


def summarise(replications: Iterable[Totals], labels: list[Any]) -> tuple[Run, float]:
    """Pool the replications, one at a time. Also returns the mean square of the sizes that they drew."""
    by_class, by_bucket = np.zeros(len(labels), _GROUP), np.zeros(_BUCKETS, _GROUP)
    batches, times, squares, drawn = [], [], 0.0, 0
    for totals in replications:
        for column in ("count", "sum"):
            by_class[column] += totals.by_class[column]
            by_bucket[column][totals.buckets] += totals.by_bucket[column]
        batches.append(totals.by_batch)
        times.append(totals.times)
        squares, drawn = squares + totals.squares, drawn + totals.drawn
    by_batch, kept = np.concatenate(batches), np.concatenate(times)
    jobs = int(by_batch["count"].sum())
    low, high = batch_interval(by_batch["sum"] / by_batch["count"])
    class_means = {}
    for label, (count, total) in zip(labels, by_class.tolist(), strict=True):
        if count > 0:
            class_means[label] = total / count
    run = Run(
        mean=float(by_batch["sum"].sum() / jobs),
        interval=(max(low, 0.0), high),
        jobs=jobs,
        by_class=class_means,
        response_times=kept if len(kept) > 0 else None,
        _buckets=by_bucket[by_bucket["count"] > 0],
    )
    return run, squares / drawn
