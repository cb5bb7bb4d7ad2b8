"""Simulation of the queue with Poisson arrivals."""

import math
from collections import deque
from collections.abc import Iterator, Mapping
from concurrent.futures import Executor

import numpy as np
from numpy.typing import ArrayLike

from .._support.arguments import as_count
from .._support.warning import warn
from ..analysis.loads import as_loads
from ..composition.job import Job, graph_of
from ..scheduling.rules import AnyPolicy, Preempt, rule_for
from ..sizes.accuracy import warn_of_errors
from .classes import as_classes
from .engine.table import table_of
from .replication import Plan, replicate
from .tally import Run, Totals, summarise

_BATCHES = 30


def simulate(
    job: Job,
    load: float | None = None,
    *,
    arrival_rate: float | None = None,
    policy: AnyPolicy = "gittins",
    jobs: int = 1_000_000,
    seed: int | np.random.Generator | None = None,
    servers: int = 1,
    preempt: Preempt | None = None,
    weights: Mapping[str, float] | None = None,
    aging: float = 0.0,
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
        A name in ``ms.POLICIES``, or "serpt"; an `ms.Policy`; a list of stage names, the most urgent first;
        or a function of (stage, age) whose lowest value is served first.
    jobs
        How many jobs each replication measures. Up to a tenth as many again are served first, to warm up.
    seed
        One seed gives one result, and the same jobs under every policy. A numpy Generator supplies a
        seed, and so moves on.
    servers
        How many jobs can be in service at once. With more than one, Gittins is a heuristic.
    preempt
        When a server may leave an unfinished job: "always", "stages" (when a stage ends), a number q (then,
        and when the stage's age reaches a multiple of q) or "never". By default it is what an `ms.Policy`
        was made for, and "always" for any other policy.
    weights, aging
        For "gittins" and "serpt", as in `ms.Policy`, which brings its own.
    model
        The job that "gittins", "blind" and "serpt" are tuned to, if it is not the one that arrives.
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
    graph = graph_of(job)
    jobs, servers = as_count(jobs, "jobs"), as_count(servers, "servers")
    replications = as_count(replications, "replications")
    loads = as_loads(graph, load, arrival_rate, servers)
    if loads.ndim or not loads > 0:
        raise ValueError("simulate takes one load, and it must be above 0")
    warn_of_errors(graph.sizes, 1e-3)
    plan = Plan(
        graph,
        table_of(rule_for(job, policy, model, preempt, weights=weights, aging=aging), len(graph)),
        rate=float(loads) * servers / graph.mean,
        servers=servers,
        jobs=jobs,
        batches=min(jobs, math.ceil(_BATCHES / replications)),
        classes=as_classes(graph, classes),
        keep=keep,
    )
    results = _replicate_each(plan, _as_seed(seed).spawn(replications), executor, progress)
    run, mean_square = summarise(results, plan.classes.labels)
    _warn_if_untrustworthy(plan, float(loads), replications, mean_square)
    return run


def _as_seed(seed: object) -> np.random.SeedSequence:
    if isinstance(seed, np.random.Generator):
        return np.random.SeedSequence(seed.integers(2**32, size=4).tolist())
    if seed is None or (isinstance(seed, int | np.integer) and seed >= 0):
        return np.random.SeedSequence(None if seed is None else int(seed))
    raise ValueError(f"seed must be a whole number of at least 0 or a numpy Generator, not {seed!r}")


def _replicate_each(
    plan: Plan, seeds: list[np.random.SeedSequence], executor: Executor | None, progress: bool
) -> Iterator[Totals]:
    """The result for each seed in turn. None is held on to, so that many need no more memory than one."""
    from tqdm import tqdm  # slow to import

    total = plan.jobs * len(seeds)
    with tqdm(total=total, unit="job", unit_scale=True, delay=3, leave=False, disable=not progress) as bar:
        if executor is None:
            for seed in seeds:
                yield replicate(plan, seed, bar.update)
            return
        futures = deque(executor.submit(replicate, plan, seed) for seed in seeds)
        try:
            while futures:
                yield futures[0].result()
                futures.popleft()
                bar.update(plan.jobs)
        finally:
            for future in futures:
                future.cancel()


def _warn_if_untrustworthy(plan: Plan, load: float, replications: int, mean_square: float) -> None:
    graph = plan.graph
    power = min(size.tail_power for size, visits in zip(graph.sizes, graph.visits, strict=True) if visits > 0)
    if power < 4 + 1e-6:
        warn(f"sizes have a heavy tail (exponent {power:.3g}, at most 4): do not trust the interval")
        return
    needed = max(20 * plan.memory * max(plan.batches, 5), 1000 / replications)
    if plan.jobs < needed:
        warn(f"{plan.jobs:,} jobs are too few to trust at load {load:g}: use at least {math.ceil(needed):,}")
    elif abs(mean_square / graph.second_moment - 1) > 0.2:
        warn("the run is too short to trust: it has not met large jobs in their true proportion")
