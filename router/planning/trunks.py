"""Rows of one signal get a wire each. Where those do not fit, they may share a trunk."""

from dataclasses import replace
from itertools import pairwise

from router.model.design import Design
from router.model.groups import distinct, groups_of
from router.model.nets import Net


def with_shared_trunks(design: Design) -> Design | None:
    """The design with such rows as one tree, if it has any. Round a core, only neighbours can meet."""
    apart = {net for group in design.matched_groups() for net in group}
    apart |= {row.net for row in design.connections if row.net.net_class.neck_width or design.may_choose(row)}
    nets = [row.net for row in design.connections]
    order = nets + nets[:1] if design.core is not None else sorted(nets, key=lambda net: str(net.signal))
    links = [pair for pair in pairwise(order) if pair[0].signal == pair[1].signal and apart.isdisjoint(pair)]
    trees = dict[Net, Net]()
    for group in (group for group in distinct(groups_of(links)) if len(group) > 1):
        pads, joined = sorted(pad for net in group for pad in net.pads), [own for net in group for own in net.joined]
        trees |= dict.fromkeys(group, replace(group[0], pads=tuple(pads), joined=tuple(joined)))
    if not trees:
        return None
    open_rows, connected = (
        tuple(replace(row, net=trees.get(row.net, row.net)) for row in rows)
        for rows in (design.connections, design.existing_connections)
    )
    return replace(design, connections=open_rows, existing_connections=connected)
