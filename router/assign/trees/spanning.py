"""Choose the links of a tree: the shortest that join its pads, going round the other nets rather than through them."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from router.assign.trees.joins import width_between
from router.geometry.neighbours import neighbour_pairs
from router.model.arrays import Floats
from router.model.design import Design
from router.model.groups import groups_of
from router.model.nets import Link, Net

Measure = Callable[[Design, Sequence[Link]], Floats]
"""The lengths that some more links would have, each alone beside those of a design."""


def spanning_links(design: Design, measure: Measure) -> list[Link]:
    """Links for all nets. Each link of a tree leads to a further pad, and the inner pads are joined first."""
    trees = list(dict.fromkeys(row.net for row in design.links if row.net.branches))
    pairs = replace(design, links=tuple(row for row in design.links if not row.net.branches))
    probes = [probe for net in trees for probe in _between_neighbours(design, net)]
    lengths = dict(zip(probes, measure(pairs, probes)))
    return [*pairs.links, *(link for net in trees for link in _shortest_tree(design, net, lengths))]


def _between_neighbours(design: Design, net: Net) -> Iterator[Link]:
    width = min(row.width for row in design.links if row.net == net)
    for one, other in neighbour_pairs(design.centres(net.pads)):
        yield Link(net, net.pads[one], net.pads[other], width)


def _shortest_tree(design: Design, net: Net, lengths: dict[Link, float]) -> Iterator[Link]:
    from scipy.sparse.csgraph import depth_first_order, minimum_spanning_tree  # slow to import, and rarely needed

    centres, is_outer = design.centres(net.pads), np.array([design.pads[pad].widens for pad in net.pads])
    # SciPy takes a length of zero for no edge, so 1 stands for pads that are joined already.
    gaps = 2 + max(lengths.values()) + np.linalg.norm(centres[:, None] - centres, axis=2)
    for probe in (probe for probe in lengths if probe.net == net):
        one, other = map(net.pads.index, probe.pads)
        gaps[one, other] = gaps[other, one] = 2 + lengths[probe]
    gaps += gaps.max() * (is_outer[:, None] | is_outer)
    for group in net.joined:
        gaps[np.ix_(*[np.isin(net.pads, group)] * 2)] = 1
    root = net.pads.index(next(row.start for row in design.links if row.net == net))
    order, parent = depth_first_order(minimum_spanning_tree(gaps), root, directed=False)
    further = [at for at in sorted(order[1:], key=is_outer.__getitem__) if gaps[parent[at], at] > 1]
    chosen = [(net.pads[parent[at]], net.pads[at]) for at in further]
    for link in chosen:
        others = [*net.joined, *([pad] for pad in net.pads), *(other for other in chosen if other != link)]
        yield Link(net, *link, width_between(design, net, groups_of(others)[link[0]]))
