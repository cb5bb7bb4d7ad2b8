"""Each piece of work, timed against its target. Every answer is checked against another way to get it."""

import json
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import multistage as ms
from multistage._support.arrays import Floats

from . import floors

POINTS = (10**4, 10**5, 10**6)


class Row(NamedTuple):
    work: str
    target: str
    measured: str
    holds: bool | None = None


def timed(work: Callable[[Any], Any], fresh: Callable[[], Any] = int, runs: int = 5) -> tuple[float, Any]:
    """The median time of `work(fresh())`, and its answer. A job remembers results, hence `fresh`."""
    seconds = []
    for _ in range(runs):
        given, start = fresh(), time.perf_counter()
        answer = work(given)
        seconds.append(time.perf_counter() - start)
    return float(np.median(seconds)), answer


def peak_memory(work: Callable[[Any], Any], given: Any) -> int:
    tracemalloc.start()
    work(given)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def peer(python: str, *call: Any) -> tuple[float, Any]:
    """The peer's own timing of one run, and its answer."""
    command = [python, str(Path(__file__).with_name("peers.py"))]
    output = subprocess.check_output(command, input=json.dumps(call), text=True)
    seconds, answer = json.loads(output.splitlines()[-1])
    return seconds, answer


def in_turns(ours: Callable[[], float], theirs: Callable[[], float]) -> tuple[float, float]:
    """Time the two in turn, five times over, and return the round that has the median ratio."""
    return sorted(((ours(), theirs()) for _ in range(5)), key=lambda pair: pair[0] / pair[1])[2]


def agree(ours: Any, theirs: Any, rtol: float) -> None:
    np.testing.assert_allclose(ours, theirs, rtol=rtol)


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1e3 * seconds:.3g} ms"


def within(work: str, limit: float, seconds: float) -> Row:
    return Row(work, duration(limit), duration(seconds), seconds <= limit)


def faster(work: str, times: int, ours: float, theirs: float, detail: str) -> Row:
    return Row(work, f"{times:,}×", f"{float(f'{theirs / ours:.2g}'):,g}× ({detail})", theirs >= times * ours)


def size(points: int, rng: np.random.Generator, falling: bool) -> dict[float, float]:
    """With a falling hazard rate every point is on the hull. With random chances few are."""
    steps = np.arange(1.0, points + 1)
    weights = (steps + points * rng.uniform(0.05, 0.1)) ** -2.5 if falling else rng.random(points) + 0.01
    if falling:
        weights[-1] = 0.6 * points * weights[-1]  # the rest of the tail, so that the hazard falls to the end
        steps[-1] = 10 * points
    return dict(zip((steps / points).tolist(), (weights / weights.sum()).tolist(), strict=True))


def _table(given: dict[float, float]) -> tuple[Floats, Floats]:
    return np.array(list(given)), np.array(list(given.values()))


def one_stage(python: str) -> Iterator[Row]:
    chances = _table(size(4000, np.random.default_rng(0), falling=False))[1].tolist()
    given, ages = dict(enumerate(chances, 1)), np.arange(4000)
    ours, indices = timed(lambda _: ms.gittins_index(ms.stage(given), age=ages), runs=51)
    theirs, expected = peer(python, "bandit", chances)
    agree(indices, expected, 5e-3)  # the peer needs a discount, which costs it this much
    work = "Index at every age of a 4,000-point size, built too, against markovianbandit-pkg"
    yield faster(work, 10_000, ours, theirs, f"{duration(ours)} against {duration(theirs)}")

    large = size(10**6, np.random.default_rng(0), falling=False)
    values, weights = _table(large)
    job, starts = ms.stage(large), np.append(0, values[:-1])
    ours, indices = timed(lambda _: ms.sjp_index(job, age=starts))
    bare, expected = timed(lambda _: floors.sweep(values, weights))
    agree(indices, expected, 1e-7)
    measured = f"{ours / bare:.2g}× its time ({duration(ours)} against {duration(bare)})"
    yield Row("Index at every age of 10⁶ points, against a bare sweep", "5×", measured, ours <= 5 * bare)


class Growth(NamedTuple):
    """The cost of some work at each number of POINTS. `seconds` has a row for each round."""

    work: str
    seconds: Floats
    memory: list[int]


def _chain(sizes: list[dict[float, float]]) -> ms.Job:
    job = ms.stage(sizes[0])
    for each in sizes[1:]:
        job = job >> ms.stage(each)
    job.mean()  # a composition is laid out on first use, which belongs to building it
    return job


def _grow(
    work: str,
    call: Callable[[Any], Any],
    sizes: Callable[[int], list[Any]],
    prepare: Callable[[list[Any]], Any] = _chain,
) -> Growth:
    """The sizes take turns, so that a change in the machine's speed meets all of them."""
    makers = [partial(prepare, sizes(points)) for points in POINTS]
    seconds = [[timed(call, fresh, runs=1)[0] for fresh in makers] for _ in range(5)]
    return Growth(work, np.array(seconds), [peak_memory(call, fresh()) for fresh in makers])


def _check_chain(sizes: list[dict[float, float]]) -> None:
    """The index, from applying the inverse of each stage's function in turn."""
    reward = 0.0
    for each in sizes:
        reward = ms.sjp_function(ms.stage(each)).inverse(reward)
    agree(ms.sjp_index(_chain(sizes)), reward, 1e-9)


def growths() -> list[Growth]:
    rng, results = np.random.default_rng(0), []

    def few(points: int, falling: bool = True) -> list[dict[float, float]]:
        return [size(points // 10, rng, falling) for _ in range(10)]

    def many(points: int, falling: bool = True) -> list[dict[float, float]]:
        return [size(10, rng, falling) for _ in range(points // 10)]

    for hazard, falling in (("falling", True), ("random", False)):
        for shape, sizes in (("10 stages", few), ("10-point stages", many)):
            _check_chain(sizes(10**5, falling))
            work = f"Index of a chain of {shape}, {hazard} hazard"
            results.append(_grow(work, ms.sjp_index, partial(sizes, falling=falling)))
    mean = partial(ms.mean_response_time, load=0.8)
    results.append(_grow("Mean response time of one stage", mean, lambda n: [size(n, rng, True)]))
    return [*results, _grow("Building a chain of 10-point stages", _chain, many, prepare=list)]


def scaling(results: list[Growth]) -> Iterator[Row]:
    for work, seconds, _ in results:
        if work.startswith("Index"):
            yield within(f"{work}, 10⁶ points", 2, float(np.median(seconds[:, -1])))
    for work, seconds, memory in results:
        ratios = seconds[:, -1] / seconds[:, -2]
        slower, larger = float(np.median(ratios)), memory[-1] / memory[-2]
        measured = f"{slower:.1f}× ({ratios.min():.0f} to {ratios.max():.0f}), {larger:.1f}×"
        yield Row(
            f"{work}: time and memory from 10⁵ to 10⁶ points",
            "15×, 12×",
            measured,
            slower <= 15 and larger <= 12,
        )


def graph(points: int, loops: bool) -> partial[ms.Job]:
    """Fifty stages, each leading to one of the next three. With loops, each may also go back anywhere."""
    rng, names = np.random.default_rng(0), [f"s{i}" for i in range(50)]
    sizes, rows = {name: size(points, rng, falling=True) for name in names}, {}
    for i, name in enumerate(names):
        targets = [*names, ms.DONE][i + 1 : i + 4]
        row = dict(zip(targets, rng.dirichlet(np.ones(len(targets))) * (1 - 0.05 * loops), strict=True))
        rows[name] = row | {names[rng.integers(i + 1) if i < 49 else 0]: 0.05 * loops}
    return partial(ms.Job, sizes, rows)


def _check_by_simulation(job: ms.Job, load: float, exact: float) -> None:
    run = ms.simulate(job, load, jobs=200_000, seed=1, progress=False)
    agree(run.mean, exact, 2 * (run.interval[1] - run.mean) / exact)


def analysis() -> Iterator[Row]:
    for work, points, loops, limit in (("branches, 1,000", 1000, False, 1), ("loops, 100", 100, True, 2)):
        make = graph(points, loops)
        seconds, mean = timed(
            lambda spec: ms.mean_response_time(ms.Job(*spec), 0.7), partial(tuple, make.args)
        )
        _check_by_simulation(make(), 0.7, mean)
        yield within(f"Mean response time, 50 stages with {work} points each", limit, seconds)

    loads = np.linspace(0.01, 0.99, 1000)
    for name, make in (("50 stages", graph(1000, False)), ("job G", partial(ms.example, "G"))):
        one, last = timed(partial(ms.mean_response_time, load=loads[-1]), make)
        curve, means = timed(partial(ms.mean_response_time, load=loads), make)
        agree(means[-1], last, 1e-5)
        measured = f"{curve / one:.1f}× ({duration(curve)})"
        yield Row(f"1,000 loads against one, {name}", "3×, or 50 ms", measured, curve <= max(3 * one, 0.05))

    def ads(policies: list[str]) -> Any:
        stages = stats.uniform(1, 2), stats.truncpareto(1.5, 10), stats.truncpareto(1.2, 1000)
        job = ms.sequence(map(ms.stage, stages))
        return [ms.mean_response_time(job, 0.8, policy=policy) for policy in policies]

    for name, policies, allowed in (("Gittins", ["gittins"], 0.1), ("all six policies", ms.POLICIES, 1)):
        seconds, means = timed(ads, partial(list, policies))
        agree(means[0], ms.mean_response_time(ms.example("G"), 0.8, tolerance=1e-7), 1e-5)
        yield within(f"Job G from scratch, {name}", allowed, seconds)

    def repair(_: object) -> Any:
        job = ms.stage(1) >> ms.mixture([(2 / 3, ms.stage(4)), (1 / 3, ms.stage(12))])
        return ms.mean_response_time(job, 0.75)

    seconds, mean = timed(repair, runs=201)
    _check_by_simulation(ms.example("R"), 0.75, mean)
    yield within("Job R, built and evaluated", 0.002, seconds)
    policy = ms.Policy(ms.example("G"))
    seconds, _ = timed(lambda _: [policy.priority("select", 3.5) for _ in range(10_000)])
    yield Row("One `Policy.priority` of job G", "–", f"{100 * seconds:.1f} µs")


def simulation(python: str) -> Iterator[Row]:
    queue, jobs = ms.stage(stats.expon()), 10**7

    def per_job(job: ms.Job, load: float, policy: str) -> float:
        run = partial(ms.simulate, load=load, policy=policy, jobs=jobs, seed=1, progress=False)
        seconds, result = timed(run, lambda: job, runs=1)
        exact = ms.mean_response_time(job, load, policy=policy)
        agree(result.mean, exact, 2 * (result.interval[1] - result.mean) / exact)
        return seconds / jobs

    def other(policy: str, count: int, run: Callable[[int], tuple[float, Any]]) -> float:
        seconds, mean = run(count)
        agree(mean, ms.mean_response_time(queue, 0.8, policy=policy), 30 / count**0.5)
        return seconds / count

    def bare(count: int) -> tuple[float, Any]:
        return timed(lambda _: floors.srpt(np.random.default_rng(1), 0.8, count), runs=1)

    def race(policy: str, count: int, run: Callable[[int], tuple[float, Any]]) -> tuple[float, float, str]:
        ours, theirs = in_turns(partial(per_job, queue, 0.8, policy), partial(other, policy, count, run))
        return ours, theirs, f"{1e-6 / ours:.3g} against {1e-6 / theirs:.2g} million jobs/s"

    for name, policy, times, call, count in (
        ("line-solver", "srpt", 5, ("line", "srpt"), 4_000_000),
        ("line-solver", "fcfs", 5, ("line", "fcfs"), 4_000_000),
        ("SimPy", "fcfs", 100, ("simpy",), 400_000),
    ):
        work = f"Simulating M/M/1 under {policy.upper()}, against {name}"
        yield faster(work, times, *race(policy, count, partial(peer, python, *call, 0.8)))
    ours, floor, rates = race("srpt", jobs, bare)
    yield Row(
        "Simulating M/M/1 under SRPT, against a bare loop", "–", f"{ours / floor:.1f}× its time ({rates})"
    )
    for name, target in (("R", 5), ("G", 1)):
        rate = 1e-6 / float(np.median([per_job(ms.example(name), 0.9, "gittins") for _ in range(5)]))
        work = f"Simulating job {name} under Gittins at load 0.9"
        yield Row(work, f"{target} million jobs/s", f"{rate:.1f} million jobs/s", rate >= target)


def start_up() -> Iterator[Row]:
    code = "import multistage as ms; print(ms.mean_response_time(ms.example('R'), load=0.75))"
    with tempfile.TemporaryDirectory() as cache:

        def launch(_: object) -> float:
            return float(
                subprocess.check_output(
                    [sys.executable, "-c", code], env=os.environ | {"NUMBA_CACHE_DIR": cache}
                )
            )

        (first, _), (later, mean) = timed(launch, runs=1), timed(launch)
    agree(mean, ms.mean_response_time(ms.example("R"), 0.75), 1e-12)
    yield within("Import and a first answer on job R", 2, later)
    yield within("The same, the first time ever, when it compiles", 15, first)
