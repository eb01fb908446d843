"""Trace the new metal: which of its pieces touch which pads and cuts, and so which nets each belongs to.

A *conductor* is one merged polygon of new metal, or one via cut. The other checks all work on conductors.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import klayout.db as db
import numpy as np
import shapely

from router.geometry.regions import polygons_of, shapes_of
from router.model.design import LIBRARY_GRIDS_NM, Design
from router.model.groups import groups_of
from router.model.nets import Connection, Net
from router.model.stack import RoutingLayer
from router.model.values import Layer

PAD: Layer = (-1, -1)
"""Takes the place of the layer in a pad's node, since a pad joins all the layers that it is on."""

Node = tuple[Layer, int]
"""A conductor, by its layer and its number there; or `PAD` and the number of a pad."""

Touch = tuple[Node, Node]
"""A wire and a pad, a cut and a pad, or a cut and a wire, in that order, which share at least a point."""


@dataclass(frozen=True, eq=False)
class Conductor:
    """A merged piece of metal, or a via cut.

    Attributes:
        polygon: Its outline for KLayout, and `shape` the same for shapely.
        pads: The pads that it touches itself.
        connections: One for each net that it is joined to, directly or through other conductors.
        width: The least width that it may have: that of the narrowest connection of those nets.
        grid: What its corners were rounded to. A library may have a coarser grid than the job.
    """

    layer: Layer
    polygon: db.Polygon
    shape: shapely.Polygon
    pads: frozenset[int]
    connections: tuple[Connection, ...]
    width: int
    grid: int

    @property
    def nets(self) -> list[Net]:
        return [connection.net for connection in self.connections]

    @property
    def net(self) -> Net | None:
        """The first of its nets, or None if it is joined to none."""
        return self.connections[0].net if self.connections else None

    @property
    def sole_net(self) -> Net | None:
        """Its net, if it is joined to exactly one."""
        return self.connections[0].net if len(self.connections) == 1 else None

    @property
    def net_name(self) -> str:
        return self.connections[0].name if self.connections else ""


Conductors = Mapping[Layer, Sequence[Conductor]]
"""By routing layer and by cut layer."""


class Circuit:
    """What touches what, in the merged `metal` of each routing layer and cut layer.

    Attributes:
        touches: Every pair of nodes that share a point, however poor a contact that is.
        joined_already: Groups of pads that the layout's own metal connects.
        group_of: For each conductor, and each pad that is joined to something, all nodes that it is joined to.
            The members of a group share one list.
        connection_at: For each pad of a net, a connection that starts or ends there.
    """

    def __init__(self, design: Design, metal: Mapping[Layer, db.Region]) -> None:
        self.design = design
        polygons = {layer: polygons_of(region) for layer, region in metal.items()}
        shapes = {layer: shapes_of(polygons[layer]) for layer in metal}

        self.touches = _find_touches(design, shapes)
        self.joined_already = list[list[Node]]()
        for net in design.nets:
            self.joined_already += [[(PAD, pad) for pad in pads] for pads in net.joined]
        singletons = [[(layer, number)] for layer in metal for number in range(len(shapes[layer]))]
        self.group_of = groups_of([*singletons, *self.touches, *self.joined_already])
        self.connection_at = _connection_by_pad(design)
        self._connections_by_group = dict[int, tuple[Connection, ...]]()
        self.conductors = self._make_conductors(polygons, shapes)

    def connections_in(self, group: Sequence[Node]) -> tuple[Connection, ...]:
        """One connection for each net that has a pad in this group, which must be a value of `group_of`."""
        if id(group) not in self._connections_by_group:
            by_net = {}
            for pad in sorted(pads_in(group)):
                if pad in self.connection_at:
                    connection = self.connection_at[pad]
                    by_net[connection.net] = connection
            self._connections_by_group[id(group)] = tuple(by_net.values())
        return self._connections_by_group[id(group)]

    def conductors_in(self, group: Sequence[Node]) -> list[Conductor]:
        return [self.conductors[layer][number] for layer, number in group if layer != PAD]

    def _make_conductors(
        self, polygons: Mapping[Layer, Sequence[db.Polygon]], shapes: Mapping[Layer, Sequence[shapely.Polygon]]
    ) -> dict[Layer, list[Conductor]]:
        touched_pads = defaultdict[Node, set[int]](set)
        for node, (layer, number) in self.touches:
            if layer == PAD:
                touched_pads[node].add(number)
        least_widths = _LeastWidths(self.design)
        conductors: dict[Layer, list[Conductor]] = {layer: [] for layer in shapes}
        for layer in shapes:
            for number, (polygon, shape) in enumerate(zip(polygons[layer], shapes[layer])):
                pads = frozenset(touched_pads[layer, number])
                connections = self.connections_in(self.group_of[layer, number])
                width = least_widths.shared_by([connection.net for connection in connections], layer)
                grid = _grid_of(self.design, shape)
                conductors[layer].append(Conductor(layer, polygon, shape, pads, connections, width, grid))
        return conductors


def pads_in(group: Iterable[Node]) -> list[int]:
    return [number for layer, number in group if layer == PAD]


def _find_touches(design: Design, shapes: Mapping[Layer, Sequence[shapely.Polygon]]) -> list[Touch]:
    def touches_between(layer: Layer, tree_layer: Layer, tree: shapely.STRtree) -> list[Touch]:
        pairs = tree.query(np.array(shapes[layer], object), "intersects").T.tolist()
        return [((layer, number), (tree_layer, tree_number)) for number, tree_number in pairs]

    touches = []
    for layer, layer_design in design.by_layer.items():
        pad_tree = shapely.STRtree([pad.drawn for pad in layer_design.pads])
        wire_tree = shapely.STRtree(shapes[layer])
        touches += touches_between(layer, PAD, pad_tree)
        for via in design.stack.vias_on(layer):
            touches += touches_between(via.layer, PAD, pad_tree)
            touches += touches_between(via.layer, layer, wire_tree)
    return touches


def _connection_by_pad(design: Design) -> dict[int, Connection]:
    """An outer pad that a supply may choose freely belongs to no connection."""
    connection_at = {}
    for connection in (*design.existing_connections, *design.connections):
        pads = (connection.start,) if design.may_choose(connection) else connection.pads
        for pad in pads:
            connection_at[pad] = connection
    return connection_at


def _grid_of(design: Design, shape: shapely.Polygon) -> int:
    """The coarsest library grid on which all corners lie, and at least the job's."""
    coarsest = max(round(LIBRARY_GRIDS_NM[0] / 1000 / design.dbu_um), 1)
    common_divisor = np.gcd.reduce(shapely.get_coordinates(shape).astype(int), axis=None, initial=coarsest)
    return max(int(common_divisor), design.rules.snap)


class _LeastWidths:
    """How narrow the metal of each net may be on each layer."""

    def __init__(self, design: Design) -> None:
        self._design = design
        self._connections_of = defaultdict[Net, list[Connection]](list)
        for connection in (*design.existing_connections, *design.connections):
            self._connections_of[connection.net].append(connection)
        self._routing_layers = {routing_layer.layer: routing_layer for routing_layer in design.stack.routing_layers}
        # A cut takes the sizes of the routing layer that declares its via.
        self._routing_layers |= {via.layer: declaring for _, via, declaring in design.stack.via_steps}
        self._known = dict[tuple[Net, Layer], int]()

    def shared_by(self, nets: Sequence[Net], layer: Layer) -> int:
        """The least width of metal that is joined to all these nets."""
        routing_layer = self._routing_layers[layer]
        # The wide wire that stands for a coupled pair is never written. Its traces are checked once it is split.
        if not nets or any(net in self._design.coupled_pairs for net in nets):
            return routing_layer.min_sizes.width
        for net in nets:
            if (net, layer) not in self._known:
                self._known[net, layer] = self._narrowest(net, routing_layer)
        return min(self._known[net, layer] for net in nets)

    def _narrowest(self, net: Net, routing_layer: RoutingLayer) -> int:
        connections = self._connections_of[net]
        widths = [connection.width_on(routing_layer) for connection in connections]
        if net.net_class.neck_width:
            neck = replace(connections[0], width=net.net_class.neck_width, has_explicit_width=True)
            widths.append(neck.width_on(routing_layer))
        return min(widths)


def conductors_by_net(conductors: Conductors, layers: Iterable[Layer]) -> dict[Net, list[Conductor]]:
    """Each net's conductors on these layers. Those that are joined to several nets, or to none, are left out."""
    by_net = dict[Net, list[Conductor]]()
    for layer in layers:
        for conductor in conductors[layer]:
            if conductor.sole_net is not None:
                by_net.setdefault(conductor.sole_net, []).append(conductor)
    return by_net


def landings_on(design: Design, layer: Layer, conductors: Conductors) -> list[shapely.Polygon]:
    """Where new metal is no wire, so that rules for the form of wires do not apply.

    These are the layer's planes, and a square round each cut that is large enough to cover its landing.
    """
    landings = [
        conductor.shape
        for conductor in conductors[layer]
        if any(net.net_class.plane == layer for net in conductor.nets)
    ]
    vias = design.stack.vias_on(layer)
    wire_reach = max(design.by_layer[layer].widest, design.outer_width / 2)
    side_for_one_cut = max((max(via.landings(1, design.rules.snap)) for via in vias), default=0)
    side_for_min_area = math.isqrt(design.stack.routing_layer(layer).min_area) + 1
    least_side = max(side_for_one_cut, side_for_min_area)
    for via in vias:
        reach = max(via.enclosure + wire_reach, least_side / 2)
        landings += [cut.shape.buffer(reach, join_style="mitre") for cut in conductors[via.layer]]
    return landings
