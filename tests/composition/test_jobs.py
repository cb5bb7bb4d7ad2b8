"""Building jobs, and what bad input is told."""

import math
import pickle
import subprocess
import sys

import pytest
from cases import retries
from scipy import stats

import multistage as ms

R = ms.example("R")


def test_composition_builds_the_graph():
    branches = ms.mixture([(2 / 3, ms.stage(4, "easy")), (1 / 3, ms.stage(12, "hard"))])
    job = ms.stage(1, "diagnose") >> branches
    assert job.visits() == pytest.approx({"diagnose": 1, "pick": 1, "easy": 2 / 3, "hard": 1 / 3})
    assert job.mean() == pytest.approx(23 / 3)
    assert ms.mean_response_time(job, 0.75) == pytest.approx(ms.mean_response_time(R, 0.75), rel=1e-14)
    assert ms.sjp_index(branches) == 4
    assert ms.Job(job.sizes, job.transitions, job.start) == job


def test_a_job_can_follow_itself_and_is_left_as_it_was():
    twice = R >> R
    assert twice.stages == ("diagnose", "easy", "hard", "diagnose#2", "easy#2", "hard#2")
    assert twice.mean() == pytest.approx(2 * R.mean())
    assert ms.example("R") == R
    with pytest.raises(TypeError):
        R.transitions["easy"][ms.DONE] = 0.5


def test_the_conditioned_and_the_blind_job():
    assert R.at("hard", age=3) == ms.stage(9, "hard")
    assert R.blind().sizes["total"].mean == pytest.approx(R.mean())
    assert ms.sjp_index(R.blind(), age=[0, 5]) == pytest.approx([7.5, 8])
    assert retries(2, 0.5).at("try", 1.5).mean() == pytest.approx(0.5 + 0.5 * 4)


def test_a_long_chain_needs_no_recursion():
    job = one = ms.stage(1)
    for _ in range(5 * sys.getrecursionlimit()):
        job = job >> one
    assert ms.sjp_index(pickle.loads(pickle.dumps(job))) == len(job.stages) == 5 * sys.getrecursionlimit() + 1


def test_loads_keep_their_shape_and_may_be_rates():
    grid = ms.mean_response_time(R, load=[[0, 0.5], [0.75, 0.9]])
    assert grid.shape == (2, 2) and grid[0, 0] == R.mean()
    assert ms.mean_response_time(R, arrival_rate=0.75 / R.mean()) == pytest.approx(grid[1, 0])
    assert ms.mean_queueing_time(R, load=0.5) == pytest.approx(grid[0, 1] - R.mean())
    assert type(ms.mean_response_time(R, load=0.5)) is float


def test_a_job_that_may_take_no_time_has_an_infinite_gittins_index():
    assert ms.gittins_index(ms.stage({0: 0.5, 3: 0.5})) == math.inf


@pytest.mark.parametrize(
    ("size", "cause"),
    [
        ({1: 0.5, 2: 0.4}, "sum to 0.9"),
        ({1: 1.5, 2: -0.5}, "negative"),
        (-1, "negative"),
        ({-1: 1}, "negative"),
        (math.nan, "NaN"),
        (math.inf, "infinite"),
        ("3", "not a str"),
        ([1, 2], "ms.empirical"),
        (stats.pareto(1), "mean is infinite"),
        (stats.levy(), "mean is infinite"),
        (stats.zipf(2), "mean is infinite"),
        (stats.norm(5, 1), "can be negative"),
        (stats.Normal(), "can be negative"),
        (stats.gamma(-1), "invalid parameters"),
        (stats.poisson(-1), "invalid parameters"),
        (stats.gamma, "needs its parameters"),
        (stats.expon(scale=[1, 2]), "arrays"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_size_names_the_stage_and_the_cause(size, cause):
    for make in (lambda: ms.stage(size, name="wash"), lambda: ms.Job({"dry": 1, "wash": size})):
        with pytest.raises((ValueError, TypeError), match=f"'wash'.*{cause}"):
            make()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ms.Job({"a": 1}, {"a": {ms.DONE: 0.5}}), "'a'.*sum to 0.5"),
        (lambda: ms.Job({"a": 1}, {"a": {"b": 1}}), "'a' leads to the unknown stage 'b'"),
        (lambda: ms.Job({"a": 1}, {"b": {"a": 1}}), "unknown stage 'b'"),
        (lambda: ms.Job({"a": 1}, start="b"), "start.*'b'"),
        (lambda: ms.Job({}), "at least one stage"),
        (lambda: retries(1, 1), "fail to end.*'try'"),
        (
            lambda: ms.Job(
                {"a": 1, "b": 1, "c": 1}, {"a": {"b": 0.1, ms.DONE: 0.9}, "b": {"c": 1}, "c": {"b": 1}}
            ),
            "fail to end.*'b', 'c'",
        ),
        (lambda: ms.mixture([(0.5, R)]), "sum to 0.5"),
        (lambda: ms.mixture([(R, 1)]), r"\(probability, job\)"),
        (lambda: ms.sequence([]), "at least one"),
        (lambda: R >> 3, "ms.stage"),
        (lambda: ms.empirical([]), "at least one"),
        (lambda: ms.empirical([1, math.nan]), "NaN"),
        (lambda: R.at("medium"), "unknown stage 'medium'"),
        (lambda: R.at("easy", 4), "'easy' has ended by age 4"),
        (lambda: ms.sjp_index(R, "hard", [1, 13]), "'hard' has ended by age 13"),
        (lambda: ms.sjp_index(R, "hard", -1), "'hard' is negative"),
        (lambda: ms.mean_response_time(R, load=[0.5, 1]), "load must be below 1"),
        (lambda: ms.mean_response_time(R, arrival_rate=1), "below 1.*arrival_rate"),
        (lambda: ms.mean_response_time(R, load=math.nan), "load is NaN"),
        (lambda: ms.mean_response_time(R), "neither"),
        (lambda: ms.mean_response_time(R, load=0.5, arrival_rate=0.01), "both"),
        (lambda: ms.mean_response_time(R, load=0.5, policy="lifo"), "unknown policy 'lifo'"),
        (lambda: ms.mean_response_time(R, load=0.5, tolerance=0), "tolerance"),
        (lambda: ms.mean_response_time(ms.stage(0), load=0.5), "size zero"),
        (lambda: ms.mean_response_time({1: 1}, load=0.5), "must be a Job"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_is_refused(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_importing_is_light():
    code = "import sys, multistage; print({'matplotlib', 'pandas', 'scipy.stats'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.parametrize(
    ("transitions", "start", "unreached"),
    [({}, "a", "'b'.*'c'"), ({"a": {"b": 1}, "b": {"c": 1}}, "b", "'a'"), ({"b": {"c": 1}}, "a", "'b'.*'c'")],
)
def test_a_stage_that_is_never_reached_warns(transitions, start, unreached):
    with pytest.warns(UserWarning, match=f"no job ever reaches {unreached}") as caught:
        job = ms.Job({"a": 1, "b": 2, "c": 4}, transitions, start)
    assert job.mean() == {"a": 1, "b": 6}[start]
    assert caught[0].filename == __file__


@pytest.mark.filterwarnings("error")
def test_stages_left_out_on_purpose_do_not_warn(tmp_path):
    assert ms.Job({"a": 1, "b": 2}, {"a": {"b": 0, ms.DONE: 1}}).mean() == 1
    assert ms.mixture([(1, ms.stage(1)), (0, ms.stage(2))]).mean() == 1
    ms.save_job(ms.example("R").at("hard", 1), tmp_path / "job.toml")
    assert ms.load_job(tmp_path / "job.toml").mean() == 11
