"""Conversions between KLayout's regions, which are exact, and shapely's polygons, which work in whole arrays.

A *shape* is a polygon of shapely's here, and a *polygon* one of KLayout's.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any

import klayout.db as db
import numpy as np
import shapely

from router.model.arrays import Mask, Points
from router.model.values import Layer
from router.model.wire import Piece, StoredPiece

# A shape that fills this share of its convex hull has no arms. The rest allows for chamfers and ragged edges.
_NEARLY_CONVEX = 0.97


def to_shapes(region: db.Region) -> list[shapely.Polygon]:
    """The region's polygons, sorted by position, with their insides to the left of each edge."""
    shapes = shapes_of(region.each())
    return [shapes[index] for index in np.lexsort(shapely.bounds(shapes).reshape(-1, 4).T)]


def shapes_of(polygons: Iterable[db.Polygon]) -> list[shapely.Polygon]:
    """The polygons in their given order, with their insides to the left of each edge."""
    rings_by_shape = [_text_of(polygon).split("/") for polygon in polygons]
    rings = list(chain.from_iterable(rings_by_shape))
    if not rings:
        return []
    # KLayout's rings run the other way round. Reversing the rings and then all points turns each ring in its place.
    points = _parse_points(",".join(rings[::-1]))[::-1]
    point_ring = np.repeat(np.arange(len(rings)), [text.count(";") + 1 for text in rings])
    ring_shape = np.repeat(np.arange(len(rings_by_shape)), list(map(len, rings_by_shape)))
    return list(shapely.polygons(shapely.linearrings(points, indices=point_ring), indices=ring_shape))


def corners_of(polygon: db.Polygon) -> Points:
    """The corners of a polygon without holes, in KLayout's order: clockwise from the lowest."""
    return _parse_points(_text_of(polygon))


def _text_of(polygon: db.Polygon) -> str:
    """The points as "x,y;x,y", with "/" before each hole. Parsing this is ten times as fast as asking for each."""
    text, _, _ = polygon.to_s()[1:].partition(")")
    return text


def _parse_points(text: str) -> Points:
    return np.fromstring(text.replace(";", ","), sep=",").reshape(-1, 2)


def polygons_of(region: db.Region) -> list[db.Polygon]:
    """The polygons as they were inserted, without properties, so that equal ones compare equal."""
    return [polygon.downcast() for polygon in region.each()]


def to_polygon(points: Points) -> db.Polygon:
    """The polygon with these corners, rounded to database units."""
    return db.Polygon(_to_klayout_points(points))


def to_region(shapes: Iterable[shapely.Polygon]) -> db.Region:
    """The shapes, rounded to database units and not merged. Empty ones are left out."""
    region = db.Region()
    for shape in filter(None, shapes):
        if shapely.get_num_interior_rings(shape):
            polygon = to_polygon(shapely.get_coordinates(shape.exterior))
            for hole in shape.interiors:
                polygon.insert_hole(_to_klayout_points(shapely.get_coordinates(hole)))
        else:
            polygon = to_polygon(shapely.get_coordinates(shape))
        region.insert(polygon)
    return region


def outlines_region(outlines: Iterable[Points]) -> db.Region:
    """A region with one polygon for each array of corners."""
    return db.Region([to_polygon(outline) for outline in outlines])


def _to_klayout_points(points: Points) -> list[db.Point]:
    return [db.Point(x, y) for x, y in np.rint(points).astype(np.int64).tolist()]


def has_slanted_edges(shapes: Sequence[shapely.Polygon]) -> Mask:
    """Which shapes have an edge that is neither horizontal nor vertical."""
    rings, ring_shape = shapely.get_rings(shapes, return_index=True)
    corners, corner_ring = shapely.get_coordinates(rings, return_index=True)
    is_edge = corner_ring[1:] == corner_ring[:-1]
    is_slanted = np.diff(corners, axis=0).all(axis=1) & is_edge
    return np.bincount(ring_shape[corner_ring[1:][is_slanted]], minlength=len(shapes)) > 0


def has_arms(shapes: Any) -> Any:
    """Whether a shape, or each of an array, is plainly not convex."""
    return shapely.area(shapes) < _NEARLY_CONVEX * shapely.area(shapely.convex_hull(shapes))


def wide_parts(metal: db.Region | Sequence[shapely.Polygon], width: int) -> db.Region:
    """Where the metal is wider than this, as foundry decks find it: what is left of it after shrinking and growing."""
    if not isinstance(metal, db.Region):
        # Shapes that are too small anyway are not worth converting.
        shapes = np.array(metal, object)
        bounds = shapely.bounds(shapes).reshape(-1, 4)
        box_sizes = bounds[:, 2:] - bounds[:, :2]
        metal = to_region(shapes[(box_sizes > width).all(axis=1)])
    large = metal.with_bbox_min(width + 1, None, False)
    return large.sized(-(width // 2)).sized(width // 2) & large


def regions_by_layer(pieces: Iterable[Piece | StoredPiece]) -> dict[Layer, db.Region]:
    """The polygons of these pieces, as a region for each layer that has any."""
    outlines = defaultdict[Layer, list[Points]](list)
    for piece in pieces:
        outlines[piece.layer].append(piece.outline)
    return {layer: outlines_region(outlines[layer]) for layer in sorted(outlines)}
