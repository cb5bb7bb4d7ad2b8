"""Simulation of the queue with Poisson arrivals. Jobs are drawn and served a block at a time."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._support.arguments import as_count, as_numbers, listing
from .._support.arrays import Floats, Ints
from .._support.warning import warn
from ..analysis.loads import as_loads
from ..composition.graph import END, Graph
from ..composition.job import DONE, Job, graph_of
from ..composition.paths import Paths, sample_paths
from ..scheduling.ranks import landmarks
from ..scheduling.rules import AnyPolicy, Rule, as_rule
from . import engine
from .tally import Run, Tally, summarise

_BATCHES = 30
_BLOCK, _MOST_VISITS = 2**16, 2**20  # how many jobs, and how many of their visits, are drawn at a time


class _Classes(NamedTuple):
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


class _Plan(NamedTuple):
    """All that a replication needs but its seed. It can be sent to another process."""

    graph: Graph
    rule: Rule
    rate: float
    servers: int
    jobs: int
    batches: int
    classes: _Classes
    keep: bool

    @property
    def memory(self) -> float:
        """About how many jobs it takes the queue to forget its state."""
        load = self.rate * self.graph.mean / self.servers
        return self.graph.second_moment / self.graph.mean**2 * (1 / (1 - load) ** 2 + self.servers - 1)


def simulate(
    job: Job,
    load: float | None = None,
    *,
    arrival_rate: float | None = None,
    policy: AnyPolicy = "gittins",
    jobs: int = 1_000_000,
    seed: int | None = None,
    servers: int = 1,
    model: Job | None = None,
    classes: ArrayLike | None = None,
    keep: bool = False,
    replications: int = 1,
    executor: Executor | None = None,
    progress: bool = True,
) -> Run:
    """Simulate the queue. The result has `mean`, `interval`, `quantile(q)` and `by_class`.

    Parameters
    ----------
    job
        The type of job that arrives.
    load, arrival_rate
        One of the two. The load is that of each server.
    policy
        A name in ``ms.POLICIES``; an `ms.Policy`; a list of stage names, the most urgent first; or a
        function of (stage, age) whose lowest value is served first.
    jobs
        How many jobs each replication measures. Up to a tenth as many again are served first, to warm up.
    seed
        One seed gives one result, and the same jobs under every policy.
    servers
        How many jobs can be in service at once. With more than one, Gittins is a heuristic.
    model
        The job that "gittins" and "blind" take their indices from, if it is not the one that arrives.
    classes
        Sizes at which to cut the jobs into classes (low, high]. By default a job's class is where its
        first branching leads.
    keep
        Whether to keep every job's response time, as `response_times`.
    replications, executor
        How many independent runs to pool, and what to run them on. The result does not depend on the latter.
    progress
        Whether a run of more than a few seconds shows a progress bar.

    Examples
    --------
    >>> import multistage as ms
    >>> run = ms.simulate(ms.example("R"), load=0.75, jobs=200_000, seed=1)
    >>> run.interval[0] < ms.mean_response_time(ms.example("R"), load=0.75) < run.interval[1]
    True
    """
    from tqdm import tqdm  # slow to import

    graph = graph_of(job)
    jobs, servers = as_count(jobs, "jobs"), as_count(servers, "servers")
    replications = as_count(replications, "replications")
    loads = as_loads(graph, load, arrival_rate, servers)
    if loads.ndim or not loads > 0:
        raise ValueError("simulate takes one load, and it must be above 0")
    if seed is not None and (not isinstance(seed, int | np.integer) or seed < 0):
        raise ValueError(f"seed must be a whole number of at least 0, not {seed!r}")
    rule = as_rule(
        policy,
        job if model is None else model,
        graph.names,
        lambda i: landmarks(graph.sizes[i].cells(32, even=True), math.inf),
    )
    if isinstance(policy, Sequence) and not isinstance(policy, str):
        _check_order(graph, policy)
    batches = min(jobs, math.ceil(_BATCHES / replications))
    rate = float(loads) * servers / graph.mean
    plan = _Plan(graph, rule, rate, servers, jobs, batches, _classes(graph, classes), keep)

    seeds, tallies = np.random.SeedSequence(seed).spawn(replications), []
    with tqdm(
        total=jobs * replications, unit="job", unit_scale=True, delay=3, leave=False, disable=not progress
    ) as bar:
        if executor is None:
            tallies = [_replicate(plan, each, bar.update) for each in seeds]
        else:
            futures = [executor.submit(_replicate, plan, each) for each in seeds]
            try:
                for future in futures:
                    tallies.append(future.result())
                    bar.update(jobs)
            finally:
                for future in futures:
                    future.cancel()
    _warn_if_untrustworthy(plan, float(loads), tallies)
    return summarise(tallies, plan.classes.labels)


def _check_order(graph: Graph, order: Sequence[str]) -> None:
    listed = {graph.number(name) for name in order}
    if lacking := [
        name for i, name in enumerate(graph.names) if i not in listed and graph.sizes[i].upper > 0
    ]:
        raise ValueError(f"the priority order lacks the stages {listing(lacking)}")


def _classes(graph: Graph, given: ArrayLike | None) -> _Classes:
    if given is not None:
        cuts = as_numbers(given, "a size in classes").ravel()
        if (np.diff(cuts) <= 0).any():
            raise ValueError("classes must be sizes in rising order")
        return _Classes(list(pairwise([0.0, *cuts.tolist(), math.inf])), cuts)
    stage, depth = graph.start, 1
    while stage != END and len(graph.rows[stage]) == 1:
        stage, depth = graph.rows[stage][0][0], depth + 1
    return _Classes(["all"]) if stage == END else _Classes([*graph.names, DONE], depth=depth)


def _replicate(plan: _Plan, seed: np.random.SeedSequence, advance: Callable[[int], object] = int) -> Tally:
    """One run. Arrivals go on until every measured job has left, so that the last ones are not favoured."""
    graph, rule, rng = plan.graph, plan.rule, np.random.default_rng(seed)
    tally = Tally(plan.jobs, plan.batches, len(plan.classes.labels), graph.mean, plan.keep)
    block = max(64, min(_BLOCK, plan.jobs // 6, int(_MOST_VISITS / sum(graph.visits))))
    drawn, measured, no_log = -int(min(plan.jobs / 10, 1000 * plan.memory)), 0, np.empty((0, 8))
    np.empty(2**21)  # once glibc has freed this, it reuses the blocks' memory rather than mapping it anew
    present, numbers, classes = None, np.empty(0, np.int64), np.empty(0, np.int64)
    while measured < plan.jobs:
        arrivals = np.cumsum(rng.exponential(1 / plan.rate, block))
        paths = sample_paths(graph, rng, block)
        sizes = paths.totals()
        tally.squares += np.square(sizes).sum(), block
        jobs = engine.admit(rule, arrivals, paths)
        if present is not None:
            jobs = _append(present, jobs)
        numbers = np.concatenate((numbers, np.arange(drawn, drawn + block)))
        classes = np.concatenate((classes, plan.classes.of(paths, sizes)))
        engine.run(jobs, len(numbers) - block, *rule.ranks, rule.mode, plan.servers, False, no_log)
        ended = tally.add(numbers, classes, jobs.completion - jobs.arrival)
        advance(ended)
        stay = np.flatnonzero(jobs.completion < 0)
        present, numbers, classes = _select(jobs, stay, arrivals[-1]), numbers[stay], classes[stay]
        drawn, measured = drawn + block, measured + ended
    return tally


def _select(jobs: engine.Jobs, which: Ints, now: float) -> engine.Jobs:
    """Some jobs with only the visits still ahead of them, on a clock that starts again from 0."""
    counts = jobs.end[which] - jobs.visit[which]
    end = np.cumsum(counts)
    visits = np.repeat(jobs.end[which] - end, counts) + np.arange(counts.sum())
    state: list[Any] = [array[which] for array in jobs[5:]]
    return engine.Jobs(
        jobs.arrival[which] - now, end - counts, end, jobs.stage[visits], jobs.duration[visits], *state
    )


def _append(old: engine.Jobs, new: engine.Jobs) -> engine.Jobs:
    new = new._replace(visit=new.visit + len(old.stage), end=new.end + len(old.stage))
    return engine.Jobs(*(np.concatenate(pair) for pair in zip(old, new, strict=True)))


def _warn_if_untrustworthy(plan: _Plan, load: float, tallies: list[Tally]) -> None:
    graph = plan.graph
    power = min(size.tail_power for size, visits in zip(graph.sizes, graph.visits, strict=True) if visits > 0)
    if power < 4 + 1e-6:
        warn(f"sizes have a heavy tail (exponent {power:.3g}, at most 4): do not trust the interval")
        return
    needed = max(20 * plan.memory * max(plan.batches, 5), 1000 / len(tallies))
    squares, drawn = np.sum([tally.squares for tally in tallies], axis=0)
    if plan.jobs < needed:
        warn(f"{plan.jobs:,} jobs are too few to trust at load {load:g}: use at least {math.ceil(needed):,}")
    elif abs(squares / drawn / graph.second_moment - 1) > 0.2:
        warn("the run is too short to trust: it has not met large jobs in their true proportion")
