"""Guides that are drawn: a path gives its net points to pass, and any other shape a corridor."""

from collections import defaultdict

import klayout.db as db
import shapely

from router.design.artwork import Artwork, drawn_layers
from router.errors import InputError
from router.geometry.regions import to_shapes
from router.model.design import Corridor, Design
from router.model.names import position_text
from router.model.nets import Net
from router.model.values import Layer, Point, layer_name

Guide = tuple[Point, ...] | Corridor


def guides_of(design: Design, artwork: Artwork, layer: Layer) -> dict[Net, Guide]:
    if (index := drawn_layers(artwork.top).get(layer)) is None:
        raise InputError(f"{artwork.source} has no shapes on the guide layer {layer_name(layer)}")
    found, areas = defaultdict[Net, list[Guide]](list), db.Region()
    for each in artwork.top.begin_shapes_rec(index).each():
        if each.shape().is_path():
            spine = [(point.x, point.y) for point in each.shape().path.transformed(each.trans()).each_point()]
            net, points = _along(design, spine)
            found[net].append(points)
        elif each.shape().polygon:
            areas.insert(each.shape().polygon.transformed(each.trans()))
    for area in to_shapes(areas.merged()):
        if not (nets := [net for net in design.nets if all(area.intersects(design.pads[p].shape) for p in net.pads)]):
            where = position_text(area.exterior.coords[0], design.dbu_um)
            raise InputError(f"the guide at {where} um does not touch all pads of any net")
        for net in nets:
            found[net].append(Corridor(area, area, f"its guide on {layer_name(layer)}"))
    if twice := [net.name for net, own in found.items() if len(own) > 1]:
        raise InputError(f"the net {twice[0]} has more than one guide on {layer_name(layer)}")
    return {net: own for net, (own,) in found.items()}


def _along(design: Design, spine: list[Point]) -> tuple[Net, tuple[Point, ...]]:
    """The net whose two pads hold the path's ends, and its corners between those."""
    for row in (row for row in (*design.connections, *design.existing_connections) if not row.net.branches):
        pads = [design.pads[pad].shape for pad in row.pads]
        for line in spine, spine[::-1]:
            if shapely.dwithin(pads, shapely.points([line[0], line[-1]][: len(pads)]), row.width).all():
                snap, near = design.rules.snap, 2 * design.first_layer.pitch(row.width)
                corners = [point for point in line[1:-1] if not shapely.dwithin(pads, shapely.Point(point), near).any()]
                return row.net, tuple((round(x / snap) * snap, round(y / snap) * snap) for x, y in corners)
    ends = " to ".join(position_text(point, design.dbu_um) for point in (spine[0], spine[-1]))
    raise InputError(f"the guide from {ends} um does not end on the pads of a net with two pads")
