"""From a table to a log: apply the rule for each fault, and put visits and jobs in order."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from .._support.arrays import Floats, Ints
from ..composition.paths import Paths
from .columns import find, identify
from .events import from_events
from .faults import sound, with_a_time
from .log import Log, Remarks, Texts
from .names import SECONDS, TOTALS, key
from .nesting import counted_once, steps_of_jobs
from .numbers import Cells, Style, durations
from .shapes import Reader, Visits, check_stages, from_columns, from_intervals
from .table import Table, merged

_SUMMARIES = TOTALS | {"average", "mean"}


def assemble(
    table: Table, given: Mapping[str, Any], stages: Any, nested: bool | None, style: Style, remarks: Remarks
) -> Log:
    style = replace(style, continental=table.continental)
    table = _without_totals(table, remarks)
    roles, costs = identify(table, given, stages, remarks)
    reader, rows = Reader(table, roles, style, remarks, given.keys()), table.rows
    described = [f"{role}={name!r}" for role, name in roles.items() if role not in ("order", "instance")]
    if costs:
        described.append(f"stages={costs if set(costs.values()) != {1} else list(costs)!r}")
    remarks.notes.insert(0, f"Columns: {', '.join(described)}.")

    if "job" in roles:
        job, ids = reader.labels("job")
    else:
        job, ids = np.arange(len(rows)), rows.astype(str).astype(object)
    if "stage" in roles:
        stage, names = reader.labels("stage")
        check_stages(len(names), roles["stage"])
    else:
        stage, names = np.zeros(len(rows), np.int64), np.array(list(costs) or ["work"], dtype=object)
    visits, arrival, unit = _visits(reader, job, stage, names, costs, nested)

    scale = SECONDS[reader.clock.unit] / SECONDS[unit] if unit and reader.clock.unit else 1.0
    kept = np.flatnonzero(np.bincount(job[visits.at]))
    jobs, arrivals = _job_order(kept, job, ids, arrival * scale, reader)
    place = np.zeros(len(ids), np.int64)
    place[jobs] = np.arange(len(jobs))
    owner = place[job[visits.at]]
    offsets = np.append(0, np.cumsum(np.bincount(owner)))
    if costs:
        visits = visits.select(np.argsort(owner, kind="stable"))
        seen = np.flatnonzero(np.bincount(visits.stage)).tolist()
    else:
        visits, owner = _in_order(visits, owner, names)
        latest = pd.Series(visits.end).groupby(owner).cummax().to_numpy()
        overlaps = (owner[1:] == owner[:-1]) & (visits.start[1:] < latest[:-1]) & (visits.duration[1:] > 0)
        remarks.flag("overlapping stages", rows[visits.at[1:][overlaps]])
        steps = pd.Series(np.arange(len(owner)) - offsets[owner]).groupby(visits.stage).mean()
        seen = sorted(steps.index, key=lambda k: (steps[k], names[k]))
        if len(owner) == len(jobs) and len(seen) > 1 and "job" not in given:
            remarks.guesses.append(
                f"No job in {roles['job']!r} has a second stage. If another column holds the job, pass job=."
            )
    number = np.zeros(len(names), np.int64)
    number[seen] = np.arange(len(seen))
    paths = Paths(tuple(names[seen]), offsets, number[visits.stage], visits.duration + 0.0)
    notes = (*remarks.notes, *remarks.guesses)
    lookup = partial(_lookup, table, style)
    counts = any(cost != 1 or "tokens" in name.casefold() for name, cost in costs.items())
    agree = arrivals is not None and bool(unit) == bool(reader.clock.unit) and bool(unit or not counts)
    has_starts = not (arrivals is None or np.isnan(visits.start).all() or "enclosing row" in remarks.problems)
    starts = visits.start * scale if has_starts else None
    firsts = visits.at[offsets[:-1]]
    return Log(ids[jobs], arrivals, unit, remarks.problems, notes, paths, firsts, lookup, starts, agree)


def _visits(
    reader: Reader, job: Ints, stage: Ints, names: Texts, costs: dict[str, float], nested: bool | None
) -> tuple[Visits, Floats, str]:
    """The visits that can be used, each row's arrival time, and the unit of the durations."""
    roles, remarks, rows = reader.roles, reader.remarks, reader.table.rows
    remarks.flag("no job", rows[job < 0])
    remarks.flag("no stage", rows[(job >= 0) & (stage < 0)])
    usable = (job >= 0) & (stage >= 0)
    has_events = "event" in roles and "time" in roles
    if costs:
        visits, arrival, unit = from_columns(reader, costs)
    elif has_events:
        visits, arrival, unit = from_events(reader, job, stage, usable)
    else:
        visits, arrival, unit = from_intervals(reader, job, stage)
    if "job" in roles and nested is not False:
        steps = steps_of_jobs(reader, visits)
        remarks.flag("step of a job", rows[steps])
        usable &= ~steps
        arrival = np.where(steps, np.nan, arrival)
    if "stage" not in roles and not has_events:
        _check_one_row_each(reader, np.where(usable, job, -1))
    visits = sound(reader, visits.select(usable[visits.at]), job, usable, has_events)
    visits = with_a_time(reader, visits, job, arrival)
    if not len(visits.at):
        raise ValueError(f"no row of the log can be used: {'; '.join(remarks.lines())}")
    if not visits.duration.any():
        raise ValueError("every duration is 0: with completion times only, work cannot be told from waiting")
    if "stage" in roles and nested is not False:
        visits = counted_once(reader, visits, job, names, unit, nested)
    return visits, arrival, unit


def _without_totals(table: Table, remarks: Remarks) -> Table:
    """Spreadsheets end in rows such as "Total", whose numbers would make one enormous job."""
    totals = np.zeros(len(table.rows), bool)
    tail = [table.text(name, slice(-1000, None)).tolist() for name in table.names]
    for back in range(1, min(4, len(totals))):
        column = next(cells for cells in tail if cells[-back])
        label = key(column[-back])
        if label not in _SUMMARIES or list(map(key, column)).count(label) > 1:  # a stage may be called "sum"
            break
        totals[-back] = True
    remarks.flag("row of totals", table.rows[totals])
    return table.without(totals)


def _check_one_row_each(reader: Reader, job: Ints) -> None:
    if len(again := np.flatnonzero(pd.Index(job).duplicated() & (job >= 0))):
        raise ValueError(
            f"each row should be a whole job, but the job {reader.cells(reader.roles['job']).show(again[0])} "
            "has an earlier row: name the column of stages with stage=, "
            "or with job= one or more columns that tell the jobs apart"
        )


def _job_order(
    jobs: Ints, job: Ints, ids: Texts, arrival: Floats, reader: Reader
) -> tuple[Ints, Floats | None]:
    """The jobs, earliest first, and their arrivals if the times are those of one clock."""
    remarks = reader.remarks
    by_job = pd.Series(arrival).groupby(job)
    first, last = by_job.min()[jobs].to_numpy(), by_job.max()[jobs].to_numpy()
    if unknown := int(np.isnan(first).sum()):
        if unknown < len(jobs):
            remarks.guesses.append(f"{unknown:,} of the jobs have no time, so arrivals are not used.")
        else:
            remarks.notes.append(
                "The log has no times, so the order of its rows stands for the order in time."
            )
        return jobs, None
    own_clocks = reader.clock.digits is None and np.ptp(first) < np.median(last - first) / 2
    if len(jobs) > 1 and (own_clocks or np.median(first) == first.min()):
        remarks.notes.append(
            "The jobs start at about the same time, so their times are not taken as arrivals."
        )
        return jobs, None
    if "arrival" not in reader.roles:
        remarks.notes.append("A job's earliest time stands for its arrival, which hides any wait before it.")
    ties = np.zeros(len(jobs), np.int64)
    tied = np.flatnonzero(pd.Index(first).duplicated(keep=False))
    ties[sorted(tied.tolist(), key=lambda k: (len(name := ids[jobs[k]]), name))] = np.arange(len(tied))
    order = np.lexsort((ties, first))
    return jobs[order], first[order] - first.min()


def _in_order(visits: Visits, owner: Ints, names: Texts) -> tuple[Visits, Ints]:
    """Sort by job and time. Visits that share both start and end go in their stages' usual order.

    So shuffling the rows changes nothing, unless the file's order is all that there is to go on.
    """
    untimed = np.bincount(owner, np.isnan(visits.start)) > 0, np.bincount(owner, np.isnan(visits.end)) > 0
    start, end = np.where(untimed[0][owner], 0, visits.start), np.where(untimed[1][owner], 0, visits.end)
    instant = ~untimed[0][owner] & (visits.duration == 0)
    order = np.lexsort((visits.rank, ~instant, end, start, owner))
    keys = np.stack([each[order] for each in (owner, start, end, instant, np.nan_to_num(visits.rank))])
    free = (instant | ~(untimed[0] | untimed[1])[owner])[order]
    tied = np.append(False, (keys[:, 1:] == keys[:, :-1]).all(axis=0) & free[1:])
    if tied.any():
        group, stage = np.cumsum(~tied), visits.stage[order]
        span = pd.Series(group).groupby(owner[order])
        progress = (group - span.transform("min") + 0.5) / (span.transform("max") - span.transform("min") + 1)
        usual = progress.groupby(stage).mean().round(9)
        ends = {"start": -1, "end": 1}
        ranked = sorted(
            usual.index, key=lambda k: (ends.get(str(names[k]).casefold(), 0), usual[k], names[k])
        )
        rank = np.zeros(len(names), np.int64)
        rank[ranked] = np.arange(len(ranked))
        order = order[np.lexsort((rank[stage], group))]
    return visits.select(order), owner[order]


def _lookup(table: Table, style: Style, name: str, at: Ints) -> tuple[Texts, Floats]:
    """A column's cells at some positions, as class names and as numbers (NaN where they are none)."""
    name = find(table, name, "by")
    texts = table.text(name, at)
    codes, names = merged(*pd.factorize(texts), fold=True)
    values, _ = durations(Cells(name, texts, table.rows[at]), replace(style, unit=None), "")
    return np.where(codes < 0, "", names[codes]), values
