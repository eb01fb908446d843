"""The graph of one search. It is made as the search goes, so its size follows the wire and not the chip.

Each plane has a quadtree of *tiles*, and each tile lists the hulls near it. A leaf has 4 x 4 cells, and the search
keeps one label in each. Tiles are split where hulls crowd and where the wire may end, so steps are long in the open.
"""

from typing import NamedTuple

import numpy as np

from router.kernels.compiled import U, inlined, record, step
from router.model.arrays import Ints, Records
from router.negotiate.hulls import HULL, NONE, meets

CELLS = 4
"""Along the side of a leaf."""
_TILE = np.dtype(
    (
        np.record,
        [(name, np.float64) for name in ("x", "y", "side")]
        + [(name, np.int32) for name in ("parent", "first", "first_hull", "last", "plane", "is_leaf")],
    )
)
"""It lists the rows of `Tiles.listed` from `first` to `last`: the wire's ends, and from `first_hull` on the rest."""
PLANE = record("finest usual lone coarsest reach spacing", "recent")
"""Steps are `finest` at the wire's ends, `usual` among other things, `lone` beside just one, and at most `coarsest`.

The wire's metal there has this `reach` from its centre line. The `recent` tile is where the next lookup starts.
"""
TILES, LISTED, IS_FULL = range(3)
_MOST_TILES, _MOST_LISTED = 1 << 19, 1 << 24


class Tiles(NamedTuple):
    """A row of `inside` has a leaf's labels, or another tile's four children. `used` counts tiles and list rows."""

    tile: Records
    inside: Ints
    listed: Ints
    near: Records
    plane: Records
    used: Ints

    @classmethod
    def empty(cls) -> "Tiles":
        """Pages that stay unused cost nothing."""
        tile, inside = np.empty(_MOST_TILES, _TILE), np.empty((_MOST_TILES, 2 * CELLS * CELLS), np.int32)
        return cls(
            tile, inside, np.empty(_MOST_LISTED, np.int32), np.empty(0, HULL), np.empty(0, PLANE), np.zeros(3, int)
        )


@step
def plant(tiles: Tiles, ends: int, count: int, west: float, south: float, extent: float) -> None:
    """Make tile p the root of plane p. `near` has the ends, which count on all levels, and then the other hulls."""
    used = tiles.used
    used[TILES], used[LISTED], used[IS_FULL] = len(tiles.plane), 0, 0
    for number in range(len(tiles.plane)):
        root, plane = tiles.tile[number], tiles.plane[number]
        root.x, root.y, root.side = west, south, CELLS * plane.finest
        while root.side <= extent:
            root.side *= 2
        root.parent, root.plane, root.is_leaf, root.first = NONE, number, False, used[LISTED]
        for hull in range(count):
            if hull < ends or tiles.near[hull].plane == number:
                tiles.listed[used[LISTED]] = hull
                used[LISTED] += 1
        root.first_hull, root.last, plane.recent = root.first + ends, used[LISTED], number
        _clear(tiles, number)


@inlined
def leaf_at(tiles: Tiles, start: int, x: float, y: float) -> int:
    """The leaf that holds a point, on the plane of the tile `start`, which should be near."""
    number = start
    while True:
        tile = tiles.tile[U(number)]
        if tile.parent == NONE or (tile.x <= x < tile.x + tile.side and tile.y <= y < tile.y + tile.side):
            break
        number = tile.parent
    while not tiles.tile[U(number)].is_leaf:
        tile = tiles.tile[U(number)]
        quarter = int(x >= tile.x + tile.side / 2) + 2 * int(y >= tile.y + tile.side / 2)
        if tiles.inside[U(number), U(quarter)] == NONE:
            tiles.inside[number, quarter] = _child(tiles, number, quarter)
        number = tiles.inside[U(number), U(quarter)]
    return number


@inlined
def leaf_on(tiles: Tiles, plane: int, x: float, y: float) -> int:
    tiles.plane[plane].recent = number = leaf_at(tiles, tiles.plane[plane].recent, x, y)
    return number


@inlined
def cell_in(tiles: Tiles, leaf: int, x: float, y: float, is_second: bool) -> int:
    """Each cell has room for a second label."""
    tile = tiles.tile[U(leaf)]
    column, row = int((x - tile.x) * CELLS / tile.side), int((y - tile.y) * CELLS / tile.side)
    return (min(max(column, 0), CELLS - 1) + CELLS * is_second) * CELLS + min(max(row, 0), CELLS - 1)


@inlined
def tile_over(tiles: Tiles, start: int, x: float, y: float) -> int:
    """The least tile, from `start` upward, whose list also serves this point. Lists reach half a tile beyond it."""
    number = start
    while True:
        tile = tiles.tile[U(number)]
        off_centre = max(abs(x - tile.x - tile.side / 2), abs(y - tile.y - tile.side / 2))
        if tile.parent == NONE or off_centre <= tile.side:
            return number
        number = tile.parent


@step
def _child(tiles: Tiles, above: int, quarter: int) -> int:
    used, parent = tiles.used, tiles.tile[above]
    number, plane = used[TILES], tiles.plane[parent.plane]
    # A search ends soon after it is told so. What it makes till then fits in the rest.
    if number > 0.99 * len(tiles.tile) or used[LISTED] + 64 * (parent.last - parent.first) > 0.9 * len(tiles.listed):
        used[IS_FULL] = True
    tile, size = tiles.tile[number], parent.side / 2
    tile.x, tile.y, tile.side = parent.x + size * (quarter & 1), parent.y + size * (quarter >> 1), size
    tile.parent, tile.plane, tile.first, tile.first_hull = above, parent.plane, used[LISTED], used[LISTED]
    x, y, half, last = tile.x + size / 2, tile.y + size / 2, size + plane.reach, used[LISTED]
    for row in range(parent.first, min(parent.last, parent.first + len(tiles.listed) - last)):
        hull = tiles.listed[U(row)]
        # An end matters only to the labels next to it.
        reach = half if row >= parent.first_hull else size * (0.5 + 1.5 / CELLS)
        if meets(tiles.near[U(hull)], x, y, x, y, reach, 2 * reach):
            tiles.listed[U(last)] = hull
            tile.first_hull += row < parent.first_hull
            last += 1
    tile.last, used[LISTED], used[TILES] = last, last, number + 1
    hulls, wanted = last - tile.first_hull, plane.coarsest
    if tile.first_hull > tile.first:
        wanted = plane.finest
    elif hulls:
        wanted = min(wanted, plane.usual if hulls > 1 else plane.lone)
    tile.is_leaf = size <= CELLS * max(wanted, plane.finest)
    _clear(tiles, number)
    return int(number)


@inlined
def _clear(tiles: Tiles, number: int) -> None:
    for cell in range(2 * CELLS * CELLS):
        tiles.inside[U(number), U(cell)] = NONE
