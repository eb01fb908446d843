"""The engines that route on a square grid with the exact solver. Each answer of the solver is verified.

The solver needs all starts on one face of its graph and all ends on another. *Slits* see to that: they are lines from
the pads to the core, the boundary or the next pad, which no arc crosses.
"""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import shapely

from router import limits
from router.design.topology.ring_jobs import as_two_face_job, slit_styles
from router.geometry.slits import slits_of
from router.geometry.space import Space
from router.model.attempt import NoAccess, Obstruction, OutOfOrder, OverfullCut, TwistedCut
from router.model.design import LayerDesign
from router.model.wire import Wire
from router.planar.bundles import Bundle
from router.planar.candidates import Candidates, GridCandidate, Obstructed
from router.planar.grid.access import usable_access_edges
from router.planar.grid.full import full_tracks
from router.planar.grid.graph import Grid, build_grid
from router.planar.grid.sparse import least_grid_length, sparse_tracks
from router.planar.heights.feasibility import tight_places
from router.progress import advance, while_time_lasts
from router.solver import (
    Crossing,
    Cut,
    Infeasible,
    NotPlanar,
    NotTwoFaces,
    PlanarGraph,
    Twist,
    solve,
    solve_free,
    verify,
    verify_free,
    verify_free_witness,
    verify_witness,
)

# The sparse grid's optimum stands if it is within this ratio of the least length that any grid allows.
_NEARLY_DIRECT = 1.02
# A bundle's grid reaches beyond the box round its pads by a pitch for each wire, these few more, and this share of the
# box's perimeter, for the way round blocks.
_SPARE_PITCHES = 4
_DETOUR_SHARE = 0.1
# What the solver raises if the slits have not given the graph its two faces. The engine then has no opinion.
_UNSUITABLE_GRAPH = NotTwoFaces, NotPlanar


def route_on_sparse_grid(design: LayerDesign) -> Candidates:
    """Yield the shortest wires on a few tracks, if they are so direct that no other grid could do much better."""
    advance("placing tracks")
    space = Space(design, len(design.terminal_pads))
    access_edges = usable_access_edges(design, space)
    if not all(len(edges) for edges in access_edges.values()):
        return
    tracks = sparse_tracks(design, access_edges)
    if tracks.point_count > limits.GRID_POINTS:
        return
    with suppress(*_UNSUITABLE_GRAPH):
        answer = _solve(
            design, build_grid(design, space, tracks, access_edges, slits_of(design, slit_styles(design)[0]))
        )
        if not isinstance(answer, list):
            return
        if sum(wire.length for wire in answer) <= _NEARLY_DIRECT * least_grid_length(design, access_edges):
            yield GridCandidate.from_wires(design, answer)


def route_on_grid(design: LayerDesign) -> Candidates:
    """Yield the shortest wires on the full grid. A failure proves nothing, since other tracks might serve."""
    # A free pairing is a plain flow, which needs neither a core nor slits.
    is_flow = design.pairing == "free"
    ring_design = design if is_flow else as_two_face_job(design)
    if ring_design is None:
        return
    advance("placing tracks")
    space = Space(ring_design, len(design.terminal_pads))
    access_edges = usable_access_edges(ring_design, space)
    if blocked := _blocked_pads(design, [pad for pad, edges in access_edges.items() if len(edges)]):
        yield Obstructed(blocked)
        return
    # Among thousands of blocks, measuring the gaps would take longer than the routing.
    # Reached by test_wires_through_fill_are_clean_and_optimal_on_the_grid.
    bottlenecks = np.empty((0, 2)) if design.is_cluttered else tight_places(design)
    tracks = full_tracks(ring_design, space, list(access_edges.values()), bottlenecks)
    if tracks.point_count > limits.GRID_POINTS:
        # The engines that need no grid take over.
        yield Obstructed()
        return

    answer = None
    for style in slit_styles(design):
        lines = np.empty((0, 4)) if is_flow else slits_of(ring_design, style)
        with suppress(*_UNSUITABLE_GRAPH):
            answer = _solve(ring_design, build_grid(ring_design, space, tracks, access_edges, lines))
            # Retry: where pads stand in several rows, the slits decide their order, and another style may suit it.
            # Reached by test_pads_in_two_rows_get_the_slits_that_suit_their_order.
            if not (isinstance(answer, OutOfOrder) and answer.blames_pinout):
                break
    yield GridCandidate.from_wires(design, answer) if isinstance(answer, list) else Obstructed(answer)


def solve_bundle(design: LayerDesign, bundle: Bundle) -> list[Wire]:
    """The shortest wires for a bundle on a grid of its own, whatever the other connections need; or no wires."""
    bundle_design = _design_for_bundle(design, bundle)
    space = Space(bundle_design, len(bundle_design.terminal_pads))
    access_edges = usable_access_edges(bundle_design, space)
    if not all(len(edges) for edges in access_edges.values()):
        return []
    tracks = full_tracks(bundle_design, space, list(access_edges.values()), tight_places=np.empty((0, 2)))
    if tracks.point_count > limits.GRID_POINTS:
        return []
    with suppress(*_UNSUITABLE_GRAPH), while_time_lasts():
        answer = _solve(bundle_design, build_grid(bundle_design, space, tracks, access_edges, bundle.slits, bundle))
        if isinstance(answer, list):
            return answer
    return []


def _design_for_bundle(design: LayerDesign, bundle: Bundle) -> LayerDesign:
    """The bundle as a ring job, whose two rings are its rows, in a window of the chip."""
    window = _window_round(design, bundle)
    within_reach = window.buffer(design.spacing + 1, join_style="mitre")
    shapely.prepare(within_reach)
    windowed = replace(
        design,
        connections=bundle.connections,
        existing_connections=(),
        boundary=window,
        pads=tuple(pad if within_reach.intersects(pad.shape) else pad.absent() for pad in design.pads),
        routed_wires=tuple(filter(within_reach.intersects, design.routed_wires)),
    )
    return windowed.with_rings([connection.start for connection in bundle.connections], windowed.end_pads)


def _window_round(design: LayerDesign, bundle: Bundle) -> shapely.Polygon:
    """The part of the boundary round a bundle's pads, with room for all of its wires to pass behind them."""
    shapes = [design.pads[pad].shape for connection in bundle.connections for pad in connection.pads]
    box = shapely.box(*shapely.total_bounds(shapes))
    room_for_wires = (len(bundle.connections) + _SPARE_PITCHES) * design.pitch(design.widest)
    window = design.boundary & box.buffer(round(room_for_wires + _DETOUR_SHARE * box.length), join_style="mitre")
    # A boundary that is not convex may leave several pieces, and a design has only one.
    return window if isinstance(window, shapely.Polygon) and not window.is_empty else design.boundary


def _blocked_pads(design: LayerDesign, usable_pads: Iterable[int]) -> NoAccess | None:
    """The pads that are needed, but are not among the usable ones. A spare outer pad is not needed."""
    usable = set(usable_pads)
    blocked = [connection.start for connection in design.connections if connection.start not in usable]
    if len(usable.intersection(design.end_pads)) < len(design.connections):
        blocked += [pad for pad in design.end_pads if pad not in usable]
    return NoAccess(tuple(blocked)) if blocked else None


def _solve(design: LayerDesign, grid: Grid) -> list[Wire] | Obstruction:
    """The shortest wires on this grid, or what keeps it from having any."""
    if blocked := _blocked_pads(design, grid.pads):
        return blocked
    graph = grid.graph
    vertex_of = {pad: vertex for vertex, pad in enumerate(grid.pads)}
    sources = [vertex_of[connection.start] for connection in design.connections]
    sinks = [vertex_of[pad] for pad in design.end_pads if pad in vertex_of]
    pairs = list(zip(sources, sinks)) if design.pairing == "nets" else None

    advance("finding paths", 0, len(sources))
    try:
        solution = solve_free(graph, sources, sinks) if pairs is None else solve(graph, pairs)
    except Infeasible as error:
        if pairs is None:
            verify_free_witness(graph, sources, sinks, error.witness)
        else:
            verify_witness(graph, pairs, error.witness)
        return _as_obstruction(graph, error.witness, sources, sinks, is_paired=pairs is not None)

    advance("checking the proof", is_search=False)
    if pairs is None:
        verify_free(graph, sources, sinks, solution)
    else:
        verify(graph, pairs, solution)
    return grid.wires(design, solution.paths, solution.arcs)


def _as_obstruction(
    graph: PlanarGraph, witness: Cut | Crossing | Twist, sources: Sequence[int], sinks: Sequence[int], is_paired: bool
) -> Obstruction:
    """Translate the solver's witness from vertices to connections."""
    if isinstance(witness, Crossing):
        # It takes three pairs to be out of a cyclic order, and two to be out of a linear one.
        return OutOfOrder(witness.source_order, witness.sink_order, cyclic=len(witness.pairs) == 3)
    if isinstance(witness, Twist):
        # Of the two directions of turning, report the one that lacks less room.
        direction = int(np.argmin(witness.shortfall))
        components = graph.vertex_component
        indices = np.flatnonzero(components[list(sources)] == components[witness.proof.vertex])
        fits = len(witness.lines[direction])
        return TwistedCut(tuple(indices.tolist()), fits + witness.shortfall[direction], fits)
    indices = np.flatnonzero(np.isin(sources, witness.sources))
    # With an open pairing, some of these sources can take the sinks on their own side of the cut.
    near_sinks = 0 if is_paired else len(sinks) - len(witness.sinks)
    return OverfullCut(tuple(indices.tolist()), len(indices) - near_sinks, len(witness.vertices))
