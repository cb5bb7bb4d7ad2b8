"""From a job and any rule to the terms of its mean queueing time, or to the reason why there are none."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, NoReturn

import numpy as np

from .._support.arrays import Floats
from ..composition.graph import END, Graph
from ..composition.job import Job, graph_of, stage
from ..composition.total import total_size
from ..scheduling.classes import Kind, every_job
from ..scheduling.preempt import Preempt
from ..scheduling.ranks import RANK
from ..scheduling.rules import SRPT, AnyPolicy, Rule, rule_for
from .follow import profiles
from .paths import MOST_PATHS, as_mixtures
from .pieces import Pieces, cut, levels_of, with_ties
from .profile import BARS, BELOW, UP_TO, Profile, terms_of
from .terms import Terms
from .whole_jobs import by_size, never_leaving

#: The error of a table that stands for a curved function, where all sizes are finite.
_FINEST_TABLE = 1e-8


class Question(NamedTuple):
    """The jobs, and how they are served."""

    job: Job
    policy: AnyPolicy
    model: Job | None
    preempt: Preempt
    weights: Mapping[str, float] | None


def tagged_terms(question: Question, kinds: Sequence[Kind], level: int, slack: float) -> list[Terms]:
    """The terms for each kind of job, or with no kinds given, for all jobs together.

    A table is as fine as the `level`, less so if the sizes have `slack`: it would only follow their noise.
    """
    job, policy, model, preempt, weights = question
    tolerance = max(0.04 * slack**1.5 / level**2, _FINEST_TABLE) if level else _FINEST_TABLE
    rule, graph = rule_for(job, policy, model, preempt, tolerance, weights), graph_of(job)
    everyone = [every_job(graph), *kinds]
    if rule.rows is None:
        crowd, *tagged = _ignoring_stages(graph, rule, everyone, level)
    elif preempt == "never":
        crowd, *tagged = never_leaving(everyone, rule.ranks.segments[rule.ranks.first[rule.rows], RANK])[1]
    else:
        stages = [
            cut(size, rule.ranks.of(row), preempt, level)
            for size, row in zip(graph.sizes, rule.rows, strict=True)
        ]
        crowd, *tagged = _at_all_levels(stages, everyone)
    return [terms_of(crowd, each) for each in tagged or [crowd]]


def refuse(reason: str) -> NoReturn:
    raise ValueError(
        f"there is no exact formula for this: {reason}. Use ms.simulate, which takes the same rule"
    )


def _ignoring_stages(graph: Graph, rule: Rule, kinds: Sequence[Kind], level: int) -> list[Profile]:
    """The profiles under a rule that sees only a job's total size, or its whole service so far."""
    preempt, by_age = rule.preempt, rule.mode != SRPT
    by_total = preempt in ("always", "never") or (
        served_in_one_stage(graph) and (by_age or preempt == "stages")
    )
    if not by_total:
        return _at_all_levels(*as_mixtures(rule, kinds) or _refuse_paths(preempt))
    if by_age and preempt in ("stages", "never"):
        return never_leaving(kinds, np.zeros(len(graph)))[1]
    totals = [total_size(kind.graph) for kind in kinds]
    if not by_age:
        return by_size(totals, preempt == "always", level)
    stages = [cut(total, rule.ranks.of(0), preempt, level) for total in totals]
    return _at_all_levels(stages, [Kind(graph_of(stage(total)), [k]) for k, total in enumerate(totals)])


def _refuse_paths(preempt: Preempt) -> NoReturn:
    refuse(
        f"the rule goes by the whole job, so with preempt={preempt!r} every path must be listed, which needs "
        f"finite sizes, no loop, and at most {MOST_PATHS:,} paths of not too many turns"
    )


def served_in_one_stage(graph: Graph) -> bool:
    """Whether no job visits two stages that take time."""
    timed = [i for i in graph.reachable([graph.start]) if graph.sizes[i].upper > 0]
    return not set(timed) & set(graph.reachable(j for i in timed for j, _ in graph.rows[i] if j != END))


def _at_all_levels(stages: Sequence[Pieces], kinds: Sequence[Kind]) -> list[Profile]:
    stages = with_ties(stages)
    levels = levels_of(stages)
    result = profiles(stages, levels, kinds)
    _refuse_batches(result[0], levels)
    return result


def _refuse_batches(crowd: Profile, levels: Floats) -> None:
    """Jobs whose ranks rise share the server. If their ranks then drop at one moment, they drop as a batch.

    The formula needs old jobs to come back under a bar one at a time. A first run grows from one of a level's
    first two bars to the other just if new jobs can rise to that level and go on below it.
    """
    after_drop = crowd.first_run[UP_TO::BARS] - crowd.first_run[BELOW::BARS]
    if after_drop.max() > 1e-9 * crowd.first_run[-1]:
        refuse(
            f"jobs whose priorities rise to {levels[after_drop.argmax()]:.6g} share the server, get there "
            "together, and then all drop to a better priority at once"
        )
