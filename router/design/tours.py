"""Short closed tours through points, as orders of their indices."""

import numpy as np
import shapely

from router.model.arrays import Ints, Points

_LEAST_GAIN = 1e-3


def shortest_tour(points: Points) -> Ints:
    """The best of a few local optima. Concave hulls start the search off along the arms of a concave ring."""
    cloud, offset = shapely.multipoints(points), points - points.mean(axis=0)
    index = {tuple(point): number for number, point in enumerate(points.tolist())}
    hulls = [shapely.get_coordinates(shapely.concave_hull(cloud, ratio))[:-1] for ratio in (0, 0.15, 0.4, 1)]
    starts = [inserted(points, np.array([index[tuple(point)] for point in hull.tolist()])) for hull in hulls]
    starts.append(np.argsort(np.arctan2(offset[:, 1], offset[:, 0])))
    return min((_improved(points, start) for start in starts), key=lambda order: length_of(points, order))


def length_of(points: Points, order: Ints) -> float:
    return float(_steps(points[order]).sum())


def inserted(points: Points, order: Ints) -> Ints:
    """The tour with each point that it lacks, where that lengthens it least."""
    for point in np.setdiff1d(np.arange(len(points)), order):
        order = np.insert(order, _detours(points[order], points[point], points[point]).argmin() + 1, point)
    return order


def _steps(tour: Points) -> Points:
    steps: Points = np.hypot(*(np.roll(tour, -1, axis=0) - tour).T)
    return steps


def _detours(tour: Points, first: Points, last: Points) -> Points:
    """What it adds to each step of a tour to go by way of a stretch with these ends."""
    detours: Points = np.hypot(*(tour - first).T) + np.hypot(*(np.roll(tour, -1, axis=0) - last).T) - _steps(tour)
    return detours


def _improved(points: Points, order: Ints) -> Ints:
    """Reverse stretches and move short ones elsewhere, until neither helps."""
    idle = 0
    while idle < len(order) > 4:
        order, idle = np.roll(order, -1), idle + 1
        tour = points[order]
        steps = _steps(tour)
        gain = steps[0] + steps[2:-1] - np.hypot(*(tour[2:-1] - tour[0]).T) - np.hypot(*(tour[3:] - tour[1]).T)
        if gain.max() > _LEAST_GAIN:
            end = 3 + int(gain.argmax())
            order, idle = np.concatenate([order[:1], order[1:end][::-1], order[end:]]), 0
            continue
        for count in (1, 2):
            detours = _detours(tour[count:], tour[0], tour[count - 1])
            if detours.min() < detours[-1] - _LEAST_GAIN:
                order, idle = np.insert(order[count:], detours.argmin() + 1, order[:count]), 0
                break
    return order
