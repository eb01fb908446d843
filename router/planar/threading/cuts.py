"""Look for a proof that there is no room: a closed line of gaps that more wires must cross than fit.

A maximum flow through the triangles of the mesh suggests such a cut. It counts only if the independent checker agrees.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from router.checks.cut_proof import prove_overfull
from router.design.topology.ring_jobs import without_doubtful_core
from router.geometry.mesh import Mesh, exact_solids, next_edges, safe_solids
from router.model.arrays import Floats, Geometries, Ints, Mask
from router.model.design import LayerDesign
from router.planar.bundles import find_bundles
from router.planar.candidates import Obstructed
from router.progress import advance

# A capacity that no flow exhausts, and whose sums still fit into 32 bits.
_UNLIMITED = 1 << 20
# Round shapes become polygons of this many sides in the mesh. The gaps are measured on the exact shapes.
_ROUND_SIDES = 16
# In database units: a gap that is short of a whole number of wires by less than this holds them.
_FIT_TOLERANCE = 1e-3


class _Terminals(NamedTuple):
    """The pads at which a flow starts and ends, one unit at each."""

    sources: Sequence[int]
    sinks: Sequence[int]


def prove_infeasible_by_count(design: LayerDesign) -> Obstructed:
    """Return a proved obstruction, or an empty result if no overfull cut was found."""
    advance("measuring the gaps")
    mesh = Mesh(design, safe_solids(design, _ROUND_SIDES, 0))
    no_lines = np.empty((0, 2, 2))
    inner_edges = np.flatnonzero(mesh.edge["twin"] >= 0)
    lines, capacities = _gaps_at(design, mesh, inner_edges) if len(inner_edges) else (no_lines, np.empty(0))
    for terminals in _flows_to_try(design):
        is_cut = _find_overfull_cut(mesh, len(design.pads), inner_edges, capacities, terminals)
        if is_cut is None:
            continue
        # Several edges may stand for one gap, in either direction.
        distinct_lines = np.unique(np.sort(lines[is_cut] @ (1, 1j)), axis=0).view(float).reshape(-1, 2, 2)
        if proof := prove_overfull(without_doubtful_core(design), distinct_lines, no_lines):
            return Obstructed(proof, proved=True)
    return Obstructed()


def _flows_to_try(design: LayerDesign) -> Iterator[_Terminals]:
    """The connections as they are stated, and then turned to run alike, since opposite ones cancel in a flow."""
    yield _Terminals([connection.start for connection in design.connections], design.end_pads)
    if design.is_ring_job:
        return
    pads = np.array([connection.pads for connection in design.connections])
    # All eastward, and all northward.
    for axis in range(2):
        is_backward = design.centres(pads[:, 0])[:, axis] > design.centres(pads[:, 1])[:, axis]
        sources, sinks = np.where(is_backward[:, None], pads[:, ::-1], pads).T.tolist()
        yield _Terminals(sources, sinks)
    # Each bundle by itself.
    for bundle in find_bundles(design):
        sources, sinks = zip(*(connection.pads for connection in bundle.connections))
        yield _Terminals(sources, sinks)


def _find_overfull_cut(
    mesh: Mesh, pad_count: int, inner_edges: Ints, capacities: Floats, terminals: _Terminals
) -> Mask | None:
    """Which of the `inner_edges` make a cut that holds fewer wires than there are sources, if any do."""
    from scipy.sparse import coo_array  # slow to import, and rarely needed
    from scipy.sparse.csgraph import breadth_first_order, maximum_flow

    # The nodes are the pads, then the triangles, then one source and one sink.
    def triangle_node(half_edges: Ints) -> Ints:
        return pad_count + half_edges // 3

    source = pad_count + len(mesh.edge) // 3
    sink = source + 1
    near_side = triangle_node(inner_edges)
    far_side = triangle_node(mesh.edge["twin"][inner_edges])
    tail_owners = mesh.edge["owner"][mesh.leaving_walls()]
    at_sources = np.flatnonzero(np.isin(tail_owners, terminals.sources))
    at_sinks = np.flatnonzero(np.isin(tail_owners, terminals.sinks))
    # Each group of arcs has its capacities, its tails and its heads.
    arcs: list[tuple[Any, Any, Any]] = [
        (capacities, near_side, far_side),
        (_UNLIMITED, tail_owners[at_sources], triangle_node(at_sources)),
        (_UNLIMITED, triangle_node(at_sinks), tail_owners[at_sinks]),
        (1, source, terminals.sources),
        (1, terminals.sinks, sink),
    ]
    capacity, tail, head = np.concatenate([np.broadcast_arrays(*group) for group in arcs], axis=1).astype(np.int32)
    graph = coo_array((capacity, (tail, head)), shape=(sink + 1, sink + 1)).tocsr()
    graph.data = np.minimum(graph.data, _UNLIMITED)
    result = maximum_flow(graph, source, sink)
    if result.flow_value == len(terminals.sources):
        return None
    reached = breadth_first_order(graph - result.flow > 0, source, return_predecessors=False)
    is_reached = np.isin(np.arange(sink), reached)
    is_cut: Mask = is_reached[near_side] & ~is_reached[far_side]
    return is_cut


def _gaps_at(design: LayerDesign, mesh: Mesh, edges: Ints) -> tuple[Floats, Floats]:
    """For each edge, the shortest line between the exact shapes at its ends, and the most wires that this holds."""
    solids = exact_solids(design)
    shapes = np.array([*(solid.shape for solid in solids), design.boundary.boundary])
    clearances = np.array([*(solid.clearance for solid in solids), 0])
    tree = shapely.STRtree(shapes)
    corners, corner_of_tail = np.unique(mesh.tails, axis=0, return_inverse=True)
    shape_at_tail = tree.nearest(shapely.points(corners))[corner_of_tail.ravel()]
    end_shapes = shape_at_tail[np.column_stack([edges, next_edges(edges)])]
    edge_lines = np.stack(mesh.ends(edges), axis=1)

    lines = _shortest_lines(shapes, end_shapes)
    # Where the two shapes are nearest in another gap, the edge itself is moved onto them.
    is_elsewhere = _are_other_gaps(tree, end_shapes, lines, edge_lines)
    onto_shapes = shapely.shortest_line(shapes[end_shapes[is_elsewhere]], shapely.points(edge_lines[is_elsewhere]))
    lines[is_elsewhere] = shapely.get_coordinates(onto_shapes)[::2].reshape(-1, 2, 2)

    rooms = np.hypot(*(lines[:, 1] - lines[:, 0]).T) - clearances[end_shapes].sum(axis=1)
    least_pitch = min(connection.width for connection in design.connections) + design.spacing
    return lines, np.clip((rooms + design.spacing + _FIT_TOLERANCE) // least_pitch, 0, _UNLIMITED)


def _shortest_lines(shapes: Geometries, end_shapes: Ints) -> Floats:
    """For each row of two shapes' numbers, the shortest line from the first to the second. Each is found only once."""
    pairs, pair_of_row = np.unique(np.sort(end_shapes), axis=0, return_inverse=True)
    lines = shapely.get_coordinates(shapely.shortest_line(*shapes[pairs].T)).reshape(-1, 2, 2)[pair_of_row.ravel()]
    is_in_order = end_shapes[:, 0] < end_shapes[:, 1]
    return np.where(is_in_order[:, None, None], lines, lines[:, ::-1])


def _are_other_gaps(tree: shapely.STRtree, end_shapes: Ints, lines: Floats, edge_lines: Floats) -> Mask:
    """Which shortest `lines` between the shapes at the ends of edges are not the gaps that those edges span."""
    is_one_shape = end_shapes[:, 0] == end_shapes[:, 1]

    edge_lengths = np.hypot(*(edge_lines[:, 1] - edge_lines[:, 0]).T)
    is_far_off = shapely.distance(shapely.linestrings(lines), shapely.linestrings(edge_lines)) > edge_lengths

    line, met_shape = tree.query(shapely.linestrings(lines), "intersects")
    meets_third_shape = np.zeros(len(lines), bool)
    meets_third_shape[line[(met_shape[:, None] != end_shapes[line]).all(axis=1)]] = True

    # Half way from the edge's end to the line's, one is farther from the shape if a hollow of it lies between.
    shapes = tree.geometries[end_shapes]
    distance_at_edge = shapely.distance(shapes, shapely.points(edge_lines))
    distance_half_way = shapely.distance(shapes, shapely.points((edge_lines + lines) / 2))
    is_across_hollow = (distance_half_way > distance_at_edge + 1).any(axis=1)
    return is_one_shape | is_far_off | meets_third_shape | is_across_hollow
