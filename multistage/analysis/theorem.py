"""Theorem 5.1 of the paper: the mean queueing time under the Gittins policy.

A fresh job's SJP function is straight between its breakpoints, so the theorem's integral over the reward
becomes, by parts, a sum over them. See docs/method.md.
"""

import numpy as np

from ..composition.graph import Graph
from ..index.algorithm import profits_of
from .terms import Terms
from .work_cost import work_cost


def gittins(graph: Graph, level: int) -> Terms:
    """A term for each breakpoint: a and b are the shares of the work served just below and above it."""
    profits = profits_of(graph, level)
    profits.after_each()  # H needs these, and they give the fresh job's function on the way
    rewards, weights = profits.fresh().breakpoints, profits.fresh().weights
    served = np.concatenate(([0.0], np.cumsum(rewards * weights)))
    mean = served[-1]
    return Terms(
        c=weights * work_cost(graph, rewards, level) / mean, a=served[:-1] / mean, b=served[1:] / mean
    )
