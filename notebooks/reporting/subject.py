"""What the report is about: a log or a job file, read, fitted and replayed."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import multistage as ms

from .markup import duration


@dataclass(frozen=True)
class Study:
    name: str
    #: The job in the file, or the one fitted to the whole log: with its types, and without them.
    job: ms.Job
    untyped: ms.Job
    #: None if the log is too short to be halved.
    estimate: ms.Estimate | None
    log: ms.Log | None = None
    #: The same with Poisson arrivals, if the log has its own.
    steady: ms.Estimate | None = None
    cautions: Sequence[str] = ()
    by: str = ""

    @property
    def unit(self) -> str:
        return "" if self.log is None else self.log.unit

    @property
    def stages(self) -> tuple[str, ...]:
        """The stages that the user knows. A fitted job may have one more, which picks the first."""
        return self.job.stages if self.log is None else self.log.stages

    def time(self, value: float, like: float | None = None) -> str:
        return duration(value, self.unit, like)


def study(
    path: str,
    reading: Mapping[str, Any],
    *,
    load: float,
    servers: int,
    preempt: str,
    by: str,
    bins: int,
    arrivals: str,
    seed: int,
) -> Study:
    """Read a job file, or read a log and fit it. Then try the rules on it."""
    if not 0 < load < 1:  # say so before a long file is read
        raise ValueError(f"load must be above 0 and below 1, not {load:g}")
    name = Path(path).name
    system: dict[str, Any] = {"servers": servers, "preempt": _preempt(preempt), "seed": seed}
    if name.lower().endswith(".toml"):
        given = {**reading, "by": by, "bins": bins, "arrivals": arrivals}
        if unused := [key for key, value in given.items() if value or key in reading]:
            raise ValueError(f"{unused[0]} is for a log, and this is a job file")
        job = ms.load_job(path)
        return Study(name, job, job, ms.estimate(job, load, **system))

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        log = ms.read_log(path, **reading)
    cautions = [line.strip() for each in caught for line in str(each.message).splitlines()[1:]]
    split: dict[str, Any] = {"by": by or None, "bins": bins or None}
    job, estimate, steady = ms.fit(log, **split), None, None
    half = len(log) // 2
    if half >= 2 and log.work[:half].any() and log.work[half:].any():
        kind: Any = arrivals.lower() or None
        estimate = ms.estimate(log, load, arrivals=kind, **system, **split)
        if estimate.arrivals != "poisson":
            steady = ms.estimate(log, estimate.load, arrivals="poisson", **system, **split)
    return Study(name, job, ms.fit(log) if by else job, estimate, log, steady, cautions, by)


def _preempt(text: str) -> str | float:
    """A parameter has one type, so a time slice comes as text too."""
    try:
        return float(text)
    except ValueError:
        return text.strip().lower()
