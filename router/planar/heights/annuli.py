"""Read the outline of the free space as two rings of pads, and give each stretch between two pads a *node*.

A node's *height* is the number of the wire on its counter-clockwise side. So it rises by k, the number of wires, in
each turn round the core. A block is a single node, since it lies between the same two wires all round.

Heights are stated for one side of the *seam*, the ray east from the centre: a line that crosses the seam
counter-clockwise finds them k higher.

An *outline* is one closed line of walls: the outside of a part of the free space, or a hole in it. It is given as
positions in `Mesh.walls`.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np
import shapely

from router.geometry.mesh import FENCE, SLIT, Mesh
from router.geometry.sight import NOWHERE, WallGroups, gaps_in, seam_crossings
from router.model.arrays import Floats, Ints, Records
from router.model.attempt import Congested, OutOfOrder
from router.model.design import LayerDesign
from router.model.values import Point

# Among more outlines than this, the small ones look only at their neighbours, since all pairs would take too long.
# Reached by test_a_bottleneck_among_fill_is_still_proved.
_FEW_OUTLINES = 200
# They then look at least so many mean distances between outlines far, plus this many pitches.
_LEAST_SIGHT = 1.5
_SIGHT_IN_PITCHES = 4
# A gap along one ring is ignored if it has this much more room than the wires of the pads between its ends need, and
# those of the two pads at its ends.
_AMPLE_RATIO = 1.1
_NO_PART = -1


class RingPad(NamedTuple):
    """A pad of a ring: its walls, as positions in `Mesh.walls`, and the nodes before and after those on its outline."""

    pad: int
    walls: Ints
    node_before: int
    node_after: int


@dataclass(frozen=True, eq=False)
class Annulus:
    """One part of the free space, between an inner and an outer ring of pads.

    Attributes:
        connections: The indices of those that run in it, by height.
        inner: The pads at which those start, in the same order.
        outer: The pads at which they may end, counter-clockwise.
        known_heights: The heights of the inner ring's nodes.
        low_node, high_node: For each half-edge that is a wall here, its node; or, for the wall of a ring's pad, the
            nodes on the lower and the higher side of that pad's wire. They are -1 for other half-edges.
        laps: For each such wall, the crossings of the seam from the start of its outline to its tail.
        centre: The start of the seam.
        is_closed: False if blocks cut the annulus open, so that both rings lie on one outline.
    """

    mesh: Mesh
    connections: tuple[int, ...]
    inner: tuple[RingPad, ...]
    outer: tuple[RingPad, ...]
    known_heights: dict[int, int]
    node_count: int
    low_node: Ints
    high_node: Ints
    laps: Ints
    centre: Point
    is_closed: bool


class _PadRun(NamedTuple):
    """A pad's walls, from the position `first` to `last` on the outline with this index. Runs sort by their size."""

    wall_count: int
    outline: int
    pad: int
    first: int
    last: int


class _Nodes(NamedTuple):
    """The nodes of one part. Each ring's pads are in the order of its walls, on the outlines with these indices."""

    total: int
    low: Ints
    high: Ints
    inner: list[RingPad]
    outer: list[RingPad]
    inner_outlines: set[int]
    outer_outlines: set[int]


def find_annuli(design: LayerDesign, mesh: Mesh) -> list[Annulus] | OutOfOrder | Congested | None:
    """The parts of the free space in which connections run.

    Returns an obstruction instead if some connections' pads share no part or are out of order, and None if the pads do
    not stand in two rings, so that heights do not apply.
    """
    parts_at = defaultdict[int, set[int]](set)
    for owner, part in set(zip(mesh.edge["owner"][mesh.walls].tolist(), mesh.wall_part.tolist())):
        parts_at[owner].add(part)
    parts_at_any_end = set().union(*(parts_at[pad] for pad in design.end_pads))
    areas = shapely.area(mesh.parts)
    indices_by_part = defaultdict[int, list[int]](list)
    for index, connection in enumerate(design.connections):
        parts_at_end = parts_at_any_end if connection.end is None else parts_at[connection.end]
        largest = max(parts_at[connection.start] & parts_at_end, key=lambda part: areas[part], default=_NO_PART)
        indices_by_part[largest].append(index)
    if _NO_PART in indices_by_part:
        return Congested(tuple(indices_by_part[_NO_PART]))

    annuli = []
    for part, indices in sorted(indices_by_part.items()):
        annulus = _read_annulus(design, mesh, part, indices)
        if not isinstance(annulus, Annulus):
            return annulus
        annuli.append(annulus)
    return annuli


def gaps_of(annulus: Annulus, pitch: float, sides: int = 0, phase: float = 0) -> Records:
    """The gaps that may limit wires of this pitch. They are measured as by `gaps_in`."""
    mesh = annulus.mesh
    # The sum of its two nodes tells each stretch and each pad from all others.
    places = WallGroups(annulus.low_node + annulus.high_node, annulus.laps, annulus.centre)
    gaps = gaps_in(mesh, places, sides, phase, _sight_ranges(mesh, pitch))

    # Along one ring, only the wires of the pads between a gap's ends can cross it.
    near_nodes = annulus.low_node[gaps["near"]]
    far_nodes = annulus.low_node[gaps["far"]]
    is_on_outer_ring = (near_nodes >= annulus.outer[0].node_before) & (near_nodes <= annulus.outer[-1].node_after)
    nodes_per_turn = np.where(is_on_outer_ring, len(annulus.outer), -len(annulus.inner))
    pads_between = np.abs(far_nodes - near_nodes + nodes_per_turn * gaps["wraps"])
    is_ample = gaps["length"] - gaps["clearance"] > _AMPLE_RATIO * (pads_between + 2) * pitch
    outline_of = mesh.wall_ring[mesh.wall_index]
    is_along_one_ring = outline_of[gaps["near"]] == outline_of[gaps["far"]]
    return gaps[~(is_along_one_ring & is_ample)]


def _sight_ranges(mesh: Mesh, pitch: float) -> Floats:
    """For each half-edge, how far its corner looks for gaps. Among many small blocks, each sees only its neighbours.

    Without some gaps, fewer jobs are proved unroutable and more drawings fail their check, but no answer is wrong.
    """
    ranges = np.full(len(mesh.edge), np.inf)
    outline_count = mesh.wall_ring.max() + 1
    if outline_count > _FEW_OUTLINES:
        mean_distance = np.sqrt(shapely.area(mesh.parts).sum() / outline_count)
        # This range keeps the number of pairs in sight about what it is for _FEW_OUTLINES.
        sight = mean_distance * max(_LEAST_SIGHT, _FEW_OUTLINES / np.sqrt(outline_count))
        sight = sight + _SIGHT_IN_PITCHES * pitch + 2 * mesh.edge["clearance"].max()
        tails, heads = mesh.ends(mesh.walls)
        perimeters = np.bincount(mesh.wall_ring, np.hypot(*(tails - heads).T))
        is_small = perimeters[mesh.wall_ring] < 2 * sight
        ranges[mesh.walls[is_small]] = sight
    return ranges


def _read_annulus(
    design: LayerDesign, mesh: Mesh, part: int, indices: Sequence[int]
) -> Annulus | OutOfOrder | Congested | None:
    """The annulus of the connections with these indices. The other results are as for `find_annuli`."""
    index_by_start = {design.connections[index].start: index for index in indices}
    index_by_end = {design.connections[index].end: index for index in indices}
    is_paired = None not in index_by_end
    end_pads = [pad for pad in index_by_end if pad is not None] if is_paired else design.end_pads

    positions = np.flatnonzero(mesh.wall_part == part)
    outlines: list[Ints] = np.split(positions, np.flatnonzero(np.diff(mesh.wall_ring[positions])) + 1)
    outlines, runs = _find_pad_runs(mesh.edge["owner"][mesh.walls], outlines, list(index_by_start), end_pads)
    nodes = _number_nodes(mesh, outlines, runs, index_by_start.keys())
    if len(nodes.inner_outlines) != 1 or len(nodes.outer_outlines) != 1:
        return None
    first_node = nodes.inner[0].node_before
    if nodes.inner[-1].node_after - first_node != len(indices):
        # Some inner pads are missing, or outer ones stand between them.
        return None
    if len(nodes.outer) < len(indices):
        return Congested(tuple(indices))

    [inner_outline] = nodes.inner_outlines
    [outer_outline] = nodes.outer_outlines
    is_closed = inner_outline != outer_outline
    # Walls have the free space on their left, so they run clockwise round the core, against the heights.
    inner = tuple(reversed(nodes.inner))
    inner_order = tuple(index_by_start[ring_pad.pad] for ring_pad in inner)
    if is_paired:
        outer_order = tuple(index_by_end[ring_pad.pad] for ring_pad in nodes.outer)
        orders = OutOfOrder(inner_order, outer_order, cyclic=is_closed)
        if orders.blames_pinout or (not is_closed and outer_order != inner_order):
            return orders
    if is_closed and outer_outline != 0:
        # The first outline is the outside of the part. If the outer ring is on another, it does not enclose the inner.
        return None

    centre = NOWHERE
    if is_closed:
        [centre] = shapely.Polygon(mesh.tails[mesh.walls[outlines[inner_outline]]]).point_on_surface().coords
    return Annulus(
        mesh,
        connections=inner_order,
        inner=inner,
        outer=tuple(nodes.outer),
        known_heights={first_node + step: len(indices) - step for step in range(len(indices) + 1)},
        node_count=nodes.total,
        low_node=nodes.low,
        high_node=nodes.high,
        laps=_count_laps(mesh, outlines, centre),
        centre=centre,
        is_closed=is_closed,
    )


def _find_pad_runs(
    owners: Ints, outlines: Sequence[Ints], start_pads: Sequence[int], end_pads: Sequence[int]
) -> tuple[list[Ints], list[list[_PadRun]]]:
    """Return the outlines, each turned to start at its first inner pad, and the runs of pads along each.

    `owners` has the owner of each wall of the rim. Blocks that touch a pad's front count as part of its run. A pad that
    shows in several places keeps only its longest run.
    """
    is_terminal = np.isin(owners, np.array([*start_pads, *end_pads], int))
    turned_outlines = []
    all_runs = []
    for index, outline in enumerate(outlines):
        if is_terminal[outline].any():
            first_wall = _best_first_wall(owners[outline], np.flatnonzero(is_terminal[outline]), start_pads)
            outline = np.roll(outline, -first_wall)
            wall_owners = owners[outline].tolist()
            for pad, group in groupby(np.flatnonzero(is_terminal[outline]).tolist(), key=wall_owners.__getitem__):
                walls = list(group)
                all_runs.append(_PadRun(len(walls), index, pad, walls[0], walls[-1]))
        turned_outlines.append(outline)

    longest_by_pad = {run.pad: run for run in sorted(all_runs)}
    runs: list[list[_PadRun]] = [[] for _ in outlines]
    for run in sorted(longest_by_pad.values(), key=lambda run: run.first):
        runs[run.outline].append(run)
    return turned_outlines, runs


def _best_first_wall(owners: Ints, pad_walls: Ints, start_pads: Sequence[int]) -> int:
    """Which of the `pad_walls` an outline should start with, given the owner of each of its walls.

    Best is one where inner pads begin after outer ones; then one where a new pad begins; then one after a fence or a
    slit, and not after a block that may only interrupt its pad.
    """
    pads = owners[pad_walls]
    is_inner = np.isin(pads, start_pads)
    into_inner_ring = np.where(is_inner, 1, 0) - np.where(np.roll(is_inner, 1), 1, 0)
    begins_pad = pads != np.roll(pads, 1)
    follows_fence = np.isin(owners[pad_walls - 1], (FENCE, SLIT))
    scores = 4 * into_inner_ring + np.where(begins_pad, 2, 0) + np.where(follows_fence, 1, 0)
    return int(pad_walls[scores.argmax()])


def _number_nodes(
    mesh: Mesh, outlines: Sequence[Ints], runs: Sequence[Sequence[_PadRun]], start_pads: Collection[int]
) -> _Nodes:
    """Give each outline one node, and another after each of its pads."""
    low, high = np.full((2, len(mesh.edge)), -1)
    inner = list[RingPad]()
    outer = list[RingPad]()
    inner_outlines = set[int]()
    outer_outlines = set[int]()
    node = 0
    for index, (outline, outline_runs) in enumerate(zip(outlines, runs)):
        pads_passed = np.searchsorted([run.first for run in outline_runs], range(len(outline)))
        low[mesh.walls[outline]] = high[mesh.walls[outline]] = node + pads_passed
        for run in outline_runs:
            ring_pad = RingPad(run.pad, outline[run.first : run.last + 1], node, node + 1)
            walls = mesh.walls[ring_pad.walls]
            # Heights fall along the walls of the inner ring, and rise along those of the outer.
            if run.pad in start_pads:
                low[walls] = ring_pad.node_after
                high[walls] = ring_pad.node_before
                inner.append(ring_pad)
                inner_outlines.add(index)
            else:
                low[walls] = ring_pad.node_before
                high[walls] = ring_pad.node_after
                outer.append(ring_pad)
                outer_outlines.add(index)
            node += 1
        node += 1
    return _Nodes(node, low, high, inner, outer, inner_outlines, outer_outlines)


def _count_laps(mesh: Mesh, outlines: Sequence[Ints], centre: Point) -> Ints:
    laps = np.full(len(mesh.edge), -1)
    for outline in outlines:
        crossings = seam_crossings(*mesh.ends(mesh.walls[outline]), centre)
        laps[mesh.walls[outline]] = np.cumsum(crossings) - crossings
    return laps
