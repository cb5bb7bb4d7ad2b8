"""The classes of jobs whose response times a simulation reports apart."""

import math
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._support.arguments import as_numbers
from .._support.arrays import Floats, Ints
from ..composition.graph import END, Graph
from ..composition.job import DONE
from ..composition.paths import Paths


class Classes(NamedTuple):
    """Classes by size, if there are `cuts`, or else by the stage that a job visits at position `depth`."""

    labels: list[Any]
    cuts: Floats | None = None
    depth: int = 0

    def of(self, paths: Paths, sizes: Floats) -> Ints:
        if self.cuts is not None:
            return np.searchsorted(self.cuts, sizes)
        if not self.depth:
            return np.zeros(len(sizes), np.int64)
        visit = paths.offsets[:-1] + self.depth
        return np.where(visit < paths.offsets[1:], paths.stages.take(visit, mode="clip"), len(paths.names))


def as_classes(graph: Graph, given: ArrayLike | None) -> Classes:
    if given is not None:
        cuts = as_numbers(given, "a size in classes").ravel()
        if (np.diff(cuts) <= 0).any():
            raise ValueError("classes must be sizes in rising order")
        return Classes(list(pairwise([0.0, *cuts.tolist(), math.inf])), cuts)
    stage, depth = graph.start, 1
    while stage != END and len(graph.rows[stage]) == 1:
        stage, depth = graph.rows[stage][0][0], depth + 1
    return Classes(["all"]) if stage == END else Classes([*graph.names, DONE], depth=depth)
