"""Compositions as noted down by `>>` and `mixture`, and how they become a graph.

Composing only records its parts, so a long run of `>>` takes linear time.
"""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from ..sizes.distributions import as_size
from ..sizes.size import Size
from .graph import END, Graph, Row


class Stage(NamedTuple):
    name: str | None
    size: Size


class Chain(NamedTuple):
    parts: tuple["Recipe", ...]


class Mixture(NamedTuple):
    name: str | None
    chances: tuple[float, ...]
    parts: tuple["Recipe", ...]


Recipe: TypeAlias = Graph | Stage | Chain | Mixture


def flatten(recipe: Recipe) -> Graph:
    """Number the stages in reading order, without recursion.

    A part is visited before what follows it has a number. So transitions first point to slots, and each
    part writes the number of its first stage into the slot that it was handed.
    """
    if isinstance(recipe, Graph):
        return recipe
    names: list[str | None] = []
    sizes: list[Size] = []
    rows: list[Row] = []
    picks: set[int] = set()
    slots = [END, 0]
    todo: list[tuple[Recipe, int, int]] = [(recipe, 1, 0)]  # a part, its own slot, the slot after it

    def new_slots(count: int) -> range:
        slots.extend([0] * count)
        return range(len(slots) - count, len(slots))

    while todo:
        part, entry, after = todo.pop()
        slots[entry] = first = len(names)
        if isinstance(part, Stage):
            names.append(part.name)
            sizes.append(part.size)
            rows.append(((after, 1.0),))
        elif isinstance(part, Chain):
            joints = [entry, *new_slots(len(part.parts) - 1), after]
            todo.extend(zip(part.parts[::-1], joints[-2::-1], joints[:0:-1], strict=True))
        elif isinstance(part, Mixture):
            branches = new_slots(len(part.parts))
            picks.add(first)
            names.append(part.name)
            sizes.append(as_size(0, None))
            rows.append(tuple(link for link in zip(branches, part.chances, strict=True) if link[1] > 0))
            todo.extend((p, slot, after) for p, slot in zip(part.parts[::-1], branches[::-1], strict=True))
        else:
            slots[entry] = first + part.start
            targets = [*new_slots(len(part)), after]
            slots[-len(part) :] = range(first, first + len(part))
            names.extend(part.names)
            sizes.extend(part.sizes)
            rows.extend(tuple((targets[j], chance) for j, chance in row) for row in part.rows)

    # The user's names are settled first, so that ours give way to them.
    unnamed = [i for i, name in enumerate(names) if name is None]
    plain = {i: k + 1 for k, i in enumerate(i for i in unnamed if i not in picks)}
    given = [name for name in names if name is not None]
    settled = distinct(given + [f"stage{plain[i]}" if i in plain else "pick" for i in unnamed])
    theirs, ours = iter(settled), iter(settled[len(given) :])
    return Graph(
        [next(ours if name is None else theirs) for name in names],
        sizes,
        [tuple(sorted([(slots[slot], chance) for slot, chance in row])) for row in rows],
        slots[1],
    )


def distinct(names: Sequence[str]) -> list[str]:
    """The same names, with "#2", "#3" and so on after the repeats."""
    taken, uses, result = set(names), Counter[str](), []
    for name in names:
        uses[name] += 1
        if uses[name] > 1:
            while f"{name}#{uses[name]}" in taken:
                uses[name] += 1
            name = f"{name}#{uses[name]}"
            taken.add(name)
        result.append(name)
    return result
