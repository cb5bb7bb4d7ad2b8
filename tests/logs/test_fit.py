"""Jobs fitted to logs, and the held-out estimate of what scheduling by stage saves."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import multistage as ms
from tools import ROOT

pytestmark = pytest.mark.filterwarnings("ignore:in reading the log")


def log_of(paths, **columns):
    rows = [(job, stage, time) for job, path in enumerate(paths) for stage, time in path]
    frame = pd.DataFrame(rows, columns=["job", "stage", "duration"])
    return ms.read_log(frame.assign(**{name: np.asarray(x)[frame.job] for name, x in columns.items()}))


def repairs(count, seed):
    easy = np.random.default_rng(seed).random(count) < 2 / 3
    return [[("diagnose", 1), ("easy", 4) if flag else ("hard", 12)] for flag in easy]


def real(name):
    path = Path(os.environ.get("MULTISTAGE_LOGS", ""), name)
    if not path.is_file():
        pytest.skip(f"set MULTISTAGE_LOGS to a folder that holds {name}")
    return path


VISITS = st.tuples(st.sampled_from(["a", "b", "pick", "done"]), st.sampled_from([0, 0, 0.1, 1, 2.5, 7, 1e6]))


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(
    st.lists(st.lists(VISITS, min_size=1, max_size=6), max_size=8), st.booleans(), st.sampled_from([1, 500])
)
def test_the_fitted_mean_is_the_mean_work_and_the_model_saves(tmp_path_factory, paths, typed, points):
    paths = [*paths, [("a", 1)]]
    job = ms.fit(log_of(paths), by=np.arange(len(paths)) % 3 if typed else None, points=points)
    assert job.mean() == pytest.approx(sum(time for path in paths for _, time in path) / len(paths), rel=1e-9)
    ms.save_job(job, file := tmp_path_factory.getbasetemp() / "fitted.toml")
    assert ms.load_job(file) == job


def test_a_log_simulated_from_a_job_with_a_loop_recovers_its_response_time():
    sizes = {"build": 2, "test": stats.lognorm(0.8), "fix": {0: 0.2, 3: 0.4, 20: 0.4}}
    job = ms.Job(sizes, {"build": {"test": 1}, "test": {"fix": 0.4, ms.DONE: 0.6}, "fix": {"test": 1}})
    rng, paths = np.random.default_rng(1), []
    for fixes in rng.geometric(0.6, 60_000) - 1:
        paths.append([("build", 2), ("test", rng.lognormal(0, 0.8))])
        for _ in range(fixes):
            paths[-1] += [("fix", (0, 3, 3, 20, 20)[rng.integers(5)]), ("test", rng.lognormal(0, 0.8))]
    fitted = ms.fit(log_of(paths))
    assert fitted.transitions["test"]["fix"] == pytest.approx(0.4, abs=0.005)
    assert ms.mean_response_time(fitted, 0.8) == pytest.approx(ms.mean_response_time(job, 0.8), rel=0.02)


@pytest.mark.parametrize("policy", ["gittins", "fcfs", "srpt"])
def test_merging_values_keeps_a_heavy_tails_response_time(policy):
    sizes = np.random.default_rng(1).pareto(1.5, 20_000)
    fitted, whole = ms.fit(ms.read_log(pd.DataFrame({"duration": sizes}))), ms.stage(ms.empirical(sizes))
    expected = ms.mean_response_time(whole, 0.8, policy=policy)
    assert ms.mean_response_time(fitted, 0.8, policy=policy) == pytest.approx(expected, rel=0.01)


def test_types_from_classes_and_from_numbers():
    log = log_of(
        [[("a", k)] for k in range(1, 13)], tier=["gold", "Gold ", "free", ""] * 3, size=range(1, 13)
    )
    assert ms.fit(log, by="tier").visits() == {"pick": 1, "unknown: a": 0.25, "free: a": 0.25, "gold: a": 0.5}
    job = ms.fit(log, by="size", bins=3)
    means = {stage: size.mean for stage, size in job.sizes.items()}
    assert means == {"pick": 0, "size ≤ 4: a": 2.5, "size 4 to 8: a": 6.5, "size > 8: a": 10.5}
    assert ms.fit(log[4:8], by="size", bins=1).mean() == 6.5


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda log: ms.fit(log, by="colour"), "'job', 'stage', 'duration'"),
        (lambda log: ms.fit(log, by=[1, 2]), "each of the 10 jobs"),
        (lambda log: ms.fit(log, bins=3), "needs by="),
        (lambda log: ms.fit("log.csv"), "read_log"),
        (lambda log: ms.estimate(log, load=1), "below 1"),
        (lambda log: ms.estimate(log, arrivals="recorded"), "no arrival times"),
        (lambda log: ms.estimate(log[:3]), "too little data"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(log_of(repairs(10, 1)))


@pytest.mark.parametrize("count", [400, 40_000])
def test_the_estimate_finds_the_repair_jobs_known_gain(count):
    estimate = ms.estimate(log_of(repairs(count, 1)), load=0.75)
    exact = {name: ms.mean_response_time(ms.example("R"), 0.75, policy=name) for name in ms.POLICIES}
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


@pytest.mark.parametrize(
    ("name", "jobs", "faults"),
    [
        ("AzureLLMInferenceTrace_code.csv", 8819, {}),
        ("AzureLLMInferenceTrace_conv.csv", 19366, {}),
        ("surch_segments.csv", 296, {"negative duration": 1, "overlapping stages": 1}),
        ("Consulta_disco.csv", 954, {"overlapping stages": 374}),
    ],
)
def test_real_logs(name, jobs, faults):
    log, frame = ms.read_log(real(name)), pd.read_csv(real(name))
    if name.startswith("Azure"):
        work = frame.ContextTokens + frame.GeneratedTokens
    elif name.startswith("surch"):
        work = (frame.EndTime - frame.StartTime).clip(0)
    else:
        start, end = (pd.to_datetime(frame[f"{side} Timestamp"]) for side in ("Start", "Complete"))
        work = (end - start).dt.total_seconds()
    assert len(log) == jobs and {kind: len(found.rows) for kind, found in log.problems.items()} == faults
    assert ms.fit(log).mean() == pytest.approx(work.sum() / jobs)


@pytest.mark.parametrize("service", ["code", "conv"])
def test_generated_llm_requests_follow_their_model(service, monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "notebooks")
    import llm

    model = ms.load_job(llm.FOLDER / f"{service}.toml")
    log = ms.read_log(llm.requests(service, 50_000, seed=1), stages=llm.COLUMNS)
    expected = ms.mean_response_time(model, 0.8, policy="fcfs")
    assert ms.mean_response_time(ms.fit(log, by="ContextTokens"), 0.8, policy="fcfs") == pytest.approx(
        expected, rel=0.03
    )


@pytest.mark.parametrize("service", ["code", "conv"])
def test_the_llm_models_are_what_refitting_gives(service, monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(ROOT / "notebooks")
    import llm

    llm.refit(real(f"AzureLLMInferenceTrace_{service}.csv"), tmp_path / "model.toml")
    assert (tmp_path / "model.toml").read_bytes() == (llm.FOLDER / f"{service}.toml").read_bytes()
