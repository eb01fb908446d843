"""Read the outline of the free space as rings of pads, and give each stretch between two pads a *node*.

A node's *height* is the number of the wire on its counter-clockwise side, so it rises by k, the number of
wires, in each turn round the core. A block is a single node. Heights are stated for one side of the
*seam*, the ray east from `centre`: a line that crosses it counter-clockwise finds them k higher.
"""

from collections import defaultdict
from dataclasses import dataclass
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import shapely

from router.geometry.mesh import FENCE, SLIT, Mesh
from router.geometry.sight import NOWHERE, Places, gaps_in, seam_crossings
from router.model.arrays import Floats, Ints, Records
from router.model.attempt import Congested, OutOfOrder
from router.model.design import LayerDesign
from router.model.values import Point

_FEW_RINGS = 200
# In mean distances between blocks.
_NEIGHBOURS = 1.5


class Foot(NamedTuple):
    """A pad's walls, as places on the rim, and the nodes before and after them."""

    pad: int
    walls: Ints
    before: int
    after: int


@dataclass(frozen=True, eq=False)
class Annulus:
    """One part of the free space. `nets` are its links, by height.

    For each half-edge that is a wall here, `low` and `high` are nodes: the same one, or those on either side
    of its pad. `lap` counts the seam's crossings from the start of its ring to its tail. The nodes of the inner
    ring have the heights `known`. `turns` is 0 if blocks cut the annulus open, and 1 otherwise.
    """

    mesh: Mesh
    nets: tuple[int, ...]
    inner: tuple[Foot, ...]
    outer: tuple[Foot, ...]
    known: dict[int, int]
    nodes: int
    low: Ints
    high: Ints
    lap: Ints
    centre: Point
    turns: int


def annuli_of(design: LayerDesign, mesh: Mesh) -> list[Annulus] | OutOfOrder | Congested | None:
    """The parts that have nets; or the nets that share no part or are out of order; or None for another kind of job."""
    parts_at, nets_in = defaultdict(set), defaultdict(list)
    for owner, part in set(zip(mesh.edge["owner"][mesh.rim].tolist(), mesh.part.tolist())):
        parts_at[owner].add(part)
    reached, areas = set().union(*(parts_at[pad] for pad in design.end_pads)), shapely.area(mesh.parts)
    for number, net in enumerate(design.connections):
        common = parts_at[net.start] & (reached if net.end is None else parts_at[net.end])
        nets_in[max(common, key=areas.__getitem__, default=-1)].append(number)
    if -1 in nets_in:
        return Congested(tuple(nets_in[-1]))
    found = []
    for part, nets in sorted(nets_in.items()):
        annulus = _annulus(design, mesh, part, nets)
        if not isinstance(annulus, Annulus):
            return annulus
        found.append(annulus)
    return found


def gaps_of(annulus: Annulus, pitch: float, sides: int = 0, phase: float = 0) -> Records:
    """Its gaps, but for those along one ring that have ample room for wires of `pitch` from all pads between."""
    mesh, low = annulus.mesh, annulus.low
    gaps = gaps_in(mesh, Places(low + annulus.high, annulus.lap, annulus.centre), sides, phase, _reaches(mesh, pitch))
    near, far, rings = gaps["near"], gaps["far"], mesh.ring[mesh.rim_place]
    is_outer = (low[near] >= annulus.outer[0].before) & (low[near] <= annulus.outer[-1].after)
    between = np.abs(low[far] - low[near] + np.where(is_outer, len(annulus.outer), -len(annulus.inner)) * gaps["wraps"])
    is_ample = gaps["length"] - gaps["clearance"] > 1.1 * (between + 2) * pitch
    return gaps[~is_ample | (rings[near] != rings[far])]


def _reaches(mesh: Mesh, pitch: float) -> Floats:
    """How far each corner looks. Among thousands of small blocks, each sees only its neighbours.

    Without some gaps, fewer jobs are proved unroutable and more drawings fail their check; no answer is wrong.
    """
    rings, reaches = mesh.ring.max() + 1, np.full(len(mesh.edge), np.inf)
    if rings > _FEW_RINGS:
        apart = np.sqrt(shapely.area(mesh.parts).sum() / rings)
        reach = apart * max(_NEIGHBOURS, _FEW_RINGS / np.sqrt(rings)) + 4 * pitch + 2 * mesh.edge["clearance"].max()
        perimeters = np.bincount(mesh.ring, np.hypot(*np.subtract(*mesh.ends(mesh.rim)).T))
        reaches[mesh.rim[perimeters[mesh.ring] < 2 * reach]] = reach
    return reaches


def _annulus(design: LayerDesign, mesh: Mesh, part: int, nets: list[int]) -> Annulus | OutOfOrder | Congested | None:
    net_from = {design.connections[net].start: net for net in nets}
    net_to = {design.connections[net].end: net for net in nets}
    ends = set(design.end_pads) if None in net_to else set(net_to)
    low, high, lap = np.full((3, len(mesh.edge)), -1)
    places = np.flatnonzero(mesh.part == part)
    rings: list[Ints] = np.split(places, np.flatnonzero(np.diff(mesh.ring[places])) + 1)
    rings, runs = _pad_runs(mesh.edge["owner"][mesh.rim], rings, set(net_from), ends)
    inner, outer, nodes, homes = list[Foot](), list[Foot](), 0, defaultdict(set)
    for number, (ring, own) in enumerate(zip(rings, runs)):
        low[mesh.rim[ring]] = high[mesh.rim[ring]] = nodes + np.searchsorted([run[1] for run in own], range(len(ring)))
        for pad, first, last in own:
            foot, is_inner = Foot(pad, ring[first : last + 1], nodes, nodes + 1), pad in net_from
            # Walls have the free space on their left, so they run clockwise round the core.
            low[mesh.rim[foot.walls]], high[mesh.rim[foot.walls]] = nodes + is_inner, nodes + (not is_inner)
            (inner if is_inner else outer).append(foot)
            homes[is_inner].add(number)
            nodes += 1
        nodes += 1
    if len(homes[True]) != 1 or len(homes[False]) != 1 or inner[-1].after - inner[0].before != len(nets):
        return None
    if len(outer) < len(nets):
        return Congested(tuple(nets))

    turns, order = int(homes[True] != homes[False]), [net_from[foot.pad] for foot in inner[::-1]]
    if None not in net_to:
        mismatch = OutOfOrder(tuple(order), tuple(net_to[foot.pad] for foot in outer), bool(turns))
        if mismatch.blames_pinout or (not turns and mismatch.outer_order != mismatch.inner_order):
            return mismatch
    hole = shapely.Polygon(mesh.tails[mesh.rim[rings[min(homes[True])]]])
    if turns and (min(homes[True]) == 0 or min(homes[False]) != 0):
        return None
    x, y = hole.point_on_surface().coords[0] if turns else NOWHERE
    for ring in rings:
        crossings = seam_crossings(*mesh.ends(mesh.rim[ring]), (x, y))
        lap[mesh.rim[ring]] = np.cumsum(crossings) - crossings
    known = {inner[0].before + step: len(nets) - step for step in range(len(nets) + 1)}
    return Annulus(mesh, tuple(order), tuple(inner[::-1]), tuple(outer), known, nodes, low, high, lap, (x, y), turns)


def _pad_runs(
    owners: Ints, rings: list[Ints], starts: set[int], ends: set[Any]
) -> tuple[list[Ints], list[list[tuple[int, int, int]]]]:
    """The rings, each turned to start before its inner pads, and (pad, first wall, last wall) for their pads.

    Blocks that touch a pad's front count as part of it. A pad that shows in several places keeps the longest.
    """
    turned, found, terminals = list[Ints](), [], np.array([*starts, *ends], int)
    is_terminal = np.isin(owners, terminals)
    for ring in rings:
        at = np.flatnonzero(is_terminal[ring])
        if len(at):
            own = owners[ring[at]]
            fenced = np.isin(owners[ring], (FENCE, SLIT))
            opens = np.isin(own, list(starts)) * 2 - np.isin(np.roll(own, 1), list(starts)) * 2
            ring = np.roll(ring, -at[np.argmax(opens + (own != np.roll(own, 1)) + 0.5 * fenced[at - 1])])
            at = np.flatnonzero(is_terminal[ring])
        runs = [(pad, list(walls)) for pad, walls in groupby(at.tolist(), owners[ring].tolist().__getitem__)]
        found += [(len(walls), len(turned), pad, walls[0], walls[-1]) for pad, walls in runs]
        turned.append(ring)
    kept: list[list[tuple[int, int, int]]] = [[] for _ in rings]
    for _, ring_number, pad, first, last in sorted({run[2]: run for run in sorted(found)}.values(), key=lambda r: r[3]):
        kept[ring_number].append((pad, first, last))
    return turned, kept
