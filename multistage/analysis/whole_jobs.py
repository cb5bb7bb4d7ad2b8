"""Profiles for rules that rank a job once and for all: by its first stage that takes time, or by its size."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._support.arrays import Floats, tail_sums
from ..composition.graph import END, Graph, Row
from ..scheduling.classes import Kind
from ..scheduling.preempt import chance_of_time, true_cells
from ..sizes.cells import Cells
from ..sizes.size import Size
from .profile import AT, BARS, Profile, tie_together


def never_leaving(kinds: Sequence[Kind], ranks: Floats) -> tuple[Floats, list[Profile]]:
    """The levels and profiles on a server that never leaves a job. The formula is then Cobham's.

    `ranks` has each stage's rank at age 0. A job is one run, and once it has begun, nothing holds it up.
    """
    levels, level_of = np.unique(tie_together([ranks])[0], return_inverse=True)
    result = []
    for graph, stages in kinds:
        takes_time = np.array([chance_of_time(true_cells(size, 4)) for size in graph.sizes])
        rows = [_if_instant(row, own) for row, own in zip(graph.rows, takes_time.tolist(), strict=True)]
        unserved = np.array(Graph(graph.names, graph.sizes, rows, graph.start).visits)
        work = np.array([size.mean for size in graph.sizes]) + takes_time * graph.work_after
        chances, works = (
            _at_levels(np.bincount(level_of[stages], unserved * each, len(levels)))
            for each in (takes_time, work)
        )
        result.append(_unbroken(graph.mean, graph.second_moment, tail_sums(chances), np.cumsum(works)))
    return levels, result


def _if_instant(row: Row, takes_time: float) -> Row:
    """A stage's transitions, for a job that is followed only until it first needs the server."""
    onward = [(j, chance * (1 - takes_time)) for j, chance in row if j != END]
    ends = takes_time + (1 - takes_time) * dict(row).get(END, 0.0)
    return tuple(link for link in (*onward, (END, ends)) if link[1] > 0)


def by_size(totals: Sequence[Size], preemptive: bool, level: int) -> list[Profile]:
    """The profiles under SRPT, or under shortest job first, of jobs that have these total sizes."""
    cells = [true_cells(total, level) for total in totals]
    edges = tie_together([each.edges for each in cells])
    levels = np.unique(np.concatenate(edges))
    result = []
    for total, each, tied in zip(totals, cells, edges, strict=True):
        chances, works, squares = _size_moments(each._replace(edges=tied), levels)
        passes, shorter = tail_sums(chances), np.cumsum(works)
        if preemptive:  # a job has one run, which is the last min(size, level) of its service
            size = np.repeat(levels, BARS)
            result.append(
                Profile(passes, shorter, shorter + passes * size, np.cumsum(squares) + passes * size**2)
            )
        else:
            result.append(_unbroken(total.mean, total.second_moment, passes, shorter))
    return result


def _size_moments(cells: Cells, levels: Floats) -> list[Floats]:
    """The size's moments of order 0, 1 and 2 in the step up to each bar. Its edges are among the levels."""
    (edges, mass, moment), _ = cells.split(levels)
    left, width = edges[:-1], np.diff(edges)
    bar = BARS * np.searchsorted(levels, edges[1:]) + np.where(width > 0, 0, AT)
    square = mass * left**2 + moment * (2 * left + width) - mass * width**2 / 6
    mass = np.where(edges[1:] > 0, mass, 0)  # a job of no size does not wait
    parts = mass, mass * left + moment, np.maximum(square, 0)
    return [np.bincount(bar, part, BARS * len(levels)).astype(np.float64) for part in parts]


def _at_levels(values: NDArray[Any]) -> Floats:
    """What each step up to a bar adds, if all of it lies at the levels themselves."""
    return np.outer(values, np.arange(BARS) == AT).ravel().astype(np.float64)


def _unbroken(mean: float, second_moment: float, passes: Floats, first_run: Floats) -> Profile:
    return Profile(passes, first_run, np.full(len(passes), mean), np.full(len(passes), second_moment))
