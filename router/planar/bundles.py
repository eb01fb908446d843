"""Find the bundles: links that run side by side from one row of pads to another, which the two-face solver takes.

A slit from each pad of a row to the next makes the row one obstacle. If wires leave it on one side only, all its
pads lie on one face of the graph. So it does not matter whether the row is part of a die, of a frame, or of the
same ring as the other row.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from router.access.edges import is_square
from router.access.pad_edges import access_edges_of
from router.access.points import access_points_at
from router.geometry.neighbours import neighbour_pairs
from router.geometry.slits import OFF_TRACK
from router.geometry.space import Space, in_the_open
from router.kernels.compiled import columns
from router.model.arrays import Floats, Ints, Mask, Points
from router.model.design import LayerDesign
from router.model.nets import Connection

LEFT, RIGHT = 1, -1
# A pad with four neighbours that are about as near as its nearest stands inside an array.
_ABOUT_AS_NEAR, _SURROUNDED = 1.2, 4


@dataclass(frozen=True, eq=False)
class Bundle:
    """`links` are in the order of their pads, and all start on the same row, so some may be reversed.

    Walking along that row, wires leave it on the side `front`. They meet the other row on its opposite side.
    `centres` has the two pads of each link.
    """

    links: tuple[Connection, ...]
    centres: Points
    front: int

    @property
    def slits(self) -> Floats:
        """Rows (x0, y0, x1, y1)."""
        slits: Floats = np.concatenate([self.centres[:-1], self.centres[1:]], axis=2).reshape(-1, 4) + OFF_TRACK
        return slits

    def sides_of(self, pads: Ints, points: Points) -> Ints:
        """For points round these pads: the `front` that would let a wire pass there."""
        place = {pad: (at, end) for at, link in enumerate(self.links) for end, pad in enumerate(link.pads)}
        at, end = np.array([place[pad] for pad in pads.tolist()], int).reshape(-1, 2).T
        rows = (self.centres + OFF_TRACK) @ (1, 1j)
        # Beyond its ends, a row is taken to go on straight.
        rows = np.vstack([2 * rows[0] - rows[1], rows, 2 * rows[-1] - rows[-2]])
        back, own, ahead = (rows[at + step, end] for step in range(3))
        to_point, to_back = (np.angle((goal - own) / (ahead - own)) % (2 * np.pi) for goal in (points @ (1, 1j), back))
        return np.where((to_point < to_back) == (end == 0), LEFT, RIGHT)

    def are_in_front(self, pads: Ints, points: Points) -> Mask:
        """Whether wires may enter these pads at these points. The first and the last of a row have no back."""
        is_at_an_end = np.isin(pads, [*self.links[0].pads, *self.links[-1].pads])
        return is_at_an_end if len(self.links) < 3 else is_at_an_end | (self.sides_of(pads, points) == self.front)


def find_bundles(design: LayerDesign) -> list[Bundle]:
    """The largest come first. A link with no neighbour is a bundle by itself; one of a tree or an array is in none."""
    space = Space(design)
    bundles = [bundle for chain in _chains(design) for bundle in _one_sided(design, space, chain)]
    return sorted(bundles, key=lambda bundle: -len(bundle.links))


def _chains(design: LayerDesign) -> Iterator[list[Connection]]:
    """Two links follow each other if their pads are neighbours at both ends. The nearest are joined first."""
    uses = Counter(design.terminal_pads)
    pads = np.array(sorted(uses))
    centres = design.centres(pads)
    pairs = neighbour_pairs(centres)
    lengths = np.hypot(*(centres[pairs[:, 0]] - centres[pairs[:, 1]]).T)
    nearest = np.full(len(pads), np.inf)
    np.minimum.at(nearest, pairs, lengths[:, None])
    close = np.bincount(pairs[lengths[:, None] <= _ABOUT_AS_NEAR * nearest[pairs]], minlength=len(pads))
    in_arrays = set(pads[close >= _SURROUNDED].tolist())
    links = [link for link in design.connections if all(uses[pad] == 1 and pad not in in_arrays for pad in link.pads)]

    leaving = {link.start: link for own in links for link in (own, own.reversed())}
    apart = {frozenset(pair): length for pair, length in zip(pads[pairs].tolist(), lengths.tolist())}
    steps = [
        (length + apart[far], one, other)
        for (one, other), length in zip(pads[pairs].tolist(), lengths.tolist())
        if one in leaving and other in leaving and leaving[one].end != other
        if (far := frozenset([leaving[one].pads[1], leaving[other].pads[1]])) in apart
    ]
    # For each pad, its neighbours in its row, and the first pads of all links of its chain.
    beside = defaultdict[int, list[int]](list)
    chain_of = {pad: members for link in links for members in [[link.start]] for pad in link.pads}
    for _, one, other in sorted(steps):
        if len(beside[one]) < 2 and len(beside[other]) < 2 and chain_of[one] is not chain_of[other]:
            for a, b in zip(leaving[one].pads, leaving[other].pads):
                beside[a].append(b)
                beside[b].append(a)
            longer, shorter = sorted((chain_of[one], chain_of[other]), key=len, reverse=True)
            longer += shorter
            chain_of |= {pad: longer for member in shorter for pad in leaving[member].pads}
    done = set[int]()
    for link in (link for link in links if len(beside[link.start]) < 2 and link.start not in done):
        chain = [link]
        while onward := [pad for pad in beside[chain[-1].start] if pad not in (own.start for own in chain[-2:])]:
            chain.append(leaving[onward[0]])
        done.update(pad for own in chain for pad in own.pads)
        yield chain


def _one_sided(design: LayerDesign, space: Space, chain: Sequence[Connection]) -> Iterator[Bundle]:
    """The chain as one bundle, on the side that is nearer; or in parts, where its pads are open on different sides."""
    centres = design.centres(pad for link in chain for pad in link.pads).reshape(-1, 2, 2)
    if len(chain) < 3:
        yield Bundle(tuple(chain), centres, LEFT)
        return
    costs = _costs_by_side(design, space, Bundle(tuple(chain), centres, LEFT))
    breaks, total = [0], np.zeros(2)
    for at, own in enumerate(costs):
        if at and np.isinf(total + own).all():
            breaks, total = [*breaks, at], np.zeros(2)
        total = total + own
    for first, last in pairwise([*breaks, len(chain)]):
        front = (LEFT, RIGHT)[costs[first:last].sum(axis=0).argmin()]
        yield Bundle(tuple(chain[first:last]), centres[first:last], front)


def _costs_by_side(design: LayerDesign, space: Space, bundle: Bundle) -> Floats:
    """For each link, with the front on the left and on the right: how far its stubs are from its other pad."""
    pads, width = [pad for link in bundle.links for pad in link.pads], max(link.width for link in bundle.links)
    gates = np.concatenate([access_edges_of(design, pad, width) for pad in pads])
    gates = gates[is_square(gates)]
    ports, is_clean = access_points_at(space, gates, (gates["low"] + gates["high"]) / 2, width)
    is_usable = is_clean & in_the_open(design, columns(ports, "stub_x stub_y"))
    gates, tips = gates[is_usable], columns(ports[is_usable], "stub_x stub_y")
    place = np.array([pads.index(pad) for pad in gates["pad"].tolist()], int)
    # A gate that faces the next pad of its row is on neither side.
    reach = np.hypot(*(tips - design.centres(gates["pad"])).T)[:, None] / 4 * columns(gates, "dy dx") * (1, -1)
    one, other = (bundle.sides_of(gates["pad"], tips + sense * reach) for sense in (1, -1))
    distances = np.abs(tips - bundle.centres.reshape(-1, 2)[place ^ 1]).sum(axis=1) + gates["price"]
    costs = np.full((len(pads), 2), np.inf)
    np.minimum.at(costs, (place, (one == RIGHT).astype(int)), np.where(one == other, distances, np.inf))
    by_link: Floats = costs.reshape(-1, 2, 2).sum(axis=1)
    return by_link
