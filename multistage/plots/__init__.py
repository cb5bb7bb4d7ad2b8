"""Plots of jobs, indices, response times and schedules, in one style. Needs the `plots` extra.

Each function draws on the axes that it is given, or on a new figure, and returns the axes. `STYLE` holds
the matplotlib settings, and `POLICY_STYLE` each policy's colour, line type and label.
"""

# A job's own picture in a notebook comes from `_drawing` and `_layout`, which must work without matplotlib.
# So each name here is imported when it is first used.

from importlib import import_module
from typing import TYPE_CHECKING

_MODULES = {
    "POLICY_STYLE": "_style",
    "STYLE": "_style",
    "aging": "_aging",
    "diagram": "_diagram",
    "index": "_curves",
    "profit": "_curves",
    "reduction": "_curves",
    "response_time": "_curves",
    "timeline": "_timeline",
}

__all__ = [
    "POLICY_STYLE",
    "STYLE",
    "aging",
    "diagram",
    "index",
    "profit",
    "reduction",
    "response_time",
    "timeline",
]

if TYPE_CHECKING:
    from ._aging import aging
    from ._curves import index, profit, reduction, response_time
    from ._diagram import diagram
    from ._style import POLICY_STYLE, STYLE
    from ._timeline import timeline
else:

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f".{_MODULES[name]}", __name__), name)

    def __dir__() -> list[str]:
        return __all__
