"""The further sections of a cross-section, which run beside a wire: their grid, spacing, clearances and vias.

A *strip* is a section that is metal and stands apart from its wire, such as a coplanar ground.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import shapely

from router.checks.findings import problem_at, um_text
from router.errors import Problem
from router.geometry.conduction import make_valid, pairs_within
from router.geometry.surroundings import Neighbour, Surroundings
from router.model.arrays import Points
from router.model.design import Design, LayerDesign
from router.model.values import Layer, layer_name
from router.model.wire import Piece, SectionPiece

# In database units: a gap is measured in floats, and meets its rule if it rounds to it.
_TOLERANCE = 0.5


def section_violations(design: Design, metal: Sequence[Piece], sections: Sequence[SectionPiece]) -> Iterator[Problem]:
    if not sections:
        return
    for section in sections:
        yield from _grid_violations(design, section.piece)
    strips = [section.piece for section in sections if section.is_strip]
    for layer, layer_design in design.by_layer.items():
        beside_this_layer = [section.piece for section in sections if section.wire_layer == layer]
        yield from _spacing_violations(layer_design, metal, beside_this_layer)
        yield from _shorted_strips(layer_design, metal, [strip for strip in strips if strip.layer == layer])
    yield from _strips_without_vias(design, strips)


def _grid_violations(design: Design, section: Piece) -> Iterator[Problem]:
    off_grid = section.outline[(section.outline % design.rules.snap).any(axis=1)]
    if len(off_grid):
        complaint = f"its section on {layer_name(section.layer)} has a corner off the grid"
        yield problem_at(design, "snap", section.net, complaint, off_grid[0])


def _spacing_violations(
    layer_design: LayerDesign, metal: Sequence[Piece], sections: Sequence[Piece]
) -> Iterator[Problem]:
    """Sections keep what the job asks of a plain wire: from other nets, from their sections, and from all blocks."""
    surroundings = Surroundings(layer_design, metal)
    shapes = [shapely.Polygon(section.outline) for section in sections]
    tree = shapely.STRtree(shapes)
    largest_clearance = max([layer_design.spacing, *map(layer_design.clearance_from, layer_design.blocks)])
    for section, shape in zip(sections, shapes):
        neighbours = [
            Neighbour(shapes[number], f"a section of {sections[number].net}")
            for number in tree.query(shape, "dwithin", layer_design.spacing)
            if sections[number].net != section.net
        ]
        neighbours += surroundings.foreign_to(section.net, [shape], largest_clearance)
        for neighbour in neighbours:
            yield from _gap_violations(layer_design, section, shape, neighbour)


def _gap_violations(
    layer_design: LayerDesign, section: Piece, shape: shapely.Polygon, neighbour: Neighbour
) -> Iterator[Problem]:
    if neighbour.blocks:
        kind = "clearance"
        needed = layer_design.clearance_from(neighbour.blocks)
    else:
        kind = "spacing"
        needed = layer_design.spacing
    gap = shape.distance(neighbour.shape)
    # A clearance of zero allows the two to touch, but not to overlap.
    if gap < needed - _TOLERANCE or (gap == 0 and not shape.touches(neighbour.shape)):
        complaint = (
            f"its section on {layer_name(section.layer)} is {um_text(layer_design, round(gap))} "
            f"from {neighbour.description}, below {um_text(layer_design, needed)},"
        )
        yield problem_at(layer_design, kind, section.net, complaint, _nearest_point(shape, neighbour.shape))


def _shorted_strips(layer_design: LayerDesign, metal: Sequence[Piece], strips: Sequence[Piece]) -> Iterator[Problem]:
    """A strip touches no wire and no pad, not even those of its own net."""
    strip_shapes = [shapely.Polygon(strip.outline) for strip in strips]
    live_shapes = [shapely.Polygon(piece.outline) for piece in metal if piece.layer == layer_design.layer]
    live_shapes += [pad.drawn for pad in layer_design.pads]
    for strip_number, live_number in pairs_within(strip_shapes, live_shapes):
        point = _nearest_point(strip_shapes[strip_number], live_shapes[live_number])
        yield problem_at(layer_design, "short", strips[strip_number].net, "a section touches a wire or a pad", point)


def _strips_without_vias(design: Design, strips: Sequence[Piece]) -> Iterator[Problem]:
    """Where a strip's parts on two layers overlap, a cut with its enclosure must join them."""
    shapes = defaultdict[tuple[str, Layer], list[shapely.Polygon]](list)
    for strip in strips:
        shapes[strip.net, strip.layer].append(shapely.Polygon(strip.outline))
    for net_name in dict.fromkeys(strip.net for strip in strips):
        for first, via, second in design.stack.via_steps:
            on_first = shapely.union_all(make_valid(shapes[net_name, first.layer]))
            on_second = shapely.union_all(make_valid(shapes[net_name, second.layer]))
            landings = shapely.buffer(np.array(shapes[net_name, via.layer], object), via.enclosure, join_style="mitre")
            for overlap in shapely.get_parts(on_first & on_second):
                if overlap.area and not shapely.covers(overlap, landings).any():
                    complaint = f"its section changes layer, but is too narrow for a via on {layer_name(via.layer)},"
                    (centre,) = shapely.get_coordinates(overlap.centroid)
                    yield problem_at(design, "open", net_name, complaint, centre)


def _nearest_point(shape: shapely.Polygon, target: shapely.Polygon) -> Points:
    """The point of `shape` that is nearest to `target`."""
    on_shape, _ = shapely.get_coordinates(shapely.shortest_line(shape, target))
    return on_shape
