"""How far a figure from a replay can be trusted.

Intervals come from leaving out each of a few batches of jobs in turn (the jackknife). The same batch is left
out under every rule, so comparisons are paired.

A short replay needs more than that. It starts empty and seldom holds one of the long busy periods that weigh
most in the long run, so it understates means, the differences between rules, and its own spread. We therefore
move out the end of the interval that it errs against. docs/report.md has the coverage that this gives.
"""

import math
from typing import NamedTuple

import numpy as np

from .._support.arrays import Floats

#: A replay gets no intervals unless it is this many times as long as the queue's memory.
_FEWEST_MEMORIES = 4
#: A replay in which few jobs waited shows too little spread. At least this times √shortness is allowed for.
_UNSEEN = 0.03
#: A log of fewer jobs than this may be too short to show its own tail.
_SHORT_LOG = 2_000


class Measured(NamedTuple):
    """A value and its 95% interval, which has no ends if there was too little data.

    Examples
    --------
    >>> import multistage as ms
    >>> value, low, high = ms.Measured(0.2, 0.15, 0.26)
    """

    value: float
    low: float
    high: float


def measure(values: Floats, shortness: float) -> Measured:
    """A positive statistic, from its value on all jobs and then without each batch.

    `shortness` is the queue's memory as a fraction of the replay's length.
    """
    value, spread = float(values[0]), _spread(values)
    if math.isinf(spread):
        return Measured(value, 0.0, math.inf)
    upward = spread * (1 + 2 * math.sqrt(shortness))
    return Measured(value, value / math.exp(spread), value * float(np.exp(upward)))


def saving(means: Floats, baseline: Floats, shortness: float) -> Measured:
    """The fraction of the baseline's mean that is saved. The arguments are as for `measure`."""
    ratios = np.where(np.isclose(means, baseline, rtol=1e-9, atol=0), 1.0, means / baseline)
    ratio, spread = float(ratios[0]), _spread(ratios)
    if math.isinf(spread):
        return Measured(1 - ratio, -math.inf, 1.0)
    if spread:  # or else the two rules made the same choices
        spread = max(spread, _UNSEEN * math.sqrt(shortness))
    outward = spread + math.sqrt(shortness) * (2 * spread + abs(math.log(ratio)))
    downward, upward = (outward, spread) if ratio < 1 else (spread, outward)
    return Measured(1 - ratio, 1 - ratio * float(np.exp(upward)), 1 - ratio * math.exp(-downward))


def _spread(values: Floats) -> float:
    """Half the width of the jackknife's interval for the logarithm."""
    from scipy.special import stdtrit  # slow to import

    others = values[1:]
    if not len(others) or not values.all():
        return math.inf
    return float(stdtrit(len(others) - 1, 0.975) * np.sqrt((len(others) - 1) * np.log(others).var()))


def memory(work: Floats, load: float, servers: int) -> float:
    """About how many of these jobs it takes a queue with Poisson arrivals to forget its state.

    It is doubled for several servers. Their jobs wait only in the rarer spells when all are busy.
    """
    jobs = float(np.mean((work / work.mean()) ** 2)) * (1 / (1 - load) ** 2 + servers - 1)
    return jobs if servers == 1 else 2 * jobs


def forgets(jobs: int, remembered: float) -> bool:
    """Whether a replay of so many jobs is long enough for an interval, given the queue's `memory`."""
    return jobs >= _FEWEST_MEMORIES * remembered


def hides_its_tail(work: Floats) -> bool:
    """Whether a log is short, and a few jobs hold most of its squared work, which is what causes waiting.

    Larger jobs that it lacks may then matter more than all that it holds, and no interval can show that.
    """
    squares = (work / work.max()) ** 2
    jobs_that_count = squares.sum() ** 2 / (squares**2).sum()
    return bool(len(work) < _SHORT_LOG and jobs_that_count < min(30, len(work) / 10))


def percent(fraction: float) -> str:
    return f"{round(fraction, 3) + 0.0:.1%}"


def span(fraction: Measured) -> str:
    return f"{percent(fraction.low)} to {percent(fraction.high)}"


def with_span(fraction: Measured) -> str:
    """A fraction as a percentage, with its interval if it has one."""
    value = percent(fraction.value)
    return f"{value} ({span(fraction)})" if math.isfinite(fraction.low) else value
