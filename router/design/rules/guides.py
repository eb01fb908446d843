"""Guides that are drawn in the layout: a path gives its net points to pass, and any other shape a corridor."""

from collections import defaultdict

import klayout.db as db
import shapely

from router.design.lookups import all_connections
from router.design.reading.artwork import Artwork, drawn_layers
from router.errors import InputError
from router.geometry.regions import to_shapes
from router.model.blocks import Corridor
from router.model.design import Design
from router.model.names import position_text
from router.model.nets import Connection, Net
from router.model.values import Layer, Point, layer_name

Guide = tuple[Point, ...] | Corridor

# In pitches. A path's corners this near to its pads are dropped, since the wire needs that room to leave them.
_CORNER_DISTANCE_FROM_PADS = 2


def read_guides(design: Design, artwork: Artwork, layer: Layer) -> dict[Net, Guide]:
    index = drawn_layers(artwork.top).get(layer)
    if index is None:
        raise InputError(f"{artwork.source} has no shapes on the guide layer {layer_name(layer)}")
    guides_of_net = defaultdict[Net, list[Guide]](list)
    areas = db.Region()
    for visit in artwork.top.begin_shapes_rec(index).each():
        shape = visit.shape()
        if shape.is_path():
            path = [(point.x, point.y) for point in shape.path.transformed(visit.trans()).each_point()]
            net, points = _match_path_to_net(design, path)
            guides_of_net[net].append(points)
        elif shape.polygon:
            areas.insert(shape.polygon.transformed(visit.trans()))
    for area in to_shapes(areas.merged()):
        for net in _find_nets_in_area(design, area):
            guides_of_net[net].append(Corridor(area, area, f"its guide on {layer_name(layer)}"))
    for net, guides in guides_of_net.items():
        if len(guides) > 1:
            raise InputError(f"the net {net.name} has more than one guide on {layer_name(layer)}")
    return {net: guides[0] for net, guides in guides_of_net.items()}


def _find_nets_in_area(design: Design, area: shapely.Polygon) -> list[Net]:
    nets = [net for net in design.nets if all(area.intersects(design.pads[pad].shape) for pad in net.pads)]
    if not nets:
        position = position_text(area.exterior.coords[0], design.dbu_um)
        raise InputError(f"the guide at {position} um does not touch all pads of any net")
    return nets


def _match_path_to_net(design: Design, path: list[Point]) -> tuple[Net, tuple[Point, ...]]:
    """The net on whose pads the path ends, and the points that it is to pass, from its first pad on."""
    for connection in all_connections(design):
        if connection.net.is_tree:
            continue
        pad_shapes = [design.pads[pad].shape for pad in connection.pads]
        for points in path, path[::-1]:
            # A connection with an open end has only its first pad to match.
            path_ends = shapely.points([points[0], points[-1]][: len(pad_shapes)])
            if shapely.dwithin(pad_shapes, path_ends, connection.width).all():
                return connection.net, _points_to_pass(design, connection, points[1:-1])
    ends = " to ".join(position_text(point, design.dbu_um) for point in (path[0], path[-1]))
    raise InputError(f"the guide from {ends} um does not end on the pads of a net with two pads")


def _points_to_pass(design: Design, connection: Connection, corners: list[Point]) -> tuple[Point, ...]:
    pad_shapes = [design.pads[pad].shape for pad in connection.pads]
    least_distance = _CORNER_DISTANCE_FROM_PADS * design.first_layer.pitch(connection.width)
    kept = [
        corner for corner in corners if not shapely.dwithin(pad_shapes, shapely.Point(corner), least_distance).any()
    ]
    snap = design.rules.snap
    return tuple((round(x / snap) * snap, round(y / snap) * snap) for x, y in kept)
