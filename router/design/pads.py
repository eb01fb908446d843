"""Turn merged shapes into named pads, and tell the two rings apart."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import klayout.db as db
import numpy as np
import shapely

from router import limits
from router.design.artwork import Artwork, Label, require_shapes
from router.errors import InputError
from router.geometry.plane import SLIVER
from router.geometry.regions import to_polygon, to_shapes
from router.model.arrays import Mask, Points
from router.model.job import GivenPad, Job, PadSource, layer_of
from router.model.layer_tables import contacts_of
from router.model.nets import Pad
from router.model.values import Layer, Point

# In grid steps.
_ROUNDING = 4


def read_pads(artwork: Artwork, job: Job, half_width: int) -> tuple[list[Pad], dict[PadSource, list[int]]]:
    """All pads, and which of them come from each of the job's layers or lists."""
    pads, sources = list[Pad](), {}
    for source in job.pad_sources:
        if layer := layer_of(source):
            role = "inner pad" if source == job.inner else "outer pad" if source == job.outer else "pad"
            shapes = to_shapes(require_shapes(artwork, layer, role))
            labels = artwork.labels_for(layer, job.label_layer, job.pad_layers)
            own = [_contacting(pad, job.contacts(layer), layer) for pad in named_pads(shapes, labels, layer)]
        else:
            own = [_given_pad(pad, job, artwork.dbu_um, half_width) for pad in cast(tuple[GivenPad, ...], source)]
        sources[source] = list(range(len(pads), len(pads) + len(own)))
        pads += own
    return pads, sources


def _contacting(pad: Pad, contacts: Sequence[Layer], drawn_on: Layer | None) -> Pad:
    first, *twins = (replace(pad, layer=layer, is_metal=layer == drawn_on) for layer in contacts)
    return replace(first, on_other_layers=tuple(twins)) if twins else first


def _given_pad(given: GivenPad, job: Job, dbu_um: float, half_width: int) -> Pad:
    """A lone point stands for a square as wide as the wire."""
    if given.is_flush and given.exit and job.angles != "any":
        _require_legal_direction(given.name, complex(*given.exit[2:]), int(job.angles))
    points = np.rint(np.array(given.points) / dbu_um)
    if given.is_flush and given.exit and abs(((way := complex(*given.exit[2:])) ** 4).imag) > 1e-6:
        # The sides of a slanted wire are rounded outward, and must leave no sliver of what stands for its port.
        aside = (SLIVER + _ROUNDING * (job.snap_um or dbu_um) / dbu_um) * np.array([-way.imag, way.real])
        points += np.rint(np.outer(np.sign((points - points.mean(axis=0)) @ aside), aside))
    if len(points) == 1:
        points = points + half_width * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
    shapes = to_shapes(db.Region(to_polygon(points)).merged()) if np.abs(points).max() < limits.COORDINATE else []
    if len(shapes) != 1:
        raise InputError(f"pad {given.name} must be a point, or one polygon with an area, within the layout's range")
    way_out = given.exit and (given.exit[0] / dbu_um, given.exit[1] / dbu_um, given.exit[2], given.exit[3])
    straight, shape = given.straight_um / dbu_um, shapes[0]
    pad = Pad(
        shape,
        shape,
        _centres(shapes)[0],
        job.layer,
        (given.name,),
        port=way_out,
        is_flush=given.is_flush,
        least_straight=straight,
    )
    contacts = {layer for own in given.layers or [None] for layer in contacts_of(own, True, job.layer_tables)}
    return _contacting(pad, [layer for layer in job.wire_layers if layer in contacts], None)


def _require_legal_direction(port: str, direction: complex, step_degrees: int) -> None:
    degrees = round(float(np.angle(direction, deg=True)), 6) % 360
    if degrees % step_degrees:
        raise InputError(
            f"the port {port} points toward {degrees:g} degrees, which wires at angles {step_degrees} cannot take. "
            'Turn the port, or use angles="any".'
        )


def named_pads(shapes: Sequence[shapely.Polygon], labels: Sequence[Label], layer: Layer) -> list[Pad]:
    """Name each shape by the labels on it that are highest in the hierarchy."""
    found: list[list[Label]] = [[] for _ in shapes]
    labels = [label for label in labels if label.text]
    if labels and shapes:
        points = shapely.points([(label.x, label.y) for label in labels])
        for shape, label in shapely.STRtree(points).query(list(shapes), "intersects").T:
            found[shape].append(labels[label])
    pads = []
    for shape, centre, on_it in zip(shapes, _centres(shapes), found):
        top = min((label.depth for label in on_it), default=0)
        names = tuple(sorted({label.text for label in on_it if label.depth == top}))
        pads.append(Pad(shape, shape, centre, layer, names))
    return pads


def _centres(shapes: Sequence[shapely.Polygon]) -> list[Point]:
    every = np.array(shapes, object)
    centres = shapely.centroid(every)
    is_off = ~shapely.contains(every, centres)
    centres[is_off] = shapely.point_on_surface(every[is_off])
    return [(round(x), round(y)) for x, y in shapely.get_coordinates(centres).tolist()]


def size_of(pad: Pad) -> float:
    """The shorter side of the pad's bounding box."""
    left, bottom, right, top = pad.shape.bounds
    return min(right - left, top - bottom)


def like(pads: Sequence[Pad], candidates: Sequence[int], used: Sequence[int]) -> list[int]:
    """The candidates that are pads rather than lettering, going by those that nets use."""
    areas = [pads[index].shape.area for index in used]
    low, high, known = min(areas) / 2, max(areas) * 4, set(used)
    return [i for i in candidates if i in known or pads[i].names or low <= pads[i].shape.area <= high]


def split_rings(centres: Points) -> Mask:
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
