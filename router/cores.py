"""Work on all the cores that there are. No result depends on their number."""

import os
import pickle
import signal
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from typing import BinaryIO, TypeVar

from numba.core.compiler_lock import global_compiler_lock

from router.progress import is_cut_short, listening

T = TypeVar("T")
R = TypeVar("R")

_MOST_CORES = 8
# In wires. Fewer are routed sooner than a process is forked and heard from.
_WORTH_A_PROCESS = 40


def core_count() -> int:
    """Those that this process may use, up to a few."""
    return min(len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1, _MOST_CORES)


def in_threads(work: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """For long calls that leave the interpreter free. Threads that make many short ones only hold each other up."""
    if (count := min(core_count(), len(items))) < 2:
        return list(map(work, items))
    with ThreadPoolExecutor(count) as pool:
        return list(pool.map(work, items))


def in_processes(work: Callable[[T], R], items: Sequence[T], wires: Sequence[int]) -> list[R]:
    """For jobs of these many `wires`, which change nothing but give a result.

    A fork has the loaded kernels and the design at no cost. What it cannot deliver, such as an exception, a warning or
    a result that holds a function, is done again here. Only Linux forks safely.
    """
    own, *others = _shares(wires, core_count() if sys.platform == "linux" else 1)
    with ExitStack() as stack:
        pipes = [stack.enter_context(_forked(lambda at: work(items[at]), share)) for share in others]
        results = {at: work(items[at]) for at in own}
        for pipe in filter(None, pipes):
            with suppress(EOFError, pickle.UnpicklingError):
                results |= pickle.load(pipe)
    if others:
        # A fork that met the deadline has noted that only for itself.
        is_cut_short()
    return [results[at] if at in results else work(item) for at, item in enumerate(items)]


def _shares(wires: Sequence[int], count: int) -> list[list[int]]:
    """The numbers of the jobs for each process, this one first."""
    shares, loads = [list[int]() for _ in range(count)], [0] * count
    for at in sorted(range(len(wires)), key=lambda at: -wires[at]):
        least = loads.index(min(loads))
        shares[least].append(at)
        loads[least] += wires[at]
    others = [share for share, load in zip(shares[1:], loads[1:]) if load >= _WORTH_A_PROCESS]
    return [sorted(set(range(len(wires))).difference(*others)), *others]


@contextmanager
def _forked(work: Callable[[int], object], share: Sequence[int]) -> Iterator[BinaryIO | None]:
    """The pipe by which a fork sends its results, if the system grants one. It does not outlast the block."""
    reading, writing = os.pipe()
    with open(reading, "rb") as pipe:
        child = None
        # The compiler's lock is the only one that the fork needs and another thread might hold.
        with suppress(OSError), global_compiler_lock, warnings.catch_warnings(action="ignore"):
            child = os.fork()
        if child == 0:
            try:
                pipe.close()
                warnings.simplefilter("error")
                with listening(lambda *_: None), open(writing, "wb") as out:
                    pickle.dump({at: work(at) for at in share}, out)
            finally:
                os._exit(0)
        os.close(writing)
        try:
            yield pipe if child else None
        finally:
            if child:
                with suppress(ProcessLookupError, ChildProcessError):
                    os.kill(child, signal.SIGKILL)
                    os.waitpid(child, 0)
