"""Redraw a taut line at 45 or 90 degrees, no longer at those angles and with few bends.

A stretch whose directions lie between two neighbouring legal ones, v and u to its left, becomes a
staircase. In those two coordinates, a tip on the left forbids what has more u and less v than it.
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

# In bends: a square corner among diagonals, and a corner that no wire can take.
_SHARP, _ILLEGAL = 2, 100
_MOST_STEPS = 2000

_Place = tuple[float, float]
"""In a stretch's two coordinates."""


class Slope(NamedTuple):
    """A slanted line, on this `side` of the wire, that its centre may not cross."""

    ends: Points
    side: int


class _Limits:
    """What can end a run along `axis`: `tips`, and `ramps` from their low ends to their high ones."""

    def __init__(self, axis: int, tips: Sequence[Sequence[float]], ramps: Sequence[Points]) -> None:
        self._axis, self.ramps, self.tips, self._least = axis, ramps, list[Sequence[float]](), [math.inf]
        for tip in sorted(tips, key=itemgetter(1 - axis), reverse=True):
            # A tip is hidden by one that is no lower, and no farther along.
            if tip[axis] < self._least[-1]:
                self.tips.append(tip)
                self._least.append(tip[axis])
        self._levels = [tip[1 - axis] for tip in reversed(self.tips)]
        self._least.reverse()

    def reach(self, level: float, snap: int) -> float:
        """How far a run may go at this level of the other axis."""
        axis, reach = self._axis, self._least[bisect_right(self._levels, level)]
        for ramp in self.ramps:
            if ramp[0, 1 - axis] <= level <= ramp[1, 1 - axis]:
                reach = min(reach, np.interp(level, ramp[:, 1 - axis], ramp[:, axis]) // snap * snap)
        return float(reach)

    def seen_from(self, goal: _Place) -> "_Limits":
        tips = [(goal[0] - a, goal[1] - b) for a, b in self.tips]
        return _Limits(1 - self._axis, tips, [goal - ramp[::-1] for ramp in self.ramps])


def staircase(
    line: Points,
    spokes: Records,
    slopes: Sequence[Slope],
    headings: tuple[complex, complex],
    turns: int,
    width: float,
    snap: int,
) -> list[complex]:
    """`line` lies on the grid. `headings` are the directions before and after it, of `turns` legal ones."""
    corners, tips = as_complex(line), np.empty((len(spokes), 2))
    drawn, before = corners[:1], headings[0]
    for first, last, sector in _stretches(corners, turns):
        u, v, into = _frame(sector, turns)
        origin = line[first]
        path, limits = (line[first : last + 1] - origin) @ into, []
        for axis, side in enumerate((1, -1)):
            ramps = _ramps(path, [(s.ends - origin) @ into for s in slopes if s.side == side], axis, width)
            limits.append(
                _Limits(axis, tips[: _tips_beside(path, spokes, origin, into, axis, snap, tips)].tolist(), ramps)
            )
        after = headings[1] if last == len(line) - 1 else corners[last + 1] - corners[last]
        choices = [[a * u + b * v for a, b in climb] for climb in _climbs(tuple(path[-1].tolist()), limits, snap)]
        best = min(choices, key=lambda points: _awkwardness(points, before, after, turns, width))
        drawn += [corners[first] + point for point in best[1:]]
        before = best[-1] - best[-2]
    return drawn


@cache
def _frame(sector: int, turns: int) -> tuple[complex, complex, Floats]:
    """The steps u and v, and the matrix that gives a point's coordinates in them."""
    frame = np.sign(directions(turns))[[(sector + 1) % turns, sector]]
    return complex(*frame[0]), complex(*frame[1]), np.rint(np.linalg.inv(frame))


def _stretches(corners: Sequence[complex], turns: int) -> Iterator[tuple[int, int, int]]:
    """The longest runs of segments in one sector. A segment at a legal angle belongs to two."""
    first, common = 0, set(range(turns))
    for at, (tail, head) in enumerate(pairwise(corners)):
        bearing = cmath.phase(head - tail) * turns / math.tau
        own = {math.floor(bearing + nudge) % turns for nudge in (-1e-12, 1e-12)}
        if not common & own:
            yield first, at, min(common)
            first, common = at, own
        common &= own
    if len(corners) > 1:
        yield first, len(corners) - 1, min(common)


@kernel
def _tips_beside(
    path: Points, spokes: Records, origin: Floats, into: Floats, axis: int, snap: int, tips: Points
) -> int:
    """Write the tips that can end a run along `axis`, and return their number.

    Those on the wrong side of the path belong to another part of it.
    """
    count, last, other, play = 0, len(path) - 1, 1 - axis, 2 * snap
    for number in range(len(spokes)):
        spoke = spokes[number]
        x, y = round(spoke.x / snap) * snap - origin[0], round(spoke.y / snap) * snap - origin[1]
        along, across = x * into[0, axis] + y * into[1, axis], x * into[0, other] + y * into[1, other]
        if spoke.side != other - axis or not (0 <= along < path[last, axis] and 0 < across <= path[last, other]):
            continue
        at, level, reached = 0, across - play, 0.0
        while path[at, other] <= level:
            at += 1
        if at:
            share = (level - path[at - 1, other]) / (path[at, other] - path[at - 1, other])
            reached = path[at - 1, axis] + share * (path[at, axis] - path[at - 1, axis])
        is_hidden = count > 0 and tips[count - 1, axis] <= along and tips[count - 1, other] >= across
        if along >= reached - play and not is_hidden:
            tips[count, axis], tips[count, other], count = along, across, count + 1
    return count


def _ramps(path: Floats, slopes: Sequence[Floats], axis: int, play: float) -> list[Points]:
    """The slopes that can end a run along `axis`, from low end to high. Those of other sectors act by their tips."""
    ramps = []
    for ends in (np.sort(ends, axis=0) for ends in slopes if (ends[1] - ends[0]).prod() > 0):
        level = np.clip(ends[:, 1 - axis], 0, path[-1, 1 - axis]).mean()
        ramp, taut = (np.interp(level, line[:, 1 - axis], line[:, axis]) for line in (ends, path))
        ramps += [ends] * bool(ramp >= taut - play)
    return ramps


def _climbs(goal: _Place, limits: Sequence[_Limits], snap: int) -> list[list[_Place]]:
    """From either end and along either axis first; or else one corner, whatever is in the way."""
    climbs = [_climb(goal, limits, snap, axis) for axis in range(2)]
    if any(own.tips or own.ramps for own in limits):
        turned = [own.seen_from(goal) for own in limits[::-1]]
        climbs += [[(goal[0] - a, goal[1] - b) for a, b in _climb(goal, turned, snap, axis)[::-1]] for axis in range(2)]
    distinct = [climb for at, climb in enumerate(climbs) if climb and climb not in climbs[:at]]
    return distinct or [list(dict.fromkeys([(0, 0), (goal[0], 0), goal]))]


def _climb(goal: _Place, limits: Sequence[_Limits], snap: int, axis: int) -> list[_Place]:
    """Run as far as possible along either axis in turn, starting with `axis`. No points mean no way through."""
    points, is_stuck = [(0.0, 0.0)], False
    while (point := points[-1]) != goal:
        reach = min(limits[axis].reach(point[1 - axis], snap), goal[axis])
        if (is_stuck and reach <= point[axis]) or len(points) > _MOST_STEPS:
            return []
        if not (is_stuck := reach <= point[axis]):
            points.append((point[0], reach) if axis else (reach, point[1]))
        axis = 1 - axis
    return points


def _awkwardness(points: Sequence[complex], before: complex, after: complex, turns: int, width: float) -> float:
    steps, price, tangent = [before, *(head - tail for tail, head in pairwise(points)), after], 0, None
    for old, new in pairwise(steps):
        turn = round(cmath.phase(new / old) * turns / math.tau) / turns
        price += (turn != 0) + _SHARP * (abs(turn) >= 0.25 and turns > 4) + _ILLEGAL * (abs(turn) > 0.25)
        earlier, tangent = tangent, math.tan(turn * math.pi)
        # Two bends one way shorten the inner side of the segment between them.
        if earlier is not None and abs(old) <= abs(earlier + tangent) * (width / 2 + 2):
            price += _ILLEGAL
    return price
