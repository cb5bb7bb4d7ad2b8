"""Which column is the job, the stage, the duration and so on. When that is unclear, the user is asked."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from .._support.arguments import as_number, listing
from . import probes
from .log import Remarks
from .names import MAYBE_JOB, MAYBE_STAGE, NOT_A_STAGE, ROLES, WHOLE, bare, key, unit_of, words
from .table import Table

_BY_STAGE = "Name them with job=, stage= and either duration=, or start= and end=, or time= and event=."
_BY_JOB = "If each row is a whole job, list the columns of its stages with stages="
_TIMING = {"duration", "start", "end", "event"}
_RESOURCES = {"resource", "user", "worker", "machine", "host", "agent", "operator", "employee", "server"}


def unsure(table: Table, cause: str, advice: str = f"{_BY_STAGE} {_BY_JOB}") -> ValueError:
    names = [repr(name[:60]) for name in table.names[:60]] + ["…"] * (len(table.names) > 60)
    return ValueError(f"{cause}. The columns are {', '.join(names)}. {advice}")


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
    roles = {role: find(table, name, role) for role, name in given.items()}
    costs = {} if stages is None else _costs(table, stages)

    def look(role: str, fits: Callable[[Table, str], bool], tiers: Iterable[set[str]] = ()) -> None:
        for tier in tiers or ROLES[role]:
            if role in roles:
                return
            free = [name for name in table.names if name not in roles.values() and name not in costs]
            matches = [name for name in free if {key(name), bare(name)} & tier and fits(table, name)]
            matches += [name for name in free for twin in matches if name.startswith(f"{twin} (column ")]
            if len({tuple(probes.sample(table, name).texts) for name in matches}) > 1:
                if role in ("order", "instance"):
                    return
                raise unsure(table, f"the {role} could be any of {listing(matches)}", f"Choose with {role}=")
            if matches:
                roles[role] = matches[0]

    for role, name in table.known.items():
        if name not in roles.values() and name not in costs:
            roles.setdefault(role, name)
    if ".order" in table.names and ".order" not in roles.values():  # bupaR's row numbers, never a job
        roles["order"] = ".order"
    look("job", probes.has_values)
    look("arrival", probes.has_arrivals)
    if not costs:
        if not {"duration", "start", "end"} & set(given):
            look("event", probes.has_values)
            look("event", probes.has_events, [set(map(key, table.names))])
        if "event" not in given:
            if not {"start", "end"} & set(given):
                look("duration", probes.has_durations)
            for role in ("start", "end"):
                look(role, probes.has_times if "duration" in roles else probes.has_digits)
        look("stage", probes.has_words)
        if _TIMING & set(roles):
            look("stage", probes.has_values)
        if "stage" in roles or _TIMING & set(roles):
            look("job", probes.has_values if "stage" in roles else probes.has_repeats, MAYBE_JOB[:1])
            ids = {key(n) for n in table.names if words(n)[-1:] == ["id"] and not _RESOURCES & set(words(n))}
            look("job", probes.has_repeats, [ids - set().union(*MAYBE_STAGE)])
        if "job" in roles and probes.has_repeats(table, roles["job"]):
            look("stage", probes.has_values, MAYBE_STAGE)
    if "stage" in roles:
        look("instance", probes.has_values)
        look("order", probes.has_durations)
        if not {"start", "end"} <= set(roles):
            look("time", probes.has_times if "duration" in roles else probes.has_digits)
        return _by_stage(table, roles), {}
    look("job", probes.has_ids, MAYBE_JOB)
    if not {"arrival", "start"} & set(roles):
        look("arrival", probes.has_times, ROLES["time"])
    costs = costs or _guess_stages(table, roles, set(given), remarks)
    if costs and "start" in roles:
        roles.setdefault("arrival", roles["start"])
    return ({role: roles[role] for role in ("job", "arrival") if role in roles} if costs else roles), costs


def _by_stage(table: Table, roles: dict[str, str]) -> dict[str, str]:
    """Settle on one way to get durations from rows that each belong to a stage."""
    if "job" not in roles:
        raise unsure(table, "cannot tell which column holds the job", "Name it with job=")
    events = "event" in roles and probes.has_events(table, roles["event"])
    moments = [roles[role] for role in ("time", "start", "end") if role in roles]
    if events and len(moments) == 1:
        return {role: name for role, name in roles.items() if role not in _TIMING - {"event"}} | {
            "time": moments[0]
        }
    if "time" in roles and (len(moments) == 2 or "duration" in roles):
        # pm4py pairs start_timestamp with time:timestamp, which is a completion.
        completes = "start" in roles or ("end" not in roles and key(roles["time"]) == "timetimestamp")
        roles["end" if completes else "start"] = roles["time"]
    if "duration" in roles or {"start", "end"} <= set(roles):
        return {role: name for role, name in roles.items() if role not in ("time", "event", "instance")}
    if moments:
        raise unsure(
            table,
            f"the log has one time for each stage ({moments[0]!r}), not a start and a completion. "
            "With completion times only (or start times only) work cannot be told from waiting",
            "If a column holds durations or the other time, name it with duration=, start=, end= or event=",
        )
    raise unsure(table, "cannot tell which columns hold the durations or times")


def _guess_stages(table: Table, roles: dict[str, str], given: set[str], remarks: Remarks) -> dict[str, float]:
    """With no column of stage names, each row must be a job. No costs mean that it has a single stage."""
    lost = unsure(table, "cannot tell which columns hold the job, the stage and its duration")
    if "job" in roles and probes.has_repeats(table, roles["job"]):
        raise unsure(table, "cannot tell which column holds the stage", "Name it with stage=")
    others = [name for name in table.names if name not in roles.values()]
    numeric = [name for name in others if probes.has_durations(table, name)]
    chosen = _likely_stages(numeric)
    if "duration" in roles or {"start", "end"} <= set(roles):
        if given & _TIMING or not chosen:
            if "job" not in roles and any(probes.has_repeats(table, name) for name in others):
                raise lost
            return {}
        if "duration" in roles and not _is_sum(table, roles["duration"], chosen):
            chosen = [name for name in table.names if name in (*chosen, roles["duration"])]
            waits = any({"wait", "waiting"} & set(words(name)) for name in chosen)
            if waits or bare(roles["duration"]) in WHOLE or not all(map(_is_marked, chosen)):
                raise lost
    elif "end" in roles or "event" in roles:
        raise lost
    if len(chosen) > 2:
        chosen = [name for name in chosen if name != chosen[-1] or not _is_sum(table, name, chosen[:-1])]
    moments = any({"start", "end", "begin", "finish", "at"} & set(words(name)[-2:]) for name in chosen)
    if not chosen or moments or key(chosen[0]).isdigit():
        raise lost
    if "job" not in roles:
        _check_first_column(table, chosen, "arrival" in roles)
        if len(chosen) < min(2, len(others)):
            raise lost
    ignored = [name for name in numeric if name not in chosen]
    remarks.guesses.append(
        f"Each row was taken as a job, and the numbers in {listing(chosen)} as the durations of its stages, "
        f"in that order{f', leaving out {listing(ignored)}' if ignored else ''}. If they are counts, such as "
        "tokens, each unit then costs the same. Pass stages= to choose the columns and their costs."
    )
    return dict.fromkeys(chosen, 1.0)


def _is_marked(name: str) -> bool:
    return bool(unit_of(name) or {"time", "duration", "tokens"} & set(words(name)))


def _likely_stages(numeric: list[str]) -> list[str]:
    names = [name for name in numeric if not {"total", "sum"} & set(words(name))]
    marked = [name for name in names if _is_marked(name)]
    return marked if len(marked) > 1 else [n for n in names if n in marked or not NOT_A_STAGE & set(words(n))]


def _is_sum(table: Table, total: str, parts: list[str]) -> bool:
    with suppress(ValueError):
        summed = np.nansum([probes.sample_durations(table, name) for name in parts], axis=0)
        return bool(np.isclose(probes.sample_durations(table, total), summed, rtol=0.02).mean() > 0.9)
    return False


def _check_first_column(table: Table, chosen: list[str], timed: bool) -> None:
    """Ids under a name that we do not know must not pass for a stage, nor a job's several rows for jobs."""
    first = table.names[0]
    texts = [text.removesuffix(".0") for text in probes.sample(table, first).texts]
    if first in chosen and all(map(str.isdecimal, texts)) and not _is_marked(first):
        numbers = list(map(int, texts))
        if len(set(numbers)) == len(numbers) or (numbers == sorted(numbers) and numbers[0] < numbers[-1]):
            raise unsure(table, f"{first!r} may hold ids or durations", f"Name the ids with job=. {_BY_JOB}")
    if first not in chosen and not timed and probes.has_repeats(table, first):
        raise unsure(table, "cannot tell whether a row is a job or one of its stages")


def _costs(table: Table, stages: Any) -> dict[str, float]:
    if isinstance(stages, str) or not isinstance(stages, Iterable):
        raise TypeError("stages= takes a list of columns, or a dict {column: cost of one unit}")
    pairs = list(stages.items() if isinstance(stages, Mapping) else ((name, 1.0) for name in stages))
    costs = {find(table, name, "stages"): as_number(cost, f"the cost of {name!r}") for name, cost in pairs}
    if not pairs or len(costs) < len(pairs):
        raise ValueError("stages= must list at least one column, and each only once")
    return costs
