"""Sizes from scipy.stats, and `as_size`, which turns whatever a user gives into a size."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from functools import lru_cache
from numbers import Real
from typing import Any, Self

import numpy as np

from .._support.arguments import as_number
from .._support.arrays import Floats, tail_sums
from .cells import Cells, atom_cells
from .density import Density, Known
from .size import Finite, Size, finite


class Law:
    """A frozen or new-style scipy distribution, behind one set of names."""

    def __init__(self, distribution: Any) -> None:
        self.scipy, self.frozen = distribution, hasattr(distribution, "rvs")
        self.sf = distribution.sf if self.frozen else distribution.ccdf
        self.isf = distribution.isf if self.frozen else distribution.iccdf
        low, high = distribution.support()
        if np.ndim(low) or np.ndim(high):
            raise ValueError(f"{self} has arrays for parameters: give one distribution")
        if math.isnan(low) or math.isnan(high) or (math.isinf(low) and low > 0):
            raise ValueError(f"{self} has invalid parameters")
        if low < 0:
            raise ValueError(f"{self} can be negative: its support starts at {low:g}")
        self.low, self.high = float(low), float(high)

    def parameters(self) -> dict[str, Any]:
        """A frozen distribution's arguments by name."""
        shapes = (self.scipy.dist.shapes or "").replace(",", " ").split()
        return dict(zip([*shapes, "loc", "scale"], self.scipy.args, strict=False)) | self.scipy.kwds  # type: ignore[no-any-return]

    @property
    def discrete(self) -> bool:
        if self.frozen:
            return hasattr(self.scipy.dist, "pmf")
        return any(kind.__name__ == "DiscreteDistribution" for kind in type(self.scipy).__mro__)

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        draws = self.scipy.rvs(count, random_state=rng) if self.frozen else self.scipy.sample(count, rng=rng)
        return np.asarray(draws, dtype=np.float64)

    def __str__(self) -> str:
        if not self.frozen:
            return " ".join(str(self.scipy).split())

        def short(value: object) -> str:
            return f"{value:.4g}" if isinstance(value, float) else str(value)

        given = [*map(short, self.scipy.args), *(f"{k}={short(v)}" for k, v in self.scipy.kwds.items())]
        return f"{self.scipy.dist.name}({', '.join(given)})"


class ScipySize(Size):
    """What remains of a scipy distribution after `age`, or the whole of it if that is None."""

    #: Up to this age of the distribution, the cells hold all that the index depends on.
    _reach: float

    def __init__(self, law: Law, age: float | None = None) -> None:
        self._law, self._age, self._origin = law, age, age or 0.0
        self.upper = law.high - self._origin

    @abstractmethod
    def _from(self, age: float) -> Self:
        """The same distribution from an age of its own."""

    def _index_in_reach(self, ages: Floats, level: int) -> Floats:
        return self.cells(level, even=True).index_at(ages - self._origin)

    def after(self, age: float) -> Size:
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

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        if self._age is None:
            return self._law.sample(rng, count)
        left = float(self._law.sf(self._age))
        if left > 1e-6:
            return np.maximum(self._law.isf(left * (1 - rng.random(count))) - self._age, 0.0)  # type: ignore[no-any-return]
        return self.cells(256, even=True).sample(rng, count)  # scipy's quantiles fail this far out

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, ScipySize) or self._age != other._age:
            return False
        ours, theirs = self._law, other._law
        if ours.frozen and theirs.frozen and ours.scipy.dist.name == theirs.scipy.dist.name:
            return ours.parameters() == theirs.parameters() and self.mean == other.mean
        return str(ours) == str(theirs) and self.mean == other.mean

    def __str__(self) -> str:
        return str(self._law) if self._age is None else f"{self._law} after {self._age:.4g}"


class Continuous(ScipySize):
    def __init__(self, law: Law, age: float | None = None, hints: Floats | None = None) -> None:
        super().__init__(law, age)
        start = max(law.low, self._origin)
        with np.errstate(all="ignore"):
            left, known = float(law.sf(start)) if start > law.low else 1.0, None
            if left > 1e-6:  # below that, scipy's 1 - cdf has too few digits
                scale = max(float(law.isf(left / 100)) - start, 1e-12 * start)
                if not 0 < scale < math.inf:
                    raise ValueError("scipy cannot compute its quantiles")
                known = Known(left, scale, lambda a, b: (law.sf(a) - law.sf(b)) / left)
            self._density = density = Density(law.scipy.logpdf, self._origin, start, law.high, known, hints)
        self.mean, self.second_moment = density.mean, density.second_moment
        self.error, self._reach, self.tail_power = density.error, density.reach, density.tail_power

    def _from(self, age: float) -> Self:
        return type(self)(self._law, age, self._density.edges)

    def cells(self, level: int, even: bool = False) -> Cells:
        return self._density.cells(level, even)

    def _index_in_reach(self, ages: Floats, level: int) -> Floats:
        density = self._density
        # An age on a jump of the density belongs to the far side of it.
        panel = np.searchsorted(density.edges, ages, side="right") - 1
        smooth = np.flatnonzero(~density.rough)
        after = np.searchsorted(smooth, panel)
        moved = np.append(density.edges[smooth], 0)[after]
        index = super()._index_in_reach(np.where(panel < 0, ages, np.maximum(ages, moved)), level)
        if density.singular:
            first = ages[panel == 0]
            with np.errstate(all="ignore"):
                inverse_hazard = self._law.sf(first) / self._law.scipy.pdf(first)
            index[panel == 0] = np.where(first > density.start, inverse_hazard, 0)
        return index


class Discrete(ScipySize):
    """Atoms one unit apart. Past the first 2**17 of them the tail is spread into a density."""

    def __init__(self, law: Law, age: float | None = None) -> None:
        super().__init__(law, age)
        self._shift, self._unshifted = 0.0, law.scipy
        if law.frozen:  # scipy finds no mass at loc + k if subtracting loc does not give k exactly
            shapes = law.parameters()
            self._shift = float(shapes.pop("loc", 0))
            self._unshifted = law.scipy.dist(**shapes)
        low, high = map(float, self._unshifted.support())
        first = low if age is None else max(low, math.floor(age - self._shift) - 1.0)
        with np.errstate(all="ignore"):
            steps, logs = self._atoms(first, high)
            self._peak, self._power_from = logs.max(), math.inf
            weights, self._tail, tail_weight = np.exp(logs - self._peak), None, 0.0
            if steps[-1] < high and weights[-1] > 1e-50:
                self._find_power_tail(high)
                start = steps[-1] + 0.5 + self._shift
                self._tail = Density(self._spread, self._origin, start, law.high + 0.5)
                tail_weight = np.exp(self._tail.log_total)
        total = weights.sum() + tail_weight
        if not 0 < total < math.inf:
            raise ValueError("scipy cannot compute its probabilities")
        kept = weights > 1e-60
        self._values, self._chances = steps[kept] + self._shift - self._origin, weights[kept] / total
        self._tail_chance = tail_weight / total
        self.mean, self.second_moment = (float(self._chances @ self._values**k) for k in (1, 2))
        self.exact = self._tail is None
        if self._tail:
            self.mean += self._tail_chance * self._tail.mean
            self.second_moment += self._tail_chance * self._tail.second_moment
            self.error, self.tail_power = self._tail.error, self._tail.tail_power
        if age is None:
            self.error = max(self.error, abs(np.log(total) + self._peak) / 10)
        likely = np.count_nonzero(tail_sums(self._chances) + self._tail_chance > 1e-18)
        self._reach = self._origin + self._values[min(likely, 2**16, len(self._values) - 1)] - 1e-6
        self._reach = max(self._reach, self._origin)

    def _atoms(self, first: float, high: float) -> tuple[Floats, Floats]:
        """The first atoms that matter, and their log-probabilities."""
        for count in (2**9, 2**13, 2**17, 2**17):
            steps = first + np.arange(min(count, high - first + 1))
            if self._age is not None:
                steps = steps[steps + self._shift > self._age]
            logs = self._unshifted.logpmf(steps)
            if logs[-1] < logs.max() - 120 and (self._age is not None or np.exp(logs).sum() > 1 - 1e-9):
                break
            if len(steps) > 2**16 and logs[-1] >= logs[0] and self._unshifted.cdf(steps[-1]) < 1e-16:
                first = max(first, round(self._law.isf(1 - 1e-15) - self._shift))
            elif len(steps) > 2**16 or steps[-1] == high:
                break
        return steps, logs

    def _find_power_tail(self, high: float) -> None:
        """Where the tail has settled into a power law, continue that: scipy's formulas turn to noise."""
        steps = 2.0 ** np.arange(24, 60)
        logs = self._unshifted.logpmf(steps)
        powers = -np.diff(logs) / math.log(2)
        drift = np.nan_to_num(np.abs(np.diff(powers)), nan=1.0)
        best = np.argmin(drift)
        if high == math.inf and drift[best] < 1e-5 and powers[best] > 1.5:
            self._power_from, self._power = steps[best + 1], powers[best + 1]

    def _spread(self, ages: Floats) -> Floats:
        steps = np.minimum(ages - self._shift, self._power_from)
        below = np.floor(steps)
        here, there = self._unshifted.logpmf(below), self._unshifted.logpmf(below + 1)
        logs: Floats = (
            np.where(np.isfinite(there), here + (steps - below) * (there - here), here) - self._peak
        )
        if self._power_from < math.inf:
            logs -= self._power * np.log((ages - self._shift) / steps)
        return logs

    def _from(self, age: float) -> Self:
        return type(self)(self._law, age)

    def cells(self, level: int, even: bool = False) -> Cells:
        if self._tail is None:
            return atom_cells(self._values, self._chances)
        edges, mass, moment = self._tail.cells(level, even)
        tail = Cells(edges, mass * self._tail_chance, moment * self._tail_chance)
        return tail.with_atoms(self._values, self._chances)


@lru_cache(maxsize=256)
def _constant(value: float) -> Finite:
    return Finite(np.array([value]), np.ones(1))


def as_size(given: object, stage: str | None) -> Size:
    """The size that `given` describes. Errors name the stage."""
    try:
        return _interpret(given)
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"{'unnamed stage' if stage is None else f'stage {stage!r}'}: {error}") from None


def _interpret(given: Any) -> Size:
    if isinstance(given, Size):
        return given
    if isinstance(given, Real):
        return _constant(as_number(given, "the size"))
    if isinstance(given, Mapping):
        return finite(list(given), list(given.values()))
    if hasattr(given, "freeze"):
        if given.numargs:
            raise TypeError(
                f"the distribution {given.name} needs its parameters: {given.name}({given.shapes})"
            )
        given = given.freeze()
    if isinstance(given, type) or not (hasattr(given, "support") and hasattr(given, "cdf")):
        raise TypeError(
            "a size is a number, {value: probability}, ms.empirical(samples) or a scipy distribution, "
            f"not a {type(given).__name__}"
        )
    law = Law(given)
    if law.frozen and hasattr(given.dist, "xk"):  # rv_discrete(values=...)
        return finite(given.dist.xk + law.parameters().get("loc", 0), given.dist.pk)
    try:
        return Discrete(law) if law.discrete else Continuous(law)
    except ValueError as error:
        raise ValueError(f"{law}: {error}") from None
