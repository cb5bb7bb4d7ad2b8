"""The classic formulas for policies that ignore stages. SRPT and FB take the job as one stage."""

import numpy as np

from .._support.arrays import Floats, tail_sums
from ..composition.graph import Graph
from .terms import Terms


def _truncations(graph: Graph, level: int) -> tuple[Floats, Floats, Floats, Floats]:
    """Each size x of a one-stage job, its probability, P(X > x), and E[min(X, x)**2] / (2 E[X])."""
    sizes, chances = graph.sizes[0].cells(level).points()
    longer, work = tail_sums(chances), sizes * chances
    return sizes, chances, longer, (np.cumsum(work * sizes) + sizes * longer * sizes) / (2 * work.sum())


def srpt(graph: Graph, level: int) -> Terms:
    """Schrage and Miller's formula: the wait for a first service, then the interruptions after it."""
    sizes, chances, longer, residual = _truncations(graph, level)
    up_to = np.cumsum(sizes * chances)
    up_to /= up_to[-1]
    below = np.append(0, up_to[:-1])
    interrupted = (longer + chances) * np.diff(sizes, prepend=0) * below
    return Terms(
        c=np.append(chances * residual, interrupted),
        a=np.append(below, below),
        b=np.append(up_to, np.zeros(len(up_to))),
    )


def fb(graph: Graph, level: int) -> Terms:
    """A job of size x leaves when all work truncated at x is gone. Jobs of equal size leave together."""
    sizes, chances, longer, residual = _truncations(graph, level)
    share = np.cumsum(sizes * chances) + sizes * longer
    share /= share[-1]
    return Terms(
        c=np.append(chances * residual, chances * sizes * share),
        a=np.append(share, share),
        b=np.append(share, np.zeros(len(share))),
    )


def fcfs(graph: Graph) -> Terms:
    """The Pollaczek-Khinchine formula."""
    return Terms(c=np.array([graph.second_moment / (2 * graph.mean)]), a=np.ones(1), b=np.zeros(1))


def ps(graph: Graph) -> Terms:
    """Under processor sharing, every job is slowed by the factor 1 / (1 - load)."""
    return Terms(c=np.array([graph.mean]), a=np.ones(1), b=np.zeros(1))
