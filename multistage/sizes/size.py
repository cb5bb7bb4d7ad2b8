"""What the rest of the package needs from a size, and the finite sizes, for which all of it is exact."""

import math
from abc import ABC, abstractmethod
from collections.abc import KeysView, Mapping, ValuesView
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .._support.arguments import as_count, as_number, as_numbers, rescaling
from .._support.arrays import Flags, Floats
from .._support.warning import warn
from .cells import Cells, atom_cells, atom_index

#: Sizes that differ by less than this fraction are one size, summed in two different orders.
ROUNDING = 1e-13
COUNTS_HINT = "For counts by value, use ms.empirical(list(counts), weights=list(counts.values()))"


class Size(ABC):
    """The distribution of the service that one stage needs.

    Sizes come from `Job.sizes` and `empirical`, and may be given wherever a size is asked for. The public
    members are the three attributes below, `after` and `sample`. The rest are internal, and may change.

    Attributes
    ----------
    mean : float
        The mean size.
    second_moment : float
        The mean of the size squared, which may be infinite.
    upper : float
        The largest possible size, which may be infinite.

    Examples
    --------
    >>> import multistage as ms
    >>> size = ms.empirical([1, 1, 2, 8])
    >>> size.mean, size.second_moment, size.upper
    (3.0, 17.5, 8.0)
    """

    mean: float
    second_moment: float
    upper: float

    def after(self, age: float) -> "Size":
        """The size that remains of a stage that has had `age` of service and has not ended.

        Examples
        --------
        >>> import multistage as ms
        >>> ms.empirical([1, 1, 2, 8]).after(1.5)
        <size 0.5 or 6.5>
        """
        age = as_number(age, "age")
        if age == self.upper == 0:
            return self
        if age >= self.upper:
            raise ValueError(f"nothing remains after age {age:g}: the largest size is {self.upper:g}")
        return self.remainder(age)

    def sample(self, rng: np.random.Generator | int | None, count: int) -> Floats:
        """An array of `count` independent draws. `rng` is a numpy Generator, or a seed for one.

        Examples
        --------
        >>> import multistage as ms
        >>> ms.empirical([1, 8]).sample(np.random.default_rng(0), 4)
        array([8., 1., 1., 1.])
        """
        if rng is not None and not isinstance(rng, np.random.Generator):
            rng = as_count(rng, "rng, if it is not a numpy Generator,", least=0)
        count = as_count(count, "count", least=0)
        return self.draw(np.random.default_rng(rng), count) if count else np.empty(0)

    # From here on the members are internal. A `level` is how finely to cut: errors fall as 1 / level**2.

    #: Whether `cells` is the distribution itself, at every level.
    exact = False
    #: A relative error that no level removes, in the cells, the mean or the second moment.
    error = 0.0
    #: Why there is that error, to end a sentence with.
    cause = ""
    #: How many times the tolerance the error in mean response time may be.
    slack = 1.0
    #: The exponent of a power tail. Moments from this one up are infinite.
    tail_power = math.inf

    @abstractmethod
    def cells(self, level: int, even: bool = False) -> Cells:
        """Cells that are fine where means are sensitive or, if `even`, at all ages."""

    @abstractmethod
    def remainder(self, age: float) -> "Size":
        """`after`, for an age that is known to be below `upper`."""

    @abstractmethod
    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """`sample`, for arguments that are known to be good."""

    def index_at(self, ages: Floats, level: int) -> Floats:
        """The SJP index of the lone stage at ages below `upper`."""
        return self.cells(level, even=True).index_at(ages)

    def horizon(self, level: int) -> float:
        """An age beyond which the cells are too noisy to give an index."""
        return math.inf

    def warn_if_coarse(self, tolerance: float) -> None:
        if self.error > tolerance:
            message = f"the size {self} can be computed only to a relative error of about {self.error:.0e}"
            warn(f"{message}: {self.cause}" if self.cause else message)

    def __repr__(self) -> str:
        return f"<size {self}>"


class Finite(Size):
    """Distinct values in rising order, each with a positive probability."""

    exact = True

    def __init__(self, values: Floats, probabilities: Floats) -> None:
        self.values, self.probabilities = values, probabilities
        parts = values * probabilities
        self.mean, self.second_moment = float(parts.sum()), float((parts * values).sum())
        self.upper = float(values[-1])

    def cells(self, level: int, even: bool = False) -> Cells:
        return atom_cells(self.values, self.probabilities)

    def index_at(self, ages: Floats, level: int) -> Floats:
        return atom_index(self.values, self.probabilities, ages)

    def remainder(self, age: float) -> Size:
        later = self.values > age
        left = self.probabilities[later]
        return Finite(self.values[later] - age, left / left.sum())

    @cached_property
    def _cumulative(self) -> Floats:
        return np.cumsum(self.probabilities[:-1])

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        if len(self.values) == 1:
            return np.full(count, self.upper)
        return self.values[np.searchsorted(self._cumulative, rng.random(count), side="right")]

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Finite)
            and np.array_equal(self.values, other.values)
            and np.array_equal(self.probabilities, other.probabilities)
        )

    def __str__(self) -> str:
        if len(self.values) > 3:
            return f"{len(self.values):,} values"
        return " or ".join(f"{value:.4g}" for value in self.values)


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


def empirical(samples: ArrayLike, weights: ArrayLike | None = None) -> Size:
    """The size that takes each observed value with equal probability, or in proportion to its weight.

    Parameters
    ----------
    samples
        The observed sizes, as numbers. The masked entries of a masked array are left out.
    weights
        One number for each sample, such as how often it was seen. They need not sum to 1.

    Examples
    --------
    >>> import multistage as ms
    >>> ms.stage(ms.empirical([1, 1, 2, 8])).mean()
    3.0
    >>> ms.empirical([1, 2, 8], weights=[2, 1, 1]) == ms.empirical([1, 1, 2, 8])
    True
    """
    if isinstance(samples, Mapping):
        raise TypeError(f"samples must be a list of values, not a {type(samples).__name__}. {COUNTS_HINT}")
    values, masked = _unmasked(samples, "a value in samples")
    if values.ndim != 1 or not len(values):
        raise ValueError("samples must be a flat list with at least one value")
    counts = np.ones(len(values))
    if weights is not None:
        counts, _ = _unmasked(weights, "a weight")
        if counts.shape != values.shape:
            raise ValueError(f"weights must be a flat list of {len(values):,} numbers, one for each sample")
    kept = ~masked & (counts > 0)
    if not kept.any():
        raise ValueError("no sample is left: all are masked, or have weight 0")
    distinct, counts = gather(values[kept], counts[kept])
    chances = counts / as_number(counts.sum(), "the sum of the weights")
    return Finite(distinct[chances > 0], chances[chances > 0])


def _unmasked(given: object, what: str) -> tuple[Floats, Flags]:
    """The numbers, with 0 for any that are masked, and which those are."""
    if isinstance(given, np.ma.MaskedArray):
        return as_numbers(given.filled(0), what), np.ma.getmaskarray(given)
    numbers = as_numbers(list(given) if isinstance(given, KeysView | ValuesView) else given, what)
    return numbers, np.zeros(numbers.shape, bool)
