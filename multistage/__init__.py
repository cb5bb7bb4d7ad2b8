"""Gittins scheduling and exact mean response times for multistage jobs.

The companion to Scully, Harchol-Balter and Scheller-Wolf, "Optimal Scheduling and Exact Response Time
Analysis for Multistage Jobs" (arXiv:1805.06865).

>>> import multistage as ms
>>> repair = ms.stage(1) >> ms.mixture([(2 / 3, ms.stage(4)), (1 / 3, ms.stage(12))])
>>> round(ms.mean_response_time(repair, load=0.75), 4)
17.8658
"""

from . import bpop
from ._analysis import POLICIES, mean_queueing_time, mean_response_time
from ._common import AccuracyWarning
from ._files import example, load_job, save_job
from ._index import gittins_index, sjp_function, sjp_index
from ._job import DONE, Job, mixture, sequence, stage
from ._logs import estimate, fit, read_log
from ._policy import Policy
from ._replay import replay
from ._simulate import simulate
from ._sizes import empirical

__all__ = [
    "DONE",
    "POLICIES",
    "AccuracyWarning",
    "Job",
    "Policy",
    "bpop",
    "empirical",
    "estimate",
    "example",
    "fit",
    "gittins_index",
    "load_job",
    "mean_queueing_time",
    "mean_response_time",
    "mixture",
    "read_log",
    "replay",
    "save_job",
    "sequence",
    "simulate",
    "sjp_function",
    "sjp_index",
    "stage",
]
