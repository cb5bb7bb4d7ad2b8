"""Every numbered notebook keeps the conventions of docs/contributing.md, and the map describes them all."""

import ast
import re

import pytest
import reading_time

import multistage as ms
from multistage import bpop, plots
from multistage.cli.execute import FOLD, defaults, read, unfolded
from multistage.cli.ledger import anchor
from tools import ROOT

NUMBERED = reading_time.NOTEBOOKS
PUBLIC = {"ms": ms.__all__, "bpop": bpop.__all__, "plots": plots.__all__}
#: The paper's numbered definitions and results.
RESULTS = {
    "Definition": "3.1 3.3 3.4 4.1 4.3 4.4 5.2 5.4 5.6 5.9 A.1 A.2 A.3 A.4",
    "Lemma": "3.2 5.3 5.7 5.10 5.11 5.12 5.13",
    "Proposition": "3.6 5.5 5.8 6.1",
    "Theorem": "3.5 4.2 5.1",
    "Corollary": "4.5",
    "Algorithm": "1",
}


@pytest.fixture(params=NUMBERED, ids=lambda path: path.stem)
def path(request):
    return request.param


def cells(path, kind):
    return [cell for cell in read(path).cells if cell.cell_type == kind]


def prose(path):
    return "\n".join(cell.source for cell in cells(path, "markdown"))


def tags(cell):
    return cell.metadata.get("tags", [])


def section(path, heading):
    """The text under a heading, up to the next one."""
    return prose(path).partition(f"\n## {heading}\n")[2].partition("\n## ")[0]


def broken_links(text, folder):
    text = re.sub(r"\$\$.*?\$\$|\$.*?\$", "", text, flags=re.DOTALL)  # a formula such as f[r](k) is no link
    for target in re.findall(r"(?:\]\(|^\[\w+\]: )(?!https?:)([^)\s]+)", text, re.MULTILINE):
        name, _, place = target.partition("#")
        file = folder / name
        if not file.is_file():
            yield target
        elif place:
            page = prose(file) if file.suffix == ".ipynb" else file.read_text(encoding="utf-8")
            if place not in map(anchor, re.findall(r"^#+ (.*)", page, re.MULTILINE)):
                yield target


def test_opens_with_a_title_a_question_and_parameters_that_it_uses(path):
    opening = read(path).cells[0].source
    assert opening.startswith("# ") and "?" in opening
    first, *rest = cells(path, "code")
    assert tags(first) == ["parameters"]
    for name in defaults(path):
        assert any(re.search(rf"\b{name}\b", cell.source) for cell in rest), f"{name} is never used"


def test_ends_with_a_summary_exercises_solutions_and_references(path):
    headings = re.findall(r"^## (.*)", prose(path), re.MULTILINE)
    assert headings[-3:] == ["Exercises", "Solutions", "References"]
    assert section(path, "Summary").strip() and "- " in section(path, "References")


def test_each_exercise_is_solved_in_prose_and_one_in_code(path):
    asked = re.findall(r"^(?:\*\*)?(\d+)\.", section(path, "Exercises"), re.MULTILINE)
    solved = [unfolded(cell.source) for cell in cells(path, "markdown") if "solution" in tags(cell)]
    assert len(asked) >= 2
    assert [text.partition(".**")[0] for text in solved] == [f"**Exercise {number}" for number in asked]
    assert all(len(text.split()) >= 15 for text in solved)
    assert any(cell.outputs for cell in cells(path, "code") if "solution" in tags(cell))


def test_solutions_are_folded_under_their_own_heading(path):
    heading = None
    for cell in read(path).cells:
        assert ("solution" in tags(cell)) <= (heading == "Solutions"), cell.source
        if "solution" in tags(cell):
            assert cell.source.startswith(FOLD) or cell.metadata.jupyter.source_hidden
        elif cell.cell_type == "markdown" and (found := re.findall(r"^## (.*)", cell.source, re.MULTILINE)):
            heading = found[-1]


def test_uses_public_names_only(path):
    for node in ast.walk(ast.parse("\n".join(cell.source for cell in cells(path, "code")))):
        if isinstance(node, ast.Import):
            assert not [alias.name for alias in node.names if alias.name.startswith("multistage.")]
        elif isinstance(node, ast.ImportFrom) and node.module.startswith("multistage"):
            assert node.module == "multistage"
            assert {alias.name for alias in node.names} <= {"bpop", "plots", *ms.__all__}
        elif isinstance(node, ast.Attribute):
            assert not re.match(r"_[^_]", node.attr), ast.unparse(node)
            if isinstance(node.value, ast.Name) and node.value.id in PUBLIC:
                assert node.attr in PUBLIC[node.value.id], ast.unparse(node)


def test_each_plot_has_alt_text_and_a_caption(path):
    for cell in cells(path, "code"):
        for output, following in zip(cell.outputs, [*cell.outputs[1:], {}], strict=False):
            if "image/png" in output.get("data", {}):
                alt = output.metadata.get("image/png", {}).get("alt", "")
                caption = following.get("metadata", {}).get("caption", "")
                assert len(alt.split()) >= 5 and caption and caption != alt, cell.source


def test_checks_what_it_teaches(path):
    assert any(re.search(r"nb\.check\(|^assert ", cell.source, re.MULTILINE) for cell in cells(path, "code"))


def test_links_lead_to_files_and_their_headings(path):
    assert list(broken_links(prose(path), path.parent)) == []


@pytest.mark.parametrize("page", ["glossary.md", "errata.md"])
def test_links_of_the_pages_that_go_with_the_notebooks(page):
    assert list(broken_links((ROOT / "docs" / page).read_text(encoding="utf-8"), ROOT / "docs")) == []


def test_a_missing_file_a_folder_and_a_missing_heading_are_broken_links():
    broken = ["none.md", "../notebooks", "errata.md#none"]
    text = " ".join(f"[link]({target})" for target in [*broken, "errata.md#13-smaller-slips"])
    assert list(broken_links(text, ROOT / "docs")) == broken


def test_every_numbered_result_is_stated_once_in_a_blockquote():
    text = "\n".join(map(prose, NUMBERED))
    stated = re.findall(r"^> \*\*(\w+ [\dA][\d.]*) \(", text, re.MULTILINE)
    expected = [f"{kind} {number}" for kind, numbers in RESULTS.items() for number in numbers.split()]
    assert sorted(stated) == sorted(expected)


def test_the_errata_notebook_has_the_pages_headings_in_order():
    numbered = re.compile(r"^## (\d+\. .*)", re.MULTILINE)
    *worked, _misprints = numbered.findall((ROOT / "docs" / "errata.md").read_text(encoding="utf-8"))
    assert numbered.findall(prose(ROOT / "notebooks" / "10-errata.ipynb")) == worked


def test_the_map_gives_every_notebook_and_its_reading_time():
    advice = "run tests/notebooks/reading_time.py"
    rows = {row[2]: int(row[3]) for row in reading_time.ROW.finditer(prose(NUMBERED[0]))}
    assert list(rows) == [path.name for path in NUMBERED[1:]], advice
    for path in NUMBERED[1:]:
        assert abs(rows[path.name] - reading_time.minutes(path)) <= 4, advice


def test_takes_about_half_an_hour_at_most(path):
    assert reading_time.minutes(path) <= 35


def test_no_function_of_the_miniature_replaces_an_earlier_one():
    sources = [cell.source for path in NUMBERED for cell in cells(path, "code") if "miniature" in tags(cell)]
    names = re.findall(r"^def (\w+)", "\n".join(sources), re.MULTILINE)
    assert "queueing_time" in names and sorted(names) == sorted(set(names))
