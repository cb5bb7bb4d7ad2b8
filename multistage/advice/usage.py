"""How busy the system was that wrote a log."""

from typing import NamedTuple

import numpy as np

from .._support.arrays import Floats
from ..logs.log import Log, paths_of, same_clock, starts_of


class Usage(NamedTuple):
    """How many servers were busy while a log was written. A figure that the log does not tell is None.

    Examples
    --------
    >>> import multistage as ms
    >>> import pandas as pd
    >>> rows = {"job": [1, 2, 3, 4], "start": [0, 1, 10, 12], "end": [4, 3, 11, 13]}
    >>> ms.estimate(ms.read_log(pd.DataFrame(rows).assign(stage="run"))).usage
    Usage(average=0.5, peak=2, span=12.0)
    """

    #: The work that arrived in a unit of time. Divided by the number of servers, it is the log's own load.
    average: float | None
    #: The most jobs that were in service at once.
    peak: int | None
    #: The time from the first arrival to the last.
    span: float | None


def usage_of(log: Log) -> Usage:
    peak = _peak(log)
    if log.arrivals is None or not np.ptp(log.arrivals) or not same_clock(log):
        return Usage(None, peak, None)
    return Usage(busy_servers(log.arrivals, log.work), peak, float(np.ptp(log.arrivals)))


def busy_servers(arrivals: Floats, work: Floats) -> float:
    """The mean work of a job over the mean time between arrivals."""
    return float(work.mean() * (len(work) - 1) / np.ptp(arrivals))


def _peak(log: Log) -> int | None:
    """The most stages that ran at once. One that starts just as another ends takes over its server."""
    starts, durations = starts_of(log), paths_of(log).durations
    if starts is None or not same_clock(log):
        return None
    timed = np.isfinite(starts) & (durations > 0)
    if not timed.any():
        return None
    starts, durations = starts[timed], durations[timed]
    rounding = np.minimum(1e-6 * durations + 4 * np.spacing(np.abs(starts)), durations / 2)
    ended = np.searchsorted(np.sort(starts + durations - rounding), np.sort(starts), side="right")
    return int(np.max(np.arange(1, len(starts) + 1) - ended))
