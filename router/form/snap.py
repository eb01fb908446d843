"""From settled skeletons to polygons on the manufacturing grid."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from router.form.pair_gaps import with_exact_gaps
from router.geometry.outline import outline_of, without_straight_points
from router.geometry.plane import ROOT_2, SLIVER
from router.geometry.space import Space
from router.model.arrays import Floats, Mask, Points, Vectors
from router.model.design import LayerDesign
from router.model.wire import DrawnWire, Via, Wire, WireEnd
from router.shape.figure import Figure
from router.shape.worth import mean_halves
from router.skeleton.anchors import OnPad, OnWire
from router.skeleton.skeleton import Skeleton, has_steps

# As a share of the width after it. Resistance goes by ratios, so steps are fine where a lead is thin.
_LEAST_STEP = 0.25
_BACKWARD = np.radians(135)


def drawn_from(figure: Figure, vias: Sequence[Via]) -> tuple[list[DrawnWire], list[Via]]:
    drawn, drawn_halves = [], np.zeros(len(figure.wire))
    space = None if figure.has_steps.all() else Space(figure.design.at_angles("any"))
    knot, line, _ = figure.polylines(figure.facets)
    tips, pieces = figure.junctions.T
    crossed = figure.tail[np.append(tips - figure.is_last[tips], pieces)]
    for number, skeleton in enumerate(figure.skeletons):
        own, design = figure.wire[knot] == number, skeleton.design
        halves = _rounded_halves(design, skeleton, figure.half.value[figure.wire == number])
        drawn_halves[figure.wire == number] = halves
        ends = [_end(design, skeleton, end, halves[-end]) for end in range(2)]
        points = line.value[own]
        first, last = points[[0, -1]] + skeleton.headings[[0, -1]] * (-ends[0][0], ends[1][0])
        runs = np.arange(*figure.first_corner[number : number + 2])[:-1]
        is_crossed = np.isin(runs, crossed)
        if space and not has_steps(design):
            # Merging rounds the points where slanted sides cross, which must leave both wires their width.
            at_risk = runs[is_crossed & (np.abs(skeleton.headings.real * skeleton.headings.imag) > 1e-9)]
            is_near = np.isin(figure.tail, at_risk) | np.roll(np.isin(figure.tail, at_risk), 1)
            halves = halves + 1.5 * is_near[figure.wire == number]
            halves = np.pad(halves[knot[own] - knot[own][0]], 1, "edge")
            points, halves, outline = _with_wedges(space, np.array([first, *points, last]), halves)
        else:
            points[[0, -1]] = first, last
            points, outline = _with_steps(design, skeleton, points, halves, is_crossed)
        wire = replace(skeleton.wire, points=without_straight_points(_xy(points)), ends=(ends[0][1], ends[1][1]))
        drawn.append(DrawnWire(wire, outline, _squares(wire, points, halves), 2 * halves[-1]))
    if space and any(own.pair for own in figure.design.net_classes):
        drawn = with_exact_gaps(figure.design, space, drawn)
    return drawn, _vias_of(figure, vias, drawn_halves)


def _vias_of(figure: Figure, vias: Sequence[Via], halves: Floats) -> list[Via]:
    """Each carries the widths of the leads that end on it. Between two levels of a stack, that is the lesser."""
    widths = [list(via.widths) for via in vias]
    for via, level, knot in figure.leads_on_vias:
        widths[via][level - vias[via].first_index] = round(2 * halves[knot])
    centres = _on_grid(figure.vias, figure.design.rules.snap).tolist()
    return [
        via._replace(centre=centre, widths=(first, *(max(own, min(first, last)) for own in between), last))
        for via, centre, (first, *between, last) in zip(vias, centres, widths)
    ]


def _rounded_halves(design: LayerDesign, skeleton: Skeleton, halves: Floats) -> Floats:
    """Only ever narrower, and never below the net's width. No step is slight."""
    rules, thin = design.rules, design.rules.half_width(skeleton.wire.width)
    halves = np.minimum.accumulate(np.floor(halves / rules.snap + 1e-2)[::-1])[::-1] * rules.snap
    if has_steps(design):
        rungs = [halves[-1]]
        while rungs[-1] > thin:
            step = np.ceil(max(rules.min_edge + 2 * rules.snap, _LEAST_STEP * rungs[-1]) / rules.snap) * rules.snap
            rungs.append(
                rungs[-1] - step if rungs[-1] - step >= thin + max(rules.min_edge, _LEAST_STEP * thin) else thin
            )
        halves = np.take(rungs[::-1], np.maximum(np.searchsorted(rungs[::-1], halves, "right") - 1, 0))
        halves[halves < thin + rules.min_edge] = thin
    return np.where(halves > thin, halves, skeleton.wire.width / 2)


def _end(design: LayerDesign, skeleton: Skeleton, end: int, half: float) -> tuple[float, WireEnd]:
    """How far the polygon goes on beyond the skeleton's end, and what that makes of the wire's."""
    anchor = skeleton.anchors[end]
    if isinstance(anchor, OnWire):
        return 0, WireEnd(*[design.rules.half_width(skeleton.wire.width)] * 2)
    if not isinstance(anchor, OnPad):
        return 0, WireEnd() if anchor else skeleton.wire.ends[end]
    if 2 * half <= skeleton.wire.width:
        return anchor.end.buried, anchor.end
    shape, tip = design.pads[anchor.pad].on(skeleton.wire.layer).shape, skeleton.corners[-end]
    axis = shapely.LineString(_xy(tip - anchor.outward * np.array([0, shape.length])))
    across = ((tip - anchor.origin) / anchor.outward).imag
    fall, in_the_open = anchor.fall(across, half), anchor.fall(across, 0) * bool(anchor.held_side)
    depth = max(min(2 * half, (shape & axis).length / 2), fall + skeleton.wire.width / 2, anchor.end.buried)
    return depth, WireEnd(depth - in_the_open, depth - fall)


def _with_wedges(space: Space, points: Vectors, halves: Floats) -> tuple[Vectors, Floats, Points]:
    """The centre line on the grid, without the points that say nothing; its half widths; and its outline."""
    snap, kept = space.index.snap, [0]
    for at in range(1, len(points) - 1):
        before, chord = points[at] - points[kept[-1]], points[at + 1] - points[kept[-1]]
        if min(abs(before), abs(chord - before)) < min(SLIVER * snap, halves[at] / 8):
            continue
        # Arcs that overlap make the line run backward, and a mitre there would be a long spike.
        if len(kept) > 1 and abs(np.angle(before / (points[kept[-1]] - points[kept[-2]]))) > _BACKWARD:
            continue
        share = before / chord
        is_even = abs(halves[kept[-1]] + share.real * (halves[at + 1] - halves[kept[-1]]) - halves[at]) < snap / 4
        if not is_even or abs(share.imag * chord) > snap / 100:
            kept.append(at)
    points, halves = _on_grid(points[[*kept, -1]], snap), halves[[*kept, -1]]
    return points, halves, outline_of(space, _xy(points), halves)


def _with_steps(
    design: LayerDesign, skeleton: Skeleton, points: Vectors, halves: Floats, is_crossed: Mask
) -> tuple[Vectors, Points]:
    """The centre line and the outline, as the meeting points of lines that run through the grid.

    A line is the points whose product with a vector of whole numbers is its level. Two diagonals meet on the grid only
    if their levels are both even or both odd, so those that meet another are made even.
    """
    snap, width = design.rules.snap, skeleton.wire.width
    run = np.minimum(skeleton.knots.astype(int), len(skeleton.headings) - 1)
    ways = np.rint(skeleton.headings / np.maximum(np.abs(skeleton.headings.real), np.abs(skeleton.headings.imag)))
    is_diagonal = np.abs(ways) > 1
    meets = is_diagonal & (is_crossed | np.append(is_diagonal[1:], False) | np.append(False, is_diagonal[:-1]))
    thin = np.ceil(width / 2 * np.abs(ways) / snap - 1e-9)
    levels = _level(skeleton.corners[:-1] / snap, 1j * ways)
    levels = np.where(meets, 2 * _nearest((levels + thin) / 2, 1j * ways) - thin, _nearest(levels, 1j * ways))
    more = np.maximum(halves - design.rules.half_width(width), 0) / snap
    offsets = thin[run] + np.where(is_diagonal[run], 2 * np.ceil(more / ROOT_2), more)
    stride = 1 + is_diagonal[run]
    parity = (levels + thin)[run] % stride
    across = stride * _nearest((_level(points / snap, ways[run]) - parity) / stride, ways[run]) + parity

    is_bend = (skeleton.knots % 1 == 0) & (np.arange(len(run)) % (len(run) - 1) > 0)
    offsets_before = thin[run - is_bend] + np.where(is_diagonal[run - is_bend], 2 * np.ceil(more / ROOT_2), more)

    def side(sense: int) -> Vectors:
        normal, level = 1j * ways[run], levels[run] + sense * offsets
        other = np.where(is_bend, 1j * ways[run - is_bend], ways[run])
        other_level = np.where(is_bend, levels[run - is_bend] + sense * offsets_before, across)
        return np.asarray(snap * 1j * (other_level * normal - level * other) / (normal.conj() * other).imag)

    outline = np.concatenate([side(-1), side(1)[::-1]])
    return side(0), without_straight_points(_xy(outline))


def _level(points: Vectors, normals: Vectors) -> Floats:
    return np.asarray((points * normals.conj()).real)


def _nearest(levels: Floats, normals: Vectors) -> Floats:
    """Halves round the same way in the plane, whichever way the normal points. So whole gaps stay whole."""
    sense = np.where(normals.real != 0, np.sign(normals.real), np.sign(normals.imag))
    return np.asarray(sense * np.floor(sense * levels + 0.49))


def _on_grid(points: Vectors, snap: float) -> Vectors:
    return np.asarray(snap * (np.floor(points.real / snap + 0.49) + 1j * np.floor(points.imag / snap + 0.49)))


def _xy(points: Vectors) -> Points:
    return np.column_stack([points.real, points.imag])


def _squares(wire: Wire, points: Vectors, halves: Floats) -> float:
    at = np.append(0, np.cumsum(np.abs(np.diff(points))))
    lengths = np.diff(np.clip(at, wire.ends[0].buried, at[-1] - wire.ends[1].buried))
    return float((lengths / (2 * mean_halves(halves[:-1], halves[1:]))).sum())
