"""The routing grid of one search. It is built as the search goes, so its size follows the wire and not the chip.

Each routing layer and each cut layer has a quadtree of square *tiles*, and each tile lists the hulls near it. A leaf
has 4 x 4 cells, whose borders are the search's tracks, and the search keeps one label in each cell. Tiles are split
where hulls crowd and where the wire may start or end, so cells are large in the open.
"""

from typing import NamedTuple

import numpy as np

from router.kernels.compiled import Record, U, inlined, record, step
from router.model.arrays import Floats, Ints, Records
from router.negotiate.hulls import HULL, NONE, overlaps, square_at

CELLS = 4
"""The number of cells along the side of a leaf."""
GOAL_RANGE = 1.5
"""In cells: how far from the axis of a goal a label may try to finish there."""

_TILE = np.dtype(
    (
        np.record,
        [(name, np.float64) for name in ("x", "y", "side")]
        + [(name, np.int32) for name in ("parent", "list_start", "hulls_start", "list_end", "layer_index", "is_leaf")],
    )
)
"""A square of a quadtree.

Fields:
    x, y, side: Its lower left corner and its size.
    parent: The tile that it is a quarter of, or NONE for a root.
    list_start, hulls_start, list_end: Its range in `Quadtree.lists`. First come the terminals next to it. From
        `hulls_start` on come the hulls that a wire within half a side of the tile can touch.
    layer_index: The routing layer or cut layer.
    is_leaf: Whether it has cells. Otherwise it has children, which are made when they are first needed.
"""
GRID_LAYER = record("at_terminals among_hulls beside_one_hull in_the_open reach spacing", "recent_tile")
"""How the quadtree of one layer is built.

Fields:
    at_terminals, among_hulls, beside_one_hull, in_the_open: The largest size of a cell in each kind of place. No tile
        is split below the first of these, and no leaf is coarser than the last allows.
    reach: How far the searching wire's metal reaches from its centre line, with its landings.
    spacing: What that metal keeps from other metal.
    recent_tile: The tile at which the next lookup on this layer starts.
"""
_USAGE = record("", "tiles list_entries is_full")

_MOST_TILES = 1 << 19
_MOST_LIST_ENTRIES = 1 << 24
# A search stops only between two labels, so the quadtree counts as full while there is still room for one more label's
# tiles: at these shares of its arrays, and with room for so many copies of the parent's list.
_FULL_TILE_SHARE = 0.99
_FULL_LIST_SHARE = 0.9
_SPARE_LISTS = 64


class Quadtree(NamedTuple):
    """The quadtrees of all layers. Tile i is the root of layer i.

    Attributes:
        tiles: _TILE records.
        contents: A row for each tile: the label in each of a leaf's cells, or else the four children. NONE where empty.
        lists: The lists of all tiles, as numbers in `hulls`.
        hulls: What this search can meet: the axes of its goals, its starts, and then the hulls in its way.
        layers: A GRID_LAYER for each routing layer, and then one for each cut layer.
        usage: One record: how many tiles and list entries are in use, and whether room has run out.
    """

    tiles: Records
    contents: Ints
    lists: Ints
    hulls: Records
    layers: Records
    usage: Records

    @classmethod
    def allocate(cls) -> "Quadtree":
        """Room for the largest search. Memory pages that stay unused cost nothing."""
        return cls(
            tiles=np.empty(_MOST_TILES, _TILE),
            contents=np.empty((_MOST_TILES, 2 * CELLS * CELLS), np.int32),
            lists=np.empty(_MOST_LIST_ENTRIES, np.int32),
            hulls=np.empty(0, HULL),
            layers=np.empty(0, GRID_LAYER),
            usage=np.zeros(1, _USAGE),
        )


@step
def reset_roots(tree: Quadtree, terminal_count: int, hull_count: int, chip: Floats) -> None:
    """Start the quadtrees anew, each with one tile that covers the box `chip` from its lower left corner.

    The first `hull_count` of `tree.hulls` are in use. The first `terminal_count` of those count on every layer.
    """
    usage = tree.usage[0]
    usage.tiles = len(tree.layers)
    usage.list_entries = 0
    usage.is_full = False
    extent = max(chip[2] - chip[0], chip[3] - chip[1])
    for layer_index in range(len(tree.layers)):
        root = tree.tiles[layer_index]
        root.x, root.y = chip[0], chip[1]
        root.side = CELLS * tree.layers[layer_index].at_terminals
        while root.side <= extent:
            root.side *= 2
        root.parent = NONE
        root.layer_index = layer_index
        root.is_leaf = False
        root.list_start = usage.list_entries
        root.hulls_start = root.list_start + terminal_count
        for hull in range(hull_count):
            if hull < terminal_count or tree.hulls[hull].layer_index == layer_index:
                tree.lists[usage.list_entries] = hull
                usage.list_entries += 1
        root.list_end = usage.list_entries
        tree.layers[layer_index].recent_tile = layer_index
        _clear_contents(tree, layer_index)


@inlined
def leaf_at(tree: Quadtree, start: int, x: float, y: float) -> int:
    """The leaf that holds a point, on the layer of the tile `start`. Missing tiles are made.

    The lookup climbs from `start` and descends again, so it is fast if that tile is near.
    """
    number = start
    while True:
        tile = tree.tiles[U(number)]
        if tile.parent == NONE or (tile.x <= x < tile.x + tile.side and tile.y <= y < tile.y + tile.side):
            break
        number = tile.parent
    while not tree.tiles[U(number)].is_leaf:
        quarter = _quarter_of(tree.tiles[U(number)], x, y)
        if tree.contents[U(number), U(quarter)] == NONE:
            tree.contents[number, quarter] = _make_child(tree, number, quarter)
        number = tree.contents[U(number), U(quarter)]
    return number


@inlined
def leaf_on(tree: Quadtree, layer_index: int, x: float, y: float) -> int:
    """`leaf_at` for a caller that knows no tile nearby."""
    layer = tree.layers[layer_index]
    leaf = leaf_at(tree, layer.recent_tile, x, y)
    layer.recent_tile = leaf
    return leaf


@inlined
def cell_size(tree: Quadtree, leaf: int) -> float:
    return tree.tiles[U(leaf)].side / CELLS


@inlined
def cell_in(tree: Quadtree, leaf: int, x: float, y: float, is_second: bool) -> int:
    """The column of `tree.contents` for the cell that holds a point. Each cell has a second place for a label."""
    tile = tree.tiles[U(leaf)]
    column = min(max(int((x - tile.x) * CELLS / tile.side), 0), CELLS - 1)
    row = min(max(int((y - tile.y) * CELLS / tile.side), 0), CELLS - 1)
    return (CELLS * CELLS if is_second else 0) + column * CELLS + row


@inlined
def tile_reaching(tree: Quadtree, start: int, x: float, y: float) -> int:
    """The smallest tile, from `start` upward, whose list of hulls also serves this point."""
    number = start
    while True:
        tile = tree.tiles[U(number)]
        off_centre = max(abs(x - tile.x - tile.side / 2), abs(y - tile.y - tile.side / 2))
        if tile.parent == NONE or off_centre <= tile.side:
            return number
        number = tile.parent


@inlined
def _quarter_of(tile: Record, x: float, y: float) -> int:
    """Bit 0 is set in the eastern half of the tile, and bit 1 in the northern."""
    return (1 if x >= tile.x + tile.side / 2 else 0) | (2 if y >= tile.y + tile.side / 2 else 0)


@inlined
def _corner_of_quarter(tile: Record, quarter: int) -> tuple[float, float]:
    return tile.x + tile.side / 2 * (quarter & 1), tile.y + tile.side / 2 * (quarter >> 1)


@step
def _make_child(tree: Quadtree, parent_number: int, quarter: int) -> int:
    """Append a tile for one quarter of its parent, and return its number. Sets `is_full` if room runs short.

    Takes time in proportion to the parent's list.
    """
    usage = tree.usage[0]
    parent = tree.tiles[parent_number]
    number = usage.tiles
    entries_needed = usage.list_entries + _SPARE_LISTS * (parent.list_end - parent.list_start)
    if number > _FULL_TILE_SHARE * len(tree.tiles) or entries_needed > _FULL_LIST_SHARE * len(tree.lists):
        usage.is_full = True

    tile = tree.tiles[number]
    tile.x, tile.y = _corner_of_quarter(parent, quarter)
    tile.side = parent.side / 2
    tile.parent = parent_number
    tile.layer_index = parent.layer_index
    _fill_list(tree, tile, parent, usage.list_entries)
    tile.is_leaf = tile.side <= CELLS * _wanted_cell_size(tree.layers[tile.layer_index], tile)
    _clear_contents(tree, number)
    usage.tiles = number + 1
    usage.list_entries = tile.list_end
    return int(number)


@inlined
def _fill_list(tree: Quadtree, tile: Record, parent: Record, list_start: int) -> None:
    """Give a new tile those entries of its parent's list that lie near it, as far as `tree.lists` has room."""
    x, y = tile.x + tile.side / 2, tile.y + tile.side / 2
    hull_range = tile.side + tree.layers[tile.layer_index].reach
    # A terminal matters only to the labels next to it.
    terminal_range = tile.side * (0.5 + GOAL_RANGE / CELLS)
    hulls_start = list_end = list_start
    for entry in range(parent.list_start, min(parent.list_end, parent.list_start + len(tree.lists) - list_start)):
        hull = tree.lists[U(entry)]
        is_terminal = entry < parent.hulls_start
        if overlaps(tree.hulls[U(hull)], square_at(x, y, terminal_range if is_terminal else hull_range)):
            tree.lists[U(list_end)] = hull
            list_end += 1
            if is_terminal:
                hulls_start += 1
    tile.list_start, tile.hulls_start, tile.list_end = list_start, hulls_start, list_end


@inlined
def _wanted_cell_size(layer: Record, tile: Record) -> float:
    if tile.hulls_start > tile.list_start:
        return layer.at_terminals
    size = layer.in_the_open
    hull_count = tile.list_end - tile.hulls_start
    if hull_count:
        size = min(size, layer.among_hulls if hull_count > 1 else layer.beside_one_hull)
    return max(size, layer.at_terminals)


@inlined
def _clear_contents(tree: Quadtree, number: int) -> None:
    for cell in range(2 * CELLS * CELLS):
        tree.contents[U(number), U(cell)] = NONE
