"""Restricted servers, weights, aging and many servers, in runs too long to work out exactly."""

import json
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from cases import build
from scipy import stats

import multistage as ms
from multistage.simulation import replication

RULES = json.loads((Path(__file__).parents[1] / "analysis" / "rules.json").read_text())
R = ms.example("R")
simulate = partial(ms.simulate, progress=False, seed=1)


def misses(run, exact):
    """How many half-widths of its interval a run is from the exact mean."""
    return abs(run.mean - exact) / (run.interval[1] - run.mean)


def test_every_reference_rule():
    distances = []
    for case in RULES:
        for row in case["results"]:
            model = build({"stages": row["model"]}) if "model" in row else None
            rule = {"policy": row["policy"], "preempt": row["preempt"], "model": model}
            jobs = 1_000_000 if row["load"] > 0.9 else 300_000
            run = simulate(build(case), row["load"], jobs=jobs, seed=len(distances), **rule)
            distances.append(misses(run, row["mean"]))
            for name, mean in row.get("by_class", {}).items():
                found = run.by_class[ms.DONE if name == "done" else name]
                assert found == pytest.approx(mean, rel=3 * (run.interval[1] / run.mean - 1))
    assert np.count_nonzero(np.array(distances) > 1) <= stats.binom(len(distances), 0.05).ppf(0.99)
    assert max(distances) < 2


def test_shortest_job_first():
    """The mean is from Mitzenmacher, "Scheduling with Predictions and the Price of Misprediction"."""
    run = simulate(ms.stage(stats.expon()), 0.7, policy="srpt", preempt="never")
    assert misses(run, 2.312197) < 1.5


def test_weights_against_cobhams_formula():
    """A weight of 4 puts the long class first."""
    job = ms.mixture([(0.5, ms.stage(1, "short")), (0.5, ms.stage(3, "long"))])
    residual = 0.3 * (1 + 9) / 2 / 2
    expected = {"long": 3 + residual / 0.55, "short": 1 + residual / (0.55 * 0.4)}
    options = {"preempt": "never", "weights": {"long": 4}}
    run = simulate(job, arrival_rate=0.3, **options)
    assert run.by_class == pytest.approx(expected, rel=0.02)
    assert simulate(job, arrival_rate=0.3, policy=ms.Policy(job, **options)).mean == run.mean


@pytest.mark.parametrize("servers", [1, 3])
@pytest.mark.parametrize("preempt", ["always", 2, "stages"])
def test_aging_leads_from_gittins_to_fcfs(preempt, servers):
    run = partial(simulate, R, 0.8, jobs=50_000, servers=servers, preempt=preempt, keep=True)
    gittins, aged, fcfs = run(), run(aging=0.1), run(policy="fcfs")
    assert gittins.mean < aged.mean < fcfs.mean
    assert aged.quantile(0.999) < gittins.quantile(0.999)
    assert run(aging=1e9).response_times == pytest.approx(fcfs.response_times, abs=1e-6)


def test_a_policy_brings_its_own_server_unless_one_is_given():
    run = partial(ms.replay, [0, 2], [[("diagnose", 1), ("hard", 12)], [("diagnose", 1), ("easy", 4)]])
    policy = ms.Policy(R, preempt="never")
    assert run(policy).completions.tolist() == [13, 18]
    assert run(policy, preempt=3).completions.tolist() == [18, 9]


SAWTOOTH = ms.sequence(
    ms.stage(ms.empirical(np.random.default_rng(0).lognormal(0, spread, 60)), name)
    for name, spread in (("a", 0.5), ("b", 1.2))
)


@pytest.mark.parametrize("servers", [1, 2, 7])
@pytest.mark.parametrize("rule", [{}, {"policy": "serpt"}, {"aging": 0.05}, {"preempt": 0.25}], ids=str)
def test_skipping_segments_changes_nothing(rule, servers):
    """A timeline makes the loop stop at every segment. Jobs come in batches, and some outlive the model."""
    rng = np.random.default_rng(servers)
    arrivals = 20 * rng.integers(0, 40 // servers, 200)
    paths = [[("a", a), ("b", b)] for a, b in rng.lognormal(0, [0.5, 1.2], (200, 2))]
    run = partial(ms.replay, arrivals, paths, model=SAWTOOTH, servers=servers, **rule)
    assert run().completions == pytest.approx(run(timeline=True).completions, abs=1e-7)


@pytest.mark.filterwarnings("ignore:.*too few")
@pytest.mark.parametrize("servers", [1, 4])
@pytest.mark.parametrize(
    "rule",
    [
        *({"policy": policy} for policy in ms.POLICIES),
        *({"preempt": preempt, "aging": 0.05} for preempt in ("always", 0.25, "stages", "never")),
        {"policy": "srpt", "preempt": "stages"},
        {"policy": "fb", "preempt": 0.25},
    ],
    ids=str,
)
def test_a_simulation_in_blocks_is_one_replay_of_its_jobs(rule, servers, monkeypatch):
    arrivals, paths, make_jobs = [0.0], [], replication.make_jobs

    def note_jobs(times, drawn, *others):
        arrivals.extend(arrivals[-1] + times)
        paths.extend([("a", a), ("b", b)] for a, b in drawn.durations.reshape(-1, 2))
        return make_jobs(times, drawn, *others)

    monkeypatch.setattr(replication, "make_jobs", note_jobs)
    monkeypatch.setattr(replication, "_BLOCK", 64)
    run = simulate(SAWTOOTH, 0.9, jobs=2000, servers=servers, keep=True, **rule)
    whole = ms.replay(arrivals[1:], paths, model=SAWTOOTH, servers=servers, **rule)
    assert run.response_times == pytest.approx(whole.response_times[200:2200], abs=1e-6)


@pytest.mark.parametrize("policy", ["gittins", "fcfs", "ps", "fb"])
def test_two_hundred_servers_against_erlangs_formula(policy):
    present = stats.poisson(190)
    all_busy = present.pmf(200) / 0.05
    waits = all_busy / (all_busy + present.cdf(199))
    run = simulate(ms.stage(stats.expon()), 0.95, policy=policy, servers=200)
    assert misses(run, 1 + waits / 10) < 1.5


@pytest.mark.parametrize("servers", [1, 50])
@pytest.mark.parametrize("policy", ["ps", "fb"])
def test_a_burst_shares_equally(policy, servers):
    sizes = np.sort(np.random.default_rng(0).lognormal(size=5000))
    slowdown = np.maximum(np.arange(5000, 0, -1) / servers, 1)
    result = ms.replay(np.zeros(5000), [[("x", size)] for size in sizes], policy, servers=servers)
    assert result.completions == pytest.approx(np.cumsum(np.diff(sizes, prepend=0) * slowdown), rel=1e-9)
