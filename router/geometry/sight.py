"""Find the gaps of a mesh: from each convex corner, the nearest point of each wall in sight."""

import math
from typing import Any, NamedTuple

import numpy as np

from router.geometry.mesh import Mesh
from router.geometry.plane import nearest_on
from router.geometry.walks import next_edge, previous_edge
from router.kernels.compiled import enlarged, kernel, record, shared, step
from router.model.arrays import Floats, Ints, Points, Records
from router.model.values import Point

# From a point on the wall `near` to one on `far`, which is `wraps` turns round the seam's centre further on.
GAP = record("x0 y0 x1 y1 length clearance", "near far wraps")
NOWHERE = 0.0, 1e30
"""A centre whose seam crosses nothing."""
_WEDGE = record("low high", "edge")
_GRAZING = 1e-9


class Places(NamedTuple):
    """A number for each wall, or -1 to leave it out: a corner keeps only its least gap to the walls of one number.

    The *seam* is the ray east from `centre`. `lap` counts its crossings from the start of a wall's ring to its tail.
    """

    place: Ints
    lap: Ints
    centre: Point


def gaps_in(mesh: Mesh, places: Places, sides: int, phase: float, reach: float | Floats) -> Records:
    """Lengths are measured by a polygon of `sides`, the first facing `phase`; or by a circle, for none.

    `reach` limits them, and may have a value for each half-edge.
    """
    walls, clearance, start, size = mesh.corners()
    # A shortest gap leaves its corner along a normal, give or take the polygon's faces.
    margin = 3 * np.pi / sides if sides else 1e-6
    reaches = np.broadcast_to(reach, len(mesh.edge))[walls]
    corners = np.column_stack([walls, clearance, start + size / 2, (size + margin) / 2, reaches])[
        places.place[walls] >= 0
    ]
    gaps, done, count = np.empty(1 << 14, GAP), 0, 0
    work = np.empty(len(mesh.edge) + 2, _WEDGE), np.zeros(places.place.max() + 1, np.int64)
    while done < len(corners):
        gaps = enlarged(gaps[:count], 4 * len(gaps) + len(mesh.rim))
        more, count = _look(mesh.edge, corners[done:], places, sides, float(phase), *work, gaps, count)
        done += more
    return gaps[:count]


@shared
def seam_crossing(ax: Any, ay: Any, bx: Any, by: Any, centre: Point) -> Any:
    """1 for a segment that crosses the seam northward, and -1 for one that does so southward."""
    x, y = centre
    side = (bx - ax) * (y - ay) - (by - ay) * (x - ax)
    return ((ay < y) & (by >= y) & (side > 0)) * 1 - ((ay >= y) & (by < y) & (side < 0)) * 1


def seam_crossings(starts: Floats, ends: Points, centre: Point) -> Ints:
    return np.asarray(seam_crossing(starts[:, 0], starts[:, 1], ends[:, 0], ends[:, 1], centre))


@step
def _bearing(dx: float, dy: float, ux: float, uy: float) -> float:
    """From -2 to 2, in the order of the angles from u to d. Those themselves take several times as long."""
    ahead, aside = ux * dx + uy * dy, ux * dy - uy * dx
    return math.copysign(1 - (ahead + 1e-30) / (abs(ahead) + abs(aside) + 1e-30), aside)


@kernel
def _look(
    edges: Records,
    corners: Points,
    places: Places,
    sides: int,
    phase: float,
    wedges: Records,
    best: Ints,
    gaps: Records,
    count: int,
) -> tuple[int, int]:
    """Widen a wedge of sight through the triangles, and keep the least gap to each place. Stops if `gaps` is full."""
    sector, (place, lap, centre) = 2 * math.pi / max(sides, 1), places
    for number in range(len(corners)):
        near, first, size = int(corners[number, 0]), count, 0
        x, y, ux, uy = edges[near].x, edges[near].y, math.cos(corners[number, 2]), math.sin(corners[number, 2])
        fan, widest = near, _bearing(math.cos(corners[number, 3]), math.sin(corners[number, 3]), 1.0, 0.0)
        while fan >= 0:
            wedges[size].low, wedges[size].high = -widest, widest
            wedges[size].edge, size, fan = next_edge(fan), size + 1, edges[previous_edge(fan)].twin
        while size:
            size -= 1
            far = wedges[size].edge
            tail, head = edges[far], edges[next_edge(far)]
            low = max(wedges[size].low, _bearing(tail.x - x, tail.y - y, ux, uy))
            high = min(wedges[size].high, _bearing(head.x - x, head.y - y, ux, uy))
            if low > high or nearest_on(x, y, tail.x, tail.y, head.x, head.y)[0] > corners[number, 4] ** 2:
                continue
            if tail.twin >= 0:
                for beyond in (next_edge(tail.twin), previous_edge(tail.twin)):
                    wedges[size].low, wedges[size].high, wedges[size].edge = low, high, beyond
                    size += 1
                continue
            wx, wy = head.x - tail.x, head.y - tail.y
            toward = math.atan2(-wx, wy)
            if sides:
                toward = phase + (math.floor((toward - phase) / sector) + 0.5) * sector
            dx, dy = math.cos(toward), math.sin(toward)
            share = min(max(((x - tail.x) * dy - (y - tail.y) * dx) / (wx * dy - wy * dx), 0.0), 1.0)
            dx, dy = tail.x + share * wx - x, tail.y + share * wy - y
            # A hidden point needs no gap: those by way of what hides it are tighter.
            if not low - _GRAZING <= _bearing(dx, dy, ux, uy) <= high + _GRAZING:
                continue
            length = math.sqrt(dx * dx + dy * dy)
            if sides:
                off = (math.atan2(dy, dx) - phase) / sector
                length *= math.cos((off - round(off)) * sector)
            wraps = lap[near] + seam_crossing(x, y, x + dx, y + dy, centre) - lap[far]
            wraps -= seam_crossing(tail.x, tail.y, x + dx, y + dy, centre)
            row, clearance = best[place[far]], corners[number, 1] + tail.clearance
            if not (first <= row < count and gaps[row].wraps == wraps and place[gaps[row].far] == place[far]):
                if count == len(gaps):
                    return number, first
                row, count = count, count + 1
            elif gaps[row].length - gaps[row].clearance <= length - clearance:
                continue
            gap, best[place[far]] = gaps[row], row
            gap.x0, gap.y0, gap.x1, gap.y1, gap.length, gap.clearance = x, y, x + dx, y + dy, length, clearance
            gap.near, gap.far, gap.wraps = near, far, wraps
    return len(corners), count
