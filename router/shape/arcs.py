"""Replace corners by arcs of at least the bend radius, concentric where wires turn side by side."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial

import numpy as np
import shapely

from router.geometry.outline import without_straight_points
from router.geometry.plane import SLIVER
from router.model.arrays import Floats, Points
from router.model.design import Design, Rules
from router.model.wire import Wire, straight_runs
from router.shape.board import Board
from router.shape.spreading import with_room
from router.shape.tracing import trace

# Below the promised 6 degrees, to leave room for rounding.
_FACET = np.radians(5)
# Of the radius: tan(a / 2) for no turn, and for turns of 45 and 90 degrees; then enough for a turn back.
# The first is for stubs, and the second for corners, where much would push a wire back round the stub beside its own.
_ROOM_SHARES = (0, 0), (0.05, 0.05), (0.42, 0.42), (1, 1), (1, 0.05), (1.6, 1.6), (1.6, 0.05)
_MOST_EDITS = 200
# In pitches: how far apart two bends of one bundle may be.
_BUNDLE = 3


def curved(design: Design, _: float, wires: Sequence[Wire]) -> Sequence[Wire]:
    """With the least room at which all arcs are clean, or else with the fewest wires that are not."""
    smooth, tries = replace(design.at_angles("any"), links=tuple(wire.link for wire in wires)), []
    traced = cache(partial(trace, design, wires))
    for shares in _ROOM_SHARES:
        roomy = with_room(design, wires, traced(), *shares) if any(shares) else wires
        lines = [_with_long_runs(wire, design) for wire in roomy]
        equal = [np.full(len(line) - 2, float(design.rules.bend_radius)) for line in lines]
        for radii in (_concentric(design, roomy, lines), equal):
            arcs = [
                replace(wire, points=rounded(line, own, design.rules)) for wire, line, own in zip(roomy, lines, radii)
            ]
            board = Board(smooth, arcs)
            faults = sum(
                not board.is_clean(slot, arc) or _spare(line, own, arc, design).min() < -1
                for slot, (arc, line, own) in enumerate(zip(arcs, lines, radii))
            )
            if not faults:
                return arcs
            tries.append((faults, arcs))
    return min(tries, key=lambda one: one[0])[1]


def rounded(line: Points, radii: Floats, rules: Rules) -> Floats:
    """The line with an arc at each bend. One that has no room stays a corner, which the check then names."""
    points, steps = line @ (1, 1j), np.diff(line, axis=0) @ (1, 1j)
    turns, drawn = np.angle(steps[1:] / steps[:-1]), [points[:1]]
    reaches = np.concatenate([[0], radii * np.abs(np.tan(turns / 2)), [0]])
    is_cramped = reaches[:-1] + reaches[1:] > np.abs(steps) + 1
    for at, (turn, radius) in enumerate(zip(turns, radii)):
        ahead = steps[at] / abs(steps[at])
        centre = points[at + 1] - reaches[at + 1] * ahead + 1j * ahead * np.copysign(radius, turn)
        facets = int(np.ceil(abs(turn) * radius / rules.bend_radius / _FACET))
        arc = centre + (points[at + 1] - reaches[at + 1] * ahead - centre) * np.exp(
            1j * np.linspace(0, turn, facets + 1)
        )
        is_slight = 2 * reaches[at + 1] < SLIVER * rules.snap
        drawn.append(points[at + 1 : at + 2] if is_cramped[at : at + 2].any() or is_slight else arc)
    path = np.concatenate([*drawn, points[-1:]])
    # Two arcs that meet leave a segment too short to keep its direction.
    path = path[np.append(True, np.abs(np.diff(path)) > min(SLIVER * rules.snap, _FACET * rules.bend_radius / 4))]
    return without_straight_points(np.rint(np.column_stack([path.real, path.imag]) / rules.snap) * rules.snap)


def _spare(line: Points, radii: Floats, wire: Wire, design: Design) -> Floats:
    """What is left of each segment between its arcs. An arc starts clear of the pad."""
    steps = np.diff(line, axis=0) @ (1, 1j)
    clear = min(design.spacing, wire.width) / 4
    first, last = (max(end.buried + clear, run) for end, run in zip(wire.ends, straight_runs(design, wire)))
    reaches = np.concatenate([[first], radii * np.abs(np.tan(np.angle(steps[1:] / steps[:-1]) / 2)), [last]])
    return np.abs(steps) - reaches[:-1] - reaches[1:]


def _with_long_runs(wire: Wire, design: Design) -> Floats:
    """Merge bends that are too close for their arcs, and stretch short jogs into two arcs that meet."""
    line, radius = wire.points.copy(), design.rules.bend_radius
    for _ in range(_MOST_EDITS):
        spare = _spare(line, np.full(len(line) - 2, radius), wire, design)
        if len(line) < 4 or spare[1:-1].min() >= -0.5:
            break
        at = int(spare[1:-1].argmin()) + 1
        before, own, after = np.diff(line[at - 1 : at + 3], axis=0) @ (1, 1j)
        first, second = np.angle(own / before), np.angle(after / own)
        ahead = (own / after).imag / ((before / after).imag or 1e-12)
        behind = (own / before).imag / ((after / before).imag or 1e-12)
        if abs(first + second) < 0.7 * np.pi and (
            first * second > 0
            or (
                abs(first + second) > 1e-3
                and min(ahead, behind) > -0.9
                and max(abs(ahead * before), abs(behind * after)) < 3 * radius
            )
        ):
            line[at] += ahead * (line[at] - line[at - 1])
            line = np.delete(line, at + 1, axis=0)
        elif first * second < 0:
            line = _stretched(line, at, np.maximum(spare[[at - 1, at + 1]], 0) + 1, wire, design)
        else:
            break
    return line


def _stretched(line: Points, at: int, shares: Floats, wire: Wire, design: Design) -> Floats:
    """Move the ends of the jog `at` apart along the runs beside it, until it is just long enough."""
    rules, ways = design.rules, line[[at - 1, at + 2]] - line[[at, at + 1]]
    lengths, radii = np.hypot(*ways.T), np.full(len(line) - 2, rules.bend_radius)
    moves = np.minimum(4 * rules.bend_radius * shares / shares.sum(), 0.95 * lengths)[:, None] * ways / lengths[:, None]
    low, high, moved = 0.0, 1.0, line.copy()
    for _ in range(30):
        moved[at : at + 2] = line[at : at + 2] + (low + high) / 2 * moves
        low, high = (low, (low + high) / 2) if _spare(moved, radii, wire, design)[at] >= 0 else ((low + high) / 2, high)
    moved[at : at + 2] = line[at : at + 2] + high * moves
    return moved


def _concentric(design: Design, wires: Sequence[Wire], lines: Sequence[Points]) -> list[Floats]:
    """Each bend's radius: that of the like bend just inside it plus their distance, if its runs are long enough."""
    rules = design.rules
    radii = [np.full(len(line) - 2, float(rules.bend_radius)) for line in lines]
    owners = [(wire, bend) for wire, own in enumerate(radii) for bend in range(len(own))]
    if not owners:
        return radii
    corners = np.concatenate([line[1:-1] @ (1, 1j) for line in lines])
    ways = [np.exp(1j * np.angle(np.diff(line, axis=0) @ (1, 1j))) for line in lines]
    before, after = np.concatenate([own[:-1] for own in ways]), np.concatenate([own[1:] for own in ways])
    inward, points = (
        (after - before) / np.maximum(np.abs(after - before), 1e-9),
        shapely.points(corners.real, corners.imag),
    )
    outer, inner = shapely.STRtree(points).query(
        points, "dwithin", _BUNDLE * (design.widest + max(design.spacing, rules.spread))
    )
    offset = (corners[inner] - corners[outer]) * inward[outer].conj()
    is_alike = (np.abs(before[inner] - before[outer]) + np.abs(after[inner] - after[outer]) < 0.02) & (offset.real > 0)
    nested = np.flatnonzero(is_alike & (np.abs(offset.imag) < 0.1 * offset.real))
    nearest = {outer[pair]: pair for pair in nested[np.argsort(-offset.real[nested])]}
    for bend in sorted(nearest, key=lambda bend: -(corners[bend] * inward[bend].conj()).real):
        (wire, at), (other, there) = owners[bend], owners[inner[nearest[bend]]]
        radii[wire][at] = radii[other][there] + offset.real[nearest[bend]] * np.abs(before[bend] + after[bend]) / 2
        if _spare(lines[wire], radii[wire], wires[wire], design)[at : at + 2].min() < 0:
            radii[wire][at] = rules.bend_radius
    return radii
