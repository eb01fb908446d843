"""The rays along which the room for wires is counted up. `spokes` explains what they are for.

A ray starts at a corner that wires go round: of an obstacle, of a stub, or of a wire that is drawn already. It runs
toward one of the corners of the clearance hull that face outward there.
"""

import math

import numpy as np

from router.draw.clearance_hull import ClearanceHull
from router.geometry.mesh import Mesh
from router.geometry.plane import nearest_on_path
from router.kernels.compiled import kernel, record, records
from router.model.arrays import Points, Records

RAY = record("x y clearance width", "face wall wire first_point end_point reach_back")
"""A ray from (x, y) toward the corner of the clearance hull between `face` and the next face.

- `clearance`: what the first wire that it crosses must keep from its source.
- `wire`: the wire that the source belongs to, or `NO_WIRE`. `width` is that wire's if the source is on its centre line,
  and otherwise 0.
- `wall`: where the ray's walk starts. If `first_point` equals `end_point`, the source is this wall's tail. Otherwise
  a polyline leads from the wall to the source: the points from `first_point` up to but not including `end_point`, in
  the array that is cast with the ray.
- `reach_back`: how far its spokes extend behind the source. The bend of a staircase may lie across the taut lines of
  other wires, which the spokes must still catch.
"""
NO_WIRE = -1


def corner_rays(mesh: Mesh, hull: ClearanceHull, least_clearance: float) -> Records:
    """The rays of all convex corners. The `least_clearance` leaves the inner side of a wire a length at each face."""
    corners = mesh.convex_corners()
    ray_corner, faces = hull.corners_within(corners.cone_start, corners.cone_size)
    walls = corners.wall[ray_corner]
    clearances = np.maximum(corners.clearance[ray_corner], least_clearance)
    return records(RAY, *mesh.tails[walls].T, clearances, 0, faces, walls, NO_WIRE)


def bend_rays(hull: ClearanceHull, wire: int, width: float, start_wall: int, points: Points, taut: Points) -> Records:
    """The rays from the outside of each bend of a wire at legal angles, whose `points` follow the line `taut`."""
    rays = np.empty(len(points) * hull.sides // 2, RAY)
    return rays[: _write_bend_rays(hull, wire, width, start_wall, points, taut, rays)]


@kernel
def _write_bend_rays(
    hull: ClearanceHull, wire: int, width: float, start_wall: int, points: Points, taut: Points, rays: Records
) -> int:
    """Fill `rays`, which has room for half a turn at each point, and return their number.

    A bend gets one ray for each face that it turns by. Each ray takes O(len(taut)).
    """
    sides = len(hull.stride)
    count = 0
    # Headings count faces, counter-clockwise from east.
    heading = 0
    for point in range(len(points) - 1):
        x, y = points[point, 0], points[point, 1]
        previous_heading = heading
        heading = round(math.atan2(points[point + 1, 1] - y, points[point + 1, 0] - x) * sides / math.tau)
        if point == 0:
            continue
        turn = (heading - previous_heading + sides // 2) % sides - sides // 2
        # The outside of a left turn is on the right, and that of a right turn on the left.
        first_face = previous_heading - sides // 4 if turn > 0 else heading + sides // 4
        for face in range(first_face, first_face + abs(turn)):
            squared_distance, _, _ = nearest_on_path(taut, x, y)
            ray = rays[count]
            ray.x, ray.y = x, y
            ray.clearance = hull.spacing
            ray.width = width
            ray.face = face % sides
            ray.wall = start_wall
            ray.wire = wire
            ray.first_point, ray.end_point = 0, point + 1
            ray.reach_back = int(2 * math.sqrt(squared_distance))
            count += 1
    return count
