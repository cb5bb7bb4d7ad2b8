"""What the notebooks share, so that chores stay out of the story. See docs/contributing.md.

Files are written only when the notebook runner names a folder in MULTISTAGE_FIGURES, so playing with a
notebook in JupyterLab never touches the committed figures.
"""

from .checking import check, checks
from .figures import diagrams, save_curves, save_figure, show
from .sliders import explore
from .tables import notation, table

__all__ = [
    "check",
    "checks",
    "diagrams",
    "explore",
    "notation",
    "save_curves",
    "save_figure",
    "show",
    "table",
]
