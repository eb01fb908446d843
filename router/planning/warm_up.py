"""On a first run, compile the last stages' kernels on a second core, while the job compiles its first ones.

Numba compiles under one lock, so this takes a process. The two meet in the cache; neither waits for the other.
"""

import math
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import shapely

from router.cores import core_count
from router.draw import taut
from router.draw.drawing import redraw
from router.draw.stubs import thin_line
from router.draw.tighten import tightened
from router.draw.tracing import trace
from router.kernels.compiled import awaits_caching
from router.model.design import Design, Rules
from router.model.nets import Connection, Net, Pad
from router.model.stack import NetClass, RoutingLayer, Stack
from router.model.wire import Wire, WireEnd


@contextmanager
def compiling_ahead() -> Iterator[None]:
    # Where Python is embedded or frozen, the executable is the host program.
    is_python = Path(sys.executable or "").name.lower().startswith("python") and not hasattr(sys, "frozen")
    helper = None
    if is_python and core_count() > 1 and awaits_caching(taut.search):
        search_path = {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
        with suppress(OSError):
            helper = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                env=os.environ | search_path,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
    try:
        yield
    finally:
        if helper:
            helper.kill()
            helper.wait()


def finish_one_wire() -> None:
    """The stages come in the opposite order to a job's."""
    layer, sizes = (1, 0), NetClass(40, 40)
    shapes = [shapely.box(x - 100, x - 100, x + 100, x + 100) for x in (0, 1000)]
    pads = tuple(Pad(shape, shape, (shape.centroid.x, shape.centroid.y), layer) for shape in shapes)
    row, fence = Connection(Net("", (0, 1), NetClass()), 0, 1, 40), shapely.box(-999, -999, 1999, 1999)
    design = Design(0.001, Stack((RoutingLayer(layer, sizes),)), Rules("45"), pads, (row,), fence).first_layer
    points = np.array([(60, 0), (1000, 0), (1000, 940)], np.float64)
    wires = [Wire(row, design.layer, row.width, points, (WireEnd(40, 40), WireEnd(40, 40)))]
    tightened(design, math.inf, wires)
    if traced := trace(design, wires):
        thin_line(traced.sketch.mesh, traced.sketch.walks[0])
        redraw(design, traced)


if __name__ == "__main__":
    finish_one_wire()
