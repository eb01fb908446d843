"""Turn a position on a gate into a straight stub that is known to be clean.

A *port* is one use of a gate: the wire ends inside the pad, and may first bend at the stub's end.
"""

import math
from collections.abc import Sequence

import numpy as np

from router.access.edges import ACCESS_EDGE
from router.geometry.outline import notches_pad, reach_of, side_offset
from router.geometry.plane import ANY_ANGLE, DIAGONAL, ROOT_2, SLIVER, unit
from router.geometry.space import NOBODY, EdgeIndex, Query, Space, is_clear_but_for
from router.kernels.compiled import Record, kernel, record, step
from router.model.arrays import Floats, Mask, Points, Records
from router.model.values import Point
from router.model.wire import Escape, WireEnd

ACCESS_POINT = record("end_x end_y stub_x stub_y buried hidden cost")
# A side that has not met the pad this many half widths behind its tip passes it by.
_DEEPEST = 25
# How far a square corner can close before the check calls it a notch.
_SPARE_TURN = 0.07


def access_points_at(
    space: Space, gates: Records, offsets: Floats, width: float, ends: Points | None = None, slot: int | None = None
) -> tuple[Records, Mask]:
    """A port for each row of `gates` at its offset, and whether it is clean.

    `ends` gives the stubs' ends as levels along the gates; by default they are as short as allowed.
    """
    ports, clean = np.zeros(len(gates), ACCESS_POINT), np.zeros(len(gates), np.bool_)
    levels = np.full(len(gates), -np.inf) if ends is None else ends.astype(np.float64)
    _make_ports(
        space.index,
        space.query(slot),
        np.ascontiguousarray(gates, ACCESS_EDGE),
        offsets.astype(np.float64),
        levels,
        width / 2,
        ports,
        clean,
    )
    return ports, clean


def escape_from(port: Sequence[float], pad: int, width: int, onward: Sequence[Point] = ()) -> Escape:
    """The lead through a port, given as a tuple, to the end of its stub and by the points `onward`."""
    return Escape(pad, width, np.array([port[:2], port[2:4], *onward]), WireEnd(*port[4:6]))


@kernel
def _make_ports(
    index: EdgeIndex,
    query: Query,
    gates: Records,
    offsets: Floats,
    ends: Points,
    half: float,
    ports: Records,
    clean: Mask,
) -> None:
    for row in range(len(gates)):
        clean[row] = make_access_point(
            index,
            Query(query.wire, gates[row].pad, NOBODY, query.met, query.stopped),
            gates[row],
            offsets[row],
            ends[row],
            half,
            ports[row],
        )


@step
def _crossings(index: EdgeIndex, pad: int, dx: float, dy: float, offset: float, below: float) -> tuple[float, float]:
    """The two highest levels under `below` at which the line along d at `offset` meets the pad's outline."""
    first = second = -math.inf
    for edge in range(index.owner[pad].first, index.owner[pad].last):
        x0, y0, x1, y1 = index.edge[edge].x0, index.edge[edge].y0, index.edge[edge].x1, index.edge[edge].y1
        start, end = y0 * dx - x0 * dy - offset, y1 * dx - x1 * dy - offset
        if min(start, end) <= 1e-6 and max(start, end) >= -1e-6 and start != end:
            along = min(max(start / (start - end), 0.0), 1.0)
            level = (x0 + along * (x1 - x0)) * dx + (y0 + along * (y1 - y0)) * dy
            if level < below:
                # At a corner, two edges give the same level.
                second = second if abs(level - first) <= 1e-3 else max(second, min(level, first))
                first = max(first, level)
    return first, second


@step
def _farthest(index: EdgeIndex, pad: int, dx: float, dy: float) -> tuple[float, float]:
    """How far the pad reaches along d, and where on the axis to the left of d."""
    farthest, place = -math.inf, 0.0
    for edge in range(index.owner[pad].first, index.owner[pad].last):
        x, y = index.edge[edge].x0, index.edge[edge].y0
        if x * dx + y * dy > farthest:
            farthest, place = x * dx + y * dy, y * dx - x * dy
    return farthest, place


@step
def _leaves_sliver(index: EdgeIndex, pad: int, dx: float, dy: float, offset: float, side: float, level: float) -> bool:
    """Whether the side at `offset + side` cuts a slanted pad edge, at `level`, just short of its end."""
    play = 3 * index.snap if index.mode == ANY_ANGLE and dx * dy != 0 else 0.0
    for edge in range(index.owner[pad].first, index.owner[pad].last):
        x0, y0, x1, y1 = index.edge[edge].x0, index.edge[edge].y0, index.edge[edge].x1, index.edge[edge].y1
        x, y = (x1, y1) if side > 0 else (x0, y0)
        beyond = (y * dx - x * dy - offset - side) * math.copysign(1.0, side)
        exact = dx * dy == 0 and (x0 == x1 or y0 == y1)
        near = 1e-3 - play < beyond < SLIVER and abs(x * dx + y * dy - level) < 2 * SLIVER + play
        if near and not exact and abs(x1 - x0) + abs(y1 - y0) > 4 * SLIVER:
            # The more the edge falls away from the wire, the more it can turn before it makes a notch.
            fall = -math.copysign(1.0, side) * ((x1 - x0) * dx + (y1 - y0) * dy)
            if math.atan2(1.0, max(beyond, 0.0)) > math.atan2(fall, (y1 - y0) * dx - (x1 - x0) * dy) + _SPARE_TURN:
                return True
        elif near and not exact and play == 0 and _is_rounded_to_a_notch(x0, y0, x1, y1, dx, dy, offset + side, side):
            return True
    return False


@step
def _is_rounded_to_a_notch(
    x0: float, y0: float, x1: float, y1: float, dx: float, dy: float, offset: float, side: float
) -> bool:
    """Whether what a side leaves of a short edge leans toward it, once their crossing is rounded.

    Every side cuts a small round pad near some corner, so a margin would leave such a pad no entry.
    """
    start, end = y0 * dx - x0 * dy - offset, y1 * dx - x1 * dy - offset
    if start * end >= 0:
        return False
    along = start / (start - end)
    corner_x, corner_y = (x1, y1) if side > 0 else (x0, y0)
    for tie in (-1e-6, 1e-6):
        rest_x = corner_x - round(x0 + along * (x1 - x0) + tie)
        for other_tie in (-1e-6, 1e-6):
            rest_y = corner_y - round(y0 + along * (y1 - y0) + other_tie)
            if rest_x * dx + rest_y * dy > _SPARE_TURN * math.sqrt(rest_x * rest_x + rest_y * rest_y):
                return True
    return False


@step
def crosses_off_grid(index: EdgeIndex, gate: Record, x: float, y: float, half: float) -> bool:
    """Whether the sides of a wire through this point do so at a gate: two diagonals, one even and one odd."""
    levels = y * gate.dx - x * gate.dy + side_offset(index, half, gate.dx, gate.dy) - gate.level
    return bool(index.mode == DIAGONAL and gate.dx * gate.dy != 0 and round(levels * ROOT_2) % 2)


@step
def make_access_point(
    index: EdgeIndex, query: Query, gate: Record, offset: float, end: float, half: float, port: Record
) -> bool:
    dx, dy, pad, snap = gate.dx, gate.dy, gate.pad, index.snap
    port.cost = gate.price
    free_angle = index.mode == ANY_ANGLE and dx * dy != 0
    x = round((gate.level * dx - offset * dy) / snap) * snap
    y = round((gate.level * dy + offset * dx) / snap) * snap
    if index.mode == DIAGONAL and dx * dy != 0:
        # Rounded apart, x and y could leave the line that was asked for, and eat a corner's reserve.
        y = math.copysign(1.0, dx) * (round(offset * ROOT_2 / snap) * snap + math.copysign(1.0, dy) * x)
    offset, origin, top = y * dx - x * dy, x * dx + y * dy, gate.level + snap
    # Steps of this length along d stay on the grid.
    stride = snap if free_angle else snap / max(abs(dx), abs(dy))
    side = reach_of(index, half, dx, dy)
    edge, back = _crossings(index, pad, dx, dy, offset, top)
    if edge < top - 2 * snap - _DEEPEST * half:
        return False
    thickness = edge - back
    overlap = min(2 * half, thickness / 2)
    right, right_back = _crossings(index, pad, dx, dy, offset - side, top)
    left, left_back = _crossings(index, pad, dx, dy, offset + side, top)
    # Near a corner, a side that is not quite square to the pad comes out again through its flank.
    covered, bared = min(right, left), max(right_back, left_back)
    if _leaves_sliver(index, pad, dx, dy, offset, -side, right) or _leaves_sliver(
        index, pad, dx, dy, offset, side, left
    ):
        return False

    if end == -math.inf:
        # Merging a diagonal stub with its pad rounds the pad's edge too.
        rounding = 3 if index.mode == ANY_ANGLE else (index.mode == DIAGONAL) + (dx * dy != 0)
        end = gate.level + index.spacing + side_offset(index, half, 1.0, 0.0) + rounding * snap
        end = max(end, gate.level + gate.straight)
    elif end < gate.level + gate.straight - 1:
        return False
    ahead = math.ceil((end - origin) / stride - 1e-6) * stride
    port.stub_x, port.stub_y = round((x + ahead * dx) / snap) * snap, round((y + ahead * dy) / snap) * snap

    # Only a pad with a bay can lie in the way of its own stub.
    for lane in range(-1, 2 if _farthest(index, pad, dx, dy)[0] > top + side else -1):
        if _crossings(index, pad, dx, dy, offset + lane * side, origin + ahead + side)[0] > top + side:
            return False

    # Go deeper only where the pad still widens behind the wire's end and would form a notch with it.
    for attempt in range(3):
        level = edge - overlap
        if attempt == 1:
            level = covered - min(overlap, half)
        elif attempt == 2:
            level = min(level, -_farthest(index, pad, -dy, dx)[1], _farthest(index, pad, dy, -dx)[1])
        if level < edge - min(thickness, _DEEPEST * half):
            continue
        behind = math.ceil((origin - level) / stride - 1e-6) * stride
        port.end_x, port.end_y = (round((x - behind * dx) / snap) * snap, round((y - behind * dy) / snap) * snap)
        ux, uy, run = unit(port.stub_x - port.end_x, port.stub_y - port.end_y)
        level = port.end_x * dx + port.end_y * dy
        port.buried, port.hidden = edge - level, max(min(covered, edge) - level, 0.0) if level >= bared else 0.0
        ax, ay = port.end_x + side * uy, port.end_y - side * ux
        bx, by = port.end_x - side * uy, port.end_y + side * ux
        if (
            notches_pad(index, pad, bx, by, ax, ay)
            or notches_pad(index, pad, ax, ay, ax + run * ux, ay + run * uy)
            or notches_pad(index, pad, bx + run * ux, by + run * uy, bx, by)
        ):
            continue
        hidden, start = port.hidden, min(port.buried + side, run)
        x, y = port.end_x + start * ux, port.end_y + start * uy
        cx, cy, ex, ey = ax + hidden * ux, ay + hidden * uy, bx + hidden * ux, by + hidden * uy
        # A fence may run through the pad, so only the stretch beyond it has to keep off the fence.
        own = pad, index.fence, NOBODY
        return (
            is_clear_but_for(index, query, x, y, port.stub_x, port.stub_y, side, (pad, NOBODY, NOBODY))
            and is_clear_but_for(index, query, cx, cy, ex, ey, 0.0, own)
            and is_clear_but_for(index, query, cx, cy, ax + run * ux, ay + run * uy, 0.0, own)
            and is_clear_but_for(index, query, ex, ey, bx + run * ux, by + run * uy, 0.0, own)
        )
    return False
