"""Opens and shorts, and whether each connection has a path of its full width.

The two tests err in opposite directions. Any touch at all is a short. But to make a connection, a wire must meet each
pad across its own width or the pad's; a wire that touches a pad without that only *grazes* it.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import compress

import shapely

from router.checks.circuit import PAD, Circuit, Conductor, Node, Touch, pads_in
from router.checks.findings import outline_place
from router.errors import Place, Problem
from router.geometry.conduction import Island, are_contacts, joined_pads, make_valid
from router.model.design import Design
from router.model.groups import distinct, groups_of
from router.model.names import name_list, position_text
from router.model.nets import Connection, pad_at
from router.model.values import Layer


def connectivity_violations(circuit: Circuit, connections: Sequence[Connection]) -> list[Problem]:
    """All shorts and stray pieces of metal, and those of these connections that are open or too narrow."""
    design = circuit.design
    end_pads = set(design.end_pads)
    problems = list[Problem]()
    for group in distinct(circuit.group_of):
        problems += _group_violations(circuit, group, end_pads)

    grazes = _find_grazes(circuit)
    contacts = [touch for touch in circuit.touches if touch not in grazes]
    conducts_with = groups_of([*contacts, *circuit.joined_already])
    wide_paths = _WidePaths(circuit)
    for connection in connections:
        targets = [(PAD, pad) for pad in _allowed_ends(design, connection, end_pads)]
        reached = set(conducts_with.get((PAD, connection.start), ())).intersection(targets)
        if reached:
            problems += wide_paths.violations(replace(connection, end=min(pads_in(reached))))
        else:
            problems.append(_describe_open(circuit, connection, targets, grazes))
    return problems


def _allowed_ends(design: Design, connection: Connection, end_pads: Collection[int]) -> Collection[int]:
    """The pads at which a connection may end. With a free pairing there are many."""
    if design.may_choose(connection):
        return design.free_pads[connection.name]
    if connection.end is None:
        return end_pads
    return [connection.end]


def _group_violations(circuit: Circuit, group: Sequence[Node], end_pads: Collection[int]) -> Iterator[Problem]:
    """Report a group of touching nodes if it is a short, or if it has no pad."""
    design = circuit.design
    pads = sorted(pads_in(group))
    conductors = sorted(circuit.conductors_in(group), key=lambda conductor: conductor.shape.bounds)
    connections = circuit.connections_in(group)
    if not pads:
        where = position_text(conductors[0].shape.exterior.coords[0], design.dbu_um)
        yield Problem("open", f"The piece of wire at {where} um touches no pad.", (), _places(design, conductors))
    elif conductors and len(pads) > 1:
        joins_signals = len({connection.net.signal for connection in connections}) > 1
        if joins_signals or _foreign_pads(circuit, pads, connections, end_pads):
            message = f"A short joins the pads {name_list(_pad_text(design, pad) for pad in pads)}."
            names = tuple(connection.name for connection in connections)
            yield Problem("short", message, names, _places(design, conductors))


def _foreign_pads(
    circuit: Circuit, pads: Sequence[int], connections: Sequence[Connection], end_pads: Collection[int]
) -> list[int]:
    """Those of a group's pads that are in no net, and that its metal has no right to touch.

    It may touch a further shape of a pin that it ends on. A net with a free pairing may take one outer pad, but may not
    share it with another net.
    """
    design = circuit.design
    foreign = [pad for pad in pads if pad not in circuit.connection_at and design.straps.get(pad) not in pads]
    if foreign and len(connections) == 1 and foreign[0] in _allowed_ends(design, connections[0], end_pads):
        return foreign[1:]
    return foreign


def _find_grazes(circuit: Circuit) -> set[Touch]:
    grazes = set[Touch]()
    for layer, layer_design in circuit.design.by_layer.items():
        touches = []
        wires = []
        pads = []
        for touch in circuit.touches:
            (wire_layer, wire_number), (_, pad_number) = touch
            if wire_layer == layer:
                touches.append(touch)
                wires.append(circuit.conductors[layer][wire_number])
                pads.append(layer_design.pads[pad_number])
        shapes = [wire.shape for wire in wires]
        widths = [wire.width for wire in wires]
        is_contact = are_contacts(shapes, pads, widths, layer_design.spacing)
        grazes.update(compress(touches, ~is_contact))
    return grazes


def _describe_open(circuit: Circuit, connection: Connection, targets: Sequence[Node], grazes: set[Touch]) -> Problem:
    design = circuit.design
    touched = set(circuit.group_of.get((PAD, connection.start), ()))
    if touched.isdisjoint(targets):
        target = "an outer pad" if len(connection.net.pads) == 1 else _pad_text(design, connection.pads[1])
        reason = f"no wire joins {_pad_text(design, connection.start)} to {target}."
        marked_pads = list(connection.pads)
    else:
        grazed_pads = sorted({pad for wire, (_, pad) in grazes if wire in touched})
        grazed = name_list(_pad_text(design, pad) for pad in grazed_pads)
        reason = f"its wire only grazes {grazed}. A contact must be as wide as the wire or the pad."
        marked_pads = grazed_pads[:1]
    message = f"{design.net_label(connection)}: open; {reason}"
    return Problem("open", message, (connection.name,), (design.place(design.centres(marked_pads)),))


class _WidePaths:
    """Checks that a connection has a path of its own width.

    The width rule holds shared metal only to the narrowest connection on it, which is not enough for the wider ones.
    """

    def __init__(self, circuit: Circuit) -> None:
        self._circuit = circuit
        self._design = circuit.design
        # By the identity of a group, and the widths on all layers. A supply asks the same for each of its pads.
        self._joined_pads = dict[tuple[int, tuple[int, ...]], list[list[int]]]()

    def violations(self, connection: Connection) -> Iterator[Problem]:
        """The connection's two pads must be known to be joined."""
        design = self._design
        group = self._circuit.group_of[PAD, connection.start]
        wires = [self._circuit.conductors[layer][number] for layer, number in group if layer in design.by_layer]
        is_covered_by_width_rule = all(
            wire.width >= connection.width_on(design.stack.routing_layer(wire.layer)) for wire in wires
        )
        if is_covered_by_width_rule or connection.net in design.coupled_pairs:
            return
        joined = self._pads_joined_at_full_width(connection, group)
        joined_to = groups_of([[connection.start], *joined, *connection.net.joined])
        if connection.end not in joined_to[connection.start]:
            start, end = (_pad_text(design, pad) for pad in connection.pads)
            message = (
                f"{design.net_label(connection)}: no way from {start} to {end} is "
                f"{design.um(connection.width):g} um wide all along."
            )
            yield Problem("width", message, (connection.name,), _places(design, wires))

    def _pads_joined_at_full_width(self, connection: Connection, group: Sequence[Node]) -> list[list[int]]:
        design = self._design
        widths = connection.widths_on(design.stack)
        key = id(group), widths
        if key not in self._joined_pads:
            shapes: dict[Layer, list[shapely.Polygon]] = {layer: [] for layer in self._circuit.conductors}
            for conductor in self._circuit.conductors_in(group):
                shapes[conductor.layer].append(conductor.shape)
            island = Island(tuple(pads_in(group)), shapes)
            if connection.net.net_class.neck_width:
                island = _with_wide_necks(design, connection, island)
            self._joined_pads[key] = joined_pads(island, design.pads, design.stack, widths)
        return self._joined_pads[key]


def _with_wide_necks(design: Design, connection: Connection, island: Island) -> Island:
    """The island as if its wires had their full width near its pads too, where they are allowed to be narrow."""
    reach = design.neck_reach(connection)
    neck_zones = shapely.union_all([design.pads[pad].shape.buffer(reach) for pad in island.pads])
    shapes = dict(island.shapes)
    for routing_layer in design.stack.routing_layers:
        metal = make_valid(island.shapes[routing_layer.layer])
        necks = shapely.intersection(metal, neck_zones)
        widened = shapely.buffer(necks, connection.width_on(routing_layer) / 2, join_style="mitre")
        parts = shapely.get_parts(shapely.union_all([*metal, *widened]))
        shapes[routing_layer.layer] = [part for part in parts if part.area]
    return Island(island.pads, shapes)


def _pad_text(design: Design, pad: int) -> str:
    return pad_at(design.pads[pad], design.dbu_um)


def _places(design: Design, conductors: Sequence[Conductor]) -> tuple[Place, ...]:
    return tuple(outline_place(design, conductor.shape) for conductor in conductors)
