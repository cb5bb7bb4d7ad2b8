"""One run of the queue with Poisson arrivals. Jobs are drawn and served a block at a time."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._support.arrays import Floats
from .._support.compiling import compiled
from ..composition.graph import Graph
from ..composition.paths import sample_paths
from .classes import Classes
from .engine import serve
from .engine.jobs import NONE_LEFT, leftover, make_jobs
from .engine.records import Setting
from .engine.table import Table
from .tally import Tally, Totals

_BLOCK, _MOST_VISITS = 2**16, 2**20  # how many jobs, and how many of their visits, are drawn at a time


class Plan(NamedTuple):
    """All that a replication needs but its seed. It can be sent to another process."""

    graph: Graph
    table: Table
    rate: float
    servers: int
    jobs: int
    batches: int
    classes: Classes
    keep: bool

    @property
    def memory(self) -> float:
        """About how many jobs it takes the queue to forget its state."""
        load = self.rate * self.graph.mean / self.servers
        return self.graph.second_moment / self.graph.mean**2 * (1 / (1 - load) ** 2 + self.servers - 1)


def replicate(plan: Plan, seed: np.random.SeedSequence, advance: Callable[[int], object] = int) -> Totals:
    """One run, which tells `advance` of the jobs that it has measured.

    The measured jobs have the numbers from 0 up to `plan.jobs`, and those that warm the queue up have
    negative ones. Arrivals go on until every measured job has left, so that the last ones are not favoured.
    """
    graph, rng = plan.graph, np.random.default_rng(seed)
    tally = Tally(plan.jobs, plan.batches, len(plan.classes.labels), graph.mean, plan.keep)
    setting = Setting(plan.servers, drain=False, resolution=0.0)
    block = max(64, min(_BLOCK, plan.jobs // 6, int(_MOST_VISITS / sum(graph.visits))))
    np.empty(2**21)  # once glibc has freed this, it reuses the blocks' memory rather than mapping it anew
    next_number, measured = -int(min(plan.jobs / 10, 1000 * plan.memory)), 0
    left, numbers, classes = NONE_LEFT, np.empty(0, np.int64), np.empty(0, np.int64)
    while measured < plan.jobs:
        arrivals = rng.standard_exponential(block)
        _accumulate(arrivals, 1 / plan.rate)
        paths = sample_paths(graph, rng, block)
        jobs = make_jobs(arrivals, paths, plan.table.sees_stages, left)
        sizes = jobs.size[jobs.present :]
        numbers = np.concatenate((numbers, np.arange(next_number, next_number + block)))
        classes = np.concatenate((classes, plan.classes.of(paths, sizes)))

        serve(jobs, plan.table, setting)

        tally.add_sizes(sizes)
        ended = tally.add_times(numbers, classes, jobs.completion - jobs.arrival)
        advance(ended)
        unfinished = np.flatnonzero(jobs.completion < 0)
        left, numbers, classes = leftover(jobs, unfinished), numbers[unfinished], classes[unfinished]
        next_number, measured = next_number + block, measured + ended
    return tally.totals()


@compiled
def _accumulate(gaps: Floats, unit: float) -> None:
    """Turn gaps between arrivals into arrival times, in place. It takes a third of `np.cumsum`'s time."""
    time = 0.0
    for k in range(len(gaps)):
        time += unit * gaps[k]
        gaps[k] = time
