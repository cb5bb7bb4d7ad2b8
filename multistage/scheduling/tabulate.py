"""From a function of the age to straight segments that follow it, and as few of them as will do."""

from collections.abc import Callable

import numpy as np

from .._support.arrays import Floats, Ints
from .._support.compiling import compiled
from .._support.warning import warn
from .ranks import straight

_MOST_SEGMENTS = 1_000_000  # for a stage, beyond those that its atoms need
_PROBES = np.array([0.0, 0.22, 0.5, 0.81, 1.0])
#: The first so many `landmarks` span the usual ages. The others may lie very far out in a heavy tail.
USUAL_KNOTS = 160


def halve_until_straight(
    rank: Callable[[Floats], Floats], knots: Floats, scale: Callable[[Floats], Floats], tolerance: float
) -> Floats:
    """Pieces that follow `rank` between the knots to within a third of `tolerance * scale(rank)`.

    Each piece is a row: its first age, its last age, and the rank at each of the two.
    """
    left, right, done = knots[:-1], knots[1:], []
    room, narrowest = _MOST_SEGMENTS, 1e-9 * knots[min(len(knots), USUAL_KNOTS) // 2]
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
