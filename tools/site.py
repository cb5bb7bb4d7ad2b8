"""Build the README, the notebooks and the docs into linked pages that need neither Jupyter nor a network."""

import os
import re
import shutil
import sys
from base64 import b64encode
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any
from urllib.parse import unquote, urlsplit

from bs4 import BeautifulSoup
from nbconvert.filters.markdown_mistune import markdown2html_mistune as markdown
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from multistage.cli.execute import FOLD, read, unfolded

from . import ROOT


def build(root: Path, site: Path) -> list[str]:
    """Write the site for the project at `root`, and return its broken links."""
    groups = {
        "": [root / "README.md"],
        "Notebooks": sorted(root.glob("notebooks/*.ipynb")),
        "Results": [*root.glob("figures/README.md"), *root.glob("figures/ledger.md")],
        "Reference": sorted(root.glob("docs/*.md")),
    }
    pages = {source: _page(source) for group in groups.values() for source in group}
    place = {source: site / source.relative_to(root).with_suffix(".html") for source in pages}
    place[root / "README.md"] = site / "index.html"
    titles = {source: page.h1.get_text() if page.h1 else source.stem for source, page in pages.items()}
    broken = []

    def resolve(source: Path, url: str) -> str:
        """Point a link at a page, or at a copy of the file that it names."""
        parts = urlsplit(url)
        if parts.scheme or parts.netloc:
            return url
        target = (source.parent / unquote(parts.path)).resolve() if parts.path else source
        if target / "README.md" in pages:  # as GitHub shows a folder
            target /= "README.md"
        anchor = _slug(unquote(parts.fragment))
        if target in pages and (not anchor or pages[target].find(id=anchor)):
            return _relative(place[target], place[source]) + (f"#{anchor}" if anchor else "")
        if target in pages or root not in target.parents or not target.exists():
            broken.append(f"{source.relative_to(root)}: {url}")
            return url
        return _relative(_copy(target, site / target.relative_to(root)), place[source])

    def link(source: Path, target: Path, text: str = "{}") -> str:
        current = ' aria-current="page"' if source == target else ""
        href = _relative(place[target], place[source])
        return f'<a href="{href}"{current}>{text.format(escape(titles[target]))}</a>'

    template = Template(Path(__file__).with_name("page.html").read_text(encoding="utf-8"))
    order = list(pages)
    for position, (source, page) in enumerate(pages.items()):
        place[source].parent.mkdir(parents=True, exist_ok=True)
        for attribute in ("href", "src"):
            for tag in page.select(f"[{attribute}]"):
                tag[attribute] = resolve(source, str(tag[attribute]))
        text = template.substitute(
            title=escape(titles[source]),
            mathjax=_relative(site / "mathjax" / "tex-svg-full.js", place[source]),
            colours=HtmlFormatter().get_style_defs(".highlight"),
            menu="".join(
                f"<p>{name}</p>" + "".join(link(source, target) for target in group)
                for name, group in groups.items()
            ),
            body=page,
            before=link(source, order[position - 1], "← {}") if position else "",
            after=link(source, order[position + 1], "{} →") if position + 1 < len(order) else "",
        )
        place[source].write_text(text, encoding="utf-8")
    (site / "mathjax").mkdir(exist_ok=True)
    for name in ("es5/tex-svg-full.js", "LICENSE"):
        data = files("mathjax").joinpath(f"static/mathjax/{name}").read_bytes()
        (site / "mathjax" / Path(name).name).write_bytes(data)
    return broken


def _page(source: Path) -> BeautifulSoup:
    html = _notebook(source) if source.suffix == ".ipynb" else markdown(source.read_text(encoding="utf-8"))
    page = BeautifulSoup(html, "html.parser")
    for anchor in page.select("a.anchor-link"):
        anchor.decompose()
    for heading in page.select("h1, h2, h3, h4"):
        heading["id"] = _slug(heading.get_text())
    for table in page.select("table"):
        table.wrap(page.new_tag("div", attrs={"class": "scroll"}))
    return page


def _notebook(path: Path) -> str:
    parts, folded = [], False
    for cell in read(path).cells:
        if folded != ("solution" in cell.metadata.get("tags", [])):
            folded = not folded
            parts.append(FOLD if folded else "</details>")
        text = unfolded(cell.source) if folded else cell.source
        if cell.cell_type == "code":
            parts.append(highlight(text, PythonLexer(), HtmlFormatter()))
            parts += [f'<div class="output">{_output(output)}</div>' for output in cell.outputs]
        else:
            parts.append(markdown(text))
    return "\n".join(parts) + "</details>" * folded


def _output(output: Any) -> str:
    data = output.get("data", {"text/plain": output.get("text", "")})
    if "image/svg+xml" in data:
        picture = b64encode(data["image/svg+xml"].encode()).decode()
        return f'<img alt="Stage diagram" src="data:image/svg+xml;base64,{picture}">'
    if "image/png" in data:
        still = output.metadata.get("still")
        caption = f'<p class="caption">{escape(still)}</p>' if still else ""
        return (
            f'<img alt="Plot from the code above" src="data:image/png;base64,{data["image/png"]}">{caption}'
        )
    if "text/markdown" in data:
        return str(markdown(data["text/markdown"]))
    return str(data.get("text/html") or f"<pre>{escape(data['text/plain'])}</pre>")


def _copy(source: Path, target: Path) -> Path:
    """Copy a file into the site, or a folder with a page that lists it."""
    target.parent.mkdir(parents=True, exist_ok=True)
    if source.is_file():
        return Path(shutil.copyfile(source, target))
    target.mkdir(exist_ok=True)
    listing = target / "index.html"
    names = sorted(path.name for path in source.glob("[!.]*") if path.name != "__pycache__")
    links = {name: _relative(_copy(source / name, target / name), listing) for name in names}
    items = "".join(f'<li><a href="{escape(href)}">{escape(name)}</a>' for name, href in links.items())
    head = f'<!doctype html><meta charset="utf-8"><title>{escape(source.name)}</title>'
    listing.write_text(f"{head}<ul>{items}</ul>", encoding="utf-8")
    return listing


def _relative(target: Path, page: Path) -> str:
    return Path(os.path.relpath(target, page.parent)).as_posix()


def _slug(heading: str) -> str:
    """Name an anchor as GitHub does."""
    return re.sub(r"[^\w-]", "", heading.strip().lower().replace(" ", "-"))


def main() -> None:
    site = Path(sys.argv[1])
    if broken := build(ROOT, site):
        sys.exit("\n".join(["Broken links:", *broken]))
    print(f"Open {site / 'index.html'}")


if __name__ == "__main__":
    main()
