"""Between KLayout's regions, which are exact, and shapely's polygons, which are arrays."""

from collections.abc import Iterable

import klayout.db as db
import numpy as np
import shapely

from router.model.arrays import Points


def to_shapes(region: db.Region) -> list[shapely.Polygon]:
    """The region's polygons, sorted by position, with their insides to the left of each edge."""

    shapes = list(map(to_shape, region.each()))
    return [shapes[index] for index in np.lexsort(shapely.bounds(shapes).reshape(-1, 4).T)]


def to_shape(polygon: db.Polygon) -> shapely.Polygon:
    # Parsing a polygon's text is ten times as fast as asking for its points one by one.
    texts = polygon.to_s()[1:].partition(")")[0].replace(";", ",").split("/")
    hull, *holes = (np.fromstring(text, sep=",").reshape(-1, 2)[::-1] for text in texts)
    return shapely.Polygon(hull, holes) if holes else shapely.polygons(hull)


def polygons_of(region: db.Region) -> list[db.Polygon]:
    """The polygons as they were inserted, without properties, so that equal ones compare equal."""
    return [polygon.downcast() for polygon in region.each()]


def to_polygon(points: Points) -> db.Polygon:
    return db.Polygon(_points(points))


def to_region(shapes: Iterable[shapely.Polygon]) -> db.Region:
    region = db.Region()
    for shape in filter(None, shapes):
        if shapely.get_num_interior_rings(shape):
            polygon = to_polygon(shapely.get_coordinates(shape.exterior))
            for hole in shape.interiors:
                polygon.insert_hole(_points(shapely.get_coordinates(hole)))
        else:
            polygon = to_polygon(shapely.get_coordinates(shape))
        region.insert(polygon)
    return region


def _points(points: Points) -> list[db.Point]:
    return [db.Point(x, y) for x, y in np.rint(points).astype(np.int64).tolist()]


def outlines_region(outlines: Iterable[Points]) -> db.Region:
    return db.Region([to_polygon(outline) for outline in outlines])
