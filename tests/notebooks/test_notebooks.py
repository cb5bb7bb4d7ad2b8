"""The notebooks are stored executed, run with other parameters, and cannot drift unnoticed."""

import os
import re
import subprocess
import sys
import tomllib

import nbformat
import pytest

from multistage.cli.execute import NotebookError, execute, read, store
from tools import ROOT

EVERY = sorted(ROOT.glob("notebooks/*.ipynb"))
NUMBERED = [path for path in EVERY if path.name[0].isdigit()]
#: For each notebook, values other than its defaults that it must also run with.
OTHER = ROOT / "tests" / "notebooks" / "other_parameters"


def each(paths):
    return pytest.mark.parametrize("path", paths, ids=lambda path: path.stem)


def code(path):
    return [cell for cell in read(path).cells if cell.cell_type == "code"]


def notebook(folder, *sources):
    cells = [nbformat.v4.new_code_cell(source) for source in sources]
    cells[0].metadata.tags = ["parameters"]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    nbformat.write(nbformat.v4.new_notebook(cells=cells, metadata={"kernelspec": kernel}), folder / "a.ipynb")
    return folder / "a.ipynb"


@each(EVERY)
def test_stored_after_one_clean_run_from_top_to_bottom(path):
    cells = code(path)
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    outputs = [output for cell in cells for output in cell.outputs]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not [
        output for output in outputs if output.output_type == "error" or output.get("name") == "stderr"
    ]
    assert "widget-view" not in path.read_text(encoding="utf-8"), "store it with `make store`"
    assert not [tag for cell in cells for tag in cell.metadata.get("tags", []) if tag.startswith("nbval")]


@each(NUMBERED)
def test_other_parameters_give_other_results(path, tmp_path):
    def texts(source):
        outputs = [output for cell in code(source) for output in cell.outputs]
        return [output.get("text") or output.data.get("text/markdown") for output in outputs]

    executed = execute(
        path, tmp_path, tomllib.loads((OTHER / f"{path.stem}.toml").read_text(encoding="utf-8"))
    )
    assert any(texts(executed)) and texts(executed) != texts(path)


def test_nbval_fails_exactly_the_cells_whose_stored_numbers_changed(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(ROOT), str(ROOT / "notebooks")]))
    sources = {
        "import multistage as ms, readalong as nb": None,
        "print(ms.example('R').mean())": "text",
        "nb.table({'mean': [ms.example('R').mean()]})": "text/markdown",
        "print('left alone', 1)": None,
        "ms.example('R')": "image/svg+xml",
    }
    changed = read(execute(notebook(tmp_path, *sources), tmp_path))
    for cell, kind in zip(changed.cells, sources.values(), strict=True):
        if kind:
            [output] = cell.outputs
            holder = output.get("data", output)
            holder[kind] = re.sub(r"\d(?=\D*$)", lambda digit: str((int(digit[0]) + 1) % 10), holder[kind])
    nbformat.write(changed, tmp_path / "changed.ipynb")
    options = ["-q", "--nbval", "--nbval-current-env", "--nbval-sanitize-with", ROOT / "tests" / "nbval.cfg"]
    run = subprocess.run(
        [sys.executable, "-m", "pytest", *options, "changed.ipynb"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert {int(number) for number in re.findall(r"FAILED .*::Cell (\d+)", run.stdout)} == {1, 2, 4}
    assert run.returncode == 1


def test_two_runs_give_the_same_bytes(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "notebooks"))
    plot = (
        "import matplotlib.pyplot as plt, readalong as nb\nplt.plot([0, x])\nnb.save_figure('f', {'x': [x]})"
    )
    path = notebook(tmp_path, "x = 1 / 3", plot, "print(1, flush=True)\nprint(2)")
    runs = []
    for name in ("first", "second"):
        execute(path, tmp_path / name)
        runs.append({file.name: file.read_bytes() for file in (tmp_path / name).glob("*/*")})
    assert runs[0] == runs[1]
    assert set(runs[0]) == {"a.ipynb", "f.pdf", "f.png", "f.csv"} and runs[0]["f.csv"] == b"x\n0.333333333\n"


def test_a_misspelt_parameter_a_failing_cell_and_a_warning_are_errors(tmp_path):
    path = notebook(tmp_path, "x = 1", "import warnings\nwarnings.warn('careful')\n1 / x")
    before = path.read_bytes()
    with pytest.raises(NotebookError, match="no parameter named y"):
        execute(path, tmp_path, {"y": 0})
    with pytest.raises(NotebookError, match="ZeroDivisionError"):
        execute(path, tmp_path, {"x": 0})
    assert not (tmp_path / "notebooks" / "a.ipynb").exists()
    with pytest.raises(NotebookError, match="careful"):
        store(execute(path, tmp_path), path)
    assert path.read_bytes() == before
