"""Which pads of a net must be joined at which width, and along which edges a tree may join them.

A net's connections may have several widths. For each width, the pads that connections at least that wide join form
one or more *pad groups*. Within a group, any tree of such wide paths will do. An *edge* of a group is a pair of its
pads that a path might join: a connection, or two neighbours.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from router.geometry.neighbours import neighbour_pairs
from router.model.arrays import Floats, Ints, Mask, Points
from router.model.groups import distinct, groups_of
from router.model.nets import Connection
from router.negotiate.net_terminals import TerminalFinder
from router.negotiate.parameters import via_cost_between

# Two pads on one layer may need vias too, so the vias between pads on two layers count only by this share.
_VIA_SHARE = 0.3

PadSets = Sequence[tuple[int, ...]]


@dataclass(eq=False)
class PadGroup:
    """A pad group, and the state of its routing. Here pads are known by their positions in `pads`.

    Attributes:
        connection: One of the group's width, which stands for all of its paths.
        pads, centres: The numbers of the pads in the design, and their centres.
        edges: Rows of two positions. The next five arrays have an element for each edge.
        edge_costs: An estimate of the cost of its path.
        leads_to_root: Whether it joins an inner pad to a *root*: an outer pad toward which the net widens.
        rip_ups: How often its path was ripped up for a conflict.
        conflict_places: Where the last such conflict was. At first, this is the centre of its first pad.
        has_failed: Whether a search for it found no wire at all.
        planned: The edges of the first tree that have not been asked for yet. The last comes first.
        components: For each pad, a position that it shares with all pads that it is joined to. It is None when it has
            to be worked out anew.
    """

    connection: Connection
    pads: Ints
    centres: Points
    edges: Ints
    edge_costs: Floats
    leads_to_root: Mask
    rip_ups: Ints
    conflict_places: Points
    has_failed: Mask
    planned: list[int]
    components: Ints | None = None


def pad_groups_of(terminals: TerminalFinder, connections: Sequence[Connection], joined: PadSets) -> Iterator[PadGroup]:
    """The groups of one net, from the widest down. Each set of pads in `joined` is connected already."""
    by_width = {connection.width: connection for connection in connections}
    for width in sorted(by_width, reverse=True):
        wide_ends = [connection.pads for connection in connections if connection.width >= width]
        pad_sets = [*wide_ends, *joined]
        if len(wide_ends) == len(connections):
            # Connections that are to share a trunk may share no pad, so at the least width the net is one group.
            pad_sets.append(connections[0].net.pads)
        for pads in distinct(groups_of(pad_sets)):
            yield _make_group(terminals, by_width[width], pads, wide_ends, joined)


def _make_group(
    terminals: TerminalFinder, connection: Connection, pads: list[int], wide_ends: PadSets, joined: PadSets
) -> PadGroup:
    design = terminals.maze.design
    centres = design.centres(pads)
    is_on_layer = np.array([[layer in design.pads[pad].layers for layer in design.stack.layers] for pad in pads])
    position = {pad: number for number, pad in enumerate(pads)}
    stated_edges = [(position[start], position[end]) for start, end in wide_ends if start in position]
    edges = np.array(stated_edges, int).reshape(-1, 2)
    if len(pads) > 2:
        can_be_left = np.array([terminals.can_leave(connection, pad) for pad in pads])
        edges = _with_neighbour_edges(edges, centres, can_be_left, is_on_layer)
    edge_costs = _estimate_costs(edges, centres, is_on_layer, terminals.maze.via_costs)

    # A net grows from its roots only if it branches, and they are the minority of its pads.
    is_root = np.array([design.pads[pad].entry_width > connection.width for pad in pads])
    grows_from_roots = len(pads) > 2 and 2 * is_root.sum() < len(pads)
    leads_to_root = (is_root[edges].sum(axis=1) == 1) & grows_from_roots
    if leads_to_root.any():
        planned = np.flatnonzero(leads_to_root)[np.argsort(-edge_costs[leads_to_root], kind="stable")].tolist()
    else:
        planned = _minimum_spanning_tree(pads, edges, edge_costs, joined)
    return PadGroup(
        connection=connection,
        pads=np.array(pads),
        centres=centres,
        edges=edges,
        edge_costs=edge_costs,
        leads_to_root=leads_to_root,
        rip_ups=np.zeros(len(edges), int),
        conflict_places=centres[edges[:, 0]],
        has_failed=np.zeros(len(edges), bool),
        planned=planned,
    )


def _with_neighbour_edges(edges: Ints, centres: Points, can_be_left: Mask, is_on_layer: Mask) -> Ints:
    """The edges, and those between neighbours: among all pads, and among the pads of each layer.

    A pad that no wire can leave gets no edge. It may be joined already, and if not, only its own connections fail.
    """
    parts = [edges[can_be_left[edges].all(axis=1)]]
    for is_member in np.unique([can_be_left, *(can_be_left & is_on_layer.T)], axis=0):
        members = np.flatnonzero(is_member)
        if len(members) > 1:
            parts.append(members[neighbour_pairs(centres[members])])
    return np.unique(np.sort(np.vstack(parts), axis=1), axis=0)


def _estimate_costs(edges: Ints, centres: Points, is_on_layer: Mask, via_costs: Floats) -> Floats:
    """The distance between the pads of each edge, and a share of the cheapest vias between their layers."""
    first, second = edges.T
    layer_indices = np.arange(len(via_costs))
    cost_between_layers = via_cost_between(via_costs, layer_indices[:, None], layer_indices)
    joins_the_pads = is_on_layer[first, :, None] & is_on_layer[second, None, :]
    cheapest_vias = np.where(joins_the_pads, cost_between_layers, np.inf).min(axis=(1, 2))
    return np.hypot(*(centres[first] - centres[second]).T) + _VIA_SHARE * cheapest_vias


def _minimum_spanning_tree(pads: list[int], edges: Ints, edge_costs: Floats, joined: PadSets) -> list[int]:
    """Its edges from the cheapest on, by Kruskal's algorithm."""
    component_of = groups_of([*([pad] for pad in pads), *joined])
    chosen = []
    for edge in np.argsort(edge_costs, kind="stable").tolist():
        smaller, larger = sorted((component_of[pads[end]] for end in edges[edge]), key=len)
        if smaller is not larger:
            larger += smaller
            component_of |= dict.fromkeys(smaller, larger)
            chosen.append(edge)
    return chosen
