"""A size from a discrete scipy distribution."""

import math
from typing import Self

import numpy as np

from .._support.arrays import Floats, tail_sums
from .cells import Cells, atom_cells
from .density import Density
from .law import Law
from .pace import warn_if_slow
from .scipy_size import ScipySize
from .search import ROUNDING_OF_CDF, crossings, locate, peaks

_RUN = 2**17  # the most atoms in a row that are listed
_MOST_RUNS = 16
_FADED = 115.0  # an atom is nothing if its log-probability is this far below the largest


class Discrete(ScipySize):
    """Atoms one unit apart. Past the first 2**17, and up to the last 2**17, they are spread into a density.

    A `step` is a value of the distribution less its `loc`: a whole number. With an `age`, `whole` is the size
    that this one is the rest of.
    """

    _bulk: Density | None

    def __init__(self, law: Law, age: float | None = None, whole: Self | None = None) -> None:
        super().__init__(law, age)
        # scipy finds no mass at loc + k unless subtracting loc gives k exactly, and its draws round loc off.
        self._shift, self._unshifted = 0.0, law.scipy
        if law.frozen:
            shapes = law.parameters()
            self._shift = float(shapes.pop("loc", 0))
            self._unshifted = law.scipy.dist(**shapes)
        self._low, self._high = map(float, self._unshifted.support())
        steps, logs = self._first_atoms()
        self._bulk, last_listed = None, steps[-1]
        if self._goes_on(steps, logs, whole):
            last = np.empty(0)
            if self._high < 2**53:  # the probabilities may change quickly at the far end too
                last = np.arange(max(last_listed, self._high - _RUN), self._high) + 1
            if not len(last) or last[0] > last_listed + 1:
                self._bulk = self._spread(last_listed + 1, last[0] - 1 if len(last) else self._high, whole)
            steps, logs = np.append(steps, last), np.append(logs, self._logpmf(last))
        log_total = self._normalise(steps, logs)

        likely = int(np.count_nonzero(tail_sums(self._chances) + self._bulk_chance > 1e-18))
        reach = self._origin + self._values[min(likely, len(self._values) - 1)] if len(self._values) else 0.0
        if self._bulk:
            reach = min(reach, last_listed + self._shift - _RUN / 2)
        self._reach = max(reach - 1e-6, self._origin)
        errors = dict(self._bulk.errors) if self._bulk else {}
        if age is None:
            total = math.exp(log_total)
            errors[f"its probabilities come to {total:.7g} in all"] = abs(total - 1)
        lost_in_tail = 0.0 if law.has("density") else self._lost_in_rounding(steps, logs)
        self._check(errors, lost_in_tail, missing=-math.expm1(min(log_total, 0)))

    def _logpmf(self, steps: Floats) -> Floats:
        warn_if_slow(self.law, self.law.seconds_each, steps.size)
        logs = self._unshifted.logpmf(steps)
        return np.where(np.isnan(logs), -np.inf, logs)

    def _sf(self, steps: Floats | float) -> Floats:
        whole = np.floor(steps)
        return np.asarray(self._unshifted.sf(whole) if self.law.frozen else self._unshifted.ccdf(whole))

    def _first_atoms(self) -> tuple[Floats, Floats]:
        """Steps and log-probabilities: a run of atoms and, if it fades out, any that the cdf finds later."""
        first = self._low if self.age is None else max(self._low, math.floor(self.age - self._shift) - 1.0)
        steps, logs = self._run(first)
        for _ in range(_MOST_RUNS if self.law.has("cdf") else 0):
            left = float(self._sf(steps[-1]))
            if not left > 1e-300 or logs[-1] > max(logs.max(), math.log(left)) - _FADED:
                break
            if math.log(left) < logs.max() - _FADED / 2:
                break
            resumes = crossings(self._sf, np.array([left * (1 - 1e-13)]), steps[-1], self._high)[0]
            if not resumes < 2**53:
                break
            more_steps, more_logs = self._run(max(math.floor(resumes), steps[-1] + 1))
            if more_logs.max() < math.log(left) - _FADED / 2:  # what the cdf saw was its own rounding
                break
            steps, logs = np.append(steps, more_steps), np.append(logs, more_logs)
        return steps, logs

    def _run(self, first: float) -> tuple[Floats, Floats]:
        """Atoms in a row, until they fade out. With no cdf to tell what lies beyond, we list all we can.

        If that would be slow, probabilities that come to 1 will do in place of the cdf.
        """
        for count in (2**9, 2**13, _RUN):
            steps = first + np.arange(min(count, self._high - first + 1))
            if self.age is not None:
                steps = steps[steps + self._shift > self.age]
            logs = self._logpmf(steps)
            may_stop = self.law.has("cdf") or (not self.law.quick and _is_all(logs))
            if (may_stop and logs[-1] < logs.max() - _FADED) or steps[-1] == self._high:
                break
        return steps, logs

    def _goes_on(self, steps: Floats, logs: Floats, whole: Self | None) -> bool:
        """Whether there is probability beyond the atoms listed so far."""
        if steps[-1] == self._high:
            return False
        if not self.law.has("density"):  # differences of the cdf count only well above its noise
            return bool(logs[-1] > math.log(1e-12))
        if logs[-1] > logs.max() - _FADED:
            return True
        if self.law.has("cdf"):
            return False
        return whole._bulk is not None if whole else not _is_all(logs)

    def _spread(self, first: float, last: float, whole: Self | None) -> Density | None:
        """The atoms from step `first` to step `last` as a density, or None if none can be found there."""
        power_from, power = self._power_tail()

        def logpdf(ages: Floats) -> Floats:
            steps = np.minimum(ages - self._shift, power_from)
            below = np.floor(steps)
            here, there = self._logpmf(below), self._logpmf(below + 1)
            logs = np.where(np.isfinite(here + there), here + (steps - below) * (there - here), here)
            return logs - power * np.log((ages - self._shift) / steps)

        start, end = first - 0.5 + self._shift, last + 0.5 + self._shift
        hints = np.empty(0)
        if self.law.quick and not self.law.has("cdf"):
            hints = whole._bulk.landmarks if whole and whole._bulk else peaks(logpdf, start, end)
        try:
            integrand = locate(logpdf, start, end, hints)
        except ValueError:
            return None
        return Density(integrand, self._origin, hints=hints)

    def _power_tail(self) -> tuple[float, float]:
        """The step from which the tail has settled into a power law, if it does, and the exponent.

        We continue that law ourselves, since farther out scipy's formulas turn to noise.
        """
        if self._high == math.inf and self.law.has("density"):
            steps = np.exp2(np.arange(24.0, 60.0))
            powers = -np.diff(self._logpmf(steps)) / math.log(2)
            drift = np.nan_to_num(np.abs(np.diff(powers)), nan=1.0)
            best = np.argmin(drift)
            if drift[best] < 1e-5 and powers[best] > 1.5:
                return steps[best + 1], powers[best + 1]
        return math.inf, 0.0

    def _normalise(self, steps: Floats, logs: Floats) -> float:
        """Keep the atoms that matter and set the moments. Returns the log of the probability found."""
        log_bulk = self._bulk.log_total if self._bulk else -math.inf
        peak = max(logs.max(), log_bulk)
        if not math.isfinite(peak):
            raise ValueError(f"its probabilities are zero, or too small to compute, beyond {self._origin:g}")
        weights, bulk_weight = np.exp(logs - peak), math.exp(log_bulk - peak)
        total, kept = float(weights.sum()) + bulk_weight, weights > 1e-60
        self._values = np.maximum(steps[kept] + self._shift - self._origin, 0)
        self._chances, self._bulk_chance = weights[kept] / total, bulk_weight / total
        self.mean = float(self._chances @ self._values)
        self.second_moment = float(self._chances @ self._values**2)
        self.exact = self._bulk is None
        if self._bulk:
            self.mean += self._bulk_chance * self._bulk.mean
            self.second_moment += self._bulk_chance * self._bulk.second_moment
            self.tail_power = self._bulk.tail_power
        return float(math.log(total) + peak)

    def _lost_in_rounding(self, steps: Floats, logs: Floats) -> float:
        """With only a cdf to take differences of: the share of the second moment that may be lost."""
        self._horizon = steps[logs > math.log(1e-11)].max(initial=-math.inf) + self._shift
        farthest = crossings(self._sf, np.array([ROUNDING_OF_CDF]), self._low, self._high)[0]
        if (farthest >= self._high and not self._bulk) or self.second_moment == 0:
            return 0.0
        chance = max(float(self._sf(steps[-1])), 1e-15) / max(np.exp(logs).sum(), 1e-300)
        return float(chance * (farthest + self._shift - self._origin) ** 2 / self.second_moment)

    def _from(self, age: float) -> Self:
        return type(self)(self.law, age, self)

    def cells(self, level: int, even: bool = False) -> Cells:
        if self._bulk is None:
            return atom_cells(self._values, self._chances)
        edges, mass, moment = self._bulk.cells(level, even)
        bulk = Cells(edges, mass * self._bulk_chance, moment * self._bulk_chance)
        return bulk.with_atoms(self._values, self._chances).trimmed()

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        if not self._scipy_draws:
            steps = np.round(self._cells_to_draw_from.sample(rng, count) + self._origin - self._shift)
        elif self.law.frozen:
            steps = self._unshifted.rvs(count, random_state=rng)
        else:
            steps = self.law.sample(rng, count)
        return np.maximum(steps + self._shift - self._origin, 0.0)


def _is_all(logs: Floats) -> bool:
    """Whether atoms with these log-probabilities make up the whole distribution."""
    return bool(np.exp(logs).sum() > 1 - 1e-9)
