"""End the process soon after a signal, even within a long call to KLayout or GEOS, where no Python handler can run."""

import os
import signal
import threading
from typing import Any

import numba
import numpy as np

from router.kernels.compiled import Array, kernel

# In seconds: time enough for the usual handler to remove staged files and to end the process itself.
_GRACE = 1
_types: Any = numba.types
_read = _types.ExternalFunction("read", _types.intp(_types.intc, _types.uintp, _types.intp))
_sleep = _types.ExternalFunction("sleep", _types.intc(_types.intc))
_exit = _types.ExternalFunction("_exit", _types.void(_types.intc))


def watch_signals() -> None:
    """Python writes each signal's number to a pipe at once. The thread that waits there needs no interpreter lock."""
    if os.name == "posix" and not numba.config.DISABLE_JIT:
        read_end, write_end = os.pipe()
        os.set_blocking(write_end, False)
        number = np.zeros(1, np.uint8)
        # This compiles or loads the kernel now, and returns since there is no such file.
        _exit_after_signal(-1, number)
        threading.Thread(target=_exit_after_signal, args=(read_end, number), daemon=True).start()
        signal.set_wakeup_fd(write_end)


@kernel
def _exit_after_signal(pipe: int, number: Array) -> None:
    """Wait for one byte on `pipe`, put it in `number`, and end the process with that signal's status.

    Returns at once if the pipe cannot be read.
    """
    if _read(pipe, number.ctypes.data, 1) == 1:
        _sleep(_GRACE)
        _exit(128 + number[0])
