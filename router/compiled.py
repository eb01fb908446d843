"""The decorators that turn plain loops over arrays into cached machine code.

Kernels allocate nothing: their wrappers pass every array in. That lets numba drop reference
counting, which shortens both compilation and inner loops.
"""

import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numpy.typing import NDArray

Array = NDArray[Any]
F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_module_stamp: dict[str, int] = {}


@cache
def _checksum(path: str) -> int:
    return zlib.crc32(Path(path).read_bytes())


def _stamp(function: Callable[..., Any]) -> int:
    """A checksum of the function's file and of the files whose compiled functions it imports."""
    module = function.__module__
    if module not in _module_stamp:
        homes = {getattr(value, "__module__", None) for value in function.__globals__.values()}
        stamps = [stamp for name, stamp in sorted(_module_stamp.items()) if name in homes]
        _module_stamp[module] = zlib.crc32(repr([_checksum(function.__code__.co_filename), stamps]).encode())
    return _module_stamp[module]


def kernel(function: F) -> F:
    """Compile a function that Python calls."""
    # Numba watches only the kernel's own file. The name picks the cache entry, so the stamp
    # makes an edit to a callee in another file count too.
    function.__qualname__ += f"_{_stamp(function):08x}"
    try:
        return cast(F, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:  # neither the install folder nor the user's cache folder is writable
        return cast(F, numba.njit(nogil=True, **_OPTIONS)(function))


def step(function: F) -> F:
    """Compile a function that only kernels call."""
    _stamp(function)
    return cast(F, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))
