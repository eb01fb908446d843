"""How wide each gap must be, and how wide it should be."""

from typing import NamedTuple

import numpy as np

from router.model.arrays import Floats, Ints, Mask, Vectors
from router.shape.gaps import GAP_TOLERANCE, Gaps
from router.shape.outlines import NO_VERTEX, THIN_LAYER
from router.shape.scene import Scene
from router.skeleton.directions import is_exactly_on_an_axis
from router.skeleton.skeleton import rounding_reserve


class Needs(NamedTuple):
    """Three amounts for each gap, which add up to the distance that it should have.

    Attributes:
        rule: What the final check asks.
        reserve: What rounding to the grid may take from the gap.
        spread: What is wanted beyond both.
        grows: Whether the rule rises as the leads on either side widen.
    """

    rule: Floats
    reserve: Floats
    spread: Floats
    grows: Mask

    @property
    def safe_distance(self) -> Floats:
        return self.rule + self.reserve

    @property
    def wanted_distance(self) -> Floats:
        return self.rule + self.reserve + self.spread


class _Sides(NamedTuple):
    """The point and the edge of each gap, sorted by what they are, and not by which is the point.

    The `first` is on a wire or a via. The `second` is on an obstacle where it `is_fixed`.
    """

    first: Ints
    second: Ints
    is_fixed: Mask


class GapRules:
    """The rules for the gaps of one scene. Unless it `seeks_spread`, a gap wants only the spread that it has."""

    def __init__(self, scene: Scene, seeks_spread: bool) -> None:
        geometry = scene.geometry
        self._scene = scene
        self._outlines = scene.outlines
        self._net_rules = scene.obstacles.net_rules
        self._seeks_spread = seeks_spread
        self.has_growing_gaps = scene.design.rules.gap_ratio > 0 and bool(geometry.widens.any())
        # The sides of a wedge are rounded outward, and a loop may be raised after rounding to trim its net's length.
        has_widened = geometry.half_width.value > geometry.by_vertex(geometry.thin_half_width) + GAP_TOLERANCE
        may_shift = (has_widened & ~geometry.has_steps) | geometry.is_on_loop_top
        self._may_shift = scene.outlines.by_point(may_shift, default=False)

    def needs(self, gaps: Gaps) -> Needs:
        sides = self._sides(gaps)
        spacings = self.plain_spacings(gaps)
        rule, grows = self._grow_with_leads(gaps, spacings)
        reserve = self._reserves(gaps, sides, spacings)

        net = self._outlines.net
        has_spread = self._outlines.is_metal[sides.second] & ~self._are_partners(sides)
        has_spread &= net[gaps.point] != net[gaps.edge]
        may_open = gaps.is_closest & self._seeks_spread
        wanted = np.minimum(self._scene.design.rules.spread, np.where(may_open, np.inf, gaps.distance - reserve))
        return Needs(rule, reserve, np.where(has_spread, np.maximum(wanted - rule, 0.0), 0.0), grows)

    def plain_spacings(self, gaps: Gaps) -> Floats:
        """What the rules ask if no lead has widened."""
        outlines = self._outlines
        net_rules = self._net_rules
        first, second, is_fixed = sides = self._sides(gaps)
        net = outlines.net[first]
        clearance = outlines.clearance[second]
        spacings = np.where(is_fixed, clearance, np.maximum(outlines.clearance[first], clearance))

        # A net's own spacing holds toward metal, and toward all that has no stated clearance.
        layer_spacing = self._scene.obstacles.layer_spacing[np.maximum(outlines.layer[second], 0)]
        has_net_spacing = outlines.is_metal[second] | (spacings == layer_spacing)
        spacings = np.where(has_net_spacing, np.maximum(spacings, net_rules.spacing[net]), spacings)

        # This is `NetClass.clearance_from_keep_out`, on arrays.
        from_keep_out = np.maximum(clearance + net_rules.section_reach[net], net_rules.cladding_margin[net])
        spacings = np.where(outlines.is_keep_out[second], np.maximum(spacings, from_keep_out), spacings)

        spacings = np.where(self._are_partners(sides), layer_spacing, spacings)
        is_between_layers = ~is_fixed & (outlines.layer[first] != outlines.layer[second])
        spacings = np.where(is_between_layers, np.maximum(spacings, self._scene.design.stack.spacing), spacings)
        return np.where(outlines.layer[second] == THIN_LAYER, 0.0, spacings)

    def gains(self, gaps: Gaps, needs: Needs, moves: Vectors, margins: Floats) -> Floats:
        """By how much each gap opens beyond its rule, if the scene's points make these moves and get these margins."""
        heads = self._outlines.head[gaps.edge]
        relative_moves = moves[gaps.point] - moves[gaps.edge] * (1 - gaps.fraction) - moves[heads] * gaps.fraction
        gains = (relative_moves / gaps.direction).real
        if self.has_growing_gaps:
            gains -= np.where(needs.grows, self._both_margins(gaps, margins - self._scene.margins.value), 0.0)
        return gains

    def _sides(self, gaps: Gaps) -> _Sides:
        # The scene lists its fixed points last, and no gap lies between two of those.
        second = np.maximum(gaps.point, gaps.edge)
        return _Sides(np.minimum(gaps.point, gaps.edge), second, second >= self._scene.moving_count)

    def _are_partners(self, sides: _Sides) -> Mask:
        """Whether the gap lies between the two nets of a coupled pair."""
        net = self._outlines.net
        return np.asarray(self._net_rules.partner[net[sides.first]] == net[sides.second])

    def _both_margins(self, gaps: Gaps, margins: Floats) -> Floats:
        heads = self._outlines.head[gaps.edge]
        on_edge = margins[gaps.edge] * (1 - gaps.fraction) + margins[heads] * gaps.fraction
        return np.asarray(margins[gaps.point] + on_edge)

    def _grow_with_leads(self, gaps: Gaps, plain_spacings: Floats) -> tuple[Floats, Mask]:
        """The spacings with the margins of both leads, and which of them would grow further with those margins."""
        grows = np.zeros(len(gaps), bool)
        if not self.has_growing_gaps:
            return plain_spacings, grows
        scene = self._scene
        outlines = self._outlines
        spacings = plain_spacings.copy()
        margins = scene.margins.value

        point_net = outlines.net[gaps.point]
        edge_net = outlines.net[gaps.edge]
        are_wires = (outlines.vertex[gaps.point] != NO_VERTEX) & (outlines.vertex[gaps.edge] != NO_VERTEX)
        are_strangers = (point_net != edge_net) & (self._net_rules.partner[point_net] != edge_net)
        between_leads = np.flatnonzero(are_wires & are_strangers)
        grown = spacings[between_leads] + self._both_margins(gaps[between_leads], margins)
        pad_distances = scene.obstacles.outer_pad_distances.between(point_net[between_leads], edge_net[between_leads])
        limits = np.maximum(pad_distances, spacings[between_leads])
        spacings[between_leads] = np.minimum(grown, limits)
        grows[between_leads] = grown < limits - 1

        # A lead of an earlier run has no net here, so no pads limit the gap from it.
        is_from_kept_lead = np.maximum(gaps.point, gaps.edge) >= scene.moving_count + scene.obstacles.first_kept_point
        spacings[is_from_kept_lead] += self._both_margins(gaps[is_from_kept_lead], margins)
        grows[is_from_kept_lead] = True
        return spacings, grows

    def _reserves(self, gaps: Gaps, sides: _Sides, spacings: Floats) -> Floats:
        """A full reserve for each side that moves, unless both sides lie along one axis.

        Such sides are rounded alike, which keeps every gap of whole grid steps. So wires can fill a channel exactly.
        """
        scene = self._scene
        outlines = self._outlines
        snap = scene.design.rules.snap
        is_point_square = ~scene.is_moving[gaps.point]
        for normals in (outlines.normal, outlines.previous_normal):
            is_point_square |= np.abs(normals[gaps.point] + gaps.direction) < 1e-9
        may_shift = self._may_shift[[gaps.point, gaps.edge, outlines.head[gaps.edge]]].any(axis=0)
        rounds_alike = is_exactly_on_an_axis(gaps.direction) & is_point_square & ~may_shift

        # An obstacle may lie off the grid. The wire's side then needs the first grid line beyond the spacing.
        toward_wire = np.where(sides.second == gaps.edge, 1, -1)
        obstacle_coordinate = (scene.points.value[sides.second] / gaps.direction).real * toward_wire
        start = np.where(sides.is_fixed, obstacle_coordinate, 0)
        to_grid_line = np.ceil((start + spacings) / snap - 1e-6) * snap - start - spacings
        moving_sides = np.where(sides.is_fixed, 1, 2)
        return np.where(rounds_alike, np.maximum(to_grid_line, 0), rounding_reserve(scene.design) * moving_sides)
