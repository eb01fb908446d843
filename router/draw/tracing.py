"""The sketch that given wires follow, for wires that came from the grid or from tightening."""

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

# In grid steps, for each kind of angles: what a stub adds for the rounding of the wire's side after its first bend.
_STUB_ROUNDING_STEPS = {"90": 0, "45": 1, "any": 4}


class TracedSketch(NamedTuple):
    """A sketch whose wires keep the `stubs` that they had, and the clearance hull that its mesh was made for."""

    sketch: Sketch
    hull: ClearanceHull
    stubs: Stubs


def trace_sketch(design: LayerDesign, wires: Sequence[Wire]) -> TracedSketch | None:
    """Find the wires' sketch. Returns None if one passes where the mesh, which keeps a reserve, has no triangle."""
    _, hull = next(clearance_hulls_for(design))
    mesh = Mesh(design, safe_solids(design, hull.sides, hull.phase))
    walks = [walk for walk in walks_of(design, mesh, wires) if walk is not None]
    if len(walks) < len(wires):
        return None
    end_walls = np.array([walk[[0, -1]] for walk in walks]).ravel()
    sketch = Sketch(mesh, [wire.connection for wire in wires], walks)
    return TracedSketch(sketch, hull, Stubs(_access_points_of(design, wires), end_walls))


def walks_of(design: LayerDesign, mesh: Mesh, wires: Sequence[Wire]) -> list[Ints | None]:
    """The walk of each wire, or None for one that leaves the mesh on its way."""
    end_walls = walls_behind(mesh, _access_points_of(design, wires)).reshape(-1, 2)
    walks = []
    for wire, (start_wall, end_wall) in zip(wires, end_walls):
        walk = walk_of(mesh, start_wall, wire.points) if min(start_wall, end_wall) >= 0 else None
        walks.append(walk if walk is not None and walk[-1] == end_wall else None)
    return walks


def _access_points_of(design: LayerDesign, wires: Sequence[Wire]) -> Records:
    """The two access points that each wire uses, with stubs as short as allowed."""
    rules = design.rules
    exposed_lengths = []
    for wire in wires:
        shortest = design.spacing + rules.half_width(wire.width) + _STUB_ROUNDING_STEPS[rules.angles] * rules.snap
        exposed_lengths += [max(shortest, design.pads[pad].least_straight) for pad in wire.pads]
    buried, hidden = np.array([wire.ends for wire in wires], float).reshape(-1, 2).T
    starts = np.array([wire.points[[0, -1]] for wire in wires]).reshape(-1, 2)
    bends = np.array([wire.points[[1, -2]] for wire in wires]).reshape(-1, 2)

    # Whole steps in the larger coordinate keep a tip on the grid, and exactly on an axis or a diagonal.
    headings = (bends - starts) / np.abs(bends - starts).max(axis=1, keepdims=True)
    steps = np.ceil((buried + exposed_lengths) / np.hypot(*headings.T) / rules.snap - 1e-9)
    tips = starts + np.rint(headings * steps[:, None]) * rules.snap
    return records(ACCESS_POINT, *starts.T, *tips.T, buried, hidden)
