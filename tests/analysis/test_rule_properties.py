"""What must hold of every job: two formulas agree, Gittins is the best, and simulation gives the same."""

import math

import numpy as np
import pytest
from cases import finite_specs, seeded
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import multistage as ms

pytestmark = pytest.mark.filterwarnings("ignore:no job ever reaches")

SERVERS = ["always", 1.5, 3, "stages", "never"]  # each has fewer moments to switch than the one before
LOADS = [0.3, 0.95]
jobs = finite_specs(loops=True).map(lambda spec: ms.Job(*spec))


def continuous_job(seed):
    rng = np.random.default_rng(seed)
    shape = rng.uniform(0.6, 2.5)
    sizes = [stats.gamma(shape), stats.lognorm(shape / 2), stats.lomax(1 + shape), stats.uniform(1, shape)]
    sizes += [{0: 0.2, 1: 0.6, 9: 0.2}, stats.geom(0.4)]
    targets = ["a", "b", "c", ms.DONE]
    return ms.Job(
        {name: sizes[k] for name, k in zip("abc", rng.permutation(6), strict=False)},
        {name: dict(zip(targets, rng.dirichlet([1, 1, 1, 3]), strict=True)) for name in "abc"},
    )


def class_chances(job):
    row = job.transitions[job.start]
    while len(row) == 1 and ms.DONE not in row:
        row = job.transitions[next(iter(row))]
    return row if len(row) > 1 else {"all": 1}


@seeded
@given(jobs)
def test_the_tagged_job_agrees_with_the_theorem(job):
    """Given a model, "gittins" is a table like any other, and the paper's theorem plays no part."""
    assert ms.mean_queueing_time(job, LOADS, model=job) == pytest.approx(
        ms.mean_queueing_time(job, LOADS), rel=1e-9
    )


@pytest.mark.parametrize("seed", range(8))
def test_they_agree_on_continuous_sizes_in_loops(seed):
    job = continuous_job(seed)
    assert ms.mean_queueing_time(job, LOADS, model=job) == pytest.approx(
        ms.mean_queueing_time(job, LOADS), rel=1e-5
    )


def test_they_agree_on_thousands_of_points_on_the_hull():
    values = np.arange(1.0, 3001)
    job = ms.stage(dict(zip(values, values**-2 / (values**-2).sum(), strict=True))) >> ms.stage(
        {0: 0.9, 5: 0.1}
    )
    assert ms.mean_queueing_time(job, LOADS, model=job) == pytest.approx(
        ms.mean_queueing_time(job, LOADS), rel=1e-9
    )


@seeded
@given(jobs, st.sampled_from(SERVERS), st.randoms(use_true_random=False))
def test_no_rule_beats_gittins(job, preempt, random):
    order = random.sample(job.stages, len(job.stages))
    ranks = {(stage, step): random.randrange(4) for stage in job.stages for step in range(3)}
    best = ms.mean_response_time(job, LOADS, preempt=preempt)
    for policy in ("serpt", "fcfs", order, lambda stage, age: ranks[stage, min(age // 2, 2)]):
        assert (ms.mean_response_time(job, LOADS, policy=policy, preempt=preempt) >= best * (1 - 1e-9)).all()


@seeded
@given(jobs)
def test_more_freedom_never_hurts_gittins(job):
    times = np.array([ms.mean_response_time(job, LOADS, preempt=preempt) for preempt in SERVERS])
    assert (np.diff(times, axis=0) >= -1e-9 * times[1:]).all()


@seeded
@given(finite_specs(), st.sampled_from([*ms.POLICIES, "serpt"]), st.sampled_from(SERVERS))
def test_class_means_average_to_the_mean(spec, policy, preempt):
    job = ms.Job(*spec)
    preempt = "always" if policy == "ps" else preempt
    times = ms.response_time_by_class(job, LOADS, policy=policy, preempt=preempt)
    average = sum(chance * times[name] for name, chance in class_chances(job).items())
    assert average == pytest.approx(
        ms.mean_response_time(job, LOADS, policy=policy, preempt=preempt), rel=1e-9
    )


@pytest.mark.parametrize("policy", ["gittins", "serpt", "blind", "fb", "srpt"])
def test_continuous_class_means_average_to_the_mean(policy):
    job = ms.example("G")
    times = ms.response_time_by_class(job, 0.8, policy=policy)
    average = sum(chance * times[name] for name, chance in class_chances(job).items())
    assert average == pytest.approx(ms.mean_response_time(job, 0.8, policy=policy), rel=1e-4)


LOOP = ms.Job(
    {"in": {0: 0.3, 1: 0.7}, "a": {0: 0.2, 2: 0.5, 7: 0.3}, "b": stats.lognorm(1)},
    {"in": {"a": 0.4, "b": 0.4, ms.DONE: 0.2}, "a": {"in": 0.3, ms.DONE: 0.7}},
)
GUESS = ms.Job({"in": 2, "a": stats.expon(scale=1), "b": {1: 0.5, 2: 0.5}}, LOOP.transitions)
CLASSES = ms.mixture([(0.6, ms.stage({1: 0.8, 6: 0.2}, "a")), (0.4, ms.stage(stats.uniform(0, 8), "b"))])
CHAIN = ms.stage({2: 0.5, 3: 0.5}, "a") >> ms.stage({0.5: 0.3, 2: 0.3, 7: 0.4}, "b")
FORK = ms.stage({0: 0.3, 1: 0.7}) >> ms.mixture([(0.5, CHAIN), (0.5, ms.stage({0: 0.2, 3: 0.7, 20: 0.1}))])
SIMULATED = {
    **{
        f"{policy}, {preempt}": (LOOP, {"policy": policy, "preempt": preempt})
        for policy in ("gittins", "serpt")
        for preempt in ("always", 1.5, "stages", "never")
    },
    **{
        f"{policy}, {preempt}": (LOOP, {"policy": policy, "preempt": preempt})
        for policy in ("blind", "fb", "srpt")
        for preempt in ("always", "never")
    },
    **{
        f"{policy}, {preempt}": (FORK, {"policy": policy, "preempt": preempt})
        for policy in ("blind", "fb", "srpt")
        for preempt in (1.5, "stages")
    },
    "order": (LOOP, {"policy": ["b", "a", "in"]}),
    "model": (LOOP, {"model": GUESS}),
    "a policy on another server": (LOOP, {"policy": ms.Policy(LOOP), "preempt": 2}),
    "coarse": (LOOP, {"policy": ms.Policy(LOOP).coarsen(3, load=0.6)}),
    "under way": (LOOP.at("a", 1.5), {"preempt": 1}),
    "weights": (CLASSES, {"policy": ms.Policy(CLASSES, weights={"b": 4})}),
    "fb in quanta": (CLASSES, {"policy": "fb", "preempt": 1.5}),
    "rising into an atom": (CLASSES, {"policy": lambda stage, age: age if stage == "a" else 2 * age}),
    "rising, then flat": (CLASSES, {"policy": lambda stage, age: min(age, 1.3)}),
    "flat, then rising": (CLASSES, {"policy": lambda stage, age: max(age, 1.3)}),
    "up and down in steps": (LOOP, {"policy": lambda stage, age: (age // 1 + len(stage)) % 3}),
    "tied peaks": (CHAIN, {"policy": lambda stage, age: -abs(math.remainder(age - 0.7, 1.7))}),
}


@pytest.mark.parametrize(("job", "rule"), SIMULATED.values(), ids=SIMULATED)
def test_simulation_agrees(job, rule):
    run = ms.simulate(job, 0.6, jobs=400_000, seed=1, progress=False, **rule)
    assert ms.mean_response_time(job, 0.6, **rule) == pytest.approx(
        run.mean, abs=run.interval[1] - run.interval[0]
    )
    times = ms.response_time_by_class(job, 0.6, **rule)
    assert list(times) == list(run.by_class)
    assert times == pytest.approx(run.by_class, rel=0.03)
