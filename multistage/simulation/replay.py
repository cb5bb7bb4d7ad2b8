"""Serve given jobs, with their true durations, under any policy."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._support.arguments import as_count, as_numbers
from .._support.arrays import Floats, Ints
from .._support.warning import warn
from ..composition.job import Job
from ..composition.paths import Paths, as_paths
from ..scheduling.rules import AnyPolicy, Preempt, as_rule
from .engine import serve
from .engine.clock import ROUNDING, since_first
from .engine.jobs import Jobs, make_jobs
from .engine.records import Records, Setting
from .engine.table import Table, table_of
from .engine.timeline import empty_timeline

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
    preempt: Preempt | None = None,
    weights: Mapping[str, float] | None = None,
    aging: float = 0.0,
    timeline: bool = False,
) -> Replay:
    """Serve given jobs. The result has `completions`, `response_times`, their `mean`, and a `timeline`.

    Parameters
    ----------
    arrivals
        When each job arrives, in any order. Jobs that arrive together queue in the order given.
    paths
        For each job, its (stage, duration) pairs in order.
    policy, servers, preempt, weights, aging
        As for `simulate`. Stages that a priority order lacks come last.
    model
        The job that "gittins", "blind" and "serpt" are tuned to. Jobs may outlive it: see `ms.Policy`.
    timeline
        Whether to record who is served, and at what index. For small runs.

    Examples
    --------
    >>> import multistage as ms
    >>> hard, easy = [("diagnose", 1), ("hard", 12)], [("diagnose", 1), ("easy", 4)]
    >>> ms.replay([0, 2], [hard, easy], model=ms.example("R")).completions
    array([18.,  7.])
    """
    times = as_numbers(arrivals, "an arrival time")
    given = as_paths(paths)
    servers = as_count(servers, "servers")
    count = len(given.offsets) - 1
    if times.shape != (count,) or count == 0:
        raise ValueError(f"replay needs one arrival time for each job: got {times.size} for {count}")
    visits = np.bincount(given.stages, minlength=len(given.names)).tolist()
    ages = partial(_ages_reached, given)
    rule = as_rule(policy, model, given.names, ages, preempt, visits, weights=weights, aging=aging)
    table = table_of(rule, len(given.names))

    order = np.argsort(times, kind="stable")
    elapsed, resolution = since_first(times[order])
    jobs = make_jobs(elapsed, given, table.sees_stages)
    jobs = jobs._replace(
        size=jobs.size[order], first_visit=jobs.first_visit[order], end_visit=jobs.end_visit[order]
    )
    setting = Setting(servers, drain=True, resolution=resolution)
    _warn_if_clock_is_coarse(jobs, resolution, float(times.max()))
    services = None
    if timeline:
        stretches = _serve_and_record(jobs, table, setting)
        names = given.names if table.sees_stages else ("total",)
        services = _as_services(stretches, order, [names[stage] for stage in jobs.stage], float(times.min()))
    else:
        serve(jobs, table, setting)
    response_times = np.empty(count)
    response_times[order] = jobs.completion - jobs.arrival
    return Replay(float(response_times.mean()), times, times + response_times, response_times, services)


def _ages_reached(paths: Paths, stage: int) -> Floats:
    """Ages that span those which the jobs reach in a stage, and are dense where their durations are."""
    durations = np.append(0, paths.durations[paths.stages == stage])
    return np.unique(np.quantile(durations, np.linspace(0, 1, 65)))


def _warn_if_clock_is_coarse(jobs: Jobs, resolution: float, last_arrival: float) -> None:
    slack, mean_size = resolution + ROUNDING * jobs.arrival[-1], jobs.size.mean()
    if 0 < mean_size < 100 * slack:
        warn(
            f"at times as large as {last_arrival:.3g}, events less than {slack:.0e} apart cannot be told "
            f"apart, and the mean job takes only {mean_size:.0e}: count the arrivals from a nearer origin"
        )


def _serve_and_record(jobs: Jobs, table: Table, setting: Setting) -> Records:
    """Serve the jobs and return their stretches of service. A run that finds too little room is repeated."""
    room = 1024
    while True:
        timeline = empty_timeline(room)
        serve(jobs, table, setting, timeline)
        needed = int(timeline.count["stretches"])
        if needed <= room:
            return timeline.stretches[:needed]
        if needed > _LONGEST_TIMELINE:
            raise ValueError(f"a timeline is for small runs: this one would have {needed:,} entries")
        room = needed


def _as_services(stretches: Records, positions: Ints, stage_names: list[str], origin: float) -> list[Service]:
    """The stretches as the user knows them: by start, and joined where only an event elsewhere split them."""
    services: list[Service] = []
    latest: dict[tuple[int, int, int], int] = {}  # where in `services` a job last was in a visit and segment
    in_order = stretches[np.lexsort((stretches["job"], stretches["index_start"], stretches["start"]))]
    for job, visit, start, end, share, index_start, index_end, segment in in_order.tolist():
        stage = stage_names[visit]
        new = Service(int(positions[job]), stage, origin + start, origin + end, share, index_start, index_end)
        place = latest.get((job, visit, segment))
        if place is not None and _continues(services[place], new):
            services[place] = services[place]._replace(end=new.end, index_end=new.index_end)
        else:
            latest[job, visit, segment] = len(services)
            services.append(new)
    return services


def _continues(old: Service, new: Service) -> bool:
    return (
        math.isclose(old.end, new.start, rel_tol=ROUNDING)
        and math.isclose(old.share, new.share)
        and math.isclose(old.index_end, new.index_start, abs_tol=1e-9 * abs(old.index_start))
    )
