"""A layered drawing of a directed graph, after Sugiyama, Tagawa and Toda (1981).

Boxes stand in the even layers. An arrow gets a slot of its own in every layer that it passes, and its label
sits in one of those slots, so that boxes and labels never overlap and no arrow crosses a box.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations, pairwise

import numpy as np

Point = tuple[float, float]
_GAP = 12.0


@dataclass(frozen=True)
class Layout:
    """Positions, with x running along each layer and y from one layer to the next."""

    boxes: list[Point]
    labels: list[Point]
    curves: list[list[Point]]  # a first point, then three for each cubic Bézier piece
    extent: Point


@dataclass(eq=False)
class _Slot:
    layer: int
    size: Point
    margin: float = 0.0  # kept free beside a box, for its arrow to itself
    x: float = 0.0
    before: list["_Slot"] = field(default_factory=list)
    after: list["_Slot"] = field(default_factory=list)


def arrange(boxes: Sequence[Point], arrows: Sequence[tuple[int, int, Point]]) -> Layout:
    """Place boxes of the given sizes, and arrows given as (source, target, size of the label).

    Box 0 comes first. Where a loop must be cut, arrows earlier in the list keep pointing forward.
    """
    ranks = _ranks(len(boxes), [(source, target) for source, target, _ in arrows])
    nodes = [_Slot(2 * rank, size) for rank, size in zip(ranks, boxes, strict=True)]
    layers: list[list[_Slot]] = [[] for _ in range(2 * max(ranks) + 1)]
    for node in nodes:
        layers[node.layer].append(node)
    routes = []
    for source, target, label in arrows:
        first, last = nodes[source], nodes[target]
        if first is last:
            first.margin = 24 + label[0]
        step = 1 if last.layer > first.layer else -1
        between = [_Slot(layer, (0.0, 0.0)) for layer in range(first.layer + step, last.layer, step)]
        for slot in between:
            layers[slot.layer].append(slot)
        if between:
            between[0].size = label
            for upper, lower in pairwise([first, *between, last][::step]):
                upper.after.append(lower)
                lower.before.append(upper)
        routes.append([first, *between, last])
    layers = _untangle(layers)
    width = _spread(layers)
    bands = _stack(layers)

    def centre(slot: _Slot) -> Point:
        return slot.x, sum(bands[slot.layer]) / 2

    labels, curves = [], []
    for route, (_, _, label) in zip(routes, arrows, strict=True):
        if route[0] is route[-1]:
            x, y = centre(route[0])
            x += route[0].size[0] / 2
            curves.append([(x, y - 8), (x + 27, y - 18), (x + 27, y + 18), (x, y + 8)])
            labels.append((x + 24 + label[0] / 2, y))
        else:
            curves.append(_curve(route, bands))
            labels.append(centre(route[1]))
    return Layout([centre(node) for node in nodes], labels, curves, (width, bands[-1][1] + _GAP))


def _ranks(count: int, arrows: list[tuple[int, int]]) -> list[int]:
    """Give each box the length of the longest path to it, once a depth-first search has cut the loops."""
    targets = defaultdict(list)
    for source, target in arrows:
        targets[source].append(target)
    seen: set[int] = set()
    finished: list[int] = []

    def visit(box: int) -> None:
        if box not in seen:
            seen.add(box)
            for target in targets[box]:
                visit(target)
            finished.append(box)

    for box in range(count):
        visit(box)
    place = {box: position for position, box in enumerate(reversed(finished))}
    ranks = [0] * count
    for box in place:
        for target in targets[box]:
            if place[target] > place[box]:
                ranks[target] = max(ranks[target], ranks[box] + 1)
    return ranks


def _untangle(layers: list[list[_Slot]]) -> list[list[_Slot]]:
    """Sort each layer by where its neighbours are, down and up in turn, and keep the fewest crossings."""
    place = {slot: position for layer in layers for position, slot in enumerate(layer)}
    tried = []
    for sweep in range(12):
        for layer in layers[:: -1 if sweep % 2 else 1]:
            pull = {}
            for slot in layer:
                others = (slot.after if sweep % 2 else slot.before) or [slot]
                pull[slot] = sum(place[other] for other in others) / len(others)
            layer.sort(key=pull.__getitem__)
            place.update({slot: position for position, slot in enumerate(layer)})
        links = [[(place[slot], place[other]) for slot in layer for other in slot.after] for layer in layers]
        crossings = sum((a - c) * (b - d) < 0 for row in links for (a, b), (c, d) in combinations(row, 2))
        tried.append((crossings, [list(layer) for layer in layers]))
    return min(tried, key=lambda attempt: attempt[0])[1]


def _spread(layers: list[list[_Slot]]) -> float:
    """Move each slot as near its neighbours as the order of its layer allows, and return the width."""
    from scipy.optimize import isotonic_regression  # slow to import

    for sweep in range(60):
        for layer in layers[:: -1 if sweep % 2 else 1]:
            steps = [(a.size[0] + b.size[0]) / 2 + a.margin + _GAP for a, b in pairwise(layer)]
            packed = np.cumsum([0.0, *steps])
            wanted, weights = np.array([_pull(slot) for slot in layer]).T
            shifts = isotonic_regression(wanted - packed, weights=weights).x
            for slot, x in zip(layer, shifts + packed, strict=True):
                slot.x = float(x)
    left = min(layer[0].x - layer[0].size[0] / 2 for layer in layers) - _GAP
    for layer in layers:
        for slot in layer:
            slot.x -= left
    return max(layer[-1].x + layer[-1].size[0] / 2 + layer[-1].margin for layer in layers) + _GAP


def _pull(slot: _Slot) -> tuple[float, float]:
    """Return where a slot's neighbours want it, and how much. Arrows that fan out share one pull."""
    pulls = [(other.x, 1 / max(len(other.after), len(slot.before))) for other in slot.before]
    pulls += [(other.x, 1 / max(len(other.before), len(slot.after))) for other in slot.after]
    total = sum(weight for _, weight in pulls)
    return (sum(x * weight for x, weight in pulls) / total, total) if pulls else (slot.x, 1.0)


def _stack(layers: list[list[_Slot]]) -> list[Point]:
    """Return where each layer begins and ends, with more room where arrows run far sideways."""
    bands, top = [], _GAP
    for layer in layers:
        bottom = top + max(slot.size[1] for slot in layer)
        bands.append((top, bottom))
        sideways = max((abs(slot.x - other.x) for slot in layer for other in slot.after), default=0.0)
        top = bottom + min(15 + sideways / 5, 70)
    return bands


def _curve(route: list[_Slot], bands: list[Point]) -> list[Point]:
    """Run straight past the boxes, and bend only in the space between two layers of them."""
    step = 1 if route[-1].layer > route[0].layer else -1

    def port(box: _Slot, towards: _Slot) -> Point:
        side = sorted(box.after if towards.layer > box.layer else box.before, key=lambda slot: slot.x)
        pitch = min(16.0, (box.size[0] - 8) / len(side))
        x = box.x + pitch * (side.index(towards) - (len(side) - 1) / 2)
        return x, sum(bands[box.layer]) / 2 + (towards.layer - box.layer) * box.size[1] / 2

    first, last = port(route[0], route[1]), port(route[-1], route[-2])
    knots = [first, (first[0], bands[route[0].layer][::step][1])]
    for slot in route[1:-1]:
        band = bands[slot.layer]
        knots += [(slot.x, y) for y in ([sum(band) / 2] if slot.layer % 2 else band[::step])]
    knots += [(last[0], bands[route[-1].layer][::step][0] - 7 * step), last]  # straight under the arrowhead
    slopes = [(x1 - x0) / (y1 - y0) if x1 != x0 else 0.0 for (x0, y0), (x1, y1) in pairwise(knots)]
    # The harmonic mean of two slopes keeps a cubic from overshooting its knots.
    leans = [0.0, *(2 * a * b / (a + b) if a * b > 0 else 0.0 for a, b in pairwise(slopes)), 0.0]
    points = [first]
    for ((x0, y0), lean0), ((x1, y1), lean1) in pairwise(zip(knots, leans, strict=True)):
        reach = (y1 - y0) * 0.4
        points += [(x0 + lean0 * reach, y0 + reach), (x1 - lean1 * reach, y1 - reach), (x1, y1)]
    return points
