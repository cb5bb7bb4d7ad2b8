"""The ledger covers the paper, each check can fail, and the committed figures hold the right numbers."""

import csv
import re
from operator import attrgetter

import numpy as np
import pytest
import readalong
from readalong import checking

import multistage as ms
from multistage.cli.ledger import anchor, faults, recorded, report
from tools import ROOT

# Every theorem, lemma, proposition, corollary, algorithm, figure and table in the paper's source.
LABELS = """
    thm:gittins thm:composition thm:queueing_time cor:decomposition alg:gittins
    lem:sjp_properties lem:cost_a lem:cost_bc lem:freezing_defined lem:freezing_fair lem:opt_interference
    lem:serve_one prop:gittins_fair prop:cost_p prop:cost_q prop:stochastic_first
    fig:multistage_examples fig:multistage_difference fig:sequential_composition fig:mixture_composition
    fig:q fig:r tab:job_notation tab:sjp_notation tab:construction_notation
"""
ROW = {
    "section": "1",
    "item": "Lemma 1",
    "says": "It is so.",
    "notebook": "nb",
    "check": "We look.",
    "brief": "looks right.",
    "kind": "claim",
    "against": "independent",
}
ERRATA = "## 1. A slip\n## 21. The proof of Lemma 5.7, step (ii)"


def columns(name):
    with (ROOT / "figures" / f"{name}.csv").open(encoding="utf-8", newline="") as file:
        return {heading: cells for heading, *cells in zip(*csv.reader(file), strict=True)}


@pytest.fixture
def shown(monkeypatch):
    results = []
    monkeypatch.setattr(checking, "ledger", lambda: {"sound": ROW, "slip": {**ROW, "erratum": 2}})
    monkeypatch.setattr(checking, "show_markdown", lambda text, checks: results.extend(checks))
    return results


def test_every_result_of_the_paper_has_a_row_that_agrees():
    assert set(LABELS.split()) <= {
        row.get("label") for row in checking.ledger().values() if "erratum" not in row
    }


def test_the_stored_notebooks_give_the_committed_report():
    rows, results = checking.ledger(), recorded(sorted(ROOT.glob("notebooks/*.ipynb")))
    errata = (ROOT / "docs" / "errata.md").read_text(encoding="utf-8")
    assert faults(rows, results, errata) == []
    assert report(rows, results, errata) == (ROOT / "figures" / "ledger.md").read_text(encoding="utf-8")


def test_the_report_counts_the_papers_claims_alone_and_marks_the_rest():
    rows = {
        "sound": ROW,
        "sound too": ROW,
        "circular": {**ROW, "against": "itself"},
        "slip": {**ROW, "erratum": 21},
        "mended": {**ROW, "kind": "correction", "against": "itself"},
        "table": {**ROW, "kind": "exhibit"},
        "extra": {**ROW, "kind": "ours"},
    }
    text = report(rows, {("nb", name): [{"computed": "1", "claimed": "1"}] for name in rows}, ERRATA)
    opening, table = text.split("## Section 1")
    assert "We check 4 claims" in opening
    assert re.findall(r"\| (\d+) \|", opening) == ["2", "1", "1"]
    lines = dict(zip(rows, table.strip().splitlines()[2:], strict=True))
    assert [name for name in rows if "self-check" in lines[name]] == ["circular", "mended"]
    assert [name for name in rows if "| It is so." not in lines[name]] == ["mended", "table", "extra"]
    assert "(../docs/errata.md#21-the-proof-of-lemma-57-step-ii)" in lines["slip"]


def test_an_anchor_keeps_hyphens_and_drops_other_punctuation():
    assert anchor("1. The size of jobs A, B and C") == "1-the-size-of-jobs-a-b-and-c"
    assert anchor("Single-job profit: what's it for?") == "single-job-profit-whats-it-for"


@pytest.mark.parametrize(("relation", "wrong"), [("==", 2.001), ("==", 1.999), ("<=", 2.001), (">=", 1.999)])
def test_one_wrong_value_fails_a_check(shown, relation, wrong):
    with pytest.raises(AssertionError, match="disagrees"):
        readalong.check("sound", [2, 2, wrong], relation, 2)
    readalong.check("sound", [2, 2, wrong], relation, 2, atol=0.002)
    readalong.check("slip", [2, 2, wrong], relation, 2)
    assert [result["agrees"] for result in shown] == [True, False]


def test_an_erratum_that_agrees_fails(shown):
    with pytest.raises(AssertionError, match="listed as an erratum"):
        readalong.check("slip", 2, "==", 2)


@pytest.mark.parametrize(("computed", "atol"), [([], 0), ([1, np.nan], 0), (1, np.inf)])
@pytest.mark.parametrize("name", ["sound", "slip"])
def test_a_check_of_nothing_is_refused(shown, name, computed, atol):
    with pytest.raises(ValueError, match="finite"):
        readalong.check(name, computed, "==", 1, atol=atol)


@pytest.mark.parametrize(
    ("row", "verdicts", "fault"),
    [
        (ROW, None, "does not check it"),
        (ROW, [True, False], "disagrees"),
        ({**ROW, "erratum": 1}, [True], "yet agrees"),
        ({**ROW, "erratum": 2}, [False], "no erratum 2"),
        ({**ROW, "eratum": 1}, [True], "unknown field eratum"),
        ({field: ROW[field] for field in ROW if field != "kind"}, [True], "missing or unknown field kind"),
        ({**ROW, "kind": "remark"}, [True], "kind is 'remark'"),
        ({**ROW, "against": "self"}, [True], "against is 'self'"),
        ({**ROW, "erratum": 1, "kind": "ours"}, [False], "must be claim"),
        ({**ROW, "brief": "word " * 13}, [True], "more than 12 words"),
    ],
)
def test_the_report_refuses(row, verdicts, fault):
    results = {("nb", "a"): [{"agrees": verdict} for verdict in verdicts]} if verdicts else {}
    [found] = faults({"a": row}, results, ERRATA)
    assert fault in found


@pytest.mark.parametrize(("name", "rows"), [("table-1", 8), ("table-2", 3), ("table-3", 3)])
def test_each_name_in_a_notation_table_exists(name, rows):
    cells = columns(name)["In the package"]
    assert len(cells) == rows
    for cell in cells:
        paths = re.findall(r"`ms\.([\w.]+)`", cell)
        assert paths and all(path.split(".")[0] in ms.__all__ and attrgetter(path)(ms) for path in paths)


@pytest.mark.parametrize(
    ("name", "sizes", "percentages"),
    [("figure-5", {5: 1 / 2, 16: 1 / 2}, [12, 21]), ("figure-6", {5: 2 / 3, 13: 1 / 3}, [17, 28])],
)
def test_the_numbers_behind_the_plots(name, sizes, percentages):
    data = {key: np.array([float(cell or "nan") for cell in cells]) for key, cells in columns(name).items()}
    load, marked = data["load"], np.isin(data["load"], [0.75, 0.93])
    first, second = (sum(chance * size**power for size, chance in sizes.items()) for power in (1, 2))
    assert data["fcfs"] == pytest.approx(first + load / (1 - load) * second / (2 * first), rel=1e-8)
    assert (100 * (1 - data["gittins"] / data["blind"])[marked]).round().tolist() == percentages
    for policy in ("fcfs", "blind", "gittins"):
        width = (data[f"{policy}_high"] - data[f"{policy}_low"])[marked]
        assert (abs(data[f"{policy}_simulated"] - data[policy])[marked] < width).all()
        assert (width < 0.1 * data[policy][marked]).all()


@pytest.mark.parametrize(
    ("name", "job", "arrows"),
    [
        ("figure-1", "R", "diagnose>easy diagnose>hard easy>done hard>done"),
        ("figure-2", "C", "d₁>S S>d₂ d₂>done"),
        ("figure-3", "J ▷ K", "deliver>diagnose diagnose>easy diagnose>hard easy>done hard>done"),
        (
            "figure-4",
            "J or K",
            "pick>deliver pick>diagnose deliver>done diagnose>easy diagnose>hard easy>done hard>done",
        ),
    ],
)
def test_the_arrows_behind_the_diagrams(name, job, arrows):
    data = columns(name)
    rows = zip(data["job"], data["stage"], data["next"], strict=True)
    assert [f"{stage}>{target}" for title, stage, target in rows if title == job] == arrows.split()
