"""*Relief* gives a run the jog or the corner that would help the program most.

A run is like a rigid beam, and the program's dual values are the loads on it: its neighbours push it for their spread
or their width. A jog gains what the shear is at its place. At any angle, a corner gains most under the greatest load.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from router.form.crowding import Crowding
from router.form.surroundings import Surroundings
from router.model.arrays import Floats, Mask
from router.shape.loads import Loads
from router.shape.scene import Scene
from router.shape.width_value import are_starved
from router.shape.wire_geometry import WireGeometry
from router.skeleton.anchors import OnPad
from router.skeleton.directions import LEFT, RIGHT, jog_angle
from router.skeleton.edits import with_corners, with_jogs
from router.skeleton.skeleton import END, Skeleton, junctions_of

# In units of length gained for each unit of movement. A wire's own tension stays below this.
_LEAST_FORCE = 3
# As a share of a wire's length: what a move by its own pitch must gain, unless the job asks for a spread.
_LEAST_GAIN = 0.03
# A lead that reaches this share of its outer width at its pad needs no relief.
_WIDE_ENOUGH = 0.95
# Relief takes in the wires that lean on a needy one, up to so many wires away.
_NEIGHBOUR_DEPTH = 2
# In outer half widths: how much of its host stays fixed to either side of a branch, beyond the margin.
_FIXED_BESIDE_BRANCH = 3


def wires_to_relieve(geometry: WireGeometry, crowding: Crowding) -> Mask:
    """The wires that lack width or spread, and those that lean on them."""
    # The arrays by net have a last entry for `NO_NET`.
    net_count = len(geometry.design.nets) + 1
    ends_on_pad = np.array([isinstance(skeleton.anchors[END], OnPad) for skeleton in geometry.skeletons])
    ends_thin = ends_on_pad & (geometry.half_width.value[geometry.last_vertex] < _WIDE_ENOUGH * geometry.max_half_width)
    is_needy = np.zeros(net_count, bool)
    is_needy[geometry.wire_net[geometry.widens & (ends_thin | are_starved(geometry))]] = True

    # The leads of an even fan-out all hold each other thin. More bends would gain them little, and spoil their looks.
    is_lead = np.zeros(net_count, bool)
    is_lead[geometry.wire_net[geometry.widens]] = True
    is_between_leads = is_lead[crowding.nets].all(axis=0)
    is_held_by_plain_wire = crowding.holds_lead_thin & crowding.is_between_wires & ~is_between_leads
    is_needy[crowding.nets[:, crowding.lacks_spread | is_held_by_plain_wire]] = True

    neighbours = crowding.nets[:, crowding.is_between_wires]
    for _ in range(_NEIGHBOUR_DEPTH):
        touches_needy = is_needy[neighbours].any(axis=0)
        is_needy[neighbours[:, touches_needy]] = True
    return is_needy[geometry.wire_net]


def add_relief_bends(scene: Scene, loads: Loads, may_edit: Mask) -> list[Skeleton]:
    """The scene's skeletons, with bends in their loaded runs. Those that get none stay the same objects."""
    geometry = scene.geometry
    surroundings = Surroundings(scene)
    skeletons = list(geometry.skeletons)
    junctions = junctions_of(geometry.skeletons)
    add_bends = _with_relief_corners if geometry.design.rules.angles == "any" else _with_relief_jogs
    total_loads = np.bincount(loads.run, np.abs(loads.force), len(loads.head_force)) + np.abs(loads.head_force)
    loaded_runs = np.flatnonzero((total_loads > _LEAST_FORCE) & (geometry.lengths > 0))
    # From the last run to the first, so that an edit does not renumber those that are still to come.
    for flat_run in loaded_runs[::-1]:
        wire = int(np.searchsorted(geometry.first_corner, flat_run, "right")) - 1
        if not may_edit[wire]:
            continue
        run = int(flat_run - geometry.first_corner[wire])
        length = geometry.lengths[flat_run]
        on_run = np.flatnonzero(loads.run == flat_run)
        on_run = on_run[np.argsort(loads.fraction[on_run], kind="stable")]
        branches = [junction for junction in junctions if junction.host == wire and junction.host_run == run]
        beam = _Beam(
            skeleton=geometry.skeletons[wire],
            wire=wire,
            run=run,
            load_distances=loads.fraction[on_run] * length,
            forces=loads.force[on_run],
            head_force=loads.head_force[flat_run],
            branch_distances=[(junction.position - run) * length for junction in branches],
            surroundings=surroundings,
        )
        if beam.start < beam.end:
            skeletons[wire] = add_bends(skeletons[wire], beam)
    return skeletons


@dataclass(frozen=True, eq=False)
class _Beam:
    """One run of an unedited skeleton, with its loads in order. Distances are along it, from its first corner."""

    skeleton: Skeleton
    wire: int
    run: int
    load_distances: Floats
    forces: Floats
    head_force: float
    branch_distances: Sequence[float]
    surroundings: Surroundings

    @property
    def length(self) -> float:
        return self.skeleton.lengths[self.run]

    @cached_property
    def margin(self) -> float:
        """What a new corner keeps from the next, for a least edge or an arc."""
        rules = self.skeleton.view.rules
        return 2 * self.skeleton.pitch + rules.min_edge + rules.bend_radius

    @cached_property
    def start(self) -> float:
        """The least distance for a new corner."""
        return self.skeleton.setbacks(self.skeleton.radii)[self.run] + self._end_margin

    @cached_property
    def end(self) -> float:
        """The greatest distance for a new corner."""
        return self.length - self.skeleton.setbacks(self.skeleton.radii)[self.run + 1] - self._end_margin

    @property
    def _end_margin(self) -> float:
        return self.margin + self.skeleton.port_straight(self.run)

    def is_worth_a_bend(self, distance: float, force: float) -> bool:
        skeleton = self.skeleton
        if force <= _LEAST_FORCE:
            return False
        if skeleton.view.rules.spread:
            return True
        half_width = np.interp(self.run + distance / self.length, skeleton.vertices, skeleton.half_widths)
        gain = force * (2 * half_width + skeleton.view.spacing)
        return bool(gain > _LEAST_GAIN * skeleton.length)

    def is_open(self, distance: float, side: int) -> bool:
        """Whether there is room beyond the wires that follow each other closely on that side."""
        view = self.skeleton.view
        half_pitch = self.skeleton.pitch / 2
        wanted_gap = max(view.rules.spread, view.spacing) + half_pitch
        left, right = self.surroundings.crowds(self.wire, self.run, np.array([distance]), wanted_gap)
        crowd = right if side == RIGHT else left
        return bool(crowd.room[0] > half_pitch + 2 * view.rules.min_edge)

    def has_room_for_jog(self, distance: float, side: int) -> bool:
        """Whether the part beyond a jog can move to its side, or the part before it to the other side."""
        return self.is_open((distance + self.end) / 2, side) or self.is_open((self.start + distance) / 2, -side)


def _with_relief_jogs(skeleton: Skeleton, beam: _Beam) -> Skeleton:
    """Add a jog to the left where the shear is greatest, and one to the right where it is least."""
    if beam.skeleton.is_free[beam.run]:
        return skeleton
    # There is one shear for each stretch between two loads. With a jog there, all loads beyond it move as the head
    # does. Without one, each load would move by its share of that.
    forces_beyond = np.append(np.cumsum(beam.forces[::-1])[::-1], 0)
    shears = beam.head_force + forces_beyond - beam.forces @ beam.load_distances / beam.length
    bounds = np.clip([0, *beam.load_distances, beam.length], beam.start, beam.end)
    middles = (bounds[:-1] + bounds[1:]) / 2
    is_usable = _are_clear_of(middles, beam.branch_distances, beam.margin + skeleton.max_half_width)

    jogs = list[tuple[float, int]]()
    for side in (LEFT, RIGHT):
        best = np.where(is_usable, side * shears, 0).argmax()
        distance = middles[best]
        if not is_usable[best] or not beam.is_worth_a_bend(distance, side * shears[best]):
            continue
        is_clear_of_first = all(abs(distance - first_distance) >= 2 * beam.margin for first_distance, _ in jogs)
        if is_clear_of_first and beam.has_room_for_jog(distance, side):
            jogs.append((distance, side))
    if not jogs:
        return skeleton
    rules = skeleton.view.rules
    distances, sides = np.array(sorted(jogs)).T
    return with_jogs(skeleton, beam.run, distances, sides * jog_angle(rules), as_s_bends=bool(rules.bend_radius))


def _with_relief_corners(skeleton: Skeleton, beam: _Beam) -> Skeleton:
    """At any angle: free the parts of the run that need not be fixed, and add a corner under the greatest load."""
    wanted = _corners_that_free(beam)
    is_usable = (beam.load_distances > beam.start + beam.margin) & (beam.load_distances < beam.end - beam.margin)
    is_usable &= _are_clear_of(beam.load_distances, [*wanted, *beam.branch_distances], 2 * beam.margin)
    if is_usable.any():
        forces = np.where(is_usable, beam.forces, 0)
        greatest = np.abs(forces).argmax()
        distance = beam.load_distances[greatest]
        force = forces[greatest]
        if beam.is_worth_a_bend(distance, abs(force)) and beam.is_open(distance, LEFT if force > 0 else RIGHT):
            wanted.append(distance)

    distances = np.sort(wanted)
    distances = distances[np.diff(distances, prepend=-np.inf) > beam.margin]
    distances = distances[_are_clear_of(distances, beam.branch_distances, beam.margin)]
    if not len(distances):
        return skeleton
    split = with_corners(skeleton, beam.run, distances)
    # The stubs, and the new runs on which branches end, keep their headings.
    split.is_free[[0, -1]] = False
    split.is_free[beam.run + np.searchsorted(distances, beam.branch_distances)] = False
    return split


def _corners_that_free(beam: _Beam) -> list[float]:
    """For a loaded run that may not swing: the corners that part it from its stubs and from its branches."""
    skeleton = beam.skeleton
    total_load = abs(beam.head_force) + np.abs(beam.forces).sum()
    if skeleton.is_free[beam.run] or not beam.is_worth_a_bend((beam.start + beam.end) / 2, total_load):
        return []
    distances = []
    if beam.run == 0:
        distances.append(beam.start)
    if beam.run == skeleton.last_run:
        distances.append(beam.end)
    fixed_length = beam.margin + _FIXED_BESIDE_BRANCH * skeleton.max_half_width
    for branch_distance in beam.branch_distances:
        distances += [branch_distance - fixed_length, branch_distance + fixed_length]
    return [distance for distance in distances if beam.start <= distance <= beam.end]


def _are_clear_of(distances: Floats, taken: Sequence[float], clearance: float) -> Mask:
    return np.asarray((np.abs(np.subtract.outer(distances, taken)) > clearance).all(axis=1))
