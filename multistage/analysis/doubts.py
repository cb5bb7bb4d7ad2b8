"""Warnings for the two ways in which a table can fall short of its rule, however finely sizes are cut."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from .._support.arrays import Floats
from .._support.warning import warn
from ..composition.graph import Graph
from ..scheduling.preempt import MOST_QUANTA, Preempt, stretches, true_cells
from ..scheduling.ranks import TIE, last_age

_LEVEL = 32  # of the cells, from which only rough chances are needed


def warn_of_unlisted_quanta(
    graph: Graph, quantum: float, loads: Floats, queueing_times: Floats, tolerance: float
) -> None:
    """Past `MOST_QUANTA`, a stage is followed as if the server were free. Warn if that may show in the mean.

    It moves a job's ages by up to a quantum, and a busy queue stretches that. But jobs that end at an atom
    can tie, and then the least shift may change their order, so all of their work is in doubt.
    """
    limit = MOST_QUANTA * quantum
    errors = np.zeros(len(graph))
    for i, (size, visits) in enumerate(zip(graph.sizes, graph.visits, strict=True)):
        if size.upper > limit and visits > 0:
            cells = true_cells(size, _LEVEL)
            ends = cells.edges[1:]
            late_atoms = (ends > limit) & (np.diff(cells.edges) == 0)
            in_doubt = cells.mass[late_atoms] @ ends[late_atoms] / graph.mean
            shift = quantum * stretches(cells, np.array([0, limit])).reached[1] / (1 - loads) ** 2
            errors[i] = visits * (in_doubt + np.max(shift / (graph.mean + queueing_times)))
    if errors.sum() > tolerance:
        warn(
            f"the stage {graph.names[errors.argmax()]!r} can last more than {MOST_QUANTA:,} quanta of "
            f"{quantum:g}, and past those it is taken as free to leave, so the mean may be off by more than "
            f"{tolerance:.0e} (relative). Use a larger quantum, or preempt='always', which is the limit "
            "of a small one"
        )


def warn_of_fading(
    graph: Graph, function: Callable[[str, float], float], preempt: Preempt, tolerance: float
) -> None:
    """Warn if a function's rise is lost in rounding at ages that matter. Jobs there count as tied."""
    if preempt in ("stages", "never"):
        return
    quantum = 0.0 if isinstance(preempt, str) else preempt

    def rank(stage: str, age: float) -> float:
        """Like the table, ask only at ages at which a job competes."""
        return float(function(stage, age // quantum * quantum if age < MOST_QUANTA * quantum else age))

    for name, size, visits in zip(graph.names, graph.sizes, graph.visits, strict=True):
        if size.upper == 0:
            continue
        cells = size.cells(_LEVEL, even=True)
        age = _fades_at(partial(rank, name), last_age(cells, moment=1) * (1 - 1e-9), quantum)
        if age is None:
            continue
        later_work = visits * stretches(cells, np.array([0, age])).work[1]
        if later_work > tolerance * graph.mean or size.second_moment == math.inf:
            warn(
                f"the priority of {name!r} rises too little to show in floating point after age {age:.2g}, "
                "so older jobs count as tied, and the mean may be wrong or even infinite. Give the same "
                "order with a function that has no limit, such as age for age / (1 + age)"
            )


def _fades_at(rank: Callable[[float], float], end: float, quantum: float) -> float | None:
    """The age from which a rank is tied with its last value, if it is still creeping up to that value."""
    last = rank(end)
    margin = TIE * abs(last) + 1e-300
    young, old = end * 1e-100, end
    for _ in range(20):
        middle = math.sqrt(young) * math.sqrt(old)
        young, old = (young, middle) if abs(last - rank(middle)) <= margin else (middle, old)
    later = 1.01 * old + quantum
    is_creeping = later < end and last - margin <= rank(old) < rank(later) < last
    return old if is_creeping else None
