"""Prepare a stored notebook for MyST-NB: fold its solutions, and turn its pictures into captioned figures."""

import base64
import html
import json
import re
from pathlib import Path
from typing import Any

import nbformat
from nbformat.v4 import new_markdown_cell, new_output

from multistage.cli.execute import read, unfolded


def prepare(path: Path, with_frames: Path | None, pages: Path) -> None:
    """Rewrite the notebook at `path`. `with_frames` is its copy that holds the sliders' frames, if any.

    The frames go under `pages`, the folder that the notebook's page will be in.
    """
    notebook = read(with_frames if with_frames and with_frames.exists() else path)
    for position, cell in enumerate(notebook.cells):
        if cell.cell_type == "code":
            cell.outputs = _outputs(cell.outputs, path.with_name(f"{path.stem}-{position}"), pages)
            _label_fold(cell)
    _offer_download(notebook.cells[0], path.name)
    notebook.cells = _fold_solutions(notebook.cells)
    nbformat.write(notebook, path)


def _offer_download(cell: Any, name: str) -> None:
    title, _, rest = cell.source.partition("\n")
    links = (
        f'<p class="downloads">Download <a href="../downloads/{name}" download>this notebook</a>, or '
        '<a href="../downloads/notebooks.zip">all of them</a> with the helpers that they need to run.</p>'
    )
    cell.source = f"{title}\n\n{links}\n\n{rest}"


def _label_fold(cell: Any) -> None:
    """A folded cell's first comment says what is inside."""
    if comment := re.match(r"# (.+)", cell.source):
        label = html.escape(f"Code: {comment[1]}", quote=False).replace("{", "{{").replace("}", "}}")
    else:
        label = "Code"
    cell.metadata["mystnb"] = {"code_prompt_show": label, "code_prompt_hide": label}


def _fold_solutions(cells: list[Any]) -> list[Any]:
    """Put each solution's prose, and the code that follows it, in one fold."""
    result, is_open = [], False
    for cell in cells:
        is_solution = "solution" in cell.metadata.get("tags", [])
        begins_one = is_solution and (cell.cell_type == "markdown" or not is_open)
        if is_open and (begins_one or not is_solution):
            result.append(new_markdown_cell("</details>"))
        is_open = is_solution
        if is_solution:
            cell.source = unfolded(cell.source)
        if begins_one:
            number = re.match(r"\*\*Exercise (\w+)\.\*\*\s*", cell.source)
            label = f"Solution to exercise {number[1]}" if number else "Solution"
            cell.source = cell.source[number.end() if number else 0 :]
            result.append(new_markdown_cell(f'<details class="solution"><summary>{label}</summary>'))
        result.append(cell)
    return [*result, new_markdown_cell("</details>")] if is_open else result


def _outputs(outputs: list[Any], stem: Path, pages: Path) -> list[Any]:
    result = []
    for position, output in enumerate(outputs):
        data, metadata = output.get("data", {}), output.get("metadata", {})
        if "image/png" in data or "image/svg+xml" in data:
            following = outputs[position + 1].get("metadata", {}) if position + 1 < len(outputs) else {}
            picture = stem.with_name(f"{stem.name}-{position}")
            result.append(_markdown(_figure(output, following.get("caption", ""), picture, pages)))
        elif "checks" in metadata and all(check["agrees"] for check in metadata["checks"]):
            result.append(_markdown("{.check}\n" + data["text/markdown"]))
        elif "caption" not in metadata:
            result.append(output)
    return result


def _markdown(text: str) -> Any:
    return new_output("display_data", {"text/markdown": text})


def _figure(output: Any, caption: str, stem: Path, pages: Path) -> str:
    """Write an output's picture to a file, and return the directive that shows it."""
    alt = output.data.get("text/plain", "")
    if "image/png" in output.data:
        picture = stem.with_suffix(".png")
        picture.write_bytes(base64.b64decode(output.data["image/png"]))
    else:
        picture = stem.with_suffix(".svg")
        picture.write_text(output.data["image/svg+xml"], "utf-8")
        alt = f"A diagram of the stages of this job: {alt}"
    lines = ["````{figure} " + picture.name, f":alt: {json.dumps(alt, ensure_ascii=False)}", "", caption]
    if sliders := output.metadata.get("sliders"):
        lines += ["", _sliders(sliders, f"frames/{stem.name}", pages)]
    return "\n".join([*lines, "````"])


def _sliders(sliders: Any, folder: str, pages: Path) -> str:
    """Write the frames, and return the controls, which static/sliders.js brings to life."""
    (pages / folder).mkdir(parents=True)
    for number, frame in enumerate(sliders["frames"]):
        (pages / folder / f"{number}.png").write_bytes(base64.b64decode(frame))
    controls = ""
    for control in sliders["controls"]:
        stops = [f"{value:.4g}" for value in control["stops"]]
        controls += (
            f"<label><code>{html.escape(control['name'])}</code>"
            f'<input type="range" min="0" max="{len(stops) - 1}" value="{control["start"]}" '
            f'autocomplete="off" data-stops="{" ".join(stops)}"><output></output></label>'
        )
    return f'<div class="sliders" data-frames="{folder}">{controls}</div>'
