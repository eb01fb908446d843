"""Gaps at sharp tips.

KLayout compares only edges that face each other. The two edges of a needle face nothing that lies straight ahead of it,
so its checks miss that gap.
"""

from collections.abc import Iterator
from typing import NamedTuple

import klayout.db as db

from router.checks.findings import Finding, um_text
from router.checks.measures import box_round, unmerged
from router.geometry.plane import SLIVER
from router.model.design import Design

# In degrees: a corner that turns by more than this is a tip. Between blunter corners, some two edges face each other.
_SHARP_TURN = 100
# In database units: an edge this near to a tip touches it, and so leaves no gap.
_TOUCHING = 1
# In database units: a gap is measured in floats, and meets its rule if it rounds to it.
_TOLERANCE = 0.5


class TipGap(NamedTuple):
    tip: db.Point
    nearest: db.Point


def gaps_at_tips(shapes: db.Region, wires: db.Region, edges: db.Edges, distance: int) -> Iterator[TipGap]:
    """Where a tip of the `shapes` is closer than `distance` to one of the `edges`. Only tips near `wires` count."""
    windows = {corner: box_round(corner.first.p2, distance) for corner in _sharp_corners(shapes)}
    if not windows:
        return
    all_windows = db.Region(list(map(db.Polygon, windows.values())))
    all_windows.merged_semantics = False
    windows_on_wires = all_windows.interacting(wires)
    boxes_on_wires = {polygon.bbox() for polygon in windows_on_wires.each()}
    nearby_edges = unmerged(edges.interacting(windows_on_wires))
    for corner, window in windows.items():
        if window in boxes_on_wires:
            yield from _gaps_ahead(corner, nearby_edges.interacting(db.Region(window)), distance)


def tip_finding(design: Design, kind: str, complaint: str, gap: TipGap) -> Finding:
    """The gap's width takes the place of `{distance}` in the complaint."""
    width = round(gap.tip.distance(gap.nearest))
    return Finding(kind, complaint.format(distance=um_text(design, width)), gap)


def _sharp_corners(shapes: db.Region) -> list[db.EdgePair]:
    """Each tip, as the edge that leads to it and the edge that leaves it."""
    # Outlines run clockwise, so a convex corner turns by a negative angle.
    corners = shapes.corners_edge_pairs(-180, -_SHARP_TURN)
    # Between edges of a few units, the angle is only that of their rounding.
    return [corner.dup() for corner in corners.each() if min(corner.first.length(), corner.second.length()) > SLIVER]


def _gaps_ahead(corner: db.EdgePair, edges: db.Edges, distance: int) -> Iterator[TipGap]:
    tip = corner.first.p2
    arms = [db.DVector(corner.first.p1 - tip), db.DVector(corner.second.p2 - tip)]
    for edge in edges.each():
        nearest = _nearest_point_on(edge, tip)
        toward_edge = nearest - db.DPoint(tip)
        is_ahead = all(toward_edge.sprod(arm) < 0 for arm in arms)
        if is_ahead and _TOUCHING < nearest.distance(db.DPoint(tip)) < distance - _TOLERANCE:
            yield TipGap(tip, db.Point(nearest))


def _nearest_point_on(edge: db.Edge, point: db.Point) -> db.DPoint:
    along = db.DVector(edge.d())
    fraction = db.DVector(point - edge.p1).sprod(along) / max(along.sq_length(), 1)
    return db.DPoint(edge.p1) + along * min(max(fraction, 0.0), 1.0)
