"""How good and how fast the advice is. `python -m benchmarks.advice` prints both tables.

A log is drawn from a known job and given to `estimate`. The rules that come back are then replayed on many
fresh jobs, which tells what they truly save.
"""

import multiprocessing
import resource
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

import multistage as ms
from multistage._support.arrays import Floats
from multistage.composition.job import graph_of
from multistage.composition.paths import Paths, sample_paths
from multistage.logs.fitting import typed

from .timing import Row, duration

LOAD = 0.8
#: How many logs there are of each length.
LOGS = {300: 60, 2_000: 20, 20_000: 5}
_FRESH_JOBS = 300_000
_LABELS = list("abcdefghij")


class Case(NamedTuple):
    job: ms.Job
    #: How many jobs arrive together, on average. With 0 the log has no arrival times.
    burst: int = 1
    servers: int = 1
    preempt: Any = "always"
    #: Whether each job gets one of ten types at random, which tell nothing.
    false_types: bool = False


_REPAIR = ms.example("R")
#: A job that has had service is nearer its end than a new one, so nothing beats FCFS.
_STEADY = ms.stage(stats.expon(), name="first") >> ms.stage(stats.uniform(0, 2), name="second")
CASES = {
    "R": Case(_REPAIR),
    "R, no arrival times": Case(_REPAIR, burst=0),
    "R, in bursts of 5": Case(_REPAIR, burst=5),
    "R, 4 servers that switch between stages": Case(_REPAIR, servers=4, preempt="stages"),
    "Retries": Case(ms.example("retry")),
    "G, with a heavy tail": Case(ms.example("G")),
    "FCFS is best": Case(_STEADY),
    "FCFS is best, in bursts of 5": Case(_STEADY, burst=5),
    "FCFS is best, with 10 false types": Case(_STEADY, false_types=True),
}


class Finding(NamedTuple):
    """What became of one log."""

    changed: bool
    #: What the recommended rule truly saves against FCFS.
    true_saving: float
    #: Whether the intervals held the truth: of `gain`, and of full Gittins's saving. None if withheld.
    covered: tuple[bool, bool] | None


class Study:
    """A case, with the fresh jobs that tell the truth about it."""

    def __init__(self, case: Case, fresh_jobs: int = _FRESH_JOBS) -> None:
        self.case = case
        self._arrivals, paths, kinds = self._draw(fresh_jobs, np.random.default_rng([0, 0]))
        self._arrivals *= paths.durations.sum() / (LOAD * case.servers * self._arrivals[-1])
        self._paths = typed(paths, _LABELS, kinds) if case.false_types else paths
        self._means: dict[tuple[str, Any], float] = {}

    def _draw(self, jobs: int, rng: np.random.Generator) -> tuple[Floats, Paths, Any]:
        gaps = np.where(rng.random(jobs) < 1 / max(self.case.burst, 1), rng.exponential(size=jobs), 0)
        paths = sample_paths(graph_of(self.case.job), rng, jobs)
        return np.cumsum(gaps), paths, rng.integers(len(_LABELS), size=jobs)

    def true_mean(self, policy: Any, model: ms.Job | None, preempt: Any) -> float:
        def replayed() -> float:
            options = {"model": model, "servers": self.case.servers, "preempt": preempt}
            return ms.replay(self._arrivals, self._paths, policy, **options).mean

        if policy not in ("fcfs", "ps", "fb"):
            return replayed()
        if (policy, preempt) not in self._means:
            self._means[policy, preempt] = replayed()
        return self._means[policy, preempt]

    def finding(self, jobs: int, seed: int) -> Finding:
        case = self.case
        arrivals, paths, kinds = self._draw(jobs, np.random.default_rng([jobs, seed]))
        log = as_log(paths, arrivals if case.burst else None)
        by = np.array(_LABELS)[kinds] if case.false_types else None
        estimate = ms.estimate(log, LOAD, by=by, servers=case.servers, preempt=case.preempt, seed=seed)
        rule, fcfs = estimate.recommendation, self.true_mean("fcfs", None, "never")
        true_saving = 1 - self.true_mean(rule.policy, rule.model, rule.preempt) / fcfs
        covered = None
        if not estimate.doubt:
            gittins = self.true_mean("gittins", estimate.model, case.preempt)
            rival = self.true_mean(estimate.rival, estimate.ladder["blind"].model, case.preempt)
            on_fcfs = estimate.policies["fcfs"].gain
            covered = _holds(estimate.gain, 1 - gittins / rival), _holds(on_fcfs, 1 - gittins / fcfs)
        return Finding(rule.name != "fcfs", true_saving, covered)


def _holds(interval: ms.Measured, truth: float) -> bool:
    """Whether it holds the truth, to the tenth of a percent to which savings are printed."""
    return interval.low - 0.0005 <= truth <= interval.high + 0.0005


def as_log(paths: Paths, arrivals: Floats | None) -> ms.Log:
    jobs = np.repeat(np.arange(len(paths.offsets) - 1), np.diff(paths.offsets))
    stages = pd.Categorical.from_codes(paths.stages, pd.Index(paths.names))
    frame = pd.DataFrame({"job": jobs, "stage": stages, "duration": paths.durations})
    return ms.read_log(frame if arrivals is None else frame.assign(arrival=arrivals[jobs]))


def optimal_saving(job: ms.Job) -> float:
    return 1 - ms.mean_response_time(job, LOAD) / ms.mean_response_time(job, LOAD, policy="fcfs")


def table() -> list[list[str]]:
    headings = ["Jobs drawn from", "In a log", "Logs", "A change advised", "Over 2% worse than FCFS"]
    lines = [[*headings, "True saving: least, mean", "Intervals given", "Held: `gain`, against FCFS"]]
    for name, case in CASES.items():
        study = Study(case)
        for jobs, logs in LOGS.items():
            findings = [study.finding(jobs, seed) for seed in range(logs)]
            savings = np.array([finding.true_saving for finding in findings])
            given = [finding.covered for finding in findings if finding.covered is not None]
            held = ", ".join(f"{share:.0%}" for share in np.mean(given, axis=0)) if given else "–"
            counts = [logs, sum(finding.changed for finding in findings), int((savings < -0.02).sum())]
            truth = f"{savings.min():z.1%}, {savings.mean():z.1%}"
            lines.append([name, f"{jobs:,}", *map(str, counts), truth, str(len(given)), held])
            print(*lines[-1], sep=" | ", file=sys.stderr)
    return lines


def _nightly(jobs: int) -> tuple[float, int]:
    """The seconds that all the advice takes on ten nightly batches, and the process's peak in bytes."""

    def advise(count: int) -> float:
        paths = sample_paths(graph_of(ms.example("G")), np.random.default_rng(1), count)
        log = as_log(paths, np.repeat(np.arange(10, dtype=np.float64) * 86_400, count // 10))
        began = time.process_time()
        estimate = ms.estimate(log)
        assert len(estimate.ladder) == 9 and estimate.recommendation.allowed and estimate.sources
        assert estimate.with_aging is None or estimate.with_aging.aging > 0
        return time.process_time() - began

    advise(1_000)  # load the compiled code
    seconds = advise(jobs)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, peak if sys.platform == "darwin" else 1024 * peak


def rows() -> Iterator[Row]:
    """The rows for the table of speeds. Each log is measured in a process of its own."""
    spawn = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as pool:
        (small, _), (large, _), (million, peak) = pool.map(_nightly, (10_000, 100_000, 1_000_000))
    work = "`estimate` with all its advice, on ten nightly batches"
    growth = f"{large / small:.1f}× ({duration(small)} to {duration(large)})"
    yield Row(f"{work}, from 10,000 to 100,000 jobs", "15× the time", growth, large <= 15 * small)
    measured = f"{duration(million)}, {peak / 1e9:.2g} GB"
    yield Row("The same on a million jobs", "90 s, 2 GB", measured, million <= 90 and peak <= 2e9)


if __name__ == "__main__":
    for line in [*rows(), *table()]:
        print("|", " | ".join(map(str, line)), "|")
