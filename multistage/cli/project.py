"""Where the notebooks and their data are: in the checkout, or in the copy that a wheel carries."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]
#: It has notebooks/, data/, docs/ and figures/.
ROOT = _PACKAGE / "_project" if (_PACKAGE / "_project").is_dir() else _PACKAGE.parent


def numbered_notebooks() -> list[Path]:
    """The read-along, in reading order."""
    return sorted(ROOT.glob("notebooks/[0-9]*.ipynb"))
