"""A scipy distribution behind one set of names, whichever of scipy's two interfaces it has.

Where a distribution has no formula for something, scipy stands in with a numerical method that is slow, or
wrong in the tail. So a `Law` also tells which formulas are the distribution's own.
"""

import math
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np

from .._support.arrays import Floats
from .pace import seconds_for_each

Formula: TypeAlias = Literal["density", "cdf", "draws", "moments"]
#: The methods by which a subclass of rv_continuous or rv_discrete gives each formula.
_HOOKS = {
    "density": ("_pdf", "_logpdf", "_pmf", "_logpmf"),
    "cdf": ("_cdf", "_sf"),
    "draws": ("_rvs", "_ppf"),
    "moments": ("_stats", "_munp"),
}
#: Methods in scipy.stats that look like formulas, but are slow numerical stand-ins themselves.
_STAND_INS = {("ksone", "draws"), ("kstwo", "draws"), ("kstwo", "density")}
#: The methods of a new-style random variable that would use each.
_METHODS = {"density": ("pdf", "logpdf"), "cdf": ("cdf", "ccdf"), "draws": ("icdf",)}
#: All threads share the warning filters, and two that restore them out of turn would leave ours in place.
_FILTERS = threading.RLock()


@contextmanager
def quietly() -> Iterator[None]:
    """We ask scipy about absurd ages on purpose, and check the answers: its complaints would mislead."""
    from scipy.integrate import IntegrationWarning

    with _FILTERS, np.errstate(all="ignore"), warnings.catch_warnings():
        for kind in (
            RuntimeWarning,
            IntegrationWarning,
        ):  # not all kinds: another thread may have one to give
            warnings.simplefilter("ignore", kind)
        yield


class Law:
    """`scipy` is a frozen distribution, such as stats.gamma(2), or a new-style random variable."""

    def __init__(self, distribution: Any) -> None:
        self.scipy, self.frozen = distribution, hasattr(distribution, "rvs")
        low, high = distribution.support()
        if np.ndim(low) or np.ndim(high):
            raise ValueError(f"{self} has arrays for parameters: give one distribution")
        if math.isnan(low) or math.isnan(high) or low == math.inf:
            raise ValueError(f"{self} has invalid parameters")
        if not self.has("density") and not self.has("cdf"):
            raise ValueError(f"{self} must define {'_pmf' if self.discrete else '_pdf'} or _cdf")
        # A support that should start at 0 often misses it by a rounding error, as loc + a * scale.
        if low < 0 and not (low > -math.inf and -low < 1e-10 * self.isf(0.5)):
            hint = ". If it cannot, give a=0 to the class" if self.subclassed else ""
            raise ValueError(f"{self} can be negative: its support starts at {low:g}{hint}")
        if self.histogram and not ((self.histogram[0] >= 0).all() and self.histogram[0].any()):
            raise ValueError(f"{self} needs heights that are at least 0, and not all 0")
        if self.histogram and not (np.diff(self.histogram[1]) > 0).all():
            raise ValueError(f"{self} needs edges that rise")
        self.low, self.high = max(float(low), 0.0), float(high)
        if self.subclassed:
            self._try_an_array()

    def _try_an_array(self) -> None:
        """A formula for one number at a time is enough for some of scipy's methods, but not for us."""
        steps = np.arange(2.0) if self.discrete else min(self.high - self.low, 1.0) * np.array([0.3, 0.6])
        try:
            self._main_formula(self.low + steps)
        except (TypeError, ValueError) as error:
            message = f"the formulas of {self} must take arrays: use numpy's functions or np.vectorize"
            raise ValueError(f"{message} ({error})") from None

    def _main_formula(self, ages: Floats) -> Floats:
        """What a size is built from: the log-density or, for want of that, the survival function."""
        if not self.has("density"):
            return self.sf(ages)
        return np.asarray(self.scipy.logpmf(ages) if self.discrete else self.scipy.logpdf(ages))

    @cached_property
    def seconds_each(self) -> float:
        """The time that scipy takes for one value."""
        steps = min(self.high - self.low, 256.0) * np.geomspace(0.9, 0.01, 16)
        return seconds_for_each(self._main_formula, self.low + (np.floor(steps) if self.discrete else steps))

    @property
    def quick(self) -> bool:
        """Whether a scan of 100,000 values, for parts too rare to show otherwise, is worth the wait."""
        return self.seconds_each < 1e-4

    def sf(self, ages: Floats | float) -> Floats:
        """The probability of exceeding each age."""
        return np.asarray(self.scipy.sf(ages) if self.frozen else self.scipy.ccdf(ages))

    def isf(self, chance: float) -> float:
        """The age that is exceeded with this probability."""
        return float(self.scipy.isf(chance) if self.frozen else self.scipy.iccdf(chance))

    def sample(self, rng: np.random.Generator, count: int) -> Floats:
        draws = self.scipy.rvs(count, random_state=rng) if self.frozen else self.scipy.sample(count, rng=rng)
        return np.asarray(draws, dtype=np.float64)

    def parameters(self) -> dict[str, Any]:
        """A frozen distribution's arguments by name."""
        names = [*shape_names(self.scipy.dist), "loc", "scale"]
        return dict(zip(names, self.scipy.args, strict=False)) | dict(self.scipy.kwds)

    @property
    def discrete(self) -> bool:
        if self.frozen:
            return hasattr(self.scipy.dist, "pmf")
        return any(kind.__name__ == "DiscreteDistribution" for kind in type(self.scipy).__mro__)

    @property
    def subclassed(self) -> bool:
        """Whether this is a user's subclass, which may have any shape."""
        return self.frozen and not type(self.scipy.dist).__module__.startswith("scipy.")

    @property
    def histogram(self) -> tuple[Floats, Floats, bool] | None:
        """What an rv_histogram was made from: heights, edges, and whether the heights are densities."""
        if not self.frozen or not hasattr(self.scipy.dist, "_histogram"):
            return None
        made = self.scipy.dist  # scipy has no public way to ask
        heights, edges = (np.asarray(part, np.float64) for part in made._histogram)
        uneven = not np.allclose(np.diff(edges), edges[1] - edges[0])  # scipy's rule, when it is not told
        return heights, edges, uneven if made._density is None else bool(made._density)

    def has(self, formula: Formula) -> bool:
        """Whether the distribution has a formula of its own for this."""
        if not self.frozen:
            return all(_has_formula(part, formula, self.discrete) for _, part in self._components())
        from scipy import stats  # loaded already, by whoever made the distribution

        if (self.scipy.dist.name, formula) in _STAND_INS:
            return False
        kind, generic = type(self.scipy.dist), stats.rv_discrete if self.discrete else stats.rv_continuous
        own = {hook for hook in _HOOKS[formula] if getattr(kind, hook, None) != getattr(generic, hook, None)}
        if self.discrete:  # scipy can make neither a cdf nor probabilities from this alone
            own.discard("_sf")
        return bool(own)

    def moments(self) -> tuple[float, float]:
        """The mean and the second moment by the distribution's own formulas, or NaN where it has none."""
        if not self.frozen:
            mean, second = np.sum([w * _formula_moments(part) for w, part in self._components()], axis=0)
            return float(mean), float(second)
        if not self.has("moments"):
            return math.nan, math.nan
        mean, variance = self.scipy.stats("mv")
        return float(mean), float(variance + mean * mean) if variance >= 0 else math.nan

    def landmarks(self) -> Floats:
        """Ages that must not be overlooked: the bins of a histogram, and where a mixture's parts lie."""
        if self.histogram:
            given = self.parameters()
            return float(given.get("loc", 0)) + float(given.get("scale", 1)) * self.histogram[1]
        if not hasattr(self.scipy, "components"):
            return np.empty(0)
        return np.array([(*part.support(), part.median()) for part in self.scipy.components]).ravel()

    def _components(self) -> list[tuple[float, Any]]:
        """A new-style variable as (weight, variable) pairs: itself, unless it is a mixture."""
        if hasattr(self.scipy, "components"):
            return list(zip(self.scipy.weights, self.scipy.components, strict=True))
        return [(1.0, self.scipy)]

    def __str__(self) -> str:
        if hasattr(self.scipy, "components"):
            parts = [f"{weight:.4g} of {part}" for weight, part in self._components()]
            return f"mixture({', '.join(parts) if len(parts) <= 3 else f'{len(parts):,} parts'})"
        if not self.frozen:
            return " ".join(str(self.scipy).split())
        name = self.scipy.dist.name
        given = [*map(_short, self.scipy.args), *(f"{k}={_short(v)}" for k, v in self.scipy.kwds.items())]
        if self.histogram:
            heights, edges, _ = self.histogram
            name = "histogram"
            bins = "1 bin" if len(heights) == 1 else f"{len(heights):,} bins"
            given.insert(0, f"{bins} from {edges[0]:.4g} to {edges[-1]:.4g}")
        elif name == "Distribution":  # scipy's word for a subclass that was given no name
            name = type(self.scipy.dist).__name__
        return f"{name}({', '.join(given)})"


def shape_names(family: Any) -> list[str]:
    """The parameters of a family such as stats.beta, other than loc and scale."""
    return str(family.shapes or "").replace(",", " ").split()


def _short(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _has_formula(variable: Any, formula: Formula, discrete: bool) -> bool:
    for method in ("pmf", "logpmf") if discrete and formula == "density" else _METHODS[formula]:
        try:
            getattr(variable, method)(0.5, method="formula")
        except NotImplementedError:
            continue
        return True
    return False


def _formula_moments(variable: Any) -> Floats:
    moments = np.full(2, math.nan)
    try:
        moments[0] = variable.mean(method="formula")
        try:
            moments[1] = variable.variance(method="formula") + moments[0] ** 2
        except NotImplementedError:
            moments[1] = variable.moment(2, method="formula")
    except NotImplementedError:
        pass
    return moments
