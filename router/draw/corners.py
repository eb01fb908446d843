"""The points at which a taut wire may bend: the convex corners of obstacles, offset by the rules.

A line passes a *corner* without cutting into the obstacle if the sine of its angle to the tangent
there is at most `slack`.
"""

import math

from router.geometry.outline import reach_of, side_offset
from router.geometry.plane import ANY_ANGLE, DIAGONAL, HEADINGS, directions, nearest_on_path, span, unit
from router.geometry.space import EdgeIndex, Query, crosses_wire, is_clear
from router.kernels.compiled import Record, kernel, record, step
from router.model.arrays import Floats, Points, Records

CORNER = record("x y out_x out_y slack")
ANY_WAY = 2.0
"""A slack that no sine exceeds."""
# Vertices that turn less are part of a curve, and those that turn more get several corners.
_SMOOTH, _SHARP = math.cos(math.radians(15)), math.cos(math.radians(50))
# What rounding a corner to the grid can add to a short line's angle, as a sine.
_ROUNDED = 0.03
_MOST_PER_VERTEX = 20
# A pad of more edges is first looked at as a whole.
_ROUND = 12
_WAYS = directions(max(HEADINGS))


@step
def span_to(index: EdgeIndex, owner: int, west: float, south: float, east: float, north: float) -> float:
    """`span` between a box and an owner's bounding box."""
    box = index.owner[owner]
    dx, dy = max(box.west - east, west - box.east, 0.0), max(box.south - north, south - box.north, 0.0)
    return span(index.mode, dx, dy)


@step
def _compass(turn: int, turns: int) -> tuple[float, float]:
    way = turn * (len(_WAYS) // turns) % len(_WAYS)
    return _WAYS[way, 0], _WAYS[way, 1]


@step
def _normal(index: EdgeIndex, edge: int) -> tuple[float, float, float]:
    edges = index.edge
    return unit(edges[edge].y1 - edges[edge].y0, edges[edge].x0 - edges[edge].x1)


@step
def _level(index: EdgeIndex, edge: int, nx: float, ny: float, half: float) -> float:
    """How far along the normal n a centre line must pass the end of `edge`."""
    x, y, snap = index.edge[edge].x1, index.edge[edge].y1, index.snap
    level: float = x * nx + y * ny + index.edge[edge].clearance
    if index.mode == ANY_ANGLE and nx * ny != 0:
        return float(level + reach_of(index, half, 1.0, 1.0) + 2 * snap)
    # Merging a diagonal side with a round pad rounds its end, which can shift it by a unit.
    stride, level = snap * max(abs(nx), abs(ny)), level + 0.7 * (nx * ny != 0)
    return float(math.ceil((level + side_offset(index, half, nx, ny)) / stride - 1e-6) * stride)


@step
def _meeting(ax: float, ay: float, a_level: float, bx: float, by: float, b_level: float, row: Record) -> None:
    """Write the corner where two lines, given by their normals and levels, meet."""
    sine = ax * by - ay * bx
    row.x, row.y = (a_level * by - b_level * ay) / sine, (b_level * ax - a_level * bx) / sine
    row.out_x, row.out_y, _ = unit(ax + bx, ay + by)
    row.slack = abs(ax * row.out_y - ay * row.out_x) + _ROUNDED


@step
def _corners_after(index: EdgeIndex, owner: int, edge: int, half: float, rows: Records) -> int:
    """Write the corners that the vertex at the end of `edge` gives rise to, and return their number."""
    mode, following, count = index.mode, index.edge[edge].following, 0
    ax, ay, a_length = _normal(index, edge)
    bx, by, b_length = _normal(index, following)
    cosine = ax * bx + ay * by
    if ax * by - ay * bx <= 1e-7:
        return 0
    x, y = index.edge[edge].x1, index.edge[edge].y1
    if mode == ANY_ANGLE and (cosine < _SMOOTH or max(a_length, b_length) > 8 * half or owner >= index.first_wire):
        mx, my, _ = unit(ax + bx, ay + by)
        for piece in range(1 if cosine > _SHARP else 3):
            px, py = (mx, my) if piece == 2 else (ax, ay)
            qx, qy = (mx, my) if piece == 1 else (bx, by)
            p_level, q_level = (_level(index, edge, px, py, half), _level(index, edge, qx, qy, half))
            # Relative to the vertex, so that a slight bend loses no precision.
            _meeting(px, py, p_level - x * px - y * py, qx, qy, q_level - x * qx - y * qy, rows[count])
            rows[count].x += x
            rows[count].y += y
            count += 1
        return count

    # Otherwise wrap the obstacle in lines of the compass directions, which a whole bundle then shares.
    turns = HEADINGS[mode]
    first = math.ceil(math.atan2(ay, ax) * turns / (2 * math.pi) - 1e-9)
    for turn in range(first, first + turns // 2):
        nx, ny = _compass(turn, turns)
        if nx * by - ny * bx <= 1e-9:
            break
        level = _level(index, edge, nx, ny, half)
        qx, qy = _compass(turn + 1, turns)
        support, px, py, wrapped = edge, ax, ay, False
        while not wrapped:
            cx, cy, _ = _normal(index, index.edge[support].following)
            if px * cy - py * cx < -0.02:
                break
            wrapped = qx * cy - qy * cx >= -1e-9
            if not wrapped:
                support, px, py = index.edge[support].following, cx, cy
        if wrapped:
            _meeting(nx, ny, level, qx, qy, _level(index, support, qx, qy, half), rows[count])
            count += 1
        far = abs(index.edge[support].x1 - x) + abs(index.edge[support].y1 - y) > 16 * half
        if (far or not wrapped) and ax * ny - ay * nx > 1e-9:
            stride = index.snap * max(abs(nx), abs(ny))
            _meeting(nx, ny, level, -ny, nx, round((y * nx - x * ny) / stride) * stride, rows[count])
            if nx * ny != 0 and mode == DIAGONAL:
                rows[count].x = round(rows[count].x / index.snap) * index.snap
                rows[count].y = (level - rows[count].x * nx) / ny
            rows[count].out_x, rows[count].out_y, rows[count].slack = (nx, ny, _ROUNDED if mode != ANY_ANGLE else 0.4)
            count += 1
    return count


@step
def _detour(index: EdgeIndex, query: Query, west: float, south: float, east: float, north: float) -> float:
    """The least length of a wire by way of a box."""
    return span_to(index, query.start, west, south, east, north) + span_to(index, query.end, west, south, east, north)


@step
def _is_behind_a_wire(index: EdgeIndex, query: Query, path: Points, x: float, y: float, but_for: int) -> bool:
    _, px, py = nearest_on_path(path, x, y)
    return crosses_wire(index, query, px, py, x, y, but_for)


@step
def _is_hidden(index: EdgeIndex, query: Query, path: Points, pad: int, margin: float) -> bool:
    """Whether all corners of a box round a pad lie behind other wires."""
    box = index.owner[pad]
    for corner in range(4):
        x = box.west - margin if corner % 2 else box.east + margin
        y = box.south - margin if corner // 2 else box.north + margin
        if not _is_behind_a_wire(index, query, path, x, y, pad):
            return False
    return True


@kernel
def find_corners(
    index: EdgeIndex, query: Query, path: Floats, half: float, limit: float, near: float, rows: Records, count: int
) -> int:
    """Append the corners that a wire shorter than `limit` could use, and return the new count.

    Corners farther from `path` than `near`, or behind another wire as seen from it, are left out. So
    are all once `rows` is full.
    """
    for owner in range(len(index.owner) - 1, -1, -1):
        box = index.owner[owner]
        if owner == query.wire or box.first == box.last:
            continue
        margin = 2 * (index.edge[box.first].clearance + half)
        if _detour(index, query, box.west, box.south, box.east, box.north) > limit + 2 * margin:
            continue
        radius = (box.east - box.west + box.north - box.south) / 2 + margin + near
        x, y = (box.west + box.east) / 2, (box.south + box.north) / 2
        if near < math.inf and nearest_on_path(path, x, y)[0] > radius * radius:
            continue
        if owner < index.fence and box.last - box.first > _ROUND and _is_hidden(index, query, path, owner, margin):
            continue
        for edge in range(box.first, box.last):
            if count + _MOST_PER_VERTEX > len(rows):
                return count
            side, after = index.edge[edge], index.edge[index.edge[edge].following]
            x, y = side.x1, side.y1
            is_convex = (x - side.x0) * (after.y1 - y) > (y - side.y0) * (after.x1 - x)
            if not is_convex or _detour(index, query, x, y, x, y) > limit + 2 * margin:
                continue
            if owner >= index.first_wire and _is_behind_a_wire(index, query, path, x, y, owner):
                continue
            for row in range(count, count + _corners_after(index, owner, edge, half, rows[count:])):
                x, y = round(rows[row].x / index.snap) * index.snap, round(rows[row].y / index.snap) * index.snap
                if _detour(index, query, x, y, x, y) > limit:
                    continue
                if near < math.inf and nearest_on_path(path, x, y)[0] > near * near:
                    continue
                if _is_behind_a_wire(index, query, path, x, y, owner if owner < index.fence else -1):
                    continue
                if is_clear(index, query, x, y, x, y, half):
                    rows[count] = rows[row]
                    rows[count].x, rows[count].y, query.met[owner] = x, y, True
                    count += 1
    return count
