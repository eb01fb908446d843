"""Draw wires again with room for what is to come: a spread, tapers or arcs."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from router.model.arrays import Floats, Points
from router.model.design import Blocks, Design
from router.model.nets import Net
from router.model.stack import NetClass
from router.model.wire import Drawn, Via, Wire, pieces_of
from router.shape.drawing import redraw
from router.shape.room import Room
from router.shape.sidesteps import uncrowded
from router.shape.stubs import Needs
from router.shape.tighten import tightened
from router.shape.tracing import Traced

GAP_GROWTH = 0.25
"""What the gap between two leads gains, as a share of what their widths gain."""


def with_room(
    design: Design, wires: Sequence[Wire], traced: Traced | None, for_arcs: float = 0, at_corners: float = 0
) -> Sequence[Wire]:
    """`for_arcs` is the share of the bend radius by which stubs grow, and `at_corners` twice that kept off corners."""
    rules, corner = design.rules, 0.45 * at_corners * design.rules.bend_radius
    spread = max(rules.spread - design.spacing, 0) + 4 * rules.snap * bool(rules.spread or for_arcs)
    if rules.outer_width:
        room = Room(_Wedge(design, wires, max(spread, corner)), 1, 0.7, 0.5)
    else:
        most = max(spread, corner)
        room = Room(lambda points: np.full(len(points), most), max(spread, corner / 4) / most, 1, corner / most)
    if for_arcs or rules.outer_width:
        guides = [wire.points for wire in wires] if for_arcs else ()
        drawn = (
            redraw(design, traced, room, Needs(for_arcs * rules.bend_radius, rules.outer_width or 0, guides)) or wires
        )
        if for_arcs or rules.angles == "any":
            return drawn
        return uncrowded(replace(design, rules=replace(rules, spread=max(rules.spread, rules.outer_width or 0))), drawn)
    # Short stubs keep a bundle compact, but the bend after one can swing out towards the next pad.
    versions = [redraw(design, traced, room, needs) for needs in (None, Needs(rules.spread - design.spacing))]
    spread_out = [_settled(design, version) for version in versions if version]
    return min(spread_out, key=lambda version: _crowded_length(design, version), default=wires)


def _settled(design: Design, wires: Sequence[Wire]) -> Sequence[Wire]:
    rules = design.rules
    wires = wires if rules.angles == "any" else uncrowded(design, wires)

    def as_it_is(blocks: Blocks) -> Blocks:
        return replace(blocks, stated_clearance=design.margin(blocks))

    # Only moves that keep the whole spread from wires and pads are taken, so this saves bends and crowds nothing.
    apart = replace(
        design.with_sizes(NetClass(design.width, rules.spread)),
        keep_outs=tuple(map(as_it_is, design.keep_outs)),
        device_parts=tuple(map(as_it_is, design.device_parts)),
    )
    return tightened(apart, np.inf, wires)


def _crowded_length(design: Design, wires: Sequence[Wire]) -> float:
    """The length of wire within the spread of other wires and pads."""
    lines, pads = [shapely.LineString(wire.points) for wire in wires], [pad.shape for pad in design.pads]
    halves = np.array([*[0.0] * len(pads), *(wire.width / 2 for wire in wires)])
    reach = 0.98 * design.rules.spread + min(wire.width for wire in wires) / 2
    zones = shapely.STRtree(shapely.buffer([*pads, *lines], halves + reach, quad_segs=2))
    total = 0.0
    for row, (wire, line) in enumerate(zip(wires, lines), len(pads)):
        others = np.setdiff1d(zones.query(line, "intersects"), [row, *wire.pads])
        total += (line & shapely.union_all(zones.geometries[others])).length if len(others) else 0
    return total


class _Wedge:
    """The room that a lead wants at a point: it grows evenly from the inner pads to the outer."""

    def __init__(self, design: Design, wires: Sequence[Wire], least: float) -> None:
        starts, ends = ([design.pads[wire.pads[end]].shape for wire in wires] for end in (0, 1))
        self._starts, self._ends, self._least = shapely.STRtree(starts), shapely.STRtree(ends), least
        self._most = (1 + GAP_GROWTH) * ((design.rules.outer_width or 0) - design.width)

    def __call__(self, points: Points) -> Floats:
        behind, ahead = (
            tree.query_nearest(shapely.points(points), return_distance=True, all_matches=False)[1]
            for tree in (self._starts, self._ends)
        )
        return np.maximum(self._most * behind / np.maximum(behind + ahead, 1), self._least)


def least_gaps(design: Design, drawn: Sequence[Drawn], vias: Sequence[Via]) -> dict[Net, float]:
    """Each net's distance on the wire layer from the other nets' metal and from the pads that are not its own."""
    own = [(one.wire.link.net, one.outline) for one in drawn if one.wire.layer == design.layer]
    own += [(via.link.net, pieces_of(design, (), [via])[0].outline) for via in vias]
    shapes = np.array([*(shapely.Polygon(outline) for _, outline in own), *(pad.drawn for pad in design.pads)])
    net_at = {pad: one.wire.link.net for one in drawn for pad in (*one.wire.pads, *one.wire.link.net.pads)}
    nets = [*(net for net, _ in own), *map(net_at.get, range(len(design.pads)))]
    tree, gaps = shapely.STRtree(shapes), dict[Net, float]()
    for shape, (net, _) in zip(shapes, own):
        reach, others = float(design.rules.spread), list[int]()
        while not others and reach < design.boundary.length:
            others, reach = [at for at in tree.query(shape, "dwithin", reach) if nets[at] != net], 4 * reach
        if others:
            gaps[net] = min(gaps.get(net, np.inf), shapely.distance(shape, shapes[others]).min())
    return gaps
