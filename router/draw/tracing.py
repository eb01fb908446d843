"""The sketch that centre lines follow, for lines that came from the grid or from tightening."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from router.access.points import ACCESS_POINT
from router.draw.clearance_hull import ClearanceHull, clearance_hulls_for
from router.draw.stubs import Stubs
from router.geometry.mesh import Mesh, safe_solids
from router.geometry.sketch import Sketch, walk_of, walls_behind
from router.kernels.compiled import records
from router.model.arrays import Ints, Records
from router.model.design import LayerDesign
from router.model.wire import Wire


class Traced(NamedTuple):
    """A sketch whose wires keep the `stubs` that they had."""

    sketch: Sketch
    gauge: ClearanceHull
    stubs: Stubs


def trace(design: LayerDesign, wires: Sequence[Wire]) -> Traced | None:
    """None if some wire passes where the mesh, which keeps a reserve, has no triangle."""
    gauge, ports = next(clearance_hulls_for(design))[1], _own_ports(design, wires)
    mesh = Mesh(design, safe_solids(design, gauge.sides, gauge.phase))
    walks = [walk for walk in walks_of(design, mesh, wires) if walk is not None]
    if len(walks) < len(wires):
        return None
    stubs = Stubs(ports, np.array([walk[[0, -1]] for walk in walks]).ravel())
    return Traced(Sketch(mesh, [wire.connection for wire in wires], walks), gauge, stubs)


def walks_of(design: LayerDesign, mesh: Mesh, wires: Sequence[Wire]) -> list[Ints | None]:
    walks = []
    for wire, (start, end) in zip(wires, walls_behind(mesh, _own_ports(design, wires)).reshape(-1, 2)):
        walk = walk_of(mesh, start, wire.points) if min(start, end) >= 0 else None
        walks.append(walk if walk is not None and walk[-1] == end else None)
    return walks


def _own_ports(design: LayerDesign, wires: Sequence[Wire]) -> Records:
    """The wires' own ports, two for each, with stubs as short as allowed."""
    rules = design.rules
    rounding = {"90": 0, "45": 1, "any": 4}[rules.angles] * rules.snap
    starts, bends = np.array([wire.points[[[0, 1], [-1, -2]]] for wire in wires]).reshape(-1, 2, 2).swapaxes(0, 1)
    buried, hidden = np.array([wire.ends for wire in wires], float).reshape(-1, 2).T
    stubs = [
        max(design.spacing + rules.half_width(wire.width) + rounding, design.pads[pad].least_straight)
        for wire in wires
        for pad in wire.pads
    ]
    ways = (bends - starts) / np.abs(bends - starts).max(axis=1, keepdims=True)
    steps = np.ceil((buried + stubs) / np.hypot(*ways.T) / rules.snap - 1e-9)
    return records(ACCESS_POINT, *starts.T, *(starts + np.rint(ways * steps[:, None]) * rules.snap).T, buried, hidden)
