"""Pools: tied jobs whose ranks rise, which share servers so as to stay tied.

The members of a pool have one rank, its level. When the level rises by 1, a member whose rank has slope s
gets 1 / s of service. So nothing need be written down for each member as time passes: each reaches its next
milestone after a known rise, and only the first of those matters.

A pool is a pairing heap (Fredman, Sedgewick, Sleator and Tarjan, 1986) ordered by that rise, and goes by the
number of the job at its root. Each member's rise is counted from its parent's, so serving a pool changes one
number, and two pools merge in one step. A pool waits in line like one job.
"""

import numpy as np

from ..._support.compiling import inlined
from ...scheduling.ranks import TIE
from ...scheduling.rules import PS
from .jobs import Jobs
from .line import NOBODY, POOLED, Line, Priority, head, is_pool, job_of, join, length, rises, take_head, tied
from .progress import SAME_AGE, milestone, pass_milestone, priority_of, rank_leeway, slope_of
from .records import Records
from .table import Table

MEMBER = np.dtype(
    [
        ("rise", float),  # how much further than for its parent the level must rise to its milestone
        ("child", np.int64),
        ("sibling", np.int64),
        ("next_to_list", np.int64),  # scratch space for listing the members in a timeline
        # Of this member and all below it:
        ("count", np.int64),
        ("weight", float),  # the service that raises the level by 1
        ("flattest", float),  # the least slope
    ]
)


@inlined
def has_company(first: Priority, line: Line) -> bool:
    """Whether one that was just taken from the head of the line is a pool, or will form one."""
    return rises(first) and (is_pool(first) or (rises(head(line)) and tied(first, head(line))))


@inlined
def gather(jobs: Jobs, table: Table, members: Records, line: Line, first: Priority) -> Priority:
    """Make one pool of `first`, just taken from the head of the line, and all that are tied with it."""
    root, level, joining = NOBODY, first, first
    while True:
        if not is_pool(joining):
            _enrol(jobs, table, members, job_of(joining))
        root = _merge(members, root, job_of(joining))
        if joining.blur < level.blur:
            level = joining
        if not (rises(head(line)) and tied(head(line), first)):
            return Priority(level.rank, level.blur, root + POOLED)
        joining = take_head(line)


@inlined
def rise_to_event(table: Table, members: Records, pool: Priority, rival: Priority) -> float:
    """How far the level can rise before it reaches the rival's rank, or a member reaches a milestone."""
    rise = members[job_of(pool)].rise
    if table.mode != PS and rise > rival.rank - pool.rank + (pool.blur + rival.blur):
        rise = rival.rank - pool.rank
    return max(float(rise), 0.0)


@inlined
def serve_pool(
    jobs: Jobs,
    table: Table,
    members: Records,
    line: Line,
    pool: Priority,
    rise: float,
    speed: float,
    now: float,
    slack: float,
) -> None:
    """Raise the level, and put the pool back in line. Members that reach a milestone go back on their own."""
    root = job_of(pool)
    members[root].rise -= rise
    while root != NOBODY:
        age, slope = milestone(jobs, table, root), slope_of(jobs, table, root)
        leeway = speed * slack + slope * (SAME_AGE * age + rank_leeway(pool.rank, slope, age))
        if members[root].rise > leeway:
            break
        job, root = root, _without_root(members, root)
        if pass_milestone(jobs, table, job, now):
            join(line, priority_of(jobs, table, job, slack))
    if root != NOBODY:
        if table.mode == PS:  # the level stays at 0, where every new job joins it
            rise = 0.0
        join(line, Priority(pool.rank + rise, pool.blur + TIE / 2 * rise, root + POOLED))


@inlined
def take_flattest(jobs: Jobs, table: Table, members: Records, root: int) -> tuple[int, int]:
    """Take out the member of least slope, which has the largest share. Returns it and the rest's root."""
    passed = NOBODY
    while slope_of(jobs, table, root) > members[root].flattest:
        job, root = root, leave(jobs, table, members, root)
        _enrol(jobs, table, members, job)
        passed = _merge(members, passed, job)
    return root, _merge(members, passed, leave(jobs, table, members, root))


@inlined
def leave(jobs: Jobs, table: Table, members: Records, root: int) -> int:
    """Take out the root, and bring its age up to date. Returns the root of the rest."""
    state = jobs.progress[root]
    to_go = max(members[root].rise, 0.0) / slope_of(jobs, table, root)
    state.age = max(state.age, milestone(jobs, table, root) - to_go)
    return _without_root(members, root)


@inlined
def break_up_pools(jobs: Jobs, table: Table, members: Records, line: Line) -> None:
    """At the end of a run, bring the age of every member of every pool up to date."""
    while length(line) > 0:
        waiting = take_head(line)
        root = job_of(waiting) if is_pool(waiting) else NOBODY
        while root != NOBODY:
            root = leave(jobs, table, members, root)


@inlined
def _enrol(jobs: Jobs, table: Table, members: Records, job: int) -> None:
    """Make a job a pool of one."""
    member, slope = members[job], slope_of(jobs, table, job)
    member.rise = slope * (milestone(jobs, table, job) - jobs.progress[job].age)
    member.child, member.count, member.weight, member.flattest = NOBODY, 1, 1 / slope, slope


@inlined
def _merge(members: Records, one: int, other: int) -> int:
    """Make two pools one, and return its root."""
    if one == NOBODY or other == NOBODY:
        return max(one, other)
    if members[other].rise < members[one].rise:
        one, other = other, one
    parent, child = members[one], members[other]
    child.rise -= parent.rise
    child.sibling, parent.child = parent.child, other
    parent.count += child.count
    parent.weight += child.weight
    parent.flattest = min(parent.flattest, child.flattest)
    return one


@inlined
def _without_root(members: Records, root: int) -> int:
    """Merge the root's children, first in pairs and then from the last pair back. Returns the new root."""
    pairs, child = NOBODY, members[root].child
    while child != NOBODY:
        partner = members[child].sibling
        following = members[partner].sibling if partner != NOBODY else NOBODY
        pair = _merge(members, child, partner)
        members[pair].sibling = pairs
        pairs, child = pair, following
    rest = NOBODY
    while pairs != NOBODY:
        pair, pairs = pairs, members[pairs].sibling
        rest = _merge(members, rest, pair)
    if rest != NOBODY:
        members[rest].rise += members[root].rise
    return rest
