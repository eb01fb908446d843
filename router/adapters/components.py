"""gdsfactory Components in and out. Each net becomes an instance with ports, so that the netlist sees it."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import gdsfactory as gf
import klayout.db as db
import numpy as np
from kfactory.routing.generic import ManhattanRoute

from router.adapters.off_grid import as_written
from router.design.own_wires import NET_NAME_PROPERTY, wire_cells, with_short_names
from router.errors import InputError, warn
from router.geometry.backbones import backbones
from router.geometry.regions import shapes_of, to_polygon
from router.geometry.splitting import outlines_of
from router.limits import POLYGON_CORNERS
from router.model.arrays import Floats, Points
from router.model.job import GivenPad
from router.model.names import name_list
from router.model.profile import Profile, Section
from router.model.values import Layer, layer_entries, layer_name
from router.model.wire import Piece, StoredPiece, length_of

Link = tuple[tuple[Any, str], tuple[Any, str]]
"""Two ports, each with the name of its pad."""

# Keep-outs go onto this layer of the copy, each with a datatype of its own.
_KEEP_OUTS = 65000
_SECTIONS, _SECTION_PROPERTY = (64999, 0), 2


def layer_of(value: Any) -> Layer:
    try:
        layer, datatype = gf.get_layer_tuple(tuple(value) if isinstance(value, list) else value)
    except (ValueError, KeyError, TypeError, AttributeError, RuntimeError):
        raise InputError(f"{value!r} is no layer of the active PDK") from None
    return layer, datatype


def cleared_layer_of(value: Any) -> Any:
    """A layer as `route` takes it, alone or with a clearance."""
    if isinstance(value, str) and ":" in value:
        return value
    if isinstance(value, tuple | list) and type(value[0]) is not int:
        return layer_of(value[0]), value[1]
    return layer_name(layer_of(value))


def table_of(table: Any) -> dict[str, Any]:
    """A table of `route`, whose layers may be named as in the PDK."""
    own = {
        key: value for key, value in (table if isinstance(table, Mapping) else vars(table)).items() if value is not None
    }
    own |= {key: layer_of(own[key]) for key in ("layer", "via", "within") if key in own}
    own |= {key: [layer_of(entry) for entry in layer_entries(own[key])] for key in ("pads", "layers") if key in own}
    lists = [key for key in ("avoid", "cladding") if key in own]
    return own | {key: [cleared_layer_of(entry) for entry in layer_entries(own[key])] for key in lists}


def profile_of(cross_section: Any, width: float | None) -> Profile:
    """With another `width` for the wire, its other sections move with its sides."""
    own = gf.get_cross_section(cross_section)
    main, *others = own.sections
    _require_only_bands(own)
    more = ((width or main.width) - main.width) / 2
    # gdsfactory counts offsets to the right.
    edges = [main.offset - one.offset + np.array([-one.width, one.width]) / 2 for one in others]
    sections = [
        Section(layer_of(one.layer), *(at + more * np.sign(at))) for one, at in zip(others, edges) if not one.hidden
    ]
    return Profile(layer_of(main.layer), width or main.width, own.radius, tuple(sections))


def _require_only_bands(cross_section: Any) -> None:
    """Sections are drawn as even bands from pad to pad."""
    drawn = [section for section in cross_section.sections if not section.hidden]
    parts = {name: getattr(cross_section, name) for name in ("components_along_path", "bbox_layers")}
    parts["insets"] = any(any(section.insets or ()) for section in drawn)
    parts |= {name: any(getattr(section, name) for section in drawn) for name in ("width_function", "offset_function")}
    parts["a hidden first section"] = cross_section.sections[0].hidden
    if undrawn := [name for name, value in parts.items() if value]:
        raise InputError(
            f"the cross-section has {name_list(undrawn)}, which route_ports does not draw. Give one without, and add "
            "those parts along each route's backbone."
        )


class Scene:
    """`cell` is a copy of the component to route in, so that a failure leaves the component as it was.

    `phrases` turn what messages say of the copy into what the user knows.
    """

    def __init__(self, component: Any, layers: Sequence[Layer], replaces: bool) -> None:
        if component.kdb_cell.is_locked():
            raise InputError(
                f"the cell {component.name} is locked, as cached gdsfactory cells are; "
                "route a copy, or route before it is cached"
            )
        self._component, self._layers, self._replaces = component, layers, replaces
        self._prefix, self._keep_outs = "RING_ROUTER_NET_{}_{}_".format(*layers[0]), 0
        self._layout, self.cell = as_written(component)
        self._instances = [*component.insts, *component.vinsts]
        self.phrases: dict[str, str] = {}
        self._earlier = [one for one in component.insts if one.cell.name.startswith(self._prefix) and not replaces]
        if replaces:
            self._remove_earlier(self.cell)

    def pads(self, sides: Sequence[Sequence[Any]], straights: Sequence[float]) -> list[list[GivenPad]]:
        """A pad for each port. Ports on one piece of metal have the same, which may then be entered anywhere."""
        owners = {self._key(port): _name_of(instance) for instance in self._instances for port in instance.ports}
        first, outlines = dict[Any, GivenPad](), list[list[Any]]()
        for ports, straight in zip(sides, straights):
            outlines.append([])
            for port in ports:
                name = ",".join(filter(None, [owners.get(self._key(port)), port.name])) or "port"
                pad = replace(self._pad(port, name), straight_um=straight)
                if (key := (pad.points, pad.layers)) not in first and any(
                    other.name == name for other in first.values()
                ):
                    pad = replace(pad, name="{} at ({:g}, {:g})".format(name, *port.dcenter))
                known = first.setdefault(key, pad)
                first[key] = known if known.exit == pad.exit else replace(known, exit=None)
                outlines[-1].append(key)
        pads = [[first[outline] for outline in own] for own in outlines]
        ends = [end for ports, own in zip(sides, pads) for end in zip(ports, own)]
        known_keys = {*owners, *map(self._key, self._component.ports)}
        if names := dict.fromkeys(pad.name for _, pad in ends if not pad.layers):
            raise InputError(
                f"these ports have no metal on the wires' layer {name_list(map(layer_name, self._layers))}, so a wire "
                f"would only pass over them: {name_list(names)}. Give their layer in layers=, put a via stack on each, "
                "or give a cross-section on their layer."
            )
        bare = [(port, pad.name) for port, pad in ends if self._metal_at(port, pad.layers[0]).is_empty()]
        loose = [(port, name) for port, name in bare if self._key(port) not in known_keys]
        of_cells = {self._key(port) for instance in self._instances for port in instance.cell.ports} if loose else set()
        if names := dict.fromkeys(name for port, name in loose if self._key(port) in of_cells):
            raise InputError(
                f"these ports are a cell's, not its instance's, and lie in empty space: {name_list(names)}"
            )
        if names := dict.fromkeys(name for _, name in loose):
            warn(f"these ports lie in empty space, and belong to no instance: {name_list(names)}")
        return pads

    def avoided(self, entries: Any) -> list[Any]:
        """Layers with their clearances. An instance stands for the box round it."""
        found = []
        is_pair = isinstance(entries, tuple) and len(entries) == 2 and type(entries[1]) in (int, float)
        every = [entries] if is_pair or hasattr(entries, "dbbox") else layer_entries(entries)
        named = {instance.name: instance for instance in self._instances}
        for entry in every:
            has_clearance = isinstance(entry, tuple | list) and type(entry[0]) is not int
            what, clearance = entry if has_clearance else (entry, None)
            what = (
                named.get(what, what)
                if isinstance(what, str) and what not in gf.get_active_pdk().layers.__members__
                else what
            )
            if hasattr(what, "dbbox"):
                layer, self._keep_outs = (_KEEP_OUTS, self._keep_outs), self._keep_outs + 1
                self.cell.shapes(self._layout.layer(*layer)).insert(what.dbbox())
                self.phrases[f"a shape on {layer_name(layer)}"] = f"the instance {_name_of(what)}"
            else:
                layer = layer_of(what)
            found.append(layer_name(layer) if clearance is None else (layer, clearance))
        return found

    def earlier_sections(self, ports: Sequence[Any]) -> list[str]:
        """A layer to avoid, with the sections of earlier calls' nets, but for those that share one of these ports."""
        places, layout = {self._key(port)[1:3] for port in ports}, self._component.kcl.layout
        shapes = [
            shape.polygon.transformed(wires.instance.cplx_trans)
            for wires in self._earlier
            if places.isdisjoint(self._key(port)[1:3] for port in wires.ports)
            for index in layout.layer_indexes()
            for shape in wires.cell.kdb_cell.each_shape(index)
            if shape.property(_SECTION_PROPERTY)
        ]
        self.cell.shapes(self._layout.layer(*_SECTIONS)).insert(db.Region(shapes))
        self.phrases[f"a shape on {layer_name(_SECTIONS)}"] = "a section of an earlier route"
        return [layer_name(_SECTIONS)] * bool(shapes)

    def draw(
        self, nets: Sequence[Any], pieces: Sequence[Piece], sections: Sequence[Piece], links: Sequence[Link]
    ) -> list[Any]:
        """Add an instance for each `RoutedNet`, and return a route for each link."""
        if self._replaces:
            self._remove_earlier(self._component.kdb_cell)
        routes = {}
        for net in nets:
            own = {at: (one, other) for at, ((one, pad), (other, _)) in enumerate(links) if pad in net.pads}
            ports = {self._key(port): port for pair in own.values() for port in pair}
            own_pieces, own_sections = ([one for one in every if one.net == net.name] for every in (pieces, sections))
            instance = self._place(own_pieces, own_sections, list(ports.values()), net)
            ends = [np.array([port.dcenter for port in pair]) for pair in own.values()]
            for at, line in zip(own, _lines(net, ends)):
                routes[at] = self._route(*own[at], line, [instance.to_itype()])
        return [routes.get(at) or self._route(one, other, [], []) for at, ((one, _), (other, _)) in enumerate(links)]

    def _route(self, start: Any, end: Any, line: Any, instances: list[Any]) -> Any:
        length = length_of(np.reshape(line, (-1, 2))) / self._layout.dbu
        return ManhattanRoute(
            backbone=[db.DPoint(x, y).to_itype(self._layout.dbu) for x, y in line],
            start_port=start.to_itype(),
            end_port=end.to_itype(),
            instances=instances,
            length_function=lambda route: length,
        )

    def _place(self, pieces: Sequence[Piece], sections: Sequence[Piece], ports: Sequence[Any], net: Any) -> Any:
        """A port may meet only one other, so a net that shares one with an earlier call joins that call's instance."""
        shapes = [
            (piece.layer, db.PolygonWithProperties(part, {NET_NAME_PROPERTY: piece.net}))
            for piece in with_short_names([StoredPiece(*piece) for piece in pieces])
            for polygon in self._outside_pads(piece.layer, to_polygon(piece.outline))
            for part in _within_limit(polygon)
        ]
        shapes += [
            (layer, db.PolygonWithProperties(to_polygon(outline), {_SECTION_PROPERTY: "section"}))
            for _, layer, outline in sections
        ]
        earlier = {self._key(port)[1:3]: wires for wires in self._earlier for port in wires.ports}
        hosts = [earlier[place] for port in ports if (place := self._key(port)[1:3]) in earlier]
        facing = [(port, (port.orientation + 180) % 360) for port in ports if self._key(port)[1:3] not in earlier]
        if not hosts:
            return self._component.add_ref(self._cell(shapes, facing, net, None))
        hosts[0].instance.cell_index = self._cell(shapes, facing, net, hosts[0].cell).cell_index()
        return hosts[0]

    def _cell(self, shapes: Sequence[Any], ports: Sequence[tuple[Any, float]], net: Any, base: Any) -> Any:
        """A cell with all that `base` has, and more. Its content gives its name, which is so the same in every run."""
        content = base and base.name, net.name, list(map(str, shapes)), [self._key(port) for port, _ in ports]
        name, kcl = self._prefix + hashlib.sha256(repr(content).encode()).hexdigest()[:8].upper(), self._component.kcl
        if (known := kcl.layout.cell(name)) is not None:
            return gf.Component(base=kcl[known.cell_index()].base)
        cell, length = gf.Component(name), net.length_um
        if base:
            cell.kdb_cell.copy_shapes(base.kdb_cell)
            ports, length = [*((port, port.orientation) for port in base.ports), *ports], length + base.info["length"]
        for layer, polygon in shapes:
            cell.kdb_cell.shapes(kcl.layout.layer(*layer)).insert(polygon)
        for number, (port, orientation) in enumerate(ports, 1):
            how = {"center": port.dcenter, "width": port.dwidth, "layer": port.layer, "port_type": port.port_type}
            cell.add_port(f"e{number}", orientation=orientation, **how)
        cell.info["length"], cell.info["net"] = length, base.info["net"] if base else net.name
        return cell

    def _outside_pads(self, layer: Layer, polygon: db.Polygon) -> list[db.Polygon]:
        """gdsfactory takes instances that overlap for a fault. So a wire ends at the metal, if that changes nothing."""
        if layer not in self._layers:
            return [polygon]
        metal = db.Region(self.cell.begin_shapes_rec_touching(self._layout.layer(*layer), polygon.bbox()))
        metal.remove_properties()
        rest = db.Region(polygon) - metal
        is_exact = ((rest + metal) ^ (db.Region(polygon) + metal)).is_empty()
        return list(rest.each()) if is_exact and not rest.is_empty() else [polygon]

    def _remove_earlier(self, cell: db.Cell) -> None:
        old = {child.cell_index() for child in wire_cells(cell, self._layers[0])}
        for instance in [i for i in cell.each_inst() if i.cell.name.startswith(self._prefix) or i.cell_index in old]:
            cell.erase(instance)

    def _contact_of(self, port: Any) -> tuple[Layer, ...]:
        """The port's own layer; or else the first on which its own instance has metal. Other metal only passes over."""
        own = layer_of(port.layer)
        if alike := [layer for layer in self._layers if layer[0] == own[0]]:
            return (own if own in alike else alike[0],)
        spot = db.DBox(*port.dcenter, *port.dcenter).enlarged(0.002)
        owners = [one for one in self._instances if self._key(port) in map(self._key, one.ports)]
        for layer in self._layers:
            is_own = not owners or any(one.dbbox(self._component.kcl.layer(*layer)).touches(spot) for one in owners)
            if is_own and not self._metal_at(port, layer).is_empty():
                return (layer,)
        return ()

    def _key(self, port: Any) -> tuple[Any, ...]:
        return port.name, *(round(value / self._layout.dbu) for value in port.dcenter), port.orientation

    def _metal_at(self, port: Any, layer: Layer) -> db.Region:
        """The whole piece of metal that a port touches."""
        centre, index = db.DPoint(*port.dcenter).to_itype(self._layout.dbu), self._layout.layer(*layer)
        spot = db.Region(db.Box(centre, centre).enlarged(2))
        # Follow touching pieces outward until the shape stops growing.
        while True:
            near = db.Region(self.cell.begin_shapes_rec_touching(index, spot.bbox().enlarged(1)))
            near.remove_properties()
            whole = near.merged().interacting(spot)
            if whole.is_empty() or whole.bbox() == spot.bbox():
                return whole
            spot = whole

    def _pad(self, port: Any, name: str) -> GivenPad:
        """The metal behind a port. A port with none gets a square of its own width."""
        if port.orientation is None:
            raise InputError(f"the port {name} has no direction")
        dbu, (x, y), turn = self._layout.dbu, port.dcenter, math.radians(port.orientation)
        dx, dy = round(math.cos(turn), 12) + 0.0, round(math.sin(turn), 12) + 0.0
        layers = self._contact_of(port)
        whole = self._metal_at(port, layers[0]) if layers else db.Region()
        if whole.is_empty():
            half = port.dwidth / 2
            corners = [
                (x + along * dx - side * dy, y + along * dy + side * dx)
                for along, side in ((0, -half), (0, half), (-2 * half, half), (-2 * half, -half))
            ]
            return GivenPad(name, tuple(corners), (x, y, dx, dy), layers=layers)
        shape = next(whole.each())
        # A port in the middle of its pad, or one that has a wire already, leaves the way out open.
        at_edge = not shape.inside(db.DPoint(x + 2 * dbu * dx, y + 2 * dbu * dy).to_itype(dbu))
        outline = tuple((point.x * dbu, point.y * dbu) for point in shape.each_point_hull())
        return GivenPad(name, outline, (x, y, dx, dy) if at_edge else None, layers=layers)


def _within_limit(polygon: db.Polygon) -> list[db.Polygon]:
    if polygon.num_points() <= POLYGON_CORNERS and not polygon.holes():
        return [polygon]
    return list(map(to_polygon, outlines_of(shapes_of([polygon])[0], POLYGON_CORNERS)))


def _name_of(instance: Any) -> str:
    """gdsfactory makes up a name of a hundred letters for an instance that was given none."""
    if instance.is_named() if hasattr(instance, "is_named") else instance.name:
        return str(instance.name)
    return "{}@({:.0f} {:.0f})".format(instance.cell.function_name or instance.cell.name[:24], *instance.dcenter)


def _lines(net: Any, ends: Sequence[Floats]) -> list[Points]:
    """The centre line between each two ports of a `RoutedNet`."""
    if len(net.wires) > 1:
        return backbones([wire.centre_line for wire in net.wires], ends)
    tips = net.centre_line[[0, -1]]
    return [net.centre_line[:: 1 if np.abs(tips - own).sum() <= np.abs(tips[::-1] - own).sum() else -1] for own in ends]
