"""What the benchmarks of speed share: a row of the table, ways to time, and a large size to work on."""

import json
import subprocess
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np


class Row(NamedTuple):
    work: str
    target: str
    measured: str
    holds: bool | None = None
    #: Whether another row stands for this kind of work. The docs then show this one only if it misses.
    is_variant: bool = False

    def as_variant(self, is_variant: bool = True) -> "Row":
        return self._replace(is_variant=is_variant)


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
