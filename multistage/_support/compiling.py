"""Compiling the hot loops with numba."""

import signal
import threading
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function, **options: Any) -> _Function:
    """Compile on first use, and cache on disk if there is anywhere to write.

    The cache notices changes to any file of the function's folder, so a compiled function may call others of
    its own folder, and none from elsewhere. Large arrays are better made by the caller: numpy asks for huge
    pages, numba does not.
    """
    options |= {"nogil": True, "error_model": "numpy"}
    # numba watches only the function's own file, but it names the cache after the function.
    function.__qualname__ += _fingerprint(Path(function.__code__.co_filename).parent)
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # numba can write neither beside the package nor in the home folder
        return cast(_Function, numba.njit(**options)(function))


def inlined(function: _Function) -> _Function:
    """Compile a part of a hot loop, which only compiled code may call.

    It counts no references, so it must not make an array.
    """
    options: dict[str, Any] = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(_Function, numba.njit(error_model="numpy", forceinline=True, **options)(function))


@contextmanager
def ctrl_c_deferred() -> Iterator[None]:
    """Hold Ctrl-C back until a short call has returned.

    numba runs Python code to take in a Generator, and to hand back several arrays. An interrupt crashes the
    interpreter in the first case, and comes out as a SystemError in the second.
    """
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    caught = []
    signal.signal(signal.SIGINT, lambda _, frame: caught.append(frame))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        if caught:
            handler(signal.SIGINT, caught[0])


@cache
def _fingerprint(folder: Path) -> str:
    sources = b"".join(file.read_bytes() for file in sorted(folder.glob("[!.]*.py")))
    return f"_{zlib.crc32(sources):08x}"
