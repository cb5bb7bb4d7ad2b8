"""Plots of jobs, indices, response times and schedules, in one style."""

from ._style import POLICY_STYLE, STYLE

__all__ = ["POLICY_STYLE", "STYLE"]
