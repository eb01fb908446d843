"""A foundry's rules for merged metal, old and new: its least area, and the larger spacing beside wide parts."""

from collections.abc import Iterator, Sequence

import klayout.db as db
import numpy as np
import shapely

from router.checks.circuit import Conductor
from router.checks.findings import Finding, area_findings, distance_findings, um_text
from router.checks.measures import too_close, too_near
from router.geometry.regions import to_region, wide_parts
from router.model.design import LayerDesign

# In database units: this much is cut off each end of a new edge, so that the old edge which it meets does not count.
_END_TRIM = 2
# In database units: a shorter stretch along the new metal is only the end of an old edge that meets it.
_SHORTEST_NEW_EDGE = 3


def process_findings(layer_design: LayerDesign, wires: db.Region, conductors: Sequence[Conductor]) -> Iterator[Finding]:
    """Faults among the layout's own shapes are not reported."""
    routing_layer = layer_design.stack.routing_layer(layer_design.layer)
    has_rules = routing_layer.min_area or routing_layer.wide_spacing
    if not has_rules or not conductors:
        return
    largest_spacing = max((spacing for _, spacing in routing_layer.wide_spacing), default=0)
    old_metal = _old_metal_near(layer_design, conductors, largest_spacing + 1)
    metal = (wires + to_region(old_metal)).merged()

    too_small = metal.with_area(0, routing_layer.min_area, False).interacting(wires)
    min_area_um2 = routing_layer.min_area * layer_design.dbu_um**2
    yield from area_findings("area", f"a piece of metal below {min_area_um2:g} um2", too_small)

    # A pad that only marks a contact counts as filled, as it does for the usual spacing.
    marker_pads = [pad.drawn for pad in layer_design.pads if not pad.is_metal]
    new_metal = wires - to_region([*old_metal, *marker_pads])
    for width, spacing in routing_layer.wide_spacing:
        complaint = (
            f"a gap of {{distance}} beside metal wider than {um_text(layer_design, width)}, "
            f"below {um_text(layer_design, spacing)},"
        )
        gaps = _gaps_beside(metal, wide_parts(metal, width), new_metal, spacing)
        yield from distance_findings(layer_design, "spacing", complaint, gaps)


def _old_metal_near(layer_design: LayerDesign, conductors: Sequence[Conductor], reach: int) -> list[shapely.Polygon]:
    shapes = [pad.drawn for pad in layer_design.pads if pad.is_metal]
    for blocks in layer_design.blocks:
        if blocks.is_metal:
            shapes += blocks.shapes
    _, numbers = shapely.STRtree(shapes).query([conductor.shape for conductor in conductors], "dwithin", reach)
    return [shapes[number] for number in np.unique(numbers)]


def _gaps_beside(metal: db.Region, wide_metal: db.Region, new_metal: db.Region, spacing: int) -> db.EdgePairs:
    """The gaps below `spacing` between an edge of the wide metal and any other edge, if one of the two is new."""
    if wide_metal.is_empty():
        return db.EdgePairs()
    edges = metal.edges()
    wide_edges = edges & wide_metal
    narrow_edges = edges.interacting(wide_metal.sized(spacing)) - wide_metal
    gaps = too_near(wide_edges, narrow_edges, spacing) + too_close(wide_edges, spacing)
    # Merging moves a slanted edge a little, so new edges are matched to within a unit.
    new_edges = (edges & new_metal.sized(1)).with_length(_SHORTEST_NEW_EDGE, None, False)
    return gaps.interacting(new_edges.extended(-_END_TRIM, -_END_TRIM, 1, 1, False))
