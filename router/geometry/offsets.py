"""Put grown shapes back onto the manufacturing grid, and keep their horizontal, vertical and diagonal edges so."""

import klayout.db as db
import numpy as np
import shapely

from router.geometry.regions import to_region, to_shapes
from router.model.arrays import Points, Vectors, as_points

OUTWARD, INWARD = 1, -1
# In database units: by how much growing a shape rounds the ends of a diagonal apart.
_ASKEW = 2


def on_grid(region: db.Region, snap: int, sense: int) -> db.Region:
    """Each edge moves by a grid step or two, `OUTWARD` or `INWARD`."""
    shapes = []
    for shape in to_shapes(region.merged()):
        hull, *holes = (
            _ring_on_grid(shapely.get_coordinates(ring)[:-1], snap, sense) for ring in shapely.get_rings(shape)
        )
        shapes.append(shapely.Polygon(hull, holes))
    return to_region(shapes).merged()


def trimmed(region: db.Region, off: db.Region, snap: int) -> db.Region:
    """The region without what it covers of `off`. Where it covers nothing, it stays as it is."""
    if (covered := region & off).is_empty():
        return region
    return (region - covered.sized(snap + 1)).snapped(snap, snap).merged()


def _ring_on_grid(corners: Points, snap: int, sense: int) -> Points:
    """The shape lies to the left of each side. A side is the points whose product with its normal is its level."""
    points = corners @ (1, 1j)
    sides = np.roll(points, -1) - points
    ways = np.rint(sides / np.maximum(np.abs(sides.real), np.abs(sides.imag)))
    is_diagonal = ways.real * ways.imag != 0
    is_regular = np.abs(_product(sides, 1j * ways)) <= _ASKEW * is_diagonal
    normals = -1j * sense * ways
    # Two diagonals meet on the grid only if their levels are both even or both odd.
    stride = snap * (1 + (is_diagonal & (np.roll(is_diagonal, 1) | np.roll(is_diagonal, -1))))
    farthest = np.maximum(_product(points, normals), _product(points + sides, normals))
    levels = np.ceil(farthest / stride) * stride

    normals_before, levels_before = np.roll(normals, 1), np.roll(levels, 1)
    sine = (normals_before.conj() * normals).imag
    has_mitre = is_regular & np.roll(is_regular, 1) & (sine != 0)
    mitres = 1j * (levels * normals_before - levels_before * normals) / np.where(has_mitre, sine, 1)

    away = as_points(-1j * sense * (sides / np.abs(sides) + np.roll(sides / np.abs(sides), 1)))
    rounded = np.where(away > 0, np.ceil(corners / snap), np.floor(corners / snap)) * snap
    return np.where(has_mitre[:, None], as_points(mitres), rounded)


def _product(points: Vectors, normals: Vectors) -> Points:
    return np.asarray((points * normals.conj()).real)
