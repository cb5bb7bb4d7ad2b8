"""Every example in the README and the docs runs."""

import doctest
import re
import shutil

import pytest

from tools import ROOT

BLOCK = re.compile(r"^```(python|pycon)\n(.*?)^```", re.MULTILINE | re.DOTALL)
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def run_examples(text, name):
    """Run a page's blocks in order in one namespace, comparing the output shown in `pycon` ones."""
    namespace = {"__name__": "__main__"}
    for block in BLOCK.finditer(text):
        line = text.count("\n", 0, block.start(2))
        if block[1] == "python":
            exec(compile("\n" * line + block[2], name, "exec"), namespace)
        else:
            example = doctest.DocTestParser().get_doctest(block[2], namespace, name, name, line)
            result = doctest.DocTestRunner(verbose=False).run(example, clear_globs=False)
            assert result.attempted and not result.failed, f"{name}, line {line}"
            namespace.update(example.globs)


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if BLOCK.search(page.read_text(encoding="utf-8"))],
    ids=lambda page: page.name,
)
@pytest.mark.filterwarnings("ignore:FigureCanvasAgg is non-interactive")
def test_examples_run(page, tmp_path, monkeypatch):
    shutil.copytree(ROOT / "data", tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    run_examples(page.read_text(encoding="utf-8"), str(page))


def test_an_example_with_wrong_output_fails():
    page = "```python\nx = 2\n```\n\n```pycon\n>>> x + 1\n{}\n```\n"
    run_examples(page.format(3), "page")
    with pytest.raises(AssertionError):
        run_examples(page.format(4), "page")
