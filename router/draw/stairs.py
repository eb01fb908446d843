"""Redraw a taut line at 45 or 90 degrees: as short as those angles allow, and with few bends.

A *sector* is the range between two neighbouring legal directions: v, and u to its left. A *stretch* is a part of the
line that stays in one sector. It becomes a staircase of runs along u and v, all of which are equally long.

Within a stretch, points have the coordinates (u, v) from its start, which are the axes 0 and 1. A spoke's tip on the
left then forbids what has more u and less v than it, so it can end a run along u. A tip on the right can end one along
v.
"""

import cmath
import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import pairwise
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from router.geometry.plane import directions
from router.kernels.compiled import kernel
from router.model.arrays import Floats, Points, Records, as_complex

# Staircases are compared by their number of bends. A square corner among diagonals counts so many more.
_SQUARE_CORNER_COST = 2
# A corner that no wire can take counts so many more.
_ILLEGAL_COST = 100
_QUARTER_TURN = 0.25
# In database units: what rounding can add to a half width.
_SIDE_ROUNDING = 2
# In grid steps. A tip this little on the wrong side of the taut line may be one that it was rounded off.
_TIP_ROUNDING_STEPS = 2
# A staircase between two slopes can take ever smaller steps. It is given up at so many.
_MOST_STEPS = 2000

_Place = tuple[float, float]
"""A point as (u, v)."""


class StairRules(NamedTuple):
    """The number of legal directions, the wire's width, and the grid."""

    turns: int
    width: float
    snap: int


class Slope(NamedTuple):
    """A slanted line that the wire's centre may not cross. Its `side` is 1 on the wire's left, and -1 on its right."""

    ends: Points
    side: int


class _Frame(NamedTuple):
    """A sector's two directions as grid steps, and the matrix that turns (x, y) into (u, v)."""

    u: complex
    v: complex
    to_local: Floats


class _Limits:
    """What can end a run along `axis`: `tips`, and `slopes` from their low ends to their high ones, all as (u, v).

    The *height* of a run is its coordinate on the other axis.
    """

    def __init__(self, axis: int, tips: Sequence[Sequence[float]], slopes: Sequence[Points]) -> None:
        self._axis = axis
        self.slopes = slopes
        self.tips: list[Sequence[float]] = []
        reaches = [math.inf]
        for tip in sorted(tips, key=itemgetter(1 - axis), reverse=True):
            # A tip is hidden by one that is no lower, and no farther along.
            if tip[axis] < reaches[-1]:
                self.tips.append(tip)
                reaches.append(tip[axis])
        # A run below `_heights[i]`, and not below the height before, can go up to `_reaches[i]`.
        self._heights = [tip[1 - axis] for tip in reversed(self.tips)]
        self._reaches = reaches[::-1]

    def reach(self, height: float, snap: int) -> float:
        """How far a run may go at this height."""
        axis = self._axis
        reach = self._reaches[bisect_right(self._heights, height)]
        for ends in self.slopes:
            if ends[0, 1 - axis] <= height <= ends[1, 1 - axis]:
                reach = min(reach, np.interp(height, ends[:, 1 - axis], ends[:, axis]) // snap * snap)
        return float(reach)

    def seen_from(self, goal: _Place) -> "_Limits":
        """The same limits for a staircase that runs backward from the goal. They then act on the other axis."""
        return _Limits(1 - self._axis, _mirror(self.tips, goal), [goal - ends[::-1] for ends in self.slopes])


def staircase(
    line: Points, spokes: Records, slopes: Sequence[Slope], arriving: complex, leaving: complex, rules: StairRules
) -> list[complex]:
    """The points of the staircases for a `line` on the grid, which the wire enters and leaves in these directions."""
    corners = as_complex(line)
    tip_buffer = np.empty((len(spokes), 2))
    points = corners[:1]
    heading = arriving
    for first, last, sector in _stretches(corners, rules.turns):
        u, v, to_local = _frame_of(sector, rules.turns)
        origin = line[first]
        path = (line[first : last + 1] - origin) @ to_local
        limits = []
        for axis, side in enumerate((1, -1)):
            tip_count = _write_tips_beside(path, spokes, origin, to_local, axis, rules.snap, tip_buffer)
            local_slopes = [(slope.ends - origin) @ to_local for slope in slopes if slope.side == side]
            slopes_beside = _slopes_beside(path, local_slopes, axis, rules.width)
            limits.append(_Limits(axis, tip_buffer[:tip_count].tolist(), slopes_beside))

        climbs = _candidate_climbs(tuple(path[-1].tolist()), limits, rules.snap)
        candidates = [[along_u * u + along_v * v for along_u, along_v in climb] for climb in climbs]
        next_heading = leaving if last == len(line) - 1 else corners[last + 1] - corners[last]
        best = min(candidates, key=lambda candidate: _bend_cost(candidate, heading, next_heading, rules))
        points += [corners[first] + point for point in best[1:]]
        heading = best[-1] - best[-2]
    return points


@cache
def _frame_of(sector: int, turns: int) -> _Frame:
    steps = np.sign(directions(turns))[[(sector + 1) % turns, sector]]
    return _Frame(complex(*steps[0]), complex(*steps[1]), np.rint(np.linalg.inv(steps)))


def _stretches(corners: Sequence[complex], turns: int) -> Iterator[tuple[int, int, int]]:
    """The first corner, the last corner and the sector of each longest stretch."""
    first = 0
    common_sectors = set(range(turns))
    for corner, (tail, head) in enumerate(pairwise(corners)):
        bearing = cmath.phase(head - tail) * turns / math.tau
        # A segment at a legal angle belongs to the sectors on both sides of it.
        sectors = {math.floor(bearing + nudge) % turns for nudge in (-1e-12, 1e-12)}
        if not common_sectors & sectors:
            yield first, corner, min(common_sectors)
            first = corner
            common_sectors = sectors
        common_sectors &= sectors
    if len(corners) > 1:
        yield first, len(corners) - 1, min(common_sectors)


@kernel
def _write_tips_beside(
    path: Points, spokes: Records, origin: Floats, to_local: Floats, axis: int, snap: int, tips: Points
) -> int:
    """Write the tips that can end a run along `axis` into `tips` as (u, v), and return their number.

    `path` (n, 2) is the stretch as (u, v), and `origin` its start as (x, y). `tips` has room for all `spokes`. A tip on
    the wrong side of the path belongs to another part of the wire, and is left out. Each spoke takes O(n) at most.
    """
    other_axis = 1 - axis
    side = 1 if axis == 0 else -1
    last = len(path) - 1
    rounding = _TIP_ROUNDING_STEPS * snap
    count = 0
    for number in range(len(spokes)):
        spoke = spokes[number]
        x = round(spoke.x / snap) * snap - origin[0]
        y = round(spoke.y / snap) * snap - origin[1]
        along = x * to_local[0, axis] + y * to_local[1, axis]
        height = x * to_local[0, other_axis] + y * to_local[1, other_axis]
        if spoke.side != side or not (0 <= along < path[last, axis] and 0 < height <= path[last, other_axis]):
            continue

        # Find how far along the path is when it comes up to the tip's height.
        below_tip = height - rounding
        point = 0
        while path[point, other_axis] <= below_tip:
            point += 1
        path_along = 0.0
        if point:
            share = (below_tip - path[point - 1, other_axis]) / (path[point, other_axis] - path[point - 1, other_axis])
            path_along = path[point - 1, axis] + share * (path[point, axis] - path[point - 1, axis])

        is_hidden = count > 0 and tips[count - 1, axis] <= along and tips[count - 1, other_axis] >= height
        if along >= path_along - rounding and not is_hidden:
            tips[count, axis] = along
            tips[count, other_axis] = height
            count += 1
    return count


def _slopes_beside(path: Points, slopes: Sequence[Points], axis: int, tolerance: float) -> list[Points]:
    """The slopes that can end a run along `axis`, each from its low end to its high one."""
    beside = []
    for slope in slopes:
        # A slope that runs in another sector acts only by the spokes of its corners.
        if (slope[1] - slope[0]).prod() > 0:
            ends = np.sort(slope, axis=0)
            height = np.clip(ends[:, 1 - axis], 0, path[-1, 1 - axis]).mean()
            slope_along = np.interp(height, ends[:, 1 - axis], ends[:, axis])
            path_along = np.interp(height, path[:, 1 - axis], path[:, axis])
            if slope_along >= path_along - tolerance:
                beside.append(ends)
    return beside


def _candidate_climbs(goal: _Place, limits: Sequence[_Limits], snap: int) -> list[list[_Place]]:
    """The distinct staircases of longest runs, from either end and along either axis first.

    If none gets through, the result is a single corner, whatever is in its way. That wire is then found unclean.
    See `test_a_staircase_that_cannot_get_through_becomes_one_corner`.
    """
    climbs = [_climb(goal, limits, snap, axis) for axis in range(2)]
    if any(limit.tips or limit.slopes for limit in limits):
        backward_limits = [limit.seen_from(goal) for limit in limits[::-1]]
        climbs += [_mirror(_climb(goal, backward_limits, snap, axis)[::-1], goal) for axis in range(2)]
    distinct = [climb for number, climb in enumerate(climbs) if climb and climb not in climbs[:number]]
    if distinct:
        return distinct
    return [list(dict.fromkeys([(0, 0), (goal[0], 0), goal]))]


def _mirror(places: Sequence[Sequence[float]], goal: _Place) -> list[_Place]:
    """The places as measured backward from the goal."""
    return [(goal[0] - u, goal[1] - v) for u, v in places]


def _climb(goal: _Place, limits: Sequence[_Limits], snap: int, axis: int) -> list[_Place]:
    """Run as far as possible along either axis in turn, starting with `axis`. Returns no points if that gets stuck."""
    points = [(0.0, 0.0)]
    was_blocked = False
    while points[-1] != goal:
        point = points[-1]
        reach = min(limits[axis].reach(point[1 - axis], snap), goal[axis])
        is_blocked = reach <= point[axis]
        if (is_blocked and was_blocked) or len(points) > _MOST_STEPS:
            return []
        if not is_blocked:
            points.append((point[0], reach) if axis else (reach, point[1]))
        was_blocked = is_blocked
        axis = 1 - axis
    return points


def _bend_cost(points: Sequence[complex], arriving: complex, leaving: complex, rules: StairRules) -> int:
    """The cost of a staircase's bends, with those at its two ends."""
    turns = rules.turns
    runs = [arriving, *(head - tail for tail, head in pairwise(points)), leaving]
    cost = 0
    previous_tangent = None
    for run, next_run in pairwise(runs):
        # This is a share of the full circle, at the nearest legal angle.
        turn = round(cmath.phase(next_run / run) * turns / math.tau) / turns
        if turn:
            cost += 1
        if abs(turn) >= _QUARTER_TURN and turns > 4:
            cost += _SQUARE_CORNER_COST
        if abs(turn) > _QUARTER_TURN:
            cost += _ILLEGAL_COST
        # Two bends in the same direction shorten the inner side of the run between them, and must leave it a length.
        tangent = math.tan(turn * math.pi)
        if previous_tangent is not None:
            shortening = abs(previous_tangent + tangent) * (rules.width / 2 + _SIDE_ROUNDING)
            if abs(run) <= shortening:
                cost += _ILLEGAL_COST
        previous_tangent = tangent
    return cost
