"""The busy period problems, against closed forms, brute force, simulation and their own equations."""

from functools import partial
from itertools import combinations

import numpy as np
import pytest
from scipy import integrate, stats

import multistage as ms
from multistage.bpop import FRESH, System
from notebooks import brute_force, episodes

R = ms.example("R")
LOOP = ms.Job(
    {"a": stats.lognorm(0.7), "b": {0: 0.3, 2: 0.7}, "skip": 0, "c": stats.gamma(3)},
    {"a": {"b": 0.5, ms.DONE: 0.5}, "b": {"skip": 0.6, "b": 0.4}, "skip": {"a": 0.3, "b": 0.3, "c": 0.4}},
)
CASES = {
    "R": (R, [("hard", 2), ("easy", 1), FRESH]),
    "mixture": (ms.mixture([(0.5, R), (0.5, ms.stage({0: 0.2, 9: 0.8}, "x"))]), [("x", 0), ("hard", 6)]),
    "retry": (ms.example("retry"), [("test", 1), ("fix", 0.5), ("build", 1.5)]),
    "G": (ms.example("G"), [("preprocess", 1.5), ("target", 2), ("select", 1.2), ("select", 300)]),
    "loop": (LOOP, [("a", 0.3), ("a", 4), ("b", 0), ("c", 1), ("c", 70)]),
    "weibull": (ms.stage(stats.weibull_min(0.5), "x"), [("x", 0.01), ("x", 2), ("x", 900)]),
    "lomax": (ms.stage(stats.lomax(1.5), "x"), [("x", 0), ("x", 2), ("x", 1000)]),
    "geometric": (ms.stage(stats.geom(0.3), "x"), [("x", 0), ("x", 2.5), ("x", 900.2)]),
}
each_case = pytest.mark.parametrize(("job", "states"), CASES.values(), ids=CASES)


@pytest.mark.parametrize("seed", range(10))
def test_p_is_the_optimum_over_every_order_of_service(seed):
    [(job, states)] = episodes.scatter(brute_force.random_jobs(1, seed), seed, 4)
    assert System(job).cost_p(states) == pytest.approx(episodes.least_queueing(job, states), rel=1e-12)


@pytest.mark.parametrize("seed", range(10))
def test_a_b_and_c_are_optima_over_stopping_policies(seed):
    [(job, [state])] = episodes.scatter(brute_force.random_jobs(1, seed), seed, 1)
    system = System(job, 0.8)
    r, rate = np.geomspace(0.1, 300, 40), system.arrival_rate
    (done, served), (new_done, new_served) = (
        np.array([outcome[1:] for outcome in brute_force.outcomes(one)]).T[..., None]
        for one in (job.at(*state), job)
    )
    a, new_a = (served + r * (1 - done)).min(0), (new_served + r * (1 - new_done)).min(0)
    new_c = ((new_served + r * (1 - new_done)) / (1 - rate * new_served)).min(0)
    c = (served * (1 + rate * new_c) + r * (1 - done)).min(0)
    assert system.cost_a([state, FRESH], r) == pytest.approx(a + new_a)
    assert system.adjusted_load(r) == pytest.approx(rate * new_a)
    assert system.bypass_busy_period(r) == pytest.approx(r / (1 - rate * new_a))
    assert system.cost_b([state, state], r) == pytest.approx(2 * a / (1 - rate * new_a))
    assert system.cost_c([state, FRESH], r) == pytest.approx(c + new_c)


@pytest.mark.parametrize("count", [0, 1, 2, 7, 300])
def test_exponential_sizes(count):
    """With n jobs in an M/M/1 queue, the area under the number waiting has a closed form."""
    system, load = System(ms.stage(stats.expon(scale=2), "x"), 0.6), 0.6
    states = [("x", age) for age in np.resize([0, 1, 40, 700], count)]
    pairs = count * (count - 1) / 2
    assert system.cost_p(states) == pytest.approx(2 * pairs, rel=1e-5)
    assert system.cost_q(states) == pytest.approx(
        2 * (pairs + count * load / (1 - load)) / (1 - load), rel=1e-5
    )


@pytest.mark.parametrize("ages", [(0, 0), (0.3, 5), (200, 1e5)])
def test_a_falling_hazard_rate_against_quadrature(ages):
    """The younger job catches up with the older, and then they share the server until one ends."""
    law, (young, old) = stats.lomax(1.5), ages
    alone = integrate.quad(lambda x: law.sf(x) / law.sf(young), young, old, limit=200)[0]
    shared = law.sf(old) / law.sf(young) * 2 * (1 + old) / (2 * 1.5 - 1)
    cost = System(ms.stage(law, "x")).cost_p([("x", age) for age in ages])
    assert cost == pytest.approx(alone + shared, rel=1e-5)


@pytest.mark.parametrize("age", [0, 0.3, 7, 19, 1e4])
@pytest.mark.parametrize("power", [1.5, 4])
def test_a_against_the_closed_form_for_a_lomax_size(power, age):
    """The index is (1 + age) / power, so the job is served up to the age at which that reaches r."""
    system, r = System(ms.stage(stats.lomax(power), "x")), (1 + age) * np.geomspace(0.1, 1000, 150)
    left = np.minimum(1, (1 + age) / (power * r))
    exact = (1 + age) * (1 - left ** (power - 1)) / (power - 1) + r * left**power
    assert [system.cost_a([("x", age)], one) for one in r] == pytest.approx(exact, rel=1e-5)


@pytest.mark.parametrize("name", ["R", "mixture", "retry", "G", "loop"])
def test_p_and_q_against_simulation(name):
    job, states = CASES[name]
    system, states = System(job, 0.5), [*states[:3], FRESH]
    for cost, rate in [(system.cost_p, 0), (system.cost_q, system.arrival_rate)]:
        mean, error = episodes.estimate(episodes.simulate(job, states, 40_000, 1, rate))
        assert abs(cost(states) - mean) < 4 * error < 0.2 * mean


@each_case
def test_each_optimality_equation_holds_with_equality_for_the_least_index(job, states):
    system, waiting = System(job, 0.7), len(states) - 1
    indices = [ms.sjp_index(job, *state or ()) for state in states]
    for cost, arrivals in [(system.cost_p, 0), (system.cost_q, system.arrive(system.cost_q, states))]:
        rates = np.array([system.serve(cost, states, k) + arrivals for k in range(len(states))])
        assert rates[np.argmin(indices)] == pytest.approx(-waiting, abs=1e-5)
        assert np.sort(rates)[1] > -waiting + 1e-3

    r = np.geomspace(0.11, 1100, 13)
    for function, times, serving, bypassing in [
        (system.cost_a, r, 0, 0),
        (system.cost_b, r, 1, 1),
        (system.cost_c, system.bypass_busy_period(r), 1, 0),
    ]:
        cost = partial(function, bypass_time=times)
        arrivals = system.arrive(cost, states)
        for k, index in enumerate(indices):
            serve = system.serve(cost, states, k) + serving * arrivals
            bypass = system.bypass(cost, states, k, times) + bypassing * arrivals
            assert np.where(r > index, serve, bypass) == pytest.approx(-1, abs=1e-5)
            assert (np.where(r > index, bypass, serve) > -1 - 1e-5).all()


@each_case
def test_a_busy_period_gives_the_mean_queueing_time(job, states):
    assert 0.1 * System(job, 0.9).cost_q([FRESH]) == pytest.approx(ms.mean_queueing_time(job, 0.9), rel=2e-5)


@each_case
def test_prevailing_indices(job, states):
    system = System(job, 0.7)
    for state in states:
        rest = job.at(*state) if state else job
        plain, stretched = (system.prevailing_index(state, arrivals=flag) for flag in (False, True))
        assert (plain.mean(), stretched.mean()) == pytest.approx((rest.mean(), rest.mean() / 0.3), rel=1e-5)
        assert plain.values[0] >= ms.sjp_index(rest) * (1 - 1e-4)
        assert stretched.probabilities.min() > 0 and stretched.probabilities.sum() == pytest.approx(1)
        assert stretched.tail([0, stretched.values[-1]]).tolist() == [1, 0]


def test_interference_is_the_mean_of_the_lesser_index_over_pairs():
    job, states = CASES["retry"]
    system = System(job, 0.8)
    laws = [system.prevailing_index(state, arrivals=True) for state in states]
    expected = sum(p @ np.minimum.outer(x, y) @ q for (x, p), (y, q) in combinations(laws, 2))
    assert system.interference(states) == pytest.approx(expected)


def test_the_operators_on_a_function_of_ones_own():
    law = stats.gamma(2)
    system = System(ms.Job({"a": law, "b": 1}, {"a": {"b": 0.25, ms.DONE: 0.75}}), arrival_rate=0.2)

    def cost(states):
        return sum({"a": 1, "b": 10}[stage] + age**2 for stage, age in states)

    states = [("b", 0.5), ("a", 3)]
    assert system.serve(cost, states, 0) == pytest.approx(1)
    assert system.serve(cost, states, 1) == pytest.approx(6 + law.pdf(3) / law.sf(3) * (2.5 - 10), abs=1e-4)
    assert system.arrive(cost, states) == pytest.approx(0.2)
    assert system.bypass(cost, states, 1, 4) == pytest.approx(-2.5)


def test_a_rate_does_not_depend_on_what_was_asked_before():
    job, states = CASES["G"]
    used, new = System(job, 0.75), System(job, 0.75)
    used.cost_c([("select", 7.8)], np.geomspace(1, 100, 2000))  # this needs finer cells
    assert max(used._levels) > max(new._levels)
    assert used.serve(used.cost_q, states, 2) == new.serve(new.cost_q, states, 2)


def test_serving_just_before_a_stage_may_end():
    system = System(ms.stage({1: 0.5, 12: 0.5}, "x"))
    assert system.serve(system.cost_p, [("x", 1 - 1e-5), ("x", 3)], 0) == pytest.approx(-1, abs=1e-6)


def test_a_rate_that_does_not_settle_warns():
    system = System(ms.stage(stats.weibull_min(0.3), "x"), 0.5)
    with pytest.warns(ms.AccuracyWarning, match="does not settle"):
        system.serve(system.cost_q, [("x", 0), ("x", 1)], 0)


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_a_change_of_unit_scales_costs_and_leaves_rates(unit):
    def results(unit):
        job = ms.stage(stats.lognorm(1, scale=unit), "a") >> ms.stage({unit: 0.5, 9 * unit: 0.5}, "b")
        system, states = System(job, 0.8), [("a", 2 * unit), ("b", 2 * unit)]
        return system.cost_q(states) / unit, system.serve(system.cost_q, states, 0)

    assert results(unit) == pytest.approx(results(1), rel=1e-5)


def test_without_arrivals_q_is_p():
    states = CASES["R"][1]
    assert System(R, 0).cost_q(states) == pytest.approx(System(R).cost_p(states))
    assert System(ms.stage(0), arrival_rate=1).cost_q([FRESH, FRESH]) == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: System(R, 1), "below 1"),
        (lambda s: System(R, 0.5, arrival_rate=0.1), "not both"),
        (lambda s: System(R, [0.5, 0.6]), "one load"),
        (lambda s: System(R, tolerance=2), "tolerance"),
        (lambda s: System(3), "must be a Job"),
        (lambda s: System(R).cost_q([]), "needs arrivals"),
        (lambda s: s.cost_p("hard"), "list of"),
        (lambda s: s.cost_p(FRESH), "list of"),
        (lambda s: s.cost_p(("hard", 3)), "pair"),
        (lambda s: s.cost_p([("soft", 3)]), "unknown stage 'soft'"),
        (lambda s: s.cost_p([("easy", 4)]), "'easy' has ended"),
        (lambda s: s.cost_p([("easy", -1)]), "'easy' is negative"),
        (lambda s: s.cost_a([FRESH], np.nan), "bypass_time is NaN"),
        (lambda s: s.bypass(s.cost_p, [FRESH], 0, 0), "above 0"),
        (lambda s: s.serve(s.cost_p, [FRESH], 1), "one of the 1 jobs"),
        (lambda s: System(ms.example("ABC")).serve(len, [FRESH], 0), "in no time"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call(System(R, 0.5))
