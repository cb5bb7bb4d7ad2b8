"""The evidence: every rule beside first come, first served, and what the gain is owed to."""

import math

import multistage as ms

from .markup import Cell, note, paragraphs, percent, saving, show, table
from .subject import Study

_MEANINGS = {
    "fcfs": "Called FCFS. What most systems do.",
    "arrival order": "Jobs that look short on arrival go first. None is interrupted.",
    "stage order": "Stages have a fixed order. Jobs are switched only between stages.",
    "levels": "A job's level depends on its stage and on how long that has run.",
    "ps": "Ignores stages. All jobs share the servers. Called PS.",
    "fb": "Ignores stages. New jobs go ahead of those that have run long. Called FB.",
    "blind": "Ignores stages. Guesses from its service so far how near a job is to its end.",
    "gittins": "Guesses the same from the stage too. In theory the best on one server.",
    "srpt": "Knows every duration in advance, so it is only a yardstick. Called SRPT.",
}
_SIGHTS = {
    "neither": "Nothing else",
    "types": "Its type",
    "stages": "Its stage",
    "both": "Its type and stage",
}


def ladder(study: Study) -> None:
    """Every rule's mean, 99th percentile and saving, from the simplest up."""
    if (estimate := study.estimate) is None:
        return show(paragraphs("There are too few jobs to try any."))
    fcfs, chosen = estimate.ladder["fcfs"], estimate.recommendation
    headings = ["Rule", "Average time", "Slowest 1% took over", "Saving on the average"]
    exact = study.log is None and estimate.servers == 1
    if exact:
        headings.append("Average by formula")
    if study.steady is not None:
        headings.append("Saving if arrivals were random")
    rows, kinds = [], []
    for name, rule in estimate.ladder.items():
        meaning = (
            _MEANINGS[name] if rule.allowed or name == "srpt" else f"{_MEANINGS[name]} Your system cannot."
        )
        row: list[str | Cell] = [Cell(rule.title, meaning), study.time(rule.mean.value, fcfs.mean.value)]
        row += [study.time(rule.p99.value, fcfs.p99.value), "" if name == "fcfs" else saving(rule.saving)]
        if exact:
            row.append(_by_formula(study, rule, estimate.load, fcfs.mean.value))
        if study.steady is not None:
            row.append("" if name == "fcfs" else saving(study.steady.ladder[name].saving))
        rows.append(row)
        picked = name == (chosen.name if chosen.held else "fcfs")
        kinds.append("chosen" if picked else "" if rule.allowed else "faint")
    show(
        paragraphs(_method(study, estimate)),
        table(headings, rows, kinds),
        note(_small_print(study, estimate)),
    )


def _by_formula(study: Study, rule: ms.ScoredRule, load: float, like: float) -> str:
    if rule.name in ("fb", "blind") and rule.preempt != "always":
        return "none is known"
    mean = ms.mean_response_time(study.job, load, policy=rule.policy, preempt=rule.preempt, tolerance=1e-3)
    return study.time(mean, like)


def _method(study: Study, estimate: ms.Estimate) -> str:
    choice = "The marked one is the simplest that your system can follow and that gets most of the gain."
    if study.log is None:
        return f"Each rule was simulated on the same {estimate.replayed:,} jobs. {choice}"
    return (
        f"The rules were made, and one was chosen, from the first {estimate.fitted:,} jobs alone. The other "
        f"{estimate.replayed:,} were then replayed under each, with their true durations. {choice} "
        "Another may have done better in the replay, but to pick by that would reward luck."
    )


def _small_print(study: Study, estimate: ms.Estimate) -> str:
    said = ["Times run from a job's arrival to its finish. A negative saving is a loss."]
    if estimate.doubt:
        said.append(f"There is too little data for margins of error. {estimate.doubt}")
    else:
        said.append(
            "The true saving lies in the range beneath it about 19 times in 20, if the jobs stay alike."
        )
    if study.log is not None and not study.by and not estimate.ladder["arrival order"].saving.value:
        said.append("Nothing tells the jobs apart on arrival: if a column does, name it with --by.")
    return " ".join(said)


def sources(study: Study) -> None:
    """How much of the gain is owed to types, and how much to stages."""
    if (estimate := study.estimate) is None:
        return show(paragraphs("There are too few jobs to tell."))
    saved = {sight: fraction.value for sight, fraction in estimate.sources.items()}
    opening = "The more a scheduler knows of a job, the better it can guess which is nearest its end. "
    if study.by:
        opening += f"A job's type is its class or range of {study.by!r}, which is known on arrival. "
        parts = (
            f"Types add {_points(saved['types'] - saved['neither'])}, "
            f"and stages then add {_points(saved['both'] - saved['types'])}."
        )
    else:
        parts = f"Stages add {_points(saved['stages'] - saved['neither'])}."
        if study.log is not None:
            parts += " Types add nothing, since no column was named with --by."
    opening += f"Knowing only the service that it has had saves {percent(saved['neither'])}. {parts}"
    rows: list[list[str | Cell]] = [
        [_SIGHTS[sight], saving(fraction)] for sight, fraction in estimate.sources.items()
    ]
    headings = [
        "What the Gittins rule knows, beside the service so far",
        "Saving against FCFS, on your system",
    ]
    show(paragraphs(opening), table(headings, rows), note(_against_the_rival(study, estimate)))


def _against_the_rival(study: Study, estimate: ms.Estimate) -> str:
    """What stages are worth beyond the best rule that ignores them, which is the paper's question."""
    gittins, blind = (estimate.policies[name].predicted for name in ("gittins", "blind"))
    if study.log is None and math.isfinite(blind):
        gain = max(0, 1 - gittins / blind)
        return f"By formula, Gittins with stages saves {gain:.1%} against Gittins without."
    verdict = estimate.summary.replace("blind Gittins", "Gittins without stages")
    return "Is it worth knowing more than the service so far? " + verdict.replace(
        "mean response", "the average"
    )


def _points(fraction: float) -> str:
    return percent(fraction).replace("%", " percentage points")
