"""A size from a continuous scipy distribution."""

import math
from typing import Self

import numpy as np

from .._support.arrays import Floats
from .cells import Cells
from .density import Density, locate
from .law import Law
from .panels import Integrand, Known
from .scipy_size import ScipySize


class Continuous(ScipySize):
    def __init__(self, law: Law, age: float | None = None, hints: Floats | None = None) -> None:
        super().__init__(law, age)
        start = max(law.low, self._origin)
        with np.errstate(all="ignore"):
            left = float(law.sf(start)) if start > law.low else 1.0
            if left > 1e-6:  # below that, scipy's 1 - cdf has too few digits
                scale = max(float(law.isf(left / 100)) - start, 1e-12 * start)
                if not 0 < scale < math.inf:
                    raise ValueError("scipy cannot compute its quantiles")
                integrand = Integrand(law.scipy.logpdf, start, law.high, scale, math.log(left))
                known = Known(lambda a, b: (law.sf(a) - law.sf(b)) / left)
            else:
                integrand, known = locate(law.scipy.logpdf, start, law.high), None
            self._density = density = Density(integrand, self._origin, known, hints)
        self.mean, self.second_moment = density.mean, density.second_moment
        self.error, self._reach, self.tail_power = density.error, density.reach, density.tail_power

    def _from(self, age: float) -> Self:
        return type(self)(self.law, age, self._density.edges)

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
                inverse_hazard = self.law.sf(first) / self.law.scipy.pdf(first)
            index[panel == 0] = np.where(first > density.start, inverse_hazard, 0)
        return index
