"""A log as the rest of the package sees it: jobs in order of arrival, and what was wrong with the file."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._support.arguments import listing
from .._support.arrays import Floats, Ints
from ..composition.paths import Paths

Texts: TypeAlias = NDArray[Any]
Mask: TypeAlias = NDArray[np.bool_]

MAX_ROWS = 5_000_000
MAX_CELLS = 100_000_000
MAX_STAGES = 1_000
MAX_BYTES = 1_000_000_000

LEFT_OUT = "left out"
RULES = {
    "above the header": "skipped",
    "repeated header": "skipped",
    "row of totals": LEFT_OUT,
    "no job": LEFT_OUT,
    "no stage": LEFT_OUT,
    "missing time": LEFT_OUT,
    "placeholder time": "read as an empty cell",
    "job without a time": "the whole job is left out",
    "never started": LEFT_OUT,
    "missing duration": LEFT_OUT,
    "negative duration": LEFT_OUT,
    "empty cell": "the job skips that stage",
    "unfinished stage": LEFT_OUT,
    "unfinished job": "the whole job is left out",
    "no start event": "kept with duration 0",
    "other event": "not counted as work",
    "overlapping stages": "kept in full, one after the other",
    "enclosing row": "counts only the time outside the rows that it encloses",
    "step of a job": "left out, as the job's own row holds its time",
}


class Problem(NamedTuple):
    """Rows with one kind of fault, numbered as a spreadsheet shows them, and what was done about it."""

    rows: Ints
    rule: str

    def __str__(self) -> str:
        count = len(self.rows)
        shown = ", ".join(map(str, self.rows[:8])) + ", …" * (count > 8)
        return f"{count:,} row{'s' * (count > 1)} ({shown}): {self.rule}"


@dataclass
class Remarks:
    """What the steps of reading have to tell the user. A guess is a note that also warns."""

    problems: dict[str, Problem] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    guesses: list[str] = field(default_factory=list)

    def flag(self, kind: str, rows: Ints) -> None:
        if len(rows):
            earlier = self.problems[kind].rows if kind in self.problems else rows[:0]
            self.problems[kind] = Problem(np.flatnonzero(np.bincount(np.append(earlier, rows))), RULES[kind])

    def lines(self) -> list[str]:
        return [f"{kind}, {problem}" for kind, problem in self.problems.items()]


@dataclass(frozen=True, eq=False, repr=False)
class Log:
    """Jobs in order of arrival, or in the file's order if it has no times. A slice is a log too.

    Attributes
    ----------
    ids : array of str
        Each job's id.
    arrivals : array or None
        Each job's arrival, counted from the first. None if the log does not tell.
    unit : str
        The unit of the durations: "s" for seconds, "" if the log does not tell.
    problems : dict
        For each kind of fault, its `rows` and the `rule` that was applied.
    notes : tuple of str
        How the file was understood.
    """

    ids: Texts
    arrivals: Floats | None
    unit: str
    problems: dict[str, Problem]
    notes: tuple[str, ...]
    _paths: Paths
    _first_rows: Ints
    _lookup: Callable[[str, Ints], tuple[Texts, Floats]]
    _starts: Floats | None = None
    _same_clock: bool = False

    @property
    def stages(self) -> tuple[str, ...]:
        """The names of the stages, in the order in which jobs tend to reach them."""
        return self._paths.names

    @property
    def work(self) -> Floats:
        """Each job's total duration."""
        return np.add.reduceat(self._paths.durations, self._paths.offsets[:-1])

    @property
    def paths(self) -> list[list[tuple[str, float]]]:
        """Each job's visits as (stage, duration) pairs, which is what `replay` takes."""
        names, offsets, stages, durations = self._paths
        visits = [(names[k], time) for k, time in zip(stages.tolist(), durations.tolist(), strict=True)]
        return [visits[first:stop] for first, stop in pairwise(offsets.tolist())]

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, jobs: slice) -> "Log":
        if not isinstance(jobs, slice) or jobs.step not in (None, 1):
            raise TypeError("a log takes a slice such as log[:100]; the visits of job k are log.paths[k]")
        chosen = range(len(self))[jobs]
        if not chosen:
            raise ValueError(f"that slice holds none of the log's {len(self)} jobs")
        names, offsets, stages, durations = self._paths
        offsets = offsets[chosen.start : chosen.stop + 1]
        visits = slice(offsets[0], offsets[-1])
        seen, stages = np.unique(stages[visits], return_inverse=True)
        starts = None if self._starts is None else self._starts[visits]
        return replace(
            self,
            ids=self.ids[jobs],
            arrivals=None if self.arrivals is None else self.arrivals[jobs] - self.arrivals[chosen.start],
            _paths=Paths(tuple(names[k] for k in seen), offsets - offsets[0], stages, durations[visits]),
            _first_rows=self._first_rows[jobs],
            _starts=starts,
        )

    def __repr__(self) -> str:
        mean = f"{self.work.mean():.6g} {self.unit}".strip()
        head = f"Log of {len(self):,} jobs with mean work {mean} and stages {listing(self.stages)}"
        return "\n  ".join([head, *self.notes, *Remarks(self.problems).lines()])


def paths_of(log: Log) -> Paths:
    """A log's visits as flat arrays: what fitting and replaying work on."""
    return log._paths


def starts_of(log: Log) -> Floats | None:
    """When each visit of `paths_of(log)` began, in the arrivals' unit and from any origin.

    An unknown start is NaN. The result is None if the log has no start times on one clock.
    """
    return log._starts


def same_clock(log: Log) -> bool:
    """Whether the arrivals and starts are in the unit of the durations, so that the log tells its load."""
    return log._same_clock


def column_of(log: Log, name: str) -> tuple[Texts, Floats]:
    """A column's value in each job's first row, as text and as a number (NaN if it is none)."""
    return log._lookup(name, log._first_rows)
