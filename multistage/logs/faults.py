"""Leave out, and list, the visits and jobs whose size or time the log does not tell."""

import numpy as np
import pandas as pd

from .._support.arrays import Floats, Ints
from .log import Mask
from .names import CODED_STATES, NOT_RUN, OVER, STATE_CODES, STATES, SUCCEEDED, UNDER_WAY, key, words
from .shapes import Reader, Visits
from .table import Table


def sound(reader: Reader, visits: Visits, job: Ints, usable: Mask, has_events: bool) -> Visits:
    """Leave out visits with no true duration, and jobs that were not over when the log was taken."""
    remarks, rows = reader.remarks, reader.table.rows
    owner, unended = job[visits.at], np.isinf(visits.end)
    under_way, not_run = np.zeros((2, len(owner)), bool) if has_events else _states(reader, visits, owner)
    if unended.any():
        last = pd.Series(visits.start).groupby(owner).transform("max").to_numpy()
        under_way |= unended & (visits.start == last)
    unfinished = np.isin(job, owner[under_way])
    remarks.flag("unfinished job", rows[unfinished & usable])
    kept = ~unfinished[visits.at]

    has_work = np.bincount(owner, visits.duration > 0)[owner] > 0
    has_no_start = np.isnan(visits.start) & (np.isfinite(visits.start[visits.duration > 0]).sum() > 0)
    for kind, is_faulty in {
        "unfinished stage": unended,
        "never started": (visits.duration == 0) & (has_no_start | (not_run & ~has_work)),
        "missing duration": np.isnan(visits.duration),
        "negative duration": visits.duration < 0,
    }.items():
        remarks.flag(kind, rows[visits.at[kept & is_faulty]])
        kept &= ~is_faulty
    return visits.select(kept)


def _states(reader: Reader, visits: Visits, owner: Ints) -> tuple[Mask, Mask]:
    """The visits that a column of states calls under way, and those that it calls cancelled or skipped.

    A state such as "pending" may describe a ticket and not the row. So where most rows are "completed" or
    the like, it counts unless the row ended before the last of those. Elsewhere the row must lack its end.
    It never counts ahead of a retry that succeeded.
    """
    under_way, not_run = np.zeros((2, len(visits.at)), bool)
    ended = np.isfinite(visits.end)
    for name in reader.table.names:
        if name == reader.roles.get("stage") or not (states := _state_words(reader.table, name)):
            continue
        codes = reader.table.distinct(name)[0]
        is_open, is_over, has_succeeded, is_skipped = (
            np.array([state in known for state in states])[codes[visits.at]]
            for known in (UNDER_WAY, OVER, SUCCEEDED, NOT_RUN)
        )
        if is_open.any():
            is_past = is_open & _before_a_retry(visits, owner, is_open, has_succeeded)
            is_open, is_over = is_open & ~is_past, is_over | is_past
        if 2 * is_over.sum() >= len(is_over):
            under_way |= is_open & ~(visits.end < visits.end[ended & ~is_open].max(initial=-np.inf))
        elif ended.any():
            under_way |= is_open & ~ended
        not_run |= is_skipped
    return under_way, not_run


def _before_a_retry(visits: Visits, owner: Ints, is_open: Mask, has_succeeded: Mask) -> Mask:
    """The rows above one in which their job succeeded at a stage that it had left open."""
    was_open = pd.Series(is_open & (visits.duration > 0)).groupby([owner, visits.stage]).cummax()
    retries = pd.Series(np.where(was_open & has_succeeded, visits.at, -1))
    return np.asarray(visits.at < retries.groupby(owner).transform("max"))


def _state_words(table: Table, name: str) -> list[str]:
    """The state that each distinct text of a column stands for. None, if its name is not that of states."""
    is_flag = key(name).removeprefix("is") in ("running", "building", "inprogress")
    last_word = [word for word in words(name) if word not in ("name", "type")][-1:]
    if not (is_flag or key(name) in CODED_STATES or STATES & set(last_word)):
        return []
    if len(texts := table.distinct(name)[1]) > 1000:
        return []
    spellings = STATE_CODES if key(name) in CODED_STATES else {}
    if is_flag:
        spellings = {"true": "running", "false": "done"}
    states = [key(text.partition(" by ")[0]) for text in texts]  # Slurm writes "CANCELLED by 1000"
    return [spellings.get(state, state) for state in states]


def with_a_time(reader: Reader, visits: Visits, job: Ints, arrival: Floats) -> Visits:
    """A few jobs with no time are left out, so that all the others keep their arrivals."""
    owner = job[visits.at]
    jobs = np.flatnonzero(np.bincount(owner))
    untimed = jobs[np.bincount(job + 1, ~np.isnan(arrival))[jobs + 1] == 0]
    if not 0 < len(untimed) <= max(1, len(jobs) / 5) or len(jobs) < 3:
        return visits
    left_out = np.isin(owner, untimed)
    reader.remarks.flag("job without a time", reader.table.rows[visits.at[left_out]])
    return visits.select(~left_out)
