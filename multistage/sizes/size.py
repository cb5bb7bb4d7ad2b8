"""What the rest of the package needs from a size, and the finite sizes, for which all of it is exact."""

import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._support.arguments import as_numbers, rescaling
from .._support.arrays import Floats
from .._support.warning import warn
from .cells import Cells, atom_cells

#: Sizes that differ by less than this fraction are one size, summed in two different orders.
ROUNDING = 1e-13


class Size(ABC):
    """The distribution of a stage's size. `level` is how finely to cut it: errors fall as 1 / level**2."""

    mean: float
    second_moment: float
    #: The largest possible size, which may be infinite.
    upper: float
    #: Whether `cells` is the distribution itself, at every level.
    exact = False
    #: A relative error that no level removes.
    error = 0.0
    #: How many times the tolerance the error in mean response time may be.
    slack = 1.0
    #: The exponent of a power tail. Moments from this one up are infinite.
    tail_power = math.inf

    @abstractmethod
    def cells(self, level: int, even: bool = False) -> Cells:
        """Cells that are fine where means are sensitive or, if `even`, at all ages."""

    @abstractmethod
    def after(self, age: float) -> "Size":
        """The size that remains, given that it exceeds `age`."""

    @abstractmethod
    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        """Draws from the true distribution."""

    def index_at(self, ages: Floats, level: int) -> Floats:
        """The SJP index of the lone stage at ages below `upper`."""
        return self.cells(level, even=True).index_at(ages)

    def horizon(self, level: int) -> float:
        """An age beyond which the cells are too noisy to give an index."""
        return math.inf

    def warn_if_coarse(self, tolerance: float) -> None:
        if self.error > tolerance:
            warn(f"the size {self} can be computed only to a relative error of about {self.error:.0e}")

    def __repr__(self) -> str:
        return f"<size {self}>"


class Finite(Size):
    """Distinct values in rising order, each with a positive probability."""

    exact = True

    def __init__(self, values: Floats, probabilities: Floats) -> None:
        self._values, self._probabilities = values, probabilities
        parts = values * probabilities
        self.mean, self.second_moment = float(parts.sum()), float((parts * values).sum())
        self.upper = float(values[-1])

    def cells(self, level: int, even: bool = False) -> Cells:
        return atom_cells(self._values, self._probabilities)

    def after(self, age: float) -> Size:
        later = self._values > age
        left = self._probabilities[later]
        return Finite(self._values[later] - age, left / left.sum())

    @cached_property
    def _cumulative(self) -> Floats:
        return np.cumsum(self._probabilities[:-1])

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        if len(self._values) == 1:
            return np.full(count, self.upper)
        return self._values[np.searchsorted(self._cumulative, rng.random(count), side="right")]

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Finite)
            and np.array_equal(self._values, other._values)
            and np.array_equal(self._probabilities, other._probabilities)
        )

    def __str__(self) -> str:
        if len(self._values) > 3:
            return f"{len(self._values):,} values"
        return " or ".join(f"{value:.4g}" for value in self._values)


def finite(values: object, probabilities: object) -> Finite:
    """Check and sort a table of values and their probabilities."""
    sizes, chances = as_numbers(values, "a size"), as_numbers(probabilities, "a size's probability")
    if sizes.ndim != 1 or sizes.shape != chances.shape:
        raise ValueError("a size needs one probability for each value")
    chances /= rescaling(float(chances.sum()), "the size's probabilities")
    if not chances.all():
        sizes, chances = sizes[chances > 0], chances[chances > 0]
    return Finite(*gather(sizes, chances))


def gather(values: Floats, weights: Floats, within: float = 0.0) -> tuple[Floats, Floats]:
    """Sort by value and add up the weights of values that are equal, `within` a relative distance."""
    if len(values) < 2 or (values[1:] * (1 - within) > values[:-1]).all():
        return values, weights
    order = np.argsort(values, kind="stable")
    values = values[order]
    starts = np.flatnonzero(values * (1 - within) > np.concatenate(([-math.inf], values[:-1])))
    return values[starts], np.add.reduceat(weights[order], starts)


def empirical(samples: ArrayLike) -> Size:
    """The size that takes each observed value with equal probability.

    Examples
    --------
    >>> import multistage as ms
    >>> ms.stage(ms.empirical([1, 1, 2, 8])).mean()
    3.0
    """
    values = as_numbers(samples, "a value in samples")
    if values.ndim != 1 or not len(values):
        raise ValueError("samples must be a flat list with at least one value")
    distinct, counts = np.unique(values, return_counts=True)
    return Finite(distinct, counts / len(values))
