"""Turn merged shapes into named pads, and tell the two rings apart."""

from collections.abc import Sequence

import numpy as np
import shapely

from router.design.artwork import Label
from router.model.design import Pad, Point, Points


def named_pads(shapes: Sequence[shapely.Polygon], labels: Sequence[Label], on_wire_layer: bool) -> list[Pad]:
    """Name each shape by the labels on it that are highest in the hierarchy."""
    found: list[list[Label]] = [[] for _ in shapes]
    labels = [label for label in labels if label.text]
    if labels and shapes:
        points = shapely.points([(label.x, label.y) for label in labels])
        for shape, label in shapely.STRtree(points).query(list(shapes), "intersects").T:
            found[shape].append(labels[label])
    pads = []
    for shape, on_it in zip(shapes, found):
        top = min((label.depth for label in on_it), default=0)
        names = tuple(sorted({label.text for label in on_it if label.depth == top}))
        pads.append(Pad(shape, shape, centre_of(shape), names, on_wire_layer))
    return pads


def centre_of(shape: shapely.Polygon) -> Point:
    centre = shape.centroid
    if not shape.contains(centre):
        centre = shape.point_on_surface()
    return round(centre.x), round(centre.y)


def size_of(pad: Pad) -> float:
    """The shorter side of the pad's bounding box."""
    left, bottom, right, top = pad.shape.bounds
    return min(right - left, top - bottom)


def like(pads: Sequence[Pad], candidates: Sequence[int], used: Sequence[int]) -> list[int]:
    """The candidates that are pads rather than lettering, going by those that nets use."""
    areas = [pads[index].shape.area for index in used]
    low, high, known = min(areas) / 2, max(areas) * 4, set(used)
    return [i for i in candidates if i in known or pads[i].names or low <= pads[i].shape.area <= high]


def split_rings(centres: Points) -> Points:
    """Which pads lie inside the widest gap, for the measure of distance that parts them best."""
    middle = (centres.min(axis=0) + centres.max(axis=0)) / 2
    offset = np.abs(centres - middle)
    hull = shapely.convex_hull(shapely.multipoints(centres))
    measures = [
        np.hypot(*offset.T),
        (offset / np.maximum(offset.max(axis=0), 1)).max(axis=1),
        np.hypot(*(centres - centres.mean(axis=0)).T),
    ]
    if isinstance(hull, shapely.Polygon):
        measures.append(-shapely.distance(hull.exterior, shapely.points(centres)))
    best, inside = -1.0, np.zeros(len(centres), np.bool_)
    for measure in measures:
        ordered = np.sort(measure)
        gaps = np.diff(ordered)
        if len(gaps) and gaps.max() > 0 and (share := gaps.max() / gaps.sum()) > best:
            best, inside = share, measure <= ordered[gaps.argmax()]
    return inside
