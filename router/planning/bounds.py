"""Lower bounds on a job's length and vias, and the refusal of set lengths that no routing can have."""

from collections.abc import Sequence
from dataclasses import replace

from router.design.topology.ring_jobs import connections_in_ring_order, order_is_forced
from router.draw.bound import lower_bound
from router.errors import InputError
from router.model.design import Design
from router.model.nets import Connection, Net
from router.planning.result import Result
from router.progress import advance


def require_lengths_in_reach(design: Design) -> None:
    """Raise `InputError` if some net's set length is too long for the area, or too short for its pads."""
    for connection in design.connections:
        net_class = connection.net.net_class
        if not net_class.length:
            continue
        room = design.boundary if net_class.corridor < 0 else design.corridors[net_class.corridor].shape
        length_um = design.um(net_class.length)
        if net_class.length * connection.width > room.area * len(design.by_layer):
            raise InputError(
                f"{net_class.length_table}: shorten the length (it is in um), or enlarge the boundary or the corridor. "
                f"A length of {length_um:,} um has more area than there is for {connection.name}."
            )
        shortest = lower_bound(design, [connection])
        if net_class.length + net_class.tolerance < shortest:
            raise InputError(
                f"{net_class.length_table}: ask for a greater length. The length of {length_um:,} um is below the "
                f"lower bound for {connection.name}, {design.um(round(shortest)):,} um"
            )


def with_lower_bounds(result: Result, design: Design, was_cut_short: bool) -> Result:
    """Return the result with its bounds. `design` is the job as it was stated."""
    advance("bounding the length")
    if design.stack.has_vias and result.status == "routed":
        result = replace(result, fewest_vias=_fewest_vias(result.design))
    return replace(result, lower_bound=_least_length(design, _connections_to_bound(result, was_cut_short)))


def _connections_to_bound(result: Result, was_cut_short: bool) -> list[Connection]:
    """Those of the nets that are routed in full. A job that failed in time is bounded as a whole."""
    nets = {drawn.wire.connection.net for drawn in result.outcome.drawn}
    if not nets and not was_cut_short:
        nets = {connection.net for connection in result.design.connections}
    nets -= {connection.net for connection in result.outcome.open_connections}
    return [connection for connection in result.design.connections if connection.net in nets]


def _least_length(design: Design, connections: Sequence[Connection]) -> float:
    """A plane counts as no length. A pad that may choose its outer pad counts the distance to the nearest one."""
    choices = {name: [design.pads[pad].shape for pad in pads] for name, pads in design.free_pads.items()}
    fixed = []
    distances = []
    for connection in connections:
        if design.may_choose(connection):
            distances.append(design.pads[connection.start].shape.distance(choices[connection.name]).min())
        elif not connection.net.net_class.plane:
            fixed.append(connection)
    return lower_bound(design, fixed) + float(sum(distances))


def _fewest_vias(design: Design) -> int:
    """Count the vias between the layers of each net's pads, and those that crossings force."""
    nets = {
        connection.net for connection in design.connections if connection.end is not None and not connection.net.joined
    }
    two_pad = [connection for connection in design.connections if connection.net in nets and not connection.net.is_tree]
    return sum(_vias_between_pads(design, net) for net in nets) + _vias_for_crossings(design, two_pad)


def _vias_between_pads(design: Design, net: Net) -> int:
    """One via for each step of the stack that lies between two of the net's pads, unless a pad itself spans it."""
    layer_indices = [[design.stack.layers.index(layer) for layer in design.pads[pad].layers] for pad in net.pads]
    # A wire can meet each pad on any of its layers, but must reach from the lowest pad up to the highest.
    top_of_lowest_pad = min(max(indices) for indices in layer_indices)
    bottom_of_highest_pad = max(min(indices) for indices in layer_indices)
    steps = set(range(top_of_lowest_pad, bottom_of_highest_pad))
    for indices in layer_indices:
        steps.difference_update(range(min(indices), max(indices)))
    return len(steps)


def _vias_for_crossings(design: Design, connections: Sequence[Connection]) -> int:
    """If all pads are on one layer and the rings force an order, each net out of that order must dive and return."""
    pad_layers = {design.pads[pad].layers for connection in connections for pad in connection.pads}
    is_on_one_layer = len(pad_layers) == 1 and len(next(iter(pad_layers))) == 1
    if not (is_on_one_layer and order_is_forced(design)):
        return 0
    return 2 * (len(connections) - len(connections_in_ring_order(design.with_connections(connections))))
