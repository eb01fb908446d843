"""Gaps at sharp tips. KLayout compares edges that face each other, and those of a needle face nothing ahead of it."""

from collections.abc import Iterator

import klayout.db as db

from router.geometry.plane import SLIVER

Gap = tuple[db.Point, db.Point]

# In degrees. Between blunter corners, some two edges do face each other.
_SHARP_TURN = 100


def gaps_at_tips(shapes: db.Region, wires: db.Region, others: db.Edges, distance: int) -> Iterator[Gap]:
    """Where a tip of `shapes` that is near the `wires` is closer than `distance` to one of the edges `others`."""
    # Outlines run clockwise, so a convex corner turns by a negative angle.
    corners = shapes.corners_edge_pairs(-180, -_SHARP_TURN)
    # Between edges of a few units, the angle is only that of their rounding.
    sharp = [corner.dup() for corner in corners.each() if min(corner.first.length(), corner.second.length()) > SLIVER]
    if not sharp:
        return
    windows = {corner: db.Box(corner.first.p2, corner.first.p2).enlarged(distance) for corner in sharp}
    near = db.Region(list(map(db.Polygon, windows.values())))
    near.merged_semantics = False
    near = near.interacting(wires)
    boxes, edges = {polygon.bbox() for polygon in near.each()}, others.interacting(near)
    edges.merged_semantics = False
    for corner, window in ((corner, window) for corner, window in windows.items() if window in boxes):
        tip, arms = corner.first.p2, (corner.first.p1, corner.second.p2)
        for edge in edges.interacting(db.Region(window)).each():
            nearest = _nearest_on(edge, tip)
            is_ahead = all((nearest - db.DPoint(tip)).sprod(db.DVector(arm - tip)) < 0 for arm in arms)
            if is_ahead and 1 < nearest.distance(db.DPoint(tip)) < distance - 0.5:
                yield tip, db.Point(nearest)


def _nearest_on(edge: db.Edge, point: db.Point) -> db.DPoint:
    share = db.DVector(point - edge.p1).sprod(db.DVector(edge.d())) / max(db.DVector(edge.d()).sq_length(), 1)
    return db.DPoint(edge.p1) + db.DVector(edge.d()) * min(max(share, 0.0), 1.0)
