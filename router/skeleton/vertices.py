"""Choose the width points of a lead, and carry them over to a skeleton whose corners have changed.

Each width point adds variables and constraints to the linear program, so a lead gets only a few, at the places where
they are likely to be of use. The program may then slide them along their runs.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely

from router.model.arrays import Floats, as_points
from router.skeleton.anchors import OnPad
from router.skeleton.skeleton import END, SHARP_TURN, Skeleton, has_steps, max_flare, taper_length

INSIDE_RUN = 1e-6
"""The fraction of its run that a width point keeps from both corners, so that it does not pass for one of them."""

# The evenly spaced width points on one run. Tuned; more would follow the room more closely, in a larger program.
_MAX_EVEN_POINTS = 2
# A run is short if its length is below this share of the wire's length before it.
_SHORT_RUN_SHARE = 0.5
# Only so many runs at a lead's start get a width point where the steepest wedge would reach the full width.
_RUNS_WITH_FULL_FLARE = 3
# A run gets that point only if it is so many times as long as that wedge.
_RUN_LENGTHS_PER_FULL_FLARE = 3

# These are tuned distances, in units of `_least_point_distance`.
# The length of run for each evenly spaced point.
_LENGTH_PER_EVEN_POINT = 4
# From the start of a run's straight part to its first point.
_FIRST_POINT_DISTANCE = 1.5
# From a junction to the point on each side of it. The host has an even width between those two.
_JUNCTION_POINT_DISTANCE = 2
# Other points keep this far from a junction.
_JUNCTION_CLEAR_DISTANCE = 3


def with_vertices(skeleton: Skeleton, junction_positions: Sequence[float]) -> Skeleton:
    """The skeleton at its plain width, with its corners and a lead's width points as vertices."""
    width_points = list[float]()
    thin_until = 0.0
    if skeleton.widens:
        thin_until = _last_thin_position(skeleton)
        if skeleton.net.net_class.pair:
            width_points = _width_points_of_a_trace(skeleton)
            thin_until = max(thin_until, min(width_points, default=skeleton.run_count))
        else:
            width_points = _width_points_of_a_lead(skeleton, junction_positions)
            if thin_until:
                width_points = _width_points_beyond(skeleton, width_points, thin_until)
    if has_steps(skeleton.view):
        # A step has one vertex for the width before it, and one for the width after it.
        width_points = [*width_points, *width_points]

    vertices = np.sort([*range(len(skeleton.corners)), *width_points]).astype(float)
    half_widths = np.full(len(vertices), float(skeleton.thin_half_width))
    anchor = skeleton.anchors[END]
    if width_points and isinstance(anchor, OnPad) and anchor.held_side:
        # The centre line may have moved over already. The held side must still reach the pad's corner.
        half_widths[-2:] += abs(anchor.offset_of(skeleton.end_corner(END)))
    thin_segments = int(np.searchsorted(vertices, thin_until))
    return replace(skeleton, vertices=vertices, half_widths=half_widths, thin_segments=thin_segments)


def without_vertices(skeleton: Skeleton) -> Skeleton:
    """For a skeleton whose corners have changed, so that its positions no longer hold."""
    return replace(skeleton, vertices=np.empty(0), half_widths=np.empty(0))


def without_width_points_on(skeleton: Skeleton, run: int) -> Skeleton:
    """The skeleton at its starting width, and without this run's width points if the run is too short for them.

    Returns the same object if the run has none, or has room for them.
    """
    is_kept = (skeleton.vertices <= run) | (skeleton.vertices >= run + 1)
    segment_count = (~is_kept).sum() + 1
    needed_length = segment_count * (skeleton.pitch + skeleton.view.rules.min_edge)
    if is_kept.all() or skeleton.straight_lengths(skeleton.radii)[run] > needed_length:
        return skeleton
    return replace(
        skeleton,
        vertices=skeleton.vertices[is_kept],
        half_widths=np.full(is_kept.sum(), skeleton.half_widths[0]),
        thin_segments=int(is_kept[: skeleton.thin_segments].sum()),
    )


def with_widths_of(old: Skeleton, new: Skeleton) -> Skeleton:
    """The `new` skeleton, which follows the same line by other corners, with the width points and widths of `old`."""
    if new is old or not len(old.vertices):
        return new
    # All distances are along the wire, from its start.
    old_corner_distances = _corner_distances(old)
    new_corner_distances = _corner_distances(new)
    old_vertex_distances = np.interp(old.vertices, np.arange(len(old.corners)), old_corner_distances)

    # A width point that is close to an added corner gives way to it.
    is_added = np.abs(new_corner_distances[:, None] - old_corner_distances).min(axis=1) > old.view.rules.snap
    is_clear = (np.abs(old_vertex_distances[:, None] - new_corner_distances[is_added]) > old.pitch).all(axis=1)
    is_kept_point = (old.vertices % 1 > 0) & is_clear
    point_distances = old_vertex_distances[is_kept_point]

    positions = np.interp(point_distances, new_corner_distances, np.arange(len(new.corners)))
    runs = positions // 1
    positions = np.clip(positions, runs + INSIDE_RUN, runs + 1 - INSIDE_RUN).clip(max=new.run_count - INSIDE_RUN)
    vertices = np.append(np.arange(len(new.corners)), positions)
    order = np.argsort(vertices, kind="stable")

    corner_half_widths = np.interp(new_corner_distances, old_vertex_distances, old.half_widths)
    half_widths = np.append(corner_half_widths, old.half_widths[is_kept_point])[order]
    thin_distance = old_vertex_distances[old.thin_segments]
    thin_segments = int((np.append(new_corner_distances, point_distances) < thin_distance - 1).sum())
    half_widths[: thin_segments + 1] = old.half_widths[0]
    return replace(new, vertices=vertices[order], half_widths=half_widths, thin_segments=thin_segments)


def _corner_distances(skeleton: Skeleton) -> Floats:
    """From the wire's start. They rise strictly, as interpolation needs, even over a run of zero length."""
    return np.append(0, np.cumsum(np.maximum(skeleton.lengths, 1e-3)))


def _width_points_of_a_trace(skeleton: Skeleton) -> list[float]:
    """One trace of a coupled pair widens only in its fan-in, on the last run before its pad."""
    if not isinstance(skeleton.anchors[END], OnPad):
        return []
    view = skeleton.view
    run = skeleton.last_run
    setbacks = skeleton.setbacks(np.maximum(skeleton.radii, view.rules.bend_radius))
    room = skeleton.lengths[run] - setbacks[run] - skeleton.pitch / 2
    length = min(taper_length(view, skeleton.wire.width, 2 * skeleton.max_half_width), room)
    if has_steps(view):
        distances_from_pad = [length / 2]
    elif skeleton.needs_even_end:
        distances_from_pad = [length, min(skeleton.pitch, length / 4)]
    else:
        distances_from_pad = [length]
    return [run + 1 - distance / skeleton.lengths[run] for distance in distances_from_pad if distance > 0]


def _last_thin_position(skeleton: Skeleton) -> float:
    """Where the wire is clear for good of the shapes in which it may not widen; or 0, if it never comes near them."""
    view = skeleton.view
    if view.thin_in is None:
        return 0.0
    line = shapely.LineString(as_points(skeleton.corners))
    inside = line & view.thin_in.buffer(skeleton.wire.width + view.rules.bend_radius / 2, join_style="mitre")
    if inside.is_empty:
        return 0.0
    distance = shapely.line_locate_point(line, shapely.points(shapely.get_coordinates(inside))).max()
    corner_distances = np.append(0, np.cumsum(np.abs(np.diff(skeleton.corners))))
    return float(np.interp(distance, corner_distances, np.arange(len(corner_distances))))


def _width_points_beyond(skeleton: Skeleton, width_points: Sequence[float], thin_until: float) -> list[float]:
    """The width points beyond the position `thin_until`, led by a new one there if its run has room for that."""
    view = skeleton.view
    run = min(int(thin_until), skeleton.last_run)
    # As a fraction of the run: what a new point keeps from the corners and from other points.
    margin = 2 * (skeleton.pitch + view.rules.min_edge + view.rules.bend_radius) / max(skeleton.lengths[run], 1)
    first_point = max(thin_until, run + margin)
    if first_point > run + 1 - margin:
        return [point for point in width_points if point > thin_until]
    later_points = [point for point in width_points if point > first_point + margin]
    if not has_steps(view):
        flare_length = (skeleton.max_half_width - skeleton.thin_half_width) / max_flare(view)
        flare_end = first_point + flare_length / skeleton.lengths[run]
        next_vertex = min([run + 1, *later_points])
        if first_point + margin < flare_end < next_vertex - margin:
            later_points.append(flare_end)
    return [first_point, *later_points]


def _width_points_of_a_lead(skeleton: Skeleton, junction_positions: Sequence[float]) -> list[float]:
    """The positions of all its width points, in no order. The last run has at least one."""
    setbacks = skeleton.setbacks(np.maximum(skeleton.radii, skeleton.view.rules.bend_radius))
    positions = list[float]()
    for run, length in enumerate(np.maximum(skeleton.lengths, 1)):
        plan = _RunPlan(skeleton, run, length, setbacks)
        plan.add_even_points()
        for junction_position in junction_positions:
            if int(junction_position) == run:
                plan.make_way_for_junction((junction_position - run) * length)
        if run == skeleton.last_run:
            plan.add_points_before_the_end()
        positions += [run + distance / length for distance in plan.distances]
    return positions


def _least_point_distance(skeleton: Skeleton) -> int:
    """Closer width points would leave a notch or a short edge between them."""
    return max(skeleton.pitch, 2 * skeleton.view.rules.min_edge)


class _RunPlan:
    """The width points of one run, as `distances` from its first corner."""

    def __init__(self, skeleton: Skeleton, run: int, length: float, setbacks: Floats) -> None:
        self.distances = list[float]()
        self._skeleton = skeleton
        self._run = run
        self._length = length
        self._straight_start = setbacks[run]
        self._straight_end = length - setbacks[run + 1]
        self._least_distance = _least_point_distance(skeleton)
        self._has_wedges = not has_steps(skeleton.view)
        # The steepest wedge takes this length to reach the full width.
        self._flare_length = (skeleton.max_half_width - skeleton.wire.width / 2) / max_flare(skeleton.view)

    def add_even_points(self) -> None:
        """One near the start of a long run, where a lead may flare at once, and others evenly beyond."""
        skeleton = self._skeleton
        run = self._run
        straight_length = self._straight_end - self._straight_start
        starts_sharply = abs(skeleton.turns[run]) > SHARP_TURN
        count = min(int(straight_length / (_LENGTH_PER_EVEN_POINT * self._least_distance)), _MAX_EVEN_POINTS)
        if self._has_wedges and self._length < _SHORT_RUN_SHARE * skeleton.lengths[:run].sum():
            # Its corners are enough to shape so little of a wedge, but no wedge can start at a sharp one.
            count = min(count, 1 if starts_sharply else 0)
        if count <= 0:
            return
        first_distance = self._straight_start + _FIRST_POINT_DISTANCE * self._least_distance
        first_point, *later_points = np.linspace(first_distance, self._straight_end, count, endpoint=False)
        can_start_at_corner = run > 0 and (not starts_sharply or skeleton.view.rules.bend_radius > 0)
        if not (self._has_wedges and can_start_at_corner):
            self.distances.append(first_point)
        if self._has_wedges and run < _RUNS_WITH_FULL_FLARE:
            ends_early = _RUN_LENGTHS_PER_FULL_FLARE * self._flare_length < straight_length
            if ends_early and self._flare_length > self._least_distance:
                self.distances.append(first_point + self._flare_length)
        self.distances += later_points

    def make_way_for_junction(self, junction: float) -> None:
        """Replace the points near a branch, which ends at this distance, by one on either side of it."""
        clear_distance = _JUNCTION_CLEAR_DISTANCE * self._least_distance
        self.distances = [distance for distance in self.distances if abs(distance - junction) > clear_distance]
        before = junction - _JUNCTION_POINT_DISTANCE * self._least_distance
        after = junction + _JUNCTION_POINT_DISTANCE * self._least_distance
        for distance in (before, after):
            if self._straight_start + self._least_distance / 2 < distance < self._straight_end:
                self.distances.append(distance)
        if self._run == self._skeleton.last_run and after >= self._straight_end:
            # The lead must still be able to widen between the branch and its pad.
            self.distances.append((junction + self._length) / 2)

    def add_points_before_the_end(self) -> None:
        """Whatever the last run passes, its lead can then still widen just before the pad."""
        if not self.distances:
            self.distances.append(self._length / 2)
        last_chance = self._length - self._least_distance
        if self._has_wedges:
            last_chance -= self._flare_length
        if last_chance > max(self.distances) + 2 * self._least_distance:
            self.distances.append(last_chance)
        if self._has_wedges and self._skeleton.needs_even_end:
            halfway = (max(self.distances) + self._length) / 2
            self.distances.append(max(self._length - self._least_distance, halfway))
