"""The one look of every plot: colours that survive grey print and colour blindness."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib.pyplot as plt
from cycler import cycler
from matplotlib.artist import Artist
from matplotlib.axes import Axes

# Okabe and Ito's palette, without its yellow, which is too faint on white.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")

#: Each named policy's colour, line type and label, as arguments of matplotlib's ``plot``.
POLICY_STYLE: dict[str, dict[str, Any]] = {
    "gittins": {"color": COLOURS[0], "linestyle": "-", "label": "Multistage Gittins (MGP)"},
    "blind": {"color": COLOURS[1], "linestyle": "--", "label": "Blind Gittins (BGP)"},
    # A broad band beneath the others: blind Gittins is often FCFS itself, and would hide a thin line.
    "fcfs": {"color": "#ABABAB", "linestyle": "-", "label": "FCFS", "linewidth": 5.5, "zorder": 1.9},
    "ps": {"color": COLOURS[4], "linestyle": (0, (7, 2, 1, 2, 1, 2)), "label": "PS"},
    "fb": {"color": COLOURS[3], "linestyle": (0, (9, 3)), "label": "FB"},
    "srpt": {"color": COLOURS[2], "linestyle": "-.", "label": "SRPT"},
    "serpt": {"color": COLOURS[5], "linestyle": ":", "label": "SERPT"},
}

#: The matplotlib settings of every plot, as for ``plt.style.use``.
STYLE: dict[Any, Any] = {
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.prop_cycle": cycler(color=COLOURS, linestyle=["-", "--", "-.", ":", "-", "--", "-."]),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 11,
    "figure.constrained_layout.use": True,
    "figure.dpi": 100,
    "figure.facecolor": "white",
    "figure.figsize": (6.4, 3.8),
    "font.size": 10,
    "grid.color": "#E8E8E8",
    "legend.frameon": False,
    "lines.linewidth": 1.9,
    "pdf.fonttype": 42,
    "svg.hashsalt": "multistage",
}


@contextmanager
def canvas(ax: Axes | None, size: tuple[float, float] | None = None) -> Iterator[Axes]:
    """Draw in the house style on `ax`, or on a new figure, leaving matplotlib's settings as they were."""
    with plt.rc_context(STYLE):
        yield ax if ax is not None else plt.subplots(figsize=size)[1]


def literal(text: str) -> str:
    """Escape a user's text, which matplotlib would read as mathematics between two dollar signs."""
    return text.replace("$", r"\$")


def legend(ax: Axes, handles: Sequence[Artist], names: Sequence[str], **options: Any) -> None:
    """Add a legend of names that a user chose. Given as labels, any that start with "_" would vanish."""
    box = ax.legend(handles, ["name"] * len(names), **options)
    for text, name in zip(box.get_texts(), names, strict=True):
        text.set_text(literal(name))
