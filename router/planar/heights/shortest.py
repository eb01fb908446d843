"""Among feasible heights, those whose wires would be shortest if they had no width.

By Crofton's formula, the length of curves is the number of times that straight lines cross them. A chord
from wall to wall crosses as many taut wires as the heights of its ends differ. That sum is convex in the
heights, so moving the best set of nodes together, as a minimum cut finds it, leads to the optimum.
"""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from router.geometry.plane import directions
from router.geometry.sight import seam_crossings
from router.geometry.walks import NUDGE, WALLED, extend, new_walk
from router.kernels.compiled import kernel, record, records
from router.model.arrays import Floats, Ints, Mask, Records
from router.planar.heights.annuli import Annulus
from router.planar.heights.heights import Heights

# `weight` is paid for each wire by which `head`, `wraps` turns on, lies above `tail`.
_TERM = record("weight", "tail head wraps")
_CHORDS_ACROSS = 150
# Capacities are 32-bit: all terms share the first figure, and the second forbids a move.
_BUDGET, _FORBIDDEN = 1 << 27, 1 << 29


def chord_terms(annulus: Annulus, sides: int, phase: float) -> Records:
    mesh = annulus.mesh
    walls = np.flatnonzero(annulus.low >= 0)
    tails, heads = mesh.ends(walls)
    pieces = np.ceil(np.hypot(*(heads - tails).T) * _CHORDS_ACROSS / np.ptp(tails, axis=0).max()).astype(int)
    row = np.repeat(np.arange(len(walls)), pieces)
    run = (heads - tails)[row] / pieces[row, None]
    starts = tails[row] + run * (np.arange(len(row)) - (np.cumsum(pieces) - pieces)[row] + 0.5)[:, None] + NUDGE
    turned = directions(sides) @ (1, 1j) * np.exp(1j * phase)
    piece, heading = np.nonzero((weights := np.outer((run @ (1, 1j)).conj(), turned).imag) > 1e-3)
    near, starts, ways = walls[row[piece]], starts[piece], np.column_stack([turned.real, turned.imag])[heading]
    far = near.copy()
    _shoot(mesh.edge, new_walk(mesh), starts, ways, far)
    tail, head = (ends @ (1, 1j) for ends in mesh.ends(far))
    with np.errstate(divide="ignore", invalid="ignore"):
        reach = ((tail - starts @ (1, 1j)) * (head - tail).conj()).imag / (turned[heading] * (head - tail).conj()).imag
    hits = starts + ways * np.nan_to_num(reach, posinf=0, neginf=0)[:, None]
    wraps = annulus.lap[near] - annulus.lap[far]
    for one, other in ((mesh.tails[near], starts), (starts, hits), (hits, mesh.tails[far])):
        wraps += seam_crossings(one, other, annulus.centre)
    # Each chord is met from both its ends, so one direction of each is enough.
    keys, term = np.unique(np.column_stack([annulus.high[near], annulus.low[far], wraps]), axis=0, return_inverse=True)
    terms = records(_TERM, np.bincount(term.ravel(), weights[piece, heading]), *keys.T)
    return terms[terms["tail"] != terms["head"]]


def length_at(terms: Records, heights: Ints, count: int) -> float:
    return float(_costs(terms, heights, count, 0).sum())


def shortened(system: Heights, terms: Records, heights: Ints, fixed: Mask) -> Ints:
    """Move sets of nodes up or down while that helps, in ever smaller steps."""
    size = 1 << int(np.ptp(heights)).bit_length()
    while size and not fixed.all():
        least = length_at(terms, heights, system.count)
        for move in (-size, size):
            moved = heights + move * _best_set(system, terms, heights, fixed, move)
            if length_at(terms, moved, system.count) < least * (1 - 1e-9):
                heights = moved
                break
        else:
            size //= 2
    return heights


def _costs(terms: Records, heights: Ints, count: int, rise: int) -> Floats:
    wires = heights[terms["head"]] + count * terms["wraps"] + rise - heights[terms["tail"]]
    return terms["weight"] * np.maximum(wires, 0)


def _best_set(system: Heights, terms: Records, heights: Ints, fixed: Mask, move: int) -> Mask:
    """The nodes to move. Those that the source still reaches after a maximum flow stay."""
    nodes, limits = len(heights), system.limits
    now, by_head, by_tail = (_costs(terms, heights, system.count, rise) for rise in (0, move, -move))
    own = np.bincount(terms["tail"], by_tail - now, nodes) - np.bincount(terms["head"], by_tail - now, nodes)
    pairs = by_head + by_tail - 2 * now
    scale = _BUDGET / (np.abs(own).sum() + pairs.sum() + 1)
    tails, heads = heights[limits["tail"]], heights[limits["head"]]
    leader, follower = (limits[end] for end in (("head", "tail") if move > 0 else ("tail", "head")))
    dragged = (
        system.excess(limits, tails, heads + move) > 0 if move > 0 else system.excess(limits, tails + move, heads) > 0
    )
    # With mixed widths, other wires come to lie in a gap when both its ends move.
    held = fixed | (np.bincount(leader, system.excess(limits, tails + move, heads + move) > 0, nodes) > 0)
    own, every = np.where(held, _FORBIDDEN, own * scale), np.arange(nodes)
    arcs = [
        (pairs * scale, terms["tail"], terms["head"]),
        (np.full(dragged.sum(), _FORBIDDEN), follower[dragged], leader[dragged]),
        (np.maximum(own, 0), np.full(nodes, nodes), every),
        (np.maximum(-own, 0), every, np.full(nodes, nodes + 1)),
    ]
    capacity, tail, head = (np.concatenate(column).astype(np.int64) for column in zip(*arcs))
    kept = (capacity > 0) & (tail != head)
    graph = coo_array((capacity[kept], (tail[kept], head[kept])), shape=(nodes + 2, nodes + 2)).tocsr()
    graph.data = np.minimum(graph.data, _FORBIDDEN).astype(np.int32)
    residual = graph - maximum_flow(graph, nodes, nodes + 1).flow
    return ~np.isin(every, breadth_first_order(residual > 0, nodes, return_predecessors=False))


@kernel
def _shoot(edges: Records, walk: Ints, starts: Floats, ways: Floats, walls: Ints) -> None:
    """Replace each chord's first wall by its last."""
    for row in range(len(walls)):
        walk[0], x, y = walls[row], starts[row, 0], starts[row, 1]
        size, end = extend(edges, walk, 1, x, y, x + 1e10 * ways[row, 0], y + 1e10 * ways[row, 1])
        if end == WALLED:
            walls[row] = walk[size - 1]
