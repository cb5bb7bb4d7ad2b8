"""Compiling the hot loops with numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function, **options: Any) -> _Function:
    """Compile on first use and cache on disk.

    The cache notices changes to the function's own file only, so a compiled function must not call one
    in another file. Large arrays are better made by the caller: numpy asks for huge pages, numba does not.
    """
    return cast(_Function, numba.njit(cache=True, nogil=True, error_model="numpy", **options)(function))


def inlined(function: _Function) -> _Function:
    """Compile a part of a hot loop. It counts no references, so it must not make an array."""
    return compiled(function, forceinline=True, _nrt=False)
