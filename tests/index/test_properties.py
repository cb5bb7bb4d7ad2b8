"""Random finite jobs against brute force, and against what must hold for any job."""

from itertools import pairwise, product

import numpy as np
import pytest
from cases import chances, finite_specs, seeded, times
from hypothesis import given, settings
from hypothesis import strategies as st

import multistage as ms

# Some of the random graphs have stages that no job reaches.
pytestmark = pytest.mark.filterwarnings("ignore:no job ever reaches")

loads = st.sampled_from([0.05, 0.5, 0.9, 0.99])
REWARDS = np.array([0, 0.3, 1, 2.5, 6, 17, 55, 400])


def outcomes(sizes, transitions, start):
    """The chance of completion and the mean service of each stopping policy."""
    moves = np.array([[transitions[i].get(j, 0) for j in [*sizes, ms.DONE]] for i in sizes])
    options = [
        [(0, 0)]
        + [
            (sum(p for x, p in size.items() if x <= y), sum(p * min(x, y) for x, p in size.items()))
            for y in size
        ]
        for size in sizes.values()
    ]
    ends, costs = np.array(list(product(*options))).transpose(2, 0, 1)
    system = np.eye(len(sizes)) - ends[:, :, None] * moves[:, :-1]
    solved = np.linalg.solve(system, np.stack((ends * moves[:, -1], costs), axis=2))
    return solved[:, list(sizes).index(start)].T


def least_ratio(completes, serves):
    return (serves / np.maximum(completes, 1e-300))[completes > 1e-12].min()


@seeded
@given(finite_specs(loops=True))
def test_profit_and_index_are_the_best_of_all_stopping_policies(spec):
    job, (completes, serves) = ms.Job(*spec), outcomes(*spec, "s0")
    function = ms.sjp_function(job)
    best = (REWARDS[:, None] * completes - serves).max(axis=1)
    assert function(REWARDS) == pytest.approx(best, abs=1e-10)
    assert function.cost(REWARDS) == pytest.approx(REWARDS - best, abs=1e-10)
    assert function.inverse(best[best > 1e-9]) == pytest.approx(REWARDS[best > 1e-9], rel=1e-9)
    assert ms.sjp_index(job) == pytest.approx(least_ratio(completes, serves), abs=1e-10)
    assert job.mean() == pytest.approx(serves[completes > 1 - 1e-12].max(), rel=1e-12)


@seeded
@given(finite_specs(loops=True), st.sampled_from([0, 0.25, 1, 2, 6.5, 20]))
def test_the_index_of_every_state(spec, age):
    (sizes, transitions), job = spec, ms.Job(*spec)
    for stage, size in sizes.items():
        if left := sum(p for x, p in size.items() if x > age):
            rest = {x - age: p / left for x, p in size.items() if x > age}
            best = least_ratio(
                *outcomes(sizes | {"now": rest}, transitions | {"now": transitions[stage]}, "now")
            )
            assert ms.sjp_index(job, stage, age) == pytest.approx(best, rel=1e-10)
            assert ms.sjp_index(job.at(stage, age)) == pytest.approx(best, rel=1e-10)
            assert ms.Policy(job).priority(stage, age) == pytest.approx(best, rel=1e-8)


@seeded
@given(finite_specs(loops=True), loads)
def test_more_information_never_hurts(spec, load):
    srpt, gittins, blind, *others = times(
        ms.Job(*spec), load, ["srpt", "gittins", "blind", "fcfs", "ps", "fb"]
    )
    for better, worse in pairwise([srpt, gittins, blind, min(others)]):
        assert better <= worse * (1 + 1e-10)


@seeded
@given(finite_specs(), loads, st.sampled_from([1e-9, 1e9]))
def test_the_unit_of_time_scales_the_results_and_nothing_else(spec, load, unit):
    sizes, transitions = spec
    job = ms.Job(sizes, transitions)
    scaled = ms.Job(
        {name: {x * unit: p for x, p in size.items()} for name, size in sizes.items()}, transitions
    )
    assert times(scaled, load) / unit == pytest.approx(times(job, load), rel=1e-10)
    assert ms.sjp_index(scaled) / unit == pytest.approx(ms.sjp_index(job), rel=1e-12)
    assert scaled.visits() == job.visits()


@seeded
@given(chances(st.sampled_from([0.5, 1, 2, 3, 7, 20]), 5), loads)
def test_gittins_on_known_sizes_is_srpt(size, load):
    known = ms.mixture([(p, ms.stage(x)) for x, p in size.items()])
    srpt = ms.mean_response_time(ms.stage(size), load, policy="srpt")
    assert ms.mean_response_time(known, load) == pytest.approx(srpt, rel=1e-12)


@seeded
@given(finite_specs(), finite_specs(loops=True))
def test_the_composition_law(first, second):
    a, b = ms.Job(*first), ms.Job(*second)
    outer, inner = ms.sjp_function(a), ms.sjp_function(b)
    assert ms.sjp_function(a >> b)(REWARDS) == pytest.approx(outer(inner(REWARDS)), abs=1e-10)
    mixed = ms.sjp_function(ms.mixture([(0.3, a), (0.7, b)]))
    assert mixed(REWARDS) == pytest.approx(0.3 * outer(REWARDS) + 0.7 * inner(REWARDS), abs=1e-10)


@seeded
@given(st.lists(chances(st.sampled_from([0, 1, 2, 5, 30]), 3), min_size=1, max_size=25))
def test_divide_and_conquer_agrees_with_one_stage_at_a_time(sizes):
    rewards = profits = np.geomspace(0.1, 2000, 30)
    for size in reversed(sizes):
        profits = ms.sjp_function(ms.stage(size))(profits)
    assert ms.sjp_function(ms.sequence(map(ms.stage, sizes)))(rewards) == pytest.approx(profits, abs=1e-9)


@settings(seeded, max_examples=15)
@given(finite_specs(loops=True), loads)
def test_a_loop_is_the_limit_of_unrolling_it(spec, load):
    (sizes, transitions), laps = spec, 150

    def target(name, to, lap):
        lap += to is not ms.DONE and to <= name
        return ms.DONE if to is ms.DONE or lap == laps else f"{to}/{lap}"

    rows = {f"{name}/{lap}": {} for lap in range(laps) for name in sizes}
    for lap, name in product(range(laps), sizes):
        row = rows[f"{name}/{lap}"]
        for to, p in transitions[name].items():
            row[target(name, to, lap)] = row.get(target(name, to, lap), 0) + p
    unrolled = ms.Job({name: sizes[name.split("/")[0]] for name in rows}, rows)
    policies = ["gittins", "blind", "fcfs"]
    assert times(ms.Job(*spec), load, policies) == pytest.approx(times(unrolled, load, policies), rel=1e-8)
