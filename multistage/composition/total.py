"""A job's total size: exact atoms as far as they can be listed, and a fine histogram for the rest."""

from collections import defaultdict
from typing import Any, TypeAlias

import numpy as np

from .._support.arrays import Floats, tail_sums
from .._support.warning import warn
from ..sizes.cells import Cells, atom_cells
from ..sizes.size import ROUNDING, Finite, Size, gather
from .graph import END, Graph, remembered
from .lattice import spread_total
from .paths import MOST_VISITS, sample_paths

_Atoms: TypeAlias = tuple[Floats, Floats]
_MOST_ATOMS = 2**18  # the largest support that is kept exactly
_MOST_SUMS = 3e7  # the most additions spent on finding it
_LAP = 5000  # what a lap of a loop costs besides, counted in additions
_HEAVY = 1e-5  # past those limits, only atoms at least this likely stay atoms
_LOST = 1e-24  # a loop is followed until what remains is this unlikely
_USUAL_LEVEL = 256  # for what no caller gives a level for


@remembered
def total_size(graph: Graph) -> Size:
    """The size of a whole job, as if it were one stage."""
    if len(graph.reachable([graph.start])) == 1 and not graph.is_loop([graph.start]):
        return graph.sizes[graph.start]
    listed = _list_atoms(graph, 0.0) or _list_atoms(graph, _HEAVY)
    assert listed
    atoms, rest = listed
    if not rest and graph.upper < np.inf and all(isinstance(size, Finite) for size in graph.sizes):
        return Finite(*atoms)
    return Total(graph, atoms, rest)


def _pool(parts: list[_Atoms]) -> _Atoms:
    values, chances = zip((np.empty(0), np.empty(0)), *parts, strict=True)
    return gather(np.concatenate(values), np.concatenate(chances), ROUNDING)


def _list_atoms(graph: Graph, least: float) -> tuple[_Atoms, dict[int, Cells]] | None:
    """Follow jobs forward as atoms of service so far: (the totals, what was left behind at each stage).

    A job is left behind at a continuous stage, or where its atom would split into ones lighter than
    `least`. If `least` is 0 and the atoms grow too many, the answer is None.
    """
    waiting: dict[int, list[_Atoms]] = defaultdict(list, {graph.start: [(np.zeros(1), np.ones(1))]})
    left: dict[int, list[_Atoms]] = defaultdict(list)
    budget = _MOST_SUMS
    for group in reversed(graph.components):
        laps = 0
        while todo := [i for i in group if i in waiting]:
            laps += 1
            for i in todo:
                values, chances = _pool(waiting.pop(i))
                size = graph.sizes[i]
                steps, odds = size.cells(0).points() if size.exact else (np.empty(0), np.empty(0))
                go = chances >= least * len(steps)
                if not size.exact or budget <= 0:
                    go[:] = False
                if not go.all():
                    left[i].append((values[~go], chances[~go]))
                go &= chances > (_LOST if laps > 1 else 0)
                if not go.any():
                    continue
                budget -= go.sum() * len(steps) + (_LAP if laps > 1 else 0)
                if budget < 0 and not least:
                    return None
                sums = _add((values[go], chances[go]), (steps, odds))
                if sums is None:
                    return None
                for j, chance in graph.rows[i]:
                    waiting[j].append((sums[0], sums[1] * chance))
    values, chances = _pool(waiting[END])
    rest = {i: atom_cells(*_pool(parts)) for i, parts in left.items()}
    return (values[chances > 0], chances[chances > 0]), rest


def _add(first: _Atoms, second: _Atoms) -> _Atoms | None:
    """The atoms of the sum of two independent sizes, or None if there are too many."""
    sums, rows = _pool([]), max(1, 2 * _MOST_ATOMS // len(second[0]))
    for start in range(0, len(first[0]), rows):
        values, chances = (array[start : start + rows, None] for array in first)
        sums = _pool([sums, ((values + second[0]).ravel(), (chances * second[1]).ravel())])
        if len(sums[0]) > max(_MOST_ATOMS, len(first[0]), len(second[0])):
            return None
    return sums


class Total(Size):
    """A total size that is not a finite table. With an `age`, what remains of it after that age."""

    def __init__(self, graph: Graph, atoms: _Atoms, rest: dict[int, Cells], age: float | None = None) -> None:
        self.graph, self._atoms, self._rest, self.age = graph, atoms, rest, age
        self._tables: dict[int, tuple[Cells, float]] = {}
        self.exact, self.slack, self.upper = not rest, 10.0, graph.upper - (age or 0.0)
        reached = [graph.sizes[i] for i in graph.reachable([graph.start])]
        worst = max(reached, key=lambda size: size.error)
        self.error, self.cause = worst.error, f"it includes {worst}, and {worst.cause}"
        self.tail_power = min(size.tail_power for size in reached)
        self.mean, self.second_moment = graph.mean, graph.second_moment
        if age is not None:
            self.mean, self.second_moment = self._moments_after(age)

    def _moments_after(self, age: float) -> tuple[float, float]:
        whole, reach = self._table(_USUAL_LEVEL)
        if age > reach:
            raise ValueError(f"age {age:g} is too deep in the tail of a total size known up to {reach:g}")
        values, chances = whole.after(age).points()
        second_moment = chances @ values**2
        # The table may stop before the second moment has converged, so add what it lacks.
        everything, odds = whole.points()
        lacking = self.graph.second_moment - odds @ everything**2
        if lacking > 1e-5 * self.graph.second_moment or lacking == np.inf:
            second_moment += lacking / odds[everything > age].sum()
        return float(chances @ values), float(second_moment)

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_tables": {}}

    def _table(self, level: int) -> tuple[Cells, float]:
        """The cells of the whole total, and the age up to which they give the index."""
        level = 0 if self.exact else level
        if level not in self._tables:
            values, chances = self._atoms
            reach = values[np.count_nonzero(tail_sums(chances) > 1e-15)] if len(values) else 0.0
            if self.exact:
                cells = atom_cells(values, chances)
            else:
                spread, clear = spread_total(self.graph, self._rest, level)
                cells = spread.with_atoms(values, chances)
                reach = max(clear, values[chances > 1e-7].max(initial=0.0))
            self._tables[level] = cells.trimmed(), float(np.nextafter(reach, 0))
        return self._tables[level]

    def cells(self, level: int, even: bool = False) -> Cells:
        cells, _ = self._table(level)
        return cells if self.age is None else cells.after(self.age)

    def horizon(self, level: int) -> float:
        return self._table(level)[1] - (self.age or 0.0)

    def index_at(self, ages: Floats, level: int) -> Floats:
        cells, reach = self._table(level)
        ages = ages + (self.age or 0.0)
        if ages.max() > reach:  # it varies a little with the level, and one limit makes for one warning
            reach = self._table(_USUAL_LEVEL)[1]
        if ages.max() > reach:
            warn(f"a total size is known only up to age {reach:.3g}: older ages get the index of that one")
        return cells.index_at(np.minimum(ages, reach))

    def remainder(self, age: float) -> Size:
        return Total(self.graph, self._atoms, self._rest, age + (self.age or 0.0))

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        if self.age is None and count * sum(self.graph.visits) <= MOST_VISITS / 10:
            return sample_paths(self.graph, rng, count).totals()
        return self.cells(_USUAL_LEVEL).sample(rng, count)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Total) and (self.graph, self.age) == (other.graph, other.age)

    def __str__(self) -> str:
        count = len(self.graph)
        after = "" if self.age is None else f" after {self.age:.4g}"
        return f"total of {count:,} {'stage' if count == 1 else 'stages'}{after}"
