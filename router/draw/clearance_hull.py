"""Ways to measure the room for wires, by a polygon that suits their angles."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from router.geometry.mesh import HAIR
from router.geometry.plane import SLIVER, directions
from router.geometry.space import Space
from router.model.arrays import Floats, Ints
from router.model.design import LayerDesign

# Rounding a slanted wire's centre line and its sides moves each side by less than this, in grid steps.
_ROUNDING = 2.75


class ClearanceHull(NamedTuple):
    """A polygon's faces. Lines along face f lie on multiples of `stride[f]`, and `reserve` is kept for rounding."""

    normal: Floats
    stride: Floats
    reserve: float
    spacing: float
    phase: float
    is_exact_on_axes: bool = False

    @property
    def sides(self) -> int:
        return len(self.stride)

    def exact_on_axes(self, snap: int) -> "ClearanceHull":
        """Without a reserve along the axes, for pins that stand just a pitch apart."""
        normals = directions(self.sides)
        strides = np.where(normals.all(axis=1), self.stride, snap)
        return self._replace(normal=normals, stride=strides, phase=0.0, is_exact_on_axes=True)

    def pitches(self, widths: Ints) -> Floats:
        """The room that wires of these widths take, each with its spacing."""
        stride = self.stride[0]
        return 2 * (np.ceil(widths / 2 / stride) * stride + self.reserve) + math.ceil(self.spacing / stride) * stride

    def rooms(self, gaps: Floats, clearances: Floats, design: LayerDesign) -> Floats:
        """The room that gaps, given as vectors, offer to such pitches."""
        levels = gaps @ self.normal.T
        rooms = levels.max(axis=1, initial=0) + 2 * HAIR - clearances + self.spacing
        if design.rules.angles != "45":
            return rooms
        # Rounding to the grid takes more room across a diagonal than across an axis.
        rounding = 2.2 * design.rules.snap + 0.7
        return np.where(
            levels.argmax(axis=1) % 2, (rooms - rounding) / (1 + rounding / design.pitch(design.width)), rooms
        )

    def faces_within(self, start: Floats, size: Floats) -> tuple[Ints, Ints]:
        """For cones of normals, each cone's number once for each corner that it touches, and that corner's face."""
        low, high = ((start + size * end - self.phase) * self.sides / (2 * np.pi) for end in (0, 1))
        first = np.floor(low + 1e-7).astype(int)
        counts = np.maximum(np.ceil(high - 1e-7).astype(int) - first, 0)
        cone = np.repeat(np.arange(len(first)), counts)
        return cone, (first[cone] + np.arange(len(cone)) - (np.cumsum(counts) - counts)[cone]) % self.sides


def clearance_hull_for(design: LayerDesign, sides: int, phase: float = 0) -> ClearanceHull:
    rules = design.rules
    if rules.angles != "any":
        normals = directions(sides)
        return ClearanceHull(normals, rules.snap * np.abs(normals).max(axis=1), 0.0, float(design.spacing), 0.0, False)
    turned = directions(sides) @ (1, 1j) * np.exp(1j * phase)
    normals = np.column_stack([turned.real, turned.imag])
    return ClearanceHull(
        normals, np.full(sides, 1e-3), _ROUNDING * rules.snap, float(design.spacing), float(phase), False
    )


def clearance_hulls_for(design: LayerDesign, phase: float | None = None) -> Iterator[tuple[LayerDesign, ClearanceHull]]:
    """Ways to measure room, by the bends that they cause. Wires at fewer angles need no reserve for rounding."""
    rules = design.rules
    if phase is None:
        phase = main_direction(design) if rules.angles == "any" else 0
    if rules.angles == "any":
        yield from ((design, clearance_hull_for(design, sides, phase)) for sides in (8, 16))
    if rules.angles != "90":
        yield design.at_angles("45"), clearance_hull_for(design.at_angles("45"), 8)
    if rules.angles == "any":
        # A finer polygon would have faces that rounding can turn round.
        finest = 2 * np.pi * design.pitch(design.width) / (SLIVER * rules.snap)
        yield from ((design, clearance_hull_for(design, sides, phase)) for sides in (32, 128) if sides <= finest)
    yield design.at_angles("90"), clearance_hull_for(design.at_angles("90"), 4)


def main_direction(design: LayerDesign) -> float:
    """The bearing, up to right angles, that most of the length of the layout's edges has."""
    steps = np.diff(Space(design).solids()[:, :4].reshape(-1, 2, 2), axis=1)[:, 0] @ (1, 1j)
    weight = np.minimum(np.abs(steps), 50 * design.pitch(design.widest))
    folded = (steps / np.abs(steps)) ** 4
    bins = np.rint(np.angle(folded) * 50).astype(int) % 314
    near = np.abs(np.angle(folded / folded[bins == np.bincount(bins, weight).argmax()][0])) < 0.02
    bearing = float(np.angle((folded * np.abs(steps) ** 2)[near].sum()) / 4)
    return bearing * (abs(bearing) > 1e-6)
