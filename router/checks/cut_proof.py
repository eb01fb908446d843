"""Verify that a chain of gaps forbids a job, from the design's shapes alone. Nothing here trusts how it was found.

A *gap* is a straight line between two obstacles. The gaps are cut out of the free space, which falls into *regions*.
A connection whose pads then lie in different regions must cross a gap. If the cut only opens the ring between the inner
and the outer pads, the connections that the pairing turns past the cut must cross it. The job is impossible if the
wires that must cross need more room than the gaps have.

A *slit* is a line that no wire may cross, such as that behind a pad of a ring. Connections go by their numbers.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np
import shapely

from router.model.arrays import Floats, Geometries, Ints, Points
from router.model.attempt import Gap, OverfullCut, TwistedCut
from router.model.design import LayerDesign
from router.model.groups import groups_of

# In database units: half the width of a cut. It is far too thin to close any way that a wire could take.
_CUT_REACH = 0.1
# In database units: a region this near to a pad borders on it. It is too little to reach across a cut.
_TOUCH_REACH = _CUT_REACH / 10
# In database units: added to each gap's room, so that floating-point error cannot refute wires that fit exactly.
_EPSILON = 1e-3


@dataclass(frozen=True, eq=False)
class _Cut:
    """The free space after the gaps and slits are cut out of it.

    Attributes:
        lines: The two ends of each gap.
        rooms: For each gap, the sum of the pitches (width plus spacing) of the wires that it can hold.
        obstacles_at_ends: The obstacles on which gaps end. Pads come first among obstacles, so they keep their numbers.
        regions_beside: For each pad, the numbers of the `regions` that border on it.
    """

    design: LayerDesign
    lines: Points
    rooms: Floats
    obstacles_at_ends: set[int]
    regions: Geometries
    regions_beside: list[set[int]]

    def refute(self, connections: Sequence[int], needed: int) -> OverfullCut | None:
        """The proof that not even the `needed` narrowest of these connections fit through the gaps, if they do not."""
        design = self.design
        pitches = sorted(design.connections[number].width + design.spacing for number in connections)[:needed]
        fits = _most_that_fit(pitches, self.rooms)
        if fits >= needed:
            return None
        gaps = [Gap(line, room, int(room // pitches[0])) for line, room in zip(self.lines, self.rooms.tolist())]
        return OverfullCut(tuple(connections), needed, fits, tuple(gaps))


def prove_overfull(design: LayerDesign, lines: Points, slits: Points) -> OverfullCut | TwistedCut | None:
    """The proof that more wires must cross the gaps `lines` than fit, if no wire crosses one of the `slits`.

    Both arrays have the shape (count, 2, 2). Returns None if these gaps prove nothing.
    """
    cut = _cut_free_space(design, lines, slits)
    if cut is None:
        return None
    signal_pads = _pads_of_each_signal(design)
    # A wire needs no spacing from the pads of its own signal, so those that have a pad at a gap's end are left out.
    connections = [number for number, pads in enumerate(signal_pads) if pads.isdisjoint(cut.obstacles_at_ends)]
    if design.pairing != "nets":
        return _refute_free_pairing(cut, connections)
    separated = _separated_connections(cut, connections, signal_pads)
    if proof := cut.refute(separated, len(separated)):
        return proof
    return _refute_twist(cut, [number for number in connections if len(signal_pads[number]) == 2])


def _cut_free_space(design: LayerDesign, lines: Points, slits: Points) -> _Cut | None:
    """Returns None if a gap leaves the free space."""
    obstacles, clearances = _obstacles_of(design)
    free_space = design.boundary - shapely.union_all(obstacles)
    gaps = shapely.linestrings(lines)
    if len(gaps) and not shapely.covers(free_space.buffer(_CUT_REACH), gaps).all():
        return None

    # Each end of a gap loses the largest clearance of the obstacles that it lies on.
    ends = shapely.points(lines.reshape(-1, 2))
    end_numbers, obstacle_numbers = shapely.STRtree(obstacles).query(ends, "dwithin", _CUT_REACH)
    distances = shapely.distance(ends[end_numbers], obstacles[obstacle_numbers])
    end_loss = np.zeros(len(ends))
    np.maximum.at(end_loss, end_numbers, clearances[obstacle_numbers] - distances)
    usable_lengths = shapely.length(gaps) - end_loss.reshape(-1, 2).sum(axis=1)
    # Each pitch includes a spacing, but the last wire in a gap needs none.
    rooms = np.maximum(usable_lengths + design.spacing + _EPSILON, 0)

    cuts = shapely.buffer([*gaps, *shapely.linestrings(slits)], _CUT_REACH, quad_segs=1)
    regions = shapely.get_parts(shapely.orient_polygons(free_space - shapely.union_all(cuts)))
    pad_tree = shapely.STRtree([pad.drawn for pad in design.pads])
    regions_beside: list[set[int]] = [set() for _ in design.pads]
    for region, pad in pad_tree.query(regions, "dwithin", _TOUCH_REACH).T.tolist():
        regions_beside[pad].add(region)
    return _Cut(design, lines, rooms, set(obstacle_numbers.tolist()), regions, regions_beside)


def _obstacles_of(design: LayerDesign) -> tuple[Geometries, Ints]:
    """The pads, the cores and the blocks, in that order, and the clearance that every wire keeps from each."""
    shapes = [*(pad.drawn for pad in design.pads), *design.cores]
    clearances = [design.spacing] * len(design.pads) + [0] * len(design.cores)
    for blocks in design.blocks:
        # A wire may come close to the device that its pad is on.
        clearance = 0 if blocks.is_device else design.clearance_from(blocks)
        shapes += blocks.shapes
        clearances += [clearance] * len(blocks.shapes)
    return shapely.make_valid(shapes, method="structure"), np.array(clearances)


def _pads_of_each_signal(design: LayerDesign) -> list[set[int]]:
    """For each connection, all pads of its signal."""
    pads_by_signal = defaultdict[object, set[int]](set)
    for connection in (*design.connections, *design.existing_connections):
        pads_by_signal[connection.net.signal].update(connection.pads)
    return [pads_by_signal[connection.net.signal] for connection in design.connections]


def _most_that_fit(pitches: Sequence[int], rooms: Floats) -> int:
    """An upper bound on how many wires of these pitches, in rising order, the gaps can hold."""
    most = int(np.searchsorted(np.cumsum(pitches), rooms.sum(), "right"))
    # No wire can be split between gaps, which limits the count of the wires of each pitch or more.
    for pitch in set(pitches):
        narrower_count = pitches.index(pitch)
        most = min(most, narrower_count + int((rooms // pitch).sum()))
    return most


def _separated_connections(cut: _Cut, connections: Sequence[int], signal_pads: Sequence[set[int]]) -> list[int]:
    """One connection of each signal that must cross the cut.

    The connections of one signal may share a wire, and may pass from region to region through each other's pads.
    """
    separated_by_signal = {}
    for number in connections:
        connection = cut.design.connections[number]
        borders = []
        for pad in signal_pads[number]:
            borders.append([("pad", pad), *(("region", region) for region in cut.regions_beside[pad])])
        group_of = groups_of(borders)
        start, end = connection.pads
        if group_of["pad", start] is not group_of["pad", end]:
            separated_by_signal[connection.net.signal] = number
    return list(separated_by_signal.values())


class _Cluster(NamedTuple):
    """Connections that compete for the outer pads of the same regions."""

    regions: set[int]
    connections: list[int]


def _refute_free_pairing(cut: _Cut, connections: Sequence[int]) -> OverfullCut | None:
    """Where regions have fewer outer pads than connections that start in them, the surplus must cross the cut."""
    end_pads = cut.design.end_pads
    crowded = []
    surplus = 0
    for cluster in _cluster_by_region(cut, connections):
        # A pad at the end of a gap is counted for every cluster.
        reachable = [
            pad for pad in end_pads if cut.regions_beside[pad] & cluster.regions or pad in cut.obstacles_at_ends
        ]
        if len(cluster.connections) > len(reachable):
            crowded += cluster.connections
            surplus += len(cluster.connections) - len(reachable)
    return cut.refute(sorted(crowded), surplus)


def _cluster_by_region(cut: _Cut, connections: Sequence[int]) -> list[_Cluster]:
    clusters = list[_Cluster]()
    for number in connections:
        start_regions = cut.regions_beside[cut.design.connections[number].start]
        merged = _Cluster(set(start_regions), [number])
        apart = []
        for cluster in clusters:
            if cluster.regions & start_regions:
                merged.regions.update(cluster.regions)
                merged.connections.extend(cluster.connections)
            else:
                apart.append(cluster)
        clusters = [*apart, merged]
    return clusters


class _End(NamedTuple):
    """An end of a connection: its start on the inner ring, or its end on the outer."""

    connection: int
    is_outer: bool


def _refute_twist(cut: _Cut, connections: Sequence[int]) -> TwistedCut | None:
    """If the cut opens the ring, the outer pads come in the inner pads' order but for a cyclic shift.

    The wires may turn either way round the ring. So either the connections before the shift cross the cut, or those
    after it do, and the proof must refute both.
    """
    ends = _ends_along_opened_ring(cut, connections)
    if ends is None:
        return None
    # The outline runs along the inner ring in one direction, and back along the outer.
    inner_order = [end.connection for end in reversed(ends[: len(connections)])]
    outer_order = [end.connection for end in ends[len(connections) :]]
    shift = inner_order.index(outer_order[0])
    before_shift = inner_order[:shift]
    after_shift = inner_order[shift:]
    if after_shift + before_shift != outer_order:
        return None
    first_proof = cut.refute(before_shift, len(before_shift))
    second_proof = cut.refute(after_shift, len(after_shift))
    if first_proof is None or second_proof is None:
        return None
    proof = min(first_proof, second_proof, key=lambda candidate: candidate.needed)
    return TwistedCut(proof.nets, proof.needed, proof.fits, proof.gaps)


def _ends_along_opened_ring(cut: _Cut, connections: Sequence[int]) -> list[_End] | None:
    """The ends in their order round the one region that they all border on, from the first inner end on.

    Returns None unless its outline meets each pad exactly once, with all inner pads in one row.
    """
    design = cut.design
    end_at_pad = {}
    for number in connections:
        start, end = design.connections[number].pads
        end_at_pad[start] = _End(number, is_outer=False)
        end_at_pad[end] = _End(number, is_outer=True)
    pads = list(end_at_pad)
    if not pads:
        return None
    common_regions = set.intersection(*(cut.regions_beside[pad] for pad in pads))
    if len(common_regions) != 1:
        return None

    outline = shapely.get_coordinates(cut.regions[common_regions.pop()].exterior)
    side_middles = shapely.points((outline[1:] + outline[:-1]) / 2)
    pad_tree = shapely.STRtree([design.pads[pad].drawn for pad in pads])
    hits = sorted(pad_tree.query(side_middles, "dwithin", _TOUCH_REACH).T.tolist())
    ends = [end for end, _ in groupby(end_at_pad[pads[number]] for _, number in hits)]
    if ends and ends[0] == ends[-1]:
        ends.pop()

    if len(ends) != len(pads) or len(set(ends)) != len(pads):
        return None
    inner_row_starts = [place for place, end in enumerate(ends) if not end.is_outer and ends[place - 1].is_outer]
    if len(inner_row_starts) != 1:
        return None
    (first,) = inner_row_starts
    return ends[first:] + ends[:first]
