"""The decorators that turn plain loops over arrays into cached machine code.

Kernels allocate nothing: their wrappers pass every array in. That lets numba drop reference
counting, which shortens both compilation and inner loops.
"""

import pickle
import re
import sys
import zlib
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.registry import CPUDispatcher
from numba.extending import intrinsic, register_jitable
from numpy.typing import NDArray

from router.kernels.compiler import Compiler

Array = NDArray[Any]
Record = Any
"""One element of an array whose type `record` made."""
F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True, "pipeline_class": Compiler}
_IMPORT = re.compile(r"^from (router[\w.]*) import (\([^)]*\)|.*)", re.M)
_IS_UNCOMPILED = bool(numba.config.DISABLE_JIT)
_with_kernels: set[str] = set()

U: Any = int if _IS_UNCOMPILED else np.uint32
"""U for unsigned. `array[U(index)]` marks the index as not negative, which spares numba's test for counting from
the end. The name is short because it stands in most lines of hot loops.
"""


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
        # Numba would first import its whole compiler and runtime, a third of a small job. Kernels need neither.
        with suppress(Exception):
            return self._load_overload(*key)

    def save_overload(self, *entry: Any) -> None:
        with suppress(Exception):
            super().save_overload(*entry)


class _Step(CPUDispatcher):  # type: ignore[misc]
    """Numba would compile a function again for each constant, and each size of integer, that it is given."""

    def get_call_template(self, args: Any, kws: Any) -> Any:
        return super().get_call_template(tuple(map(_general, args)), kws)


def _general(kind: Any) -> Any:
    """The type without its constant value, and with 64 bits if it is an integer."""
    types: Any = numba.types
    if type(kind) in (types.Tuple, types.UniTuple):
        return types.BaseTuple.from_types([_general(part) for part in kind])
    return types.int64 if isinstance(kind, types.Integer) else types.unliteral(kind)


@cache
def _stamp(module: str) -> int:
    """A checksum of a module's file, and of the files from which it imports constants or compiled functions."""
    source = Path(str(sys.modules[module].__file__)).read_bytes()
    stamps = [zlib.crc32(source)]
    for home, names in _IMPORT.findall(source.decode(errors="replace")):
        if home in _with_kernels or any(name.isupper() for name in re.findall(r"\w+", names)):
            stamps.append(_stamp(home))
    return zlib.crc32(repr(stamps).encode())


def _widened(argument: Any) -> Any:
    """Compiled code widens the small integers that it reads, where NumPy's would overflow. A memoryview yields ints."""
    if isinstance(argument, tuple):
        return getattr(argument, "_make", tuple)(map(_widened, argument))
    is_narrow = isinstance(argument, np.ndarray | np.generic) and argument.dtype.kind in "iu" and argument.itemsize < 8
    if not is_narrow:
        return argument
    return argument.data if argument.ndim else int(argument)


def kernel(function: F) -> F:
    """Compile a function that Python calls."""
    if _IS_UNCOMPILED:
        return cast(F, wraps(function)(lambda *arguments: function(*map(_widened, arguments))))
    # Numba watches only the kernel's own file. The name picks the cache entry, so the stamp
    # makes an edit to a callee or a constant in another file count too.
    _with_kernels.add(function.__module__)
    function.__qualname__ += f"_{_stamp(function.__module__):08x}"
    compiled = numba.njit(nogil=True, **_OPTIONS)(function)
    with suppress(RuntimeError, OSError):  # neither the install folder nor the user's cache folder is writable
        compiled._cache = _ForgivingCache(function)
    return cast(F, compiled)


def step(function: F, **options: bool) -> F:
    """Compile a function that only kernels call."""
    _with_kernels.add(function.__module__)
    compiled = numba.njit(no_cpython_wrapper=True, **options, **_OPTIONS)(function)
    if isinstance(compiled, CPUDispatcher):  # it is not, with NUMBA_DISABLE_JIT
        compiled.__class__ = _Step
    return cast(F, compiled)


def inlined(function: F) -> F:
    """A step of a hot loop, which is always merged into its caller."""
    return step(function, forceinline=True)


def awaits_caching(compiled: Any) -> bool:
    """Whether a kernel has a cache, but is neither there nor in this process."""
    if not isinstance(compiled, CPUDispatcher) or compiled.signatures:
        return False
    return isinstance(compiled._cache, _ForgivingCache) and not compiled._cache._cache_file._load_index()


def shared(function: F) -> F:
    """Let kernels call a function that Python calls too, uncompiled, on whole arrays."""
    _with_kernels.add(function.__module__)
    return cast(F, register_jitable(_nrt=False)(function))


def _prefetch(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(array)(context, builder, arguments[0]).data
        word = ir.IntType(32)
        address = builder.bitcast(builder.gep(data, [arguments[1]]), ir.IntType(8).as_pointer())
        kind = ir.FunctionType(ir.VoidType(), [address.type, word, word, word])
        # The three constants ask for a read, to be kept in all caches, of data.
        builder.call(builder.module.declare_intrinsic("llvm.prefetch", fnty=kind), [address, *map(word, (0, 3, 1))])

    return numba.void(array, index), generate


prefetch: Any = (lambda array, index: None) if _IS_UNCOMPILED else intrinsic(_prefetch)
"""In a kernel, ask the processor for `array[index]`, which will soon be read. The index may be out of range."""


def record(floats: str = "", whole: str = "") -> np.dtype[Any]:
    """An array type whose elements have these fields as attributes, in kernels and out."""
    fields = [(name, np.float64) for name in floats.split()] + [(name, np.int64) for name in whole.split()]
    return np.dtype((np.record, fields))


def columns(records: Array, names: str) -> Array:
    """These fields of the records, as the last axis of a plain array."""
    return np.stack([records[name] for name in names.split()], axis=-1)


def records(kind: np.dtype[Any], *fields: Any) -> Array:
    """Records from their first fields, in order. The others are zero."""
    made = np.zeros(np.broadcast(*fields).shape, kind)
    for name, values in zip(kind.names or (), fields):
        made[name] = values
    return made


def end_to_end(parts: Iterable[Array], kind: np.dtype[Any]) -> Array:
    """A copy of all these records. They are joined as bytes, since NumPy would go field by field."""
    return np.frombuffer(bytearray().join(part.tobytes() for part in parts), kind)


def enlarged(rows: Array, size: int) -> Array:
    """The rows, with room for more. They are copied as bytes, since NumPy would go field by field."""
    more = np.empty(size, rows.dtype)
    more[: len(rows)].view(np.uint8)[:] = rows.view(np.uint8)
    return more
