"""The ladder of rules scored on the later jobs, and the one that is recommended, in words."""

import math
from dataclasses import dataclass, field
from functools import cached_property

from ..composition.job import Job
from ..scheduling.preempt import Preempt
from ..scheduling.rules import AnyPolicy
from . import snippet
from .choice import WORTH_A_CHANGE, Decision, decide
from .intervals import Measured, percent, span
from .ladder import LADDER, LEVELS, allowed, best_seeing, contender
from .sample import Sample, Sight
from .snippet import Step
from .trial import Contender, Scores, System, Trial

_INSTRUCTIONS = {
    "fcfs": "Keep first come, first served.",
    "arrival order": "Start jobs in a fixed order of {what}, and never interrupt one.",
    "stage order": "Serve jobs in a fixed order of {what}, and switch jobs only when a stage ends.",
    "levels": f"Give jobs up to {LEVELS} priority levels by {{what}} and service so far, "
    "and interrupt one for a more urgent level.",
    "ps": "Share the servers equally among all jobs, whatever their stage.",
    "fb": "Serve the job that has had least service so far, whatever its stage.",
    "blind": "Serve the job that seems nearest its end, judged only by the service that it has had.",
    "gittins": "Serve the job that seems nearest its end, judged by its {what} and its service so far.",
}


@dataclass(frozen=True)
class ScoredRule:
    """A rule, and how it did on the later jobs. `Estimate.ladder` holds these.

    Attributes
    ----------
    name, title : str
        Its key in the ladder, and its name in plain words.
    allowed : bool
        Whether the server can follow it.
    mean, p99 : Measured
        The mean response time and the 99th percentile.
    saving : Measured
        The fraction of FCFS's mean response time that it saves.
    policy, model, preempt
        The arguments with which `replay` and `simulate` follow it.

    Examples
    --------
    >>> import multistage as ms
    >>> rule = ms.estimate(ms.example("R"), preempt="never").ladder["stage order"]
    >>> rule.preempt, rule.allowed
    ('stages', False)
    """

    name: str
    title: str
    allowed: bool
    mean: Measured
    p99: Measured
    saving: Measured
    policy: AnyPolicy = field(compare=False, repr=False)
    model: Job | None = field(compare=False, repr=False)
    preempt: Preempt


@dataclass(frozen=True, repr=False)
class Recommendation(ScoredRule):
    """A rule that was chosen on the earlier jobs and then scored on the later ones. It prints as its summary.

    Attributes
    ----------
    aging : float
        How much the priority falls for each unit of time since arrival.
    held : bool
        False if the later jobs went against the choice. The summary then says to keep FCFS.
    headline, evidence : str
        What to do, and what that did on the later jobs. `summary` is both.
    table : list
        Rows with a `type`, a `stage`, and the `priority` from an `age` on. Some rules have none.
    code : str
        Python that defines ``serve(jobs)``. For a Gittins rule it reads `model` from a job file, which
        `save_job` writes: model.toml, or totals.toml if the rule ignores stages.

    Examples
    --------
    >>> import multistage as ms
    >>> advice = ms.estimate(ms.example("R"), preempt="stages").recommendation
    >>> advice.headline
    'Serve jobs in a fixed order of stage, and switch jobs only when a stage ends.'
    >>> [row.stage for row in advice.table]
    ['easy', 'diagnose', 'hard']
    """

    aging: float
    held: bool
    headline: str
    evidence: str
    table: list[Step]
    code: str

    @property
    def summary(self) -> str:
        """The recommendation in a few sentences."""
        return f"{self.headline} {self.evidence}"

    def __repr__(self) -> str:
        return self.summary


@dataclass(eq=False)
class Adviser:
    """Works out the advice when it is first asked for."""

    earlier: Sample
    #: The system as the earlier jobs know it. Its load differs from the trial's if arrivals are unstretched.
    system: System
    trial: Trial
    #: The scores that are known so far, by name in the ladder.
    scores: dict[str, Scores]

    @cached_property
    def ladder(self) -> dict[str, ScoredRule]:
        rules = self._rules
        self.scores |= self.trial.score({name: rules[name] for name in rules if name not in self.scores})
        return {name: self._scored(name, rule, self.scores[name]) for name, rule in rules.items()}

    @cached_property
    def sources(self) -> dict[str, Measured]:
        sights: list[Sight] = ["neither", "types", "stages", "both"]
        if self.earlier.types is None:
            sights = ["neither", "stages"]
        scores = self.trial.score({sight: best_seeing(sight, self.earlier, self.system) for sight in sights})
        return {sight: self.trial.saving(own, self._fcfs) for sight, own in scores.items()}

    @cached_property
    def recommendation(self) -> Recommendation:
        name = self._decision.name
        return self._recommend(self.ladder[name], self._rules[name], 0.0)

    @cached_property
    def with_aging(self) -> Recommendation | None:
        if self._decision.with_aging is None:
            return None
        name, aging = self._decision.with_aging
        rule = contender(name, self.earlier, self.system, aging)
        return self._recommend(self._scored(name, rule, self.trial.score({name: rule})[name]), rule, aging)

    @cached_property
    def _rules(self) -> dict[str, Contender]:
        return {name: contender(name, self.earlier, self.system) for name in LADDER}

    @cached_property
    def _decision(self) -> Decision:
        return decide(self.earlier, self.system)

    @property
    def _fcfs(self) -> Scores:
        if "fcfs" not in self.scores:
            self.scores |= self.trial.score({"fcfs": contender("fcfs", self.earlier, self.system)})
        return self.scores["fcfs"]

    def _scored(self, name: str, rule: Contender, scores: Scores) -> ScoredRule:
        return ScoredRule(
            name=name,
            title=LADDER[name].title,
            allowed=allowed(name, self.system.preempt),
            mean=self.trial.measure(scores.means),
            p99=self.trial.measure(scores.tails),
            saving=self.trial.saving(scores, self._fcfs),
            policy=rule.policy,
            model=rule.model,
            preempt=rule.preempt,
        )

    def _recommend(self, scored: ScoredRule, rule: Contender, aging: float) -> Recommendation:
        table = snippet.steps(scored.name, rule, self.earlier)
        code = snippet.code(scored.name, rule, table, self.earlier.types, self.system.servers)
        what = "stage" if self.earlier.types is None else "type and stage"
        if table and table[0].stage is None:
            what = "type"
        elif scored.name == "arrival order":
            what = what.replace("stage", "first stage")
        headline = _INSTRUCTIONS[scored.name].format(what=what)
        if aging:
            headline += " Let a job move up as it waits."
        held = scored.name == "fcfs" or scored.saving.value > 0
        evidence = self._evidence(scored)
        if not held:
            headline = _INSTRUCTIONS["fcfs"]
        return Recommendation(
            **vars(scored),
            aging=aging,
            held=held,
            headline=headline,
            evidence=evidence,
            table=table,
            code=code,
        )

    def _evidence(self, scored: ScoredRule) -> str:
        if scored.name == "fcfs" and self._decision.unsure:
            return "There is too little data to show that another rule is better."
        if scored.name == "fcfs":
            return f"No rule that this system can follow was seen to save {WORTH_A_CHANGE:.0%} or more."
        saving, jobs = scored.saving, f"{len(self.trial.sample):,}"
        where = f"On {jobs} simulated jobs"
        if self.earlier.truth is None:
            where = f"In a replay of the log's last {jobs} jobs, which had no say in the rule"
        interval = f" (95% interval: {span(saving)})" if math.isfinite(saving.low) else ""
        if saving.value <= 0:
            return (
                f'The first half of the jobs favoured "{scored.title}", but that did not hold up. '
                f"{where}, it made jobs take {percent(-saving.value)} longer on average."
            )
        said = (
            f"{where}, the average time from arrival to finish was {percent(saving.value)} shorter than with "
            f"first come, first served{interval}."
        )
        if saving.low > 0:
            return said
        doubt = "That could be chance" if interval else "There is too little data for a margin of error"
        return f"{said} {doubt}, so try it before you rely on it."
