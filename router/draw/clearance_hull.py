"""A *clearance hull* is the regular polygon by which the room for wires is measured, in place of a circle.

Wires that go round a corner follow the polygon's *faces*. More faces waste less room, but cause more bends.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from router.geometry.mesh import HAIR
from router.geometry.plane import DIAGONAL_MERGE_SHIFT, SLIVER, as_vectors, directions
from router.geometry.space import Space
from router.model.arrays import Floats, Ints, Vectors
from router.model.design import LayerDesign

# In grid steps. Rounding a slanted wire's centre line and its sides moves each side by less than this.
_RESERVE_STEPS = 2.75
# In grid steps: what rounding adds to the pitch of diagonal wires. The half width on either side and the spacing are
# each rounded up by as much as 0.71 steps.
_DIAGONAL_ROUNDING_STEPS = 2.2
# In database units. At any angle, lines along a face may lie anywhere, which a tiny stride stands for.
_FREE_STRIDE = 1e-3
# In faces. A cone that only grazes a corner of the polygon does not touch it.
_CONE_TOLERANCE = 1e-7
_COARSE_SIDES = 8, 16
_FINE_SIDES = 32, 128

# In pitches. No edge weighs more in the vote on the main direction, so a long boundary cannot outvote the pads.
_LONGEST_VOTE = 50
# The vote is on four times the bearing, in so many bins to the radian.
_BINS_PER_RADIAN = 50
_BINS = int(math.tau * _BINS_PER_RADIAN)
# In radians. A main direction below this is rounding noise on a layout along the axes.
_LEAST_BEARING = 1e-6


class ClearanceHull(NamedTuple):
    """A polygon whose faces are numbered counter-clockwise.

    Attributes:
        normal: The unit normal of each face, with shape (sides, 2). `phase` is the bearing of the first.
        stride: For each face: lines along it pass through grid points if their offset is a multiple of this.
        reserve: What each side of a wire keeps free for rounding. If the hull `is_exact_on_axes`, sides along an axis
            keep none.
        spacing: The clearance between wires.
    """

    normal: Floats
    stride: Floats
    reserve: float
    spacing: float
    phase: float
    is_exact_on_axes: bool = False

    @property
    def sides(self) -> int:
        return len(self.stride)

    def with_exact_axes(self, snap: int) -> "ClearanceHull":
        """The hull without a reserve along the axes, for pins that stand just a pitch apart."""
        normals = directions(self.sides)
        is_slanted = normals.all(axis=1)
        strides = np.where(is_slanted, self.stride, snap)
        return self._replace(normal=normals, stride=strides, phase=0.0, is_exact_on_axes=True)

    def pitches(self, widths: Ints) -> Floats:
        """The room that wires of these widths take, each with its spacing."""
        stride = self.stride[0]
        halves = np.ceil(widths / 2 / stride) * stride + self.reserve
        return 2 * halves + math.ceil(self.spacing / stride) * stride

    def room_in_gaps(self, gaps: Floats, clearances: Floats, design: LayerDesign) -> Floats:
        """The room that gaps offer to such pitches. `gaps` are vectors, and `clearances` the sums at their two ends."""
        along_normals = gaps @ self.normal.T
        rooms = along_normals.max(axis=1, initial=0) + 2 * HAIR - clearances + self.spacing
        if design.rules.angles != "45":
            return rooms
        # Rounding to the grid takes more room across a diagonal than across an axis, for each wire and once more.
        rounding = _DIAGONAL_ROUNDING_STEPS * design.rules.snap + DIAGONAL_MERGE_SHIFT
        diagonal_rooms = (rooms - rounding) / (1 + rounding / design.pitch(design.width))
        is_diagonal = along_normals.argmax(axis=1) % 2 == 1
        return np.where(is_diagonal, diagonal_rooms, rooms)

    def corner_directions(self, faces: Ints) -> Vectors:
        """The unit vector toward the corner between each of these faces and the next."""
        return as_vectors(self.normal[faces]) * np.exp(1j * np.pi / self.sides)

    def corners_within(self, cone_start: Floats, cone_size: Floats) -> tuple[Ints, Ints]:
        """The polygon's corners whose own normals overlap the given cones of normals, which are in radians.

        Returns two arrays with an entry for each such pair: the cone's index, and the face before the corner.
        """
        low = (cone_start - self.phase) * self.sides / (2 * np.pi)
        high = (cone_start + cone_size - self.phase) * self.sides / (2 * np.pi)
        first_faces = np.floor(low + _CONE_TOLERANCE).astype(int)
        counts = np.maximum(np.ceil(high - _CONE_TOLERANCE).astype(int) - first_faces, 0)
        cones = np.repeat(np.arange(len(counts)), counts)
        rank_in_cone = np.arange(len(cones)) - (np.cumsum(counts) - counts)[cones]
        return cones, (first_faces[cones] + rank_in_cone) % self.sides


def clearance_hulls_for(design: LayerDesign, phase: float | None = None) -> Iterator[tuple[LayerDesign, ClearanceHull]]:
    """The hulls to try in turn, each with the design at the angles that it needs. Those of few bends come first.

    Wires at fewer angles than the design allows are worth trying too, since they need no reserve for rounding.
    """
    rules = design.rules
    if rules.angles == "any":
        if phase is None:
            phase = _main_direction(design)
        for sides in _COARSE_SIDES:
            yield design, _hull_at_any_angle(design, sides, phase)
        yield design.at_angles("45"), _hull_on_grid(design, 8)
        # A finer polygon would have faces so short that rounding can turn them round.
        most_sides = 2 * np.pi * design.pitch(design.width) / (SLIVER * rules.snap)
        for sides in _FINE_SIDES:
            if sides <= most_sides:
                yield design, _hull_at_any_angle(design, sides, phase)
    elif rules.angles == "45":
        yield design.at_angles("45"), _hull_on_grid(design, 8)
    yield design.at_angles("90"), _hull_on_grid(design, 4)


def _hull_on_grid(design: LayerDesign, sides: int) -> ClearanceHull:
    """The square or the octagon, whose faces run through grid points."""
    normals = directions(sides)
    strides = design.rules.snap * np.abs(normals).max(axis=1)
    return ClearanceHull(normals, strides, reserve=0.0, spacing=float(design.spacing), phase=0.0)


def _hull_at_any_angle(design: LayerDesign, sides: int, phase: float) -> ClearanceHull:
    turned = as_vectors(directions(sides)) * np.exp(1j * phase)
    normals = np.column_stack([turned.real, turned.imag])
    reserve = _RESERVE_STEPS * design.rules.snap
    return ClearanceHull(normals, np.full(sides, _FREE_STRIDE), reserve, float(design.spacing), float(phase))


def _main_direction(design: LayerDesign) -> float:
    """The bearing, up to right angles, that most of the length of the layout's edges has."""
    edge_ends = Space(design).edge_table()
    edges = as_vectors(edge_ends[:, 2:4] - edge_ends[:, :2])
    lengths = np.abs(edges)
    # In the fourth power, directions that differ by right angles are the same.
    folded = (edges / lengths) ** 4
    bins = np.rint(np.angle(folded) * _BINS_PER_RADIAN).astype(int) % _BINS
    votes = np.minimum(lengths, _LONGEST_VOTE * design.pitch(design.widest))
    winner = folded[bins == np.bincount(bins, votes).argmax()][0]
    # Long edges give the most exact bearing, since the rounding of their ends matters least.
    is_near = np.abs(np.angle(folded / winner)) < 1 / _BINS_PER_RADIAN
    bearing = float(np.angle((folded * lengths**2)[is_near].sum()) / 4)
    return bearing if abs(bearing) > _LEAST_BEARING else 0.0
