"""The package's errors against closed forms. The tests hold them to the promised bounds.

For each family, E[X**k; X <= x] is known in closed form. That gives the mean response time of a job of size
x under FB and SRPT, which is then averaged by quadrature. Under a falling hazard rate Gittins is FB and the
index is 1 / hazard. Under a rising one Gittins is FCFS and the index is the mean residual size.

The survey at the end takes every distribution in scipy's own list that is never negative. Each must agree
with plain quadrature, or be warned of, or be refused.
"""

import importlib
import math
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

import multistage as ms

LOADS = np.array([0.3, 0.8, 0.99])
#: Indices are compared at the ages that these fractions of the jobs outlive.
SURVIVALS = [0.999, 0.9, 0.6, 0.3, 0.1, 1e-2, 1e-4, 1e-6]
DEEP = [1e-12, 1e-30, 1e-100]


class Family(NamedTuple):
    law: Any
    hazard: str
    #: For k = 1 and 2: E[X**k], and the distribution whose density is in proportion to x**k f(x).
    biased: Callable[[int], tuple[Any, Any]]
    #: E[X**2; X <= x], where the second moment is infinite.
    squares: Callable[[Any], Any] | None = None


def _gamma(a: float, hazard: str) -> Family:
    return Family(stats.gamma(a), hazard, lambda k: (special.poch(a, k), stats.gamma(a + k)))


def _weibull(c: float, hazard: str) -> Family:
    return Family(
        stats.weibull_min(c), hazard, lambda k: (math.gamma(1 + k / c), stats.gengamma(1 + k / c, c))
    )


def _beta(a: float, b: float, hazard: str) -> Family:
    return Family(
        stats.beta(a, b),
        hazard,
        lambda k: (special.poch(a, k) / special.poch(a + b, k), stats.beta(a + k, b)),
    )


def _lomax(a: float) -> Family:
    def squares(x: Any) -> Any:
        return a * sum(c * np.expm1((n - a) * np.log1p(x)) / (n - a) for n, c in enumerate((1, -2, 1)))

    return Family(
        stats.lomax(a),
        "falls",
        lambda k: (a * special.beta(1 + k, a - k), stats.betaprime(1 + k, a - k)),
        squares if a < 2 else None,
    )


def _bounded_pareto(a: float, top: float) -> Family:
    def biased(k: int) -> tuple[float, Any]:
        def cdf(x: Any) -> Any:  # that of truncpareto(a - k, top), which older scipy refuses for k > a
            return (x ** (k - a) - 1) / (top ** (k - a) - 1)

        moment = a / (k - a) * (top ** (k - a) - 1) / (1 - top**-a)
        return moment, SimpleNamespace(cdf=cdf, sf=lambda x: 1 - cdf(x))

    return Family(stats.truncpareto(a, top), "both", biased)


FAMILIES = {
    "Exponential": _gamma(1, "constant"),
    "Gamma, shape 0.3": _gamma(0.3, "falls"),
    "Gamma, shape 5": _gamma(5, "rises"),
    "Weibull, shape 0.3": _weibull(0.3, "falls"),
    "Weibull, shape 3": _weibull(3, "rises"),
    "Lomax, exponent 1.2": _lomax(1.2),
    "Lomax, exponent 2.5": _lomax(2.5),
    "Uniform": _beta(1, 1, "rises"),
    "Beta(2, 0.7)": _beta(2, 0.7, "rises"),
    "Half-normal": Family(stats.halfnorm(), "rises", lambda k: (stats.halfnorm.moment(k), stats.chi(1 + k))),
    "Lognormal, σ = 2": Family(
        stats.lognorm(2), "both", lambda k: (math.exp(2 * k * k), stats.lognorm(2, scale=math.exp(4 * k)))
    ),
    "Inverse gamma, shape 3": Family(
        stats.invgamma(3), "both", lambda k: (special.poch(3, -k), stats.invgamma(3 - k))
    ),
    "Bounded Pareto, 1.2 on [1, 1000]": _bounded_pareto(1.2, 1000),
}


def response_times(family: Family) -> dict[str, Any]:
    """The textbook mean response times at LOADS, for each policy that has one."""
    law, (mean, first), (second, squared) = family.law, family.biased(1), family.biased(2)
    rate = LOADS / mean

    def integrands(x: Any) -> Any:
        x = x[:, None]
        left, work = law.sf(x), mean * first.cdf(x)
        squares = family.squares(x) if family.squares else second * squared.cdf(x)
        backlog, spare = rate * (squares + x * x * left) / 2, 1 - rate * (work + x * left)
        fb = law.pdf(x) * (backlog / spare**2 + x / spare)
        return np.stack((fb, (law.pdf(x) * backlog / (1 - rate * work) + left) / (1 - rate * work)), axis=1)

    low, high = law.support()
    if high < math.inf:  # pieces halve towards both ends, where the density may be infinite
        inward = (high - low) * 2.0 ** -np.arange(1, 46)
        cuts = np.unique(np.concatenate((low + inward, high - inward)))
    else:
        cuts = 2.0 ** np.arange(-120, math.log2(law.isf(1e-70)), 0.5)
    nodes, weights = special.roots_legendre(24)
    half = np.diff(cuts)[:, None] / 2
    fb, srpt = np.tensordot(
        (half * weights).ravel(), integrands((cuts[:-1, None] + half * (nodes + 1)).ravel()), 1
    )
    times = {"fb": fb, "srpt": srpt + low}
    if family.hazard != "both":
        times["gittins"] = fb if family.hazard == "falls" else mean + rate * second / (2 * (1 - LOADS))
    return times


def indices(family: Family) -> tuple[Any, Any]:
    """Ages, and the SJP index at each: the least ratio of service to chance over all stopping ages."""
    law, (mean, first) = family.law, family.biased(1)
    high = law.support()[1]
    ages = law.isf(SURVIVALS + DEEP if high == math.inf else SURVIVALS[:-1])
    left = law.sf(ages)
    at_once, never = left / law.pdf(ages), mean * first.sf(ages) / left - ages
    if family.hazard != "both":
        return ages, at_once if family.hazard == "falls" else never
    x = ages[:, None]
    stops = np.minimum(x * np.geomspace(1.001, 1e4, 10_001), high)
    work = mean * (first.sf(x) - first.sf(stops)) + stops * law.sf(stops) - x * law.sf(x)
    return ages, np.minimum(at_once, (work / (law.sf(x) - law.sf(stops))).min(axis=1))


def errors(family: Family) -> dict[str, float]:
    """The largest relative error of each policy's mean response time, and of the index."""
    job, (ages, index) = ms.stage(family.law), indices(family)
    ratios = {p: ms.mean_response_time(job, LOADS, policy=p) / t for p, t in response_times(family).items()}
    ratios["index"] = ms.sjp_index(job, age=ages) / index
    return {name: float(np.abs(ratio - 1).max()) for name, ratio in ratios.items()}


def table() -> list[list[str]]:
    rows = [["Size", "Hazard rate", "Gittins", "FB", "SRPT", "Index"]]
    for name, family in FAMILIES.items():
        found = errors(family)
        cells = [f"{found[k]:.0e}" if k in found else "–" for k in ("gittins", "fb", "srpt", "index")]
        rows.append([name, family.hazard.replace("both", "rises and falls"), *cells])
    return rows


def scipys_list(seed: int, vary_shapes: bool) -> Iterator[Any]:
    """The examples that scipy tests itself on, where they are never negative, at random scales and shifts."""
    examples, rng = importlib.import_module("scipy.stats._distr_params"), np.random.default_rng(seed)
    for name, shapes in examples.distcont + examples.distdiscrete:
        family = getattr(stats, name, None) if isinstance(name, str) else None
        if family is None or not family(*shapes).support()[0] >= 0:
            continue
        options = {"loc": rng.choice([0, 0.5])}
        if isinstance(family, stats.rv_continuous):
            options["scale"] = 10 ** rng.uniform(-2, 2)
        if vary_shapes:
            shapes = [x * 2 ** rng.uniform(-1.5, 1.5) if isinstance(x, float) else x for x in shapes]
        if (law := family(*shapes, **options)).support()[0] >= 0:
            yield law


def _points(law: Any) -> tuple[Any, Any]:
    """A distribution as values and probabilities: its atoms, or the nodes of Gauss's rule on a fine grid."""
    low, high = law.support()
    if hasattr(law, "pmf"):
        values = low + np.arange(min(high - low + 1, 2**17))
        return values, law.pmf(values)
    middle = law.median()
    steps = 2.0 ** np.r_[-44:-12:0.25, -12:30:0.0625, 30:200]
    cuts = [low + (middle - low) * steps, np.linspace(low, law.ppf(0.999), 600), [middle]]
    if high < math.inf:
        cuts.append(high - (high - middle) * steps)
    edges = np.unique(np.concatenate(cuts))
    edges = edges[(edges > low * (1 + 1e-11)) & (edges < high * (1 - 1e-11))]
    nodes, weights = special.roots_legendre(8)
    half = np.diff(edges)[:, None] / 2
    values = (edges[:-1, None] + half * (nodes + 1)).ravel()
    chances = np.nan_to_num(np.exp(law.logpdf(values))) * (half * weights).ravel()
    last = law.sf(edges[-1]) if high < math.inf else 0.0  # at either end there may be a pole
    return np.r_[edges[0], values, edges[-1]], np.r_[law.cdf(edges[0]), chances, last]


def by_quadrature(law: Any, load: float) -> dict[str, float]:
    """The mean response time under each policy for which the sums converge."""
    values, chances = _points(law)
    work, squares = np.cumsum(values * chances), np.cumsum(values**2 * chances)
    halfway = np.searchsorted(values, values[-1] / 2) if law.support()[1] == math.inf else -1
    if work[halfway] < work[-1] * (1 - 1e-9):
        return {}
    mean, rate, longer = work[-1], load / work[-1], np.cumsum(chances[::-1])[::-1] - chances
    backlog, spare = rate * (squares + values**2 * longer) / 2, 1 - rate * (work + values * longer)
    times = {"ps": mean / (1 - load), "fb": chances @ (backlog / spare**2 + values / spare)}
    if squares[halfway] > squares[-1] * (1 - 1e-9):
        times["fcfs"] = mean + rate * squares[-1] / (2 * (1 - load))
    return times


def verdict(law: Any) -> str:
    """One of "right", "warned of", "refused", "beyond the quadrature" and "wrong"."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.simplefilter("error", ms.AccuracyWarning)
        try:
            job = ms.stage(law)
            ours = {policy: ms.mean_response_time(job, 0.8, policy=policy) for policy in ms.POLICIES}
        except ValueError:
            return "refused"
        except ms.AccuracyWarning:
            return "warned of"
        expected = by_quadrature(law, 0.8)
    if not expected:
        return "beyond the quadrature"
    agrees = all(abs(ours[policy] / time - 1) < 1e-5 for policy, time in expected.items())
    best_blind = min(ours[policy] for policy in ("ps", "fb", "fcfs"))
    in_order = ours["srpt"] * (1 - 2e-5) <= ours["gittins"] <= best_blind * (1 + 2e-5)
    return "right" if agrees and in_order else "wrong"


def survey(seeds: int = 6) -> str:
    """The slow, full version: scipy's examples, and then again with other shapes. It stops at a wrong one."""
    verdicts = Counter[str]()
    for seed in range(seeds):
        for law in scipys_list(seed, vary_shapes=seed > 0):
            found = verdict(law)
            if found == "wrong":
                raise AssertionError(f"wrong, with no warning: {law.dist.name} {law.args} {law.kwds}")
            verdicts[found] += 1
    counts = ", ".join(f"{count} {name}" for name, count in verdicts.most_common())
    return f"Of {verdicts.total()} distributions from scipy's own list: {counts}, and none wrong in silence."
