"""Which column is the job, the stage, the duration and so on. When that is unclear, the user is asked."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from itertools import permutations, product
from typing import Any

import pandas as pd

from .._support.arguments import as_number, listing
from . import jobs, probes
from .events import check_event_words
from .log import Remarks
from .names import MAYBE_JOB, MAYBE_STAGE, ROLES, STATES, WAITS, WHOLE, WORKS, bare, key, says
from .table import Table, unsure
from .wide import guess_stages, is_marked

_STAGE_OR_SCOPE = (
    "Name it with stage=. If an id recurs in other projects or the like, list both columns in job="
)
_TIMING = {"duration", "start", "end", "event"}


def find(table: Table, name: object, argument: str) -> str:
    """The column that the user means, whatever its letter case and spaces."""
    if str(name) in table.names:
        return str(name)
    matches = [column for column in table.names if key(column) == key(str(name))]
    if len(matches) != 1:
        raise unsure(table, f"{argument}={name!r} names no single column", "Use one of those")
    return matches[0]


def identify(
    table: Table, given: Mapping[str, Any], stages: Any, remarks: Remarks
) -> tuple[dict[str, str], dict[str, float]]:
    """The column for each role, and, if each row is a job, the cost of a unit of each stage's column."""
    roles = {role: find(table, name, role) for role, name in given.items() if role != "job"}
    if "job" in given:
        roles = {"job": jobs.together(table, [find(table, name, "job") for name in given["job"]])} | roles
    costs = {} if stages is None else _costs(table, stages)

    def look(role: str, fits: Callable[[Table, str], bool], tiers: Iterable[set[str]] = ()) -> None:
        for tier in tiers or ROLES[role]:
            if role in roles:
                return
            free = [name for name in table.others(roles) if name not in costs]
            matches = [name for name in free if {key(name), bare(name)} & tier and fits(table, name)]
            matches += [name for name in free for twin in matches if name.startswith(f"{twin} (column ")]
            if len({tuple(probes.sample(table, name).texts) for name in matches}) > 1:
                if role in ("order", "instance"):
                    return
                raise unsure(table, f"the {role} could be any of {listing(matches)}", f"Choose with {role}=")
            if matches:
                roles[role] = matches[0]

    for role, name in (table.known | ({} if costs else jobs.of_nextflow(table, given))).items():
        if name not in roles.values() and not (costs and (name in costs or role != "job")):
            roles.setdefault(role, name)
    is_job_settled, is_timing_given = "job" in roles, bool({"duration", "start", "end"} & set(given))
    if ".order" in table.names and ".order" not in roles.values():  # bupaR's row numbers, never a job
        roles["order"] = ".order"
    look("job", probes.has_values)
    look("arrival", probes.has_arrivals)
    if not costs:
        if not is_timing_given:
            look("event", probes.has_values)
        if "event" not in given:
            if not {"start", "end"} & set(given):
                look("duration", probes.has_durations)
            for role in ("start", "end"):
                look(role, probes.has_times if "duration" in roles else probes.has_digits)
        if not is_timing_given and not {"start", "end"} <= set(roles):
            fits = probes.has_paired_events if "duration" in roles else probes.has_events
            look("event", fits, [set(map(key, table.names))])
        for fits in [probes.has_words, probes.has_values] if _TIMING & set(roles) else [probes.has_words]:
            look("stage", partial(_may_be_stages, fits))
        if "stage" in roles or _TIMING & set(roles):
            look("job", probes.has_values if "stage" in roles else probes.has_repeats, MAYBE_JOB[:1])
            look("job", probes.has_repeats, [jobs.other_ids(table)])
        if "stage" not in roles:
            look("job", probes.has_ids, MAYBE_JOB)
        if "job" in roles and not is_job_settled:
            jobs.check_too_fine(table, roles)
        if "job" in roles and probes.has_repeats(table, roles["job"]):
            look("stage", partial(jobs.has_stages, roles["job"]), MAYBE_STAGE[:3])
            look("stage", probes.has_values, MAYBE_STAGE)
        if "duration" in roles and "duration" not in given:
            _prefer_work(table, roles, remarks)
    if "job" in roles and "job" not in table.known:
        jobs.check_too_coarse(table, roles, is_job_settled, remarks)
        if "stage" in roles and "stage" not in given and not is_job_settled:
            jobs.check_stages_recur(table, roles)
    has_pairs = {"job", "event"} <= set(roles) and not costs and probes.has_repeats(table, roles["job"])
    if "stage" in roles or (has_pairs and _TIMING & set(roles) == {"event"}):
        look("instance", probes.has_values)
        look("order", probes.has_durations)
        if not {"start", "end"} <= set(roles):
            look("time", probes.has_times if "duration" in roles else probes.has_digits)
        roles = _by_stage(table, roles)
        if "duration" not in given and not {"start", "end", "event"} & set(roles):
            _check_not_rising(table, roles)
        return roles, {}
    look("job", probes.has_ids, MAYBE_JOB)
    if not {"arrival", "start"} & set(roles):
        look("arrival", probes.has_times, ROLES["time"])
    if not costs and "job" in roles and probes.has_repeats(table, roles["job"]):
        if "arrival" in roles and not any(probes.has_durations(table, n) for n in table.others(roles)):
            _check_two_times(table, roles, roles["arrival"])
        raise unsure(table, "cannot tell which column holds the stage", _STAGE_OR_SCOPE)
    costs = costs or guess_stages(table, roles, bool(_TIMING & set(given)), remarks)
    if costs and "start" in roles:
        roles.setdefault("arrival", roles["start"])
    roles.pop("event", None)
    return ({role: roles[role] for role in ("job", "arrival") if role in roles} if costs else roles), costs


def _gives_durations(roles: dict[str, str]) -> bool:
    return "duration" in roles or {"start", "end"} <= set(roles)


def _may_be_stages(fits: Callable[[Table, str], bool], table: Table, name: str) -> bool:
    return fits(table, name) and not (key(name) in STATES and probes.has_outcomes(table, name))


def _by_stage(table: Table, roles: dict[str, str]) -> dict[str, str]:
    """Settle on one way to get durations from rows that each belong to a stage."""
    if "job" not in roles:
        raise unsure(table, "cannot tell which column holds the job", "Name it with job=")
    events = "event" in roles and probes.has_events(table, roles["event"])
    if events and "duration" in roles:  # a few rows that say "running" make no log of events
        events = jobs.count(table, roles["job"], roles["stage"]) < 0.75 * len(table.rows)
    moments = [roles[role] for role in ("time", "start", "end") if role in roles]
    if events and len(moments) == 1:
        return {role: name for role, name in roles.items() if role not in _TIMING - {"event"}} | {
            "time": moments[0]
        }
    if "time" in roles and (len(moments) == 2 or "duration" in roles):
        # pm4py pairs start_timestamp with time:timestamp, which is a completion.
        completes = "start" in roles or ("end" not in roles and key(roles["time"]) == "timetimestamp")
        roles["end" if completes else "start"] = roles["time"]
    if _gives_durations(roles):
        return {role: name for role, name in roles.items() if role not in ("time", "event", "instance")}
    for moment in moments or ([roles["arrival"]] if "arrival" in roles else []):
        _check_two_times(table, roles, moment)
    raise unsure(table, "cannot tell which columns hold the durations or times")


def _check_two_times(table: Table, roles: dict[str, str], moment: str) -> None:
    """Refuse a log whose one time, in the column `moment`, is all that it says of a stage."""
    if _gives_durations(roles):
        return
    job = roles["job"]
    if moment == roles.get("arrival") and jobs.count(table, job, moment) == jobs.count(table, job):
        return  # it is the whole job's
    for name in table.names:
        if name == roles.get("event") or (name not in roles.values() and probes.may_have_events(table, name)):
            check_event_words(table, name)
    raise unsure(
        table,
        f"the log has one time for each stage ({moment!r}), as a history of status changes has, and not a "
        "start and a completion. With completion times only (or start times only) work cannot be told from "
        "waiting",
        "If a column holds durations or the other time, name it with duration=, start=, end= or event=",
    )


def _prefer_work(table: Table, roles: dict[str, str], remarks: Remarks) -> None:
    """A duration that is the sum of a wait and another column gives way to that column.

    One that merely exceeds a wait, or a column named as work, is in doubt unless a start and end settle it.
    """
    whole, free = roles["duration"], table.others(roles)
    waits = [name for name in free if says(name, WAITS) and probes.has_durations(table, name)]
    for wait, work in product(waits, free):
        if work not in waits and probes.is_sum(table, whole, [wait, work]):
            if not probes.is_sum(table, whole, [work]):
                remarks.notes.append(f"{whole!r} includes the wait in {wait!r}, so it was not used.")
                roles["duration"] = work
            return
    if bare(whole) not in WHOLE or {"start", "end"} <= set(roles):
        return
    if "arrival" in roles and "start" not in roles:
        _check_no_later_start(table, roles)
    works = [name for name in free if "stage" in roles and is_marked(name) and says(name, WORKS)]
    for name in works + waits:
        if probes.encloses(table, whole, name):
            cause = f"{whole!r} is never less than {name!r}, and so may include waiting"
            advice = "Name the column that holds only the work with duration="
            if name in works or "stage" not in roles or probes.is_running_total(table, [name, whole]):
                raise unsure(table, cause, advice)
            remarks.guesses.append(f"{cause}. {advice}.")


def _check_no_later_start(table: Table, roles: dict[str, str]) -> None:
    """Times under unusual names may show that the duration runs from the arrival, and the work from later."""
    whole, arrival = roles["duration"], roles["arrival"]
    others = table.others(roles | {"end": ""})
    times = [name for name in others if probes.has_epochs(table, name) or probes.has_dates(table, name)]
    for start, end in permutations(times[:5], 2):
        if probes.spans(table, whole, arrival, start, end):
            cause = f"{whole!r} runs from {arrival!r} to {end!r}, and so may include waiting"
            advice = f"If the work begins at {start!r}, pass start={start!r}, end={end!r}"
            raise unsure(table, cause, f"{advice}. If not, duration={whole!r}")


def _check_not_rising(table: Table, roles: dict[str, str]) -> None:
    """The time "elapsed" at each stage may be counted from the job's arrival."""
    name = roles["duration"]
    if bare(name) in WHOLE - {"duration", "walltime"}:
        rows = pd.DataFrame({role: table.text(roles[role], slice(5000)) for role in ("job", "duration")})
        rows["place"] = rows.groupby("job").cumcount().astype(str)
        by_job = rows[rows.place.isin(["0", "1", "2"])].pivot(index="job", columns="place", values="duration")
        first_stages = Table(by_job, table.rows[: len(by_job)], table.continental)
        if len(by_job.columns) > 1 and probes.is_running_total(first_stages, first_stages.names):
            cause = f"the durations in {name!r} seem cumulative: they rise from stage to stage in every job"
            raise unsure(
                table, cause, f"Subtract each from the next. If they are not, pass duration={name!r}"
            )


def _costs(table: Table, stages: Any) -> dict[str, float]:
    if isinstance(stages, str) or not isinstance(stages, Iterable):
        raise TypeError("stages= takes a list of columns, or a dict {column: cost of one unit}")
    pairs = list(stages.items() if isinstance(stages, Mapping) else ((name, 1.0) for name in stages))
    costs = {find(table, name, "stages"): as_number(cost, f"the cost of {name!r}") for name, cost in pairs}
    if not pairs or len(costs) < len(pairs):
        raise ValueError("stages= must list at least one column, and each only once")
    return costs
