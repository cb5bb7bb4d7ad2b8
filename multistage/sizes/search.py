"""Find where a distribution's mass lies, so that no narrow or rare part of it slips between the panels."""

from collections.abc import Callable

import numpy as np

from .._support.arrays import Floats
from .panels import Integrand, Known, Panels, is_sliver, measure

#: The rounding error of a survival function that is computed as 1 - cdf, with room to spare.
ROUNDING_OF_CDF = 1e-14
_MOST_SUSPECTS = 20_000


def locate(logpdf: Callable[[Floats], Floats], start: float, end: float, hints: Floats) -> Integrand:
    """From the density alone: roughly how far from the start its mass lies, and how much there is."""
    offsets = min(start or 1.0, end - start) * 2.0 ** np.arange(-52, 200)
    ages = np.unique(np.concatenate((start + offsets, hints, (hints[1:] + hints[:-1]) / 2)))
    ages = ages[(ages > start) & (ages < end)]
    weights = logpdf(ages) + np.log(np.diff(ages, prepend=start))
    if not np.isfinite(weights).any():
        raise ValueError(f"scipy's density is zero, or too small to compute, beyond {start:g}")
    best = np.argmax(np.where(np.isfinite(weights), weights, -np.inf))
    return Integrand(logpdf, start, end, float(ages[best] - start), float(weights[best]))


def peaks(logpdf: Callable[[Floats], Floats], start: float, end: float) -> Floats:
    """The ages at which the density peaks, on a scan in steps of 0.07%. It sees parts too rare for a cdf."""
    ages = start + 2.0 ** np.arange(-40, 60, 1 / 1024)
    ages = ages[ages < end]
    logs = np.nan_to_num(logpdf(ages), nan=-np.inf)
    tops = np.flatnonzero((logs[1:-1] > logs[:-2] + 1e-9) & (logs[1:-1] >= logs[2:])) + 1
    return ages[tops[:2000]]


def crossings(sf: Callable[[Floats], Floats], levels: Floats, start: float, end: float) -> Floats:
    """The first age at which the survival function is down to each level, or inf if it never is."""
    grid = np.append(start, np.minimum(start + 2.0 ** np.arange(-330, 498, 4), end))
    down = ~(sf(grid) > levels[:, None])  # formulas overflow to NaN only where nothing is left
    first = np.maximum(down.argmax(axis=1), 1)
    low, high = grid[first - 1], grid[first]
    for _ in range(57):
        middle = (low + high) / 2
        above = sf(middle) > levels
        low, high = np.where(above, middle, low), np.where(above, high, middle)
    return np.where(down.any(axis=1), high, np.inf)


def keeps_digits(survivals: Floats) -> bool:
    """Whether a survival function with these values is more than 1 - cdf, which skips from 1e-16 to 0."""
    return bool(((survivals > 0) & (survivals < 1e-20)).any())


def survival_at_edges(panels: Panels, known: Known) -> Floats:
    """What lies beyond each edge, by the cdf. Some of scipy's turn back far out, which is ignored."""
    survival = known.survival(np.append(panels.left, panels.right[-1]))
    return np.maximum(np.fmin.accumulate(survival), 0)


def missed_parts(density: Integrand, panels: Panels, survival: Floats, known: Known) -> Floats:
    """Edges that close in on the mass that the cdf has and the panels lack, by halving.

    A part counts if it is a millionth of what lies ahead, however rare: a job that gets there will meet it.
    """
    noise = 1e-300 if keeps_digits(survival) else ROUNDING_OF_CDF / known.total
    left, right, mass = panels.left, panels.right, panels.mass
    before, after = survival[:-1], survival[1:]
    credible = np.ones(len(left), bool)
    found = [np.empty(0)]
    while sum(map(len, found)) < _MOST_SUSPECTS:
        lacking = before - after - mass > 1e-6 * before + noise
        suspect = lacking & credible & ~is_sliver(density, left, right)
        if not suspect.any():
            break
        left, right, before, after = left[suspect], right[suspect], before[suspect], after[suspect]
        middle = (left + right) / 2
        halfway = known.survival(middle)
        found.append(middle)
        left, right = np.append(left, middle), np.append(middle, right)
        before, after = np.append(before, halfway), np.append(halfway, after)
        halves = measure(density, left, right)
        mass = halves.mass
        # If the cdf has too little where the density is plain, it is noisy, and the other half is no find.
        contradicted = (mass - (before - after) > 1e-6 * before + noise) & (halves.misfit < 1e-8)
        credible = np.tile(~contradicted.reshape(2, -1).any(axis=0), 2)
    return np.concatenate(found)
