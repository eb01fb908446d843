"""Read what a routing wrote, by gdstk and shapely alone."""

import gdstk
import shapely


def rectangle(x, y, width, height, layer, datatype=0):
    return gdstk.rectangle((x - width / 2, y - height / 2), (x + width / 2, y + height / 2), layer, datatype)


def metal_of(cell, *layers):
    """The union of the shapes on these layers, each a number or a pair."""
    pairs = [layer if isinstance(layer, tuple) else (layer, 0) for layer in layers]
    polygons = [polygon for layer, kind in pairs for polygon in cell.get_polygons(layer=layer, datatype=kind)]
    return shapely.union_all([shapely.Polygon(polygon.points) for polygon in polygons])


def wires_of(routing):
    return shapely.union_all([shapely.Polygon(wire.polygon) for net in routing.nets for wire in net.wires])


def are_joined(metal, *shapes):
    return any(shapely.intersects(piece, shapes).all() for piece in shapely.get_parts(metal))
