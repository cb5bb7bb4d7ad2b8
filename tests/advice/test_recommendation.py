"""The ladder of rules, the one that is recommended, and its code."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from known_logs import log_of, repairs

import multistage as ms
from benchmarks.advice import CASES, Study, optimal_saving
from tools import ROOT

pytestmark = pytest.mark.filterwarnings("ignore:in reading the log")

AWKWARD = "'\"\n{x} \\ </script> 调查"
LADDER = ["fcfs", "arrival order", "stage order", "levels", "ps", "fb", "blind", "gittins", "srpt"]


def kinds_of(paths):
    return [path[-1][0] for path in paths]


@pytest.fixture(scope="module")
def repair_paths():
    return repairs(20_000, 1)


def test_the_ladder_on_the_repair_job_agrees_with_formulas(repair_paths):
    estimate = ms.estimate(log_of(repair_paths), 0.75, by=kinds_of(repair_paths))
    rate = 0.75 / (23 / 3)
    residual, easy_load = rate * 73 / 2, rate * 2 / 3 * 5
    fcfs = 23 / 3 + residual / 0.25
    easy_first = 23 / 3 + residual / (1 - easy_load) * (2 / 3 + 1 / 3 / 0.25)  # priority without preemption
    assert list(estimate.ladder) == LADDER
    for name, exact in {"arrival order": easy_first, "ps": 23 / 3 / 0.25}.items():
        saving = estimate.ladder[name].saving
        assert saving.low < 1 - exact / fcfs < saving.high < saving.low + 0.15
    assert (
        min(estimate.ladder.values(), key=lambda rule: rule.mean.value).mean == estimate.ladder["srpt"].mean
    )


@pytest.mark.parametrize(
    ("preempt", "allowed", "name"),
    [
        ("never", LADDER[:2], "fcfs"),
        ("stages", [*LADDER[:3], "fb", "blind"], "stage order"),
        (0.5, [*LADDER[:4], *LADDER[5:8]], "stage order"),
        ("always", LADDER[:8], "stage order"),
    ],
)
def test_the_simplest_rule_that_the_server_allows(repair_paths, preempt, allowed, name):
    estimate = ms.estimate(log_of(repair_paths), preempt=preempt)
    assert [key for key, rule in estimate.ladder.items() if rule.allowed] == allowed
    assert estimate.recommendation.name == name and estimate.recommendation.held
    assert estimate.with_aging is None or estimate.with_aging.allowed


def test_a_gain_from_types_is_told_from_a_gain_from_stages(repair_paths):
    log = log_of(repair_paths)
    telling = ms.estimate(log, by=kinds_of(repair_paths), preempt="never")
    assert telling.recommendation.name == "arrival order"
    assert [(row.type, row.priority) for row in telling.recommendation.table] == [("easy", 5), ("hard", 13)]
    assert telling.sources["types"].low > 0.1 and telling.sources["stages"].value == pytest.approx(0)
    useless = ms.estimate(log, by=np.arange(len(log)) % 2, preempt="stages").sources
    assert abs(useless["types"].value) < 0.02 and useless["stages"].low > 0.1


def test_a_rule_that_ignores_stages_or_has_none_to_use():
    sizes = np.random.default_rng(1).choice([1, 50], 20_000, p=[0.95, 0.05])
    estimate = ms.estimate(log_of([[("run", size)] for size in sizes]))
    assert estimate.recommendation.name == "levels" and estimate.recommendation.saving.low > 0.5
    first, second, *_ = estimate.recommendation.table
    assert (first.age, second.age) == (0, 1) and first.priority < second.priority


def test_levels_fitted_to_few_jobs_make_a_short_table():
    estimate = ms.estimate(ms.read_log(ROOT / "data" / "logs" / "generated-jobs.csv"))
    plain = ms.Policy(estimate.model).coarsen(4)
    assert len(estimate.ladder["levels"].policy.table()) <= 10 < 20 < len(plain.table())


def test_the_later_jobs_have_no_say_in_the_choice_and_can_overturn_it():
    swapped = [[first, ("easy" if stage == "hard" else "hard", t)] for first, (stage, t) in repairs(5000, 2)]
    steady, changed = (ms.estimate(log_of(repairs(5000, 1) + later)) for later in (repairs(5000, 2), swapped))
    assert steady.recommendation.code == changed.recommendation.code
    assert steady.with_aging.code == changed.with_aging.code
    assert steady.recommendation.held and not changed.recommendation.held
    assert (
        changed.recommendation.summary.startswith("Keep first come")
        and changed.recommendation.saving.high < 0
    )


def test_aging_spares_the_slowest_jobs(repair_paths):
    estimate = ms.estimate(log_of(repair_paths), preempt="stages")
    options = {"jobs": 400_000, "seed": 1, "progress": False}
    fcfs, plain, aged = (
        ms.simulate(ms.example("R"), 0.8, policy=rule.policy, **options)
        for rule in (estimate.ladder["fcfs"], estimate.recommendation, estimate.with_aging)
    )
    assert plain.quantile(0.99) > 1.2 * fcfs.quantile(0.99)
    assert aged.quantile(0.99) < 1.03 * fcfs.quantile(0.99) and aged.mean < 0.98 * fcfs.mean


def test_jobs_that_happen_to_have_no_work_are_no_reason_for_a_change():
    sizes = np.random.default_rng(1).choice([0, 3], 10_000)
    estimate = ms.estimate(log_of([[("run", size)] for size in sizes]), preempt="never")
    assert estimate.recommendation.name == "fcfs" and estimate.ladder["arrival order"].saving.value == 0


def dispatch(rule, arrivals, paths, kinds, servers):
    """The mean response time if a dispatcher runs the rule's code at every tick. All times are whole."""
    namespace = {}
    exec(rule.code, namespace)
    coming = [
        SimpleNamespace(arrival=arrival, left=list(path), type=kind, age=0, served=0)
        for arrival, path, kind in zip(arrivals, paths, kinds, strict=True)
    ][::-1]
    now, waiting, running, total = 0, [], [], 0
    while coming or waiting or running:
        while coming and coming[-1].arrival <= now:
            waiting.append(coming.pop())
        for job in waiting:
            job.stage, job.waited = job.left[0][0], now - job.arrival
        while waiting and len(running) < servers:
            for job in namespace["serve"](waiting):
                waiting.remove(job)
                running.append(job)
        now += 1
        for job in list(running):
            job.age, job.served = job.age + 1, job.served + 1
            if job.age == job.left[0][1]:
                job.left, job.age = job.left[1:], 0
            if not job.left:
                running.remove(job)
                total += now - job.arrival
            elif (
                rule.preempt != "never"
                and job.age % (math.inf if rule.preempt == "stages" else rule.preempt) == 0
            ):
                running.remove(job)
                waiting.append(job)
    return total / len(paths)


@pytest.mark.parametrize(
    ("name", "typing", "servers", "preempt"),
    [
        ("fcfs", None, 2, 1),
        ("arrival order", "ranges", 1, "never"),
        ("arrival order", "classes", 3, 1),
        ("stage order", None, 1, 1),
        ("stage order", "ranges", 2, "stages"),
        ("levels", None, 1, 1),
        ("levels", "classes", 2, 3),
        ("fb", None, 1, 3),
        ("fb", None, 2, "stages"),
        ("blind", None, 1, 3),
        ("blind", None, 1, "stages"),
        ("gittins", "ranges", 1, 1),
        ("gittins", "classes", 2, 3),
    ],
)
def test_a_dispatcher_that_runs_the_code_gets_the_scored_mean(
    name, typing, servers, preempt, tmp_path, monkeypatch
):
    ages = name in ("arrival order", "stage order", "gittins")
    decision = SimpleNamespace(name=name, unsure=False, with_aging=(name, 0.0123) if ages else None)
    monkeypatch.setattr("multistage.advice.recommendation.decide", lambda *_: decision)
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(5)
    hints = rng.integers(1, 12, 1200)
    paths = [
        [(AWKWARD, int(hint)), ("rest", int(rng.choice([1, 2, 25], p=[0.5, 0.4, 0.1])))] for hint in hints
    ]
    kinds = {"ranges": hints.tolist(), "classes": [f"{AWKWARD}{hint // 2}" for hint in hints]}.get(typing)
    arrivals = np.cumsum(rng.poisson(12.5 / servers, 1200))
    log = log_of(
        [[(stage.replace("\n", ""), time) for stage, time in path] for path in paths], arrival=arrivals
    )
    split = {"by": kinds, "bins": 4} if kinds else {}
    estimate = ms.estimate(log, arrivals="unstretched", servers=servers, preempt=preempt, **split)
    for rule in filter(None, (estimate.recommendation, estimate.with_aging)):
        if rule.model is not None:
            ms.save_job(rule.model, "totals.toml" if name == "blind" else "model.toml")
        later = arrivals[600:] - arrivals[600], log.paths[600:], (kinds or hints)[600:]
        assert dispatch(rule, *later, servers) == pytest.approx(rule.mean.value, rel=0.002)


def test_the_repair_job_gets_most_of_its_optimal_saving():
    study = Study(CASES["R"], 200_000)
    assert all(
        study.finding(20_000, seed).true_saving > 0.8 * optimal_saving(study.case.job) for seed in (0, 1)
    )


@pytest.mark.parametrize("case", ["R", "FCFS is best, in bursts of 5"])
def test_short_logs_seldom_mislead(case):
    study = Study(CASES[case], 60_000)
    findings = [study.finding(300, seed) for seed in range(20)]
    assert sum(finding.true_saving < -0.02 for finding in findings) <= 1
    given = [finding.covered for finding in findings if finding.covered is not None]
    assert np.all(np.sum(given, axis=0) >= math.floor(0.9 * len(given))) and (given or case != "R")
