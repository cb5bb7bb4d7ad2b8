"""Replay against schedules worked out in rational arithmetic, on jobs that are full of ties.

All times are multiples of 0.1, which floats cannot hold, so events that are simultaneous differ by rounding.
"""

import math
from fractions import Fraction

import numpy as np
import pytest
from exact_schedule import completions

import multistage as ms

TENTH = Fraction(1, 10)
SIZES = {"a": {0.1: 0.5, 0.3: 0.25, 0.8: 0.25}, "b": {0: 0.25, 0.2: 0.5, 0.7: 0.25}, "c": {0.4: 1}}
JOB = ms.Job(SIZES, {"a": {"b": 0.5, "c": 0.5}, "b": {"a": 0.25, ms.DONE: 0.75}})
CLASSES = ms.mixture([(1 / 3, ms.stage(size, name)) for name, size in SIZES.items()])
ORDER = ["b", "c", "a"]
SLOPES = {"a": Fraction(1), "b": Fraction(4), "c": Fraction(-1, 2)}
PREEMPTS = ["always", "stages", "never", 0.1, 0.3]


def exactly(number):
    return Fraction(number).limit_denominator(10**5)


def random_jobs(rng, servers):
    count = rng.integers(3, 14)
    arrivals = [TENTH * int(tick) for tick in rng.integers(0, rng.integers(1, 8 * count // servers), count)]
    paths = []
    for _ in range(count):
        stages = rng.choice(list(SIZES), rng.integers(1, 4)).tolist()
        paths.append([(stage, exactly(float(rng.choice(list(SIZES[stage]))))) for stage in stages])
    return arrivals, paths


def replayed(arrivals, paths, origin=0, **options):
    floats = [[(stage, float(duration)) for stage, duration in path] for path in paths]
    return ms.replay([float(origin + time) for time in arrivals], floats, **options)


def check(rule, servers, *, aging=0, origins=(0,), precision=1e-9, cases=25, **options):
    preempt = options.get("preempt") or getattr(options["policy"], "preempt", "always")
    preempt = preempt if isinstance(preempt, str) else exactly(preempt)
    rng = np.random.default_rng(servers)
    for _ in range(cases):
        arrivals, paths = random_jobs(rng, servers)
        ends = completions(arrivals, paths, rule, servers, preempt, aging)
        expected = [float(end - arrival) for end, arrival in zip(ends, arrivals, strict=True)]
        for origin in origins:
            result = replayed(arrivals, paths, origin, servers=servers, **options)
            assert result.response_times == pytest.approx(expected, abs=precision)
        if origins[0] == 0:
            result = replayed(arrivals, paths, servers=servers, timeline=True, **options)
            assert result.response_times == pytest.approx(expected, abs=precision)
            check_timeline(result, paths, servers)


def check_timeline(result, paths, servers):
    """Each job gets its work while it is present, and the servers are never overbooked."""
    served = np.zeros(len(paths))
    for piece in result.timeline:
        served[piece.job] += piece.share * (piece.end - piece.start)
        assert result.arrivals[piece.job] - 1e-9 <= piece.start <= piece.end
        assert piece.end <= result.completions[piece.job] + 1e-9
        middle = (piece.start + piece.end) / 2
        in_use = sum(other.share for other in result.timeline if other.start + 1e-9 < middle < other.end)
        assert in_use <= servers + 1e-9
    assert served == pytest.approx([float(sum(size for _, size in path)) for path in paths], abs=1e-9)


def hills(stage, age):
    """Ranks that rise at two speeds or fall, and jump at age 0.2."""
    return SLOPES[stage] * age + Fraction(3, 10) * (age >= 0.2) + TENTH * (stage == "c")


def hills_rule(job):
    jumped = job.age >= 2 * TENTH
    rank = SLOPES[job.stage] * job.age + 3 * TENTH * jumped + TENTH * (job.stage == "c")
    return rank, SLOPES[job.stage], math.inf if jumped else 2 * TENTH - job.age


def rule_of(policy):
    """The rule that a policy's table spells out."""
    rows = [(stage, *map(exactly, numbers)) for stage, *numbers in policy.table()]

    def rule(job):
        for stage, start, stop, low, high in rows:
            if stage == job.stage and start <= job.age < stop:
                slope = (high - low) / (stop - start)
                return low + slope * (job.age - start), slope, stop - job.age
        raise AssertionError("the job has outlived the table")

    return rule


RULES = {
    "fb": ("fb", lambda job: (job.served, 1, math.inf)),
    "srpt": ("srpt", lambda job: (sum(size for _, size in job.ahead) - job.age, -1, math.inf)),
    "order": (ORDER, lambda job: (ORDER.index(job.stage), 0, math.inf)),
    "function": (hills, hills_rule),
}
#: The start of a day, and of a year in seconds since 1970.
ORIGINS = (0, 86_400, 1_767_225_600)


@pytest.mark.parametrize("servers", [1, 3])
@pytest.mark.parametrize("preempt", PREEMPTS)
@pytest.mark.parametrize("name", RULES)
def test_a_rule_on_each_kind_of_server(name, preempt, servers):
    policy, rule = RULES[name]
    check(rule, servers, policy=policy, preempt=preempt, origins=ORIGINS)


@pytest.mark.parametrize("servers", [1, 3])
def test_ties_hold_among_large_priorities(servers):
    """Near 10,000 a priority has four digits fewer with which to tell an age."""
    check(lambda job: (job.age, 1, math.inf), servers, policy=lambda _, age: 10_000 + age)


@pytest.mark.parametrize("servers", [1, 3])
def test_processor_sharing(servers):
    check(None, servers, policy="ps", origins=ORIGINS)


@pytest.mark.parametrize("servers", [1, 3])
@pytest.mark.parametrize(("aging", "weights"), [(0, None), (0.5, None), (0.25, {"a": 2})], ids=str)
@pytest.mark.parametrize("preempt", PREEMPTS)
def test_gittins_with_aging_and_weights(preempt, aging, weights, servers):
    job = CLASSES if weights else JOB
    policy = ms.Policy(job, preempt=preempt, aging=aging, weights=weights)
    if preempt == "always":
        rule = rule_of(policy)
    else:

        def rule(job):
            return exactly(policy.priority(job.stage, float(job.age))), 0, math.inf

    check(rule, servers, policy=policy, aging=exactly(aging), origins=ORIGINS)


@pytest.mark.parametrize("servers", [1, 3])
@pytest.mark.parametrize("preempt", PREEMPTS)
def test_serpt(preempt, servers):
    def rule(job):
        ahead = {exactly(size): exactly(p) for size, p in SIZES[job.stage].items() if exactly(size) > job.age}
        to_go = sum(p * (size - job.age) for size, p in ahead.items()) / sum(ahead.values())
        return to_go, -1, min(ahead) - job.age

    check(rule, servers, policy="serpt", model=CLASSES, preempt=preempt, origins=ORIGINS)


@pytest.mark.parametrize("servers", [1, 3])
@pytest.mark.parametrize("name", RULES)
def test_an_origin_that_is_no_short_decimal(name, servers):
    """The arrivals cannot be restored, so the times are right only to the clock's resolution of 2e-7."""
    policy, rule = RULES[name]
    for preempt in ("always", 0.3):
        origins = [1_767_225_600 + Fraction(1, 3)]
        check(rule, servers, policy=policy, preempt=preempt, origins=origins, precision=2e-5)
