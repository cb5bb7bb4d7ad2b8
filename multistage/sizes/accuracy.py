"""Choose how finely to cut continuous sizes: double the level until the answer stops moving."""

import math
from collections.abc import Callable, Sequence
from operator import attrgetter

import numpy as np

from .._support.arguments import as_number
from .._support.arrays import Floats
from .._support.warning import warn
from .size import Size

TOLERANCE = 1e-5
#: An index may be out by this many times the tolerance.
INDEX_SLACK = 10.0
_FINEST = 2048


def warn_of_errors(sizes: Sequence[Size], allowed: float) -> None:
    """Report the worst error that the sizes found in themselves. `converge` does so for its callers."""
    if sizes:
        max(sizes, key=attrgetter("error")).warn_if_coarse(allowed)


def converge(
    compute: Callable[[int], Floats], sizes: Sequence[Size], tolerance: float, what: str, slack: float = 1.0
) -> tuple[Floats, int]:
    """`compute(level)` to a relative error of `slack * tolerance`, and the level that it took.

    Errors fall at least in proportion to 1 / level, so the last change bounds the error that remains.
    """
    if not 0 < as_number(tolerance, "tolerance") < 1:
        raise ValueError(f"tolerance is a relative error, between 0 and 1, not {tolerance!r}")
    allowed = slack * tolerance
    warn_of_errors(sizes, allowed)
    if all(size.exact for size in sizes):
        return compute(0), 0
    level = min(max(2 ** math.ceil(math.log2(0.1 / math.sqrt(tolerance))), 4), _FINEST // 2)
    values = compute(level)
    while True:
        level *= 2
        coarse, values = values, compute(level)
        change = np.max(np.abs(values - coarse) / np.maximum(values, 1e-300), initial=0.0)
        if change <= allowed / 2 or level >= _FINEST:
            break
    if not change <= allowed:
        warn(f"{what} is accurate only to about {change:.0e} (relative), not {allowed:.0e}")
    return values, level
