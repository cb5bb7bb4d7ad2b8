"""What the notebooks share: ledger checks, tables, saved figures and sliders. See docs/notebooks.md.

Files are written only when tools/execute.py names a folder in MULTISTAGE_FIGURES, so playing with a
notebook in JupyterLab never touches the committed figures.
"""

import base64
import csv
import io
import os
import re
import tomllib
from collections.abc import Callable, Iterable, Mapping, Sequence
from operator import attrgetter
from pathlib import Path
from typing import Any, Literal

import matplotlib.pyplot as plt
import numpy as np
from IPython.display import display
from numpy.typing import ArrayLike

import multistage as ms
from multistage import plots
from multistage._support.arrays import Floats
from multistage._support.writing import as_cell, write_whole

_LEDGER = Path(__file__).resolve().parents[1] / "data" / "ledger"
_FOLDER = os.environ.get("MULTISTAGE_FIGURES")
_display: Callable[..., object] = display

Columns = Mapping[str, Iterable[Any]]

plt.close(plt.figure())  # Jupyter applies its own settings at the first figure; ours must come after.
plt.rcParams.update(plots.STYLE)


def ledger() -> dict[str, dict[str, Any]]:
    """Read every row of the ledger, by name."""
    rows: dict[str, dict[str, Any]] = {}
    for path in sorted(_LEDGER.glob("*.toml")):
        for name, row in tomllib.loads(path.read_text(encoding="utf-8")).items():
            if rows.setdefault(name, row) is not row:
                raise ValueError(f"{path.name} repeats the ledger row {name!r}")
    return rows


def check(
    name: str,
    computed: ArrayLike,
    relation: Literal["==", "<=", ">="],
    claimed: ArrayLike,
    *,
    rtol: float = 1e-9,
    atol: ArrayLike = 0.0,
) -> None:
    """Compare what we compute with what the paper claims in ledger row `name`, and show the verdict.

    Each value may miss by `atol + rtol * abs(claimed)`. A disagreement raises AssertionError, unless the
    row is a listed erratum: then it is agreement that raises.
    """
    row = ledger()[name]
    ours, theirs = np.asarray(computed, dtype=float), np.asarray(claimed, dtype=float)
    slack = np.asarray(atol, dtype=float) + rtol * np.abs(theirs)
    excess = {"==": np.abs(ours - theirs), "<=": ours - theirs, ">=": theirs - ours}[relation]
    if not excess.size or not np.isfinite(excess + slack).all():
        raise ValueError(f"check {name!r} needs at least one value, and only finite ones")
    agrees = bool((excess <= slack).all())
    bound = {"==": "", "<=": "at most ", ">=": "at least "}[relation]
    expected = bound + _summary(theirs).rpartition("values, all ")[2]
    if span := expected.partition(" from ")[2]:
        expected = f"each {bound}its own bound ({span})" if bound else f"a match for each ({span})"
    if (allowed := float(np.max(atol))) > 1e-8:
        expected += f", give or take {'up to ' * bool(np.ndim(atol))}{_number(allowed, 2)}"
    elif rtol > 1e-8:
        expected += f", give or take {_number(100 * rtol, 2)}%"
    result = {"name": name, "agrees": agrees, "computed": _summary(ours), "claimed": expected}
    numbers = f"Computed: {result['computed']}. Expected: {result['claimed']}."
    if agrees == ("erratum" in row):
        trouble = "agrees, yet is listed as an erratum" if agrees else "disagrees"
        raise AssertionError(f"{row['item']} ({name}) {trouble}. {numbers} Worst miss: {excess.max():.3g}")
    verdict = "✓ agrees" if agrees else f"✗ disagrees, see erratum {row['erratum']}"
    item = row["item"].replace("*", r"\*")
    heading = f"**Numerical check, {item}: {verdict}.** {row['says']}"
    _show(f"> {heading}\n>\n> {row['check']}<br>{numbers}", check=result)


def table(columns: Columns, *, digits: int = 4, save: str | None = None) -> None:
    """Show columns of numbers or Markdown as a table; `save="table-1"` also writes it as .md and .csv."""
    rows = [list(columns), ["---"] * len(columns), *_rows(columns, digits)]
    text = "\n".join("| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |" for row in rows)
    _show(text)
    if save:
        _write(f"{save}.md", f"{text}\n".encode())
        _write_csv(save, columns)


def save_figure(name: str, numbers: Columns) -> None:
    """Show the current figure, and write it as PDF and PNG with the `numbers` behind it as CSV."""
    if _FOLDER:
        _write(f"{name}.pdf", _render("pdf", metadata={"CreationDate": None}))
        _write(f"{name}.png", _render("png", dpi=160))
        _write_csv(name, numbers)
    plt.show()


def save_curves(name: str, job: ms.Job, loads: Floats, runs: Mapping[str, Mapping[float, Any]]) -> None:
    """Save a plot of mean response times: each policy's exact curve, then its simulated points."""
    exact = {policy: ms.mean_response_time(job, loads, policy=policy) for policy in runs}
    numbers: dict[str, Iterable[Any]] = {"load": loads, **exact}
    numbers["reduction"] = 1 - exact["gittins"] / exact["blind"]
    for policy, by_load in runs.items():
        points = {load: (run.mean, *run.interval) for load, run in by_load.items()}
        for position, part in enumerate(["simulated", "low", "high"]):
            numbers[f"{policy}_{part}"] = [points[x][position] if x in points else None for x in loads]
    save_figure(name, numbers)


def diagrams(jobs: Mapping[str, ms.Job], *, save: str, fills: Mapping[str, str] | None = None) -> None:
    """Draw jobs side by side at one scale, and save the figure with one CSV row for each arrow."""
    figure, axes = plt.subplots(1, len(jobs))
    arrows = []
    for ax, (title, job) in zip(axes, jobs.items(), strict=True):
        own = {stage: colour for stage, colour in (fills or {}).items() if stage in job.stages}
        plots.diagram(job, ax, downward=True, fills=own).set_title(title, fontsize=13)
        for stage, row in job.transitions.items():
            size = job.sizes[stage]
            for target, chance in row.items():
                arrows.append((title, stage, str(size), size.mean, getattr(target, "value", target), chance))
    widths, height = [ax.get_xlim()[1] + 30 for ax in axes], max(ax.get_ylim()[0] for ax in axes)
    for ax, width in zip(axes, widths, strict=True):
        ax.set(xlim=(-15, width - 15), ylim=(height, 0))
    axes[0].get_gridspec().set_width_ratios(widths)
    figure.set_size_inches(sum(widths) / 78, height / 80 + 0.4)
    headings = ["job", "stage", "size", "mean_size", "next", "probability"]
    save_figure(save, dict(zip(headings, zip(*arrows, strict=True), strict=True)))


def notation(name: str, rows: Sequence[tuple[str, str, str]]) -> None:
    """Show and save a table of (symbol, meaning, name in the package), and check that each name exists."""

    def exists(cell: str) -> bool:
        paths = re.findall(r"`ms\.([\w.]+)", cell)
        try:
            return bool([attrgetter(path)(ms) for path in paths])
        except AttributeError:
            return False

    symbols, meanings, names = zip(*rows, strict=True)
    table({"In the paper": symbols, "Meaning": meanings, "In the package": names}, save=name)
    check(name, sum(map(exists, names)), "==", len(rows))


def explore(draw: Callable[..., object], **sliders: tuple[float, float, float, float]) -> None:
    """Redraw a figure as sliders move, each given as (start, low, high, step).

    Where no kernel runs, the reader sees the figure at the starting values.
    """
    import ipywidgets

    def picture(values: Mapping[str, float]) -> bytes:
        try:
            draw(**values)
            return _render("png")
        finally:
            plt.close()

    start = {name: spec[0] for name, spec in sliders.items()}
    still = picture(start)
    settings = ", ".join(f"{name} = {value:.4g}" for name, value in start.items())
    caption = f"A still at {settings}. Run the cell in JupyterLab for sliders."
    bundle: dict[str, object] = {"image/png": base64.b64encode(still).decode(), "text/plain": caption}
    if _FOLDER:  # A widget swallows its callback's errors, so the build tries both ends of every slider.
        for name, (_, low, high, _) in sliders.items():
            for end in (low, high):
                draw(**{**start, name: end})
                plt.close()
    else:
        image = ipywidgets.Image(value=still, layout={"max_width": "100%", "align_self": "flex-start"})
        controls = {}
        for name, (value, low, high, step) in sliders.items():
            kind = ipywidgets.IntSlider if isinstance(step, int) else ipywidgets.FloatSlider
            span = {"min": min(low, value), "max": max(high, value), "step": step}
            style = {"description_width": "initial"}
            controls[name] = kind(value, **span, description=name, style=style, continuous_update=False)

        def redraw(_: object) -> None:
            image.value = picture({name: control.value for name, control in controls.items()})

        for control in controls.values():
            control.observe(redraw, "value")
        bundle = {**ipywidgets.VBox([*controls.values(), image])._repr_mimebundle_(), **bundle}
    _display(bundle, raw=True, metadata={"still": caption})


def _number(value: float, digits: int) -> str:
    """Round twice, so that noise in the last bit cannot tip a value that lies on a rounding boundary."""
    for places in (12, digits):
        value = float(f"{value:.{places}g}")
    return f"{value + 0.0:.12g}"


def _summary(values: Floats) -> str:
    flat = np.where(np.abs(values) < 1e-9 * max(1.0, np.abs(values).max()), 0.0, values).ravel()
    if flat.size <= 6:
        return ", ".join(_number(value, 5) for value in flat)
    low, high = _number(flat.min(), 4), _number(flat.max(), 4)
    return f"{flat.size} values, all {low}" if low == high else f"{flat.size} values from {low} to {high}"


def _rows(columns: Columns, digits: int) -> list[list[str]]:
    def text(cell: object) -> str:
        return _number(float(cell), digits) if isinstance(cell, float | np.floating) else str(cell)

    return [["" if c is None else text(c) for c in row] for row in zip(*columns.values(), strict=True)]


def _show(markdown: str, **metadata: object) -> None:
    _display({"text/markdown": markdown}, raw=True, metadata=metadata)


def _render(kind: str, **options: Any) -> bytes:
    buffer = io.BytesIO()
    plt.gcf().savefig(buffer, format=kind, bbox_inches="tight", **options)
    return buffer.getvalue()


def _write_csv(name: str, columns: Columns) -> None:
    safe = {key: [as_cell(c) if isinstance(c, str) else c for c in cells] for key, cells in columns.items()}
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows([list(columns), *_rows(safe, 9)])
    _write(f"{name}.csv", buffer.getvalue().encode())


def _write(filename: str, data: bytes) -> None:
    if _FOLDER:
        write_whole(Path(_FOLDER, filename), data)
