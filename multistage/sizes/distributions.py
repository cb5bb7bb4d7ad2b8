"""`as_size`, which turns whatever a user gives into a size."""

from collections import Counter
from collections.abc import Mapping
from functools import lru_cache
from numbers import Integral, Real
from typing import Any

import numpy as np

from .._support.arguments import as_number, refuse_times
from .continuous import Continuous
from .discrete import Discrete
from .law import Law, quietly
from .pace import TABULATE_HINT
from .size import COUNTS_HINT, Finite, Size, finite

_SERIES_HINT = (
    ". For a column of observed sizes, use ms.empirical(series). "
    "For counts or probabilities by size, use ms.empirical(series.index, weights=series)"
)


@lru_cache(maxsize=256)
def _constant(value: float) -> Finite:
    return Finite(np.array([value]), np.ones(1))


def as_size(given: object, stage: str | None) -> Size:
    """The size that `given` describes. Errors name the stage."""
    try:
        return _interpret(given)
    except (TypeError, ValueError) as error:
        kind = TypeError if isinstance(error, TypeError) else ValueError
        raise kind(f"{'unnamed stage' if stage is None else f'stage {stage!r}'}: {error}") from None


def _interpret(given: Any) -> Size:
    if isinstance(given, Size):
        return given
    if isinstance(given, Real):
        return _constant(as_number(given, "the size"))
    if isinstance(given, Mapping):
        return _from_table(given)
    if hasattr(given, "freeze"):
        if given.numargs:
            raise TypeError(
                f"the distribution {given.name} needs its parameters: {given.name}({given.shapes})"
            )
        given = given.freeze()
    if isinstance(given, type) or not (hasattr(given, "support") and hasattr(given, "cdf")):
        refuse_times(given, "the size")
        raise TypeError(
            "a size is a number, {value: probability}, ms.empirical(samples) or a scipy distribution, "
            f"not a {type(given).__name__}{_SERIES_HINT if hasattr(given, 'value_counts') else ''}"
        )
    with quietly():
        return _from_scipy(Law(given))


def _from_table(given: Mapping[Any, Any]) -> Size:
    try:
        return finite(list(given), list(given.values()))
    except ValueError as error:
        chances = list(given.values())
        are_counts = all(isinstance(chance, Integral) for chance in chances) and sum(chances) > 1
        if are_counts or isinstance(given, Counter):
            raise ValueError(f"{error}. {COUNTS_HINT}") from None
        raise


def _from_scipy(law: Law) -> Size:
    if law.frozen and hasattr(law.scipy.dist, "xk"):  # rv_discrete(values=...)
        values = law.scipy.dist.xk + law.parameters().get("loc", 0)
        return finite(np.maximum(values, 0), law.scipy.dist.pk)
    if law.frozen and law.scipy.dist.name == "studentized_range" and law.parameters()["df"] < 1e5:
        raise ValueError(f"{law} takes a double integral for each value, too slow and noisy. {TABULATE_HINT}")
    try:
        return Discrete(law) if law.discrete else Continuous(law)
    except ValueError as error:
        raise ValueError(f"{law}: {error}") from None
