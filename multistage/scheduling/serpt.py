"""The expected work to go, as a table. Serving the least first is SERPT.

On a server that never leaves a job it is also the index, since a job once begun cannot be given up.
"""

import numpy as np

from .._support.arrays import Floats, tail_sums
from ..composition.graph import Graph
from .preempt import Preempt, chance_of_time, multiples, onto_atoms, stretches, true_cells
from .ranks import from_age, last_age, steps
from .tabulate import simplify


def serpt_segments(graph: Graph, stage: int, preempt: Preempt, level: int, tolerance: float) -> Floats:
    """For a stage that takes time, over the ages that the model allows."""
    size, later = graph.sizes[stage], graph.work_after[stage]
    cells = true_cells(size, level, even=True)
    last = min(last_age(cells, moment=1), size.horizon(level))
    if preempt in ("stages", "never"):
        return steps(
            np.array([0, last]), denoised(graph, np.array([size.mean / chance_of_time(cells) + later]))
        )

    # The work to go is found at the two ends of every cell. Across a gap in the support it is straight.
    start, stop = cells.edges[:-1], cells.edges[1:]
    survival, work = cells.survival, cells.work
    beyond = tail_sums(work)
    at_start = (beyond + work) / (survival + cells.mass)
    at_stop = beyond / np.maximum(survival, 1e-300)
    ranks = denoised(graph, np.column_stack((at_start, at_stop)) + later)
    pieces = np.column_stack((start, stop, ranks))[(stop > start) & (start < last)]
    segments = simplify(pieces, (1e-13 if size.exact else tolerance / 2) * pieces[:, 2:])
    if isinstance(preempt, str):
        return segments

    ages = multiples(size, cells, preempt)
    reached, _, work = stretches(cells, onto_atoms(ages[:-1], cells))
    to_go = denoised(graph, (work + tail_sums(work)) / reached + later)
    return np.concatenate((steps(ages, to_go), from_age(segments, ages[-1])))


def denoised(graph: Graph, ranks: Floats) -> Floats:
    """Ranks from continuous sizes, without their last digits: then a flat rank is flat, and ties are ties."""
    if graph.exact:
        return ranks
    fraction, exponent = np.frexp(ranks)
    return np.ldexp(np.round(fraction * 2**26) / 2**26, exponent)  # type: ignore[no-any-return]
