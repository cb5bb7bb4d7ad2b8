"""What every module shares: array types, compilation, argument checks and safe writing."""

import inspect
import math
import os
import uuid
import warnings
from collections.abc import Callable
from numbers import Integral, Real
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
_Function = TypeVar("_Function", bound=Callable[..., Any])


class AccuracyWarning(UserWarning):
    """A result may be less accurate than was asked for, or a run is too short to trust."""


def warn(message: str) -> None:
    """Raise an AccuracyWarning on the line of the user's code that led here."""
    frame, depth = inspect.currentframe(), 1
    while frame and str(frame.f_globals.get("__package__")).partition(".")[0] == __package__:
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, AccuracyWarning, stacklevel=depth)


def compiled(function: _Function, **options: Any) -> _Function:
    """Compile on first use and cache on disk.

    The cache notices changes to the function's own file only, so a compiled function must not call one
    in another file. Large arrays are better made by the caller: numpy asks for huge pages, numba does not.
    """
    return cast(_Function, numba.njit(cache=True, nogil=True, error_model="numpy", **options)(function))


def inlined(function: _Function) -> _Function:
    """Compile a part of a hot loop. It counts no references, so it must not make an array."""
    return compiled(function, forceinline=True, _nrt=False)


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


def as_count(value: object, what: str) -> int:
    """A whole number of at least 1. A float such as 1e6 will do."""
    if as_number(value, what) < 1 or not (isinstance(value, Integral) or cast(float, value) % 1 == 0):
        raise ValueError(f"{what} must be a whole number of at least 1, not {value!r}")
    return int(cast(float, value))


def rescaling(total: float, what: str) -> float:
    """What to divide probabilities by, given their sum. Only rounding error is forgiven."""
    if abs(total - 1) > 1e-9:
        raise ValueError(f"{what} sum to {total:.12g}, not 1")
    return total if abs(total - 1) > 1e-14 else 1.0


def shaped(values: Floats, like: Floats) -> Any:
    """Results in the shape of the argument that they answer: a plain float for a single number."""
    return values.reshape(like.shape) if like.ndim else float(values[0])


def tail_sums(values: Floats) -> Floats:
    """The sum of all later entries, for each entry. Summing from the far end keeps a tail's digits."""
    sums = np.zeros(len(values))
    np.cumsum(values[:0:-1], out=sums[-2::-1])
    return sums


def write_whole(path: str | os.PathLike[str], data: bytes) -> None:
    """Replace the file at `path` in one step, so that a failure leaves the old one as it was."""
    target = Path(path).resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: its folder does not exist")
    draft = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        draft.write_bytes(data)
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def as_cell(text: str) -> str:
    """Quote text that a spreadsheet would run as a formula."""
    return "'" + text if text.lstrip().startswith(("=", "+", "-", "@")) else text
