"""Among feasible heights, find those whose wires would be shortest if they had no width.

By Crofton's formula, the length of curves is proportional to the number of times that straight lines cross them. A
*chord* is a straight line from wall to wall, and it crosses as many taut wires as the heights of its ends differ. The
sum over many chords is convex in the heights. So moving the best set of nodes together, as a minimum cut finds it,
leads to the optimum.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from router.geometry.mesh import Mesh
from router.geometry.plane import directions
from router.geometry.sight import seam_crossings
from router.geometry.walks import NUDGE, WALLED, extend_walk, new_walk
from router.kernels.compiled import kernel, record, records
from router.model.arrays import Floats, Ints, Mask, Points, Records, Vectors
from router.planar.heights.annuli import Annulus
from router.planar.heights.constraints import HeightSystem, Solution

# All chords between two nodes, as one term of the length:
#   tail, head: the two nodes
#   wraps: the crossings of the seam on the way from the tail to the head
#   weight: the length that it counts for each wire by which the head lies above the tail
_TERM = record("weight", "tail head wraps")
# Chords start along the walls at a spacing that fits so many across the annulus. Tuned: more are slower and finer.
_CHORDS_ACROSS = 150
# In database units: a chord that stands for a thinner strip than this runs along its wall, or into it.
_LEAST_STRIP = 1e-3
# In database units: a length that takes a chord beyond any wall.
_ENDLESS = 1e10
# A move must shorten the wires by more than this share, so that rounding cannot make the search go round in circles.
_LEAST_GAIN = 1e-9
# SciPy's capacities have 32 bits. All terms are scaled to share the first figure, so no cut would pay the second.
_TOTAL_CAPACITY = 1 << 27
_FORBIDDEN = 1 << 29


class _Chords(NamedTuple):
    """For each chord: the wall and the point at its start, its direction, and the width of the strip it stands for."""

    walls: Ints
    starts: Points
    directions: Vectors
    widths: Floats


def length_terms(annulus: Annulus, direction_count: int, phase: float) -> Records:
    """The terms of the length, from chords in so many directions, the first of which has the bearing `phase`."""
    mesh = annulus.mesh
    chords = _start_chords(annulus, direction_count, phase)
    near_walls = chords.walls
    far_walls, ends = _follow_chords(mesh, chords)
    # Laps are counted to the tails of walls, so the way from one tail to the other leads along the chord.
    wraps = annulus.laps[near_walls] - annulus.laps[far_walls]
    wraps += seam_crossings(mesh.tails[near_walls], chords.starts, annulus.centre)
    wraps += seam_crossings(chords.starts, ends, annulus.centre)
    wraps += seam_crossings(ends, mesh.tails[far_walls], annulus.centre)
    # Each chord is met from both its ends, so each needs to count only the wires by which it rises.
    chord_keys = np.column_stack([annulus.high_node[near_walls], annulus.low_node[far_walls], wraps])
    keys, term_of_chord = np.unique(chord_keys, axis=0, return_inverse=True)
    terms = records(_TERM, np.bincount(term_of_chord.ravel(), chords.widths), *keys.T)
    return terms[terms["tail"] != terms["head"]]


def _start_chords(annulus: Annulus, direction_count: int, phase: float) -> _Chords:
    """Cut the walls into short pieces, and start a chord from the middle of each in every direction that leaves it."""
    walls = np.flatnonzero(annulus.low_node >= 0)
    tails, heads = annulus.mesh.ends(walls)
    piece_counts = np.ceil(np.hypot(*(heads - tails).T) * _CHORDS_ACROSS / np.ptp(tails, axis=0).max()).astype(int)
    wall_of_piece = np.repeat(np.arange(len(walls)), piece_counts)
    rank_on_wall = np.arange(len(wall_of_piece)) - (np.cumsum(piece_counts) - piece_counts)[wall_of_piece]
    pieces = (heads - tails)[wall_of_piece] / piece_counts[wall_of_piece, None]
    middles = tails[wall_of_piece] + pieces * (rank_on_wall + 0.5)[:, None] + NUDGE

    unit_vectors = directions(direction_count) @ (1, 1j) * np.exp(1j * phase)
    # The cross product is the width of a piece as seen along a direction. It is positive toward the free space.
    widths = np.outer((pieces @ (1, 1j)).conj(), unit_vectors).imag
    piece, direction = np.nonzero(widths > _LEAST_STRIP)
    return _Chords(walls[wall_of_piece[piece]], middles[piece], unit_vectors[direction], widths[piece, direction])


def _follow_chords(mesh: Mesh, chords: _Chords) -> tuple[Ints, Points]:
    """The wall that each chord meets, and the point at which it does."""
    headings = np.column_stack([chords.directions.real, chords.directions.imag])
    far_walls = chords.walls.copy()
    _shoot_chords(mesh.edge, new_walk(mesh), chords.starts, headings, far_walls)
    tails, heads = (points @ (1, 1j) for points in mesh.ends(far_walls))
    conjugate_walls = (heads - tails).conj()
    with np.errstate(divide="ignore", invalid="ignore"):
        lengths = ((tails - chords.starts @ (1, 1j)) * conjugate_walls).imag / (
            chords.directions * conjugate_walls
        ).imag
    # A chord that is parallel to the wall that it meets is given no length.
    return far_walls, chords.starts + headings * np.nan_to_num(lengths, posinf=0, neginf=0)[:, None]


def estimated_length(terms: Records, heights: Ints, wire_count: int) -> float:
    """The wires' total length at these heights, but for a constant factor."""
    return float(_term_costs(terms, heights, wire_count).sum())


def shorten(system: HeightSystem, terms: Records, solution: Solution) -> Ints:
    """Return the best heights for this solution's winding. Sets of nodes move up or down, in ever smaller steps."""
    heights, is_fixed = solution
    if is_fixed.all():
        return heights
    step = 1 << int(np.ptp(heights)).bit_length()
    while step:
        length = estimated_length(terms, heights, system.wire_count)
        for move in (-step, step):
            moved = np.where(_best_nodes_to_move(system, terms, heights, is_fixed, move), heights + move, heights)
            if estimated_length(terms, moved, system.wire_count) < length * (1 - _LEAST_GAIN):
                heights = moved
                break
        else:
            step //= 2
    return heights


def _term_costs(terms: Records, heights: Ints, wire_count: int, head_rise: int = 0) -> Floats:
    """The cost of each term, if its head were `head_rise` higher."""
    wires_crossed = heights[terms["head"]] + wire_count * terms["wraps"] + head_rise - heights[terms["tail"]]
    return terms["weight"] * np.maximum(wires_crossed, 0)


def _best_nodes_to_move(system: HeightSystem, terms: Records, heights: Ints, is_fixed: Mask, move: int) -> Mask:
    """The set of nodes whose change of height by `move` shortens the wires most, and breaks no constraint.

    It is the sink's side of a minimum cut. An arc from u to v is cut, and its capacity paid, if v moves and u stays.
    """
    node_count = len(heights)
    cost_now = _term_costs(terms, heights, system.wire_count)
    cost_if_head_moves = _term_costs(terms, heights, system.wire_count, move)
    cost_if_tail_moves = _term_costs(terms, heights, system.wire_count, -move)
    # A term's change is a cost for its tail moving, the opposite for its head moving, and an arc for the rest.
    tail_costs = cost_if_tail_moves - cost_now
    node_costs = np.bincount(terms["tail"], tail_costs, node_count) - np.bincount(terms["head"], tail_costs, node_count)
    arc_costs = cost_if_head_moves + cost_if_tail_moves - 2 * cost_now
    scale = _TOTAL_CAPACITY / (np.abs(node_costs).sum() + arc_costs.sum() + 1)

    leaders, followers, held_nodes = _forced_moves(system, heights, move)
    node_costs = np.where(is_fixed, _FORBIDDEN, node_costs * scale)
    node_costs[held_nodes] = _FORBIDDEN

    nodes = np.arange(node_count)
    source = node_count
    sink = node_count + 1
    # Each group of arcs has its capacities, its tails and its heads.
    arcs = [
        (arc_costs * scale, terms["tail"], terms["head"]),
        (np.full(len(leaders), _FORBIDDEN), followers, leaders),
        (np.maximum(node_costs, 0), np.full(node_count, source), nodes),
        (np.maximum(-node_costs, 0), nodes, np.full(node_count, sink)),
    ]
    capacities, tails, heads = (np.concatenate(column).astype(np.int64) for column in zip(*arcs))
    is_real = (capacities > 0) & (tails != heads)
    graph = coo_array((capacities[is_real], (tails[is_real], heads[is_real])), shape=(sink + 1, sink + 1)).tocsr()
    graph.data = np.minimum(graph.data, _FORBIDDEN).astype(np.int32)
    residual = graph - maximum_flow(graph, source, sink).flow
    return ~np.isin(nodes, breadth_first_order(residual > 0, source, return_predecessors=False))


def _forced_moves(system: HeightSystem, heights: Ints, move: int) -> tuple[Ints, Ints, Ints]:
    """What the constraints demand of a move: if a leader moves, so must its follower; and the held nodes must not."""
    tails = system.constraints["tail"]
    heads = system.constraints["head"]
    tail_heights = heights[tails]
    head_heights = heights[heads]
    if move > 0:
        leaders, followers = heads, tails
        breaks_if_alone = system.excess(tail_heights, head_heights + move) > 0
    else:
        leaders, followers = tails, heads
        breaks_if_alone = system.excess(tail_heights + move, head_heights) > 0
    # With mixed widths, other and wider wires may come to lie in a gap when both its ends move.
    breaks_if_together = system.excess(tail_heights + move, head_heights + move) > 0
    return leaders[breaks_if_alone], followers[breaks_if_alone], leaders[breaks_if_together]


@kernel
def _shoot_chords(edges: Records, walk: Ints, starts: Floats, headings: Floats, walls: Ints) -> None:
    """Follow each chord through the mesh, and replace the wall that it starts on, in `walls`, by the one that it meets.

    `starts` and `headings` have a row (x, y) for each chord, and `walk` is scratch space. A chord that is lost through
    rounding keeps its first wall. Takes time linear in the edges that the chords cross.
    """
    for chord in range(len(walls)):
        x = starts[chord, 0]
        y = starts[chord, 1]
        walk[0] = walls[chord]
        size, ending = extend_walk(
            edges, walk, 1, x, y, x + _ENDLESS * headings[chord, 0], y + _ENDLESS * headings[chord, 1]
        )
        if ending == WALLED:
            walls[chord] = walk[size - 1]
