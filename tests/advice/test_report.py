"""`make report`: one page that needs nothing else, in which a user's text stays text."""

import base64
import csv
import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from bs4 import BeautifulSoup

import multistage as ms
from multistage.cli.execute import NotebookError
from multistage.cli.report import parameters, write_report
from tools import ROOT, samples

NAMES = {"triage": "<script>alert(1)</script>", "reply": "=1+1", "fix": r"$\frac{$ **b**", "review": "调查"}


def report(source, target, options=""):
    return write_report(source, target, parameters(options), "Use PARAMS=")


def page_of(path):
    return BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser")


def download(page, name):
    return base64.b64decode(page.find("a", download=name)["href"].split(",")[1]).decode()


def cells(page):
    return [[cell.get_text() for cell in row.select("td")] for row in page.select("tr:has(td)")]


def seconds(text):
    number, unit = text.split()
    return float(number) * {"min": 60, "h": 3600}[unit]


def make(*arguments):
    command = ["make", "-s", "report", f"PY={sys.executable}", *arguments]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True)


def test_awkward_names_through_make(tmp_path):
    visits = (
        samples.tickets(1200, seed=2).replace({"stage": NAMES}).rename(columns={"kind": "it's $(a) kind"})
    )
    visits.loc[5, "end"] = pd.Timestamp("2023-01-01")
    visits.to_csv(log := tmp_path / 'it\'s "my" $HOME $(error x) `y` {z} <b>.csv', index=False)
    options = "PARAMS=load=0.7 servers=2 preempt=stages stage=Stage by=it's $(a) kind"
    run = make(f"LOG={log}", f"OUT={tmp_path}/new $x/a b.html", options)
    assert run.returncode == 0, run.stderr
    page = page_of(tmp_path / "new $x" / "a b.html")
    assert not page.select("script, iframe") and len(page.select("img")) == 3
    assert all(tag[key].startswith("data:") for key in ("src", "href") for tag in page.select(f"[{key}]"))
    assert all(
        text in page.get_text() for text in [log.name, *NAMES.values(), "2 servers", "70% of the time"]
    )
    assert ["negative duration", "1", "left out", "7"] in cells(page)

    with pytest.warns(UserWarning, match="negative"):
        estimate = ms.estimate(ms.read_log(log), 0.7, by="it's $(a) kind", servers=2, preempt="stages")
    rule = estimate.recommendation
    assert page.select_one(".answer p").get_text() == rule.headline == run.stdout.splitlines()[0]
    assert page.select_one("pre").get_text() == download(page, "rule.py") == rule.code
    title, *times = (cell.get_text() for cell in page.select("tr.chosen td")[:3])
    assert title.startswith(rule.title)
    assert list(map(seconds, times)) == pytest.approx([rule.mean.value, rule.p99.value], rel=0.005)


def test_a_job_file(tmp_path):
    job = ms.Job({"=diagnose": 1, "easy": 4, "hard": 12}, {"=diagnose": {"easy": 2 / 3, "hard": 1 / 3}})
    ms.save_job(job, tmp_path / "job.toml")
    assert "priority levels" in report(tmp_path / "job.toml", tmp_path / "job.html", "load=0.75")
    page = page_of(tmp_path / "job.html")
    assert [(row[0], row[1][0]) for row in cells(page)[:3]] == [
        ("=diagnose", "0"),
        ("easy", "0"),
        ("hard", "1"),
    ]
    assert next(row[-1] for row in cells(page) if row[0].startswith("Full Gittins")) == "17.9"
    assert "saves 17.0%" in page.get_text()
    table = csv.DictReader(io.StringIO(download(page, "priorities.csv")))
    assert {row["stage"] for row in table} == {"'=diagnose", "easy", "hard"}
    assert download(page, "job.toml") == (tmp_path / "job.toml").read_text()


@pytest.mark.parametrize(("jobs", "answer"), [(10_000, "Keep first come"), (3, "Too little data.")])
def test_exponential_jobs(tmp_path, jobs, answer):
    sizes = np.random.default_rng(1).exponential(size=jobs)
    pd.DataFrame({"job": range(jobs), "stage": "a", "duration": sizes}).to_csv(tmp_path / "log.csv.gz")
    said = report(tmp_path / "log.csv.gz", tmp_path / "log.html")
    assert said.startswith(answer) and "Only one stage was found" in said
    assert not page_of(tmp_path / "log.html").select("pre")


def test_many_stages_are_summarised_in_human_units(tmp_path):
    days = np.random.default_rng(1).uniform(1, 1.36, (120, 55))
    pd.DataFrame(days).add_prefix("step ").to_csv(tmp_path / "log.csv", index=False)
    stages = ", ".join(f"step {k}" for k in range(55))
    report(tmp_path / "log.csv", tmp_path / "log.html", f"stages={stages} unit=d preempt=never")
    page = page_of(tmp_path / "log.html")
    assert "55 stages. A job needs 65 days of work" in page.get_text()
    assert "The other 43 rows" in page.get_text() and not page.find("img", alt="Stage diagram")


def test_a_refusal_is_one_message_and_keeps_the_last_page(tmp_path):
    (log := tmp_path / "log.csv").write_text("job,stage,duration\n1,a,09:30\n")
    (page := tmp_path / "log.html").write_text("the last report")
    with pytest.raises(NotebookError, match=r'(?s)^log.csv: .09:30. \(row 2.*clock="h:m".*PARAMS='):
        report(log, page)
    assert page.read_text() == "the last report"
    with pytest.raises(NotebookError, match=r"must be an \.html file"):
        report(log, log)
    with pytest.raises(NotebookError, match="is not a file"):
        report(tmp_path / "absent.csv", page)


def test_parameters():
    assert parameters('load=9/10 job=Case ID clock="m:s" dayfirst=false') == {
        "load": 0.9,
        "reading": {"job": "Case ID", "clock": "m:s", "dayfirst": False},
    }
    for text in ("a b, c", "[a b, c]", "['a b', 'c']"):
        assert parameters(f"stages={text}")["reading"] == {"stages": ["a b", "c"]}
    for text in ("a: 0.15, b: 3", "{a: .15, b: 3}", "{'a': 0.15, 'b': 3}"):
        assert parameters(f"stages={text}")["reading"] == {"stages": {"a": 0.15, "b": 3}}
    with pytest.raises(NotebookError, match="laod"):
        parameters("laod=0.5")
