"""Replay against schedules worked out here, and against a scheduler that takes tiny steps."""

import math
from functools import partial

import numpy as np
import pytest
from scipy import stats

import multistage as ms

R = ms.example("R")
HARD, EASY = [("diagnose", 1), ("hard", 12)], [("diagnose", 1), ("easy", 4)]


def plain(*sizes):
    return [[("x", size)] for size in sizes]


@pytest.mark.parametrize(
    ("policy", "servers", "completions"),
    [
        ("fcfs", 1, [5, 7, 8]),
        ("srpt", 1, [8, 3, 4]),  # at time 2 the last two tie, and the earlier goes on
        ("ps", 1, [8, 6, 5]),  # 3.5, 1.5 and 1 are left at time 2
        ("fb", 1, [8, 5, 3]),  # each newcomer runs alone to age 1, and the first two then share
        ("fcfs", 2, [5, 3, 4]),
        ("srpt", 2, [6, 3, 3]),
        ("ps", 2, [5.5, 3.5, 3.5]),
        ("fb", 2, [6, 3, 3]),
    ],
)
def test_classic_policies(policy, servers, completions):
    assert ms.replay(
        [0, 1, 2], plain(5, 2, 1), policy, servers=servers
    ).completions.tolist() == pytest.approx(completions, rel=1e-12)


def test_gittins_preempts_for_a_diagnosis_until_the_hard_repair_is_far_enough():
    assert ms.replay([0, 2], [HARD, EASY], model=R).completions.tolist() == [18, 7]
    # At time 8 the hard repair has 5 left, which beats a new job's 5.5.
    assert ms.replay([0, 8], [HARD, EASY], model=R).completions.tolist() == [13, 18]


def test_an_index_that_jumps_between_arrivals_gives_way():
    """At age 1 the first job's index jumps from 2 to 11."""
    result = ms.replay([0, 0.5], plain(12, 1), model=ms.stage({1: 0.5, 12: 0.5}, "x"), timeline=True)
    assert result.completions.tolist() == [13, 2]
    assert [(s.job, s.start, s.end) for s in result.timeline] == [(0, 0, 1), (1, 1, 2), (0, 2, 13)]
    assert result.timeline[-1][-2:] == pytest.approx((11, 0), abs=1e-9)


def test_rising_ranks_meet_and_then_share_so_as_to_stay_equal():
    """Job 1 runs alone until its rank is 2, at time 3. From there it gets a third of the server."""
    result = ms.replay([0, 2], [[("a", 4)], [("b", 5)]], lambda s, age: age * (1 + (s == "b")), timeline=True)
    assert result.completions == pytest.approx([6, 9])
    assert [(s.job, s.share) for s in result.timeline if s.start < 4 < s.end] == [
        (0, pytest.approx(2 / 3)),
        (1, pytest.approx(1 / 3)),
    ]


def test_stages_of_no_size_pass_on_arrival():
    job = ms.mixture([(0.5, ms.stage(1, "short")), (0.5, ms.stage(9, "long"))])
    short, long = [("pick", 0), ("short", 1)], [("pick", 0), ("long", 9)]
    assert ms.replay([0, 1, 2, 3], [long, long, short, [("pick", 0)]], model=job).completions.tolist() == [
        10,
        19,
        3,
        3,
    ]


def test_a_priority_order_and_unsorted_arrivals():
    result = ms.replay([102, 100], [EASY, HARD], ["diagnose", "hard", "easy"])
    assert result.completions.tolist() == [118, 114]
    assert result.mean == 15


def test_jobs_that_outlive_the_model():
    """From time 5 the easy repair's priority climbs from 0, and meets the waiting job's 5.5 at time 10.5."""
    assert ms.replay([0, 3], [[("diagnose", 1), ("easy", 20)], EASY], model=R).completions == pytest.approx(
        [26, 15.5]
    )
    assert ms.replay([0, 1], [[("new", 3)], EASY], model=R).completions.tolist() == [8, 6]


@pytest.mark.parametrize("origin", [0, 86_400, 1_767_225_600, 1_767_225_600 + 1 / 3])
@pytest.mark.parametrize("servers", [1, 2])
def test_a_job_that_ends_as_another_arrives_is_not_preempted(origin, servers):
    arrivals = [origin] * servers + [origin + 0.7] * servers
    paths = [[("lo", 0.7)]] * servers + [[("hi", 60)]] * servers
    result = ms.replay(arrivals, paths, ["hi", "lo"], servers=servers)
    assert result.response_times == pytest.approx([0.7] * servers + [60] * servers, abs=1e-6)


def test_jobs_too_short_for_the_clock_warn():
    with pytest.warns(ms.AccuracyWarning, match="nearer origin"):
        ms.replay([1.7e9, 1.7e9 + 1e-6], plain(2e-6, 1e-6), "srpt")


def test_an_order_with_a_misspelt_stage_warns_and_runs():
    with pytest.warns(ms.AccuracyWarning, match="'Easy'.*'easy'"):
        result = ms.replay([0, 2], [HARD, EASY], ["diagnose", "Easy", "hard"])
    assert result.completions.tolist() == [14, 18]


@pytest.mark.parametrize("offset", [0, 100, 10_000])
def test_peaks_that_tie_but_for_rounding(offset):
    """A timeline is kept by the loop for many servers, which has to break the ties as that for one does."""
    rng = np.random.default_rng(0)
    arrivals, paths = np.cumsum(rng.exponential(6, 60)), plain(*rng.choice([2, 3, 9, 11], 60))
    run = partial(ms.replay, arrivals, paths, lambda _, age: offset + abs((age / 0.7 + 1) % 2 - 1))
    assert run(timeline=True).completions == pytest.approx(run().completions)


def tiny_steps(arrivals, paths, rank, servers, step):
    paths, ages, ends, tick = [list(path) for path in paths], [0] * len(paths), [math.nan] * len(paths), 0
    while any(paths):
        present = [j for j, path in enumerate(paths) if path and arrivals[j] <= tick * step]
        tick += 1
        for j in sorted(present, key=lambda j: rank(paths[j][0][0], ages[j] * step))[:servers]:
            ages[j] += 1
            if ages[j] * step >= paths[j][0][1]:
                paths[j], ages[j], ends[j] = paths[j][1:], 0, tick * step
    return ends


def waves(stage, age):
    return abs(age % 2 - 1) * (1 + (stage == "a")) + 0.2 * age + 0.7 * (age >= 1.5)


HUMP = ms.Policy(ms.stage(stats.lognorm(1), "a") >> ms.stage({0.5: 0.5, 2: 0.5}, "b"))


@pytest.mark.parametrize("servers", [1, 2, 3])
@pytest.mark.parametrize(
    ("policy", "rank"), [(waves, waves), (HUMP, HUMP.priority)], ids=["function", "gittins"]
)
@pytest.mark.parametrize("seed", range(3))
def test_against_tiny_steps(policy, rank, servers, seed):
    rng = np.random.default_rng(seed)
    arrivals = np.sort(rng.uniform(0, 10 / servers, 7))
    paths = [[("a", a), ("b", b)] for a, b in rng.uniform(0.1, [5, 3], (7, 2))]
    expected = tiny_steps(arrivals, paths, rank, servers, 1 / 512)
    assert ms.replay(arrivals, paths, policy, servers=servers).completions == pytest.approx(
        expected, abs=0.03
    )
    logged = ms.replay(arrivals, paths, policy, servers=servers, timeline=True)
    assert logged.completions == pytest.approx(expected, abs=0.03)
    served = np.bincount(
        [s.job for s in logged.timeline], [s.share * (s.end - s.start) for s in logged.timeline]
    )
    assert served == pytest.approx([a + b for (_, a), (_, b) in paths])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0], [HARD]), "needs model="),
        (([0, 1], [HARD], "ps"), "one arrival time for each job"),
        (([math.nan], [HARD], "ps"), "arrival time is NaN"),
        (([0], [[("a", -1)]], "ps"), "job 0.*'a' is negative"),
        (([0], [[]], "ps"), "job 0 has no stages"),
        (([0], [3.0], "ps"), "pairs"),
        (([0], [HARD], lambda stage, age: math.nan), "'diagnose'.*not a finite number"),
        (([0], [HARD], ["hard", "hard"]), "twice"),
    ],
)
def test_bad_input_is_refused(arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        ms.replay(*arguments)
