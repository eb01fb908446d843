"""Every edge runs at an allowed angle, and every corner lies on the grid.

With a bend radius, the angles bind only the straight runs between arcs. Where such a run tapers, they bind its axis.
"""

from collections.abc import Iterator, Sequence
from itertools import product

import klayout.db as db
import numpy as np
import shapely

from router.checks.circuit import Conductor
from router.checks.findings import MOST_REPORTED, Finding, um_text
from router.checks.form import FACET, ROUNDING
from router.model.arrays import Floats, Ints, Mask, Points, Vectors
from router.model.design import Design

# In grid steps: how far an edge's end may lie off an allowed direction. Rounding moves both ends, in x and in y.
_EDGE_ROUNDING = 4 * ROUNDING
# The places along an edge, as fractions of it, from which to look across the wire. A branch may stand opposite one.
_LOOK_ACROSS_AT = 0.5, 0.1, 0.9
# The most by which the slopes of a taper's two sides may differ, as a share of the slope.
_MOST_UNEVENNESS = 0.5


def angle_findings(design: Design, conductors: Sequence[Conductor]) -> Iterator[Finding]:
    rules = design.rules
    if rules.angles == "any":
        return
    rings, ring_conductor = shapely.get_rings([conductor.shape for conductor in conductors], return_index=True)
    corners, corner_ring = shapely.get_coordinates(rings, return_index=True)
    # Edge n leads from corner n to the next, unless that starts another ring.
    is_edge = corner_ring[1:] == corner_ring[:-1]
    edge_conductor = ring_conductor[corner_ring[:-1]]
    dx, dy = np.abs(np.diff(corners, axis=0)).T

    is_wrong = is_edge & (dx != 0) & (dy != 0)
    if rules.angles == "45":
        is_wrong &= dx != dy
    if rules.bend_radius:
        edge_grid = np.array([conductor.grid for conductor in conductors])[edge_conductor]
        is_wrong &= ~_is_facet(design, dx, dy)
        is_wrong &= ~_is_allowed_but_for_rounding(design, dx, dy, edge_grid)
    if rules.bend_radius and (rules.outer_width or rules.teardrops):
        for edge in np.flatnonzero(is_wrong):
            if _is_side_of_a_taper(design, conductors[edge_conductor[edge]], corners[edge : edge + 2]):
                is_wrong[edge] = False

    for edge in np.flatnonzero(is_wrong)[:MOST_REPORTED]:
        ends = [db.Point(int(x), int(y)) for x, y in corners[edge : edge + 2]]
        yield Finding("angle", f"an edge at no multiple of {rules.angles} degrees", ends)


def grid_findings(design: Design, conductors: Sequence[Conductor]) -> Iterator[Finding]:
    snap = design.rules.snap
    corners = shapely.get_coordinates([conductor.shape for conductor in conductors])
    is_off_grid = (corners % snap).any(axis=1)
    for x, y in np.unique(corners[is_off_grid], axis=0)[:MOST_REPORTED]:
        yield Finding("snap", f"a corner off the {um_text(design, snap)} grid", [db.Point(int(x), int(y))])


def _is_facet(design: Design, dx: Floats, dy: Floats) -> Mask:
    """Which edges are too short to be a straight run between arcs."""
    rules = design.rules
    outer_radius = rules.bend_radius + max(design.widest, rules.outer_width or 0)
    # Where two arcs meet, their last facets are in line, and make one edge of twice the length.
    return np.hypot(dx, dy) <= 2 * FACET * outer_radius


def _is_allowed_but_for_rounding(design: Design, dx: Floats, dy: Floats, grid: Ints) -> Mask:
    """A straight run starts and ends on arcs, whose corners are rounded one by one."""
    deviation = np.minimum(dx, dy)
    if design.rules.angles == "45":
        deviation = np.minimum(deviation, np.abs(dx - dy))
    return deviation <= _EDGE_ROUNDING * grid


def _is_side_of_a_taper(design: Design, conductor: Conductor, ends: Points) -> bool:
    """Whether the edge and the one across the wire from it are mirror images about an allowed direction."""
    outline = shapely.get_coordinates(conductor.shape.exterior) @ (1, 1j)
    start, end = ends @ (1, 1j)
    axes = np.exp(1j * np.radians(np.arange(0, 180, int(design.rules.angles))))
    for axis, fraction in product(axes, _LOOK_ACROSS_AT):
        # Turn the axis onto x, and move the origin to a point of the edge.
        edge = (end - start) / axis
        local_outline = (outline - start - fraction * (end - start)) / axis
        if _is_mirrored_across(edge, local_outline, conductor.grid):
            return True
    return False


def _is_mirrored_across(edge: complex, outline: Vectors, grid: int) -> bool:
    """Whether the edge through the origin, and the next one along the y axis through the metal, slope alike from x."""
    sides = np.diff(outline)
    crosses_y_axis = outline[:-1].real * outline[1:].real <= 0
    runs_backward = sides.real * edge.real < 0
    candidates = np.flatnonzero(crosses_y_axis & runs_backward)
    starts = outline[candidates]
    sides = sides[candidates]
    # The metal lies to the left of the edge, so a positive depth is the wire's width.
    depths = (starts.imag - starts.real * sides.imag / sides.real) * np.sign(edge.real)
    is_across_metal = depths > 0
    if not is_across_metal.any():
        return False
    nearest = np.where(is_across_metal, depths, np.inf).argmin()
    opposite = sides[nearest]

    # The two run in opposite directions, so this is zero if their slopes are equal and opposite.
    asymmetry = abs(np.angle(-opposite * edge))
    angle_by_rounding = _EDGE_ROUNDING * grid * (1 / abs(edge) + 1 / abs(opposite))
    # The mitres of an arc's facets lengthen one side and shorten the other, which changes their slopes.
    unevenness = min(2 * FACET * depths[nearest] / min(abs(edge), abs(opposite)), _MOST_UNEVENNESS)
    slope = abs(np.arctan(edge.imag / edge.real))
    return bool(asymmetry <= angle_by_rounding + unevenness * slope)
