"""How far each wire must stay from each corner, given the wires that lie between.

Distance is measured by a regular polygon. From each convex corner, a *ray* runs toward those of the
polygon's corners that face outward. Each wire that it crosses gets a *spoke*: the stretch of the ray that
the wires before it need. The wire must pass beyond the spoke's tip.
"""

import math

import numpy as np

from router.draw.clearance_hull import ClearanceHull
from router.geometry.mesh import HAIR, Mesh
from router.geometry.plane import nearest_on, nearest_on_path
from router.geometry.sketch import Strands, going_left
from router.geometry.walks import ARRIVED, NUDGE, WALLED, extend, facing, left_of, new_walk, next_edge, previous_edge
from router.kernels.compiled import Record, kernel, record, records, step
from router.model.arrays import Floats, Ints, Mask, Points, Records

# A ray starts at a corner of `wall`, or is led there from that wall by the points from `first` to `last`.
# It runs between `face` and the next. `width` is that of `wire` if the ray starts on its centre line.
# Such a corner may lie across the taut lines of other wires, so its spokes reach back by `behind`.
RAY = record("x y clearance width", "face wall wire first last behind")
# `at`, `low` and `high` are places on the wire's walk: of the tip, and of the whole spoke. An obstacle
# on the wire's left has `side` 1.
SPOKE = record("x y from_x from_y at low high side")
# There is one for each ray and each wire that it crosses, so they are stored small. Places are halves, which are exact.
# The row `root` has the point from which the ray's spokes start, and `next` chains those of a wire.
_FIELDS = {"x": "f8", "y": "f8", "at": "f4", "low": "f4", "high": "f4", "side": "i4", "root": "i4", "next": "i4"}
_STORED = np.dtype((np.record, list(_FIELDS.items())))
# The room that a ray has to spare, and the wall at its end.
SLACK = record("spare", "wall")
_FAR = 1e10


class Spokes:
    """The spokes cast so far, for wires of these `widths`. One that `is_drawn` shields those behind it."""

    def __init__(self, mesh: Mesh, strands: Strands, gauge: ClearanceHull, widths: Ints) -> None:
        self.mesh, self.strands, self.gauge, self.widths = mesh, strands, gauge, widths.astype(np.float64)
        self.is_drawn = np.zeros(len(widths), np.bool_)
        self._latest, self._rows, self._used = np.full(len(widths), -1), np.empty(1 << 14, _STORED), 0
        self._walk, self._own, self._earlier = new_walk(mesh), np.empty(0, SPOKE), (self._latest.copy(), 0)

    def cast(self, rays: Records, points: Points, keep: bool = True) -> Records:
        """Each ray's `SLACK`. With `keep`, its spokes bind the wires from now on."""
        slack, done, points = np.zeros(len(rays), SLACK), 0, points + NUDGE
        self._earlier = self._latest.copy(), self._used
        while True:
            more, self._used = _cast(
                *(self.mesh.edge, self.strands, self.gauge, self.widths, self.is_drawn, rays[done:], points),
                *(self._walk, keep, self._rows, self._used, self._latest, slack[done:]),
            )
            if (done := done + more) == len(rays):
                return slack
            self._rows.resize(3 * len(self._rows) // 2, refcheck=False)

    def take_back(self) -> None:
        """Forget the spokes of the last cast."""
        self._latest, self._used = self._earlier

    def of(self, wire: int) -> Records:
        """A wire's spokes, valid until the next call."""
        while (count := _gather(self._rows, self._latest[wire], self._own)) > len(self._own):
            self._own = np.empty(2 * count, SPOKE)
        return self._own[:count]


def corner_rays(mesh: Mesh, gauge: ClearanceHull, least: float) -> Records:
    """The rays of all convex corners. No clearance is below `least`, so that a wire's inner side keeps a length."""
    walls, clearance, start, size = mesh.corners()
    corner, face = gauge.faces_within(start, size)
    return records(RAY, *mesh.tails[walls[corner]].T, np.maximum(clearance[corner], least), 0, face, walls[corner], -1)


def bend_rays(gauge: ClearanceHull, wire: int, width: float, foot: int, points: Points, taut: Points) -> Records:
    """The rays of a wire at legal angles, whose `points` were made from the line `taut`."""
    rays = np.empty(len(points) * gauge.sides // 2, RAY)
    return rays[: _bend_rays(gauge, wire, width, foot, points, taut, rays)]


@kernel
def _bend_rays(
    gauge: ClearanceHull, wire: int, width: float, foot: int, points: Points, taut: Points, rays: Records
) -> int:
    sides, count, before = len(gauge.stride), 0, 0
    for at in range(len(points) - 1):
        x, y = points[at, 0], points[at, 1]
        after = round(math.atan2(points[at + 1, 1] - y, points[at + 1, 0] - x) * sides / math.tau)
        turn = (after - before + sides // 2) % sides - sides // 2 if at else 0
        first, before = before - sides // 4 if turn > 0 else after + sides // 4, after
        for face in range(first, first + abs(turn)):
            ray, count = rays[count], count + 1
            ray.x, ray.y, ray.clearance, ray.width, ray.face = x, y, gauge.spacing, width, face % sides
            ray.wall, ray.wire, ray.first, ray.last = foot, wire, 0, at + 1
            ray.behind = int(2 * math.sqrt(nearest_on_path(taut, x, y)[0]))
    return count


@kernel
def _gather(rows: Records, row: int, own: Records) -> int:
    """Count a chain's rows, and copy those that there is room for."""
    count = 0
    while row >= 0:
        stored = rows[row]
        if count < len(own):
            spoke, root = own[count], rows[stored.root]
            spoke.x, spoke.y, spoke.from_x, spoke.from_y = stored.x, stored.y, root.x, root.y
            spoke.at, spoke.low, spoke.high, spoke.side = stored.at, stored.low, stored.high, stored.side
        count, row = count + 1, stored.next
    return count


@step
def _up(gauge: ClearanceHull, face: int, level: float) -> float:
    stride: float = gauge.stride[face]
    return math.ceil((level - 2 * HAIR * (stride > 0.5)) / stride - 1e-6) * stride


@step
def _gap(gauge: ClearanceHull, face: int, level: float, clearance: float) -> float:
    # Merging a diagonal side with a round pad rounds its end, which can shift it by a unit.
    return _up(gauge, face, level + clearance + 0.7 * (gauge.normal[face, 0] * gauge.normal[face, 1] != 0))


@step
def _half(gauge: ClearanceHull, face: int, width: float) -> float:
    is_exact = width == 0 or (gauge.is_exact_on_axes and gauge.normal[face, 0] * gauge.normal[face, 1] == 0)
    return math.ceil(width / 2 / gauge.stride[face] - 1e-9) * gauge.stride[face] + gauge.reserve * (not is_exact)


@step
def _corner(gauge: ClearanceHull, a: int, a_level: float, b: int, b_level: float) -> tuple[float, float]:
    ax, ay, bx, by = gauge.normal[a, 0], gauge.normal[a, 1], gauge.normal[b, 0], gauge.normal[b, 1]
    sine = ax * by - ay * bx
    return (a_level * by - b_level * ay) / sine, (b_level * ax - a_level * bx) / sine


@step
def _ray_walk(edges: Records, ray: Record, points: Points, dx: float, dy: float, walk: Ints) -> tuple[int, int, float]:
    """The size of a ray's walk, the step at which the ray itself may start, and its hit's place on the last wall.

    The size is 0 if the ray is lost, and negative if its start lies behind a wall.
    """
    walk[0], size, x, y = ray.wall, 1, ray.x, ray.y
    if ray.first == ray.last:
        walk[0] = facing(edges, ray.wall, x, y, dx, dy)
    for at in range(ray.first, ray.last):
        # A corner may lie on a wall, so the last leg stops short of it.
        x, y = 0.9 * ray.x + 0.1 * points[at, 0], 0.9 * ray.y + 0.1 * points[at, 1]
        if at + 1 < ray.last:
            x, y = points[at + 1, 0], points[at + 1, 1]
        size, end = extend(edges, walk, size, points[at, 0], points[at, 1], x, y)
        if end != ARRIVED:
            return -size * (end == WALLED and at == ray.last - 2), 0, 0.0
    size, end = extend(edges, walk, size, x, y, x + _FAR * dx, y + _FAR * dy)
    start = size - 1
    while start > 1 and left_of(edges, walk[start - 1], x, y) > 0:
        start -= 1
    tail, head = edges[walk[size - 1]], edges[next_edge(walk[size - 1])]
    ux, uy = tail.x - head.x, tail.y - head.y
    hit = ((x - head.x) * dy - (y - head.y) * dx) / (ux * dy - uy * dx) * math.sqrt(ux * ux + uy * uy)
    return size * (end == WALLED), start, hit


@step
def _shared_steps(edges: Records, strands: Strands, walk: Ints, at: int, place: int, sense: int) -> int:
    """For how many steps before `at` the ray has run beside the wire that is at `place`."""
    wire, shared = strands.wire[place], 0
    while shared < at and strands.start[wire] <= place - sense * (shared + 1) < strands.start[wire + 1]:
        edge = walk[at - shared - 1]
        if strands.step[place - sense * (shared + 1)] != (edge if sense > 0 else edges[edge].twin):
            break
        shared += 1
    return shared


@kernel
def _cast(
    edges: Records,
    strands: Strands,
    gauge: ClearanceHull,
    widths: Floats,
    is_drawn: Mask,
    rays: Records,
    points: Points,
    walk: Ints,
    keep: bool,
    rows: Records,
    used: int,
    latest: Ints,
    slack: Records,
) -> tuple[int, int]:
    """Cast rays until `rows` may run out. A ray crosses a wire only when it must: where their walks part."""
    count = strands.load
    for number in range(len(rays)):
        ray = rays[number]
        a, b = ray.face, (ray.face + 1) % len(gauge.stride)
        dx, dy = gauge.normal[a, 0] + gauge.normal[b, 0], gauge.normal[a, 1] + gauge.normal[b, 1]
        size, tip_at, hit = _ray_walk(edges, ray, points, dx, dy, walk)
        most = 0
        for at in range(size):
            most += count[walk[at]]
        if used + min(most, 64 * len(widths)) >= len(rows):
            return number, used
        slack[number].spare, slack[number].wall = math.inf, -1
        if size < 0:
            wall, head, slack[number].wall = edges[walk[-size - 1]], edges[next_edge(walk[-size - 1])], walk[-size - 1]
            apart = left_of(edges, walk[-size - 1], ray.x, ray.y) / math.hypot(head.x - wall.x, head.y - wall.y)
            slack[number].spare = apart - wall.clearance - ray.width / 2
        if size <= 0:
            continue
        width, a_half, b_half = ray.width, _half(gauge, a, ray.width), _half(gauge, b, ray.width)
        a_level = ray.x * gauge.normal[a, 0] + ray.y * gauge.normal[a, 1] + a_half
        b_level = ray.x * gauge.normal[b, 0] + ray.y * gauge.normal[b, 1] + b_half
        clearance, slot, crossed, binds = ray.clearance, 0, -1, keep
        root, used, back = used, used + keep, ray.behind / math.sqrt(dx * dx + dy * dy)
        rows[root].x, rows[root].y = ray.x - back * dx, ray.y - back * dy
        for at in range(size):
            edge = walk[at]
            entry, wires, goal = edges[edge].twin if at else edge, count[edge], 0
            if at == size - 1:
                while goal < wires and strands.foot[strands.on_edge[strands.first[edge] + goal]] < hit:
                    goal += 1
            elif walk[at + 1] == entry:
                break
            elif walk[at + 1] == previous_edge(entry):
                goal = min(slot, going_left(count, entry))
            else:
                goal = max(slot, going_left(count, entry))
            while slot != goal:
                rightward = 1 if goal > slot else -1
                passed, slot = slot - (rightward < 0), slot + rightward
                place = strands.on_edge[strands.first[edge] + (passed if at else wires - 1 - passed)]
                wire = strands.wire[place]
                if wire == ray.wire and crossed < 0:
                    continue
                sense = 1 if strands.step[place] == edge else -1
                if edges[edge].twin < 0:
                    sense = 1 if (place == strands.start[wire]) == (at == 0) else -1
                elif not at:
                    sense = -sense
                if widths[wire] != width:
                    width, a_half, b_half = widths[wire], _half(gauge, a, widths[wire]), _half(gauge, b, widths[wire])
                a_level, b_level = _gap(gauge, a, a_level, clearance), _gap(gauge, b, b_level, clearance)
                x, y = _corner(gauge, a, a_level + a_half, b, b_level + b_half)
                a_level, b_level, clearance = a_level + 2 * a_half, b_level + 2 * b_half, gauge.spacing
                crossed, binds = wire, binds and not is_drawn[wire]
                while tip_at < size and left_of(edges, walk[tip_at], x, y) < 0:
                    tip_at += 1
                if binds and tip_at < size and used < len(rows):
                    shared = _shared_steps(edges, strands, walk, at, place, sense)
                    parted, row = place - strands.start[wire] + 0.5 * sense, rows[used]
                    row.x, row.y, row.side, row.root = x, y, rightward * sense, root
                    row.at = parted - sense * min(max(at + 1 - tip_at, 0), shared + 1)
                    met = parted - sense * (shared + 1)
                    row.low, row.high, row.next = min(row.at, met), max(row.at, met), latest[wire]
                    if back:
                        row.low, row.high = -math.inf, math.inf
                    latest[wire], used = used, used + 1
            if at < size - 1 and walk[at + 1] == next_edge(entry):
                slot += count[walk[at + 1]] - wires
        wall, head = edges[walk[size - 1]], edges[next_edge(walk[size - 1])]
        x, y = _corner(gauge, a, a_level, b, b_level)
        apart = math.sqrt(nearest_on(x, y, wall.x, wall.y, head.x, head.y)[0])
        first, last = strands.step[strands.start[max(crossed, 0)]], strands.step[strands.start[crossed + 1] - 1]
        # The last wire that was crossed may land on the wall's pad.
        if crossed < 0 or wall.owner not in (edges[first].owner, edges[last].owner):
            slack[number].wall = walk[size - 1]
            slack[number].spare = math.copysign(apart, left_of(edges, walk[size - 1], x, y)) - wall.clearance
    return len(rays), used
