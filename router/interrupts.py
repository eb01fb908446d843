"""Keep Ctrl-C from being lost: LLVM calls back into Python as it compiles, and exceptions raised there are dropped."""

import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

# Seconds, for the callback to have returned.
_DELAY = 0.02


@contextmanager
def keeping_interrupts() -> Iterator[None]:
    """Raise the signal of a dropped `KeyboardInterrupt` again. That is its argument, or else SIGINT."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    usual_hook = sys.unraisablehook
    timers: list[threading.Timer] = []

    def hook(dropped: Any) -> None:
        if not isinstance(dropped.exc_value, KeyboardInterrupt):
            usual_hook(dropped)
            return
        number = next((value for value in dropped.exc_value.args if isinstance(value, int)), signal.SIGINT)
        timers.append(threading.Timer(_DELAY, signal.raise_signal, [number]))
        timers[-1].start()

    sys.unraisablehook = hook
    try:
        yield
    finally:
        sys.unraisablehook = usual_hook
        for timer in timers:
            timer.join()
