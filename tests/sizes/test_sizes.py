"""General sizes against known theory."""

import math

import numpy as np
import pytest
from cases import pollaczek_khinchine, retries, times
from scipy import stats

import multistage as ms
from benchmarks import accuracy

LOADS = np.array([0.3, 0.8, 0.99])


def fcfs(mean, second_moment):
    return pollaczek_khinchine(mean, second_moment, LOADS)


@pytest.mark.parametrize("name", accuracy.FAMILIES)
def test_closed_forms(name):
    """Among them: Gittins is FB under a falling hazard rate, and FCFS under a rising one."""
    errors = accuracy.errors(accuracy.FAMILIES[name])
    assert errors.pop("index") < 1e-4
    assert all(error < 1e-5 for error in errors.values()), errors


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_m_m_1(unit):
    computed = times(ms.stage(stats.expon(scale=unit)), LOADS, ["gittins", "blind", "fcfs", "ps", "fb"])
    assert computed / unit == pytest.approx(np.tile(1 / (1 - LOADS), (5, 1)), rel=1e-5)


def test_erlang_as_one_stage_and_as_a_chain():
    chain = ms.sequence([ms.stage(stats.expon())] * 4)
    assert [ms.sjp_index(chain, stage, 0.7) for stage in chain.stages] == pytest.approx(
        [4, 3, 2, 1], rel=1e-4
    )
    for job in (chain, ms.stage(stats.erlang(4))):
        assert ms.mean_response_time(job, LOADS) == pytest.approx(fcfs(4, 20), rel=1e-5)


def test_exponential_stages_follow_klimovs_order():
    """Klimov's algorithm ranks the stages. Conservation of work in each top set then gives their numbers."""
    means = np.array([1.0, 6.0, 0.5, 2.5])
    moves = np.array([[0, 0.3, 0.5, 0], [0.2, 0, 0, 0.4], [0, 0.1, 0.2, 0.1], [0.5, 0, 0, 0]])
    names = list("abcd")
    job = ms.Job(
        {name: stats.expon(scale=mean) for name, mean in zip(names, means, strict=True)},
        {
            n: dict(zip([*names, ms.DONE], [*row, 1 - row.sum()], strict=True))
            for n, row in zip(names, moves, strict=True)
        },
    )

    def until_leaving(top, gains):
        return np.linalg.solve(np.eye(len(top)) - moves[np.ix_(top, top)], gains[top])

    order, indices = [], []
    while rest := [i for i in range(4) if i not in order]:
        ratios = [
            (until_leaving([i, *order], means) / until_leaving([i, *order], 1 - moves.sum(1)))[0]
            for i in rest
        ]
        order.append(rest[np.argmin(ratios)])
        indices.append(min(ratios))
    assert [ms.sjp_index(job, names[i], 3.0) for i in order] == pytest.approx(indices, rel=1e-4)

    visits = np.linalg.inv(np.eye(4) - moves)[0]
    rate = 0.8 / (visits @ means)
    weights, work = np.zeros((4, 4)), np.zeros(4)
    for k in range(4):
        top = order[: k + 1]
        weights[k, top] = until_leaving(top, means)
        work[k] = rate * (visits * means) @ weights[k] / (1 - rate * weights[k, 0])
    assert ms.mean_response_time(job, 0.8) == pytest.approx(
        np.linalg.solve(weights, work).sum() / rate, rel=1e-5
    )


@pytest.mark.parametrize(
    ("new", "frozen"),
    [
        (stats.Uniform(a=1, b=3), stats.uniform(1, 2)),
        (2 * stats.make_distribution(stats.gamma)(a=0.5), stats.gamma(0.5, scale=2)),
        (stats.exp(stats.Normal()), stats.lognorm(1)),
        (
            stats.Mixture([stats.Uniform(a=0, b=1), stats.Uniform(a=5, b=6)], weights=[0.75, 0.25]),
            stats.rv_histogram(([3, 0, 1], [0, 1, 5, 6]), density=False),
        ),
    ],
)
def test_new_style_distributions(new, frozen):
    assert times(ms.stage(new), 0.9) == pytest.approx(times(ms.stage(frozen), 0.9), rel=1e-5)


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="new in scipy 1.16")
def test_a_new_style_discrete_distribution():
    new, table = stats.Binomial(n=3, p=0.5), {0: 1 / 8, 1: 3 / 8, 2: 3 / 8, 3: 1 / 8}
    assert times(ms.stage(new), 0.9) == pytest.approx(times(ms.stage(table), 0.9), rel=1e-9)


@pytest.mark.parametrize("p", [0.5, 0.01, 1e-5])
def test_a_geometric_size(p):
    job = ms.stage(stats.geom(p))
    assert ms.sjp_index(job, age=[0, 7.25, 5000]) == pytest.approx([1 / p, 0.75 / p, 1 / p], rel=1e-4)
    assert ms.mean_response_time(job, LOADS) == pytest.approx(fcfs(1 / p, (2 - p) / p**2), rel=1e-5)


def test_fb_with_atoms():
    """Jobs of size 1 leave only when the queue is empty. Hence E[T] = 1/(1-ρ) + ρ/(2(1-ρ)²)."""
    expected = 1 / (1 - LOADS) + LOADS / (2 * (1 - LOADS) ** 2)
    assert ms.mean_response_time(ms.stage(1), LOADS, policy="fb") == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("size", [stats.pareto(1.5), stats.lomax(2), stats.zipf(2.5)])
def test_only_fcfs_is_infinite_under_infinite_variance(size):
    results = dict(zip(ms.POLICIES, times(ms.stage(1) >> ms.stage(size), 0.5), strict=True))
    assert results.pop("fcfs") == math.inf
    assert results["srpt"] < results["gittins"] < results["ps"] < math.inf


def test_the_index_has_no_sawtooth():
    ages = np.linspace(0, 50, 3001)
    index = ms.sjp_index(ms.stage(stats.lomax(2.5)), age=ages)
    assert index == pytest.approx((1 + ages) / 2.5, rel=1e-4)
    assert (np.diff(index) > 0).all()


def test_tolerance_buys_accuracy():
    job, exact = ms.stage(stats.uniform()), fcfs(1 / 2, 1 / 3)
    coarse, fine = (
        np.abs(ms.mean_response_time(job, LOADS, tolerance=t) / exact - 1).max() for t in (1e-2, 1e-8)
    )
    assert fine < 1e-8 < coarse < 1e-2


def test_accuracy_out_of_reach_warns():
    with pytest.warns(ms.AccuracyWarning, match="accurate only to about"):
        ms.mean_response_time(ms.stage(stats.uniform()), 0.9, tolerance=1e-14)
    with pytest.warns(ms.AccuracyWarning, match="known only up to age"):
        ms.sjp_index((ms.stage(stats.expon()) >> ms.stage(stats.expon())).blind(), age=1000, tolerance=1e-3)


def test_a_long_curve_agrees_with_single_loads():
    job, loads = ms.stage(ms.empirical(np.arange(1, 3000) ** 3)), np.linspace(0.01, 0.99, 500)
    assert ms.mean_response_time(job, loads, policy="fb")[::50] == pytest.approx(
        ms.mean_response_time(job, loads[::50], policy="fb"), rel=1e-11
    )


@pytest.mark.parametrize(
    ("make", "total"),
    [
        (lambda: ms.stage(stats.gamma(0.3)) >> ms.stage(stats.gamma(2.2)), stats.gamma(2.5)),
        (lambda: ms.stage(1) >> ms.stage(stats.lomax(1.5)), stats.pareto(1.5)),
        (lambda: ms.stage(stats.lognorm(2.5)) >> ms.stage(1), stats.lognorm(2.5, loc=1)),
        (lambda: ms.stage(stats.uniform()) >> ms.stage(stats.uniform()), stats.triang(0.5, scale=2)),
        (lambda: ms.stage(stats.poisson(2)) >> ms.stage(stats.poisson(3)), stats.poisson(5)),
        (lambda: retries(stats.expon(), 0.9), stats.expon(scale=10)),
        (lambda: retries(1, 0.9), stats.geom(0.1)),
    ],
)
def test_the_total_size_against_a_known_sum(make, total):
    job, known, policies = make(), ms.stage(total), ["blind", "srpt", "fb"]
    assert times(job, LOADS, policies) == pytest.approx(times(known, LOADS, policies), rel=2e-5)
    ages = total.isf([0.8, 0.3, 1e-3])
    assert ms.sjp_index(job.blind(), age=ages) == pytest.approx(ms.sjp_index(known, age=ages), rel=1e-4)


def ten_values_each(values):
    return ms.sequence(ms.stage(ms.empirical(row)) for row in values)


def test_a_total_too_large_to_list_against_listing_it():
    values = np.random.default_rng(0).lognormal(size=(6, 10))
    listed = ms.stage(ms.empirical(sum(np.meshgrid(*values, sparse=True)).ravel()))
    policies = ["blind", "srpt", "fb"]
    assert times(ten_values_each(values), LOADS, policies) == pytest.approx(
        times(listed, LOADS, policies), rel=1e-5
    )


def test_thirty_stages_of_ten_values_against_whole_numbers():
    """On whole numbers the total is an exact convolution. Values a hair off them have 10**30 sums."""
    rng = np.random.default_rng(1)
    whole, chances = np.ceil(300 * rng.lognormal(size=(30, 10))).astype(int), np.ones(1)
    for row in whole:
        chances = sum(np.pad(chances, (value, row.max() - value)) for value in row) / 10
    job, policies = ten_values_each(whole + 1e-3 * rng.random(whole.shape)), ["blind", "srpt"]
    expected = times(ms.stage(dict(enumerate(chances))), 0.8, policies)
    assert times(job, 0.8, policies) == pytest.approx(expected, rel=1e-4)
