"""Serve jobs under a rule, with the event loop that suits the rule and the servers.

Nothing here knows about indices or response-time formulas: ranks come from the rule's table.

The loops, best read in this order:
    `classic`       FCFS on any number of servers, and SRPT on one
    `turns`         servers that may leave a job only at certain moments
    `one_server`    one server that may leave a job at any moment
    `many_servers`  several such servers, with `seating` and `worst` to say who loses one

What they are made of:
    `jobs`, `table`, `records`  the input, and `progress` to move a job through its stages and the table
    `clock`                     time, and which events are simultaneous
    `line`, `sharing`           the jobs that wait, and pools of tied jobs that share
    `servers`, `calendar`       the jobs in service, and when each next needs attention
    `timeline`                  a record of who was served when
"""

import numpy as np

from ...scheduling.rules import FCFS, SRPT
from .calendar import empty_calendar
from .classic import serve_fcfs, serve_srpt
from .jobs import Jobs
from .line import empty_line
from .many_servers import serve_on_many
from .one_server import serve_on_one
from .records import Setting
from .seating import Cluster
from .servers import idle_servers
from .sharing import MEMBER
from .table import ALWAYS, Table
from .timeline import Timeline, empty_timeline
from .turns import serve_in_turns
from .worst import empty_tournament


def serve(jobs: Jobs, table: Table, setting: Setting, timeline: Timeline | None = None) -> None:
    """Serve the jobs from time 0, and fill in their `completion` and `progress`."""
    count = len(jobs.arrival)
    servers, line = min(setting.servers, count), empty_line(count)
    kept = empty_timeline(0) if timeline is None else timeline
    if table.mode == FCFS:
        serve_fcfs(jobs, table, setting, empty_calendar(servers, 0.0), kept)
    elif table.preempt != ALWAYS:
        serve_in_turns(jobs, table, setting, idle_servers(servers), line, kept)
    elif servers > 1 or timeline is not None:
        matches, members = empty_tournament(servers), np.empty(count, MEMBER)
        cluster = Cluster(idle_servers(servers), matches, line, members, may_coast=timeline is None)
        serve_on_many(jobs, table, setting, cluster, kept)
    elif table.mode == SRPT:
        serve_srpt(jobs, setting, line)
    else:
        serve_on_one(jobs, table, setting, line, np.empty(count, MEMBER))
