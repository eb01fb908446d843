"""gdsfactory Components in and out. Each net becomes an instance with ports, so that the netlist sees it."""

import hashlib
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import gdsfactory as gf
import klayout.db as db
from kfactory.routing.generic import ManhattanRoute

from router.design.own_wires import NET_NAME_PROPERTY, wire_cells, with_short_names
from router.errors import InputError
from router.geometry.regions import to_polygon
from router.model.job import GivenPad
from router.model.values import Layer, layer_name
from router.model.wire import Piece

Link = tuple[tuple[Any, str], tuple[Any, str]]
"""Two ports, each with the name of its pad."""

# Keep-outs go onto this layer of the copy, each with a datatype of its own.
_KEEP_OUTS = 65000


def layer_of(value: Any) -> Layer:
    try:
        layer, datatype = gf.get_layer_tuple(tuple(value) if isinstance(value, list) else value)
    except (ValueError, KeyError, TypeError, AttributeError, RuntimeError):
        raise InputError(f"{value!r} is no layer of the active PDK") from None
    return layer, datatype


def wire_of(cross_section: Any) -> tuple[Layer, float]:
    section = gf.get_cross_section(cross_section)
    return layer_of(section.layer), section.width


class Scene:
    """`cell` is a copy of the component to route in, so that a failure leaves the component as it was."""

    def __init__(self, component: Any, layer: Layer, replaces: bool) -> None:
        if component.kdb_cell.is_locked():
            raise InputError(
                f"the cell {component.name} is locked, as cached gdsfactory cells are; "
                "route a copy, or route before it is cached"
            )
        self._component, self._layer, self._replaces = component, layer, replaces
        self._prefix, self._layout, self._keep_outs = "RING_ROUTER_NET_{}_{}_".format(*layer), db.Layout(), 0
        self._layout.dbu = component.kcl.dbu
        self.cell = self._layout.create_cell(component.name)
        self.cell.copy_tree(component.kdb_cell)
        if replaces:
            self._remove_earlier(self.cell)

    def pads(self, sides: Sequence[Sequence[Any]], straights: Sequence[float]) -> list[list[GivenPad]]:
        """A pad for each port. Ports on one piece of metal have the same, which may then be entered anywhere."""
        owners = {self._key(port): instance.name for instance in self._component.insts for port in instance.ports}
        first, outlines = dict[Any, GivenPad](), list[list[Any]]()
        for ports, straight in zip(sides, straights):
            outlines.append([])
            for port in ports:
                name = ",".join(filter(None, [owners.get(self._key(port)), port.name])) or "port"
                pad = replace(self._pad(port, name), straight_um=straight)
                if pad.points not in first and any(other.name == name for other in first.values()):
                    pad = replace(pad, name="{} at ({:g}, {:g})".format(name, *port.dcenter))
                known = first.setdefault(pad.points, pad)
                first[pad.points] = known if known.exit == pad.exit else replace(known, exit=None)
                outlines[-1].append(pad.points)
        return [[first[outline] for outline in own] for own in outlines]

    def avoided(self, entries: Any) -> list[Any]:
        """Layers with their clearances. An instance stands for the box round it."""
        found = []
        every: Iterable[Any] = [entries] if isinstance(entries, str) or hasattr(entries, "dbbox") else entries
        for entry in every:
            has_clearance = isinstance(entry, tuple | list) and type(entry[0]) is not int
            what, clearance = entry if has_clearance else (entry, None)
            if hasattr(what, "dbbox"):
                layer, self._keep_outs = (_KEEP_OUTS, self._keep_outs), self._keep_outs + 1
                self.cell.shapes(self._layout.layer(*layer)).insert(what.dbbox())
            else:
                layer = layer_of(what)
            found.append(layer_name(layer) if clearance is None else (layer, clearance))
        return found

    def draw(self, nets: Sequence[Any], pieces: Sequence[Piece], links: Sequence[Link], is_reversed: bool) -> list[Any]:
        """Add an instance for each `RoutedNet`, and return a route for each link."""
        if self._replaces:
            self._remove_earlier(self._component.kdb_cell)
        net_at, ports = {pad: net for net in nets for pad in net.pads}, defaultdict[str, dict[Any, Any]](dict)
        for port, pad in (end for link in links for end in link if end[1] in net_at):
            ports[net_at[pad].name][self._key(port)] = port
        instances = {
            net.name: self._place(
                [piece for piece in pieces if piece.net == net.name], list(ports[net.name].values()), net
            )
            for net in nets
        }
        routes, dbu = [], self._layout.dbu
        for (one, pad), (other, _) in links:
            net = net_at.get(pad)
            is_plain = net is not None and len(net.wires) == 1
            line = (
                net.centre_line[:: -1 if is_reversed else 1].tolist()
                if net and is_plain
                else [one.dcenter, other.dcenter]
            )
            length = net.length_um / dbu if net else 0
            routes.append(
                ManhattanRoute(
                    backbone=[db.DPoint(x, y).to_itype(dbu) for x, y in line],
                    start_port=one.to_itype(),
                    end_port=other.to_itype(),
                    instances=[instances[net.name].to_itype()] if net else [],
                    length_function=lambda route, length=length: length,
                )
            )
        return routes

    def _place(self, pieces: Sequence[Piece], ports: Sequence[Any], net: Any) -> Any:
        """The cell's name comes from its content, so it is the same in every run."""
        content = [(piece.net, piece.layer, piece.outline.tolist()) for piece in pieces], list(map(self._key, ports))
        name, kcl = self._prefix + hashlib.sha256(repr(content).encode()).hexdigest()[:8].upper(), self._component.kcl
        if (known := kcl.layout.cell(name)) is not None:
            return self._component.add_ref(gf.Component(base=kcl[known.cell_index()].base))
        cell = gf.Component(name)
        for title, layer, outline in with_short_names(pieces):
            polygon = db.PolygonWithProperties(to_polygon(outline), {NET_NAME_PROPERTY: title})
            cell.kdb_cell.shapes(kcl.layout.layer(*layer)).insert(polygon)
        for number, port in enumerate(ports, 1):
            facing = (port.orientation + 180) % 360
            how = {"center": port.dcenter, "width": port.dwidth, "layer": port.layer, "port_type": port.port_type}
            cell.add_port(f"e{number}", orientation=facing, **how)
        cell.info["length"] = net.length_um
        return self._component.add_ref(cell)

    def _remove_earlier(self, cell: db.Cell) -> None:
        old = {child.cell_index() for child in wire_cells(cell, self._layer)}
        for instance in [i for i in cell.each_inst() if i.cell.name.startswith(self._prefix) or i.cell_index in old]:
            cell.erase(instance)

    def _key(self, port: Any) -> tuple[Any, ...]:
        return port.name, *(round(value / self._layout.dbu) for value in port.dcenter), port.orientation

    def _pad(self, port: Any, name: str) -> GivenPad:
        """The metal behind a port. A port with none gets a square of its own width."""
        if port.orientation is None:
            raise InputError(f"the port {name} has no direction")
        dbu, (x, y), turn = self._layout.dbu, port.dcenter, math.radians(port.orientation)
        dx, dy = round(math.cos(turn), 12) + 0.0, round(math.sin(turn), 12) + 0.0
        behind = db.DPoint(x - 2 * dbu * dx, y - 2 * dbu * dy).to_itype(dbu)
        spot, index = db.Region(db.Box(behind, behind).enlarged(1)), self._layout.layer(*layer_of(port.layer))
        # Follow touching pieces outward until the shape stops growing.
        while True:
            near = db.Region(self.cell.begin_shapes_rec_touching(index, spot.bbox().enlarged(1)))
            near.remove_properties()
            whole = near.merged().interacting(spot)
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
        # A port in the middle of its pad, or one that has a wire already, leaves the way out open.
        at_edge = not shape.inside(db.DPoint(x + 2 * dbu * dx, y + 2 * dbu * dy).to_itype(dbu))
        outline = tuple((point.x * dbu, point.y * dbu) for point in shape.each_point_hull())
        return GivenPad(name, outline, (x, y, dx, dy) if at_edge else None)
