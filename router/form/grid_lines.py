"""Draw a wire whose runs all follow the axes and the diagonals, so that every corner falls exactly on the grid.

Each side of a run, and each step, is rounded as a whole line, and the corners are where those lines meet. In grid
steps, a line is the set of points whose dot product with its *normal* equals its *intercept*. A normal is one of the
eight vectors whose parts are -1, 0 or 1, so a line with a whole intercept runs through grid points. Two diagonals meet
on the grid only if their intercepts are both even or both odd.
"""

from typing import NamedTuple

import numpy as np

from router.geometry.outline import without_straight_points
from router.geometry.plane import ROOT_2
from router.model.arrays import Floats, Ints, Mask, Points, Vectors, as_points
from router.skeleton.directions import LEFT, RIGHT
from router.skeleton.skeleton import Skeleton

# This is added before rounding down. It is a little below a half, so that exact halves all go the same way, whatever
# noise the program has left in them.
_ROUNDING_BIAS = 0.49


class _RunLines(NamedTuple):
    """For each run, in grid steps. The normal of its lines is its `direction`, turned to the left.

    Attributes:
        centre: The intercept of the centre line.
        thin_offset: What the intercept of the plain wire's left side has more, and that of its right side less.
    """

    direction: Vectors
    is_diagonal: Mask
    centre: Floats
    thin_offset: Floats

    def side_intercepts(self, runs: Ints, side: int, gains: Floats) -> Floats:
        """For a side that lies farther out by these distances. A diagonal moves by even steps, to keep its parity."""
        extra_offsets = np.where(self.is_diagonal[runs], 2 * np.ceil(gains / ROOT_2), gains)
        return np.asarray(self.centre[runs] + side * (self.thin_offset[runs] + extra_offsets))


def draw_along_grid_lines(
    skeleton: Skeleton, points: Vectors, half_widths: Floats, has_junction: Mask
) -> tuple[Vectors, Points]:
    """The centre line and the outline. `points` and `half_widths` are by vertex, and `has_junction` is by run."""
    snap = skeleton.view.rules.snap
    lines = _round_runs(skeleton, has_junction)
    runs = np.minimum(skeleton.vertices.astype(int), skeleton.last_run)
    is_bend = skeleton.vertices % 1 == 0
    is_bend[[0, -1]] = False
    runs_before = np.where(is_bend, runs - 1, runs)
    gains = np.maximum(half_widths - skeleton.thin_half_width, 0) / snap

    # A step or an end lies on a line square to its run. On a diagonal, that has the parity of the run's sides.
    directions = lines.direction[runs]
    stride = np.where(lines.is_diagonal[runs], 2, 1)
    parity = (lines.centre + lines.thin_offset)[runs] % stride
    square_intercepts = (
        stride * _round_intercepts((_dot(points / snap, directions) - parity) / stride, directions) + parity
    )

    def corners_of(side: int) -> Vectors:
        """At each vertex, where a side of its run meets that of the run before, or else the square line."""
        normal = 1j * directions
        intercept = lines.side_intercepts(runs, side, gains)
        other_normal = np.where(is_bend, 1j * lines.direction[runs_before], directions)
        other_intercept = np.where(is_bend, lines.side_intercepts(runs_before, side, gains), square_intercepts)
        determinant = (normal.conj() * other_normal).imag
        return np.asarray(snap * 1j * (other_intercept * normal - intercept * other_normal) / determinant)

    outline = np.concatenate([corners_of(RIGHT), corners_of(LEFT)[::-1]])
    return corners_of(side=0), without_straight_points(as_points(outline))


def round_halves_down(points: Vectors, snap: float) -> Vectors:
    x = np.floor(points.real / snap + _ROUNDING_BIAS)
    y = np.floor(points.imag / snap + _ROUNDING_BIAS)
    return np.asarray(snap * (x + 1j * y))


def _round_runs(skeleton: Skeleton, has_junction: Mask) -> _RunLines:
    snap = skeleton.view.rules.snap
    headings = skeleton.headings
    directions = np.rint(headings / np.maximum(np.abs(headings.real), np.abs(headings.imag)))
    normals = 1j * directions
    is_diagonal = np.abs(directions) > 1
    thin_offsets = np.ceil(skeleton.wire.width / 2 * np.abs(directions) / snap - 1e-9)
    exact_centres = _dot(skeleton.corners[:-1] / snap, normals)

    # The sides of a diagonal get even intercepts if they may meet another diagonal, of this wire or at a junction.
    has_diagonal_neighbour = np.append(is_diagonal[1:], False) | np.append(False, is_diagonal[:-1])
    needs_even_sides = is_diagonal & (has_junction | has_diagonal_neighbour)
    even_left_sides = 2 * _round_intercepts((exact_centres + thin_offsets) / 2, normals)
    centres = np.where(needs_even_sides, even_left_sides - thin_offsets, _round_intercepts(exact_centres, normals))
    return _RunLines(directions, is_diagonal, centres, thin_offsets)


def _dot(points: Vectors, normals: Vectors) -> Floats:
    return np.asarray((points * normals.conj()).real)


def _round_intercepts(intercepts: Floats, normals: Vectors) -> Floats:
    """Halves round the same way in the plane, whichever way the normal points. So whole gaps stay whole."""
    sign = np.where(normals.real != 0, np.sign(normals.real), np.sign(normals.imag))
    return np.asarray(sign * np.floor(sign * intercepts + _ROUNDING_BIAS))
