"""The constraints that keep outlines apart: each holds one point off one edge, along their present shortest line.

Two outlines that are apart can only meet where a point of one reaches an edge of the other. So a step that keeps all
such constraints is legal, whatever its size. Nearly all hold by themselves, and so they are added lazily: first those
of the gaps that are narrow now, and then those that a trial step would break.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from router.model.arrays import Floats, Ints, Mask, Vectors
from router.shape.constraints import HOLDING_PRICE, RULE_PRICE
from router.shape.gap_rules import GapRules, Needs
from router.shape.gaps import GAP_TOLERANCE, GapMeter, Gaps
from router.shape.linearized import Linearized
from router.shape.outlines import NO_VERTEX
from router.shape.program import Batch, Program, Tier
from router.shape.scene import Scene
from router.shape.sweep import Sweep
from router.shape.wire_geometry import WireGeometry
from router.skeleton.directions import is_exactly_on_an_axis
from router.skeleton.skeleton import rounding_reserve

# The rounding reserve is worth some length, but not distorting a wire that cannot have it.
_RESERVE_PRICE = 300
# Where leads widen, the whole reserve is worth so many widths of length, since a long run that swings gains many
# times what it takes from the reserve.
_RESERVE_WORTH_BESIDE_LEADS = 25
# The reserve always yields before a rule does.
_MAX_RESERVE_PRICE = RULE_PRICE / 3
# What a stretch without any of its spread costs, as a multiple of its length.
_CROWDING_PRICE = 3
# In spreads: even a single point counts as a crowded stretch of this length.
_SHORTEST_CROWDED_STRETCH = 10
# Each point gets constraints for so many of its nearest edges at a time. Others are likely to be hidden behind those.
_NEAREST_EDGES = 2
# A step has gone too far where a gap ends up below the first share of what it had or needs, less the second share of
# the greatest penetration. Tuned; a point that stays within this is still found, and brought back by the next step.
_OVERSHOOT_GAP_SHARE = 0.5
_OVERSHOOT_PENETRATION_SHARE = 0.8


class Forces(NamedTuple):
    """The forces with which gaps push on wires: each on one `segment`, at a `point`."""

    segment: Ints
    point: Vectors
    force: Vectors


class Clearances:
    """The gaps of one scene, and their constraints in one program.

    Unless it `seeks_spread`, each gap only keeps as much of the spread as it has.
    """

    def __init__(self, scene: Scene, seeks_spread: bool = True) -> None:
        self.scene = scene
        self.rules = GapRules(scene, seeks_spread)
        self._outlines = scene.outlines
        self._seeks_spread = seeks_spread
        self._meter = GapMeter(scene)
        self._sweep = Sweep(scene)
        # All gaps that any trial step came near, and those among them that have constraints.
        self._seen_gaps = list[tuple[Gaps, Needs]]()
        self._constrained = list[tuple[Gaps, Batch]]()
        self._constrained_gap_keys = np.empty(0, int)
        self._constrained_feature_keys = np.empty(0, int)

    # Before the program is solved.

    def narrow_gaps(self, is_active_wire: Mask | None = None) -> Gaps:
        """The gaps that are about to bind, beside all vias and beside these wires, or beside all."""
        is_asked = self.scene.is_moving
        if is_active_wire is not None:
            is_asked = is_asked & self._outlines.by_point(self.scene.geometry.by_vertex(is_active_wire), default=True)
        return self._meter.measure(*self._sweep.find_near(is_asked))

    def worst_shortfall(self, gaps: Gaps) -> float:
        """The most by which a gap falls short of its rule and reserve."""
        return float((self.rules.needs(gaps).safe_distance - gaps.distance).max(initial=0))

    def crowding_prices(self, gaps: Gaps) -> Floats:
        """For each segment: the extra price of a unit of its length, if it lacks spread at both of its ends."""
        geometry = self.scene.geometry
        needs = self.rules.needs(gaps)
        missing_spread = np.clip(needs.wanted_distance - gaps.distance, 0, needs.spread)
        missing_share = missing_spread / max(self.scene.design.rules.spread, 1)
        # The last entry collects the points that have no vertex.
        by_vertex = np.zeros(geometry.vertex_count + 1)
        np.maximum.at(by_vertex, self._outlines.vertex[gaps.point], missing_share)
        return np.asarray(_CROWDING_PRICE * np.minimum(by_vertex[:-1], by_vertex[geometry.next_vertex]))

    def jammed_runs(self, gaps: Gaps) -> Mask:
        """Which runs lie along an axis with no room for a reserve on either side. Once slanted, they would need one."""
        geometry = self.scene.geometry
        side_size = self.scene.side_size
        full_reserve = rounding_reserve(self.scene.design)
        needs = self.rules.needs(gaps)
        tight = gaps[(needs.reserve < full_reserve) & (gaps.distance < needs.rule + full_reserve)]
        points = np.concatenate([tight.point, tight.edge, self._outlines.head[tight.edge]])
        points = points[points < 2 * side_size]
        sides = points // side_size
        vertices = self._outlines.vertex[points]
        is_tight_side = np.zeros((2, len(geometry.headings)), bool)
        is_tight_side[sides, geometry.run[vertices]] = True
        is_tight_side[sides, geometry.run_before[vertices]] = True
        return np.asarray(is_tight_side.all(axis=0) & is_exactly_on_an_axis(geometry.headings))

    # Adding constraints.

    def constrain(self, program: Program, gaps: Gaps) -> None:
        """Add the first constraints, for the `narrow_gaps`."""
        self._seen_gaps.append((gaps, self.rules.needs(gaps)))
        self._add_constraints(program, gaps, gaps.distance)

    def constrain_broken(self, program: Program, step: Floats) -> bool:
        """Add constraints for gaps that this trial step would make too narrow. Returns whether there were any."""
        moves = self.scene.points.jacobian.times(step)
        margins = self.scene.margins.after(step)
        gaps = self._meter.measure(*self._sweep.try_step(moves, margins))
        needs = self.rules.needs(gaps)
        self._seen_gaps.append((gaps, needs))
        distances = gaps.distance + self.rules.gains(gaps, needs, moves, margins)
        is_broken = distances < np.minimum(needs.safe_distance, gaps.distance) - GAP_TOLERANCE
        is_crowded = distances < needs.wanted_distance - GAP_TOLERANCE

        candidates = np.flatnonzero(is_broken | is_crowded)
        candidates = candidates[~np.isin(self._gap_keys(gaps[candidates]), self._constrained_gap_keys)]
        is_chosen = is_broken[candidates]
        if not is_chosen.all():
            # A gap that only lacks spread gets a constraint if its two features have none yet.
            is_new_feature = ~np.isin(self._feature_keys(gaps[candidates]), self._constrained_feature_keys)
            is_chosen |= is_new_feature & _are_nearest(gaps)[candidates]
        chosen = candidates[is_chosen]
        if not len(chosen):
            return False
        self._add_constraints(program, gaps[chosen], distances[chosen])
        return True

    def _add_constraints(self, program: Program, gaps: Gaps, distances: Floats) -> None:
        """Constrain one gap for each two features: of those nearest to their points, that with the least distance."""
        nearest = np.flatnonzero(_are_nearest(gaps))
        nearest = nearest[np.argsort(distances[nearest], kind="stable")]
        _, first_of_features = np.unique(self._feature_keys(gaps[nearest]), return_index=True)
        gaps = gaps[nearest[first_of_features]]
        needs = self.rules.needs(gaps)
        batch = program.add_constraints(self._slack(gaps, needs), self._tiers(gaps, needs))
        self._constrained.append((gaps, batch))
        self._constrained_gap_keys = np.append(self._constrained_gap_keys, self._gap_keys(gaps))
        self._constrained_feature_keys = np.append(self._constrained_feature_keys, self._feature_keys(gaps))

    def _slack(self, gaps: Gaps, needs: Needs) -> Linearized:
        """Each gap's distance, less all that it wants."""
        points = self.scene.points
        heads = self._outlines.head[gaps.edge]
        across = points[gaps.point] - points[gaps.edge] * (1 - gaps.fraction) - points[heads] * gaps.fraction
        opening = across.along(gaps.direction)
        if self.rules.has_growing_gaps:
            margins = self.scene.margins
            both_margins = margins[gaps.point] + margins.interpolate(gaps.edge, heads, gaps.fraction)
            opening -= both_margins.only_where(needs.grows)
        # Only the derivatives of `opening` count. Its value is replaced by the present slack.
        return opening + (gaps.distance - opening.value - needs.rule - needs.reserve - needs.spread)

    def _tiers(self, gaps: Gaps, needs: Needs) -> list[Tier]:
        """A gap gives up its spread first. It may lack its reserve and its rule only as far as it does now."""
        design = self.scene.design
        spread_prices = self._spread_prices(gaps, needs)
        reserve_price: float = _RESERVE_PRICE
        if self.scene.geometry.may_widen.any():
            worth = _RESERVE_WORTH_BESIDE_LEADS * design.width / rounding_reserve(design)
            reserve_price = min(max(worth, _RESERVE_PRICE), _MAX_RESERVE_PRICE)
        # Tiers fill in the order of their prices, so the reserve must not be cheaper than the spread.
        reserve_prices = np.maximum(reserve_price, np.where(needs.spread > 0, spread_prices, 0))
        return [
            Tier(needs.spread, spread_prices),
            Tier(np.clip(needs.safe_distance - gaps.distance, 0, needs.reserve), reserve_prices),
            Tier(np.maximum(needs.rule - gaps.distance, 0), RULE_PRICE),
        ]

    def _spread_prices(self, gaps: Gaps, needs: Needs) -> Floats:
        """The price of a unit of missing spread, which goes with the length of the stretch that a gap stands for."""
        points = self.scene.points.value
        heads = self._outlines.head
        edge_lengths = np.abs(points[heads] - points)
        lengths_at_points = edge_lengths + np.bincount(heads, edge_lengths, len(edge_lengths))
        stretches = np.minimum(edge_lengths[gaps.edge], lengths_at_points[gaps.point])
        # A gap that wants only a sliver of the spread must not get a huge price, which HiGHS could not handle.
        spreads = np.maximum(needs.spread, max(self.scene.design.rules.spread / 2, 1))
        prices = _CROWDING_PRICE * (stretches / spreads + _SHORTEST_CROWDED_STRETCH)
        return prices if self._seeks_spread else np.minimum(prices, HOLDING_PRICE)

    def _gap_keys(self, gaps: Gaps) -> Ints:
        """A number that is the same for the same point and edge."""
        return gaps.point * len(self.scene.points) + gaps.edge

    def _feature_keys(self, gaps: Gaps) -> Ints:
        """A number that is the same for all gaps from the points of one feature to the edges of another."""
        feature = self._outlines.feature
        return feature[gaps.point] * len(self.scene.points) + feature[gaps.edge]

    # After the program is solved.

    def overshot_vertices(self, moved: WireGeometry) -> Ints:
        """The vertices at which the true result of the last step, or of a part of it, takes an outline too far."""
        outlines = self._outlines
        max_penetration = self._meter.max_penetration
        gaps = Gaps.concatenate([gaps for gaps, _ in self._seen_gaps])
        gaps = gaps[outlines.net[gaps.point] != outlines.net[gaps.edge]]
        points = self.scene.true_points(moved)
        tails = points[gaps.edge]
        edges = points[outlines.head[gaps.edge]] - tails
        # An edge that has become short, or has turned round, tells nothing about the sides.
        is_long = (edges * (1j * outlines.normal[gaps.edge]).conj()).real > max_penetration
        # In this frame the edge runs from 0 to 1, and its shape lies above it.
        local = (points[gaps.point] - tails) / np.where(is_long, edges, 1)
        is_beside = is_long & (local.real > 0) & (local.real < 1)
        distances = -local.imag * np.abs(edges)
        promised = np.minimum(gaps.distance, self.rules.plain_spacings(gaps))
        limits = _OVERSHOOT_GAP_SHARE * promised - _OVERSHOOT_PENETRATION_SHARE * max_penetration
        return self._vertices_of(gaps[is_beside & (distances < limits)])

    def repaired_vertices(self, step: Floats, tolerance: float) -> Ints:
        """The vertices at which the step opens a gap that lacks its rule or its reserve."""
        too_narrow = [gaps[needs.safe_distance - gaps.distance > tolerance] for gaps, needs in self._seen_gaps]
        gaps = Gaps.concatenate(too_narrow)
        needs = self.rules.needs(gaps)
        gains = self.rules.gains(gaps, needs, self.scene.points.jacobian.times(step), self.scene.margins.after(step))
        return self._vertices_of(gaps[np.minimum(gains, needs.safe_distance - gaps.distance) > tolerance])

    def forces(self, dual_values: Callable[[Batch], Floats]) -> Forces:
        """The dual value of each gap pushes on its point, and the opposite way on its edge."""
        gaps = Gaps.concatenate([gaps for gaps, _ in self._constrained])
        on_points = gaps.direction * np.concatenate([dual_values(batch) for _, batch in self._constrained])
        vertex = self._outlines.vertex
        # The edges of a left side run backward, so the segment starts at the lesser of an edge's two vertices.
        edge_segments = np.minimum(vertex[gaps.edge], vertex[self._outlines.head[gaps.edge]])
        gap_points = self.scene.points.value[gaps.point]
        segments = np.append(vertex[gaps.point], edge_segments)
        points = np.append(gap_points, gap_points - gaps.distance * gaps.direction)
        forces = np.append(on_points, -on_points)
        is_on_wire = (segments != NO_VERTEX) & (forces != 0)
        return Forces(segments[is_on_wire], points[is_on_wire], forces[is_on_wire])

    def _vertices_of(self, gaps: Gaps) -> Ints:
        vertices = self._outlines.vertex[np.append(gaps.point, gaps.edge)]
        return vertices[vertices != NO_VERTEX]


def _are_nearest(gaps: Gaps) -> Mask:
    """Which gaps are among the `_NEAREST_EDGES` narrowest of their point. They must be sorted by their points."""
    is_nearest = np.zeros(len(gaps), bool)
    if not len(gaps):
        return is_nearest
    starts_group = np.diff(gaps.point, prepend=-1) > 0
    group_starts = np.flatnonzero(starts_group)
    group = np.cumsum(starts_group) - 1
    remaining = gaps.distance.copy()
    for _ in range(_NEAREST_EDGES):
        narrowest = np.flatnonzero(remaining == np.minimum.reduceat(remaining, group_starts)[group])
        # Of equally narrow ones, the first counts.
        narrowest = narrowest[np.diff(group[narrowest], prepend=-1) > 0]
        is_nearest[narrowest] = True
        remaining[narrowest] = np.inf
    return is_nearest
