"""A job's stage diagram, as shapes that both the SVG here and `plots.diagram` draw."""

import math
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from html import escape
from typing import NamedTuple

from ..composition.graph import Graph
from ..sizes.size import Size
from ._layout import Point, arrange

INK, FAINT, FILL = "#222222", "#5A5A5A", "#E3EFF7"
_MOST_STAGES = 60  # beyond this a list says more than a drawing
_PAGE = 720  # the width that a notebook shows without shrinking
_LINE = 15


class Box(NamedTuple):
    """A rounded rectangle; `stage` is None for the end of the job."""

    corner: Point
    size: Point
    stage: str | None


class Text(NamedTuple):
    """One centred line; a `backed` one hides the arrow beneath it."""

    centre: Point
    text: str
    size: int = 11
    colour: str = FAINT
    backed: bool = False


class Arrow(NamedTuple):
    """Cubic Bézier pieces, and the triangle at their end."""

    curve: list[Point]
    head: list[Point]
    colour: str


@dataclass
class Drawing:
    """Shapes in pixels, with y growing downward."""

    extent: Point
    boxes: list[Box] = field(default_factory=list)
    arrows: list[Arrow] = field(default_factory=list)
    texts: list[Text] = field(default_factory=list)

    def add_note(self, note: str) -> None:
        """Write a line below everything else."""
        width, height = max(self.extent[0], text_width(note, 11) + 16), self.extent[1]
        self.texts.append(Text((width / 2, height + 4), note))
        self.extent = width, height + _LINE + 2


def draw(graph: Graph, downward: bool | None = None, size_names: Mapping[str, str] | None = None) -> Drawing:
    """Lay a job out from top to bottom or from left to right; by default, whichever fits a page.

    `size_names` gives, for some stages, the text to show in place of the size's own name.
    """
    if len(graph) > _MOST_STAGES:
        return _summary(graph)
    if downward is None:
        across = draw(graph, False, size_names)
        if across.extent[0] <= _PAGE:
            return across
        return min(across, draw(graph, True, size_names), key=lambda drawing: drawing.extent)

    def turn(point: Point) -> Point:
        return point if downward else (point[1], point[0])

    order = [graph.start, *(i for i in range(len(graph)) if i != graph.start)]
    stages, place = [graph.names[i] for i in order], {i: position for position, i in enumerate(order)}
    lines = []
    for i in order:
        name, size = graph.names[i], graph.sizes[i]
        lines.append([_clean(name), *_describe(size, (size_names or {}).get(name, str(size)))])
    moves = [(place[i], place.get(j, len(stages)), chance) for i in order for j, chance in graph.rows[i]]
    exits = [move for move in moves if move[1] == len(stages)]
    if len(exits) > 4:  # So many arrows to one point would bury the rest.
        moves = [move for move in moves if move not in exits]
        for source, _, chance in exits:
            lines[source].append(f"then done: {_chance(chance)}" if chance < 1 else "then done")
    else:
        lines.append(["done"])
    moves, note = _thin(moves, [graph.visits[i] for i in order])
    labels = ["" if chance == 1 else _chance(chance) for _, _, chance in moves]
    rows = [max(map(len, lines))] * len(stages) + [1]  # Boxes of one height line up.
    sizes = [
        (max(text_width(line, 12) for line in box) + 18, _LINE * count + 10.0)
        for box, count in zip(lines, rows, strict=False)
    ]
    label_sizes = [(text_width(label, 11) + 4, 13.0) if label else (0.0, 0.0) for label in labels]
    layout = arrange(
        [turn(size) for size in sizes],
        [(move[0], move[1], turn(size)) for move, size in zip(moves, label_sizes, strict=True)],
    )
    drawing = Drawing(turn(layout.extent))
    for stage, box, extent, centre in zip([*stages, None], lines, sizes, layout.boxes, strict=False):
        x, y = turn(centre)
        drawing.boxes.append(Box((x - extent[0] / 2, y - extent[1] / 2), extent, stage))
        for row, line in enumerate(box):
            at = x, y + _LINE * (row - (len(box) - 1) / 2)
            drawing.texts.append(Text(at, line) if row or stage is None else Text(at, line, 12, INK))
    for label, centre, curve in zip(labels, layout.labels, layout.curves, strict=True):
        colour = "#B04A00" if curve[-1][1] < curve[0][1] or len(curve) == 4 else FAINT  # a loop stands out
        points = [turn(point) for point in curve]
        drawing.arrows.append(Arrow(points, _head(points[-2], points[-1]), colour))
        if label:
            drawing.texts.append(Text(turn(centre), label, 11, colour, backed=True))
    if note:
        drawing.add_note(note)
    return drawing


def svg(graph: Graph) -> str:
    """Return the diagram as an SVG document."""
    drawing = draw(graph)
    width, height = (math.ceil(round(side, 3)) for side in drawing.extent)
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" role="img" '
        f'viewBox="0 0 {width} {height}" text-anchor="middle" '
        'font-family="DejaVu Sans, Verdana, sans-serif">',
        '<title>Stage diagram</title><rect width="100%" height="100%" fill="white"/>',
    ]
    for (x, y), (w, h), stage in drawing.boxes:
        look = 'rx="12" fill="white"' if stage is None else f'rx="6" fill="{FILL}"'
        parts.append(f'<rect {_at(x=x, y=y, width=w, height=h)} {look} stroke="{FAINT}"/>')
    for curve, head, colour in drawing.arrows:
        parts.append(f'<path d="M{_path(curve[:1])}C{_path(curve[1:])}" fill="none" stroke="{colour}"/>')
        parts.append(f'<path d="M{_path(head)}Z" fill="{colour}"/>')
    for (x, y), text, size, colour, backed in drawing.texts:
        if backed:
            w = text_width(text, size) + 2
            parts.append(f'<rect {_at(x=x - w / 2, y=y - 6.5, width=w, height=13)} fill="white"/>')
        parts.append(f'<text {_at(x=x, y=y + 4)} font-size="{size}" fill="{colour}">{escape(text)}</text>')
    return "\n".join([*parts, "</svg>"])


def text_width(text: str, size: int) -> float:
    """Estimate a line's width on the generous side, since the viewer chooses the font."""

    def ems(letter: str) -> float:
        if letter in "mwMW@%…" or unicodedata.east_asian_width(letter) in "WF":
            return 1.0
        return 0.4 if letter in " .,:;/()iljtfr" else 0.75 if letter.isupper() else 0.64

    return size * sum(map(ems, text))


def _thin(
    moves: list[tuple[int, int, float]], visits: list[float]
) -> tuple[list[tuple[int, int, float]], str]:
    """Order the moves by traffic. In a dense graph keep the busiest, and a way into and out of each stage."""
    traffic = {move: float(f"{visits[move[0]] * move[2]:.9g}") for move in moves}
    moves = sorted(moves, key=lambda move: -traffic[move])
    room = 24 + len(visits)
    if len(moves) <= room:
        return moves, ""
    kept, reached = set(), {0}
    while way_in := next((move for move in moves if move[0] in reached and move[1] not in reached), None):
        kept.add(way_in)
        reached.add(way_in[1])
    kept.update({move[0]: move for move in reversed(moves) if move[0] != move[1]}.values())
    kept.update([move for move in moves if move not in kept][: max(0, room - len(kept))])
    share = sum(traffic[move] for move in moves if move not in kept) / sum(traffic.values())
    note = f"Not drawn: {len(moves) - len(kept)} rarer transitions, {share:.1%} of the traffic"
    return [move for move in moves if move in kept], note if len(kept) < len(moves) else ""


def _summary(graph: Graph) -> Drawing:
    work = [visits * size.mean for visits, size in zip(graph.visits, graph.sizes, strict=True)]
    title = f"{len(graph):,} stages, mean size {graph.mean:.4g}"
    lines = ["Too many to draw. Most work is in:"] + [
        f"{_clean(graph.names[i])} (size {_clean(str(graph.sizes[i]))}): {work[i]:.3g} per job"
        for i in sorted(range(len(graph)), key=lambda i: -work[i])[:6]
    ]
    width, height = max(text_width(line, 12) for line in [title, *lines]) + 24, _LINE * len(lines) + 36.0
    texts = [Text((width / 2 + 4, 20), title, 12, INK)]
    texts += [Text((width / 2 + 4, 40 + _LINE * row), line) for row, line in enumerate(lines)]
    return Drawing((width + 8, height + 8), [Box((4, 4), (width, height), None)], [], texts)


def _describe(size: Size, text: str) -> list[str]:
    """Name a size, with its mean if it is random."""
    mean = f"mean {float(f'{size.mean:.3g}'):.12g}" if 1e-4 < size.mean < 1e7 else f"mean {size.mean:.3g}"
    name = _clean(text, 40)
    return [name, mean] if size.mean < size.upper else [name]


def _clean(text: str, room: int = 32) -> str:
    """Shorten a name in the middle, and replace what XML cannot hold."""
    text = "".join(letter if letter.isprintable() else " " for letter in text)
    return text if len(text) <= room else f"{text[: room - 12]}…{text[-11:]}"


def _chance(chance: float) -> str:
    fraction = Fraction(chance).limit_denominator(9)
    if fraction.denominator in (3, 6, 7, 9) and abs(chance - fraction) < 1e-12:
        return str(fraction)
    return "≈1" if chance >= 0.9995 else f"{chance:.3g}" if chance >= 0.1 else f"{chance:.2g}"


def _head(before: Point, tip: Point) -> list[Point]:
    angle = math.atan2(tip[1] - before[1], tip[0] - before[0])
    return [tip, *((tip[0] - 8 * math.cos(angle + a), tip[1] - 8 * math.sin(angle + a)) for a in (-0.4, 0.4))]


def _pixels(value: float) -> str:
    return f"{round(value, 4):.1f}"  # rounded twice, so that noise cannot tip a tie


def _at(**lengths: float) -> str:
    return " ".join(f'{name}="{_pixels(value)}"' for name, value in lengths.items())


def _path(points: list[Point]) -> str:
    return " ".join(f"{_pixels(x)},{_pixels(y)}" for x, y in points)
