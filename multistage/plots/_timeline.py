"""A replayed schedule: who is served when, and at what index."""

from collections.abc import Iterable
from itertools import cycle
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from ..simulation.replay import Replay, Service
from ._style import COLOURS, STYLE, legend

_MOST_JOBS = 100


def timeline(replay: Replay, axes: tuple[Axes, Axes] | None = None) -> tuple[Axes, Axes]:
    """Plot a replay made with ``timeline=True``, and return the upper and the lower axes.

    Above, each job has a line from its arrival to its completion, with a bar while it is served. A bar is
    as thick as the job's share of a server. Below is the index of each job in service.

    Examples
    --------
    >>> import multistage as ms
    >>> paths = [[("diagnose", 1), ("hard", 12)], [("diagnose", 1), ("easy", 4)]]
    >>> above, below = timeline(ms.replay([0, 2], paths, model=ms.example("R"), timeline=True))
    """
    if not replay.timeline:
        raise ValueError("this replay has no timeline: call ms.replay(..., timeline=True)")
    count = len(replay.arrivals)
    if count > _MOST_JOBS:
        raise ValueError(f"a timeline can show {_MOST_JOBS} jobs, and this replay has {count:,}")
    stages = sorted({piece.stage for piece in replay.timeline})  # A stage keeps its colour from plot to plot.
    patterns = cycle(zip(COLOURS * 4, cycle(["", "////", "..", "xx"])))
    looks: dict[str, dict[str, Any]] = {
        stage: {"facecolor": colour, "hatch": hatch, "edgecolor": "white", "linewidth": 0}
        for stage, (colour, hatch) in zip(stages, patterns, strict=False)
    }
    with plt.rc_context(STYLE):
        if axes is None:
            heights = [min(0.7 + 0.3 * count, 8), 1.4]
            axes = plt.subplots(2, sharex=True, height_ratios=heights, figsize=(7.4, sum(heights) + 0.5))[1]
        above, below = axes
        above.hlines(range(count), replay.arrivals, replay.completions, "#555555", linewidth=1, zorder=1)
        above.plot(replay.arrivals, range(count), "|", color="#555555", markersize=12)
        above.use_sticky_edges = below.use_sticky_edges = False
        for bar in _bars(replay.timeline):
            first, look = bar[0], looks[bar[0].stage]
            above.barh(first.job, bar[-1].end - first.start, 0.7 * first.share, first.start, **look)
            times = [time for piece in bar for time in (piece.start, piece.end)]
            indices = [index for piece in bar for index in (piece.index_start, piece.index_end)]
            below.plot(times, indices, color=look["facecolor"], linestyle="-")
        above.set(ylabel="job", ylim=(count - 0.4, -0.6))
        above.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        below.set(xlabel="time", ylabel="index served")
        handles = [Patch(**look) for look in looks.values()]
        legend(
            above, handles, list(looks), loc="upper left", bbox_to_anchor=(1, 1), ncols=1 + len(looks) // 9
        )
    return above, below


def _bars(pieces: Iterable[Service]) -> list[list[Service]]:
    """Group the pieces between which only the index's slope changes: a curved index takes thousands."""
    bars: list[list[Service]] = []
    growing: dict[tuple[int, str, float, float], list[Service]] = {}
    for piece in pieces:
        bar = growing.pop((piece.job, piece.stage, piece.share, piece.start), [])
        if not bar:
            bars.append(bar)
        bar.append(piece)
        growing[piece.job, piece.stage, piece.share, piece.end] = bar
    return bars
