"""A lower bound on the length of every legal routing at the design's angles, on any grid or none.

Each connection is taken alone, as a line without width that keeps out of some convex pieces of the blocks and the
cores. Leaving obstacles out, or shrinking them, can only lower the bound. A taut line is shortest in every norm at
once, so a visibility graph finds it for all three kinds of angles.

Distances to a pad are measured along *probes*: vectors so scaled that no wire advances along one by more than its own
length. A pad's *extent* is the range that it covers along each probe.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from router.draw.convex_pieces import ConvexPiece, ObstaclePieces
from router.geometry.plane import MODES, directions, span
from router.kernels.assignment import cheapest_assignment
from router.model.arrays import Floats, Points
from router.model.design import Design, LayerDesign
from router.model.nets import Connection, Net, Pad

# Larger values of these make the bound tighter and slower. It is valid for any.
_PROBE_DIRECTIONS = directions(256)
_MOST_PIECES = 16
_PIECES_PER_ROUND = 4
_REASSIGNMENTS = 3
# A pad whose convex hull has more corners is replaced by a rectangle round it.
_MOST_PAD_CORNERS = 8

_LEGAL_DIRECTIONS = {"90": _PROBE_DIRECTIONS[::64], "45": _PROBE_DIRECTIONS[::32], "any": _PROBE_DIRECTIONS}
# In database units: a smaller gain in length is rounding noise.
_NOISE = 1e-3


def lower_bound(job: Design, connections: Sequence[Connection]) -> float:
    """The bound for these connections. With a free pairing it holds for every choice of outer pads."""
    if not connections:
        return 0
    design = _as_one_layer(job)
    least_width = min(min(connection.widths_on(design.stack)) for connection in connections)
    pair_bounds = _PairBounds(design, least_width)
    if design.pairing != "nets":
        return _free_pairing_bound(pair_bounds, [connection.start for connection in connections], design.outer_ring)
    pairs = [connection.pads for connection in connections if not connection.net.is_tree]
    tree_widths = {connection.net: connection.width for connection in connections if connection.net.is_tree}
    for_pairs = float(pair_bounds.between(pairs).sum())
    return for_pairs + sum(_tree_bound(design, net, width) for net, width in tree_widths.items())


def _as_one_layer(job: Design) -> LayerDesign:
    """A layer that has room for all that any layer has: the least spacing, and only blocks that are on all layers."""
    finest = min(job.stack.routing_layers, key=lambda routing_layer: routing_layer.min_sizes.spacing)
    design = job.with_arcs().focused_on(finest.layer)
    if len(design.stack.routing_layers) == 1:
        return design
    on_all_layers = tuple(blocks for blocks in design.keep_outs if blocks.layer is None)
    return replace(design, keep_outs=on_all_layers, pads=tuple(map(_with_all_layers, design.pads)))


def _with_all_layers(pad: Pad) -> Pad:
    """The pad with a shape that takes in what it covers on any layer."""
    other_shapes = [twin.shape for twin in pad.on_other_layers]
    if all(shape is pad.shape for shape in other_shapes):
        return pad
    return replace(pad, shape=shapely.multipolygons([pad.shape, *other_shapes]).convex_hull)


def _free_pairing_bound(pair_bounds: "_PairBounds", inner_pads: Sequence[int], outer_pads: Sequence[int]) -> float:
    """The cheapest assignment in a table of bounds.

    The table starts with direct distances. Only the pairs that an assignment picks get their bounds round the blocks.
    """
    outer_low = pair_bounds.extents_of(outer_pads).low
    inner_high = pair_bounds.extents_of(inner_pads).high
    table = np.array([np.maximum(outer_low - high, 0).max(axis=1) for high in inner_high])
    is_refined = np.zeros(table.shape, bool)
    all_rows = np.arange(len(table))
    for _ in range(_REASSIGNMENTS):
        chosen = cheapest_assignment(table)
        rows = np.flatnonzero(~is_refined[all_rows, chosen]).tolist()
        columns = chosen[rows]
        pairs = [(inner_pads[row], outer_pads[column]) for row, column in zip(rows, columns)]
        table[rows, columns] = pair_bounds.between(pairs)
        is_refined[rows, columns] = True
    return float(table[all_rows, cheapest_assignment(table)].sum())


def _tree_bound(design: Design, net: Net, width: int) -> float:
    """Half the shortest spanning tree of the gaps between the pads, since a tour round any tree passes it twice."""
    from scipy.sparse.csgraph import minimum_spanning_tree  # slow to import, and rarely needed

    shapes = np.array([design.pads[pad].shape for pad in net.pads])
    gaps = shapely.distance(shapes[:, None], shapes.copy())
    # A connection that exists needs no wire, even if its metal is too thin for the net's other connections.
    existing = [connection.pads for connection in design.existing_connections if connection.net == net]
    for group in (*net.joined, *existing):
        is_in_group = np.isin(net.pads, group)
        gaps[np.ix_(is_in_group, is_in_group)] = 0
    # SciPy takes a length of zero for no edge.
    total = float(minimum_spanning_tree(gaps + 1).sum()) - (len(shapes) - 1)
    # A branch is measured only up to the side of the wire that it joins.
    return max(total / 2 - len(shapes) * width, 0)


class _Extents(NamedTuple):
    """The least and the greatest coordinate of pads along the probes, each with shape (pads, probes)."""

    low: Floats
    high: Floats


class _End(NamedTuple):
    """A pad's shape, and its greatest coordinate along each probe."""

    shape: shapely.Polygon
    high: Floats


class _PairBounds:
    """Bounds on the length of a wire of at least this `width` between two pads."""

    def __init__(self, design: LayerDesign, width: int) -> None:
        self._mode = MODES[design.rules.angles]
        legal_directions = _LEGAL_DIRECTIONS[design.rules.angles]
        self._probes = _PROBE_DIRECTIONS / (_PROBE_DIRECTIONS @ legal_directions.T).max(axis=1, keepdims=True)
        self._pad_tree = shapely.STRtree([pad.shape for pad in design.pads])
        self._obstacles = ObstaclePieces(design, self._pad_tree, width / 2)

    def extents_of(self, pads: Sequence[int]) -> _Extents:
        shapes = self._pad_tree.geometries[list(pads)]
        along_probes = [shapely.get_coordinates(shape) @ self._probes.T for shape in shapes]
        low = np.array([corners.min(axis=0) for corners in along_probes])
        high = np.array([corners.max(axis=0) for corners in along_probes])
        return _Extents(low, high)

    def between(self, pairs: Sequence[Sequence[int]]) -> Floats:
        """The bound for each pair of pads."""
        if not pairs:
            return np.empty(0)
        start_shapes, end_shapes = self._pad_tree.geometries[np.array(pairs)].T
        starts, ends = (self.extents_of(pads) for pads in zip(*pairs))
        bounds: Floats = np.maximum((ends.low - starts.high).max(axis=1), 0)
        lines = shapely.shortest_line(start_shapes, end_shapes)
        piece_tree = shapely.STRtree([piece.shape for piece in self._obstacles.near_any(lines)])
        blocked_lines, _ = piece_tree.query(lines, "intersects")
        for pair in np.unique(blocked_lines):
            start = _End(start_shapes[pair], starts.high[pair])
            end = _End(end_shapes[pair], ends.high[pair])
            bounds[pair] = self._round_obstacles(start, end, float(bounds[pair]), lines[pair])
        return bounds

    def _round_obstacles(self, start: _End, end: _End, direct: float, line: shapely.LineString) -> float:
        """Add the pieces that the shortest line runs into, until it runs into no more. Returns the best bound."""
        bound = direct
        pieces: list[ConvexPiece] = []
        while len(pieces) < _MOST_PIECES:
            unused_pieces = [piece for piece in self._obstacles.near(line) if piece not in pieces]
            new_pieces = _pieces_cut_deepest(line, unused_pieces)
            if not new_pieces:
                break
            pieces += new_pieces
            detour = self._shortest_detour(start, end, pieces)
            if detour is None:
                break
            length, bends = detour
            bound = max(bound, length)
            on_start, _ = shapely.shortest_line(start.shape, shapely.Point(bends[0])).coords
            on_end, _ = shapely.shortest_line(end.shape, shapely.Point(bends[-1])).coords
            line = shapely.LineString([on_start, *bends, on_end])
        return bound

    def _shortest_detour(self, start: _End, end: _End, pieces: Sequence[ConvexPiece]) -> tuple[float, Points] | None:
        """The length and the bends of the shortest line round the pieces. None if it needs no bend, or there is none.

        A pad counts as in sight unless one piece hides all of it.
        """
        start_hull, end_hull = _corners_round(start.shape), _corners_round(end.shape)
        if not any(piece.blocks(start_hull, end_hull).all() for piece in pieces):
            return None
        nodes = np.vstack([piece.corners for piece in pieces])
        along_probes = nodes @ self._probes.T

        def distances_to(pad: _End, hull: Points) -> Floats:
            is_hidden = np.any([piece.blocks(nodes, hull).all(axis=1) for piece in pieces], axis=0)
            return np.where(is_hidden, np.inf, np.maximum(along_probes - pad.high, 0).max(axis=1))

        arc_lengths = span(self._mode, *(nodes[:, None] - nodes).transpose(2, 0, 1))
        arc_lengths[np.any([piece.blocks(nodes, nodes) for piece in pieces], axis=0)] = np.inf
        length, path = _shortest_path(distances_to(start, start_hull), arc_lengths, distances_to(end, end_hull))
        return (length, nodes[path]) if length < np.inf else None


def _pieces_cut_deepest(line: shapely.LineString, pieces: Sequence[ConvexPiece]) -> list[ConvexPiece]:
    """The few pieces in which the line runs longest, if that is for more than a database unit."""
    if not pieces:
        return []
    lengths = shapely.length(shapely.intersection(line, [piece.shape for piece in pieces]))
    return [pieces[index] for index in np.argsort(lengths)[::-1][:_PIECES_PER_ROUND] if lengths[index] > 1]


def _shortest_path(from_start: Floats, arc_lengths: Floats, to_end: Floats) -> tuple[float, list[int]]:
    """The length and the nodes of the shortest path through a small dense graph, by Bellman and Ford's method.

    Plain ring jobs come here too, and would wait longer for SciPy's import than for all of these rounds.
    """
    distances = from_start
    parents = np.full(len(distances), -1)
    while True:
        by_way_of = distances[:, None] + arc_lengths
        shortest = by_way_of.min(axis=0)
        is_better = shortest < distances - _NOISE
        if not is_better.any():
            break
        distances = np.where(is_better, shortest, distances)
        parents = np.where(is_better, by_way_of.argmin(axis=0), parents)
    totals = distances + to_end
    backward = [int(totals.argmin())]
    while parents[backward[-1]] >= 0:
        backward.append(parents[backward[-1]])
    return float(totals.min()), backward[::-1]


def _corners_round(pad: shapely.Polygon) -> Points:
    """The corners of a simple convex polygon round the pad."""
    hull = pad.convex_hull
    if shapely.get_num_coordinates(hull) > _MOST_PAD_CORNERS + 1:
        hull = shapely.oriented_envelope(hull)
    return shapely.get_coordinates(hull)[:-1]
