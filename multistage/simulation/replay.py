"""Serve given jobs, with their true durations, under any policy."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._support.arguments import as_count, as_numbers
from .._support.arrays import Floats
from ..composition.job import Job
from ..composition.paths import Paths, as_paths
from ..scheduling.rules import PS, AnyPolicy, as_rule
from . import engine

_LONGEST_TIMELINE = 1_000_000


class Service(NamedTuple):
    """A stretch in which a job had a fixed `share` of a server, and its index moved in a straight line."""

    job: int
    stage: str
    start: float
    end: float
    share: float
    index_start: float
    index_end: float


@dataclass(frozen=True, eq=False)
class Replay:
    """The result of `replay`. The arrays are in the order in which the jobs were given."""

    mean: float
    arrivals: Floats = field(repr=False)
    completions: Floats = field(repr=False)
    response_times: Floats = field(repr=False)
    #: With ``timeline=True``, who was served when.
    timeline: list[Service] | None = field(repr=False)


def replay(
    arrivals: ArrayLike,
    paths: Iterable[Iterable[tuple[str, float]]] | Paths,
    policy: AnyPolicy = "gittins",
    *,
    model: Job | None = None,
    servers: int = 1,
    timeline: bool = False,
) -> Replay:
    """Serve given jobs. The result has `completions`, `response_times`, their `mean`, and a `timeline`.

    Parameters
    ----------
    arrivals
        When each job arrives, in any order. Jobs that arrive together queue in the order given.
    paths
        For each job, its (stage, duration) pairs in order.
    policy, servers
        As for `simulate`. Stages that a priority order lacks come last.
    model
        The job that "gittins" and "blind" take their indices from. Jobs may outlive it: see `ms.Policy`.
    timeline
        Whether to record who is served, and at what index. For small runs.

    Examples
    --------
    >>> import multistage as ms
    >>> hard, easy = [("diagnose", 1), ("hard", 12)], [("diagnose", 1), ("easy", 4)]
    >>> ms.replay([0, 2], [hard, easy], model=ms.example("R")).completions
    array([18.,  7.])
    """
    times, given, servers = (
        as_numbers(arrivals, "an arrival time"),
        as_paths(paths),
        as_count(servers, "servers"),
    )
    if times.shape != (len(given.offsets) - 1,) or not len(times):
        raise ValueError(
            f"replay needs one arrival time for each job: got {times.size} for {len(given.offsets) - 1}"
        )

    def ages(stage: int) -> Floats:
        return np.unique(
            np.append(
                0, np.quantile(np.append(0, given.durations[given.stages == stage]), np.linspace(0, 1, 65))
            )
        )

    rule = as_rule(policy, model, given.names, ages)
    order, origin = np.argsort(times, kind="stable"), times.min()
    log = np.empty((1024 * timeline, 8))
    while True:
        jobs = engine.admit(rule, times[order] - origin, given)
        jobs = jobs._replace(visit=jobs.visit[order], end=jobs.end[order])
        rows = engine.run(jobs, 0, *rule.ranks, rule.mode, servers, True, log)
        if rows <= len(log):
            break
        if rows > _LONGEST_TIMELINE:
            raise ValueError(f"a timeline is for small runs: this one would have {rows:,} entries")
        log = np.empty((rows, 8))

    response_times = np.empty(len(times))
    response_times[order] = jobs.completion - jobs.arrival
    stretches = []
    for job, visit, _, start, end, share, *indices in _merged(log[:rows]):
        stage = "total" if rule.rows is None else given.names[given.stages[int(visit)]]
        indices = [0.0, 0.0] if rule.mode == PS else indices
        stretches.append(
            Service(int(order[int(job)]), stage, float(start + origin), float(end + origin), share, *indices)
        )
    mean = float(response_times.mean())
    return Replay(mean, times, times + response_times, response_times, stretches if timeline else None)


def _merged(log: Floats) -> list[list[float]]:
    """Join a job's consecutive rows where only an event elsewhere had split them."""
    rows: list[list[float]] = []
    latest: dict[float, list[float]] = {}
    for row in log.tolist():
        before = latest.get(row[0])
        if before and before[:3] == row[:3] and before[4] == row[3] and before[5] == row[5]:
            before[4], before[7] = row[4], row[7]
        else:
            rows.append(row)
            latest[row[0]] = row
    return rows
