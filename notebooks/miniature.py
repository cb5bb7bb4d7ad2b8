"""The miniature of the paper that the reader builds, so that a notebook can go on from earlier ones.

Its code stands once, in the notebooks' cells that are tagged "miniature". Importing this module runs those
cells in reading order, so `from miniature import stage_profit` gives the very function that the reader saw.
"""

import json
from pathlib import Path


def _run_tagged_cells() -> None:
    for path in sorted(Path(__file__).parent.glob("[0-9]*.ipynb")):
        for cell in json.loads(path.read_text(encoding="utf-8"))["cells"]:
            if "miniature" in cell["metadata"].get("tags", []):
                exec(compile("".join(cell["source"]), path.name, "exec"), globals())


_run_tagged_cells()
