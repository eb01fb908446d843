"""Messages, warnings and progress, all on stderr."""

import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from numba.core import event

from router.errors import InputError, RouterWarning, printable
from router.interrupts import keeping_interrupts
from router.progress import listening

_QUIET_SECONDS = 2
_ERASE = "\r\x1b[K"


def say(message: str) -> None:
    _on_stderr(_ERASE * _is_terminal() + printable(message) + "\n")


def show(line: str) -> None:
    """Print a result, whatever names it holds and whatever the terminal can encode."""
    _on_stderr(_ERASE * _is_terminal())
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    try:
        print(printable(line).encode(encoding, "backslashreplace").decode(encoding), flush=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot print to stdout: {error.strerror}") from None


def _is_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


def _on_stderr(text: str) -> None:
    # A message that cannot be shown must not change the outcome.
    with suppress(OSError, AttributeError):
        sys.stderr.write(text)
        sys.stderr.flush()


class ProgressLine:
    """One line that rewrites itself, on a terminal, once the work has taken a while."""

    def __init__(self) -> None:
        self.due = time.monotonic() + _QUIET_SECONDS

    def __call__(self, stage: str, done: int, total: int) -> None:
        if time.monotonic() >= self.due and _is_terminal():
            self.due = time.monotonic() + 0.1
            _on_stderr(f"{_ERASE}{stage}{f' {done}/{total}' if total else ' ...'}")


class _CompileNotice(event.Listener):  # type: ignore[misc]
    said = False

    def on_start(self, _: Any) -> None:
        if not self.said:
            self.said = True
            say("Compiling the kernels that no earlier job has needed. They are then cached.")

    def on_end(self, _: Any) -> None:
        pass


@contextmanager
def reporting() -> Iterator[None]:
    said = set()

    def warn(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in said:
            said.add(str(message))
            say(f"warning: {message}")

    with (
        keeping_interrupts(),
        warnings.catch_warnings(),
        listening(ProgressLine()),
        event.install_listener("numba:compile", _CompileNotice()),
    ):
        warnings.simplefilter("always", RouterWarning)
        warnings.showwarning = warn
        yield
