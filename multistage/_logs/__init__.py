"""From a log to a job, and to an estimate of what scheduling by stage would save. See docs/logs.md.

A file passes through `text` (bytes to characters), `table` (cells), `columns` (which column is what),
`numbers` and `times` (cells to values), `shapes` (visits to stages) and `assemble` (jobs). Those modules
need pandas, and are imported by the first call of `read_log`.
"""

from .fitting import fit
from .holdout import estimate
from .read import read_log

__all__ = ["estimate", "fit", "read_log"]
