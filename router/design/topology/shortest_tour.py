"""Short closed tours through points: a travelling salesman's heuristic. A tour is an order of the points' indices."""

import numpy as np
import shapely

from router.model.arrays import Ints, Points

# In database units. A smaller gain may be an error of rounding, on which the search could cycle.
_LEAST_GAIN = 1e-3
# Shapely's ratios, from the most concave hull to the convex one.
_HULL_RATIOS = 0, 0.15, 0.4, 1


def find_short_tour(points: Points) -> Ints:
    """The best of a few local optima. Concave hulls start the search off along the arms of a concave ring."""
    cloud = shapely.multipoints(points)
    index_of = {tuple(point): index for index, point in enumerate(points.tolist())}
    first_tours = []
    for ratio in _HULL_RATIOS:
        hull = shapely.get_coordinates(shapely.concave_hull(cloud, ratio))[:-1]
        first_tours.append(complete_tour(points, np.array([index_of[tuple(corner)] for corner in hull.tolist()])))
    offsets = points - points.mean(axis=0)
    first_tours.append(np.argsort(np.arctan2(offsets[:, 1], offsets[:, 0])))
    return min((_improve_tour(points, tour) for tour in first_tours), key=lambda tour: tour_length(points, tour))


def tour_length(points: Points, tour: Ints) -> float:
    return float(_step_lengths(points[tour]).sum())


def complete_tour(points: Points, tour: Ints) -> Ints:
    """Insert each point that the tour lacks where that lengthens it least."""
    for index in np.setdiff1d(np.arange(len(points)), tour):
        best_step = _insertion_costs(points[tour], points[index], points[index]).argmin()
        tour = np.insert(tour, best_step + 1, index)
    return tour


def _step_lengths(stops: Points) -> Points:
    """From each stop to the next, and from the last to the first."""
    lengths: Points = np.hypot(*(np.roll(stops, -1, axis=0) - stops).T)
    return lengths


def _insertion_costs(stops: Points, first: Points, last: Points) -> Points:
    """What each step of a tour would gain in length by passing through a stretch from `first` to `last`."""
    to_first = np.hypot(*(stops - first).T)
    from_last = np.hypot(*(np.roll(stops, -1, axis=0) - last).T)
    costs: Points = to_first + from_last - _step_lengths(stops)
    return costs


def _improve_tour(points: Points, tour: Ints) -> Ints:
    """Try moves at each stop in turn, by rotating it to the front, until a whole round brings no gain."""
    if len(tour) <= 4:
        return tour
    stops_without_gain = 0
    while stops_without_gain < len(tour):
        tour = np.roll(tour, -1)
        stops = points[tour]
        shorter = _reverse_stretch(stops, tour)
        if shorter is None:
            shorter = _move_first_stops(stops, tour)
        if shorter is None:
            stops_without_gain += 1
        else:
            tour = shorter
            stops_without_gain = 0
    return tour


def _reverse_stretch(stops: Points, tour: Ints) -> Ints | None:
    """The best 2-opt move that removes the tour's first step, if any gains."""
    steps = _step_lengths(stops)
    gains = steps[0] + steps[2:-1] - np.hypot(*(stops[2:-1] - stops[0]).T) - np.hypot(*(stops[3:] - stops[1]).T)
    if gains.max() <= _LEAST_GAIN:
        return None
    end = 3 + int(gains.argmax())
    return np.concatenate([tour[:1], tour[1:end][::-1], tour[end:]])


def _move_first_stops(stops: Points, tour: Ints) -> Ints | None:
    """The Or-opt move that puts the first stop, or the first two, elsewhere in the tour, if that gains."""
    for count in (1, 2):
        costs = _insertion_costs(stops[count:], stops[0], stops[count - 1])
        present_cost = costs[-1]
        if costs.min() < present_cost - _LEAST_GAIN:
            return np.insert(tour[count:], costs.argmin() + 1, tour[:count])
    return None
