"""Find the connections that the layout's metal makes already, and refuse metal that shorts nets or is too narrow."""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import cache

import shapely

from router.design.lookups import island_by_pad
from router.errors import InputError, Problem, Shorted
from router.geometry.conduction import Island, joined_pads, make_valid, pairs_within
from router.model.blocks import Blocks
from router.model.design import Design
from router.model.names import name_list
from router.model.nets import Connection, Net, pad_at

_GroupFinder = Callable[[Island, tuple[int, ...]], list[list[int]]]
"""Gives the groups of an island's pads that its metal joins at these widths, one for each routing layer."""


def with_existing_connections(design: Design, islands: Sequence[Island], outer: Collection[int]) -> Design:
    """Move the connections that metal serves to `existing_connections`, and tell each net which pads are `joined`."""
    islands_of_net, end_of_net = _assign_islands_to_nets(design, islands, outer)
    connections = [
        replace(connection, end=end_of_net.get(connection.net, connection.end)) for connection in design.connections
    ]

    @cache
    def find_groups(island: Island, widths: tuple[int, ...]) -> list[list[int]]:
        return joined_pads(island, design.pads, design.stack, widths)

    island_of_pad = island_by_pad(islands)
    served = set[Connection]()
    connections_of_net = defaultdict[Net, list[Connection]](list)
    for connection in connections:
        connections_of_net[connection.net].append(connection)
        island = island_of_pad.get(connection.start)
        if connection.end is not None and island is not None and island is island_of_pad.get(connection.end):
            _require_full_width(design, connection, find_groups(island, connection.widths_on(design.stack)))
            served.add(connection)

    new_nets = {}
    for net, net_connections in connections_of_net.items():
        pads = net_connections[0].pads if net in end_of_net else net.pads
        unserved = [connection for connection in net_connections if connection not in served]
        joined = _find_joined_groups(design, set(pads), islands_of_net[net], unserved, find_groups)
        new_nets[net] = replace(net, pads=pads, joined=joined)
    open_connections = list[Connection]()
    existing_connections = list[Connection]()
    for connection in connections:
        destination = existing_connections if connection in served else open_connections
        destination.append(replace(connection, net=new_nets[connection.net]))
    return replace(design, connections=tuple(open_connections), existing_connections=tuple(existing_connections))


def _require_full_width(design: Design, connection: Connection, groups: Sequence[Sequence[int]]) -> None:
    if not any(connection.start in group and connection.end in group for group in groups):
        start, end = (pad_at(design.pads[pad], design.dbu_um) for pad in connection.pads)
        raise InputError(
            f"metal already joins the pads {start} and {end}, but it is narrower than "
            f"{design.um(connection.width):g} um on the way, or only grazes a pad. "
            "Widen or remove it, or give this connection a width that it has."
        )


def _find_joined_groups(
    design: Design, pads: set[int], islands: Sequence[Island], unserved: Sequence[Connection], find_groups: _GroupFinder
) -> tuple[tuple[int, ...], ...]:
    """The groups among a net's `pads` that the metal of its `islands` joins."""
    joining = [island for island in islands if len(pads.intersection(island.pads)) > 1]
    groups: list[Sequence[int]]
    if unserved:
        # A new wire may end on any pad of a group, so the whole group must be as wide as that wire.
        widths = max(unserved, key=lambda connection: connection.width).widths_on(design.stack)
        groups = [group for island in joining for group in find_groups(island, widths)]
    else:
        groups = [island.pads for island in joining]
    return tuple(tuple(sorted(pads.intersection(group))) for group in groups if not pads.isdisjoint(group))


def _assign_islands_to_nets(
    design: Design, islands: Sequence[Island], outer: Collection[int]
) -> tuple[dict[Net, list[Island]], dict[Net, int]]:
    """Returns the islands of each net, and for a net whose end is open, the outer pad that metal leads it to."""
    net_of_pad = {pad: connection.net for connection in design.connections for pad in connection.pads}
    has_open_ends = any(connection.end is None for connection in design.connections)
    islands_of_net = defaultdict[Net, list[Island]](list)
    end_of_net = {}
    for island in islands:
        used = [pad for pad in island.pads if pad in net_of_pad]
        if not used:
            continue
        nets = list(dict.fromkeys(net_of_pad[pad] for pad in used))
        _require_one_signal(design, island, nets)
        spare = [pad for pad in island.pads if pad not in net_of_pad and pad not in design.straps]
        if has_open_ends and len(spare) == 1 and spare[0] in outer:
            end_of_net[nets[0]] = spare[0]
        elif spare:
            _require_spare_pads_on_used_ones(design, island, spare, used)
        for net in nets:
            islands_of_net[net].append(island)
    return islands_of_net, end_of_net


def _require_one_signal(design: Design, island: Island, nets: Sequence[Net]) -> None:
    if len({net.signal for net in nets}) > 1:
        names = _describe_pads(design, island)
        place = design.place(design.centres(island.pads))
        message = f"the pads {names} touch each other, or metal already joins them, but they are of different nets"
        raise Shorted(message, Problem("short", f"A short joins the pads {names}.", (), (place,)))


def _require_spare_pads_on_used_ones(design: Design, island: Island, spare: Sequence[int], used: Sequence[int]) -> None:
    """A spare pad that touches a net's pad is just more of it. One that other metal leads to is a stray connection."""
    used_area = shapely.union_all(make_valid([design.pads[pad].shape for pad in used]))
    if not shapely.intersects([design.pads[pad].shape for pad in spare], used_area).all():
        raise InputError(
            f"metal on the wire layer already joins the pads {_describe_pads(design, island)}, of which some are in no "
            "net. Remove that metal, or give those pads to the net. To redo a sub-cell's wires, route that --cell."
        )


def _describe_pads(design: Design, island: Island) -> str:
    return name_list(pad_at(design.pads[pad], design.dbu_um) for pad in island.pads)


def require_no_shorts_by(design: Design, possible_metal: Sequence[Blocks]) -> None:
    """Metal in a parent, or on another datatype, is no connection that the router relies on. It can still short."""
    net_of_pad = design.net_by_pad()
    pad_shapes = [pad.drawn for pad in design.pads]
    for blocks in possible_metal:
        pads_on_shape = defaultdict[int, list[int]](list)
        for shape, pad in pairs_within(blocks.shapes, pad_shapes):
            if pad in net_of_pad:
                pads_on_shape[shape].append(pad)
        for pads in pads_on_shape.values():
            if len({net_of_pad[pad].signal for pad in pads}) > 1:
                message = f"{blocks.source} joins the pads {name_list(map(design.pad_label, pads))}, of different nets"
                place = design.place(design.centres(pads))
                raise Shorted(message, Problem("short", f"A short: {message}.", (), (place,)))
