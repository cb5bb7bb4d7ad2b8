"""What the continuous and the discrete sizes from scipy share."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from functools import cached_property
from typing import Self

import numpy as np

from .._support.arrays import Floats
from .._support.warning import warn
from .cells import Cells
from .law import Law, quietly
from .size import Size

_FEW_DIGITS = "it has a cdf but no density, and 1 - cdf has too few digits in the tail"


class ScipySize(Size):
    """What remains of a scipy distribution after `age`, or the whole of it if that is None."""

    #: Up to this age of the distribution, the cells hold all that the index depends on.
    _reach: float
    #: Beyond this age of the distribution, scipy's numbers are too noisy to give an index.
    _horizon = math.inf

    def __init__(self, law: Law, age: float | None = None) -> None:
        self.law, self.age, self._origin = law, age, age or 0.0
        self.upper = law.high - self._origin

    @abstractmethod
    def _from(self, age: float) -> Self:
        """The same distribution from an age of its own."""

    def _check(self, errors: Mapping[str, float], lost_in_tail: float, missing: float) -> None:
        """Settle `error`: the worst of those found, by cause, and of a look at scipy's own moments.

        `lost_in_tail` is the error from having only a cdf. `missing` is the probability that was not found.
        """
        found = {**errors, _FEW_DIGITS: 1.0 if self._origin > self._horizon else lost_in_tail}
        if self.age is None:
            mean, second_moment = self.law.moments()
            found |= _compare("mean", self.mean, mean)
            found |= _compare("second moment", self.second_moment, second_moment)
            if missing > 3e-11 and not mean > 0 and not self.law.has("cdf"):
                cause = f"a probability of {missing:.1e} is missing, and without a cdf it could lie anywhere"
                found[cause] = missing * min(self.upper / max(self.mean, 1e-300), 1e9) ** 2
        self.cause = max(found, key=found.__getitem__)
        self.error = min(float(found[self.cause]), 1.0)

    def remainder(self, age: float) -> Size:
        with quietly():
            return self._from(self._origin + age)

    def horizon(self, level: int) -> float:
        return self._horizon - self._origin

    def index_at(self, ages: Floats, level: int) -> Floats:
        ages = ages + self._origin
        if ages.max() > max(self._horizon, self._origin):
            warn(f"the index of {self.law} is unreliable beyond age {self._horizon:.4g}: {_FEW_DIGITS}")
        index, todo, part = np.empty(len(ages)), np.ones(len(ages), bool), self
        while True:
            near = todo & (ages <= part._reach)
            if near.any():
                index[near] = part._index_in_reach(ages[near], level)
            todo &= ~near
            if not todo.any():
                return index
            with quietly():
                part = self._from(ages[todo].min())  # deep in the tail, start afresh from there
            if part._origin <= self._horizon:
                part.warn_if_coarse(1e-5)

    def _index_in_reach(self, ages: Floats, level: int) -> Floats:
        return self.cells(level, even=True).index_at(ages - self._origin)

    @cached_property
    def _scipy_draws(self) -> bool:
        """Whether scipy can draw for us. With no formula it is slow, and in a tail its quantiles fail."""
        return self.age is None and self.law.has("draws")

    @cached_property
    def _cells_to_draw_from(self) -> Cells:
        return self.cells(128, even=True)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, ScipySize) or self.age != other.age:
            return False
        if (self.mean, self.second_moment) != (other.mean, other.second_moment):
            return False
        ours, theirs = self.law, other.law
        if ours.frozen and theirs.frozen and ours.scipy.dist.name == theirs.scipy.dist.name:
            return ours.parameters() == theirs.parameters()
        return str(ours) == str(theirs)

    def __str__(self) -> str:
        return str(self.law) if self.age is None else f"{self.law} after {self.age:.4g}"


def _compare(name: str, ours: float, theirs: float) -> dict[str, float]:
    """Our error in a moment, by cause. Where a moment diverges, scipy's formulas give NaN or less than 0."""
    if not theirs > 0 or ours == theirs:
        return {}
    cause = f"its {name} comes to {ours:.7g}, but is {theirs:.7g} by scipy's formula"
    return {cause: 1 - min(ours, theirs) / max(ours, theirs)}
