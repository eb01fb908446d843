"""Split a polygon for formats that hold no holes and only so many corners.

The libraries' writers cut straight across, at new points that lie off the grid. The cuts made here run from corner to
corner, so the parts add up to the very same polygon. A *chord* is a pair of corners between which it may be cut.
"""

from collections.abc import Iterator

import numpy as np
import shapely

from router.geometry.conduction import make_valid
from router.geometry.triangles import triangles_of
from router.model.arrays import Ints, Points

_NO_TWIN = -1


def outlines_of(shape: shapely.Polygon, most_corners: int) -> list[Points]:
    """The parts of the shape, each as one ring of corners. A hole is joined to the outline by a cut of no width."""
    if not shape.interiors:
        corners = shapely.get_coordinates(shape)[:-1]
        if len(corners) <= most_corners:
            return [corners]
    outlines = []
    for part in shapely.get_parts(make_valid([shape])):
        corners, chords = _as_one_ring(part)
        rings = _bisect(corners, np.arange(len(corners)), chords, most_corners)
        outlines += [corners[ring] for ring in rings]
    return outlines


def _as_one_ring(shape: shapely.Polygon) -> tuple[Points, Ints]:
    """One ring round the shape and its holes, and its chords as sorted pairs of indices.

    The ring goes round a spanning tree of the shape's triangles, and the chords are the sides that join those. Side
    3t + k leaves corner k of triangle t.
    """
    tails = triangles_of(np.array([shape], object)).reshape(-1, 2)
    following = np.roll(np.arange(len(tails)).reshape(-1, 3), -1, axis=1).ravel()
    twins = _twins_in_a_tree(tails, tails[following])

    ring: list[int] = []
    chords: list[tuple[int, int]] = []
    # The tour passes each joining side twice, once at either end of its chord.
    corner_when_passed: dict[int, int] = {}
    side = first_side = int(np.argmax(twins == _NO_TWIN))
    while not ring or side != first_side:
        if twins[side] == _NO_TWIN:
            ring.append(side)
            side = following[side]
            continue
        if twins[side] in corner_when_passed:
            chords.append((corner_when_passed[twins[side]], len(ring)))
        corner_when_passed[side] = len(ring)
        side = following[twins[side]]
    return tails[ring], np.sort(np.reshape(chords, (-1, 2)) % len(ring), axis=1)


def _twins_in_a_tree(tails: Points, heads: Points) -> Ints:
    """For each side, the neighbour's side that lies on it. Round each hole, the shortest such pair stays apart."""
    from scipy.cluster.hierarchy import DisjointSet  # slow to import, and rarely needed

    side_by_ends = {ends: side for side, ends in enumerate(map(tuple, np.hstack([tails, heads]).tolist()))}
    twins = np.full(len(tails), _NO_TWIN)
    joined_triangles = DisjointSet(range(len(tails) // 3))
    longest_first = np.argsort(-np.hypot(*(heads - tails).T), kind="stable")
    for side in longest_first.tolist():
        twin = side_by_ends.get((*heads[side], *tails[side]))
        if twin is not None and joined_triangles.merge(side // 3, twin // 3):
            twins[side] = twin
            twins[twin] = side
    return twins


def _bisect(points: Points, ring: Ints, chords: Ints, most_corners: int) -> Iterator[Ints]:
    """Cut a ring of sorted indices until its parts are small enough.

    Each cut takes the shortest chord near the middle, which goes straight across a wire.
    """
    if len(ring) <= most_corners:
        yield ring
        return
    chords = chords[np.isin(chords, ring).all(axis=1)]
    corners_between = np.diff(np.searchsorted(ring, chords))[:, 0]
    smaller_part = np.minimum(corners_between, len(ring) - corners_between)
    is_near_middle = 3 * smaller_part > 2 * smaller_part.max()
    lengths = np.hypot(*(points[chords[:, 0]] - points[chords[:, 1]]).T)
    first, last = chords[np.where(is_near_middle, lengths, np.inf).argmin()]
    yield from _bisect(points, ring[(ring >= first) & (ring <= last)], chords, most_corners)
    yield from _bisect(points, ring[(ring <= first) | (ring >= last)], chords, most_corners)
