"""Split a polygon for formats that hold no holes and only so many corners.

The libraries' writers cut straight across, at new points that lie off the grid. These cuts run from corner to corner,
so the parts add up to the very same polygon.
"""

from collections.abc import Iterator

import numpy as np
import shapely

from router.geometry.conduction import solid
from router.model.arrays import Ints, Points

_UNCUT = -1


def outlines_of(shape: shapely.Polygon, most_corners: int) -> list[Points]:
    """A hole is joined to the outline by a cut of no width."""
    if not shape.interiors and len(corners := shapely.get_coordinates(shape)[:-1]) <= most_corners:
        return [corners]
    outlines = []
    for part in shapely.get_parts(solid([shape])):
        corners, chords = _unfolded(part)
        outlines += [corners[own] for own in _bisected(corners, np.arange(len(corners)), chords, most_corners)]
    return outlines


def _unfolded(shape: shapely.Polygon) -> tuple[Points, Ints]:
    """One ring round the shape and its holes, and the pairs of its corners between which it may be cut.

    Side 3t + k leaves corner k of triangle t. The ring goes round a tree of the triangles, and the chords are the
    sides that those share.
    """
    triangles = shapely.orient_polygons(shapely.get_parts(shapely.constrained_delaunay_triangles(shape)))
    tails = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3].reshape(-1, 2)
    following = np.roll(np.arange(len(tails)).reshape(-1, 3), -1, axis=1).ravel()
    twin = _twins_in_a_tree(tails, tails[following])
    ring, chords, entered_at = list[int](), list[tuple[int, int]](), dict[int, int]()
    side = first = int(np.argmax(twin == _UNCUT))
    while not ring or side != first:
        if twin[side] == _UNCUT:
            ring.append(side)
            side = following[side]
            continue
        if twin[side] in entered_at:
            chords.append((entered_at[twin[side]], len(ring)))
        entered_at[side] = len(ring)
        side = following[twin[side]]
    return tails[ring], np.sort(np.reshape(chords, (-1, 2)) % len(ring), axis=1)


def _twins_in_a_tree(tails: Points, heads: Points) -> Ints:
    """For each side, the neighbour's side that lies on it. Round each hole, the shortest such pair stays apart."""
    from scipy.cluster.hierarchy import DisjointSet  # slow to import, and rarely needed

    side_between = {ends: side for side, ends in enumerate(map(tuple, np.hstack([tails, heads]).tolist()))}
    twin, joined = np.full(len(tails), _UNCUT), DisjointSet(range(len(tails) // 3))
    for side in np.argsort(-np.hypot(*(heads - tails).T), kind="stable").tolist():
        other = side_between.get((*heads[side], *tails[side]))
        if other is not None and joined.merge(side // 3, other // 3):
            twin[[side, other]] = other, side
    return twin


def _bisected(points: Points, ring: Ints, chords: Ints, most_corners: int) -> Iterator[Ints]:
    """Cut at the shortest chord near the middle, which goes straight across a wire."""
    if len(ring) <= most_corners:
        yield ring
        return
    chords = chords[np.isin(chords, ring).all(axis=1)]
    steps = np.diff(np.searchsorted(ring, chords))[:, 0]
    lesser_part = np.minimum(steps, len(ring) - steps)
    lengths = np.hypot(*(points[chords[:, 0]] - points[chords[:, 1]]).T)
    first, last = chords[np.where(3 * lesser_part > 2 * lesser_part.max(), lengths, np.inf).argmin()]
    for part in ring[(ring >= first) & (ring <= last)], ring[(ring <= first) | (ring >= last)]:
        yield from _bisected(points, part, chords, most_corners)
