"""Jobs that several test files share.

reference.json holds values computed apart from this package: in rational arithmetic for finite jobs, from the
textbook integrals for one-stage continuous ones, and by brute force on fine grids for job G and the loop.
"""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings
from hypothesis import strategies as st
from scipy import stats

import multistage as ms

REFERENCE = json.loads(Path(__file__).with_name("reference.json").read_text())
each_reference = pytest.mark.parametrize("case", REFERENCE, ids=lambda case: case["name"].split(":")[0])


def build(case):
    def size(spec):
        if "scipy" in spec:
            return getattr(stats, spec["scipy"])(*spec["args"])
        return dict(zip(spec["values"], spec["probabilities"], strict=True))

    stages = case["stages"]
    return ms.Job(
        {name: size(stage["size"]) for name, stage in stages.items()},
        {n: {ms.DONE if to == "done" else to: p for to, p in s["next"].items()} for n, s in stages.items()},
    )


def chances(keys, most):
    weights = st.dictionaries(keys, st.integers(1, 9), min_size=1, max_size=most)
    return weights.map(lambda w: {key: weight / sum(w.values()) for key, weight in w.items()})


@st.composite
def finite_specs(draw, loops=False):
    """(sizes, transitions) of a small job with branches and zero sizes, whose mean is positive."""
    names = [f"s{i}" for i in range(draw(st.integers(1, 4)))]
    sizes = {name: draw(chances(st.sampled_from([0, 0.5, 1, 2, 3, 7, 20, 60]), 3)) for name in names}
    if not max(sizes["s0"]):
        sizes["s0"] = {0: 0.5, 4: 0.5}
    transitions = {}
    for i, name in enumerate(names):
        row = draw(chances(st.sampled_from([*names[i + 1 :], ms.DONE]), 3))
        if loops and draw(st.booleans()):
            row = {to: 0.7 * p for to, p in row.items()} | {draw(st.sampled_from(names[: i + 1])): 0.3}
        transitions[name] = row
    return sizes, transitions


seeded = settings(derandomize=True, deadline=None, database=None, max_examples=60)


def retries(size, chance):
    """One stage that repeats with the given chance."""
    return ms.Job({"try": size}, {"try": {"try": chance, ms.DONE: 1 - chance}})


def times(job, load, policies=ms.POLICIES, **options):
    return np.array([ms.mean_response_time(job, load, policy=policy, **options) for policy in policies])


def own(a=0, b=np.inf, base=stats.rv_continuous, **formulas):
    """A user's subclass on (a, b) with only the given formulas: `cdf=f` defines `_cdf`."""

    def method(formula):
        return (lambda self: formula()) if formula is formulas.get("stats") else lambda self, x: formula(x)

    return type("Own", (base,), {f"_{name}": method(f) for name, f in formulas.items()})(a=a, b=b)


def pollaczek_khinchine(mean, second_moment, load=0.8):
    """The mean response time under FCFS."""
    return mean + load * second_moment / (2 * mean * (1 - load))
