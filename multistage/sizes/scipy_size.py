"""What the continuous and the discrete sizes from scipy share."""

from abc import abstractmethod
from typing import Self

import numpy as np

from .._support.arrays import Floats
from .law import Law
from .size import Size


class ScipySize(Size):
    """What remains of a scipy distribution after `age`, or the whole of it if that is None."""

    #: Up to this age of the distribution, the cells hold all that the index depends on.
    _reach: float

    def __init__(self, law: Law, age: float | None = None) -> None:
        self.law, self.age, self._origin = law, age, age or 0.0
        self.upper = law.high - self._origin

    @abstractmethod
    def _from(self, age: float) -> Self:
        """The same distribution from an age of its own."""

    def _index_in_reach(self, ages: Floats, level: int) -> Floats:
        return self.cells(level, even=True).index_at(ages - self._origin)

    def remainder(self, age: float) -> Size:
        return self._from(self._origin + age)

    def index_at(self, ages: Floats, level: int) -> Floats:
        ages = ages + self._origin
        index, todo, part = np.empty(len(ages)), np.ones(len(ages), bool), self
        while True:
            near = todo & (ages <= part._reach)
            if near.any():
                index[near] = part._index_in_reach(ages[near], level)
            todo &= ~near
            if not todo.any():
                return index
            part = self._from(ages[todo].min())  # deep in the tail, start afresh from there
            part.warn_if_coarse(1e-5)

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        if self.age is None:
            return self.law.sample(rng, count)
        left = float(self.law.sf(self.age))
        if left > 1e-6:
            return np.maximum(self.law.isf(left * (1 - rng.random(count))) - self.age, 0.0)  # type: ignore[no-any-return]
        return self.cells(256, even=True).sample(rng, count)  # scipy's quantiles fail this far out

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, ScipySize) or self.age != other.age:
            return False
        ours, theirs = self.law, other.law
        if ours.frozen and theirs.frozen and ours.scipy.dist.name == theirs.scipy.dist.name:
            return ours.parameters() == theirs.parameters() and self.mean == other.mean
        return str(ours) == str(theirs) and self.mean == other.mean

    def __str__(self) -> str:
        return str(self.law) if self.age is None else f"{self.law} after {self.age:.4g}"
