"""Let a job go on after a fault of the router's own, but never in silence."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from router.errors import InputError, describe_fault, warn

_notes: ContextVar[list[str] | None] = ContextVar("crash_notes", default=None)


@contextmanager
def surviving(crashes: list[Exception]) -> Iterator[None]:
    """Report a fault and add it to `crashes`, so that the next method gets its try. RING_ROUTER_DEBUG raises it."""
    try:
        yield
    except (InputError, MemoryError, Warning):
        raise
    except Exception as fault:
        if os.environ.get("RING_ROUTER_DEBUG"):
            raise
        crashes.append(fault)
        note = f"One method failed with an internal error ({describe_fault(fault)}), and was left out"
        notes = _notes.get()
        if notes is not None and note not in notes:
            notes.append(note)
        warn(note)


@contextmanager
def noting_crashes() -> Iterator[list[str]]:
    """A line for each fault that is survived within."""
    notes = list[str]()
    token = _notes.set(notes)
    try:
        yield notes
    finally:
        _notes.reset(token)
