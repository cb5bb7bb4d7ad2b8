"""Jobs fitted to logs."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from known_logs import log_of, real, repairs
from scipy import stats

import multistage as ms

pytestmark = pytest.mark.filterwarnings("ignore:in reading the log")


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
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(log_of(repairs(10, 1)))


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
