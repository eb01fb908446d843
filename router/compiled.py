"""The decorators that turn plain loops over arrays into cached machine code.

Kernels allocate nothing: their wrappers pass every array in. That lets numba drop reference
counting, which shortens both compilation and inner loops.
"""

import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numpy.typing import NDArray

Array = NDArray[Any]
F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_module_stamp: dict[str, int] = {}


class _CheckedFiles(IndexDataCacheFile):  # type: ignore[misc]
    """Damaged machine code would crash the process, so it is stored with a checksum."""

    def _save_data(self, name: str, data: Any) -> None:
        packed = self._dump(data)
        super()._save_data(name, (zlib.crc32(packed), packed))

    def _load_data(self, name: str) -> Any:
        checksum, packed = super()._load_data(name)
        return pickle.loads(packed) if zlib.crc32(packed) == checksum else None

    def _load_index(self) -> Any:
        try:
            return dict(super()._load_index())
        except Exception:  # unpickling damaged bytes can raise anything
            return {}


class _ForgivingCache(FunctionCache):  # type: ignore[misc]
    """A cache that is damaged, or has no room, only costs a compilation."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file.__class__ = _CheckedFiles

    def load_overload(self, *key: Any) -> Any:
        with suppress(Exception):
            return super().load_overload(*key)

    def save_overload(self, *entry: Any) -> None:
        with suppress(Exception):
            super().save_overload(*entry)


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
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    with suppress(RuntimeError, OSError):  # neither the install folder nor the user's cache folder is writable
        compiled._cache = _ForgivingCache(function)
    return cast(F, compiled)


def step(function: F) -> F:
    """Compile a function that only kernels call."""
    _stamp(function)
    return cast(F, numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))
