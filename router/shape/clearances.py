"""The rows that keep outlines apart: each holds one point off one edge, along their present shortest line.

Two outlines that are apart can only meet where a point of one reaches an edge of the other. So a step that keeps all
such rows is legal, whatever its size. Nearly all hold by themselves, and only those that a step would break are added.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import NamedTuple

import numpy as np
import shapely

from router.model.arrays import Floats, Ints, Mask, Vectors
from router.shape.constraints import HOLDING, RULE, reserve_of
from router.shape.figure import Figure
from router.shape.program import Program, Tier, Wanted
from router.shape.rims import NO_NET, OVERLAP, THIN, Obstacles
from router.shape.sweep import Sweep

# Edges that meet at 85 degrees or more are a corner. One degree more leaves room for rounding.
_FACING = np.cos(np.radians(86))
# The reserve for rounding is worth some length, but not distorting a wire that cannot have it.
# Where leads widen, it is worth so many widths of length, since a long run that swings gains many times
# what it takes from the reserve.
_RESERVE_PRICE, _RESERVE_WORTH = 300, 25
# What a crowded stretch costs, as a share of its length. Even a point counts as a stretch of some spreads.
_CROWDING, _SHORTEST_CROWD = 3, 10
_NEAREST = 2
# The tangent within which a corner counts as beside an edge. That takes a twentieth from its gap at most.
_ABREAST = 0.3
_HAIR = 1e-2
# Of the outer width.
_THIN = 0.5


@dataclass(frozen=True, eq=False)
class Pairs:
    """A point and an edge. The point lies `gap` from the place at `share` of the edge, in the direction `way`.

    It `is_closest` if no other edge of that net is nearer to the point. Only those ask for more spread: the others
    would count one gap twice, and could be met by sliding along it.
    Those of one sweep are in the order of their points.
    """

    point: Ints
    edge: Ints
    share: Floats
    way: Vectors
    gap: Floats
    is_closest: Mask

    @classmethod
    def joined(cls, parts: Sequence["Pairs"]) -> "Pairs":
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    def __getitem__(self, rows: Ints | Mask) -> "Pairs":
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        return Pairs(*(column[rows] for column in vars(self).values()))


class Crowding(NamedTuple):
    """The gaps that have no room to spare. `knots` has a row each for the point, and for the tail and head of the edge.

    It is -1 at an obstacle or a landing. `nets` has a row for either side.
    Gaps `between_wires` have no obstacle.
    """

    knots: Ints
    nets: Ints
    between_wires: Mask
    holds_thin: Mask
    lacks_spread: Mask


class Clearances:
    """Unless it `seeks_spread`, each gap only keeps as much of the spread as it has."""

    def __init__(self, figure: Figure, obstacles: Obstacles, seeks_spread: bool = True) -> None:
        self._seeks_spread = seeks_spread
        self.figure, self.obstacles, self.design = figure, obstacles, figure.design
        self.points, self.rims, self._exits = obstacles.around(figure)
        self._moving = len(self.points) - len(obstacles.points)
        self._is_own = np.arange(len(self.points)) < self._moving
        self._is_outside = np.zeros(len(self.points), bool)
        if (overlap := self.design.stack.overlap) is not None:
            self._is_outside = ~shapely.contains_xy(overlap, self.points.value.real, self.points.value.imag)
            self._is_outside[self._moving - len(self._exits.edge) : self._moving] = True
        self._added, self._spread, self._swept = np.empty(0, int), np.empty(0, int), list[Pairs]()
        is_wide = (figure.half.value > figure.thin_half[figure.wire] + _HAIR) & ~figure.has_steps
        self._may_shift = np.append(is_wide | figure.is_on_a_loop, False)[self.rims.knot]
        self._rows = list[tuple[Pairs, Wanted]]()
        self._margins = obstacles.margins(figure, self._exits)
        self._has_margins = self.design.rules.gap_ratio > 0 and bool((figure.widest_half > figure.thin_half).any())
        self._sweep = Sweep(self.points.value, self._margins.value, self.rims, figure.design)
        # A step of a run that swings is right only to first order, so a point may have to come back through an edge.
        self._slop = self.design.width / 4
        # Where arcs overlap, the outline runs backward and only seems to face itself.
        is_folded = figure.straight.value < -self._slop
        self._is_folded = np.append(is_folded | np.roll(is_folded, 1), False)[self.rims.knot]

    def nearest(self, is_moving: Mask) -> Pairs:
        """The pairs that are about to bind, among the wires that `is_moving` lists."""
        return self._with_a_rule(
            *self._sweep.near(np.append(is_moving[self.figure.wire], True)[self.rims.knot] & self._is_own)
        )

    def lack(self, pairs: Pairs) -> float:
        """The most by which a gap falls short of its rule and reserve."""
        needed, reserve, _ = self._needs(pairs)
        return float((needed + reserve - pairs.gap).max(initial=0))

    def crowding_prices(self, pairs: Pairs) -> Floats:
        """For each piece: what a unit of its length costs, if it lacks the spread at both its ends."""
        needed, reserve, spread = self._needs(pairs)
        lack = np.clip(needed + reserve + spread - pairs.gap, 0, spread) / max(self.design.rules.spread, 1)
        at_knots = np.zeros(len(self.figure.wire) + 1)
        np.maximum.at(at_knots, self.rims.knot[pairs.point], lack)
        return np.asarray(_CROWDING * np.minimum(at_knots[:-1], at_knots[self.figure.onward]))

    def jammed_runs(self, pairs: Pairs) -> Mask:
        """Those along an axis with no reserve on either side. Once slanted, they would need one."""
        figure, count = self.figure, self.figure.facets.sum()
        needed, reserve, _ = self._needs(pairs)
        tight = pairs[(reserve < reserve_of(self.design)) & (pairs.gap < needed + reserve_of(self.design))]
        points = np.concatenate([tight.point, tight.edge, self.rims.head[tight.edge]])
        sides, knots = points[points < 2 * count] // count, self.rims.knot[points[points < 2 * count]]
        is_held = np.zeros((2, len(figure.headings)), bool)
        is_held[sides, figure.tail[knots]] = is_held[sides, figure.tail[knots] - figure.is_bend[knots]] = True
        return np.asarray(is_held.all(axis=0) & (np.abs(figure.headings.real * figure.headings.imag) < 1e-12))

    def add(self, program: Program, pairs: Pairs) -> None:
        self._swept.append(pairs)
        self._add(program, pairs, pairs.gap)

    def add_broken(self, program: Program, step: Floats) -> bool:
        """Whether there were any."""
        moves, margins = self.points.slopes.times(step), self._margins.after(step)
        self._swept.append(pairs := self._with_a_rule(*self._sweep.along(moves, margins)))
        gaps = pairs.gap + self._gains(pairs, moves, margins)
        needed, reserve, spread = self._needs(pairs)
        is_broken = gaps < np.minimum(needed + reserve, pairs.gap) - _HAIR
        is_crowded = gaps < needed + reserve + spread - _HAIR
        rows = np.flatnonzero(is_broken | is_crowded)
        rows = rows[~np.isin(self._keys(pairs[rows]), self._added)]
        is_chosen = is_broken[rows]
        if not is_chosen.all():
            is_chosen |= ~np.isin(self._parts(pairs[rows]), self._spread) & self._are_nearest(pairs)[rows]
        if len(rows := rows[is_chosen]):
            self._add(program, pairs[rows], gaps[rows])
        return len(rows) > 0

    def overshot(self, moved: Figure) -> Ints:
        """The knots at which the true result of the last step, or of a part of it, takes an outline too far."""
        moving = self._exits.added_to(self.obstacles.moving_points(moved, self.figure.facets))
        points = np.concatenate([moving.value, self.obstacles.points])
        pairs = Pairs.joined(self._swept)
        pairs = pairs[~self._are_of_one_net(pairs.point, pairs.edge)]
        tails, heads = points[pairs.edge], points[self.rims.head[pairs.edge]]
        steps = heads - tails
        is_long = (steps * (1j * self.rims.normal[pairs.edge]).conj()).real > self._slop
        offsets = (points[pairs.point] - tails) / np.where(is_long, steps, 1)
        is_beside = is_long & (offsets.real > 0) & (offsets.real < 1)
        gaps, floor = -offsets.imag * np.abs(steps), np.minimum(pairs.gap, self._spacings(pairs))
        return self._knots(pairs[is_beside & (gaps < 0.5 * floor - 0.8 * self._slop)])

    def mended_by(self, step: Floats, play: float) -> Ints:
        """The knots at which the step brings a gap nearer to its rule."""
        pairs = Pairs.joined(self._swept)
        needed, reserve, _ = self._needs(pairs)
        gains = self._gains(pairs, self.points.slopes.times(step), self._margins.after(step))
        return self._knots(pairs[np.minimum(gains, needed + reserve - pairs.gap) > play])

    def forces(self) -> tuple[Ints, Vectors, Vectors]:
        """Once the program is solved: the knot whose piece each gap pushes, the place, and the force."""
        pairs = Pairs.joined([pairs for pairs, _ in self._rows])
        forces = pairs.way * np.concatenate([wanted.duals() for _, wanted in self._rows])
        knot, places = self.rims.knot, self.points.value[pairs.point]
        knots = np.append(knot[pairs.point], np.minimum(knot[pairs.edge], knot[self.rims.head[pairs.edge]]))
        places, forces = np.append(places, places - pairs.gap * pairs.way), np.append(forces, -forces)
        is_load = (knots >= 0) & (forces != 0)
        return knots[is_load], places[is_load], forces[is_load]

    def crowding(self) -> Crowding:
        pairs, figure = self._with_a_rule(*self._sweep.near(self._is_own)), self.figure
        pairs = pairs[~self._are_of_one_net(pairs.point, pairs.edge)]
        needed, reserve, spread = self._needs(pairs)
        knots = self.rims.knot[np.array([pairs.point, pairs.edge, self.rims.head[pairs.edge]])]
        is_thin = np.append(figure.half.value < _THIN * figure.widest_half[figure.wire], False)[knots].any(axis=0)
        is_touching = pairs.gap < needed + spread + 2 * reserve + 1
        lacks_spread = (pairs.gap < needed + 0.95 * spread) & (spread > 0)
        is_moving = np.maximum(pairs.point, pairs.edge) < self._moving
        nets = self.rims.net[np.array([pairs.point, pairs.edge])]
        masks = np.array([is_moving, is_thin, lacks_spread])[:, is_touching]
        return Crowding(knots[:, is_touching], nets[:, is_touching], masks[0], masks[1], masks[2])

    def _with_a_rule(self, point: Ints, edge: Ints) -> Pairs:
        rims, places = self.rims, self.points.value
        # No rule holds a point that lies well behind an edge. On round pads, that is every second pair.
        is_ahead = ((places[point] - places[edge]) * rims.normal[edge].conj()).real > -max(self._slop, _HAIR)
        point, edge = point[is_ahead], edge[is_ahead]
        if len(self.design.by_layer) > 1 or self.design.corridors or self.design.stack.overlap or self.design.thin_in:
            may_meet = self._may_meet(point, edge)
            point, edge = point[may_meet], edge[may_meet]
        normal = rims.normal[edge]
        # Along the edge, and outward from it.
        offset = (places[point] - places[edge]) * normal.conj()
        along, out = offset.imag, offset.real
        length = ((places[rims.head[edge]] - places[edge]) * normal.conj()).imag
        beyond = along - np.clip(along, 0, np.maximum(length, 0))
        # A point that has come through a hollow corner lies beyond the ends of both its edges.
        corner = np.where(beyond < 0, edge, rims.head[edge])
        is_hollow = (rims.normal[corner] * rims.behind[corner].conj()).imag < -1e-9
        beyond = np.where(np.abs(beyond) < np.where(is_hollow & (out < 0), self._slop, _HAIR), 0, beyond)
        if self.design.rules.spread:
            # Between two corners that are all but abreast, a row would ask for a long slide in place of a short step.
            is_legal = out > np.maximum(rims.clearance[point], rims.clearance[edge]) - _HAIR
            beyond = np.where(is_legal & (np.abs(beyond) < _ABREAST * out), 0, beyond)
        gap = np.where(beyond == 0, out, np.hypot(out, beyond))
        way = normal * np.where(beyond == 0, 1, (out + 1j * beyond) / np.maximum(gap, 1e-9))
        pairs = Pairs(point, edge, np.clip(along / np.maximum(length, 1e-9), 0, 1), way, gap, np.ones(len(gap), bool))
        has_rule = self._are_of_one_net(point, edge)
        own, other = np.flatnonzero(has_rule), np.flatnonzero(~has_rule)
        has_rule[own] = self._are_notches(point[own], edge[own], way[own]) & (out[own] > _HAIR)
        has_rule[other] = self._are_gaps(point[other], edge[other], way[other])
        has_rule &= out > np.where((beyond == 0) & ~rims.is_tip[point], -self._slop, -_HAIR)
        return self._with_the_closest(pairs[has_rule]) if self.design.rules.spread else pairs[has_rule]

    def _with_the_closest(self, pairs: Pairs) -> Pairs:
        keys, group = np.unique(pairs.point * len(self.points) + self.rims.net[pairs.edge], return_inverse=True)
        least = np.full(len(keys), np.inf)
        np.minimum.at(least, group, pairs.gap)
        return replace(pairs, is_closest=pairs.gap <= least[group] + _HAIR)

    def _are_notches(self, point: Ints, edge: Ints, way: Vectors) -> Mask:
        """For pairs of one net."""
        rims, figure = self.rims, self.figure
        outward, away, faces = rims.normal[edge].conj(), way.conj(), np.zeros(len(point), bool)
        for side in rims.normal[point], rims.behind[point]:
            faces |= ((side * outward).real < -_FACING) & ((side * away).real < -1e-6)
        # Across a jog, a wire's two sides face each other through its own metal.
        is_across = point // figure.facets.sum() + edge // figure.facets.sum() == 1
        is_across &= (np.abs(rims.knot[point] - rims.knot[edge]) <= 2) & figure.is_bend[rims.knot[point]]
        return faces & ~(is_across | rims.is_tip[point] | self._is_folded[point] | self._is_folded[edge])

    def _are_gaps(self, point: Ints, edge: Ints, way: Vectors) -> Mask:
        """For pairs of two nets."""
        rims = self.rims
        ahead, behind = rims.normal[point], rims.behind[point]
        is_gap: Mask = ((ahead * behind.conj()).imag > -1e-9) | rims.may_bulge[point]
        is_gap &= ((ahead + behind) * way.conj()).real < 0.5
        for one, other in (point, edge), (edge, point):
            is_gap &= (rims.open_to[one] != rims.net[other]) | (rims.net[other] == NO_NET)
        return is_gap

    def _may_meet(self, point: Ints, edge: Ints) -> Mask:
        """Some pairs keep apart even on different levels. Obstacles have rims of their own on each."""
        rims, is_outside, levels = self.rims, self._is_outside, self.rims.level
        are_wires = (np.maximum(point, edge) < self._moving) & ~self._are_of_one_net(point, edge)
        are_wires &= rims.is_metal[point] & rims.is_metal[edge]
        is_in_the_open = is_outside[point] | (is_outside[edge] & is_outside[rims.head[edge]])
        may_meet: Mask = (levels[point] == levels[edge]) | (are_wires & is_in_the_open)
        may_meet |= (levels[edge] == OVERLAP) & (point < self._moving) & ~is_outside[point]
        if self.design.thin_in:
            figure = self.figure
            may_be_wide = np.append(~figure.stays_thin & (figure.widest_half > figure.thin_half)[figure.wire], False)
            may_be_wide = may_be_wide[rims.knot]
            may_meet |= (levels[edge] == THIN) & may_be_wide[point]
            may_meet |= (levels[point] == THIN) & may_be_wide[edge] & may_be_wide[rims.head[edge]]
        for one, other in ((point, edge), (edge, point)) if self.design.corridors else ():
            may_meet &= (rims.corridor[one] < 0) | (rims.corridor[one] == self.obstacles.corridor[rims.net[other]])
        return may_meet

    def _are_of_one_net(self, point: Ints, edge: Ints) -> Mask:
        return np.asarray(self.rims.net[point] == self.rims.net[edge])

    def _spacings(self, pairs: Pairs) -> Floats:
        """What the rules ask between thin wires."""
        rims = self.rims
        still = np.maximum(pairs.point, pairs.edge)
        is_still = still >= self._moving
        needed = np.where(
            is_still, rims.clearance[still], np.maximum(rims.clearance[pairs.point], rims.clearance[pairs.edge])
        )
        # A net's own spacing holds toward all that has no clearance of its own, but not toward its partner.
        usual, moving = self.obstacles.spacings[np.maximum(rims.level[still], 0)], np.minimum(pairs.point, pairs.edge)
        needed = np.maximum(
            needed, self.obstacles.own_spacing[rims.net[moving]] * (rims.is_metal[still] | (needed == usual))
        )
        off_keep_out = np.maximum(
            rims.clearance[still] + self.obstacles.section_reach[rims.net[moving]],
            self.obstacles.cladding_margin[rims.net[moving]],
        )
        needed = np.maximum(needed, off_keep_out * rims.is_keep_out[still])
        are_partners = self.obstacles.partner[rims.net[moving]] == rims.net[still]
        needed = np.where(are_partners, usual, needed)
        is_across = ~is_still & (rims.level[pairs.point] != rims.level[pairs.edge])
        needed = np.maximum(needed, self.design.stack.spacing * is_across)
        return np.where(rims.level[still] == THIN, 0.0, needed)

    def _grown(self, pairs: Pairs, spacings: Floats) -> tuple[Floats, Mask]:
        """The spacing with the margins of both leads, and which pairs have yet to reach the gap of their pads."""
        rims, spacings, is_growing = self.rims, spacings.copy(), np.zeros(len(pairs.gap), bool)
        if not self._has_margins:
            return spacings, is_growing
        nets, others = rims.net[pairs.point], rims.net[pairs.edge]
        are_leads = (np.minimum(rims.knot[pairs.point], rims.knot[pairs.edge]) >= 0) & (nets != others)
        own = np.flatnonzero(are_leads & (self.obstacles.partner[nets] != others))
        grown = spacings[own] + self._both(self._margins.value, pairs[own])
        enough = np.maximum(self.obstacles.pad_gaps.between(nets[own], others[own]), spacings[own])
        spacings[own], is_growing[own] = np.minimum(grown, enough), grown < enough - 1
        is_kept = np.maximum(pairs.point, pairs.edge) >= self._moving + self.obstacles.first_kept
        spacings[is_kept] += self._both(self._margins.value, pairs[is_kept])
        is_growing[is_kept] = True
        return spacings, is_growing

    def _both(self, margins: Floats, pairs: Pairs) -> Floats:
        on_edge = margins[pairs.edge] * (1 - pairs.share) + margins[self.rims.head[pairs.edge]] * pairs.share
        return np.asarray(margins[pairs.point] + on_edge)

    def _gains(self, pairs: Pairs, moves: Vectors, margins: Floats) -> Floats:
        """By how much each gap opens beyond its need, if the points move so and get these margins."""
        gains = (self._offsets(moves, pairs) / pairs.way).real
        if self._has_margins:
            gains -= self._both(margins - self._margins.value, pairs) * self._grown(pairs, self._spacings(pairs))[1]
        return gains

    def _needs(self, pairs: Pairs) -> tuple[Floats, Floats, Floats]:
        """The rule, the reserve for rounding beyond it, and the spread beyond both."""
        rims, rules, spacings = self.rims, self.design.rules, self._spacings(pairs)
        needed = self._grown(pairs, spacings)[0]
        still, moving = np.maximum(pairs.point, pairs.edge), np.minimum(pairs.point, pairs.edge)
        is_still = still >= self._moving
        are_partners = self.obstacles.partner[rims.net[moving]] == rims.net[still]
        # Sides along an axis are rounded alike, which keeps every gap of whole grid steps.
        is_square = np.abs(pairs.way.real * pairs.way.imag) < 1e-12
        is_square &= np.any([np.abs(own[pairs.point] + pairs.way) < 1e-9 for own in (rims.normal, rims.behind)], 0) | (
            pairs.point >= self._moving
        )
        # But the sides of a wedge are rounded outward, and a loop may be raised to trim its net's length.
        is_square &= ~self._may_shift[[pairs.point, pairs.edge, rims.head[pairs.edge]]].any(axis=0)
        level = np.where(
            is_still, (self.points.value[still] / pairs.way).real * np.where(still == pairs.edge, 1, -1), 0
        )
        exact = np.ceil((level + spacings) / rules.snap - 1e-6) * rules.snap - level - spacings
        reserve = np.where(is_square, np.maximum(exact, 0), reserve_of(self.design) * (2 - is_still))
        spreads = rims.is_metal[still] & ~are_partners & ~self._are_of_one_net(pairs.point, pairs.edge)
        wanted = np.minimum(rules.spread, np.where(pairs.is_closest & self._seeks_spread, np.inf, pairs.gap - reserve))
        return needed, reserve, spreads * np.maximum(wanted - needed, 0.0)

    def _offsets(self, points: Vectors, pairs: Pairs) -> Vectors:
        return (
            points[pairs.point]
            - points[pairs.edge] * (1 - pairs.share)
            - points[self.rims.head[pairs.edge]] * pairs.share
        )

    def _knots(self, pairs: Pairs) -> Ints:
        knots = self.rims.knot[np.append(pairs.point, pairs.edge)]
        return knots[knots >= 0]

    def _keys(self, pairs: Pairs) -> Ints:
        return pairs.point * len(self.points) + pairs.edge

    def _parts(self, pairs: Pairs) -> Ints:
        return self.rims.part[pairs.point] * len(self.points) + self.rims.part[pairs.edge]

    def _are_nearest(self, pairs: Pairs) -> Mask:
        """Which pairs are among the nearest few for their point. Others are likely to be hidden behind those."""
        gaps, is_nearest = pairs.gap.copy(), np.zeros(len(pairs.gap), bool)
        is_first = np.diff(pairs.point, prepend=-1) > 0
        firsts, group = np.flatnonzero(is_first), np.cumsum(is_first) - 1
        for _ in range(_NEAREST * bool(len(gaps))):
            least = np.flatnonzero(gaps == np.minimum.reduceat(gaps, firsts)[group])
            least = least[np.diff(group[least], prepend=-1) > 0]
            gaps[least], is_nearest[least] = np.inf, True
        return is_nearest

    def _add(self, program: Program, pairs: Pairs, gaps: Floats) -> None:
        """Of the nearest pairs between each two parts, the one with the least of `gaps`."""
        nearest = np.flatnonzero(self._are_nearest(pairs))
        nearest = nearest[np.argsort(gaps[nearest], kind="stable")]
        pairs = pairs[nearest[np.unique(self._parts(pairs[nearest]), return_index=True)[1]]]
        needed, reserve, spread = self._needs(pairs)
        heads, places = self.rims.head[pairs.edge], self.points.value
        offsets = (
            self.points[pairs.point] - self.points[pairs.edge] * (1 - pairs.share) - self.points[heads] * pairs.share
        )
        sides = np.abs(places[self.rims.head] - places)
        stretch = np.minimum(sides[pairs.edge], (sides + np.bincount(self.rims.head, sides, len(sides)))[pairs.point])
        # A row that only holds a sliver of the spread must not get a huge price, which HiGHS could not handle.
        whole = np.maximum(spread, max(self.design.rules.spread / 2, 1))
        crowding = _CROWDING * (stretch / whole + _SHORTEST_CROWD)
        crowding = crowding if self._seeks_spread else np.minimum(crowding, HOLDING)
        worth = _RESERVE_WORTH * self.design.width / reserve_of(self.design) * self.figure.may_widen.any()
        price = np.clip(worth, _RESERVE_PRICE, RULE / 3)
        tiers = [
            Tier(spread, crowding),
            Tier(np.clip(needed + reserve - pairs.gap, 0, reserve), np.maximum(price, crowding * (spread > 0))),
            Tier(np.maximum(needed - pairs.gap, 0), RULE),
        ]
        gap = offsets.along(pairs.way)
        if self._has_margins:
            margins = self._margins
            on_edge = margins[pairs.edge] * (1 - pairs.share) + margins[heads] * pairs.share
            gap -= (margins[pairs.point] + on_edge) * self._grown(pairs, self._spacings(pairs))[1]
        self._rows.append((pairs, program.want(gap + (pairs.gap - gap.value - needed - reserve - spread), tiers)))
        self._added, self._spread = (
            np.append(self._added, self._keys(pairs)),
            np.append(self._spread, self._parts(pairs)),
        )
