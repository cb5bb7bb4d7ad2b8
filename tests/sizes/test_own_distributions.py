"""Subclasses of scipy's distributions that define only some of their formulas, or get one wrong."""

import math
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from cases import own, pollaczek_khinchine, times
from scipy import stats

import multistage as ms

POLICIES = ["gittins", "fcfs", "fb"]


def test_the_cdf_of_a_power_tail():
    job = ms.stage(own(a=1, cdf=lambda x: 1 - x**-3.0))
    assert ms.mean_response_time(job, 0.8, policy="fcfs") == pytest.approx(5.5, rel=1e-6)


def test_the_cdf_of_an_erlang_deep_in_its_tail():
    job = ms.stage(own(cdf=lambda x: 1 - np.exp(-x) * (1 + x)))
    assert ms.sjp_index(job, age=25) == pytest.approx(27 / 26, rel=1e-5)
    with pytest.warns(ms.AccuracyWarning, match="unreliable beyond age"):
        ms.sjp_index(job, age=60)


def test_the_cdf_of_a_weibull_with_a_pole():
    job = ms.stage(own(cdf=lambda x: 1 - np.exp(-np.sqrt(x))))
    assert ms.mean_response_time(job, 0.8, policy="fcfs") == pytest.approx(26, rel=1e-8)


@pytest.mark.parametrize("formula", ["cdf", "sf", "pdf"])
@pytest.mark.parametrize(
    "law",
    [
        stats.lognorm(1),
        stats.gamma(0.3),
        stats.gamma(1e6),
        stats.lomax(2.5),
        stats.lomax(1.5),
        stats.expon(scale=1e-6),
        stats.triang(0.3, loc=1),
        stats.beta(2, 0.7),
    ],
    ids=lambda law: f"{law.dist.name}{law.args}",
)
def test_one_formula_is_as_good_as_all(law, formula):
    partial, whole = ms.stage(own(*law.support(), **{formula: getattr(law, formula)})), ms.stage(law)
    assert times(partial, 0.8, POLICIES) == pytest.approx(times(whole, 0.8, POLICIES), rel=1e-5)
    ages = law.isf([0.5, 1e-3, 1e-9 if law.support()[1] == math.inf else 1e-4])
    assert ms.sjp_index(partial, age=ages) == pytest.approx(ms.sjp_index(whole, age=ages), rel=1e-4)


@pytest.mark.parametrize("formula", ["cdf", "pmf"])
@pytest.mark.parametrize("law", [stats.poisson(10), stats.geom(0.01), stats.yulesimon(3.5)])
def test_one_formula_of_a_discrete_distribution(law, formula):
    partial = ms.stage(own(*law.support(), stats.rv_discrete, **{formula: getattr(law, formula)}))
    assert times(partial, 0.8, POLICIES) == pytest.approx(times(ms.stage(law), 0.8, POLICIES), rel=1e-5)


def test_a_jump_of_the_cdf_is_an_atom():
    job = ms.stage(own(cdf=lambda x: (1 - np.exp(-x)) / 2 + (x >= 3) / 2))
    assert ms.mean_response_time(job, 0.8, policy="fcfs") == pytest.approx(pollaczek_khinchine(2, 5.5))


@pytest.mark.parametrize("density", [{}, {"pdf": lambda x: np.exp(-x) / 2}])
@pytest.mark.parametrize("atom", [0, 0.1, 3])
def test_a_stage_that_has_reached_an_atom_has_it_behind(atom, density):
    job = ms.stage(own(cdf=lambda x: (1 - np.exp(-x)) / 2 + (x >= atom) / 2, **density), "a")
    assert job.at("a", atom).mean() == pytest.approx(1)  # what is left is the exponential
    assert ms.sjp_index(job, age=[atom, atom + 1]) == pytest.approx([1, 1], rel=1e-4)
    if atom:
        left = np.exp(0.01 - atom)
        assert job.at("a", atom - 0.01).mean() == pytest.approx((left + 0.01) / (left + 1))


@pytest.mark.parametrize("rounded", [np.float32, lambda p: np.round(p, 8), lambda p: np.round(p, 6)])
def test_a_cdf_of_few_digits_runs_with_a_warning(rounded):
    job = ms.stage(own(cdf=lambda x: rounded(1 - np.exp(-x))))
    with pytest.warns(ms.AccuracyWarning, match="too few digits"):
        assert ms.mean_response_time(job, 0.8, policy="fcfs") == pytest.approx(5, rel=1e-3)


FAULTY = {
    "too few digits": own(cdf=stats.lognorm(3).cdf),
    "integrates to 2": own(pdf=lambda x: 2 * np.exp(-x)),
    "disagree": own(pdf=lambda x: np.exp(-x), cdf=lambda x: 1 - np.exp(-x / 2)),
    "come to 0.5 in all": own(1, 10, stats.rv_discrete, pmf=lambda k: 0.05 + 0 * k, cdf=lambda k: k / 10),
    "by scipy's formula": own(pdf=lambda x: np.exp(-x), stats=lambda: (1.0, 1.1, None, None)),
}


@pytest.mark.parametrize("policy", ms.POLICIES)
@pytest.mark.parametrize("cause", FAULTY)
def test_every_policy_reports_what_a_size_found_in_itself(cause, policy):
    job = ms.stage(1) >> ms.stage(FAULTY[cause])
    with pytest.raises(ms.AccuracyWarning, match=cause):  # the tests turn this warning into an error
        ms.mean_response_time(job, 0.8, policy=policy)


@pytest.mark.parametrize(
    "ask",
    [ms.Job.mean, ms.sjp_index, ms.sjp_function, ms.Policy, lambda job: ms.simulate(job, 0.5, policy="fcfs")],
)
def test_means_indices_and_simulations_report_it_too(ask):
    with pytest.raises(ms.AccuracyWarning, match="integrates to 2"):
        ask(ms.stage(FAULTY["integrates to 2"]))


@pytest.mark.parametrize(
    ("law", "message"),
    [
        (own(a=-math.inf, pdf=stats.expon.pdf), "give a=0"),
        (own(), "must define _pdf or _cdf"),
        (own(1, math.inf, stats.rv_discrete, sf=lambda k: 0.5**k), "must define _pmf or _cdf"),
        (own(pdf=lambda x: math.exp(-x)), "must take arrays"),
        (own(cdf=lambda x: x if x < 1 else 1), "must take arrays"),
        (own(cdf=lambda x: 1 - x**-3.0), "holds only from a to b"),
        (own(cdf=lambda x: (1 - np.exp(-x)) / 2), "never gets close to 1"),
        (own(a=1, cdf=lambda x: 1 - 1 / x), "mean is infinite"),
    ],
)
def test_what_cannot_be_a_size_is_refused_with_the_cause(law, message):
    with pytest.raises(ValueError, match=f"'odd'.*Own.*{message}"):
        ms.stage(law, "odd")


def test_draws_do_not_go_back_to_the_density():
    """scipy would integrate it anew for every step of a search for every draw."""
    calls = []

    def pdf(x):
        calls.append(x)
        return x * np.exp(-x)

    size = ms.stage(own(pdf=pdf), "a").sizes["a"]
    calls.clear()
    assert stats.kstest(size.sample(0, 100_000), stats.gamma(2).cdf).pvalue > 0.01
    assert not calls


def test_a_slow_density_is_warned_of_after_a_few_values_and_still_runs(monkeypatch):
    asked = []

    def pdf(x):
        asked.extend(x)
        return np.exp(-x)

    monkeypatch.setattr(time, "thread_time", lambda: 0.01 * len(asked))
    law = own(pdf=pdf, cdf=lambda x: -np.expm1(-x))
    with warnings.catch_warnings(action="error"), pytest.raises(UserWarning, match=r"10 ms .*rv_histogram"):
        ms.stage(law)
    assert len(asked) < 50
    with pytest.warns(UserWarning, match="10 ms for each value"):
        assert ms.stage(law).mean() == pytest.approx(1)


@pytest.mark.parametrize("late", [30, 3000])
def test_slow_probabilities_are_listed_only_until_they_come_to_one(monkeypatch, late):
    asked = []

    def pmf(k):
        asked.extend(k)
        return 0.9 * stats.poisson.pmf(k, 3) + 0.1 * (k == late)

    monkeypatch.setattr(time, "thread_time", lambda: 0.001 * len(asked))
    assert ms.stage(own(base=stats.rv_discrete, pmf=pmf)).mean() == pytest.approx(2.7 + 0.1 * late)
    assert len(asked) < 10_000


def test_sizes_built_in_threads_silence_no_warning():
    """As under Dask. All threads share the warning filters."""

    def pdf(x):
        time.sleep(1e-4)  # lets another thread in
        return 2 * np.exp(-x)

    def is_warned_of(_):
        try:
            ms.mean_response_time(ms.stage(own(pdf=pdf)), 0.5, policy="ps")
        except ms.AccuracyWarning:  # the tests turn this warning into an error
            return True
        return False

    is_warned_of(None)  # importing scipy's parts may add filters
    filters = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(is_warned_of, range(8)))
    assert warnings.filters == filters


def test_a_slow_call_is_not_a_slow_density(monkeypatch):
    """As with a mixture of many parts, where a thousand ages cost no more than one."""
    calls = []

    def pdf(x):
        calls.append(x)
        return np.exp(-x)

    monkeypatch.setattr(time, "thread_time", lambda: 0.2 * len(calls))
    assert ms.stage(own(pdf=pdf)).mean() == pytest.approx(1)
