"""Batches and busy periods from given job states, worked out with none of the formulas of section 5."""

from collections.abc import Sequence
from functools import cache

import numpy as np

import multistage as ms
from multistage._support.arrays import Floats
from multistage.composition.job import graph_of
from multistage.composition.paths import Paths, sample_paths

States = Sequence[tuple[str, float] | None]


def scatter(
    jobs: Sequence[ms.Job], seed: int, count: int = 3
) -> list[tuple[ms.Job, list[tuple[str, float]]]]:
    """Pair each type of job with some random states."""
    rng = np.random.default_rng(seed)

    def state(job: ms.Job) -> tuple[str, float]:
        stage = job.stages[rng.integers(len(job.stages))]
        return stage, rng.uniform(0, min(job.sizes[stage].upper, 2 * job.sizes[stage].mean))

    return [(job, [state(job) for _ in range(count)]) for job in jobs]


def least_queueing(job: ms.Job, states: Sequence[tuple[str, float]]) -> float:
    """The least expected total queueing time of a batch, by dynamic programming over every order of service.

    Sizes must be finite and positive, and the job must have no loop.
    """
    laws = {stage: size.cells(1).points() for stage, size in job.sizes.items()}

    @cache
    def best(*jobs: tuple[str, float]) -> float:
        options = []
        for k, (stage, age) in enumerate(jobs):  # serve job k up to the next size that its stage may have
            others, (values, chances) = jobs[:k] + jobs[k + 1 :], laws[stage]
            stop, *later = values[values > age]
            ends = chances[values == stop].sum() / chances[values > age].sum()
            cost = len(others) * (stop - age)
            for target, chance in job.transitions[stage].items():
                moved = [(target, 0.0)] if isinstance(target, str) else []
                cost += ends * chance * best(*sorted([*others, *moved]))
            options.append(cost + (1 - ends) * best(*sorted([*others, (stage, stop)])) if later else cost)
        return float(min(options, default=0.0))

    return best(*states)


def simulate(job: ms.Job, states: States, count: int, seed: int, arrival_rate: float = 0.0) -> Floats:
    """The total queueing time in each of `count` busy periods from these states, served by Gittins."""
    rng, sizes, rows = np.random.default_rng(seed), dict(job.sizes), dict(job.transitions)
    starts = []
    for k, state in enumerate(states):  # a stage under way becomes a stage of its own
        starts.append(job.start if state is None else f"{state[0]}, job {k}")
        if state is not None:
            rest = job.at(*state)
            sizes[starts[-1]], rows[starts[-1]] = rest.sizes[rest.start], rows[state[0]]
    model = ms.Job(sizes, rows, job.start)
    drawn = [sample_paths(graph_of(ms.Job(sizes, rows, start)), rng, count) for start in starts]
    periods, times = [np.arange(count)] * len(starts), [np.zeros(count)] * len(starts)

    # Whatever the policy, a busy period lasts as long as its work. Draw arrivals until they bring no more.
    covered, work = np.zeros(count), np.sum([paths.totals() for paths in drawn], axis=0)
    while len(period := np.repeat(np.arange(count), rng.poisson(arrival_rate * (work - covered)))):
        periods.append(period)
        times.append(rng.uniform(covered[period], work[period]))
        drawn.append(sample_paths(graph_of(model), rng, len(period)))
        covered, work = work, work + np.bincount(period, drawn[-1].totals(), count)

    period, paths = np.concatenate(periods), _joined(drawn)
    arrivals = np.concatenate(times) + 2 * (np.cumsum(work) - work)[period]  # one after another, with gaps
    waits = ms.replay(arrivals, paths, model=model).response_times - paths.totals()
    return np.bincount(period, waits, count).astype(float)


def estimate(samples: Floats) -> tuple[float, float]:
    """The mean of independent samples, and its standard error."""
    return float(samples.mean()), float(samples.std() / np.sqrt(len(samples)))


def _joined(parts: Sequence[Paths]) -> Paths:
    lengths = np.concatenate([[0], *(np.diff(part.offsets) for part in parts)])
    stages, durations = (np.concatenate([part[field] for part in parts]) for field in (2, 3))
    return Paths(parts[0].names, np.cumsum(lengths), stages, durations)
