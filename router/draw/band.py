"""A rubber band: the shortest line that follows a walk and passes beyond the tips of its spokes.

Each edge that the walk crosses gets two *guards*: short spokes from its two ends along it, which keep the line in the
walk's triangles. The funnel algorithm finds the shortest line between the guards, which is then hooked over the other
spokes one by one. Its *bends* are the spokes round whose tips it turns.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from router.draw.spokes import NO_SPOKES, SPOKE
from router.geometry.mesh import Mesh
from router.geometry.plane import side_of_line
from router.geometry.walks import next_edge
from router.kernels.compiled import Record, inlined, kernel, step
from router.model.arrays import Floats, Ints, Points, Records

# In database units: a line that cuts a spoke by less does not cross it.
_NOISE = 1e-3
# In radians. A tip round which the line turns by less does not hold it.
_LEAST_TURN = 1e-12
# A guard covers at most this share of its edge.
_LONGEST_GUARD = 0.25
# Spokes that leave a band no way make it wind round them without end. These two limits stop it: the number of spokes
# that it may bend at, and the number of rounds for each bend that it has room for.
_MOST_SPOKE_BENDS = 4096
_ROUNDS_PER_BEND = 40
# The columns of the guards.
_LEFT = 0
_RIGHT = 1


def taut_line(
    mesh: Mesh, steps: ArrayLike, positions: ArrayLike, ends: Points, inset: float, spokes: Records = NO_SPOKES
) -> Points:
    """The line between the two `ends` that crosses the half-edges `steps`, `inset` away from their corners.

    `positions` are those on the wire's walk of the first end, of each step, and of the last end.
    """
    guard_positions = np.array(positions, np.float64)
    guards = np.empty((len(guard_positions), 2), SPOKE)
    _set_guards(mesh.edge, np.array(steps, np.int64), guard_positions, np.array(ends), float(inset), guards)
    bends = np.empty(len(guards) + min(len(spokes), _MOST_SPOKE_BENDS) + 2, SPOKE)
    line = np.empty((len(bends), 2))
    return line[: _pull_taut(guards, spokes, bends, line)].copy()


@kernel
def _set_guards(edges: Records, steps: Ints, positions: Floats, ends: Points, inset: float, guards: Records) -> None:
    """Fill `guards` (n + 2, 2) with a left and a right one for each of n steps, in O(n).

    The first and the last pair are the line's two `ends`, as spokes of no length and no side.
    """
    for number in range(len(guards)):
        for column in range(2):
            guard = guards[number, column]
            guard.position = positions[number]
            if 0 < number <= len(steps):
                right, left = edges[steps[number - 1]], edges[next_edge(steps[number - 1])]
                dx, dy = left.x - right.x, left.y - right.y
                corner = left if column == _LEFT else right
                guard.side = 1 if column == _LEFT else -1
                guard.root_x, guard.root_y = corner.x, corner.y
                share = guard.side * min(inset / math.sqrt(dx * dx + dy * dy), _LONGEST_GUARD)
                guard.x, guard.y = corner.x - share * dx, corner.y - share * dy
            else:
                end = min(number, 1)
                guard.x = guard.root_x = ends[end, 0]
                guard.y = guard.root_y = ends[end, 1]
                guard.side = 0


@kernel
def _pull_taut(guards: Records, spokes: Records, bends: Records, line: Points) -> int:
    """Write the band's points into `line`, and return their number. `bends` is scratch space of the same length.

    Each round takes the first segment that is not known to be clear. It hooks that over the spoke or guard which it
    cuts deepest, and lets go of the tips that then no longer hold the line. A round takes O(spokes + guards). If the
    rounds or the room run out, the line is returned as it stands, and the caller finds it tangled or unclean.
    """
    count = _funnel(guards, bends)
    segment = 0
    for _ in range(_ROUNDS_PER_BEND * len(bends)):
        if segment == count - 1 or count == len(bends):
            break
        start, end = bends[segment], bends[segment + 1]
        least_depth = _NOISE * math.sqrt((end.x - start.x) ** 2 + (end.y - start.y) ** 2)
        spoke, depth = _deepest_spoke(spokes, start, end, least_depth)
        guard, column = _deepest_guard(guards, start, end, depth)
        if spoke < 0 and guard < 0:
            segment += 1
            continue
        for bend in range(count, segment + 1, -1):
            bends[bend] = bends[bend - 1]
        bends[segment + 1] = guards[guard, column] if guard >= 0 else spokes[spoke]
        count, segment = _release_loose_bends(bends, count + 1, segment)
    for bend in range(count):
        line[bend, 0], line[bend, 1] = bends[bend].x, bends[bend].y
    return count


@step
def _leftness(start: Record, end: Record, point: Record) -> float:
    """`side_of_line` for three tips."""
    return side_of_line(start.x, start.y, end.x, end.y, point.x, point.y)


@inlined
def _funnel(guards: Records, bends: Records) -> int:
    """Write the shortest line through the guards alone into `bends`, and return its number of points."""
    bends[0] = guards[0, _LEFT]
    count = 1
    # From the last bend, the funnel opens between the guards of these two pairs.
    left = right = 1
    pair = 2
    while pair < len(guards):
        apex = bends[count - 1]
        if _leftness(apex, guards[left, _LEFT], guards[pair, _RIGHT]) > 0:
            # The pair lies wholly to the left of the funnel. The line bends on that side, and a new funnel starts.
            bends[count] = guards[left, _LEFT]
            count += 1
            left = right = pair = left + 1
        elif _leftness(apex, guards[right, _RIGHT], guards[pair, _LEFT]) < 0:
            bends[count] = guards[right, _RIGHT]
            count += 1
            left = right = pair = right + 1
        else:
            if _leftness(apex, guards[left, _LEFT], guards[pair, _LEFT]) <= 0:
                left = pair
            if _leftness(apex, guards[right, _RIGHT], guards[pair, _RIGHT]) >= 0:
                right = pair
        pair += 1
    bends[count] = guards[len(guards) - 1, _LEFT]
    return count + 1


@inlined
def _deepest_spoke(spokes: Records, start: Record, end: Record, least_depth: float) -> tuple[int, float]:
    """The spoke that a segment cuts deepest, and that depth; or -1 and `least_depth` if it cuts none deeper.

    A depth is the distance from the tip to the segment's line, times the segment's length.
    """
    low, high = min(start.position, end.position), max(start.position, end.position)
    deepest = -1
    greatest_depth = least_depth
    for number in range(len(spokes)):
        spoke = spokes[number]
        depth = -spoke.side * _leftness(start, end, spoke)
        if depth > greatest_depth and spoke.high >= low - 1 and spoke.low <= high + 1:
            dx, dy = spoke.x - spoke.root_x, spoke.y - spoke.root_y
            start_ahead = (dx * (start.y - spoke.y) - dy * (start.x - spoke.x)) * spoke.side
            end_ahead = (dx * (end.y - spoke.y) - dy * (end.x - spoke.x)) * spoke.side
            root_side = side_of_line(start.x, start.y, end.x, end.y, spoke.root_x, spoke.root_y)
            # The segment must pass from behind the spoke to ahead of it, between the root and the tip.
            if start_ahead <= _NOISE and end_ahead >= -_NOISE and root_side * spoke.side >= 0:
                deepest = number
                greatest_depth = depth
    return deepest, greatest_depth


@inlined
def _deepest_guard(guards: Records, start: Record, end: Record, least_depth: float) -> tuple[int, int]:
    """The pair and the column of the guard that a segment cuts deepest. The pair is -1 if it cuts none deeper."""
    low, high = min(start.position, end.position), max(start.position, end.position)
    deepest_pair = deepest_column = -1
    greatest_depth = least_depth
    for pair in range(1, len(guards) - 1):
        left, right = guards[pair, _LEFT], guards[pair, _RIGHT]
        if low < left.position < high and _leftness(right, left, start) > 0 > _leftness(right, left, end):
            for column in range(2):
                guard = guards[pair, column]
                depth = -guard.side * _leftness(start, end, guard)
                if depth > greatest_depth:
                    deepest_pair, deepest_column = pair, column
                    greatest_depth = depth
    return deepest_pair, deepest_column


@inlined
def _release_loose_bends(bends: Records, count: int, segment: int) -> tuple[int, int]:
    """After a new bend at the end of `segment`, remove the bends round it that no longer hold the line.

    Returns the new number of points, and the first segment that is not known to be clear.
    """
    bend = max(segment, 1)
    last_in_doubt = segment + 2
    while bend <= min(last_in_doubt, count - 2):
        if _is_held(bends[bend - 1], bends[bend], bends[bend + 1]):
            bend += 1
            continue
        for later in range(bend, count - 1):
            bends[later] = bends[later + 1]
        count -= 1
        # Both neighbours of the removed bend are now in doubt.
        segment = min(segment, bend - 1)
        last_in_doubt = max(last_in_doubt - 1, bend)
        bend = max(bend - 1, 1)
    return count, segment


@inlined
def _is_held(before: Record, bend: Record, after: Record) -> bool:
    """Whether the line turns round a tip. Angles count from the tip's tangent, so a turn may exceed half a circle."""
    tx, ty = (bend.root_y - bend.y) * bend.side, (bend.x - bend.root_x) * bend.side
    in_x, in_y = bend.x - before.x, bend.y - before.y
    out_x, out_y = after.x - bend.x, after.y - bend.y
    if min(abs(in_x) + abs(in_y), abs(out_x) + abs(out_y)) < _NOISE:
        return False
    angle_in = math.atan2(tx * in_y - ty * in_x, tx * in_x + ty * in_y)
    angle_out = math.atan2(tx * out_y - ty * out_x, tx * out_x + ty * out_y)
    return bool((angle_out - angle_in) * bend.side > _LEAST_TURN)
