"""The table that a model of the jobs gives, with a row for each of its stages and one for any other."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from .._support.arrays import Floats, Ints
from ..composition.graph import Graph, remembered
from .gittins import gittins_segments, profit_after
from .preempt import Preempt
from .ranks import RANK, START, Ranks, join, line, run_on, steps
from .serpt import serpt_segments

#: How long a stage of size zero keeps its priority.
INSTANT = 1e-300


class Priorities(NamedTuple):
    """Ranks by stage name. The last row of `ranks` stands for every stage that the model lacks."""

    numbers: dict[str, int]
    ranks: Ranks
    #: For each stage, the age at which the model says that it has ended.
    modelled: Floats

    def rows(self, names: Sequence[str]) -> Ints:
        return np.array([self.numbers.get(name, len(self.numbers)) for name in names], np.int64)

    def divided(self, weights: Floats) -> "Priorities":
        """With each stage's ranks divided by its weight. An unknown stage has weight 1."""
        segments = self.ranks.segments.copy()
        segments[:, RANK:] /= np.repeat(np.append(weights, 1), np.diff(self.ranks.first))[:, None]
        return self._replace(ranks=self.ranks._replace(segments=segments))


@remembered
def priorities_from(
    graph: Graph, kind: Literal["gittins", "serpt"], preempt: Preempt, tolerance: float
) -> Priorities:
    """The table, to a relative error of `tolerance` where it is not exact."""
    level = 0 if graph.exact else 2 ** math.ceil(math.log2(2 / math.sqrt(max(tolerance, 1e-6))))
    by_index = kind == "gittins" and preempt != "never"
    overrun = 0 if preempt in ("stages", "never") else 1
    stages = []
    for i, size in enumerate(graph.sizes):
        if size.upper == 0:
            rank = profit_after(graph, i, preempt, level).breakpoints[0] if by_index else graph.work_after[i]
            stages.append(steps(np.array([0, INSTANT]), np.array([rank])))
        elif by_index:
            stages.append(gittins_segments(graph, i, preempt, level, tolerance))
        else:
            stages.append(serpt_segments(graph, i, preempt, math.ceil(level / 4), tolerance))
    rows = [run_on(segments, overrun) for segments in stages]
    modelled = np.array(
        [min(row[-1, START], size.upper or INSTANT) for row, size in zip(rows, graph.sizes, strict=True)]
    )
    return Priorities(graph.numbers, join([*rows, line(0, graph.mean, overrun)]), modelled)
