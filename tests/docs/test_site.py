"""The site has every page and every public name, needs no network, and refuses a broken link."""

import zipfile
from urllib.parse import unquote, urlsplit

import pytest
import yaml
from bs4 import BeautifulSoup

import multistage as ms
from multistage import plots
from multistage.cli.execute import FOLD
from tools import ROOT
from tools.site.build import build


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    assert build(ROOT, folder) == []
    return folder


@pytest.fixture(scope="module")
def pages(site):
    paths = [path for path in site.rglob("*.html") if "_static" not in path.parts]
    return {path: BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser") for path in paths}


def test_every_page_is_in_the_menu(site, pages):
    menu = {link["href"] for link in pages[site / "index.html"].select("nav.bd-links a")}
    for source in [*ROOT.glob("docs/*.md"), *ROOT.glob("notebooks/*.ipynb")]:
        assert source.relative_to(ROOT).with_suffix(".html").as_posix() in menu


def test_every_link_lands_and_nothing_loads_from_outside(pages):
    anchors = {path: {tag["id"] for tag in page.select("[id]")} for path, page in pages.items()}
    for path, page in pages.items():
        for tag in page.select("a[href], link[href], [src]"):
            url = urlsplit(tag.get("href") or tag["src"])
            if url.scheme or url.netloc:
                assert tag.name == "a", f"{path.name} loads {url.geturl()}"
                continue
            target = (path.parent / unquote(url.path)).resolve() if url.path else path
            assert target.is_file(), f"{path.name}: {url.geturl()}"
            assert not url.fragment or unquote(url.fragment) in anchors[target], (
                f"{path.name}: {url.geturl()}"
            )


def test_the_reference_describes_every_public_name(site, pages):
    entries = {entry["id"]: entry for page in pages.values() for entry in page.select("dt.sig[id]")}
    for module in (ms, ms.bpop, plots):
        for name in set(module.__all__) - {"bpop"}:
            assert entries[f"{module.__name__}.{name}"].find_next_sibling("dd").get_text().strip(), name
    links = {link["href"].partition("#")[2] for link in pages[site / "figures/README.html"].select("td a")}
    assert {"multistage.sjp_index", "multistage.sjp_function", "multistage.mixture"} <= links


def test_notebooks_fold_their_solutions_describe_their_plots_and_can_be_downloaded(site, pages):
    for source in ROOT.glob("notebooks/[0-9]*.ipynb"):
        page = pages[site / "notebooks" / f"{source.stem}.html"]
        solutions = source.read_text(encoding="utf-8").count(FOLD)
        assert len(page.select("details.solution:not([open])")) == solutions >= 2, source.name
        assert page.select("details.solution .cell_output"), source.name
        assert all(len(image["alt"]) > 20 for image in page.select("article img")), source.name
        assert all(figure.figcaption for figure in page.select('figure:has(img[src$=".png"])')), source.name
        copy = site / "notebooks" / page.select_one(".downloads a")["href"]
        assert copy.read_bytes() == source.read_bytes()
    assert pages[site / "notebooks" / "04-composition.html"].select("blockquote.result")
    assert "notebooks/miniature.py" in zipfile.ZipFile(site / "downloads" / "notebooks.zip").namelist()


def test_a_broken_link_or_anchor_fails_the_build_and_keeps_the_last_site(tmp_path):
    (tmp_path / "docs").mkdir()
    (tmp_path / "docs" / "errata.md").write_text("# Errata\n\n## 1. A slip\n")
    links = "[a](docs/errata.md#1-a-slip) [b](docs/errata.md#2-nowhere) [c](gone.md)"
    (tmp_path / "README.md").write_text(f"# Title\n\n{links}\n")
    (tmp_path / "site").mkdir()
    (tmp_path / "site" / "index.html").write_text("the last site")
    first, second = build(tmp_path, tmp_path / "site")
    assert "2-nowhere" in first and "gone" in second
    assert (tmp_path / "site" / "index.html").read_text() == "the last site"


def test_the_readme_shows_the_repair_job_as_it_draws_itself():
    assert (ROOT / "docs" / "repair.svg").read_text(encoding="utf-8") == ms.example("R")._repr_svg_()


def test_the_citation_is_the_paper():
    paper = yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))["preferred-citation"]
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    assert paper["title"] in readme and paper["url"] in readme
