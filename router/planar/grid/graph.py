"""Build the solver's planar graph: a vertex for each terminal pad and each open grid point, and the arcs between."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, chain
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike

from router.access.edges import ACCESS_EDGE
from router.access.preferences import cheapest_edges
from router.geometry.outline import without_straight_points
from router.geometry.space import Space
from router.kernels.compiled import columns, end_to_end, kernel
from router.model.arrays import Floats, Ints, Mask, Points, Records
from router.model.design import LayerDesign
from router.model.nets import Method
from router.model.wire import Wire, WireEnd
from router.planar.bundles import Bundle
from router.planar.grid.access import Entries, straight_entries
from router.planar.grid.jogs import jog_entries, reserve_jogs
from router.planar.grid.raster import POINT_CLOSED, STEP_CLOSED, rasterise, transposed
from router.planar.grid.ties import nearness_penalties, with_ties_broken
from router.planar.grid.tracks import Tracks
from router.solver import PlanarGraph

# The sides of a grid point, counter-clockwise. The one opposite to EAST or NORTH is two further on.
_EAST, _NORTH, _WEST, _SOUTH = range(4)
# Points are numbered in square patches of this side, so that the solver finds a point's neighbours in its cache.
_PATCH_SIDE = 8


@dataclass(frozen=True, eq=False)
class Grid:
    """A graph, and what its vertices and arcs stand for.

    Attributes:
        pads: The first vertices are these pads.
        flat_points: The other vertices are these grid points, as indices into an array by row and column.
        entries: The first arcs are these entries.
    """

    graph: PlanarGraph
    pads: tuple[int, ...]
    flat_points: Ints
    entries: Entries
    tracks: Tracks

    def positions(self, vertices: ArrayLike) -> Points:
        """The positions of vertices that are grid points."""
        xs, ys = self.tracks.coordinates
        row, column = np.divmod(self.flat_points[np.array(vertices, int) - len(self.pads)], len(xs))
        return np.column_stack([xs[column], ys[row]])

    def wires(self, design: LayerDesign, paths: Sequence[Sequence[int]], arcs: Sequence[Sequence[int]]) -> list[Wire]:
        """The wire for each connection, given the vertices and the arcs of its path."""
        first_entries = _entry_lines(self.entries[np.array([path_arcs[0] for path_arcs in arcs])])
        last_entries = _entry_lines(self.entries[np.array([path_arcs[-1] for path_arcs in arcs])])
        # The grid points of all paths are looked up at once.
        grid_points = self.positions(np.fromiter(chain.from_iterable(path[1:-1] for path in paths), int))
        offsets = list(accumulate((len(path) - 2 for path in paths), initial=0))
        method: Method = "flow" if design.pairing == "free" else "two-face"
        wires = []
        for index, (connection, path) in enumerate(zip(design.connections, paths)):
            first, last = first_entries[index], last_entries[index]
            points = np.concatenate([first.points, grid_points[offsets[index] : offsets[index + 1]], last.points[::-1]])
            routed = replace(connection, end=self.pads[path[-1]], method=method)
            wires.append(
                Wire(routed, design.layer, routed.width, without_straight_points(points), (first.end, last.end))
            )
        return wires


class _EntryLine(NamedTuple):
    """The points of an entry before it reaches the grid, from inside its pad."""

    points: list[list[float]]
    end: WireEnd


def _entry_lines(entries: Entries) -> list[_EntryLine]:
    lines = []
    depths = columns(entries.access_point, "buried hidden").tolist()
    for start, bends, (buried, hidden) in zip(entries.buried_ends.tolist(), entries.jog.tolist(), depths):
        is_straight = math.isnan(bends[0][0])
        lines.append(_EntryLine([start] if is_straight else [start, *bends], WireEnd(buried, hidden)))
    return lines


class _Raster(NamedTuple):
    """Which points are open, by row and column; and the flags along the rows, and along the columns (transposed)."""

    is_open: Mask
    row_flags: Ints
    column_flags: Ints


class _Arcs(NamedTuple):
    """Room for all arcs. `by_side` has a row for each vertex, with the arc on each of its four sides, or -1."""

    tails: Ints
    heads: Ints
    lengths: Ints
    by_side: Ints


def build_grid(
    design: LayerDesign,
    space: Space,
    tracks: Tracks,
    access_edges: Mapping[int, Records],
    slits: Floats,
    bundle: Bundle | None = None,
) -> Grid:
    """The graph on these tracks, for the pads in `access_edges`.

    No arc crosses one of the `slits`, which are rows (x0, y0, x1, y1), or enters the pads of a `bundle` from behind.
    """
    raster, entries = _find_entries(design, space, tracks, access_edges, slits)
    entries = _without_slit_crossings(entries, slits)
    if bundle:
        entries = entries[bundle.are_in_front(entries.pad, entries.edge_points)]
    entries = _sort_round_pads(design, _cheapest_per_side(entries))

    pads = tuple(np.unique(entries.pad).tolist())
    flat_points = _open_points_by_patches(raster.is_open)
    arcs = _make_arcs(tracks, raster, entries, pads, flat_points)
    lengths = arcs.lengths
    if design.outer_width and design.pairing == "free" and design.core is None:
        penalties = np.append(np.zeros(len(pads), np.int64), nearness_penalties(design, tracks).flat[flat_points])
        lengths = with_ties_broken(lengths, arcs.tails, arcs.heads, penalties, len(design.connections))
    # The embedding lists the arcs round each vertex in turn. The entries are in that order already.
    rotation = np.concatenate([np.arange(len(entries.pad), dtype=np.int32), arcs.by_side[arcs.by_side >= 0]])
    graph = PlanarGraph.from_rotation(rotation, arcs.tails, arcs.heads, lengths, undirected=True)
    return Grid(graph, pads, flat_points, entries, tracks)


def _find_entries(
    design: LayerDesign, space: Space, tracks: Tracks, access_edges: Mapping[int, Records], slits: Floats
) -> tuple[_Raster, Entries]:
    """The straight entries, and a jog for each pad that has none through its cheapest access edges."""
    all_edges = end_to_end(access_edges.values(), ACCESS_EDGE)
    raster = _rasterise_space(design, space, tracks, slits)
    entries = straight_entries(design, space, tracks, raster.is_open, all_edges)

    least_prices = np.full(len(design.pads), np.inf)
    np.minimum.at(least_prices, all_edges["pad"], all_edges["price"])
    preferred = entries[entries.access_point["cost"] == least_prices[entries.pad]]
    served = set(preferred.pad.tolist())
    stranded = {pad: cheapest_edges(edges) for pad, edges in access_edges.items() if pad not in served and len(edges)}
    if not stranded:
        return raster, entries

    # The jogs take room from the grid, so its points and the straight entries are found again.
    escapes = reserve_jogs(design, space, tracks, stranded, preferred)
    raster = _rasterise_space(design, space, tracks, slits)
    entries = straight_entries(design, space, tracks, raster.is_open, all_edges)
    return raster, Entries.concatenate([entries, *jog_entries(design, space, tracks, raster.is_open, escapes)])


def _rasterise_space(design: LayerDesign, space: Space, tracks: Tracks, slits: Floats) -> _Raster:
    xs, ys = tracks.coordinates
    solids = space.edge_table()
    half_width = design.rules.half_width(design.widest)
    row_flags = rasterise(xs, ys, solids, half_width, slits)
    column_flags = rasterise(ys, xs, transposed(solids), half_width, transposed(slits))
    return _Raster(tracks.existing_points() & (row_flags & POINT_CLOSED == 0), row_flags, column_flags)


def _without_slit_crossings(entries: Entries, slits: Floats) -> Entries:
    is_kept = np.ones(len(entries.pad), np.bool_)
    if len(slits) and len(is_kept):
        stubs = shapely.linestrings(np.stack([entries.edge_points, entries.tips], axis=1))
        _, crossing = shapely.STRtree(stubs).query(shapely.linestrings(slits.reshape(-1, 2, 2)), "intersects")
        is_kept[crossing] = False
    return entries[is_kept]


def _sides_entered(entries: Entries) -> Ints:
    """The side on which each entry reaches its grid point."""
    dx, dy = entries.heading.T
    return np.select([dx > 0, dy > 0, dx < 0], [_WEST, _SOUTH, _EAST], _NORTH)


def _cheapest_per_side(entries: Entries) -> Entries:
    """Each side of a grid point has room for one arc."""
    entries = entries[np.argsort(entries.costs, kind="stable")]
    _, first_on_side = np.unique(np.column_stack([entries.point, _sides_entered(entries)]), axis=0, return_index=True)
    return entries[first_on_side]


def _sort_round_pads(design: LayerDesign, entries: Entries) -> Entries:
    """The entries by pad, and counter-clockwise round each."""
    outlines = shapely.get_exterior_ring([pad.shape for pad in design.pads])[entries.pad]
    along_outline = shapely.line_locate_point(outlines, shapely.points(entries.edge_points + entries.heading))
    # Two entries can share a corner of the pad. The one that is turned further counter-clockwise then comes second.
    on_outline = shapely.get_coordinates(shapely.line_interpolate_point(outlines, along_outline))
    radial = on_outline - design.centres(entries.pad)
    turn = radial[:, 0] * entries.heading[:, 1] - radial[:, 1] * entries.heading[:, 0]
    return entries[np.lexsort([turn, along_outline, entries.pad])]


def _open_points_by_patches(is_open: Mask) -> Ints:
    """The flat indices of the open points, patch by patch."""
    indices = np.where(is_open, np.arange(is_open.size, dtype=np.int32).reshape(is_open.shape), -1)
    indices = np.pad(indices, [(0, -size % _PATCH_SIDE) for size in indices.shape], constant_values=-1)
    row_count, column_count = indices.shape
    patches = indices.reshape(row_count // _PATCH_SIDE, _PATCH_SIDE, column_count // _PATCH_SIDE, _PATCH_SIDE)
    patches = patches.swapaxes(1, 2)
    points: Ints = patches[patches >= 0]
    return points


def _make_arcs(tracks: Tracks, raster: _Raster, entries: Entries, pads: Sequence[int], flat_points: Ints) -> _Arcs:
    """The entries, then the steps along the rows, then those along the columns."""
    vertex_count = len(pads) + len(flat_points)
    vertex_at = np.full(raster.is_open.shape, -1, np.int32)
    vertex_at.flat[flat_points] = np.arange(len(pads), vertex_count)

    count = len(entries.pad)
    # Each point has at most one arc to the east and one to the north.
    capacity = count + 2 * len(flat_points)
    arcs = _Arcs(
        tails=np.empty(capacity, np.int32),
        heads=np.empty(capacity, np.int32),
        lengths=np.empty(capacity, np.int64),
        by_side=np.full((vertex_count, 4), -1, np.int32),
    )
    entry_columns, entry_rows = entries.point.T
    arcs.tails[:count] = np.searchsorted(pads, entries.pad)
    arcs.heads[:count] = vertex_at[entry_rows, entry_columns]
    arcs.lengths[:count] = np.rint(entries.costs)
    arcs.by_side[arcs.heads[:count], _sides_entered(entries)] = np.arange(count)

    xs, ys = tracks.coordinates
    exists = tracks.existing_points()
    count = _join_rows(vertex_at, exists, raster.row_flags, xs, _EAST, arcs, count)
    count = _join_rows(vertex_at.T.copy(), exists.T.copy(), raster.column_flags, ys, _NORTH, arcs, count)
    return _Arcs(arcs.tails[:count], arcs.heads[:count], arcs.lengths[:count], arcs.by_side)


@kernel
def _join_rows(vertex_at: Ints, exists: Mask, flags: Ints, xs: Floats, side: int, arcs: _Arcs, count: int) -> int:
    """Add an arc between each two open points that follow each other in a row, unless a step between is closed.

    `vertex_at` (-1 where a point is not open), `exists` and `flags` are by row and column, and `xs` is by column.
    Points that do not exist are passed over. Each arc leaves its tail on this `side`.

    Writes into `arcs` from the index `count` on, and returns the new count. Takes time linear in the points.
    """
    for row in range(vertex_at.shape[0]):
        # The column of the last open point from which the way is still clear, or -1.
        previous = -1
        for column in range(vertex_at.shape[1]):
            if exists[row, column]:
                head = vertex_at[row, column]
                if previous >= 0 and head >= 0:
                    tail = vertex_at[row, previous]
                    arcs.tails[count] = tail
                    arcs.heads[count] = head
                    arcs.lengths[count] = xs[column] - xs[previous]
                    arcs.by_side[tail, side] = count
                    arcs.by_side[head, side + 2] = count
                    count += 1
                previous = column if head >= 0 else -1
            if flags[row, column] & STEP_CLOSED:
                previous = -1
    return count
