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
from typing import NamedTuple

import numpy as np

from router.geometry.plane import directions
from router.model.arrays import Floats, Points, Records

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

    def __init__(self, axis: int, tips: Points, ramps: Sequence[Points]) -> None:
        self._axis, self.tips, self.ramps = axis, tips, ramps
        ordered = tips[tips[:, 1 - axis].argsort()]
        self._levels = ordered[:, 1 - axis].tolist()
        self._least = [*np.minimum.accumulate(ordered[::-1, axis])[::-1].tolist(), math.inf]

    def reach(self, level: float, snap: int) -> float:
        """How far a run may go at this level of the other axis."""
        axis, reach = self._axis, self._least[bisect_right(self._levels, level)]
        for ramp in self.ramps:
            if ramp[0, 1 - axis] <= level <= ramp[1, 1 - axis]:
                reach = min(reach, np.interp(level, ramp[:, 1 - axis], ramp[:, axis]) // snap * snap)
        return float(reach)

    def seen_from(self, goal: _Place) -> "_Limits":
        return _Limits(1 - self._axis, goal - self.tips, [goal - ramp[::-1] for ramp in self.ramps])


def staircase(
    line: Points, spokes: Records, slopes: Sequence[Slope], headings: Floats, turns: int, width: float, snap: int
) -> Floats:
    """`line` lies on the grid. `headings` are the directions before and after it, of `turns` legal ones."""
    tips = np.rint(np.array([spokes["x"], spokes["y"]]).T / snap) * snap
    tips_by_side, corners = (tips[spokes["side"] > 0], tips[spokes["side"] < 0]), (line @ (1, 1j)).tolist()
    drawn, before = corners[:1], complex(*headings[0])
    for first, last, sector in _stretches(corners, turns):
        u, v, into = _frame(sector, turns)
        origin = line[first]
        path, limits = (line[first : last + 1] - origin) @ into, []
        for axis, side in enumerate((1, -1)):
            ramps = _ramps(path, [(s.ends - origin) @ into for s in slopes if s.side == side], axis, width)
            limits.append(
                _Limits(axis, _tips_beside(path, (tips_by_side[axis] - origin) @ into, axis, 2 * snap), ramps)
            )
        after = complex(*headings[1]) if last == len(line) - 1 else corners[last + 1] - corners[last]
        choices = ([a * u + b * v for a, b in climb] for climb in _climbs(tuple(path[-1].tolist()), limits, snap))
        best = min(choices, key=lambda points: _awkwardness(points, before, after, turns, width))
        drawn += [corners[first] + point for point in best[1:]]
        before = best[-1] - best[-2]
    return np.array(drawn).view(np.float64).reshape(-1, 2)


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


def _tips_beside(path: Floats, tips: Points, axis: int, play: float) -> Floats:
    """The tips that can end a run along `axis`. Those on the wrong side of the path belong to another part of it."""
    along, across = tips[:, axis], tips[:, 1 - axis]
    near = tips[(along >= 0) & (along < path[-1, axis]) & (across > 0) & (across <= path[-1, 1 - axis])]
    reached = np.interp(near[:, 1 - axis] - play, path[:, 1 - axis], path[:, axis])
    beside: Floats = near[near[:, axis] >= reached - play]
    return beside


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
    if any(len(own.tips) or own.ramps for own in limits):
        turned = [own.seen_from(goal) for own in limits[::-1]]
        climbs += [[(goal[0] - a, goal[1] - b) for a, b in _climb(goal, turned, snap, axis)[::-1]] for axis in range(2)]
    return list(filter(None, climbs)) or [list(dict.fromkeys([(0, 0), (goal[0], 0), goal]))]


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
    steps = [before, *(head - tail for tail, head in pairwise(points)), after]
    angles = [round(cmath.phase(new / old) * turns / math.tau) * math.tau / turns for old, new in pairwise(steps)]
    # Two bends one way shorten the inner side of the segment between them.
    cramped = sum(
        abs(step) <= abs(math.tan(one / 2) + math.tan(other / 2)) * (width / 2 + 2)
        for step, (one, other) in zip(steps[1:], pairwise(angles))
    )
    sizes = [abs(angle) / (math.pi / 2) for angle in angles if angle]
    sharp, reversed_ = sum(size > 0.9 for size in sizes) * (turns > 4), sum(size > 1.1 for size in sizes)
    return len(sizes) + _SHARP * sharp + _ILLEGAL * (reversed_ + cramped)
