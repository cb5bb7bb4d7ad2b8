"""Plots of jobs, indices, response times and schedules, in one style. Needs the `plots` extra.

Each function draws on the axes that it is given, or on a new figure, and returns the axes. `STYLE` holds
the matplotlib settings, and `POLICY_STYLE` each policy's colour, line type and label.
"""

from ._curves import index, profit, reduction, response_time
from ._diagram import diagram
from ._style import POLICY_STYLE, STYLE
from ._timeline import timeline

__all__ = ["POLICY_STYLE", "STYLE", "diagram", "index", "profit", "reduction", "response_time", "timeline"]
