"""Wires keep their clearance from keep-outs and devices, stay within the boundary, and stay out of the cores."""

from collections.abc import Iterator, Sequence

import klayout.db as db
import numpy as np
import shapely

from router.checks.circuit import Conductor
from router.checks.findings import Finding, area_findings, distance_findings, um_text
from router.checks.measures import too_near_in_batches
from router.checks.tips import gaps_at_tips, tip_finding
from router.geometry.regions import to_region
from router.model.blocks import FLUSH, Blocks
from router.model.design import LayerDesign

# In database units: shapely only picks the wires that KLayout then measures, so it looks a little farther.
_SEARCH_MARGIN = 2
# In degrees. A wire forms no corner with a block, so all edges that face each other are measured.
_FACING_ANGLE = 90


class _Wires:
    """The conductors of one layer, indexed by position, and the pads that cover their ends."""

    def __init__(self, conductors: Sequence[Conductor], pads: db.Region) -> None:
        self.conductors = conductors
        self.pads = pads
        self.tree = shapely.STRtree([conductor.shape for conductor in conductors])

    def exposed_near(self, shapes: Sequence[shapely.Geometry], distance: int) -> db.Region:
        """What lies outside the pads, of the wires that come within this distance of the shapes."""
        _, numbers = self.tree.query(np.array(shapes, object), "dwithin", distance + _SEARCH_MARGIN)
        return db.Region([self.conductors[number].polygon for number in np.unique(numbers)]) - self.pads


def clearance_findings(
    layer_design: LayerDesign, conductors: Sequence[Conductor], pads: db.Region
) -> Iterator[Finding]:
    """Blocks that are metal are left to the spacing rule."""
    wires = _Wires(conductors, pads)
    for blocks in layer_design.blocks:
        if not blocks.is_metal and blocks.shapes:
            yield from _block_findings(layer_design, blocks, wires)
    yield from _boundary_findings(layer_design, wires)


def _block_findings(layer_design: LayerDesign, blocks: Blocks, wires: _Wires) -> Iterator[Finding]:
    clearance = layer_design.clearance_from(blocks)
    blocked = to_region(blocks.shapes)
    exposed = wires.exposed_near(blocks.shapes, clearance)
    yield from area_findings("clearance", f"overlaps {blocks.source}", exposed & blocked)
    if not clearance:
        return

    if blocks.is_device:
        measured = _away_from_contacts(layer_design, blocks, wires.conductors) - wires.pads
    else:
        measured = exposed
    complaint = f"{{distance}} from {blocks.source}, below {um_text(layer_design, clearance)},"
    edge_pairs = too_near_in_batches(measured.edges(), blocked.edges(), clearance, _FACING_ANGLE)
    yield from distance_findings(layer_design, "clearance", complaint, edge_pairs)
    # Most tips are found by their edges too, and are not reported twice. For one that is not, see
    # `test_a_needle_of_a_keep_out_that_faces_no_edge_of_a_wire`.
    if edge_pairs.is_empty():
        for gap in gaps_at_tips(blocked, measured, measured.edges(), clearance):
            yield tip_finding(layer_design, "clearance", complaint, gap)


def _away_from_contacts(layer_design: LayerDesign, device: Blocks, conductors: Sequence[Conductor]) -> db.Region:
    """The wires, without the stretches near their own pads on a device, where they have to come close to it."""
    device_tree = shapely.STRtree(device.shapes)
    clearance = layer_design.clearance_from(device)
    remainder = db.Region()
    for conductor in conductors:
        pad_shapes = [layer_design.pads[pad].shape for pad in conductor.pads]
        contacts = [shape for shape in pad_shapes if len(device_tree.query(shape, "dwithin", FLUSH))]
        remainder.insert(db.Region(conductor.polygon) - to_region(contacts).sized(clearance + conductor.width))
    return remainder


def _boundary_findings(layer_design: LayerDesign, wires: _Wires) -> Iterator[Finding]:
    """The boundary and the cores are rounded to whole units here, so a wire may pass them by one."""
    boundary = layer_design.boundary
    cores = layer_design.cores
    extent = shapely.box(*shapely.total_bounds([boundary, *wires.tree.geometries]))
    trespasses = {
        "leaves the boundary": wires.exposed_near([extent - boundary], 0) - to_region([boundary]).sized(1),
        "enters the core": wires.exposed_near(cores, 0) & to_region(cores).sized(-1),
    }
    for complaint, area in trespasses.items():
        if not area.is_empty():
            # The core and the boundary may run through a pad, and a wire must still cover that pad's edge.
            widest = 2 * layer_design.rules.half_width(max(layer_design.widest, layer_design.outer_width))
            yield from area_findings("boundary", complaint, area - wires.pads.sized(widest))
