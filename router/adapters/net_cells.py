"""Draw routed nets into a gdsfactory Component. Each becomes an instance with ports, so that the netlist sees it."""

import hashlib
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

import gdsfactory as gf
import klayout.db as db
import numpy as np
from kfactory.routing.generic import ManhattanRoute

from router.adapters.port_pads import key_of
from router.design.stored_wires.marks import NET_NAME_PROPERTY, with_short_names
from router.geometry.net_paths import paths_along_lines
from router.geometry.regions import shapes_of, to_polygon
from router.geometry.splitting import outlines_of
from router.limits import POLYGON_CORNERS
from router.model.arrays import Points
from router.model.values import Layer
from router.model.wire import Piece, StoredPiece, length_of

SECTION_PROPERTY = 2
"""Marks the shapes of further sections, so that later calls can keep off them."""

# The number of hexadecimal digits of a hash in the name of a net's cell.
_HASH_DIGITS = 8

_Shape = tuple[Layer, db.PolygonWithProperties]


class PortPair(NamedTuple):
    """Two ports that are to be joined, and the name of the first one's pad."""

    start: Any
    end: Any
    start_pad: str


def cell_prefix_for(layers: Sequence[Layer]) -> str:
    """How the names of net cells start, for a job on these routing layers."""
    layer, datatype = layers[0]
    return f"RING_ROUTER_NET_{layer}_{datatype}_"


class NetDrawer:
    """Draws into the `component`. `routed_cell` is the copy of it that was routed.

    `earlier` are the instances of net cells from earlier calls.
    """

    def __init__(self, component: Any, routed_cell: db.Cell, layers: Sequence[Layer], earlier: Sequence[Any]) -> None:
        self._component = component
        self._routed_cell = routed_cell
        self._layers = layers
        self._dbu_um = routed_cell.layout().dbu
        self._earlier_by_position = dict[tuple[int, int], Any]()
        for instance in earlier:
            self._note_ports(instance, instance.ports)

    def _note_ports(self, instance: Any, ports: Sequence[Any]) -> None:
        for port in ports:
            self._earlier_by_position[key_of(port, self._dbu_um).position] = instance

    def draw_nets(
        self, nets: Sequence[Any], pieces: Sequence[Piece], sections: Sequence[Piece], pairs: Sequence[PortPair]
    ) -> list[Any]:
        """Add an instance for each `RoutedNet`, and return a route for each pair.

        A pair that needed no wire gets an empty route.
        """
        pieces_by_net = _by_net(pieces)
        sections_by_net = _by_net(sections)
        numbers_by_pad = defaultdict[str, list[int]](list)
        for number, pair in enumerate(pairs):
            numbers_by_pad[pair.start_pad].append(number)

        routes = {}
        for net in nets:
            numbers = sorted(number for pad in set(net.pads) for number in numbers_by_pad[pad])
            net_pairs = {number: pairs[number] for number in numbers}
            shapes = self._metal_shapes(pieces_by_net[net.name])
            shapes += map(_section_shape, sections_by_net[net.name])
            instance = self._place(net, shapes, self._distinct_ports(list(net_pairs.values())))
            for number, backbone in zip(net_pairs, _backbones_of(net, list(net_pairs.values()))):
                routes[number] = self._route_for(pairs[number], backbone, [instance.to_itype()])
        no_backbone = np.empty((0, 2))
        return [routes.get(number) or self._route_for(pair, no_backbone, []) for number, pair in enumerate(pairs)]

    def _distinct_ports(self, pairs: Sequence[PortPair]) -> list[Any]:
        ports = {}
        for pair in pairs:
            for port in pair.start, pair.end:
                ports[key_of(port, self._dbu_um)] = port
        return list(ports.values())

    def _route_for(self, pair: PortPair, backbone_um: Points, instances: list[Any]) -> Any:
        length = length_of(np.reshape(backbone_um, (-1, 2))) / self._dbu_um
        return ManhattanRoute(
            backbone=[db.DPoint(x, y).to_itype(self._dbu_um) for x, y in backbone_um],
            start_port=pair.start.to_itype(),
            end_port=pair.end.to_itype(),
            instances=instances,
            length_function=lambda route: length,
        )

    def _metal_shapes(self, pieces: Sequence[Piece]) -> list[_Shape]:
        shapes = list[_Shape]()
        for piece in with_short_names([StoredPiece(*piece) for piece in pieces]):
            for polygon in self._trim_at_pads(piece.layer, to_polygon(piece.outline)):
                for part in _split_for_gds(polygon):
                    shapes.append((piece.layer, db.PolygonWithProperties(part, {NET_NAME_PROPERTY: piece.net})))
        return shapes

    def _trim_at_pads(self, layer: Layer, polygon: db.Polygon) -> list[db.Polygon]:
        """gdsfactory takes instances that overlap for a fault, so a wire ends where the layout's metal starts.

        It stays whole if the cut would change the merged metal, as rounding can at a slanted edge.
        """
        if layer not in self._layers:
            return [polygon]
        index = self._routed_cell.layout().layer(*layer)
        metal = db.Region(self._routed_cell.begin_shapes_rec_touching(index, polygon.bbox()))
        metal.remove_properties()
        trimmed = db.Region(polygon) - metal
        is_exact = ((trimmed + metal) ^ (db.Region(polygon) + metal)).is_empty()
        return list(trimmed.each()) if is_exact and not trimmed.is_empty() else [polygon]

    def _place(self, net: Any, shapes: Sequence[_Shape], ports: Sequence[Any]) -> Any:
        """Returns the instance that has the net's shapes.

        A port may meet only one other in a netlist. So a net that shares a port with an earlier call gets no instance
        of its own, but is added to that call's.
        """
        hosts = []
        free_ports = []
        for port in ports:
            position = key_of(port, self._dbu_um).position
            if position in self._earlier_by_position:
                hosts.append(self._earlier_by_position[position])
            else:
                free_ports.append(port)
        if not hosts:
            return self._component.add_ref(self._make_cell(net, shapes, free_ports, None))
        host = hosts[0]
        host.instance.cell_index = self._make_cell(net, shapes, free_ports, host.cell).cell_index()
        self._note_ports(host, free_ports)
        return host

    def _make_cell(self, net: Any, shapes: Sequence[_Shape], ports: Sequence[Any], base: Any | None) -> Any:
        """A cell with these shapes and a port that faces each of these ports, besides all that the cell `base` has."""
        library = self._component.kcl
        name = self._cell_name(net, shapes, ports, base)
        existing = library.layout.cell(name)
        if existing is not None:
            return gf.Component(base=library[existing.cell_index()].base)

        cell = gf.Component(name)
        oriented_ports = []
        if base is None:
            cell.info["length"] = net.length_um
            cell.info["net"] = net.name
        else:
            cell.kdb_cell.copy_shapes(base.kdb_cell)
            cell.info["length"] = net.length_um + base.info["length"]
            cell.info["net"] = base.info["net"]
            oriented_ports += [(port, port.orientation) for port in base.ports]
        oriented_ports += [(port, (port.orientation + 180) % 360) for port in ports]
        for layer, polygon in shapes:
            cell.kdb_cell.shapes(library.layout.layer(*layer)).insert(polygon)
        for number, (port, orientation) in enumerate(oriented_ports, 1):
            cell.add_port(
                f"e{number}",
                center=port.dcenter,
                width=port.dwidth,
                orientation=orientation,
                layer=port.layer,
                port_type=port.port_type,
            )
        return cell

    def _cell_name(self, net: Any, shapes: Sequence[_Shape], ports: Sequence[Any], base: Any | None) -> str:
        """The name comes from the cell's content, so it is the same in every run."""
        base_name = None if base is None else base.name
        port_keys = [tuple(key_of(port, self._dbu_um)) for port in ports]
        content = repr((base_name, net.name, list(map(str, shapes)), port_keys))
        return cell_prefix_for(self._layers) + hashlib.sha256(content.encode()).hexdigest()[:_HASH_DIGITS].upper()


def _by_net(pieces: Sequence[Piece]) -> defaultdict[str, list[Piece]]:
    pieces_by_net = defaultdict[str, list[Piece]](list)
    for piece in pieces:
        pieces_by_net[piece.net].append(piece)
    return pieces_by_net


def _section_shape(section: Piece) -> _Shape:
    return section.layer, db.PolygonWithProperties(to_polygon(section.outline), {SECTION_PROPERTY: "section"})


def _split_for_gds(polygon: db.Polygon) -> list[db.Polygon]:
    """A GDS polygon has no holes, and a limited number of corners.

    A plane breaks both rules; see `test_a_plane_is_drawn_without_holes`.
    """
    if polygon.num_points() <= POLYGON_CORNERS and not polygon.holes():
        return [polygon]
    (shape,) = shapes_of([polygon])
    return [to_polygon(outline) for outline in outlines_of(shape, POLYGON_CORNERS)]


def _backbones_of(net: Any, pairs: Sequence[PortPair]) -> list[Points]:
    """The centre line of a `RoutedNet` from the first port of each pair to the second, in um."""
    ends = [np.array([pair.start.dcenter, pair.end.dcenter]) for pair in pairs]
    if len(net.wires) > 1:
        return paths_along_lines([wire.centre_line for wire in net.wires], ends)
    return [_directed_like(net.centre_line, port_centres) for port_centres in ends]


def _directed_like(line: Points, ends: Points) -> Points:
    """The line or its reverse, whichever has its first and last points nearer to these two."""
    tips = line[[0, -1]]
    is_forward = np.abs(tips - ends).sum() <= np.abs(tips[::-1] - ends).sum()
    return line if is_forward else line[::-1]
