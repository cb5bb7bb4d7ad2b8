"""What aging trades: the mean response time against the 99th percentile."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes

from ..composition.job import Job
from ..scheduling.policy import Policy
from ..simulation.simulate import simulate
from ._style import POLICY_STYLE, canvas


def aging(
    job: Job,
    load: float,
    ax: Axes | None = None,
    *,
    agings: Sequence[float] = (0, 0.01, 0.03, 0.1, 0.3, 1),
    preempt: str | float = "always",
    servers: int = 1,
    jobs: int = 200_000,
    seed: int = 0,
) -> Axes:
    """Plot the simulated 99th percentile against the mean, as aging turns Gittins into FCFS.

    Parameters
    ----------
    job : Job
    load : float
    ax : Axes, optional
        Where to draw; a new figure by default.
    agings : list of float
        The values of a policy's `aging` to try. Each is a labelled point.
    preempt, servers, jobs, seed
        As for `simulate`. Every point serves the same jobs.

    Examples
    --------
    >>> import multistage as ms
    >>> [label.get_text() for label in aging(ms.example("R"), 0.7, agings=[0, 0.2]).texts]
    ['0', '0.2']
    """
    if not len(agings):
        raise ValueError("agings needs at least one value")
    options: dict[str, Any] = {"preempt": preempt, "servers": servers, "jobs": jobs, "seed": seed}

    def point(policy: Policy | str) -> tuple[float, float]:
        run = simulate(job, load, policy=policy, progress=False, **options)
        return run.mean, run.quantile(0.99)

    points = {value: point(Policy(job, preempt=options["preempt"], aging=value)) for value in sorted(agings)}
    with canvas(ax) as ax:
        means, tails = zip(*points.values(), strict=True)
        ax.plot(means, tails, marker="o", **POLICY_STYLE["gittins"])[0].set_label("Gittins, with this aging")
        ax.plot(*point("fcfs"), marker="s", markersize=11, **POLICY_STYLE["fcfs"])[0].set_linestyle("none")
        for value, place in points.items():
            ax.annotate(f"{value:g}", place, (7, 5), textcoords="offset points")
        ax.set(xlabel="mean response time", ylabel="99th percentile")
        ax.margins(0.08, 0.1)
        ax.legend(loc="upper right")
    return ax
