"""The simulator against the exact results, of which it uses nothing but the indices."""

import math
import multiprocessing
import signal
import threading
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pytest
from cases import REFERENCE, build
from scipy import stats

import multistage as ms
from benchmarks.coverage import covered
from multistage._support.compiling import ctrl_c_deferred

R, MM1 = ms.example("R"), ms.stage(stats.expon())
simulate = partial(ms.simulate, progress=False, seed=1)


def misses(run, exact):
    """How many half-widths of its interval a run is from the exact mean."""
    return abs(run.mean - exact) / (run.interval[1] - run.mean)


def test_every_reference_job_under_every_policy():
    distances = []
    for job in (build(case) for case in REFERENCE if "lomax" not in case["name"]):
        for policy in ms.POLICIES:
            run = simulate(job, 0.7, policy=policy, jobs=300_000, seed=len(distances))
            distances.append(misses(run, ms.mean_response_time(job, 0.7, policy=policy)))
    assert np.count_nonzero(np.array(distances) > 1) <= stats.binom(len(distances), 0.05).ppf(0.99)
    assert max(distances) < 2


@pytest.mark.parametrize(
    "case", [case for case in REFERENCE if "lomax" in case["name"]], ids=lambda c: c["name"][:9]
)
def test_heavy_tails_warn(case):
    with pytest.warns(ms.AccuracyWarning, match="heavy tail"):
        simulate(build(case), 0.5, jobs=20_000)


def test_a_short_run_warns():
    with pytest.warns(ms.AccuracyWarning, match="too few"):
        simulate(R, 0.99, jobs=20_000)


def test_the_interval_covers_at_its_stated_rate():
    assert 0.90 <= covered(R, 0.8, "gittins", jobs=30_000) <= 0.99


def test_a_mix_of_every_kind_of_size():
    job = ms.Job(
        {
            "a": {0: 0.3, 1: 0.7},
            "b": stats.weibull_min(0.7),
            "c": stats.geom(0.4),
            "d": stats.Uniform(a=1, b=3),
        },
        {"a": {"b": 0.5, "c": 0.5}, "b": {"a": 0.3, "d": 0.7}, "c": {"c": 0.2, ms.DONE: 0.8}},
    )
    for each in (job, job.at("b", 2), job.blind()):
        assert misses(simulate(each, 0.7, jobs=300_000), ms.mean_response_time(each, 0.7)) < 1.5


def test_one_seed_gives_one_result_and_the_same_jobs_under_every_policy():
    run = partial(simulate, ms.stage(3), 0.6, jobs=40_000, keep=True)
    fcfs = run(policy="fcfs").response_times
    assert (run(policy="fcfs").response_times == fcfs).all()
    assert run(policy="gittins").response_times == pytest.approx(fcfs, rel=1e-9)
    assert run(policy="fcfs", seed=2).mean != fcfs.mean()


def test_a_generator_as_the_seed():
    run, rng = partial(simulate, R, 0.5, jobs=20_000), np.random.default_rng(5)
    first, second = run(seed=rng).mean, run(seed=rng).mean
    assert first == run(seed=np.random.default_rng(5)).mean != second


def test_quantiles():
    run, q = simulate(MM1, 0.5, policy="fcfs", jobs=400_000, keep=True), np.array([0.1, 0.5, 0.99])
    assert run.quantile(q) == pytest.approx(np.quantile(run.response_times, q), rel=1e-3)
    assert run.quantile(q) == pytest.approx(-2 * np.log(1 - q), rel=0.03)
    assert run.mean == pytest.approx(run.response_times.mean())


def test_a_priority_order_by_class():
    """The textbook formula for two classes with preemptive priority."""
    job = ms.mixture([(0.5, ms.stage(1, "high")), (0.5, ms.stage(3, "low"))])
    expected = [1 + 0.15 / 2 / 0.85, 3 / 0.85 + 0.15 * 10 / 2 / (0.85 * 0.4)]
    order = simulate(job, arrival_rate=0.3, policy=["high", "low"], jobs=400_000)
    assert order.by_class == pytest.approx(dict(zip(["high", "low"], expected, strict=True)), rel=0.02)
    function = simulate(job, 0.6, policy=lambda stage, age: stage == "low", jobs=400_000, classes=[2])
    assert list(function.by_class) == [(0, 2), (2, math.inf)]
    assert list(function.by_class.values()) == pytest.approx(list(order.by_class.values()))


def test_a_function_of_age_alone_is_fb():
    run = partial(simulate, ms.stage(stats.gamma(2)), 0.7, jobs=50_000)
    assert run(policy=lambda stage, age: age * age).mean == pytest.approx(run(policy="fb").mean, rel=1e-3)


@pytest.mark.parametrize("policy", ["gittins", "fcfs", "ps", "fb"])
def test_three_servers_against_erlangs_formula(policy):
    busy = 2.1**3 / 6 / 0.3
    waits = busy / (1 + 2.1 + 2.1**2 / 2 + busy)
    assert misses(simulate(MM1, 0.7, policy=policy, servers=3, jobs=200_000), 1 + waits / 0.9) < 1.5


def test_a_wrong_model_costs():
    wrong = ms.Job({"diagnose": 1, "easy": 12, "hard": 4}, R.transitions)
    assert simulate(R, 0.8, model=wrong, jobs=100_000).interval[0] > ms.mean_response_time(R, 0.8)


def test_a_model_that_knows_none_of_the_stages_warns():
    with pytest.warns(ms.AccuracyWarning, match="knows none.*'diagnose'"):
        simulate(R, 0.5, model=ms.stage(5, "repair"), jobs=20_000)


def check_executor(executor):
    run = partial(simulate, ms.example("G"), 0.5, jobs=50_000, replications=3, keep=True)
    serial, parallel = (
        run(policy=lambda stage, age: age),
        run(policy=lambda stage, age: age, executor=executor),
    )
    assert (parallel.mean, parallel.interval, parallel.jobs) == (serial.mean, serial.interval, 150_000)
    assert (parallel.response_times == serial.response_times).all()


def test_a_process_pool_gives_the_serial_result():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as executor:
        check_executor(executor)


def test_dask_gives_the_serial_result():
    from dask.distributed import Client, LocalCluster

    options = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None}
    with LocalCluster(n_workers=1, threads_per_worker=2, **options) as cluster, Client(cluster) as client:
        check_executor(client.get_executor())


def peak_memory(**options):
    simulate(R, 0.5, jobs=20_000)
    tracemalloc.start()
    simulate(R, 0.5, **options)
    _, most = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return most


def test_memory_does_not_grow_with_the_run():
    assert peak_memory(jobs=4_000_000) < 1.1 * peak_memory(jobs=400_000)


def test_replications_cost_no_memory():
    assert peak_memory(jobs=1000, replications=300) < 1.1 * peak_memory(jobs=300_000)


def test_a_long_run_shows_progress_and_stops_on_ctrl_c(capsys):
    simulate(R, 0.8, jobs=100_000)
    shown, finished = [], threading.Event()

    def interrupt_once_the_bar_shows():
        while not finished.wait(0.1):
            shown.append(capsys.readouterr().err)
            if "job/s" in shown[-1]:
                return signal.raise_signal(signal.SIGINT)

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=interrupt_once_the_bar_shows).start()
    try:
        with pytest.raises(KeyboardInterrupt):
            ms.simulate(R, 0.8, jobs=10**9)
    finally:
        finished.set()
        signal.signal(signal.SIGINT, before)


def test_ctrl_c_waits_until_numba_has_returned():
    before, steps = signal.signal(signal.SIGINT, signal.default_int_handler), []
    try:
        with pytest.raises(KeyboardInterrupt), ctrl_c_deferred():
            signal.raise_signal(signal.SIGINT)
            steps.append("returned")
        assert steps == ["returned"]
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"load": 1}, "below 1"),
        ({"load": [0.5, 0.6]}, "one load"),
        ({"jobs": 0}, "jobs must be a whole number"),
        ({"servers": 1.5}, "servers must be a whole number"),
        ({"seed": -1}, "seed"),
        ({"policy": "lifo"}, "unknown policy"),
        ({"policy": ["easy", "hard"]}, "lacks the stages 'diagnose'"),
        ({"policy": ["easy", "hard", "diagnosis"]}, "unknown stage 'diagnosis'"),
        ({"preempt": "sometimes"}, "unknown preempt 'sometimes'"),
        ({"preempt": 0}, "quantum must be positive"),
        ({"policy": "ps", "preempt": "never"}, "no meaning"),
        ({"aging": -1}, "aging is negative"),
        ({"weights": {"easy": 2}}, "known on arrival"),
        ({"classes": [5, 2]}, "rising order"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        simulate(R, **{"load": 0.5} | options)
