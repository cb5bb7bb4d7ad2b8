"""Integrate a density over panels: stretches of age that are halved until a polynomial fits each.

Everything is integrated from the log-density, the one function that scipy keeps accurate deep in a tail.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from .._support.arrays import Flags, Floats, tail_sums

DEGREE = 12
_LOBATTO = np.concatenate(([-1.0], legendre.Legendre.basis(DEGREE).deriv().roots().real, [1.0]))
#: Where a panel is sampled, as fractions of its width.
NODES = (_LOBATTO + 1) / 2
#: From the values at the nodes to the coefficients of the polynomial through them, in a variable on [-1, 1].
TO_LEGENDRE = np.linalg.inv(legendre.legvander(_LOBATTO, DEGREE))
TO_POWERS = np.linalg.inv(np.vander(_LOBATTO, increasing=True))
_WEIGHTS = TO_LEGENDRE[0]

#: A panel's least width, as a fraction of its position.
NARROWEST = 1e-13
#: Near age 0, where that allows any width, the least is this power of two times the scale.
HEAD = -110
_NEGLIGIBLE = 1e-42  # a share of the second moment that may be dropped
_MOST_PANELS = 200_000


class Integrand(NamedTuple):
    """A log-density on (start, end). Most of its mass, about exp(log_total), lies `scale` from the start."""

    logpdf: Callable[[Floats], Floats]
    start: float
    end: float
    scale: float
    log_total: float
    #: Whether this is all of a distribution, so that it should come to 1 and may start with a pole.
    whole: bool = False

    @property
    def narrowest(self) -> float:
        return self.scale * 2.0**HEAD

    def log(self, ages: Floats) -> Floats:
        """The log of the density over its total. At the ends, which may be poles, it is read just inside."""
        first = self.start + max(self.narrowest / 1e6, 4e-16 * self.start)
        with np.errstate(all="ignore"):
            values = self.logpdf(np.clip(ages, first, self.end * (1 - 4e-16)))
        return np.where(np.isfinite(values), values, -np.inf) - self.log_total


class Known(NamedTuple):
    """The survival function, where it can be trusted to check the density, and its value at the start."""

    sf: Callable[[Floats], Floats]
    total: float

    def survival(self, ages: Floats) -> Floats:
        return self.sf(ages) / self.total


class Panels(NamedTuple):
    """Each field has an entry for each panel."""

    left: Floats
    right: Floats
    mass: Floats
    #: The first and second moments about the left edge.
    moment: Floats
    square: Floats
    #: The density at the nodes, times the width.
    values: Floats
    #: The share of the mass by which the polynomial may be out.
    misfit: Floats
    #: How far the log-density ranges.
    spread: Floats

    @property
    def most(self) -> Floats:
        """The mass if the density were everywhere as high as at its highest node."""
        highest: Floats = self.values.max(axis=1)
        return highest

    def only(self, which: Flags | slice) -> "Panels":
        return Panels(*(field[which] for field in self))

    def merged(self, others: "Panels") -> "Panels":
        order = np.argsort(np.concatenate((self.left, others.left)), kind="stable")
        return Panels(*(np.concatenate(pair)[order] for pair in zip(self, others, strict=True)))


class Fit(NamedTuple):
    """Panels, and what is known of how well they fit."""

    panels: Panels
    #: The panels that hold a jump or a pole of the density, which no polynomial follows.
    rough: Flags
    #: The panels whose polynomial is good enough to cut them into cells.
    smooth: Flags
    #: Whether the density is infinite at the start.
    singular: bool
    #: The share of the mass that is in doubt.
    error: float

    @property
    def edges(self) -> Floats:
        return np.append(self.panels.left, self.panels.right[-1])


def fit_panels(density: Integrand, edges: Floats, known: Known | None) -> Fit:
    """Halve the panels between the edges until a polynomial fits each one that matters."""
    panels, allowed = measure(density, edges[:-1], edges[1:]), 1e-8
    while True:
        unfit = (panels.misfit > allowed) | (panels.spread > 3)
        rough = unfit & _matters(density, panels) & (panels.most > 1e-14 * tail_sums(panels.mass))
        slivers = is_sliver(density, panels.left, panels.right)
        halve = rough & ~slivers
        if not halve.any() or len(halve) > _MOST_PANELS:
            break
        if halve.sum() > 2000:  # so many at once is noise in scipy's density
            allowed = min(10 * allowed, 1e-5)
        panels = _halved(density, panels, halve)

    at_start, just_after = density.log(np.array([panels.left[0], panels.right[0]]))
    singular = bool((known or density.whole) and at_start > just_after + 1e-5)
    rough[0] |= singular
    if known:
        rough |= _take_from_cdf(panels, rough & (panels.most > 1e-12), slivers, known)
    elif singular:
        _extrapolate_to_pole(density, panels)
    doubtful = halve if known or density.whole else rough  # a total of 1 vouches for the slivers
    error = float(panels.mass[doubtful].sum() / max(panels.mass.sum(), 1e-300))
    smooth = ~(unfit | rough) & (panels.mass != 0)
    return Fit(panels, rough, smooth, singular, error + 1e-16 * abs(density.log_total))


def trimmed(density: Integrand, fit: Fit) -> Fit:
    """Without the panels after the last one that matters."""
    mass = fit.panels.mass
    if mass[-1] > 0 and density.end == np.inf:  # a power tail follows
        return fit
    needed = (_matters(density, fit.panels) | fit.rough) & (mass > 0)
    kept = slice(np.flatnonzero(needed).max(initial=0) + 1)
    return fit._replace(panels=fit.panels.only(kept), rough=fit.rough[kept], smooth=fit.smooth[kept])


def is_sliver(density: Integrand, left: Floats, right: Floats) -> Flags:
    """Which panels are too narrow to halve."""
    return right - left <= 2 * np.maximum(NARROWEST * right, density.narrowest)


def measure(density: Integrand, left: Floats, right: Floats) -> Panels:
    width = right - left
    ages = left[:, None] + width[:, None] * NODES
    ages[:, -1] = np.nextafter(right, 0)  # a jump at the edge belongs to the next panel
    logs = density.log(ages)
    with np.errstate(all="ignore"):
        values = np.exp(np.minimum(logs + np.log(width)[:, None], 300))
        mass = values @ _WEIGHTS
        spread = np.nan_to_num(np.ptp(logs, axis=1), posinf=1e3)
        # Rounding of the age and of the log-density is noise that halving cannot remove.
        noise = 1e-15 * (np.minimum(spread, 3) * right / width + abs(density.log_total))
        last_terms = np.abs(values @ TO_LEGENDRE[-2:].T).sum(axis=1)
        misfit = np.nan_to_num(last_terms / mass - 4 * noise)
    moment = values @ (_WEIGHTS * NODES) * width
    square = values @ (_WEIGHTS * NODES**2) * width**2
    return Panels(left, right, mass, moment, square, values, misfit, spread)


def _halved(density: Integrand, panels: Panels, which: Flags) -> Panels:
    left, right = panels.left[which], panels.right[which]
    middle = (left + right) / 2
    halves = measure(density, np.concatenate((left, middle)), np.concatenate((middle, right)))
    return panels.only(~which).merged(halves)


def _matters(density: Integrand, panels: Panels) -> Flags:
    """Which panels could add to the mass or to the second moment."""
    distance = np.maximum(1, (panels.right - density.start) / density.scale)
    return panels.most * distance * distance > _NEGLIGIBLE


def _extrapolate_to_pole(density: Integrand, panels: Panels) -> None:
    """For want of a cdf, give the first panel the mass of the power law that leads up to it."""
    width = panels.right[0] - panels.left[0]
    near, far = density.log(density.start + width * np.array([1, 1024]))
    power = 1 + (far - near) / np.log(1024)
    if power > 0:
        panels.mass[0] = np.exp(near) * width / power
        panels.moment[0], panels.square[0] = panels.mass[0] * width / 2, 0


def _take_from_cdf(panels: Panels, poles: Flags, slivers: Flags, known: Known) -> Flags:
    """Take the mass from the cdf at poles, and in slivers where the cdf jumps. Tells where it did so."""
    asked = poles | slivers
    mass = np.zeros(len(asked))
    if asked.any():
        mass[asked] = np.fmax(known.survival(panels.left[asked]) - known.survival(panels.right[asked]), 0)
    taken = poles | (mass > 2 * panels.mass + 1e-9)
    panels.mass[taken] = mass[taken]
    panels.moment[taken] = (mass * (panels.right - panels.left) / 2)[taken]
    panels.square[taken] = 0
    return taken
