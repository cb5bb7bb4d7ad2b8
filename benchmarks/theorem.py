"""The mean response time under Gittins and the classic policies, and the time to a first answer."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

import multistage as ms

from .timing import Row, agree, duration, size, timed, within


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
        row = within(f"Mean response time, 50 stages with {work} points each", limit, seconds)
        yield row.as_variant(loops)

    loads = np.linspace(0.01, 0.99, 1000)
    for name, make in (("50 stages", graph(1000, False)), ("job G", partial(ms.example, "G"))):
        one, last = timed(partial(ms.mean_response_time, load=loads[-1]), make)
        curve, means = timed(partial(ms.mean_response_time, load=loads), make)
        agree(means[-1], last, 1e-5)
        measured = f"{curve / one:.1f}× ({duration(curve)})"
        row = Row(f"1,000 loads against one, {name}", "3×, or 50 ms", measured, curve <= max(3 * one, 0.05))
        yield row.as_variant(name == "job G")

    def ads(policies: list[str]) -> Any:
        stages = stats.uniform(1, 2), stats.truncpareto(1.5, 10), stats.truncpareto(1.2, 1000)
        job = ms.sequence(map(ms.stage, stages))
        return [ms.mean_response_time(job, 0.8, policy=policy) for policy in policies]

    for name, policies, allowed in (("Gittins", ["gittins"], 0.1), ("all six policies", ms.POLICIES, 1)):
        seconds, means = timed(ads, partial(list, policies))
        agree(means[0], ms.mean_response_time(ms.example("G"), 0.8, tolerance=1e-7), 1e-5)
        row = within(f"Mean response time of job G, with continuous sizes, {name}", allowed, seconds)
        yield row.as_variant(len(policies) > 1)

    def repair(_: object) -> Any:
        job = ms.stage(1) >> ms.mixture([(2 / 3, ms.stage(4)), (1 / 3, ms.stage(12))])
        return ms.mean_response_time(job, 0.75)

    seconds, mean = timed(repair, runs=201)
    _check_by_simulation(ms.example("R"), 0.75, mean)
    yield within("Mean response time of job R, built too", 0.002, seconds)
    policy = ms.Policy(ms.example("G"))
    seconds, _ = timed(lambda _: [policy.priority("select", 3.5) for _ in range(10_000)])
    yield Row("One `Policy.priority` of job G", "–", f"{100 * seconds:.1f} µs")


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
