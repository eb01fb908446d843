"""A sketch of wires that never cross, and the search for one in which no channel is overfull.

With all others in place, a wire has hardly any choice. So a few are taken up at a time and laid again in
another order, and the change is kept if it lowers the length plus the price of what is overfull.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import shapely

from router.access.edges import ACCESS_EDGE
from router.access.pad_edges import all_access_edges
from router.access.points import access_points_at
from router.design.core import depths
from router.draw.clearance_hull import ClearanceHull
from router.draw.stubs import reaches, thin_line
from router.geometry.mesh import FENCE, Mesh
from router.geometry.plane import MODES, span
from router.geometry.sketch import Sketch, strands_of, walls_behind
from router.geometry.space import Space
from router.kernels.assignment import cheapest_assignment
from router.kernels.compiled import end_to_end
from router.model.arrays import Floats, Ints, Points
from router.model.design import Design, LayerDesign
from router.model.nets import Connection
from router.planar.threading.channels import Channels
from router.planar.threading.search import Search, Wish
from router.progress import advance, is_cut_short, while_time_lasts

_GROUP_SIZES = 2, 2, 3, 3, 4, 5, 6, 8, 12, 20
# Moves without a gain after which the search ends: a base, and more for each net.
_PATIENCE, _PATIENCE_PER_NET, _MOST_PATIENCE = 40, 2, 300
# How many times as long it goes on while some channel is overfull.
_STUBBORN = 5
# In wires. Where more are in excess and room can be made at all, some soon finds it: the more there are, the sooner.
_HOPELESS = 8
# Counted in steps of the search rather than in seconds, so that every machine gives the same result.
_WORK, _WORK_PER_NET, _WORK_PER_MOVE, _WORK_WHEN_DIRECT = 8_000_000, 60_000, 5000, 1_000_000
# Of the distances between the pads' centres: a length that leaves little to gain, and a gain too small to go on for.
_DIRECT_ENOUGH, _LEAST_GAIN = 1.002, 2e-5
# Lengths are guessed from thin lines, which tell too little for a smaller gain to outweigh the solver's paths.
_SEEDS_WORTH = 0.997

Laid = tuple[Connection, Ints | None, float]


class Weave:
    """`laid` has each net's link, its walk if it has one, and that walk's length."""

    def __init__(self, design: LayerDesign, mesh: Mesh, gauge: ClearanceHull, effort: float = 1) -> None:
        self.design, self.mesh, self.channels = design, mesh, Channels(design, mesh, gauge)
        self._centres = design.centres(range(len(design.pads)))
        self._starts = design.centres(net.start for net in design.connections)
        self._pitches = gauge.pitches(np.array([net.width for net in design.connections]))
        self._size = float(np.ptp(self._starts, axis=0).sum()) + 10 * self._pitches.max()
        self._far = 4 * float(np.ptp(mesh.tails, axis=0).sum())
        self._search = Search(mesh, self.channels.edge_room.copy(), np.zeros(len(mesh.edge)), len(design.pads))
        self._charge_for_passing_behind()
        self.feet, entry_price = _feet(design, mesh)
        self._search.ground.toll[:] += entry_price
        self.laid: list[Laid] = [(net, None, self._far) for net in paired(design)]
        self._prices, self._random = np.full(len(self.channels.room), self._size), np.random.default_rng(0)
        self._rank: Floats = np.zeros(len(self.laid))
        self._budget = round(effort * (_WORK + _WORK_PER_NET * len(self.laid)))
        self._seeds: dict[int, Ints] = {}
        self._patience = (
            min(len(self.laid) / 8, 1) * effort * min(_PATIENCE + _PATIENCE_PER_NET * len(self.laid), _MOST_PATIENCE)
        )

    @property
    def missing(self) -> list[int]:
        return [net for net, (_, walk, _) in enumerate(self.laid) if walk is None]

    def excess(self) -> Floats:
        """For each channel, by how many wires it is overfull."""
        return np.ceil(self.channels.excess(*self._search.ground[:2]) / self._pitches.max())

    def fitting_scale(self) -> float:
        """The share of their size at which the wires would fit as they lie."""
        loads, spacing = self.channels.loads(*self._search.ground[:2]), self.design.spacing
        return float(((self.channels.room + spacing) / (loads + spacing))[loads > 0].min(initial=1))

    def sketch(self) -> Sketch:
        laid = [(net, walk) for net, walk, _ in self.laid if walk is not None]
        return Sketch(self.mesh, [net for net, _ in laid], [walk for _, walk in laid])

    def nets_in(self, channel: int) -> list[int]:
        near = np.zeros(len(self.mesh.edge), bool)
        near[self.channels.edges_of(channel)] = True
        return [net for net, (_, walk, _) in enumerate(self.laid) if walk is not None and near[walk].any()]

    def seed(self, links: Sequence[Connection], walks: Sequence[Ints | None]) -> None:
        """Lay the solver's walks for one bundle, unless they cross those that are there."""
        there, own = self.sketch(), [walk for walk in walks if walk is not None]
        if len(own) < len(walks):
            return
        joint = Sketch(self.mesh, [*there.links, *links], [*there.walks, *own])
        feet = np.array([walk[[0, -1]] for walk in joint.walks]).ravel()
        if strands_of(joint, self.mesh.middles[feet]) is not None:
            for link, walk in zip(links, own):
                net = self.design.connections.index(link)
                self._seeds[net] = self._way(link, walk)
                self.put(net, (link, walk, self._length(walk)))

    def start(self) -> None:
        """Lay the nets that have no seed; then all of them, in each of a few orders. Keep the best."""
        tries, nets = list[tuple[float, list[Laid], Floats]](), range(len(self.laid))
        pads = np.array([net.pads for net, _, _ in self.laid])
        in_tree, direct = np.bincount(pads.ravel())[pads].max(axis=1) > 1, self._direct()
        if self._seeds:
            rest = sorted(self.missing, key=lambda net: (in_tree[net], direct[net]))
            self._relay(rest, 0, 0)
            tries.append((_SEEDS_WORTH * self._cost(self.excess()), list(self.laid), direct))
        for rank, intrusion in self._orders():
            if tries and (tries[-1][0] < _DIRECT_ENOUGH * self._direct().sum() or is_cut_short()):
                break
            advance("threading the wires", is_search=False)
            # Trees go last, since one that joins two outer pads parts the space.
            self._relay(
                np.lexsort([rank, in_tree]).tolist(), intrusion, 0, most=min((one[0] for one in tries), default=np.inf)
            )
            tries.append((self._cost(self.excess()), list(self.laid), rank))
        _, best, self._rank = min(tries, key=lambda one: one[0])
        for net in nets:
            self.put(net, best[net])

    @while_time_lasts()
    def improve(self) -> None:
        """Go on until nothing is overfull and nothing shortens, or the budget is spent."""
        excess = self.excess()
        cost, idle, least, stalled = self._cost(excess), 0, np.inf, 0
        direct = self._direct().sum()
        least_gain = max(0.01 * self._pitches.min(), _LEAST_GAIN * direct)
        while self._search.work < self._budget and (len(self.laid) > 1 or excess.any()):
            if cost < _DIRECT_ENOUGH * direct and self._search.work > _WORK_WHEN_DIRECT:
                break
            advance("looking for shorter ways" if not excess.any() else "looking for room")
            self._search.work += _WORK_PER_MOVE
            if idle > self._patience * (_STUBBORN if excess.any() or self.missing else 1):
                break
            least, stalled = (excess.sum(), 0) if excess.sum() < least else (least, stalled + 1)
            if least > _HOPELESS and stalled * least > _STUBBORN * self._patience * _HOPELESS / 2:
                break
            channel = self._random.choice(np.flatnonzero(excess)) if excess.any() else None
            group = self._group(channel)
            before = [self.laid[net] for net in group]
            order = self._rank[group] if self._random.random() < 0.4 else self._random.random(len(group))
            if self.design.pairing == "free" and self._random.random() < 0.5:
                for net, (other, _, _) in zip(self._random.permutation(group[:3]), before):
                    self.put(net, (replace(self.laid[net][0], end=other.end), None, self._far))
            intrusion, overfull = self._random.choice([0, 0.1, 1], 2) * self._size
            self._relay(np.array(group)[np.argsort(order)].tolist(), intrusion, overfull, channel)
            if (new := self._cost(changed := self.excess())) <= cost:
                cost, excess, idle = new, changed, 0 if new < cost - least_gain else idle + 1
                continue
            for net, old in zip(group, before):
                self.put(net, old)
            if (idle := idle + 1) % 20 == 0 and excess.any():
                # What stays overfull grows dearer, until pushing its wires elsewhere pays.
                self._prices[excess > 0] *= 1.3
                cost = self._cost(excess)

    def narrow(self, places: Points) -> None:
        """Take one wire's room from the fullest channel at each place, where a drawing found too little."""
        lines, loads = shapely.linestrings(self.channels.lines), self.channels.loads(*self._search.ground[:2])
        spare, pitch = np.where(loads > 0, self.channels.room - loads, np.inf), self._pitches.max()
        for channel in {int(np.argmin(spare + shapely.distance(lines, place))) for place in shapely.points(places)}:
            self.channels.room[channel] = max(loads[channel] - pitch / 2, 0)
        self._budget = max(self._budget, self._search.work + self._budget // 8)

    def put(self, net: int, laid: Laid) -> None:
        for (_, walk, _), times in ((self.laid[net], -1), (laid, 1)):
            if walk is not None:
                self._search.add(walk, self._pitches[net], times)
        self.laid[net] = laid

    def _length(self, walk: Ints) -> float:
        """With the tolls on the way."""
        steps = np.diff(thin_line(self.mesh, walk), axis=0)
        return float(span(MODES[self.design.rules.angles], *steps.T).sum() + self._search.ground.toll[walk].sum())

    def _way(self, link: Connection, walk: Ints) -> Ints:
        """The steps of a walk that do not depend on where it leaves its pads."""
        steps: Ints = walk[~np.isin(self._search.ground.pads[walk], link.pads).any(axis=1)]
        return steps

    def _direct(self) -> Floats:
        ends = self._centres[[net.pads[1] for net, _, _ in self.laid]]
        return np.asarray(span(MODES[self.design.rules.angles], *(ends - self._starts).T))

    def _cost(self, excess: Floats) -> float:
        return sum(length for _, _, length in self.laid) + float(self._prices @ excess)

    def _relay(
        self, nets: Sequence[int], intrusion: float, overfull: float, shunned: int | None = None, most: float = np.inf
    ) -> None:
        """Lay the nets again in this order. Some keep away from the channel `shunned`, which a search cannot see.

        The rest are left out once the length is bound to exceed `most`.
        """
        toll, near = self._search.ground.toll, np.empty(0, int) if shunned is None else self.channels.edges_of(shunned)
        design, waiting = self.design, self._search.ground.waiting
        for net in nets:
            self.put(net, (self.laid[net][0], None, self._far))
            waiting[design.connections[net].start] = True
        direct = self._direct()
        spare = most - direct.sum()
        for net in nets:
            link = self.laid[net][0]
            waiting[design.connections[net].start] = False
            if spare < 0:
                continue
            usual = toll[near].copy()
            toll[near] += self._size * self._random.choice([0, 0.02, 1])
            walk, toll[near] = self._cheapest(net, intrusion, overfull), usual
            if walk is not None:
                is_the_seed = net in self._seeds and np.array_equal(self._seeds[net], self._way(link, walk))
                link = replace(link, method="two-face" if is_the_seed else "threading")
                self.put(net, (link, walk, self._length(walk)))
            spare -= self.laid[net][2] - direct[net]

    def _cheapest(self, net: int, intrusion: float, overfull: float) -> Ints | None:
        """A walk from the net's start to its end, by walls that no other wire uses."""
        end, mode = self.laid[net][0].pads[1], MODES[self.design.rules.angles]
        x, y = map(float, self.design.pads[end].centre)
        wish = Wish(x, y, float(self._pitches[net]), float(overfull + self._size / 20), float(intrusion), mode)
        starts, goals = self.feet[self.laid[net][0].start], self.feet[end]
        load = self._search.ground.load
        return self._search.cheapest(starts[load[starts] == 0], goals[load[goals] == 0], wish)

    def _orders(self) -> Iterator[tuple[Floats, float]]:
        """Ranks, and the price of passing between pads that still wait. Outer layers go first."""
        ends = self.design.centres(net.pads[1] for net, _, _ in self.laid)
        if len(ring := self.design.centres(self.design.outer_ring)):
            steps = np.stack([ring, np.roll(ring, -1, axis=0)], axis=1)
            lengths = np.hypot(*(steps[:, 1] - steps[:, 0]).T)
            frame = shapely.multilinestrings(steps[lengths <= 3 * np.median(lengths)])
            yield shapely.distance(frame, shapely.points(self._starts)), self._far
        yield depths(self._starts), self._far
        yield np.hypot(*(self._starts - self._starts.mean(axis=0)).T), 0
        for intrusion in (self._size / 20, 0):
            yield np.hypot(*(ends - self._starts).T), intrusion

    def _group(self, channel: int | None) -> list[int]:
        """A net in trouble, some whose pads stand near its own or near the trouble, and some that run beside it."""
        pick, size = self._random, min(self._random.choice(_GROUP_SIZES), len(self.laid))
        ends = self.design.centres(net.pads[1] for net, _, _ in self.laid)
        if channel is not None and pick.random() < 0.9:
            seed, place = pick.choice(self.nets_in(channel) or [0]), self.channels.lines[channel].mean(axis=0)
        else:
            detours = np.maximum([length for _, _, length in self.laid] - self._direct(), 0) + self._pitches
            seed = pick.choice(len(detours), p=detours / detours.sum())
            place = self._starts[seed] + (ends[seed] - self._starts[seed]) * pick.random() ** 4
        measures = self._starts - place, self._starts - self._starts[seed], ends - ends[seed]
        ranks = np.array([np.argsort(np.argsort(np.hypot(*offsets.T))) for offsets in measures]) + 1
        score = (ranks * np.exp(pick.normal(size=(3, 1)))).min(axis=0) * np.exp(0.5 * pick.normal(size=len(ends)))
        score[seed] = 0
        group = np.argsort(score)[:size].tolist()
        if self.laid[seed][1] is None:
            # Only a wire from rim to rim can wall a net in, and it need not start anywhere near.
            direct_line = shapely.LineString([self._starts[seed], ends[seed]])
            lines = {net: thin_line(self.mesh, walk) for net, (_, walk, _) in enumerate(self.laid) if walk is not None}
            group += [net for net, line in lines.items() if direct_line.crosses(shapely.LineString(line))]
        return list(dict.fromkeys(group))

    def _charge_for_passing_behind(self) -> None:
        """Passing between the frame's pads and the boundary costs a detour round the array."""
        ground, leaving = self._search.ground, self.mesh.edge["owner"][self.mesh.leaving_walls()]
        twins = self.mesh.edge["twin"]
        behind = np.isin(leaving, self.design.outer_ring) & (leaving[twins] == FENCE) & (twins >= 0)
        for core in self.design.cores:
            behind &= ~shapely.dwithin(core, shapely.points(self.mesh.tails[twins]), 1)
        ground.toll[behind] = ground.toll[twins[behind]] = self._size / 4


def paired(design: Design) -> Sequence[Connection]:
    """For a free pairing, start from the assignment with the least straight length, whose lines do not cross."""
    if design.pairing == "nets":
        return design.connections
    starts, ends = design.centres(net.start for net in design.connections), design.centres(design.outer_ring)
    chosen = cheapest_assignment(np.linalg.norm(starts[:, None] - ends, axis=2))
    return [replace(net, end=design.outer_ring[end]) for net, end in zip(design.connections, chosen)]


def _feet(design: LayerDesign, mesh: Mesh) -> tuple[dict[int, Ints], Floats]:
    """The walls of each terminal by which a clean stub leaves; and the least price of one on each half-edge."""
    widths = dict.fromkeys(design.end_pads, design.widest)
    widths |= {pad: net.width for net in design.connections for pad in net.pads}
    space, prices = Space(design), np.full(len(mesh.edge) + 1, np.inf)
    for width in set(widths.values()):
        gates = end_to_end(
            (all_access_edges(design, space, pad, width) for pad in widths if widths[pad] == width), ACCESS_EDGE
        )
        for reach in reaches(design, width):
            for offsets in (gates["low"], gates["high"], (gates["low"] + gates["high"]) / 2):
                ports, clean = access_points_at(space, gates, offsets, width, gates["level"] + reach)
                np.minimum.at(prices, walls_behind(mesh, ports[clean]), gates["price"][clean])
    # The last price is that of the stubs that leave by no wall.
    walls, prices = np.flatnonzero(np.isfinite(prices[:-1])), np.nan_to_num(prices[:-1], posinf=0)
    owners = mesh.edge["owner"][walls]
    return {pad: walls[owners == pad] for pad in widths}, prices
