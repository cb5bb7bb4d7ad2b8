"""How far a density reaches: the first edges of its panels, and the power tail that lies beyond them."""

import math
from typing import NamedTuple

import numpy as np

from .._support.arrays import Floats
from .panels import HEAD, NARROWEST, Integrand

_FARTHEST = 330  # panels reach this power of two, times the scale


class Tail(NamedTuple):
    """All that lies beyond the last panel: a Pareto tail, or nothing if `power` is infinite."""

    power: float = math.inf
    mass: float = 0.0
    #: The first moment about the last edge, and the second about 0.
    moment: float = 0.0
    square: float = 0.0
    #: How much the exponent was still growing, for each factor of e in the age.
    drift: float = 0.0

    def over(self, total: float) -> "Tail":
        return Tail(self.power, self.mass / total, self.moment / total, self.square / total, self.drift)

    def doubt(self, order: int) -> float:
        """The relative error of the tail's first or second moment, if its exponent goes on drifting."""
        if abs(self.drift) < 1e-9:
            return 0.0
        return min(abs(self.drift) / max((self.power - order) ** 2, 1e-300), 1.0)


def first_edges(density: Integrand, hints: Floats) -> tuple[Floats, Tail]:
    """Edges at distances that double from each end, with the `hints` among them, and the tail beyond."""
    start, end, tail = density.start, density.end, Tail()
    offsets = density.scale * 2.0 ** np.arange(HEAD, _FARTHEST)
    edges = start + offsets[(offsets > NARROWEST * start) & (offsets < 1e150)]
    if end < math.inf:
        inward = (end - start) * 2.0 ** -np.arange(1, 45)
        edges = np.concatenate((edges, end - inward[inward > NARROWEST * end]))
    else:
        end, tail = _find_tail(density, edges)
    edges = np.concatenate((edges, hints))
    edges = np.unique(edges[(edges > start) & (edges < end * (1 - NARROWEST))])
    return np.concatenate(([start], edges, [end])), tail


def _find_tail(density: Integrand, edges: Floats) -> tuple[float, Tail]:
    """Where to stop integrating, and what lies beyond."""
    logs = density.log(edges)
    powers = -np.diff(logs) / math.log(2) - 1  # of the survival function, from each edge to the next
    last = int(np.flatnonzero(np.isfinite(logs)).max(initial=0))
    vanishes = last < len(edges) - 1
    if vanishes:
        # A density that is sound up to where it vanishes was meant to end. One that fails loses digits first.
        if last >= 8 and logs[last] > -200 and np.ptp(powers[last - 3 : last]) < 1e-4:
            return edges[-1], Tail()
        last -= 8
    if last < 2 or edges[last] <= 1e6 * (density.start + density.scale):
        return edges[-1], Tail()
    power, drift = powers[last - 1], (powers[last - 1] - powers[last - 2]) / math.log(2)
    if not power < 20 or (vanishes and not abs(drift) < (1e-3 if logs[last] > -200 else 0.1)):
        return edges[-1], Tail()
    if power <= 1 + 1e-9:
        raise ValueError("its mean is infinite" + (", or too large to compute" if drift > 1e-9 else ""))
    end = edges[last]
    mass = math.exp(logs[last] + math.log(end / power))
    square = mass * end * end * power / (power - 2) if power > 2 + 1e-9 else math.inf
    return end, Tail(power, mass, mass * end / (power - 1), square, drift)
