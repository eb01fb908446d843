"""The hulls of all that cannot be ripped up: pads, blocks, the boundary, old cuts, and areas that cost extra."""

from collections.abc import Iterator, Sequence

import klayout.db as db
import numpy as np
import shapely

from router.design.reading.pads import pad_size
from router.design.topology.core import depths_in_hull
from router.geometry.regions import to_region, to_shapes
from router.kernels.compiled import end_to_end
from router.model.arrays import Ints, Records
from router.model.design import Design, NetView
from router.negotiate.hulls import HULL, cover_shapes


def obstacle_hulls(design: Design, views: Sequence[NetView], net_of_pad: Ints, behind_pad_cost: float) -> Records:
    """The hulls on all layers, for the kind of net that sees the routing layers as these `views`.

    `net_of_pad` has the number of each pad's net or NONE, and a last NONE for the pad number -1. `behind_pad_cost` is
    what it costs to pass between an outer pad and the boundary.
    """
    outside = _outside_boundary(design)
    parts = []
    for layer_index, view in enumerate(views):
        pitch = view.pitch(view.width)
        solids = _solid_hulls(view, outside, net_of_pad, pitch)
        behind_pads = _hulls_behind_pads(design, net_of_pad, behind_pad_cost)
        for hulls in solids, behind_pads, *_costly_hulls(design, pitch):
            hulls["layer_index"] = layer_index
            parts.append(hulls)
    return end_to_end([*parts, *_cut_layer_hulls(design)], HULL)


def _outside_boundary(design: Design) -> list[shapely.Polygon]:
    """A frame round the boundary, a pitch wide at least."""
    inside = to_region([design.boundary])
    return to_shapes(db.Region(inside.bbox().enlarged(design.first_layer.pitch(design.widest))) - inside)


def _solid_hulls(view: NetView, outside: Sequence[shapely.Polygon], net_of_pad: Ints, pitch: int) -> Records:
    """What no wire may touch on one routing layer."""
    pad_hulls, pad_numbers = cover_shapes([pad.shape for pad in view.pads], pitch)
    pad_hulls["pad"] = pad_numbers
    pad_hulls["spacing"] = np.maximum([pad.spacing for pad in view.pads], view.spacing)[pad_numbers]
    fence_hulls, _ = cover_shapes([*outside, *view.cores], pitch)
    parts = [pad_hulls, fence_hulls]
    for blocks in view.obstacles:
        hulls, shape_numbers = cover_shapes(blocks.shapes, pitch)
        hulls["spacing"] = view.clearance_from(blocks)
        if blocks.open_to:
            hulls["open_to"] = net_of_pad[np.array(blocks.open_to, int)[shape_numbers]]
        parts.append(hulls)
    solids = end_to_end(parts, HULL)
    solids["conflict_cost"] = np.inf
    return solids


def _cut_layer_hulls(design: Design) -> Iterator[Records]:
    """The cuts that the layout has already, and the areas where no cut may lie."""
    routing_layers = design.stack.routing_layers
    for layer_index, routing_layer in enumerate(routing_layers):
        via = routing_layer.via
        if not via:
            continue
        for shapes_by_layer, spacing in (design.old_cuts, via.spacing), (design.via_keep_outs, 0):
            hulls, _ = cover_shapes(shapes_by_layer.get(via.layer, ()), via.size)
            hulls["spacing"] = spacing
            hulls["conflict_cost"] = np.inf
            hulls["layer_index"] = len(routing_layers) + layer_index
            yield hulls


def _costly_hulls(design: Design, pitch: int) -> Iterator[Records]:
    for shape, factor in design.costly:
        hulls, _ = cover_shapes(list(shapely.get_parts(shape)), pitch)
        hulls["area_cost"] = factor - 1
        yield hulls


def _hulls_behind_pads(design: Design, net_of_pad: Ints, crossing_cost: float) -> Records:
    """Lines that cost extra to cross. They keep wires from passing behind the outer pads, where bond wires come in."""
    lines = _lines_behind_pads(design)
    hulls, line_numbers = cover_shapes(list(lines.values()), np.inf)
    # A wire overlaps such a line for as long as it is wide.
    hulls["area_cost"] = crossing_cost / design.first_layer.width
    if any(via.in_pad for _, via, _ in design.stack.via_steps):
        # The landing of a via in a narrow pad overhangs that pad, which is not a way round its back.
        hulls["open_to"] = net_of_pad[np.array(list(lines), int)[line_numbers]]
    return hulls


def _lines_behind_pads(design: Design) -> dict[int, shapely.Polygon]:
    """For each outer pad, a box one unit wide that runs from it to the boundary, on the side to which it is nearest."""
    used_pads = sorted(set(design.terminal_pads))
    outer_pads = list(design.outer_ring)
    if not outer_pads:
        # Pads that all stand on their convex hull are a frame too.
        half_sizes = [pad_size(design.pads[pad]) / 2 for pad in used_pads]
        if (depths_in_hull(design.centres(used_pads)) <= half_sizes).all():
            outer_pads = used_pads
    centres = design.centres([*outer_pads, *used_pads])
    low, high = centres.min(axis=0), centres.max(axis=0)
    lines = {}
    for pad, centre in zip(outer_pads, centres):
        if not design.pads[pad].shape or design.pads[pad].port:
            continue
        # Sides are numbered as in a box: west, south, east, north.
        side = int(np.argmin([*(centre - low), *(high - centre)]))
        box = [*centre, *(centre + 1)]
        box[side] = design.boundary.bounds[side]
        box[(side + 2) % 4] = design.pads[pad].shape.bounds[side]
        lines[pad] = shapely.box(*box)
    return lines
