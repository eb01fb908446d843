"""All skeletons side by side in flat arrays, and their geometry as a function of one vector of variables.

The variables are, in database units: each corner's x and y, and each via's; how far the head of each free run swings
aside; each arc's radius; how far each station slides; and each half width. A *piece* leads from a knot to the next.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from router.model.arrays import Floats, Ints, Mask, Vectors
from router.model.design import LayerDesign
from router.shape.dual import Dual
from router.skeleton.anchors import OnVia
from router.skeleton.skeleton import SHARP, Skeleton, has_steps, junctions_of

# Below the promised 6 degrees, to leave room for rounding.
FACET = np.radians(5)


class Figure:
    """Arrays by corner also hold the run that leaves it, and those by knot the piece. A wire's last has the one before.

    Attributes:
        layers: For each wire, the number of its layer. `net`, `thin_half` and `widest_half` are by wire too.
        is_on_a_loop: For each knot, whether it is at the top of a meander's loop.
        stays_thin: For each knot, whether its lead has yet to leave the shapes in which it may not widen.
        least_radius: For each knot, that of its net. So are `spacing` and `has_steps`.
        tail: For each knot, the corner at which its run starts.
        level: For each knot, its half width's number. Knots of a stretch of even width share one.
        junctions: Rows of a branch's last knot, and the piece that it ends on.
    """

    def __init__(self, design: LayerDesign, skeletons: Sequence[Skeleton], vias: Vectors) -> None:
        self.design, self.skeletons, self.vias = design, skeletons, vias
        numbers = {net: at for at, net in enumerate(design.nets)}
        self.net = np.array([numbers[own.wire.connection.net] for own in skeletons])
        self.thin_half = np.array([own.thin_half for own in skeletons], float)
        self.widest_half = np.array([own.widest_half for own in skeletons], float)
        self.layers = np.array([design.stack.layers.index(own.wire.layer) for own in skeletons])
        self.first_corner = np.cumsum([0, *(len(own.corners) for own in skeletons)])
        self.first_knot = np.cumsum([0, *(len(own.knots) for own in skeletons)])
        self.corners = np.concatenate([own.corners for own in skeletons])
        self.headings = np.concatenate([np.append(own.headings, own.headings[-1]) for own in skeletons])
        self.is_free = np.concatenate([np.append(own.is_free, False) for own in skeletons])
        self.lengths = np.concatenate([np.append(own.lengths, 0) for own in skeletons])
        self.wire = np.repeat(np.arange(len(skeletons)), np.diff(self.first_knot))
        self.least_radius = np.array([own.design.rules.bend_radius for own in skeletons])[self.wire]
        self.spacing = np.array([own.design.spacing for own in skeletons])[self.wire]
        self.has_steps = np.array([has_steps(own.design) for own in skeletons])[self.wire]
        places = np.concatenate([own.knots for own in skeletons])
        self.tail, self.share = self.first_corner[self.wire] + places.astype(int), places % 1
        self.is_first, self.is_last = np.diff(self.wire, prepend=-1) > 0, np.diff(self.wire, append=len(skeletons)) > 0
        first_wide = self.first_knot[:-1] + [own.thin_pieces for own in skeletons]
        self.stays_thin = np.arange(len(self.wire)) < first_wide[self.wire]
        tops = [at + np.r_[top] for at, own in zip(self.first_corner, skeletons) for top in own.loop_tops]
        self.is_on_a_loop = np.isin(self.tail, np.concatenate([[], *tops]))
        self.is_bend = (self.share == 0) & ~self.is_first & ~self.is_last
        self.is_shoulder = (np.diff(places, append=-1) == 0) & ~self.is_last
        self.junctions = np.array(
            [
                (self.first_knot[number + end] - end, self._piece_at(host, place))
                for number, end, host, place in junctions_of(skeletons)
            ],
            int,
        ).reshape(-1, 2)
        self._turns = np.concatenate([own.turns for own in skeletons])[self.tail] * self.is_bend
        self._radii = np.concatenate([own.radii for own in skeletons])[self.tail] * self.is_bend
        self.is_sharp = (np.abs(self._turns) > SHARP) & (self._radii == 0)
        self.may_widen = self._may_widen()
        self.level = np.cumsum(self.is_first | np.roll(self.may_widen, 1)) - 1
        halves = np.concatenate([own.halves for own in skeletons])
        self.halves = np.minimum.reduceat(halves, np.flatnonzero(np.diff(self.level, prepend=-1)))
        self._station = np.where(self.share > 0, np.cumsum((self.share > 0) & ~np.roll(self.is_shoulder, 1)) - 1, -1)

        places_, arcs = len(self.corners) + len(vias), self.is_bend & (self.least_radius > 0)
        counts = places_, places_, self.is_free.sum(), arcs.sum(), self._station.max() + 1, len(self.halves)
        self.count = int(sum(counts))
        self.xs, self.ys, self.swings, self.arcs, self.slides, self.widths = np.split(
            np.arange(self.count), np.cumsum(counts)[:-1]
        )
        self._swing_of, self._arc_of = _numbered(self.is_free, self.swings), _numbered(arcs, self.arcs)
        self.levers = np.maximum(self.lengths, design.rules.snap)

    @cached_property
    def owners(self) -> Ints:
        """The wire of each variable. That of a via is the first that ends on it."""
        by_corner = np.repeat(np.arange(len(self.skeletons)), np.diff(self.first_corner))
        ends = [(own.via, at) for at, one in enumerate(self.skeletons) for own in one.anchors if isinstance(own, OnVia)]
        by_place = np.append(by_corner, [dict(ends[::-1]).get(via, 0) for via in range(len(self.vias))])
        stations, levels = np.zeros(len(self.slides) + 1, int), np.zeros(len(self.widths), int)
        stations[self._station], levels[self.level] = self.wire, self.wire
        parts = by_place, by_place, by_corner[self.is_free], self.wire[self._arc_of >= 0], stations[:-1], levels
        return np.concatenate(parts).astype(int)

    @cached_property
    def leads_on_vias(self) -> list[tuple[int, int, int]]:
        """The via, the layer's number and the knot of each end there that may widen."""
        return [
            (anchor.via, self.layers[number], self.first_knot[number + end] - end)
            for number, own in enumerate(self.skeletons)
            for end, anchor in enumerate(own.anchors)
            if own.widens and isinstance(anchor, OnVia)
        ]

    @cached_property
    def point(self) -> Dual:
        """The corners, and then the vias."""
        places = np.concatenate([self.corners, self.vias])
        return Dual.of(places.real, self.xs) + Dual.of(places.imag, self.ys) * 1j

    @cached_property
    def swing(self) -> Dual:
        """For each run, how far it turns."""
        return Dual.of(0.0, self._swing_of) * (1 / self.levers)

    @cached_property
    def heading(self) -> Dual:
        """Of each piece."""
        return (self.swing.turn() * self.headings)[self.tail]

    @cached_property
    def turn(self) -> Dual:
        """At each knot."""
        return (self.swing[self.tail] - self.swing[self.tail - self.is_bend]) + self._turns

    @cached_property
    def sense(self) -> Floats:
        return np.where(self._turns < 0, -1.0, 1.0)

    @cached_property
    def radius(self) -> Dual:
        return Dual.of(self._radii, self._arc_of)

    @cached_property
    def half(self) -> Dual:
        return Dual.of(self.halves, self.widths)[self.level]

    @cached_property
    def centre(self) -> Dual:
        """Of each knot."""
        tails, heads = self.point[self.tail], self.point[self.tail + (self.share > 0)]
        slides = Dual.of(0.0, np.append(self.slides, -1)[self._station])
        return tails + (heads - tails) * self.share + slides * self.headings[self.tail]

    @cached_property
    def tangent(self) -> Dual:
        """Of half the turn at each knot, with its sign."""
        return (self.turn * 0.5).tan()

    @cached_property
    def mitre(self) -> Dual:
        """What each corner takes from the left side of a piece beside it, and gives to the right."""
        return self.half * self.tangent

    @cached_property
    def shift(self) -> Dual:
        """The mitres at both ends of each piece."""
        return self.mitre + self.mitre[self.onward]

    @cached_property
    def reach(self) -> Dual:
        """From each corner to the ends of its arc."""
        return self.radius * self.tangent * self.sense

    @cached_property
    def onward(self) -> Ints:
        """The knot at the end of each piece."""
        return np.arange(len(self.wire)) + ~self.is_last

    @cached_property
    def straight(self) -> Dual:
        """Each piece's length between its arcs."""
        span = (self.centre[self.onward] - self.centre).along(self.headings[self.tail])
        return span - self.reach - self.reach[self.onward]

    @cached_property
    def facets(self) -> Ints:
        """How many corners stand for each knot's arc. Wider arcs have more, so that none passes for a straight run."""
        widening = np.maximum(self._radii / np.maximum(self.least_radius, 1), 1)
        # The facets of two lanes must lie side by side, or corners would jut into their gap.
        widening[np.array([bool(own.wire.connection.net.net_class.pair) for own in self.skeletons])[self.wire]] = 1
        return np.maximum(np.ceil(np.abs(self._turns) * widening / FACET - 1e-3), 1).astype(int) ** (self._radii > 0)

    def polylines(self, facets: Ints) -> tuple[Ints, Dual, Dual]:
        """For each corner of the centre lines: its knot, its point, and the way to its left side for each half width.

        An arc's facets touch it from outside. So a plain mitre is an arc of one facet.
        """
        knot = np.repeat(np.arange(len(facets)), facets)
        share = (np.arange(len(knot)) - (np.cumsum(facets) - facets)[knot] + 0.5) / facets[knot]
        before = self.heading[np.arange(len(facets)) - self.is_bend]
        inward = before * self.radius * (1j * self.sense)
        middle, turn = self.centre - before * self.reach + inward, self.turn[knot]
        mitre = (turn * share).turn() * (turn * (0.5 / facets[knot])).secant()
        return knot, middle[knot] - inward[knot] * mitre, before[knot] * mitre * 1j

    def moved(self, step: Floats) -> "Figure":
        places, skeletons = self.point.after(step), []
        radii, halves = np.zeros(len(self.corners)), self.half.after(step)
        radii[self.tail[self.is_bend]] = self.radius.after(step)[self.is_bend]
        spans = np.diff(places[: len(self.corners)], append=0)
        lengths = np.maximum(np.abs(spans), 1e-9)
        headings = np.where(self.is_free & (lengths > self.design.rules.snap), spans / lengths, self.headings)
        along = ((self.centre.after(step) - places[self.tail]) / headings[self.tail]).real
        shares = np.where(self.share > 0, np.clip(along / lengths[self.tail], 1e-6, 1 - 1e-6), 0)
        for number, own in enumerate(self.skeletons):
            corners, knots = (slice(*firsts[number : number + 2]) for firsts in (self.first_corner, self.first_knot))
            skeletons.append(
                replace(
                    own,
                    corners=places[corners],
                    headings=headings[corners][:-1],
                    radii=radii[corners],
                    knots=np.maximum.accumulate(own.knots // 1 + shares[knots]),
                    halves=halves[knots],
                )
            )
        return Figure(self.design, skeletons, places[len(self.corners) :])

    def _piece_at(self, number: int, place: float) -> int:
        return int(self.first_knot[number] + np.searchsorted(self.skeletons[number].knots, place, "right") - 1)

    def _may_widen(self) -> Mask:
        """Which pieces may be wider at their ends than at their starts."""
        widens = np.array([own.widens for own in self.skeletons])
        is_even = self.is_first | self.is_last | self.is_sharp | np.roll(self.is_sharp, -1)
        is_even[self.junctions[:, 1]] = True
        # Round a pad's tip, the sides go on straight until they meet it. So they do into a landing or a wire.
        is_even[self.first_knot[1:] - 2] |= np.array([own.ends_evenly for own in self.skeletons])
        return np.where(self.has_steps, self.is_shoulder, widens[self.wire] & ~is_even) & ~self.stays_thin


def _numbered(mask: Mask, columns: Ints) -> Ints:
    numbers = np.full(len(mask), -1)
    numbers[mask] = columns
    return numbers
