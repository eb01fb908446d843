"""What a `Routing` tells of each net, in um."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypedDict

import numpy as np
import shapely

from router.checks.form import FACET
from router.checks.gaps import least_gaps
from router.checks.net_rules import coupled_shares
from router.model.arrays import Points
from router.model.design import Design
from router.model.job import Job
from router.model.nets import Connection, Net
from router.model.outcome import Outcome, Route
from router.model.values import Point, layer_name
from router.model.wire import DrawnWire, Wire


@dataclass(frozen=True, eq=False)
class RoutedWire:
    """One wire of a net, on one layer. `polygon` and `centre_line` are arrays of (x, y) in um."""

    layer: tuple[int, int]
    width_um: float
    polygon: Points
    centre_line: Points


class Load(TypedDict):
    """A pad of a supply, and its resistance to all the pads that feed that supply."""

    pad: str
    xy_um: Point
    ohms: float


@dataclass(frozen=True, eq=False)
class RoutedNet:
    """One net. `polygon` and `centre_line` are arrays of (x, y) in um.

    The centre line and `length_um` run from pad edge to pad edge; the polygon overlaps both pads.
    `inner` and `outer` are the pads' names, or their positions where they have none.

    A net with branches or vias has several `wires`. Its length, bends and squares are their sums, `inner` and
    `outer` are those of its first connection, and `polygon` and `centre_line` are those of its first wire.
    A plane is one of the `wires`, of no length.

    Attributes:
        squares: Its resistance in squares of metal: the length over the width, summed along its wires.
        least_gap_um: Its least distance from another net, if the job has a spread or a net's own spacing.
        method: What found the way of its wires. Several methods are joined by a plus.
        costly_um: Its length over costly layers, if the job has such.
        coupled_share: The share of its length that runs at the gap of its pair, if it has one.
        through_um: How far its centre line passes from each of the points that it was to pass.
        loads: For a supply, if the job has a sheet resistance.
    """

    name: str
    inner: str
    outer: str
    inner_xy_um: Point
    outer_xy_um: Point
    width_um: float
    outer_width_um: float
    length_um: float
    bends: int
    squares: float
    ohms: float | None
    polygon: Points
    centre_line: Points
    pads: tuple[str, ...] = ()
    vias_xy_um: tuple[Point, ...] = ()
    wires: tuple[RoutedWire, ...] = ()
    least_gap_um: float | None = None
    method: str = ""
    length_by_layer_um: Mapping[str, float] = field(default_factory=dict)
    costly_um: float | None = None
    coupled_share: float | None = None
    through_um: tuple[float, ...] = ()
    loads: tuple[Load, ...] = ()


def measure_nets(design: Design, job: Job, outcome: Outcome) -> tuple[RoutedNet, ...]:
    """The nets that have wires, in the design's order."""
    # Measuring gaps takes time, so it is left out unless the job asks for more than the spacing.
    asks_for_gaps = design.rules.spread or design.largest_spacing
    gaps = least_gaps(design, outcome.drawn, outcome.vias) if asks_for_gaps else {}
    shares = coupled_shares(design, outcome.drawn)
    routes = outcome.routes()
    return tuple(
        _measure_net(design, job, connection, routes[net], gaps.get(net), shares.get(net.name))
        for net, connection in first_connections(design).items()
        if net in routes
    )


def first_connections(design: Design) -> dict[Net, Connection]:
    """The nets that need wires, each with its first connection."""
    first: dict[Net, Connection] = {}
    for connection in design.connections:
        first.setdefault(connection.net, connection)
    return first


def length_by_layer(design: Design, drawn: Sequence[DrawnWire]) -> dict[str, float]:
    """In um, for the layers that have wires."""
    lengths = dict.fromkeys(design.stack.layers, 0.0)
    for segment in drawn:
        lengths[segment.wire.layer] += segment.wire.length
    return {layer_name(layer): design.um(length) for layer, length in lengths.items() if length}


def _measure_net(
    design: Design, job: Job, connection: Connection, route: Route, least_gap: float | None, coupled_share: float | None
) -> RoutedNet:
    net = connection.net
    segments = route.wires
    # With a free pairing, only the wire knows which outer pad was chosen.
    pads = segments[0].wire.pads if len(net.pads) == 1 else connection.pads
    inner_xy, outer_xy = design.place(design.centres(pads))
    wires = tuple(_in_um(design, segment) for segment in segments)
    squares = sum(segment.squares for segment in segments)
    via_centres = [(via.centre.real, via.centre.imag) for via in route.vias for _ in range(via.steps)]
    return RoutedNet(
        name=net.name,
        inner=design.pad_name(pads[0]),
        outer=design.pad_name(pads[1]),
        inner_xy_um=inner_xy,
        outer_xy_um=outer_xy,
        width_um=wires[0].width_um,
        outer_width_um=design.um(max(segment.outer_width for segment in segments)),
        length_um=design.um(route.length),
        bends=sum(_count_bends(design, segment.wire) for segment in segments),
        squares=round(squares, 4),
        ohms=None if job.sheet_resistance is None else _ohms(squares, job.sheet_resistance),
        polygon=wires[0].polygon,
        centre_line=wires[0].centre_line,
        pads=tuple(map(design.pad_name, net.pads if net.is_tree else pads)),
        vias_xy_um=design.place(via_centres),
        wires=wires,
        length_by_layer_um=length_by_layer(design, segments),
        costly_um=_costly_length_um(design, route) if job.costly else None,
        coupled_share=coupled_share,
        through_um=_distances_from_points_um(design, net, route),
        loads=_loads(design, job, connection, route),
        method="+".join(dict.fromkeys(segment.wire.connection.method for segment in segments)),
        least_gap_um=None if least_gap is None else design.um(np.floor(least_gap)),
    )


def _in_um(design: Design, segment: DrawnWire) -> RoutedWire:
    wire = segment.wire
    return RoutedWire(
        wire.layer, design.um(wire.width), segment.outline * design.dbu_um, wire.exposed_line * design.dbu_um
    )


def _centre_lines(route: Route) -> shapely.MultiLineString:
    return shapely.MultiLineString([segment.wire.exposed_line for segment in route.wires])


def _costly_length_um(design: Design, route: Route) -> float:
    lines = _centre_lines(route)
    return design.um(sum(shapely.intersection(lines, area.shape).length for area in design.costly))


def _distances_from_points_um(design: Design, net: Net, route: Route) -> tuple[float, ...]:
    if not net.net_class.through:
        return ()
    lines = _centre_lines(route)
    return tuple(design.um(shapely.Point(point).distance(lines)) for point in net.net_class.through)


def _loads(design: Design, job: Job, connection: Connection, route: Route) -> tuple[Load, ...]:
    net = connection.net
    is_supply = net.is_tree or net.net_class.plane or design.may_choose(connection)
    if job.sheet_resistance is None or not is_supply:
        return ()
    # This imports SciPy's sparse solver, which other jobs need not wait for.
    from router.geometry.resistance import squares_to_supply

    loads = []
    for pad, squares in squares_to_supply(design, net, route).items():
        (xy_um,) = design.place(design.centres([pad]))
        loads.append(Load(pad=design.pad_name(pad), xy_um=xy_um, ohms=_ohms(squares, job.sheet_resistance)))
    return tuple(loads)


def _ohms(squares: float, sheet_resistance: float) -> float:
    """To six significant digits."""
    return float(f"{squares * sheet_resistance:.6g}")


def _count_bends(design: Design, wire: Wire) -> int:
    """An arc counts once: its facets are short, and all turn one way."""
    radius = design.rules_for(wire.connection.net.net_class).bend_radius
    runs = np.diff(wire.points @ (1, 1j))
    corner_count = len(runs) - 1
    if not radius or not corner_count:
        return corner_count
    turn_signs = np.sign(np.angle(runs[1:] / runs[:-1]))
    turns_on_alike = turn_signs[1:] == turn_signs[:-1]
    is_short = np.abs(runs[1:-1]) <= 2 * FACET * (radius + wire.width)
    return corner_count - int((turns_on_alike & is_short).sum())
