"""Draw the shaped wires as polygons on the manufacturing grid.

Wires with wedges or arcs have their centre lines rounded, and their outlines drawn round those. The others consist of
lines along the axes and diagonals, and are drawn in `grid_lines`.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from router.form.grid_lines import draw_along_grid_lines, round_halves_down
from router.form.pair_gaps import close_pair_gaps
from router.geometry.outline import outline_of, without_straight_points
from router.geometry.plane import SLIVER
from router.geometry.space import Space
from router.model.arrays import Floats, Ints, Mask, Points, Vectors, as_points
from router.model.wire import DrawnWire, Via, Wire, WireEnd
from router.shape.width_value import equivalent_half_widths
from router.shape.wire_arrays import of_previous
from router.shape.wire_geometry import WireGeometry
from router.skeleton.anchors import OnVia, OnWire
from router.skeleton.directions import is_slanted
from router.skeleton.skeleton import END, START, Skeleton, has_steps

# The least step, as a share of the half width after it. Resistance goes by ratios, so a thin lead has small steps.
_LEAST_STEP = 0.25
# In grid steps: a half width that lacks no more than this of a whole step is rounded up. It covers HiGHS's tolerance.
_WIDTH_TOLERANCE = 1e-2
# In database units: what each side of a slanted run gains at a junction. Merging rounds the points where slanted sides
# cross, which must leave both wires their width.
_JUNCTION_WIDENING = 1.5
# A centre line that turns by more than this runs backward.
_BACKWARD_TURN = np.radians(135)
# An edge is too short to keep if it is a sliver, and also shorter than this share of the half width.
_SHORT_EDGE_SHARE = 1 / 8
# In grid steps: a point can go if the half width then changes by less than this.
_MAX_WIDTH_ERROR = 1 / 4
# And if the centre line moves by no more than a grid step divided by this.
_LINE_ERROR_DIVISOR = 100


class _EndDepth(NamedTuple):
    """How far a polygon goes on beyond its skeleton's end, and what that makes of the wire's `end`."""

    extension: float
    end: WireEnd


class _ExactLine(NamedTuple):
    """The `points` of one centre line before rounding. The next two are by vertex, and `has_junction` is by run."""

    points: Vectors
    facet_counts: Ints
    half_widths: Floats
    has_junction: Mask


class _Drawing(NamedTuple):
    """A centre line on the grid, the half width at each of its points, and its polygon."""

    points: Vectors
    half_widths: Floats
    outline: Points


def draw_on_grid(geometry: WireGeometry, vias: Sequence[Via]) -> tuple[list[DrawnWire], list[Via]]:
    """A polygon for each skeleton, and the vias at their new places and widths."""
    design = geometry.design
    # It takes time to build, and only outlines with wedges need it.
    space = None if geometry.has_steps.all() else Space(design.at_angles("any"))
    lines = geometry.centre_lines(geometry.facet_counts)
    first_point = np.searchsorted(lines.vertex, geometry.first_vertex)
    has_junction = np.zeros(len(geometry.corners), bool)
    has_junction[geometry.run[geometry.end_segments(geometry.branch_tips)]] = True
    has_junction[geometry.run[geometry.host_segments]] = True

    drawn = []
    rounded_half_widths = np.zeros(geometry.vertex_count)
    for wire, skeleton in enumerate(geometry.skeletons):
        vertices = slice(geometry.first_vertex[wire], geometry.first_vertex[wire + 1])
        runs = slice(geometry.first_corner[wire], geometry.first_corner[wire + 1] - 1)
        rounded_half_widths[vertices] = _round_half_widths(skeleton, geometry.half_width.value[vertices])
        line = _ExactLine(
            points=lines.point.value[first_point[wire] : first_point[wire + 1]],
            facet_counts=geometry.facet_counts[vertices],
            half_widths=rounded_half_widths[vertices],
            has_junction=has_junction[runs],
        )
        drawn.append(_draw_wire(skeleton, line, space))

    if space is not None and any(net_class.pair for net_class in design.net_classes):
        drawn = close_pair_gaps(design, space, drawn)
    return drawn, _place_vias(geometry, vias, rounded_half_widths)


def _draw_wire(skeleton: Skeleton, line: _ExactLine, space: Space | None) -> DrawnWire:
    """Extend the line into its pads, and draw it. Only a wire with steps can do without the `space`."""
    start = _end_depth(skeleton, START, line.half_widths[0])
    end = _end_depth(skeleton, END, line.half_widths[-1])
    first, last = line.points[[0, -1]] + skeleton.headings[[0, -1]] * (-start.extension, end.extension)
    if has_steps(skeleton.view):
        points = np.array([first, *line.points[1:-1], last])
        points, outline = draw_along_grid_lines(skeleton, points, line.half_widths, line.has_junction)
        drawing = _Drawing(points, line.half_widths, outline)
    else:
        assert space is not None
        half_widths = _widen_at_junctions(skeleton, line.half_widths, line.has_junction)
        # A wedge may reach the pad's outline, so the extensions are further points, with parallel sides.
        point_half_widths = np.pad(np.repeat(half_widths, line.facet_counts), 1, "edge")
        drawing = _draw_with_wedges(space, np.array([first, *line.points, last]), point_half_widths)
    return _make_drawn_wire(skeleton.wire, drawing, (start.end, end.end))


def _round_half_widths(skeleton: Skeleton, half_widths: Floats) -> Floats:
    """Round down to the grid, so that the lead still never narrows. A wire is never thinner than its plain width."""
    snap = skeleton.view.rules.snap
    grid_steps = np.floor(half_widths / snap + _WIDTH_TOLERANCE)
    half_widths = np.minimum.accumulate(grid_steps[::-1])[::-1] * snap
    if has_steps(skeleton.view):
        half_widths = _without_slight_steps(skeleton, half_widths)
    return np.where(half_widths > skeleton.thin_half_width, half_widths, skeleton.wire.width / 2)


def _without_slight_steps(skeleton: Skeleton, half_widths: Floats) -> Floats:
    """Lower each half width to the next of a series that descends from the last one in steps of a useful size."""
    rules = skeleton.view.rules
    thin = skeleton.thin_half_width
    least_above_thin = thin + max(rules.min_edge, _LEAST_STEP * thin)
    descending = [half_widths[-1]]
    while descending[-1] > thin:
        least_step = max(rules.min_edge + 2 * rules.snap, _LEAST_STEP * descending[-1])
        lower = descending[-1] - np.ceil(least_step / rules.snap) * rules.snap
        descending.append(lower if lower >= least_above_thin else thin)
    allowed = np.array(descending[::-1])
    lowered = allowed[np.maximum(np.searchsorted(allowed, half_widths, "right") - 1, 0)]
    # Even the last half width may be too little above the plain one for a least edge.
    return np.where(lowered < thin + rules.min_edge, thin, lowered)


def _end_depth(skeleton: Skeleton, end: int, half_width: float) -> _EndDepth:
    anchor = skeleton.anchors[end]
    wire = skeleton.wire
    if anchor is None:
        return _EndDepth(0, wire.ends[end])
    if isinstance(anchor, OnVia):
        return _EndDepth(0, WireEnd())
    if isinstance(anchor, OnWire):
        return _EndDepth(0, WireEnd(skeleton.thin_half_width, skeleton.thin_half_width))
    pad_shape = skeleton.view.pads[anchor.pad].on(wire.layer).shape
    tip = skeleton.end_corner(end)
    offset = anchor.offset_of(tip)
    if 2 * half_width <= wire.width:
        # The plain wire's depth is known to be right only where that entered.
        if abs(offset) >= skeleton.view.rules.snap:
            thickness = _thickness_behind(pad_shape, tip, anchor.outward, half_width)
            if thickness < anchor.end.buried:
                return _EndDepth(thickness / 2, WireEnd(thickness / 2, min(anchor.end.hidden, thickness / 2)))
        return _EndDepth(anchor.end.buried, anchor.end)

    # A lead goes into its pad as deep as it is wide, but no farther than the middle.
    axis = shapely.LineString(as_points(tip - anchor.outward * np.array([0, pad_shape.length])))
    wanted_depth = min(2 * half_width, (pad_shape & axis).length / 2)
    # In any case both sides reach the pad with some overlap, and it lies no less deep than the plain wire did.
    recess = anchor.recess(offset, half_width)
    depth = max(wanted_depth, recess + wire.width / 2, anchor.end.buried)
    thickness = _thickness_behind(pad_shape, tip, anchor.outward, half_width)
    if recess < thickness < depth:
        depth = (recess + thickness) / 2
    # A centre line that has moved over meets its pad behind the corner.
    centre_recess = anchor.recess(offset, 0) if anchor.held_side else 0
    return _EndDepth(depth, WireEnd(buried=depth - centre_recess, hidden=depth - recess))


def _thickness_behind(pad_shape: shapely.Polygon, tip: complex, outward: complex, half_width: float) -> float:
    """How deep a wire can go in from this tip before any of its width comes out at the back of the pad."""
    outline = shapely.get_coordinates(shapely.orient_polygons(pad_shape).exterior) @ (1, 1j)
    # In this frame, the real part is the depth. The outline runs counter-clockwise, and so leftward at the back.
    corners = (outline - tip) / -outward
    tails, heads = corners[:-1], corners[1:]
    edges = heads - tails
    # A side that lies on the pad's own does not come out, so a unit is left for rounding.
    reach = half_width - 1
    is_behind = (edges.imag > np.abs(edges.real)) & (tails.imag < reach) & (heads.imag > -reach)
    tails, heads, edges = tails[is_behind], heads[is_behind], edges[is_behind]
    offsets = np.clip([tails.imag, heads.imag], -reach, reach)
    depths = tails.real + (offsets - tails.imag) * edges.real / edges.imag
    return float(depths[depths > 0].min(initial=np.inf))


def _widen_at_junctions(skeleton: Skeleton, half_widths: Floats, has_junction: Mask) -> Floats:
    """Add to the half widths along the slanted runs that are a branch's end, or have one on them."""
    is_widened_run = np.append(has_junction & is_slanted(skeleton.headings), False)
    starts_widened_segment = is_widened_run[skeleton.vertices.astype(int)]
    is_widened = starts_widened_segment | of_previous(starts_widened_segment)
    return np.where(is_widened, half_widths + _JUNCTION_WIDENING, half_widths)


def _draw_with_wedges(space: Space, points: Vectors, half_widths: Floats) -> _Drawing:
    kept = _essential_points(points, half_widths, space.index.snap)
    points = round_halves_down(points[kept], space.index.snap)
    return _Drawing(points, half_widths[kept], outline_of(space, as_points(points), half_widths[kept]))


def _essential_points(points: Vectors, half_widths: Floats, snap: float) -> list[int]:
    """The indices of the ends, and of the points where the line or its taper bends. Rounding would kink the rest."""
    kept = [0]
    for index in range(1, len(points) - 1):
        previous = kept[-1]
        incoming = points[index] - points[previous]
        chord = points[index + 1] - points[previous]
        short_edge = min(SLIVER * snap, _SHORT_EDGE_SHARE * half_widths[index])
        if min(abs(incoming), abs(chord - incoming)) < short_edge:
            continue
        # Arcs that overlap make the line run backward, and a mitre there would be a long spike.
        if len(kept) > 1 and abs(np.angle(incoming / (points[previous] - points[kept[-2]]))) > _BACKWARD_TURN:
            continue
        # In this frame, the chord runs from 0 to 1.
        local = incoming / chord
        half_width_on_chord = half_widths[previous] + local.real * (half_widths[index + 1] - half_widths[previous])
        bends_taper = abs(half_width_on_chord - half_widths[index]) >= _MAX_WIDTH_ERROR * snap
        bends_line = abs(local.imag * chord) > snap / _LINE_ERROR_DIVISOR
        if bends_taper or bends_line:
            kept.append(index)
    return [*kept, len(points) - 1]


def _make_drawn_wire(plain_wire: Wire, drawing: _Drawing, ends: tuple[WireEnd, WireEnd]) -> DrawnWire:
    points, half_widths, outline = drawing
    wire = replace(plain_wire, points=without_straight_points(as_points(points)), ends=ends)
    # Only what lies between the pads counts toward the resistance.
    distances = np.append(0, np.cumsum(np.abs(np.diff(points))))
    exposed_lengths = np.diff(np.clip(distances, ends[START].buried, distances[-1] - ends[END].buried))
    squares = (exposed_lengths / (2 * equivalent_half_widths(half_widths[:-1], half_widths[1:]))).sum()
    return DrawnWire(wire, outline, float(squares), outer_width=2 * half_widths[-1])


def _place_vias(geometry: WireGeometry, vias: Sequence[Via], half_widths: Floats) -> list[Via]:
    """Each via carries the widths of the leads that end on it. On the layers between, it carries the lesser."""
    widths = [list(via.widths) for via in vias]
    for lead in geometry.leads_on_vias:
        widths[lead.via][lead.layer_index - vias[lead.via].first_index] = round(2 * half_widths[lead.vertex])
    centres = round_halves_down(geometry.via_centres, geometry.design.rules.snap).tolist()
    placed = []
    for via, centre, (first, *between, last) in zip(vias, centres, widths):
        between = [max(width, min(first, last)) for width in between]
        placed.append(via._replace(centre=centre, widths=(first, *between, last)))
    return placed
