"""Verify that a chain of gaps forbids a job, from the design's shapes alone.

The gaps are cut out of the free space. Nets whose pads then lie apart must cross them, and so must the
nets that are out of step if the cut opens the ring. Nothing here trusts how the gaps were found.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby

import numpy as np
import shapely

from router.model.arrays import Geometries, Points
from router.model.attempt import Gap, OverfullCut, TwistedCut
from router.model.design import Design, LayerDesign
from router.model.groups import groups_of

# In database units: far too thin to close any way that a wire could take.
_CUT = 0.1


def overfull(design: LayerDesign, lines: Points, slits: Points) -> OverfullCut | TwistedCut | None:
    """The proof that more wires must cross `lines` than fit, if no wire crosses one of `slits`."""
    spacing = design.spacing
    pads = np.array([pad.drawn for pad in design.pads])
    solids = [(pad, spacing) for pad in pads] + [(core, 0) for core in design.cores]
    solids += [
        (s, 0 if blocks.is_device else design.clearance_from(blocks)) for blocks in design.blocks for s in blocks.shapes
    ]
    shapes, clearances = (
        shapely.make_valid([s for s, _ in solids], method="structure"),
        np.array([c for _, c in solids]),
    )
    free, gaps = design.boundary - shapely.union_all(shapes), shapely.linestrings(lines)
    if len(gaps) and not shapely.covers(free.buffer(_CUT), gaps).all():
        return None
    ends = shapely.points(lines.reshape(-1, 2))
    end, solid = shapely.STRtree(shapes).query(ends, "dwithin", _CUT)
    lost = np.zeros(len(ends))
    np.maximum.at(lost, end, clearances[solid] - shapely.distance(ends[end], shapes[solid]))
    rooms = np.maximum(shapely.length(gaps) - lost.reshape(-1, 2).sum(axis=1) + spacing + 1e-3, 0)
    pads_of = defaultdict[object, set[int]](set)
    for row in (*design.connections, *design.existing_connections):
        pads_of[row.net.signal].update(row.pads)
    # A wire needs no spacing from its signal's pads, so the nets at a gap's end are left out.
    nets = [n for n, net in enumerate(design.connections) if pads_of[net.net.signal].isdisjoint(solid.tolist())]
    cuts = shapely.buffer([*gaps, *shapely.linestrings(slits)], _CUT, quad_segs=1)
    parts = shapely.get_parts(shapely.orient_polygons(free - shapely.union_all(cuts)))
    beside: list[set[int]] = [set() for _ in pads]
    for part, pad in shapely.STRtree(pads).query(parts, "dwithin", _CUT / 10).T.tolist():
        beside[pad].add(part)

    def proof(crossing: Sequence[int], needed: int) -> tuple[tuple[int, ...], int, int, tuple[Gap, ...]] | None:
        pitches = sorted(design.connections[net].width + spacing for net in crossing)[:needed]
        fits = _most_that_fit(pitches, rooms)
        held = [Gap(line, room, int(room // pitches[0])) for line, room in zip(lines, rooms.tolist()) if pitches]
        return (tuple(crossing), needed, fits, tuple(held)) if fits < needed else None

    if design.pairing != "nets":
        apart, needed = _without_outer_pads(design, nets, beside, set(solid.tolist()))
        return OverfullCut(*found) if (found := proof(apart, needed)) else None
    # The rows of one signal may share a wire, and may pass through each other's pads.
    parted = {}
    for net, row in ((net, design.connections[net]) for net in nets):
        reach = groups_of([("pad", pad), *(("part", part) for part in beside[pad])] for pad in pads_of[row.net.signal])
        if reach["pad", row.start] is not reach["pad", row.pads[1]]:
            parted[row.net.signal] = net
    if found := proof(list(parted.values()), len(parted)):
        return OverfullCut(*found)
    nets = [net for net in nets if len(pads_of[design.connections[net].net.signal]) == 2]
    either_way = [proof(wires, len(wires)) for wires in _out_of_step(design, nets, beside, parts)]
    proofs = [found for found in either_way if found]
    return TwistedCut(*min(proofs, key=lambda found: found[1])) if len(proofs) == 2 else None


def _most_that_fit(pitches: Sequence[int], rooms: Points) -> int:
    """An upper bound: by the sum of the widths, and by the count of the wires of each width or more."""
    most = int(np.searchsorted(np.cumsum(pitches), rooms.sum(), "right"))
    for pitch in set(pitches):
        most = min(most, pitches.index(pitch) + int((rooms // pitch).sum()))
    return most


def _without_outer_pads(
    design: Design, nets: Sequence[int], beside: Sequence[set[int]], at_ends: set[int]
) -> tuple[list[int], int]:
    """The nets in those parts that have too few outer pads, and how many pads are lacking."""
    groups: list[tuple[set[int], list[int]]] = []
    for net in nets:
        parts, members = set(beside[design.connections[net].start]), [net]
        for other in [group for group in groups if group[0] & parts]:
            groups.remove(other)
            parts, members = parts | other[0], members + other[1]
        groups.append((parts, members))
    lacking = [
        (members, len(members) - sum(bool(beside[pad] & parts) or pad in at_ends for pad in design.end_pads))
        for parts, members in groups
    ]
    short = [(members, count) for members, count in lacking if count > 0]
    return sorted(net for members, _ in short for net in members), sum(count for _, count in short)


def _out_of_step(design: Design, nets: Sequence[int], beside: Sequence[set[int]], parts: Geometries) -> list[list[int]]:
    """If the cut leaves one outline with both rings' pads in a row: the nets that cross it, turning either way."""
    pads = {pad: (net, end) for net in nets for end, pad in enumerate(design.connections[net].pads)}
    common = set.intersection(*(beside[pad] for pad in pads)) if pads else set()
    if len(common) != 1:
        return []
    outline = shapely.get_coordinates(parts[common.pop()].exterior)
    tree, numbers = shapely.STRtree([design.pads[pad].drawn for pad in pads]), list(pads)
    met = sorted(tree.query(shapely.points((outline[1:] + outline[:-1]) / 2), "dwithin", _CUT / 10).T.tolist())
    row = [pads[numbers[pad]] for pad, _ in groupby(pad for _, pad in met)]
    row = row[:-1] if row[:1] == row[-1:] else row
    starts = [at for at in range(len(row)) if row[at][1] < row[at - 1][1]]
    if len(row) != len(pads) or len(set(row)) != len(pads) or len(starts) != 1:
        return []
    order = [net for net, _ in row[starts[0] :] + row[: starts[0]]]
    inner, outer = order[: len(nets)][::-1], order[len(nets) :]
    shift = inner.index(outer[0])
    return [inner[:shift], inner[shift:]] if inner[shift:] + inner[:shift] == outer else []
