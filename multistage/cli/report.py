"""Run notebooks/report.ipynb on a log or job file, and write what it shows as one page."""

import ast
import re
import tempfile
from base64 import b64encode
from collections.abc import Mapping
from html import escape
from pathlib import Path
from string import Template
from typing import Any

from bs4 import BeautifulSoup
from nbconvert.filters.markdown_mistune import markdown2html_mistune as markdown

from .._support.writing import write_whole
from .execute import NotebookError, RefusalError, defaults, execute, read
from .options import READING
from .parameters import parse
from .project import ROOT

NOTEBOOK = ROOT / "notebooks" / "report.ipynb"
DOWNLOADS = {
    "rule.py": "the code of the recommended rule",
    "model.toml": "the model that the code above reads; save it beside your program",
    "totals.toml": "the job sizes that the code above reads; save it beside your program",
    "priorities.csv": "every priority of full Gittins, for a server that can switch at any moment",
    "job.toml": "the model of all the jobs, as a job file",
}


def parameters(text: str) -> dict[str, object]:
    """Read name=value pairs: the notebook's own parameters, and the arguments of `read_log`."""
    own = {name: value for name, value in defaults(NOTEBOOK).items() if name not in ("path", "reading")}
    return sort_out(parse(text, own | dict.fromkeys(READING, "")) if text.strip() else {})


def sort_out(chosen: Mapping[str, Any]) -> dict[str, object]:
    """The notebook's parameters. The arguments of `read_log`, given as text, go into its `reading`."""
    reading = {name: value for name, value in chosen.items() if name in READING}
    for name in reading.keys() & {"dayfirst", "nested"}:
        reading[name] = {"true": True, "false": False}.get(reading[name].lower(), reading[name])
    if "stages" in reading:
        reading["stages"] = _columns(reading["stages"])
    if isinstance(job := reading.get("job"), str) and re.fullmatch(r"\[.*\]", job):
        reading["job"] = _columns(job)
    return {name: value for name, value in chosen.items() if name not in READING} | {"reading": reading}


def _columns(text: str) -> object:
    """A list or dict as Python writes it, or without quotes: "build, test" or "prompt: 0.15, output: 3"."""
    try:
        if isinstance(value := ast.literal_eval(text), list | dict):
            return value
    except (ValueError, SyntaxError, TypeError):
        pass
    names = [name.strip() for name in text.strip("[]{}").split(",")]
    costs = [re.fullmatch(r"(.+):\s*((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)", name) for name in names]
    return {cost[1]: float(cost[2]) for cost in costs if cost} if all(costs) else names


def page_name(source: Path) -> str:
    """The page is named after the log, unless the user names it."""
    return Path(source.name.removesuffix(".gz").removesuffix(".xz")).stem + ".html"


def write_report(source: Path, target: Path, given: Mapping[str, object], hint: str = "") -> str:
    """Write the page, and return its answer in words. `hint` says how to pass what a refusal asks for."""
    if not source.is_file():
        raise NotebookError(f"{source} is not a file: name a log or a job file")
    if target.suffix.lower() not in (".html", ".htm") or target.is_dir():
        raise NotebookError(f"the page must be an .html file, not {target}")
    with tempfile.TemporaryDirectory() as folder:
        try:
            executed = execute(
                NOTEBOOK, Path(folder), {**given, "path": str(source.absolute())}, progress=True
            )
        except RefusalError as error:
            advice = [hint] if "=" in error.reason else []
            reason = " ".join([*error.reason.splitlines(), *advice])
            raise NotebookError(f"{source.name}: {reason}") from None
        page = _page(executed)
        links = [_download(file) for name in DOWNLOADS if (file := Path(folder, "figures", name)).exists()]
    template = Template(Path(__file__).with_name("report.html").read_text(encoding="utf-8"))
    text = template.substitute(title=escape(source.name), body=page, downloads="".join(links))
    target.parent.mkdir(parents=True, exist_ok=True)
    write_whole(target, text.encode(errors="replace"))
    return "\n".join(part.get_text() for part in page.select(".answer p, .caution p"))


def _page(notebook: Path) -> BeautifulSoup:
    """A notebook's text and outputs, without its code."""
    parts = []
    for cell in read(notebook).cells:
        if cell.cell_type == "markdown":
            parts.append(markdown(cell.source))
        parts += [_output(output) for output in cell.get("outputs", [])]
    page = BeautifulSoup("\n".join(parts), "html.parser")
    for part in page.select(".notebook-only, a.anchor-link"):
        part.decompose()
    for table in page.select("table"):
        table.wrap(page.new_tag("div", attrs={"class": "scroll"}))
    return page


def _output(output: Any) -> str:
    data = output.get("data", {"text/plain": output.get("text", "")})
    if "image/svg+xml" in data:
        picture = b64encode(data["image/svg+xml"].encode()).decode()
        return (
            f'<div class="scroll"><img alt="Stage diagram" src="data:image/svg+xml;base64,{picture}"></div>'
        )
    if "image/png" in data:
        alt = escape(output.metadata.get("image/png", {}).get("alt", "A plot"))
        return f'<div class="scroll"><img alt="{alt}" src="data:image/png;base64,{data["image/png"]}"></div>'
    if "text/markdown" in data:
        return str(markdown(data["text/markdown"]))
    return str(data.get("text/html") or f"<pre>{escape(data['text/plain'])}</pre>")


def _download(file: Path) -> str:
    address = f"data:text/plain;charset=utf-8;base64,{b64encode(file.read_bytes()).decode()}"
    return f'<li><a download="{file.name}" href="{address}">{file.name}</a>: {DOWNLOADS[file.name]}</li>'
