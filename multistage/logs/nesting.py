"""Rows that enclose other rows, as a tracing span does its children and a Slurm job its steps."""

import numpy as np
import pandas as pd

from .._support.arrays import Floats, Ints
from .log import Mask, Texts
from .names import ID, PARENTS, SECONDS, SLURM_STEPS, TOTALS, key, says, words
from .shapes import Reader, Visits
from .table import merged

_MOSTLY = 0.8
_DEEPEST = 1000
_SAMPLE = 20_000


def steps_of_jobs(reader: Reader, visits: Visits) -> Mask:
    """The rows with ids such as "51.batch" and "51.0", where the row "51" holds their time."""
    codes, ids = reader.table.distinct(reader.roles["job"])
    none = np.zeros(len(codes), bool)
    if "." not in "".join(ids):
        return none
    stems, endings = np.array([text.rpartition(".")[::2] for text in ids], dtype=object).T
    whole = np.where(stems == "", -1, pd.Index(ids, dtype=object).get_indexer(pd.Index(stems, dtype=object)))
    steps = np.flatnonzero(whole >= 0)
    if SLURM_STEPS.isdisjoint(endings[steps]):
        work = np.bincount(codes[visits.at], np.nan_to_num(visits.duration), len(ids))
        if "stage" in reader.roles or not len(steps) or np.mean(work[steps] <= work[whole[steps]]) < _MOSTLY:
            return none
    return np.asarray(whole[codes] >= 0)


def counted_once(
    reader: Reader, visits: Visits, job: Ints, names: Texts, unit: str, nested: bool | None
) -> Visits:
    """If visits lie within others, give each only its own time, so that a job's work is its outermost's."""
    owner, start, end = job[visits.at], visits.start, _ends(reader, visits, unit)
    parent = _named_parents(reader, visits, owner, end)
    if parent is None:
        parent = _totals(visits, owner, end, np.array([key(name) in TOTALS | {"root"} for name in names]))
    if parent is None:
        are_spans = any("span" in words(name) for name in reader.table.names)
        if np.isnan(end - start).all() and not (unit or reader.clock.unit) and (nested or are_spans):
            end = start + visits.duration
        if not (nested or _seem_nested(reader, visits._replace(end=end), owner, are_spans)):
            return visits
        is_timed = not np.isnan(end - start).all()
        parent = _parents_in_time(owner, start, end) if is_timed else _longest(owner, visits.duration)
    is_child = parent >= 0
    reader.remarks.flag("enclosing row", reader.table.rows[visits.at[parent[is_child]]])
    is_nested = np.isin(owner, owner[is_child]) & ~np.isnan(start)
    return visits._replace(  # their order is now that of their starts, with the longer first
        duration=_own_times(visits.duration, parent),
        end=np.where(is_nested, start, visits.end),
        rank=np.where(is_nested, -visits.duration, visits.rank),
    )


def _ends(reader: Reader, visits: Visits, unit: str) -> Floats:
    """Each visit's end, if need be from its duration. The size of a time since 1970 tells its unit."""
    clock, latest = reader.clock.unit, np.fmax.reduce(visits.start) + reader.clock.origin
    clock = clock or next(
        (name for name in ("s", "ms", "µs", "ns") if 1e9 < latest * SECONDS[name] < 4e9), ""
    )
    if not (unit and clock):
        return visits.end
    ends = visits.start + visits.duration * SECONDS[unit] / SECONDS[clock]
    return np.where(np.isnan(visits.end), ends, visits.end)


def _totals(visits: Visits, owner: Ints, end: Floats, is_total: Mask) -> Ints | None:
    """A visit called "total" is the parent of the others, if it covers them and their sum in most jobs."""
    totals = np.flatnonzero(is_total[visits.stage])
    if not len(totals):
        return None
    total_of = np.full(owner.max() + 1, -1)
    total_of[owner[totals]] = totals
    parent = np.where(is_total[visits.stage], -1, total_of[owner])
    parent[(visits.start >= end[parent]) | (end <= visits.start[parent])] = -1
    within = np.bincount(parent + 1, visits.duration, len(parent) + 1)[totals + 1]
    return parent if np.mean((within > 0) & (within <= 1.02 * visits.duration[totals])) >= _MOSTLY else None


def _named_parents(reader: Reader, visits: Visits, owner: Ints, end: Floats) -> Ints | None:
    """Each visit's parent (-1 for none), if a column such as "parent_id" refers to another column.

    A parent must last as long as its child, and not be over when that starts. Else it is a predecessor.
    """
    table = reader.table
    links = [name for name in table.names if says(name, PARENTS)]
    ids = [name for name in table.names if ID & set(words(name)[-1:]) or key(name) in ("span", "call")]
    for link in links:
        for name in [*ids, reader.roles["stage"]]:
            if name in (*links, reader.roles["job"]):
                continue
            cells = np.append(table.text(name, visits.at), table.text(link, visits.at))
            codes, texts = merged(*pd.factorize(cells), fold=False)
            own, wanted = np.where(codes < 0, -1, np.tile(owner, 2) * len(texts) + codes).reshape(2, -1)
            known, first = np.unique(own, return_index=True)
            place = np.searchsorted(known, wanted).clip(max=len(known) - 1)
            parent = np.where((known[place] == wanted) & (wanted >= 0) & (wanted != own), first[place], -1)
            child = np.flatnonzero(parent >= 0)
            enough = 0.98 if np.isnan(end).all() else _MOSTLY
            if len(child) and np.mean(visits.duration[child] <= visits.duration[parent[child]]) >= enough:
                return np.where(visits.start >= end[parent], -1, parent)
    return None


def _seem_nested(reader: Reader, visits: Visits, owner: Ints, are_spans: bool) -> bool:
    """Whether jobs have a visit around all their others. Unless the times of a trace show it, ask."""
    step = 1 + len(owner) // _SAMPLE
    rows = pd.DataFrame(visits._asdict() | {"job": owner}, copy=False)
    rows = rows[(owner % step == owner[0] % step) & (visits.duration > 0)]
    is_traced = are_spans or key(reader.roles["job"]).startswith("trace")
    is_timed = (rows.end > rows.start).any()
    outer = _around_others(rows, is_traced) if is_timed else _as_long_as_others(rows, is_traced)
    if len(outer) <= (0.1 if are_spans else 0.5) * (rows.groupby("job").size() > 1).sum():
        return False
    if is_traced and is_timed:
        return True
    cell = reader.cells(reader.roles["stage"]).show(visits.at[outer[0]])
    raise ValueError(
        f"in most jobs one row encloses all the others, as {cell} seems to. If it is their parent, pass "
        "nested=True to count the time once. If it is other work, pass nested=False"
    )


def _around_others(rows: pd.DataFrame, is_traced: bool) -> list[int]:
    """For each job that has one, a visit that lasts from its first start to its last end, around others.

    Tasks that are merely launched together do not count: within it, one visit must follow another.
    """
    by_job = rows.groupby("job")
    is_outer = (rows.start == by_job.start.transform("min")) & (rows.end == by_job.end.transform("max"))
    inner = rows[~is_outer].groupby("job")
    found = (inner.start.max() >= inner.end.min()) | is_traced
    return list(rows[is_outer & rows.job.isin(found.index[found])].drop_duplicates("job").index)


def _as_long_as_others(rows: pd.DataFrame, is_traced: bool) -> list[int]:
    """With no times: the visits that equal the sum of their job's others, or in a trace always exceed it."""
    by_job = rows.groupby("job").duration
    share, count = rows.duration / by_job.transform("sum"), by_job.transform("size")
    if is_traced:
        outer = rows[(share > 0.499) & (count > 1)]
        is_always = len(outer) >= max(5, (by_job.size() > 1).sum()) and count.max() > 2
        is_apart = not rows[share <= 0.499].stage.isin(outer.stage).any()
        return list(outer.index) if is_always and is_apart else []
    is_varied = share.round(3).nunique() > 10  # durations such as 1, 2 and 3 add up by chance
    return list(rows[(abs(share - 0.5) < 0.01) & (count > 2) & is_varied].index)


def _longest(owner: Ints, duration: Floats) -> Ints:
    """With no times to go by, each job's longest visit is the parent of the others."""
    longest = pd.Series(duration).groupby(owner).transform("idxmax").to_numpy(np.int64)
    return np.where(longest == np.arange(len(owner)), -1, longest)


def _parents_in_time(owner: Ints, start: Floats, end: Floats) -> Ints:
    """For each visit, the innermost visit of its job that encloses it, or -1."""
    parent = np.full(len(owner), -1)
    owners, ends = owner.tolist(), end.tolist()
    around: list[int] = []
    for visit in np.lexsort((-end, start, owner)).tolist():
        while around and not (owners[around[-1]] == owners[visit] and ends[visit] <= ends[around[-1]]):
            around.pop()
        if around:
            parent[visit] = around[-1]
        around.append(visit)
    return parent


def _own_times(duration: Floats, parent: Ints) -> Floats:
    """Each duration less its children's. Children that ran side by side share their parent's time."""
    is_child = parent >= 0
    within = np.bincount(parent[is_child], duration[is_child], len(parent))
    squeeze = np.divide(duration, within, out=np.ones(len(parent)), where=within > duration)
    own = np.maximum(duration - within, 0)
    visit, above = np.flatnonzero(is_child), parent[is_child]
    for _ in range(_DEEPEST):
        own[visit] *= squeeze[above]
        goes_on = is_child[above]
        visit, above = visit[goes_on], parent[above[goes_on]]
        if not len(visit):
            return own
    raise ValueError(f"the parents form a circle or go over {_DEEPEST:,} deep: pass nested=False")
