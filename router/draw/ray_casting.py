"""The kernel that casts rays through a sketch. `spokes` defines the words.

Each ray takes three steps:

1. `_walk_ray` follows it through the mesh to a wall.
2. `_cross_wires` finds the wires that it must cross on the way, and gives each a spoke.
3. `_write_slack` measures the room that is left before the wall.

Wires have no shapes yet, only walks. So a ray stays on its side of a wire for as long as the two cross the same edges,
and crosses it only where their walks part.
"""

import math
from typing import NamedTuple

import numpy as np

from router.draw.clearance_hull import ClearanceHull
from router.draw.rays import NO_WIRE
from router.geometry.mesh import HAIR
from router.geometry.plane import DIAGONAL_MERGE_SHIFT, meeting_point, nearest_on_segment
from router.geometry.sketch import WireOrder, count_going_left
from router.geometry.walks import ARRIVED, LOST, WALLED, edge_facing, extend_walk, left_of, next_edge, previous_edge
from router.kernels.compiled import Record, inlined, kernel, record, step
from router.model.arrays import Floats, Ints, Mask, Points, Records

_STORED_FIELDS = {"x": "f8", "y": "f8", "position": "f4", "low": "f4", "high": "f4", "side": "i4"}
STORED_SPOKE = np.dtype((np.record, [*_STORED_FIELDS.items(), ("root", "i4"), ("earlier", "i4")]))
"""A compact `SPOKE`, since there is one for each ray and each wire that it crosses. Positions are exact in 32 bits.

`root` is the index of a record whose (x, y) is the root of all the ray's spokes. `earlier` is the index of the wire's
previous spoke, or `NO_SPOKE`.
"""
NO_SPOKE = -1
SLACK = record("spare", "wall")
"""The room that a ray has to `spare`, negative if its wires do not fit, and the `wall` at its end.

If no wall limits the ray, these are infinity and -1.
"""

# In database units: beyond any chip.
_FAR = 1e10
# A ray is cast only if the store has room for it to cross every wire so many times. Further spokes are dropped.
_MOST_CROSSINGS_PER_WIRE = 64
# Beside the statuses of a walk: the polyline that leads to the ray's source runs into a wall just before it.
_STARTS_BEHIND_WALL = 3


class Scene(NamedTuple):
    """What rays are cast through.

    Attributes:
        edges: The half-edges of the mesh.
        widths: For each wire, its width, and `is_drawn` whether it shields the wires behind it from new spokes.
        walk: Scratch space for the walk of the ray that is being cast.
    """

    edges: Records
    order: WireOrder
    hull: ClearanceHull
    widths: Floats
    is_drawn: Mask
    walk: Ints


class SpokeStore(NamedTuple):
    """Where spokes go, if they `are_kept`. `latest` has, for each wire, the index of its latest one in `spokes`."""

    spokes: Records
    latest: Ints
    are_kept: bool


class _RayWalk(NamedTuple):
    """The `size` steps of a ray in `Scene.walk`. A ray that could be followed has the `status` `WALLED`.

    The steps before `first_ahead` lie behind the source. The ray meets its last wall `from_wall_head` from the head.
    """

    status: int
    size: int
    first_ahead: int
    from_wall_head: float


class _Front(NamedTuple):
    """The far side of what a ray has crossed so far, as its offsets along the normals of the ray's two faces a and b.

    The next wire keeps `clearance` from it. The last one has its centre line at (tip_x, tip_y). Its `width` and its
    half widths along the two normals are kept, since the next wire mostly has the same.
    """

    a_offset: float
    b_offset: float
    clearance: float
    tip_x: float
    tip_y: float
    width: float
    a_half: float
    b_half: float


class _Crossing(NamedTuple):
    """The ray crosses a wire in the triangle after its own step `ray_step`, which is on the edge of `wire_step`.

    `sense` is 1 if the two run the same way over that edge, and `rightward` is 1 if the ray crosses from its own left
    to its right. Otherwise they are -1.
    """

    ray_step: int
    wire_step: int
    sense: int
    rightward: int


@kernel
def cast_rays(
    scene: Scene, rays: Records, points: Points, store: SpokeStore, used: int, slack: Records
) -> tuple[int, int]:
    """Cast `RAY` records one after the other, and write a `SLACK` for each.

    `points` (n, 2) holds the nudged polylines that lead to their sources. Spokes are appended to the `used` records of
    the store, and chained to their wires. Stops before a ray for which the store may be too small.

    Returns the number of rays that are done, and the number of records now in use. A ray takes O(1) for each triangle,
    and for each wire that it crosses as long as it has run beside that.
    """
    for number in range(len(rays)):
        ray = rays[number]
        ray_walk = _walk_ray(scene, ray, points)
        if used + _most_spokes(scene, ray_walk) >= len(store.spokes):
            return number, used
        slack[number].spare = math.inf
        slack[number].wall = -1
        if ray_walk.status == _STARTS_BEHIND_WALL:
            _write_slack_behind_wall(scene.edges, ray, scene.walk[ray_walk.size - 1], slack[number])
        elif ray_walk.status == WALLED:
            front, last_wire, used = _cross_wires(scene, ray, ray_walk, store, used)
            _write_slack(scene, ray, scene.walk[ray_walk.size - 1], front, last_wire, slack[number])
    return len(rays), used


@inlined
def _faces_of(hull: ClearanceHull, ray: Record) -> tuple[int, int]:
    return ray.face, (ray.face + 1) % len(hull.stride)


@inlined
def _direction_of(hull: ClearanceHull, ray: Record) -> tuple[float, float]:
    """A vector along the ray, not of unit length."""
    a, b = _faces_of(hull, ray)
    return hull.normal[a, 0] + hull.normal[b, 0], hull.normal[a, 1] + hull.normal[b, 1]


@inlined
def _walk_ray(scene: Scene, ray: Record, points: Points) -> _RayWalk:
    """Write the walk from the ray's wall to its source, and from there straight on, into `scene.walk`."""
    edges, walk = scene.edges, scene.walk
    dx, dy = _direction_of(scene.hull, ray)
    x, y = ray.x, ray.y
    walk[0] = edge_facing(edges, ray.wall, x, y, dx, dy) if ray.first_point == ray.end_point else ray.wall
    size = 1
    for point in range(ray.first_point, ray.end_point):
        if point + 1 < ray.end_point:
            x, y = points[point + 1, 0], points[point + 1, 1]
        else:
            # The source may lie on a wall, so the last leg stops a little short of it.
            x, y = 0.9 * ray.x + 0.1 * points[point, 0], 0.9 * ray.y + 0.1 * points[point, 1]
        size, status = extend_walk(edges, walk, size, points[point, 0], points[point, 1], x, y)
        if status != ARRIVED:
            ends_behind_wall = status == WALLED and point == ray.end_point - 2
            return _RayWalk(_STARTS_BEHIND_WALL if ends_behind_wall else LOST, size, 0, 0.0)

    size, status = extend_walk(edges, walk, size, x, y, x + _FAR * dx, y + _FAR * dy)
    first_ahead = size - 1
    while first_ahead > 1 and left_of(edges, walk[first_ahead - 1], x, y) > 0:
        first_ahead -= 1
    tail, head = edges[walk[size - 1]], edges[next_edge(walk[size - 1])]
    ux, uy = tail.x - head.x, tail.y - head.y
    share = ((x - head.x) * dy - (y - head.y) * dx) / (ux * dy - uy * dx)
    return _RayWalk(status, size, first_ahead, share * math.sqrt(ux * ux + uy * uy))


@inlined
def _most_spokes(scene: Scene, ray_walk: _RayWalk) -> int:
    """The room that a ray is to find in the store."""
    if ray_walk.status != WALLED:
        return 0
    wires_met = 0
    for ray_step in range(ray_walk.size):
        wires_met += scene.order.load[scene.walk[ray_step]]
    return min(wires_met, _MOST_CROSSINGS_PER_WIRE * len(scene.widths))


@inlined
def _cross_wires(
    scene: Scene, ray: Record, ray_walk: _RayWalk, store: SpokeStore, used: int
) -> tuple[_Front, int, int]:
    """Move the front out over each wire that the ray must cross, and store the spokes of those.

    Returns the final front, the last wire that was crossed or `NO_WIRE`, and the number of records now in use.
    """
    edges, order, walk = scene.edges, scene.order, scene.walk
    root = used
    _write_root(scene.hull, ray, store.spokes[root])
    is_binding = store.are_kept
    if is_binding:
        used += 1
    front = _front_at_source(scene.hull, ray)
    last_wire = NO_WIRE
    # This is the ray's first step that lies beyond the latest tip.
    beyond_tip = ray_walk.first_ahead
    # So many of the wires on the present edge are to the left of the ray.
    rank = 0
    for ray_step in range(ray_walk.size):
        edge = walk[ray_step]
        entry = edges[edge].twin if ray_step else edge
        is_last = ray_step == ray_walk.size - 1
        if is_last:
            goal_rank = _rank_on_wall(order, edge, ray_walk.from_wall_head)
        elif walk[ray_step + 1] == entry:
            # The ray runs straight back into the wall that it starts from.
            break
        elif walk[ray_step + 1] == previous_edge(entry):
            # To leave on the left, it must be to the left of all wires that leave on the right, and vice versa.
            goal_rank = min(rank, count_going_left(order.load, entry))
        else:
            goal_rank = max(rank, count_going_left(order.load, entry))

        while rank != goal_rank:
            crossing = _next_crossing(scene, ray_step, rank, goal_rank)
            rank += crossing.rightward
            wire = order.step_wire[crossing.wire_step]
            if wire == ray.wire and last_wire == NO_WIRE:
                continue
            last_wire = wire
            front = _front_beyond_wire(scene.hull, ray, front, scene.widths[wire])
            is_binding = is_binding and not scene.is_drawn[wire]
            while beyond_tip < ray_walk.size and left_of(edges, walk[beyond_tip], front.tip_x, front.tip_y) < 0:
                beyond_tip += 1
            # A tip beyond the last wall binds nothing, as there is no room to go round it.
            if is_binding and beyond_tip < ray_walk.size and used < len(store.spokes):
                spoke = store.spokes[used]
                _write_spoke(scene, ray, crossing, front, beyond_tip, spoke)
                spoke.root = root
                spoke.earlier = store.latest[wire]
                store.latest[wire] = used
                used += 1

        if not is_last and walk[ray_step + 1] == next_edge(entry):
            # On leaving by the right, it is the number of wires to the right of the ray that stays the same.
            rank += order.load[walk[ray_step + 1]] - order.load[edge]
    return front, last_wire, used


@inlined
def _rank_on_wall(order: WireOrder, wall: int, from_head: float) -> int:
    """How many wires end on a wall to the left of the point that is this far from its head."""
    first = order.first_crossing[wall]
    rank = 0
    while rank < order.load[wall] and order.from_wall_head[order.crossing_step[first + rank]] < from_head:
        rank += 1
    return rank


@inlined
def _next_crossing(scene: Scene, ray_step: int, rank: int, goal_rank: int) -> _Crossing:
    """The crossing that takes the ray one wire from `rank` toward `goal_rank`."""
    order = scene.order
    edge = scene.walk[ray_step]
    rightward = 1 if goal_rank > rank else -1
    wire_rank = rank if goal_rank > rank else rank - 1
    # Wires are listed as seen when leaving a triangle, but the ray enters one by its first half-edge.
    is_entering = ray_step == 0
    if is_entering:
        wire_rank = order.load[edge] - 1 - wire_rank
    wire_step = order.crossing_step[order.first_crossing[edge] + wire_rank]
    if scene.edges[edge].twin < 0:
        wire_is_entering = wire_step == order.first_step[order.step_wire[wire_step]]
    else:
        wire_is_entering = order.step_edge[wire_step] != edge
    return _Crossing(ray_step, wire_step, 1 if wire_is_entering == is_entering else -1, rightward)


@inlined
def _write_root(hull: ClearanceHull, ray: Record, root: Record) -> None:
    dx, dy = _direction_of(hull, ray)
    back = ray.reach_back / math.sqrt(dx * dx + dy * dy)
    root.x, root.y = ray.x - back * dx, ray.y - back * dy


@inlined
def _write_spoke(scene: Scene, ray: Record, crossing: _Crossing, front: _Front, beyond_tip: int, spoke: Record) -> None:
    """Write a spoke's tip, its side, and its positions on the wire."""
    order, sense = scene.order, crossing.sense
    spoke.x, spoke.y = front.tip_x, front.tip_y
    spoke.side = crossing.rightward * sense
    # These are the wire's positions where it parts from the ray, and where the two first met.
    shared = _steps_side_by_side(scene, crossing)
    parted = crossing.wire_step - order.first_step[order.step_wire[crossing.wire_step]] + 0.5 * sense
    met = parted - sense * (shared + 1)
    steps_back_to_tip = min(max(crossing.ray_step + 1 - beyond_tip, 0), shared + 1)
    position = parted - sense * steps_back_to_tip
    spoke.position = position
    if ray.reach_back:
        # What lies behind the source is off the ray's walk, so it may meet the wire anywhere.
        spoke.low, spoke.high = -math.inf, math.inf
    else:
        spoke.low, spoke.high = min(position, met), max(position, met)


@inlined
def _steps_side_by_side(scene: Scene, crossing: _Crossing) -> int:
    """For how many steps before that of the crossing the ray has run beside the wire."""
    order = scene.order
    wire = order.step_wire[crossing.wire_step]
    shared = 0
    while shared < crossing.ray_step:
        wire_step = crossing.wire_step - crossing.sense * (shared + 1)
        if not order.first_step[wire] <= wire_step < order.first_step[wire + 1]:
            break
        edge = scene.walk[crossing.ray_step - shared - 1]
        if order.step_edge[wire_step] != (edge if crossing.sense > 0 else scene.edges[edge].twin):
            break
        shared += 1
    return shared


@inlined
def _front_at_source(hull: ClearanceHull, ray: Record) -> _Front:
    a, b = _faces_of(hull, ray)
    a_half, b_half = _half_width(hull, a, ray.width), _half_width(hull, b, ray.width)
    a_offset = ray.x * hull.normal[a, 0] + ray.y * hull.normal[a, 1] + a_half
    b_offset = ray.x * hull.normal[b, 0] + ray.y * hull.normal[b, 1] + b_half
    return _Front(a_offset, b_offset, ray.clearance, ray.x, ray.y, ray.width, a_half, b_half)


@inlined
def _front_beyond_wire(hull: ClearanceHull, ray: Record, front: _Front, width: float) -> _Front:
    """The front after one more wire, laid as close as its clearance and the grid allow."""
    a, b = _faces_of(hull, ray)
    a_half, b_half = front.a_half, front.b_half
    if width != front.width:
        a_half, b_half = _half_width(hull, a, width), _half_width(hull, b, width)
    a_near = _next_side(hull, a, front.a_offset, front.clearance)
    b_near = _next_side(hull, b, front.b_offset, front.clearance)
    x, y = _corner_between(hull, a, a_near + a_half, b, b_near + b_half)
    return _Front(a_near + 2 * a_half, b_near + 2 * b_half, hull.spacing, x, y, width, a_half, b_half)


@step
def _half_width(hull: ClearanceHull, face: int, width: float) -> float:
    """The room that half of a wire takes along a face's normal, with its reserve for rounding."""
    half: float = math.ceil(width / 2 / hull.stride[face] - 1e-9) * hull.stride[face]
    is_on_axis = hull.normal[face, 0] * hull.normal[face, 1] == 0
    if width == 0 or (hull.is_exact_on_axes and is_on_axis):
        return half
    return half + hull.reserve


@step
def _next_side(hull: ClearanceHull, face: int, offset: float, clearance: float) -> float:
    """The least offset, along a face's normal, of a wire's side that keeps the clearance from this `offset`."""
    stride: float = hull.stride[face]
    least = offset + clearance
    if hull.normal[face, 0] * hull.normal[face, 1] != 0:
        least += DIAGONAL_MERGE_SHIFT
    if stride > 0.5:
        # On a real grid, the hair by which the mesh may have grown an obstacle must not cost a whole step.
        least -= 2 * HAIR
    return math.ceil(least / stride - 1e-6) * stride


@inlined
def _corner_between(hull: ClearanceHull, a: int, a_offset: float, b: int, b_offset: float) -> tuple[float, float]:
    return meeting_point(hull.normal[a, 0], hull.normal[a, 1], a_offset, hull.normal[b, 0], hull.normal[b, 1], b_offset)


@inlined
def _write_slack(scene: Scene, ray: Record, wall: int, front: _Front, last_wire: int, slack: Record) -> None:
    """Write the room between the ray's final front and its last wall, unless the last wire ends on that wall's pad."""
    edges, order = scene.edges, scene.order
    tail, head = edges[wall], edges[next_edge(wall)]
    if last_wire != NO_WIRE:
        start_wall = order.step_edge[order.first_step[last_wire]]
        end_wall = order.step_edge[order.first_step[last_wire + 1] - 1]
        if tail.owner in (edges[start_wall].owner, edges[end_wall].owner):
            return
    a, b = _faces_of(scene.hull, ray)
    x, y = _corner_between(scene.hull, a, front.a_offset, b, front.b_offset)
    squared_distance, _, _ = nearest_on_segment(x, y, tail.x, tail.y, head.x, head.y)
    slack.spare = math.copysign(math.sqrt(squared_distance), left_of(edges, wall, x, y)) - tail.clearance
    slack.wall = wall


@inlined
def _write_slack_behind_wall(edges: Records, ray: Record, wall: int, slack: Record) -> None:
    """Write by how much a source that lies behind a wall is too near to it."""
    tail, head = edges[wall], edges[next_edge(wall)]
    distance = left_of(edges, wall, ray.x, ray.y) / math.hypot(head.x - tail.x, head.y - tail.y)
    slack.spare = distance - tail.clearance - ray.width / 2
    slack.wall = wall
