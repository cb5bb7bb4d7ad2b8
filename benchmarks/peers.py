"""The peers' side of the benchmark. It runs in their environment, one call to a process.

Reads [name, *arguments] as JSON on standard input, and prints [seconds, answer] as its last line.
"""

import json
import random
import sys
import time
from collections.abc import Iterator
from typing import Any

import numpy as np


def bandit(chances: list[float]) -> tuple[float, Any]:
    """The Gittins index at each age of a size on 1, 2, 3, ..., as a Markov chain with one state per age."""
    import markovianbandit

    def indices(chances: Any) -> Any:
        count = len(chances)
        hazard = np.append(chances / np.cumsum(chances[::-1])[::-1], 0)
        moves = np.diag(1 - hazard[:-1], 1)
        moves[:, count] = np.append(hazard[:-1], 1)
        return markovianbandit.rested_bandit_from_P1_R1(moves, hazard).gittins_indices(discount=1 - 1e-6)[:-1]

    indices(np.full(50, 1 / 50))  # it compiles on first use
    start = time.perf_counter()
    answer = indices(np.array(chances))
    return time.perf_counter() - start, answer.tolist()


def line(policy: str, load: float, jobs: int) -> tuple[float, Any]:
    """The mean response time of M/M/1, from line-solver's C++ engine."""
    import line_solver as ls

    if ls.SolverLDES._get_ldes_native_path() is None:  # it would download a Java engine
        sys.exit("line-solver's C++ engine does not run on this kind of machine")
    model = ls.Network("queue")
    source, sink = ls.Source(model, "in"), ls.Sink(model, "out")
    queue, kind = ls.Queue(model, "server", ls.SchedStrategy[policy.upper()]), ls.OpenClass(model, "job")
    source.setArrival(kind, ls.Exp(load))
    queue.setService(kind, ls.Exp(1.0))
    model.link(ls.Network.serialRouting(source, queue, sink))
    start = time.perf_counter()
    answer = ls.SolverLDES(model, samples=jobs, seed=1).getAvgRespT()
    return time.perf_counter() - start, float(np.max(answer))


def simpy(load: float, jobs: int) -> tuple[float, Any]:
    """The mean response time of M/M/1 under FCFS, with a process for each job."""
    import simpy

    world, rng, times = simpy.Environment(), random.Random(1), []
    server = simpy.Resource(world)

    def job() -> Iterator[Any]:
        arrival = world.now
        with server.request() as turn:
            yield turn
            yield world.timeout(rng.expovariate(1))
        times.append(world.now - arrival)

    def arrivals() -> Iterator[Any]:
        for _ in range(jobs):
            yield world.timeout(rng.expovariate(load))
            world.process(job())

    start = time.perf_counter()
    world.process(arrivals())
    world.run()
    return time.perf_counter() - start, sum(times) / jobs


if __name__ == "__main__":
    name, *arguments = json.load(sys.stdin)
    print("\n" + json.dumps(globals()[name](*arguments)))
