"""A size from a discrete scipy distribution."""

import math
from typing import Self

import numpy as np

from .._support.arrays import Floats, tail_sums
from .cells import Cells, atom_cells
from .density import Density, locate
from .law import Law
from .scipy_size import ScipySize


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
                self._tail = Density(locate(self._spread, start, law.high + 0.5), self._origin)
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
            if self.age is not None:
                steps = steps[steps + self._shift > self.age]
            logs = self._unshifted.logpmf(steps)
            if logs[-1] < logs.max() - 120 and (self.age is not None or np.exp(logs).sum() > 1 - 1e-9):
                break
            if len(steps) > 2**16 and logs[-1] >= logs[0] and self._unshifted.cdf(steps[-1]) < 1e-16:
                first = max(first, round(self.law.isf(1 - 1e-15) - self._shift))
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
        return type(self)(self.law, age)

    def cells(self, level: int, even: bool = False) -> Cells:
        if self._tail is None:
            return atom_cells(self._values, self._chances)
        edges, mass, moment = self._tail.cells(level, even)
        tail = Cells(edges, mass * self._tail_chance, moment * self._tail_chance)
        return tail.with_atoms(self._values, self._chances)
