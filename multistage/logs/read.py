"""`read_log`: the one way in. It imports pandas only when it is called."""

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Protocol

from .log import Log, Remarks
from .names import UNITS, key

if TYPE_CHECKING:
    import pandas as pd


class ArrowFrame(Protocol):
    """A frame of polars, pyarrow or another library that can hand over Arrow data."""

    def __arrow_c_stream__(self) -> object: ...


def read_log(
    source: "str | os.PathLike[str] | pd.DataFrame | ArrowFrame",
    *,
    job: str | Sequence[str] | None = None,
    stage: str | None = None,
    duration: str | None = None,
    start: str | None = None,
    end: str | None = None,
    time: str | None = None,
    event: str | None = None,
    stages: Iterable[str] | Mapping[str, float] | None = None,
    arrival: str | None = None,
    dayfirst: bool | None = None,
    clock: Literal["h:m", "m:s"] | None = None,
    decimal: Literal[".", ","] | None = None,
    unit: str | None = None,
    timezone: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    nested: bool | None = None,
) -> Log:
    """Read the jobs in a CSV, JSON, XES or Parquet file, a workbook, or a pandas, polars or Arrow frame.

    Columns with the usual names are found without help. Faulty rows are listed in the result's `problems`,
    and in a warning. docs/logs.md has the rules.

    Parameters
    ----------
    source
        The file's path, or the frame. The file may be packed with gzip, zip, xz or bzip2.
    job, stage
        The columns with the job's id and the stage's name. Several columns may name the job together.
    duration, start, end
        For a row per stage: the column of durations, or those of start and end times.
    time, event
        For a row per event: the column of times, and the one that says "start" or "complete".
    stages
        For a row per job: the stages' columns in order, or a dict from each to the cost of one unit.
    arrival
        The column of arrival times. Without one, a job arrives at its earliest time.
    dayfirst, clock, decimal
        How to read 01/02/2024, 09:30 and 1,234, when the file does not settle it.
    unit
        The unit of plain numbers, such as "ms", "min" or "d". They are then turned into seconds.
    timezone
        The zone of timestamps that name none, such as "Europe/Paris".
    encoding, sheet
        The encoding of a text file, and the sheet of a workbook.
    nested
        Whether rows enclose other rows of their job, as tracing spans do. Their time is then counted once.

    Returns
    -------
    Log
        With ``len(log)`` jobs, their `ids`, `arrivals`, `paths` and `work`, and `stages`, `unit`, `problems`
        and `notes`. Durations from timestamps are in seconds.

    Examples
    --------
    >>> import multistage as ms
    >>> import pandas as pd
    >>> rows = {"job": [1, 1, 2], "stage": ["build", "test", "build"], "duration": ["0:01:30", "45", "2"]}
    >>> ms.read_log(pd.DataFrame(rows)).paths
    [[('build', 90.0), ('test', 45.0)], [('build', 2.0)]]
    """
    named = {"job": job, "stage": stage, "duration": duration, "start": start, "end": end}
    named |= {"time": time, "event": event, "arrival": arrival}
    given: dict[str, Any] = {role: name for role, name in named.items() if name is not None}
    if stages is not None and (clash := sorted(given.keys() - {"job", "arrival"})):
        raise ValueError(f"stages= is for a row per job, and does not go with {clash[0]}=")
    if len(set(map(str, given.values()))) < len(given) - (arrival in (start, time) and arrival is not None):
        raise ValueError(f"one column cannot have two roles: {given}")
    for name, value, allowed in (
        ("dayfirst", dayfirst, (True, False)),
        ("nested", nested, (True, False)),
        ("clock", clock, ("h:m", "m:s")),
        ("decimal", decimal, (".", ",")),
        ("unit", UNITS.get(str(unit), unit), tuple(dict.fromkeys(UNITS.values()))),
    ):
        if value is not None and value not in allowed:
            raise ValueError(f"{name} must be one of {', '.join(map(repr, allowed))}, not {value!r}")
    if isinstance(stages, Iterable) and not isinstance(stages, str | Mapping):
        stages = list(stages)
    columns = [*given.values(), *(stages if isinstance(stages, Iterable) else ())]
    if job is not None:
        given["job"] = list(job) if isinstance(job, Iterable) and not isinstance(job, str) else [job]
        if not given["job"]:
            raise ValueError("job= must name at least one column")
        columns = [*given["job"], *columns[1:]]
    remarks = Remarks()
    try:
        from .assemble import assemble
        from .formats import load
        from .numbers import Style

        where = Path(source).expanduser() if isinstance(source, str | os.PathLike) else source
        table = load(where, {key(str(name)) for name in columns}, encoding, sheet, remarks)
    except ModuleNotFoundError as error:
        library = str(error.name).partition(".")[0].replace("_", "-")
        raise ModuleNotFoundError(
            f'read_log needs {library}: run "pip install {library}", or install "multistage[logs]"'
        ) from error
    log = assemble(
        table, given, stages, nested, Style(decimal, clock, dayfirst, timezone, UNITS.get(str(unit))), remarks
    )
    faults = {kind: rows for kind, rows in log.problems.items() if kind != "above the header"}
    if said := [*remarks.guesses, *Remarks(faults).lines()]:
        warnings.warn("\n  ".join(["in reading the log:", *said]), stacklevel=2)
    return log
