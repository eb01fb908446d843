"""The `ring-router` command. Exit 0: done and checked; 1: not routed, or a violation; 2: bad input; 3: our fault."""

import contextlib
import os
import signal
import sys
import traceback
from collections.abc import Sequence
from typing import Any, NoReturn

from router.cli.parser import build_parser
from router.errors import InputError, InternalError, describe_fault
from router.garbage import collecting_rarely

BAD_INPUT, INTERNAL_ERROR = 2, 3
# A shell's status for a process that a signal ends.
_SIGNALLED = 128
# Windows has no such signal, so its number is written out.
_SIGPIPE = 13


class _Stopped(KeyboardInterrupt):
    """Unwinds like Ctrl-C, so that staged files are removed."""


def run() -> NoReturn:
    """The process's entry point. Collecting and tearing down numba's objects takes longer than a small job."""

    def stop(number: int, _: Any) -> NoReturn:
        raise _Stopped(number)

    for name in ("SIGTERM", "SIGHUP"):
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) == signal.SIG_DFL:
            signal.signal(getattr(signal, name), stop)
    # No matrix here is large, and idle threads of OpenBLAS would spin on the other cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with collecting_rarely():
        status = main(owns_process=True)
        for stream in (sys.stdout, sys.stderr):
            with contextlib.suppress(OSError, AttributeError):
                stream.flush()
        os._exit(status)


def main(arguments: Sequence[str] | None = None, owns_process: bool = False) -> int:
    """Run the command and return its exit status. Only if it `owns_process` may a signal end that outright."""
    options = vars(build_parser().parse_args(arguments))
    try:
        # Imported only now, so that --help is instant.
        from router.cli import commands, console, watchdog

        with console.reporting():
            if owns_process:
                watchdog.watch_signals()
            status: int = getattr(commands, options.pop("command"))(options)
        return status
    except InputError as error:
        return _fail(BAD_INPUT, f"error: {error}")
    except MemoryError:
        return _fail(BAD_INPUT, "error: out of memory. Raise width or spacing, or draw a smaller boundary.")
    except KeyboardInterrupt as error:
        signal_number = error.args[0] if isinstance(error, _Stopped) else signal.SIGINT
        return _fail(_SIGNALLED + signal_number, "Interrupted.")
    except BrokenPipeError:
        return _SIGNALLED + _SIGPIPE
    except Exception as error:
        if os.environ.get("RING_ROUTER_DEBUG"):
            traceback.print_exc()
        fault = error if isinstance(error, InternalError) else describe_fault(error)
        return _fail(
            INTERNAL_ERROR,
            f"internal error: {fault}. This says nothing about the layout; RING_ROUTER_DEBUG=1 shows more.",
        )


def _fail(status: int, message: str) -> int:
    from router.cli.console import say

    say(message)
    return status
