"""gdsfactory: route between two lists of ports, on all sides of a die at once."""

import math
from collections.abc import Iterable, Sequence
from typing import Any, Literal

import klayout.db as db

from router.api.calls import route
from router.errors import InputError
from router.model.job import GivenPad, NetRequest


def route_ports(
    component: Any,
    ports1: Sequence[Any],
    ports2: Sequence[Any],
    cross_section: Any = "metal_routing",
    *,
    spacing: float | None = None,
    avoid: Iterable[Any] = (),
    angles: Literal["90", "45", "any", 90, 45] = "45",
    **options: Any,
) -> list[Any]:
    """Draw a wire from each of `ports1` to the matching one of `ports2`, into a gdsfactory Component.

    Either list may be the inner ring. Each wire starts at its port, in the port's direction. This
    has the signature of a routing strategy, so a YAML netlist can use it.

    Args:
        component: The Component to draw into.
        ports1: The ports on one ring.
        ports2: Their partners on the other ring.
        cross_section: Gives the wires' width and layer. Its other sections are not drawn.
        spacing: The least distance between nets, in um. By default, the width.
        avoid: Layers to keep off, as gdsfactory names them, each alone or as (layer, clearance).
        angles: The directions that wires may take.
        options: Further keywords of `route`, such as snap or boundary.

    Returns:
        One gdsfactory route for each pair, in order, with its backbone and its two ports.
    """
    try:
        import gdsfactory as gf
        from kfactory.routing.generic import ManhattanRoute
    except ImportError:
        raise InputError("route_ports needs gdsfactory: install ring-router with the extra [gdsfactory]") from None

    ports1, ports2 = list(ports1), list(ports2)
    if len(ports1) != len(ports2) or not ports1:
        raise InputError(f"ports1 has {len(ports1)} ports and ports2 has {len(ports2)}; they must pair off")
    if options.get("partial"):
        raise InputError("route_ports returns a route for every pair; use route() for a partial routing")
    section = gf.get_cross_section(cross_section)
    layer = gf.get_layer_tuple(section.layer)
    flipped = _extent(ports1) > _extent(ports2)
    inner, outer = (
        [_pad(component.kdb_cell, port, f"{side}[{n}]", gf.get_layer_tuple(port.layer)) for n, port in enumerate(ports)]
        for side, ports in [("ports1", ports1), ("ports2", ports2)][:: -1 if flipped else 1]
    )
    names = [f"{one.name}-{other.name}#{n}" for n, (one, other) in enumerate(zip(ports1, ports2))]
    avoided = [
        (gf.get_layer_tuple(entry[0]), entry[1])
        if isinstance(entry, tuple | list) and type(entry[0]) is not int
        else gf.get_layer_tuple(tuple(entry) if isinstance(entry, list) else entry)
        for entry in avoid
    ]
    routing = route(
        component,
        inner=inner,
        outer=outer,
        nets=[NetRequest(one.name, other.name, name, origin=name) for one, other, name in zip(inner, outer, names)],
        layer=layer,
        width=section.width,
        spacing=section.width if spacing is None else spacing,
        avoid=avoided,
        angles=angles,
        **options,
    )
    routing.add_to(component)
    by_name, dbu = {net.name: net for net in routing.nets}, component.kcl.dbu
    routes = []
    for name, one, other in zip(names, ports1, ports2):
        net = by_name[name]
        backbone = [db.DPoint(x, y).to_itype(dbu) for x, y in net.centre_line[:: -1 if flipped else 1].tolist()]
        routes.append(ManhattanRoute(backbone=backbone, start_port=one.to_itype(), end_port=other.to_itype()))
    return routes


def _extent(ports: Sequence[Any]) -> float:
    xs, ys = zip(*(port.dcenter for port in ports))
    return float(max(xs) - min(xs) + max(ys) - min(ys))


def _pad(cell: db.Cell, port: Any, name: str, layer: tuple[int, int]) -> GivenPad:
    """The metal behind a port. A port with none gets a square of its own width."""
    if port.orientation is None:
        raise InputError(f"{name} ({port.name}) has no direction")
    dbu, (x, y), turn = cell.layout().dbu, port.dcenter, math.radians(port.orientation)
    dx, dy = round(math.cos(turn), 12) + 0.0, round(math.sin(turn), 12) + 0.0
    behind = db.DPoint(x - 2 * dbu * dx, y - 2 * dbu * dy).to_itype(dbu)
    spot, index = db.Region(db.Box(behind, behind).enlarged(1)), cell.layout().layer(*layer)
    # Follow touching pieces outward until the shape stops growing.
    while True:
        whole = db.Region(cell.begin_shapes_rec_touching(index, spot.bbox().enlarged(1))).merged().interacting(spot)
        if whole.is_empty() or whole.bbox() == spot.bbox():
            break
        spot = whole
    if whole.is_empty():
        half = port.dwidth / 2
        corners = [
            (x + along * dx - side * dy, y + along * dy + side * dx)
            for along, side in ((0, -half), (0, half), (-2 * half, half), (-2 * half, -half))
        ]
        return GivenPad(name, tuple(corners), (x, y, dx, dy))
    shape = next(whole.each())
    # A port in the middle of its pad, such as a bond pad's centre, leaves the way out open.
    at_edge = not shape.inside(db.DPoint(x + 2 * dbu * dx, y + 2 * dbu * dy).to_itype(dbu))
    outline = tuple((point.x * dbu, point.y * dbu) for point in shape.each_point_hull())
    return GivenPad(name, outline, (x, y, dx, dy) if at_edge else None)
