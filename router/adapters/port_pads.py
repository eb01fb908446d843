"""Find the pad for each gdsfactory port: the piece of metal that it lies on."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import klayout.db as db

from router.adapters.pdk import layer_of
from router.errors import InputError, warn
from router.model.job import GivenPad
from router.model.names import name_list
from router.model.values import Layer, Point, layer_name

# In database units: a port's centre is rounded, so it touches the metal that is this near.
_PORT_REACH = 2
# In um: the same, for the bounding box of an instance.
_PORT_REACH_UM = 0.002
# A port's direction is rounded to this many decimals, so that those along the axes are exact.
_DIRECTION_DECIMALS = 12
# Messages give at most this many characters of the name of an instance's cell.
_LONGEST_CELL_NAME = 24


class PortKey(NamedTuple):
    """Tells a port, since gdsfactory makes a new object each time that it is asked for one. In database units."""

    name: str | None
    x: int
    y: int
    orientation: float | None

    @property
    def position(self) -> tuple[int, int]:
        return self.x, self.y


def key_of(port: Any, dbu_um: float) -> PortKey:
    x, y = port.dcenter
    return PortKey(port.name, round(x / dbu_um), round(y / dbu_um), port.orientation)


def name_of_instance(instance: Any) -> str:
    """gdsfactory makes up a name of a hundred letters for an unnamed instance, so this makes a short one."""
    # Off-grid instances have no `is_named`.
    is_named = instance.is_named() if hasattr(instance, "is_named") else bool(instance.name)
    if is_named:
        return str(instance.name)
    cell_name = instance.cell.function_name or instance.cell.name[:_LONGEST_CELL_NAME]
    x, y = instance.dcenter
    return f"{cell_name}@({x:.0f} {y:.0f})"


class _Outline(NamedTuple):
    """Ports whose pads have the same outline on the same layers share one pad."""

    points: tuple[Point, ...]
    layers: tuple[Layer, ...]


class PortPads:
    """`cell` is the copy of the `component` that is routed, and `layers` are the routing layers."""

    def __init__(self, component: Any, cell: db.Cell, layers: Sequence[Layer]) -> None:
        self._component = component
        self._cell = cell
        self._layers = layers
        self._dbu_um = cell.layout().dbu
        # Asking the PDK for a layer is slow, and most ports share theirs.
        self._layer_of = cache(layer_of)
        self._instances = [*component.insts, *component.vinsts]
        self._instances_by_port = dict[PortKey, list[Any]]()
        for instance in self._instances:
            for port in instance.ports:
                self._instances_by_port.setdefault(self._key(port), []).append(instance)

    def find_pads(self, sides: Sequence[Sequence[Any]], straights_um: Sequence[float]) -> list[list[GivenPad]]:
        """A pad for each port of each side. Ports on one piece of metal get one pad, which may be entered anywhere."""
        pads = dict[_Outline, GivenPad]()
        names = set[str]()
        outlines_by_side = []
        for ports, straight_um in zip(sides, straights_um):
            outlines_by_side.append([self._add_pad(pads, names, port, straight_um) for port in ports])
        pads_by_side = [[pads[outline] for outline in outlines] for outlines in outlines_by_side]

        ends = list[tuple[Any, GivenPad]]()
        for ports, side_pads in zip(sides, pads_by_side):
            ends += zip(ports, side_pads)
        self._require_wire_layers([pad for _, pad in ends])
        self._check_ports_in_empty_space(ends)
        return pads_by_side

    def _add_pad(self, pads: dict[_Outline, GivenPad], names: set[str], port: Any, straight_um: float) -> _Outline:
        """Enter the port's pad and its name, unless its metal has one already. Returns its key."""
        name = self._name_of(port)
        pad = replace(self._pad_of(port, name), straight_um=straight_um)
        outline = _Outline(pad.points, pad.layers)
        if outline not in pads:
            if name in names:
                x, y = port.dcenter
                pad = replace(pad, name=f"{name} at ({x:g}, {y:g})")
            pads[outline] = pad
            names.add(pad.name)
        elif pads[outline].exit != pad.exit:
            pads[outline] = replace(pads[outline], exit=None)
        return outline

    def _name_of(self, port: Any) -> str:
        """As in a netlist: the instance, a comma, and the port."""
        instances = self._instances_by_port.get(self._key(port))
        instance_name = name_of_instance(instances[-1]) if instances else None
        return ",".join(filter(None, [instance_name, port.name])) or "port"

    def _require_wire_layers(self, pads: Sequence[GivenPad]) -> None:
        if names := dict.fromkeys(pad.name for pad in pads if not pad.layers):
            raise InputError(
                "give the ports' layer in layers=, put a via stack on each, or give a cross-section on their layer. "
                f"These ports have no metal on the wires' layer {name_list(map(layer_name, self._layers))}, so a wire "
                f"would only pass over them: {name_list(names)}"
            )

    def _check_ports_in_empty_space(self, ends: Sequence[tuple[Any, GivenPad]]) -> None:
        """A port without metal is suspect, unless it belongs to the component or to one of its instances."""
        known_ports = {*self._instances_by_port, *map(self._key, self._component.ports)}
        strays = [
            (port, pad)
            for port, pad in ends
            if self._key(port) not in known_ports and self._metal_at(port, pad.layers[0]).is_empty()
        ]
        if not strays:
            return
        # A common slip is to take a port from the cell that was placed, where it has not moved with the instance.
        cell_ports = {self._key(port) for instance in self._instances for port in instance.cell.ports}
        if names := dict.fromkeys(pad.name for port, pad in strays if self._key(port) in cell_ports):
            raise InputError(
                "take the ports from the instances. These are a cell's, not its instance's, and lie in empty space: "
                f"{name_list(names)}"
            )
        names = dict.fromkeys(pad.name for _, pad in strays)
        warn(f"these ports lie in empty space, and belong to no instance: {name_list(names)}")

    def _pad_of(self, port: Any, name: str) -> GivenPad:
        """The metal behind a port. A port with none gets a square of its own width there."""
        if port.orientation is None:
            raise InputError(f"the port {name} has no direction")
        x, y = port.dcenter
        dx, dy = _direction_of(port)
        layer = self._contact_layer(port)
        layers = () if layer is None else (layer,)
        metal = db.Region() if layer is None else self._metal_at(port, layer)
        if metal.is_empty():
            return GivenPad(name, _square_behind(port), (x, y, dx, dy), layers=layers)

        polygon = next(metal.each())
        outline = tuple((point.x * self._dbu_um, point.y * self._dbu_um) for point in polygon.each_point_hull())
        # A port in the middle of its pad, or one that has a wire already, does not prescribe the way out.
        step_um = _PORT_REACH * self._dbu_um
        just_ahead = db.DPoint(x + step_um * dx, y + step_um * dy).to_itype(self._dbu_um)
        exit_ray = None if polygon.inside(just_ahead) else (x, y, dx, dy)
        return GivenPad(name, outline, exit_ray, layers=layers)

    def _contact_layer(self, port: Any) -> Layer | None:
        """The routing layer with the port's layer number, or else the first on which its instance has metal there.

        Metal of other instances only passes over the port.
        """
        port_layer = self._layer_of(port.layer)
        if port_layer in self._layers:
            return port_layer
        for layer in self._layers:
            if layer[0] == port_layer[0]:
                return layer

        spot = db.DBox(*port.dcenter, *port.dcenter).enlarged(_PORT_REACH_UM)
        instances = self._instances_by_port.get(self._key(port))
        for layer in self._layers:
            if instances:
                index = self._component.kcl.layer(*layer)
                if not any(instance.dbbox(index).touches(spot) for instance in instances):
                    continue
            if not self._metal_at(port, layer).is_empty():
                return layer
        return None

    def _metal_at(self, port: Any, layer: Layer) -> db.Region:
        """The whole piece of metal that a port touches."""
        index = self._cell.layout().layer(*layer)
        centre = db.DPoint(*port.dcenter).to_itype(self._dbu_um)
        reached = db.Region(db.Box(centre, centre).enlarged(_PORT_REACH))
        # Follow touching shapes outward until the piece stops growing.
        while True:
            nearby = db.Region(self._cell.begin_shapes_rec_touching(index, reached.bbox().enlarged(1)))
            nearby.remove_properties()
            piece = nearby.merged().interacting(reached)
            if piece.is_empty() or piece.bbox() == reached.bbox():
                return piece
            reached = piece

    def _key(self, port: Any) -> PortKey:
        return key_of(port, self._dbu_um)


def _direction_of(port: Any) -> tuple[float, float]:
    angle = math.radians(port.orientation)
    # Adding zero turns -0.0 into 0.0.
    return round(math.cos(angle), _DIRECTION_DECIMALS) + 0.0, round(math.sin(angle), _DIRECTION_DECIMALS) + 0.0


def _square_behind(port: Any) -> tuple[Point, ...]:
    x, y = port.dcenter
    dx, dy = _direction_of(port)
    width = port.dwidth
    offsets = (0, -width / 2), (0, width / 2), (-width, width / 2), (-width, -width / 2)
    return tuple((x + ahead * dx - left * dy, y + ahead * dy + left * dx) for ahead, left in offsets)
