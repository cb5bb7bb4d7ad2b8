"""The one shape that the mean queueing time takes under every policy, at the load rho:

    E[T_Q] = rho * sum_k  c_k / ((1 - rho a_k) (1 - rho b_k)).

Here a_k and b_k are shares of the work. Nothing but rho depends on the load, so a whole curve costs little
more than one point.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Chebyshev

from .._support.arrays import Floats
from .._support.compiling import compiled


class Terms(NamedTuple):
    c: Floats
    a: Floats
    b: Floats


@partial(compiled, fastmath={"reassoc"})
def _sum_terms(loads: Floats, c: Floats, a: Floats, b: Floats) -> Floats:
    sums = np.empty(len(loads))
    for i, load in enumerate(loads):
        total = 0.0
        for k in range(len(c)):
            total += c[k] / ((1 - load * a[k]) * (1 - load * b[k]))
        sums[i] = total
    return sums


def sum_at(loads: Floats, terms: Terms) -> Floats:
    """The sum of the terms at each load.

    In t = -log(1 - load), every pole is at least pi away from the real axis. So for a long curve over a
    range of t below 7, Chebyshev interpolation from 56 loads is right to rounding error.
    """
    t = -np.log1p(-loads)
    if len(loads) < 128 or len(terms.c) < 1000 or not 0.01 < np.ptp(t) < 7:
        return _sum_terms(loads, *terms)
    fit = Chebyshev.interpolate(
        lambda t: _sum_terms(-np.expm1(-t), *terms) * np.exp(-t), 55, (t.min(), t.max())
    )
    return fit(t) / (1 - loads)
