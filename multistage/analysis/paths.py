"""A small finite job as a mixture of its paths, each taken as one stage.

This is for a rule that goes by the whole job on a server that goes by its stages. A rank then depends on the
sizes of earlier stages, which no recursion over the graph can know.
"""

import math
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ..composition.graph import END, ENDS, Graph
from ..scheduling.classes import Kind
from ..scheduling.preempt import SAME_AGE, ranks_in_turns
from ..scheduling.rules import SRPT, Rule
from ..sizes.size import Finite
from .pieces import Pieces

MOST_PATHS = 2000
_MOST_TURNS = 200_000  # of all the paths together

#: The chance of each sequence of stage sizes, leaving out those of 0.
_Paths = dict[tuple[float, ...], float]


def as_mixtures(rule: Rule, kinds: Sequence[Kind]) -> tuple[list[Pieces], list[Kind]] | None:
    """The pieces of each path, and each kind of job as a choice among them. None if they are too many.

    The first kind must be that of all jobs.
    """
    listed = [_list_paths(kind.graph) for kind in kinds]
    quantum = math.inf if isinstance(rule.preempt, str) else rule.preempt
    if listed[0] is None or sum(map(sum, listed[0])) / quantum > _MOST_TURNS:
        return None
    numbers = {path: k for k, path in enumerate({(): 0.0} | listed[0])}
    mixtures = []
    for paths in filter(None, listed):
        rows = [tuple(enumerate(paths.values(), 1)), *[ENDS] * len(paths)]
        sizes = [Finite(np.array([sum(path)], float), np.ones(1)) for path in ((), *paths)]
        graph = Graph([str(k) for k in range(len(rows))], sizes, rows, 0)
        mixtures.append(Kind(graph, [numbers[path] for path in ((), *paths)]))
    return [_pieces(path, rule, quantum) for path in numbers], mixtures


def _list_paths(graph: Graph) -> _Paths | None:
    arriving: dict[int, _Paths] = defaultdict(lambda: defaultdict(float), {graph.start: {(): 1.0}})
    for group in reversed(graph.components):
        size, before = graph.sizes[group[0]], arriving[group[0]]
        if (
            graph.is_loop(group)
            or not isinstance(size, Finite)
            or len(before) * len(size.values) > MOST_PATHS
        ):
            return None
        for value, chance in zip(size.values.tolist(), size.probabilities.tolist(), strict=True):
            for path, reaches in before.items():
                for j, onward in graph.rows[group[0]]:
                    arriving[j][(*path, value) if value > 0 else path] += reaches * chance * onward
    return arriving[END] if len(arriving[END]) <= MOST_PATHS else None


def _pieces(path: tuple[float, ...], rule: Rule, quantum: float) -> Pieces:
    """Two pieces for each turn: the moment at which the job competes, and its service."""
    starts, total = [], 0.0
    for size in path:
        starts += (total + np.arange(0, size * (1 - SAME_AGE), min(quantum, size))).tolist()
        total += size
    ranks = ranks_in_turns(rule.ranks.of(0), np.array(starts)) + (total if rule.mode == SRPT else 0.0)
    width, rank = np.zeros(2 * len(starts)), np.full(2 * len(starts), -math.inf)
    width[1::2], rank[::2] = np.diff([*starts, total]), ranks
    atom, nothing = np.zeros(len(width)), np.zeros(len(width))
    atom[-1:] = 1
    return Pieces(width, 1 - atom, atom, nothing, nothing, rank, rank)
