"""A job's profile from its stages', by a recursion over the graph. No path is ever listed."""

from collections.abc import Sequence

import numpy as np

from .._support.arrays import Floats
from ..composition.graph import END, Graph, Row
from ..scheduling.classes import Kind
from .pieces import Pieces
from .profile import BARS, Profile
from .runs import runs_of

_BLOCK = 2**21  # about how many numbers an array may hold


def profiles(stages: Sequence[Pieces], levels: Floats, kinds: Sequence[Kind]) -> list[Profile]:
    """The profile of each kind of job. Its stages are among these."""
    step, blocks = max(_BLOCK // (BARS * len(stages)), 1), []
    for start in range(0, len(levels), step):
        visits = [runs_of(pieces, levels[start : start + step]) for pieces in stages]
        blocks.append([_follow(kind.graph, [visits[i] for i in kind.stages]) for kind in kinds])
    return [Profile(*np.concatenate(parts, axis=1)) for parts in zip(*blocks, strict=True)]


def _follow(graph: Graph, visits: Sequence[Profile]) -> Profile:
    """Work back from the end, with `passes` and `first_run` for a job that is about to enter each stage.

    Each of the two is the stage's own, plus that of what follows if the job gets through under the bar.
    """
    bars = len(visits[0].passes)
    entering, last_run, squares = {END: np.zeros((2, bars))}, np.zeros(bars), np.zeros(bars)

    def mixed(row: Row) -> Floats:
        return sum((chance * entering[j] for j, chance in row), entering[END])

    for group in graph.components:
        own = np.array([(visits[i].passes, visits[i].first_run) for i in group])
        if graph.is_loop(group):
            matrix, exits = graph.within(group)
            afters = _solve_loop(matrix, own, np.array([mixed(row) for row in exits]))
        else:
            afters = mixed(graph.rows[group[0]])[None]
        for i, alone, after in zip(group, own, afters, strict=True):
            entering[i] = alone + (1 - visits[i].passes) * after
            if graph.visits[i] > 0:
                passes_later, runs_on = after
                last_run += graph.visits[i] * visits[i].last_run * (1 - passes_later)
                squares += graph.visits[i] * (visits[i].squares + 2 * visits[i].last_run * runs_on)
    passes, first_run = entering[graph.start]
    return Profile(passes, first_run, last_run, squares)


def _solve_loop(matrix: Floats, own: Floats, leaving: Floats) -> Floats:
    """What follows each stage of a loop: a linear system for each bar at which anything changes.

    The axes of `own`, `leaving` and the result are the stage, the two quantities, and the bar.
    """
    through, known = 1 - own[:, 0].T, (np.tensordot(matrix, own, 1) + leaving).transpose(2, 0, 1)
    changes = np.append(True, np.diff(own).any(axis=(0, 1)) | np.diff(leaving).any(axis=(0, 1)))
    through, known = through[changes], known[changes]
    step = max(_BLOCK // 8 // matrix.size, 1)
    for start in range(0, len(known), step):
        block = slice(start, start + step)
        known[block] = np.linalg.solve(np.eye(len(matrix)) - matrix * through[block, None], known[block])
    return np.ascontiguousarray(known[np.cumsum(changes) - 1].transpose(1, 2, 0))
