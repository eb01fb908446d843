"""Write the router's wires into a DEF's text, in a form that `earlier_wires` can read back.

A plain wire becomes regular wiring in NETS. All other metal becomes special wiring, as polygons with exactly the
corners that were checked.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import klayout.db as db
import numpy as np

from router.geometry.regions import corners_of, to_polygon
from router.lefdef.def_file import DefFile, DefNet
from router.lefdef.edits import Edit, add_entries, apply_edits, insert_block
from router.model.arrays import Points
from router.model.stack import Stack, ViaRule
from router.model.values import Layer
from router.model.wire import StoredPiece

VIA_PREFIX = "RING_ROUTER_"
"""The name of a via that the router defines goes on with its cut layer and its size."""

# From this version of DEF on, regular wiring may have rectangles.
_FIRST_VERSION_WITH_RECT = 5.8


class Process(NamedTuple):
    """By layer: the LEF's `names`, and the `widths` that regular wiring has, in database units."""

    names: Mapping[Layer, str]
    widths: Mapping[Layer, int]


def with_wires(def_file: DefFile, process: Process, stack: Stack, pieces: Sequence[StoredPiece]) -> str:
    """The text of a DEF that has none of the router's wires, with these added."""
    pieces_by_net = defaultdict[str, list[StoredPiece]](list)
    # In this order, a net that is routed again moves no other net's lines.
    for piece in sorted(pieces, key=lambda piece: (piece.net, piece.layer, *piece.outline.min(axis=0))):
        pieces_by_net[piece.net].append(piece)

    writer = _WiringWriter(def_file, process, stack)
    edits = list[Edit]()
    new_special_nets = []
    for name, net_pieces in pieces_by_net.items():
        net = def_file.nets[name]
        for section, lines in writer.lines_by_section(net, net_pieces).items():
            if not lines:
                continue
            if section in net.entries:
                edits.append(insert_block(def_file, net.entries[section].end, lines))
            else:
                new_special_nets.append([f"- {net.spelling}", *lines, "  ;"])

    used_layers = {piece.layer for piece in pieces}
    vias = [
        [_define_via(process, first.layer, via, second.layer)]
        for first, via, second in stack.via_steps
        if via.layer in used_layers
    ]
    edits += add_entries(def_file, "VIAS", vias)
    edits += add_entries(def_file, "SPECIALNETS", new_special_nets)
    return apply_edits(def_file.reader.text, edits)


class _WiringWriter:
    """Words each piece of metal as one line or more of a net's wiring."""

    def __init__(self, def_file: DefFile, process: Process, stack: Stack) -> None:
        self._process = process
        self._allows_rectangles = def_file.version >= _FIRST_VERSION_WITH_RECT
        self._via_by_cut_layer = {via.layer: via for _, via, _ in stack.via_steps}
        self._metal_by_cut_layer = {via.layer: first.layer for first, via, _ in stack.via_steps}

    def lines_by_section(self, net: DefNet, pieces: Sequence[StoredPiece]) -> dict[str, list[str]]:
        """A net without an entry in NETS gets special wiring only."""
        is_regular = "NETS" in net.entries
        routes = []
        polygon_lines = list[str]()
        for piece in pieces:
            polygon = to_polygon(piece.outline)
            comment = " ".join(["#", net.spelling, *map(str, piece.record or ())])
            if piece.layer in self._via_by_cut_layer:
                routes.append(self._via_route(piece.layer, polygon, comment, is_regular))
                continue
            route = self._regular_route(piece, polygon, comment) if is_regular else None
            if route is None:
                polygon_lines += self._polygon_lines(piece.layer, polygon, comment)
            else:
                routes.append(route)

        route_lines = [f"  NEW {route}" if number else f"  + ROUTED {route}" for number, route in enumerate(routes)]
        if is_regular:
            return {"NETS": route_lines, "SPECIALNETS": polygon_lines}
        return {"SPECIALNETS": route_lines + polygon_lines}

    def _via_route(self, cut_layer: Layer, cut: db.Polygon, comment: str, is_regular: bool) -> str:
        via = self._via_by_cut_layer[cut_layer]
        metal_name = self._process.names[self._metal_by_cut_layer[cut_layer]]
        # Special wiring must state a width, even for a lone via.
        start = metal_name if is_regular else f"{metal_name} 0"
        origin = cut.bbox().p1 + db.Vector(via.size // 2, via.size // 2)
        return f"{start} ( {origin.x} {origin.y} ) {_via_name(self._process, via)} {comment} width {via.size}"

    def _regular_route(self, piece: StoredPiece, polygon: db.Polygon, comment: str) -> str | None:
        """A path of the LEF's width, or a landing as a rectangle. Returns None if the piece is neither."""
        layer_name = self._process.names[piece.layer]
        width = self._process.widths.get(piece.layer, 0)
        centre_line = _recover_centre_line(polygon, width)
        if centre_line is not None:
            points = [f"{x} {y}" for x, y in centre_line.tolist()]
            # A third number sets the extension beyond an end, which would be half the width.
            for end in (0, -1):
                points[end] += " 0"
            return f"{layer_name} {' '.join(f'( {point} )' for point in points)} {comment} width {width}"
        if self._allows_rectangles and polygon.is_box() and not piece.record:
            box = polygon.bbox()
            return f"{layer_name} ( {box.left} {box.bottom} ) RECT ( 0 0 {box.width()} {box.height()} ) {comment}"
        return None

    def _polygon_lines(self, layer: Layer, polygon: db.Polygon, comment: str) -> Iterator[str]:
        for part in _without_holes(polygon):
            corners = " ".join(f"( {point.x} {point.y} )" for point in part.each_point())
            yield f"  + POLYGON {self._process.names[layer]} {corners} {comment}"


def _without_holes(polygon: db.Polygon) -> list[db.SimplePolygon]:
    """A DEF's polygon may not touch itself, as one with cut lines to its holes does. Such a one becomes trapezoids."""
    merged = next(iter(db.Region(polygon).merged(False, 0).each()))
    if merged.holes():
        return merged.decompose_trapezoids(db.Polygon.TD_htrapezoids)
    return [polygon.to_simple_polygon()]


def _recover_centre_line(polygon: db.Polygon, width: int) -> Points | None:
    """The centre line of a path along the axes, with this width and flush ends, that has exactly this outline."""
    if not width or width % 2 or not polygon.is_rectilinear():
        return None
    corners = corners_of(polygon).astype(int)
    length_before = np.abs(corners - np.roll(corners, 1, axis=0)).sum(axis=1)
    # Try each edge of the path's width as its end. From there, corners pair off across the path.
    for first in np.flatnonzero(length_before == width):
        outline = np.roll(corners, -first, axis=0)
        centre_line: Points = (outline + outline[::-1])[: len(outline) // 2] // 2
        steps = np.diff(centre_line, axis=0)
        has_diagonal = steps.all(axis=1).any()
        if not has_diagonal and path_outline(centre_line, width) == polygon:
            # Readers differ on a run that is shorter than the corners at its ends.
            has_short_run = (np.abs(steps).sum(axis=1) < width).any()
            return None if has_short_run else centre_line
    return None


def path_outline(centre_line: Points, width: int) -> db.Polygon:
    return db.Path([db.Point(int(x), int(y)) for x, y in centre_line], width).polygon()


def _via_name(process: Process, via: ViaRule) -> str:
    return f"{VIA_PREFIX}{process.names[via.layer]}_{via.size}"


def _define_via(process: Process, first_metal: Layer, via: ViaRule, second_metal: Layer) -> str:
    """The entry in VIAS for one cut, with its least enclosures. The landings cover those."""
    first_enclosure, second_enclosure = via.enclosures
    rectangles = []
    for layer, enclosure in (first_metal, first_enclosure), (via.layer, 0), (second_metal, second_enclosure):
        low = -(via.size // 2) - enclosure
        high = low + via.size + 2 * enclosure
        rectangles.append(f"+ RECT {process.names[layer]} ( {low} {low} ) ( {high} {high} )")
    return f"- {_via_name(process, via)} {' '.join(rectangles)} ;"
