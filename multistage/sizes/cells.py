"""The one representation of a size: consecutive cells of the age axis.

A cell has a width, a probability `mass`, and a `moment`, E[X - left edge; X in the cell]. An atom is a cell
of no width, a gap in the support is a cell of no mass, and elsewhere the density is taken as linear.

Serving through a cell completes the stage with probability `mass` at an expected cost of `work`. Laid end to
end, these steps draw the curve of E[min(X, y)] against P(X <= y). Its lower convex hull is the stage's SJP
function, and the least slope from a point to any later one is the index at that age.
"""

from typing import NamedTuple

import numpy as np

from .._support.arrays import Floats, Ints, tail_sums
from .._support.compiling import compiled

_NOTHING = np.empty(0)


class Cells(NamedTuple):
    edges: Floats
    mass: Floats
    moment: Floats

    @property
    def survival(self) -> Floats:
        """The probability of outlasting each cell."""
        return tail_sums(self.mass)

    @property
    def work(self) -> Floats:
        """The expected service spent in each cell."""
        return self.survival * np.diff(self.edges) + self.moment

    def points(self) -> tuple[Floats, Floats]:
        """Each cell's probability gathered at its centre of mass: (values, probabilities)."""
        full = self.mass > 0
        return self.edges[:-1][full] + self.moment[full] / self.mass[full], self.mass[full]

    def hull(self) -> tuple[Floats, Floats]:
        """The rising slopes of the lower convex hull, and the probability that each one spans."""
        slopes, spans = np.empty(len(self.mass)), np.empty(len(self.mass))
        top = _sweep(*self, slopes, spans, _NOTHING)
        return slopes[top:], spans[top:]

    def split(self, ages: Floats) -> tuple["Cells", Ints]:
        """Cut at sorted ages. Also gives the first cell after each age, past any atom that lies there."""
        edges, mass, moment = np.empty((3, len(self.edges) + len(ages)))
        first = np.empty(len(ages), np.int64)
        count = _split(*self, ages, edges, mass, moment, first)
        return Cells(edges[: count + 1], mass[:count], moment[:count]), first

    def index_at(self, ages: Floats) -> Floats:
        """The SJP index of the lone stage at each age, all of them below the last edge."""
        order = np.argsort(ages, kind="stable")
        cells, first = self.split(ages[order])
        index = np.empty(len(ages))
        slopes, spans, each = np.empty((3, len(cells.mass)))
        _sweep(*cells, slopes, spans, each)
        index[order] = each[first]
        return index

    def after(self, age: float) -> "Cells":
        """The size that remains, given that it exceeds `age`."""
        (edges, mass, moment), (first,) = self.split(np.array([age]))
        left = mass[first:].sum()
        return Cells(edges[first:] - age, mass[first:] / left, moment[first:] / left)

    def with_atoms(self, values: Floats, probabilities: Floats) -> "Cells":
        """Add atoms at sorted values."""
        end = values.max(initial=self.edges[-1])
        extended = Cells(np.append(self.edges, end), np.append(self.mass, 0), np.append(self.moment, 0))
        (edges, mass, moment), first = extended.split(values)
        return Cells(
            np.insert(edges, first, values),
            np.insert(mass, first, probabilities),
            np.insert(moment, first, 0),
        )

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        """Draws that are uniform within each cell."""
        cell = rng.choice(len(self.mass), count, p=self.mass / self.mass.sum())
        return self.edges[cell] + np.diff(self.edges)[cell] * rng.random(count)

    def mean_tails(self, step: float, points: int) -> Floats:
        """The mean of P(X > z) over each of the first steps of a lattice."""
        return _mean_tails(*self, self.survival, step, points)

    def trimmed(self) -> "Cells":
        """Without the empty cells at the end."""
        count = np.flatnonzero(self.mass)[-1] + 1
        return Cells(self.edges[: count + 1], self.mass[:count], self.moment[:count])


def atom_cells(values: Floats, probabilities: Floats) -> Cells:
    """A finite size: a gap, an atom, a gap, an atom."""
    count = 2 * len(values)
    edges, mass = np.zeros(count + 1), np.zeros(count)
    edges[1::2] = edges[2::2] = values
    mass[1::2] = probabilities
    return Cells(edges, mass, np.zeros(count))


def atom_index(values: Floats, probabilities: Floats, ages: Floats) -> Floats:
    """`atom_cells(values, probabilities).index_at(ages)`, in one pass that never makes the cells."""
    index = np.empty(len(ages))
    slopes, spans = np.empty((2, len(values)))
    if (ages[1:] >= ages[:-1]).all():
        _sweep_atoms(values, probabilities, ages, slopes, spans, index)
        return index
    order = np.argsort(ages)
    _sweep_atoms(values, probabilities, ages[order], slopes, spans, index)
    unsorted = np.empty(len(ages))
    unsorted[order] = index
    return unsorted


@compiled
def _tilt(mass: float, moment: float, width: float) -> float:
    """The density at fraction t of a cell is (mass + tilt * (2t - 1)) / width."""
    return max(-mass, min(mass, 6 * moment / width - 3 * mass))


@compiled
def _sweep(edges: Floats, mass: Floats, moment: Floats, slopes: Floats, spans: Floats, index: Floats) -> int:
    """The paper's linear-time stack sweep, from the oldest age down. Returns where the hull starts.

    The stack holds the hull as seen from the current age. It grows towards the front of `slopes` and `spans`.
    Unless `index` is empty, it receives the index at the start of each cell.
    """
    count = len(mass)
    top, survival = count, 0.0
    for k in range(count - 1, -1, -1):
        width = edges[k + 1] - edges[k]
        chance, work = mass[k], survival * width + moment[k]
        survival += chance
        while top < count and work >= slopes[top] * chance:
            chance += spans[top]
            work += slopes[top] * spans[top]
            top += 1
        top -= 1
        slopes[top], spans[top] = work / chance, chance
        if len(index):
            index[k] = slopes[top]
            if width > 0 and mass[k] > 0:  # stopping at once may be better still: one over the hazard rate
                index[k] = min(index[k], survival * width / (mass[k] - _tilt(mass[k], moment[k], width)))
    return top


@compiled
def _sweep_atoms(
    values: Floats, probabilities: Floats, ages: Floats, slopes: Floats, spans: Floats, index: Floats
) -> None:
    """`_sweep` for a finite size. It steps down to the next atom or the next age asked for, in turn.

    The first edge of the hull is held apart, as `work` and `chance`, and the stack has the rest.
    """
    atom, asked, top = len(values) - 1, len(ages) - 1, 0
    now, work = values[atom], 0.0
    chance = survival = probabilities[atom]
    atom -= 1
    while asked >= 0:
        at_atom = atom >= 0 and values[atom] > ages[asked]
        earlier = values[atom] if at_atom else ages[asked]
        work += survival * (now - earlier)
        now = earlier
        while top and work >= slopes[top - 1] * chance:
            top -= 1
            chance += spans[top]
            work += slopes[top] * spans[top]
        if at_atom:
            slopes[top], spans[top] = work / chance, chance
            top += 1
            work, chance = 0.0, probabilities[atom]
            survival += chance
            atom -= 1
        else:
            index[asked] = work / chance
            asked -= 1


@compiled
def _split(
    edges: Floats,
    mass: Floats,
    moment: Floats,
    ages: Floats,
    new_edges: Floats,
    new_mass: Floats,
    new_moment: Floats,
    first: Ints,
) -> int:
    count = asked = 0
    for k in range(len(mass)):
        left, right = edges[k], edges[k + 1]
        start, width = left, right - left
        new_mass[count], new_moment[count] = mass[k], moment[k]
        while asked < len(ages) and ages[asked] < right:
            age = ages[asked]
            if age > start:
                tilt = _tilt(mass[k], moment[k], width)
                for piece, a, b in ((count, start, age), (count + 1, age, right)):
                    share = (b - a) / width
                    new_mass[piece] = share * (mass[k] + tilt * ((a - left) - (right - b)) / width)
                    new_moment[piece] = (b - a) * (new_mass[piece] / 2 + tilt * share * share / 6)
                new_edges[count] = start
                count += 1
                start = age
            first[asked] = count
            asked += 1
        new_edges[count] = start
        count += 1
    new_edges[count] = edges[-1]
    first[asked:] = count
    return count


@compiled
def _mean_tails(
    edges: Floats, mass: Floats, moment: Floats, survival: Floats, step: float, points: int
) -> Floats:
    means, k = np.zeros(points), 0
    for cell in range(len(mass)):
        left, right = edges[cell], edges[cell + 1]
        start, width = left, right - left
        while start < right:
            stop = min(right, (k + 1) * step)
            # At distance t (in widths) before the right edge the tail is S + (mass + tilt) t - tilt t**2.
            tilt = _tilt(mass[cell], moment[cell], width)
            a, b = (right - start) / width, (right - stop) / width
            tail = survival[cell] + (mass[cell] + tilt) * (a + b) / 2 - tilt * (a * a + a * b + b * b) / 3
            means[k] += tail * (stop - start) / step
            start = stop
            if stop == (k + 1) * step:
                k += 1
                if k == points:
                    return means
    return means
