"""Infer the core: the area that a ring of pads encloses. Pads in a line or in an array have none."""

from collections.abc import Iterator, Sequence
from itertools import product, takewhile

import numpy as np
import shapely

from router.design.pads import size_of
from router.design.tours import inserted, length_of, shortest_tour
from router.geometry.neighbours import neighbour_pairs
from router.model.arrays import Ints, Points
from router.model.groups import distinct, groups_of
from router.model.nets import Pad

# Of the length of its convex hull.
_LONGEST_ROW = 1.6
_LONGEST_TOUR = 1500
# Clusters are this many times as far from each other as the pads within them.
_APART = 1.3
# The largest circle in a device's core, as a share of the smallest round it.
_STOUT = 0.35
_TURNS_AND_FLIPS = [np.diag(signs)[::swap] for signs in product((1, -1), repeat=2) for swap in (1, -1)]


def core_of(centres: Points, pin_out: Ints | None = None) -> shapely.Polygon | None:
    """The polygon through the centres of the innermost row, the same however the layout is turned.

    `pin_out` lists some of the centres in the order of their nets' outer pads.
    """
    # Searches break ties by position, so all eight views of a layout are searched as the same one.
    views = [(centres @ turn, turn) for turn in _TURNS_AND_FLIPS]
    view, turn = min(views, key=lambda v: (_in_order(v[0]) - v[0].min(axis=0)).ravel().tolist())
    origin = view.min(axis=0)
    core = _from_positions(_in_order(view) - origin)
    if pin_out is not None:
        core = _from_pin_out(view - origin, pin_out, core)
    if core is None or _is_jagged(core):
        return None
    return shapely.orient_polygons(shapely.transform(core, lambda xy: (xy + origin) @ turn.T))


def core_within(pads: Sequence[Pad], pin_out: Ints | None = None) -> shapely.Polygon | None:
    """The core of these pads. A row that is a little out of line encloses a sliver, which is none."""
    core = core_of(np.array([pad.centre for pad in pads], np.float64), pin_out)
    if core is None or 2 * shapely.maximum_inscribed_circle(core).length < min(map(size_of, pads)):
        return None
    # Ports round a die face away from it.
    ahead = [
        (np.add(pad.port[:2], np.multiply(pad.port[2:], size_of(pad))), size_of(pad) / 2) for pad in pads if pad.port
    ]
    return None if any(core.dwithin(shapely.Point(point), reach) for point, reach in ahead) else core


def has_several_rings(pads: Sequence[Pad]) -> bool:
    """Whether the pads fall into clusters, of which two or more enclose a core of their own."""
    return any(
        sum(len(own) > 2 and core_within(own) is not None for own in groups) > 1 for groups in _clusterings(pads)
    )


def cores_of_devices(pads: Sequence[Pad]) -> list[shapely.Polygon]:
    """The core of each cluster, if the pads fall into clusters that are all closed rings."""
    for groups in _clusterings(pads):
        if len(cores := list(takewhile(bool, map(_closed_core, groups)))) == len(groups):
            return cores
    return []


def _closed_core(pads: Sequence[Pad]) -> shapely.Polygon | None:
    """Unlike a device, the pads at a die's corner are open on one side, and two rows on its edge enclose a strip."""
    if len(pads) < 4 or (core := core_within(pads)) is None:
        return None
    steps = np.sort(np.hypot(*np.diff(shapely.get_coordinates(core), axis=0).T))
    is_stout = shapely.maximum_inscribed_circle(core).length > _STOUT * shapely.minimum_bounding_radius(core)
    return core if is_stout and steps[-1] < _APART * steps[-2] else None


def _clusterings(pads: Sequence[Pad]) -> Iterator[list[list[Pad]]]:
    """Each way in which the pads fall into clusters that stand well apart, the coarsest first."""
    centres = np.array([pad.centre for pad in pads], np.float64)
    pairs = neighbour_pairs(centres)
    lengths = np.hypot(*(centres[pairs[:, 0]] - centres[pairs[:, 1]]).T)
    steps, found = np.sort(lengths), 1
    for reach in steps[:-1][steps[1:] > _APART * steps[:-1]][::-1]:
        groups = distinct(groups_of([*([at] for at in range(len(pads))), *pairs[lengths <= reach].tolist()]))
        if len(groups) > found:
            found = len(groups)
            yield [[pads[at] for at in sorted(group)] for group in groups]


def depths(centres: Points) -> Points:
    """How far each point lies inside the convex hull of them all."""
    hull = shapely.convex_hull(shapely.multipoints(centres))
    return shapely.distance(hull.exterior if isinstance(hull, shapely.Polygon) else hull, shapely.points(centres))


def _in_order(points: Points) -> Points:
    ordered: Points = points[np.lexsort(points.T)]
    return ordered


def _from_positions(centres: Points) -> shapely.Polygon | None:
    hull = shapely.convex_hull(shapely.multipoints(centres))
    if not isinstance(hull, shapely.Polygon) or hull.area < hull.length:
        return None
    depth, hole = depths(centres), _hole(centres, np.array(hull.centroid.coords[0]))
    # Rows round a hole are a ring only while the hole is the main thing.
    in_rows = hole is not None and shapely.maximum_inscribed_circle(hull).length > 2.5 * depth.max()
    row = _single_row(centres, hull)
    # The arms of a plus stand behind its middle too, but a tour through rows zigzags.
    if row is not None and _swerves(row) < len(centres) / 3:
        return row
    if in_rows and hole is not None and shapely.get_num_coordinates(hole) < 0.75 * len(centres):
        half_step = 0.5 * _nearest(centres)
        behind = shapely.distance(hole, shapely.points(centres)) > half_step
        if behind.mean() > 0.25 and (depth > half_step).mean() > 0.25:
            return hole
    return row or (hole if in_rows else None)


def _from_pin_out(centres: Points, pin_out: Ints, guess: shapely.Polygon | None) -> shapely.Polygon | None:
    """The outline that the nets' order traces, if it steps from neighbour to neighbour round some space."""
    has_rows = guess is not None and shapely.get_num_coordinates(guess) <= len(centres)
    if has_rows or not max(0.6 * len(centres), 3) < len(pin_out) <= _LONGEST_TOUR or _is_packed(centres):
        return guess
    order = inserted(centres, pin_out)
    outline = shapely.Polygon(centres[order])
    if not outline.is_valid or outline.area < outline.length:
        return guess
    if guess is not None:
        return outline if len(pin_out) == len(centres) and outline.length < 1.02 * guess.length else guess
    # A comb through a full array steps from neighbour to neighbour too, but leaves no place empty.
    step = np.median(np.hypot(*(centres[order] - centres[np.roll(order, 1)]).T))
    cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(centres), extend_to=outline, ordered=True))
    corners, cell = shapely.get_coordinates(shapely.intersection(cells, outline.convex_hull), return_index=True)
    has_space = np.hypot(*(corners - centres[cell]).T).max() > 0.9 * step
    return outline if has_space and outline.length < 1.05 * length_of(centres, shortest_tour(centres)) else guess


def _hole(centres: Points, middle: Points) -> shapely.Polygon | None:
    """The polygon through the innermost row: inverted in a circle, that row is the convex hull."""
    offset = centres - middle
    squared = (offset**2).sum(axis=1, keepdims=True)
    if squared.min() < 1:
        return None
    inverted = shapely.points(offset / squared * squared.min())
    rim = shapely.convex_hull(shapely.multipoints(inverted)).boundary
    row = np.flatnonzero(shapely.distance(rim, inverted) < 1e-6 * np.sqrt(squared.min()))
    if len(row) < 3:
        return None
    hole = shapely.Polygon(centres[row[np.argsort(np.arctan2(offset[row, 1], offset[row, 0]))]])
    return hole if hole.is_valid else None


def _turns(outline: shapely.Polygon) -> Points:
    steps = np.diff(shapely.get_coordinates(shapely.orient_polygons(outline)) @ (1, 1j))
    return np.angle(steps * np.roll(steps, 1).conj())


def _is_jagged(outline: shapely.Polygon) -> bool:
    """Whether it has an acute notch, as a tour through a sparse array does, and no die."""
    return bool(_turns(outline).min() < -0.65 * np.pi)


def _swerves(outline: shapely.Polygon) -> int:
    """How often the outline changes between turning left and turning right."""
    turns = _turns(outline)
    left = turns[np.abs(turns) > np.pi / 9] > 0
    return int((left != np.roll(left, 1)).sum())


def _nearest(centres: Points) -> Points:
    """Each point's distance from its nearest neighbour."""
    points, nearest = shapely.points(centres), np.zeros(len(centres))
    tree = shapely.STRtree(points)
    (which, _), distance = tree.query_nearest(points, exclusive=True, return_distance=True, all_matches=False)
    nearest[which] = distance
    return nearest


def _neighbours(centres: Points) -> Ints:
    """Pairs of points, the second about as near to the first as any is. Each point is its own neighbour."""
    points = shapely.points(centres)
    return shapely.STRtree(points).query(points, "dwithin", 1.2 * _nearest(centres))


def _is_packed(centres: Points) -> bool:
    """Whether many points have four neighbours, which spares an array the search for a tour."""
    return bool((np.bincount(_neighbours(centres)[0]) > 4).mean() > 0.2)


def _single_row(centres: Points, hull: shapely.Polygon) -> shapely.Polygon | None:
    """The outline through points that lie along one closed curve, if they do."""
    points, nearest = shapely.points(centres), _nearest(centres)
    if (shapely.distance(hull.exterior, points) < 0.25 * nearest).all():
        outline = shapely.Polygon(centres[np.argsort(shapely.line_locate_point(hull.exterior, points), kind="stable")])
        return outline if outline.is_valid else None
    # No tour is shorter than the steps to the nearest neighbours.
    if len(centres) > _LONGEST_TOUR or nearest.sum() > _LONGEST_ROW * hull.length or _is_packed(centres):
        return None
    order = shortest_tour(centres)
    place, (one, other) = np.argsort(order), _neighbours(centres)
    apart = np.abs(place[one] - place[other])
    # In an array or a second row, most pads have a close neighbour from elsewhere on the tour.
    crowded = len(np.unique(one[np.minimum(apart, len(order) - apart) > 2]))
    outline = shapely.Polygon(centres[order])
    if crowded > 0.05 * len(order) or outline.length > _LONGEST_ROW * hull.length or not outline.is_valid:
        return None
    # A tour through a sparse array is a snake, with no room inside.
    return outline if shapely.maximum_inscribed_circle(outline).length >= 1.05 * np.median(nearest) else None
