"""Redraw a taut line at 45 or 90 degrees, no longer at those angles and with few bends.

A stretch whose directions lie between two neighbouring legal ones, v and u to its left, becomes a
staircase. In those two coordinates, a tip on the left forbids what has more u and less v than it.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from router.geometry.outline import without_straight_points
from router.geometry.plane import directions
from router.kernels.compiled import columns
from router.model.arrays import Floats, Points, Records

# In bends: a square corner among diagonals, and a corner that no wire can take.
_SHARP, _ILLEGAL = 2, 100
_MOST_STEPS = 2000


class Slope(NamedTuple):
    """A slanted line, on this `side` of the wire, that its centre may not cross."""

    ends: Points
    side: int


def staircase(
    line: Points, spokes: Records, slopes: Sequence[Slope], headings: Floats, turns: int, width: float, snap: int
) -> Floats:
    """`line` lies on the grid. `headings` are the directions before and after it, of `turns` legal ones."""
    tips, sides = np.rint(columns(spokes, "x y") / snap) * snap, spokes["side"]
    basis, drawn, before = np.sign(directions(turns)), [line[:1]], headings[0]
    for first, last, sector in _stretches(line, turns):
        frame = basis[[(sector + 1) % turns, sector]]
        into = np.rint(np.linalg.inv(frame))
        path, corners = (line[first : last + 1] - line[first]) @ into, (tips - line[first]) @ into
        limits = [_limits(path, corners[sides * side > 0], axis, 2 * snap) for axis, side in enumerate((1, -1))]
        ramps = [
            _ramps(path, [(s.ends - line[first]) @ into for s in slopes if s.side == side], axis, width)
            for axis, side in enumerate((1, -1))
        ]
        after = headings[1] if last == len(line) - 1 else line[last + 1] - line[last]
        origins = (False, True) if any(map(len, limits + ramps)) else (False,)
        choices = (_climb(path[-1], limits, ramps, snap, *how) for how in product(origins, (0, 1)))
        climbs = [climb @ frame for climb in choices if len(climb)] or [
            without_straight_points(np.array([(0, 0), (path[-1, 0], 0), path[-1]])) @ frame
        ]
        best = min(climbs, key=lambda points: _awkwardness(points, before, after, turns, width))
        drawn.append(line[first] + best[1:])
        before = best[-1] - best[-2]
    return np.vstack(drawn)


def _stretches(line: Points, turns: int) -> Iterator[tuple[int, int, int]]:
    """The longest runs of segments in one sector. A segment at a legal angle belongs to two."""
    bearings = np.angle(np.diff(line, axis=0) @ (1, 1j)) * turns / (2 * np.pi)
    first, common = 0, set(range(turns))
    for at, bearing in enumerate(bearings.tolist()):
        own = {int((bearing + nudge) // 1) % turns for nudge in (-1e-12, 1e-12)}
        if not common & own:
            yield first, at, min(common)
            first, common = at, own
        common &= own
    if len(bearings):
        yield first, len(bearings), min(common)


def _limits(path: Floats, corners: Points, axis: int, play: float) -> Floats:
    """The tips that can end a run along `axis`. Those on the wrong side of the path belong to another part of it."""
    along, across = corners[:, axis], corners[:, 1 - axis]
    near = corners[(along >= 0) & (along < path[-1, axis]) & (across > 0) & (across <= path[-1, 1 - axis])]
    reached = np.interp(near[:, 1 - axis] - play, path[:, 1 - axis], path[:, axis])
    limits: Floats = near[near[:, axis] >= reached - play]
    return limits


def _ramps(path: Floats, slopes: Sequence[Floats], axis: int, play: float) -> Floats:
    """The slopes that can end a run along `axis`, from low end to high. Those of other sectors act by their tips."""
    ramps = []
    for ends in (np.sort(ends, axis=0) for ends in slopes if (ends[1] - ends[0]).prod() > 0):
        level = np.clip(ends[:, 1 - axis], 0, path[-1, 1 - axis]).mean()
        ramp, taut = (np.interp(level, line[:, 1 - axis], line[:, axis]) for line in (ends, path))
        ramps += [ends] * bool(ramp >= taut - play)
    return np.reshape(ramps, (-1, 2, 2))


def _climb(goal: Floats, limits: list[Floats], ramps: list[Floats], snap: int, from_goal: bool, axis: int) -> Floats:
    """Run as far as possible along either axis in turn, starting with `axis`. No points mean no way through."""
    if from_goal:
        return (
            goal
            - _climb(
                goal,
                [goal - own for own in limits[::-1]],
                [goal - own[:, ::-1] for own in ramps[::-1]],
                snap,
                False,
                axis,
            )[::-1]
        )
    points, stuck = [np.zeros(2)], 0
    while (points[-1] != goal).any():
        point, own = points[-1].copy(), limits[axis]
        reach = own[own[:, 1 - axis] > point[1 - axis], axis].min(initial=goal[axis])
        for ramp in ramps[axis]:
            if ramp[0, 1 - axis] <= point[1 - axis] <= ramp[1, 1 - axis]:
                reach = min(reach, np.interp(point[1 - axis], ramp[:, 1 - axis], ramp[:, axis]) // snap * snap)
        stuck = 0 if reach > point[axis] else stuck + 1
        if stuck > 1 or len(points) > _MOST_STEPS:
            return np.empty((0, 2))
        point[axis] = max(reach, point[axis])
        points.append(point)
        axis = 1 - axis
    return without_straight_points(np.array(points))


def _awkwardness(points: Points, before: Floats, after: Floats, turns: int, width: float) -> float:
    steps = np.vstack([before, points[1:] - points[:-1], after]) @ (1, 1j)
    turn = np.rint(np.angle(steps[1:] / steps[:-1]) * turns / (2 * np.pi)) * 2 * np.pi / turns
    # Two bends one way shorten the inner side of the segment between them.
    cramped = np.abs(steps[1:-1]) <= np.abs(np.tan(turn[:-1] / 2) + np.tan(turn[1:] / 2)) * (width / 2 + 2)
    size = np.abs(turn) / (np.pi / 2)
    sharp = (size > 0.9).sum() * (turns > 4)
    return float((size > 0).sum() + _SHARP * sharp + _ILLEGAL * ((size > 1.1).sum() + cramped.sum()))
