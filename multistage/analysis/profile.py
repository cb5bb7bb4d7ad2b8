"""The mean queueing time under any rule, by following one job.

This is the method of Scully, Harchol-Balter and Scheller-Wolf, "SOAP: One Clean Analysis of All Age-Based
Scheduling Policies" (2018). Let W(t) be the worst rank that a job will have from its service time t on, and
W = W(0). A *run* under a bar is a longest stretch of a job's service in which its rank stays under the bar.
The job waits for the runs of older jobs whose ranks are W or less, and for those of newer jobs below W(t):

    E[T] = E[ lambda Q(W) / (2 (1 - rho_old(W)) (1 - rho_new(W)))  +  integral of dt / (1 - rho_new(W(t))) ].

Each rank at which something happens is a *level*, and has three bars, because ties matter. See
docs/method.md.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._support.arrays import Floats
from ..scheduling.ranks import TIE
from .terms import Terms

#: The bars of a level let through: lower ranks; also a rank that rises to the level as its segment ends;
#: also the level itself. Bar b of level l has the number `BARS * l + b`.
BELOW, UP_TO, AT = range(3)
BARS = 3

_NODES, _WEIGHTS = (np.polynomial.legendre.leggauss(3)[0] + 1) / 2, np.polynomial.legendre.leggauss(3)[1] / 2
#: Shares of the work, between any two of which three nodes integrate 1 / (1 - load * share) to 1e-13.
_PANELS = -np.expm1(-np.arange(0, 28, 0.02))


class Profile(NamedTuple):
    """All that the formula needs to know of a type of job, at each bar in rising order."""

    #: The chance that the job's rank ever passes the bar: P(W > w).
    passes: Floats
    #: The mean length of the run that the job arrives in, which is rho / lambda.
    first_run: Floats
    #: The mean length of the run that ends in completion, which is the time with W(t) under the bar.
    last_run: Floats
    #: The mean sum of the squares of all its runs, Q.
    squares: Floats


def tie_together(ranks: Sequence[Floats]) -> list[Floats]:
    """The same arrays, with ranks that differ only by rounding made equal."""
    values = np.unique(np.concatenate(ranks))
    values = values[np.append(True, np.diff(values) > TIE * np.abs(values[1:]))[: len(values)]]
    return [values[np.searchsorted(values, each, side="right") - 1] for each in ranks]


def terms_of(crowd: Profile, tagged: Profile) -> Terms:
    """The queueing time of a `tagged` type of job among the `crowd` of all jobs.

    Step k leads from bar k to the next. A job whose worst rank lies in it yields to new jobs under bar k, and
    to old jobs under the next bar. Between two levels, where all changes smoothly, it is the mean of the two.
    """
    mean = crowd.first_run[-1]
    share = np.minimum(crowd.first_run / mean, 1)
    new, old, squares = share[:-1], share[1:], crowd.squares[1:].copy()
    smooth = slice(AT, None, BARS)
    squares[smooth] = (squares[smooth] + crowd.squares[:-1][smooth]) / 2
    squares[BELOW::BARS] = crowd.squares[BELOW::BARS]  # rising jobs reach a level together, so none is ahead

    chance, time = -np.diff(tagged.passes), np.diff(tagged.last_run)
    waits = np.flatnonzero((chance != 0) & (squares > 0))
    spread = np.zeros(len(time), bool)
    spread[smooth] = old[smooth] > new[smooth]
    fixed = ~spread & (time != 0)
    times, shares = _gauss(time[spread], new[spread], old[spread])
    times, shares = np.append(time[fixed], times), np.append(new[fixed], shares)
    return Terms(
        c=np.append(chance[waits] * squares[waits] / (2 * mean), times * shares),
        a=np.append(new[waits], shares),
        b=np.append(old[waits], np.zeros(len(shares))),
    )


def _gauss(times: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Times that are spread evenly over rising ranges of shares, as times at single shares."""
    if not len(times):
        return times, low
    starts = np.union1d(low, _PANELS[low[0] < _PANELS])
    step = np.searchsorted(low, starts, side="right") - 1
    widths = np.minimum(np.append(starts[1:], 1), high[step]) - starts
    starts, step, widths = starts[widths > 0], step[widths > 0], widths[widths > 0]
    parts = times[step] * widths / (high - low)[step]
    return np.outer(parts, _WEIGHTS).ravel(), (starts[:, None] + np.outer(widths, _NODES)).ravel()
