"""The exact mean under any rule, against values that were found in other ways.

rules.json was computed apart from this package, in rational arithmetic over every sample path.
"""

import json
import math
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from cases import build
from scipy import stats

import multistage as ms

R = ms.example("R")
RULES = json.loads(Path(__file__).with_name("rules.json").read_text())


@pytest.mark.parametrize("case", RULES, ids=lambda case: case["name"])
def test_every_reference_row(case):
    job = build(case)
    for row in case["results"]:
        model = build({"stages": row["model"]}) if "model" in row else None
        rule = {"policy": row["policy"], "preempt": row["preempt"], "model": model}
        assert ms.mean_response_time(job, row["load"], **rule) == pytest.approx(row["mean"], rel=case["rtol"])
        if "by_class" in row:
            expected = {ms.DONE if name == "done" else name: time for name, time in row["by_class"].items()}
            computed = ms.response_time_by_class(job, row["load"], **rule)
            assert computed == pytest.approx(expected, rel=case["rtol"])


def test_loads_keep_their_shape():
    loads = np.array([[0, 0.5], [0.8, 0.99]])
    times, classes = ms.mean_queueing_time(R, loads, policy="serpt"), ms.response_time_by_class(R, loads)
    assert times.tolist() == [
        [pytest.approx(ms.mean_queueing_time(R, x, policy="serpt")) for x in row] for row in loads
    ]
    assert classes["hard"].shape == (2, 2)
    assert (times[0, 0], classes["easy"][0, 0], classes["hard"][0, 0]) == (0, 5, 13)


@pytest.mark.parametrize(
    "size", [{0: 0.2, 1: 0.5, 8: 0.3}, stats.gamma(0.3), stats.lomax(2.05), stats.lomax(1.2)]
)
def test_functions_that_are_classic_policies(size):
    job, loads = ms.stage(size), [0.3, 0.99]
    fb, fcfs = (ms.mean_queueing_time(job, loads, policy=policy) for policy in ("fb", "fcfs"))
    assert ms.mean_queueing_time(job, loads, policy=lambda _, age: age) == pytest.approx(fb, rel=1e-5)
    waiting = 0.8 if isinstance(size, dict) else 1  # a job of no size waits only under FCFS
    for policy in (lambda _, age: -age, job.stages):
        assert ms.mean_queueing_time(job, loads, policy=policy) == pytest.approx(waiting * fcfs, rel=1e-5)


def test_a_heavy_tail_needs_a_staircase_without_end():
    """With whole-number levels, the formula is a sum over them. Lomax(1.5) has the tail (1 + x)**-1.5."""
    job, rate = ms.stage(stats.lomax(1.5)), 0.4
    tops = 2.0 ** np.arange(200)  # 1 + the age at which each level begins
    tails, works, squares = tops**-1.5, 2 - 2 * tops**-0.5, 4 * (tops**0.5 + tops**-0.5 - 2)
    waits = -np.diff(tails) * rate * squares[1:] / (2 * (1 - rate * works[1:]))
    expected = ((waits + np.diff(works - tails * (tops - 1))) / (1 - rate * works[:-1])).sum()

    def level(stage, age):
        return math.floor(math.log2(1 + age))

    assert ms.mean_response_time(job, arrival_rate=rate, policy=level) == pytest.approx(expected, rel=1e-5)
    assert ms.mean_response_time(job, 0.8, policy=lambda stage, age: min(level(stage, age), 8)) == math.inf


def test_an_infinite_variance_makes_only_some_classes_wait_for_ever():
    job = ms.mixture([(0.5, ms.stage(1, "light")), (0.5, ms.stage(stats.lomax(2), "heavy"))])
    times = ms.response_time_by_class(job, 0.5, policy=["light", "heavy"])
    assert times == {"light": pytest.approx(1 + 0.25 / 1.5), "heavy": math.inf}
    assert ms.response_time_by_class(job, 0.5, preempt="stages")["light"] == math.inf


@pytest.mark.parametrize("policy", ["gittins", "serpt"])
@pytest.mark.parametrize("preempt", ["always", 0.5])
def test_an_exponential_model_gives_fcfs(policy, preempt):
    job, model = ms.stage({1: 0.9, 20: 0.1}, "x"), ms.stage(stats.expon(scale=3), "x")
    time = ms.mean_response_time(job, 0.8, policy=policy, model=model, preempt=preempt)
    assert time == pytest.approx(ms.mean_response_time(job, 0.8, policy="fcfs"), rel=1e-9)


def test_a_quantum_that_divides_a_size_but_for_rounding():
    small, large = ms.stage({0.9: 0.8, 4.2: 0.2}), ms.stage({9: 0.8, 42: 0.2})
    assert 10 * ms.mean_response_time(small, 0.8, preempt=0.3) == pytest.approx(
        ms.mean_response_time(large, 0.8, preempt=3), rel=1e-12
    )


def test_a_job_of_a_million_quanta_holds_others_up_for_one_at_a_time():
    job = ms.mixture([(1 - 1e-6, ms.stage(1, "small")), (1e-6, ms.stage(1e6, "huge"))])
    rate = 0.8 / job.mean()
    expected = 1 + rate * job.mean() / 2 / (1 - rate * (1 - 1e-6))  # every turn has length 1
    with pytest.warns(ms.AccuracyWarning, match="'huge' can last more than 131,072 quanta"):
        times = ms.response_time_by_class(job, 0.8, policy=["small", "huge"], preempt=1)
    assert times["small"] == pytest.approx(expected, rel=1e-9)


def test_unlisted_quanta_warn_only_if_they_may_show():
    """Every blind rule gives an M/M/1 queue the same mean."""
    job, rule = ms.stage(stats.expon()), {"policy": "fb", "preempt": 1e-4}
    assert ms.mean_response_time(job, 0.8, **rule) == pytest.approx(5, rel=1e-5)
    with pytest.warns(ms.AccuracyWarning, match="quanta"):
        ms.mean_response_time(job, 0.999, policy="fb", preempt=1e-5)


@pytest.mark.parametrize(
    ("size", "function", "preempt"),
    [
        (stats.pareto(1.2), lambda age: age / (1 + age), "always"),
        (stats.pareto(1.5), lambda age: -math.exp(-age), "always"),
        (stats.pareto(2.5), math.tanh, 1),
        ({1: 0.5, 50: 0.25, 100: 0.25}, lambda age: 1 - math.exp(-age), "always"),
    ],
)
def test_a_rise_that_is_lost_in_rounding_warns(size, function, preempt):
    with pytest.warns(ms.AccuracyWarning) as caught:
        ms.mean_response_time(ms.stage(size), 0.5, policy=lambda _, age: function(age), preempt=preempt)
    assert any("rises too little" in str(warning.message) for warning in caught)


def test_a_priority_that_truly_levels_off_does_not_warn():
    assert (
        ms.mean_response_time(ms.stage(stats.pareto(1.5)), 0.5, policy=lambda _, age: min(age, 9)) == math.inf
    )


def test_with_a_quantum_a_function_is_asked_only_at_its_multiples():
    ranks = {0: 0, 2: 1, 4: 1}
    time = ms.mean_response_time(ms.stage({1: 0.5, 6: 0.5}), 0.5, policy=lambda _, age: ranks[age], preempt=2)
    assert time == ms.mean_response_time(
        ms.stage({1: 0.5, 6: 0.5}), 0.5, policy=lambda _, age: age > 0, preempt=2
    )


@pytest.mark.parametrize(
    ("job", "rule", "reason"),
    [
        (R, {"policy": ms.Policy(R, aging=0.1)}, "aging"),
        (R, {"aging": 0.1}, "aging"),
        (R, {"policy": lambda _, age: age}, "rise to 1 .* drop"),
        (ms.stage(3), {"policy": lambda _, age: age % 2}, "rise to 2 .* drop"),
        (ms.example("retry"), {"policy": "fb", "preempt": "stages"}, "whole job"),
        (ms.example("G"), {"policy": "blind", "preempt": 2}, "whole job"),
        (ms.stage(stats.expon()), {"policy": "srpt", "preempt": 2}, "whole job"),
    ],
)
def test_what_the_formula_does_not_cover_is_refused(job, rule, reason):
    for function in (ms.mean_response_time, ms.mean_queueing_time, ms.response_time_by_class):
        with pytest.raises(ValueError, match=f"no exact formula.*{reason}.*simulate"):
            function(job, 0.8, **rule)


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        ({"preempt": "sometimes"}, "unknown preempt 'sometimes'"),
        ({"preempt": True}, "unknown preempt"),
        ({"preempt": 0}, "quantum must be positive"),
        ({"preempt": -1}, "quantum must be positive"),
        ({"preempt": math.nan}, "quantum must be positive"),
        ({"weights": {"diagnose": 0}}, "weight of 'diagnose' must be positive"),
        ({"weights": {"diagnose": -2}}, "weight of 'diagnose' is negative"),
        ({"weights": {"hard": 2}}, "known on arrival, but 'hard' is known only after the stage 'diagnose'"),
        ({"weights": {"vip": 2}}, "unknown class 'vip'"),
        ({"aging": -1}, "aging is negative"),
    ],
    ids=str,
)
def test_bad_input_names_its_cause(rule, cause):
    for attempt in (
        partial(ms.Policy, R),
        partial(ms.mean_response_time, R, 0.8),
        partial(ms.response_time_by_class, R, 0),
    ):
        with pytest.raises(ValueError, match=cause):
            attempt(**rule)


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        ({"policy": "sept"}, "unknown policy 'sept'.*'serpt'"),
        ({"policy": ["easy", "hard"]}, "lacks the stages 'diagnose'"),
        ({"policy": ["Easy", "hard", "diagnose"]}, "unknown stage 'Easy'"),
        ({"policy": lambda stage, age: None}, "not a finite number"),
        ({"policy": "ps", "preempt": "never"}, "shares the server"),
        ({"policy": "fcfs", "weights": {"diagnose": 2}}, "has no index"),
    ],
)
def test_a_bad_rule_names_its_cause(rule, cause):
    with pytest.raises(ValueError, match=cause):
        ms.mean_response_time(R, 0.8, **rule)


@pytest.mark.parametrize("policy", [*ms.POLICIES, "serpt", ["x"]], ids=str)
@pytest.mark.parametrize("preempt", ["always", "never"])
def test_every_policy_reports_a_sizes_own_error(policy, preempt):
    job = ms.stage(stats.expon(), "x")
    job.sizes["x"].error = 0.01
    with pytest.warns(ms.AccuracyWarning, match="1e-02"):
        ms.mean_response_time(job, 0.8, policy=policy, preempt="always" if policy == "ps" else preempt)
