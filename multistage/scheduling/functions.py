"""A user's function of (stage, age) as a table.

A schedule can turn on the least difference in rank. So besides following the function closely, the table
keeps its shape exactly: what is flat is flat, what is continuous has no jump, and equal peaks are equal.
"""

import math
from collections.abc import Callable
from numbers import Real

import numpy as np

from .._support.arrays import Floats
from .preempt import MOST_QUANTA, Preempt
from .ranks import SLOPE, STOP, line, ranks_at, run_on, steps
from .tabulate import USUAL_KNOTS, halve_until_straight, simplify

_MOST_PINNED = 2000


def function_segments(
    function: Callable[[str, float], float], stage: str, knots: Floats, preempt: Preempt, tolerance: float
) -> Floats:
    """Follow a user's function over the ages that the knots span.

    Where a job may be left at any age, the error is `tolerance` times how far the function has moved since
    age 0. Otherwise the function is asked at just the ages at which a job competes.
    """

    def rank(ages: Floats) -> Floats:
        values = []
        for age in ages.tolist():
            value = function(stage, age)
            is_number = type(value) is float or isinstance(value, Real | np.bool_)
            if not is_number or not math.isfinite(value):
                raise ValueError(
                    f"the policy gives {value!r} for stage {stage!r} at age {age:g}: not a finite number"
                )
            values.append(value)
        return np.array(values, np.float64)

    if knots[-1] == 0:  # the stage never takes time, so its rank is never used
        return line(0, 0, 0)
    if preempt in ("stages", "never"):
        return line(0, rank(np.zeros(1))[0], 0)
    parts = []
    if not isinstance(preempt, str):
        count = min(math.ceil(knots[-1] / preempt * (1 - 1e-12)), MOST_QUANTA)
        multiples = np.arange(count + 1) * preempt
        parts.append(steps(multiples, rank(multiples[:-1])))
        if count < MOST_QUANTA or multiples[-1] >= knots[-1]:
            return _continued(parts[0])
        knots = np.append(multiples[-1], knots[knots > multiples[-1]])
    parts.append(_follow(rank, knots, tolerance))
    return _continued(np.concatenate(parts))


def _continued(segments: Floats) -> Floats:
    """Run on as the function was going. A staircase that is still climbing goes on up.

    It matters only in a tail of infinite variance, where a rank that levels off gives an infinite mean.
    """
    end = segments[-1, STOP]
    earlier, last = ranks_at(segments, np.array([end / 1000, end]))
    return run_on(segments, segments[-1, SLOPE] or max(last - earlier, 0.0) / end)


def _follow(rank: Callable[[Floats], Floats], knots: Floats, tolerance: float) -> Floats:
    # A rank that is right to the last digit at an atom keeps its ties with other stages.
    pinned = knots if len(knots) <= _MOST_PINNED or tolerance < 1e-6 else knots[:0]
    knots = np.union1d(knots, np.linspace(knots[0], knots[-1], 65))
    values = rank(knots[:-1])
    moved = np.abs(values - values[0])
    floor = 1e-3 * np.median(moved[moved > 0][:USUAL_KNOTS] if moved.any() else 0.0) + 1e-300
    floor += 1e-13 / tolerance * abs(values[0])  # rounding error is not worth following

    def scale(ranks: Floats) -> Floats:
        return np.asarray(np.abs(ranks - values[0]) + floor)

    pieces = halve_until_straight(rank, knots, scale, tolerance)
    _close_gaps(pieces)
    pinned = np.append(pinned, _sharpen_peaks(rank, pieces))
    allowed = tolerance / 2 * scale(pieces[:, 2:])
    allowed = np.where(np.isin(pieces[:, :2], pinned), 1e-13 * np.abs(pieces[:, 2:]), allowed)
    allowed[(pieces[:, 2] == pieces[:, 3]) & (pieces[:, 0] < pieces[:, 1] * (1 - 1e-9))] = 0
    return simplify(pieces, allowed)


def _rounding(pieces: Floats) -> Floats:
    """How far each piece's rank moves if its last age is out in the last digit."""
    start, stop, rank_from, rank_to = pieces.T
    return np.asarray(np.abs(rank_to - rank_from) * np.minimum(1e-15 * stop / (stop - start), 1))


def _close_gaps(pieces: Floats) -> None:
    """A piece's last rank is read just before the next piece starts. What that alone changes is no jump."""
    gaps = np.abs(pieces[:-1, 3] - pieces[1:, 2])
    closed = np.flatnonzero(gaps <= _rounding(pieces[:-1]))
    pieces[closed, 3] = pieces[closed + 1, 2]


def _sharpen_peaks(rank: Callable[[Floats], Floats], pieces: Floats) -> Floats:
    """Move each corner between a rising piece and a falling one onto the function's peak. Gives the ages."""
    before, after = pieces[:-1], pieces[1:]
    rises, falls = before[:, 3] > before[:, 2], after[:, 3] < after[:, 2]
    joined = np.isclose(before[:, 3], after[:, 2], rtol=1e-13, atol=0)
    peaks = np.flatnonzero(rises & falls & joined)[:_MOST_PINNED]
    low, high = before[peaks, 0], after[peaks, 1]
    for _ in range(50):
        middle, step = (low + high) / 2, (high - low) / 64
        later = rank(middle - step) < rank(middle + step)
        low, high = np.where(later, middle - step, low), np.where(later, high, middle + step)
    ages = (low + high) / 2
    values = rank(ages)
    better = (values > after[peaks, 2]) & (before[peaks, 0] < ages) & (ages < after[peaks, 1])
    ages, values = np.where(better, ages, after[peaks, 0]), np.where(better, values, after[peaks, 2])
    values[np.abs(values) < 10 * _rounding(before[peaks])] = 0  # ties are relative, which is no help at 0
    before[peaks, 1] = after[peaks, 0] = ages
    before[peaks, 3] = after[peaks, 2] = values
    return np.asarray(ages)
