"""A job's class is where its first branching leads. A class that is known on arrival can have a weight."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._support.arguments import as_number, listing
from .._support.arrays import Floats, Ints
from ..composition.graph import END, Graph
from ..composition.job import DONE
from ..composition.paths import Paths


class Classes(NamedTuple):
    """A job that never branches has one class, "all"."""

    #: The stages that every job passes through, up to and including the first one that branches.
    shared: list[int]
    #: For each class: its key in results, the stage that comes after the shared ones, and its probability.
    labels: list[Any]
    stages: list[int]
    chances: list[float]

    def of(self, paths: Paths) -> Ints:
        """Each job's class, as a position in `labels`. The paths must be drawn from the same graph."""
        if not self.shared:
            return np.zeros(len(paths.offsets) - 1, np.int64)
        positions = np.zeros(len(paths.names) + 1, np.int64)
        positions[self.stages] = np.arange(len(self.stages))
        visit = paths.offsets[:-1] + len(self.shared)
        return positions[np.where(visit < paths.offsets[1:], paths.stages.take(visit, mode="clip"), END)]


def one_class(graph: Graph) -> Classes:
    return Classes([], ["all"], [graph.start], [1.0])


def classes_of(graph: Graph) -> Classes:
    shared = [graph.start]
    while len(graph.rows[shared[-1]]) == 1:
        stage, _ = graph.rows[shared[-1]][0]
        if stage == END:
            return one_class(graph)
        shared.append(stage)
    chances = dict(graph.rows[shared[-1]])
    stages = sorted(chances, key=lambda stage: (stage == END, stage))
    labels = [DONE if stage == END else graph.names[stage] for stage in stages]
    return Classes(shared, labels, stages, [chances[stage] for stage in stages])


def stage_weights(graph: Graph, weights: Mapping[str, float]) -> Floats:
    """Each stage's weight, from the weights of classes. A class is named by its first stage."""
    if not isinstance(weights, Mapping):
        raise TypeError(f"weights must be a dict {{class: weight}}, not a {type(weights).__name__}")
    by_stage, owners = np.ones(len(graph)), dict[int, str]()
    for name, weight in weights.items():
        if name not in graph.numbers:
            raise ValueError(
                f"weights names the unknown class {name!r}: the stages are {listing(graph.names)}"
            )
        if not as_number(weight, f"the weight of {name!r}") > 0:
            raise ValueError(f"the weight of {name!r} must be positive, not {weight!r}")
        for stage in _stages_of_class(graph, graph.numbers[name]):
            if owners.setdefault(stage, name) != name:
                both = f"{owners[stage]!r} and {name!r}"
                raise ValueError(f"the weighted classes {both} share the stage {graph.names[stage]!r}")
            by_stage[stage] = weight
    return by_stage


def _stages_of_class(graph: Graph, first: int) -> list[int]:
    """The stages from `first` on, if they are a class that is known on arrival and shares no stage."""
    name, own = graph.names[first], graph.reachable([first])
    if first == graph.start:
        return own
    before, todo = set[int](), [graph.start]
    while todo:  # every stage that a job can reach without having entered the class
        stage = todo.pop()
        if stage not in before and stage not in (first, END):
            before.add(stage)
            todo.extend(target for target, _ in graph.rows[stage])
    for stage in sorted(before):
        if graph.sizes[stage].upper > 0 and first in graph.reachable([stage]):
            raise ValueError(
                f"a weight needs a class that is known on arrival, but {name!r} is known only after the "
                f"stage {graph.names[stage]!r} has been served"
            )
    if shared := before.intersection(own):
        raise ValueError(
            f"a weighted class must have stages of its own, but {name!r} shares "
            f"{graph.names[min(shared)]!r} with other jobs: give each class a copy"
        )
    return own
