"""Put grown shapes back onto the manufacturing grid, and keep their horizontal, vertical and diagonal edges so."""

import klayout.db as db
import numpy as np
import shapely

from router.geometry.plane import as_vectors
from router.geometry.regions import to_region, to_shapes
from router.model.arrays import Floats, Points, Vectors, as_points

OUTWARD = 1
INWARD = -1
# In database units: by how much growing a shape rounds the ends of a diagonal apart.
_DIAGONAL_SKEW = 2


def snap_edges(region: db.Region, snap: int, sense: int) -> db.Region:
    """Move each edge onto the grid by a step or two, `OUTWARD` or `INWARD`."""
    shapes = []
    for shape in to_shapes(region.merged()):
        rings = [shapely.get_coordinates(ring)[:-1] for ring in shapely.get_rings(shape)]
        hull, *holes = (_snap_ring(corners, snap, sense) for corners in rings)
        shapes.append(shapely.Polygon(hull, holes))
    return to_region(shapes).merged()


def trim_off(region: db.Region, obstacles: db.Region, snap: int) -> db.Region:
    """The region without what it covers of the obstacles. If it covers nothing, it stays as it is."""
    covered = region & obstacles
    if covered.is_empty():
        return region
    return (region - covered.sized(snap + 1)).snapped(snap, snap).merged()


def _snap_ring(corners: Points, snap: int, sense: int) -> Points:
    """The new corners of a ring that has the shape on its left.

    A side is *regular* if it runs along an axis or a diagonal. Such sides move in parallel, and two of them meet in
    their mitre. Any other corner is rounded by itself.
    """
    points = as_vectors(corners)
    sides = np.roll(points, -1) - points
    # Each side's nearest regular direction has components of -1, 0 or 1.
    headings = np.rint(sides / np.maximum(np.abs(sides.real), np.abs(sides.imag)))
    is_diagonal = headings.real * headings.imag != 0
    is_regular = np.abs(_dot(sides, 1j * headings)) <= np.where(is_diagonal, _DIAGONAL_SKEW, 0)
    normals = -1j * sense * headings

    # Two diagonals meet on the grid only if their offsets are both even or both odd.
    meets_diagonal = np.roll(is_diagonal, 1) | np.roll(is_diagonal, -1)
    stride = np.where(is_diagonal & meets_diagonal, 2 * snap, snap)
    farthest = np.maximum(_dot(points, normals), _dot(points + sides, normals))
    offsets = np.ceil(farthest / stride) * stride

    normals_before = np.roll(normals, 1)
    offsets_before = np.roll(offsets, 1)
    sine = (normals_before.conj() * normals).imag
    has_mitre = is_regular & np.roll(is_regular, 1) & (sine != 0)
    mitres = 1j * (offsets * normals_before - offsets_before * normals) / np.where(has_mitre, sine, 1)

    unit_sides = sides / np.abs(sides)
    away = as_points(-1j * sense * (unit_sides + np.roll(unit_sides, 1)))
    rounded = np.where(away > 0, np.ceil(corners / snap), np.floor(corners / snap)) * snap
    return np.where(has_mitre[:, None], as_points(mitres), rounded)


def _dot(points: Vectors, normals: Vectors) -> Floats:
    return np.asarray((points * normals.conj()).real)
