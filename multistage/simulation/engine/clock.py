"""Time, kept so that rounding never decides which of two events comes first.

Two things see to that. The clock carries its own rounding error along, so that a thousand jobs of size 0.1
take 100 and no more. And events that are closer than the rounding of the inputs, the `slack`, are
simultaneous.
"""

from typing import NamedTuple

import numpy as np

from ..._support.arrays import Floats
from ..._support.compiling import inlined

#: A bound on the relative error that a few operations leave in a float.
ROUNDING = 1e-15


class Time(NamedTuple):
    """The moment `rounded + error`, where the error is too small to show in the sum."""

    rounded: float
    error: float


@inlined
def later(time: Time, duration: float) -> Time:
    """Add a duration, and keep what the sum loses to rounding (Kahan's summation)."""
    step = duration + time.error
    rounded = time.rounded + step
    return Time(rounded, step - (rounded - time.rounded))


@inlined
def between(start: Time, end: Time) -> float:
    return (end.rounded - start.rounded) + (end.error - start.error)


@inlined
def latest(one: Time, other: Time) -> Time:
    return other if other.rounded > one.rounded else one


@inlined
def slack_at(clock: Time, resolution: float) -> float:
    """How far apart two events can be at this time, and still be simultaneous."""
    return resolution + ROUNDING * clock.rounded


def since_first(times: Floats) -> tuple[Floats, float]:
    """The times on a clock that starts at the first of them, and that clock's resolution.

    A float holds 86400.7 less well than 0.7, and subtracting 86400 does not bring the lost digits back. But
    if all the times are short decimals, so are their differences, and rounding those does.
    """
    origin = float(times.min())
    elapsed, resolution = times - origin, 2 * float(np.spacing(origin))
    if origin > 0:
        digits = int(np.floor(-np.log10(4 * np.spacing(times.max()))))
        if 0 <= digits <= 22 and (np.round(times, digits) == times).all():  # 10 ** 22 is still exact
            elapsed = np.round(elapsed, digits)
    return elapsed, resolution
