"""Find the gaps of a mesh: from each convex corner, the shortest line to each wall in sight.

Sight spreads from a corner through the triangles in *wedges*, each of which is a range of directions through one
half-edge. The *seam* is the ray east from a chosen centre. Counting its crossings tells how often a line winds round
that centre.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from router.geometry.mesh import Mesh
from router.geometry.plane import nearest_on_segment
from router.geometry.walks import next_edge, previous_edge
from router.kernels.compiled import Record, enlarged, inlined, kernel, record, records, shared, step
from router.model.arrays import Floats, Ints, Points, Records
from router.model.values import Point

GAP = record("x0 y0 x1 y1 length clearance", "near far wraps")
"""A line from (x0, y0), the tail of the wall `near`, to (x1, y1) on the wall `far`.

`clearance` is the sum of those at its two ends. Its far end lies `wraps` turns round the seam's centre further on.
"""
NOWHERE = 0.0, 1e30
"""A centre whose seam crosses nothing."""

# A corner at the tail of `wall`. It looks up to `half_angle` to either side of the `bearing`, and as far as `reach`.
_VIEWPOINT = record("clearance bearing half_angle reach", "wall")
# The directions from `low` to `high`, as `_pseudo_angle` gives them, that pass through the half-edge `edge`.
_WEDGE = record("low high", "edge")
# A point that lies this little outside a wedge is still in sight.
_GRAZING = 1e-9
# In radians: how much wider than its cone of normals a corner looks, if gaps are measured by a circle.
_CONE_MARGIN = 1e-6
_FIRST_CAPACITY = 1 << 16
_OUT_OF_ROOM = -1


class WallGroups(NamedTuple):
    """How walls are grouped: a corner keeps only its least gap to the walls of one group.

    Attributes:
        group: For each half-edge that is a wall, the number of its group, or -1 if its tail is not to look for gaps.
        lap: For each wall, the crossings of the seam from the start of its ring to its tail.
        centre: Where the seam starts.
    """

    group: Ints
    lap: Ints
    centre: Point


class _Search(NamedTuple):
    """What `_find_gaps` needs beside the viewpoints. `wedges` is a stack, and `latest_gap` has an index per group."""

    edges: Records
    groups: WallGroups
    sides: int
    phase: float
    wedges: Records
    latest_gap: Ints


def gaps_in(mesh: Mesh, places: WallGroups, sides: int, phase: float, reach: float | Floats) -> Records:
    """All gaps, as `GAP` records.

    Lengths are measured by a polygon of so many `sides`, the first facing the bearing `phase`, or by a circle if that
    number is 0. `reach` limits them, and may have a value for each half-edge.
    """
    corners = mesh.convex_corners()
    # A shortest gap leaves its corner along a normal, give or take the polygon's faces.
    margin = 3 * np.pi / sides if sides else _CONE_MARGIN
    bearings = corners.cone_start + corners.cone_size / 2
    half_angles = (corners.cone_size + margin) / 2
    reaches = np.broadcast_to(reach, len(mesh.edge))[corners.wall]
    viewpoints = records(_VIEWPOINT, corners.clearance, bearings, half_angles, reaches, corners.wall)
    viewpoints = viewpoints[places.group[corners.wall] >= 0]

    wedges = np.empty(len(mesh.edge) + 2, _WEDGE)
    search = _Search(mesh.edge, places, sides, float(phase), wedges, np.zeros(places.group.max() + 1, np.int64))
    gaps = np.empty(_FIRST_CAPACITY + len(mesh.walls), GAP)
    done = count = 0
    while True:
        finished, count = _find_gaps(search, viewpoints[done:], gaps, count)
        done += finished
        if done == len(viewpoints):
            return gaps[:count]
        gaps = enlarged(gaps[:count], 4 * len(gaps) + len(mesh.walls))


@shared
def _seam_crossing(ax: Any, ay: Any, bx: Any, by: Any, centre: Point) -> Any:
    """1 for a segment that crosses the seam northward, -1 for one that does so southward, and otherwise 0."""
    x, y = centre
    centre_side = (bx - ax) * (y - ay) - (by - ay) * (x - ax)
    is_northward = (ay < y) & (by >= y) & (centre_side > 0)
    is_southward = (ay >= y) & (by < y) & (centre_side < 0)
    # This conversion serves both for single values in kernels and for whole arrays.
    return np.int64(is_northward) - np.int64(is_southward)


def seam_crossings(starts: Points, ends: Points, centre: Point) -> Ints:
    """For each segment, 1 if it crosses the seam northward, -1 if southward, and otherwise 0."""
    return np.asarray(_seam_crossing(starts[:, 0], starts[:, 1], ends[:, 0], ends[:, 1], centre))


@step
def _pseudo_angle(dx: float, dy: float, ux: float, uy: float) -> float:
    """A number from -2 to 2 that rises with the angle from u to d. The angle itself takes several times as long."""
    ahead = ux * dx + uy * dy
    aside = ux * dy - uy * dx
    return math.copysign(1 - (ahead + 1e-30) / (abs(ahead) + abs(aside) + 1e-30), aside)


@kernel
def _find_gaps(search: _Search, viewpoints: Records, gaps: Records, count: int) -> tuple[int, int]:
    """Append the gaps of one viewpoint after the other to the `count` that are in `gaps` already.

    Returns the number of viewpoints that are done, and the new count. If `gaps` fills up, it stops early and drops the
    gaps of the unfinished viewpoint. Overwrites the search's two work arrays. The cost follows the triangles in sight.
    """
    for number in range(len(viewpoints)):
        new_count = _look_from(search, viewpoints[number], gaps, count)
        if new_count == _OUT_OF_ROOM:
            return number, count
        count = new_count
    return len(viewpoints), count


@inlined
def _look_from(search: _Search, viewpoint: Record, gaps: Records, count: int) -> int:
    """Append one corner's least gap to each group of walls. Returns the new count, or `_OUT_OF_ROOM`."""
    edges, wedges = search.edges, search.wedges
    group, lap, centre = search.groups
    first_gap = count
    near = viewpoint.wall
    x, y = edges[near].x, edges[near].y
    ux, uy = math.cos(viewpoint.bearing), math.sin(viewpoint.bearing)
    waiting = _push_first_wedges(edges, viewpoint, wedges)
    while waiting:
        waiting -= 1
        far = wedges[waiting].edge
        tail, head = edges[far], edges[next_edge(far)]
        low = max(wedges[waiting].low, _pseudo_angle(tail.x - x, tail.y - y, ux, uy))
        high = min(wedges[waiting].high, _pseudo_angle(head.x - x, head.y - y, ux, uy))
        if low > high:
            continue
        squared_distance, _, _ = nearest_on_segment(x, y, tail.x, tail.y, head.x, head.y)
        if squared_distance > viewpoint.reach**2:
            continue
        if tail.twin >= 0:
            for beyond in (next_edge(tail.twin), previous_edge(tail.twin)):
                wedges[waiting].low, wedges[waiting].high = low, high
                wedges[waiting].edge = beyond
                waiting += 1
            continue

        dx, dy = _shortest_line_to(tail, head, x, y, search.sides, search.phase)
        # A hidden point needs no gap, because the gaps by way of what hides it are tighter.
        if not low - _GRAZING <= _pseudo_angle(dx, dy, ux, uy) <= high + _GRAZING:
            continue
        length = _measure(dx, dy, search.sides, search.phase)
        clearance = viewpoint.clearance + tail.clearance
        wraps = lap[near] + _seam_crossing(x, y, x + dx, y + dy, centre) - lap[far]
        wraps -= _seam_crossing(tail.x, tail.y, x + dx, y + dy, centre)

        index = search.latest_gap[group[far]]
        has_rival = first_gap <= index < count and gaps[index].wraps == wraps and group[gaps[index].far] == group[far]
        if not has_rival:
            if count == len(gaps):
                return _OUT_OF_ROOM
            index = count
            count += 1
        elif gaps[index].length - gaps[index].clearance <= length - clearance:
            continue
        search.latest_gap[group[far]] = index
        gap = gaps[index]
        gap.x0, gap.y0 = x, y
        gap.x1, gap.y1 = x + dx, y + dy
        gap.near, gap.far = near, far
        gap.length = length
        gap.clearance = clearance
        gap.wraps = wraps
    return count


@inlined
def _push_first_wedges(edges: Records, viewpoint: Record, wedges: Records) -> int:
    """Start a wedge through the far side of each triangle round the corner, and return their number."""
    widest = _pseudo_angle(math.cos(viewpoint.half_angle), math.sin(viewpoint.half_angle), 1.0, 0.0)
    count = 0
    from_corner = viewpoint.wall
    while from_corner >= 0:
        wedges[count].low, wedges[count].high = -widest, widest
        wedges[count].edge = next_edge(from_corner)
        count += 1
        from_corner = edges[previous_edge(from_corner)].twin
    return count


@inlined
def _shortest_line_to(tail: Record, head: Record, x: float, y: float, sides: int, phase: float) -> tuple[float, float]:
    """The vector from (x, y) to the point where a growing measuring polygon, or circle, first touches a wall."""
    wall_x, wall_y = head.x - tail.x, head.y - tail.y
    bearing = math.atan2(-wall_x, wall_y)
    if sides:
        # A polygon touches with the corner that is nearest to the wall's normal.
        sector = 2 * math.pi / sides
        bearing = phase + (math.floor((bearing - phase) / sector) + 0.5) * sector
    dx, dy = math.cos(bearing), math.sin(bearing)
    share = ((x - tail.x) * dy - (y - tail.y) * dx) / (wall_x * dy - wall_y * dx)
    share = min(max(share, 0.0), 1.0)
    return tail.x + share * wall_x - x, tail.y + share * wall_y - y


@inlined
def _measure(dx: float, dy: float, sides: int, phase: float) -> float:
    """A vector's length along the nearest normal of the measuring polygon, or its plain length for a circle."""
    length = math.sqrt(dx * dx + dy * dy)
    if sides:
        sector = 2 * math.pi / sides
        sectors = (math.atan2(dy, dx) - phase) / sector
        length *= math.cos((sectors - round(sectors)) * sector)
    return length
