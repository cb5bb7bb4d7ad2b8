"""The tail of a job's total size, by Fourier transform on a ladder of lattices.

Whether a total exceeds z depends only on what the stages do below z. So each rung of the ladder covers four
times the range of the last with a lattice of its own, and a heavy tail costs a few more rungs. On a lattice,
a size is split between its two neighbouring points so that its mean is kept. With x and s the generating
functions of a stage's probabilities and of its tail, the tail t of all the work from stage i on satisfies

    t_i = s_i + x_i * sum_j p_ij t_j,

which inside a loop is one small linear system for each frequency.
"""

import math
from collections import Counter
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._support.arrays import Floats, tail_sums
from ..sizes.cells import Cells
from .graph import END, Graph

_Spectrum: TypeAlias = NDArray[np.complex128]
_PADDING, _DAMPING = 3, 18.0  # what wraps around the transform is damped by exp(-18)


class _Transform(NamedTuple):
    """Generating functions, with an entry for each frequency."""

    tail: _Spectrum
    #: 1 less the generating function of the probabilities. A long loop depends on its last digits.
    deficit: _Spectrum


def spread_total(graph: Graph, sources: Mapping[int, Cells], level: int) -> tuple[Cells, float]:
    """The total size of jobs that enter stage i having had the service `sources[i]`.

    Also returns the age up to which the tail stands well clear of rounding noise.
    """
    stages = {i: graph.sizes[i].cells(min(level, 128), even=True) for i in graph.reachable(sources)}
    far = _farthest_work(graph, stages, sources)
    ages, tails = [np.zeros(1)], [np.array([sum(cells.mass.sum() for cells in sources.values())])]
    first_span = graph.mean / 256
    span, reach = first_span, 0.0
    while True:
        # Rungs that hold little of the work, at either end, need fewer points.
        weight = min(1.0, 16 * span * tails[-1][-1] / graph.mean)
        points = 2 ** round(math.log2(256 * level * max(weight ** (1 / 3), 1 / 32)))
        tail, noise = _rung(graph, stages, sources, span / points, points)
        middles = (np.arange(points) + 0.5) * (span / points)
        new = middles > ages[-1][-1] + span / points / 2
        ages.append(middles[new])
        tails.append(np.where(tail > 30 * noise, tail, 0)[new])
        if reach >= span / 16 or span == first_span:  # a rare part may stand clear again, but past a blur
            reach = middles[tail > 1e6 * noise].max(initial=reach)
        little_is_left = span * tails[-1][-1] < 1e-10 * graph.mean
        if (span > far and little_is_left) or span > min(1e6 * far, 1e140):
            break
        span *= 4

    work = 0.0
    for i, cells in sources.items():
        ahead = 0.0 if i == END else graph.sizes[i].mean + graph.work_after[i]
        work += cells.work.sum() + cells.mass.sum() * ahead
    return _as_cells(np.concatenate(ages), np.minimum.accumulate(np.concatenate(tails)), work), float(reach)


def _farthest_work(graph: Graph, stages: Mapping[int, Cells], sources: Mapping[int, Cells]) -> float:
    """An age that the ladder must pass: for the tail of each stage, and for the many laps of a loop."""
    negligible = 1e-10 * graph.mean
    parts = [(cells, graph.visits[i]) for i, cells in stages.items()]
    parts += [(cells, 1.0) for cells in sources.values()]
    ages = [graph.work_after[i] for i in stages if graph.visits[i] > 0]
    for cells, visits in parts:
        ages.append(cells.edges[1 + np.count_nonzero(visits * tail_sums(cells.work) > negligible)])
    return max(ages)


def _as_cells(edges: Floats, tail: Floats, work: float) -> Cells:
    """Cells from the tail at their edges. If some tail is left, a last cell takes the rest of `work`."""
    mass = -np.diff(tail)
    moment = mass * np.diff(edges) / 2
    if tail[-1] > 0:
        rest = work - (tail[1:] * np.diff(edges) + moment).sum()
        if rest <= 1e-6 * work:  # that is the lattice's error, and tells nothing of the tail
            rest = tail[-1] * edges[-1]
        edges = np.append(edges, edges[-1] + 2 * rest / tail[-1])
        mass, moment = np.append(mass, tail[-1]), np.append(moment, rest)
    return Cells(edges, mass, moment)


def _rung(
    graph: Graph, stages: Mapping[int, Cells], sources: Mapping[int, Cells], step: float, points: int
) -> tuple[Floats, float]:
    """P(total > k * step) on one lattice, and the size of its rounding noise."""
    from scipy import fft  # slow to import

    length = _PADDING * points
    damping = np.exp(-_DAMPING / length * np.arange(points))
    one_less = -np.expm1(-(_DAMPING + 2j * np.pi * np.arange(length // 2 + 1)) / length)  # 1 - z

    def transform(cells: Cells) -> _Transform:
        tail = fft.rfft(cells.mean_tails(step, points) * damping, length)
        return _Transform(tail, one_less * tail)

    users = Counter(j for i in stages for j, _ in graph.rows[i])
    ahead: dict[int, Any] = {END: 0.0}  # the tail of all the work from each stage on
    total: Any = transform(sources[END]).tail if END in sources else 0.0
    for group in graph.components:
        if group[0] not in stages:
            continue
        tails = _tails_from(graph, group, [transform(stages[i]) for i in group], ahead)
        ahead.update(zip(group, tails, strict=True))
        for i in group:
            if i in sources:
                so_far = transform(sources[i])
                total = total + so_far.tail + (sources[i].mass.sum() - so_far.deficit) * ahead[i]
        for j in (j for i in group for j, _ in graph.rows[i] if j != END):
            users[j] -= 1
            if not users[j]:  # no stage that is still to come leads there, so free the memory
                del ahead[j]
    damped = fft.irfft(np.asarray(total), length)
    return damped[:points] / damping, 1e-15 * math.sqrt(np.mean(damped**2)) / damping[-1]


def _tails_from(graph: Graph, group: list[int], own: list[_Transform], ahead: Mapping[int, Any]) -> _Spectrum:
    """The tail of all the work from each stage of a group on, given those of the stages after the group."""
    matrix, exits = graph.within(group)
    tails, deficits = np.array([each.tail for each in own]), np.array([each.deficit for each in own])
    chances = 1 - deficits
    for k, row in enumerate(exits):
        tails[k] += chances[k] * sum(chance * ahead[j] for j, chance in row)
    if matrix.any():
        leaving = np.array([sum(chance for _, chance in row) for row in exits])
        leaks = deficits + chances * leaving[:, None]
        block = min(max(2**24 // matrix.size, 128), 4096)
        for start in range(0, tails.shape[1], block):
            some = np.s_[:, start : start + block]
            _close_loop(matrix, chances[some], leaks[some], tails[some])
    return tails


def _close_loop(matrix: Floats, chances: _Spectrum, leaks: _Spectrum, tails: _Spectrum) -> None:
    """Solve t = tails + chances * (matrix @ t) in place, at every frequency at once.

    Stages are eliminated one by one, those with the fewest transitions first, to keep the system sparse.
    `leaks` is 1 less the sum of each row. It gives the pivots without a subtraction, as in the method of
    Grassmann, Taksar and Heyman, so that a loop that is rarely left keeps its digits.
    """
    rows = {i: {j: chances[i] * p for j, p in enumerate(row) if p} for i, row in enumerate(matrix.tolist())}
    users = [set(np.flatnonzero(column).tolist()) for column in matrix.T]
    eliminated = []
    while rows:
        k = min(rows, key=lambda i: len(rows[i]) * len(users[i]))
        row = rows.pop(k)
        if k in row:
            del row[k]
            laps = 1 / (leaks[k] + sum(row.values()))
            row = {j: weight * laps for j, weight in row.items()}
            tails[k] *= laps
            leaks[k] *= laps
        for i in users[k] & rows.keys():
            through = rows[i].pop(k)
            tails[i] += through * tails[k]
            leaks[i] += through * leaks[k]
            for j, weight in row.items():
                rows[i][j] = rows[i].get(j, 0) + through * weight
        for j in row:
            users[j] = (users[j] | users[k]) - {k}
        eliminated.append((k, row))
    for k, row in reversed(eliminated):
        for j, weight in row.items():
            tails[k] += weight * tails[j]
