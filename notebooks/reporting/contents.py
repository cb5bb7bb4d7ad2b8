"""What the file held: its jobs and stages, how busy its system was, and its faulty rows."""

import math

from readalong.output import display

import multistage as ms

from .markup import box, count, long_table, number, paragraphs, percent, scale, show, table
from .subject import Study

#: A diagram with more stages or arrows than this cannot be read, and the table stands in for it.
_MOST_STAGES, _MOST_ARROWS = 12, 30
#: A greater share of new stages than this gets a caution.
_FEW_NEW_STAGES = 0.25
_STAGES_SHOWN, _ROWS_LISTED = 12, 100


def what_was_read(study: Study) -> None:
    """A few lines by which to tell whether the file was understood."""
    log, stages = study.log, study.stages
    mean = study.time(study.untyped.mean())
    if log is None:
        lines = [
            f"{study.name} describes a job of {count(len(stages), 'stage')}, with {mean} of work on average."
        ]
    else:
        idle = int((log.work == 0).sum())
        share = f"{percent(idle / len(log))} of the jobs ({idle:,}) have" if idle else "No job has"
        lines = [
            f"{study.name} has {count(len(log), 'job')} and {count(len(stages), 'stage')}. "
            f"A job needs {mean} of work on average. {share} zero work."
        ]
        if not log.unit:
            lines.append("The file names no unit of time, so times are plain numbers: --unit sets one.")
    cautions = list(study.cautions)
    if len(stages) == 1:
        alone = f"Only one stage was found, {stages[0]!r}, so no rule can use stages."
        cautions.insert(0, alone + (" If there are more, name their column with --stage." if log else ""))
    if log is not None and study.estimate is not None:
        lines.append(_usage(study, study.estimate))
        cautions += _new_stages(log, study.estimate.fitted)
    show(
        f"<p><b>What was read.</b> {paragraphs(' '.join(lines)).removeprefix('<p>')}",
        box("caution", "Check how the file was read.", *cautions) if cautions else "",
    )


def _new_stages(log: ms.Log, fitted: int) -> list[str]:
    """A caution if the later jobs have stages that the earlier ones could teach nothing about."""
    known, later = set(log[:fitted].stages), log[fitted:].stages
    new = [stage for stage in later if stage not in known]
    if len(new) <= _FEW_NEW_STAGES * len(later):
        return []
    return [
        f"Of the {count(len(later), 'stage')} in the later half of the log, the earlier half never had "
        f"{len(new):,}, such as {new[0]!r}. No rule could learn where to rank those."
    ]


def _usage(study: Study, estimate: ms.Estimate) -> str:
    average, peak, span = estimate.usage
    said = []
    if average is None or span is None:
        said.append(
            "The log does not tell its own load, which takes arrival times and durations in one unit."
        )
    else:
        load = f"a load of {percent(average / estimate.servers)} on {count(estimate.servers, 'server')}"
        said.append(
            f"Over {study.time(span)}, the number of busy servers averaged {number(average)}: {load}."
        )
    if peak is None:
        said.append("The log has no start times to tell how many servers were busy at once.")
    else:
        said.append(f"At most {count(peak, 'server')} {'was' if peak == 1 else 'were'} busy at once.")
    likely = peak or (math.floor(average) + 1 if average else 0)
    if likely > estimate.servers:
        said.append(f"So you may have more servers than this page assumes: try --servers {likely}.")
    return " ".join(said)


def stages(study: Study) -> None:
    """The stages that hold most work, and their diagram if it can be read."""
    job, names = study.untyped, study.stages
    visits = job.visits()
    shares = {name: visits[name] * job.sizes[name].mean / job.mean() for name in names}
    rows = []
    for name in sorted(names, key=lambda name: -round(shares[name], 9)):
        onward, chance = max(job.transitions[name].items(), key=lambda move: round(move[1], 9))
        following = "the job ends" if onward is ms.DONE else onward
        figures = [percent(shares[name]), number(visits[name]), study.time(job.sizes[name].mean)]
        rows.append([name, *figures, f"{following} ({percent(chance)})"])
    headings = ["Stage", "Share of the work", "Visits per job", "Average duration", "Most often next"]
    show(long_table(headings, rows, _STAGES_SHOWN))
    arrows = sum(map(len, job.transitions.values()))
    if len(job.stages) > _MOST_STAGES or arrows > _MOST_ARROWS:
        parts = f"{count(len(names), 'stage')} and {count(arrows, 'arrow')}"
        show(paragraphs(f"A diagram of {parts} could not be read, so the table stands in for it."))
    elif len(names) > 1:
        size, unit = scale(job.mean(), study.unit)
        means = {name: float(f"{own.mean / size:.3g}") for name, own in job.sizes.items()}
        boxes = "A box gives a stage's average duration" + (f" ({unit})" if unit else "")
        show(paragraphs(f"{boxes}, and an arrow the chance of each next stage."))
        display(ms.Job(means, job.transitions, job.start))


def faults(study: Study) -> None:
    """How the file was understood, and every kind of faulty row with its row numbers."""
    if study.log is None:
        return show(paragraphs("It was read as a job file."))
    rows = []
    for kind, (at, action) in study.log.problems.items():
        listed = ", ".join(map(str, at[:_ROWS_LISTED])) + (", …" if len(at) > _ROWS_LISTED else "")
        rows.append([kind, f"{len(at):,}", action, listed])
    found = table(["Fault", "Rows", "What was done", "Row numbers"], rows)
    show(paragraphs(*study.log.notes), found if rows else paragraphs("No row had a fault."))
