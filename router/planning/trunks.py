"""Connections of one signal get a wire each. Where those do not fit, they are merged into a tree with one trunk."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise

from router.model.design import Design
from router.model.groups import distinct, groups_of
from router.model.nets import Connection, Net
from router.model.outcome import Outcome
from router.planning.result import RoutedDesign
from router.progress import is_cut_short


def route_or_share_trunks(design: Design, route: Callable[[Design], Outcome]) -> RoutedDesign:
    """Have `route` find wires for the design; or, if that fails, for the design with shared trunks."""
    outcome = route(design)
    if not outcome.failure or design.before_coupling or is_cut_short():
        return RoutedDesign(design, outcome)
    if merged_design := _with_shared_trunks(design):
        # Retry: several wires of one signal, such as a ground, may have to pass an opening that holds only one.
        # Reached by test_rows_of_one_net_share_an_opening.
        merged_outcome = route(merged_design)
        if not merged_outcome.failure:
            return RoutedDesign(merged_design, merged_outcome)
    return RoutedDesign(design, outcome)


def _with_shared_trunks(design: Design) -> Design | None:
    """The design with the nets of each signal merged, or None if no nets can be."""
    tree_of = dict[Net, Net]()
    for group in distinct(groups_of(_mergeable_neighbours(design))):
        if len(group) > 1:
            pads = sorted(pad for net in group for pad in net.pads)
            joined = [joined_pads for net in group for joined_pads in net.joined]
            tree_of |= dict.fromkeys(group, replace(group[0], pads=tuple(pads), joined=tuple(joined)))
    if not tree_of:
        return None

    def with_trees(connections: Sequence[Connection]) -> tuple[Connection, ...]:
        return tuple(replace(connection, net=tree_of.get(connection.net, connection.net)) for connection in connections)

    return replace(
        design, connections=with_trees(design.connections), existing_connections=with_trees(design.existing_connections)
    )


def _mergeable_neighbours(design: Design) -> list[tuple[Net, Net]]:
    """Nets of one signal, two by two. Round a core, only those that are neighbours in the ring can meet."""
    # These nets have rules that hold for their own wires.
    separate = {net for group in design.matched_groups() for net in group}
    for connection in design.connections:
        if connection.net.net_class.neck_width or design.may_choose(connection):
            separate.add(connection.net)
    nets = [connection.net for connection in design.connections]
    order = nets + nets[:1] if design.core is not None else sorted(nets, key=lambda net: str(net.signal))
    return [
        (net, next_net)
        for net, next_net in pairwise(order)
        if net.signal == next_net.signal and separate.isdisjoint((net, next_net))
    ]
