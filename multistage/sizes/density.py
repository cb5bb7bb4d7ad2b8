"""Cut a density into panels on which it is smooth, and those into cells.

Everything is integrated from the log-density, the one function that scipy keeps accurate deep in a tail.
Panels start out doubling in width, away from both ends, and are halved until a polynomial fits each.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from .._support.arrays import Floats, Ints, tail_sums
from .._support.compiling import compiled
from .cells import Cells

_DEGREE = 12
_LOBATTO = np.concatenate(([-1.0], legendre.Legendre.basis(_DEGREE).deriv().roots().real, [1.0]))
_TO_LEGENDRE = np.linalg.inv(legendre.legvander(_LOBATTO, _DEGREE))
_TO_POWERS = np.linalg.inv(np.vander(_LOBATTO, increasing=True))
_NODES, _WEIGHTS = (_LOBATTO + 1) / 2, _TO_LEGENDRE[0]
_GAUSS_NODES, _GAUSS_WEIGHTS = (legendre.leggauss(4)[0] + 1) / 2, legendre.leggauss(4)[1] / 2

_NARROWEST = 1e-13  # a panel's least width, as a fraction of its position
_HEAD, _TAIL = -110, 330  # panels span these powers of two, times the scale
_NEGLIGIBLE = 1e-42  # a share of the second moment that may be dropped
_MOST_PANELS = 200_000


class Known(NamedTuple):
    """What the distribution function adds to the density, where it can be trusted."""

    total: float
    scale: float
    between: Callable[[Floats, Floats], Floats]


class Density:
    """A density on (start, end), normalised, and measured from `origin`.

    `log_total` is the log of its integral before normalising. `error` is as for a size.
    """

    #: For each panel: its probability, two moments about its left edge, and its density's coefficients.
    _mass: Floats
    _moment: Floats
    _square: Floats
    _powers: Floats

    def __init__(
        self,
        logpdf: Callable[[Floats], Floats],
        origin: float,
        start: float,
        end: float,
        known: Known | None = None,
        hints: Floats | None = None,
    ) -> None:
        self._logpdf, self.origin, self.start, self.end, self.error = logpdf, origin, start, end, 0.0
        self._scale, self.log_total = (known.scale, math.log(known.total)) if known else self._locate()
        self._narrowest = self._scale * 2.0**_HEAD
        self._inside = start + max(self._narrowest / 1e6, 4e-16 * start), end * (1 - 4e-16)
        edges, self.tail_power = self._first_edges(known, np.empty(0) if hints is None else hints)
        beyond = self._beyond(edges[-1], self.tail_power)
        for cross_check in (False, True):  # the second pass hunts for a spike that the first one missed
            self._fit(edges, known, cross_check)
            total = self._mass.sum() + beyond[0]
            if not known or abs(total - 1) < 1e-9:
                break
        else:
            self.error = max(self.error, abs(total - 1))
        if not total > 0:
            raise ValueError(f"its density has no mass above {start:g}")
        self._mass, self._moment, self._powers = (
            self._mass / total,
            self._moment / total,
            self._powers / total,
        )
        self.log_total += math.log(total)
        self._tail_mass, self._tail_moment, tail_square = beyond / total
        left = self.edges[:-1] - origin
        square = self._mass * left * left + 2 * left * self._moment + self._square / total
        tail_work = self._tail_mass * (self.edges[-1] - origin) + self._tail_moment
        self.mean = float((self._mass * left + self._moment).sum() + tail_work)
        self.second_moment = float(square.sum() + tail_square)
        # One cell stands for the last of a power tail. Its error is its work squared, over (1 - load)**2.
        self.error = max(self.error, (tail_work / self.mean / 0.01) ** 2)
        self._survival = tail_sums(self._mass) + self._tail_mass
        #: Up to this age the cells hold all that the index depends on.
        self.reach = max(start, self.edges[np.count_nonzero(self._survival > 1e-18)])

    def log(self, ages: Floats) -> Floats:
        """The normalised log-density."""
        with np.errstate(all="ignore"):
            values = self._logpdf(np.clip(ages, *self._inside))
        return np.where(np.isnan(values), -np.inf, values) - self.log_total

    def _locate(self) -> tuple[float, float]:
        """The distance from the start at which most of the mass lies, and roughly the log of that mass."""
        offsets = min(self.start or 1.0, self.end - self.start) * 2.0 ** np.arange(-52, 200)
        offsets = offsets[self.start + offsets < self.end]
        with np.errstate(all="ignore"):
            weights = self._logpdf(self.start + offsets) + np.log(offsets)
        if not np.isfinite(weights).any():
            raise ValueError(f"scipy's density is zero, or too small to compute, beyond {self.start:g}")
        best = np.argmax(np.where(np.isfinite(weights), weights, -np.inf))
        return float(offsets[best]), float(weights[best])

    def _first_edges(self, known: Known | None, hints: Floats) -> tuple[Floats, float]:
        """Edges that double, and the exponent of the power tail beyond them (inf if there is none)."""
        offsets = self._scale * 2.0 ** np.arange(_HEAD, _TAIL)
        offsets = offsets[(offsets > _NARROWEST * self.start) & (offsets < 1e150)]
        edges, end, power = self.start + offsets, self.end, math.inf
        if end < math.inf:
            inward = (end - self.start) * 2.0 ** -np.arange(1, 45)
            edges = np.concatenate((edges, end - inward[inward > _NARROWEST * end]))
        else:
            logs = self.log(edges)
            last = int(np.flatnonzero(np.isfinite(logs)).max(initial=0))
            end, overflowed = edges[min(last + 1, len(edges) - 1)], last < len(edges) - 1
            last -= 8 * overflowed  # scipy's formula loses digits shortly before it fails
            if last >= 2 and edges[last] > 1e6 * (self.start + self._scale):
                before, slope = -np.diff(logs[last - 2 : last + 1]) / math.log(2) - 1
                if slope < 20 and (not overflowed or abs(slope - before) < 1e-3):
                    end, power = edges[last], slope
            if (
                known and power < 1e-3
            ):  # no tail is this flat: it is rounding noise, from a differentiated cdf
                ended = edges[known.between(edges, edges + np.inf) <= 0]
                end, power = (ended[0], math.inf) if len(ended) else (end, power)
        edges = np.concatenate((edges, hints))
        edges = np.unique(edges[(edges > self.start) & (edges < end * (1 - _NARROWEST))])
        return np.concatenate(([self.start], edges, [end])), power

    def _beyond(self, end: float, power: float) -> Floats:
        """The mass, moment and second moment of a Pareto tail past the last edge."""
        if power <= 1 + 1e-9:
            raise ValueError("its mean is infinite")
        if power == math.inf:
            return np.zeros(3)
        mass = math.exp(self.log(np.array([end]))[0] + math.log(end / power))
        square = mass * end * end * power / (power - 2) if power > 2 + 1e-9 else math.inf
        return np.array([mass, mass * end / (power - 1), square])

    def _measure(self, left: Floats, right: Floats) -> Floats:
        """Rows: edges, mass, two moments, largest possible mass, misfit, range of the log-density, values."""
        width = right - left
        logs = self.log(left[:, None] + width[:, None] * _NODES)
        with np.errstate(all="ignore"):
            values = np.exp(np.minimum(logs + np.log(width)[:, None], 300))
            mass, spread = values @ _WEIGHTS, np.nan_to_num(np.ptp(logs, axis=1), posinf=1e3)
            # Rounding of the age and of the log-density is noise that halving cannot remove.
            noise = 1e-15 * (np.minimum(spread, 3) * right / width + abs(self.log_total))
            misfit = np.nan_to_num(np.abs(values @ _TO_LEGENDRE[-2:].T).sum(axis=1) / mass - 4 * noise)
        moments = [values @ (_WEIGHTS * _NODES**k) * width**k for k in (1, 2)]
        return np.vstack((left, right, mass, *moments, values.max(axis=1), misfit, spread, values.T))

    def _fit(self, edges: Floats, known: Known | None, cross_check: bool) -> None:
        panels, allowed = self._measure(edges[:-1], edges[1:]), 1e-8
        while True:
            left, right, mass, moment, square, most, misfit, spread = panels[:8]
            reach = np.maximum(1, (right - self.start) / self._scale)
            matters = most * reach * reach > _NEGLIGIBLE
            unfit = (misfit > allowed) | (spread > 3)
            rough = unfit & matters & (most > 1e-14 * tail_sums(mass))
            if known and cross_check:
                rough |= np.abs(known.between(left, right) - mass) > 1e-11 + 1e-7 * mass
            narrow = right - left <= 2 * np.maximum(_NARROWEST * right, self._narrowest)
            halve = rough & ~narrow
            if not halve.any() or len(left) > _MOST_PANELS:
                break
            if halve.sum() > 2000:  # so many at once is noise in scipy's density
                allowed = min(10 * allowed, 1e-5)
            a, b = left[halve], right[halve]
            middle = (a + b) / 2
            halves = self._measure(np.concatenate((a, middle)), np.concatenate((middle, b)))
            panels = np.concatenate((panels[:, ~halve], halves), axis=1)
            panels = panels[:, np.argsort(panels[0], kind="stable")]
        first, second = self.log(np.array([left[0], right[0]]))
        #: Whether the density is infinite at the start.
        self.singular = bool(known and first > second + 1e-5)
        rough[0] |= self.singular
        if known:  # a jump or a pole that no panel resolves takes its mass from the distribution function
            poles = rough & (most > 1e-12)
            mass[poles] = np.maximum(known.between(left[poles], right[poles]), 0)
            moment[poles], square[poles] = mass[poles] * (right - left)[poles] / 2, 0
        self.error = float(mass[halve if known else rough].sum() / max(mass.sum(), 1e-300))
        self.error += 1e-16 * abs(self.log_total)
        count = np.flatnonzero((matters | rough) & (mass > 0)).max(initial=0) + 1
        if matters[-1] or mass[-1] > 0:  # the panels reach the end, or the start of a power tail
            count = len(mass) if matters[-1] or self.end == math.inf else count
        self.edges, self.rough = np.append(left[:count], right[count - 1]), rough[:count]
        self._mass, self._moment, self._square = mass[:count], moment[:count], square[:count]
        self._spread, self._whole = spread[:count], (unfit | rough | (mass == 0))[:count]
        self._powers = panels[8:, :count].T @ _TO_POWERS.T

    def _parts(self, level: int, even: bool) -> Floats:
        """How many cells each panel gets. A panel's error is its change times its weight, over parts**2."""
        mass, survival = self._mass, self._survival
        work = (survival * np.diff(self.edges) + self._moment) / self.mean
        with np.errstate(all="ignore"):
            change = np.minimum(self._spread + np.nan_to_num(np.log1p(mass / survival), posinf=4), 4)
            # Near age 0 the mass counts against the little that has ended: small rewards stop there.
            weight = np.maximum(work, np.nan_to_num(mass / (np.cumsum(mass) + 1e-9)) / 8)
        if even:
            parts = 2 * np.sqrt(change) * ((survival + mass > 1e-30) | (work > 1e-10))
        else:
            parts = 4 * np.cbrt(change * weight)
        return np.where(self._whole, 1, np.maximum(np.ceil(level * parts), 1))

    def cells(self, level: int, even: bool) -> Cells:
        parts = self._parts(level, even).astype(np.int64)
        starts = np.cumsum(parts) - parts
        panel = np.repeat(np.arange(len(parts)), parts)
        step = (np.diff(self.edges) / parts)[panel]
        edges = np.append(self.edges[panel] + step * (np.arange(len(panel)) - starts[panel]), self.edges[-1])
        mass, moment = self._mass[panel], self._moment[panel]
        _integrate(self._powers, self.edges, edges, panel, _GAUSS_NODES, _GAUSS_WEIGHTS, mass, moment)
        if self.singular:  # as an atom, the first sliver gives the index its true value of zero
            edges, mass, moment = (
                np.append(edges[0], edges),
                np.insert(mass, 1, 0),
                np.append([0, 0], moment[1:]),
            )
        if self._tail_mass > 0:
            edges = np.append(edges, edges[-1] + 2 * self._tail_moment / self._tail_mass)
            mass, moment = np.append(mass, self._tail_mass), np.append(moment, self._tail_moment)
        edges, mass, moment = np.append(0, edges - self.origin), np.append(0, mass), np.append(0, moment)
        return Cells(edges, mass, moment).trimmed()


@compiled
def _integrate(
    powers: Floats,
    panels: Floats,
    edges: Floats,
    panel: Ints,
    nodes: Floats,
    weights: Floats,
    mass: Floats,
    moment: Floats,
) -> None:
    """Fill in the mass and moment of each cell that is part of a panel, from the panel's polynomial."""
    for k, p in enumerate(panel):
        width = edges[k + 1] - edges[k]
        start, share = (
            (edges[k] - panels[p]) / (panels[p + 1] - panels[p]),
            width / (panels[p + 1] - panels[p]),
        )
        if share < 1:
            mass[k] = moment[k] = 0.0
            for n in range(len(nodes)):
                t, value = 2 * (start + share * nodes[n]) - 1, 0.0
                for d in range(_DEGREE, -1, -1):
                    value = value * t + powers[p, d]
                mass[k] += value * weights[n] * share
                moment[k] += value * weights[n] * share * nodes[n] * width
