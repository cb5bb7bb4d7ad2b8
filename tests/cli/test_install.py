"""The pinned versions agree with pyproject.toml, and the library works on its own outside the checkout."""

import os
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import venv
from importlib.metadata import distribution
from pathlib import Path

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tools import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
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


@pytest.mark.parametrize("source", [str(ROOT), f"git+{ROOT.as_uri()}"], ids=["wheel", "git"])
def test_the_library_works_with_only_its_own_dependencies(source, tmp_path):
    if source.startswith("git+") and not (shutil.which("git") and (ROOT / ".git").exists()):
        pytest.skip("needs git and a git checkout")
    pip = sys.executable, "-m", "pip", "-q"
    run(
        *pip,
        "wheel",
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
        "--no-cache-dir",
        "-w",
        tmp_path,
        source,
    )
    home = tmp_path / "env"
    venv.create(home, symlinks=True)
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": home}))
    for package in closure(applicable(PROJECT["dependencies"])).values():  # lent, to need no network
        for top in {file.parts[0] for file in package.files} - {"..", "__pycache__"}:
            (packages / top).symlink_to(package.locate_file(top))
    python = home / "bin" / "python"
    run(*pip, "--python", python, "install", "--no-index", *tmp_path.glob("*.whl"))
    names = ["A", "B", "C", "ABC", "R", "G", "retry"]
    env = {**os.environ, "NUMBA_DISABLE_JIT": "1"}  # Other tests cover the compiled code.
    assert run(python, "-I", "-c", USE, *names, cwd=tmp_path, env=env) == "17.8658\n"
