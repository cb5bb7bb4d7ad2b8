"""A size from a continuous scipy distribution."""

import math
from typing import Self

import numpy as np

from .._support.arrays import Floats
from .cells import Cells
from .density import Density
from .from_cdf import SLIVER, FromCdf, fit_cdf
from .law import Law, quietly
from .pace import warn_if_slow
from .panels import NARROWEST, Integrand, Known
from .scipy_size import ScipySize
from .search import locate, peaks

_USUAL = 10_000  # a size takes about this many values of its density, in all


class Continuous(ScipySize):
    """With an `age`, `whole` is the size that this one is the rest of, and lends what it has found."""

    _from_cdf: FromCdf | None
    _density: Density

    def __init__(self, law: Law, age: float | None = None, whole: Self | None = None) -> None:
        super().__init__(law, age)
        if whole:
            self._from_cdf, hints = whole._from_cdf, whole._density.landmarks
            start = max(law.low, float(whole._past_atoms(np.array(self._origin))))
        else:
            self._from_cdf, hints = _first_look(law)
            start = law.low
        integrand, known = self._integrand(start, hints)
        self._density = density = Density(integrand, self._origin, known, hints)
        self.mean, self.second_moment = density.mean, density.second_moment
        self._reach, self.tail_power = density.reach, density.tail_power
        lost_in_tail = 0.0
        if self._from_cdf:
            self._horizon = self._from_cdf.horizon
            moments = np.exp(density.log_total) * np.array([self.mean, self.second_moment])
            lost_in_tail = self._from_cdf.tail_error(moments)
        self._check(density.errors, lost_in_tail, density.missing)

    def _logpdf(self, ages: Floats) -> Floats:
        return np.asarray((self._from_cdf or self.law.scipy).logpdf(ages))

    def _integrand(self, start: float, hints: Floats) -> tuple[Integrand, Known | None]:
        """The density from `start` on, and the distribution function if that can check it."""
        law, whole = self.law, start == self.law.low
        if law.has("cdf") and not self._from_cdf:
            left = 1.0 if whole else float(law.sf(start))
            if left > 1e-6:  # below that, scipy's 1 - cdf has too few digits
                scale = max(law.isf(left / 100) - start, 1e-12 * start)
                if not 0 < scale < math.inf:
                    raise ValueError("scipy cannot compute its quantiles")
                integrand = Integrand(self._logpdf, start, law.high, scale, math.log(left), whole)
                return integrand, Known(law.sf, left)
        found = locate(self._logpdf, start, law.high, hints)
        return (found._replace(log_total=0.0, whole=True) if whole else found), None

    def _from(self, age: float) -> Self:
        return type(self)(self.law, age, self)

    def cells(self, level: int, even: bool = False) -> Cells:
        return self._density.cells(level, even)

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        if self._scipy_draws:
            draws = self.law.sample(rng, count)
            return np.maximum(draws, 0.0, out=draws)  # the support may start a rounding error below 0
        return self._cells_to_draw_from.sample(rng, count)

    def index_at(self, ages: Floats, level: int) -> Floats:
        return super().index_at(self._past_atoms(ages + self._origin) - self._origin, level)

    def _past_atoms(self, ages: Floats) -> Floats:
        """Move each age at which the cdf jumps to beyond the sliver that holds that atom.

        A stage that has not ended by that age has the whole atom behind it.
        """
        if not (self.law.subclassed and self.law.has("cdf")):
            return ages
        sliver = 4 * SLIVER * np.abs(ages - self.law.low) + 4 * NARROWEST * ages + 1e-20 * self.mean
        with quietly():
            before, at, after = self.law.sf(
                np.array([ages - sliver, np.nextafter(ages, np.inf), ages + sliver])
            )
        return np.where(before - at > 100 * (at - after) + 1e-7 * at, ages + sliver, ages)

    def _index_in_reach(self, ages: Floats, level: int) -> Floats:
        density = self._density
        # An age on a jump of the density belongs to the far side of it.
        panel = np.searchsorted(density.edges, ages, side="right") - 1
        smooth = np.flatnonzero(~density.rough)
        next_smooth = np.append(density.edges[smooth], 0)[np.searchsorted(smooth, panel)]
        index = super()._index_in_reach(np.where(panel < 0, ages, np.maximum(ages, next_smooth)), level)
        if density.singular:  # next to a pole, the index is one over the hazard rate
            first = ages[panel == 0]
            with np.errstate(all="ignore"):
                inverse_hazard = self.law.sf(first) / np.exp(self._logpdf(first))
            index[panel == 0] = np.where(first > density.start, inverse_hazard, 0)
        return index


def _first_look(law: Law) -> tuple[FromCdf | None, Floats]:
    """A density for a distribution that lacks one, and the ages at which the density needs a close look."""
    warn_if_slow(law, law.seconds_each, _USUAL)
    if not law.has("density"):
        from_cdf = fit_cdf(law.sf, law.low, law.high)
        return from_cdf, from_cdf.edges
    hints = law.landmarks()
    if law.quick and (law.subclassed or not law.has("cdf")):
        hints = np.append(hints, peaks(law.scipy.logpdf, law.low, law.high))
    return None, hints
