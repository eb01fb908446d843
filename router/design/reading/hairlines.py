"""Keep-outs that are drawn as lines of no width, as DXF has them. Merging would drop those, since they have no area."""

from collections.abc import Iterator

import klayout.db as db
import shapely

from router.design.reading.artwork import Artwork, drawn_layers
from router.design.reading.parent_cells import Placement
from router.geometry.regions import to_region
from router.model.values import Layer

# In database units: enough that a slanted line keeps an area when its corners are rounded.
_HALF_WIDTH = 2


def hairline_region(artwork: Artwork, layer: Layer) -> db.Region:
    """The lines on a layer of the cell and of its parents as thin bars, and all that they enclose."""
    placements = [Placement(artwork.top, db.ICplxTrans()), *artwork.parents.placements]
    tops = {placement.top for placement in placements}
    hairlines_under = {top: list(_find_hairlines(top, layer)) for top in tops}
    lines = []
    for top, transform in placements:
        into_cell = transform.inverted()
        for points in hairlines_under[top]:
            lines.append(shapely.LineString([(point.x, point.y) for point in map(into_cell.trans, points)]))
    if not lines:
        return db.Region()
    drawing = shapely.union_all(lines)
    enclosed = shapely.get_parts(shapely.polygonize(shapely.get_parts(drawing)))
    bars = shapely.get_parts(drawing.buffer(_HALF_WIDTH, cap_style="square", join_style="bevel"))
    return to_region([*enclosed, *bars])


def _find_hairlines(top: db.Cell, layer: Layer) -> Iterator[list[db.Point]]:
    index = drawn_layers(top).get(layer)
    if index is None:
        return
    # Most layers have no hairlines. Searching each cell once shows that, without expanding the hierarchy.
    cells = map(top.layout().cell, [top.cell_index(), *top.called_cells()])
    if not any(_is_hairline(shape) for cell in cells for shape in cell.shapes(index).each()):
        return
    for visit in top.begin_shapes_rec(index).each():
        if _is_hairline(visit.shape()):
            yield list(map(visit.trans().trans, _points_of(visit.shape())))


def _is_hairline(shape: db.Shape) -> bool:
    return shape.area() == 0 and shape.bbox().perimeter() > 0


def _points_of(shape: db.Shape) -> list[db.Point]:
    if shape.is_path():
        return list(shape.each_point())
    if shape.is_edge():
        return [shape.edge.p1, shape.edge.p2]
    if shape.is_box():
        return [shape.box.p1, shape.box.p2]
    corners = list(shape.each_point_hull())
    return [*corners, corners[0]]
