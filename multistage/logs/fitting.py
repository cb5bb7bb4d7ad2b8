"""A job fitted to a log: observed transition frequencies, and observed sizes.

Every visit counted as leaving a stage is also counted as entering one, so the fitted job expects exactly
the log's visits per job, loops or not. Its mean is therefore the log's mean work.
"""

from collections import Counter
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._support.arguments import as_count
from .._support.arrays import Floats, Ints
from ..composition.job import DONE, Job
from ..composition.paths import Paths
from ..composition.recipes import distinct
from ..sizes.size import Finite
from .log import MAX_STAGES, Log, column_of, paths_of

_POINTS, _FEWEST_POINTS, _POINTS_IN_ALL = 500, 20, 8000
_BINS, _CLASSES = 8, 50


def fit(
    log: Log, by: str | ArrayLike | None = None, *, bins: int | None = None, points: int | None = None
) -> Job:
    """Fit a job to a log. Its mean size is the log's mean work per job.

    Parameters
    ----------
    log
        The result of `read_log`, or a slice of it.
    by
        Something known when a job arrives: a column of the log, or one value for each job. Each class, or
        each range of a number, becomes a type with stages of its own, named "type: stage".
    bins
        The most types to make: by default 8 ranges with equal numbers of jobs, or 50 classes. The rarest
        classes beyond that are pooled as "other".
    points
        About the most values that a stage's size keeps. Beyond that, neighbours are merged at their mean.
        By default 500, or fewer in a model of many stages, which then keeps about 8,000 in all.

    Examples
    --------
    >>> import multistage as ms
    >>> import pandas as pd
    >>> rows = {"job": [1, 1, 1, 2], "stage": ["test", "fix", "test", "test"], "duration": [1, 5, 1, 1]}
    >>> ms.fit(ms.read_log(pd.DataFrame(rows)))
    <Job with mean size 4 and stages 'test', 'fix'>
    """
    check_log(log, by, bins)
    paths = paths_of(log) if by is None else typed(paths_of(log), *types(log, by, bins, len(log)))
    return fit_paths(paths, None if points is None else as_count(points, "points"))


def check_log(log: object, by: object, bins: object) -> None:
    if not isinstance(log, Log):
        raise TypeError(f"log must be the result of ms.read_log, not a {type(log).__name__}")
    if by is None and bins is not None:
        raise ValueError("bins= needs by=, which says what to split the jobs by")


def fit_paths(paths: Paths, points: int | None = None) -> Job:
    names, offsets, stages, durations = paths
    if not durations.any():
        raise ValueError("every duration is 0, so there is no work to fit: are these completion times only?")
    count, targets = len(names), [*names, DONE]
    points = points or max(_FEWEST_POINTS, min(_POINTS, _POINTS_IN_ALL // count))
    following = np.append(stages[1:], count)
    following[offsets[1:] - 1] = count
    moves, tallies = np.unique(stages * (count + 1) + following, return_counts=True)
    visits = np.bincount(stages, minlength=count)
    transitions: dict[str, dict[Any, float]] = {}
    for source, target, tally in zip(*np.divmod(moves, count + 1), tallies, strict=True):
        transitions.setdefault(names[source], {})[targets[target]] = tally / visits[source]
    groups = np.split(durations[np.argsort(stages, kind="stable")], np.cumsum(visits)[:-1])
    sizes: dict[str, Any] = {n: observed(g, points) for n, g in zip(names, groups, strict=True) if len(g)}
    firsts, tallies = np.unique(stages[offsets[:-1]], return_counts=True)
    if len(firsts) == 1:
        return Job(sizes, transitions, names[firsts[0]])
    start = distinct([*names, "pick"])[-1]
    transitions[start] = {names[k]: tally / tallies.sum() for k, tally in zip(firsts, tallies, strict=True)}
    return Job({start: 0} | sizes, transitions, start)


def observed(samples: Floats, points: int = _POINTS) -> Finite:
    """The distribution of the samples, in about `points` values with the same mean.

    Groups take equal parts of the jobs, the work and the squared work together, which keeps the tail that
    queues are sensitive to. Zero and the largest value stay as they are.
    """
    values, counts = np.unique(samples, return_counts=True)
    if len(values) > points:
        weights = counts * (values / values[-1]) ** np.arange(3)[:, None]
        shares = (weights / weights.sum(axis=1, keepdims=True)).mean(axis=0)
        groups = np.floor((np.cumsum(shares) - shares / 2) * points)
        groups[0], groups[-1] = groups[0] if values[0] else -1, points + 1
        starts = np.flatnonzero(np.diff(groups, prepend=-2))
        lowest, highest = values[starts], values[np.append(starts[1:], len(values)) - 1]
        work, counts = np.add.reduceat(values * counts, starts), np.add.reduceat(counts, starts)
        values = np.clip(work / counts, lowest, highest)
    return Finite(values, counts / len(samples))


def types(log: Log, by: str | ArrayLike, bins: int | None, known: int) -> tuple[list[str], Ints]:
    """Name the types and give each job its own. Only the first `known` jobs decide what types there are."""
    most = None if bins is None else as_count(bins, "bins")
    if isinstance(by, str):
        texts, values = column_of(log, by)
    else:
        given = np.asarray(by)
        if given.shape != (len(log),):
            raise ValueError(f"by must name a column, or hold one value for each of the {len(log):,} jobs")
        texts = np.array(
            ["" if cell != cell or cell is None else str(cell) for cell in given.tolist()], object
        )
        values = given.astype(np.float64) if given.dtype.kind in "fiu" else np.full(len(log), np.nan)
    prefix = f"{by.strip()} " if isinstance(by, str) else ""
    numeric = np.isfinite(values)
    seen = values[:known][numeric[:known]]
    if len(seen) < 0.9 * (texts[:known] != "").sum() or not len(seen):
        ranked = [name for name, _ in Counter(texts[:known].tolist()).most_common()]
        kept = sorted(ranked if len(ranked) <= (most or _CLASSES) else ranked[: (most or _CLASSES) - 1])
        numbers = {name: k for k, name in enumerate(kept)}
        labels = distinct([*(name or "unknown" for name in kept), "other"])
        return labels, np.array([numbers.get(text, len(kept)) for text in texts])
    levels, parts = np.unique(seen), most or _BINS
    if len(levels) <= parts:
        cuts, labels = levels[:-1], [f"{prefix}{level:.12g}" for level in levels]
    else:
        cuts = np.unique(np.quantile(seen, np.arange(1, parts) / parts, method="inverted_cdf"))
        cuts = cuts[cuts < levels[-1]]
        digits = next((n for n in (6, 12) if len({f"{cut:.{n}g}" for cut in cuts}) == len(cuts)), 17)
        edges = [f"{cut:.{digits}g}" for cut in cuts]
        middle = [f"{low} to {high}" for low, high in pairwise(edges)]
        labels = [prefix + x for x in ([f"≤ {edges[0]}", *middle, f"> {edges[-1]}"] if edges else ["any"])]
    return [*labels, f"{prefix}unknown"], np.where(numeric, np.searchsorted(cuts, values), len(labels))


def typed(paths: Paths, labels: list[str], kinds: Ints) -> Paths:
    """The same jobs, with separate stages for each type."""
    count = len(paths.names)
    pairs, stages = np.unique(
        np.repeat(kinds, np.diff(paths.offsets)) * count + paths.stages, return_inverse=True
    )
    if len(pairs) > MAX_STAGES:
        raise ValueError(
            f"by= makes {len(pairs):,} stages, and the limit is {MAX_STAGES:,}: pass a smaller bins="
        )
    names = distinct([f"{labels[pair // count]}: {paths.names[pair % count]}" for pair in pairs])
    return Paths(tuple(names), paths.offsets, stages, paths.durations)
