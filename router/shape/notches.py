"""Keep a wire at 45 degrees clear of itself where it turns one way twice, as it does just outside a stub."""

import numpy as np

from router.geometry.outline import without_straight_points
from router.model.arrays import Floats, Points, Vectors

# The share of its width that a wire's inner side loses at a turn of 45 degrees.
_MITRE = np.tan(np.pi / 8) / 2


def without_notches(points: Points, width: float, spacing: float, snap: int) -> Floats:
    run, chamfer = np.ceil((spacing + (0.5 + _MITRE) * width) / snap + 2) * snap, 2 * _MITRE * (width + 4)
    points = _without_nicks(points, chamfer)
    for _ in "there", "back":
        points = _opened(points[::-1], run)
    return _without_nicks(points, chamfer)


def _eighths(points: Points) -> tuple[Vectors, Floats]:
    """The segments as complex numbers, and the turns between them in eighths of a circle."""
    steps = np.diff(points, axis=0) @ (1, 1j)
    return steps, np.rint(np.angle(steps[1:] / steps[:-1]) * 4 / np.pi)


def _opened(points: Points, least: float) -> Floats:
    """After a square corner, a diagonal that leans back faces the run before it. Move it out, to `least` from there."""
    turn = _eighths(points)[1]
    for at in np.flatnonzero((turn[:-2] == 2 * turn[1:-1]) & (np.abs(turn[1:-1]) == 1))[::-1] + 1:
        run, slant, onward = np.diff(points[at : at + 4], axis=0) @ (1, 1j)
        if abs(run) >= least or run.real * run.imag or abs(turn[at + 1]) != 1:
            continue
        is_chamfer = turn[at + 1] == turn[at]
        more = min(least - abs(run), abs(slant) / np.sqrt(2) if is_chamfer else abs(onward))
        if is_chamfer or at + 4 < len(points):
            shifts = np.rint(np.array([run / abs(run), onward / abs(onward) * (-1 if is_chamfer else 1)]) * more)
            points = points.copy()
            points[at + 1 : at + 3] += np.column_stack([shifts.real, shifts.imag])
    return without_straight_points(points)


def _without_nicks(points: Points, least: float) -> Floats:
    """Square off each chamfer that is too short to have an inner side."""
    while len(points) > 3:
        steps, turn = _eighths(points)
        nicks = np.flatnonzero((np.abs(turn[:-1]) == 1) & (turn[:-1] == turn[1:]) & (np.abs(steps[1:-1]) <= least))
        if not len(nicks):
            break
        before, own, after = steps[(at := nicks[0]) : at + 3]
        ahead = before * (own / after).imag / (before / after).imag
        points = np.vstack([points[: at + 1], np.rint(points[at + 1] + (ahead.real, ahead.imag)), points[at + 3 :]])
    return points
