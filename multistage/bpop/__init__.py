"""The five busy period optimization problems (BPOPs) of section 5 of the paper.

Each starts from a list of job states and runs until the system is empty. A, B and C minimize how long that
takes, when any job may be bypassed: finished in a mean time r, whatever its state. P and Q minimize the
total queueing time. Jobs arrive in B and Q, in C except during a bypass, and never in A and P.

A state is a pair (stage, age), or `FRESH` for a job that has not started. See docs/busy-periods.md.

>>> import multistage as ms
>>> from multistage import bpop
>>> system = bpop.System(ms.example("R"), load=0.75)
>>> states = [("hard", 2), ("easy", 1), bpop.FRESH]
>>> round(system.cost_p(states), 6)
13.0

Only job 1, which has the least index, lowers that cost as fast as the two waiting jobs run it up:

>>> [round(system.serve(system.cost_p, states, k), 6) for k in range(3)]
[-0.333333, -2.0, -1.0]
"""

from ._costs import Distribution
from ._states import FRESH
from ._system import System

__all__ = ["FRESH", "Distribution", "System"]
