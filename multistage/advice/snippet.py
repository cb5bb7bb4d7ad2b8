"""A rule as a table, and as a few lines of Python for a dispatcher. Users' names go in through `repr`."""

from collections.abc import Iterable
from decimal import ROUND_UP, Context
from typing import NamedTuple

import numpy as np

from ..scheduling.policy import Policy
from ..scheduling.preempt import Preempt
from .sample import Sample, Types
from .trial import Contender

_WIDTH = 76
_TABULATED = ("arrival order", "stage order", "levels")


class Step(NamedTuple):
    """From `age` on, a job of this type in this stage has this priority. None stands for any."""

    type: str | None
    stage: str | None
    age: float
    priority: float


def steps(name: str, rule: Contender, known: Sample) -> list[Step]:
    """The rule's table, most urgent stage first. It is empty for a rule that has no short one."""
    if name not in _TABULATED or not isinstance(rule.policy, Policy):
        return []
    places = _places(known, at_arrival=name == "arrival order")
    # The stage need not be asked if each type has only one that counts.
    by_type_alone = known.types is not None and len({kind for kind, _ in places.values()}) == len(places)
    changes: dict[str, list[Step]] = {}
    for row in rule.policy.table():
        if row.stage in places:
            kind, stage = places[row.stage]
            own = changes.setdefault(row.stage, [])
            priority = _short(row.priority_from)
            if not own or (name == "levels" and priority != own[-1].priority):
                own.append(Step(kind, None if by_type_alone else stage, _rounded_up(row.age_from), priority))
    return [step for own in sorted(changes.values(), key=lambda own: own[0].priority) for step in own]


def _places(known: Sample, at_arrival: bool) -> dict[str, tuple[str | None, str]]:
    """The type and the log's name for each stage of the model in which a job can wait."""
    seen = known.seen("both")
    visits = np.flatnonzero(seen.durations > 0)
    jobs = np.searchsorted(seen.offsets, visits, side="right") - 1
    if at_arrival:
        jobs, firsts = np.unique(jobs, return_index=True)
        visits = visits[firsts]
    places: dict[str, tuple[str | None, str]] = {}
    for stage, example in zip(*np.unique(seen.stages[visits], return_index=True), strict=True):
        kind = None
        if known.types is not None and known.kinds is not None:
            kind = known.types.labels[known.kinds[jobs[example]]]
        places[seen.names[stage]] = kind, known.paths.names[known.paths.stages[visits[example]]]
    if known.truth is not None and not at_arrival:  # also the stages that are too rare to have been drawn
        places |= {stage: (None, stage) for stage, size in known.truth.sizes.items() if size.upper > 0}
    return places


def code(name: str, rule: Contender, table: list[Step], types: Types | None, servers: int) -> str:
    """Python that defines `serve(jobs)`, which returns the jobs to work on."""
    if name == "ps":
        return "def serve(jobs):\n    # Share the servers equally among these jobs.\n    return jobs\n"
    if name == "fcfs":
        return _serve("job.arrival", "never", servers)
    if name == "fb":
        return _serve("job.served", rule.preempt, servers)
    aging = rule.policy.aging if isinstance(rule.policy, Policy) else 0.0
    if table:
        imports, head, body = _from_table(table, rule, types, stepped=name == "levels")
    else:
        imports, head, body = _from_model(name, rule, types)
    if aging:
        body[-1] += f" - {aging!r} * job.waited"
    function = "\n    ".join(["def priority(job):", *body])
    parts = ["\n".join(imports), "\n".join(head), function, _serve("", rule.preempt, servers)]
    return "\n\n".join(part for part in parts if part)


def _from_table(
    table: list[Step], rule: Contender, types: Types | None, stepped: bool
) -> tuple[list[str], list[str], list[str]]:
    """The imports, the constants and the body of `priority`, for a rule that needs no library."""
    assert isinstance(rule.policy, Policy) and rule.model is not None
    imports, head, body = _typing(types, {step.type for step in table})
    entries: dict[str, list[tuple[float, float]]] = {}
    for step in table:
        key: list[object] = [] if step.stage is None else [step.stage]
        if types is not None and step.type is not None:
            key.insert(0, step.type if types.limits is None else types.labels.index(step.type))
        entries.setdefault(repr(key[0] if len(key) == 1 else tuple(key)), []).append(
            (step.age, step.priority)
        )
    asked = "job.stage" if types is None else "kind" if table[0].stage is None else "(kind, job.stage)"
    unknown = _short(rule.policy.priority("?" * (1 + max(map(len, rule.model.stages)))))
    if stepped:
        head.append("# For each: (from this age on, this level). The lowest level goes first.")
        head += _wrapped("LEVELS = {", (f"{key}: {own!r}" for key, own in entries.items()), "}")
        body.append(f"steps = LEVELS.get({asked}, [(0, {unknown!r})])")
        body.append("return [level for age, level in steps if age <= job.age][-1]")
    else:
        head += _wrapped("PRIORITY = {", (f"{key}: {own[0][1]!r}" for key, own in entries.items()), "}")
        body.append(f"return PRIORITY.get({asked}, {unknown!r})")
    return imports, head, body


def _from_model(name: str, rule: Contender, types: Types | None) -> tuple[list[str], list[str], list[str]]:
    """The same for a Gittins rule, whose priorities come from the model, saved as a job file."""
    job = 'ms.load_job("totals.toml").blind()' if name == "blind" else 'ms.load_job("model.toml")'
    preempt = "always" if rule.preempt == "stages" else rule.preempt  # a stage can end at any age of a total
    policy = f"POLICY = ms.Policy({job}, preempt={preempt!r})"
    if name == "blind":
        return ["import multistage as ms"], [policy], ['return POLICY.priority("total", job.served)']
    imports, head, body = _typing(types, set(types.labels if types else ()))
    stage = "job.stage"
    if types is not None and types.limits is not None:
        head += _wrapped("TYPES = [", map(repr, types.labels), "]")
        stage = 'f"{TYPES[kind]}: {job.stage}"'
    elif types is not None:
        stage = 'f"{kind}: {job.stage}"'
    body.append(f"return POLICY.priority({stage}, job.age)")
    return [*imports, "import multistage as ms"], [policy, *head], body


def _typing(types: Types | None, used: set[str | None]) -> tuple[list[str], list[str], list[str]]:
    """The imports, constants and lines that work out a job's `kind`: its class, or its range's number."""
    if types is None:
        return [], [], []
    *named, rest = types.labels
    source = f"  # from the column {types.column!r}" if types.column else ""
    if types.limits is not None:
        limits = _wrapped("LIMITS = [", (repr(_whole(limit)) for limit in types.limits), "]")
        kind = "bisect_left(LIMITS, job.type)"
        if rest in used:
            kind = f"{len(named)} if job.type is None else {kind}"
        return ["from bisect import bisect_left"], limits, [f"kind = {kind}{source}"]
    if rest in used:
        names = _wrapped("TYPES = [", map(repr, named), "]")
        return [], names, [f"kind = job.type if job.type in TYPES else {rest!r}{source}"]
    return [], [], [f"kind = job.type{source}"]


def _serve(priority: str, preempt: Preempt, servers: int) -> str:
    """`serve`, which orders the jobs by this expression, or else by the function `priority`."""
    key = "(priority(job), job.arrival)"
    if priority:
        key = priority if priority == "job.arrival" else f"({priority}, job.arrival)"
    if preempt == "always":
        about, count = ["Of all unfinished jobs, those to work on. Ask again often."], servers
    else:
        about, count = ["Of the waiting jobs, the one that a free server takes."], 1
        if preempt == "stages":
            about.append("When a stage ends, its job waits again.")
        elif preempt != "never":
            about.append(f"When a stage or a slice of {preempt:g} ends, its job waits again.")
    lines = [*(f"# {line}" for line in about), f"return sorted(jobs, key=lambda job: {key})[:{count}]"]
    return "\n    ".join(["def serve(jobs):", *lines]) + "\n"


def _wrapped(opening: str, items: Iterable[str], closing: str) -> list[str]:
    """A list or a dict in as few lines as fit the page. No item is broken."""
    items = list(items)
    if len(whole := opening + ", ".join(items) + closing) <= _WIDTH:
        return [whole]
    lines: list[str] = []
    for item in items:
        if lines and len(lines[-1]) + len(item) + 2 <= _WIDTH:
            lines[-1] += f" {item},"
        else:
            lines.append(f"    {item},")
    return [opening, *lines, closing]


def _short(value: float) -> float:
    return _whole(float(f"{value:.4g}"))


def _rounded_up(age: float) -> float:
    """An age in four digits. Rounded down, it could demote jobs just before a duration that many have."""
    return _whole(float(Context(prec=4, rounding=ROUND_UP).create_decimal(f"{age:.12g}")))


def _whole(value: float) -> float:
    """A whole number as an int, which prints without a point."""
    return int(value) if value.is_integer() and abs(value) < 1e15 else value
