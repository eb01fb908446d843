"""Move the corners of staircases away from other wires. A staircase keeps its length however its steps are ordered."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np
import shapely

from router.geometry.outline import without_straight_points
from router.model.design import Design
from router.model.wire import Wire
from router.shape.board import Board

_SHARES = 1, 0.85, 0.7, 0.55, 0.4, 0.25
# In spreads: the crowded length that is worth a bend.
_BEND = 1.5
_MOST_MOVES = 6


def uncrowded(design: Design, wires: Sequence[Wire]) -> Sequence[Wire]:
    rules, board = design.rules, Board(replace(design, links=tuple(wire.link for wire in wires)), wires)
    lines = np.array([shapely.LineString(wire.points) for wire in wires])
    for slot, wire in enumerate(wires):
        reach = 0.98 * rules.spread + (wire.width + design.widest) / 2
        near = np.flatnonzero(shapely.dwithin(lines, lines[slot].envelope, reach))
        zone = shapely.union_all(shapely.buffer(lines[near[near != slot]], reach, quad_segs=2))

        def cost(wire: Wire, zone: shapely.Geometry = zone) -> float:
            return (shapely.LineString(wire.points) & zone).length + _BEND * rules.spread * len(wire.points)

        for _ in range(_MOST_MOVES if (lines[slot] & zone).length else 0):
            limit = cost(wire) - 1
            offers = sorted((other for other in _flips(wire, design) if cost(other) < limit), key=cost)
            if (better := next((other for other in offers if board.is_clean(slot, other)), None)) is None:
                break
            wire = better
        lines[slot] = shapely.LineString(wire.points)
        board.put(slot, wire)
    return board.placed()


def _flips(wire: Wire, design: Design) -> Iterator[Wire]:
    """The wire with one corner, or a part of it, turned inside out. Its stubs stay."""
    rules = design.rules
    points, stub = wire.points, design.spacing + rules.half(wire.width) + 2 * rules.snap
    for at in range(1, len(points) - 1):
        legs = []
        for end, other in enumerate((at - 1, at + 1)):
            leg = points[other] - points[at]
            spare = 1 - (wire.ends[end].buried + stub + 3 * wire.ends[end].room) / np.hypot(*leg) * (
                other in (0, len(points) - 1)
            )
            legs.append(
                [
                    np.sign(leg) * (np.abs(leg).max() * spare * share // rules.snap * rules.snap)
                    for share in _SHARES
                    if spare > 0
                ]
            )
        for back, on in product(*legs):
            line = without_straight_points(
                np.vstack([points[:at], points[at] + np.array([back, back + on, on]), points[at + 1 :]])
            )
            turns = np.angle((steps := np.diff(line, axis=0) @ (1, 1j))[1:] / steps[:-1])
            if np.abs(turns).max(initial=0) < (1.6 if rules.angles == "90" else 0.8):
                yield replace(wire, points=line)
