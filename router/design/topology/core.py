"""Infer the core: the area that a ring of pads encloses. Pads in a line or in an array have none."""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np
import shapely

from router.design.reading.pads import pad_centres, pad_size
from router.design.topology.ring_outline import has_acute_notch, outline_from_pin_out, outline_from_positions
from router.geometry.neighbours import neighbour_pairs
from router.model.arrays import Ints, Points
from router.model.groups import distinct, groups_of
from router.model.nets import Pad

# A distance is a gap if it is this many times the next shorter distance between neighbouring pads.
# Tuned: a smaller value finds devices that stand closer, but breaks up more rings of uneven pitch.
_GAP_RATIO = 1.3
# The radius of the largest circle in a device's core is over this share of that of the smallest circle round it.
# Tuned: a square has 0.71, and a smaller value takes longer strips for devices.
_LEAST_ROUNDNESS = 0.35
# The matrices of the eight ways to turn and mirror a layout.
_ORIENTATIONS = [np.diag(signs)[::swap] for signs in product((1, -1), repeat=2) for swap in (1, -1)]


def core_of(centres: Points, pin_out: Ints | None = None) -> shapely.Polygon | None:
    """The polygon through the centres of the innermost row. It is the same however the layout is turned or mirrored.

    `pin_out` has the indices of some of the centres, in the order of their nets' outer pads.
    """
    # The searches break ties by position, so they all run in one canonical orientation.
    orientation = min(_ORIENTATIONS, key=lambda matrix: _sort_from_origin(centres @ matrix).ravel().tolist())
    turned = centres @ orientation
    origin = turned.min(axis=0)
    core = outline_from_positions(_sort_from_origin(turned))
    if pin_out is not None:
        core = outline_from_pin_out(turned - origin, pin_out, core)
    if core is None or has_acute_notch(core):
        return None
    return shapely.orient_polygons(shapely.transform(core, lambda corners: (corners + origin) @ orientation.T))


def _sort_from_origin(points: Points) -> Points:
    """The points sorted by position, and moved so that their bounding box starts at the origin."""
    moved: Points = points[np.lexsort(points.T)] - points.min(axis=0)
    return moved


def core_within(pads: Sequence[Pad], pin_out: Ints | None = None) -> shapely.Polygon | None:
    """Like `core_of`, but also goes by the pads' sizes and the directions of their ports."""
    core = core_of(pad_centres(pads), pin_out)
    if core is None:
        return None
    # A row that is a little out of line encloses a sliver, which is no core.
    if 2 * shapely.maximum_inscribed_circle(core).length < min(map(pad_size, pads)):
        return None
    # The ports round a die face away from it.
    return None if any(_has_port_facing(pad, core) for pad in pads) else core


def _has_port_facing(pad: Pad, core: shapely.Polygon) -> bool:
    if not pad.port:
        return False
    x, y, dx, dy = pad.port
    size = pad_size(pad)
    return bool(core.dwithin(shapely.Point(x + dx * size, y + dy * size), size / 2))


def has_several_rings(pads: Sequence[Pad]) -> bool:
    """Whether the pads fall into clusters, of which two or more enclose a core."""
    for clusters in _find_clusterings(pads):
        rings = [cluster for cluster in clusters if len(cluster) > 2 and core_within(cluster) is not None]
        if len(rings) > 1:
            return True
    return False


def cores_of_devices(pads: Sequence[Pad]) -> list[shapely.Polygon]:
    """The core of each cluster, if the pads fall into clusters that are all closed rings."""
    for clusters in _find_clusterings(pads):
        cores = []
        for cluster in clusters:
            core = _core_of_closed_ring(cluster)
            if core is None:
                break
            cores.append(core)
        if len(cores) == len(clusters):
            return cores
    return []


def _core_of_closed_ring(pads: Sequence[Pad]) -> shapely.Polygon | None:
    """The core of a cluster that looks like a whole device, and not like a part of one large die's ring.

    The pads at a die's corner leave a gap on one side, and two rows on its edge enclose only a strip.
    """
    core = core_within(pads) if len(pads) >= 4 else None
    if core is None:
        return None
    side_lengths = np.sort(np.hypot(*np.diff(shapely.get_coordinates(core), axis=0).T))
    is_closed = side_lengths[-1] < _GAP_RATIO * side_lengths[-2]
    is_round = shapely.maximum_inscribed_circle(core).length > _LEAST_ROUNDNESS * shapely.minimum_bounding_radius(core)
    return core if is_closed and is_round else None


def _find_clusterings(pads: Sequence[Pad]) -> Iterator[list[list[Pad]]]:
    """Each way in which the pads fall into clusters with gaps between them, the coarsest first (single linkage)."""
    centres = pad_centres(pads)
    pairs = neighbour_pairs(centres)
    distances = np.hypot(*(centres[pairs[:, 0]] - centres[pairs[:, 1]]).T)
    ordered = np.sort(distances)
    is_below_gap = ordered[1:] > _GAP_RATIO * ordered[:-1]
    singletons = [[number] for number in range(len(pads))]
    cluster_count = 1
    for reach in ordered[:-1][is_below_gap][::-1]:
        clusters = distinct(groups_of([*singletons, *pairs[distances <= reach].tolist()]))
        if len(clusters) > cluster_count:
            cluster_count = len(clusters)
            yield [[pads[number] for number in sorted(cluster)] for cluster in clusters]


def depths_in_hull(centres: Points) -> Points:
    """How far each point lies inside the convex hull of them all."""
    hull = shapely.convex_hull(shapely.multipoints(centres))
    return shapely.distance(hull.exterior if isinstance(hull, shapely.Polygon) else hull, shapely.points(centres))
