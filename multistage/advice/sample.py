"""Jobs in order of arrival, as each kind of rule sees them, and the models that they give."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._support.arrays import Floats, Ints
from ..composition.job import Job, graph_of, stage
from ..composition.paths import Paths, sample_paths
from ..logs.fitting import fit_paths, observed, typed, types
from ..logs.log import Log, column_of, paths_of

#: What a rule sees of a job beside the service that it has had: nothing, its type, its stage, or both.
Sight: TypeAlias = Literal["neither", "types", "stages", "both"]

#: So many jobs are drawn from a job file, or fewer if that would make more than so many visits.
_DRAWN, _VISITS_DRAWN = 400_000, 4_000_000
#: The duration that stands in for 0, as a fraction of the mean work.
_MOMENT = 1e-6


class Types(NamedTuple):
    """How jobs are told apart on arrival."""

    #: The column, or "" if the user gave a value for each job.
    column: str
    #: The last is for a missing number, or for all classes that have no type of their own.
    labels: list[str]
    #: If the types are ranges of a number, where each but the last ends. None for classes.
    limits: list[float] | None


@dataclass(frozen=True, eq=False)
class Sample:
    """Some consecutive jobs of a log, or jobs drawn from `truth`."""

    paths: Paths
    times: Floats | None = None
    types: Types | None = None
    #: Each job's type, as an index into the labels.
    kinds: Ints | None = None
    #: The same visits, with separate stages for each type.
    typed_paths: Paths | None = None
    truth: Job | None = None
    _models: dict[Sight, Job] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.paths.offsets) - 1

    @cached_property
    def work(self) -> Floats:
        return np.add.reduceat(self.paths.durations, self.paths.offsets[:-1])

    def halves(self) -> tuple["Sample", "Sample"]:
        middle = len(self) // 2
        return self._part(np.arange(middle)), self._part(np.arange(middle, len(self)))

    def _part(self, jobs: Ints) -> "Sample":
        return replace(
            self,
            paths=take(self.paths, jobs),
            times=None if self.times is None else self.times[jobs],
            kinds=None if self.kinds is None else self.kinds[jobs],
            typed_paths=None if self.typed_paths is None else take(self.typed_paths, jobs),
        )

    def seen(self, sight: Sight) -> Paths:
        """The jobs as a rule sees them. Without stages, each makes one visit of its whole size."""
        if sight == "both":
            return self.paths if self.typed_paths is None else self.typed_paths
        if sight == "stages":
            return self.paths
        totals = Paths(("total",), np.arange(len(self) + 1), np.zeros(len(self), np.int64), self.work)
        if sight == "types" and self.types is not None and self.kinds is not None:
            return typed(totals, self.types.labels, self.kinds)
        return totals

    def model(self, sight: Sight) -> Job:
        """The job that a rule with this sight takes its priorities from."""
        if self.truth is not None:
            return self.truth
        if sight not in self._models:
            blind = sight == "neither"
            fitted = stage(observed(self.work), name="total") if blind else fit_paths(self.seen(sight))
            self._models[sight] = fitted
        return self._models[sight]

    def without_hindsight(self, known: "Sample") -> "Sample":
        """The same jobs, where a visit that happened to take no time must still wait for a server.

        A replay lets such a visit pass at once, which no real scheduler could: it would have to know the
        duration beforehand. Only the stages that never took time in the `known` jobs still pass.
        """
        if self.truth is not None:
            return self
        count = len(self.paths.names)
        visited = np.bincount(known.paths.stages, minlength=count) > 0
        instant = visited & (np.bincount(known.paths.stages, known.paths.durations, count) == 0)
        waits = (self.paths.durations == 0) & ~instant[self.paths.stages]
        if not waits.any():
            return self
        durations = np.where(waits, _MOMENT * known.work.mean(), self.paths.durations)
        typed_paths = None if self.typed_paths is None else self.typed_paths._replace(durations=durations)
        return replace(self, paths=self.paths._replace(durations=durations), typed_paths=typed_paths)


def from_log(log: Log, by: str | ArrayLike | None, bins: int | None) -> Sample:
    """All the jobs of a log. Only the earlier half decides what types there are."""
    paths, known = paths_of(log), len(log) // 2
    if by is None:
        return Sample(paths, log.arrivals)
    labels, kinds = types(log, by, bins, known)
    limits = None
    if labels[-1].endswith("unknown"):  # ranges of a number, each of which ends at a value that was seen
        numbers = column_of(log, by)[1] if isinstance(by, str) else np.asarray(by)
        limits = [float(numbers[:known][kinds[:known] == kind].max()) for kind in range(len(labels) - 2)]
    described = Types(by.strip() if isinstance(by, str) else "", labels, limits)
    return Sample(paths, log.arrivals, described, kinds, typed(paths, labels, kinds))


def from_job(job: Job, seed: int) -> Sample:
    """Jobs drawn from a model, which is then also what every rule knows."""
    count = int(np.clip(_VISITS_DRAWN / sum(job.visits().values()), 2_000, _DRAWN))
    rng = np.random.default_rng([seed, 1])  # not the stream that the arrivals come from
    return Sample(sample_paths(graph_of(job), rng, count), truth=job)


def take(paths: Paths, jobs: Ints) -> Paths:
    """These jobs' visits, in this order."""
    names, offsets, stages, durations = paths
    counts = np.diff(offsets)[jobs]
    ends = np.cumsum(counts)
    visits = np.repeat(offsets[jobs + 1] - ends, counts) + np.arange(ends[-1])
    return Paths(names, np.append(0, ends), stages[visits], durations[visits])
