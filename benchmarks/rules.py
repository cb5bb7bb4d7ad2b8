"""The exact mean under any rule, and `Policy.coarsen`, timed against their targets. Answers are checked."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import multistage as ms
from multistage.scheduling.rules import AnyPolicy

from .timing import Row, agree, duration, size, timed, within

LOAD = 0.8


def mean(job: ms.Job, ordered: bool) -> float:
    return ms.mean_response_time(job, LOAD, policy=job.stages if ordered else "serpt")


def simulated(job: ms.Job, policy: AnyPolicy, exact: float) -> None:
    """The exact mean must be within twice the half-width of a simulation's interval."""
    run = ms.simulate(job, LOAD, policy=policy, jobs=1_000_000, seed=1, progress=False)
    agree(exact, run.mean, (run.interval[1] - run.interval[0]) / run.mean)


def with_loops(sizes: list[object], rng: np.random.Generator) -> ms.Job:
    """Stages in a ring, each of which may also jump to any other, or end the job."""
    names = [f"s{i}" for i in range(len(sizes))]
    rows: dict[str, dict[object, float]] = {}
    for i, name in enumerate(names):
        jump = names[(i + int(rng.integers(2, len(names)))) % len(names)]
        rows[name] = {names[(i + 1) % len(names)]: 0.5, jump: 0.3, ms.DONE: 0.2}
    return ms.Job(dict(zip(names, sizes, strict=True)), rows)


def fifty_stages() -> ms.Job:
    rng = np.random.default_rng(0)
    return with_loops([size(100, rng, falling=True) for _ in range(50)], rng)


def fitted() -> ms.Job:
    """What `ms.fit` makes of a log: each stage's size is its samples."""
    rng = np.random.default_rng(0)
    return with_loops([ms.empirical(rng.lognormal(rng.normal(), 1, 500)) for _ in range(20)], rng)


def exact_means() -> Iterator[Row]:
    for name, fresh, limit in (
        ("job R", partial(ms.example, "R"), 0.005),
        ("job G", partial(ms.example, "G"), 0.2),
        ("50 stages of 100 points with loops", fifty_stages, 3),
    ):
        slowest = 0.0
        for ordered in (True, False):
            seconds, answer = timed(partial(mean, ordered=ordered), fresh)
            job = fresh()
            simulated(job, job.stages if ordered else "serpt", answer)
            slowest = max(slowest, seconds)
        row = within(f'Exact mean under an order of stages or "serpt", the slower: {name}', limit, slowest)
        yield row.as_variant(name != "job G")


def growth() -> Row:
    rounds = []
    for ordered in (True, False):
        seconds = []
        for points in (10**4, 10**5):
            given = size(points, np.random.default_rng(0), falling=True)
            taken, answer = timed(partial(mean, ordered=ordered), partial(ms.stage, given), runs=9)
            seconds.append(taken)
        if ordered:  # with one stage, an order is FCFS
            agree(answer, ms.mean_response_time(ms.stage(given), LOAD, policy="fcfs"), 1e-9)
        else:
            simulated(ms.stage(given), "serpt", answer)
        rounds.append((seconds[1] / seconds[0], duration(seconds[0]), duration(seconds[1])))
    ratio, small, large = max(rounds)
    work = 'Exact mean of one stage under an order or "serpt", from 10⁴ to 10⁵ points'
    return Row(work, "15× the time", f"{ratio:.2g}× ({small} to {large})", ratio <= 15).as_variant()


def coarsening() -> Row:
    seconds, coarse = timed(lambda job: ms.Policy(job).coarsen(8, load=LOAD), fitted, runs=3)
    job = fitted()
    answer = ms.mean_response_time(job, LOAD, policy=coarse)
    simulated(job, coarse, answer)
    agree(answer, ms.mean_response_time(job, LOAD), 0.03)  # eight priorities get nearly all of the gain
    return within("`Policy.coarsen(8)` on a fitted job, 20 stages of 500 points with loops", 10, seconds)


def rows() -> Iterator[Row]:
    yield from exact_means()
    yield growth()
    yield coarsening()
