"""Turn merged shapes and given points into named pads, and tell the two rings apart."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import klayout.db as db
import numpy as np
import shapely

from router import limits
from router.design.reading.artwork import Artwork, Label, require_shapes
from router.errors import InputError
from router.geometry.plane import SLIVER
from router.geometry.regions import to_polygon, to_shapes
from router.model.arrays import Mask, Points
from router.model.job import GivenPad, Job, PadSource, layer_of
from router.model.layer_tables import contacts_of
from router.model.nets import Pad
from router.model.values import Layer, Point

# In grid steps: the allowance for rounding the side of a slanted wire outward.
_SLANTED_SIDE_ROUNDING = 4
# An unnamed shape counts as a pad if its area is between these multiples of the smallest and the largest used pad's.
# Tuned: a wider range takes more lettering for pads, and a narrower one more spare pads for lettering.
_LEAST_AREA_RATIO = 0.5
_MOST_AREA_RATIO = 4


def read_pads(artwork: Artwork, job: Job, half_width: int) -> tuple[list[Pad], dict[PadSource, list[int]]]:
    """All pads, and the numbers of those that come from each of the job's layers or lists.

    A pad that is given as a point becomes a square as wide as a wire of this `half_width`.
    """
    pads = list[Pad]()
    numbers_by_source = {}
    for source in job.pad_sources:
        first_number = len(pads)
        if layer := layer_of(source):
            pads += _read_pad_layer(artwork, job, layer)
        else:
            pads += [_make_pad(given, job, artwork.dbu_um, half_width) for given in cast(tuple[GivenPad, ...], source)]
        numbers_by_source[source] = list(range(first_number, len(pads)))
    return pads, numbers_by_source


def _read_pad_layer(artwork: Artwork, job: Job, layer: Layer) -> list[Pad]:
    if layer == job.inner:
        role = "inner pad"
    elif layer == job.outer:
        role = "outer pad"
    else:
        role = "pad"
    shapes = to_shapes(require_shapes(artwork, layer, role))
    labels = artwork.labels_for(layer, job.label_layer, job.pad_layers)
    return [_with_contacts(pad, job.contacts(layer), layer) for pad in make_named_pads(shapes, labels, layer)]


def _with_contacts(pad: Pad, routing_layers: Sequence[Layer], drawn_on: Layer | None) -> Pad:
    """The pad as a contact to each of these routing layers. It is metal only on the one that it is drawn on."""
    return combine_layers([replace(pad, layer=layer, is_metal=layer == drawn_on) for layer in routing_layers])


def combine_layers(versions: Sequence[Pad]) -> Pad:
    """One pad, from what it is on each routing layer that it contacts."""
    first, *rest = versions
    return replace(first, on_other_layers=tuple(rest)) if rest else first


def _make_pad(given: GivenPad, job: Job, dbu_um: float, half_width: int) -> Pad:
    shape = _shape_of_given_pad(given, job, dbu_um, half_width)
    port = None
    if given.exit:
        x_um, y_um, dx, dy = given.exit
        port = x_um / dbu_um, y_um / dbu_um, dx, dy
    pad = Pad(
        shape,
        shape,
        _centres_of([shape])[0],
        job.layer,
        (given.name,),
        port=port,
        is_flush=given.is_flush,
        least_straight=given.straight_um / dbu_um,
    )
    contacts = set[Layer]()
    for metal_layer in given.layers or [None]:
        contacts.update(contacts_of(metal_layer, True, job.layer_tables))
    return _with_contacts(pad, [layer for layer in job.wire_layers if layer in contacts], None)


def _shape_of_given_pad(given: GivenPad, job: Job, dbu_um: float, half_width: int) -> shapely.Polygon:
    corners = np.rint(np.array(given.points) / dbu_um)
    if given.is_flush and given.exit:
        direction = complex(*given.exit[2:])
        if job.angles != "any":
            _require_legal_direction(given.name, direction, int(job.angles))
        if _is_slanted(direction):
            # The sides of a slanted wire are rounded outward. The square that stands for its port is widened, so
            # that it leaves no sliver beside them.
            widening = SLIVER + _SLANTED_SIDE_ROUNDING * (job.snap_um or dbu_um) / dbu_um
            to_left = widening * np.array([-direction.imag, direction.real])
            side_of_corner = np.sign((corners - corners.mean(axis=0)) @ to_left)
            corners += np.rint(np.outer(side_of_corner, to_left))
    if len(corners) == 1:
        corners = corners + half_width * np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])
    is_in_range = np.abs(corners).max() < limits.COORDINATE
    shapes = to_shapes(db.Region(to_polygon(corners)).merged()) if is_in_range else []
    if len(shapes) != 1:
        raise InputError(f"pad {given.name} must be a point, or one polygon with an area, within the layout's range")
    return shapes[0]


def _is_slanted(direction: complex) -> bool:
    """Whether a unit vector points along neither an axis nor a diagonal. The fourth power of those is real."""
    return abs((direction**4).imag) > 1e-6


def _require_legal_direction(port_name: str, direction: complex, step_degrees: int) -> None:
    degrees = round(float(np.angle(direction, deg=True)), 6) % 360
    if degrees % step_degrees:
        raise InputError(
            f"the port {port_name} points toward {degrees:g} degrees, which wires at angles {step_degrees} cannot "
            'take. Turn the port, or use angles="any".'
        )


def make_named_pads(shapes: Sequence[shapely.Polygon], labels: Sequence[Label], layer: Layer) -> list[Pad]:
    """A pad for each shape, named by those labels on it that are highest in the hierarchy."""
    labels_by_shape: list[list[Label]] = [[] for _ in shapes]
    labels = [label for label in labels if label.text]
    if labels and shapes:
        points = shapely.points([(label.x, label.y) for label in labels])
        for shape_index, label_index in shapely.STRtree(points).query(list(shapes), "intersects").T:
            labels_by_shape[shape_index].append(labels[label_index])
    pads = []
    for shape, centre, shape_labels in zip(shapes, _centres_of(shapes), labels_by_shape):
        least_depth = min((label.depth for label in shape_labels), default=0)
        names = tuple(sorted({label.text for label in shape_labels if label.depth == least_depth}))
        pads.append(Pad(shape, shape, centre, layer, names))
    return pads


def _centres_of(shapes: Sequence[shapely.Polygon]) -> list[Point]:
    """A point on each shape: its centroid, unless that lies outside."""
    polygons = np.array(shapes, object)
    centres = shapely.centroid(polygons)
    is_outside = ~shapely.contains(polygons, centres)
    centres[is_outside] = shapely.point_on_surface(polygons[is_outside])
    return [(round(x), round(y)) for x, y in shapely.get_coordinates(centres).tolist()]


def pad_centres(pads: Sequence[Pad]) -> Points:
    return np.array([pad.centre for pad in pads], np.float64)


def pad_size(pad: Pad) -> float:
    """The shorter side of the pad's bounding box."""
    left, bottom, right, top = pad.shape.bounds
    return min(right - left, top - bottom)


def drop_lettering(pads: Sequence[Pad], candidates: Sequence[int], used: Sequence[int]) -> list[int]:
    """The candidates that are pads rather than lettering: those that have a name, or about a `used` pad's area."""
    used_areas = [pads[number].shape.area for number in used]
    least_area = _LEAST_AREA_RATIO * min(used_areas)
    most_area = _MOST_AREA_RATIO * max(used_areas)
    return [number for number in candidates if pads[number].names or least_area <= pads[number].shape.area <= most_area]


def split_rings(centres: Points) -> Mask:
    """Which pads form the inner of two rings.

    The pads are sorted by how far out they lie, and are split at the widest gap. Of several measures of distance, the
    one is taken in which that gap is the largest share of the whole range.
    """
    best_share = -1.0
    is_inner = np.zeros(len(centres), np.bool_)
    for distances in _outward_distances(centres):
        ordered = np.sort(distances)
        gaps = np.diff(ordered)
        if not len(gaps) or gaps.max() <= 0:
            continue
        share = gaps.max() / gaps.sum()
        if share > best_share:
            best_share = share
            is_inner = distances <= ordered[gaps.argmax()]
    return is_inner


def _outward_distances(centres: Points) -> list[Points]:
    """How far out each pad lies, by measures that suit round, rectangular, lopsided and other convex rings."""
    box_middle = (centres.min(axis=0) + centres.max(axis=0)) / 2
    offsets = np.abs(centres - box_middle)
    measures = [
        np.hypot(*offsets.T),
        (offsets / np.maximum(offsets.max(axis=0), 1)).max(axis=1),
        np.hypot(*(centres - centres.mean(axis=0)).T),
    ]
    hull = shapely.convex_hull(shapely.multipoints(centres))
    if isinstance(hull, shapely.Polygon):
        measures.append(-shapely.distance(hull.exterior, shapely.points(centres)))
    return measures
