"""The shortest line that follows a walk and passes beyond the tips of its spokes: a rubber band."""

import math

import numpy as np
from numpy.typing import ArrayLike

from router.draw.spokes import SPOKE
from router.geometry.mesh import Mesh
from router.geometry.walks import next_edge
from router.kernels.compiled import Record, kernel, step
from router.model.arrays import Floats, Ints, Points, Records

_NOISE = 1e-3
NO_SPOKES = np.empty(0, SPOKE)


def taut_line(mesh: Mesh, steps: ArrayLike, at: ArrayLike, ends: Points, inset: float, spokes: Records) -> Points:
    """The line between the two `ends` that crosses `steps`, at least `inset` from their corners.

    `at` has the place on the wire's walk of the first end, of each step, and of the last end.
    """
    places = np.array(at, np.float64)
    guards = np.empty((len(places), 2), SPOKE)
    bends = np.empty(len(guards) + min(len(spokes), 4096) + 2, SPOKE)
    line = np.empty((len(bends), 2))
    _set_guards(mesh.edge, np.array(steps, np.int64), places, np.array(ends), float(inset), guards)
    return line[: _tighten(guards, spokes, bends, line)].copy()


@kernel
def _set_guards(edges: Records, steps: Ints, at: Floats, ends: Points, inset: float, guards: Records) -> None:
    """A short spoke from either corner of each step, between the two ends."""
    for number in range(len(guards)):
        for side in range(2):
            guard = guards[number, side]
            if 0 < number <= len(steps):
                right, left = edges[steps[number - 1]], edges[next_edge(steps[number - 1])]
                dx, dy, corner = left.x - right.x, left.y - right.y, right if side else left
                guard.from_x, guard.from_y, guard.side = corner.x, corner.y, 1 - 2 * side
                share = guard.side * min(inset / math.sqrt(dx * dx + dy * dy), 0.25)
                guard.x, guard.y = corner.x - share * dx, corner.y - share * dy
            else:
                guard.x = guard.from_x = ends[min(number, 1), 0]
                guard.y = guard.from_y = ends[min(number, 1), 1]
                guard.side = 0
            guard.at = at[number]


@step
def _cross(origin: Record, one: Record, other: Record) -> float:
    area: float = (one.x - origin.x) * (other.y - origin.y) - (one.y - origin.y) * (other.x - origin.x)
    return area


@step
def _funnel(guards: Records, bends: Records) -> int:
    """The shortest line through the guards alone."""
    bends[0] = guards[0, 0]
    count, left, right, at = 1, 1, 1, 2
    while at < len(guards):
        apex = bends[count - 1]
        if _cross(apex, guards[left, 0], guards[at, 1]) > 0:
            bends[count] = guards[left, 0]
            count, left, right, at = count + 1, left + 1, left + 1, left + 1
        elif _cross(apex, guards[right, 1], guards[at, 0]) < 0:
            bends[count] = guards[right, 1]
            count, left, right, at = count + 1, right + 1, right + 1, right + 1
        else:
            left = at if _cross(apex, guards[left, 0], guards[at, 0]) <= 0 else left
            right = at if _cross(apex, guards[right, 1], guards[at, 1]) >= 0 else right
        at += 1
    bends[count] = guards[len(guards) - 1, 0]
    return count + 1


@step
def _is_held(before: Record, bend: Record, after: Record) -> bool:
    """Whether the line turns round a tip. Angles count from the tip's tangent, so a turn may exceed half a circle."""
    tx, ty = (bend.from_y - bend.y) * bend.side, (bend.x - bend.from_x) * bend.side
    ax, ay, bx, by = bend.x - before.x, bend.y - before.y, after.x - bend.x, after.y - bend.y
    if min(abs(ax) + abs(ay), abs(bx) + abs(by)) < _NOISE:
        return False
    turn = math.atan2(tx * by - ty * bx, tx * bx + ty * by) - math.atan2(tx * ay - ty * ax, tx * ax + ty * ay)
    return bool(turn * bend.side > 1e-12)


@kernel
def _tighten(guards: Records, spokes: Records, bends: Records, line: Points) -> int:
    """Hook the line over the deepest spoke that it crosses, and let go of tips that no longer hold it."""
    count, done = _funnel(guards, bends), 0
    for _ in range(40 * len(bends)):
        if done == count - 1 or count == len(bends):
            break
        start, end = bends[done], bends[done + 1]
        low, high = min(start.at, end.at), max(start.at, end.at)
        least = _NOISE * math.sqrt((end.x - start.x) ** 2 + (end.y - start.y) ** 2)
        deepest, worst = least, bends[0]
        for number in range(len(spokes)):
            spoke = spokes[number]
            depth = -spoke.side * _cross(start, end, spoke)
            if depth > deepest and spoke.high >= low - 1 and spoke.low <= high + 1:
                dx, dy = spoke.x - spoke.from_x, spoke.y - spoke.from_y
                behind = (dx * (start.y - spoke.y) - dy * (start.x - spoke.x)) * spoke.side
                ahead = (dx * (end.y - spoke.y) - dy * (end.x - spoke.x)) * spoke.side
                root = (end.x - start.x) * (spoke.from_y - start.y) - (end.y - start.y) * (spoke.from_x - start.x)
                if behind <= _NOISE and ahead >= -_NOISE and root * spoke.side >= 0:
                    deepest, worst = depth, spoke
        for number in range(1, len(guards) - 1):
            left, right = guards[number, 0], guards[number, 1]
            if low < left.at < high and _cross(right, left, start) > 0 > _cross(right, left, end):
                for side in range(2):
                    guard = guards[number, side]
                    if -guard.side * _cross(start, end, guard) > deepest:
                        deepest, worst = -guard.side * _cross(start, end, guard), guard
        if deepest == least:
            done += 1
            continue
        for moved in range(count, done + 1, -1):
            bends[moved] = bends[moved - 1]
        bends[done + 1] = worst
        count, at, last = count + 1, max(done, 1), done + 2
        while at <= min(last, count - 2):
            if _is_held(bends[at - 1], bends[at], bends[at + 1]):
                at += 1
                continue
            for moved in range(at, count - 1):
                bends[moved] = bends[moved + 1]
            count, done, last, at = count - 1, min(done, at - 1), max(last - 1, at), max(at - 1, 1)
    for bend in range(count):
        line[bend, 0], line[bend, 1] = bends[bend].x, bends[bend].y
    return count
