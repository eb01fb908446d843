"""What the command prints: results on stdout, and messages and warnings on stderr."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event

from router.errors import InputError, RouterWarning, printable
from router.interrupts import keeping_interrupts
from router.progress import erase_progress, on_stderr, showing


def say(message: str) -> None:
    """Print a message on stderr."""
    erase_progress()
    on_stderr(printable(message) + "\n")


def show(line: str) -> None:
    """Print a result, whatever names it holds and whatever the terminal can encode."""
    erase_progress()
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    try:
        print(printable(line).encode(encoding, "backslashreplace").decode(encoding), flush=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot print to stdout: {error.strerror}") from None


class _CompileNotice(event.Listener):  # type: ignore[misc]
    """Says once why a first run is slow."""

    said = False

    def on_start(self, _: Any) -> None:
        if not self.said:
            self.said = True
            say("Compiling the inner loops that no earlier job has needed. They are then cached.")

    def on_end(self, _: Any) -> None:
        pass


@contextmanager
def reporting() -> Iterator[None]:
    """Show progress, and each distinct warning once."""
    said = set()

    def warn(message: Warning | str, *_: Any, **__: Any) -> None:
        if str(message) not in said:
            said.add(str(message))
            say(f"warning: {message}")

    with (
        keeping_interrupts(),
        warnings.catch_warnings(),
        showing(),
        event.install_listener("numba:compile", _CompileNotice()),
    ):
        warnings.simplefilter("always", RouterWarning)
        warnings.showwarning = warn
        yield
