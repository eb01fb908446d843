"""Build the planar graph of a design: open grid points, and one vertex for each terminal pad."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, chain

import numpy as np
import shapely
from numpy.typing import ArrayLike

from router.access.edges import ACCESS_EDGE
from router.access.preferences import cheapest
from router.geometry.outline import without_straight_points
from router.geometry.space import Space
from router.kernels.compiled import columns, end_to_end, kernel
from router.model.arrays import Floats, Ints, Mask, Points, Records
from router.model.design import LayerDesign
from router.model.wire import Wire, WireEnd
from router.planar.bundles import Bundle
from router.planar.grid.access import Entries, straight_entries
from router.planar.grid.jogs import jog_entries, reserve_jogs
from router.planar.grid.raster import POINT, STEP, rasterise, transposed
from router.planar.grid.ties import tolls_on, with_ties_broken
from router.planar.grid.tracks import Tracks
from router.solver import PlanarGraph

EAST, NORTH, WEST, SOUTH = range(4)
_PATCH = 8


@dataclass(frozen=True, eq=False)
class Grid:
    """Vertex v below `len(pads)` is the pad `pads[v]`, and arc a below `len(entries.pad)` is that entry."""

    graph: PlanarGraph
    pads: tuple[int, ...]
    entries: Entries
    tracks: Tracks
    flat_point: Ints

    def xy(self, vertices: ArrayLike) -> Points:
        """The positions of vertices that are grid points."""
        row, column = np.divmod(self.flat_point[np.array(vertices, int) - len(self.pads)], len(self.tracks.at[0]))
        return np.column_stack([self.tracks.at[0][column], self.tracks.at[1][row]])

    def wires(self, design: LayerDesign, paths: Sequence[Sequence[int]], arcs: Sequence[Sequence[int]]) -> list[Wire]:
        """One for each link."""
        used = self.entries[np.array([own[end] for own in arcs for end in (0, -1)])]
        ports, wires = used.port.tolist(), []
        leads = [[port[:2], *jog * (not math.isnan(jog[0][0]))] for port, jog in zip(ports, used.jog.tolist())]
        middles = self.xy(np.fromiter(chain.from_iterable(path[1:-1] for path in paths), int))
        stops = list(accumulate((len(path) - 2 for path in paths), initial=0))
        for at, (link, path) in enumerate(zip(design.connections, paths)):
            points = np.concatenate([leads[2 * at], middles[stops[at] : stops[at + 1]], leads[2 * at + 1][::-1]])
            ends = WireEnd(*ports[2 * at][4:6]), WireEnd(*ports[2 * at + 1][4:6])
            link = replace(link, end=self.pads[path[-1]], method="flow" if design.pairing == "free" else "two-face")
            wires.append(Wire(link, design.layer, link.width, without_straight_points(points), ends))
        return wires


def build_grid(
    design: LayerDesign,
    space: Space,
    tracks: Tracks,
    gates: dict[int, Records],
    cuts: Floats,
    bundle: Bundle | None = None,
) -> Grid:
    """The grid on `tracks`, for the pads in `gates`. No arc crosses one of `cuts`, or leaves a `bundle`'s back."""
    every_gate = end_to_end(gates.values(), ACCESS_EDGE)
    is_open, across, upward = _openings(design, tracks, space.solids(), cuts)
    entries = straight_entries(design, space, tracks, is_open, every_gate)
    least_price = np.zeros(len(design.pads))
    least_price[every_gate["pad"][::-1]] = every_gate["price"][::-1]
    preferred = entries[entries.port["cost"] == least_price[entries.pad]]
    served = set(preferred.pad.tolist())
    if stranded := {pad: cheapest(own) for pad, own in gates.items() if pad not in served and len(own)}:
        leads = reserve_jogs(design, space, tracks, stranded, preferred)
        is_open, across, upward = _openings(design, tracks, space.solids(), cuts)
        entries = straight_entries(design, space, tracks, is_open, every_gate)
        entries = Entries.joined([entries, *jog_entries(design, space, tracks, is_open, leads)])
    entries = _uncut(entries, cuts)
    entries = _in_order(design, entries[bundle.are_in_front(entries.pad, entries.on_edge)] if bundle else entries)

    pads = tuple(np.unique(entries.pad).tolist())
    flat_point = _by_patches(is_open)
    vertex = np.full(is_open.shape, -1, np.int32)
    vertex.flat[flat_point] = np.arange(len(pads), len(pads) + len(flat_point))
    count = len(entries.pad)
    tails, heads = np.empty((2, count + 2 * len(flat_point)), np.int32)
    lengths: Ints = np.empty(len(tails), np.int64)
    around = np.full((len(pads) + len(flat_point), 4), -1, np.int32)
    tails[:count], heads[:count] = (
        np.searchsorted(pads, entries.pad),
        vertex[entries.point[:, 1], entries.point[:, 0]],
    )
    lengths[:count] = np.rint(entries.length)
    around[heads[:count], _side_entered(entries)] = np.arange(count)
    live = tracks.live_points()
    arcs = tails, heads, lengths, around
    count = _join(vertex, live, across, tracks.at[0], EAST, count, *arcs)
    count = _join(vertex.T.copy(), live.T.copy(), upward, tracks.at[1], NORTH, count, *arcs)
    rotation = np.concatenate([np.arange(len(entries.pad), dtype=np.int32), around[around >= 0]])
    tails, heads, lengths = tails[:count], heads[:count], lengths[:count]
    if design.outer_width and design.pairing == "free" and design.core is None:
        tolls = np.append(np.zeros(len(pads), np.int64), tolls_on(design, tracks).flat[flat_point])
        lengths = with_ties_broken(lengths, tails, heads, tolls, len(design.connections))
    graph = PlanarGraph.from_rotation(rotation, tails, heads, lengths, undirected=True)
    return Grid(graph, pads, entries, tracks, flat_point)


def _by_patches(is_open: Mask) -> Ints:
    """The open points' flat indices, patch by patch, so that the solver finds neighbours in its cache."""
    flat = np.where(is_open, np.arange(is_open.size, dtype=np.int32).reshape(is_open.shape), -1)
    flat = np.pad(flat, [(0, -size % _PATCH) for size in flat.shape], constant_values=-1)
    patches = flat.reshape(flat.shape[0] // _PATCH, _PATCH, flat.shape[1] // _PATCH, _PATCH).swapaxes(1, 2)
    points: Ints = patches[patches >= 0]
    return points


def _openings(design: LayerDesign, tracks: Tracks, solids: Floats, cuts: Floats) -> tuple[Mask, Ints, Ints]:
    """The open points, and the flags of the rows and of the columns."""
    (xs, ys), half = tracks.at, design.rules.half_width(design.widest)
    across = rasterise(xs, ys, solids, half, cuts)
    upward = rasterise(ys, xs, transposed(solids), half, transposed(cuts))
    return tracks.live_points() & (across & POINT == 0), across, upward


def _side_entered(entries: Entries) -> Ints:
    dx, dy = entries.heading.T
    return np.select([dx > 0, dy > 0, dx < 0], [WEST, SOUTH, EAST], NORTH)


def _uncut(entries: Entries, cuts: Floats) -> Entries:
    kept = np.ones(len(entries.pad), np.bool_)
    if len(cuts) and len(kept):
        stubs = shapely.linestrings(np.stack([entries.on_edge, columns(entries.port, "stub_x stub_y")], axis=1))
        kept[shapely.STRtree(stubs).query(shapely.linestrings(cuts.reshape(-1, 2, 2)), "intersects")[1]] = False
    return entries[kept]


def _in_order(design: LayerDesign, entries: Entries) -> Entries:
    """The entries by pad and counter-clockwise round it, with at most one on each side of a point."""
    entries = entries[np.argsort(entries.length, kind="stable")]
    sides = np.column_stack([entries.point, _side_entered(entries)])
    entries = entries[np.unique(sides, axis=0, return_index=True)[1]]
    rims = shapely.get_exterior_ring([pad.shape for pad in design.pads])[entries.pad]
    along = shapely.line_locate_point(rims, shapely.points(entries.on_edge + entries.heading))
    # Two entries can share a corner of the pad; their headings then tell which comes first.
    beside = shapely.get_coordinates(shapely.line_interpolate_point(rims, along)) - design.centres(entries.pad)
    turn = beside[:, 0] * entries.heading[:, 1] - beside[:, 1] * entries.heading[:, 0]
    return entries[np.lexsort([turn, along, entries.pad])]


@kernel
def _join(
    vertex: Ints,
    live: Mask,
    flags: Ints,
    at: Floats,
    side: int,
    count: int,
    tails: Ints,
    heads: Ints,
    lengths: Ints,
    around: Ints,
) -> int:
    """Add an edge between each two neighbouring open points of a row, and return the new edge count."""
    for row in range(vertex.shape[0]):
        previous = -1
        for column in range(vertex.shape[1]):
            if live[row, column]:
                here = vertex[row, column]
                if previous >= 0 and here >= 0:
                    tails[count], heads[count], lengths[count] = (
                        vertex[row, previous],
                        here,
                        at[column] - at[previous],
                    )
                    around[tails[count], side] = around[here, side + 2] = count
                    count += 1
                previous = column if here >= 0 else -1
            if flags[row, column] & STEP:
                previous = -1
    return count
