"""The index against its peers, and how its cost grows. Every answer is checked another way."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import multistage as ms
from multistage._support.arrays import Floats

from . import floors
from .timing import Row, agree, duration, faster, peak_memory, peer, size, timed, within

POINTS = (10**4, 10**5, 10**6)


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
    yield Row(
        "Index at every age of 10⁶ points, against a bare sweep", "5×", measured, ours <= 5 * bare
    ).as_variant()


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
    for work, seconds, memory in results:
        is_variant = work != "Index of a chain of 10-point stages, falling hazard"  # the slowest of them
        if work.startswith("Index"):
            yield within(f"{work}, 10⁶ points", 2, float(np.median(seconds[:, -1]))).as_variant(is_variant)
        ratios = seconds[:, -1] / seconds[:, -2]
        slower, larger = float(np.median(ratios)), memory[-1] / memory[-2]
        measured = f"{slower:.1f}× ({ratios.min():.0f} to {ratios.max():.0f}), {larger:.1f}×"
        growth = f"{work}: time and memory from 10⁵ to 10⁶ points"
        yield Row(growth, "15×, 12×", measured, slower <= 15 and larger <= 12).as_variant()
