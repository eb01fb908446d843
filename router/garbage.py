"""A job makes millions of objects and hardly any cycles. Looking for those would take up to a tenth of its time."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

# Allocations between two collections. Python's own threshold is some hundreds or thousands.
_RARELY = 500_000


@contextmanager
def collecting_rarely() -> Iterator[None]:
    """Of blocks that nest or overlap in threads, only the first changes the setting, and puts it back."""
    usual = gc.get_threshold()
    if not 0 < usual[0] < _RARELY:
        yield
        return
    gc.set_threshold(_RARELY, *usual[1:])
    try:
        yield
    finally:
        gc.set_threshold(*usual)
