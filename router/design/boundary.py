"""The outline that wires stay within."""

import math

import numpy as np
import shapely

from router import limits
from router.design.artwork import Artwork, require_shapes
from router.design.frame import surrounds
from router.design.units import to_units
from router.errors import InputError
from router.geometry.regions import to_region, to_shapes
from router.model.design import Blocks, Design
from router.model.job import Job
from router.model.stack import strictest
from router.model.values import layer_name

# Of the pads' extent: the room for detours round pads that no frame surrounds.
_MARGIN = 0.15
# In radii: the room for meanders.
_MEANDERS = 10


def boundary_of(design: Design, artwork: Artwork, job: Job) -> tuple[shapely.Polygon, tuple[Blocks, ...]]:
    """One outline; and what lies outside the job's shapes as a block, if wires keep off it or it parts them."""
    edges = list[Blocks]()
    if job.boundary is None:
        boundary = _round_the_pads(design, bool(job.any_pads))
    else:
        layer, clearance_um = job.boundary
        pads = shapely.STRtree(
            [design.pads[row.start].shape for row in (*design.connections, *design.existing_connections)]
        )
        parts = [p for p in to_shapes(require_shapes(artwork, layer, "boundary")) if len(pads.query(p, "intersects"))]
        if not parts:
            raise InputError(
                f"no shape on the boundary layer {layer_name(layer)} touches the nets' pads; "
                "filled shapes must cover the space for the wires"
            )
        boundary = parts[0] if len(parts) == 1 else shapely.box(*shapely.total_bounds(parts))
        if clearance_um or len(parts) > 1 or strictest(design.net_classes).section_reach:
            clearance, inside = to_units(clearance_um or 0, "clearance", design.dbu_um), to_region(parts)
            outside = to_shapes(
                to_region([boundary.envelope]).sized(design.first_layer.pitch(design.first_layer.width)) - inside
            )
            edges.append(Blocks(tuple(outside), f"the edge of {layer_name(layer)}", clearance, is_keep_out=True))
    if max(map(abs, boundary.bounds)) > limits.COORDINATE // 2:
        raise InputError("the layout reaches past half the range of 32-bit coordinates; use a larger database unit")
    return boundary, tuple(edges)


def _round_the_pads(design: Design, has_other_pads: bool) -> shapely.Polygon:
    """The box round the rings and the nets' pads, with a margin for detours unless stated outer pads surround them."""
    rows, outer = [*design.connections, *design.existing_connections], set(design.outer_ring)
    every = {*design.inner_ring, *outer, *design.open_pads, *(pad for row in rows for pad in row.pads)}
    if has_other_pads:
        every |= {number for number, pad in enumerate(design.pads) if pad.names}
    left, bottom, right, top = shapely.total_bounds([design.pads[pad].shape for pad in every])
    guided = [corridor.shape for corridor in design.corridors]
    guided += [
        shapely.Point(point).buffer(4 * design.first_layer.pitch(row.width))
        for row in rows
        for point in row.net.net_class.through
    ]
    if guided:
        left, bottom, right, top = np.rint(shapely.total_bounds([shapely.box(left, bottom, right, top), *guided]))
    is_framed = outer and every - outer and not design.frame_is_inferred
    if is_framed and surrounds(design.centres(outer), design.centres(every - outer)):
        return shapely.box(left, bottom, right, top)
    side_by_side = (len(rows) + 2) * design.first_layer.pitch(max(row.width for row in rows))
    straight = math.ceil(max(design.pads[pad].least_straight for pad in every))
    side_by_side += len(rows) * design.largest_spacing
    meanders = max(
        (_MEANDERS * (own.bend_radius or design.rules.bend_radius) for own in design.net_classes if own.length),
        default=0,
    )
    margin = round(max(side_by_side + straight + meanders, _MARGIN * max(right - left, top - bottom)))
    return shapely.box(left - margin, bottom - margin, right + margin, top + margin)
