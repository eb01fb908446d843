"""The further sections of a cross-section, as bands that follow a wire's sides through its tapers, arcs and vias.

A *strip* is a section of metal that stands apart from the wire, such as a coplanar ground.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial

import klayout.db as db
import numpy as np
import shapely

from router.geometry.offsets import INWARD, snap_edges, trim_off
from router.geometry.plane import round_to_grid
from router.geometry.regions import to_region, to_shapes
from router.geometry.splitting import outlines_of
from router.geometry.surroundings import Surroundings
from router.limits import POLYGON_CORNERS
from router.model.arrays import Points
from router.model.design import Design
from router.model.nets import Connection
from router.model.outcome import Outcome, Route
from router.model.profile import Profile, Section
from router.model.values import Layer
from router.model.wire import Piece, SectionPiece, pieces_of

# KLayout's modes for growing a corner.
_OCTAGON_CORNERS = 1
_SQUARE_CORNERS = 2
# The sides of a wire, as seen from its first pad.
_LEFT = 1
_RIGHT = -1


def sections_of(design: Design, outcome: Outcome) -> Iterator[SectionPiece]:
    """The pieces of all further sections, of all nets that have a cross-section."""
    first_connections = {
        connection.net: connection for connection in reversed(design.connections) if connection.net.net_class.profile
    }
    if not first_connections:
        return
    metal = pieces_of(design, outcome.drawn, outcome.vias)
    surroundings = {layer: Surroundings(layer_design, metal) for layer, layer_design in design.by_layer.items()}
    for net, route in outcome.routes().items():
        profile = net.net_class.profile
        if profile:
            profiled_net = _ProfiledNet(design, surroundings, first_connections[net], route, profile)
            for section in profile.sections:
                yield from profiled_net.draw_section(section)


@dataclass(frozen=True, eq=False)
class _ProfiledNet:
    """A routed net that has a cross-section. Left and right are as seen from the start of its first `connection`."""

    design: Design
    surroundings: Mapping[Layer, Surroundings]
    connection: Connection
    route: Route
    profile: Profile

    def draw_section(self, section: Section) -> Iterator[SectionPiece]:
        """One section along the whole net. Metal on the wire's layer changes layer with it, at vias of its own."""
        name = self.connection.name
        wires = {layer: to_region(around.wires_of(name)).merged() for layer, around in self.surroundings.items()}
        if section.left > 0:
            yield from self._draw_band(section, wires, _LEFT, section.right, section.left)
        if section.right < 0:
            yield from self._draw_band(section, wires, _RIGHT, -section.left, -section.right)

    def _draw_band(
        self, section: Section, wires: Mapping[Layer, db.Region], side: int, near: float, far: float
    ) -> Iterator[SectionPiece]:
        """The part of a section on one side of the wire, between the distances `near` and `far` from its middle."""
        name = self.connection.name
        snap = self.design.rules.snap
        # These two count from the wire's side, so that the band follows a wire that widens.
        gap = round(near - self.profile.width / 2)
        reach = round(far - self.profile.width / 2)
        is_metal = section.layer == self.profile.layer
        is_strip = is_metal and gap > 0

        all_wires = sum(wires.values(), db.Region()).merged()
        band = self._grow(all_wires, reach) & self._area_beside(side, reach)
        # Metal that abuts the wire overlaps it, since rounding could open a slit between the two.
        if gap > 0 or (near > 0 and not is_metal):
            band -= self._grow(all_wires, gap)

        parts = {}
        for layer, layer_wires in wires.items():
            if layer_wires.is_empty():
                continue
            part = band & self._grow(layer_wires, reach)
            if is_strip:
                part -= to_region(self.surroundings[layer].pads_of(name)).sized(gap)
            part = snap_edges(part, snap, INWARD)
            parts[layer] = part
            if not is_metal and layer != self.profile.layer and self.profile.layer in self.surroundings:
                # Such a section acts on the cross-section's own layer, and would cut the lines that it crosses there.
                crossed = self.surroundings[self.profile.layer].foreign_to(name, to_shapes(part), 0)
                part = trim_off(part, to_region(neighbour.shape for neighbour in crossed), snap)
            for shape in to_shapes(part):
                for outline in outlines_of(shape, POLYGON_CORNERS):
                    yield SectionPiece(Piece(name, layer if is_metal else section.layer, outline), layer, is_strip)
        if is_strip:
            yield from self._stitch_strip(parts)

    def _grow(self, metal: db.Region, distance: int) -> db.Region:
        # Where there are diagonals, a square corner would reach too far toward a diagonal neighbour.
        return metal.sized(distance, _SQUARE_CORNERS if self.design.rules.angles == "90" else _OCTAGON_CORNERS)

    def _area_beside(self, side: int, reach: int) -> db.Region:
        """The area on one side of the centre line, from pad edge to pad edge, to at least `reach` beyond the metal."""
        widths = [segment.outer_width for segment in self.route.wires]
        for via in self.route.vias:
            widths += via.landings(self.design).values()
        distance = max(reach, 0) + max(widths)
        start = shapely.Point(self.design.pads[self.connection.start].centre)
        lines = shapely.MultiLineString([segment.wire.exposed_line for segment in self.route.wires])
        areas = []
        for line in shapely.get_parts(shapely.line_merge(lines)):
            to_first, to_last = shapely.distance(shapely.get_point(line, [0, -1]), start)
            side_of_line = side if to_first <= to_last else -side
            areas.append(line.buffer(side_of_line * distance, single_sided=True, join_style="mitre"))
        return to_region(shapely.get_parts(areas))

    def _stitch_strip(self, parts: Mapping[Layer, db.Region]) -> Iterator[SectionPiece]:
        """A cut wherever a strip's parts on two layers overlap. The final check finds those that have no room."""
        for above, via, below in self.design.stack.via_steps:
            if above.layer not in parts or below.layer not in parts:
                continue
            for overlap in to_shapes((parts[above.layer] & parts[below.layer]).merged()):
                corner = _place_square(overlap, via.size + 2 * via.enclosure, self.design.rules.snap)
                if corner is not None:
                    cut = shapely.box(*(corner + via.enclosure), *(corner + via.enclosure + via.size))
                    piece = Piece(self.connection.name, via.layer, shapely.get_coordinates(cut)[:-1])
                    yield SectionPiece(piece, below.layer, is_strip=True)


def _place_square(area: shapely.Polygon, side: int, snap: int) -> Points | None:
    """The lower left corner, on the grid, of a square within the area, or None if none is found."""
    # Half a unit more leaves some area of choices even where the square fits exactly.
    grown = area.buffer(0.5, join_style="mitre")
    shifts = (0, 0), (-side, 0), (0, -side), (-side, -side)
    choices = shapely.intersection_all([shapely.transform(grown, partial(np.add, shift)) for shift in shifts])
    for part in shapely.get_parts(choices):
        if part.area:
            corner = round_to_grid(shapely.get_coordinates(part.point_on_surface())[0], snap)
            if area.covers(shapely.box(*corner, *(corner + side))):
                return corner
    return None
