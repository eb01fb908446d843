"""On a first run, compile the last stages' kernels on a second core, while the job compiles its first ones.

Numba compiles under one lock, so this takes a helper process. The two share only the cache on disk, and neither waits
for the other. The helper is an ordinary subprocess, without fork or signals, so this works on any platform. If it
cannot be started, the job compiles everything itself.
"""

import math
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import shapely

from router.cores import core_count
from router.draw import taut
from router.draw.drawing import redraw
from router.draw.stubs import thin_line
from router.draw.tighten import tighten_wires
from router.draw.tracing import trace_sketch
from router.kernels.compiled import awaits_caching
from router.model.design import Design, LayerDesign
from router.model.nets import Connection, Net, Pad
from router.model.rules import Rules
from router.model.stack import NetClass, RoutingLayer, Stack
from router.model.wire import Wire, WireEnd


@contextmanager
def compiling_ahead() -> Iterator[None]:
    """Run the helper for the length of this block, if the cache is empty and there is a core to spare."""
    is_worthwhile = _is_run_by_python() and core_count() > 1 and awaits_caching(taut.search)
    helper = _start_helper() if is_worthwhile else None
    try:
        yield
    finally:
        if helper:
            helper.kill()
            helper.wait()


def _is_run_by_python() -> bool:
    """Where Python is embedded or frozen, as in KLayout, `sys.executable` is the host program."""
    return Path(sys.executable or "").name.lower().startswith("python") and not hasattr(sys, "frozen")


def _start_helper() -> "subprocess.Popen[bytes] | None":
    # The helper must import the same package as this process: it gets this path, and -P keeps the current folder off.
    search_path = os.pathsep.join(map(os.path.abspath, sys.path))
    try:
        return subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            env=os.environ | {"PYTHONPATH": search_path},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
    except OSError:
        return None


def compile_last_stages() -> None:
    """Tighten and draw one wire. That is the opposite of a job's order, so the two processes share the work."""
    design, wire = _example_job()
    tighten_wires(design, math.inf, [wire])
    if traced := trace_sketch(design, [wire]):
        thin_line(traced.sketch.mesh, traced.sketch.walks[0])
        redraw(design, traced)


def _example_job() -> tuple[LayerDesign, Wire]:
    """Two square pads on a diagonal, joined by a wire with one bend. The sizes do not matter."""
    layer = (1, 0)
    width = 40
    shapes = [shapely.box(x - 100, x - 100, x + 100, x + 100) for x in (0, 1000)]
    pads = tuple(Pad(shape, shape, (shape.centroid.x, shape.centroid.y), layer) for shape in shapes)
    connection = Connection(Net("", (0, 1), NetClass()), 0, 1, width)
    stack = Stack((RoutingLayer(layer, NetClass(width, spacing=width)),))
    design = Design(0.001, stack, Rules("45"), pads, (connection,), boundary=shapely.box(-999, -999, 1999, 1999))
    points = np.array([(60, 0), (1000, 0), (1000, 940)], np.float64)
    end = WireEnd(buried=40, hidden=40)
    return design.first_layer, Wire(connection, layer, width, points, (end, end))


if __name__ == "__main__":
    compile_last_stages()
