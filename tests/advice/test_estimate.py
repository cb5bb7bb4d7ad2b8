"""The held-out estimate of what scheduling by stage saves, and the systems that it can be made for."""

import pickle

import numpy as np
import pandas as pd
import pytest
from known_logs import log_of, repairs
from scipy import stats

import multistage as ms

pytestmark = pytest.mark.filterwarnings("ignore:in reading the log")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"load": 1}, "below 1"),
        ({"arrivals": "recorded"}, "no arrival times"),
        ({"arrivals": "unstretched"}, "no arrival times"),
        ({"arrivals": "own"}, "unstretched"),
        ({"servers": 0}, "servers must be"),
        ({"preempt": "sometimes"}, "sometimes"),
        ({"log": log_of(repairs(3, 1))}, "too little data"),
        ({"log": ms.example("R"), "by": "kind"}, "for a log"),
        ({"log": ms.stage(0)}, "nothing to schedule"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        ms.estimate(**{"log": log_of(repairs(10, 1))} | options)


NAMED = ("gittins", "blind", "fcfs", "ps", "fb", "srpt")


@pytest.mark.parametrize("count", [400, 40_000])
def test_the_estimate_finds_the_repair_jobs_known_gain(count):
    estimate = ms.estimate(log_of(repairs(count, 1)), load=0.75)
    exact = {name: ms.mean_response_time(ms.example("R"), 0.75, policy=name) for name in NAMED}
    assert (estimate.verdict, estimate.arrivals, set(estimate.policies)) == ("gain", "poisson", set(exact))
    for name, outcome in estimate.policies.items():
        assert outcome.predicted == pytest.approx(exact[name], rel=0.1)
        assert abs(outcome.mean.value - exact[name]) < outcome.mean.high - outcome.mean.low < exact[name]
    gain = estimate.policies["blind"].gain
    assert abs(gain.value - (1 - exact["gittins"] / exact["blind"])) < gain.high - gain.low < 0.15


def test_recorded_arrivals_are_scaled_to_the_load():
    rng = np.random.default_rng(2)
    arrivals, sizes = np.cumsum(rng.pareto(3, 600)), rng.exponential(50, 600)
    estimate = ms.estimate(ms.read_log(pd.DataFrame({"arrival": arrivals, "duration": sizes})), load=0.6)
    gaps = np.diff(arrivals[300:])
    times = [sizes[300]]
    for gap, size in zip(gaps / gaps.mean() * sizes[300:].mean() / 0.6, sizes[301:], strict=True):
        times.append(max(times[-1] - gap, 0) + size)  # Lindley's recursion
    fcfs = estimate.policies["fcfs"]
    assert (estimate.arrivals, estimate.fitted, estimate.replayed) == ("recorded", 300, 300)
    assert [fcfs.mean.value, fcfs.p99.value] == pytest.approx([np.mean(times), np.quantile(times, 0.99)])


@pytest.mark.parametrize("count", [200, 10_000])
def test_one_exponential_stage_gives_no_gain(count):
    sizes = np.random.default_rng(count).exponential(size=count)
    estimate = ms.estimate(ms.read_log(pd.DataFrame({"duration": sizes})))
    assert estimate.verdict == "no gain" and estimate.summary.startswith("No gain.")


def test_a_rule_that_held_only_for_the_earlier_jobs_is_a_loss():
    swapped = [[first, ("easy" if stage == "hard" else "hard", t)] for first, (stage, t) in repairs(5000, 2)]
    estimate = ms.estimate(log_of(repairs(5000, 1) + swapped))
    assert estimate.policies["gittins"].predicted < estimate.policies["blind"].predicted
    assert estimate.verdict == "no gain" and estimate.gain.high < 0


def test_types_that_mean_nothing_flatter_the_model_but_not_the_replay():
    rng = np.random.default_rng(1)
    log = ms.read_log(pd.DataFrame({"duration": rng.exponential(size=600)}))
    estimate = ms.estimate(log, by=rng.random(600), bins=50)
    assert estimate.policies["gittins"].predicted < 0.85 * estimate.policies["blind"].predicted
    assert estimate.verdict != "gain"


def test_later_jobs_may_bring_new_stages_and_types_and_a_short_log_says_so():
    paths = [*repairs(20, 1), *[[("recall", 99)]] * 20]
    estimate = ms.estimate(log_of(paths, kind=["old"] * 30 + ["new"] * 10), by="kind")
    assert estimate.verdict == "too little data" and "40 jobs" in estimate.summary
    assert not any("recall" in stage or "new" in stage for stage in estimate.model.stages)
    assert estimate.policies["gittins"].mean.value > 99


def served_in_order(arrivals, sizes, servers):
    """Each job's start under FCFS."""
    free, starts = [0.0] * servers, []
    for arrival, size in zip(arrivals, sizes, strict=True):
        starts.append(max(arrival, min(free)))
        free[free.index(min(free))] = starts[-1] + size
    return np.array(starts)


@pytest.fixture(scope="module")
def cluster():
    """A log of three servers that ran FCFS, with its arrivals, starts and sizes."""
    rng = np.random.default_rng(3)
    arrivals, sizes = np.cumsum(rng.exponential(10, 2000)), rng.exponential(21, 2000)
    starts = served_in_order(arrivals, sizes, 3)
    rows = {"job": range(2000), "stage": "run", "arrival": arrivals, "start": starts, "end": starts + sizes}
    return ms.read_log(pd.DataFrame(rows)), arrivals, sizes


def test_the_logs_own_load_and_servers(cluster):
    log, arrivals, sizes = cluster
    usage = ms.estimate(log).usage
    assert usage == pytest.approx((sizes.sum() / np.ptp(arrivals), 3, np.ptp(arrivals)), rel=1e-3)
    assert ms.estimate(log_of(repairs(10, 1))).usage == (None, None, None)


def test_unstretched_arrivals_on_several_servers(cluster):
    log, arrivals, sizes = cluster
    estimate = ms.estimate(log, arrivals="unstretched", servers=3)
    arrivals, sizes = arrivals[1000:], sizes[1000:]
    responses = served_in_order(arrivals, sizes, 3) + sizes - arrivals
    assert estimate.policies["fcfs"].mean.value == pytest.approx(responses.mean())
    assert estimate.load == pytest.approx(sizes.mean() / np.diff(arrivals).mean() / 3)
    assert np.isnan(estimate.policies["fcfs"].predicted) and "nan" not in repr(estimate)
    with pytest.raises(ValueError, match="servers=3"):
        ms.estimate(log, arrivals="unstretched")


def test_the_load_is_that_of_each_server():
    sizes = np.random.default_rng(4).exponential(size=100_000)
    fcfs = ms.estimate(ms.read_log(pd.DataFrame({"duration": sizes})), 0.5, servers=2).policies["fcfs"]
    assert fcfs.mean.value == pytest.approx(1 / (1 - 0.5**2), rel=0.02)  # the M/M/2 queue


def test_durations_of_unknown_unit_do_not_give_a_load():
    times = pd.Timestamp("2024-01-01") + pd.to_timedelta(np.arange(10), "h")
    log = ms.read_log(pd.DataFrame({"arrival": times, "tokens": range(1, 11)}), stages=["tokens"])
    assert ms.estimate(log).usage.average is None
    with pytest.raises(ValueError, match="unit="):
        ms.estimate(log, arrivals="unstretched")


@pytest.mark.parametrize(
    ("load", "huge", "reason"), [(0.95, 12, "longer to settle"), (0.3, 300, "A few huge jobs")]
)
def test_intervals_are_withheld_with_the_reason(load, huge, reason):
    arrivals = np.cumsum(np.random.default_rng(1).exponential(size=400))
    estimate = ms.estimate(log_of([[("hard", huge)], *repairs(399, 1)], arrival=arrivals), load)
    assert estimate.verdict == "too little data" and reason in estimate.summary
    assert estimate.gain.low == estimate.ladder["gittins"].saving.low == -np.inf


def test_a_job_of_infinite_variance_gets_advice():
    estimate = ms.estimate(ms.stage(stats.lomax(1.8)), 0.5)
    assert estimate.recommendation.saving.value > 0.5 and estimate.ladder["levels"].saving.value > 0.5


def test_a_server_that_cannot_share_is_not_compared_with_one_that_can():
    estimate = ms.estimate(log_of(repairs(8000, 1)), preempt="stages")
    assert "ps" not in estimate.policies and not estimate.ladder["ps"].allowed
    assert estimate.policies["fcfs"].gain == estimate.ladder["stage order"].saving


def test_tiny_slices_are_joined_at_little_cost():
    log = log_of(repairs(8000, 1))
    sliced, free = (ms.estimate(log, preempt=preempt).ladder["gittins"] for preempt in (1e-9, "always"))
    assert sliced.preempt == pytest.approx(log[:4000].work.mean() / 50)
    assert free.mean.value < sliced.mean.value < 1.005 * free.mean.value


def test_an_estimate_can_be_pickled_before_its_advice_is_asked_for():
    estimate = ms.estimate(log_of(repairs(8000, 1)), preempt="stages")
    assert pickle.loads(pickle.dumps(estimate)).recommendation == estimate.recommendation
