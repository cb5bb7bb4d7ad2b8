"""Batches and busy periods from given job states, worked out with none of the formulas of section 5."""

from collections.abc import Sequence
from functools import cache

import brute_force
import numpy as np
from numpy.typing import ArrayLike, NDArray

import multistage as ms

#: Each job's (stage, age), or None for a job that has not started.
States = Sequence[tuple[str, float] | None]
#: The stages that one job goes through, each with its duration.
Path = list[tuple[str, float]]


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
    laws = {stage: brute_force.law(job, stage) for stage in job.stages}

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


def least_length(
    job: ms.Job, state: tuple[str, float], load: float, bypass_time: ArrayLike, *, arrivals_in_bypass: bool
) -> NDArray[np.float64]:
    """The cost of BPOP B or C from one job, by value iteration over every stopping policy.

    Guess what a newcomer costs, find the best policy at that price, and repeat until the guess settles.
    """
    arrival_rate = load / job.mean()

    def best(outcomes: list[brute_force.Outcome], newcomer: NDArray[np.float64]) -> NDArray[np.float64]:
        serving = np.array([outcome.serves for outcome in outcomes])
        bypassing = np.multiply.outer(bypass_time, [1 - outcome.completes for outcome in outcomes])
        door_open = serving + bypassing if arrivals_in_bypass else serving
        costs = serving + bypassing + arrival_rate * door_open * newcomer[..., np.newaxis]
        return np.asarray(costs.min(axis=-1))

    fresh, newcomer = brute_force.outcomes(job), np.zeros(np.shape(bypass_time))
    while ((better := best(fresh, newcomer)) > newcomer * (1 + 1e-14)).any():
        newcomer = better
    return best(brute_force.outcomes(job.at(*state)), newcomer)


def simulate(
    job: ms.Job, states: States, count: int, seed: int, arrival_rate: float = 0.0
) -> NDArray[np.float64]:
    """The total queueing time in each of `count` busy periods from these states, served by Gittins."""
    rng = np.random.default_rng(seed)
    model, starts = _with_stages_under_way(job, states)
    paths = [path for start in starts for path in _draw_paths(model, start, count, rng)]
    periods = np.tile(np.arange(count), len(starts))  # the busy period that each job belongs to
    times, sizes = np.zeros(len(paths)), _sizes(paths)

    # Whatever the policy, a busy period lasts as long as its work. Draw arrivals until they bring no more.
    covered = np.zeros(count)
    while True:
        lengths = np.bincount(periods, sizes, count).astype(float)
        joined = np.repeat(np.arange(count), rng.poisson(arrival_rate * (lengths - covered)))
        if not len(joined):
            break
        newcomers = _draw_paths(model, job.start, len(joined), rng)
        paths += newcomers
        periods = np.append(periods, joined)
        times = np.append(times, rng.uniform(covered[joined], lengths[joined]))
        sizes = np.append(sizes, _sizes(newcomers))
        covered = lengths

    openings = 2 * (np.cumsum(lengths) - lengths)  # one busy period after another, with gaps
    waits = ms.replay(openings[periods] + times, paths, model=model).response_times - sizes
    return np.bincount(periods, waits, count).astype(float)


def estimate(samples: NDArray[np.float64]) -> tuple[float, float]:
    """The mean of independent samples, and its standard error."""
    return float(samples.mean()), float(samples.std() / np.sqrt(len(samples)))


def _with_stages_under_way(job: ms.Job, states: States) -> tuple[ms.Job, list[str]]:
    """Add a stage for what is left of each stage under way, and say where each of the jobs starts."""
    sizes, transitions, starts = dict(job.sizes), dict(job.transitions), []
    for k, state in enumerate(states):
        if state is None:
            starts.append(job.start)
        else:
            rest, name = job.at(*state), f"{state[0]}, job {k}"
            sizes[name], transitions[name] = rest.sizes[rest.start], transitions[state[0]]
            starts.append(name)
    # No fresh job enters the added stages. Arrows of probability 0 say that this is no oversight.
    transitions[job.start] = {**dict.fromkeys(starts, 0.0), **transitions[job.start]}
    return ms.Job(sizes, transitions, job.start), starts


def _draw_paths(job: ms.Job, start: str, count: int, rng: np.random.Generator) -> list[Path]:
    """Follow `count` jobs from a stage to their ends, drawing for all who are in one stage at once."""
    paths: list[Path] = [[] for _ in range(count)]
    entering = {start: list(range(count))}
    while entering:
        stage = next(iter(entering))
        members, row = entering.pop(stage), job.transitions[stage]
        durations = job.sizes[stage].sample(rng, len(members)).tolist()
        targets = list(row)
        picks = rng.choice(len(targets), len(members), p=list(row.values())).tolist()
        for member, duration, pick in zip(members, durations, picks, strict=True):
            paths[member].append((stage, duration))
            if isinstance(target := targets[pick], str):
                entering.setdefault(target, []).append(member)
    return paths


def _sizes(paths: Sequence[Path]) -> NDArray[np.float64]:
    return np.array([sum(duration for _, duration in path) for path in paths], dtype=float)
