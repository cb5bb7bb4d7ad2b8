"""Tell early that a distribution is slow to work with, and not after minutes of silence."""

import time
from collections.abc import Callable

from .._support.arrays import Floats
from .._support.warning import warn

TABULATE_HINT = (
    "Tabulate it at ages of your choice: "
    "stats.rv_histogram((np.diff(distribution.cdf(ages)), ages), density=False)"
)
_PATIENCE = 20.0  # in seconds


def warn_if_slow(name: object, seconds_each: float, needed: int) -> None:
    if needed * seconds_each > _PATIENCE:
        cost = f"{name} takes {1e3 * seconds_each:.3g} ms for each value, and some {needed:,} are needed"
        warn(f"{cost}. Too slow? {TABULATE_HINT}", UserWarning)


def seconds_for_each(function: Callable[[Floats], Floats], ages: Floats) -> float:
    """What one more age costs, by a trial on these. It is 0 if that is too little to measure."""
    if _seconds(function, ages) < 2e-3:
        return 0.0
    # Time it again, since the first call may have loaded code. Some of the cost is for the call itself.
    for_many, for_one = _seconds(function, ages), _seconds(function, ages[-1:])
    return for_many / len(ages) if for_many > 4 * for_one else 0.0


def _seconds(function: Callable[[Floats], Floats], ages: Floats) -> float:
    began = time.thread_time()
    function(ages)
    return time.thread_time() - began
