"""Let crowded wires fan out where they have room.

A run is straight, so one narrow place holds all of it in its crowd. Here it gets jogs or corners at the ends of each
stretch beside which the crowd could open up.
"""

from itertools import groupby
from typing import NamedTuple

import numpy as np

from router.form.crowding import find_crowding
from router.form.surroundings import Surroundings
from router.model.arrays import Floats, Ints
from router.shape.clearances import Clearances
from router.shape.outlines import NO_VERTEX
from router.skeleton.directions import LEFT, RIGHT, jog_angle
from router.skeleton.edits import with_corners, with_jogs
from router.skeleton.skeleton import Skeleton, host_runs_of, rounding_reserve

# A gap with this share of the spread is wide enough, and ends a crowd.
_ENOUGH_SPREAD = 0.98
# Without a spread, a gap ends a crowd if it exceeds the spacing by so many rounding reserves, twice what it needs.
_SPARE_RESERVES = 4
# How finely a run is probed: so often for each wanted pitch, but no more often than `_MAX_PROBES`.
_PROBES_PER_PITCH = 6
_MAX_PROBES = 32
# A shorter stretch is not worth its bends. The first is in wanted pitches, and the second in margins.
_LEAST_STRETCH_PITCHES = 1.5
_LEAST_STRETCH_MARGINS = 3


class _Jog(NamedTuple):
    """A jog toward this `side`, at this `distance` along its run."""

    distance: float
    side: int


def fan_out(clearances: Clearances) -> list[Skeleton]:
    """The scene's skeletons, with bends in their crowded runs."""
    skeletons = clearances.scene.geometry.skeletons
    surroundings = Surroundings(clearances.scene)
    crowded_runs = _crowded_runs(clearances)
    host_runs = host_runs_of(skeletons)
    fanned = []
    for wire, skeleton in enumerate(skeletons):
        planner = _JogPlanner(skeleton, wire, surroundings)
        # From the last run to the first, so that an edit does not renumber those that are still to come.
        for run in sorted(crowded_runs[wire] - host_runs[wire], reverse=True):
            skeleton = _with_bends(skeleton, run, planner.plan(run))
        fanned.append(skeleton)
    return fanned


def _crowded_runs(clearances: Clearances) -> list[set[int]]:
    """For each wire, the runs on which another wire keeps it from its spread, or keeps either of them thin."""
    geometry = clearances.scene.geometry
    crowding = find_crowding(clearances)
    vertices = crowding.vertices[:, crowding.is_between_wires & (crowding.holds_lead_thin | crowding.lacks_spread)]
    runs = [set[int]() for _ in geometry.skeletons]
    for vertex in np.unique(vertices[vertices != NO_VERTEX]):
        wire = geometry.wire[vertex]
        run = int(geometry.run[vertex] - geometry.first_corner[wire])
        if geometry.is_bend[vertex] or geometry.is_last[vertex]:
            runs[wire].add(run - 1)
        if not geometry.is_last[vertex]:
            runs[wire].add(run)
    return runs


def _with_bends(skeleton: Skeleton, run: int, jogs: list[_Jog]) -> Skeleton:
    if not jogs:
        return skeleton
    rules = skeleton.view.rules
    distances, sides = np.array(jogs).T
    if not skeleton.is_free[run]:
        return with_jogs(skeleton, run, distances, sides * jog_angle(rules), as_s_bends=bool(rules.bend_radius))
    if rules.angles == "any":
        return with_corners(skeleton, run, distances)
    # This is the middle of an S-bend, which must stay all arcs.
    return skeleton


class _JogPlanner:
    """Finds the places for the jogs of one wire, as it lies in its surroundings."""

    def __init__(self, skeleton: Skeleton, wire: int, surroundings: Surroundings) -> None:
        view = skeleton.view
        rules = view.rules
        self._skeleton = skeleton
        self._wire = wire
        self._surroundings = surroundings
        self._wanted_gap = max(_ENOUGH_SPREAD * rules.spread, view.spacing + _SPARE_RESERVES * rounding_reserve(view))
        wanted_pitch = skeleton.max_half_width + skeleton.wire.width / 2 + self._wanted_gap
        self._pitch = max(wanted_pitch, rules.bend_radius, rules.min_edge)
        # What a jog keeps from a corner, and from the place that holds the run.
        self._margin = skeleton.max_half_width + view.spacing + rules.bend_radius / 2

    def plan(self, run: int) -> list[_Jog]:
        """The jogs for one run, in order along it."""
        skeleton = self._skeleton
        setbacks = skeleton.setbacks(skeleton.radii)
        start = setbacks[run] + self._margin
        end = skeleton.lengths[run] - setbacks[run + 1] - self._margin
        if end - start < _LEAST_STRETCH_PITCHES * self._pitch:
            return []
        # Most runs lie deep in a crowd, which three probes are enough to tell.
        if not self._open_sides(run, np.linspace(start, end, 5)[1:-1]).any():
            return []

        probe_count = min(int(_PROBES_PER_PITCH * (end - start) / self._pitch), _MAX_PROBES)
        distances = np.linspace(start, end, probe_count)
        sides = self._open_sides(run, distances)
        least_stretch = max(_LEAST_STRETCH_PITCHES * self._pitch, _LEAST_STRETCH_MARGINS * self._margin)
        jogs = []
        for side, group in groupby(range(probe_count), key=lambda probe: sides[probe]):
            probes = list(group)
            first = probes[0]
            last = probes[-1]
            if not side or distances[last] - distances[first] < least_stretch:
                continue
            # A jog must start clear of what holds the run, since no single step can take it round a corner.
            if first > 0 or not self._can_follow(run - 1, corner=run, side=side):
                jogs.append(_Jog(distances[first] + self._margin, side))
            if last < probe_count - 1 or not self._can_follow(run + 1, corner=run + 1, side=side):
                jogs.append(_Jog(distances[last] - self._margin, -side))
        return jogs

    def _open_sides(self, run: int, distances: Floats) -> Ints:
        """For each place, the side with the nearer edge of the crowd, if there is room beyond that; or else 0."""
        left, right = self._surroundings.crowds(self._wire, run, distances, self._wanted_gap)
        sides = np.zeros(len(distances), int)
        sides[(left.room > self._pitch / 2) & (left.wire_count < right.wire_count)] = LEFT
        sides[(right.room > self._pitch / 2) & (right.wire_count < left.wire_count)] = RIGHT
        return sides

    def _can_follow(self, next_run: int, corner: int, side: int) -> bool:
        """Whether the run beyond a corner can take up a move to this side: it grows, or has length to lose."""
        skeleton = self._skeleton
        if not 0 <= next_run < skeleton.run_count:
            return False
        grows = skeleton.turns[corner] * side < 0
        return bool(grows or skeleton.lengths[next_run] > 2 * self._pitch)
