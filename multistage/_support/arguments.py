"""Checks of what a user passes, with errors that name the cause."""

import math
from collections.abc import Sequence
from numbers import Integral, Real
from typing import cast

import numpy as np

from .arrays import Floats


def as_number(value: object, what: str) -> float:
    """A finite number that is not negative, or an error that starts with `what`."""
    if type(value) not in (float, int) and (isinstance(value, bool) or not isinstance(value, Real)):
        raise TypeError(f"{what} must be a number, not {value!r}")
    number = float(cast(float, value))
    if not 0 <= number < math.inf:
        cause = "NaN" if math.isnan(number) else "negative" if number < 0 else "infinite"
        raise ValueError(f"{what} is {cause} ({number:g}): it must be finite and at least 0")
    return number


def as_numbers(values: object, what: str) -> Floats:
    """`as_number` for an array of any shape."""
    try:
        array = np.asarray(values)
    except ValueError:  # lists of uneven length
        array = np.asarray(values, object)
    if array.dtype.kind not in "fiu":
        array = np.asarray(values, object)
        return np.array([as_number(v, what) for v in array.ravel().tolist()]).reshape(array.shape)
    array = array.astype(np.float64)
    if array.size and not (array.min() >= 0 and array.max() < math.inf):
        as_number(array[~((array >= 0) & (array < math.inf))][0], what)
    return array


def as_count(value: object, what: str, least: int = 1) -> int:
    """A whole number of at least `least`. A float such as 1e6 will do."""
    if as_number(value, what) < least or not (isinstance(value, Integral) or cast(float, value) % 1 == 0):
        raise ValueError(f"{what} must be a whole number of at least {least}, not {value!r}")
    return int(cast(float, value))


def rescaling(total: float, what: str) -> float:
    """What to divide probabilities by, given their sum. Only rounding error is forgiven."""
    if abs(total - 1) > 1e-9:
        raise ValueError(f"{what} sum to {total:.12g}, not 1")
    return total if abs(total - 1) > 1e-14 else 1.0


def listing(names: Sequence[str]) -> str:
    """Names for an error message, cut short if there are many."""
    more = f" and {len(names) - 12:,} more" if len(names) > 12 else ""
    return ", ".join(map(repr, names[:12])) + more
