"""The pinned versions agree with pyproject.toml, and an installed copy works outside the checkout."""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import time
import tomllib
import urllib.request
import venv
from importlib.metadata import distribution
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tools import ROOT
from tools.compare import differences

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
PIP = sys.executable, "-m", "pip", "-q"
USE = """
import importlib.util, sys
import multistage as ms
assert ms.__file__.startswith(sys.prefix), ms.__file__
assert not any(map(importlib.util.find_spec, ["matplotlib", "pandas", "IPython"]))
assert all(ms.example(name)._repr_svg_().startswith("<svg") for name in sys.argv[1:])
print(round(ms.mean_response_time(ms.example("R"), load=0.75), 4))
"""


def applicable(lines):
    parsed = map(Requirement, lines)
    return [one for one in parsed if one.marker is None or one.marker.evaluate({"extra": ""})]


def closure(requirements):
    found = {}
    for requirement in requirements:
        package = distribution(requirement.name)
        found |= {package.name: package, **closure(applicable(package.requires or []))}
    return found


def run(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stderr
    return result.stdout


def test_the_lock_pins_everything_that_pyproject_asks_for():
    lock = applicable((ROOT / "requirements.lock").read_text(encoding="utf-8").splitlines())
    assert all([spec.operator for spec in pin.specifier] == ["=="] for pin in lock)
    pins = {canonicalize_name(pin.name): next(iter(pin.specifier)).version for pin in lock}
    groups = [PROJECT["dependencies"], *PROJECT["optional-dependencies"].values()]
    for wanted in applicable(line for group in groups for line in group if not line.startswith("multistage")):
        version = pins.get(canonicalize_name(wanted.name))
        assert version and version in wanted.specifier, f"{wanted}: run `make lock`"


def test_conda_gets_the_same_python_and_packages():
    python, *tools, pip = yaml.safe_load((ROOT / "environment.yml").read_text(encoding="utf-8"))[
        "dependencies"
    ]
    assert python.split(",")[0] == "python" + PROJECT["requires-python"]
    assert tools == ["make", "pip"], "a package listed here could drift from the lock"
    assert pip == {"pip": ["-r requirements.lock", "-e .[dev]"]} and "dev" in PROJECT["optional-dependencies"]


@pytest.fixture(scope="module", params=[str(ROOT), f"git+{ROOT.as_uri()}"], ids=["wheel", "git"])
def wheel(request, tmp_path_factory):
    """What pip builds from the folder, and from its git URL."""
    if request.param.startswith("git+") and not (shutil.which("git") and (ROOT / ".git").exists()):
        pytest.skip("needs git and a git checkout")
    folder = tmp_path_factory.mktemp("wheel")
    options = ["--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir"]
    run(*PIP, "wheel", *options, "-w", folder, request.param)
    return next(folder.glob("*.whl"))


def install(wheel, home, *, extras):
    """A new environment with the wheel in it, and its folder of commands. Other packages are lent by ours."""
    venv.create(home, symlinks=True)
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": home}))
    for package in closure(applicable(PROJECT["dependencies"])).values():
        for top in {file.parts[0] for file in package.files} - {"..", "__pycache__"}:
            (packages / top).symlink_to(package.locate_file(top))
    run(*PIP, "--python", home / "bin" / "python", "install", "--no-index", wheel)
    if extras:
        (packages / "lent.pth").write_text(sysconfig.get_path("purelib"))
    return home / "bin"


@pytest.fixture(scope="module")
def command(wheel, tmp_path_factory):
    return install(wheel, tmp_path_factory.mktemp("env"), extras=True) / "multistage"


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    (tmp_path / "empty").mkdir()
    monkeypatch.chdir(tmp_path / "empty")
    monkeypatch.delenv("PYTHONPATH", raising=False)


def test_the_library_works_with_only_its_own_dependencies(wheel, tmp_path):
    commands = install(wheel, tmp_path / "env", extras=False)
    names = ["A", "B", "C", "ABC", "R", "G", "retry"]
    env = {**os.environ, "NUMBA_DISABLE_JIT": "1"}  # Other tests cover the compiled code.
    assert run(commands / "python", "-I", "-c", USE, *names, env=env) == "17.8658\n"
    assert run(commands / "multistage", "--version") == f"multistage {wheel.name.split('-')[1]}\n"
    assert "--load" in run(commands / "multistage", "report", "--help")
    refused = subprocess.run([commands / "multistage", "figures", "out"], capture_output=True, text=True)
    assert refused.returncode == 1 and refused.stderr.endswith("pip install 'multistage[notebooks]'\n")
    assert len(refused.stderr.splitlines()) == 1 and not os.listdir()


def test_the_installed_report(command):
    shutil.copy(ROOT / "data" / "logs" / "generated-stages.csv", "log.csv")
    said = run(command, "report", "log.csv", "--out", "page.html", "--load", "0.7", "--by", "kind")
    assert said.endswith("wrote page.html\n") and sorted(os.listdir()) == ["log.csv", "page.html"]
    assert "busy 70% of the time" in Path("page.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("wheel", [str(ROOT)], indirect=True, ids=["wheel"])  # once: it runs every notebook
def test_the_installed_figures_are_the_committed_ones(command):
    said = run(command, "figures", "out")
    count = len(list(ROOT.glob("notebooks/[0-9]*.ipynb")))
    assert "[1/" in said and f"[{count}/{count}]" in said
    assert "](../" not in Path("out", "ledger.md").read_text(encoding="utf-8")
    for page in ("ledger.md", "README.md"):  # These two link into the checkout.
        shutil.copy(ROOT / "figures" / page, "out")
    assert differences(ROOT / "figures", Path("out")) == []


def test_the_installed_lab_serves_a_copy_and_overwrites_nothing(command, tmp_path):
    mine = Path("copy", "notebooks", "02-model.ipynb")
    mine.parent.mkdir(parents=True)
    mine.write_text("my own notes")
    folders = dict.fromkeys(["JUPYTER_CONFIG_DIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR"], str(tmp_path))
    env = {**os.environ, **folders, "JUPYTERLAB_DIR": str(Path(sys.prefix, "share", "jupyter", "lab"))}
    with subprocess.Popen([command, "lab", "copy", "--no-browser", "--ip=127.0.0.1"], env=env) as server:
        try:
            first = ask_once_it_is_up(server, tmp_path, "api/contents/notebooks/00-start.ipynb")
        finally:
            server.kill()
    assert all(cell["metadata"]["trusted"] for cell in first["content"]["cells"] if cell.get("outputs"))
    assert mine.read_text() == "my own notes"
    assert Path("copy", "notebooks", "readalong", "__init__.py").exists()
    assert Path("copy", "docs", "errata.md").exists() and Path("copy", "data", "ledger").is_dir()


def ask_once_it_is_up(server, runtime, what):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    for _ in range(240):
        assert server.poll() is None, "JupyterLab stopped"
        try:
            about = json.loads((runtime / f"jpserver-{server.pid}.json").read_text())
            with opener.open(f"http://127.0.0.1:{about['port']}/{what}?token={about['token']}") as reply:
                return json.load(reply)
        except (OSError, ValueError):
            time.sleep(0.5)
    raise AssertionError("JupyterLab did not answer")
