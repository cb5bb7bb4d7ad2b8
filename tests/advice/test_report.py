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


def make(*arguments):
    command = ["make", "-s", "report", f"PY={sys.executable}", *arguments]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True)


def test_awkward_names_through_make(tmp_path):
    visits = samples.tickets(300, seed=2).replace({"stage": NAMES}).rename(columns={"kind": "it's $(a) kind"})
    visits.loc[5, "end"] = pd.Timestamp("2023-01-01")
    visits.to_csv(log := tmp_path / 'it\'s "my" $HOME $(error x) `y` {z} <b>.csv', index=False)
    run = make(
        f"LOG={log}", f"OUT={tmp_path}/new $x/a b.html", "PARAMS=load=0.7 stage=Stage by=it's $(a) kind"
    )
    assert run.returncode == 0, run.stderr
    page = page_of(tmp_path / "new $x" / "a b.html")
    assert not page.select("script, pre, iframe") and len(page.select("img")) == 3
    assert all(tag[key].startswith("data:") for key in ("src", "href") for tag in page.select(f"[{key}]"))
    assert all(text in page.get_text() for text in [log.name, *NAMES.values(), "one server", "At load 0.7"])
    assert ["negative duration", "1", "left out", "7"] in cells(page)

    with pytest.warns(UserWarning, match="negative"):
        estimate = ms.estimate(ms.read_log(log), 0.7, by="it's $(a) kind")
    assert page.select_one(".answer p").get_text() == estimate.summary == run.stdout.splitlines()[0]
    predicted, mean, p99, _ = estimate.policies["fcfs"]
    shown = next(row for row in cells(page) if row[0] == "FCFS")
    numbers = [float(cell.split()[0].replace(",", "")) for cell in shown[1:4]]
    assert numbers == pytest.approx([predicted, mean.value, p99.value], rel=0.005)


def test_a_job_file(tmp_path):
    job = ms.Job({"=diagnose": 1, "easy": 4, "hard": 12}, {"=diagnose": {"easy": 2 / 3, "hard": 1 / 3}})
    ms.save_job(job, tmp_path / "job.toml")
    assert "saves 17.0%" in report(tmp_path / "job.toml", tmp_path / "job.html", "load=0.75")
    page = page_of(tmp_path / "job.html")
    rule = [(row[0], row[3], row[-1]) for row in cells(page)[:3]]
    assert rule == [("1. easy", "4", "never"), ("2. =diagnose", "5.5", "never"), ("3. hard", "12", "at once")]
    assert cells(page)[3][:2] == ["Multistage Gittins", "17.9"]
    table = csv.DictReader(io.StringIO(download(page, "priorities.csv")))
    assert {row["stage"] for row in table} == {"'=diagnose", "easy", "hard"}
    assert download(page, "job.toml") == (tmp_path / "job.toml").read_text()


@pytest.mark.parametrize(("jobs", "verdict"), [(10_000, "No gain."), (3, "Too little data.")])
def test_exponential_jobs(tmp_path, jobs, verdict):
    sizes = np.random.default_rng(1).exponential(size=jobs)
    pd.DataFrame({"job": range(jobs), "stage": "a", "duration": sizes}).to_csv(tmp_path / "log.csv.gz")
    assert report(tmp_path / "log.csv.gz", tmp_path / "log.html").startswith(verdict)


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
