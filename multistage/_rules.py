"""Turn whatever the user gives as a policy into a table of ranks that the event loop can follow."""

import math
from collections.abc import Callable, Sequence
from numbers import Real
from typing import NamedTuple, TypeAlias

import numpy as np

from . import _engine
from ._analysis import check_policy
from ._common import Floats, Ints
from ._graph import listing
from ._job import Job, graph_of
from ._paths import Paths
from ._policy import Policy
from ._ranks import SLOPE, Ranks, join, line, run_on, tabulate

AnyPolicy: TypeAlias = str | Policy | Sequence[str] | Callable[[str, float], float]
#: The classic policies see one stage, the total. Each has a mode and a slope of rank against age.
_CLASSIC = {
    "fcfs": (_engine.FCFS, 0),
    "ps": (_engine.PS, 1),
    "fb": (_engine.TABLE, 1),
    "srpt": (_engine.SRPT, -1),
}


class Rule(NamedTuple):
    ranks: Ranks
    mode: int
    #: The row of `ranks` for each stage of the jobs, or None if the rule sees only their totals.
    rows: Ints | None

    def admit(self, arrivals: Floats, paths: Paths) -> _engine.Jobs:
        """New jobs, as this rule sees them."""
        count = len(arrivals)
        if self.rows is None:
            offsets, stages, durations = np.arange(count + 1), np.zeros(count, np.int64), paths.totals()
        else:
            offsets, stages, durations = paths.offsets, self.rows[paths.stages], paths.durations
        state = np.empty(count), np.empty(count), np.empty(count, np.int64), np.full(count, -np.inf)
        return _engine.Jobs(arrivals, offsets[:-1].copy(), offsets[1:], stages, durations, *state)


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
        graph_of(model, "model")
        if policy == "blind":
            return Rule(_policy_of(model.blind())._ranks, _engine.TABLE, None)
        policy = _policy_of(model)
    if isinstance(policy, Policy):
        rows = [policy._numbers.get(name, len(policy._numbers)) for name in names]
        return Rule(policy._ranks, _engine.TABLE, np.array(rows, np.int64))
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
    return Rule(join(stages), _engine.TABLE, np.arange(len(names)))


def _policy_of(job: Job) -> Policy:
    memo = job._graph.memo
    if "policy" not in memo:
        memo["policy"] = Policy(job)
    return memo["policy"]  # type: ignore[no-any-return]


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
