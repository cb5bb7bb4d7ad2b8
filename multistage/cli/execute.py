"""Execute a notebook with papermill, so that the same inputs give the same bytes."""

import argparse
import os
import re
import sys
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import nbformat
import papermill
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager

from .._support.writing import write_whole
from .project import ROOT

KERNEL = {"display_name": "Python 3", "language": "python", "name": "python3"}
#: Errors that explain themselves. Any other needs its traceback.
_REFUSALS = (
    "ValueError",
    "TypeError",
    "PermissionError",
    "FileNotFoundError",
    "ModuleNotFoundError",
    "AssertionError",
)
FOLD = "<details><summary>Solution</summary>"


class NotebookError(Exception):
    """A notebook failed, or was given a parameter that it does not have."""


class RefusalError(NotebookError):
    """A cell refused what it was given. `reason` says why, without the cell's code."""

    def __init__(self, message: str, reason: str = "") -> None:
        super().__init__(message)
        self.reason = reason


def read(path: Path) -> Any:
    """Read a notebook."""
    return nbformat.read(path, as_version=4)


def defaults(path: Path) -> dict[str, object]:
    """Return the names and values in a notebook's parameters cell."""
    cells = [cell for cell in read(path).cells if "parameters" in cell.metadata.get("tags", [])]
    if len(cells) != 1:
        raise NotebookError(f"{path.name} needs exactly one cell tagged 'parameters'")
    values: dict[str, object] = {}
    exec(cells[0].source, {}, values)
    return values


def execute(
    path: Path, folder: Path, parameters: Mapping[str, object] | None = None, *, progress: bool = False
) -> Path:
    """Run a notebook into folder/notebooks and folder/figures, and return the executed copy's path."""
    if unknown := sorted(set(parameters or {}) - set(defaults(path))):
        raise NotebookError(f"{path.name} has no parameter named {', '.join(unknown)}")
    for part in ("notebooks", "figures"):
        (folder / part).mkdir(parents=True, exist_ok=True)
    env = {**os.environ, "MULTISTAGE_FIGURES": str(folder.resolve() / "figures")}
    env.pop("MPLBACKEND", None)  # Any backend but the kernel's own would drop the plots.
    bar = {"desc": path.stem, "leave": False, "delay": 1 if sys.stderr.isatty() else 20}
    with tempfile.TemporaryDirectory() as sockets:

        class Kernels(AsyncKernelManager):
            """Kernels that talk through files of their own: those started together can race for a port."""

            async def start_kernel(self, **options: Any) -> None:  # type: ignore[override]
                if os.name == "posix":
                    self.transport, self.ip = "ipc", f"{sockets}/kernel"
                # With no folders to search, "python3" is this very Python, whatever kernels the user has.
                self.kernel_spec_manager = KernelSpecManager(kernel_dirs=[])
                await super().start_kernel(**options, env=env)

        try:
            notebook = papermill.execute_notebook(
                path.resolve(),
                None,
                parameters=dict(parameters or {}),
                kernel_name=KERNEL["name"],
                kernel_manager_class=Kernels,
                cwd=path.resolve().parent,
                progress_bar=bar if progress else False,
                stderr_file=sys.stderr,
                shutdown_kernel="immediate",
                request_save_on_cell_execute=False,
            )
        except papermill.PapermillExecutionError as error:
            where = f"{path.name} failed in this cell:\n\n{error.source}\n"
            if error.ename in _REFUSALS:
                raise RefusalError(f"{where}\n{error.ename}: {error.evalue}", error.evalue) from None
            raise NotebookError(f"{where}{error}") from None
    target = folder / "notebooks" / path.name
    write_whole(target, f"{nbformat.writes(_tidy(notebook))}\n".encode())
    return target


def _tidy(notebook: Any) -> Any:
    """Drop whatever differs from run to run, and fold solutions and code that only plots or checks."""
    notebook.metadata = nbformat.from_dict({"kernelspec": KERNEL, "language_info": {"name": "python"}})
    for position, cell in enumerate(notebook.cells):
        tags = cell.metadata.get("tags", [])
        cell.id = f"cell-{position}"
        cell.metadata = {"tags": tags} if tags else {}
        if cell.cell_type == "code":
            cell.outputs = _join_streams(cell.outputs)
            if "solution" in tags:
                cell.metadata.update(jupyter={"source_hidden": True, "outputs_hidden": True}, collapsed=True)
            elif "hide-input" in tags:
                cell.metadata.update(jupyter={"source_hidden": True})
        elif "solution" in tags:  # JupyterLab would unfold hidden Markdown as soon as it is run.
            cell.source = f"{FOLD}\n\n{unfolded(cell.source)}\n\n</details>"
    return notebook


def unfolded(source: str) -> str:
    """Return a solution cell's text without its heading or its fold."""
    return re.sub(rf"^(# Solution\n|\*\*Solution\.\*\*|{FOLD})|</details>$", "", source).strip()


def _join_streams(outputs: list[Any]) -> list[Any]:
    joined: list[Any] = []
    for output in outputs:
        if joined and output.output_type == "stream" and joined[-1].get("name") == output.name:
            joined[-1].text += output.text
        else:
            joined.append(output)
    return joined


def store(executed: Path, path: Path) -> None:
    """Replace a notebook by its executed copy, unless that holds a warning: those name local paths."""
    for cell in read(executed).cells:
        for output in cell.get("outputs", []):
            if output.get("name") == "stderr":
                raise NotebookError(f"{path.name} was not stored, because it printed:\n{output.text}")
    if executed.read_bytes() != path.read_bytes():
        write_whole(path, executed.read_bytes())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notebooks", nargs="+", type=Path)
    parser.add_argument("--into", type=Path, default=ROOT / "build", help="where the results go")
    parser.add_argument("--store", action="store_true", help="also keep the outputs in the notebook itself")
    arguments = parser.parse_args()
    try:
        for path in arguments.notebooks:
            began = time.perf_counter()
            executed = execute(path, arguments.into)
            if arguments.store:
                store(executed, path)
            print(f"ran {path.name} in {time.perf_counter() - began:.0f} s")
    except NotebookError as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
