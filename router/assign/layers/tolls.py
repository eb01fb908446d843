"""What it costs to run along the lattice's lines, beyond their length."""

import numpy as np
import shapely

from router.assign.layers.lattice import Lattice
from router.design.core import depths
from router.design.pads import size_of
from router.model.arrays import Floats
from router.model.design import Design


def tolls_behind_pads(design: Design, lattice: Lattice) -> Floats:
    """One on a line from each outer pad to the boundary, since bond wires land there."""
    lines, toll = (lattice.xs, lattice.ys), np.zeros((len(lattice.xs), len(lattice.ys)))
    outer, used = list(design.outer_ring), sorted(set(design.terminals))
    if not outer and (depths(design.centres(used)) <= [size_of(design.pads[pad]) / 2 for pad in used]).all():
        outer = used
    centres = design.centres([*outer, *used])
    low, high = centres.min(axis=0), centres.max(axis=0)
    for pad, centre in zip(outer, centres):
        is_high, axis = divmod(int(np.argmin([*(centre - low), *(high - centre)])), 2)
        edge = design.pads[pad].shape.bounds[axis + 2 * (1 - is_high)]
        is_behind = lines[axis] >= edge if is_high else lines[axis] <= edge
        lane = np.abs(lines[1 - axis] - centre[1 - axis]).argmin()
        toll[(lane, is_behind) if axis else (is_behind, lane)] = 1
    return toll.ravel()


def tolls_on_costly_layers(design: Design, lattice: Lattice, half: float) -> Floats:
    """For the ways east and north of each node, where a wire of this half width would lie over such a layer."""
    lines, tolls = (lattice.xs, lattice.ys), np.zeros((2, len(lattice.xs), len(lattice.ys)))
    for shape, factor in design.costly:
        parts = shapely.get_parts(shape.buffer(half - 0.5, join_style="mitre"))
        for axis, (along, across) in enumerate((lines, lines[::-1])):
            ends = np.stack(np.broadcast_arrays(along[[0, -1]], across[:, None])[:: 1 - 2 * axis], axis=-1)
            lane, part = shapely.STRtree(parts).query(lanes := shapely.linestrings(ends), "intersects")
            stretches, pair = shapely.get_parts(shapely.intersection(lanes[lane], parts[part]), return_index=True)
            for at, (low, high) in zip(lane[pair], shapely.bounds(stretches)[:, axis::2]):
                (tolls[1, at] if axis else tolls[0, :, at])[:-1] += (factor - 1) * np.diff(np.clip(along, low, high))
    return tolls.reshape(2, -1)
