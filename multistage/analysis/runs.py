"""The runs within one stage, under every bar at once, in O(n log n).

A piece is a wall until the bar has risen over it. A run lies between two walls, and may reach some way into a
falling wall on its left and a rising one on its right. As the bar rises, walls fall and runs join, so that n
pieces make only O(n) different runs, and a stack lists them. Over its range of bars, a run's sums are cubics
in the level. They are added into a binary tree over the bars, with no subtraction to lose digits.
"""

from typing import NamedTuple

import numpy as np

from .._support.arrays import Floats, Ints
from .._support.compiling import compiled, inlined
from .pieces import Pieces
from .profile import AT, BARS, UP_TO, Profile

_LEAF = 8  # fewer bars than this are filled in one by one


class _Stretch(NamedTuple):
    """Sums over some ages from a on, for a stage of size X."""

    width: float
    #: The chance that the stage ends in the stretch, and E[X - a; it does].
    ends: float
    to_end: float
    #: The mean service in the stretch, and the mean of its square.
    work: float
    square: float


class _Walls(NamedTuple):
    """For each piece, the first bar that lets a part of it through, and the first that lets all through."""

    partly: Ints
    wholly: Ints


def runs_of(pieces: Pieces, levels: Floats) -> Profile:
    """The profile of one visit to the stage, under each bar of these sorted levels."""
    low, peak = np.minimum(pieces.rank_from, pieces.rank_to), np.maximum(pieces.rank_from, pieces.rank_to)
    level = np.searchsorted(levels, peak)
    on_level = levels.take(level, mode="clip") == peak
    wholly = BARS * level + np.where(on_level, np.where(pieces.rank_to > pieces.rank_from, UP_TO, AT), 0)
    walls = _Walls(BARS * np.searchsorted(levels, low, side="right"), wholly)

    runs = Profile(*np.zeros((4, BARS * len(levels))))
    if len(wholly):
        leaves = 1 << (BARS * len(levels) // _LEAF).bit_length()
        _sweep(pieces, walls, levels, np.zeros((2 * leaves, 2, 4)), runs)
        runs.squares[:] += pieces.unseen_turns
        runs.squares[wholly[-1] :] += pieces.unseen_tail
    return runs


@compiled
def _sweep(pieces: Pieces, walls: _Walls, levels: Floats, tree: Floats, runs: Profile) -> None:
    """List every pair of walls that are ever neighbours. The stage's two ends are walls that never fall."""
    count, bars = len(pieces.width), len(runs.passes)
    nothing = _Stretch(0.0, 0.0, 0.0, 0.0, 0.0)
    stack = [(-1, nothing)]  # each wall, with what lies between it and the one before
    for right in range(count + 1):
        falls = walls.wholly[right] if right < count else bars
        between, since = nothing, 0
        while True:
            left, before = stack[-1]
            until = min(walls.wholly[left], falls) if left >= 0 else falls
            while since < until:  # cut the range where the run starts to reach into a wall
                stop = until
                for wall in (left, right):
                    if 0 <= wall < count and since < walls.partly[wall] < stop:
                        stop = walls.partly[wall]
                _add_run(pieces, levels, left, between, right, since, stop, tree, runs)
                since = stop
            if left < 0 or walls.wholly[left] > falls:
                break
            between = _join(_join(before, _part(pieces, left, 1.0, True)), between)
            stack.pop()
        stack.append((right, between))
    _empty_tree(levels, tree, runs)


@inlined
def _add_run(
    pieces: Pieces,
    levels: Floats,
    left: int,
    between: _Stretch,
    right: int,
    bar: int,
    stop: int,
    tree: Floats,
    runs: Profile,
) -> None:
    """Add the run between two walls, from one bar up to another."""
    while bar < stop:
        span = 1
        if left >= 0 and bar % _LEAF == 0:
            while bar % (2 * span) == 0 and bar + 2 * span <= stop:
                span *= 2
        if span < _LEAF:
            run, passes = _run(pieces, left, between, right, levels[bar // BARS])
            runs.last_run[bar] += run.to_end
            runs.squares[bar] += run.square
            if left < 0:
                runs.passes[bar], runs.first_run[bar] = passes, run.work
            bar += 1
        else:
            node = (len(tree) // 2 * _LEAF + bar) // span
            low, high = levels[bar // BARS], levels[(bar + span - 1) // BARS]
            for k in range(4):
                run, _ = _run(pieces, left, between, right, low + (high - low) * k / 3)
                tree[node, 0, k] += run.to_end
                tree[node, 1, k] += run.square
            bar += span


@inlined
def _empty_tree(levels: Floats, tree: Floats, runs: Profile) -> None:
    """Each node holds its cubics' values at four even levels. Add them to the bars that it spans."""
    width = len(tree) // 2 * _LEAF
    span = width
    for node in range(1, len(tree)):
        if node * span == 2 * width:
            span //= 2
        if tree[node, 1, 3] > 0:
            first = node * span - width
            low, high = levels[first // BARS], levels[(first + span - 1) // BARS]
            for bar in range(first, first + span):
                t = 3 * (levels[bar // BARS] - low) / (high - low)
                inner, outer = (t - 1) * (t - 2) / 6, t * (t - 3) / 2
                for k, weight in enumerate((inner * (3 - t), outer * (t - 2), outer * (1 - t), inner * t)):
                    runs.last_run[bar] += weight * tree[node, 0, k]
                    runs.squares[bar] += weight * tree[node, 1, k]


@inlined
def _run(pieces: Pieces, left: int, between: _Stretch, right: int, level: float) -> tuple[_Stretch, float]:
    """The run between two walls, and the chance that the stage outlasts it."""
    run, passes = between, 0.0
    if left >= 0 and pieces.rank_to[left] < min(level, pieces.rank_from[left]):
        share = (level - pieces.rank_to[left]) / (pieces.rank_from[left] - pieces.rank_to[left])
        run = _join(_part(pieces, left, share, True), run)
    if right < len(pieces.width):
        share = 0.0
        if pieces.rank_from[right] < min(level, pieces.rank_to[right]):
            share = (level - pieces.rank_from[right]) / (pieces.rank_to[right] - pieces.rank_from[right])
            run = _join(run, _part(pieces, right, share, False))
        passes = pieces.survival[right] + pieces.atom[right] + (1 - share) * pieces.spread[right]
    return run, passes


@inlined
def _part(pieces: Pieces, k: int, share: float, at_end: bool) -> _Stretch:
    """A share of piece k, at its end or at its start."""
    width, spread = share * pieces.width[k], share * pieces.spread[k]
    moment = share * share * pieces.moment[k]
    atom, lasts = pieces.atom[k], pieces.survival[k] + pieces.atom[k]
    if not at_end:
        atom, lasts = 0.0, lasts + (pieces.spread[k] - spread)
    within = width * max(moment - spread * width / 6, moment / 3)  # as for a linear density
    return _Stretch(
        width, atom + spread, atom * width + moment, lasts * width + moment, lasts * width * width + within
    )


@inlined
def _join(first: _Stretch, second: _Stretch) -> _Stretch:
    return _Stretch(
        first.width + second.width,
        first.ends + second.ends,
        first.to_end + second.to_end + first.width * second.ends,
        first.work + second.work,
        first.square + second.square + 2 * first.width * second.work,
    )
