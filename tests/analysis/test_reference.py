import pytest
from cases import REFERENCE, build, each_reference

import multistage as ms


@each_reference
def test_mean_and_indices(case):
    job, rtol = build(case), case["rtol"]
    assert job.mean() == pytest.approx(case["mean"], rel=1e-11)
    if "sjp_index" in case:
        assert ms.sjp_index(job) == pytest.approx(case["sjp_index"], rel=rtol)
    for stage, age, index in case.get("state_indices", []):
        assert ms.sjp_index(job, stage, age) == pytest.approx(index, rel=rtol)
        assert ms.sjp_index(job.at(stage, age)) == pytest.approx(index, rel=rtol)


@each_reference
def test_response_times(case):
    job = build(case)
    for row in case["response_time"]:
        for policy in row.keys() - {"load"}:
            computed = ms.mean_response_time(job, load=row["load"], policy=policy)
            assert computed == pytest.approx(row[policy], rel=case["rtol"]), policy


@pytest.mark.parametrize(("name", "number"), [("ABC", 0), ("R", 1), ("G", -2), ("retry", -1)])
def test_the_example_files_hold_the_reference_jobs(name, number):
    case = REFERENCE[number]
    row = case["response_time"][0]
    assert ms.mean_response_time(ms.example(name), row["load"]) == pytest.approx(
        row["gittins"], rel=case["rtol"]
    )


@pytest.mark.parametrize(("name", "percentages"), [("ABC", [12, 21]), ("R", [17, 28])])
def test_the_papers_percentages(name, percentages):
    staged, blind = (
        ms.mean_response_time(ms.example(name), [0.75, 0.93], policy=p) for p in ("gittins", "blind")
    )
    assert (100 * (1 - staged / blind)).round().tolist() == percentages


def test_the_order_of_a_b_and_c():
    assert [ms.sjp_index(ms.example(name)) for name in "BCA"] == [6, 8, 10]
