"""A policy cut down to a few whole-number priorities."""

import pickle
from bisect import bisect_left
from itertools import combinations, pairwise

import numpy as np
import pytest
from scipy import stats

import multistage as ms

R = ms.example("R")


def small_job(seed):
    rng = np.random.default_rng(seed)

    def size():
        values = rng.choice([0.5, 1, 2, 3, 7, 20, 60], 2, replace=False)
        return dict(zip(values.tolist(), rng.dirichlet([2, 2]).tolist(), strict=True))

    rows = {"a": {"b": 0.5, "c": 0.3, ms.DONE: 0.2}, "b": {"c": 0.4, ms.DONE: 0.6}}
    if seed % 2:
        rows["c"] = {"a": 0.3, ms.DONE: 0.7}
    return ms.Job({name: size() for name in "abc"}, rows)


def cut_at(policy, cuts):
    return lambda stage, age: bisect_left(cuts, policy.priority(stage, age))


def places(policy):
    """Just above each priority that a row of the table starts with, and half way to the next."""
    ranks = sorted({round(row.priority_from, 9) for row in policy.table()})
    return sorted([rank + 1e-6 for rank in ranks] + [(a + b) / 2 for a, b in pairwise(ranks)])


@pytest.mark.parametrize(
    ("seed", "preempt", "k", "load"),
    [
        (0, "always", 2, 0.8),
        (1, "always", 2, 0.95),
        (2, "always", 3, 0.9),
        (3, 5, 2, 0.8),
        (4, 10, 3, 0.5),
        (5, "stages", 2, 0.9),
    ],
)
def test_no_cuts_are_better(seed, preempt, k, load):
    job = small_job(seed)
    policy = ms.Policy(job, preempt=preempt)
    best = min(
        ms.mean_response_time(job, load, policy=cut_at(policy, cuts), preempt=preempt)
        for cuts in combinations(places(policy), k - 1)
    )
    ours = ms.mean_response_time(job, load, policy=policy.coarsen(k, load=load))
    assert ms.mean_response_time(job, load, policy=policy) * (1 - 1e-9) <= ours <= 1.005 * best


@pytest.mark.parametrize("weights", [{}, {"c4": 6, "c0": 0.5}])
def test_classes_are_grouped_as_cobhams_formula_says(weights):
    means, chances, load = np.array([1, 2, 3, 5, 9, 30.0]), np.array([0.3, 0.1, 0.2, 0.2, 0.15, 0.05]), 0.9
    job = ms.mixture([(p, ms.stage(m, f"c{i}")) for i, (m, p) in enumerate(zip(means, chances, strict=True))])
    factors, rate = np.array([weights.get(f"c{i}", 1) for i in range(6)]), load / job.mean()

    def weighted_wait(levels):
        up_to = np.array([rate * chances @ (means * (levels <= level)) for level in levels])
        below = np.array([rate * chances @ (means * (levels < level)) for level in levels])
        return (factors * chances) @ (1 / ((1 - up_to) * (1 - below)))

    coarse = ms.Policy(job, preempt="never", weights=weights).coarsen(3, load=load)
    ours = weighted_wait(np.array([coarse.priority(f"c{i}") for i in range(6)]))
    assert ours == pytest.approx(min(weighted_wait(np.array(levels)) for levels in np.ndindex((3,) * 6)))


def test_more_priorities_lead_from_fcfs_to_gittins():
    job = ms.example("G")
    policy = ms.Policy(job)
    times = [ms.mean_response_time(job, 0.8, policy=policy.coarsen(k, load=0.8)) for k in (1, 2, 4, 32)]
    assert times[0] == pytest.approx(ms.mean_response_time(job, 0.8, policy="fcfs"), rel=1e-5)
    assert times == sorted(times, reverse=True)
    assert 1 <= times[-1] / ms.mean_response_time(job, 0.8) < 1.01


def test_a_fitted_job_gets_a_short_table_of_whole_numbers():
    rng = np.random.default_rng(0)
    job = ms.sequence(ms.stage(ms.empirical(rng.lognormal(i, 1.5, 500)), f"s{i}") for i in range(2))
    policy = ms.Policy(job)
    coarse = policy.coarsen(4, load=0.8)
    table = coarse.table()
    assert len(table) < 30 and len(policy.table()) > 1000
    assert {row.priority_from for row in table} == {0, 1, 2, 3}
    assert all(row.priority_to == row.priority_from for row in table)
    assert ms.mean_response_time(job, 0.8, policy=coarse) < 1.15 * ms.mean_response_time(job, 0.8)


def test_a_coarse_policy_is_a_policy():
    policy = ms.Policy(R)
    assert policy.priority("hard") == 12
    coarse = pickle.loads(pickle.dumps(policy.coarsen(2, load=0.8)))
    assert (policy.priority("hard"), coarse.priority("hard"), coarse.priority("easy")) == (12, 1, 0)
    assert coarse.priority("easy", 1000) == coarse.priority("unheard of", 1000) == 1
    assert coarse.choose([("hard", 0), ("diagnose", 0), ("easy", 1)]).position == 1
    assert repr(coarse).endswith("cut to 2 priorities for load 0.8>")


@pytest.mark.parametrize(
    ("policy", "k", "load", "cause"),
    [
        (ms.Policy(R), 0, 0.8, "number of priorities"),
        (ms.Policy(R), 2.5, 0.8, "whole number"),
        (ms.Policy(R), 2, 1, "below 1"),
        (ms.Policy(R, aging=0.1), 2, 0.8, "aging"),
        (ms.Policy(ms.stage(stats.lomax(1.5))), 2, 0.8, "infinite variance"),
    ],
)
def test_bad_input_names_its_cause(policy, k, load, cause):
    with pytest.raises(ValueError, match=cause):
        policy.coarsen(k, load=load)
