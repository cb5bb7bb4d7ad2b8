"""Gittins scheduling and exact mean response times for multistage jobs."""

from ._common import AccuracyWarning

__all__ = ["AccuracyWarning"]
