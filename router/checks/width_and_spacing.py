"""The least width of new metal, and its spacing from all metal and pads on its layer."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache

import klayout.db as db

from router.checks.circuit import Conductor
from router.checks.findings import Finding, area_findings, distance_findings, um_text
from router.checks.measures import box_round, too_close, too_narrow, too_near_in_batches, unmerged
from router.checks.tips import gaps_at_tips, tip_finding
from router.geometry.regions import to_region
from router.model.design import LayerDesign

# In database units: how far a slanted edge can move when it is merged with a pad.
_MERGE_SHIFT = 2


def width_findings(layer_design: LayerDesign, conductors: Sequence[Conductor]) -> Iterator[Finding]:
    """Each conductor is measured by itself, without its pads, against the least width of its net."""
    for width in sorted({conductor.width for conductor in conductors}):
        narrow = db.EdgePairs()
        for conductor in conductors:
            if conductor.width == width:
                narrow += too_narrow(db.Region(conductor.polygon), width)
        if not narrow.is_empty():
            complaint = f"{{distance}} wide, below {um_text(layer_design, width)},"
            yield from distance_findings(layer_design, "width", complaint, _without_buried_wedges(layer_design, narrow))


def _without_buried_wedges(layer_design: LayerDesign, narrow: db.EdgePairs) -> db.EdgePairs:
    """A wire's end makes a sharp corner with a teardrop's side. That is no fault if it lies in the pad's metal."""
    metal_pads = to_region(pad.drawn for pad in layer_design.pads if pad.is_metal).interacting(narrow.edges())

    def is_buried_wedge(pair: db.EdgePair) -> bool:
        sides = db.Edges([pair.first, pair.second])
        return not pair.first.is_parallel(pair.second) and not sides.inside(metal_pads).is_empty()

    return db.EdgePairs([pair for pair in narrow.each() if not is_buried_wedge(pair)])


def spacing_findings(layer_design: LayerDesign, wires: db.Region, pads: db.Region) -> Iterator[Finding]:
    """Gaps and notches that have a new edge on either side, and shorts to the layout's own metal."""
    spacing = layer_design.spacing
    metal_blocks = [blocks for blocks in layer_design.blocks if blocks.is_metal]
    old_metal = to_region(shape for blocks in metal_blocks for shape in blocks.shapes)
    metal = (wires + pads + old_metal).merged()
    edges = unmerged(metal.edges())
    limit = um_text(layer_design, spacing)

    @cache
    def along_new_edges() -> db.Region:
        """Thin strips that cover the wires' edges outside the pads. A clean job on plain pads never needs them."""
        return (wires.edges() - pads).extended(_MERGE_SHIFT, _MERGE_SHIFT, _MERGE_SHIFT, _MERGE_SHIFT, False)

    has_plain_surroundings = old_metal.is_empty() and all(pad.shape is pad.drawn for pad in layer_design.pads)
    suspects = _suspect_gaps(edges, along_new_edges, spacing, has_plain_surroundings)
    if not suspects.is_empty():
        # Edges also see each other through metal, as across a short jog. Polygons do not, so they decide.
        if has_plain_surroundings:
            polygons = metal
        else:
            polygons = (wires + to_region(pad.shape for pad in layer_design.pads) + old_metal).merged()
        gaps = too_close(polygons.interacting(suspects.edges()), spacing).interacting(along_new_edges())
        yield from distance_findings(layer_design, "spacing", f"a gap or notch of {{distance}}, below {limit},", gaps)

    for gap in gaps_at_tips(metal, wires, edges, spacing):
        gap_ends = db.Region([db.Polygon(box_round(end)) for end in gap])
        if not along_new_edges().interacting(gap_ends).is_empty():
            yield tip_finding(layer_design, "spacing", f"a gap of {{distance}} at a sharp tip, below {limit},", gap)

    touched_metal = old_metal.interacting(wires)
    if not touched_metal.is_empty():
        for blocks in metal_blocks:
            shorts = to_region(blocks.shapes).interacting(touched_metal) & wires.sized(1)
            yield from area_findings("short", f"touches {blocks.source} that is not its own", shorts)


def _suspect_gaps(
    edges: db.Edges, along_new_edges: Callable[[], db.Region], spacing: int, has_plain_surroundings: bool
) -> db.EdgePairs:
    """The pairs of edges that are too close, of which at least one is new.

    This measures edges, because polygons take many times as long over bundles of long diagonal wires.
    """
    if has_plain_surroundings:
        edge_pairs = too_close(edges, spacing)
    else:
        # A ragged pad or old metal may have countless gaps within itself, so old edges are not compared with each
        # other. `test_a_sharp_tip_near_a_wire_is_found` has old metal.
        new_edges, old_edges = edges.split_interacting(along_new_edges())
        edge_pairs = too_close(unmerged(new_edges), spacing) + too_near_in_batches(new_edges, old_edges, spacing)
    if edge_pairs.is_empty():
        return edge_pairs
    return edge_pairs.interacting(along_new_edges())
