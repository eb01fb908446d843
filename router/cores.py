"""Work on all the cores that there are. No result depends on their number."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")

# Work is split into few parts, and the rest of a job runs on one core, so more threads would only wait.
_MOST_CORES = 8


def core_count() -> int:
    """The cores that this process may use, up to `_MOST_CORES`."""
    if hasattr(os, "sched_getaffinity"):
        return min(len(os.sched_getaffinity(0)), _MOST_CORES)
    return min(os.cpu_count() or 1, _MOST_CORES)


def in_threads(work: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """For long calls that leave the interpreter free. Threads that make many short ones only hold each other up."""
    count = min(core_count(), len(items))
    if count < 2:
        return list(map(work, items))
    with ThreadPoolExecutor(count) as pool:
        return list(pool.map(work, items))
