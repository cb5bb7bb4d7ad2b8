"""How the simulator's time grows with the servers, and with the jobs in a burst."""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy import stats

import multistage as ms

from .speed import Row, agree, duration, in_turns, timed

SERVERS, JOBS = 1000, 1_000_000
LOADS = (0.3, 0.9, 0.99)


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
        yield Row(f"{work}: Gittins at load {load}", "5×", f"{ratio:.1f}× the time", ratio <= 5)
    rules = [{"policy": "fcfs"}, {"preempt": "never"}, {"policy": "srpt", "preempt": "never"}]
    ratio = max(_many_against_one(load, **rule) for load in LOADS for rule in rules)
    work += f": FCFS and rules that never preempt, the worst of loads {LOADS[0]} to {LOADS[-1]}"
    yield Row(work, "5×", f"{ratio:.1f}× the time", ratio <= 5)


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
        yield Row(work, "15×", f"{large / small:.1f}× the time ({duration(large)})", large <= 15 * small)


def rows() -> Iterator[Row]:
    yield from many_servers()
    yield from bursts()
