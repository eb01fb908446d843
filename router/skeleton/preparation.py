"""The edits that are made once, before the first linear program, to give it the freedom that it will need."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from router.model.design import LayerDesign
from router.skeleton.anchors import OnVia
from router.skeleton.directions import PARALLEL
from router.skeleton.edits import LEAST_FIRM_RUN, MAX_FIRST_TURN, with_chamfer, with_corners, with_jogs
from router.skeleton.skeleton import END, SHARP_TURN, START, Skeleton, host_runs_of

# A corner turns a little more once its lead has widened.
_NEARLY_SHARP_TURN = SHARP_TURN - np.radians(5)
# A lead's last run is split only if it is so many times as long as the stub that is to remain of it.
_LEAST_STUBS_IN_LAST_RUN = 3


def prepare_skeletons(design: LayerDesign, skeletons: Sequence[Skeleton]) -> list[Skeleton]:
    """Make all the edits. Each may renumber runs, so the host runs are found anew for the next."""
    edits = [_with_s_bends]
    if design.rules.angles == "any":
        edits += [_with_free_approach, _with_chamfers]
    for edit in edits:
        skeletons = list(map(edit, skeletons, host_runs_of(skeletons)))
    return _add_jogs_beside_vias(design, skeletons)


def _with_s_bends(skeleton: Skeleton, host_runs: set[int]) -> Skeleton:
    """A jog that is too short for its two arcs is set free, to become an S-bend at whatever angle that takes."""
    rules = skeleton.view.rules
    if not rules.bend_radius:
        return skeleton
    is_jog = skeleton.turns[:-1] * skeleton.turns[1:] < 0
    is_too_short = skeleton.straight_lengths(rules.bend_radius) < 0
    is_freed = is_jog & is_too_short & (skeleton.lengths > rules.snap)
    is_freed[list(host_runs)] = False
    return replace(skeleton, is_free=skeleton.is_free | is_freed)


def _with_free_approach(skeleton: Skeleton, host_runs: set[int]) -> Skeleton:
    """At any angle, only a lead's stub need be square to its pad. The rest of its last run may swing round things."""
    run = skeleton.last_run
    if not skeleton.widens or run in host_runs:
        return skeleton
    bend_radius = skeleton.view.rules.bend_radius
    stub = 2 * skeleton.pitch + bend_radius + skeleton.view.pads[skeleton.wire.pads[END]].least_straight
    if skeleton.straight_lengths(bend_radius)[run] < _LEAST_STUBS_IN_LAST_RUN * stub:
        return skeleton
    length = skeleton.lengths[run]
    distances = [length - stub]
    if run == 0:
        # A single run is a stub at both ends, and can leave its line only by a further corner. That lies two full
        # widths and two radii before the last stub.
        swerve = 4 * skeleton.max_half_width + 2 * bend_radius
        distances = [stub, max(length - stub - swerve, length / 2), length - stub]
    split = with_corners(skeleton, run, np.array(distances))
    split.is_free[[0, -1]] = False
    return split


def _with_chamfers(skeleton: Skeleton, host_runs: set[int]) -> Skeleton:
    """At any angle, a lead turns twice where its wire turned sharply, since it cannot widen beside a sharp corner."""
    rules = skeleton.view.rules
    if not skeleton.widens or rules.bend_radius or rules.min_edge:
        return skeleton
    sharp_corners = np.flatnonzero(np.abs(skeleton.turns) > _NEARLY_SHARP_TURN).tolist()
    # From the last to the first, so that an edit does not renumber those that are still to come.
    for corner in reversed(sharp_corners):
        if host_runs.isdisjoint((corner - 1, corner)):
            turn = skeleton.turns[corner]
            # The chamfer starts so short that the inner side stays where it was.
            length = 2 * skeleton.thin_half_width * np.tan(abs(turn) / 4) + LEAST_FIRM_RUN * rules.snap
            skeleton = with_chamfer(skeleton, corner, length / 2 / np.cos(turn / 2), is_free=True)
    return skeleton


def _add_jogs_beside_vias(design: LayerDesign, skeletons: Sequence[Skeleton]) -> list[Skeleton]:
    """Let each via slide along its wire on a costly layer, so that this wire can get shorter.

    A via sits between two runs along an axis. To follow the costly wire round its next corner, the wire on the cheap
    layer needs a jog in that direction.
    """
    least_price = min(routing_layer.effective_cost for routing_layer in design.stack.routing_layers)

    def is_costly(skeleton: Skeleton) -> bool:
        return design.stack.price_for(skeleton.net.name, skeleton.wire.layer) > least_price

    jog_distance = 2 * (design.pitch(design.widest) + design.rules.bend_radius + design.rules.min_edge)
    costly_skeletons = [skeleton for skeleton in skeletons if is_costly(skeleton)]
    slide_directions = _slide_directions(costly_skeletons, least_length=2 * jog_distance)

    edited = []
    for skeleton, host_runs in zip(skeletons, host_runs_of(skeletons)):
        if not is_costly(skeleton) and not host_runs:
            for end, anchor in enumerate(skeleton.anchors):
                if isinstance(anchor, OnVia) and anchor.via in slide_directions:
                    skeleton = _with_jog_near_end(skeleton, end, slide_directions[anchor.via], jog_distance)
        edited.append(skeleton)
    return edited


def _slide_directions(skeletons: Sequence[Skeleton], least_length: float) -> dict[int, complex]:
    """By via: the direction in which the second run from it leads away, if that run is long and is no stub."""
    directions = {}
    for skeleton in skeletons:
        if skeleton.run_count <= 2:
            continue
        for end, anchor in enumerate(skeleton.anchors):
            second_run = 1 if end == START else skeleton.last_run - 1
            if isinstance(anchor, OnVia) and skeleton.lengths[second_run] > least_length:
                directions[anchor.via] = skeleton.headings[second_run] * (1 if end == START else -1)
    return directions


def _with_jog_near_end(skeleton: Skeleton, end: int, direction: complex, jog_distance: float) -> Skeleton:
    """With a jog that lets this end move in the given direction, if the run has room and the turn is legal."""
    run = skeleton.end_run(end)
    length = skeleton.lengths[run]
    if length <= 2 * jog_distance:
        return skeleton
    # A wire that starts at the via runs through the jog against the direction of the slide.
    turn = np.angle(direction / skeleton.headings[run] * (-1 if end == START else 1))
    if not MAX_FIRST_TURN < abs(turn) < np.pi / 2 + PARALLEL:
        return skeleton
    distance = jog_distance if end == START else length - jog_distance
    return with_jogs(skeleton, run, np.array([distance]), np.array([turn]), as_s_bends=False)
