"""The outline that wires stay within: the one that the job names, or a box round the pads."""

import math
from dataclasses import replace

import numpy as np
import shapely

from router import limits
from router.design.lookups import all_connections
from router.design.reading.artwork import Artwork, require_shapes
from router.design.topology.frame import surrounds
from router.design.units import to_units
from router.errors import InputError
from router.geometry.regions import to_region, to_shapes
from router.model.blocks import Blocks
from router.model.design import Design
from router.model.job import Job
from router.model.stack import strictest
from router.model.values import Layer, layer_name

# The three sizes below are tuned. Larger values allow wider detours, and make the area to search larger.
# As a share of the pads' extent: the least room for detours round pads that no frame surrounds.
_LEAST_MARGIN = 0.15
# In bend radii: the room for the meanders of a net with a set length.
_MEANDER_ROOM = 10
# In pitches: the room for turning round a point that a net must pass.
_THROUGH_POINT_ROOM = 4


def with_boundary(design: Design, artwork: Artwork, job: Job) -> Design:
    """The design with its boundary, and with what lies outside the job's shapes as a keep-out if that is needed."""
    if job.boundary is None:
        design = replace(design, boundary=_box_round_pads(design, bool(job.any_pads)), boundary_is_inferred=True)
    else:
        design = _with_drawn_boundary(design, artwork, *job.boundary)
    if max(map(abs, design.boundary.bounds)) > limits.COORDINATE // 2:
        raise InputError("the layout reaches past half the range of 32-bit coordinates; use a larger database unit")
    return design


def _with_drawn_boundary(design: Design, artwork: Artwork, layer: Layer, clearance_um: float | None) -> Design:
    start_pads = shapely.STRtree([design.pads[connection.start].shape for connection in all_connections(design)])
    shapes = to_shapes(require_shapes(artwork, layer, "boundary"))
    parts = [shape for shape in shapes if len(start_pads.query(shape, "intersects"))]
    if not parts:
        raise InputError(
            f"no shape on the boundary layer {layer_name(layer)} touches the nets' pads; "
            "filled shapes must cover the space for the wires"
        )
    boundary = parts[0] if len(parts) == 1 else shapely.box(*shapely.total_bounds(parts))
    # A boundary is one polygon, which wires may touch. Anything more takes a keep-out.
    if not (clearance_um or len(parts) > 1 or strictest(design.net_classes).section_reach):
        return replace(design, boundary=boundary)
    clearance = to_units(clearance_um or 0, "clearance", design.dbu_um)
    surroundings = to_region([boundary.envelope]).sized(design.first_layer.pitch(design.first_layer.width))
    outside = tuple(to_shapes(surroundings - to_region(parts)))
    edge = Blocks(outside, f"the edge of {layer_name(layer)}", clearance, is_keep_out=True)
    return replace(design, boundary=boundary, keep_outs=(edge,))


def _box_round_pads(design: Design, includes_named_pads: bool) -> shapely.Polygon:
    """The box round the rings, the nets' pads and their guides, with a margin unless stated outer pads frame them."""
    connections = all_connections(design)
    outer = set(design.outer_ring)
    pads = {*design.inner_ring, *outer, *design.open_pads}
    pads.update(pad for connection in connections for pad in connection.pads)
    if includes_named_pads:
        pads.update(number for number, pad in enumerate(design.pads) if pad.names)
    left, bottom, right, top = shapely.total_bounds([design.pads[pad].shape for pad in pads])
    if guides := _guide_areas(design):
        left, bottom, right, top = np.rint(shapely.total_bounds([shapely.box(left, bottom, right, top), *guides]))

    may_be_framed = outer and pads - outer and not design.frame_is_inferred
    if may_be_framed and surrounds(design.centres(outer), design.centres(pads - outer)):
        return shapely.box(left, bottom, right, top)
    margin = round(max(_room_for_wires(design, pads), _LEAST_MARGIN * max(right - left, top - bottom)))
    return shapely.box(left - margin, bottom - margin, right + margin, top + margin)


def _guide_areas(design: Design) -> list[shapely.Geometry]:
    areas = [corridor.shape for corridor in design.corridors]
    for connection in all_connections(design):
        for point in connection.net.net_class.through:
            areas.append(shapely.Point(point).buffer(_THROUGH_POINT_ROOM * design.first_layer.pitch(connection.width)))
    return areas


def _room_for_wires(design: Design, pads: set[int]) -> int:
    """Enough for all wires to pass side by side, with two tracks to spare, beyond their ports' runs and meanders."""
    connections = all_connections(design)
    pitch = design.first_layer.pitch(max(connection.width for connection in connections))
    side_by_side = (len(connections) + 2) * pitch + len(connections) * design.largest_spacing
    straight_run = math.ceil(max(design.pads[pad].least_straight for pad in pads))
    radii = [net_class.bend_radius or design.rules.bend_radius for net_class in design.net_classes if net_class.length]
    return side_by_side + straight_run + _MEANDER_ROOM * max(radii, default=0)
