"""The composition law inside a loop, where it is a fixed point, solved exactly by raising the reward.

Let u_i(r) be the profit from whatever follows stage i. Between events every u_i is linear in r. An event is a
bend in the profit from leaving the loop, or some u_i reaching the next slope of its stage's hull, which makes
it worth serving that stage for longer. Either changes the linear system in one row or column, so the slopes
are updated in O(stages**2) by the Sherman-Morrison formula.
"""

from collections.abc import Sequence

import numpy as np

from .._support.arrays import Floats, Ints, tail_sums
from .._support.compiling import compiled
from ..sizes.size import gather
from .profit import Profit


def solve_loop(matrix: Floats, hulls: Sequence[Profit], exits: Sequence[Profit | None]) -> list[Profit]:
    """Each stage's u, given the transitions within the loop, the lone stages, and the profit from leaving."""
    leaving = [(k, part) for k, part in enumerate(exits) if part]
    at = np.concatenate([part.breakpoints for _, part in leaving])
    order = np.argsort(at, kind="stable")
    rewards, bends = _raise_reward(
        matrix,
        np.cumsum([0] + [len(hull.breakpoints) for hull in hulls]),
        np.concatenate([hull.breakpoints for hull in hulls]),
        np.concatenate([hull.weights for hull in hulls]),
        np.concatenate([tail_sums(hull.weights) for hull in hulls]),
        np.array([part.weights.sum() if part else 0.0 for part in exits]),
        at[order],
        np.concatenate([part.weights for _, part in leaving])[order],
        np.concatenate([np.full(len(part.breakpoints), k) for k, part in leaving])[order],
    )
    return [Profit(*gather(rewards[row > 0], row[row > 0])) for row in bends]


@compiled
def _raise_reward(
    matrix: Floats,
    starts: Ints,
    slopes: Floats,
    spans: Floats,
    spans_after: Floats,
    exit_chances: Floats,
    exit_at: Floats,
    exit_weights: Floats,
    exit_stages: Ints,
) -> tuple[Floats, Floats]:
    """The reward at each event, and how much the slope of each u rises there."""
    count, events = len(matrix), len(slopes) + len(exit_at)
    rewards, bends = np.empty(events), np.empty((count, events))
    profit, slope, completes = np.zeros(count), np.zeros(count), np.zeros(count)
    gives_up = np.ones(count)  # 1 - completes, with its digits
    visits = matrix.copy()  # from the end of stage i to the start of j, under the current stopping policy
    column, row = np.empty(count), np.empty(count)
    upcoming, left, reward = starts[:-1].copy(), 0, 0.0
    for event in range(events):
        stage = -1  # the stage whose hull has the next event, unless the profit from leaving bends first
        step = exit_at[left] - reward if left < len(exit_at) else np.inf
        for i in range(count):
            if upcoming[i] < starts[i + 1] and slope[i] > 0:
                needed = (slopes[upcoming[i]] - profit[i]) / slope[i]
                if needed < step:
                    stage, step = i, needed
        step = max(step, 0.0)
        reward = rewards[event] = reward + step
        leaves = stage < 0
        stage = exit_stages[left] if leaves else stage
        for i in range(count):
            profit[i] += slope[i] * step
            column[i], row[i] = visits[i, stage], visits[stage, i]
        if leaves:
            for i in range(count):
                departures = column[i] * completes[stage] + (1.0 if i == stage else 0.0)
                bends[i, event] = exit_weights[left] * departures
            left += 1
        else:
            span = spans[upcoming[stage]]
            gives_up[stage] = spans_after[upcoming[stage]]
            # This is 1 - span * visits[stage, stage], summed over the other ways for a job to end. In a loop
            # that is rarely left, the subtraction would lose every digit.
            ends = exit_chances[stage]
            for j in range(count):
                ends += row[j] * (gives_up[j] + completes[j] * exit_chances[j])
            gain = span / ends
            for i in range(count):
                factor = gain * column[i]
                bends[i, event] = factor * slope[stage]
                for j in range(count):
                    visits[i, j] += factor * row[j]
            completes[stage] += span
            upcoming[stage] += 1
        for i in range(count):
            slope[i] += bends[i, event]
    return rewards, bends
