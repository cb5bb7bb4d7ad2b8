"""The exact mean under any rule, against closed forms and published values."""

import math
import os
from itertools import permutations
from pathlib import Path

import numpy as np
import pytest
from scipy import integrate, stats

import multistage as ms

SIZES = {"a": stats.expon(scale=1), "b": stats.uniform(1, 4), "c": stats.gamma(0.5, scale=12)}
CHANCES = np.array([0.5, 0.3, 0.2])
MEANS, SQUARES = (np.array([size.moment(k) for size in SIZES.values()]) for k in (1, 2))
CLASSES = ms.mixture(
    [(p, ms.stage(size, name)) for p, (name, size) in zip(CHANCES, SIZES.items(), strict=True)]
)
RATE = 0.85 / (CHANCES @ MEANS)
UP_TO = np.cumsum(RATE * CHANCES * MEANS)
ABOVE = UP_TO - RATE * CHANCES * MEANS


@pytest.mark.parametrize("preempt", ["never", "stages"])
def test_cobhams_formula(preempt):
    expected = MEANS + RATE * (CHANCES @ SQUARES) / 2 / ((1 - ABOVE) * (1 - UP_TO))
    for policy in (["a", "b", "c"], "gittins", "serpt"):
        times = ms.response_time_by_class(CLASSES, 0.85, policy=policy, preempt=preempt)
        assert list(times.values()) == pytest.approx(expected, rel=1e-7)


def test_the_preemptive_priority_formula():
    residual = np.cumsum(RATE * CHANCES * SQUARES) / 2
    expected = MEANS / (1 - ABOVE) + residual / ((1 - ABOVE) * (1 - UP_TO))
    times = ms.response_time_by_class(CLASSES, arrival_rate=RATE, policy=["a", "b", "c"])
    assert list(times.values()) == pytest.approx(expected, rel=1e-7)


def test_fcfs_and_ps_by_class():
    wait = RATE * (CHANCES @ SQUARES) / 2 / 0.15
    for policy, expected in (("fcfs", MEANS + wait), ("ps", MEANS / 0.15)):
        assert list(ms.response_time_by_class(CLASSES, 0.85, policy=policy).values()) == pytest.approx(
            expected
        )


@pytest.mark.parametrize("preempt", ["always", "never"])
def test_the_c_mu_rule(preempt):
    """Of all orders, the one by weight over mean size has the least weighted mean."""
    means, weights = {"a": 1, "b": 2, "c": 5}, {"a": 1, "b": 0.5, "c": 20}
    job = ms.mixture([(1 / 3, ms.stage(stats.expon(scale=mean), name)) for name, mean in means.items()])

    def cost(**rule):
        times = ms.response_time_by_class(job, 0.8, **rule)
        return sum(weights[name] * time for name, time in times.items())

    costs = {order: cost(policy=order, preempt=preempt) for order in permutations("abc")}
    assert min(costs, key=costs.get) == ("c", "a", "b")
    assert cost(weights=weights, preempt=preempt) == pytest.approx(min(costs.values()), rel=1e-7)
    assert cost(policy=ms.Policy(job, weights=weights, preempt=preempt)) == pytest.approx(min(costs.values()))


@pytest.mark.parametrize("seed", range(3))
def test_klimovs_network(seed):
    """With feedback, and no switching within a stage, Klimov's algorithm gives the best order."""
    rng, names = np.random.default_rng(seed), list("abcd")
    means, routes = rng.uniform(0.2, 5, 4), rng.dirichlet(np.full(5, 0.7), 4)
    job = ms.Job(
        {name: {mean / 2: 0.75, 2.5 * mean: 0.25} for name, mean in zip(names, means, strict=True)},
        {
            name: dict(zip([*names, ms.DONE], row, strict=True))
            for name, row in zip(names, routes, strict=True)
        },
    )

    def index(stage, better):
        """The work for each completion, if a job is served for as long as it stays among these stages."""
        group = [stage, *better]
        visits = np.linalg.inv(np.eye(len(group)) - routes[np.ix_(group, group)])[0]
        return (visits @ means[group]) / (visits @ routes[group, 4])

    order = []
    while len(order) < 4:
        order.append(min(set(range(4)) - set(order), key=lambda stage: index(stage, order)))
    policy = ms.Policy(job, preempt="stages")
    assert [policy.priority(names[i]) for i in order] == pytest.approx(
        [index(i, order[:k]) for k, i in enumerate(order)]
    )
    times = {
        each: ms.mean_response_time(job, 0.8, policy=each, preempt="stages") for each in permutations(names)
    }
    assert times[tuple(names[i] for i in order)] == pytest.approx(min(times.values()), rel=1e-12)
    assert ms.mean_response_time(job, 0.8, preempt="stages") == pytest.approx(min(times.values()), rel=1e-12)


def test_the_example_of_the_soap_paper():
    job = ms.stage({2: 0.5, 14: 0.5})
    assert ms.mean_response_time(job, arrival_rate=0.1, policy="serpt") == pytest.approx(25.5, rel=1e-12)
    assert ms.mean_response_time(job, arrival_rate=0.1, model=job) == pytest.approx(25.25, rel=1e-12)


def test_shortest_job_first():
    """Mitzenmacher, "Scheduling with Predictions and the Price of Misprediction"."""
    times = ms.mean_response_time(ms.stage(stats.expon()), [0.5, 0.7, 0.9], policy="srpt", preempt="never")
    assert times == pytest.approx([1.712686, 2.312197, 4.196913], rel=1e-5)


@pytest.mark.parametrize(
    ("load", "threshold", "expected"),
    [(0.5, 1.278, 1.782188), (0.7, 1.514, 2.541576), (0.9, 2.101, 5.283668)],
)
def test_one_bit_of_advice(load, threshold, expected):
    """Mitzenmacher, "Queues with Small Advice"."""
    small, large = ms.stage(stats.truncexpon(threshold)), ms.stage(stats.expon(threshold))
    job = ms.mixture([(1 - math.exp(-threshold), small), (math.exp(-threshold), large)])
    assert ms.mean_response_time(job, load, preempt="never") == pytest.approx(expected, rel=1e-6)


def test_a_rank_that_rises_past_one_that_falls():
    """The formula by hand. "up" has rank `age` until it ends at 4, and "down" falls from 3 to 0."""
    job, rate = ms.mixture([(0.5, ms.stage(4, "up")), (0.5, ms.stage(3, "down"))]), 0.28
    times = ms.response_time_by_class(job, arrival_rate=rate, policy=lambda s, a: a if s == "up" else 3 - a)
    spare = 1 - rate * 3.5
    assert times["up"] == pytest.approx(rate * 12.5 / (2 * spare**2) + 4 / spare, rel=1e-12)
    served = integrate.quad(lambda rank: 1 / (1 - rate * rank / 2), 0, 3)[0]
    assert times["down"] == pytest.approx(
        rate * 9 / (2 * (1 - rate * 3) * (1 - rate * 1.5)) + served, rel=1e-12
    )


def test_serpt_against_the_first_authors_simulations():
    """qsim_stats.csv is described in tests/notebooks/test_first_author.py."""
    path = Path(os.environ.get("MULTISTAGE_LOGS", ""), "qsim_stats.csv")
    if not path.is_file():
        pytest.skip(f"set MULTISTAGE_LOGS to a folder that holds {path.name}")
    rows = np.genfromtxt(path, delimiter=",", names=True)
    chain_rates = rows["rho_chain"] / rows["n"]
    rates = chain_rates + rows["rho_exp"] / rows["exp_mean"]
    mixes = np.column_stack((rows["n"], rows["exp_mean"], (chain_rates / rates).round(12)))
    lomax, exact = ms.stage(stats.lomax(2)), np.zeros(len(rows))
    for mix in np.unique(mixes, axis=0):  # the rows of one mix of jobs differ only in their load
        (n, mean, share), same = mix, (mixes == mix).all(axis=1)
        chain, single = ms.sequence([lomax] * int(n)), ms.stage(stats.expon(scale=mean))
        job = ms.mixture([(share, chain), (1 - share, single)])
        times = ms.mean_response_time(job, arrival_rate=rates[same], policy="serpt", tolerance=1e-3)
        exact[same] = rates[same] * times
    errors = (exact - rows["serpt"]) / ((rows["serpt_hi"] - rows["serpt_lo"]) / 4)
    assert (len(rows), np.sum(np.abs(errors) <= 2)) == (280, 258)
    assert np.abs(errors).max() < 3.1
