"""A job's class is where its first branching leads. A class that is known on arrival can have a weight."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from .._support.arguments import as_number, listing
from .._support.arrays import Floats
from ..composition.graph import END, Graph, Row
from ..composition.job import DONE


class Kind(NamedTuple):
    """Some of the jobs of a type, as a graph of their own. Its stage k is stage `stages[k]` of the type."""

    graph: Graph
    stages: list[int]


def every_job(graph: Graph) -> Kind:
    """All of the jobs, without the stages that none of them reaches."""
    return jobs_via(graph, [], graph.start)


def jobs_via(graph: Graph, shared: list[int], stage: int) -> Kind:
    """The jobs that pass through the `shared` stages in turn, and go on from `stage`."""
    later = graph.reachable([stage])
    if not shared and stage == graph.start and len(later) == len(graph):
        return Kind(graph, later)
    place = {END: END} | {i: len(shared) + k for k, i in enumerate(later)}
    rows: list[Row] = [((k + 1 if k + 1 < len(shared) else place[stage], 1.0),) for k in range(len(shared))]
    rows += [tuple((place[j], chance) for j, chance in graph.rows[i]) for i in later]
    stages = shared + later
    names, sizes = [graph.names[i] for i in stages], [graph.sizes[i] for i in stages]
    return Kind(Graph(names, sizes, rows, 0 if shared else place[stage]), stages)


def classes_of(graph: Graph) -> dict[Any, Kind]:
    """Each class, by the stage that its first branching leads to. Without one, there is only "all"."""
    shared = [graph.start]
    while len(graph.rows[shared[-1]]) == 1:
        stage, _ = graph.rows[shared[-1]][0]
        if stage == END:
            return {"all": every_job(graph)}
        shared.append(stage)
    stages = sorted((stage for stage, _ in graph.rows[shared[-1]]), key=lambda stage: (stage == END, stage))
    return {DONE if stage == END else graph.names[stage]: jobs_via(graph, shared, stage) for stage in stages}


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
