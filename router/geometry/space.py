"""The obstacles of a layer, and the wires among them, kept in an index for clearance tests.

`edge_index` has the tests, and defines the words owner, fence and slot.
"""

from collections.abc import Iterable
from functools import cached_property

import numpy as np
import shapely

from router.geometry.edge_index import (
    EDGE,
    END_OF_CHAIN,
    NOBODY,
    OUT_OF_ROOM,
    OWNER,
    REMEMBERED_EDGES,
    UNSET,
    EdgeIndex,
    Query,
    file_edges,
    write_outline,
)
from router.geometry.plane import MODES
from router.kernels.compiled import columns, records
from router.model.arrays import Floats, Ints, Mask, Points, Records
from router.model.design import Design, LayerDesign

# Cells are so many pitches wide. Smaller ones make long wires slow to file, and larger ones make tests slow.
_CELL_PITCHES = 3
# On a large chip they grow, so that there are at most so many along a side.
_MOST_CELLS_ACROSS = 384

# The room that is set aside at first. It only decides how often the index is rebuilt.
_SPARE_EDGES = 4096
_SPARE_EDGES_PER_SLOT = 16
_LEAST_ENTRIES = 1 << 16
_ENTRIES_PER_STATIC_EDGE = 4
_ENTRIES_PER_SLOT = 1024


class Space:
    """An `EdgeIndex` of one layer, to which up to `slots` wires can be added, and from which they can be taken.

    Attributes:
        static_edges: The edges of the pads, fences and blocks.
        widest_clearance: The largest clearance among those.
    """

    def __init__(self, design: LayerDesign, slots: int = 0) -> None:
        self.fence = len(design.pads)
        self.spacing = design.spacing
        self.static_edges, owner_clearance = _static_edges(design)
        self.first_wire = len(owner_clearance)
        self.widest_clearance = float(owner_clearance.max())
        owners = _owners_of(design, self.static_edges, self.first_wire, slots)
        self._wire_on_pad = owners["wire"]
        self._outline_by_slot: dict[int, Points] = {}
        self._pads_by_slot: dict[int, list[int]] = {}
        self._used_edges = 0
        self._used_entries = 0

        left, bottom, right, top = design.boundary.bounds
        longer_side = max(right - left, top - bottom)
        cell_size = max(_CELL_PITCHES * design.pitch(design.width), longer_side / _MOST_CELLS_ACROSS)
        column_count = int((right - left) / cell_size) + 1
        row_count = int((top - bottom) / cell_size) + 1
        self.index = EdgeIndex(
            edge=self.static_edges,
            owner=owners,
            first_entry=np.empty(column_count * row_count, np.int32),
            entry=np.empty((0, 2), np.int32),
            left=left,
            bottom=bottom,
            cell_size=float(cell_size),
            columns=column_count,
            rows=row_count,
            spacing=float(self.spacing),
            snap=float(design.rules.snap),
            mode=MODES[design.rules.angles],
            fence=self.fence,
            first_wire=self.first_wire,
        )
        self._rebuild()

    @cached_property
    def block_edges(self) -> tuple[Records, shapely.STRtree]:
        """The edges of the blocks, and a tree of them as lines."""
        edges = self.static_edges[self.static_edges["owner"] > self.fence]
        return edges, edge_tree(edges)

    def query(self, slot: int | None = None, pads: Iterable[int] = (NOBODY, NOBODY)) -> Query:
        """A new query for the wire in `slot`, if it has one, which runs between these two pads."""
        start, end = map(int, pads)
        wire = NOBODY if slot is None else self.first_wire + slot
        return Query(wire, start, end, np.zeros(len(self.index.owner), bool), np.zeros(REMEMBERED_EDGES, np.int64))

    def put(self, slot: int, outline: Points, pads: Iterable[int] = ()) -> None:
        """Make a counter-clockwise polygon the wire in `slot`, which ends on `pads`."""
        self.remove(slot)
        self._outline_by_slot[slot] = outline
        self._pads_by_slot[slot] = list(pads)
        for pad in self._pads_by_slot[slot]:
            self._wire_on_pad[pad] = self.first_wire + slot
        has_room = self._used_edges + len(outline) <= len(self.index.edge)
        if not (has_room and self._try_to_file(slot)):
            self._rebuild()

    def remove(self, slot: int) -> None:
        """Empty the slot. Its edges lose their owner, and stay in the cells until the next rebuild."""
        if self._outline_by_slot.pop(slot, None) is None:
            return
        wire = self.first_wire + slot
        owners = self.index.owner
        first, last = owners["first"][wire], owners["last"][wire]
        self.index.edge["owner"][first:last] = UNSET
        owners["last"][wire] = first
        for pad in self._pads_by_slot.pop(slot):
            if self._wire_on_pad[pad] == wire:
                self._wire_on_pad[pad] = UNSET

    def edge_table(self) -> Floats:
        """(x0, y0, x1, y1, clearance) for each edge of all obstacles and wires."""
        edges = self.index.edge[: self._used_edges]
        return columns(edges[edges["owner"] != UNSET], "x0 y0 x1 y1 clearance")

    def _try_to_file(self, slot: int) -> bool:
        """Append a wire's edges, and chain them into the cells. Returns False if the entries run out."""
        outline = self._outline_by_slot[slot]
        first = self._used_edges
        self._used_edges += len(outline)
        write_outline(self.index, outline, self.first_wire + slot, first)
        self._used_entries = file_edges(self.index, first, self._used_edges, self._used_entries)
        return self._used_entries != OUT_OF_ROOM

    def _rebuild(self) -> None:
        """File all edges afresh, and leave room for the wires to come.

        Removed wires go for good: see `test_a_wire_that_has_moved_a_thousand_times_is_only_in_its_last_place`.
        """
        slots = len(self.index.owner) - self.first_wire
        wire_edges = sum(map(len, self._outline_by_slot.values()))
        edges = np.zeros(len(self.static_edges) + 2 * wire_edges + _SPARE_EDGES + _SPARE_EDGES_PER_SLOT * slots, EDGE)
        edges[: len(self.static_edges)] = self.static_edges
        first_guess = max(_LEAST_ENTRIES, _ENTRIES_PER_STATIC_EDGE * len(self.static_edges), _ENTRIES_PER_SLOT * slots)
        capacity = max(len(self.index.entry), first_guess)
        # How many cells the edges reach is known only once they are filed. A third of the entries is to stay free.
        # See `test_a_wire_that_reaches_more_cells_than_there_are_entries_is_filed_whole`.
        while True:
            self.index = self.index._replace(edge=edges, entry=np.empty((capacity, 2), np.int32))
            self.index.first_entry[:] = END_OF_CHAIN
            self._used_edges = len(self.static_edges)
            self._used_entries = file_edges(self.index, 0, self._used_edges, 0)
            is_filed = self._used_entries != OUT_OF_ROOM and all(map(self._try_to_file, self._outline_by_slot))
            if is_filed and 3 * self._used_entries < 2 * capacity:
                return
            capacity *= 2


def _static_edges(design: LayerDesign) -> tuple[Records, Floats]:
    """The edges of the pads, fences and blocks in the order of their owners, and the clearance of each owner."""
    # The boundary is reversed, since its obstacle is the outside.
    fences = [shapely.reverse(shapely.orient_polygons(design.boundary)), *design.cores]
    shapes = [*(pad.shape for pad in design.pads), *fences]
    clearances = [*(max(design.spacing, pad.spacing) for pad in design.pads), 0]
    for blocks in design.obstacles:
        shapes += blocks.shapes
        clearances += [design.clearance_from(blocks)] * len(blocks.shapes)
    owner_clearance = np.array(clearances)

    fence = len(design.pads)
    shape_owner = np.insert(np.arange(len(clearances)), fence, [fence] * (len(fences) - 1))
    ends, following, edge_shape = ring_edges(shapes)
    edge_owner = shape_owner[edge_shape]
    return records(EDGE, *ends.T, owner_clearance[edge_owner], edge_owner, following), owner_clearance


def _owners_of(design: LayerDesign, static_edges: Records, first_wire: int, slots: int) -> Records:
    """An `OWNER` for each pad, for the fences, for each block, and for each of the empty slots."""
    owners = np.zeros(first_wire + slots, OWNER)
    first_edges = np.searchsorted(static_edges["owner"], np.arange(first_wire + 1))
    # A pad of another layer has no edges, and gets a box that nothing reads.
    tails = columns(static_edges, "x0 y0")
    low = np.minimum.reduceat(tails, first_edges[:-1])
    high = np.maximum.reduceat(tails, first_edges[:-1])
    owners[:first_wire] = records(OWNER, *low.T, *high.T, first_edges[:-1], first_edges[1:])
    owners["wire"] = UNSET
    owners["open_to"] = UNSET
    first_block = len(design.pads) + 1
    for blocks in design.obstacles:
        if blocks.open_to:
            owners["open_to"][first_block : first_block + len(blocks.shapes)] = blocks.open_to
        first_block += len(blocks.shapes)
    return owners


def edge_tree(edges: Records) -> shapely.STRtree:
    """A tree of these `EDGE` records as lines, in the same order."""
    return shapely.STRtree(shapely.linestrings(columns(edges, "x0 y0 x1 y1").reshape(-1, 2, 2)))


def in_the_open(design: Design, points: Points) -> Mask:
    """Which points lie inside the boundary and in no core."""
    is_inside: Mask = shapely.contains_xy(design.boundary, *points.T)
    for core in design.cores:
        is_inside &= ~shapely.contains_xy(core, *points.T)
    return is_inside


def ring_edges(shapes: list[shapely.Polygon]) -> tuple[Floats, Ints, Ints]:
    """All edges of the shapes as (x0, y0, x1, y1); for each the next edge of its ring; and for each its shape."""
    rings = np.array(shapes, object)
    ring_shape = np.arange(len(shapes))
    # Shapes without holes serve as their own rings, which saves making those.
    if shapely.get_num_interior_rings(rings).any():
        rings, ring_shape = shapely.get_rings(rings, return_index=True)
    points, point_ring = shapely.get_coordinates(rings, return_index=True)
    tails = np.flatnonzero(point_ring[:-1] == point_ring[1:])
    edge_ring = point_ring[tails]
    last_edges = np.flatnonzero(np.diff(edge_ring, append=-1))
    first_edges = np.concatenate([[0], last_edges[:-1] + 1])[: len(last_edges)]
    following = np.arange(1, len(tails) + 1)
    following[last_edges] = first_edges
    return np.hstack([points[tails], points[tails + 1]]), following, ring_shape[edge_ring]
