"""The parts of report.ipynb, in the order of the page. Whatever a user wrote is escaped, so it stays text."""

from .advice import answer, export, slowest
from .comparison import ladder, sources
from .contents import faults, stages, what_was_read
from .model import curves, priorities
from .subject import study

__all__ = [
    "answer",
    "curves",
    "export",
    "faults",
    "ladder",
    "priorities",
    "slowest",
    "sources",
    "stages",
    "study",
    "what_was_read",
]
