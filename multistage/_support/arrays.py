"""Array types, and two small operations on arrays."""

from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]
#: One number. Functions that take a number or an array are overloaded on it, so that the type checker
#: knows that a number gives a float and an array gives an array.
Number: TypeAlias = float | Fraction | np.floating[Any] | np.integer[Any]


def shaped(values: Floats, like: Floats) -> float | Floats:
    """Results in the shape of the argument that they answer: a plain float for a single number."""
    return values.reshape(like.shape) if like.ndim else float(values[0])


def tail_sums(values: Floats) -> Floats:
    """The sum of all later entries, for each entry. Summing from the far end keeps a tail's digits."""
    sums = np.zeros(len(values))
    np.cumsum(values[:0:-1], out=sums[-2::-1])
    return sums
