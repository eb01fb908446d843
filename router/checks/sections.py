"""The further sections of cross-sections: their spacing, clearances and grid, and their vias."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
import shapely

from router.errors import Problem
from router.geometry.conduction import pairs_within, solid
from router.geometry.surroundings import Neighbour, Surroundings
from router.model.arrays import Points
from router.model.design import Design, LayerDesign
from router.model.names import position_text
from router.model.values import Layer, layer_name
from router.model.wire import Piece, SectionPiece

# In database units: a gap that is measured in floats, and is just at its rule.
_HAIR = 0.5


def section_violations(design: Design, metal: Sequence[Piece], bands: Sequence[SectionPiece]) -> Iterator[Problem]:
    for net, layer, outline in (band.piece for band in bands):
        for corner in outline[(outline % design.rules.snap).any(axis=1)][:1]:
            yield _problem(design, "snap", net, f"its section on {layer_name(layer)} has a corner off the grid", corner)
    strips = [band.piece for band in bands if band.is_strip]
    for layer, level in design.by_layer.items() if bands else ():
        yield from _crowded(level, metal, [band.piece for band in bands if band.wire_layer == layer])
        yield from _shorted(level, metal, [strip for strip in strips if strip.layer == layer])
    yield from _broken_at_vias(design, strips)


def _crowded(level: LayerDesign, metal: Sequence[Piece], sections: Sequence[Piece]) -> Iterator[Problem]:
    """Sections keep what the job asks of a plain wire: from other nets, from their sections, and from all blocks."""
    surroundings, shapes = Surroundings(level, metal), [shapely.Polygon(piece.outline) for piece in sections]
    farthest, tree = max([level.spacing, *map(level.clearance_from, level.blocks)]), shapely.STRtree(shapes)
    for (net, layer, _), shape in zip(sections, shapes):
        others = [at for at in tree.query(shape, "dwithin", level.spacing) if sections[at].net != net]
        neighbours = [Neighbour(shapes[at], f"a section of {sections[at].net}") for at in others]
        for neighbour in (*neighbours, *surroundings.foreign_to(net, [shape], farthest)):
            needed = level.clearance_from(neighbour.blocks) if neighbour.blocks else level.spacing
            gap = shape.distance(neighbour.shape)
            if gap < needed - _HAIR or (not gap and not shape.touches(neighbour.shape)):
                complaint = (
                    f"its section on {layer_name(layer)} is {level.um(round(gap)):g} um from {neighbour.words}, "
                    f"below {level.um(needed):g} um,"
                )
                where = shapely.get_coordinates(shapely.shortest_line(shape, neighbour.shape))[0]
                yield _problem(level, "clearance" if neighbour.blocks else "spacing", net, complaint, where)


def _shorted(level: LayerDesign, metal: Sequence[Piece], strips: Sequence[Piece]) -> Iterator[Problem]:
    shapes = [shapely.Polygon(piece.outline) for piece in strips]
    signals = [shapely.Polygon(piece.outline) for piece in metal if piece.layer == level.layer]
    signals += [pad.drawn for pad in level.pads]
    for strip, signal in pairs_within(shapes, signals):
        where = shapely.get_coordinates(shapely.shortest_line(shapes[strip], signals[signal]))[0]
        yield _problem(level, "short", strips[strip].net, "a section touches a wire or a pad", where)


def _broken_at_vias(design: Design, strips: Sequence[Piece]) -> Iterator[Problem]:
    """Where a strip's parts on two levels overlap, a cut must join them."""
    shapes = defaultdict[tuple[str, Layer], list[shapely.Polygon]](list)
    for net, layer, outline in strips:
        shapes[net, layer].append(shapely.Polygon(outline))
    for net in dict.fromkeys(piece.net for piece in strips):
        for above, via, below in design.stack.via_steps:
            upper, lower = (shapely.union_all(solid(shapes[net, level.layer])) for level in (above, below))
            landings = shapely.buffer(np.array(shapes[net, via.layer], object), via.enclosure, join_style="mitre")
            for overlap in shapely.get_parts(upper & lower):
                if overlap.area and not shapely.covers(overlap, landings).any():
                    complaint = f"its section changes layer, but is too narrow for a via on {layer_name(via.layer)},"
                    yield _problem(design, "open", net, complaint, shapely.get_coordinates(overlap.centroid)[0])


def _problem(design: Design, kind: str, net: str, complaint: str, where: Points) -> Problem:
    message = f"{net}: {complaint} at {position_text(np.rint(where), design.dbu_um)} um."
    return Problem(kind, message, (net,), (design.place([where]),))
