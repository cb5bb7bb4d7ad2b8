"""H(r), the part of the queueing-time theorem that adds up over all the states that a job passes through:

    H(r) = sum_i q_i  integral of  P(X_i > x) (r - V_{i,x}(r)) dx.

The composition law splits r - V_{i,x}(r) into r - u_i(r), which does not depend on the age x, and the same
cost for the lone stage at reward u_i(r). That second part comes from one sweep over the stage's cells.
"""

import numpy as np

from .._support.arrays import Floats
from .._support.compiling import compiled, inlined
from ..composition.graph import Graph
from ..index.algorithm import profits_of


def work_cost(graph: Graph, rewards: Floats, level: int) -> Floats:
    """H at sorted rewards."""
    total = np.zeros(len(rewards))
    level = 0 if graph.exact else level
    for visits, size, after in zip(
        graph.visits, graph.sizes, profits_of(graph, level).after_each(), strict=True
    ):
        if visits > 0 and size.mean > 0:
            profits, costs = after.profit_and_cost(rewards)
            total += visits * (size.mean * costs + lone_stage(*size.cells(level), profits))
    return total


def lone_stage(edges: Floats, mass: Floats, moment: Floats, rewards: Floats) -> Floats:
    """H for one stage, at sorted rewards."""
    result = np.empty(len(rewards))
    _sweep(
        edges, mass, moment, rewards, np.zeros((3, len(mass) + 1)), np.zeros((3, len(rewards) + 1)), result
    )
    return result


@compiled
def _sweep(
    edges: Floats,
    mass: Floats,
    moment: Floats,
    rewards: Floats,
    stack: Floats,
    binned: Floats,
    result: Floats,
) -> None:
    """Seen from age x, P(X > x) (r - V_x(r)) is the sum of span * min(slope, r) over the hull.

    We sweep x down as for the index. Each edge of the hull but the first stays put, and so adds (span * time
    on the stack) at its slope. The first edge turns: across a gap in the support its slope rises evenly, and
    its share is spread evenly. Shares are binned between the rewards, with their first moments.
    """
    count, bins = len(mass), len(rewards)
    slopes, spans, stays = stack[0], stack[1], stack[2]
    share, first_moment, density = binned[0], binned[1], binned[2]
    top, low_bin, high_bin = 0, bins, bins
    survival = 0.0
    for k in range(count - 1, -1, -1):
        gain, cost = mass[k], survival * (edges[k + 1] - edges[k]) + moment[k]
        width = cost / (survival + gain / 2)  # the true one for a gap, and right to second order otherwise
        chance = work = done = 0.0  # the first edge without this cell, and the fraction of the cell swept
        while True:
            merges = top > 0 and work + cost >= slopes[top] * (chance + gain)
            stop = 1.0
            if merges:
                excess = cost - slopes[top] * gain
                stop = min(1.0, max(done, (slopes[top] * chance - work) / excess)) if excess > 0 else done
            if stop > done and width > 0:
                stays[top] += width * (stop - done)
                middle = (done + stop) / 2
                if gain > 0:
                    low = (work + middle * cost) / (chance + middle * gain)
                    low_bin = _find(rewards, low, low_bin)
                    _add(share, first_moment, low_bin, width * (stop - done) * (chance + middle * gain), low)
                else:
                    low, high = (work + done * cost) / chance, (work + stop * cost) / chance
                    low_bin, high_bin = _find(rewards, low, low_bin), _find(rewards, high, high_bin)
                    if low_bin == high_bin:
                        _add(share, first_moment, low_bin, width * (stop - done) * chance, (low + high) / 2)
                    else:
                        height = chance * (chance / survival)
                        a, b = rewards[low_bin], rewards[high_bin - 1]
                        _add(share, first_moment, low_bin, height * (a - low), (low + a) / 2)
                        _add(share, first_moment, high_bin, height * (high - b), (b + high) / 2)
                        density[high_bin - 1] += height
                        density[low_bin] -= height
            if not merges:
                break
            high_bin = _find(rewards, slopes[top], high_bin)
            _add(share, first_moment, high_bin, spans[top] * stays[top], slopes[top])
            stays[top - 1] += stays[top]
            chance, work, done = chance + spans[top], work + slopes[top] * spans[top], stop
            top -= 1
        top += 1
        slopes[top], spans[top], stays[top] = (work + cost) / (chance + gain), chance + gain, 0.0
        survival += gain
    for edge in range(top, 0, -1):
        high_bin = _find(rewards, slopes[edge], high_bin)
        _add(share, first_moment, high_bin, spans[edge] * stays[edge], slopes[edge])
        stays[edge - 1] += stays[edge]

    above, below, height = share[bins], 0.0, 0.0
    for j in range(bins - 1, -1, -1):
        result[j] = rewards[j] * above
        height += density[j]
        if j:
            low, high = rewards[j - 1], rewards[j]
            _add(share, first_moment, j, height * (high - low), (low + high) / 2)
        above += share[j]
    for j in range(bins):
        below += first_moment[j]
        result[j] += below


@inlined
def _add(share: Floats, first_moment: Floats, where: int, amount: float, at: float) -> None:
    share[where] += amount
    first_moment[where] += amount * at


@inlined
def _find(values: Floats, value: float, guess: int) -> int:
    """How many of the sorted values are below `value`. It gallops out from a guess, which is mostly near."""
    low = high = guess
    step = 1
    while low > 0 and values[low - 1] >= value:
        high, low, step = low - 1, max(0, low - step), 2 * step
    while high < len(values) and values[high] < value:
        low, high, step = high + 1, min(len(values), high + step), 2 * step
    while low < high:
        middle = (low + high) // 2
        if values[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low
