"""Turn whatever the user gives as a policy into a table of ranks, for the event loop and the analysis."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from .._support.arguments import as_number, listing
from .._support.arrays import Floats, Ints
from ..composition.graph import Graph
from ..composition.job import Job, graph_of
from ..sizes.accuracy import warn_of_errors
from .classes import stage_weights
from .functions import function_segments
from .mismatch import warn_of_mismatch
from .policy import Policy, priorities_of
from .preempt import Preempt as Preempt
from .preempt import as_preempt as as_preempt
from .priorities import Priorities, priorities_from
from .ranks import Ranks, join, landmarks, line

AnyPolicy: TypeAlias = str | Policy | Sequence[str] | Callable[[str, float], float]
#: The six policies that `Estimate.policies` compares. "serpt" is a policy's name too.
POLICIES = ("gittins", "blind", "fcfs", "ps", "fb", "srpt")
_NAMES = (*POLICIES, "serpt")
#: How ranks come about: from the table; from the table, but jobs of no size wait too; the table's rank plus
#: the duration; and the rank of those already there, so that all are tied.
TABLE, FCFS, SRPT, PS = range(4)
#: The classic policies see one stage, the total. Each has a mode and a slope of rank against age.
_CLASSIC = {
    "fcfs": (FCFS, 0),
    "ps": (PS, 1),
    "fb": (TABLE, 1),
    "srpt": (SRPT, -1),
}


class Rule(NamedTuple):
    ranks: Ranks
    mode: int
    #: The row of `ranks` for each stage of the jobs, or None if the rule sees only their totals.
    rows: Ints | None
    #: When the server may leave an unfinished job.
    preempt: Preempt = "always"
    #: How much the rank falls for each unit of time since arrival.
    aging: float = 0.0


def check_policy(
    policy: object, preempt: object = None, weights: object = None, aging: object = 0
) -> Preempt:
    """Refuse what is no policy, or none for such a server. Returns the `preempt` that applies."""
    if isinstance(policy, str) and policy not in _NAMES:
        raise ValueError(f"unknown policy {policy!r}: the policies are {listing(_NAMES)}")
    if not (isinstance(policy, str | Policy) or callable(policy) or _is_order(policy)):
        raise TypeError(
            "policy must be a name, an ms.Policy, a list of stage names or a function of (stage, age)"
        )
    if weights is not None and not isinstance(weights, Mapping):
        raise TypeError(f"weights must be a dict {{class: weight}}, not a {type(weights).__name__}")
    if (as_number(aging, "aging") or weights) and policy not in ("gittins", "serpt"):
        why = "an ms.Policy brings its own" if isinstance(policy, Policy) else "this policy has no index"
        raise ValueError(f"weights= and aging= change the index of 'gittins' or 'serpt', but {why}")
    if preempt is None:
        return policy.preempt if isinstance(policy, Policy) else "always"
    checked = as_preempt(preempt)
    if policy == "ps" and checked != "always":
        raise ValueError(
            f"'ps' shares the server at every instant, so it has no meaning with preempt={preempt!r}: "
            "'fb' takes turns on such a server, and 'fcfs' needs no preemption"
        )
    return checked


def as_rule(
    policy: AnyPolicy,
    model: Job | None,
    names: Sequence[str],
    ages: Callable[[int], Floats],
    preempt: Preempt | None = None,
    visits: Sequence[float] | None = None,
    tolerance: float | None = None,
    weights: Mapping[str, float] | None = None,
    aging: float = 0.0,
) -> Rule:
    """The rule for jobs with these stage names. `ages(i)` spans the ages that stage i can reach.

    `visits` counts the visits to each stage, which tells a mistake in the names from a rare new stage.
    `tolerance` is the error of a table that is built here. `weights` and `aging` are those of `Policy`.
    """
    preempt = check_policy(policy, preempt, weights, aging)
    if isinstance(policy, str) and policy in _CLASSIC:
        mode, slope = _CLASSIC[policy]
        return Rule(join([line(0, 0, slope)]), mode, None, preempt)

    if isinstance(policy, str | Policy):
        if isinstance(policy, Policy):
            table, aging = priorities_of(policy), policy.aging
        else:
            table = _named_table(policy, model, preempt, tolerance or 1e-3)
            if weights:
                table = table.divided(stage_weights(graph_of(model), weights))
        if policy == "blind":
            return Rule(table.ranks, TABLE, None, preempt)
        _compare_names("the model", table.numbers, names, ages, visits)
        return Rule(table.ranks, TABLE, table.rows(names), preempt, float(aging))

    if callable(policy):
        stages = [
            function_segments(policy, name, ages(i), preempt, tolerance or 1e-4)
            for i, name in enumerate(names)
        ]
    else:
        places = {name: place for place, name in enumerate(policy)}
        if len(places) < len(policy):
            raise ValueError(f"the priority order names a stage twice: {listing(policy)}")
        if places:
            _compare_names("the priority order", places, names, ages, visits)
        stages = [line(0, places.get(name, len(places)), 0) for name in names]
    return Rule(join(stages), TABLE, np.arange(len(names)), preempt)


def rule_for(
    job: Job,
    policy: AnyPolicy,
    model: Job | None,
    preempt: Preempt | None,
    tolerance: float | None = None,
    weights: Mapping[str, float] | None = None,
    aging: float = 0.0,
) -> Rule:
    """`as_rule` for jobs of a known type, which is its own model by default."""
    graph = graph_of(job)
    if isinstance(policy, Sequence) and _is_order(policy):
        _check_order(graph, policy)

    visits = [1e6 * count for count in graph.visits]  # those of a million jobs

    def ages(stage: int) -> Floats:
        size = graph.sizes[stage]
        moment = 0 if tolerance is None else 2 if size.second_moment < math.inf else 1
        return landmarks(size.cells(32, even=True), math.inf, moment)

    model = job if model is None else model
    return as_rule(policy, model, graph.names, ages, preempt, visits, tolerance, weights, aging)


def _is_order(policy: object) -> bool:
    if isinstance(policy, str) or not isinstance(policy, Sequence):
        return False
    return all(isinstance(name, str) for name in policy)


def _check_order(graph: Graph, order: Sequence[str]) -> None:
    listed = {graph.number(name) for name in order}
    lacking = [name for i, name in enumerate(graph.names) if i not in listed and graph.sizes[i].upper > 0]
    if lacking:
        raise ValueError(f"the priority order lacks the stages {listing(lacking)}")


def _named_table(name: str, model: Job | None, preempt: Preempt, tolerance: float) -> Priorities:
    if model is None:
        raise ValueError(f"the policy {name!r} needs model=, the job that its indices come from")
    graph = graph_of(model, "model")
    if name == "blind":
        graph = graph_of(model.blind())
        if preempt == "stages":  # the total has no stages, and a stage may end at any age of it
            preempt = "always"
    warn_of_errors(graph.sizes, max(tolerance, 1e-3))
    return priorities_from(graph, "serpt" if name == "serpt" else "gittins", preempt, tolerance)


def _compare_names(
    what: str,
    known: Collection[str],
    names: Sequence[str],
    ages: Callable[[int], Floats],
    visits: Sequence[float] | None,
) -> None:
    counts = [1.0] * len(names) if visits is None else list(visits)
    lacking = [i for i, name in enumerate(names) if name not in known]
    unknown = {names[i]: counts[i] for i in lacking if counts[i] > 0 and ages(i)[-1] > 0}
    if unknown:
        matched = sum(counts[i] for i, name in enumerate(names) if name in known and ages(i)[-1] > 0)
        used = set(names)
        warn_of_mismatch(what, [name for name in known if name not in used], unknown, matched)
