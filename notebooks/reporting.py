"""The parts of report.ipynb. Whatever a user wrote is escaped, so it stays text."""

import math
import os
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.font_manager import findfont, get_font
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from readalong.output import display as _display

import multistage as ms
from multistage import plots
from multistage._support.arrays import Floats
from multistage.advice.holdout import Estimate, Measured, can_hold_out, check_load, percent, size_of
from multistage.logs.fitting import observed
from multistage.logs.log import Log
from multistage.plots._drawing import _clean
from multistage.plots._style import literal

TITLES = {"stages": "Multistage Gittins without types"}
TITLES |= {name: style["label"].split(" (")[0] for name, style in plots.POLICY_STYLE.items()}
_PANELS, _ROWS_LISTED = 48, 100


@dataclass
class Study:
    """A model at a load. From a log it comes with held-out estimates, the first of which is the answer."""

    name: str
    job: ms.Job
    load: float
    log: Log | None = None
    estimates: Sequence[Estimate] = ()
    cautions: Sequence[str] = ()

    def __post_init__(self) -> None:
        self.policy = ms.Policy(self.job)
        corners: dict[str, list[tuple[float, float]]] = {}
        for stage, age_from, age_to, start, end in self.policy.table():
            if self.job.sizes[stage].upper > 0:
                corners.setdefault(stage, []).extend([(age_from, start), (age_to, end)])
        #: For each stage that takes time, most urgent first: the ages and priorities of its curve's corners.
        self.priorities = {
            stage: np.transpose(corners[stage])
            for stage in sorted(corners, key=lambda stage: float(f"{corners[stage][0][1]:.9g}"))
        }
        self._totals = self.job if self.log is None else ms.stage(observed(self.log.work))

    def exact(self, policy: str, load: Any) -> Any:
        """The mean response time in the model. A policy that ignores stages meets the observed totals."""
        job = self.job if policy == "gittins" else self._totals
        return ms.mean_response_time(job, load, policy=policy, tolerance=1e-4)


def study(
    path: str, reading: Mapping[str, Any], *, load: float, by: str, bins: int, arrivals: str, seed: int
) -> Study:
    """Read a job file, or read a log, fit it and replay it."""
    check_load(load)
    name = Path(path).name
    if name.lower().endswith(".toml"):
        given = {**reading, "by": by, "bins": bins, "arrivals": arrivals}
        if unused := [key for key, value in given.items() if value or key in reading]:
            raise ValueError(f"{unused[0]} is for a log, and this is a job file")
        if not (job := ms.load_job(path)).mean():
            raise ValueError("every stage of this job has size zero, so there is nothing to schedule")
        return Study(name, job, load)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        log = ms.read_log(path, **reading)
    cautions = [line.strip() for each in caught for line in str(each.message).splitlines()[1:]]
    split: dict[str, Any] = {"by": by or None, "bins": bins or None}
    estimates = []
    if can_hold_out(log):
        chosen: Any = arrivals.lower() or None
        estimates.append(ms.estimate(log, load, arrivals=chosen, seed=seed, **split))
        if estimates[0].arrivals == "recorded":
            estimates.append(ms.estimate(log, load, arrivals="poisson", seed=seed, **split))
    return Study(name, ms.fit(log, **split), load, log, estimates, cautions)


def answer(study: Study) -> None:
    """The verdict, what it costs the slowest jobs, and anything doubtful in the reading."""
    log, where = study.log, f"At load {study.load:g}"
    if log is None:
        about = f"a job file with a mean size of {_number(study.job.mean())}"
        ours = study.exact("gittins", study.load)
        gain, on_fcfs = (max(0, 1 - ours / study.exact(name, study.load)) for name in ("blind", "fcfs"))
        lines = [
            f"{size_of(gain)}. Against blind Gittins, the best policy that ignores stages, scheduling by "
            f"stages saves {gain:.1%} of mean response time. Against FCFS it saves {on_fcfs:.1%}.",
            f"{where}, with Poisson arrivals. The figure is exact for the model, and untested on real jobs.",
        ]
    else:
        unit = {"s": "seconds", "": "the log's own unit"}.get(log.unit, log.unit)
        about = f"{len(log):,} jobs with mean work {_number(log.work.mean())}. Times are in {unit}"
        lines = ["Too little data. The earlier and later halves of a log each need two jobs and some work."]
    if study.estimates:
        first, *others = study.estimates
        ours, theirs = (first.policies[name].p99.value for name in ("gittins", first.rival))
        lines = [
            first.summary,
            f"{where}, on {first.replayed:,} later jobs that the fit had not seen, with {_arrivals(first)}. "
            f"The 99th percentile was {_number(ours)} by stages, and {_number(theirs)} under "
            f"{TITLES[first.rival].replace('Blind', 'blind')}."
            + f" Against FCFS the mean saving was {percent(first.policies['fcfs'].gain)}."
            * (first.rival != "fcfs" and math.isfinite(first.gain.low)),
            *(f"With {_arrivals(other)} instead: {other.summary}" for other in others),
        ]
    verdict, rest = escape(lines[0]).split(". ", 1)
    _show(
        _paragraphs([f"{study.name}: {about}."]),
        f'<div class="answer"><p><b>{verdict}.</b> {rest}</p>{_paragraphs(lines[1:])}</div>',
        f'<div class="caution"><p><b>Check how the log was read.</b></p>{_paragraphs(study.cautions)}</div>'
        * bool(study.cautions),
    )


def evidence(study: Study, seed: int) -> None:
    """Each policy's predicted mean beside what a replay, or for a job file a simulation, measured."""
    if study.log is None:
        return _simulation(study, seed)
    if not study.estimates:
        return _show(_paragraphs(["There are too few jobs to replay."]))
    first = study.estimates[0]
    _show(
        _paragraphs(
            [
                f"The policies were fitted to the first {first.fitted:,} jobs. The other {first.replayed:,} "
                "were then replayed with their true durations. The model takes stages as independent and "
                "arrivals as Poisson, so where it differs from the replay, believe the replay. Savings "
                "compare the same jobs, which makes their 95% intervals narrower than those of the means."
            ]
        )
    )
    for estimate in study.estimates:
        rows = [
            [TITLES[name], _number(predicted), _measured(mean), _measured(p99), _saving(name, gain)]
            for name, (predicted, mean, p99, gain) in estimate.policies.items()
        ]
        headings = ["Policy", "Mean, model", "Mean, replay", "99th percentile, replay", "The rule saves"]
        _show(f"<h3>With {_arrivals(estimate)}</h3>", _table(headings, rows))


def _simulation(study: Study, seed: int) -> None:
    rows, ours = [], study.exact("gittins", study.load)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ms.AccuracyWarning)
        jobs = int(np.clip(5e6 / sum(study.job.visits().values()), 1000, 300_000))
        for name in ms.POLICIES:
            run = ms.simulate(study.job, study.load, policy=name, jobs=jobs, seed=seed, progress=False)
            exact, mean = study.exact(name, study.load), Measured(run.mean, *run.interval)
            saving = _saving(name, Measured(1 - ours / exact, -math.inf, math.inf))
            rows.append([TITLES[name], _number(exact), _measured(mean), _number(run.quantile(0.99)), saving])
    doubts = dict.fromkeys(f"Caution: {each.message}." for each in caught)
    headings = ["Policy", "Mean, exact", "Mean, simulated", "99th percentile, simulated", "The rule saves"]
    about = f"Each policy was simulated on the same {jobs:,} jobs. The brackets hold 95% intervals."
    _show(_paragraphs([about, *doubts]), _table(headings, rows))


def rule(study: Study) -> None:
    """The priority table in brief, most urgent stage first."""
    job, visits, rows = study.job, study.job.visits(), []
    first = _first_stage(job)
    for place, (stage, (ages, values)) in enumerate(study.priorities.items(), 1):
        mean = job.sizes[stage].mean
        position, until = study.policy.choose([(stage, 0), (first, 0)])
        yields = "at once" if position else f"at age {_number(until)}" if until < ages[-1] else "never"
        spans = [_highest(ages, values, *ends) for ends in ((0, mean), (mean, 2 * mean))]
        rows.append([f"{place}. {stage}", *map(_number, (visits[stage], mean, values[0])), *spans, yields])
    headings = ["Stage", "Visits per job", "Mean size", "Priority at age 0", "Highest, up to the mean"]
    headings += ["Highest, on to twice the mean", "First gives way to a new job"]
    notes = [f"A new job here is one at the start of {first!r}."]
    if instant := [stage for stage in job.stages if stage not in study.priorities and stage != job.start]:
        notes.append(f"These stages take no time, and need no priority: {', '.join(map(repr, instant))}.")
    if study.log is not None:
        notes.append(
            "This rule is fitted to the whole log. Its priority dips just before each duration that was "
            "observed. Where the dips are many they are drawn pale, and the dark line joins the peaks."
        )
    _show(_table(headings, rows), _paragraphs([" ".join(notes)]))


def priorities(study: Study) -> None:
    """Plot priority against age, a panel for each stage, numbered as in the table."""
    job, ranked, visits = study.job, list(study.priorities), study.job.visits()
    drawn = set(sorted(ranked, key=lambda stage: -visits[stage] * job.sizes[stage].mean)[:_PANELS])
    across = min(len(drawn), 2 if len(drawn) == 4 else 3)
    down = math.ceil(len(drawn) / across)
    figure = plt.figure(figsize=(min(8.6, 4.6 * across), 2.1 * down + 0.7))
    letters, new = get_font(findfont("DejaVu Sans")).get_charmap(), study.policy.priority(_first_stage(job))
    for panel, stage in enumerate([stage for stage in ranked if stage in drawn], 1):
        ax, (ages, values) = figure.add_subplot(down, across, panel), study.priorities[stage]
        end = min(ages[-1], 5 * job.sizes[stage].mean)
        peaks = np.flatnonzero(np.diff(values, prepend=-1) > 1e-6 * values)
        if study.log is not None and len(peaks) > 12:
            ax.plot(ages, values, color="#C4DDEE", linewidth=0.7)
            ages, values, end = ages[peaks], values[peaks], min(end, ages[peaks[-1]])
        ax.plot(ages, values, color=plots.POLICY_STYLE["gittins"]["color"], linestyle="-", linewidth=1.4)
        ax.axhline(new, color="#555555", linestyle="--", linewidth=1)
        name = _clean(stage) if all(ord(letter) in letters for letter in _clean(stage)) else "(see the table)"
        ax.set_title(literal(f"{ranked.index(stage) + 1}. {name}"), fontsize=8.5)
        top = max(new, values[ages <= end].max(), np.interp(end, ages, values))
        ax.set(xlim=(0, end), ylim=(0, 1.08 * top))
        ax.locator_params(nbins=4)
        ax.tick_params(labelsize=8)
    figure.supxlabel("age of the stage (dashed: a new job)", fontsize=10)
    figure.supylabel("priority (lowest goes first)", fontsize=10)
    plt.show()
    if len(drawn) < len(ranked):
        _show(_paragraphs([f"Drawn: the {len(drawn)} of {len(ranked):,} stages that hold most work."]))


def curves(study: Study) -> None:
    """Plot the model's mean response time against load for every policy, and what stages save."""
    loads = np.linspace(0.02, max(0.95, study.load), 94)
    times = {name: study.exact(name, loads) for name in ms.POLICIES}
    left, right = plt.subplots(1, 2, figsize=(8.6, 3.8))[1]
    for name, curve in times.items():
        style = plots.POLICY_STYLE[name] | {
            "label": TITLES[name] + " (infinite)" * int(np.isinf(curve).any())
        }
        left.plot(loads, curve, **style)
        if name not in ("gittins", "srpt"):
            right.plot(loads, 100 * (1 - times["gittins"] / curve).round(4), **style)
    left.set(ylabel="mean response time", yscale="log")
    left.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    left.yaxis.set(major_formatter=FuncFormatter(lambda y, _: _number(y)), minor_formatter=NullFormatter())
    left.legend(handlelength=3)
    right.set(ylabel="the rule saves, against each (%)")
    right.axhline(0, color="black", linestyle="-", linewidth=0.6)
    for ax in (left, right):
        ax.set(xlabel="load", xlim=(0, 1))
    plt.show()
    if study.log is not None:
        graph = study.job._graph
        spread = math.sqrt(max(0, graph.second_moment - graph.mean**2))
        note = (
            "These curves are fitted to the whole log, so they are no test. Multistage Gittins meets the "
            "model's jobs, whose stages are independent, and the other policies meet the observed totals. "
            f"The total work has a standard deviation of {_number(spread)} in the model and "
            f"{_number(study.log.work.std())} in the log: the further apart, the less the curves compare."
        )
        _show(_paragraphs([note]))


def reading(study: Study) -> None:
    """How the file was understood, and every kind of faulty row with its row numbers."""
    if study.log is None:
        return _show(_paragraphs(["It was read as a job file."]))
    rows = [
        [
            kind,
            f"{len(at):,}",
            action,
            ", ".join([*map(str, at[:_ROWS_LISTED]), *"…"[: len(at) > _ROWS_LISTED]]),
        ]
        for kind, (at, action) in study.log.problems.items()
    ]
    faults = _table(["Fault", "Rows", "What was done", "Row numbers"], rows)
    _show(_paragraphs(study.log.notes), faults if rows else _paragraphs(["No row had a fault."]))


def export(study: Study) -> None:
    """Leave the full priority table and the model where `make report` finds them."""
    if folder := os.environ.get("MULTISTAGE_FIGURES"):
        study.policy.to_csv(Path(folder, "priorities.csv"))
        ms.save_job(study.job, Path(folder, "job.toml"))


def _first_stage(job: ms.Job) -> str:
    """The busiest of the stages in which a job can meet its first work."""
    reached: list[Any] = [job.start]
    for stage in reached:
        if job.sizes[stage].upper == 0:
            reached += [onward for onward in job.transitions[stage] if onward not in (ms.DONE, *reached)]
    visits = job.visits()
    return str(max(reached, key=lambda stage: (job.sizes[stage].upper > 0, visits[stage])))


def _highest(ages: Floats, values: Floats, low: float, high: float) -> str:
    if low >= ages[-1] * (1 - 1e-9):
        return "ended"
    ends = np.interp([low + 1e-12 * high, high * (1 - 1e-12)], ages, values)
    return _number(np.append(values[(low < ages) & (ages < high)], ends).max())


def _arrivals(estimate: Estimate) -> str:
    return "recorded arrivals, scaled to the load" if estimate.arrivals == "recorded" else "Poisson arrivals"


def _number(value: float) -> str:
    """Three significant digits, written out."""
    rounded = float(f"{float(f'{value:.12g}'):.3g}")
    return "infinite" if math.isinf(value) else f"{rounded:,.0f}" if 1e3 <= rounded < 1e13 else f"{rounded:g}"


def _measured(figure: Measured) -> str:
    value, low, high = map(_number, figure)
    return f"{value}\n({low} to {high})" if math.isfinite(figure.high) else value


def _saving(policy: str, gain: Measured) -> str:
    return "" if policy in ("gittins", "srpt") else percent(gain).replace(" (", "\n(")


def _paragraphs(lines: Iterable[str]) -> str:
    return "".join(f"<p>{escape(line)}</p>" for line in lines)


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def row(cells: Sequence[str], tag: str) -> str:
        lines = (re.sub(r"\n(.*)", r" <br><small>\1</small>", escape(cell)) for cell in cells)
        return "<tr>" + "".join(f"<{tag}>{line}</{tag}>" for line in lines) + "</tr>\n"

    return f"<table>{row(headings, 'th')}{''.join(row(cells, 'td') for cells in rows)}</table>"


def _show(*html: str) -> None:
    """The classes keep MathJax from reading a name with dollar signs as a formula."""
    _display({"text/html": f'<div class="mathjax_ignore tex2jax_ignore">{"".join(html)}</div>'}, raw=True)
