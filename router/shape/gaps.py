"""A *gap* lies between one point of an outline and one edge. Measure gaps, and drop those that no rule covers."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from router.model.arrays import Floats, Ints, Mask, Vectors
from router.shape.outlines import NO_CORRIDOR, NO_NET, OVERLAP_LAYER, THIN_LAYER
from router.shape.scene import Scene
from router.shape.wire_arrays import of_previous

GAP_TOLERANCE = 1e-2
"""In database units: distances that differ by less are equal. It is well above the tolerance of HiGHS."""

# In the layer's widths: how deep a point may lie behind an edge, and still be brought back through it.
_MAX_PENETRATION = 1 / 4
# Edges that meet at 85 degrees or more are a corner, and no notch. One degree more leaves room for rounding.
_FACING_COSINE = np.cos(np.radians(86))
# The tangent within which a point beyond an edge's end counts as beside the edge. That takes at most a twentieth from
# its distance.
_ABREAST_TANGENT = 0.3
# The sum of a point's two normals may have this much along the direction away from the edge. With more, the point is
# on the far side of its own shape.
_MAX_FACING_AWAY = 0.5
# The two sides of a jog belong to vertices that are at most so far apart.
_VERTICES_ACROSS_A_JOG = 2


@dataclass(frozen=True, eq=False)
class Gaps:
    """Arrays with an entry for each gap. Those from one search are sorted by their points.

    Attributes:
        point, edge: Indices into the scene.
        fraction: How far along the edge its nearest point lies.
        direction: The unit vector from there to the point.
        distance: Along that direction. It is negative if the point has come through the edge.
        is_closest: Whether no other edge of the same net is nearer to the point. Only such gaps ask for more spread:
            the others would count one gap twice, and could be met by sliding along it.
    """

    point: Ints
    edge: Ints
    fraction: Floats
    direction: Vectors
    distance: Floats
    is_closest: Mask

    @classmethod
    def concatenate(cls, parts: Sequence["Gaps"]) -> "Gaps":
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))

    def __len__(self) -> int:
        return len(self.point)

    def __getitem__(self, chosen: Ints | Mask) -> "Gaps":
        # NumPy would otherwise search a mask again for each of the arrays.
        indices = np.flatnonzero(chosen) if chosen.dtype == bool else chosen
        return Gaps(*(column[indices] for column in vars(self).values()))


class GapMeter:
    """Turns the points and edges that a sweep finds into gaps.

    Attributes:
        max_penetration: The step of a run that swings is right only to first order, so a point may end up behind an
            edge. Down to this depth it still has a gap, which brings it back.
    """

    def __init__(self, scene: Scene) -> None:
        self._scene = scene
        self._outlines = scene.outlines
        self.max_penetration = _MAX_PENETRATION * scene.design.width
        # Where arcs overlap, the outline runs backward and only seems to face itself.
        is_folded_segment = scene.geometry.straight_length.value < -self.max_penetration
        self._is_folded = scene.outlines.by_point(is_folded_segment | of_previous(is_folded_segment), default=False)

    def measure(self, point: Ints, edge: Ints) -> Gaps:
        """The gaps of those points and edges that some rule keeps apart."""
        outlines = self._outlines
        design = self._scene.design
        points = self._scene.points.value
        # No rule holds a point that lies well behind an edge. On round pads, that is every second candidate.
        heights = ((points[point] - points[edge]) * outlines.normal[edge].conj()).real
        is_in_front = heights > -max(self.max_penetration, GAP_TOLERANCE)
        point = point[is_in_front]
        edge = edge[is_in_front]
        # This test only saves time: without any of these, everything is on one layer and binds every net.
        if len(design.by_layer) > 1 or design.corridors or design.stack.overlap or design.thin_in:
            may_meet = self._may_meet(point, edge)
            point = point[may_meet]
            edge = edge[may_meet]

        gaps, heights, is_beside = self._shortest_lines(point, edge)
        is_same_net = outlines.net[point] == outlines.net[edge]
        same = np.flatnonzero(is_same_net)
        different = np.flatnonzero(~is_same_net)
        has_rule = np.empty(len(gaps), bool)
        has_rule[same] = self._are_notches(point[same], edge[same], gaps.direction[same])
        has_rule[same] &= heights[same] > GAP_TOLERANCE
        has_rule[different] = self._are_exposed(point[different], edge[different], gaps.direction[different])
        may_penetrate = is_beside & ~outlines.is_tip[point]
        has_rule &= heights > np.where(may_penetrate, -self.max_penetration, -GAP_TOLERANCE)
        gaps = gaps[has_rule]
        return self._with_closest_marked(gaps) if design.rules.spread else gaps

    def _shortest_lines(self, point: Ints, edge: Ints) -> tuple[Gaps, Floats, Mask]:
        """The gaps; each point's height above the line of its edge; and whether it counts as beside the edge."""
        outlines = self._outlines
        points = self._scene.points.value
        normal = outlines.normal[edge]
        head = outlines.head[edge]
        # In the edge's frame, the real part points out of the edge, and the imaginary part along it.
        local = (points[point] - points[edge]) * normal.conj()
        height = local.real
        along = local.imag
        edge_length = ((points[head] - points[edge]) * normal.conj()).imag
        # This is negative before the edge's start, positive beyond its end, and zero beside it.
        overhang = along - np.clip(along, 0, np.maximum(edge_length, 0))

        # A point that has come through a concave corner lies beyond the ends of both its edges.
        nearer_end = np.where(overhang < 0, edge, head)
        is_concave = (outlines.normal[nearer_end] * outlines.previous_normal[nearer_end].conj()).imag < -1e-9
        is_beside = np.abs(overhang) < np.where(is_concave & (height < 0), self.max_penetration, GAP_TOLERANCE)
        if self._scene.design.rules.spread:
            # Between two corners that are nearly abreast, the spread would ask for a long slide, and not a short step.
            is_legal = height > np.maximum(outlines.clearance[point], outlines.clearance[edge]) - GAP_TOLERANCE
            is_beside |= is_legal & (np.abs(overhang) < _ABREAST_TANGENT * height)

        distance = np.where(is_beside, height, np.hypot(height, overhang))
        direction = normal * np.where(is_beside, 1, (height + 1j * overhang) / np.maximum(distance, 1e-9))
        fraction = np.clip(along / np.maximum(edge_length, 1e-9), 0, 1)
        return Gaps(point, edge, fraction, direction, distance, np.ones(len(point), bool)), height, is_beside

    def _with_closest_marked(self, gaps: Gaps) -> Gaps:
        point_and_net = gaps.point * len(self._scene.points) + self._outlines.net[gaps.edge]
        keys, group = np.unique(point_and_net, return_inverse=True)
        least_distance = np.full(len(keys), np.inf)
        np.minimum.at(least_distance, group, gaps.distance)
        return replace(gaps, is_closest=gaps.distance <= least_distance[group] + GAP_TOLERANCE)

    def _are_notches(self, point: Ints, edge: Ints, direction: Vectors) -> Mask:
        """Within one net, the spacing holds only where two edges face each other across open space."""
        outlines = self._outlines
        edge_normal = outlines.normal[edge].conj()
        away_from_edge = direction.conj()
        faces_edge = np.zeros(len(point), bool)
        for normal in (outlines.normal[point], outlines.previous_normal[point]):
            faces_edge |= ((normal * edge_normal).real < -_FACING_COSINE) & ((normal * away_from_edge).real < -1e-6)

        # Across a jog, a wire's two sides face each other through its own metal. Side 0 is right, and side 1 is left.
        point_side = point // self._scene.side_size
        edge_side = edge // self._scene.side_size
        is_across_jog = point_side + edge_side == 1
        is_across_jog &= np.abs(outlines.vertex[point] - outlines.vertex[edge]) <= _VERTICES_ACROSS_A_JOG
        is_across_jog &= self._scene.geometry.is_bend[outlines.vertex[point]]
        return faces_edge & ~(is_across_jog | outlines.is_tip[point] | self._is_folded[point] | self._is_folded[edge])

    def _are_exposed(self, point: Ints, edge: Ints, direction: Vectors) -> Mask:
        """Between two nets, only a convex corner that is turned toward the edge can be the first to touch it."""
        outlines = self._outlines
        normal = outlines.normal[point]
        previous_normal = outlines.previous_normal[point]
        is_convex = (normal * previous_normal.conj()).imag > -1e-9
        is_exposed: Mask = is_convex | outlines.may_bulge[point]
        is_exposed &= ((normal + previous_normal) * direction.conj()).real < _MAX_FACING_AWAY
        for shape, wire in (point, edge), (edge, point):
            may_cross = (outlines.open_to[shape] == outlines.net[wire]) & (outlines.net[wire] != NO_NET)
            is_exposed &= ~may_cross
        return is_exposed

    def _may_meet(self, point: Ints, edge: Ints) -> Mask:
        """Whether the layers and corridors let a rule hold between the two. Obstacles have outlines on each layer."""
        scene = self._scene
        outlines = self._outlines
        layer = outlines.layer
        may_meet: Mask = layer[point] == layer[edge]

        # Outside the overlap, the metal of two nets keeps apart whatever its layers. Points inside it stay inside.
        is_outside = scene.is_outside_overlap
        are_wires = scene.is_moving[point] & scene.is_moving[edge] & outlines.is_metal[point] & outlines.is_metal[edge]
        are_of_two_nets = outlines.net[point] != outlines.net[edge]
        is_either_outside = is_outside[point] | (is_outside[edge] & is_outside[outlines.head[edge]])
        may_meet |= are_wires & are_of_two_nets & is_either_outside
        may_meet |= (layer[edge] == OVERLAP_LAYER) & scene.is_moving[point] & ~is_outside[point]

        if scene.design.thin_in:
            geometry = scene.geometry
            may_be_wide = outlines.by_point(~geometry.stays_thin & geometry.widens[geometry.wire], default=False)
            may_meet |= (layer[edge] == THIN_LAYER) & may_be_wide[point]
            may_meet |= (layer[point] == THIN_LAYER) & may_be_wide[edge] & may_be_wide[outlines.head[edge]]
        if scene.design.corridors:
            net_corridor = scene.obstacles.net_rules.corridor
            for shape, wire in (point, edge), (edge, point):
                corridor = outlines.corridor[shape]
                may_meet &= (corridor == NO_CORRIDOR) | (corridor == net_corridor[outlines.net[wire]])
        return may_meet
