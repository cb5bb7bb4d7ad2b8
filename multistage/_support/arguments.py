"""Checks of what a user passes, with errors that name the cause."""

import datetime
import math
from collections.abc import Collection, Sequence
from numbers import Integral, Real
from typing import Any, cast

import numpy as np

from .arrays import Floats


def as_number(value: object, what: str) -> float:
    """A finite number that is not negative, or an error that starts with `what`."""
    if type(value) not in (float, int):
        refuse_times(value, what)
        if isinstance(value, bool) or not isinstance(value, Real):
            raise TypeError(f"{what} must be a number, not {value!r}")
    number = float(cast(float, value))
    if not 0 <= number < math.inf:
        cause = "NaN" if math.isnan(number) else "negative" if number < 0 else "infinite"
        raise ValueError(f"{what} is {cause} ({number:g}): it must be finite and at least 0")
    return number


def as_numbers(values: object, what: str) -> Floats:
    """`as_number` for an array of any shape."""
    if hasattr(values, "compressed") and np.ma.is_masked(values):
        raise ValueError(f"{what} is masked: leave such entries out, with .compressed()")
    try:
        array = np.asarray(values)
    except ValueError:  # lists of uneven length
        array = np.asarray(values, object)
    if array.dtype.kind in "mM" and array.size:
        refuse_times(array.flat[0], what)
    if array.dtype.kind not in "fiu":
        array = np.asarray(values, object)
        return np.array([as_number(v, what) for v in array.ravel().tolist()]).reshape(array.shape)
    array = array.astype(np.float64)
    if array.size and not (array.min() >= 0 and array.max() < math.inf):
        as_number(array[~((array >= 0) & (array < math.inf))][0], what)
    return array


def refuse_times(value: object, what: str) -> None:
    """Dates and durations have no one value as a number, though numpy would give their count of some unit."""
    if isinstance(value, np.timedelta64 | datetime.timedelta):
        raise TypeError(
            f"{what} must be a number, not a duration. Divide by a unit: "
            "np.asanyarray(durations) / np.timedelta64(1, 's')"
        )
    if isinstance(value, np.datetime64 | datetime.date):
        raise TypeError(
            f"{what} must be a number, not a date. Subtract a start, and divide by a unit: "
            "np.asanyarray(ends - starts) / np.timedelta64(1, 's')"
        )


def as_count(value: object, what: str, least: int = 1) -> int:
    """A whole number of at least `least`. A float such as 1e6 will do."""
    if as_number(value, what) < least or not (isinstance(value, Integral) or cast(float, value) % 1 == 0):
        raise ValueError(f"{what} must be a whole number of at least {least}, not {value!r}")
    return int(cast(float, value))


def as_table(
    given: object, what: str, needed: Collection[str], optional: Collection[str] = ()
) -> dict[str, Any]:
    """A table from a file, with all of the keys that are needed and no unknown ones."""
    if not isinstance(given, dict):
        raise ValueError(f"{what} must be a table")
    for key in given:
        if key not in needed and key not in optional:
            raise ValueError(
                f"{what} has the unknown key {key!r}: its keys are {listing([*needed, *optional])}"
            )
    for key in needed:
        if key not in given:
            raise ValueError(f"{what} lacks the key {key!r}")
    return given


def rescaling(total: float, what: str) -> float:
    """What to divide probabilities by, given their sum. Only rounding error is forgiven."""
    if abs(total - 1) > 1e-9:
        raise ValueError(f"{what} sum to {total:.12g}, not 1")
    return total if abs(total - 1) > 1e-14 else 1.0


def listing(names: Sequence[str]) -> str:
    """Names for an error message, cut short if there are many."""
    more = f" and {len(names) - 12:,} more" if len(names) > 12 else ""
    return ", ".join(map(repr, names[:12])) + more
