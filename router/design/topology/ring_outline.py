"""Find the closed outline on which a ring of pads stands, from the pads' centres and perhaps their nets' order.

All of this is heuristic. The thresholds are tuned to tell rings, concave ones included, from arrays and lines;
tests/design/test_core.py has the arrangements that they must tell apart.
"""

import numpy as np
import shapely

from router.design.topology.shortest_tour import complete_tour, find_short_tour, tour_length
from router.model.arrays import Ints, Points

# The search for a tour takes at least quadratic time, so more pads than this get none. Their core is then that of
# their innermost row; see test_a_ring_of_too_many_pads_for_a_tour_still_has_a_core.
_MOST_PADS_IN_TOUR = 1500

# Pads are neighbours if they are at most this many times as far apart as one of them is from its nearest.
_NEIGHBOUR_REACH = 1.2
# Pads are an array if more than this share of them have four neighbours.
_ARRAY_SHARE = 0.2

# A pad stands on the convex hull if it is nearer to it than this share of the distance to its nearest neighbour.
_ON_HULL = 0.25
# The longest outline of a single row, as a multiple of the length of its convex hull.
_LONGEST_ROW = 1.6
# In a single row, at most this share of the pads have a neighbour that is over `_NEAR_IN_TOUR` stops away.
_MOST_CROWDED_SHARE = 0.05
_NEAR_IN_TOUR = 2
# The least radius of the largest circle inside a single row, in median distances between neighbours.
_LEAST_ROOM_IN_ROW = 1.05
# A smaller turn of an outline counts as going straight on.
_LEAST_TURN = np.pi / 9
# A sharper turn to the right is an acute notch.
_NOTCH_TURN = 0.65 * np.pi

# Several rows are a ring only if the largest circle in their hull is this many times as large as they are deep.
_LEAST_RADIUS_PER_DEPTH = 2.5
# There are several rows if the innermost has under this share of the pads,
_MOST_SHARE_IN_INNERMOST_ROW = 0.75
# and if over this share stand clear of the innermost row, and as many clear of the hull.
_LEAST_SHARE_IN_OTHER_ROWS = 0.25

# The nets' order is used only if more than this share of the pads have nets.
_LEAST_SHARE_WITH_NETS = 0.6
# How much longer the outline in the nets' order may be than that from positions alone, or else than a short tour.
_MOST_LENGTH_OVER_GUESS = 1.02
_MOST_LENGTH_OVER_TOUR = 1.05
# There is a vacant place if some point is this many steps from every pad. In a full square array, none is over 0.71.
_VACANT_DISTANCE = 0.9


def outline_from_positions(centres: Points) -> shapely.Polygon | None:
    """The polygon through the innermost row of pads, or None if they stand in a line or an array."""
    hull = shapely.convex_hull(shapely.multipoints(centres))
    if not isinstance(hull, shapely.Polygon) or _is_sliver(hull):
        return None
    single_row = _find_single_row(centres, hull)
    # Pads stand behind each other in the arms of a plus too, but only a tour through several rows zigzags.
    if single_row is not None and _count_inflections(single_row) < len(centres) / 3:
        return single_row

    innermost_row = _find_innermost_row(centres, np.array(hull.centroid.coords[0]))
    if innermost_row is None:
        return single_row
    depths = shapely.distance(hull.exterior, shapely.points(centres))
    if shapely.maximum_inscribed_circle(hull).length <= _LEAST_RADIUS_PER_DEPTH * depths.max():
        # This is an array with a small hole, rather than rows round a die.
        return single_row
    if single_row is None or _has_several_rows(centres, innermost_row, depths):
        return innermost_row
    return single_row


def outline_from_pin_out(centres: Points, pin_out: Ints, guess: shapely.Polygon | None) -> shapely.Polygon | None:
    """The outline that the nets' order traces, if it steps from neighbour to neighbour round some space.

    `pin_out` has the indices of the pads with nets, in the order of their outer pads. `guess` is the outline from
    positions alone, and is returned where the nets' order is no better.
    """
    # A closed outline lists its first corner twice, so this one leaves some pads out.
    has_several_rows = guess is not None and shapely.get_num_coordinates(guess) <= len(centres)
    has_enough_nets = len(pin_out) > max(_LEAST_SHARE_WITH_NETS * len(centres), 3)
    if has_several_rows or not has_enough_nets or len(pin_out) > _MOST_PADS_IN_TOUR or _is_array(centres):
        return guess
    tour = complete_tour(centres, pin_out)
    outline = shapely.Polygon(centres[tour])
    if not outline.is_valid or _is_sliver(outline):
        return guess
    if guess is not None:
        is_as_good = len(pin_out) == len(centres) and outline.length < _MOST_LENGTH_OVER_GUESS * guess.length
        return outline if is_as_good else guess
    # A comb through a full array steps from neighbour to neighbour too, but leaves no place vacant.
    if not _has_vacant_place(centres, tour, outline):
        return None
    is_short = outline.length < _MOST_LENGTH_OVER_TOUR * tour_length(centres, find_short_tour(centres))
    return outline if is_short else None


def has_acute_notch(outline: shapely.Polygon) -> bool:
    """A tour through a sparse array has such notches, and the outline of a die has none."""
    return bool(_turn_angles(outline).min() < -_NOTCH_TURN)


def _is_sliver(polygon: shapely.Polygon) -> bool:
    """Whether it is on average under two database units wide, as rounding makes of a slanted line."""
    return bool(polygon.area < polygon.length)


def _find_single_row(centres: Points, hull: shapely.Polygon) -> shapely.Polygon | None:
    """The outline through pads that stand along one closed curve, if they do."""
    points = shapely.points(centres)
    nearest = _nearest_distances(centres)
    if (shapely.distance(hull.exterior, points) < _ON_HULL * nearest).all():
        along_hull = np.argsort(shapely.line_locate_point(hull.exterior, points), kind="stable")
        outline = shapely.Polygon(centres[along_hull])
        return outline if outline.is_valid else None

    most_length = _LONGEST_ROW * hull.length
    # No tour is shorter than the steps to the nearest neighbours.
    if len(centres) > _MOST_PADS_IN_TOUR or nearest.sum() > most_length or _is_array(centres):
        return None
    tour = find_short_tour(centres)
    outline = shapely.Polygon(centres[tour])
    is_crowded = _count_crowded_pads(centres, tour) > _MOST_CROWDED_SHARE * len(tour)
    if is_crowded or outline.length > most_length or not outline.is_valid:
        return None
    # A tour through a sparse array is a snake, with no room inside.
    has_room = shapely.maximum_inscribed_circle(outline).length >= _LEAST_ROOM_IN_ROW * np.median(nearest)
    return outline if has_room else None


def _count_crowded_pads(centres: Points, tour: Ints) -> int:
    """How many pads have a neighbour from elsewhere on the tour. In an array or a second row, most have."""
    stop_of_pad = np.argsort(tour)
    pads, neighbours = _find_neighbours(centres)
    stops_apart = np.abs(stop_of_pad[pads] - stop_of_pad[neighbours])
    stops_apart = np.minimum(stops_apart, len(tour) - stops_apart)
    return len(np.unique(pads[stops_apart > _NEAR_IN_TOUR]))


def _find_innermost_row(centres: Points, middle: Points) -> shapely.Polygon | None:
    """The polygon through the pads that are next to `middle`. Inverted in a circle round it, they are the hull."""
    offsets = centres - middle
    squared_radii = (offsets**2).sum(axis=1, keepdims=True)
    if squared_radii.min() < 1:
        return None
    inverted = shapely.points(offsets / squared_radii * squared_radii.min())
    inverted_hull = shapely.convex_hull(shapely.multipoints(inverted)).boundary
    row = np.flatnonzero(shapely.distance(inverted_hull, inverted) < 1e-6 * np.sqrt(squared_radii.min()))
    if len(row) < 3:
        return None
    by_bearing = np.argsort(np.arctan2(offsets[row, 1], offsets[row, 0]))
    outline = shapely.Polygon(centres[row[by_bearing]])
    return outline if outline.is_valid else None


def _has_several_rows(centres: Points, innermost_row: shapely.Polygon, depths: Points) -> bool:
    """`depths` has each pad's distance from the convex hull."""
    if shapely.get_num_coordinates(innermost_row) >= _MOST_SHARE_IN_INNERMOST_ROW * len(centres):
        return False
    half_steps = 0.5 * _nearest_distances(centres)
    is_behind_innermost = shapely.distance(innermost_row, shapely.points(centres)) > half_steps
    is_inside_hull = depths > half_steps
    return bool(min(is_behind_innermost.mean(), is_inside_hull.mean()) > _LEAST_SHARE_IN_OTHER_ROWS)


def _has_vacant_place(centres: Points, tour: Ints, outline: shapely.Polygon) -> bool:
    """Whether the hull has room for a further pad. The point farthest from all pads is a corner of a Voronoi cell."""
    step = np.median(np.hypot(*(centres[tour] - centres[np.roll(tour, 1)]).T))
    cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(centres), extend_to=outline, ordered=True))
    corners, pads = shapely.get_coordinates(shapely.intersection(cells, outline.convex_hull), return_index=True)
    return bool(np.hypot(*(corners - centres[pads]).T).max() > _VACANT_DISTANCE * step)


def _turn_angles(outline: shapely.Polygon) -> Points:
    """The turn at each corner, in radians, going counter-clockwise. A turn to the left is positive."""
    steps = np.diff(shapely.get_coordinates(shapely.orient_polygons(outline)) @ (1, 1j))
    return np.angle(steps * np.roll(steps, 1).conj())


def _count_inflections(outline: shapely.Polygon) -> int:
    """How often the outline changes between turning left and turning right."""
    turns = _turn_angles(outline)
    is_left = turns[np.abs(turns) > _LEAST_TURN] > 0
    return int((is_left != np.roll(is_left, 1)).sum())


def _nearest_distances(centres: Points) -> Points:
    """Each pad's distance from its nearest neighbour."""
    points = shapely.points(centres)
    tree = shapely.STRtree(points)
    (pads, _), distances = tree.query_nearest(points, exclusive=True, return_distance=True, all_matches=False)
    nearest = np.zeros(len(centres))
    nearest[pads] = distances
    return nearest


def _find_neighbours(centres: Points) -> Ints:
    """Shape (2, n): pads, and a neighbour of each. Every pad also counts as a neighbour of itself."""
    points = shapely.points(centres)
    return shapely.STRtree(points).query(points, "dwithin", _NEIGHBOUR_REACH * _nearest_distances(centres))


def _is_array(centres: Points) -> bool:
    """A quick test, which spares a dense array the search for a tour. See test_a_dense_array_has_no_core."""
    pads, _ = _find_neighbours(centres)
    neighbour_counts = np.bincount(pads) - 1
    return bool((neighbour_counts >= 4).mean() > _ARRAY_SHARE)
