"""The arcs of the search for a taut wire: their shapes, their costs, and whether they are clear.

A *move* leads from one node to another. At any angle it is one straight line. Otherwise it is one or two lines at the
permitted angles, with an *elbow* between them, which can lie on either side: those are the move's two *shapes*.
"""

import math
from typing import NamedTuple

from router.geometry.edge_index import EdgeIndex, Query, is_clear
from router.geometry.outline import reach_of
from router.geometry.plane import ANY_ANGLE, SQUARE, unit
from router.kernels.compiled import Record, inlined, kernel, step
from router.model.arrays import Points

TIE_COST = 2e-4
"""A cost for each unit of length that only breaks ties.

A bend pays it for the way before it, so wires bend as near to their start as they can, and bundles fan out alike.
"""
OBLIQUE_ENTRY_COST = 4
"""The cost of each unit by which a pad falls away beside an entry. It keeps wires off the corners of pads."""

# The tangent of half a right angle, with two degrees that rounding can add. Two bends that turn by more make a U-turn.
_U_TURN_TANGENT = math.tan(math.radians(47))
# A bend with a smaller cosine, of over 63 degrees, looks like a corner. It costs so many bends more.
_SHARP_COSINE = 0.45
_SHARP_BENDS = 4
# A bend within a width of the last one costs so many bends more.
_CROWDED_BENDS = 2
# A wire that exists already may have a bend that the search would not allow. That costs so many bends.
_ILLEGAL_BENDS = 8
# Below 30 degrees, which is a sine of 0.5, tan(a / 2) is at most sin(a) over this.
_SINE_PER_HALF_TANGENT = 1.86


class Arrival(NamedTuple):
    """The state of a path at a node.

    Attributes:
        cost: Its length plus the costs of its bends, or infinity if it is illegal.
        run: Its length since the last bend, and `tangent` the tangent of half that bend's angle, positive to the left.
        dx: With `dy`, its unit direction.
        elbow_x: With `elbow_y`, the elbow of its last move.
    """

    cost: float
    run: float
    tangent: float
    dx: float
    dy: float
    elbow_x: float
    elbow_y: float


@step
def turn_cost(
    index: EdgeIndex,
    dx: float,
    dy: float,
    ux: float,
    uy: float,
    run: float,
    last_tangent: float,
    half: float,
    bend_cost: float,
) -> tuple[float, float]:
    """The cost of turning from the direction d to u, `run` after the last bend, and the new tangent.

    The cost is 0 for no turn, and infinite for one of over a right angle or too soon after the last.
    """
    sine, cosine = dx * uy - dy * ux, dx * ux + dy * uy
    if cosine < -1e-9:
        return math.inf, 0.0
    if abs(sine) < 1e-11:
        return 0.0, last_tangent
    tangent = sine / (1 + cosine)
    # Two bends in the same direction shorten the inner side between them.
    needed_run = abs(tangent + last_tangent) * reach_of(index, half, dx, dy)
    if index.mode != SQUARE:
        needed_run += 0.5 * index.snap
    # In a U-turn the sides before and after them face each other.
    if abs(tangent + last_tangent) > _U_TURN_TANGENT * (1 - tangent * last_tangent):
        needed_run += index.spacing
    if run < needed_run:
        return math.inf, 0.0
    bends = 1
    if index.mode != SQUARE and cosine < _SHARP_COSINE:
        bends += _SHARP_BENDS
    if run < 2 * half:
        bends += _CROWDED_BENDS
    return bend_cost * bends, tangent


@inlined
def shape_count(mode: int, dx: float, dy: float) -> int:
    """The number of different shapes that a move by (dx, dy) can have."""
    is_straight = mode == ANY_ANGLE or dx * dy == 0 or (mode != SQUARE and abs(dx) == abs(dy))
    return 1 if is_straight else 2


@step
def _elbow_of(mode: int, x0: float, y0: float, x1: float, y1: float, shape: int) -> tuple[float, float]:
    """The bend of a move, which is its start at any angle."""
    if mode == ANY_ANGLE:
        return x0, y0
    if mode == SQUARE:
        return (x1, y0) if shape else (x0, y1)
    diagonal = min(abs(x1 - x0), abs(y1 - y0))
    dx, dy = math.copysign(diagonal, x1 - x0), math.copysign(diagonal, y1 - y0)
    return (x0 + dx, y0 + dy) if shape else (x1 - dx, y1 - dy)


@step
def make_move(
    index: EdgeIndex, label: Record, start: Record, end: Record, shape: int, half: float, bend_cost: float
) -> Arrival:
    """Continue the path of `label`, which has the fields of an `Arrival`, from the node `start` to the node `end`.

    The cost is infinite if a bend is illegal, or if the move would cut into the corner of either node. Other obstacles
    are not tested.
    """
    cost = label.cost
    run = label.run
    tangent = label.tangent
    dx, dy = label.dx, label.dy
    elbow_x, elbow_y = _elbow_of(index.mode, start.x, start.y, end.x, end.y, shape)
    is_at_start = True
    for leg in range(2):
        ux, uy, length = unit(end.x - elbow_x, end.y - elbow_y) if leg else unit(elbow_x - start.x, elbow_y - start.y)
        if length > 0:
            if is_at_start and _cuts_into_corner(start, ux, uy):
                return Arrival(math.inf, run, tangent, dx, dy, elbow_x, elbow_y)
            is_at_start = False
            turning, tangent = turn_cost(index, dx, dy, ux, uy, run, tangent, half, bend_cost)
            if turning:
                cost = cost + turning + TIE_COST * cost
                run = 0.0
            cost += length
            run += length
            dx, dy = ux, uy
    if _cuts_into_corner(end, dx, dy):
        cost = math.inf
    return Arrival(cost, run, tangent, dx, dy, elbow_x, elbow_y)


@inlined
def _cuts_into_corner(node: Record, dx: float, dy: float) -> bool:
    return bool(abs(dx * node.out_x + dy * node.out_y) > node.slack)


@step
def is_mitre_clear(
    index: EdgeIndex, query: Query, x: float, y: float, dx: float, dy: float, ux: float, uy: float, half: float
) -> bool:
    """Test the outer corner of a bend at (x, y) from the direction d to u, which reaches beyond half the width."""
    sine = dx * uy - dy * ux
    if abs(sine) < 1e-6:
        return True
    # These two are positive if the outer side is the right one.
    to_outside = math.copysign(1.0, sine)
    reach_before = to_outside * reach_of(index, half, dx, dy)
    reach_after = to_outside * reach_of(index, half, ux, uy)
    if abs(sine) > 0.5:
        to_mitre = max((reach_after - reach_before * (dx * ux + dy * uy)) / sine, 0.0)
    else:
        to_mitre = abs(reach_after * sine) / _SINE_PER_HALF_TANGENT
    before_x, before_y = x + reach_before * dy, y - reach_before * dx
    mitre_x, mitre_y = before_x + to_mitre * dx, before_y + to_mitre * dy
    if not is_clear(index, query, before_x, before_y, mitre_x, mitre_y, 0.0):
        return False
    return is_clear(index, query, mitre_x, mitre_y, x + reach_after * uy, y - reach_after * ux, 0.0)


@kernel
def path_cost(index: EdgeIndex, points: Points, buried: float, half: float, bend_cost: float) -> float:
    """What the search charges for the centre line `points` (n, 2), without its entries. Takes O(n).

    It counts from the edge of the first pad, in which the line is `buried` so deep, to its end inside the second.
    """
    dx, dy, first_length = unit(points[1, 0] - points[0, 0], points[1, 1] - points[0, 1])
    cost = first_length - buried
    run = math.inf
    tangent = 0.0
    for point in range(1, len(points) - 1):
        ux, uy, length = unit(points[point + 1, 0] - points[point, 0], points[point + 1, 1] - points[point, 1])
        turning, tangent = turn_cost(index, dx, dy, ux, uy, run, tangent, half, bend_cost)
        cost = cost + min(turning, _ILLEGAL_BENDS * bend_cost) + TIE_COST * cost + length
        run = length
        dx, dy = ux, uy
    return cost
