"""Multistage jobs, and the ways to build one from others (sections 2 and 4 of the paper).

A job passes through stages. Each stage has a random size, and when it ends the next stage is drawn from the
stage's row of transition probabilities. The scheduler sees the current stage and its age: the service that
the stage has had so far.
"""

import enum
import math
from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, Final

from .._support.arguments import as_number, listing, rescaling
from .._support.warning import warn
from ..sizes.accuracy import INDEX_SLACK, TOLERANCE, warn_of_errors
from ..sizes.distributions import as_size
from ..sizes.size import Size
from .graph import END, ENDS, Graph, Row, remembered
from .recipes import Chain, Mixture, Recipe, Stage, distinct, flatten
from .total import total_size


class Done(enum.Enum):
    DONE = "done"

    def __repr__(self) -> str:
        return "ms.DONE"


#: Where a transition leads when the job is complete: the paper's final stage.
DONE: Final = Done.DONE


class Job:
    """A type of multistage job. Jobs are immutable.

    Parameters
    ----------
    sizes
        Each stage's size, by name: a number, ``{value: probability}``, ``ms.empirical(samples)`` or a
        scipy distribution.
    transitions
        For each stage, the probability of each stage that may follow, or of ``ms.DONE``. A stage with no
        row ends the job. Loops are allowed, as long as the job is sure to end.
    start
        The first stage. By default, the first one in `sizes`.

    Examples
    --------
    >>> import multistage as ms
    >>> job = ms.Job({"test": 1, "fix": 4}, {"test": {"fix": 0.5, ms.DONE: 0.5}, "fix": {"test": 1}})
    >>> job.visits(), job.mean()
    ({'test': 2.0, 'fix': 1.0}, 6.0)
    """

    __slots__ = ("_flat", "_recipe")
    _recipe: Recipe
    _flat: Graph | None

    def __init__(
        self,
        sizes: Mapping[str, Any],
        transitions: Mapping[str, Mapping[Any, float]] | None = None,
        start: str | None = None,
    ) -> None:
        transitions = {} if transitions is None else transitions
        for what, given in (("sizes", sizes), ("transitions", transitions)):
            if not isinstance(given, Mapping):
                raise TypeError(f"{what} must be a dict by stage name, not a {type(given).__name__}")
        if not sizes:
            raise ValueError("sizes is empty: a job needs at least one stage")
        names = [_checked_name(name) for name in sizes]
        numbers: dict[object, int] = {DONE: END} | {name: i for i, name in enumerate(names)}
        start = names[0] if start is None else start
        for name in (start, *transitions):
            if name not in sizes:
                what = "start" if name is start else "transitions"
                raise ValueError(f"{what} names the unknown stage {name!r}: the stages are {listing(names)}")
        rows = [_row(name, transitions[name], numbers) if name in transitions else ENDS for name in names]
        graph = Graph(names, [as_size(sizes[name], name) for name in names], rows, numbers[start])
        graph.refuse_traps()
        graph.check_laps()
        _warn_of_unreached(names, transitions, start)
        self._recipe = self._flat = graph

    @property
    def _graph(self) -> Graph:
        if self._flat is None:
            self._flat = flatten(self._recipe)
        return self._flat

    @property
    def stages(self) -> tuple[str, ...]:
        """The names of the stages."""
        return self._graph.names

    @property
    def start(self) -> str:
        """The name of the first stage."""
        return self.stages[self._graph.start]

    @property
    def sizes(self) -> Mapping[str, Size]:
        """Each stage's `Size`, which can be given to another job."""
        return _sizes_by_name(self._graph)

    @property
    def transitions(self) -> Mapping[str, Mapping[str | Done, float]]:
        """For every stage, the probability of each stage that may follow, or of ``ms.DONE``."""
        return _transitions_by_name(self._graph)

    def mean(self) -> float:
        """The mean total size."""
        warn_of_errors(self._graph.sizes, INDEX_SLACK * TOLERANCE)
        return self._graph.mean

    def visits(self) -> dict[str, float]:
        """The expected number of visits to each stage. Without loops, the chance of reaching it."""
        return dict(zip(self.stages, self._graph.visits, strict=True))

    def at(self, stage: str, age: float = 0.0) -> "Job":
        """What is left of a job whose `stage` has had `age` of service and has not ended.

        If a loop can return to the stage, the visit under way becomes a stage of its own, ``stage@age``.
        """
        graph = self._graph
        here = graph.number(stage)
        size, age = graph.sizes[here], as_number(age, f"the age of stage {stage!r}")
        check_age(graph, here, age)
        later = graph.reachable(j for j, _ in graph.rows[here])
        place = {END: END} | {i: k + 1 for k, i in enumerate(later)}
        names = [graph.names[i] for i in later]
        first = distinct([*names, f"{stage}@{age:g}" if here in place else stage])[-1]
        try:
            rest = size.after(age)
        except ValueError as error:
            raise ValueError(f"stage {stage!r}: {error}") from None
        rows = [tuple((place[j], chance) for j, chance in graph.rows[i]) for i in [here, *later]]
        return job_of(Graph([first, *names], [rest, *(graph.sizes[i] for i in later)], rows, 0))

    def blind(self) -> "Job":
        """The job as a scheduler sees it that cannot tell stages apart: one stage, "total"."""
        return _blind(self._graph)

    def __rshift__(self, other: "Job") -> "Job":
        if not isinstance(other, Job):
            raise TypeError(f">> joins two jobs, not a job and a {type(other).__name__}: use ms.stage(size)")
        return job_of(Chain((self._recipe, other._recipe)))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Job) and self._graph == other._graph

    def __hash__(self) -> int:
        return hash(self.stages)

    def __reduce__(self) -> tuple[Any, ...]:
        return job_of, (self._graph,)

    def __repr__(self) -> str:
        return f"<Job with mean size {self._graph.mean:.6g} and stages {listing(self.stages)}>"

    def _repr_svg_(self) -> str:
        from ..plots._drawing import svg  # plots are built on jobs, so this cannot stand at the top

        return svg(self._graph)


def stage(size: Any, name: str | None = None) -> Job:
    """A job of one stage. Stages without a name are called "stage1", "stage2" and so on.

    Examples
    --------
    >>> import multistage as ms
    >>> ms.stage({1: 0.5, 12: 0.5}) >> ms.stage(2, name="pack")
    <Job with mean size 8.5 and stages 'stage1', 'pack'>
    """
    return job_of(Stage(None if name is None else _checked_name(name), as_size(size, name)))


def sequence(jobs: Iterable[Job]) -> Job:
    """One job after another, as with ``>>``. A name that repeats becomes "name#2", "name#3" and so on."""
    parts = tuple(_recipe_of(job, "sequence") for job in jobs)
    if not parts:
        raise ValueError("sequence needs at least one job")
    return job_of(Chain(parts))


def mixture(branches: Iterable[tuple[float, Job]], name: str | None = None) -> Job:
    """One of several jobs, drawn at random from (probability, job) pairs.

    The draw is a stage of size zero, called "pick" unless a `name` is given.

    Examples
    --------
    >>> import multistage as ms
    >>> ms.mixture([(0.75, ms.stage(4, "easy")), (0.25, ms.stage(12, "hard"))]).visits()
    {'pick': 1.0, 'easy': 0.75, 'hard': 0.25}
    """
    pairs = list(branches)
    if not all(isinstance(pair, Sequence) and len(pair) == 2 and isinstance(pair[1], Job) for pair in pairs):
        raise TypeError("mixture takes a list of (probability, job) pairs")
    label = "mixture" if name is None else f"mixture {_checked_name(name)!r}"
    chances = [as_number(chance, f"{label}: a probability") for chance, _ in pairs]
    total = rescaling(math.fsum(chances), f"{label}: the probabilities")
    return job_of(Mixture(name, tuple(c / total for c in chances), tuple(job._recipe for _, job in pairs)))


def graph_of(job: object, what: str = "job") -> Graph:
    """The numbered stages behind a job: what the other folders work on. `what` names it in an error."""
    if not isinstance(job, Job):
        raise TypeError(f"{what} must be a Job, not a {type(job).__name__}: ms.stage(size) makes one")
    return job._graph


def check_age(graph: Graph, stage: int, age: float) -> None:
    upper = graph.sizes[stage].upper
    if age >= upper and age > 0:
        raise ValueError(
            f"stage {graph.names[stage]!r} has ended by age {age:g}: its largest size is {upper:g}"
        )


@remembered
def _sizes_by_name(graph: Graph) -> Mapping[str, Size]:
    return MappingProxyType(dict(zip(graph.names, graph.sizes, strict=True)))


@remembered
def _transitions_by_name(graph: Graph) -> Mapping[str, Mapping[str | Done, float]]:
    targets: list[str | Done] = [*graph.names, DONE]
    rows = {}
    for name, row in zip(graph.names, graph.rows, strict=True):
        rows[name] = MappingProxyType({targets[j]: chance for j, chance in row})
    return MappingProxyType(rows)


@remembered
def _blind(graph: Graph) -> Job:
    return stage(total_size(graph), name="total")


def job_of(recipe: Recipe) -> Job:
    """The job that a graph, or a composition still to be flattened, describes."""
    job = object.__new__(Job)
    job._recipe, job._flat = recipe, None
    return job


def _recipe_of(job: object, caller: str) -> Recipe:
    if not isinstance(job, Job):
        raise TypeError(f"{caller} takes jobs, not a {type(job).__name__}: ms.stage(size) makes one")
    return job._recipe


def _checked_name(name: object) -> str:
    if not isinstance(name, str):
        raise TypeError(f"a stage's name must be a string, not {name!r}")
    return str(name)


def _warn_of_unreached(names: list[str], transitions: Mapping[str, Mapping[Any, float]], start: str) -> None:
    """A transition of probability 0 counts as a way in: its author has not forgotten the stage."""
    reached, todo = set(), [start]
    while todo:
        if (name := todo.pop()) not in reached:
            reached.add(name)
            todo.extend(transitions.get(name, ()))
    if unreached := [name for name in names if name not in reached]:
        message = (
            f"no job ever reaches {listing(unreached)}: no transitions lead there from {start!r}. "
            "A stage with no transitions ends the job, and does not go on to the next one listed"
        )
        warn(message, UserWarning)


def _row(name: str, given: object, numbers: Mapping[object, int]) -> Row:
    if not isinstance(given, Mapping):
        raise TypeError(f"stage {name!r}: its transitions must be a dict {{next stage: probability}}")
    for target in given:
        if target not in numbers:
            hint = " (the end of the job is ms.DONE)" if str(target).lower() == "done" else ""
            raise ValueError(f"stage {name!r} leads to the unknown stage {target!r}{hint}")
    chances = [as_number(p, f"stage {name!r}: the probability of going to {to!r}") for to, p in given.items()]
    total = rescaling(math.fsum(chances), f"stage {name!r}: the transition probabilities")
    return tuple(sorted((numbers[to], p / total) for to, p in zip(given, chances, strict=True) if p > 0))
