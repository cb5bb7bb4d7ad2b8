"""The load, from whichever way a user states it."""

import numpy as np
from numpy.typing import ArrayLike

from .._support.arguments import as_numbers
from .._support.arrays import Floats, Number
from ..composition.graph import Graph


def as_loads(
    graph: Graph, load: Number | ArrayLike | None, arrival_rate: Number | ArrayLike | None, servers: int = 1
) -> Floats:
    """The load on each server, from whichever of the two arguments was given."""
    if (load is None) == (arrival_rate is None):
        raise ValueError(f"give either load or arrival_rate, not {'neither' if load is None else 'both'}")
    if load is None:
        loads = np.asarray(as_numbers(arrival_rate, "arrival_rate") * graph.mean / servers)
    else:
        loads = as_numbers(load, "load")
    if loads.max(initial=0) >= 1:
        source = "" if arrival_rate is None else f" (from arrival_rate, with a mean size of {graph.mean:g})"
        raise ValueError(f"load must be below 1 for the queue to be stable, but is {loads.max():g}{source}")
    if graph.mean == 0 and loads.any():
        raise ValueError("every stage of this job has size zero, so no arrival rate gives it a load")
    return loads
