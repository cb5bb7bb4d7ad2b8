"""The simulator against its peers, and how its time grows with the servers and with a burst."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

import multistage as ms

from . import floors
from .timing import Row, agree, duration, faster, in_turns, peer, timed

SERVERS, JOBS = 1000, 1_000_000
LOADS = (0.3, 0.9, 0.99)


def one_server(python: str) -> Iterator[Row]:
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
        ("line-solver", "srpt", 8, ("line", "srpt"), 4_000_000),
        ("line-solver", "fcfs", 8, ("line", "fcfs"), 4_000_000),
        ("SimPy", "fcfs", 100, ("simpy",), 400_000),
    ):
        work = f"Simulating M/M/1 under {policy.upper()}, against {name}"
        row = faster(work, times, *race(policy, count, partial(peer, python, *call, 0.8)))
        yield row.as_variant(policy == "fcfs" and name == "line-solver")
    ours, floor, rates = race("srpt", jobs, bare)
    work = "Simulating M/M/1 under SRPT, against a bare loop"
    yield Row(work, "–", f"{ours / floor:.1f}× its time ({rates})").as_variant()
    for name, target in (("R", 5), ("G", 1)):
        rate = 1e-6 / float(np.median([per_job(ms.example(name), 0.9, "gittins") for _ in range(5)]))
        work = f"Simulating job {name} under Gittins at load 0.9"
        row = Row(work, f"{target} million jobs/s", f"{rate:.1f} million jobs/s", rate >= target)
        yield row.as_variant(name != "R")


def _erlang_wait(load: float) -> float:
    """The mean queueing time of M/M/k, in mean sizes."""
    present = stats.poisson(load * SERVERS)
    all_busy = present.pmf(SERVERS) / (1 - load)
    return float(all_busy / (all_busy + present.cdf(SERVERS - 1)) / (SERVERS * (1 - load)))


def _simulation_time(load: float, servers: int, rule: dict[str, Any]) -> float:
    """One server is held to the exact mean. Many have none, but job R waits less there than in M/M/k."""
    job = ms.example("R")
    with warnings.catch_warnings(action="ignore", category=ms.AccuracyWarning):  # a short run for load 0.99
        simulate = partial(ms.simulate, load=load, servers=servers, jobs=JOBS, seed=1, progress=False, **rule)
        seconds, run = timed(simulate, lambda: job, runs=1)
    error = 2 * (run.interval[1] - run.mean)
    if servers == 1:
        agree(run.mean, ms.mean_response_time(job, load, **rule), error / run.mean)
    elif not -error <= run.mean - job.mean() <= job.mean() * _erlang_wait(load) + error:
        raise AssertionError(f"{servers} servers at load {load} under {rule} give {run.mean}")
    return seconds


def _many_against_one(load: float, **rule: Any) -> float:
    many, one = in_turns(*(partial(_simulation_time, load, servers, rule) for servers in (SERVERS, 1)))
    return many / one


def many_servers() -> Iterator[Row]:
    work = f"Simulating job R on {SERVERS:,} servers against one"
    for load in (0.9, 0.99):
        ratio = _many_against_one(load)
        row = Row(f"{work}: Gittins at load {load}", "5×", f"{ratio:.1f}× the time", ratio <= 5)
        yield row.as_variant(load != 0.9)
    rules = [{"policy": "fcfs"}, {"preempt": "never"}, {"policy": "srpt", "preempt": "never"}]
    ratio = max(_many_against_one(load, **rule) for load in LOADS for rule in rules)
    work += f": FCFS and rules that never preempt, the worst of loads {LOADS[0]} to {LOADS[-1]}"
    yield Row(work, "5×", f"{ratio:.1f}× the time", ratio <= 5).as_variant()


def _burst_time(policy: str, count: int) -> float:
    """Jobs that arrive together share equally, so a job ends when all have had its size or their own."""
    sizes = np.sort(np.random.default_rng(0).lognormal(size=count))
    ends = np.cumsum(sizes) + sizes * np.arange(count)[::-1]
    order = np.random.default_rng(1).permutation(count)
    paths = [[("work", size)] for size in sizes[order].tolist()]
    seconds, result = timed(partial(ms.replay, np.zeros(count), policy=policy), lambda: paths)
    agree(result.completions, ends[order], 1e-9)
    return seconds


def bursts() -> Iterator[Row]:
    for policy in ("ps", "fb"):
        large, small = in_turns(partial(_burst_time, policy, 20_000), partial(_burst_time, policy, 2_000))
        work = f"Replaying a burst under {policy.upper()}, from 2,000 to 20,000 jobs"
        row = Row(work, "15×", f"{large / small:.1f}× the time ({duration(large)})", large <= 15 * small)
        yield row.as_variant(policy == "ps")


def rows(peers: str) -> Iterator[Row]:
    yield from one_server(peers)
    yield from many_servers()
    yield from bursts()
