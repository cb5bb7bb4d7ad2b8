"""With no column of stage names, each row is a job. Which of its numbers are the durations of its stages?"""

from itertools import permutations

from .._support.arguments import listing
from . import probes
from .log import Remarks
from .names import (
    CHANGES,
    NOT_A_STAGE,
    NOT_A_TIME,
    NOT_TAKEN,
    PROCESSOR_TIMES,
    SINCE_ARRIVAL,
    TOTALS,
    WAITS,
    WHOLE,
    bare,
    key,
    says,
    unit_of,
    words,
)
from .table import Table, unsure

_LOST = "cannot tell which columns hold the job, the stage and its duration"
_SUBTRACT = "Subtract each from the next, and list the differences that are work with stages="
_LIST_THEM = "List the columns that hold the work of one stage each with stages="


def guess_stages(table: Table, roles: dict[str, str], is_told: bool, remarks: Remarks) -> dict[str, float]:
    """The stages' columns, each at cost 1. None, if a duration or a start and end give a single stage."""
    others = table.others(roles)
    numeric = [name for name in others if probes.has_durations(table, name)]
    chosen = _likely_stages(numeric)
    if not chosen and not {"duration", "end"} & set(roles):
        _check_no_history(table, others)
    if work := roles.get("duration"):
        stays = [name for name in chosen if bare(name) in WHOLE or SINCE_ARRIVAL.search(key(name))]
        again = [name for name in stays if probes.encloses(table, name, work)]
        chosen = [name for name in chosen if name not in again and not says(name, PROCESSOR_TIMES)]
    if work or {"start", "end"} <= set(roles):
        chosen = [] if is_told else _beside_a_duration(table, roles, chosen, remarks)
        if not chosen:
            _check_single_stage(table, roles, others, is_told, remarks)
            return {}
    elif {"end", "event"} & set(roles):
        raise unsure(table, _LOST)
    if len(chosen) > 2 and probes.is_sum(table, chosen[-1], chosen[:-1]):
        chosen.pop()
    has_moments = any({"start", "end", "begin", "finish", "at"} & set(words(name)[-2:]) for name in chosen)
    if not chosen or has_moments or key(chosen[0]).isdigit():
        raise unsure(table, _LOST)
    if "job" not in roles:
        _check_rows_are_jobs(table, chosen, others, "arrival" in roles)
    _check_one_kind(table, chosen)
    _check_not_cumulative(table, chosen, numeric)
    ignored = [name for name in numeric if name not in chosen]
    remarks.guesses.append(
        f"Each row was taken as a job, and the numbers in {listing(chosen)} as the durations of its stages, "
        f"in that order{f', leaving out {listing(ignored)}' if ignored else ''}. If they are counts, such as "
        "tokens, each unit then costs the same. Pass stages= to choose the columns and their costs."
    )
    return dict.fromkeys(chosen, 1.0)


def is_marked(name: str) -> bool:
    return bool(unit_of(name) or says(name, {"time", "duration", "elapsed", "tokens"}))


def _check_no_history(table: Table, others: list[str]) -> None:
    said = {word for name in others if not probes.has_digits(table, name) for word in words(name)}
    if any(pair <= said for pair in CHANGES):
        cause = "the log seems to be a history of status changes, in which work cannot be told from waiting"
        raise unsure(table, cause)


def _likely_stages(numeric: list[str]) -> list[str]:
    unfit = WAITS | NOT_TAKEN | TOTALS
    numeric = [name for name in numeric if not key(name).startswith("resourcelist")]  # PBS's requests
    names = [n for n in numeric if not says(n, unfit) and not NOT_A_TIME & set(words(n)[1:][-1:])]
    marked = [name for name in names if is_marked(name)]
    if len(marked) > 1:
        return marked
    return [n for n in names if n in marked or not (says(n, NOT_A_STAGE) or _is_measure(n))]


def _is_measure(name: str) -> bool:
    """A name that is nothing but a unit such as "joules". A single letter may well be a stage."""
    return len(name) > 1 and key(name) in NOT_A_TIME


def _beside_a_duration(table: Table, roles: dict[str, str], chosen: list[str], remarks: Remarks) -> list[str]:
    """The stages where a duration, or a start and an end, may be all the work: its parts, or none."""
    work, marked = roles.get("duration"), list(filter(is_marked, chosen))
    if not chosen or (work and probes.is_sum(table, work, chosen)):
        return chosen
    may_be_parts = not work and not any("tokens" in words(name) for name in chosen)
    if may_be_parts and (
        len(marked) > 1 or probes.fill_the_time(table, chosen, roles["start"], roles["end"])
    ):
        return chosen
    if work and bare(work) not in WHOLE and is_marked(work) and marked == chosen:
        return [name for name in table.names if name in (*chosen, work)]
    whole = repr(work) if work else "the time from start to end"
    may_be_all = (is_marked(work) or bare(work) in WHOLE - {"latency"}) if work else len(chosen) == 1
    if marked or not may_be_all:
        advice = f"Name the work with {'duration=' if work else 'start= and end='}, or its parts with stages="
        raise unsure(table, f"cannot tell whether the work is {whole} or in {listing(chosen)}", advice)
    remarks.guesses.append(
        f"Each row was taken as a job of one stage, {whole}, leaving out {listing(chosen)}. "
        "If those are stages, pass stages=."
    )
    return []


def _check_single_stage(
    table: Table, roles: dict[str, str], others: list[str], is_told: bool, remarks: Remarks
) -> None:
    """With no ids, a column whose values repeat may be the job."""
    if "job" not in roles and (repeating := [name for name in others if probes.has_repeats(table, name)]):
        if not is_told:
            raise unsure(table, _LOST)
        remarks.guesses.append(
            f"Each row was taken as a whole job. If one of {listing(repeating)} groups the rows into jobs, "
            "pass job= and stage=."
        )


def _check_rows_are_jobs(table: Table, chosen: list[str], others: list[str], is_timed: bool) -> None:
    """Ids under a name that we do not know must not pass for a stage, nor a job's several rows for jobs."""
    first = table.names[0]
    texts = [text.removesuffix(".0") for text in probes.sample(table, first).texts]
    if first in chosen and all(map(str.isdecimal, texts)) and not is_marked(first):
        numbers = list(map(int, texts))
        if len(set(numbers)) == len(numbers) or (numbers == sorted(numbers) and numbers[0] < numbers[-1]):
            raise unsure(
                table, f"{first!r} may hold ids or durations", f"Name the ids with job=. {_LIST_THEM}"
            )
    stage_words = {"stage", "phase", "step", "activity"}
    labels = [n for n in others if says(n, stage_words) and not probes.has_durations(table, n)]
    if labels or (first not in chosen and not is_timed and probes.has_repeats(table, first)):
        raise unsure(table, "cannot tell whether a row is a job or one of its stages")
    if len(chosen) < min(2, len(others)):
        raise unsure(table, _LOST)


def _check_one_kind(table: Table, chosen: list[str]) -> None:
    """A sum is a job's work only if its terms are all durations, or all counts."""
    marked = [name for name in chosen if is_marked(name)]
    counts = [name for name in marked if "tokens" in words(name)]
    for name in chosen:
        if probes.has_epochs(table, name):
            raise unsure(table, f"{name!r} seems to hold times on a clock, not durations", _SUBTRACT)
        if name not in marked and probes.has_serials(table, name):
            raise unsure(table, f"{name!r} may hold ids or durations", _LIST_THEM)
        if name not in marked and marked and not probes.has_units(table, name):
            raise unsure(table, f"{name!r} may not be in the same unit as {marked[0]!r}", _LIST_THEM)
        if counts and name in marked and name not in counts:
            raise unsure(table, f"{counts[0]!r} holds counts and {name!r} holds durations", _LIST_THEM)


def _check_not_cumulative(table: Table, chosen: list[str], numeric: list[str]) -> None:
    """No stage may hold another. A name, a total that is less than their sum, or the rows may show that."""
    since = [name for name in chosen if SINCE_ARRIVAL.search(key(name))]
    pairs = [(outer, inner) for outer in since for inner in chosen]
    if since == chosen:  # nothing else is left to be the work
        pairs += permutations([*since, *filter(is_marked, numeric)][:8], 2)
    alike = [name for name in numeric if says(name, set(words(chosen[0])))]  # by a word such as "ms"
    totals = [name for name in alike if says(name, TOTALS)]
    if len(chosen) == 1:
        pairs += [(total, chosen[0]) for total in totals]
    is_cumulative = any(probes.encloses(table, outer, inner) for outer, inner in pairs)
    is_cumulative = is_cumulative or any(probes.exceed(table, chosen, total) for total in totals)
    waits = [name for name in numeric if says(name, WAITS)]
    in_turn = [name for name in numeric if name in (*chosen, *waits)]
    if is_cumulative or (len(in_turn) > 2 and probes.is_running_total(table, in_turn)):
        raise unsure(
            table,
            f"the durations in {listing(chosen)} seem cumulative: they run from the job's arrival, so that "
            f"one holds another{f', and the waiting in {listing(waits)}' if waits else ''}",
            _SUBTRACT,
        )
