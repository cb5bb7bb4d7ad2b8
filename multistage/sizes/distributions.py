"""`as_size`, which turns whatever a user gives into a size."""

from collections.abc import Mapping
from functools import lru_cache
from numbers import Real
from typing import Any

import numpy as np

from .._support.arguments import as_number
from .continuous import Continuous
from .discrete import Discrete
from .law import Law
from .size import Finite, Size, finite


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
        return finite(list(given), list(given.values()))
    if hasattr(given, "freeze"):
        if given.numargs:
            raise TypeError(
                f"the distribution {given.name} needs its parameters: {given.name}({given.shapes})"
            )
        given = given.freeze()
    if isinstance(given, type) or not (hasattr(given, "support") and hasattr(given, "cdf")):
        raise TypeError(
            "a size is a number, {value: probability}, ms.empirical(samples) or a scipy distribution, "
            f"not a {type(given).__name__}"
        )
    law = Law(given)
    if law.frozen and hasattr(given.dist, "xk"):  # rv_discrete(values=...)
        return finite(given.dist.xk + law.parameters().get("loc", 0), given.dist.pk)
    try:
        return Discrete(law) if law.discrete else Continuous(law)
    except ValueError as error:
        raise ValueError(f"{law}: {error}") from None
