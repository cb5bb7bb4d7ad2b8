"""The data that the event loops work on.

What changes during a run is held in numpy records, whose fields compiled code reads and writes by name.
"""

from typing import Any, NamedTuple, TypeAlias

from numpy.typing import NDArray

Record: TypeAlias = Any
Records: TypeAlias = NDArray[Any]


class Setting(NamedTuple):
    """What to run, besides the jobs and the rule."""

    servers: int
    #: Whether to go on until every job has ended, or else to stop at the last arrival.
    drain: bool
    #: How far the rounding of the inputs may have moved the arrivals.
    resolution: float
