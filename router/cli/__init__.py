"""The `ring-router` command. Exit 0: done and checked; 1: not routed, or a violation; 2: bad input."""

import contextlib
import gc
import importlib
import os
import sys
from collections.abc import Sequence
from typing import NoReturn

from router.cli.parser import build_parser
from router.errors import InputError

INTERRUPTED = 130


def run() -> NoReturn:
    """The process's entry point. Collecting and tearing down numba's objects takes longer than a small job."""
    gc.set_threshold(500_000, 50, 50)
    status = main()
    with contextlib.suppress(OSError):
        sys.stdout.flush()
        sys.stderr.flush()
    os._exit(status)


def main(arguments: Sequence[str] | None = None) -> int:
    options = vars(build_parser().parse_args(arguments))
    try:
        # Imported only now, so that --help is instant.
        _load_numba_without_blas()
        from router.cli import commands, console

        with console.reporting():
            status: int = getattr(commands, options.pop("command"))(options)
        sys.stdout.flush()
        return status
    except InputError as error:
        console.say(f"error: {error}")
    except MemoryError:
        print("error: out of memory. Raise width or spacing, or draw a smaller boundary.", file=sys.stderr)
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    return 2


def _load_numba_without_blas() -> None:
    """No kernel uses BLAS, but numba imports SciPy's if it can, which costs a sixth of a small job."""
    if "scipy.linalg" not in sys.modules:
        sys.modules["scipy.linalg"] = None  # type: ignore[assignment]
        try:
            with contextlib.suppress(ImportError):
                importlib.import_module("numba.np.arraymath")
        finally:
            del sys.modules["scipy.linalg"]
