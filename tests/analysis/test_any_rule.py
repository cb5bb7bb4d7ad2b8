"""The exact mean under any rule, against values that were found in other ways.

rules.json was computed apart from this package, in rational arithmetic over every sample path.
"""

import json
from pathlib import Path

import pytest
from cases import build

import multistage as ms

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
