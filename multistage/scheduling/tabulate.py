"""From a function of the age to straight segments that follow it, and as few of them as will do."""

import math
from collections.abc import Callable
from numbers import Real

import numpy as np

from .._support.arrays import Floats, Ints
from .._support.compiling import compiled
from .._support.warning import warn
from .preempt import MOST_QUANTA, Preempt
from .ranks import SLOPE, line, run_on, steps, straight

_MOST_SEGMENTS = 1_000_000  # for a stage, beyond those that its atoms need
_PROBES = np.array([0.0, 0.22, 0.5, 0.81, 1.0])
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
        ranks = rank(multiples[:-1])
        parts.append(steps(multiples, ranks))
        if count < MOST_QUANTA or multiples[-1] >= knots[-1]:
            return run_on(parts[0], (ranks[-1] - ranks[-2]) / preempt if count > 1 else 0)
        knots = np.append(multiples[-1], knots[knots > multiples[-1]])
    parts.append(_follow(rank, knots, tolerance))
    return run_on(np.concatenate(parts), parts[-1][-1, SLOPE])


def _follow(rank: Callable[[Floats], Floats], knots: Floats, tolerance: float) -> Floats:
    # A rank that is right to the last digit at an atom keeps its ties with other stages.
    pinned = knots if len(knots) <= _MOST_PINNED or tolerance < 1e-6 else knots[:0]
    knots = np.union1d(knots, np.linspace(knots[0], knots[-1], 65))
    values = rank(knots[:-1])
    moved = np.abs(values - values[0])
    floor = 1e-3 * np.median(moved[moved > 0] if moved.any() else 0.0) + 1e-300
    floor += 1e-13 / tolerance * abs(values[0])  # rounding error is not worth following

    def scale(ranks: Floats) -> Floats:
        return np.abs(ranks - values[0]) + floor  # type: ignore[no-any-return]

    pieces = halve_until_straight(rank, knots, scale, tolerance)
    pinned = np.append(pinned, _sharpen_peaks(rank, pieces))
    allowed = tolerance / 2 * scale(pieces[:, 2:])
    allowed = np.where(np.isin(pieces[:, :2], pinned), 1e-13 * np.abs(pieces[:, 2:]), allowed)
    # Flat must stay flat: at a rank that rose ever so slightly, jobs would share the server.
    allowed[(pieces[:, 2] == pieces[:, 3]) & (pieces[:, 0] < pieces[:, 1] * (1 - 1e-9))] = 0
    return simplify(pieces, allowed)


def _sharpen_peaks(rank: Callable[[Floats], Floats], pieces: Floats) -> Floats:
    """Move each corner between a rising piece and a falling one onto the function's peak. Returns the ages.

    A job waits longest at a peak, and peaks of equal height, as in a periodic function, must stay tied.
    """
    before, after = pieces[:-1], pieces[1:]
    joined = np.isclose(
        before[:, 3], after[:, 2], rtol=1e-9, atol=1e-9 * np.abs(np.diff(before[:, 2:])[:, 0])
    )
    peaks = np.flatnonzero(joined & (before[:, 3] > before[:, 2]) & (after[:, 3] < after[:, 2]))[
        :_MOST_PINNED
    ]
    low, high = before[peaks, 0], after[peaks, 1]
    for _ in range(50):
        middle, step = (low + high) / 2, (high - low) / 64
        rises = rank(middle - step) < rank(middle + step)
        low, high = np.where(rises, middle - step, low), np.where(rises, high, middle + step)
    ages = (low + high) / 2
    values = rank(ages)
    better = (values > after[peaks, 2]) & (before[peaks, 0] < ages) & (ages < after[peaks, 1])
    before[peaks[better], 1] = after[peaks[better], 0] = ages[better]
    before[peaks[better], 3] = after[peaks[better], 2] = values[better]
    return after[peaks, 0]


def halve_until_straight(
    rank: Callable[[Floats], Floats], knots: Floats, scale: Callable[[Floats], Floats], tolerance: float
) -> Floats:
    """Pieces that follow `rank` between the knots to within a third of `tolerance * scale(rank)`.

    Each piece is a row: its first age, its last age, and the rank at each of the two.
    """
    left, right, done = knots[:-1], knots[1:], []
    room, narrowest = _MOST_SEGMENTS, 1e-9 * knots[len(knots) // 2]
    while len(left):
        ages = np.minimum(left[:, None] + (right - left)[:, None] * _PROBES, np.nextafter(right, 0)[:, None])
        values = rank(ages.ravel()).reshape(ages.shape)
        chord = values[:, :1] + (values[:, -1:] - values[:, :1]) * _PROBES
        misfit = np.max(np.abs(values - chord) / scale(values), axis=1)
        jump = right - left <= 1e-15 * np.maximum(right, narrowest)
        values[jump, -1], misfit[jump] = values[jump, 0], 0
        halve = misfit > tolerance / 3
        room -= int(halve.sum())
        if room < 0:
            warn(f"the priority is too irregular for a table: its relative error is up to {misfit.max():.0e}")
            halve[:] = False
        done.append(np.column_stack((left, right, values[:, 0], values[:, -1]))[~halve])
        middle = (left[halve] + right[halve]) / 2
        left, right = np.append(left[halve], middle), np.append(middle, right[halve])
    pieces = np.concatenate(done)
    return pieces[np.argsort(pieces[:, 0])]


def simplify(pieces: Floats, allowed: Floats) -> Floats:
    """Segments that join pieces where they can. `allowed` is the error at the two ends of each piece."""
    starts = joinable(pieces, allowed)
    ends = np.append(starts[1:], len(pieces)) - 1
    return straight(pieces[starts, 0], pieces[ends, 1], pieces[starts, 2], pieces[ends, 3])


@compiled
def joinable(pieces: Floats, allowed: Floats) -> Ints:
    """Where runs of pieces start, such that a run's chord passes within `allowed` of each piece's ends."""
    starts, count = np.zeros(len(pieces), np.int64), 1
    least, most = -np.inf, np.inf
    for k in range(1, len(pieces)):
        age, rank = pieces[starts[count - 1], 0], pieces[starts[count - 1], 2]
        for value, room in ((pieces[k - 1, 3], allowed[k - 1, 1]), (pieces[k, 2], allowed[k, 0])):
            least = max(least, (value - room - rank) / (pieces[k, 0] - age))
            most = min(most, (value + room - rank) / (pieces[k, 0] - age))
        if not least <= (pieces[k, 3] - rank) / (pieces[k, 1] - age) <= most:
            starts[count] = k
            count += 1
            least, most = -np.inf, np.inf
    return starts[:count]
