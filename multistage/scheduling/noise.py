"""Take the numerical noise out of ranks that come from continuous sizes.

A schedule can turn on the least difference: jobs at a flat rank go in order of arrival, and at a rising one
they share the server. So what is flat must come out flat.
"""

import numpy as np

from .._support.arrays import Floats
from .._support.compiling import compiled
from ..composition.graph import Graph
from .ranks import PEAK, RANK, SLOPE, START, STOP, steps, straight


def denoised(graph: Graph, ranks: Floats) -> Floats:
    """Ranks without their last digits."""
    if graph.exact:
        return ranks
    fraction, exponent = np.frexp(ranks)
    return np.asarray(np.ldexp(np.round(fraction * 2**26) / 2**26, exponent))


def steady_steps(graph: Graph, edges: Floats, ranks: Floats, tolerance: float) -> Floats:
    """Flat segments between the edges, which change only by more than noise."""
    if not graph.exact:
        ranks = _held(denoised(graph, ranks), max(tolerance / 100, 1e-7))
    return steps(edges, ranks)


def without_drops(segments: Floats) -> Floats:
    """Let no segment rise above the start of the next. An index or a mean work to go jumps only upwards."""
    drops = np.flatnonzero((segments[:-1, SLOPE] > 0) & (segments[:-1, PEAK] > segments[1:, RANK]))
    start, stop, rank = segments[drops][:, [START, STOP, RANK]].T
    mended = segments.copy()
    mended[drops] = straight(start, stop, rank, segments[drops + 1, RANK])
    return mended


@compiled
def _held(ranks: Floats, within: float) -> Floats:
    held = ranks.copy()
    for k in range(1, len(held)):
        if abs(held[k] - held[k - 1]) <= within * held[k - 1]:
            held[k] = held[k - 1]
    return held
