"""The tables of rules that the cross-sections and the waypoints of `route_ports` stand for."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from router.errors import InputError
from router.model.arrays import Floats, Points, Vectors, as_points
from router.model.profile import Profile
from router.model.values import parse_points

# The least 1 + cos(turn) in a mitre. Past a turn of 120 degrees, the outer nets of a bundle would swing far out.
_SHARPEST_MITRE = 0.5


def cross_section_tables(
    profile_by_net: Mapping[str, Profile], has_curves: bool, stays_on_its_layer: bool
) -> list[dict[str, Any]]:
    """A table for each net, with the width of its cross-section, and perhaps its radius and its layer."""
    tables = []
    for name, profile in profile_by_net.items():
        if has_curves and not profile.radius:
            raise InputError(f"the cross-section of {name} has no radius, so curves need radius=")
        bend_radius = profile.radius if has_curves else None
        layers = [profile.layer] if stays_on_its_layer else None
        tables.append({"nets": name, "width": profile.width, "bend_radius": bend_radius, "layers": layers})
    return tables


def waypoints_by_pair(waypoints: Sequence[Any], starts: Floats, ends: Floats, pitch: float) -> list[Points]:
    """The points that each pair of ports is to pass.

    `waypoints` has a list for each pair; or it is one list, which the pairs then follow side by side, `pitch` apart.
    """
    entries = [_as_tuple(entry) for entry in waypoints]
    if len(entries) == len(starts) and all(len(entry) == 0 or not np.isscalar(entry[0]) for entry in entries):
        return [_parse_waypoints(entry) for entry in entries]
    return _side_by_side(_parse_waypoints(entries) @ (1, 1j), starts, ends, pitch)


def _side_by_side(points: Vectors, starts: Floats, ends: Floats, pitch: float) -> list[Points]:
    """Lines parallel to the one through `points`, in the order in which the starts stand across it."""
    is_repeat = np.diff(points, prepend=np.nan) == 0
    points = points[~is_repeat]
    steps = np.diff([starts.mean(axis=0) @ (1, 1j), *points, ends.mean(axis=0) @ (1, 1j)])
    left_normals = 1j * np.exp(1j * np.angle(steps))

    start_offsets = (starts @ (1, 1j) / left_normals[0]).real
    ranks = np.argsort(np.argsort(start_offsets, kind="stable"))
    pitches_to_left = ranks - (len(starts) - 1) / 2

    # The nets stand abreast at the first and the last point, whichever way they come and go.
    if len(points) > 1:
        left_normals[[0, -1]] = left_normals[[1, -2]]
    else:
        left_normals[[0, -1]] = 1j * np.exp(1j * np.angle(steps.sum()))
    before, after = left_normals[:-1], left_normals[1:]
    mitres = (before + after) / np.maximum(1 + (before / after).real, _SHARPEST_MITRE)
    return [as_points(line) for line in points + pitch * pitches_to_left[:, None] * mitres]


def _parse_waypoints(points: Sequence[Any]) -> Points:
    return np.reshape(parse_points([_as_tuple(point) for point in points], "waypoints"), (-1, 2))


def _as_tuple(point: Any) -> Any:
    """KLayout's points become (x, y). Anything else stays as it is."""
    return (point.x, point.y) if hasattr(point, "x") else point
