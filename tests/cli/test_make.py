"""The Makefile's rules, the override variable, and the check that the figures are current."""

import os
import shutil
import subprocess
import sys

import pytest

from multistage.cli.execute import NotebookError
from multistage.cli.parameters import parse
from tools import ROOT
from tools.compare import differences

KNOWN = {"p": 0.5, "jobs": 10, "loads": [0.5], "name": "R"}


@pytest.fixture
def project(tmp_path):
    """A copy of the project as it stands after `make figures`, without running it."""
    for name in ("benchmarks", "data", "docs", "figures", "multistage", "notebooks", "tools"):
        shutil.copytree(ROOT / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("Makefile", "requirements.lock"):
        shutil.copy(ROOT / name, tmp_path)
    for name in ("notebooks", "figures"):
        shutil.copytree(tmp_path / name, tmp_path / "build" / name)
    for time, pattern in enumerate(["**/*", "build/notebooks/*", "build/figures/*", "figures/*"]):
        for path in tmp_path.glob(pattern):
            os.utime(path, (1e9 + time, 1e9 + time))
    return tmp_path


def make(project, *arguments):
    env = {name: value for name, value in os.environ.items() if not name.startswith(("MAKE", "MFLAGS"))}
    env["PATH"] = os.pathsep.join([os.path.dirname(sys.executable), env["PATH"]])
    command = ["make", f"PY={os.path.basename(sys.executable)}", *arguments]
    return subprocess.run(command, cwd=project, env=env, capture_output=True, text=True)


def planned_after(project, changed):
    """The notebooks that `make figures` would run once this file has changed."""
    (project / changed).touch()
    plan = make(project, "-n", "figures")
    assert plan.returncode == 0
    return {line.split("/")[-1] for line in plan.stdout.splitlines() if "multistage.cli.execute" in line}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize(
    ("changed", "runs"),
    [
        ("docs/jobs.md", "none"),
        ("notebooks/01-introduction.ipynb", "01*.ipynb"),
        ("multistage/index/profit.py", "[0-9]*.ipynb"),
        ("multistage/simulation/engine/line.py", "[0-9]*.ipynb"),
        ("data/jobs/R.toml", "[0-9]*.ipynb"),
    ],
)
def test_only_stale_notebooks_run(project, changed, runs):
    assert planned_after(project, changed) == {path.name for path in (project / "notebooks").glob(runs)}


def test_a_change_to_the_miniature_reruns_the_notebooks_that_import_it(project):
    planned = planned_after(project, "notebooks/03-single-job-profit.ipynb")
    assert "04-composition.ipynb" in planned and "01-introduction.ipynb" not in planned


def test_only_stale_figures_are_written(project):
    (project / "build/notebooks/04-composition.ipynb").touch()
    (project / "build/figures/ledger.md").touch()
    written = {line.split("/")[1].split(".")[0] for line in make(project, "figures").stdout.splitlines()}
    assert written == {"figure-3", "figure-4", "table-3", "ledger", "README"}
    assert make(project, "figures").stdout.count("wrote") == 0


def test_a_deleted_figure_comes_back(project):
    (project / "figures" / "figure-3.pdf").unlink()
    assert make(project, "figures").stdout.split() == ["wrote", "figures/figure-3.pdf"]
    assert contents(project / "figures") == contents(ROOT / "figures")


def test_an_override_writes_elsewhere(project):
    for path in (project / "notebooks").glob("*.ipynb"):
        if not path.name.startswith(("01", "02")):
            path.unlink()
    run = make(project, "figures", "PARAMS=p_easy=1/4")
    assert run.returncode == 0, run.stderr
    assert "R,diagnose,1,1,easy,0.25\n" in (project / "build/custom/figures/figure-1.csv").read_text()
    assert contents(project / "figures") == contents(ROOT / "figures")


def test_an_unknown_name_is_refused_and_never_interpreted(project):
    name = "$(MAKE)`false`;'"
    run = make(project, "figures", f"PARAMS={name}=1")
    assert run.returncode != 0 and f"no notebook has a parameter {name!r}" in run.stderr
    assert not (project / "build" / "custom").exists()


def test_values_arrive_as_the_kind_of_their_default():
    values = parse("p=1e-6 jobs = 1e3 loads=[0.1, 0.2] name='a b'", KNOWN)
    assert repr(values) == "{'p': 1e-06, 'jobs': 1000, 'loads': [0.1, 0.2], 'name': 'a b'}"


@pytest.mark.parametrize(
    "text", ["p", "p=", "p=half", "p=nan", "p=1/0", "jobs=1.5", "loads=1", "p=1 p=2", "q=1"]
)
def test_bad_overrides_are_refused(text):
    with pytest.raises(NotebookError, match=rf"\b{text.split('=')[0]}\b"):
        parse(text, KNOWN)


@pytest.mark.parametrize(
    ("text", "current"),
    [
        ("load,time\n0.75,17.8658192\n", True),
        ("load,time\n0.75,17.8658193\n", True),
        ("load,time\n0.75,17.8659192\n", False),
        ("load,time\n0.75,-17.8658192\n", False),
        ("load,time\n0.75,nan\n", False),
        ("load,mean\n0.75,17.8658192\n", False),
        ("load,time\n", False),
        (None, False),
    ],
)
def test_stale_numbers_are_found_but_not_noise(tmp_path, text, current):
    for name, content in [("fresh", "load,time\n0.75,17.8658192\n"), ("committed", text)]:
        (tmp_path / name).mkdir()
        if content:
            (tmp_path / name / "figure.csv").write_text(content)
    assert (differences(tmp_path / "committed", tmp_path / "fresh") == []) == current
