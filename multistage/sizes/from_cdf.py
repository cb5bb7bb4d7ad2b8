"""A density for a distribution that has only a cdf.

scipy would take differences of the cdf, which in a tail are all rounding noise. We fit polynomials to the
cumulative hazard, -log(1 - cdf), each with no more terms than stand clear of the noise, and differentiate
those. Where 1 - cdf runs out of digits, a generalised Pareto tail takes over: by extreme value theory, that
is what exponential, power and bounded tails all settle into.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from .._support.arrays import Flags, Floats
from .panels import NARROWEST, NODES, TO_LEGENDRE
from .search import crossings, keeps_digits

_QUANTUM = 2.0**-53  # the step between the values that 1 - cdf can take
#: A piece's least width, as a fraction of its distance from the start.
SLIVER = 1e-9
_MOST_PIECES = 20_000  # to be halved at once
_NOT_A_CDF = "its cdf must rise from 0 to 1, and never fall"


class _ParetoTail(NamedTuple):
    """One over the hazard rate is `scale` at the start, and grows by `shape` for each unit of age."""

    shape: float
    scale: float

    def moments(self, start: float) -> Floats:
        """The mean and the second moment of the age at which a job in this tail ends."""
        excess = self.scale / (1 - self.shape) if self.shape < 1 else math.inf
        square = 2 * excess * self.scale / (1 - 2 * self.shape) if self.shape < 0.5 else math.inf
        return np.array([start + excess, start * start + 2 * start * excess + square])


def fit_cdf(sf: Callable[[Floats], Floats], start: float, end: float) -> "FromCdf":
    """Trust a survival function to its last digit if that works, and else to fewer and fewer digits."""
    survivals = sf(np.minimum(start + 2.0 ** np.arange(-100, 400, 0.5), end))
    if (np.abs(survivals[np.isfinite(survivals)] - 0.5) > 0.5 + 1e-9).any():
        raise ValueError(f"{_NOT_A_CDF}. If the formula holds only from a to b, give those to the class")
    if keeps_digits(survivals):
        with suppress(ValueError):
            return FromCdf(sf, start, end, 0.0)
    for noise in (_QUANTUM, 2.0**-43, 2.0**-33, 2.0**-24):
        with suppress(ValueError):
            return FromCdf(sf, start, end, noise)
    return FromCdf(sf, start, end, 2.0**-20)


class FromCdf:
    """A distribution on (start, end) with the survival function `sf`, which may be out by `noise`."""

    def __init__(self, sf: Callable[[Floats], Floats], start: float, end: float, noise: float) -> None:
        self._noise = noise
        self._at_cut = 2**13 * noise if noise else 2.0**-200  # the survival where the tail takes over
        levels = np.append(self._at_cut * 2.0 ** np.array([6, 4, 2, 0, -4, -8]), 0.01)
        # 1 - cdf is a staircase. The true age for a level is halfway along that level's step.
        steps = [crossings(sf, levels + side * self._noise / 2, start, end) for side in (1, -1)]
        horizon, *ages, typical = np.mean(steps, axis=0).tolist()
        if ages[-1] == math.inf:
            raise ValueError("its cdf never gets close to 1")
        self._cut = ages[2]
        #: The age up to which the hazard rate is good enough for an index.
        self.horizon = min(horizon, self._cut - 1e-7 * (self._cut - start))
        # The tail is fitted twice, just before the cut and just after. Their difference is the doubt in it.
        self._tail, self._other_tail = _pareto_tail(ages[:3], 2**2, at=2), _pareto_tail(ages[2:], 2**4, at=0)
        if self._tail.shape > self._other_tail.shape + 0.1:  # the first fit straddles a gap
            self._tail, self._other_tail = self._other_tail, self._tail
        self.edges, self._cumulative = self._fit(sf, start, 2.0**-90 * (typical - start))
        self._hazard = self._differentiate()

    def logpdf(self, ages: Floats) -> Floats:
        from scipy import stats

        piece = np.clip(np.searchsorted(self.edges, ages, side="right") - 1, 0, len(self.edges) - 2)
        place = np.clip(2 * (ages - self.edges[piece]) / np.diff(self.edges)[piece] - 1, -1, 1)
        hazard = legendre.legval(place, self._hazard[:, piece], tensor=False)
        cumulative = legendre.legval(place, self._cumulative[:, piece], tensor=False)
        body = np.log(np.maximum(hazard, 0)) - cumulative
        tail = stats.genpareto.logpdf(ages, self._tail.shape, self._cut, self._tail.scale)
        return np.where(ages < self._cut, body, tail + math.log(self._at_cut))

    def tail_error(self, moments: Floats) -> float:
        """The relative error that guessing the tail may leave in this mean and second moment.

        It is at least the probability of the tail, which is large only if the cdf has few digits.
        """
        ours, others = self._tail.moments(self._cut), self._other_tail.moments(self._cut)
        errors = np.nan_to_num(3 * self._at_cut * np.abs(ours - others) / moments, nan=1.0)
        return float(np.where(ours == others, 0, errors).max(initial=self._at_cut))

    def _fit(self, sf: Callable[[Floats], Floats], start: float, least: float) -> tuple[Floats, Floats]:
        """The edges of pieces up to the cut, and a column of Legendre coefficients for each."""
        left, right = np.array([start]), np.array([self._cut])
        lefts, columns = [], []
        while len(left):
            terms, values, done = self._polynomials(sf, left, right)
            # A sliver that still does not fit holds a kink or a jump of the cdf, and gets a straight line.
            sliver = ~done & (right - left <= SLIVER * (right - start) + NARROWEST * right + least)
            first, last = values[sliver, 0], values[sliver, -1]
            terms[:, sliver] = 0
            terms[:2, sliver] = (last + first) / 2, (last - first) / 2
            done |= sliver
            lefts.append(left[done])
            columns.append(terms[:, done])
            middle = (left + right)[~done] / 2
            left, right = np.append(left[~done], middle), np.append(middle, right[~done])
            if len(left) > _MOST_PIECES:
                raise ValueError("its cdf is too noisy to give a density: define the density too")
        edges = np.concatenate(lefts)
        order = np.argsort(edges)
        return np.append(edges[order], self._cut), np.concatenate(columns, axis=1)[:, order]

    def _polynomials(
        self, sf: Callable[[Floats], Floats], left: Floats, right: Floats
    ) -> tuple[Floats, Floats, Flags]:
        """The cumulative hazard on each piece: its coefficients, its values, and whether the two agree."""
        width = right - left
        survival = np.fmax(sf(left[:, None] + width[:, None] * NODES), self._at_cut)
        values = -np.log(survival)
        rise = values[:, -1] - values[:, 0]
        # The cdf is rounded, and so are its logarithm and the age.
        rounding = self._noise / survival[:, -1] + _QUANTUM * (1 + values[:, -1] + abs(rise) * right / width)
        noise = 2 * rounding + 1e-11 * abs(rise)
        if (rise < -1e-9 - 100 * noise).any():
            raise ValueError(_NOT_A_CDF)
        terms = TO_LEGENDRE @ values.T
        # Terms count up to the last one that stands clear of the noise.
        counts = np.logical_or.accumulate(np.abs(terms[::-1]) > noise)[::-1]
        terms[1:][~counts[1:]] = 0
        return terms, values, ~counts[-3] & (rise < 2)

    def _differentiate(self) -> Floats:
        """The hazard rate on each piece. A kink counts as lying at the start of its sliver."""
        widths = np.diff(self.edges)
        hazard: Floats = legendre.legder(self._cumulative) * 2 / widths
        slivers = widths <= SLIVER * (self.edges[1:] - self.edges[0])
        if hazard[0, 0] * widths[0] > 1e-4 and widths[0] < 1e-20 * widths.sum():
            # Finding an atom at the start leaves a row of pieces so narrow that their rise is all noise.
            slivers |= self.edges[1:] - self.edges[0] < 1e-8 * widths.sum()
        for piece in np.flatnonzero(slivers[:-1])[::-1]:
            own, following = hazard[0, piece], float(legendre.legval(-1, hazard[:, piece + 1]))
            if max(own, following) * widths[piece] < 1e-7:  # or else one of the two holds an atom
                hazard[:, piece] = 0
                hazard[0, piece] = following
        return hazard


def _pareto_tail(ages: list[float], ratio: float, at: int) -> _ParetoTail:
    """The tail from `ages[at]` on, if the survival falls by `ratio` from each of three ages to the next.

    This is Pickands' estimator.
    """
    from scipy import special

    first, second = np.maximum(np.diff(ages), 1e-15 * ages[-1]).tolist()
    shape = math.log(second / first) / math.log(ratio)
    for border in (0.5, 1.0):  # where a moment becomes infinite, rounding must not decide
        if abs(shape - border) < 1e-4:
            shape = border
    return _ParetoTail(shape, first / float(special.boxcox(ratio, shape)) * ratio ** (shape * at))
