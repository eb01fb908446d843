"""A foundry's rules for merged metal: its least area, and the spacing beside wide parts."""

from collections.abc import Iterator, Sequence

import klayout.db as db
import numpy as np
import shapely

from router.checks.connectivity import Conductor
from router.checks.form import Finding
from router.checks.rules import CORNER_ANGLE, area_findings, pair_findings
from router.geometry.regions import to_region, wide_parts
from router.model.design import LayerDesign


def process_findings(design: LayerDesign, wires: db.Region, conductors: Sequence[Conductor]) -> Iterator[Finding]:
    """For a design of one level. Faults among the shapes that were there are not the wires' doing."""
    level = design.stack.routing_layer(design.layer)
    if not (level.min_area or level.wide_spacing) or not conductors:
        return
    old = [pad.drawn for pad in design.pads if pad.is_metal]
    old += [shape for blocks in design.blocks if blocks.is_metal for shape in blocks.shapes]
    reach, tree = max((spacing for _, spacing in level.wide_spacing), default=0), shapely.STRtree(old)
    near = tree.geometries[np.unique(tree.query([one.shape for one in conductors], "dwithin", reach + 1)[1])]
    metal = (wires + to_region(near)).merged()
    small = metal.with_area(0, level.min_area, False).interacting(wires)
    yield from area_findings("area", f"a piece of metal below {level.min_area * design.dbu_um**2:g} um2", small)
    # A pad that only marks a contact counts as filled, as it does for the usual spacing.
    new = wires - to_region([*near, *(pad.drawn for pad in design.pads if not pad.is_metal)])
    for width, spacing in level.wide_spacing:
        complaint = f"a gap of {{}} beside metal wider than {design.um(width):g} um, below {design.um(spacing):g} um,"
        found = _gaps_beside(metal, wide_parts(metal, width), new, spacing)
        yield from pair_findings("spacing", complaint, found, design)


def _gaps_beside(metal: db.Region, wide: db.Region, new: db.Region, spacing: int) -> db.EdgePairs:
    """Between a wide part's edge and any other, if one of them is new."""
    if wide.is_empty():
        return db.EdgePairs()
    edges, how = metal.edges(), (spacing, False, db.Metrics.Euclidian, CORNER_ANGLE)
    of_wide = edges & wide
    others = edges.interacting(wide.sized(spacing)) - wide
    found = of_wide.separation_check(others, *how) + of_wide.space_check(*how)
    # Rounding moves a slanted edge a little where it is merged.
    return found.interacting((edges & new.sized(1)).with_length(3, None, False).extended(-2, -2, 1, 1, False))
