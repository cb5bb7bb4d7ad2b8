"""Jobs as the event loops see them, and how the unfinished ones are carried from one run into the next."""

from typing import NamedTuple

import numpy as np

from ..._support.arrays import Floats, Ints
from ...composition.paths import Paths
from .records import Records

#: How far a job has come. Unsigned indices spare numba the test for a negative one.
_PROGRESS = np.dtype(
    [
        ("visit", np.uint32),  # the visit to a stage that it is on
        ("segment", np.uint32),  # where it is in the table of ranks
        ("age", float),  # the service that this visit has had
        ("earlier", float),  # the service of its earlier visits
        ("goal", float),  # the age up to which a server is booked for it
    ]
)


class Jobs(NamedTuple):
    """Jobs in order of arrival. Job j makes the visits from `first_visit[j]` up to `end_visit[j]`."""

    arrival: Floats
    size: Floats
    first_visit: Ints
    end_visit: Ints
    #: For each visit: its stage, and how long it takes.
    stage: Ints
    duration: Floats
    #: The results: when each job ended, or -inf if it has not, and how far it has come if not.
    completion: Floats
    progress: Records
    #: How many of the jobs are there at time 0 with their `progress` given, left over from an earlier run.
    present: int


class Leftover(NamedTuple):
    """Unfinished jobs, with only the visits that are still ahead of them."""

    arrival: Floats
    size: Floats
    #: The visits, laid out as in `Paths`.
    offsets: Ints
    stage: Ints
    duration: Floats
    progress: Records


NONE_LEFT = Leftover(
    np.empty(0),
    np.empty(0),
    np.zeros(1, np.int64),
    np.empty(0, np.int64),
    np.empty(0),
    np.empty(0, _PROGRESS),
)


def make_jobs(arrivals: Floats, paths: Paths, with_stages: bool, left: Leftover = NONE_LEFT) -> Jobs:
    """The jobs `left` from an earlier run, and then new ones. Without stages, each job makes one visit."""
    present = len(left.arrival)
    count = present + len(arrivals)
    size = np.concatenate((left.size, paths.totals()))
    if with_stages:
        offsets = np.concatenate((left.offsets[:-1], paths.offsets))
        offsets[present:] += left.offsets[-1]
        stage = np.concatenate((left.stage, paths.stages))
        duration = np.concatenate((left.duration, paths.durations))
    else:
        offsets, stage, duration = np.arange(count + 1), np.zeros(count, np.int64), size
    progress = np.empty(count, _PROGRESS)
    progress[:present] = left.progress
    arrival, completion = np.concatenate((left.arrival, arrivals)), np.full(count, -np.inf)
    return Jobs(arrival, size, offsets[:-1], offsets[1:], stage, duration, completion, progress, present)


def leftover(jobs: Jobs, which: Ints) -> Leftover:
    """Some unfinished jobs, on a clock that starts again at the last arrival."""
    progress = jobs.progress[which]
    counts = jobs.end_visit[which] - progress["visit"]
    offsets = np.append(0, np.cumsum(counts))
    visits = np.repeat(progress["visit"] - offsets[:-1], counts) + np.arange(offsets[-1])
    progress["visit"] = offsets[:-1]
    arrival = jobs.arrival[which] - jobs.arrival[-1]
    return Leftover(arrival, jobs.size[which], offsets, jobs.stage[visits], jobs.duration[visits], progress)
