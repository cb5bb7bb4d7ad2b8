"""Job states, and where a job goes next."""

import math
from collections.abc import Iterable, Sequence
from typing import Final, TypeAlias

import numpy as np

from .._support.arguments import as_number
from ..composition.graph import END, Graph, Row
from ..composition.job import check_age
from ..sizes.continuous import Continuous
from ..sizes.size import Size

State: TypeAlias = tuple[str, float] | None
#: The state of a job that has not started, and so has not yet passed any stage of size zero.
FRESH: Final = None


def as_states(graph: Graph, states: Iterable[State]) -> list[State]:
    if isinstance(states, str) or not isinstance(states, Iterable):
        raise TypeError(f"states must be a list of (stage, age) pairs, not {states!r}")
    checked: list[State] = []
    for state in states:
        if state is not FRESH:
            if not isinstance(state, tuple | list) or len(state) != 2:
                raise TypeError(f"a job's state is a (stage, age) pair or bpop.FRESH, not {state!r}")
            stage = graph.number(state[0])
            state = graph.names[stage], as_number(state[1], f"the age of stage {state[0]!r}")
            check_age(graph, stage, state[1])
        checked.append(state)
    return checked


def chance_of_zero(size: Size) -> float:
    if isinstance(size, Continuous):
        return 0.0
    cells = size.cells(1)
    return float(cells.mass[cells.edges[1:] == 0].sum())


def visits(graph: Graph, first: Row, rows: Sequence[Row]) -> list[float]:
    """The expected number of visits to each stage, moving by `first` and from then on by `rows`."""
    return Graph([*graph.names, ""], [], [*rows, first], len(graph)).visits[:-1]


def landings(graph: Graph, row: Row) -> list[tuple[float, list[State]]]:
    """Where a job that moves by `row` next needs service: (probability, [state]), or [] if it has ended."""
    zero = np.array([chance_of_zero(size) for size in graph.sizes])
    passing = [
        (*((j, skip * chance) for j, chance in own if skip), (END, 1 - skip))
        for skip, own in zip(zero.tolist(), graph.rows, strict=True)
    ]
    chances = (visits(graph, row, passing) * (1 - zero)).tolist()
    found: list[tuple[float, list[State]]] = [
        (chance, [(name, 0.0)]) for chance, name in zip(chances, graph.names, strict=True) if chance > 0
    ]
    return [*found, (max(0.0, 1 - math.fsum(chances)), [])]
