"""The engine that routes a ring job along the contour lines of feasible heights."""

from collections.abc import Generator, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
import shapely

from router.design.topology.ring_jobs import as_two_face_job, slit_styles
from router.draw.clearance_hull import ClearanceHull, clearance_hulls_for
from router.draw.drawing import Drawing
from router.geometry.mesh import Mesh, next_edges, safe_solids, slit_solids
from router.geometry.sight import seam_crossings
from router.geometry.sketch import Sketch, walk_by_counts
from router.geometry.slits import slits_of
from router.kernels.compiled import columns
from router.model.arrays import Ints, Records
from router.model.attempt import Congested, OutOfOrder, TooNarrow
from router.model.design import LayerDesign
from router.model.nets import Connection
from router.planar.candidates import Candidate, Candidates, Obstructed, SketchCandidate
from router.planar.heights.annuli import Annulus, find_annuli, gaps_of
from router.planar.heights.constraints import HeightSystem
from router.progress import advance

# So many feasible windings, the likeliest first, are shortened and compared.
_WINDINGS_COMPARED = 2
# In pitches: the room that is kept for stubs in the gaps that end on a pad, in the order in which it is tried.
_STUB_ROOMS = 0.0, 0.5, 1.0
# Lengths are estimated along at most this many directions, however fine the clearance hull is.
_MOST_CHORD_DIRECTIONS = 16


def route_by_heights(design: LayerDesign) -> Candidates:
    """Yield sketches for each clearance hull in turn. Later hulls cause more bends, but may waste less room."""
    ring_design = as_two_face_job(design)
    if ring_design is None:
        return
    for hull_index, (angled_design, hull) in enumerate(clearance_hulls_for(ring_design)):
        too_narrow = yield from _sketches_for_hull(angled_design, hull)
        # Only the hulls for any angles have a reserve for rounding, and only those can be turned.
        if hull_index == 0 and too_narrow and hull.reserve and len(too_narrow.lines):
            # Retry: a hull with a face square to the widest of these gaps wastes no room there, whatever its slant.
            # Reached by test_a_slot_at_its_own_slant_with_a_fiftieth_of_one_pitch_to_spare.
            across = np.diff(too_narrow.lines, axis=1)[:, 0] @ (1, 1j)
            phase = float(np.angle(across[np.abs(across).argmax()]))
            yield from _sketches_for_hull(*next(clearance_hulls_for(ring_design, phase)))


def _sketches_for_hull(design: LayerDesign, hull: ClearanceHull) -> Generator[Candidate, Drawing, TooNarrow | None]:
    """Yield the sketches for one hull. Returns the chain of gaps that left no room for the first, if one did."""
    advance("measuring the gaps")
    mesh, annuli = _mesh_and_annuli(design, hull)
    if not isinstance(annuli, list):
        yield Obstructed(annuli)
        return None
    pitch = design.pitch(design.widest)
    gaps_by_annulus = {
        annulus: gaps_of(annulus, pitch + 2 * hull.reserve, hull.sides, hull.phase) for annulus in annuli
    }

    # Retry: heights know nothing of stubs. If the drawing finds no room for those, wires keep farther from the pads.
    # Reached by test_heights_are_tried_again_with_room_for_the_stubs.
    for stub_room in _STUB_ROOMS:
        routes = dict[int, tuple[Connection, Ints]]()
        for annulus, gaps in gaps_by_annulus.items():
            system = _height_system(design, annulus, gaps, hull, stub_room * pitch)
            heights = _shortest_heights(system, hull)
            if heights is None:
                too_narrow = _as_obstruction(mesh, gaps[system.chains[0]])
                yield Obstructed(too_narrow)
                return None if stub_room else too_narrow
            routes.update(zip(annulus.connections, _contour_lines(design, annulus, heights)))
        connections, walks = zip(*(routes[index] for index in sorted(routes)))
        drawing = yield SketchCandidate(design, Sketch(mesh, connections, walks), hull)
        if drawing.pads_without_stub:
            # Some pad has no access point at all, which no other heights can mend.
            break
    return None


def _mesh_and_annuli(
    design: LayerDesign, hull: ClearanceHull
) -> tuple[Mesh, list[Annulus] | OutOfOrder | Congested | None]:
    solids = safe_solids(design, hull.sides, hull.phase)
    # Retry: where pads stand in several rows, the slits decide their order, and another style may suit it.
    # Reached by test_pads_in_two_rows_get_the_slits_that_suit_their_order.
    for style in slit_styles(design):
        mesh = Mesh(design, solids + slit_solids(slits_of(design, style)))
        annuli = find_annuli(design, mesh)
        if isinstance(annuli, list):
            break
    return mesh, annuli


def _height_system(
    design: LayerDesign, annulus: Annulus, gaps: Records, hull: ClearanceHull, stub_room: float
) -> HeightSystem:
    """The constraints as the drawing will measure them. Gaps between two outlines lose `stub_room` at each pad."""
    mesh = annulus.mesh
    rooms = hull.room_in_gaps(columns(gaps, "x1 y1") - columns(gaps, "x0 y0"), gaps["clearance"], design)
    end_walls = columns(gaps, "near far")
    pad_ends = np.count_nonzero(np.isin(mesh.edge["owner"][end_walls], design.terminal_pads), axis=1)
    near_outlines, far_outlines = mesh.wall_ring[mesh.wall_index[end_walls]].T
    rooms = rooms - np.where(near_outlines != far_outlines, stub_room * pad_ends, 0)
    pitches = hull.pitches(np.array([design.connections[index].width for index in annulus.connections]))
    return HeightSystem(design, annulus, gaps, rooms, pitches)


def _as_obstruction(mesh: Mesh, chain: Records) -> TooNarrow:
    """The chain of gaps for the user: each as a shortest straight line, and not as the hull measured it."""
    far_walls = shapely.linestrings(np.stack(mesh.ends(chain["far"]), axis=1))
    lines = shapely.shortest_line(shapely.points(columns(chain, "x0 y0")), far_walls)
    return TooNarrow(shapely.get_coordinates(lines).reshape(-1, 2, 2))


def _shortest_heights(system: HeightSystem, hull: ClearanceHull) -> Ints | None:
    """The feasible heights whose wires are shortest, or None if there are no feasible heights."""
    from router.planar.heights.shortest import estimated_length, length_terms, shorten  # SciPy is slow to import

    solutions = list(islice(system.solutions(), _WINDINGS_COMPARED))
    if not solutions:
        return None
    terms = length_terms(system.annulus, min(hull.sides, _MOST_CHORD_DIRECTIONS), hull.phase)
    shortened = [shorten(system, terms, solution) for solution in solutions]
    return min(shortened, key=lambda heights: estimated_length(terms, heights, system.wire_count))


def _contour_lines(design: LayerDesign, annulus: Annulus, heights: Ints) -> Iterator[tuple[Connection, Ints]]:
    """Yield each connection with its walk. An edge carries as many wires as the heights of its ends differ."""
    mesh = annulus.mesh
    wire_count = len(annulus.connections)
    # For each wall, the node at its tail. A pad's wire leaves by its middle wall; the drawing will move it anyway.
    tail_nodes = annulus.low_node.copy()
    exit_walls = []
    for ring_pad in (*annulus.inner, *annulus.outer):
        walls = mesh.walls[ring_pad.walls]
        pad_positions = np.flatnonzero(mesh.edge["owner"][walls] == ring_pad.pad)
        middle = pad_positions[len(pad_positions) // 2]
        tail_nodes[walls[: middle + 1]] = ring_pad.node_before
        tail_nodes[walls[middle + 1 :]] = ring_pad.node_after
        exit_walls.append(int(walls[middle]))
    wall_heights = heights[tail_nodes] - wire_count * annulus.laps

    tail_walls = mesh.leaving_walls()
    successors = next_edges(np.arange(len(tail_walls)))
    crossings = seam_crossings(mesh.tails, mesh.tails[successors], annulus.centre)
    rises = wall_heights[tail_walls[successors]] + wire_count * crossings - wall_heights[tail_walls]
    is_in_annulus = annulus.low_node[tail_walls] >= 0
    wires_per_edge = np.where(is_in_annulus, np.abs(rises), 0)
    for index, exit_wall in zip(annulus.connections, exit_walls):
        walk = walk_by_counts(mesh, wires_per_edge, exit_wall)
        end = int(mesh.edge["owner"][walk[-1]])
        yield replace(design.connections[index], end=end, method="gaps"), walk
