"""The further sections of a cross-section, as bands that follow a wire's sides through its tapers, arcs and vias."""

from collections.abc import Iterator, Mapping, Sequence

import klayout.db as db
import numpy as np
import shapely

from router.geometry.offsets import INWARD, on_grid, trimmed
from router.geometry.regions import to_region, to_shapes
from router.geometry.splitting import outlines_of
from router.geometry.surroundings import Surroundings
from router.limits import POLYGON_CORNERS
from router.model.design import Design
from router.model.nets import Connection
from router.model.outcome import Outcome, Route
from router.model.profile import Profile, Section
from router.model.values import Layer
from router.model.wire import Piece, SectionPiece, pieces_of

# KLayout's ways to grow a corner.
_OCTAGON, _SQUARE = 1, 2


def sections_of(design: Design, outcome: Outcome) -> Iterator[SectionPiece]:
    rows = {row.net: row for row in design.connections[::-1] if row.net.net_class.profile}
    metal = pieces_of(design, outcome.drawn, outcome.vias)
    surroundings = {layer: Surroundings(level, metal) for layer, level in design.by_layer.items() if rows}
    for net, route in outcome.routes().items():
        if profile := net.net_class.profile:
            for section in profile.sections:
                yield from _bands(design, surroundings, rows[net], route, profile, section)


def _bands(
    design: Design,
    surroundings: Mapping[Layer, Surroundings],
    row: Connection,
    route: Route,
    profile: Profile,
    section: Section,
) -> Iterator[SectionPiece]:
    """One section along a whole net. Metal on the wire's layer changes layer with it, at vias of its own."""
    snap, is_metal = design.rules.snap, section.layer == profile.layer
    wires = {layer: to_region(own.wires_of(row.name)).merged() for layer, own in surroundings.items()}
    from_above = sum(wires.values(), db.Region()).merged()
    for side, near, far in (1, section.right, section.left), (-1, -section.left, -section.right):
        if far <= 0:
            continue
        gap, reach = round(near - profile.width / 2), round(far - profile.width / 2)
        is_strip = is_metal and gap > 0
        band = _grown(design, from_above, reach) & _side_of(design, row, route, side, reach)
        # Metal that abuts the wire overlaps it, since rounding could open a slit between the two.
        if gap > 0 or (near > 0 and not is_metal):
            band -= _grown(design, from_above, gap)
        parts = {layer: band & _grown(design, own, reach) for layer, own in wires.items() if not own.is_empty()}
        for layer, part in parts.items():
            if is_strip:
                part -= to_region(surroundings[layer].pads_of(row.name)).sized(gap)
            parts[layer] = part = on_grid(part, snap, INWARD)
            if not is_metal and layer != profile.layer and profile.layer in surroundings:
                # Such a section acts on the cross-section's own layer, and would cut the lines that it crosses.
                crossed = surroundings[profile.layer].foreign_to(row.name, to_shapes(part), 0)
                part = trimmed(part, to_region(one.shape for one in crossed), snap)
            for shape in to_shapes(part):
                for outline in outlines_of(shape, POLYGON_CORNERS):
                    yield SectionPiece(Piece(row.name, layer if is_metal else section.layer, outline), layer, is_strip)
        if is_strip:
            yield from _stitches(design, row.name, parts)


def _grown(design: Design, metal: db.Region, distance: int) -> db.Region:
    """A square corner would reach too far toward a diagonal neighbour."""
    return metal.sized(distance, _SQUARE if design.rules.angles == "90" else _OCTAGON)


def _side_of(design: Design, row: Connection, route: Route, side: int, reach: int) -> db.Region:
    """All that lies left (1) or right (-1) of the centre line, from pad edge to pad edge, going out from the first."""
    widths = [one.outer_width for one in route.segments]
    widths += [landing for via in route.vias for landing in via.landings(design).values()]
    start, areas = shapely.Point(design.pads[row.start].centre), []
    lines = shapely.line_merge(shapely.MultiLineString([one.wire.exposed_line for one in route.segments]))
    for line in shapely.get_parts(lines):
        tips = shapely.distance(shapely.get_point(line, [0, -1]), start)
        sense = side if tips[0] <= tips[1] else -side
        areas.append(line.buffer(sense * (max(reach, 0) + max(widths)), single_sided=True, join_style="mitre"))
    return to_region(shapely.get_parts(areas))


def _stitches(design: Design, net: str, parts: Mapping[Layer, db.Region]) -> Iterator[SectionPiece]:
    """A cut wherever a strip's parts on two levels overlap. The check finds those for which there is no room."""
    snap = design.rules.snap
    for above, via, below in design.stack.via_steps:
        if above.layer in parts and below.layer in parts:
            for overlap in to_shapes((parts[above.layer] & parts[below.layer]).merged()):
                if (corner := _room_for(overlap, via.size + 2 * via.enclosure, snap)) is not None:
                    cut = shapely.box(*(corner + via.enclosure), *(corner + via.enclosure + via.size))
                    yield SectionPiece(Piece(net, via.layer, shapely.get_coordinates(cut)[:-1]), below.layer, True)


def _room_for(area: shapely.Polygon, side: int, snap: int) -> np.ndarray | None:
    """The lower left corner, on the grid, of a square within the area."""
    corners: Sequence[shapely.Geometry] = [
        shapely.transform(area.buffer(0.5, join_style="mitre"), lambda points, by=shift: points - by)
        for shift in ((0, 0), (side, 0), (0, side), (side, side))
    ]
    for room in shapely.get_parts(shapely.intersection_all(corners)):
        if room.area:
            corner = np.rint(shapely.get_coordinates(room.point_on_surface())[0] / snap) * snap
            if area.covers(shapely.box(*corner, *(corner + side))):
                return corner
    return None
