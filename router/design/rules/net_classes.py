"""Put new net classes into a design, together with all that follows from them."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import shapely

from router.design.units import LEAST_MATCH_TOLERANCE
from router.model.blocks import Corridor
from router.model.design import Design
from router.model.nets import Connection, Net, Pad
from router.model.stack import NetClass

# The tolerance of a set length, as a share of the wires' width, where neither its table nor the job states one.
_DEFAULT_LENGTH_TOLERANCE = 0.1


def with_net_classes(design: Design, classes: Mapping[Net, NetClass]) -> Design:
    """`classes` has an entry for every net. Connections' widths, pads' preferences and corridors follow from them."""
    new_nets = {net: replace(net, net_class=_with_tolerance(design, net_class)) for net, net_class in classes.items()}

    def update(connections: Sequence[Connection]) -> tuple[Connection, ...]:
        return tuple(_with_net(design, connection, new_nets[connection.net]) for connection in connections)

    design = replace(
        design, connections=update(design.connections), existing_connections=update(design.existing_connections)
    )
    class_of_pad = dict[int, NetClass]()
    for net in design.nets:
        class_of_pad |= dict.fromkeys((*net.pads, *design.free_pads.get(net.name, ())), net.net_class)
    no_rules = NetClass()
    pads = [
        _with_preferences(design, pad, class_of_pad.get(number, no_rules)) for number, pad in enumerate(design.pads)
    ]
    corridors = []
    for number, corridor in enumerate(design.corridors):
        corridor_pads = [pads[pad] for pad, net_class in class_of_pad.items() if net_class.corridor == number]
        corridors.append(_extend_over_pads(design, corridor, corridor_pads))
    return replace(design, pads=tuple(pads), corridors=tuple(corridors))


def _with_tolerance(design: Design, net_class: NetClass) -> NetClass:
    if not net_class.length or net_class.tolerance:
        return net_class
    default = max(_DEFAULT_LENGTH_TOLERANCE * design.first_layer.width, LEAST_MATCH_TOLERANCE * design.rules.snap)
    return replace(net_class, tolerance=design.rules.match_tolerance or default)


def _with_net(design: Design, connection: Connection, net: Net) -> Connection:
    """A width that the connection states itself overrides that of its net's class."""
    connection = replace(connection, net=net)
    if net.net_class.width and not connection.has_explicit_width:
        connection = replace(connection, width=net.net_class.width, has_explicit_width=True)
    return replace(connection, width=connection.width_on(design.stack.routing_layers[0]))


def _with_preferences(design: Design, pad: Pad, net_class: NetClass) -> Pad:
    """Whether the pad prefers a centred entry, and how much room it would like in front of that."""
    rules = design.rules
    bend_radius = net_class.bend_radius or rules.bend_radius
    outer_width = net_class.outer_width or rules.outer_width or 0
    is_centred = rules.entry == "centre" or (rules.entry is None and (outer_width > 0 or rules.teardrops))
    entry_width = outer_width if pad.widens else 0
    clear_ahead = 0
    if bend_radius or entry_width:
        # This is room for a first arc, and for a wide lead to turn.
        clear_ahead = bend_radius + design.first_layer.spacing + design.first_layer.pitch(design.widest) + entry_width
    if rules.spread:
        clear_ahead = max(clear_ahead, 2 * rules.spread + design.widest)
    if not (is_centred or clear_ahead or net_class.spacing):
        return pad
    return replace(
        pad, entry_width=entry_width, is_centred=is_centred, clear_ahead=clear_ahead, spacing=net_class.spacing
    )


def _extend_over_pads(design: Design, corridor: Corridor, pads: Sequence[Pad]) -> Corridor:
    """A wire ends in its pad, wherever its corridor stops. It keeps the touch margin from the edge of both."""
    margin = design.touch_margin + design.rules.snap
    grown_pads = [pad.shape.buffer(margin, join_style="mitre") for pad in pads]
    return corridor._replace(shape=shapely.union_all([corridor.shape, *grown_pads], grid_size=1))
