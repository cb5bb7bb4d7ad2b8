"""A scipy distribution behind one set of names, whichever of scipy's two interfaces it has."""

import math
from typing import Any

import numpy as np

from .._support.arrays import Floats


class Law:
    """A frozen or new-style scipy distribution, behind one set of names."""

    def __init__(self, distribution: Any) -> None:
        self.scipy, self.frozen = distribution, hasattr(distribution, "rvs")
        self.sf = distribution.sf if self.frozen else distribution.ccdf
        self.isf = distribution.isf if self.frozen else distribution.iccdf
        low, high = distribution.support()
        if np.ndim(low) or np.ndim(high):
            raise ValueError(f"{self} has arrays for parameters: give one distribution")
        if math.isnan(low) or math.isnan(high) or (math.isinf(low) and low > 0):
            raise ValueError(f"{self} has invalid parameters")
        if low < 0:
            raise ValueError(f"{self} can be negative: its support starts at {low:g}")
        self.low, self.high = float(low), float(high)

    def parameters(self) -> dict[str, Any]:
        """A frozen distribution's arguments by name."""
        shapes = (self.scipy.dist.shapes or "").replace(",", " ").split()
        return dict(zip([*shapes, "loc", "scale"], self.scipy.args, strict=False)) | self.scipy.kwds  # type: ignore[no-any-return]

    @property
    def discrete(self) -> bool:
        if self.frozen:
            return hasattr(self.scipy.dist, "pmf")
        return any(kind.__name__ == "DiscreteDistribution" for kind in type(self.scipy).__mro__)

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        draws = self.scipy.rvs(count, random_state=rng) if self.frozen else self.scipy.sample(count, rng=rng)
        return np.asarray(draws, dtype=np.float64)

    def __str__(self) -> str:
        if not self.frozen:
            return " ".join(str(self.scipy).split())

        def short(value: object) -> str:
            return f"{value:.4g}" if isinstance(value, float) else str(value)

        given = [*map(short, self.scipy.args), *(f"{k}={short(v)}" for k, v in self.scipy.kwds.items())]
        return f"{self.scipy.dist.name}({', '.join(given)})"
