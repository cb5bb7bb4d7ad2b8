"""Sizes whose probability hides: at a far end, in a rare late part, or in a loop that is seldom left."""

import math
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from cases import own, pollaczek_khinchine, retries, times
from scipy import special, stats

import multistage as ms
from benchmarks import accuracy


def name_of(law):
    return f"{law.dist.name}{law.args}"


# The quadrature takes many seconds for these two, so they are left to `make bench`.
QUICK = [law for law in accuracy.scipys_list(0, vary_shapes=False) if law.dist.name not in ("ksone", "kstwo")]


@pytest.mark.parametrize("law", QUICK, ids=name_of)
def test_scipys_own_list_against_quadrature(law):
    """We could excuse a warning, but these are ordinary sizes and must not have one."""
    infinite_mean = law.dist.name in ("alpha", "foldcauchy", "halfcauchy", "kappa3", "levy")
    too_slow = law.dist.name == "studentized_range"
    assert accuracy.verdict(law) == ("refused" if infinite_mean or too_slow else "right")


def test_the_survey_can_tell_a_wrong_number(monkeypatch):
    right = ms.mean_response_time
    monkeypatch.setattr(ms, "mean_response_time", lambda *args, **named: 1.0001 * right(*args, **named))
    assert accuracy.verdict(stats.gamma(2)) == "wrong"


@pytest.mark.parametrize(
    "law",
    [
        stats.betabinom(200_000, 1, 0.1),
        stats.betabinom(10**7, 0.5, 0.05),
        stats.binom(10**6, 1 - 1e-6),
        stats.binom(10**9, 0.5),
        stats.poisson(2**17),
        stats.nbinom(0.1, 1e-7),
        stats.logser(1 - 1e-7),
        stats.zipf(3.05),
        stats.lognorm(10),
        stats.weibull_min(0.05),
        stats.beta(0.01, 0.01),
        stats.pareto(2.0001),
        stats.gamma(0.05, loc=1),
    ],
    ids=name_of,
)
def test_extreme_parameters_against_their_moments(law):
    mean, variance = law.stats("mv")
    expected = [5 * mean, pollaczek_khinchine(mean, variance + mean**2)]
    assert times(ms.stage(law), 0.8, ["ps", "fcfs"]) == pytest.approx(expected, rel=1e-6)


def test_an_exponential_that_repeats_is_exponential():
    job = retries(stats.expon(), 1 - 1e-8)
    assert times(job, 0.8, ["gittins", "fcfs", "fb"]) == pytest.approx(5e8, rel=1e-5)
    assert ms.mean_response_time(job, 0.8, policy="blind") == pytest.approx(5e8, rel=1e-4)


def test_a_long_loop_of_two_stages():
    """Over 1e8 laps, the total is exponential but for a part in 1e8."""
    job = ms.Job({"a": 1, "b": stats.uniform(0, 2)}, {"a": {"b": 1}, "b": {"a": 1 - 1e-8, ms.DONE: 1e-8}})
    assert times(job, 0.8, ["gittins", "fcfs", "fb"]) == pytest.approx(1e9, rel=1e-5)


def test_a_loop_too_long_for_floats_says_so():
    with pytest.warns(ms.AccuracyWarning, match="so rarely left"):
        retries(1, 1 - 1e-13)
    with pytest.raises(ValueError, match="too small to compute with"):
        ms.Job({"a": 1}, {"a": {"a": 1, ms.DONE: 1e-20}})
    with pytest.raises(ValueError, match="too many to draw"):
        ms.simulate(retries(1, 1 - 1e-8), 0.5, policy="fcfs")


RARE = 1e-10
FORMULAS = {
    "pdf": lambda x: (1 - RARE) * np.exp(-x) + RARE * ((x > 1000) & (x < 1001)),
    "cdf": lambda x: (1 - RARE) * -np.expm1(-x) + RARE * np.clip(x - 1000, 0, 1),
}
WITH_A_LATE_PART = {
    "mixture": stats.Mixture(
        [stats.make_distribution(stats.expon)(), stats.Uniform(a=1000, b=1001)], weights=[1 - RARE, RARE]
    ),
    "both": own(**FORMULAS),
    "pdf": own(pdf=FORMULAS["pdf"]),
    "cdf": own(cdf=FORMULAS["cdf"]),
}


@pytest.mark.parametrize("form", WITH_A_LATE_PART)
def test_a_rare_late_part_is_all_that_an_old_job_has_ahead(form):
    job = ms.stage(WITH_A_LATE_PART[form], "a")
    assert ms.sjp_index(job, age=100) == pytest.approx(900.5, rel=1e-6)
    in_the_gap = job.at("a", 900)
    assert in_the_gap.mean() == pytest.approx(100.5, rel=1e-6)
    assert in_the_gap.sizes["a"].sample(0, 1000).mean() == pytest.approx(100.5, abs=0.05)


def test_a_late_part_too_rare_to_show_in_the_cdf():
    law = own(pdf=lambda x: np.exp(-x) + 1e-30 * ((x > 1000) & (x < 1001)), cdf=lambda x: -np.expm1(-x))
    assert ms.sjp_index(ms.stage(law), age=300) == pytest.approx(700.5, rel=1e-6)


@pytest.mark.parametrize(("weight", "late"), [(1e-10, 1e3), (1e-13, 1e6), (1e-30, 5e4)])
def test_a_late_branch_too_rare_for_the_blind_job_is_warned_of(weight, late):
    job = ms.mixture([(1 - weight, ms.stage(stats.expon())), (weight, ms.stage(stats.uniform(late, 1)))])
    with pytest.warns(ms.AccuracyWarning, match="known only up to age") as caught:
        assert ms.sjp_index(job.blind(), age=150, tolerance=1e-3) < 2  # that of the oldest age known
    assert len({str(warning.message) for warning in caught}) == 1


def test_the_blind_job_stands_in_for_a_loop_too_long_to_draw():
    job = ms.Job({"a": stats.expon()}, {"a": {"a": 1 - 1e-8, ms.DONE: 1e-8}})
    with pytest.raises(ValueError, match=r"job\.blind\(\)"):
        ms.simulate(job, 0.5)
    run = ms.simulate(job.blind(), 0.5, policy="fcfs", jobs=100_000, seed=1)
    assert run.mean == pytest.approx(2e8, rel=0.04)


def test_a_rare_late_atom():
    def pmf(k):
        return (1 - RARE) * 0.5**k + RARE * (k == 5000)

    def cdf(k):
        return (1 - RARE) * (1 - 0.5**k) + RARE * (k >= 5000)

    for formulas in ({"pmf": pmf}, {"pmf": pmf, "cdf": cdf}):
        job = ms.stage(own(1, math.inf, stats.rv_discrete, **formulas), "a")
        assert ms.sjp_index(job, age=200) == pytest.approx(4800)
        assert job.at("a", 2000).mean() == pytest.approx(3000)


@pytest.mark.parametrize(
    ("job", "mean"),
    [
        (ms.stage(stats.poisson(10, loc=0.5), "a"), 10.5),
        (ms.stage(stats.geom(0.5, loc=0.1), "a").at("a", 1.5), 1.6),
        (ms.stage(stats.rv_discrete(values=([0.5, 2.25], [0.5, 0.5]))(loc=0.25), "a"), 1.625),
        (ms.stage(stats.zipf(5), "a").at("a", 2), special.zeta(4, 3) / special.zeta(5, 3) - 2),
        (ms.stage(stats.expon(), "a").at("a", 2000), 1),
    ],
)
def test_draws_have_the_mean_of_their_size(job, mean):
    draws = job.sizes["a"].sample(0, 200_000)
    assert job.mean() == pytest.approx(mean)
    assert draws.mean() == pytest.approx(mean, abs=4 * stats.sem(draws))


def test_simulating_shifted_and_conditioned_atoms():
    shifted = ms.stage(stats.poisson(10, loc=0.5))
    run = ms.simulate(shifted, 0.8, policy="fcfs", jobs=400_000, seed=1, progress=False)
    assert run.mean == pytest.approx(pollaczek_khinchine(10.5, 120.25), rel=0.03)

    rest = ms.stage(stats.zipf(3), "a").at("a", 2)
    draws = rest.sizes["a"].sample(0, 100_000)
    assert (draws == 1).mean() == pytest.approx(3**-3 / special.zeta(3, 3), abs=0.005)


@pytest.mark.parametrize(("mean", "deviation"), [(7, 0.3), (0.1, 3), (1000, 0.7), (0.7, 0.01)])
def test_a_support_may_miss_zero_by_rounding(mean, deviation):
    law = stats.truncnorm(-mean / deviation, np.inf, mean, deviation)
    job = ms.stage(law, "a")
    assert job.mean() == pytest.approx(law.mean(), rel=1e-9)
    assert job.sizes["a"].sample(0, 1000).min() >= 0


def test_a_support_may_not_miss_zero_by_more():
    with pytest.raises(ValueError, match="can be negative"):
        ms.stage(stats.uniform(-1e-6, 1))


@pytest.mark.parametrize(
    ("given", "hint"),
    [
        (pd.Series([1.0, 2.0, 2.0]), r"ms.empirical\(series\)"),
        (pd.Series([1, 2, 2]).value_counts(), r"ms.empirical\(series.index, weights=series\)"),
        (Counter([1, 2, 2]), r"ms.empirical\(list\(counts\), weights=list\(counts.values\(\)\)\)"),
        ({1: 10, 2: 30}, "weights="),
        ([1, 2, 2], r"ms.empirical\(samples\)"),
    ],
)
def test_observations_in_place_of_a_size_get_the_conversion(given, hint):
    with pytest.raises((TypeError, ValueError), match=hint):
        ms.stage(given)


def test_the_conversions_work():
    series, counts = pd.Series([1, 2, 2]).value_counts(), Counter([1, 2, 2])
    expected = ms.empirical(pd.Series([1, 2, 2]))
    assert ms.empirical(series.index, weights=series) == expected
    assert ms.empirical(list(counts), weights=list(counts.values())) == expected
    assert ms.empirical(counts.keys(), weights=counts.values()) == expected


@pytest.mark.parametrize(
    ("law", "text"),
    [
        (stats.rv_histogram(([1, 2], [0, 1, 2.5]), density=False), "histogram(2 bins from 0 to 2.5)"),
        (
            stats.Mixture([stats.Uniform(a=0, b=1), stats.Uniform(a=5, b=6)], weights=[0.75, 0.25]),
            "mixture(0.75 of Uniform(a=0.0, b=1.0), 0.25 of Uniform(a=5.0, b=6.0))",
        ),
        (stats.Mixture([stats.Uniform(a=k, b=k + 1) for k in range(4)]), "mixture(4 parts)"),
        (own(pdf=lambda x: np.exp(-x)), "Own()"),
    ],
)
def test_sizes_print_on_one_line(law, text):
    assert str(ms.stage(law, "a").sizes["a"]) == text
