"""Measure the room beside a run, which tells where an edit is worth making."""

from typing import NamedTuple

import numpy as np
import shapely

from router.model.arrays import Floats, Ints, Mask
from router.shape.outlines import NO_CORRIDOR, NO_VERTEX, line_strings
from router.shape.scene import Scene
from router.skeleton.skeleton import Skeleton

# In pitches at the full width and the wanted gap: how far to look for the edge of a crowd.
_WIDEST_CROWD = 12
# As a share of what a lead has gained in width: less room than this beside it is not worth a bend.
_NEGLIGIBLE_ROOM = 0.5


class Headroom(NamedTuple):
    """For each place of a loop, how high it could rise before it came too near to an obstacle, or to a wire."""

    to_obstacles: Floats
    to_wires: Floats


class Crowd(NamedTuple):
    """For each place on one side of a run: how many wires follow closely there, and the room beyond the last."""

    wire_count: Ints
    room: Floats


class Surroundings:
    """A spatial index of all edges of a scene."""

    def __init__(self, scene: Scene) -> None:
        self._geometry = scene.geometry
        self._outlines = scene.outlines
        self._is_wire_edge = scene.outlines.vertex != NO_VERTEX
        self._tails = scene.points.value
        self._heads = self._tails[scene.outlines.head]
        self._edge_tree = shapely.STRtree(line_strings(self._tails, self._heads))

    def headroom(self, wire: int, run: int, side: int, distances: Floats, loop_width: float, limit: float) -> Headroom:
        """For loops that start at these distances along a run. The room up to obstacles is at most `limit`.

        That up to wires is at most twice as much, since a loop may take only half of it.
        """
        skeleton = self._geometry.skeletons[wire]
        view = skeleton.view
        heading = skeleton.headings[run]
        half_width = skeleton.half_widths.max()
        up = 1j * side * heading
        margin = half_width + view.spacing
        # Each loop is probed by a box that stands just clear of the wire's own side.
        spans = np.column_stack([distances - margin, distances + loop_width + margin])
        bases = skeleton.corners[run] + heading * spans + up * (half_width + view.rules.snap)
        box_corners = np.column_stack([bases, bases[:, ::-1] + up * (2 * limit + view.spacing)])
        boxes = shapely.polygons(np.stack([box_corners.real, box_corners.imag], axis=2))

        box, edge = self._find_edges(wire, boxes)
        edges_inside = shapely.intersection(self._edge_tree.geometries[edge], boxes[box])
        base_lines = shapely.linestrings(bases.real, bases.imag)
        heights = shapely.distance(base_lines[box], edges_inside) - self._outlines.clearance[edge]
        is_wire = self._is_wire_edge[edge]
        to_obstacles = np.full(len(distances), limit, float)
        to_wires = np.full(len(distances), 2 * limit, float)
        # An edge that only grazes a box can have an empty intersection, at the distance NaN, which `fmin` ignores.
        np.fmin.at(to_obstacles, box[~is_wire], heights[~is_wire])
        np.fmin.at(to_wires, box[is_wire], heights[is_wire])
        return Headroom(np.maximum(to_obstacles, 0), np.maximum(to_wires, 0))

    def crowds(self, wire: int, run: int, distances: Floats, wanted_gap: float) -> tuple[Crowd, Crowd]:
        """To the left and to the right of these places on a run. A crowd ends at the first gap of the wanted size."""
        skeleton = self._geometry.skeletons[wire]
        heading = skeleton.headings[run]
        count = len(distances)
        ray_length = _WIDEST_CROWD * (2 * skeleton.max_half_width + wanted_gap)
        origins = np.tile(skeleton.corners[run] + heading * distances, 2)
        directions = np.repeat([1j, -1j], count) * heading
        ray, edge = self._find_edges(wire, line_strings(origins, origins + directions * ray_length))

        # In the frame of its ray, an edge is hit where it crosses the real axis.
        tails = (self._tails[edge] - origins[ray]) / directions[ray]
        heads = (self._heads[edge] - origins[ray]) / directions[ray]
        vectors = heads - tails
        depths = tails.real - tails.imag * vectors.real / np.where(vectors.imag == 0, 1, vectors.imag)

        wire_counts = np.zeros(2 * count, int)
        rooms = np.zeros(2 * count)
        for index in range(2 * count):
            hits = np.flatnonzero(ray == index)
            hits = hits[np.argsort(depths[hits])]
            gaps, ends_at_wire = _gaps_along_ray(skeleton, depths[hits], self._is_wire_edge[edge[hits]], ray_length)
            first_open_gap = np.argmin(ends_at_wire & (gaps < wanted_gap))
            wire_counts[index] = first_open_gap
            rooms[index] = gaps[first_open_gap] - skeleton.view.spacing
        return Crowd(wire_counts[:count], rooms[:count]), Crowd(wire_counts[count:], rooms[count:])

    def _find_edges(self, wire: int, probes: shapely.Geometry) -> tuple[Ints, Ints]:
        """Each probe with each edge that it meets, if that edge is in this wire's way."""
        geometry = self._geometry
        probe, edge = self._edge_tree.query(probes, "intersects")
        is_in_the_way = self._outlines.layer[edge] == geometry.wire_layer[wire]
        if geometry.design.stack.overlap is not None:
            is_in_the_way |= self._is_wire_edge[edge]
        corridor = geometry.skeletons[wire].net.net_class.corridor
        is_in_the_way &= np.isin(self._outlines.corridor[edge], (NO_CORRIDOR, corridor))
        return probe[is_in_the_way], edge[is_in_the_way]


def _gaps_along_ray(skeleton: Skeleton, depths: Floats, is_wire: Mask, ray_length: float) -> tuple[Floats, Mask]:
    """The usable size of each gap, and whether it ends at a wire. The last gap ends with the ray.

    The ray starts on the skeleton's centre line. So it leaves metal at its first hit, and enters metal at its second.
    """
    # The wire's other side lies as far behind the origin as the first hit lies ahead.
    other_side = -depths[0] if len(depths) else 0.0
    # A ray that ends in metal gets a last gap of no size.
    ray_ends = [ray_length] if len(depths) % 2 else [ray_length, ray_length]
    stretches = np.diff(np.concatenate([[other_side], depths, ray_ends]))
    metal_widths = stretches[:-1:2]
    # Beside a wide lead, a gap counts for less.
    width_gains = np.maximum(metal_widths - skeleton.wire.width, 0)
    gaps = stretches[1::2] - width_gains * (skeleton.view.rules.gap_ratio + _NEGLIGIBLE_ROOM)
    return gaps, np.append(is_wire[1::2], False)
