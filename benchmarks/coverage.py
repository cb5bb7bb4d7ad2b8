"""How often the simulator's 95% interval holds the exact mean."""

import numpy as np

import multistage as ms

SEEDS = 200


def covered(job: ms.Job, load: float, policy: str, jobs: int) -> float:
    """The fraction of the seeds whose interval holds the exact mean."""
    exact = ms.mean_response_time(job, load, policy=policy)
    runs = (ms.simulate(job, load, policy=policy, jobs=jobs, seed=seed) for seed in range(SEEDS))
    return float(np.mean([run.interval[0] <= exact <= run.interval[1] for run in runs]))


def table() -> list[list[str]]:
    rows = [["Job", "Load", "Policy", "Jobs in a run", "Covered"]]
    for name, load, policy, jobs in (
        ("R", 0.8, "gittins", 1_000_000),
        ("R", 0.8, "gittins", 20_000),
        ("R", 0.95, "gittins", 300_000),
        ("R", 0.8, "fb", 100_000),
        ("G", 0.8, "gittins", 300_000),
        ("G", 0.8, "fcfs", 300_000),
    ):
        rows.append(
            [name, str(load), policy, f"{jobs:,}", f"{covered(ms.example(name), load, policy, jobs):.1%}"]
        )
    return rows
