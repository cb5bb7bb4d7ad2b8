"""The SJP functions of whole jobs: Algorithm 1 of the paper.

Working back from the end, stage i has the function V_i = V_[i](u_i), where V_[i] belongs to the lone stage
and u_i = sum_j p_ij V_j to what follows it. A job in stage i is worth serving once u_i(r) exceeds the index
of the lone stage at its age, so its own index is the inverse of u_i there. No bisection is needed.
"""

from ..composition.graph import END, Graph, Row, remembered
from .loops import solve_loop
from .profit import IDENTITY, Profit, compose_chain, mix


class Profits:
    """The SJP functions of one job, with its sizes cut at one level. Each is worked out when first needed."""

    def __init__(self, graph: Graph, level: int) -> None:
        self._graph, self._level = graph, level
        self._entering: dict[int, Profit] = {}
        self._after: list[Profit] = []

    def fresh(self) -> Profit:
        """The function of a job that has not started."""
        start = self._graph.start
        if self._chain_from(start) is None:
            self.after_each()
        return self._entering[start]

    def after(self, stage: int) -> Profit:
        """A stage's u: the function of what follows it."""
        row = self._graph.rows[stage]
        if len(row) == 1 and not self._after and (chain := self._chain_from(row[0][0])):
            return chain
        return self.after_each()[stage]

    def after_each(self) -> list[Profit]:
        """Every stage's u, from the last stages back to the first."""
        if self._after:
            return self._after
        graph = self._graph
        after, entering = [IDENTITY] * len(graph), [IDENTITY] * (len(graph) + 1)

        def follow(row: Row) -> Profit:
            return mix([(chance, entering[j]) for j, chance in row])

        for group in graph.components:
            alone = [Profit(*graph.sizes[i].cells(self._level).hull()) for i in group]
            if graph.is_loop(group):
                matrix, exits = graph.within(group)
                functions = solve_loop(matrix, alone, [follow(row) if row else None for row in exits])
            else:
                functions = [follow(graph.rows[group[0]])]
            for i, own, function in zip(group, alone, functions, strict=True):
                after[i], entering[i] = function, own.compose(function)
        self._entering[graph.start], self._after = entering[graph.start], after
        return after

    def _chain_from(self, first: int) -> Profit | None:
        """The function of a job about to enter a stage, if its way on is fixed: a chain is quicker."""
        graph = self._graph
        if first not in self._entering:
            chain, stage = [], first
            while stage != END:
                if len(graph.rows[stage]) > 1:
                    return None
                chain.append(stage)
                stage = graph.rows[stage][0][0]
            self._entering[first] = compose_chain([graph.sizes[i].cells(self._level).hull() for i in chain])
        return self._entering[first]


@remembered
def profits_of(graph: Graph, level: int) -> Profits:
    return Profits(graph, level)
