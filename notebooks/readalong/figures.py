"""Showing a figure with its caption, and saving the paper's figures with their numbers."""

import base64
import io
from collections.abc import Iterable, Mapping
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from numpy.typing import NDArray

import multistage as ms
from multistage import plots

from .output import FOLDER, Columns, display, show_markdown, write, write_csv

plt.close(plt.figure())  # Jupyter applies its own settings at the first figure; ours must come after.
plt.rcParams.update(plots.STYLE)


def show(*, caption: str, alt: str) -> None:
    """Show the current figure. The caption says what to see in it; `alt` describes it to one who cannot."""
    picture = base64.b64encode(render("png")).decode()
    plt.close()
    display({"image/png": picture, "text/plain": alt}, raw=True, metadata={"image/png": {"alt": alt}})
    show_caption(caption)


def show_caption(caption: str, remark: str = "") -> None:
    """The site sets the caption under its figure, and leaves out the remark."""
    if caption:
        show_markdown(f"*{caption}* {remark}".strip(), caption=caption)


def render(kind: str, **options: Any) -> bytes:
    """The current figure as a file of this kind."""
    buffer = io.BytesIO()
    plt.gcf().savefig(buffer, format=kind, bbox_inches="tight", **options)
    return buffer.getvalue()


def save_figure(name: str, numbers: Columns, *, caption: str = "", alt: str = "") -> None:
    """Show the current figure, and write it as PDF and PNG with the `numbers` behind it as CSV."""
    if FOLDER:
        write(f"{name}.pdf", render("pdf", metadata={"CreationDate": None}))
        write(f"{name}.png", render("png", dpi=160))
        write_csv(name, numbers)
    show(caption=caption, alt=alt)


def save_curves(
    name: str,
    job: ms.Job,
    loads: NDArray[np.float64],
    runs: Mapping[str, Mapping[float, Any]],
    *,
    caption: str = "",
    alt: str = "",
) -> None:
    """Save a plot of mean response times: each policy's exact curve, then its simulated points."""
    exact = {policy: ms.mean_response_time(job, loads, policy=policy) for policy in runs}
    numbers: dict[str, Iterable[Any]] = {"load": loads, **exact}
    numbers["reduction"] = 1 - exact["gittins"] / exact["blind"]
    for policy, by_load in runs.items():
        points = {load: (run.mean, *run.interval) for load, run in by_load.items()}
        for position, part in enumerate(["simulated", "low", "high"]):
            numbers[f"{policy}_{part}"] = [points[x][position] if x in points else None for x in loads]
    save_figure(name, numbers, caption=caption, alt=alt)


def diagrams(
    jobs: Mapping[str, ms.Job],
    *,
    save: str,
    fills: Mapping[str, str] | None = None,
    labels: Mapping[str, str] | None = None,
    caption: str = "",
    alt: str = "",
) -> None:
    """Draw jobs side by side at one scale, and save the figure with one CSV row for each arrow."""
    figure, axes = plt.subplots(1, len(jobs))
    arrows = []
    for ax, (title, job) in zip(axes, jobs.items(), strict=True):
        own = {stage: colour for stage, colour in (fills or {}).items() if stage in job.stages}
        texts = {stage: text for stage, text in (labels or {}).items() if stage in job.stages}
        plots.diagram(job, ax, downward=True, fills=own, labels=texts).set_title(title, fontsize=13)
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
    save_figure(save, dict(zip(headings, zip(*arrows, strict=True), strict=True)), caption=caption, alt=alt)
