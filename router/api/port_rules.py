"""The tables of rules that cross-sections and waypoints stand for."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from router.errors import InputError
from router.model.arrays import Floats
from router.model.profile import Profile
from router.model.values import parse_points


def tables_for(
    names: Sequence[str], profiles: Sequence[Profile], has_curves: bool, holds_layers: bool
) -> list[dict[str, Any]]:
    """One for each net."""
    tables = []
    for name, own in dict(zip(names[::-1], profiles[::-1])).items():
        if has_curves and not own.radius:
            raise InputError(f"the cross-section of {name} has no radius, so curves need radius=")
        radius, layers = own.radius if has_curves else None, [own.layer] if holds_layers else None
        tables.append({"nets": name, "width": own.width, "bend_radius": radius, "layers": layers})
    return tables


def points_for(waypoints: Any, starts: Floats, ends: Floats, pitch: float) -> list[Floats]:
    """Each pair's own list; or one list for all, which they then follow side by side, in the order of their starts."""
    if len(waypoints) == len(starts) and all(not len(own) or not np.isscalar(own[0]) for own in map(_plain, waypoints)):
        return [np.reshape(parse_points(list(map(_plain, own)), "waypoints"), (-1, 2)) for own in waypoints]
    points = np.array(parse_points(list(map(_plain, waypoints)), "waypoints")) @ (1, 1j)
    points = points[np.diff(points, prepend=np.nan) != 0]
    steps = np.diff([starts.mean(axis=0) @ (1, 1j), *points, ends.mean(axis=0) @ (1, 1j)])
    lefts = 1j * np.exp(1j * np.angle(steps))
    lanes = np.argsort(np.argsort((starts @ (1, 1j) / lefts[0]).real, kind="stable")) - (len(starts) - 1) / 2
    # The nets stand abreast at the first and the last point, whichever way they come and go.
    lefts[[0, -1]] = lefts[[1, -2]] if len(points) > 1 else 1j * np.exp(1j * np.angle(steps.sum()))
    mitres = (lefts[:-1] + lefts[1:]) / np.maximum(1 + (lefts[:-1] / lefts[1:]).real, 0.5)
    return [np.column_stack([own.real, own.imag]) for own in points + pitch * lanes[:, None] * mitres]


def _plain(point: Any) -> Any:
    return (point.x, point.y) if hasattr(point, "x") else point
