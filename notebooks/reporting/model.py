"""For the curious: full Gittins on one server that switches freely, by the paper's formulas."""

import math
import textwrap
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import readalong as nb
from matplotlib.font_manager import findfont, get_font
from matplotlib.ticker import PercentFormatter
from numpy.typing import NDArray

import multistage as ms
from multistage import plots

from .markup import note, scale, show
from .subject import Study

_PANELS = 9
#: With more peaks than this, a fitted priority is drawn as the line that joins them.
_FEW_PEAKS = 12
_CURVES = {"gittins": "Full Gittins", "blind": "Gittins without stages", "ps": "Equal shares"}
_CURVES |= {"fb": "Least served first", "srpt": "Least work left first"}


def priorities(study: Study) -> None:
    """Plot the priority against the service so far, for the stages that hold most work."""
    job, visits = study.job, study.job.visits()
    corners: dict[str, list[tuple[float, float]]] = {}
    for stage, age_from, age_to, start, end in ms.Policy(job).table():
        if job.sizes[stage].upper > 0:
            corners.setdefault(stage, []).extend([(age_from, start), (age_to, end)])
    drawn = sorted(corners, key=lambda stage: -visits[stage] * job.sizes[stage].mean)[:_PANELS]
    size, unit = scale(job.mean(), study.unit)
    across = min(len(drawn), 2 if len(drawn) == 4 else 3)
    down = math.ceil(len(drawn) / across)
    figure = plt.figure(figsize=(min(8.6, 4.6 * across), 1.9 * down + 0.8))
    for panel, stage in enumerate(sorted(drawn, key=job.stages.index), 1):
        ages, values = np.transpose(corners[stage]) / size
        end = min(ages[-1], 5 * job.sizes[stage].mean / size)
        ax = figure.add_subplot(down, across, panel)
        peaks = np.flatnonzero(np.diff(values, prepend=-1) > 1e-6 * values)
        if study.log is not None and len(peaks) > _FEW_PEAKS:
            ax.plot(ages, values, color="#C4DDEE", linewidth=0.7)
            ages, values, end = ages[peaks], values[peaks], min(end, ages[peaks[-1]])
        ax.plot(ages, values, color=plots.POLICY_STYLE["gittins"]["color"], linestyle="-", linewidth=1.4)
        ax.set_title(_title(stage), fontsize=8.5, parse_math=False)
        ax.set(xlim=(0, end), ylim=(0, 1.08 * max(values[ages <= end].max(), np.interp(end, ages, values))))
        ax.locator_params(nbins=4)
        ax.tick_params(labelsize=8)
    in_unit = f" ({unit})" if unit else ""
    figure.supxlabel(f"service so far in the stage{in_unit}", fontsize=10)
    figure.supylabel(f"priority{in_unit}", fontsize=10)
    caption = "The priorities of full Gittins. The lowest goes first."
    if len(drawn) < len(corners):
        caption += f" These are the {len(drawn)} of {len(corners):,} stages that hold most work."
    if study.log is not None:
        caption += " A priority dips just before each duration in the log. Many dips are drawn pale."
    nb.show(caption=caption, alt="A panel for each stage, with its priority against the service so far.")


def _title(stage: str) -> str:
    """A stage's name in two lines at most, without the letters that the font lacks."""
    letters = get_font(findfont("DejaVu Sans")).get_charmap()
    name = "".join(letter if ord(letter) in letters and letter.isprintable() else "?" for letter in stage)
    return textwrap.fill(name, 34, max_lines=2, placeholder="…")


def curves(study: Study) -> None:
    """Plot what each rule with a formula saves against FCFS, at every load."""
    loads = np.linspace(0.02, 0.95, 94)
    totals = study.job if study.log is None else ms.stage(ms.empirical(_thinned(study.log.work)))
    fcfs = ms.mean_response_time(totals, loads, policy="fcfs")
    if np.isinf(fcfs).any():
        return show(note("The sizes vary so much that FCFS's average is infinite at every load."))
    ax = plt.subplots(figsize=(8.6, 3.6))[1]
    for name, label in _CURVES.items():
        job = study.job if name == "gittins" else totals
        times = ms.mean_response_time(job, loads, policy=name, tolerance=1e-4)
        baseline = ms.mean_response_time(job, loads, policy="fcfs") if name == "gittins" else fcfs
        style: dict[str, Any] = {**plots.POLICY_STYLE[name], "label": label}
        ax.plot(loads, (1 - times / baseline).round(4), **style)
    ax.axhline(0, **plots.POLICY_STYLE["fcfs"])
    low, high = ax.get_ylim()
    ax.set(xlabel="load", ylabel="saving against FCFS", xlim=(0, 1), ylim=(max(low, -0.5), high))
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    ax.legend(handlelength=3, loc="center left", bbox_to_anchor=(1, 0.5))
    caption = "What each rule saves at other loads."
    if study.log is not None:
        caption += (
            " The formulas are fitted to the whole log, with random arrivals and independent stages."
            " Where they differ from the replay, believe the replay."
        )
    nb.show(caption=caption, alt="A curve for each rule: its saving against FCFS as the load rises.")


def _thinned(work: NDArray[np.float64]) -> NDArray[np.float64]:
    """Durations to about three digits: a plot looks the same, and the formulas have fewer terms."""
    fraction, exponent = np.frexp(work)
    return np.asarray(np.ldexp(np.round(fraction * 1024) / 1024, exponent))
