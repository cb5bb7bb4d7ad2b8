"""The stage diagram, drawn with matplotlib."""

from collections.abc import Mapping

from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.patches import FancyBboxPatch, PathPatch, Polygon, Rectangle
from matplotlib.path import Path
from matplotlib.textpath import TextPath
from matplotlib.transforms import Affine2D

from ..composition.job import Job, graph_of
from ._drawing import FAINT, FILL, draw, text_width
from ._style import canvas, literal


def diagram(
    job: Job,
    ax: Axes | None = None,
    *,
    downward: bool | None = None,
    fills: Mapping[str, str] | None = None,
    labels: Mapping[str, str] | None = None,
) -> Axes:
    """Draw a job's stages with their sizes, and its transitions with their probabilities.

    Parameters
    ----------
    job : Job
    ax : Axes, optional
        Where to draw; a new figure by default. The diagram, text included, is scaled to fit.
    downward : bool, optional
        From top to bottom, or from left to right; by default, whichever fits a page.
    fills : mapping, optional
        A background colour for some of the stages, by name.
    labels : mapping, optional
        For some of the stages, by name, the text to show in place of the size, such as "Pareto".

    Examples
    --------
    >>> import multistage as ms
    >>> ax = diagram(ms.example("R"), fills={"hard": "mistyrose"})
    """
    for what, given in (("fills", fills), ("labels", labels)):
        if unknown := [stage for stage in given or {} if stage not in job.stages]:
            raise ValueError(f"{what} names the unknown stage {unknown[0]!r}")
    drawing = draw(graph_of(job), downward, labels)
    width, height = drawing.extent
    with canvas(ax, (width / 80, height / 80)) as ax:
        for (x, y), (w, h), stage in drawing.boxes:
            fill = "white" if stage is None else (fills or {}).get(stage, FILL)
            shape = f"round,pad=0,rounding_size={12 if stage is None else 6}"
            ax.add_patch(FancyBboxPatch((x, y), w, h, boxstyle=shape, facecolor=fill, edgecolor=FAINT))
        for curve, head, colour in drawing.arrows:
            path = Path(curve, [Path.MOVETO] + [Path.CURVE4] * (len(curve) - 1))
            ax.add_patch(PathPatch(path, fill=False, edgecolor=colour))
            ax.add_patch(Polygon(head, facecolor=colour, linewidth=0))
        for (x, y), text, size, colour, backed in drawing.texts:
            if backed:
                w = text_width(text, size) + 2
                ax.add_patch(Rectangle((x - w / 2, y - 6.5), w, 13, facecolor="white", linewidth=0))
            if text.strip():  # Outlines scale with the boxes; ordinary text would not.
                letters = TextPath((0, 0), literal(text), size, FontProperties(family=["DejaVu Sans"]))
                middle = letters.get_extents().intervalx.mean()
                outline = letters.transformed(Affine2D().scale(1, -1).translate(x - middle, y + 4))
                ax.add_patch(PathPatch(outline, facecolor=colour, linewidth=0, label=f"_{text}"))
        ax.set(xlim=(0, width), ylim=(height, 0), aspect="equal", anchor="N")
        ax.set_axis_off()
    return ax
