"""Long stages say how far they are. That shows the user that work goes on, and is where a time limit takes hold."""

import io
import math
import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass

Listener = Callable[[str, int, int], None]

# In seconds: a call that ends sooner shows nothing.
_QUIET = 2
# In seconds: how often a terminal's line is redrawn.
_REDRAW = 0.2
# In a log, each line waits this many times as long as the last.
_SPARSER = 2


class OutOfTime(BaseException):
    """Like Ctrl-C, this is no fault, so code that survives faults lets it pass."""


@dataclass
class Deadline:
    """When a job's time runs out.

    Attributes:
        end: On the monotonic clock.
        keeps_work: Whether what was found by then is still drawn and checked.
        has_struck: Set once a search has stopped early for it.
    """

    end: float
    keeps_work: bool
    has_struck: bool = False


_listener: ContextVar[Listener | None] = ContextVar("progress_listener", default=None)
_deadline: ContextVar[Deadline | None] = ContextVar("deadline", default=None)


def advance(stage: str, done: int = 0, total: int = 0, *, is_search: bool = True) -> None:
    """Say that `done` of the `total` steps of `stage` are finished; a total of 0 is unknown.

    Past the deadline this raises `OutOfTime`, unless the stage is no search and work is to be kept.
    """
    if listener := _listener.get():
        listener(stage, done, total)
    deadline = _deadline.get()
    if deadline and time.monotonic() > deadline.end and (is_search or not deadline.keeps_work):
        raise OutOfTime


def is_cut_short() -> bool:
    """Whether a search is to stop here, with what it has. If work is not to be kept, this raises `OutOfTime`."""
    deadline = _deadline.get()
    if deadline is None or time.monotonic() <= deadline.end:
        return False
    if not deadline.keeps_work:
        raise OutOfTime
    deadline.has_struck = True
    return True


def may_be_cut_short() -> bool:
    """Whether there is a time limit after which the work so far is kept."""
    deadline = _deadline.get()
    return deadline is not None and deadline.keeps_work and deadline.end < math.inf


@contextmanager
def while_time_lasts() -> Iterator[None]:
    """For a search whose work so far is of use. If work is to be kept, the deadline ends only this block."""
    try:
        yield
    except OutOfTime:
        is_cut_short()


@contextmanager
def ending_at(deadline: Deadline) -> Iterator[None]:
    token = _deadline.set(deadline)
    try:
        yield
    finally:
        _deadline.reset(token)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def showing() -> Iterator[None]:
    """Show on stderr how a long call is getting on, unless someone listens already or RING_ROUTER_QUIET is set."""
    if _listener.get() or os.environ.get("RING_ROUTER_QUIET"):
        yield
        return
    line = _ProgressLine()
    is_over = threading.Event()

    def tick() -> None:
        while not is_over.wait(_REDRAW):
            line.show()

    # A host program's console, such as KLayout's, is no file and may be written to only by the calling thread.
    ticker = threading.Thread(target=tick if isinstance(sys.stderr, io.IOBase) else None, daemon=True)
    ticker.start()
    try:
        with listening(line):
            yield
    finally:
        is_over.set()
        ticker.join()
        line.erase()


def erase_progress() -> None:
    """Make way for a message."""
    line = _listener.get()
    if isinstance(line, _ProgressLine):
        line.erase()


def on_stderr(text: str) -> None:
    # A message that cannot be shown must not change the outcome.
    with suppress(OSError, AttributeError, ValueError):
        sys.stderr.write(text)
        sys.stderr.flush()


class _ProgressLine:
    """In a terminal or a notebook, one line that rewrites itself. In a log, ever fewer lines."""

    def __init__(self) -> None:
        self._start = time.monotonic()
        self._next_show = float(_QUIET)
        self._stage = "starting"
        self._shown_length = 0
        self._caller = threading.current_thread()
        self._lock = threading.Lock()
        self._rewrites = type(sys.stderr).__module__.startswith("ipykernel")
        with suppress(AttributeError, ValueError):
            self._rewrites |= sys.stderr.isatty()

    def __call__(self, stage: str, done: int, total: int) -> None:
        self._stage = f"{stage} {done}/{total}" if total else stage
        if threading.current_thread() is self._caller:
            self.show()

    def show(self) -> None:
        with self._lock:
            spent = time.monotonic() - self._start
            if spent < self._next_show:
                return
            text = f"ring-router, {spent:.0f} s: {self._stage}"
            if self._rewrites:
                on_stderr(f"\r{text:{self._shown_length}}")
                self._next_show = spent + _REDRAW
                self._shown_length = max(len(text), self._shown_length)
            else:
                on_stderr(text + "\n")
                self._next_show = spent * _SPARSER

    def erase(self) -> None:
        with self._lock:
            if self._shown_length:
                on_stderr(f"\r{'':{self._shown_length}}\r")
            self._shown_length = 0
