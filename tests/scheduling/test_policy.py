"""The object that a dispatcher asks."""

import csv
import math
import pickle

import numpy as np
import pytest
from cases import build, each_reference
from scipy import stats

import multistage as ms

R = ms.Policy(ms.example("R"))


@each_reference
def test_the_table_follows_the_index(case):
    job, rng = build(case), np.random.default_rng(0)
    policy = ms.Policy(job)
    for stage, size in job.sizes.items():
        if size.upper > 0:
            ages = np.append(0, size.sample(rng, 200) * rng.random(200))
            priorities = [policy.priority(stage, age) for age in ages]
            assert priorities == pytest.approx(
                ms.sjp_index(job, stage, ages), rel=1e-3, abs=1e-6 * job.mean()
            )


def test_whom_to_serve_and_for_how_long():
    assert R.choose([("hard", 0), ("easy", 1)]) == (1, 3 + 12)  # if it overruns by 12
    assert R.choose([("easy", 1), ("easy", 1)]) == (0, 3 + 3)
    assert R.choose([("hard", 0)]) == (0, math.inf)
    lottery = ms.Policy(ms.stage({1: 0.5, 12: 0.5}, "x"))
    assert lottery.choose([("x", 0), ("x", 0.25)]) == (1, 0.75)


def test_rising_priorities_take_turns():
    policy = ms.Policy(ms.stage(stats.lomax(2), "x"))
    assert policy.choose([("x", 3), ("x", 1)]) == (1, pytest.approx(2, rel=1e-3))
    assert policy.choose([("x", 1), ("x", 1)], quantum=0.05) == (0, 0.05)


def test_following_choose_gives_the_replayed_schedule():
    job, rng = ms.example("ABC"), np.random.default_rng(3)
    policy, paths = ms.Policy(job), []
    for _ in range(12):
        stage, path = job.start, []
        while stage is not ms.DONE:
            path.append((stage, job.sizes[stage].sample(rng, 1)[0]))
            row = job.transitions[stage]
            stage = list(row)[rng.choice(len(row), p=list(row.values()))]
        paths.append([visit for visit in path if visit[1] > 0])
    expected = ms.replay(np.zeros(12), paths, policy).completions
    clock, ages, ends = 0, [0] * 12, [0] * 12
    while present := [j for j in range(12) if paths[j]]:
        position, duration = policy.choose((paths[j][0][0], ages[j]) for j in present)
        j = present[position]
        turn = min(duration, paths[j][0][1] - ages[j])
        clock, ages[j] = clock + turn, ages[j] + turn
        if ages[j] >= paths[j][0][1]:
            paths[j], ages[j], ends[j] = paths[j][1:], 0, clock
    assert ends == pytest.approx(expected)


def test_jobs_that_outlive_the_model():
    assert R.priority("hard", 30) == 18
    assert R.priority("diagnose", 2) == pytest.approx(4 + 1)
    assert R.priority("unheard of", 2) == pytest.approx(2 + 23 / 3)


def test_a_model_that_is_a_little_short_costs_little():
    job = ms.example("R")
    short = ms.Job({"diagnose": 1, "easy": 4, "hard": 10}, job.transitions)
    right, wrong = (ms.simulate(job, 0.8, model=m, jobs=50_000, seed=1).mean for m in (job, short))
    assert right < wrong < 1.05 * right


def test_bad_input_is_refused():
    with pytest.raises(ValueError, match="'hard' is negative"):
        R.priority("hard", -1)
    with pytest.raises(ValueError, match="at least one"):
        R.choose([])


def test_it_can_be_sent_to_another_process():
    assert pickle.loads(pickle.dumps(R)).table() == R.table()


def test_the_csv_keeps_names_as_text(tmp_path):
    ms.Policy(ms.stage(2, "=1+1") >> ms.stage(3, 'a, "b" é')).to_csv(tmp_path / "table.csv")
    with (tmp_path / "table.csv").open(encoding="utf-8", newline="") as file:
        assert list(csv.reader(file)) == [
            ["stage", "age_from", "age_to", "priority_from", "priority_to"],
            ["'=1+1", "0", "2", "5", "3"],
            ['a, "b" é', "0", "3", "3", "0"],
        ]


def test_a_restricted_server_has_its_own_priorities():
    job = ms.stage({1: 0.5, 12: 0.5}, "x")
    first = {preempt: ms.Policy(job, preempt=preempt).priority("x") for preempt in ("always", 2, "stages")}
    assert first == {"always": 2, 2: 3, "stages": 6.5}  # the work up to the best stop, over its chance
    assert ms.Policy(job, preempt=2).priority("x", 3.5) == 10  # as at age 2
    assert ms.Policy(ms.example("R"), preempt="never").priority("diagnose") == pytest.approx(23 / 3)


def test_choose_gives_the_time_to_the_next_allowed_switch():
    quanta, stages, never = (ms.Policy(ms.example("R"), preempt=each) for each in (3, "stages", "never"))
    assert quanta.choose([("hard", 3), ("easy", 0)]) == (1, 3)
    assert quanta.choose([("hard", 4), ("easy", 0)]) == (0, 2)  # in the middle of a turn
    assert stages.choose([("hard", 0), ("diagnose", 0)]) == (1, math.inf)
    assert stages.choose([("hard", 3), ("easy", 0)]) == (0, math.inf)
    assert never.choose([("hard", 0), ("diagnose", 0)]) == (0, math.inf)


def test_aging_and_weights():
    job = ms.mixture([(0.5, ms.stage(6, "vip")), (0.5, ms.stage(4, "other"))])
    policy = ms.Policy(job, weights={"vip": 3}, aging=0.1)
    assert (policy.priority("vip"), policy.priority("other"), policy.priority("other", 1, waited=40)) == (
        2,
        4,
        -1,
    )
    assert policy.choose([("other", 0, 19), ("vip", 0, 0)]).position == 1
    assert policy.choose([("other", 0, 21), ("vip", 0, 0)]).position == 0
    assert repr(policy).endswith("weights={'vip': 3.0}, aging=0.1>")


def test_weighted_classes_must_not_share_a_stage():
    job = ms.mixture([(0.5, ms.stage(6, "vip")), (0.5, ms.stage(4, "other"))]) >> ms.stage(1, "pack")
    with pytest.raises(ValueError, match="shares 'pack'"):
        ms.Policy(job, weights={"vip": 3})


@pytest.mark.parametrize("later", [ms.stage(0), ms.stage({1: 0.7, 30: 0.3})], ids=["alone", "in a chain"])
def test_the_table_of_300_000_samples(later):
    rng = np.random.default_rng(0)
    samples = rng.lognormal(0, 1, 300_000)
    job, ages = ms.stage(ms.empirical(samples), "x") >> later, samples[:2000] * rng.random(2000)
    policy = ms.Policy(job)
    assert [policy.priority("x", age) for age in ages] == pytest.approx(
        ms.sjp_index(job, "x", ages), rel=1e-3
    )


def test_the_table_has_a_rare_late_value():
    assert ms.Policy(ms.stage({1: 0.5, 2: 0.5, 1e6: 1e-20}, "x")).priority("x", 3) == pytest.approx(999_997)
