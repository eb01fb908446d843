"""Where on its outline a pad can be entered without leaving a notch.

A *gate* is a stretch of a pad's outline. A wire leaves along the unit vector d, with its
centre line anywhere from `low` to `high` on the axis to the left of d. The pad's edge is at `level`
along d. Gates are candidates: `entries` tests each use of one.
"""

import math
from dataclasses import replace
from functools import lru_cache
from weakref import WeakKeyDictionary

import numpy as np
import shapely

from router.geometry.plane import HEADINGS, MODES, ROOT_2, SLIVER, compass, directions
from router.geometry.space import Space
from router.kernels.compiled import columns, end_to_end, record, records
from router.model.arrays import Floats, Mask, Records
from router.model.design import Design, Rules
from router.model.nets import Pad
from router.model.values import Point

GATE = record("dx dy low high level", "pad straight")
# The final check takes 85 degrees for a corner; two more are left for rounding.
_SQUARE_ENOUGH = math.cos(math.radians(3))
# Polygons of twelve sides or more count as round.
_ROUND = math.cos(math.radians(31))
_MOST_GATES = 40
STEEPEST_FRONT = math.cos(math.radians(70))
"""An edge that falls away from a wire more steeply than this is the pad's flank, which no side should meet."""


_known_gates = WeakKeyDictionary[Pad, dict[tuple[float, Rules], Records]]()


def gates_of(design: Design, pad: int, width: float) -> Records:
    own = design.pads[pad]
    gates = _remembered_gates(own, width, design.rules)
    is_choosy = own.entry_width or design.rules.entry == "centre"
    if is_choosy and not _are_open(design, pad, gates, width, design.pitch(width)).any():
        # Centred and wide entries are wishes.
        gates = _gates(replace(own, entry_width=0), width, replace(design.rules, entry="nearest"))
    if own.clear_ahead and (is_open := _are_open(design, pad, gates, width, own.clear_ahead)).any():
        gates = gates[is_open]
    gates["pad"] = pad
    return gates


def _remembered_gates(pad: Pad, width: float, rules: Rules) -> Records:
    """Each stage of a job asks for them."""
    known = _known_gates.setdefault(pad, {})
    if (width, rules) not in known:
        known[width, rules] = _gates(pad, width, rules)
    return end_to_end([known[width, rules]], GATE)


def _are_open(design: Design, pad: int, gates: Records, width: float, ahead: float) -> Mask:
    """Which gates have nothing in front of them for this distance."""
    ways, middles = gates["dx"] + 1j * gates["dy"], gates["level"] + 0.5j * (gates["low"] + gates["high"])
    lines = ways[:, None] * (middles[:, None] + (width, ahead))
    gate, solid = design.solids.query(shapely.linestrings(lines.real, lines.imag), "dwithin", width / 2)
    return np.bincount(gate[solid != pad], minlength=len(gates)) == 0


def _gates(pad: Pad, width: float, rules: Rules) -> Records:
    if pad.exit is not None:
        x, y, dx, dy = pad.exit
        return records(GATE, [dx], dy, y * dx - x * dy, y * dx - x * dy, x * dx + y * dy, 0, pad.straight)
    gates = _gates_round(pad.shape, width, rules)
    if pad.entry_width > width:
        gates = _roomiest(pad, gates, rules)
    gates = _nearest(gates, pad.centre)
    if rules.entry == "centre" or pad.is_site:
        gates = _centred(gates, pad.centre, rules.snap, width / 2 * _is_round(pad.shape))
    # A slanted side would form a notch with each step of a ragged edge.
    return gates if pad.shape is pad.drawn else gates[is_square(gates)]


def _gates_round(shape: shapely.Polygon, width: float, rules: Rules) -> Records:
    ring = shapely.get_coordinates(shape.exterior if shapely.get_num_interior_rings(shape) else shape)[:-1]
    x, y = origin = [value // rules.snap * rules.snap for value in ring[0].tolist()]
    moved = [
        (dx, dy, low + (y * dx - x * dy), high + (y * dx - x * dy), level + (x * dx + y * dy), 0, 0)
        for dx, dy, low, high, level in _gates_at_origin((ring - origin).tobytes(), rules.half(width), rules)
    ]
    return np.array(moved, GATE)


def _roomiest(pad: Pad, gates: Records, rules: Rules) -> Records:
    """The gates at which a lead can be widest, up to the pad's entry width, each narrowed to where it can."""
    ring = shapely.get_coordinates(pad.shape.exterior) @ (1, 1j)
    sides, ways = np.diff(ring), gates["dx"] + 1j * gates["dy"]
    across, facing = (ring / ways[:, None]).imag, (sides / np.abs(sides) / ways[:, None]).imag
    rights = np.where(facing > STEEPEST_FRONT, across[:, :-1], np.inf).min(axis=1)
    lefts = np.where(facing > STEEPEST_FRONT, across[:, 1:], -np.inf).max(axis=1)
    middles = np.clip((rights + lefts) / 2, gates["low"], gates["high"])
    halves = np.minimum(np.minimum(middles - rights, lefts - middles), rules.half(pad.entry_width))
    step = np.where(is_square(gates), rules.snap, 1)
    low, high = (
        np.clip(np.rint(own / step) * step, gates["low"], gates["high"]) for own in (rights + halves, lefts - halves)
    )
    gates["low"], gates["high"] = low, np.maximum(low, high)
    is_roomy = halves >= 0.98 * halves.max(initial=0)
    is_flat = is_roomy & ((facing > _SQUARE_ENOUGH) & (np.abs(sides) >= 2 * halves[:, None])).any(axis=1)
    return gates[is_flat if is_flat.any() else is_roomy]


def _nearest(gates: Records, centre: Point) -> Records:
    """Of a pad that has grown by much metal, those near its middle."""
    if len(gates) <= _MOST_GATES:
        return gates
    local = complex(*centre) / (gates["dx"] + 1j * gates["dy"])
    apart = np.hypot(local.imag - np.clip(local.imag, gates["low"], gates["high"]), local.real - gates["level"])
    return gates[np.sort(np.argsort(apart, kind="stable")[:_MOST_GATES])]


def _is_round(shape: shapely.Polygon) -> bool:
    """A wire on the axis of such a pad covers its tip, wherever the corners fall."""
    return bool(shape.area > 0.97 * np.pi * shapely.minimum_bounding_radius(shape) ** 2)


def _centred(gates: Records, centre: Point, snap: int, play: float) -> Records:
    """The gates within `play` of the pad's axes, each narrowed to its axis. With none, the middles of all gates."""
    axis = centre[1] * gates["dx"] - centre[0] * gates["dy"]
    nearest, middle = np.clip(axis, gates["low"], gates["high"]), (gates["low"] + gates["high"]) / 2
    on_axis = np.abs(nearest - axis) <= max(2 * snap, play)
    gates["low"] = gates["high"] = np.where(is_square(gates), np.rint(middle / snap) * snap, middle)
    gates["low"][on_axis] = gates["high"][on_axis] = np.where(is_square(gates), np.rint(axis / snap) * snap, axis)[
        on_axis
    ]
    # A diagonal gate's point goes onto the grid along its axis. Rounding its x and y apart could leave that.
    is_diagonal = on_axis & (np.abs(np.abs(gates["dx"]) - np.abs(gates["dy"])) < 1e-9)
    origin, stride = centre[0] * gates["dx"] + centre[1] * gates["dy"], snap * math.sqrt(2)
    gates["level"][is_diagonal] = (origin + np.ceil((gates["level"] - origin) / stride - 1e-9) * stride)[is_diagonal]
    return gates[on_axis] if on_axis.any() else gates


def every_gate(design: Design, space: Space, pad: int, width: float) -> Records:
    return end_to_end([gates_of(design, pad, width), slot_gates(design, space, pad, width)], GATE)


def corner_gates(design: Design, pad: int, width: float) -> Records:
    """Diagonally out of the corners of a rectangle, for where its neighbours close its sides."""
    own, rules = design.pads[pad], design.rules
    is_free = rules.angles != "90" and rules.entry != "centre" and not own.exit and not own.entry_width
    west, south, east, north = own.shape.bounds
    if not is_free or min(east - west, north - south) < 2 * width or own.shape.area < (east - west) * (north - south):
        return np.empty(0, GATE)
    ways = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j]) / ROOT_2
    corners = (np.array([east, west, west, east]) + 1j * np.array([north, north, south, south])) / ways
    return records(GATE, ways.real, ways.imag, corners.imag, corners.imag, corners.real, pad)


def slot_gates(design: Design, space: Space, pad: int, width: float) -> Records:
    """Gates in line with the blocks beside a pad, for where a slot between those is its only way out."""
    rules, shape = design.rules, design.pads[pad].shape
    if design.pads[pad].exit is not None or rules.entry == "centre":
        return np.empty(0, GATE)
    edges, lines = space.block_edges
    reach = (space.widest_clearance + design.pitch(width)) * np.array([-1, -1, 1, 1])
    if not len(rows := np.sort(lines.query(shapely.box(*(shapely.bounds(shape) + reach))))):
        return np.empty(0, GATE)
    edges = edges[rows[shapely.dwithin(lines.geometries[rows], shape, edges["clearance"][rows] + design.pitch(width))]]
    if not len(edges):
        return np.empty(0, GATE)
    ends, found = columns(edges, "x0 y0 x1 y1").reshape(-1, 2, 2), []
    runs = np.diff(ends, axis=1)[:, 0] @ (1, 1j)
    for at in np.argsort(-np.abs(runs))[:_MOST_GATES]:
        along, sector = runs[at] / abs(runs[at]), 2 * np.pi / HEADINGS[MODES[rules.angles]]
        if rules.angles != "any":
            along = complex(*compass(round(np.angle(along) / sector), HEADINGS[MODES[rules.angles]]))
        apart = edges["clearance"][at] + rules.half(width) + 4 * rules.snap * bool(along.real * along.imag)
        beside = (ends[at] @ (1, 1j) / along).imag.min() - apart
        for way, offset in ((along, beside), (-along, -beside)):
            local = shapely.transform(shape, lambda xy, way=way: xy @ [[way.real, -way.imag], [way.imag, way.real]])
            strip = shapely.clip_by_rect(local, -1e10, offset - width / 2, 1e10, offset + width / 2)
            if not strip.is_empty:
                found.append((way.real, way.imag, offset, offset, strip.bounds[2], pad))
    return records(GATE, *np.reshape(found, (-1, 6)).T)


def is_square(gates: Records) -> Mask:
    """Which gates face along an axis."""
    square: Mask = gates["dx"] * gates["dy"] == 0
    return square


@lru_cache(maxsize=256)
def _gates_at_origin(ring_bytes: bytes, half: int, rules: Rules) -> list[tuple[float, ...]]:
    """Pads are mostly copies of a few shapes, so this is cached."""
    ring = np.frombuffer(ring_bytes).reshape(-1, 2)
    sides = np.roll(ring, -1, axis=0) - ring
    lengths = np.hypot(*sides.T)
    normals = np.column_stack([sides[:, 1], -sides[:, 0]]) / lengths[:, None]
    before = np.roll(normals, 1, axis=0)
    convex = before[:, 0] * normals[:, 1] - before[:, 1] * normals[:, 0] > 0
    rounded = (before * normals).sum(axis=1) > _ROUND
    headings = directions(HEADINGS[MODES[rules.angles]])

    found: list[tuple[float, ...]] = []

    def add(direction: Floats, first: int, last: int) -> None:
        (dx, dy), start, end = direction.tolist(), ring[first].tolist(), ring[last].tolist()
        low, high = sorted(point[1] * dx - point[0] * dy for point in (start, end))
        size, middle = high - low, (low + high) / 2
        # Where a side meets the edge between grid points, it keeps a little away from the corners.
        exact = not dx * dy and (start[0] == end[0] or start[1] == end[1])
        inset = half + (0 if exact else 3 * rules.snap + SLIVER)
        low, high = low + inset, high - inset
        if not dx * dy:
            low, high = math.ceil(low / rules.snap) * rules.snap, math.floor(high / rules.snap) * rules.snap
        level = max(x * dx + y * dy for x, y in (start, end))
        if dx * dy and 0 < size / 2 - half < SLIVER + rules.snap:
            # In the middle, each side would leave a sliver of this edge. So one overhangs, and the other has room.
            aside = min(high, middle - size / 2 + half - 3 * rules.snap)
            found.append((dx, dy, aside, aside, level, size - 1))
        if low > high:
            # Off its middle, a wire must still cover the pad's tip and stay within the pad's width.
            across = ring[:, 1] * dx - ring[:, 0] * dy
            right, left = float(across.min()) + half, float(across.max()) - half
            middle = min(max(middle, right), left) if right <= left else (right + left) / 2
            # A diagonal wire as wide as its pad is rounded wider. One step beyond a flank, its end would leave a spike.
            if rules.angles == "45" and dx * dy and 2 * math.ceil(half * ROOT_2) - round(np.ptp(across) * ROOT_2) == 2:
                middle += 1 / ROOT_2
            play = max(0, min(half - size / 2, middle - right, left - middle)) / 2
            low, high = middle - play, middle + play
            if not dx * dy:
                low, high = (round(value / rules.snap) * rules.snap for value in (low, high))
        found.append((dx, dy, low, high, level, size))

    # A row for each heading, and a column for each edge or its first corner.
    facing, across = headings @ normals.T, headings[:, ::-1] * (1, -1) @ normals.T
    square = ~headings.all(axis=1, keepdims=True)
    on_edge = (facing > _SQUARE_ENOUGH) & ((lengths >= 2 * half) | (convex & np.roll(convex, -1)))
    # A wire much wider than a small facet would enter a corner rather than an edge.
    flush = square | (lengths >= 1.5 * half) | (rounded & np.roll(rounded, -1))
    is_squarest = facing >= np.where(on_edge, facing, 0).max(axis=1, keepdims=True)
    edges = on_edge & flush & ((lengths >= 2 * half) | is_squarest)
    tips = convex & (np.roll(across, 1, axis=1) > 0) & (across < 0) & ~on_edge & ~np.roll(on_edge, 1, axis=1)
    for heading, is_tip, corner in np.argwhere(np.stack([edges, tips & (rounded | square)], axis=1)).tolist():
        add(headings[heading], corner, corner if is_tip else (corner + 1) % len(ring))
    if rules.angles == "any":
        flat = (lengths >= half) & ~(rounded & np.roll(rounded, -1))
        for edge in np.flatnonzero(flat & ((normals @ headings.T).max(axis=1) <= _SQUARE_ENOUGH)).tolist():
            add(normals[edge], edge, (edge + 1) % len(ring))
    found.sort(key=lambda gate: (bool(gate[0] * gate[1]), -gate[-1]))
    return [gate[:5] for gate in found]
