"""Choose the formula for a question, and cut the sizes finely enough for it."""

import math
import sys
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from .._support.arrays import Floats
from ..composition.graph import Graph
from ..composition.job import Job, graph_of
from ..composition.total import total_size
from ..scheduling.classes import Kind, every_job, stage_weights
from ..scheduling.policy import Policy
from ..scheduling.preempt import Preempt
from ..scheduling.rules import AnyPolicy, check_policy
from ..sizes.accuracy import converge, warn_of_errors
from ..sizes.size import Size
from . import baselines, theorem
from .doubts import warn_of_fading, warn_of_unlisted_quanta
from .tagged import Question, refuse, served_in_one_stage, tagged_terms
from .terms import Terms, sum_at

#: The mean of all jobs, on a server that is free to switch. All but "gittins" take the job as one stage.
_FORMULAS: dict[str, Callable[[Graph, int], Terms]] = {
    "gittins": theorem.gittins,
    "blind": theorem.gittins,
    "fb": baselines.fb,
    "srpt": baselines.srpt,
}
#: Stands for an infinite mean while answers are compared.
_ENDLESS = sys.float_info.max


def as_question(
    job: Job,
    policy: AnyPolicy,
    model: Job | None,
    preempt: Preempt | None,
    weights: Mapping[str, float] | None,
    aging: float,
) -> Question:
    """The user's arguments, checked."""
    preempt = check_policy(policy, preempt, weights, aging)
    seen = graph_of(job) if model is None else graph_of(model, "model")
    if weights:
        stage_weights(seen, weights)
    if aging or (isinstance(policy, Policy) and policy.aging):
        refuse("with aging, a job's priority depends on how long it has waited, and so on all other jobs")
    if policy == "blind" and (
        preempt == "never" or (preempt == "stages" and served_in_one_stage(graph_of(job)))
    ):
        policy = "fb"  # all jobs wait at one priority under either, and this needs no table
    return Question(job, policy, model if policy in ("gittins", "blind", "serpt") else None, preempt, weights)


def queueing_times(question: Question, kinds: Sequence[Kind], loads: Floats, tolerance: float) -> Floats:
    """A row for each kind of job, or one for all jobs if no kinds are given, and a column for each load."""
    busy, policy = np.flatnonzero(loads), question.policy
    rho, times = loads.ravel()[busy], np.zeros((max(len(kinds), 1), loads.size))
    sizes = _sizes_to_cut(question, kinds) if len(busy) else []
    slack = max((size.slack for size in sizes), default=1.0) if policy != "fb" else 1.0

    def compute(level: int) -> Floats:
        if not len(busy):
            return rho
        return np.array([_at_loads(rho, terms) for terms in _terms(question, kinds, level, slack)])

    what = f"the mean time under {policy!r}" if isinstance(policy, str) else "the mean time under this rule"
    times[:, busy] = converge(compute, sizes, tolerance, what, slack)[0]
    everyone = every_job(graph_of(question.job))
    if len(busy) and not sizes:  # even the moments may be out
        warn_of_errors(everyone.graph.sizes, tolerance)
    times[times == _ENDLESS] = math.inf
    if sizes and callable(policy):
        warn_of_fading(everyone.graph, policy, question.preempt, tolerance)
    if sizes and not isinstance(question.preempt, str) and policy != "srpt":  # which lists every quantum
        for kind, row in zip(kinds or [everyone], times, strict=True):
            warn_of_unlisted_quanta(kind.graph, question.preempt, rho, row[busy], tolerance)
    return times


def _sizes_to_cut(question: Question, kinds: Sequence[Kind]) -> list[Size]:
    """The sizes of which the answer needs more than the moments."""
    policy, graphs = question.policy, [graph_of(question.job)]
    if policy in ("fcfs", "ps") or (policy == "fb" and question.preempt in ("stages", "never")):
        return []
    if question.model is not None:
        graphs.append(graph_of(question.model))
    if policy in ("blind", "fb", "srpt"):
        return [total_size(graph) for graph in (*graphs, *(kind.graph for kind in kinds))]
    return [size for graph in graphs for size in graph.sizes]


def _terms(question: Question, kinds: Sequence[Kind], level: int, slack: float) -> list[Terms]:
    job, policy, model, preempt, weights = question
    graphs = [kind.graph for kind in kinds] or [graph_of(job)]
    if policy == "fcfs":
        return [baselines.fcfs(graph_of(job))] * len(graphs)
    if policy == "ps":
        return [baselines.ps(graph) for graph in graphs]
    plain = preempt == "always" and model is None and not weights and not kinds
    if plain and isinstance(policy, str) and policy in _FORMULAS:
        return [_FORMULAS[policy](graph_of(job if policy == "gittins" else job.blind()), level)]
    return tagged_terms(question, kinds, level, slack)


def _at_loads(loads: Floats, terms: Terms) -> Floats:
    return np.full(len(loads), _ENDLESS) if np.isinf(terms.c).any() else loads * sum_at(loads, terms)
