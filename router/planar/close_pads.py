"""Join pads that stand too close for two stubs: by a straight wire, one jog, or metal that fills the gap."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np
import shapely

from router.access.pad_edges import access_edges_of
from router.access.points import access_points_at
from router.checks import faults_of
from router.geometry.outline import drawn_evenly, exposed_outline
from router.geometry.space import Space
from router.kernels.compiled import Record, columns
from router.model.design import Design, LayerDesign
from router.model.groups import groups_of
from router.model.nets import Connection, Net
from router.model.wire import DrawnWire, Wire, WireEnd


def direct_wires_of(design: LayerDesign) -> list[DrawnWire]:
    """A checked wire for each close pair that has one."""
    pairs = _close_pairs(design)
    if not pairs:
        return []
    space = Space(design)
    # The check knows nothing of wires that an earlier step has laid.
    metal = shapely.STRtree([shape for blocks in design.obstacles if blocks.is_metal for shape in blocks.shapes])

    def clear_ways(net: Connection) -> Iterator[DrawnWire]:
        for drawn in (drawn_evenly(space, wire) for wire in _ways(design, space, net)):
            exposed = shapely.Polygon(exposed_outline(space, drawn.wire))
            if not len(metal.query(exposed, "dwithin", design.spacing - 0.5)):
                yield drawn

    offers = {net.pads: clear_ways(net) for net in pairs}
    chosen = {start: drawn for start, own in offers.items() if (drawn := next(own, None))}
    while chosen:
        faults = faults_of(design, list(chosen.values()))
        names = {name for fault in faults for name in fault.nets}
        if not faults:
            break
        for start in [start for start, drawn in chosen.items() if drawn.wire.connection.name in names or not names]:
            del chosen[start]
            if drawn := next(offers[start], None):
                chosen[start] = drawn
    return list(chosen.values())


def direct_wires_on_all_layers(design: Design, but_for: Collection[Net]) -> list[DrawnWire]:
    """For the close pads of any net, on the levels that both contact. No bridges make a loop."""
    found, groups = list[DrawnWire](), [list(group) for net in design.nets for group in net.joined]
    for layer, level in design.by_layer.items():
        rows = [row for row in level.connections if row.net not in but_for and row.net.net_class.may_run_on(layer)]
        pairs = dict(_neighbours(level, [row for row in rows if not row.net.net_class.through]))
        bridges = direct_wires_of(replace(level, connections=tuple(pairs), existing_connections=())) if pairs else []
        piece = groups_of([*([pad] for row in rows for pad in row.pads), *groups])
        for one in sorted(bridges, key=lambda one: one.wire.length):
            start, end = one.wire.pads
            if piece[start] is not piece[end]:
                groups.append([start, end])
                piece |= dict.fromkeys(both := piece[start] + piece[end], both)
                link = replace(one.wire.connection, net=pairs[one.wire.connection])
                found.append(replace(one, wire=replace(one.wire, connection=link)))
    return found


def _neighbours(level: LayerDesign, rows: Sequence[Connection]) -> Iterator[tuple[Connection, Net]]:
    """Close pads of one net, as a net of their own that may share metal with the others, and the net itself."""
    widest = {row.net: row for row in sorted(rows, key=lambda row: row.width)}
    net_at = {pad: row.net for row in rows for pad in row.pads}
    pads, shapes = list(net_at), [level.pads[pad].shape for pad in net_at]
    # A neck needs less room than its wide wire, whose bridge would fill the neck's head.
    thinnest = {net: replace(row, width=net.net_class.neck_width or row.width) for net, row in widest.items()}
    reaches = [_two_stubs(level, thinnest[net]) for net in net_at.values()]
    for one, other in shapely.STRtree(shapes).query(shapes, "dwithin", reaches).T.tolist() if pads else ():
        if one < other and (net := net_at[pads[one]]) == net_at[pads[other]]:
            own = widest[net].pads if not net.branches else (pads[one], pads[other])
            pair = replace(net, pads=own, joined=(), is_stated=True) if net.branches else net
            yield replace(widest[net], net=pair, start=own[0], end=own[1]), net


def _close_pairs(design: LayerDesign) -> list[Connection]:
    ends, pairs = design.end_pads, dict[object, Connection]()
    tree = shapely.STRtree([design.pads[pad].shape for pad in ends])
    for net in design.connections:
        start, reach = design.pads[net.start].shape, _two_stubs(design, net)
        end = next((ends[at] for at in tree.query_nearest(start, reach)), None) if net.end is None else net.end
        if end is not None and start.dwithin(design.pads[end].shape, reach):
            pairs.setdefault(end if net.end is None else net.pads, replace(net, end=end))
    return list(pairs.values())


def _two_stubs(design: LayerDesign, net: Connection) -> int:
    return 2 * (design.spacing + design.rules.half_width(net.width) + 3 * design.rules.snap)


def _ways(design: LayerDesign, space: Space, net: Connection) -> Iterator[Wire]:
    rules, half = design.rules, design.rules.half_width(net.width)
    for near, far in product(*(access_edges_of(design, pad, net.width) for pad in net.pads)):
        if near.dx * far.dx + near.dy * far.dy > -1 + 1e-6 or near.level + far.level > 0:
            continue
        low, high = max(near.low, -far.high), min(near.high, -far.low)
        middle, gap = (low + high) / 2 // rules.snap * rules.snap, -far.level - near.level
        # Pads that are close in one place may have gates far apart, between which an engine does better.
        if max(gap, low - high) > 2 * _two_stubs(design, net):
            continue
        if low <= high:
            yield from _wire(design, space, net, (near, far), (middle, middle), net.width)
        if gap < design.spacing and high - low >= 0:
            yield from _wire(design, space, net, (near, far), (middle, middle), int(2 * (high - middle + half)))
        if low > high and not near.dx * near.dy:
            offsets = (near.low, -far.high) if near.low > -far.high else (near.high, -far.low)
            slants = [low - high, 0] if rules.angles != "90" and low - high < gap else [0]
            for slant, bend in product(slants, (gap / 2, half, gap - half)):
                start = (near.level + bend - slant / 2) // rules.snap * rules.snap
                yield from _wire(design, space, net, (near, far), offsets, net.width, (start, start + slant))


def _wire(
    design: LayerDesign,
    space: Space,
    net: Connection,
    gates: tuple[Record, Record],
    offsets: tuple[float, float],
    width: int,
    bends: Sequence[float] = (),
) -> Iterator[Wire]:
    """The wire at these offsets from the first gate's axis. It changes between them at the levels `bends`."""
    ports = access_points_at(space, np.array(gates), np.array(offsets) * (1, -1), net.width)[0]
    if ports["buried"].all():
        (first, last), dx, dy = columns(ports, "end_x end_y"), gates[0].dx, gates[0].dy
        corners = [(level * dx - offset * dy, level * dy + offset * dx) for level, offset in zip(bends, offsets)]
        ends = WireEnd(ports[0].buried, ports[0].hidden), WireEnd(ports[1].buried, ports[1].hidden)
        yield Wire(net, design.layer, width, np.array([first, *corners, last]), ends)
