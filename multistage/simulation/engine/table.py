"""A rule in the form that the event loops read. The scheduling folder says what its ranks mean."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...scheduling.ranks import PEAK, RANK, SLOPE, START, STOP
from ...scheduling.rules import FCFS, Rule
from .records import Records

#: When a server may leave an unfinished job: at any moment, at the end of a stage or a quantum, or never.
ALWAYS, BETWEEN_STAGES, NEVER = range(3)

_COLUMNS = {"start": START, "stop": STOP, "rank": RANK, "slope": SLOPE, "peak": PEAK}
_SEGMENT = np.dtype([*((name, float) for name in _COLUMNS), ("higher", np.uint32)], align=True)


class Table(NamedTuple):
    #: The segments of `Ranks` with their columns named, and with `higher` among them.
    segments: Records
    #: For each stage of the jobs, its first segment and its last.
    first: NDArray[np.uint32]
    last: NDArray[np.uint32]
    mode: int
    #: Whether the table is read at a job's whole service so far, and not at the age of its stage.
    blind: bool
    aging: float
    preempt: int
    #: Infinite if there is none.
    quantum: float

    @property
    def sees_stages(self) -> bool:
        """Whether stages bear on the schedule, through the ranks or through the moments for leaving a job."""
        return not self.blind or self.preempt == BETWEEN_STAGES


def table_of(rule: Rule, stages: int) -> Table:
    """The table for jobs that have so many stages."""
    segments = np.empty(len(rule.ranks.segments), _SEGMENT)
    for name, column in _COLUMNS.items():
        segments[name] = rule.ranks.segments[:, column]
    segments["higher"] = rule.ranks.higher
    rows = np.zeros(stages, np.int64) if rule.rows is None else rule.rows
    if rule.preempt == "never" or rule.mode == FCFS:
        preempt = NEVER
    elif rule.preempt == "always":
        preempt = ALWAYS
    else:
        preempt = BETWEEN_STAGES
    return Table(
        segments,
        first=rule.ranks.first[rows].astype(np.uint32),
        last=(rule.ranks.first[rows + 1] - 1).astype(np.uint32),
        mode=rule.mode,
        blind=rule.rows is None,
        aging=float(rule.aging),
        preempt=preempt,
        quantum=math.inf if isinstance(rule.preempt, str) else float(rule.preempt),
    )
