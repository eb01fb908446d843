"""The points at which a taut wire may bend: the convex corners of obstacles, offset by the rules.

A *corner* is a row (x, y, outward x, outward y, slack). A line passes it without cutting into the
obstacle if the sine of its angle to the tangent there is at most `slack`.
"""

import math

from router.compiled import Array, kernel, step
from router.geometry.outline import reach_of, side_offset, unit
from router.geometry.space import (
    ANY_ANGLE,
    DIAGONAL,
    FENCE,
    FIRST_EDGE,
    FIRST_WIRE,
    IGNORED,
    LAST_EDGE,
    MET,
    MODE,
    NEXT,
    SNAP,
    SQUARE,
    WIRED,
    EdgeIndex,
    blocker,
    nearest_on,
    room_at,
)

X, Y, OUT_X, OUT_Y, SLACK = range(5)
_SMOOTH = math.cos(math.radians(15))
_SHARP = math.cos(math.radians(50))


@step
def span(mode: int, dx: float, dy: float) -> float:
    """The length of the shortest wire that covers (dx, dy) at the permitted angles."""
    if mode == ANY_ANGLE:
        return math.sqrt(dx * dx + dy * dy)
    longer, shorter = max(abs(dx), abs(dy)), min(abs(dx), abs(dy))
    return longer + (shorter if mode == SQUARE else (math.sqrt(2.0) - 1) * shorter)


@step
def span_to(index: EdgeIndex, owner: int, west: float, south: float, east: float, north: float) -> float:
    """`span` between a box and an owner's bounding box."""
    box = index.owner_box
    dx = max(box[owner, 0] - east, west - box[owner, 2], 0.0)
    dy = max(box[owner, 1] - north, south - box[owner, 3], 0.0)
    return span(index.whole[MODE], dx, dy)


@step
def _normal(index: EdgeIndex, edge: int) -> tuple[float, float, float]:
    edges = index.edge
    return unit(edges[edge, 3] - edges[edge, 1], edges[edge, 0] - edges[edge, 2])


@step
def _compass(turn: int, turns: int) -> tuple[float, float]:
    x, y = math.cos(turn * 2 * math.pi / turns), math.sin(turn * 2 * math.pi / turns)
    return x * (abs(x) > 1e-9), y * (abs(y) > 1e-9)


@step
def _level(index: EdgeIndex, owner: int, edge: int, nx: float, ny: float, half: float, room: float) -> float:
    """How far along the normal n a centre line must pass the end of `edge`."""
    x, y, snap = index.edge[edge, 2], index.edge[edge, 3], index.number[SNAP]
    level: float = x * nx + y * ny + index.edge[edge, 4]
    if owner != index.whole[FENCE]:
        level += (1 + (owner >= index.whole[FIRST_WIRE])) * 1.05 * room_at(index, x, y, room)
    if index.whole[MODE] == ANY_ANGLE and nx * ny != 0:
        return float(level + reach_of(index, half, 1.0, 1.0) + 2 * snap)
    # Merging a diagonal side with a round pad rounds its end, which can shift it by a unit.
    stride, level = snap * max(abs(nx), abs(ny)), level + 0.7 * (nx * ny != 0)
    return float(math.ceil((level + side_offset(index, half, nx, ny)) / stride - 1e-6) * stride)


@step
def _meeting(ax: float, ay: float, a_level: float, bx: float, by: float, b_level: float, row: Array) -> None:
    """Write the corner where two lines, given by their normals and levels, meet."""
    sine = ax * by - ay * bx
    row[X], row[Y] = (a_level * by - b_level * ay) / sine, (b_level * ax - a_level * bx) / sine
    row[OUT_X], row[OUT_Y], _ = unit(ax + bx, ay + by)
    row[SLACK] = abs(ax * row[OUT_Y] - ay * row[OUT_X]) + 0.03


@step
def _corners_after(index: EdgeIndex, owner: int, edge: int, half: float, room: float, rows: Array) -> int:
    """Write the corners that the vertex at the end of `edge` gives rise to, and return their number."""
    mode, following, count = index.whole[MODE], index.link[edge, NEXT], 0
    ax, ay, a_length = _normal(index, edge)
    bx, by, b_length = _normal(index, following)
    cosine = ax * bx + ay * by
    if ax * by - ay * bx <= 1e-7:
        return 0
    x, y = index.edge[edge, 2], index.edge[edge, 3]
    if mode == ANY_ANGLE and (
        cosine < _SMOOTH or max(a_length, b_length) > 8 * half or owner >= index.whole[FIRST_WIRE]
    ):
        mx, my, _ = unit(ax + bx, ay + by)
        for piece in range(1 if cosine > _SHARP else 3):
            px, py = (mx, my) if piece == 2 else (ax, ay)
            qx, qy = (mx, my) if piece == 1 else (bx, by)
            p_level, q_level = (
                _level(index, owner, edge, px, py, half, room),
                _level(index, owner, edge, qx, qy, half, room),
            )
            # Relative to the vertex, so that a slight bend loses no precision.
            _meeting(px, py, p_level - x * px - y * py, qx, qy, q_level - x * qx - y * qy, rows[count])
            rows[count, X] += x
            rows[count, Y] += y
            count += 1
        return count

    # Otherwise wrap the obstacle in lines of the compass directions, which a whole bundle then shares.
    turns = 4 if mode == SQUARE else 8 if mode == DIAGONAL else 16
    first = math.ceil(math.atan2(ay, ax) * turns / (2 * math.pi) - 1e-9)
    for turn in range(first, first + turns // 2):
        nx, ny = _compass(turn, turns)
        if nx * by - ny * bx <= 1e-9:
            break
        level = _level(index, owner, edge, nx, ny, half, room)
        qx, qy = _compass(turn + 1, turns)
        support, px, py, wrapped = edge, ax, ay, False
        while not wrapped:
            cx, cy, _ = _normal(index, index.link[support, NEXT])
            if px * cy - py * cx < -0.02:
                break
            wrapped = qx * cy - qy * cx >= -1e-9
            if not wrapped:
                support, px, py = index.link[support, NEXT], cx, cy
        if wrapped:
            _meeting(nx, ny, level, qx, qy, _level(index, owner, support, qx, qy, half, room), rows[count])
            count += 1
        far = abs(index.edge[support, 2] - x) + abs(index.edge[support, 3] - y) > 16 * half
        if (far or not wrapped) and ax * ny - ay * nx > 1e-9:
            stride = index.number[SNAP] * max(abs(nx), abs(ny))
            _meeting(nx, ny, level, -ny, nx, round((y * nx - x * ny) / stride) * stride, rows[count])
            if nx * ny != 0 and mode == DIAGONAL:
                rows[count, X] = round(rows[count, X] / index.number[SNAP]) * index.number[SNAP]
                rows[count, Y] = (level - rows[count, X] * nx) / ny
            rows[count, OUT_X], rows[count, OUT_Y], rows[count, SLACK] = (
                nx,
                ny,
                0.03 if mode != ANY_ANGLE else 0.4,
            )
            count += 1
    return count


@step
def _nearest_on_path(path: Array, x: float, y: float) -> tuple[float, float, float]:
    best = math.inf, 0.0, 0.0
    for point in range(len(path) - 1):
        found = nearest_on(x, y, path[point, 0], path[point, 1], path[point + 1, 0], path[point + 1, 1])
        if found[0] < best[0]:
            best = found
    return best


@kernel
def find_corners(
    index: EdgeIndex,
    path: Array,
    inner: int,
    outer: int,
    half: float,
    room: float,
    limit: float,
    near: float,
    rows: Array,
    count: int,
) -> int:
    """Append the corners that a wire shorter than `limit` could use, and return the new count.

    Corners farther from `path` than `near`, or behind another wire as seen from it, are left out. So
    are all once `rows` is full.
    """
    snap, box = index.number[SNAP], index.owner_box
    for owner in range(len(box) - 1, -1, -1):
        if index.owner[owner, IGNORED] or index.owner[owner, FIRST_EDGE] == index.owner[owner, LAST_EDGE]:
            continue
        margin = 2 * (
            index.edge[index.owner[owner, FIRST_EDGE], 4]
            + half
            + 2 * room_at(index, box[owner, 2], box[owner, 3], room)
        )
        west, south, east, north = box[owner, 0], box[owner, 1], box[owner, 2], box[owner, 3]
        detour = span_to(index, inner, west, south, east, north) + span_to(index, outer, west, south, east, north)
        if detour > limit + 2 * margin:
            continue
        radius = (east - west + north - south) / 2 + margin + near
        if near < math.inf and _nearest_on_path(path, (west + east) / 2, (south + north) / 2)[0] > radius * radius:
            continue
        for edge in range(index.owner[owner, FIRST_EDGE], index.owner[owner, LAST_EDGE]):
            if count + 20 > len(rows):
                return count
            x, y = index.edge[edge, 2], index.edge[edge, 3]
            if span_to(index, inner, x, y, x, y) + span_to(index, outer, x, y, x, y) > limit + 2 * margin:
                continue
            for row in range(count, count + _corners_after(index, owner, edge, half, room, rows[count:])):
                x, y = round(rows[row, X] / snap) * snap, round(rows[row, Y] / snap) * snap
                if span_to(index, inner, x, y, x, y) + span_to(index, outer, x, y, x, y) > limit:
                    continue
                squared, px, py = _nearest_on_path(path, x, y)
                if squared > near * near:
                    continue
                wired, index.owner[owner, WIRED] = index.owner[owner, WIRED], 0
                hidden = blocker(index, px, py, x, y, -1.0, 0.0) >= 0
                index.owner[owner, WIRED] = wired
                if not hidden and blocker(index, x, y, x, y, half, room) < 0:
                    rows[count, X], rows[count, Y], rows[count, SLACK] = x, y, rows[row, SLACK]
                    rows[count, OUT_X], rows[count, OUT_Y] = rows[row, OUT_X], rows[row, OUT_Y]
                    index.owner[owner, MET] = 1
                    count += 1
    return count
