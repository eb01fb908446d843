"""What makes a first run, and each start after it, quick."""

import subprocess
import sys

import numpy as np
import pytest

from router.draw import taut
from router.kernels.compiled import kernel
from router.kernels.heap import push
from router.planning import warm_up
from tests.oracles.chips import frame


def test_the_helper_compiles_the_search():
    warm_up.compile_last_stages()
    assert taut.search.signatures and not warm_up.awaits_caching(taut.search)


@pytest.mark.parametrize(("program", "helpers"), [(sys.executable, 1), ("klayout", 0)])
def test_a_helper_is_a_python_and_ends_with_the_job(program, helpers, monkeypatch):
    started, popen = [], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda *line, **how: started.append(popen(*line, **how)) or started[-1])
    monkeypatch.setattr(warm_up, "awaits_caching", lambda _: True)
    monkeypatch.setattr(warm_up, "core_count", lambda: 2)
    monkeypatch.setattr(sys, "executable", program)
    with pytest.raises(KeyboardInterrupt), warm_up.compiling_ahead():
        raise KeyboardInterrupt
    assert len(started) == helpers and all(helper.returncode is not None for helper in started)


def test_a_cached_job_loads_neither_numbas_compiler_nor_scipys_algebra():
    script = "import sys, router; from tests.oracles.chips import *; c = frame(2, turn=1);"
    script += "router.route(c.cell(), **c.options()); print(*sys.modules)"
    _, loaded = (subprocess.check_output([sys.executable, "-c", script], text=True).split() for _ in "12")
    assert "numba" in loaded and not {"numba.np.linalg", "scipy.linalg"}.intersection(loaded)


def test_ctrl_c_inside_a_callback_of_the_compiler_is_not_lost():
    # Tests in the background start with the signal ignored.
    script = """
import ctypes, signal
from router.interrupts import keeping_interrupts
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    with keeping_interrupts():
        ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGINT))()
except KeyboardInterrupt:
    print("stopped")
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert (done.stdout, done.stderr) == ("stopped\n", "")


def test_a_second_process_compiles_nothing(job):
    """The cache leans on private parts of numba, and would fail in silence if they changed."""
    line = [sys.executable, "-m", "router", "route", "chip.gds", "-o", "out.gds", *job(frame(turn=1)).split()]
    _, second = (subprocess.run(line, capture_output=True, text=True, check=True) for _ in "12")
    assert second.stderr == "" and "grid-optimal" in second.stdout


def test_a_full_heap_raises():
    @kernel
    def fill(keys, items):
        for size in range(len(keys) + 1):
            push(keys, items, size, 1.0, size)

    with pytest.raises(IndexError, match="full"):
        fill(np.zeros(3), np.zeros(3, int))
