"""The rules that are tried, from the simplest up, and what each asks of a server."""

import math
from typing import Literal, NamedTuple

import numpy as np

from ..composition.job import graph_of
from ..logs.fitting import fit_paths
from ..scheduling.cuts import Staircase
from ..scheduling.policy import Policy, priorities_of, with_ranks
from ..scheduling.preempt import Preempt
from ..scheduling.ranks import RANK, START, STOP, join
from .sample import Sample, Sight
from .trial import Contender, System

LEVELS = 4
_FEW_DIPS = 2


class Rung(NamedTuple):
    title: str
    sight: Sight
    #: When it must be able to leave a job. "slices" means within a stage, though not at every moment.
    needs: Literal["never", "stages", "slices", "always"]


LADDER = {
    "fcfs": Rung("First come, first served", "neither", "never"),
    "arrival order": Rung("An order at arrival", "both", "never"),
    "stage order": Rung("An order of stages", "both", "stages"),
    "levels": Rung("A few priority levels", "both", "slices"),
    "ps": Rung("Equal shares", "neither", "always"),
    "fb": Rung("Least served first", "neither", "stages"),
    "blind": Rung("Gittins without stages", "neither", "stages"),
    "gittins": Rung("Full Gittins", "both", "slices"),
    "srpt": Rung("Least work left first", "neither", "always"),
}
#: Like full Gittins, these can have aging: their priority is an amount of work, and so a time.
ORDERS = ("arrival order", "stage order")


def allowed(name: str, preempt: Preempt) -> bool:
    """Whether such a server can follow the rule. None can follow SRPT, which must know every job's size."""
    freedom = ["never", "stages", "slices", "always"]
    server = preempt if isinstance(preempt, str) else "slices"
    return name != "srpt" and freedom.index(LADDER[name].needs) <= freedom.index(server)


def contender(name: str, known: Sample, system: System, aging: float = 0.0) -> Contender:
    """A rule of the ladder, fitted to the `known` jobs. It runs on a freer server if it needs one."""
    _, sight, needs = LADDER[name]
    preempt: Preempt = system.preempt if allowed(name, system.preempt) else "always"
    if needs != "slices" and name not in ("fb", "blind"):  # the others use all the freedom that there is
        preempt = needs
    if sight == "neither":
        return ignoring_stages(name, known, preempt)
    model = known.model(sight)
    if name == "levels" and graph_of(model).second_moment == math.inf:
        model = fit_paths(known.paths)  # no levels are best for such a job, but some are for those drawn
    policy = Policy(model, preempt=preempt, aging=aging)
    if name == "levels":
        policy = _without_teeth(policy.coarsen(LEVELS, load=system.load))
    return Contender(sight, policy, model, preempt)


def _without_teeth(coarse: Policy) -> Policy:
    """The same levels, where a stage that dips to a better one many times keeps only its longest dip.

    A fitted stage dips before each duration that was seen. Later jobs have others, and the table gets long.
    """
    ranks, stages = priorities_of(coarse).ranks, []
    for stage in range(len(ranks.first) - 1):
        segments = ranks.of(stage)
        stairs = Staircase(segments[:, START], segments[:, RANK].astype(np.int64))
        dips = stairs.dips()
        if len(dips) > _FEW_DIPS:
            lengths = segments[dips[:, 2] - 1, STOP] - segments[dips[:, 1], START]
            segments = stairs.keeping(dips[[lengths.argmax()]])
        stages.append(segments)
    return with_ranks(coarse, join(stages))


def ignoring_stages(name: str, known: Sample, preempt: Preempt) -> Contender:
    """A named policy that goes by the whole job. A restricted server still goes by its stages."""
    if name == "fcfs":
        return Contender("neither", name, known.model("neither"), "never")
    sight: Sight = "neither" if preempt in ("always", "never") else "stages"
    return Contender(sight, name, known.model("neither"), preempt)


def best_seeing(sight: Sight, known: Sample, system: System) -> Contender:
    """The rule that the model holds best for this server, if it sees only so much of each job."""
    if sight == "neither":  # not even when a stage ends
        preempt = "never" if system.preempt == "stages" else system.preempt
        return Contender(sight, "blind", known.model(sight), preempt)
    return Contender(sight, "gittins", known.model(sight), system.preempt)
