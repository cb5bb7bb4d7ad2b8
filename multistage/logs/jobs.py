"""Does the column that is named like a job's id hold one? It may be too fine or too coarse.

Another column overrules it when its name and the data both say so. When only one does, the user is asked.
"""

import re
from collections.abc import Collection
from itertools import product

import numpy as np
import pandas as pd

from . import probes
from .log import Remarks
from .names import (
    ID,
    MAYBE_JOB,
    MAYBE_SCOPES,
    MAYBE_STAGE,
    PARENTS,
    PASSES,
    RESOURCES,
    ROLES,
    SCOPES,
    STATES,
    is_named,
    key,
    says,
    words,
)
from .table import Table, merged, unsure

_SAMPLE = 20_000  # about this many rows are searched for a column that splits the jobs
_SEVERAL = 1.3  # the least mean that counts as more than one each
_RANDOM_ID = re.compile(r"(?=.*[a-f])[\da-f-]{16,}", re.IGNORECASE)


def count(table: Table, *names: str) -> int:
    """How many combinations these columns have, in the rows that fill them all."""
    combined, filled = np.zeros(len(table.rows), np.int64), np.ones(len(table.rows), bool)
    for name in names:
        codes, texts = table.distinct(name)
        combined = combined * len(texts) + codes
        if combined.max(initial=0) > 4 * len(combined):  # too sparse to count in an array
            combined = pd.factorize(combined)[0]
        filled &= (texts != "")[codes]
    return int(np.count_nonzero(np.bincount(combined[filled])))


def has_stages(job: str, table: Table, name: str) -> bool:
    """Whether a column's values change within a job and recur from job to job."""
    return count(table, job, name) > max(count(table, job), count(table, name))


def together(table: Table, names: list[str]) -> str:
    """The column of ids such as "etl / 7" that several columns give. An id with a part missing is none."""
    if len(names) == 1:
        return names[0]
    parts, missing = [], np.zeros(len(table.rows), bool)
    for name in names:
        codes, texts = merged(*table.distinct(name), fold=False)
        parts.append(np.array([text.replace(" / ", " // ") for text in texts], dtype=object)[codes])
        missing |= codes < 0
    ids = np.array(list(map(" / ".join, zip(*parts, strict=True))), dtype=object)
    ids[missing] = ""
    return table.add(" / ".join(names), ids)


def other_ids(table: Table) -> set[str]:
    """The keys of the columns such as "video_id", which hold the job if no usual name does."""
    names = [n for n in table.names if words(n)[-1:] == ["id"] and not _is_scope(n)]
    names = [name for name in names if not says(name, RESOURCES | PARENTS)]
    return set(map(key, names)) - set().union(*MAYBE_STAGE)


def of_nextflow(table: Table, given: Collection[str]) -> dict[str, str]:
    """In Nextflow's trace a process is a stage and a tag is a job. By default "ALIGN (tag)" holds both."""
    names = {key(name): name for name in table.names}
    is_trace = "realtime" in names and {"process", "name"} & set(names) and {"taskid", "tag"} & set(names)
    if not is_trace or {"job", "stage"} <= set(given) or any(is_named(n, "job", "stage") for n in names):
        return {}
    found = {role: names[name] for role, name in (("job", "tag"), ("stage", "process")) if name in names}
    if len(found) < 2 and "name" in names:
        parts = pd.Series(table.text(names["name"]), dtype=object).str.extract(r"(?s)^(.*?)(?: \((.*)\))?$")
        process, tag = parts.fillna("").to_numpy(object).T
        found = {"stage": table.add("process in name", process)} | found
        if not all(text.isdecimal() or not text for text in tag):  # with no tag, it numbers the tasks
            found.setdefault("job", table.add("tag in name", tag))
    if "job" not in given and ("job" not in found or set(table.text(found["job"])) <= {"", "-"}):
        cause = "the tasks of this Nextflow trace have no tags, so nothing tells which belong to one job"
        each = names.get("taskid", "task_id")
        raise unsure(table, cause, f"Tag each process, or take each task as a job with job={each!r}")
    return found


def check_too_fine(table: Table, roles: dict[str, str]) -> None:
    """If no job has a second stage, look for a column whose groups of rows have each stage about once."""
    job, stage = roles["job"], roles.get("stage")
    head = table.without(np.arange(len(table.rows)) >= _SAMPLE)
    ids = set(head.text(job))
    has_steps = any(text.rpartition(".")[0] in ids for text in ids if "." in text)
    if key(job) in ROLES["job"][0] or has_steps or not {"stage", "duration", "end"} & set(roles):
        return
    labels = [stage] if stage else []
    labels += [name for name in table.names if key(name) in set().union(*MAYBE_STAGE[:3]) and name != job]
    if count(table, job, *labels[:1]) > count(table, job) or (not labels and len(ids) < len(head.rows)):
        return
    free = [name for name in table.names if name not in (*roles.values(), *labels)]
    scopes, named = list(filter(_is_scope, free)), _named_as_jobs(table, free)
    enough = 0 if any("dag" in words(name) for name in scopes) else 0.9
    rivals = [(name, label) for name, label in product(named, labels) if _groups(table, job, name, label)]
    for name, label in rivals:
        if count(table, name, *scopes, label) >= enough * count(table, job):
            roles["job"] = name
            return
    unnamed = [name for name in free if not says(name, RESOURCES)]
    unnamed += [name for name in labels if name != stage and words(name)[-1] == "id" and len(labels) > 1]
    other_labels = [name for name in free if count(head, name) < 100 and probes.has_words(head, name)]
    any_ids = named + [name for name in free if key(name) in other_ids(table)]
    for name, label in [*product(unnamed, labels), *product(any_ids, other_labels)]:
        if _groups(head, job, name, label) and (visits := count(head, name, label)) >= 0.9 * len(ids):
            is_full = 2 * visits >= count(head, name) * count(head, label)
            if label == stage or (is_full and len(ids) > 8):
                rivals.append((name, label))
    if rivals:
        name, label = min(rivals, key=lambda rival: says(rival[0], PARENTS))
        advice = f"Pass job={name!r}, stage={label!r} if those are the jobs, or else job={job!r}"
        raise unsure(table, f"no job in {job!r} has a second stage, while {name!r} groups the rows", advice)


def check_too_coarse(table: Table, roles: dict[str, str], is_settled: bool, remarks: Remarks) -> None:
    """Look for a column, such as the project, that splits the rows of one id into several whole jobs."""
    if not is_settled and "stage" not in roles:
        _check_job_is_no_stage(table, roles)
    job = roles["job"]
    if key(job) in ROLES["job"][0] or _RANDOM_ID.fullmatch(table.text(job, slice(1))[0]):
        return
    free = [name for name in table.others(roles) if name not in job.split(" / ")]
    visit = [roles[role] for role in ("stage", "event") if role in roles]
    parts = [job]
    for scope in free:
        is_jenkins = key(job) == "buildnumber" and key(scope) == "jobname"
        if not (_is_scope(scope) or (is_jenkins and _are_whole(table, [job, scope], visit))):
            continue
        filled = table.without(table.text(scope) == "")
        if count(filled, *parts, scope) == count(filled, *parts):
            continue
        cause = f"the same {job!r} occurs with more than one {scope!r}"
        if is_settled:
            remarks.guesses.append(f"T{cause[1:]}. If those are several jobs, pass job={[scope, job]}.")
            return
        repeats_cease = count(filled, *parts, scope, *visit) > count(filled, *parts, *visit)
        if not ("dag" in words(scope) or (repeats_cease and _are_whole(table, [*parts, scope], visit))):
            raise _either(table, cause, parts, scope)
        parts.insert(-1, scope)
    if len(parts) > 1:
        roles["job"] = together(table, parts)
    elif "stage" in roles and not is_settled and {"duration", "end", "event"} & set(roles):
        some = table.without(table.distinct(job)[0] % (1 + len(table.rows) // _SAMPLE) > 0)
        for name in free if count(some, job, *visit) < len(some.rows) else []:
            if not says(name, PASSES | RESOURCES | STATES) and _are_copies(some, job, name, visit):
                cause = f"a job in {job!r} repeats its stages, but only once for each {name!r}"
                if says(name, MAYBE_SCOPES) or _ids_collide(some, job, name):
                    raise _either(table, cause, parts, name)
                remarks.guesses.append(f"A{cause[1:]}. If those are several jobs, pass job={[name, job]}.")
                return


def _check_job_is_no_stage(table: Table, roles: dict[str, str]) -> None:
    """What CI systems call a job is a stage of a run, if each run has each "job" once."""
    label = roles["job"]
    if key(label) == "job" and probes.has_repeats(table, label):
        free = table.others(roles)
        for name in _named_as_jobs(table, free):
            visits = count(table, name, *filter(_is_scope, free), label)
            if visits >= 0.9 * len(table.rows) and count(table, name, label) >= _SEVERAL * count(table, name):
                roles |= {"job": name, "stage": label}
                return


def check_stages_recur(table: Table, roles: dict[str, str]) -> None:
    """A stage is something that several jobs go through."""
    job, stage = roles["job"], roles["stage"]
    is_vague = not is_named(job, "job") and not is_named(stage, "stage") and " / " not in job
    if is_vague and count(table, job) > 2 and count(table, stage) == count(table, job, stage):
        cause = f"no two jobs in {job!r} share a stage in {stage!r}, so one of these may be the wrong column"
        raise unsure(table, cause, "Name them with job= and stage=")


def _is_scope(name: str) -> bool:
    """Whether a name is such as "project", "dag_id" or "repo.name"."""
    parts = [word for word in words(name) if word not in ID | {"name", "path", "slug", "full"}]
    return bool(parts) and parts[-1] in SCOPES


def _named_as_jobs(table: Table, names: list[str]) -> list[str]:
    """The columns whose names could be a job's: ids first, and of those the finest."""
    named = [name for name in names if is_named(name, "job") or key(name) in MAYBE_JOB[0]]
    return sorted(named, key=lambda name: (not is_named(name, "job"), -count(table, name)))


def _groups(table: Table, job: str, by: str, label: str) -> bool:
    """Whether the groups of `by` have several stages each, and the stages recur from group to group."""
    if not 1 < _SEVERAL * count(table, label) <= count(table, job):
        return False
    return count(table, by, label) >= _SEVERAL * count(table, by) > _SEVERAL


def _are_whole(table: Table, job: list[str], visit: list[str]) -> bool:
    """Whether these columns give jobs of several stages, or the log has no stages."""
    return not visit or count(table, *job, visit[0]) >= _SEVERAL * count(table, *job)


def _are_copies(table: Table, job: str, by: str, visit: list[str]) -> bool:
    """Whether the parts into which `by` splits a job repeat one another's stages, and none its own."""
    parts, visits = count(table, job, by), count(table, job, by, *visit)
    repeated = visits - count(table, job, *visit)
    if_whole = (parts - count(table, job)) * visits / max(parts, 1)
    is_split = repeated > 0.8 * if_whole > 0 and len(table.rows) - visits <= repeated / 4
    return is_split and _are_whole(table, [job, by], visit)


def _ids_collide(table: Table, job: str, by: str) -> bool:
    """Whether `by` tells apart series of ids, and not the passes of jobs that loop.

    Either it has a few values that each have many jobs to themselves, or a whole range of ids recurs.
    """
    jobs = pd.Series(table.text(by)).groupby(table.text(job)).agg(["nunique", "first"])
    jobs = jobs.loc[sorted(jobs.index, key=lambda name: (len(name), name))]
    parts, alone = jobs["nunique"], jobs["first"][jobs["nunique"] == 1].value_counts()
    if 1 < len(alone) <= 4 and alone.min() > 3:
        return True
    split = np.flatnonzero(parts > 1)
    if len(split) < 6:  # so few may all loop by chance, though hardly the same number of times
        return parts.nunique() == 1 and bool(parts.sum() > 4)
    return bool(np.ptp(split) < 1.1 * len(split))


def _either(table: Table, cause: str, job: list[str], other: str) -> ValueError:
    same = job if len(job) > 1 else job[0]
    return unsure(table, cause, f"If those are several jobs, pass job={[other, *job]}. If not, job={same!r}")
