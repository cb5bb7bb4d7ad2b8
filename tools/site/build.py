"""Gather the pages in a scratch folder, run Sphinx on them, and keep the result only if it has no fault."""

import shutil
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterable
from importlib.resources import files
from pathlib import Path

from .. import ROOT
from . import api, notebook

#: The how-to guides, in order. Any other page of docs/ is reference.
GUIDES = ["notebooks", "jobs", "rules", "simulation", "scheduling", "logs", "report", "plots"]
_FIRST_IN_REFERENCE = ["docs/glossary", "docs/errata", "figures/README", "figures/ledger"]
_LAST_IN_REFERENCE = ["docs/benchmarks", "docs/architecture", "docs/contributing"]
#: Pages may link to any file among these, which the site then offers for download.
_LINKED = ["benchmarks", "data", "docs", "figures", "multistage", "notebooks", "tests", "tools"]


def build(root: Path, site: Path, frames: Path | None = None) -> list[str]:
    """Build the project at `root` into `site`. If there are faults, return them and leave `site` alone."""
    with tempfile.TemporaryDirectory() as scratch:
        source, draft = Path(scratch, "source"), Path(scratch, "draft")
        _gather(root, source, draft, frames)
        _add_downloads(root, draft)
        if faults := _run_sphinx(source, draft):
            return faults
        shutil.rmtree(site, ignore_errors=True)
        shutil.move(draft, site)
    return []


def _gather(root: Path, source: Path, draft: Path, frames: Path | None) -> None:
    source.mkdir()
    for path in root.iterdir():
        if path.name in _LINKED:
            shutil.copytree(path, source / path.name, ignore=shutil.ignore_patterns("__pycache__", ".*"))
        elif path.is_file() and path.name != "README.md":
            shutil.copy(path, source)
    for page in source.glob("docs/*.md"):
        page.write_text(page.read_text("utf-8").replace("](../README.md", "](../index.md"), "utf-8")
    for path in source.glob("notebooks/*.ipynb"):
        notebook.prepare(path, frames / path.name if frames else None, draft / "notebooks")
    api.write_pages(source / "api")
    (source / "index.md").write_text((root / "README.md").read_text("utf-8") + _menu(source), "utf-8")


def _menu(source: Path) -> str:
    """The three parts of the site, one for each kind of reader."""

    def pages(pattern: str) -> list[str]:
        return sorted(path.relative_to(source).with_suffix("").as_posix() for path in source.glob(pattern))

    def present(names: Iterable[str]) -> list[str]:
        return [name for name in names if pages(f"{name}.md") or pages(f"{name}.ipynb")]

    guides = present([*(f"docs/{name}" for name in GUIDES), "notebooks/report"])
    first, last = present(_FIRST_IN_REFERENCE), present(_LAST_IN_REFERENCE)
    others = [name for name in pages("docs/*.md") + pages("data/*/*.md") if name not in guides + first + last]
    parts = {
        "Read along": pages("notebooks/[0-9]*.ipynb"),
        "How-to guides": guides,
        "Reference": ["api/index", *first, *others, *last],
    }
    text = ""
    for caption, names in parts.items():
        if names:
            text += "\n".join(["", "```{toctree}", ":hidden:", f":caption: {caption}", "", *names, "```", ""])
    return text


def _add_downloads(root: Path, draft: Path) -> None:
    """Each notebook as it is stored, an archive of all with what they read, and our copy of MathJax."""
    downloads, mathjax = draft / "downloads", draft / "_static" / "mathjax"
    downloads.mkdir(parents=True)
    for path in root.glob("notebooks/*.ipynb"):
        shutil.copy(path, downloads)
    with zipfile.ZipFile(downloads / "notebooks.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for path in sorted([*root.glob("notebooks/**/*.*"), *root.glob("data/**/*.*")]):
            name = path.relative_to(root)
            if not any(part.startswith((".", "__pycache__")) for part in name.parts):
                archive.write(path, name)
    mathjax.mkdir(parents=True)
    for part in ("es5/tex-svg-full.js", "LICENSE"):
        data = files("mathjax").joinpath(f"static/mathjax/{part}").read_bytes()
        (mathjax / Path(part).name).write_bytes(data)


def _run_sphinx(source: Path, draft: Path) -> list[str]:
    command = [sys.executable, "-m", "sphinx", "--quiet", "--no-color", "--fail-on-warning", "--keep-going"]
    command += ["--conf-dir", str(Path(__file__).parent), "--doctree-dir", str(source.parent / "doctrees")]
    run = subprocess.run([*command, source, draft], cwd=ROOT, capture_output=True, text=True)
    if run.returncode == 0:
        return []
    return run.stderr.replace(f"{source}/", "").strip().splitlines() or [
        "Sphinx failed, and did not say why."
    ]
