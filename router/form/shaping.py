"""The one stage that gives plain wires their form: tapers, spread, least edges, arcs, lengths and coupled pairs.

The linear program sets all sizes, but cannot add or remove a bend. So it runs by turns with edits of the skeletons:

1. If width or spread is asked for, crowded wires get the bends that let them move apart (`fanning`, `relief`).
2. Where a constraint stays unmet, its wire gets one edit at a time (`repairs`), and short nets get `meanders`.
3. Each coupled pair, so far one wide wire, is split into its two traces (`pair_split`), and step 2 runs again.
4. The result is drawn on the manufacturing grid (`snap`).
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from router.draw.costly_areas import costly_area_blocks
from router.form.crowding import find_crowding
from router.form.fanning import fan_out
from router.form.meanders import add_meanders, finish_meanders, trim_loops
from router.form.pair_split import split_pairs
from router.form.relief import add_relief_bends, wires_to_relieve
from router.form.repairs import repair_skeletons
from router.form.snap import draw_on_grid
from router.model.arrays import Mask, Vectors
from router.model.design import Design, LayerDesign
from router.model.wire import DrawnWire, Via, Wire
from router.progress import is_cut_short
from router.shape.clearances import Clearances
from router.shape.loads import measure_loads
from router.shape.net_constraints import net_lengths
from router.shape.obstacles import Obstacles
from router.shape.optimize import Effort, optimize_sizes
from router.shape.scene import Scene
from router.shape.wire_geometry import WireGeometry
from router.skeleton.edits import simplify
from router.skeleton.preparation import prepare_skeletons
from router.skeleton.skeleton import Skeleton, junctions_of, make_skeletons
from router.skeleton.vertices import with_vertices, with_widths_of, without_vertices

# The numbers of the program's steps in each phase. Moving is dearer in steps with higher numbers.
# A few first steps show which runs stay crowded.
_TRIAL_STEPS = range(3)
_RELIEF_STEPS = range(2, 6)
_REPAIR_STEPS = range(30)
# After the trial steps, the wires are roughly in place already.
_REPAIR_STEPS_AFTER_TRIAL = range(2, 30)

# Each round gives a wire at most one edit. What is unmet after the last is left for the final check to report.
_MAX_REPAIR_ROUNDS = 10
# In so many first rounds, all skeletons are simplified, and a short run is lengthened before it loses its width points.
_EARLY_REPAIR_ROUNDS = 2

# Each round of relief reaches one wire farther into a bundle.
_MAX_RELIEF_ROUNDS = 6
# A free run swings by itself, and many corners make a lead wavy.
_MAX_RELIEF_ROUNDS_AT_ANY_ANGLE = 2
# One round of relief costs about three times the trial steps. On a large chip, none is begun if those have taken more
# than this share of the budget. See `test_relief_is_not_begun_once_much_of_the_budget_is_spent`.
_MAX_SHARE_BEFORE_RELIEF = 0.25
# Relief ends at this share, and the rest of the budget is for making use of the new bends.
# See `test_relief_ends_once_most_of_the_budget_is_spent`.
_MAX_SHARE_FOR_RELIEF = 0.6


def shape_wires(job: Design, wires: Sequence[Wire], vias: Sequence[Via]) -> tuple[list[DrawnWire], list[Via]]:
    """The wires as near to their form as there is room for. The final check says whether that is enough."""
    # What a wire needs for its own form is measured by the largest spacing. Gaps go by each layer's own.
    design = job.focused_on(max(job.stack.layers, key=lambda layer: job.by_layer[layer].spacing))
    design = replace(design, derived_blocks=(*design.derived_blocks, *costly_area_blocks(design, wires)))
    obstacles = Obstacles(design, wires, vias)
    skeletons = prepare_skeletons(design, make_skeletons(design, wires, vias))
    geometry = _make_geometry(design, skeletons, _centres_of(vias))
    effort = Effort(len(wires))

    repair_steps = _REPAIR_STEPS
    if design.rules.spread or design.outer_width:
        geometry = _make_room(geometry, obstacles, effort)
        repair_steps = _REPAIR_STEPS_AFTER_TRIAL
    geometry = _optimize_and_repair(geometry, obstacles, effort, _all_wires(geometry), repair_steps)

    if design.before_coupling and any(skeleton.net in design.coupled_pairs for skeleton in geometry.skeletons):
        uncoupled = replace(design.before_coupling.focused_on(design.layer), derived_blocks=design.derived_blocks)
        geometry, vias = _shape_traces(geometry, vias, uncoupled, effort)
    return _draw_to_length(geometry, vias)


def _make_room(geometry: WireGeometry, obstacles: Obstacles, effort: Effort) -> WireGeometry:
    """Add the bends that wires need to spread out and to widen."""
    geometry = optimize_sizes(geometry, obstacles, effort, _all_wires(geometry), _TRIAL_STEPS, match_lengths=False)
    skeletons = fan_out(Clearances(Scene(geometry, obstacles)))
    # A run that a sliding via has drawn out needs width points of its own.
    skeletons = [without_vertices(skeleton) if skeleton.has_via else skeleton for skeleton in skeletons]
    geometry = _with_skeletons(geometry, skeletons)
    if effort.share_spent > _MAX_SHARE_BEFORE_RELIEF:
        return geometry
    return _relieve(geometry, obstacles, effort)


def _relieve(geometry: WireGeometry, obstacles: Obstacles, effort: Effort) -> WireGeometry:
    """In rounds, give jogs or corners to the wires that hold others crowded or thin."""
    is_any_angle = geometry.design.rules.angles == "any"
    is_edited = _all_wires(geometry)
    for _ in range(_MAX_RELIEF_ROUNDS_AT_ANY_ANGLE if is_any_angle else _MAX_RELIEF_ROUNDS):
        if effort.share_spent > _MAX_SHARE_FOR_RELIEF:
            break
        geometry = optimize_sizes(geometry, obstacles, effort, is_edited, _RELIEF_STEPS, match_lengths=False)
        if not is_any_angle:
            simplified = [with_widths_of(skeleton, simplify(skeleton)) for skeleton in geometry.skeletons]
            geometry = _with_skeletons(geometry, simplified)
        clearances = Clearances(Scene(geometry, obstacles))
        may_gain = wires_to_relieve(geometry, find_crowding(clearances))
        if is_cut_short() or not may_gain.any() or effort.share_spent > _MAX_SHARE_FOR_RELIEF:
            break
        skeletons = add_relief_bends(clearances.scene, measure_loads(clearances, effort, may_gain), may_gain)
        is_edited = _are_edited(geometry, skeletons)
        if not is_edited.any():
            break
        geometry = _with_skeletons(geometry, skeletons)
    return geometry


def _optimize_and_repair(
    geometry: WireGeometry, obstacles: Obstacles, effort: Effort, is_active: Mask, steps: range
) -> WireGeometry:
    """Optimize, and then edit and optimize again for as long as any wire needs an edit."""
    # Lengths are compared only once they are near to final, and meanders are there to take up the difference.
    geometry = optimize_sizes(geometry, obstacles, effort, is_active, steps, match_lengths=False)
    for round_number in range(_MAX_REPAIR_ROUNDS):
        if is_cut_short():
            break
        skeletons = repair_skeletons(geometry, obstacles.vias, is_early=round_number < _EARLY_REPAIR_ROUNDS)
        skeletons = [finish_meanders(skeleton) for skeleton in skeletons]
        # A meander that began in the last round would never be finished.
        if round_number < _MAX_REPAIR_ROUNDS - 1:
            skeletons = add_meanders(geometry, obstacles, skeletons)
        is_edited = _are_edited(geometry, skeletons)
        if not is_edited.any():
            break
        geometry = _with_skeletons(geometry, skeletons)
        geometry = optimize_sizes(geometry, obstacles, effort, is_edited, steps, match_lengths=True)
    return geometry


def _shape_traces(
    coupled: WireGeometry, vias: Sequence[Via], uncoupled: LayerDesign, effort: Effort
) -> tuple[WireGeometry, list[Via]]:
    """Split the coupled pairs, and give their traces the tapers and loops that each needs by itself."""
    split = split_pairs(coupled, vias, uncoupled)
    obstacles = Obstacles(uncoupled, [skeleton.wire for skeleton in split.skeletons], split.vias, split.held_points)
    geometry = _make_geometry(uncoupled, split.skeletons, _centres_of(split.vias))
    # It has an entry for each wire, and those have changed.
    effort.width_value = None
    is_trace = np.array([bool(skeleton.net.net_class.pair) for skeleton in split.skeletons])
    return _optimize_and_repair(geometry, obstacles, effort, is_trace, _REPAIR_STEPS), split.vias


def _draw_to_length(geometry: WireGeometry, vias: Sequence[Via]) -> tuple[list[DrawnWire], list[Via]]:
    """Draw the wires. Where rounding has changed the length of a net with meanders, trim those and draw again.

    `test_the_rounding_of_many_loops_does_not_add_up` needs the second drawing.
    """
    drawn, moved_vias = draw_on_grid(geometry, vias)
    wanted_lengths = net_lengths(geometry).value
    drawn_lengths = np.bincount(
        geometry.wire_net, [drawn_wire.wire.length for drawn_wire in drawn], len(wanted_lengths)
    )
    shortfalls = wanted_lengths - drawn_lengths
    skeletons = list(geometry.skeletons)
    for wire, net in enumerate(geometry.wire_net):
        if skeletons[wire].loop_tops:
            skeletons[wire], shortfalls[net] = trim_loops(skeletons[wire], shortfalls[net])
    if all((new.corners == old.corners).all() for new, old in zip(skeletons, geometry.skeletons)):
        return drawn, moved_vias
    return draw_on_grid(WireGeometry(geometry.design, skeletons, geometry.via_centres), vias)


def _make_geometry(design: LayerDesign, skeletons: Sequence[Skeleton], via_centres: Vectors) -> WireGeometry:
    """The skeletons that have no vertices, being new or edited, get them here."""
    junction_positions = defaultdict[int, list[float]](list)
    for junction in junctions_of(skeletons):
        junction_positions[junction.host].append(junction.position)
    complete = [
        skeleton if len(skeleton.vertices) else with_vertices(skeleton, junction_positions[wire])
        for wire, skeleton in enumerate(skeletons)
    ]
    return WireGeometry(design, complete, via_centres)


def _with_skeletons(geometry: WireGeometry, skeletons: Sequence[Skeleton]) -> WireGeometry:
    return _make_geometry(geometry.design, skeletons, geometry.via_centres)


def _are_edited(geometry: WireGeometry, skeletons: Sequence[Skeleton]) -> Mask:
    """An edit that changes nothing returns the same object."""
    return np.array([new is not old for new, old in zip(skeletons, geometry.skeletons)])


def _all_wires(geometry: WireGeometry) -> Mask:
    return np.ones(len(geometry.skeletons), bool)


def _centres_of(vias: Sequence[Via]) -> Vectors:
    return np.array([via.centre for via in vias], complex)
