"""From a log-density to moments and cells, by way of `panels` on which it is smooth and a power tail."""

import math

import numpy as np
from numpy.polynomial import legendre

from .._support.arrays import Floats, Ints, tail_sums
from .._support.compiling import compiled
from .cells import Cells
from .panels import TO_POWERS, Fit, Integrand, Known, fit_panels, trimmed
from .search import ROUNDING_OF_CDF, missed_parts, survival_at_edges
from .tails import first_edges

_GAUSS_NODES, _GAUSS_WEIGHTS = (legendre.leggauss(4)[0] + 1) / 2, legendre.leggauss(4)[1] / 2


class Density:
    """A density, normalised and measured from `origin`. `hints` are ages at which it may change abruptly."""

    def __init__(
        self, integrand: Integrand, origin: float, known: Known | None = None, hints: Floats | None = None
    ) -> None:
        self.start, self._origin = integrand.start, origin
        edges, tail = first_edges(integrand, np.empty(0) if hints is None else hints)
        fit, disputed = _fit_all_parts(integrand, edges, known)
        #: Hints for the same density from a later age. Parts that are negligible here may matter there.
        self.landmarks = fit.edges
        fit = trimmed(integrand, fit)
        panels, total = fit.panels, fit.panels.mass.sum() + tail.mass
        if not total > 0:
            raise ValueError(f"its density has no mass above {self.start:g}")

        #: The log of the integral before normalising.
        self.log_total = integrand.log_total + math.log(total)
        self.edges, self.rough, self.singular = fit.edges, fit.rough, fit.singular
        self._smooth, self._spread = fit.smooth, panels.spread
        self._tail, self.tail_power = tail.over(total), tail.power
        self._mass, self._moment = panels.mass / total, panels.moment / total
        self._powers = panels.values @ TO_POWERS.T / total
        self._survival = tail_sums(self._mass) + self._tail.mass
        self.mean, self.second_moment = self._moments(panels.square / total)
        #: Up to this age the cells hold all that the index depends on.
        self.reach = max(self.start, self.edges[np.count_nonzero(self._survival > 1e-18)])
        #: How far the integral falls short of 1, by more than its poles and jumps can account for.
        self.missing = 1 - total - 10 * panels.mass[fit.rough].sum()
        #: Relative errors that no level removes, by their cause.
        self.errors = {
            "its density is too rough, or too noisy, to integrate": fit.error,
            "its tail is too heavy to follow to the end": self._tail_error(),
            "its density and its cdf disagree": self._share_of_moments(disputed),
        }
        if known or integrand.whole:
            self.errors[f"its density integrates to {total:.7g}, not 1"] = abs(total - 1)

    def _tail_error(self) -> float:
        tail, share = self._tail, self._tail_work / self.mean
        # One cell stands for the last of a power tail. Its error is its work squared, over (1 - load)**2.
        errors = [(share / 0.01) ** 2, share * tail.doubt(1)]
        if tail.square < math.inf:
            errors.append(tail.square / self.second_moment * tail.doubt(2))
        elif tail.power + 500 * tail.drift > 2 + 1e-3:  # the exponent may yet pass 2
            errors.append(1.0)
        return max(errors)

    def _share_of_moments(self, masses: Floats) -> float:
        """The most that these masses, one before each landmark but the first, add to 1 or to a moment."""
        ages = np.minimum(self.landmarks[1:] - self._origin, 1e150)
        return float(max(masses.sum(), masses @ ages / self.mean, masses @ ages**2 / self.second_moment))

    @property
    def _tail_work(self) -> float:
        return float(self._tail.mass * (self.edges[-1] - self._origin) + self._tail.moment)

    def _moments(self, squares: Floats) -> tuple[float, float]:
        """The mean and the second moment, given each panel's second moment about its left edge."""
        left = self.edges[:-1] - self._origin
        first = self._mass * left + self._moment
        second = self._mass * left * left + 2 * left * self._moment + squares
        return float(first.sum() + self._tail_work), float(second.sum() + self._tail.square)

    def cells(self, level: int, even: bool) -> Cells:
        edges, mass, moment = self._cut(self._parts(level, even))
        if self.singular:  # as an atom, the first sliver gives the index its true value of zero
            edges = np.append(edges[0], edges)
            mass = np.insert(mass, 1, 0)
            moment = np.append([0, 0], moment[1:])
        if self._tail.mass > 0:  # one cell with the tail's mass and mean
            edges = np.append(edges, edges[-1] + 2 * self._tail.moment / self._tail.mass)
            mass, moment = np.append(mass, self._tail.mass), np.append(moment, self._tail.moment)
        # The first cell is the gap before the density starts.
        return Cells(np.append(0, edges - self._origin), np.append(0, mass), np.append(0, moment)).trimmed()

    def _parts(self, level: int, even: bool) -> Ints:
        """How many cells each panel gets. A panel's error is its change times its weight, over parts**2."""
        mass, survival = self._mass, self._survival
        work = (survival * np.diff(self.edges) + self._moment) / self.mean
        with np.errstate(all="ignore"):
            change = np.minimum(self._spread + np.nan_to_num(np.log1p(mass / survival), posinf=4), 4)
            # Near age 0 the mass counts against the little that has ended: small rewards stop there.
            weight = np.maximum(work, np.nan_to_num(mass / (np.cumsum(mass) + 1e-9)) / 8)
        if even:
            parts = np.where((survival + mass > 1e-30) | (work > 1e-10), 2 * np.sqrt(change), 0)
        else:
            parts = 4 * np.cbrt(change * weight)
        return np.where(self._smooth, np.maximum(np.ceil(level * parts), 1), 1).astype(np.int64)

    def _cut(self, parts: Ints) -> Cells:
        """Cut each panel into its number of equal cells."""
        panel = np.repeat(np.arange(len(parts)), parts)
        place = np.arange(len(panel)) - (np.cumsum(parts) - parts)[panel]
        step = (np.diff(self.edges) / parts)[panel]
        edges = np.append(self.edges[panel] + step * place, self.edges[-1])
        mass, moment = self._mass[panel], self._moment[panel]
        _integrate(self._powers, self.edges, edges, panel, mass, moment)
        return Cells(edges, mass, moment)


def _fit_all_parts(integrand: Integrand, edges: Floats, known: Known | None) -> tuple[Fit, Floats]:
    """Fit panels, and fit again while the cdf shows parts that they missed.

    Also gives, for each panel, the mass on which the cdf and the density still disagree.
    """
    fit = fit_panels(integrand, edges, known)
    if not known:
        return fit, np.zeros(len(fit.rough))
    survival = survival_at_edges(fit.panels, known)
    for _ in range(4):
        missed = missed_parts(integrand, fit.panels, survival, known)
        if not len(missed):
            break
        before, fit = fit.panels, fit_panels(integrand, np.union1d(fit.edges, missed), known)
        survival = survival_at_edges(fit.panels, known)
        if len(fit.rough) == len(before.mass) + len(missed):  # the density is smooth there: nothing was found
            break
    difference = np.abs(-np.diff(survival) - fit.panels.mass)
    return fit, np.fmax(difference - 1e-7 * fit.panels.mass - ROUNDING_OF_CDF / known.total, 0)


@compiled
def _integrate(
    powers: Floats, panel_edges: Floats, edges: Floats, panel: Ints, mass: Floats, moment: Floats
) -> None:
    """Fill in the mass and moment of each cell that is part of a panel, from the panel's polynomial."""
    for k, p in enumerate(panel):
        width, panel_width = edges[k + 1] - edges[k], panel_edges[p + 1] - panel_edges[p]
        start, share = (edges[k] - panel_edges[p]) / panel_width, width / panel_width
        if share < 1:
            mass[k] = moment[k] = 0.0
            for n in range(len(_GAUSS_NODES)):
                t, value = 2 * (start + share * _GAUSS_NODES[n]) - 1, 0.0
                for degree in range(powers.shape[1] - 1, -1, -1):
                    value = value * t + powers[p, degree]
                mass[k] += value * _GAUSS_WEIGHTS[n] * share
                moment[k] += value * _GAUSS_WEIGHTS[n] * share * _GAUSS_NODES[n] * width
