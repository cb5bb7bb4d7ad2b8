"""A job's stages by number, with what follows from the transitions alone."""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import cached_property, wraps
from graphlib import TopologicalSorter
from typing import Any, TypeAlias, TypeVar, TypeVarTuple, cast

import numpy as np

from .._support.arguments import listing
from .._support.arrays import Floats
from .._support.warning import warn
from ..sizes.size import Size

#: Where a stage leads: (stage number, probability) pairs, all probabilities positive.
Row: TypeAlias = tuple[tuple[int, float], ...]
#: The number of the paper's final stage. It indexes a spare last entry in per-stage lists.
END = -1
ENDS: Row = ((END, 1.0),)
_Arguments = TypeVarTuple("_Arguments")
_Result = TypeVar("_Result")


class Graph:
    """Stage i has the name `names[i]` and the size `sizes[i]`, and leads where `rows[i]` says."""

    def __init__(self, names: Sequence[str], sizes: Sequence[Size], rows: Sequence[Row], start: int) -> None:
        self.names, self.sizes, self.rows, self.start = tuple(names), tuple(sizes), tuple(rows), start
        self._remembered: dict[Hashable, Any] = {}  # see `remembered`

    def __len__(self) -> int:
        return len(self.names)

    def __reduce__(self) -> tuple[Any, ...]:
        return Graph, (self.names, self.sizes, self.rows, self.start)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Graph) and self.__reduce__() == other.__reduce__()

    @cached_property
    def numbers(self) -> dict[str, int]:
        return {name: i for i, name in enumerate(self.names)}

    def number(self, name: object) -> int:
        if not isinstance(name, str) or name not in self.numbers:
            raise ValueError(f"unknown stage {name!r}: the stages are {listing(self.names)}")
        return self.numbers[name]

    @cached_property
    def exact(self) -> bool:
        return all(size.exact for size in self.sizes)

    @cached_property
    def components(self) -> list[list[int]]:
        """Groups of stages that can reach one another, each listed before any group that leads to it."""
        if all(j > i or j == END for i, row in enumerate(self.rows) for j, _ in row):
            return [[i] for i in reversed(range(len(self)))]
        from scipy.sparse import coo_array, csgraph  # slow to import, and composed jobs do not need it

        links = np.array([(i, j) for i, row in enumerate(self.rows) for j, _ in row if j != END])
        matrix = coo_array((np.ones(len(links)), (links[:, 0], links[:, 1])), shape=(len(self), len(self)))
        count, labels = csgraph.connected_components(matrix, connection="strong")
        groups: list[list[int]] = [[] for _ in range(count)]
        for i, label in enumerate(labels):
            groups[label].append(i)
        order = TopologicalSorter[int]({label: () for label in range(count)})
        for source, target in labels[links].tolist():
            if source != target:
                order.add(source, target)
        return [groups[label] for label in order.static_order()]

    def is_loop(self, group: list[int]) -> bool:
        return len(group) > 1 or any(j == group[0] for j, _ in self.rows[group[0]])

    def within(self, group: list[int]) -> tuple[Floats, list[Row]]:
        """The transition matrix inside a group, and each stage's transitions out of it."""
        place = {i: k for k, i in enumerate(group)}
        matrix = np.zeros((len(group), len(group)))
        for k, i in enumerate(group):
            for j, chance in self.rows[i]:
                if j in place:
                    matrix[k, place[j]] = chance
        return matrix, [tuple(link for link in self.rows[i] if link[0] not in place) for i in group]

    def reachable(self, sources: Iterable[int]) -> list[int]:
        """The sources and every stage that they can lead to, in order."""
        seen, todo = {END}, list(sources)
        while todo:
            if (i := todo.pop()) not in seen:
                seen.add(i)
                todo.extend(j for j, _ in self.rows[i])
        return sorted(seen - {END})

    def refuse_traps(self) -> None:
        for group in self.components:
            if self.is_loop(group) and not any(self.within(group)[1]):
                names = listing([self.names[i] for i in group])
                raise ValueError(f"the job can fail to end: no transition leads out of the stages {names}")

    def check_laps(self) -> None:
        """A loop's chance of ending is 1 less its chance of going on, so each lap costs a rounding error."""
        for group in self.components:
            if not self.is_loop(group):
                continue
            matrix, _ = self.within(group)
            try:
                laps = np.abs(np.linalg.solve(np.eye(len(group)) - matrix, np.ones(len(group)))).max()
            except np.linalg.LinAlgError:
                laps = math.inf
            names = listing([self.names[i] for i in group])
            if not laps < 1e15:
                raise ValueError(f"the chance of leaving the loop of {names} is too small to compute with")
            if laps > 2e10:
                warn(f"the loop of {names} is so rarely left that results may be out by {2e-16 * laps:.0e}")

    @cached_property
    def visits(self) -> list[float]:
        """The expected number of visits to each stage, the paper's q."""
        visits = [0.0] * (len(self) + 1)
        visits[self.start] = 1.0
        for group in reversed(self.components):
            exits = [self.rows[group[0]]]
            if self.is_loop(group):
                matrix, exits = self.within(group)
                counts = np.linalg.solve(np.eye(len(group)) - matrix.T, [visits[i] for i in group])
                for i, count in zip(group, counts.tolist(), strict=True):
                    visits[i] = count
            for i, row in zip(group, exits, strict=True):
                for j, chance in row:
                    visits[j] += visits[i] * chance
        return visits[:-1]

    @cached_property
    def work_after(self) -> list[float]:
        """The mean service that a job needs once each stage has ended."""
        after, ahead = [0.0] * len(self), [0.0] * (len(self) + 1)
        for group in self.components:
            if self.is_loop(group):
                matrix, exits = self.within(group)
                means = np.array([self.sizes[i].mean for i in group])
                outside = [sum(chance * ahead[j] for j, chance in row) for row in exits]
                values = np.linalg.solve(np.eye(len(group)) - matrix, matrix @ means + outside).tolist()
            else:
                values = [sum(chance * ahead[j] for j, chance in self.rows[group[0]])]
            for i, value in zip(group, values, strict=True):
                after[i], ahead[i] = value, value + self.sizes[i].mean
        return after

    @cached_property
    def mean(self) -> float:
        return self.sizes[self.start].mean + self.work_after[self.start]

    @cached_property
    def second_moment(self) -> float:
        """Of the total size: each visit adds its own square and twice its product with all later work."""
        stages = zip(self.visits, self.sizes, self.work_after, strict=True)
        return math.fsum(
            q * (size.second_moment + 2 * size.mean * after) for q, size, after in stages if q > 0
        )

    @cached_property
    def upper(self) -> float:
        """The largest possible total size."""
        longest = [0.0] * (len(self) + 1)
        for group in self.components:
            own = max(self.sizes[i].upper for i in group)
            if own > 0 and self.is_loop(group):
                own = math.inf
            total = own + max(longest[j] for i in group for j, _ in self.rows[i])
            for i in group:
                longest[i] = total
        return longest[self.start]


def remembered(function: Callable[[Graph, *_Arguments], _Result]) -> Callable[[Graph, *_Arguments], _Result]:
    """Compute a function of a graph once. Unlike with `functools.cache`, the result goes with the graph."""

    @wraps(function)
    def recall(graph: Graph, *arguments: *_Arguments) -> _Result:
        key = function, arguments
        if key not in graph._remembered:
            graph._remembered[key] = function(graph, *arguments)
        return cast(_Result, graph._remembered[key])

    return recall
