"""The expected work to go, as a table. Serving the least first is SERPT.

On a server that never leaves a job it is also the index, since a job once begun cannot be given up.
"""

import numpy as np

from .._support.arrays import Floats, tail_sums
from ..composition.graph import Graph
from .noise import denoised, steady_steps, without_drops
from .preempt import Preempt, chance_of_time, multiples, onto_atoms, stretches, true_cells
from .ranks import from_age, modelled_until
from .tabulate import simplify


def serpt_segments(graph: Graph, stage: int, preempt: Preempt, level: int, tolerance: float) -> Floats:
    """For a stage that takes time, over the ages that the model allows."""
    size, later = graph.sizes[stage], graph.work_after[stage]
    cells = true_cells(size, level, even=True)
    last = modelled_until(size, cells, level)
    if preempt in ("stages", "never"):
        to_go = np.array([size.mean / chance_of_time(cells) + later])
        return steady_steps(graph, np.array([0, last]), to_go, tolerance)

    # The work to go is found at the two ends of every cell. Across a gap in the support it is straight.
    start, stop = cells.edges[:-1], cells.edges[1:]
    survival, work = cells.survival, cells.work
    beyond = tail_sums(work)
    at_start = (beyond + work) / (survival + cells.mass)
    at_stop = beyond / np.maximum(survival, 1e-300)
    ranks = denoised(graph, np.column_stack((at_start, at_stop)) + later)
    pieces = np.column_stack((start, stop, ranks))[(stop > start) & (start < last)]
    segments = without_drops(simplify(pieces, (1e-13 if size.exact else tolerance / 2) * pieces[:, 2:]))
    if isinstance(preempt, str):
        return segments

    ages = multiples(size, cells, preempt)
    reached, _, work = stretches(cells, onto_atoms(ages[:-1], cells))
    to_go = (work + tail_sums(work)) / reached + later
    return np.concatenate((steady_steps(graph, ages, to_go, tolerance), from_age(segments, ages[-1])))
