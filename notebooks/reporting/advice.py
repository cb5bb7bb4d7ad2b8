"""The top of the page: the recommended rule, and one that spares the slowest jobs."""

import os
from html import escape
from pathlib import Path

import multistage as ms

from .markup import box, count, long_table, note, number, paragraphs, percent, show
from .subject import Study

_ROWS_SHOWN = 8
#: What the code asks of a job.
_FIELDS = {
    "job.type": "its value in the column {by!r}",
    "job.stage": "the stage that it is in or waiting for",
    "job.age": "the service that it has had in this stage",
    "job.served": "all the service that it has had",
    "job.waited": "the time since it arrived",
    "job.arrival": "when it arrived",
}
#: The job files that a Gittins rule's code reads.
_MODELS = {"gittins": "model.toml", "blind": "totals.toml"}


def answer(study: Study) -> None:
    """What to do, what it saves, and the rule as a table and as code."""
    if (estimate := study.estimate) is None:
        need = "The earlier and later halves of a log each need two jobs and some work."
        return show(box("answer", "Too little data.", need))
    rule = estimate.recommendation
    lines = [f"{rule.evidence} {_in_time(study, estimate, rule)}", _assumed(study, estimate)]
    lines.insert(0, _terms(study, rule.headline))
    show(box("answer", rule.headline, *lines), _recipe(study, rule) if _is_a_change(rule) else "")


def slowest(study: Study) -> None:
    """The alternative with aging, if the recommendation is a change."""
    if (estimate := study.estimate) is None or not _is_a_change(estimate.recommendation):
        return
    limit, rule = estimate.ladder["fcfs"].p99.value, estimate.with_aging
    heading = "<h2>If the slowest jobs must not suffer</h2>"
    opening = "Putting some jobs first makes others wait longer. "
    if estimate.recommendation.p99.value <= limit:
        opening = "The recommended rule did not hold up the slowest jobs here, but it does not promise that. "
    opening += "The remedy is aging: a job moves up the queue as it waits."
    if rule is None:
        none = "No rate of aging kept both a clear saving and the slowest jobs' time"
        return show(heading, paragraphs(f"{opening} {none}, so first come, first served is the safe choice."))
    if not rule.held:
        return show(heading, paragraphs(opening, f"With aging, no saving was left. {rule.evidence}"))
    outcome = f"{rule.evidence} {_in_time(study, estimate, rule)}"
    if rule.p99.value > 1.005 * limit:
        outcome += (
            f" That is {percent(rule.p99.value / limit - 1)} longer, though on the earlier jobs it was no "
            "longer. A higher rate of aging comes closer to first come, first served."
        )
    rate = f"Its priority falls by {rule.aging:g} times the time since it arrived."
    show(
        heading,
        paragraphs(opening),
        f"<p><b>{escape(rule.headline)}</b> {rate}</p>",
        paragraphs(outcome),
        _recipe(study, rule),
    )


def export(study: Study) -> None:
    """Leave the page's downloads where `multistage report` finds them."""
    if not (folder := os.environ.get("MULTISTAGE_FIGURES")):
        return
    ms.Policy(study.job).to_csv(Path(folder, "priorities.csv"))
    ms.save_job(study.job, Path(folder, "job.toml"))
    if study.estimate is not None and _is_a_change(study.estimate.recommendation):
        Path(folder, "rule.py").write_text(study.estimate.recommendation.code, encoding="utf-8")
        for rule in (study.estimate.recommendation, study.estimate.with_aging):
            if rule is not None and rule.held and rule.model is not None and rule.name in _MODELS:
                ms.save_job(rule.model, Path(folder, _MODELS[rule.name]))


def _is_a_change(rule: ms.Recommendation) -> bool:
    return rule.held and rule.name != "fcfs"


def _terms(study: Study, headline: str) -> str:
    """What the headline's words mean."""
    meanings = {
        "type": f"A job's type is its value, or range of values, in the column {study.by!r}.",
        "stage": f"A stage is one step of a job, such as {study.stages[-1]!r}.",
        "service": "Service is the time that a server has spent on a job.",
    }
    return " ".join(meaning for term, meaning in meanings.items() if term in headline)


def _in_time(study: Study, estimate: ms.Estimate, rule: ms.Recommendation) -> str:
    fcfs = estimate.ladder["fcfs"]
    mean, tail = study.time(fcfs.mean.value), study.time(fcfs.p99.value)
    if not _is_a_change(rule):
        return f"Served in order of arrival, a job took {mean} on average, and the slowest 1% over {tail}."
    return (
        f"The average went from {mean} to {study.time(rule.mean.value, fcfs.mean.value)}. "
        f"The slowest 1% took over {study.time(rule.p99.value, fcfs.p99.value)}, against {tail} before."
    )


def _assumed(study: Study, estimate: ms.Estimate) -> str:
    freedoms = {
        "always": "can interrupt a job at any moment and at no cost",
        "stages": "can switch jobs only when a stage ends",
        "never": "cannot interrupt a job",
    }
    if isinstance(estimate.preempt, str):
        freedom = freedoms[estimate.preempt]
    else:
        freedom = f"can switch jobs when a stage ends, and after every {study.time(estimate.preempt)} of one"
    arrivals = {
        "recorded": "The log's arrivals were stretched or squeezed in time to give that load.",
        "unstretched": "The arrivals are the log's own, unstretched.",
        "poisson": "Jobs arrive at random.",
    }
    busy = "is busy" if estimate.servers == 1 else "are each busy"
    return (
        f"This is for {count(estimate.servers, 'server')} that {freedom}, and that {busy} "
        f"{percent(estimate.load)} of the time (the load). {arrivals[estimate.arrivals]}"
    )


def _recipe(study: Study, rule: ms.Recommendation) -> str:
    """The rule's table, beside the code that follows it."""
    fields = [
        f"{field} is {meaning.format(by=study.by)}"
        for field, meaning in _FIELDS.items()
        if field in rule.code
    ]
    legend = "In the code, " + "; ".join(fields) + "." if fields else ""
    if rule.name != "ps":
        legend += " Times are in " + ("seconds." if study.unit == "s" else "the file's own unit.")
    if rule.name in _MODELS:
        legend += f" The file {_MODELS[rule.name]} is at the foot of this page."
    code = f"<div><pre><code>{escape(rule.code)}</code></pre>{note(legend)}</div>"
    if not rule.table and rule.name not in _MODELS:
        return code
    priorities = _table(study, rule) if rule.table else _glimpse(study, rule)
    return f'<div class="beside"><div>{priorities}</div>{code}</div>'


def _glimpse(study: Study, rule: ms.Recommendation) -> str:
    """A Gittins rule's priority changes all the time, so show it at two moments of each stage."""
    assert rule.model is not None
    model = rule.model.blind() if rule.name == "blind" else rule.model
    policy, rows = ms.Policy(model, preempt="always" if rule.preempt == "stages" else rule.preempt), []
    for stage in sorted(model.stages, key=policy.priority):
        if mean := model.sizes[stage].mean:
            priorities = (study.time(policy.priority(stage, age)) for age in (0, mean))
            rows.append(["Any" if rule.name == "blind" else stage, *priorities])
    legend = (
        "The lowest goes first. A priority is the work that it takes to get one job finished from there. "
        "It changes as a job is served, and the code gives it for every moment."
    )
    headings = ["Stage", "Priority at first", "After its average duration"]
    return long_table(headings, rows, _ROWS_SHOWN) + note(legend)


def _table(study: Study, rule: ms.Recommendation) -> str:
    """A row for each type and stage, with a job's priority there. Levels change as the stage goes on."""
    priorities: dict[str, list[str]] = {}
    for kind, stage, age, priority in rule.table:
        own = priorities.setdefault(": ".join(part for part in (kind, stage) if part is not None), [])
        if rule.name != "levels":
            own.append(study.time(priority))
        else:
            own.append(f"{number(priority)} after {study.time(age)}" if own else number(priority))
    first = rule.table[0]
    what = "Type" if first.stage is None else "Stage" if first.type is None else "Type and stage"
    meaning = {
        "arrival order": "A priority is such a job's average work.",
        "stage order": "A priority is the work that it takes to get one job finished from there.",
        "levels": "A level can change after so much time in service in the stage.",
    }
    rows = [[name, "; ".join(own)] for name, own in priorities.items()]
    legend = f"The lowest goes first, and then the earlier arrival. {meaning[rule.name]}"
    if any(study.untyped.sizes[stage].upper == 0 for stage in study.stages):
        legend += " Stages that never take time pass without waiting."
    return long_table([what, "Priority"], rows, _ROWS_SHOWN) + note(legend)
