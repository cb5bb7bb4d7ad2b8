"""Run the read-along, several notebooks at a time, for the figures and tables that it draws."""

import re
import tempfile
from collections.abc import Mapping
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path

from .._support.writing import write_whole
from .execute import NotebookError, RefusalError, defaults, execute
from .ledger import write_pages
from .parameters import parse
from .project import numbered_notebooks


def share_out(text: str) -> dict[Path, dict[str, object]]:
    """Every notebook, with those of the name=value pairs in `text` that are parameters of its own."""
    notebooks = {path: defaults(path) for path in numbered_notebooks()}
    known: dict[str, object] = {}
    for values in notebooks.values():
        for name, value in values.items():
            if not isinstance(known.get(name), float):  # beside an int, a float decides what is accepted
                known[name] = value
    chosen = parse(text, known) if text.strip() else {}
    return {path: {name: chosen[name] for name in chosen if name in own} for path, own in notebooks.items()}


def run_all(notebooks: Mapping[Path, Mapping[str, object]], folder: Path, cores: int) -> None:
    """Run notebooks with their parameters into folder/notebooks and folder/figures, saying as each ends."""
    with ProcessPoolExecutor(cores) as pool:
        runs = {pool.submit(execute, path, folder, given): path for path, given in notebooks.items()}
        try:
            for count, run in enumerate(as_completed(runs), 1):
                run.result()
                path = runs[run]
                changed = f" with {notebooks[path]}" if notebooks[path] else ""
                print(f"[{count}/{len(runs)}] ran {path.name}{changed}", flush=True)
        finally:
            pool.shutdown(cancel_futures=True)


def write_figures(target: Path, parameters: str, cores: int) -> None:
    """Write every figure and table, and the ledger. If a notebook fails, nothing in `target` changes."""
    notebooks = share_out(parameters)
    target.mkdir(parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=target).close()  # better to learn now than in two minutes that we cannot write
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder)
        try:
            run_all(notebooks, draft, cores)
        except RefusalError as error:
            if not parameters.strip():
                raise
            raise NotebookError(f"with {parameters}: {' '.join(error.reason.split())}") from None
        write_pages(draft)
        results = sorted(draft.glob("figures/*-[0-9]*.*"))
        for file in results:
            write_whole(target / file.name, file.read_bytes())
        ledger = (draft / "figures" / "ledger.md").read_text(encoding="utf-8")
        write_whole(target / "ledger.md", _without_local_links(ledger).encode())
    print(f"wrote {len(results)} files of figures and tables, and ledger.md, to {target}")


def _without_local_links(markdown: str) -> str:
    """Keep the text of each link to the notebooks and docs, which do not stand beside the copy."""
    return re.sub(r"\[([^\[\]]*)\]\(\.\./[^()]*\)", r"\1", markdown)
