"""Choose where the wires of a sketch leave their pads."""

from dataclasses import dataclass
from functools import cached_property
from itertools import cycle

import numpy as np
import shapely

from router.access.pad_edges import all_access_edges
from router.access.points import ACCESS_POINT, access_points_at
from router.draw.band import NO_SPOKES, taut_line
from router.draw.clearance_hull import ClearanceHull
from router.draw.spokes import RAY, Spokes
from router.draw.taut import OBLIQUE
from router.geometry.mesh import FENCE, SLIT, Mesh, following
from router.geometry.plane import MODES, span
from router.geometry.sketch import Sketch, strands_of, walls_behind
from router.geometry.space import Space
from router.geometry.walks import along_walls, backward, joined
from router.kernels.compiled import columns, records
from router.model.arrays import Floats, Ints, Mask, Points, Records
from router.model.design import LayerDesign
from router.model.wire import length_of

_MOST_CHOICES = 24
# In pitches: the room ahead of a stub that is worth a detour, and the price of each pitch that is missing.
_ROOMY, _CRAMPED = 2, 1000


@dataclass(frozen=True, eq=False)
class Stubs:
    """Ports, and the walls that they leave by. End e of wire w is row 2w + e."""

    port: Records
    wall: Ints

    @property
    def lines(self) -> Points:
        """From inside the pad to the tip."""
        return columns(self.port, "end_x end_y stub_x stub_y").reshape(-1, 2, 2)

    def feet(self, mesh: Mesh) -> Floats:
        (start, tip), (tails, heads) = (self.lines @ (1, 1j)).T, (ends @ (1, 1j) for ends in mesh.ends(self.wall))
        wall = (heads - tails).conj()
        feet = start + (tip - start) * ((tails - start) * wall).imag / ((tip - start) * wall).imag
        return np.column_stack([feet.real, feet.imag])

    def shadows(self, mesh: Mesh, gauge: ClearanceHull, rays: Records, widths: Ints) -> Mask:
        """Which rays from a pad's corners run into that pad's own stub, whose rays take their place."""
        owners, stub_at = mesh.edge["owner"], np.full(mesh.edge["owner"].max() + 1 - SLIT, -1)
        stub_at[owners[self.wall]] = np.arange(len(self.wall))
        stub = stub_at[owners[rays["wall"]]]
        start, tip = (self.lines[stub] @ (1, 1j)).T
        ahead = (tip - start) / np.abs(tip - start)
        way = gauge.normal[rays["face"]] @ (1, 1j) * np.exp(1j * np.pi / gauge.sides) / ahead
        source = (rays["x"] + 1j * rays["y"] - tip) / ahead
        # Where the ray comes level with the stub's near side, as seen from its tip.
        across = np.maximum(np.abs(source.imag) - widths[stub] / 2, 0)
        level = source.real + across * way.real / np.maximum(np.abs(way.imag), 1e-9)
        meets = (way.imag * source.imag < 0) | ((np.abs(source.imag) < widths[stub] / 2 - 1) & (way.real > 0))
        return (stub >= 0) & meets & (level < 0) & (level >= -np.abs(tip - start) - widths[stub])

    def rays(self, gauge: ClearanceHull, wires: Ints, widths: Ints, inward: float = 0) -> tuple[Records, Ints]:
        """The rays of each stub, and the stub of each. Its tip counts as square, so its wire may turn either way.

        Those of its two corners fan out, and by the angle `inward` also toward each other.
        """
        start, tip = (self.lines @ (1, 1j)).T
        bearing = np.angle(tip - start)
        face = np.rint((bearing - gauge.phase) * gauge.sides / (2 * np.pi)).astype(int) % gauge.sides
        half = np.ceil(widths / 2 / gauge.stride[face] - 1e-9) * gauge.stride[face]
        half += gauge.reserve * ((tip - start).real * (tip - start).imag != 0 if gauge.is_exact_on_axes else 1)

        corners = (tip[:, None] + (half * np.exp(1j * bearing))[:, None] * (1 - 1j, 1 + 1j)).ravel()
        corner, face = gauge.faces_within(
            (bearing[:, None] + (-np.pi / 2, -inward)).ravel(), np.full(len(corners), np.pi / 2 + inward)
        )
        stub, at = corner // 2, corners[corner]
        source = at.real, at.imag, gauge.spacing, 0, face
        return records(RAY, *source, self.wall[stub], wires[stub], 2 * stub, 2 * stub + 2), stub


class Choices:
    """For each end of each wire, the clean ports that it could take. The first is the cheapest."""

    def __init__(self, design: LayerDesign, space: Space, sketch: Sketch, gauge: ClearanceHull) -> None:
        self.design, self.sketch, mesh = design, sketch, sketch.mesh
        self._feet = np.array([walk[[0, -1]] for walk in sketch.walks]).ravel()
        # Not the owners of the feet: where a device hides a pad, a foot may lie on a wall of that device.
        self._pads = np.array([link.pads for link in sketch.links]).ravel()
        widths = np.array([link.width for link in sketch.links])
        offers = [offer for wire in range(len(widths)) for offer in self._offers(space, wire)]
        end = np.repeat(np.arange(len(offers)), [len(ports) for ports, _ in offers])
        port, cost = (np.concatenate(column) for column in zip(*offers))
        wall = walls_behind(mesh, port)
        rings, owners = mesh.ring[mesh.rim_place], mesh.edge["owner"]
        usable = (wall >= 0) & (rings[wall] == rings[self._feet[end]]) & (owners[wall] == owners[self._feet[end]])
        # Wires that share a pad keep their walls, and so their order round it.
        usable &= (wall == self._feet[end]) | (np.bincount(self._pads)[self._pads[end]] == 1)
        self.all, end, cost = Stubs(port[usable].view(ACCESS_POINT), wall[usable]), end[usable], cost[usable]
        cost += _foreign_rim(mesh, self._feet[end], self.all.wall)

        if len(end) and (strands := strands_of(sketch, mesh.middles[self._feet])):
            # Lack of room only adds to a cost. So each end's cheapest port is tried, and then those that could beat it.
            spokes, order = Spokes(mesh, strands, gauge, widths), np.lexsort([cost, end])
            cheapest = order[np.searchsorted(end[order], end)]
            first = np.unique(cheapest)
            cost[first] += self._lack_of_room(spokes, first, end[first] // 2)
            rivals = np.setdiff1d(np.flatnonzero(cost <= cost[cheapest]), first)
            cost[rivals] += self._lack_of_room(spokes, rivals, end[rivals] // 2)
        self._rows = np.lexsort([cost, end])
        self._first = np.searchsorted(end[self._rows], np.arange(len(offers) + 1))

    @property
    def shut(self) -> list[int]:
        """The pads that have no port."""
        return self._pads[np.diff(self._first) == 0].tolist()

    def chosen(self) -> tuple[Sketch, Stubs]:
        """The sketch with its feet moved to the ports."""
        rows = self._rows[self._first[:-1]]
        mesh, walks = self.sketch.mesh, []
        for walk, (start, end) in zip(self.sketch.walks, self.all.wall[rows].reshape(-1, 2).tolist()):
            walks.append(backward(mesh, self._moved(backward(mesh, self._moved(walk, start)), end)))
        return Sketch(mesh, self.sketch.links, walks), Stubs(self.all.port[rows], self.all.wall[rows])

    @cached_property
    def _barriers_before(self) -> Ints:
        """A running count along the rim: of each wall's tail, where another ring touches it, and then of the wall."""
        mesh, barriers = self.sketch.mesh, np.zeros((len(self.sketch.mesh.rim), 2), int)
        barriers[mesh.after, 0] = mesh.leaving_walls()[following(mesh.rim)] != mesh.rim[mesh.after]
        barriers[:, 1] = np.isin(mesh.rim, self._feet) + 1 * np.isin(mesh.edge["owner"][mesh.rim], (FENCE, SLIT))
        return np.append(0, np.cumsum(barriers))

    def _lack_of_room(self, spokes: Spokes, rows: Ints, wires: Ints) -> Floats:
        """What it adds to the cost of these ports."""
        stubs, gauge = Stubs(self.all.port[rows], self.all.wall[rows]), spokes.gauge
        # A small pad straight ahead would lie between the rays that fan out.
        rays, stub = stubs.rays(gauge, wires, spokes.widths[wires].astype(int), inward=2 * np.pi / gauge.sides)
        spare, pitch = np.full(len(rows), np.inf), self.design.pitch(self.design.width)
        np.minimum.at(spare, stub, spokes.cast(rays, stubs.lines.reshape(-1, 2), keep=False)["spare"])
        return np.maximum(_ROOMY * pitch - spare, 0) + _CRAMPED * np.maximum(-spare - 2 * gauge.reserve - 1, 0)

    def _moved(self, walk: Ints, wall: int) -> Ints:
        """The walk from another wall of its first pad, by the shorter of the ways round that pad."""
        mesh, ways = self.sketch.mesh, []
        if wall == walk[0]:
            return walk
        places, before = mesh.rim_place, self._barriers_before
        first, last = np.searchsorted(mesh.ring, mesh.ring[places[wall]] + np.array([0, 1]))
        for start, goal in ((wall, int(walk[0])), (int(walk[0]), wall)):
            round_the_end = (before[2 * last] - before[2 * first]) * (places[goal] < places[start])
            ways.append((before[2 * places[goal] + 1] - before[2 * places[start] + 2] + round_the_end, start, goal))
        moved = []
        for _, start, goal in (way for way in ways if way[0] == min(ways)[0]):
            steps = np.array(along_walls(mesh, start, goal), int)
            moved.append(joined(mesh, np.append(wall, steps if start == wall else backward(mesh, steps)), walk[1:]))
        return moved[0] if len(moved) == 1 else min(moved, key=lambda walk: length_of(thin_line(mesh, walk)))

    def _offers(self, space: Space, wire: int) -> list[tuple[Records, Floats]]:
        """Each end's ports, with what it costs to get from there to where the wire first bends."""
        design, link = self.design, self.sketch.links[wire]
        line, offers = thin_line(self.sketch.mesh, self.sketch.walks[wire]), []
        line[[0, -1]] = design.centres(link.pads)
        for pad, onward in zip(link.pads, (line[1:], line[-2::-1])):
            beyond = ~shapely.dwithin(design.pads[pad].shape, shapely.points(onward), link.width / 2)
            ports, cost = self._ports(space, pad, link.width, onward[np.append(beyond[:-1], True).argmax()])
            best = np.argsort(cost, kind="stable")[:_MOST_CHOICES]
            offers.append((ports[best], cost[best]))
        return offers

    def _ports(self, space: Space, pad: int, width: float, target: Floats) -> tuple[Records, Floats]:
        design, rules, gates = self.design, self.design.rules, all_access_edges(self.design, space, pad, width)
        in_line = np.clip(target[1] * gates["dx"] - target[0] * gates["dy"], gates["low"], gates["high"])
        offsets = np.concatenate([in_line, (gates["low"] + gates["high"]) / 2, gates["low"], gates["high"]])
        rows, offsets = np.reshape(sorted(set(zip(cycle(range(len(gates))), offsets.tolist()))), (-1, 2)).T
        gates, ports, cost = gates[rows.astype(int)], [], []
        for reach in reaches(design, width):
            ends = gates["level"] + (np.maximum(reach, gates["straight"]) if reach > 0 else reach)
            port, clean = access_points_at(space, gates, offsets, width, ends)
            way = target - columns(port, "stub_x stub_y")
            turn = np.abs(np.angle(way @ (1, 1j) / (gates["dx"] + 1j * gates["dy"])))
            price = span(MODES[rules.angles], *way.T) + max(reach, 0) + design.pitch(width) * turn
            # A wire that sets out the wrong way must come back round its pad.
            price += np.maximum(turn - np.pi / 2, 0) * np.sqrt(design.pads[pad].shape.area)
            ports.append(port[clean])
            cost.append((price + gates["price"] + OBLIQUE * (port["buried"] - port["hidden"]))[clean])
        return np.concatenate(ports), np.concatenate(cost)


def _foreign_rim(mesh: Mesh, walls: Ints, others: Ints) -> Floats:
    """The length of other obstacles' outline that a foot must go round to move between two walls of its pad."""
    lengths, owners = np.hypot(*np.subtract(*mesh.ends(mesh.rim)).T), mesh.edge["owner"][mesh.rim]
    kinds = np.unique(mesh.ring + 1j * owners, return_inverse=True)[1]
    order, own_before = np.argsort(kinds, kind="stable"), np.empty(len(kinds))
    own_before[order] = np.cumsum(lengths[order])
    foreign_before = np.cumsum(lengths) - own_before
    one, other = mesh.rim_place[walls], mesh.rim_place[others]
    whole = np.bincount(mesh.ring, lengths)[mesh.ring[one]] - np.bincount(kinds, lengths)[kinds[one]]
    between = np.abs(foreign_before[one] - foreign_before[other])
    return np.minimum(between, whole - between)


def thin_line(mesh: Mesh, walk: Ints) -> Points:
    """The taut line of a wire without width, between the middles of its feet."""
    return taut_line(mesh, walk[1:-1], np.arange(len(walk)), mesh.middles[walk[:: len(walk) - 1]], 1, NO_SPOKES)


def reaches(design: LayerDesign, width: float) -> list[float]:
    """Stubs are as short as allowed, or cross the whole apron of a device."""
    return [-np.inf, *{design.clearance_from(blocks) + 1.5 * width + 4 for blocks in design.blocks if blocks.is_device}]
