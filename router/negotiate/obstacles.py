"""What stays in the way of all wires, as hulls: pads, blocks, fences, old cuts, and places that cost a toll."""

from collections.abc import Sequence

import klayout.db as db
import numpy as np
import shapely

from router.design.core import depths
from router.design.pads import size_of
from router.geometry.regions import to_region, to_shapes
from router.kernels.compiled import end_to_end
from router.model.arrays import Ints, Records
from router.model.design import Design, NetView
from router.negotiate.hulls import HULL, NONE, round_shapes


def obstacles_of(design: Design, views: Sequence[NetView], net_at: Ints, behind_price: float) -> Records:
    """`views` are the levels as one kind of net sees them. An apron gets the `number` of the net that may cross it.

    `net_at` has the number of each pad's net, and NONE last.
    """
    parts, outside = [], _outside(design)
    for plane, view in enumerate(views):
        pitch = view.pitch(view.width)
        pads, pad = round_shapes([own.shape for own in view.pads], pitch)
        pads["spacing"], pads["pad"] = np.maximum([own.spacing for own in view.pads], view.spacing)[pad], pad
        solid = [pads, round_shapes([*outside, *view.cores], pitch)[0]]
        for blocks in view.obstacles:
            hulls, shape = round_shapes(blocks.shapes, pitch)
            hulls["spacing"] = view.clearance_from(blocks)
            hulls["number"] = net_at[np.array(blocks.open_to, int)[shape]] if blocks.open_to else NONE
            solid.append(hulls)
        own = [end_to_end(solid, HULL), *_tolls(design, pitch, net_at, behind_price)]
        own[0]["price"] = np.inf
        for hulls in own:
            hulls["plane"] = plane
        parts += own
    for level, via in ((at, own.via) for at, own in enumerate(design.stack.routing_layers) if own.via):
        for shapes, spacing in (design.old_cuts, via.spacing), (design.via_keep_outs, 0):
            hulls, _ = round_shapes(shapes.get(via.layer, ()), via.size)
            hulls["spacing"], hulls["price"], hulls["plane"] = spacing, np.inf, len(views) + level
            parts.append(hulls)
    return end_to_end(parts, HULL)


def _outside(design: Design) -> list[shapely.Polygon]:
    inside = to_region([design.boundary])
    return to_shapes(db.Region(inside.bbox().enlarged(design.first_layer.pitch(design.widest))) - inside)


def _tolls(design: Design, pitch: int, net_at: Ints, behind_price: float) -> list[Records]:
    lines = _lines_behind_pads(design)
    behind, line = round_shapes(list(lines.values()), np.inf)
    if any(via.in_pad for _, via, _ in design.stack.via_steps):
        # The landing of a via in a narrow pad overhangs it, which is not a way round its back.
        behind["number"] = net_at[np.array(list(lines), int)[line]]
    behind["toll"], tolls = behind_price / design.first_layer.width, [behind]
    for shape, factor in design.costly:
        tolls.append(round_shapes(list(shapely.get_parts(shape)), pitch)[0])
        tolls[-1]["toll"] = factor - 1
    return tolls


def _lines_behind_pads(design: Design) -> dict[int, shapely.Polygon]:
    """From each outer pad to the boundary, since bond wires land there."""
    outer, used, lines = list(design.outer_ring), sorted(set(design.terminal_pads)), {}
    if not outer and (depths(design.centres(used)) <= [size_of(design.pads[pad]) / 2 for pad in used]).all():
        outer = used
    centres = design.centres([*outer, *used])
    low, high = centres.min(axis=0), centres.max(axis=0)
    for pad, centre in zip(outer, centres):
        if design.pads[pad].shape and not design.pads[pad].port:
            side, box = int(np.argmin([*(centre - low), *(high - centre)])), [*centre, *(centre + 1)]
            box[side], box[(side + 2) % 4] = design.boundary.bounds[side], design.pads[pad].shape.bounds[side]
            lines[pad] = shapely.box(*box)
    return lines
