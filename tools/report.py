"""Run notebooks/report.ipynb on a log or job file, and write what it shows as one page: make report."""

import ast
import inspect
import os
import re
import sys
import tempfile
from base64 import b64encode
from html import escape
from pathlib import Path
from string import Template

import papermill

import multistage as ms
from multistage._support.writing import write_whole
from multistage.cli.execute import NotebookError, defaults, execute

from . import ROOT
from .override import parse
from .site import _page

NOTEBOOK = ROOT / "notebooks" / "report.ipynb"
DOWNLOADS = {"priorities.csv": "the priority table", "job.toml": "the model, as a job file"}
_USER_ERRORS = ("ValueError", "TypeError", "PermissionError")
USAGE = "Name a log or a job file, as in: make report LOG=data/logs/generated-stages.csv"


def parameters(text: str) -> dict[str, object]:
    """Read PARAMS: the notebook's own parameters, and the arguments of `read_log`, which go in `reading`."""
    own = {name: value for name, value in defaults(NOTEBOOK).items() if name not in ("path", "reading")}
    arguments = dict.fromkeys(list(inspect.signature(ms.read_log).parameters)[1:], "")
    chosen = parse(text, own | arguments) if text.strip() else {}
    reading = {name: chosen.pop(name) for name in arguments if name in chosen}
    if "dayfirst" in reading:
        word = str(reading["dayfirst"])
        reading["dayfirst"] = {"true": True, "false": False}.get(word.lower(), word)
    if "stages" in reading:
        reading["stages"] = _stages(str(reading["stages"]))
    return chosen | {"reading": reading}


def _stages(text: str) -> object:
    """A list or dict as Python writes it, or without quotes: "build, test" or "prompt: 0.15, output: 3"."""
    try:
        if isinstance(value := ast.literal_eval(text), list | dict):
            return value
    except (ValueError, SyntaxError, TypeError):
        pass
    names = [name.strip() for name in text.strip("[]{}").split(",")]
    costs = [re.fullmatch(r"(.+):\s*((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)", name) for name in names]
    return {cost[1]: float(cost[2]) for cost in costs if cost} if all(costs) else names


def report(source: Path, target: Path, options: str = "") -> str:
    """Write the page, and return its answer in words."""
    if not source.is_file():
        raise NotebookError(f"{source} is not a file. {USAGE}")
    if target.suffix.lower() not in (".html", ".htm") or target.is_dir():
        raise NotebookError(f"OUT must name an .html file, not {target}")
    with tempfile.TemporaryDirectory() as folder:
        try:
            executed = execute(NOTEBOOK, Path(folder), parameters(options) | {"path": str(source.absolute())})
        except NotebookError as error:
            cause = error.__context__
            if isinstance(cause, papermill.PapermillExecutionError) and cause.ename in _USER_ERRORS:
                hint = '\nPass arguments as in PARAMS="name=value name=value".' * ("=" in cause.evalue)
                raise NotebookError(f"{source.name}: {cause.evalue}{hint}") from None
            raise
        page = _page(executed)
        links = [_download(file) for name in DOWNLOADS if (file := Path(folder, "figures", name)).exists()]
    for part in page.select(".highlight, .notebook-only"):
        part.decompose()
    template = Template(Path(__file__).with_name("report.html").read_text(encoding="utf-8"))
    text = template.substitute(title=escape(source.name), body=page, downloads="".join(links))
    target.parent.mkdir(parents=True, exist_ok=True)
    write_whole(target, text.encode(errors="replace"))
    return "\n".join(part.get_text() for part in page.select(".answer p, .caution p"))


def _download(file: Path) -> str:
    address = f"data:text/plain;charset=utf-8;base64,{b64encode(file.read_bytes()).decode()}"
    return f'<li><a download="{file.name}" href="{address}">{file.name}</a>: {DOWNLOADS[file.name]}</li>'


def main() -> None:
    if not os.environ.get("LOG"):
        sys.exit(USAGE)
    source = Path(os.path.expanduser(os.environ["LOG"]))
    name = Path(source.name.removesuffix(".gz")).stem
    target = Path(os.path.expanduser(os.environ.get("OUT") or Path(sys.argv[1], f"{name}.html")))
    try:
        print(report(source, target, os.environ.get("PARAMS", "")))
    except (NotebookError, OSError) as error:
        sys.exit(str(error))
    print(f"wrote {target}")


if __name__ == "__main__":
    main()
