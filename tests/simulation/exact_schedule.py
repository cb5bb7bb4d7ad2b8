"""Schedules worked out in rational arithmetic, straight from the definitions, with no regard for speed.

A rule is a function of a `Running` job that returns its rank, the rank's slope, and the service until the
slope next changes or the rank jumps.
"""

import math
from dataclasses import dataclass
from fractions import Fraction


@dataclass(eq=False)
class Running:
    number: int
    arrival: Fraction
    #: The (stage, duration) pairs that it has yet to finish.
    ahead: list
    age: Fraction = Fraction(0)
    served: Fraction = Fraction(0)

    @property
    def stage(self):
        return self.ahead[0][0]

    @property
    def stage_left(self):
        return self.ahead[0][1] - self.age

    def serve(self, service):
        self.age += service
        self.served += service
        if self.stage_left == 0:
            self.ahead, self.age = self.ahead[1:], Fraction(0)


def completions(arrivals, paths, rule, servers, preempt="always", aging=0):
    """When each job ends. A rule of None is processor sharing."""
    coming = [
        Running(number, arrival, [visit for visit in path if visit[1] > 0])
        for number, (arrival, path) in enumerate(zip(arrivals, paths, strict=True))
    ]
    coming.sort(key=lambda job: job.arrival)
    present, held, clock, ends = [], [], Fraction(0), [None] * len(coming)

    def ranked(job):
        rank, slope, straight_for = rule(job)
        return rank - aging * (clock - job.arrival), slope, straight_for

    while True:
        while coming and coming[0].arrival == clock:
            present.append(coming.pop(0))
        for job in present:
            if not job.ahead:
                ends[job.number] = clock
        present = [job for job in present if job.ahead]
        if not present and not coming:
            return ends
        steps = [coming[0].arrival - clock] if coming else []
        if rule is None:
            rates = {job: min(1, Fraction(servers, len(present))) for job in present}
        elif preempt == "always":
            ranks = {job: ranked(job) for job in present}
            rates = _shares(ranks, servers)
            steps += _changes(ranks, rates)
        else:
            held = [job for job in held if job.ahead and not _may_leave(job, preempt)]
            line = sorted((job for job in present if job not in held), key=lambda job: ranked(job)[0])
            held += line[: servers - len(held)]
            rates = dict.fromkeys(held, 1)
            if not isinstance(preempt, str):
                steps += [preempt - job.age % preempt for job in held]
        step = min(steps + [job.stage_left / rate for job, rate in rates.items()])
        for job, rate in rates.items():
            job.serve(rate * step)
        clock += step


def _may_leave(job, preempt):
    if preempt == "never":
        return False
    return job.age == 0 if preempt == "stages" else job.age % preempt == 0


def _shares(ranks, servers):
    """The share of a server that each job in service has."""
    rates = {}
    line = sorted(ranks, key=lambda job: (ranks[job][0], ranks[job][1] > 0))
    while line and len(rates) < servers:
        rank, slope, _ = ranks[line[0]]
        tied = [job for job in line if ranks[job][0] == rank] if slope > 0 else line[:1]
        flattest = min(tied, key=lambda job: ranks[job][1])
        if slope > 0:
            speed = (servers - len(rates)) / sum(Fraction(1) / ranks[job][1] for job in tied)
            if speed < ranks[flattest][1]:
                return rates | {job: speed / ranks[job][1] for job in tied}
        rates[flattest] = 1
        line.remove(flattest)
    return rates


def _changes(ranks, rates):
    """The times until a rank bends, jumps or meets another."""
    steps = []
    for job, rate in rates.items():
        rank, slope, straight_for = ranks[job]
        if straight_for < math.inf:
            steps.append(straight_for / rate)
        for other, (other_rank, other_slope, _) in ranks.items():
            gaining = rate * slope - rates.get(other, 0) * other_slope
            if other_rank > rank and gaining > 0:
                steps.append((other_rank - rank) / gaining)
    return steps
