"""Join pads that stand too close for two stubs, which the engines need, by a *direct wire*.

That is a straight wire, a wire with one jog, or metal that fills the gap between the pads.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np
import shapely

from router.access.pad_edges import access_edges_of
from router.access.points import access_points_at
from router.checks.inspection import faults_of
from router.geometry.outline import draw_evenly, exposed_outline
from router.geometry.space import Space
from router.kernels.compiled import Record, columns
from router.model.design import Design, LayerDesign
from router.model.groups import groups_of
from router.model.nets import Connection, Net
from router.model.wire import DrawnWire, Wire, WireEnd

# In grid steps: what rounding may add to the length of a stub.
_STUB_ROUNDING = 3
# Two access edges face each other if the product of their directions is -1, within this.
_FACING_TOLERANCE = 1e-6
# In database units: a distance test takes this much off the spacing, so that shapes exactly that far apart pass.
_DISTANCE_TOLERANCE = 0.5


class _Course(NamedTuple):
    """A way from one access edge to another that faces it, in the coordinates of the first.

    The wire starts at the first of its `offsets` to the left of that edge's axis, and ends at the second. If they
    differ, it jogs from one to the other between the two `bends`, which are distances along the axis.
    """

    offsets: tuple[float, float]
    width: int
    bends: Sequence[float] = ()


def direct_wires_of(design: LayerDesign) -> list[DrawnWire]:
    """A checked wire for each connection between close pads that has room for one."""
    connections = _close_connections(design)
    if not connections:
        return []
    space = Space(design)
    # The check knows nothing of wires that an earlier step has laid, so those are tested here.
    metal = shapely.STRtree([shape for blocks in design.obstacles if blocks.is_metal for shape in blocks.shapes])

    def clear_wires(connection: Connection) -> Iterator[DrawnWire]:
        for wire in _possible_wires(design, space, connection):
            drawn = draw_evenly(space, wire)
            exposed = shapely.Polygon(exposed_outline(space, drawn.wire))
            if not len(metal.query(exposed, "dwithin", design.spacing - _DISTANCE_TOLERANCE)):
                yield drawn

    return _choose_passing_wires(design, [clear_wires(connection) for connection in connections])


def _choose_passing_wires(design: LayerDesign, alternatives: Sequence[Iterator[DrawnWire]]) -> list[DrawnWire]:
    """Check the first wire of each connection, all together. Replace those that fail by their next, until all pass."""
    chosen = dict[int, DrawnWire]()
    to_choose = list(range(len(alternatives)))
    while to_choose:
        for index in to_choose:
            chosen.pop(index, None)
            if drawn := next(alternatives[index], None):
                chosen[index] = drawn
        faults = faults_of(design, list(chosen.values())) if chosen else []
        if not faults:
            break
        # A fault that names no net could be that of any wire.
        # Reached by test_close_pads_get_a_straight_wire_and_a_gap_below_the_spacing_is_filled.
        blamed = {name for fault in faults for name in fault.nets}
        to_choose = [index for index, drawn in chosen.items() if not blamed or drawn.wire.connection.name in blamed]
    return list(chosen.values())


def direct_wires_on_all_layers(design: Design, except_nets: Collection[Net]) -> list[DrawnWire]:
    """Direct wires between the close pads of any net, trees included, on the layers that both pads contact.

    The shortest are taken first, and none closes a loop.
    """
    direct_wires = list[DrawnWire]()
    joined_pads = [list(pads) for net in design.nets for pads in net.joined]
    for layer, layer_design in design.by_layer.items():
        connections = [
            connection
            for connection in layer_design.connections
            if connection.net not in except_nets and connection.net.net_class.may_run_on(layer)
        ]
        single_pads = [[pad] for connection in connections for pad in connection.pads]
        group_of = groups_of([*single_pads, *joined_pads])
        for drawn in sorted(_direct_wires_within_nets(layer_design, connections), key=lambda drawn: drawn.wire.length):
            start, end = drawn.wire.pads
            if group_of[start] is not group_of[end]:
                merged = group_of[start] + group_of[end]
                group_of |= dict.fromkeys(merged, merged)
                joined_pads.append([start, end])
                direct_wires.append(drawn)
    return direct_wires


def _direct_wires_within_nets(design: LayerDesign, connections: Sequence[Connection]) -> list[DrawnWire]:
    """Direct wires between any two close pads of one net, whether or not one of the `connections` joins those two."""
    unguided = [connection for connection in connections if not connection.net.net_class.through]
    real_net_of = _close_pads_of_nets(design, unguided)
    if not real_net_of:
        return []
    direct_wires = []
    for drawn in direct_wires_of(replace(design, connections=tuple(real_net_of), existing_connections=())):
        connection = replace(drawn.wire.connection, net=real_net_of[drawn.wire.connection])
        direct_wires.append(replace(drawn, wire=replace(drawn.wire, connection=connection)))
    return direct_wires


def _close_pads_of_nets(design: LayerDesign, connections: Sequence[Connection]) -> dict[Connection, Net]:
    """A connection for each two close pads of one net, with that net.

    Two pads of a tree get a two-pad net of their own, which may share metal with the others of that tree.
    """
    if not connections:
        return {}
    by_width = sorted(connections, key=lambda connection: connection.width)
    widest_of = {connection.net: connection for connection in by_width}
    net_by_pad = {pad: connection.net for connection in connections for pad in connection.pads}
    pads = list(net_by_pad)
    shapes = [design.pads[pad].shape for pad in pads]
    # A neck needs less room than its wide wire, whose direct wire would fill the place of the neck's head.
    reaches = [_room_for_stubs(design, net.net_class.neck_width or widest_of[net].width) for net in net_by_pad.values()]

    real_net_of = dict[Connection, Net]()
    for index, other_index in shapely.STRtree(shapes).query(shapes, "dwithin", reaches).T.tolist():
        pad, other_pad = pads[index], pads[other_index]
        net = net_by_pad[pad]
        if index >= other_index or net != net_by_pad[other_pad]:
            continue
        connection = widest_of[net]
        if net.is_tree:
            two_pad_net = replace(net, pads=(pad, other_pad), joined=(), is_stated=True)
            connection = replace(connection, net=two_pad_net, start=pad, end=other_pad)
        real_net_of[connection] = net
    return real_net_of


def _close_connections(design: LayerDesign) -> list[Connection]:
    """The connections whose pads are too close for two stubs. With an open pairing, each takes the nearest end."""
    end_pads = design.end_pads
    tree = shapely.STRtree([design.pads[pad].shape for pad in end_pads])
    # The keys keep an outer pad from being chosen twice, and two pads from being joined twice.
    close = dict[tuple[int, ...], Connection]()
    for connection in design.connections:
        start_shape = design.pads[connection.start].shape
        reach = _room_for_stubs(design, connection.width)
        if connection.end is None:
            end = next((end_pads[index] for index in tree.query_nearest(start_shape, reach)), None)
        else:
            end = connection.end
        if end is not None and start_shape.dwithin(design.pads[end].shape, reach):
            key = (end,) if connection.end is None else connection.pads
            close.setdefault(key, replace(connection, end=end))
    return list(close.values())


def _room_for_stubs(design: LayerDesign, width: int) -> int:
    """The least distance between two pads at which each has room for its stub."""
    return 2 * (design.spacing + design.rules.half_width(width) + _STUB_ROUNDING * design.rules.snap)


def _possible_wires(design: LayerDesign, space: Space, connection: Connection) -> Iterator[Wire]:
    """The unchecked wires between each two access edges that face each other, plainest first."""
    start_edges, end_edges = (access_edges_of(design, pad, connection.width) for pad in connection.pads)
    for near, far in product(start_edges, end_edges):
        are_opposite = near.dx * far.dx + near.dy * far.dy <= -1 + _FACING_TOLERANCE
        are_back_to_back = near.level + far.level > 0
        if not are_opposite or are_back_to_back:
            continue
        for course in _courses_between(design, connection.width, near, far):
            if wire := _wire_along(design, space, connection, (near, far), course):
                yield wire


def _courses_between(design: LayerDesign, width: int, near: Record, far: Record) -> Iterator[_Course]:
    """The far edge faces the other way, so its offsets and its level change sign in the near one's coordinates."""
    rules = design.rules
    half_width = rules.half_width(width)
    gap = -far.level - near.level
    # The offsets that both edges allow are those from `low` to `high`.
    low = max(near.low, -far.high)
    high = min(near.high, -far.low)
    misalignment = low - high
    # Pads that are close in one place may have access edges far apart, between which an engine does better.
    if max(gap, misalignment) > 2 * _room_for_stubs(design, width):
        return

    if low <= high:
        middle = (low + high) / 2 // rules.snap * rules.snap
        yield _Course((middle, middle), width)
        if gap < design.spacing:
            # A thin wire would leave a notch on either side, so the whole gap is filled.
            yield _Course((middle, middle), int(2 * (high - middle + half_width)))
    elif near.dx * near.dy == 0:
        offsets = (near.low, -far.high) if near.low > -far.high else (near.high, -far.low)
        # A jog at 45 degrees takes as much of the gap as it steps aside. A square one takes none.
        may_slant = rules.angles != "90" and misalignment < gap
        jog_lengths = [misalignment, 0] if may_slant else [0]
        for jog_length, jog_middle in product(jog_lengths, (gap / 2, half_width, gap - half_width)):
            first_bend = (near.level + jog_middle - jog_length / 2) // rules.snap * rules.snap
            yield _Course(offsets, width, (first_bend, first_bend + jog_length))


def _wire_along(
    design: LayerDesign, space: Space, connection: Connection, edges: tuple[Record, Record], course: _Course
) -> Wire | None:
    """The wire that takes this course, or None if an end of it misses its pad."""
    offsets = np.array(course.offsets) * (1, -1)
    access_points, _ = access_points_at(space, np.array(edges), offsets, connection.width)
    if not access_points["buried"].all():
        return None
    near, _ = edges
    corners = [
        (bend * near.dx - offset * near.dy, bend * near.dy + offset * near.dx)
        for bend, offset in zip(course.bends, course.offsets)
    ]
    first, last = columns(access_points, "end_x end_y")
    first_end, last_end = (WireEnd(point.buried, point.hidden) for point in access_points)
    return Wire(connection, design.layer, course.width, np.array([first, *corners, last]), (first_end, last_end))
