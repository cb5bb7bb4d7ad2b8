"""Turn whatever the user gives as a policy into a table of ranks that the event loop can follow."""

import math
from collections.abc import Callable, Sequence
from numbers import Real
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from .._support.arguments import listing
from .._support.arrays import Floats, Ints
from ..composition.graph import Graph, remembered
from ..composition.job import Job, graph_of, job_of
from .policy import Policy
from .ranks import SLOPE, Ranks, join, line, run_on, tabulate

Preempt: TypeAlias = Literal["always", "stages", "never"] | float
AnyPolicy: TypeAlias = str | Policy | Sequence[str] | Callable[[str, float], float]
#: The policies that have a name.
POLICIES = ("gittins", "blind", "fcfs", "ps", "fb", "srpt")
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


def check_policy(policy: object) -> None:
    if not isinstance(policy, str) or policy not in POLICIES:
        raise ValueError(f"unknown policy {policy!r}: the policies are {listing(POLICIES)}")


def as_rule(
    policy: AnyPolicy, model: Job | None, names: Sequence[str], ages: Callable[[int], Floats]
) -> Rule:
    """The rule for jobs with these stage names. `ages(i)` spans the ages that stage i can reach."""
    if isinstance(policy, str):
        check_policy(policy)
        if policy in _CLASSIC:
            mode, slope = _CLASSIC[policy]
            return Rule(join([line(0, 0, slope)]), mode, None)
        if model is None:
            raise ValueError(f"the policy {policy!r} needs model=, the job that its indices come from")
        graph = graph_of(model, "model")
        if policy == "blind":
            return Rule(_policy_of(graph_of(model.blind()))._ranks, TABLE, None)
        policy = _policy_of(graph)
    if isinstance(policy, Policy):
        rows = [policy._numbers.get(name, len(policy._numbers)) for name in names]
        return Rule(policy._ranks, TABLE, np.array(rows, np.int64))
    if callable(policy):
        stages = [_function_table(policy, name, ages(i)) for i, name in enumerate(names)]
    elif isinstance(policy, Sequence) and all(isinstance(name, str) for name in policy):
        places = {name: place for place, name in enumerate(policy)}
        if len(places) < len(policy):
            raise ValueError(f"the priority order names a stage twice: {listing(policy)}")
        stages = [line(0, places.get(name, len(places)), 0) for name in names]
    else:
        raise TypeError(
            "policy must be a name, an ms.Policy, a list of stage names or a function of (stage, age)"
        )
    return Rule(join(stages), TABLE, np.arange(len(names)))


@remembered
def _policy_of(graph: Graph) -> Policy:
    return Policy(job_of(graph))


def _function_table(function: Callable[[str, float], float], stage: str, knots: Floats) -> Floats:
    """Follow a user's function to within 1e-4 of how far it has moved since age 0."""

    def rank(ages: Floats) -> Floats:
        values = [function(stage, age) for age in ages.tolist()]
        for age, value in zip(ages, values, strict=True):
            if not isinstance(value, Real | np.bool_) or not math.isfinite(value):
                raise ValueError(
                    f"the policy gives {value!r} for stage {stage!r} at age {age:g}: not a finite number"
                )
        return np.array(values, np.float64)

    if knots[-1] == 0:  # the stage never takes time, so its rank is never used
        return line(0, 0, 0)
    knots = np.union1d(knots, np.linspace(0, knots[-1], 65))
    values = rank(knots[:-1])
    moved = np.abs(values - values[0])
    floor = 1e-3 * np.median(moved[moved > 0] if moved.any() else 0.0) + 1e-9 * abs(values[0]) + 1e-300
    segments = tabulate(rank, knots, lambda v: np.abs(v - values[0]) + floor, 1e-4)
    return run_on(segments, segments[-1, SLOPE])
