"""Gittins scheduling and exact mean response times for multistage jobs.

The companion to Scully, Harchol-Balter and Scheller-Wolf, "Optimal Scheduling and Exact Response Time
Analysis for Multistage Jobs" (arXiv:1805.06865).

The public names are those in `__all__` here, in `multistage.bpop` and in `multistage.plots`. The other
folders are internal, and docs/architecture.md is their map.

>>> import multistage as ms
>>> repair = ms.stage(1) >> ms.mixture([(2 / 3, ms.stage(4)), (1 / 3, ms.stage(12))])
>>> round(ms.mean_response_time(repair, load=0.75), 4)
17.8658
"""

from . import bpop
from ._support.warning import AccuracyWarning
from .advice.holdout import Estimate, Outcome, estimate
from .advice.intervals import Measured
from .advice.recommendation import Recommendation, ScoredRule
from .advice.usage import Usage
from .analysis.response_time import mean_queueing_time, mean_response_time, response_time_by_class
from .composition.files import example, load_job, save_job
from .composition.job import DONE, Job, mixture, sequence, stage
from .index.indices import gittins_index, sjp_index
from .index.sjp_function import SJPFunction, sjp_function
from .logs.fitting import fit
from .logs.log import Log, Problem
from .logs.read import read_log
from .scheduling.dispatch import Choice
from .scheduling.policy import Policy, TableRow
from .scheduling.rules import POLICIES
from .simulation.replay import Replay, Service, replay
from .simulation.simulate import simulate
from .simulation.tally import Run
from .sizes.size import Size, empirical

#: The version of this package.
__version__ = "0.2.0"

__all__ = [
    "DONE",
    "POLICIES",
    "AccuracyWarning",
    "Choice",
    "Estimate",
    "Job",
    "Log",
    "Measured",
    "Outcome",
    "Policy",
    "Problem",
    "Recommendation",
    "Replay",
    "Run",
    "SJPFunction",
    "ScoredRule",
    "Service",
    "Size",
    "TableRow",
    "Usage",
    "__version__",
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
    "response_time_by_class",
    "save_job",
    "sequence",
    "simulate",
    "sjp_function",
    "sjp_index",
    "stage",
]
