"""Particular jobs: the stages that each one visits and how long each visit takes."""

from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .._support.arguments import as_number
from .._support.arrays import Floats, Ints
from .._support.compiling import compiled, ctrl_c_deferred
from .graph import END, Graph, remembered

#: The most visits that one batch of jobs may make, at 24 bytes each.
MOST_VISITS = 2e8


class Paths(NamedTuple):
    """Job k makes the visits from `offsets[k]` up to `offsets[k + 1]`. `stages` index `names`."""

    names: tuple[str, ...]
    offsets: Ints
    stages: Ints
    durations: Floats

    def totals(self) -> Floats:
        if len(self.durations) == len(self.offsets) - 1:
            return self.durations
        return _totals(self.offsets, self.durations)


def as_paths(jobs: Paths | Iterable[Iterable[tuple[str, float]]]) -> Paths:
    """Check and flatten a list of [(stage, duration), ...] for each job."""
    if isinstance(jobs, Paths):
        return jobs
    numbers: dict[str, int] = {}
    offsets, stages, durations = [0], [], []
    for k, job in enumerate(jobs):
        for visit in job if isinstance(job, Iterable) else [job]:
            if not (isinstance(visit, tuple | list) and len(visit) == 2 and isinstance(visit[0], str)):
                raise TypeError(f"job {k} must be a list of (stage name, duration) pairs, but has {visit!r}")
            stages.append(numbers.setdefault(visit[0], len(numbers)))
            durations.append(as_number(visit[1], f"job {k}: the duration of stage {visit[0]!r}"))
        offsets.append(len(stages))
    for k, (start, stop) in enumerate(pairwise(offsets)):
        if start == stop:
            raise ValueError(f"job {k} has no stages")
    return Paths(
        tuple(numbers), np.array(offsets), np.array(stages, np.int64), np.array(durations, np.float64)
    )


def sample_paths(graph: Graph, rng: np.random.Generator, count: int) -> Paths:
    """Draw jobs from the true distributions."""
    if len(graph) == 1 and not graph.is_loop([0]):
        sizes = graph.sizes[0].draw(rng, count)
        return Paths(graph.names, np.arange(count + 1), np.zeros(count, np.int64), sizes)
    if count * sum(graph.visits) > MOST_VISITS:
        raise ValueError(
            f"a job visits {sum(graph.visits):.3g} stages on average: too many to draw one by one. "
            "job.blind() is one stage with the same total size"
        )
    with ctrl_c_deferred():
        offsets, stages = _walk(rng, count, graph.start, *_routes(graph))
    counts = np.bincount(stages, minlength=len(graph))
    draws = np.concatenate([size.draw(rng, n) for size, n in zip(graph.sizes, counts, strict=True) if n])
    return Paths(graph.names, offsets, stages, _deal(draws, stages, np.cumsum(counts) - counts))


@remembered
def _routes(graph: Graph) -> tuple[Ints, Ints, Floats]:
    """All transitions in a row: where each stage's begin, their targets, and their cumulative chances."""
    starts = np.cumsum([0] + [len(row) for row in graph.rows])
    targets = np.array([j for row in graph.rows for j, _ in row])
    cumulative = np.concatenate([np.cumsum([chance for _, chance in row]) for row in graph.rows])
    return starts, targets, cumulative


@compiled
def _walk(
    rng: np.random.Generator, count: int, start: int, starts: Ints, targets: Ints, cumulative: Floats
) -> tuple[Ints, Ints]:
    offsets, stages = np.zeros(count + 1, np.int64), np.empty(4 * count, np.int64)
    job, stage, used = 0, start, 0
    while True:
        while job < count and used < len(stages):
            stages[used] = stage
            used += 1
            link, last = starts[stage], starts[stage + 1] - 1
            if link < last:
                draw = rng.random()
                for k in range(starts[stage], last):
                    link += cumulative[k] <= draw
            stage = targets[link]
            if stage == END:
                job, stage = job + 1, start
                offsets[job] = used
        if job == count:
            return offsets, stages[:used]
        stages = np.concatenate((stages, stages))


@compiled
def _deal(draws: Floats, stages: Ints, position: Ints) -> Floats:
    """Hand out draws, which are grouped by stage, to the visits."""
    durations = np.empty(len(stages))
    for k, stage in enumerate(stages):
        durations[k] = draws[position[stage]]
        position[stage] += 1
    return durations


@compiled
def _totals(offsets: Ints, durations: Floats) -> Floats:
    totals = np.zeros(len(offsets) - 1)
    for job in range(len(totals)):
        for k in range(offsets[job], offsets[job + 1]):
            totals[job] += durations[k]
    return totals
