"""How far a density reaches: the first edges of its panels, and the power tail that lies beyond them."""

import math
from typing import NamedTuple

import numpy as np

from .._support.arrays import Floats
from .panels import HEAD, NARROWEST, Integrand, Known

_FARTHEST = 330  # panels reach this power of two, times the scale


class Tail(NamedTuple):
    """All that lies beyond the last panel: a Pareto tail, or nothing if `power` is infinite."""

    power: float = math.inf
    mass: float = 0.0
    #: The first moment about the last edge, and the second about 0.
    moment: float = 0.0
    square: float = 0.0

    def over(self, total: float) -> "Tail":
        return Tail(self.power, self.mass / total, self.moment / total, self.square / total)


def first_edges(density: Integrand, known: Known | None, hints: Floats) -> tuple[Floats, Tail]:
    """Edges at distances that double from each end, with the `hints` among them, and the tail beyond."""
    start, end, tail = density.start, density.end, Tail()
    offsets = density.scale * 2.0 ** np.arange(HEAD, _FARTHEST)
    edges = start + offsets[(offsets > NARROWEST * start) & (offsets < 1e150)]
    if end < math.inf:
        inward = (end - start) * 2.0 ** -np.arange(1, 45)
        edges = np.concatenate((edges, end - inward[inward > NARROWEST * end]))
    else:
        end, power = _find_end(density, edges, known)
        tail = _pareto_tail(density, end, power)
    edges = np.concatenate((edges, hints))
    edges = np.unique(edges[(edges > start) & (edges < end * (1 - NARROWEST))])
    return np.concatenate(([start], edges, [end])), tail


def _find_end(density: Integrand, edges: Floats, known: Known | None) -> tuple[float, float]:
    """Where to stop integrating, and the exponent of the power tail from there (inf if there is none)."""
    logs = density.log(edges)
    last = int(np.flatnonzero(np.isfinite(logs)).max(initial=0))
    vanishes = last < len(edges) - 1
    end, power = edges[last + 1] if vanishes else edges[last], math.inf
    if vanishes:
        last -= 8  # scipy's formula loses digits shortly before it fails
    if last >= 2 and edges[last] > 1e6 * (density.start + density.scale):
        before, slope = -np.diff(logs[last - 2 : last + 1]) / math.log(2) - 1
        if slope < 20 and (not vanishes or abs(slope - before) < 1e-3):
            end, power = edges[last], slope
    if known and power < 1e-3:  # no tail is this flat: it is rounding noise, from a differentiated cdf
        ended = edges[known.between(edges, edges + np.inf) <= 0]
        if len(ended):
            return ended[0], math.inf
    return end, power


def _pareto_tail(density: Integrand, end: float, power: float) -> Tail:
    if power <= 1 + 1e-9:
        raise ValueError("its mean is infinite")
    if power == math.inf:
        return Tail()
    mass = math.exp(density.log(np.array([end]))[0] + math.log(end / power))
    square = mass * end * end * power / (power - 2) if power > 2 + 1e-9 else math.inf
    return Tail(power, mass, mass * end / (power - 1), square)
