"""Tell pads from wires on a layer that they share, in a layout that was routed by other means.

A *pad mark* is a label, or a point from the job's nets. It shows that a pad is there. Merged metal with just one mark
is all pad. Metal with several has wires in it, and its pads must be picked out or cut out.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import klayout.db as db
import shapely

from router.design.connectivity.pad_finder import PadKey
from router.design.reading.artwork import Artwork
from router.design.reading.merging import merge_within_limits
from router.design.reading.parent_cells import to_shapely_box
from router.geometry.regions import polygons_of, to_region, to_shapes
from router.model.arrays import Geometries
from router.model.job import Job
from router.model.values import Layer

# In database units. Shrinking by half a wire's width and this much removes the wire in spite of rounding.
_ROUNDING = 2
# Each try shrinks a polygon this many times as far as the last. A smaller value takes more tries, and a larger one
# may step over the size that is between the wires' and the pads'.
_SHRINK_GROWTH = 1.3
# Marks are a wire's two ends only if the box round them has a perimeter of this many radii of the metal's widest
# place. Tuned: along an axis, that is four widths apart. Nearer ones are taken to be on one pad.
_LEAST_WIRE_EXTENT = 16


class _PadMark(NamedTuple):
    """`key` is the label's text, or the net's point in um."""

    key: PadKey
    point: db.Point


def separate_pads_from_wires(artwork: Artwork, job: Job, layer: Layer) -> tuple[db.Region, db.Region]:
    """Returns the pads on a layer, and its other metal."""
    drawn = artwork.regions[layer]
    conductors = polygons_of(merge_within_limits(drawn, layer))
    marks_on = _find_marks_by_conductor(artwork, job, layer, conductors)
    wired = [index for index, marks in marks_on.items() if len(marks) > 1]
    wired_region = db.Region([conductors[index] for index in wired])
    # The polygons are needed as they were drawn, since a pad is often one of them.
    drawn.merged_semantics = False
    pads = drawn.not_interacting(wired_region)
    polygons = polygons_of(drawn.interacting(wired_region))
    drawn.merged_semantics = True
    pads.merged_semantics = True

    marks_in_pad = _choose_pad_polygons(polygons, [mark for index in wired for mark in marks_on[index]])
    other_metal = db.Region()
    for polygon in polygons:
        cut_out = _cut_out_pads(polygon, marks_in_pad[polygon], job, artwork.dbu_um) if polygon in marks_in_pad else []
        for pad in cut_out:
            pads.insert(pad)
        if cut_out != [polygon]:
            other_metal.insert(polygon)
    return pads, other_metal


def _find_marks_by_conductor(
    artwork: Artwork, job: Job, layer: Layer, conductors: Sequence[db.Polygon]
) -> dict[int, list[_PadMark]]:
    """One mark for each pad that seems to be in a conductor, by the conductor's index."""
    labels = artwork.labels_for(layer, job.label_layer, job.pad_layers)
    marks = [_PadMark(label.text, db.Point(label.x, label.y)) for label in labels]
    for request in job.nets or ():
        for key in request.inner, request.outer:
            if not isinstance(key, str):
                marks.append(_PadMark(key, db.DPoint(*key).to_itype(artwork.dbu_um)))
    indices_on = defaultdict[int, list[int]](list)
    for mark_index, conductor in _locate_marks(marks, conductors):
        indices_on[conductor].append(mark_index)
    conductor_counts = Counter[PadKey]()
    for indices in indices_on.values():
        conductor_counts.update({marks[index].key for index in indices})
    keys_at_both_ends = {request.inner for request in job.nets or () if request.inner == request.outer}

    def may_mark_both_ends(key: PadKey) -> bool:
        return conductor_counts[key] == 1 and (job.nets is None or key in keys_at_both_ends)

    marks_on = {}
    for conductor, indices in indices_on.items():
        # Of the labels, only those that are highest in the hierarchy name pads.
        least_depth = min((labels[index].depth for index in indices if index < len(labels)), default=0)
        mark_of_pad = dict[object, _PadMark]()
        for index in indices:
            if index >= len(labels) or labels[index].depth == least_depth:
                mark = marks[index]
                # The same text twice is one pad that is labelled twice, unless it could be at a net's two ends.
                mark_of_pad[mark if may_mark_both_ends(mark.key) else mark.key] = mark
        marks_on[conductor] = list(mark_of_pad.values())
    return marks_on


def _locate_marks(marks: Sequence[_PadMark], polygons: Sequence[db.Polygon]) -> list[tuple[int, int]]:
    """The index of each mark, with that of each polygon that it lies on."""
    if not marks:
        return []
    boxes = shapely.STRtree([to_shapely_box(polygon.bbox()) for polygon in polygons])
    in_box = boxes.query(_points_of(marks)).T.tolist()
    return [(mark, polygon) for mark, polygon in in_box if polygons[polygon].inside(marks[mark].point)]


def _points_of(marks: Sequence[_PadMark]) -> Geometries:
    return shapely.points([(mark.point.x, mark.point.y) for mark in marks])


def _choose_pad_polygons(polygons: Sequence[db.Polygon], marks: Sequence[_PadMark]) -> dict[db.Polygon, list[_PadMark]]:
    """The polygons that hold pads, each with all marks on it.

    Of those under a mark, its pad is the one with the fewest marks, and among equals the widest on average.
    """
    marks_on = defaultdict[db.Polygon, list[_PadMark]](list)
    for mark_index, polygon_index in _locate_marks(marks, polygons):
        marks_on[polygons[polygon_index]].append(marks[mark_index])
    worst_first = sorted(marks_on, key=lambda polygon: (-len(marks_on[polygon]), polygon.area() / polygon.perimeter()))
    best_under_mark = {mark: polygon for polygon in worst_first for mark in marks_on[polygon]}
    return {polygon: marks_on[polygon] for polygon in best_under_mark.values()}


def _cut_out_pads(polygon: db.Polygon, marks: Sequence[_PadMark], job: Job, dbu_um: float) -> list[db.Polygon]:
    """The pads in one polygon, which is either a pad itself or was merged from pads and wires."""
    if len(marks) == 1:
        return [polygon]
    (shape,) = to_shapes(db.Region(polygon))
    wire_width = round(job.width_um / dbu_um)
    points = _points_of(marks)
    widest_radius = shapely.maximum_inscribed_circle(shape).length
    pad_shapes = _shrink_wires_away(shape, points, wire_width, widest_radius)
    if pad_shapes is None:
        is_long = shapely.multipoints(points).envelope.length >= _LEAST_WIRE_EXTENT * widest_radius
        if not (is_long and _include_both_ends_of_a_net(marks, job)):
            return [polygon]
        # A pad that is as narrow as its wire has no edge, so the metal round its mark stands for it.
        # See test_pads_as_narrow_as_their_wire_are_found_by_their_labels.
        half_sides = shapely.distance(points, shape.boundary) + wire_width / 2
        pad_shapes = shapely.buffer(points, half_sides, cap_style="square")
    return polygons_of(to_region(pad_shapes) & db.Region(polygon))


def _shrink_wires_away(
    shape: shapely.Polygon, points: Geometries, wire_width: int, widest_radius: float
) -> Geometries | None:
    """Shrink and regrow the shape ever farther, until it falls into several bodies that still hold all points.

    The first try removes wires of the job's width. For the others, see
    test_pads_are_cut_out_of_a_wire_that_is_wider_than_the_job_says.
    """
    distance = wire_width / 2 + _ROUNDING
    while distance < widest_radius:
        shrunk = shapely.get_parts(shape.buffer(-distance, join_style="mitre"))
        bodies = shapely.buffer(shrunk, distance, join_style="mitre")
        bodies = bodies[shapely.intersects(bodies, shapely.multipoints(points))]
        if len(bodies) > 1 and shapely.intersects(points, shapely.union_all(bodies)).all():
            return bodies
        distance *= _SHRINK_GROWTH
    return None


def _include_both_ends_of_a_net(marks: Sequence[_PadMark], job: Job) -> bool:
    keys = [mark.key for mark in marks]
    if job.nets:
        return any(request.inner in keys and request.outer in keys for request in job.nets)
    return len(set(keys)) < len(keys)
