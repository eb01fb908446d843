"""Look for a closed line of gaps that more wires must cross than fit, by a maximum flow through the triangles."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import shapely

from router.checks.witness import overfull
from router.design.kind import for_proofs
from router.geometry.mesh import Mesh, exact_solids, following, safe_solids
from router.model.arrays import Floats, Ints, Mask
from router.model.design import LayerDesign
from router.planar.bundles import find_bundles
from router.planar.candidates import Obstructed
from router.progress import advance

_AMPLE = 1 << 20


def refuse_by_count(design: LayerDesign) -> Obstructed:
    """A proved obstruction, or no opinion."""
    advance("measuring the gaps")
    mesh, no_lines = Mesh(design, safe_solids(design, 16, 0)), np.empty((0, 2, 2))
    edges = np.flatnonzero(mesh.edge["twin"] >= 0)
    lines, holds = _gaps_at(design, mesh, edges) if len(edges) else (no_lines, np.empty(0))
    for starts, ends in _flows(design):
        if (is_cut := _short_cut(mesh, len(design.pads), edges, holds, starts, ends)) is not None:
            cut = np.unique(np.sort(lines[is_cut] @ (1, 1j)), axis=0).view(float).reshape(-1, 2, 2)
            if proof := overfull(for_proofs(design), cut, no_lines):
                return Obstructed(proof, proved=True)
    return Obstructed()


def _flows(design: LayerDesign) -> Iterator[tuple[Sequence[int], Sequence[int]]]:
    """Sources and sinks. Links that run opposite ways would cancel, so they are also turned to run alike."""
    yield [link.start for link in design.connections], design.end_pads
    if not design.is_ring_job:
        pads, ways = np.array([link.pads for link in design.connections]), []
        for axis in range(2):
            is_backward = design.centres(pads[:, 0])[:, axis] > design.centres(pads[:, 1])[:, axis]
            ways.append(np.where(is_backward[:, None], pads[:, ::-1], pads))
        ways += [np.array([link.pads for link in bundle.links]) for bundle in find_bundles(design)]
        yield from ((own[:, 0].tolist(), own[:, 1].tolist()) for own in ways)


def _short_cut(
    mesh: Mesh, pads: int, edges: Ints, holds: Floats, starts: Sequence[int], ends: Sequence[int]
) -> Mask | None:
    """Which of the `edges` make a cut that holds fewer wires than there are `starts`, if any do."""
    from scipy.sparse import coo_array  # slow to import, and rarely needed
    from scipy.sparse.csgraph import breadth_first_order, maximum_flow

    twins, owners = mesh.edge["twin"], mesh.edge["owner"][mesh.leaving_walls()]
    leaving, arriving = (np.flatnonzero(np.isin(owners, own)) for own in (starts, ends))
    source = pads + len(twins) // 3
    sink = source + 1
    arcs: list[tuple[Any, Any, Any]] = [
        (holds, pads + edges // 3, pads + twins[edges] // 3),
        (_AMPLE, owners[leaving], pads + leaving // 3),
        (_AMPLE, pads + arriving // 3, owners[arriving]),
        (1, source, starts),
        (1, ends, sink),
    ]
    capacity, tail, head = np.concatenate([np.broadcast_arrays(*arc) for arc in arcs], axis=1).astype(np.int32)
    graph = coo_array((capacity, (tail, head)), shape=(sink + 1, sink + 1)).tocsr()
    graph.data = np.minimum(graph.data, _AMPLE)
    most = maximum_flow(graph, source, sink)
    if most.flow_value == len(starts):
        return None
    is_inside = np.isin(np.arange(sink), breadth_first_order(graph - most.flow > 0, source, return_predecessors=False))
    is_cut: Mask = is_inside[pads + edges // 3] & ~is_inside[pads + twins[edges] // 3]
    return is_cut


def _gaps_at(design: LayerDesign, mesh: Mesh, edges: Ints) -> tuple[Floats, Floats]:
    """For each edge, the shortest line between the shapes at its ends, and the wires that this holds at most."""
    solids = exact_solids(design)
    shapes = np.array([*(solid.shape for solid in solids), design.boundary.boundary])
    clearance = np.array([*(solid.clearance for solid in solids), 0])
    corners, corner = np.unique(mesh.tails, axis=0, return_inverse=True)
    tree, own = shapely.STRtree(shapes), np.stack(mesh.ends(edges), axis=1)
    at = tree.nearest(shapely.points(corners))[corner.ravel()][np.column_stack([edges, following(edges)])]
    pairs, pair = np.unique(np.sort(at), axis=0, return_inverse=True)
    lines = shapely.get_coordinates(shapely.shortest_line(*shapes[pairs].T)).reshape(-1, 2, 2)[pair.ravel()]
    lines = np.where(at[:, :1, None] < at[:, 1:, None], lines, lines[:, ::-1])
    # Two shapes may be nearest in another gap: far off, behind a third, or across a hollow of their own.
    apart = shapely.distance(shapely.linestrings(lines), shapely.linestrings(own))
    elsewhere = (at[:, 0] == at[:, 1]) | (apart > np.hypot(*(own[:, 1] - own[:, 0]).T))
    line, met = tree.query(shapely.linestrings(lines), "intersects")
    elsewhere[line[(met[:, None] != at[line]).all(axis=1)]] = True
    off_end, off_midway = (shapely.distance(shapes[at], shapely.points(place)) for place in (own, (own + lines) / 2))
    elsewhere |= (off_midway > off_end + 1).any(axis=1)
    nearest = shapely.shortest_line(shapes[at[elsewhere]], shapely.points(own[elsewhere]))
    lines[elsewhere] = shapely.get_coordinates(nearest)[::2].reshape(-1, 2, 2)
    room = np.hypot(*(lines[:, 1] - lines[:, 0]).T) - clearance[at].sum(axis=1)
    spacing = design.spacing
    return lines, np.clip(
        (room + spacing + 1e-3) // (min(net.width for net in design.connections) + spacing), 0, _AMPLE
    )
