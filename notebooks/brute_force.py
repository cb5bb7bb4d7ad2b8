"""The paper's definitions, evaluated the slow way, for the notebooks to check the package against.

Nothing here uses an SJP function or the composition law. Jobs must be small, with finite sizes and no loop.
"""

import tomllib
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

import multistage as ms

Floats = NDArray[np.float64]
#: A job as the notebooks' miniature writes it: {stage: ({size: chance}, {next stage or "done": chance})}.
PlainJob = dict[str, tuple[dict[float, float], dict[str, float]]]


class Outcome(NamedTuple):
    """A stopping policy, its chance of completing the job, and the expected time that it serves it."""

    stop_at: dict[str, float]
    completes: float
    serves: float


def as_job(plain: PlainJob) -> ms.Job:
    """Turn a job of the miniature into one of the package."""
    sizes = {stage: size for stage, (size, _) in plain.items()}
    transitions = {
        stage: {ms.DONE if target == "done" else target: chance for target, chance in arrows.items()}
        for stage, (_, arrows) in plain.items()
    }
    return ms.Job(sizes, transitions)


def as_plain(job: ms.Job) -> PlainJob:
    """Turn a job of the package into one of the miniature. Its job file lists the values of each size."""
    with TemporaryDirectory() as folder:
        path = Path(folder, "job.toml")
        ms.save_job(job, path)
        saved = tomllib.loads(path.read_text(encoding="utf-8"))["stages"]
    plain: PlainJob = {}
    for stage in dict.fromkeys([job.start, *job.stages]):
        size = saved[stage]["size"]
        if not isinstance(size, dict):
            sizes = {size: 1.0}
        elif "values" in size:
            sizes = dict(zip(size["values"], size["probabilities"], strict=True))
        else:
            raise ValueError(f"stage {stage!r} has the size {job.sizes[stage]}, which is no list of values")
        row = job.transitions[stage].items()
        plain[stage] = sizes, {target if isinstance(target, str) else "done": p for target, p in row}
    return plain


def law(job: ms.Job, stage: str) -> tuple[Floats, Floats]:
    """Return the values that a stage's size can take, and their probabilities."""
    sizes, _ = as_plain(ms.stage(job.sizes[stage], name="alone"))["alone"]
    return np.array(list(sizes)), np.array(list(sizes.values()))


def outcomes(job: ms.Job) -> list[Outcome]:
    """Follow every stopping policy that gives up only at the start of a stage or just after a possible size.

    Giving up at any other age costs more and completes no more.
    """
    laws = {stage: law(job, stage) for stage in job.stages}

    def follow(stage: object, stop_at: dict[str, float]) -> Floats:
        if not isinstance(stage, str):
            return np.array([1.0, 0.0])
        values, chances = laws[stage]
        later = sum(chance * follow(target, stop_at) for target, chance in job.transitions[stage].items())
        own = np.array([0.0, chances @ np.minimum(values, stop_at[stage])])
        return np.asarray(own + chances[values <= stop_at[stage]].sum() * later)

    choices = [sorted({0.0, *laws[stage][0].tolist()}) for stage in job.stages]
    policies = [dict(zip(job.stages, ages, strict=True)) for ages in product(*choices)]
    return [Outcome(policy, *follow(job.start, policy).tolist()) for policy in policies]


def profit(job: ms.Job, rewards: ArrayLike) -> Floats:
    """Definition 3.1: the best expected profit of any stopping policy, for each reward."""
    lines = [np.multiply(rewards, one.completes) - one.serves for one in outcomes(job)]
    return np.asarray(np.max(lines, axis=0))


def gittins_index(job: ms.Job) -> float:
    """Definition 3.4: the best ratio of the chance of completion to the expected service."""
    return max(one.completes / one.serves for one in outcomes(job) if one.serves > 0)


def random_jobs(count: int, seed: int, stages: int = 3) -> list[ms.Job]:
    """Make jobs whose stages have two possible sizes each, and may skip ahead or end early."""
    rng = np.random.default_rng(seed)
    names = [f"s{number}" for number in range(stages)]

    def split(options: list[object]) -> dict[object, float]:
        return dict(zip(options, rng.dirichlet(np.full(len(options), 2.0)).tolist(), strict=True))

    return [
        ms.Job(
            {name: split(rng.choice(np.arange(1, 13), 2, replace=False).tolist()) for name in names},
            {name: split([*names[number + 1 :], ms.DONE]) for number, name in enumerate(names)},
        )
        for _ in range(count)
    ]
