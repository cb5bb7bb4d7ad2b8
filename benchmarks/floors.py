"""Bare compiled loops that do one thing each, with no checks: how fast this machine could go."""

import heapq

import numpy as np

from multistage._support.arrays import Floats
from multistage._support.compiling import compiled


@compiled
def srpt(rng: np.random.Generator, load: float, jobs: int) -> float:
    """The mean response time of M/M/1 under SRPT, by Little's law."""
    waiting, left, area = [np.inf], 0.0, 0.0
    for _ in range(jobs):
        gap = rng.exponential(1 / load)
        while 0 < left <= gap:
            gap, area = gap - left, area + left * len(waiting)
            left = heapq.heappop(waiting) if len(waiting) > 1 else 0.0
        size = rng.exponential(1.0)
        if left:
            left, area = left - gap, area + gap * len(waiting)
            heapq.heappush(waiting, max(left, size))
            size = min(left, size)
        left = size
    return area / jobs


@compiled
def sweep(values: Floats, chances: Floats) -> Floats:
    """The SJP index of one stage at age 0 and just after each of its sorted values but the last."""
    index, works, spans = np.empty(len(values)), np.empty(len(values)), np.empty(len(values))
    top, survival = 0, 0.0
    for k in range(len(values) - 1, -1, -1):
        survival += chances[k]
        work, span = survival * (values[k] - (values[k - 1] if k else 0.0)), chances[k]
        while top and work * spans[top - 1] >= works[top - 1] * span:
            top -= 1
            work, span = work + works[top], span + spans[top]
        works[top], spans[top], index[k] = work, span, work / span
        top += 1
    return index
