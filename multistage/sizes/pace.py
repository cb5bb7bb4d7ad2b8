"""Tell early that a distribution is too slow to work with, and not after minutes of silence."""

import time
from collections.abc import Callable

import numpy as np

from .._support.arrays import Floats

_USUAL = 10_000  # a size takes about this many values of its density, in all


class TooSlowError(ValueError):
    """The values that were asked for would take too long."""


def too_slow(cost: str, needed: int = _USUAL) -> TooSlowError:
    return TooSlowError(
        f"scipy takes {cost} for each value, and some {needed:,} are needed. Tabulate it at ages of your "
        "choice: stats.rv_histogram((np.diff(distribution.cdf(ages)), ages), density=False)"
    )


def paced(function: Callable[[Floats], Floats], ages: Floats | float, patience: float = 20.0) -> Floats:
    """`function(ages)`, unless a trial on a few of the ages shows that it needs over `patience` seconds."""
    ages = np.asarray(ages)
    if ages.size >= 256:
        count = 16 if ages.size < _USUAL else 64
        each = _seconds_for_each(function, ages.ravel()[:: ages.size // count])
        if each * (needed := max(ages.size, _USUAL)) > patience:
            raise too_slow(f"{1e3 * each:.2g} ms", needed)
    return np.asarray(function(ages))


def _seconds_for_each(function: Callable[[Floats], Floats], trial: Floats) -> float:
    """What one more age costs, where the function is finite. It is 0 if that is too little to measure."""
    values, seconds = _timed(function, trial)
    live = trial[np.isfinite(values)]
    if seconds < 2e-3 or not len(live):
        return 0.0
    # Time it again, since the first call may have loaded code. Some of the cost is for the call itself.
    many = np.resize(live, len(trial))
    for_many, for_one = _timed(function, many)[1], _timed(function, many[:1])[1]
    return for_many / len(many) if for_many > 4 * for_one else 0.0


def _timed(function: Callable[[Floats], Floats], ages: Floats) -> tuple[Floats, float]:
    began = time.thread_time()
    return function(ages), time.thread_time() - began
