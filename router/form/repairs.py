"""Choose an edit for each wire that has a run or an arc which the program could not make large enough."""

from collections.abc import Sequence

import numpy as np

from router.model.arrays import Ints
from router.model.wire import Via
from router.shape.net_constraints import nets_with_length_goals
from router.shape.wire_constraints import wire_constraints
from router.shape.wire_geometry import WireGeometry
from router.skeleton.edits import simplify, without_flat_jogs
from router.skeleton.short_runs import repair_short_run, with_detour_closing, with_detours_reopened
from router.skeleton.skeleton import CLOSING, Skeleton, host_runs_of, rounding_reserve
from router.skeleton.vertices import without_width_points_on

# In rounding reserves: a smaller shortfall is not worth an edit. Both are tuned.
_TOLERATED_SHORTFALL = 0.5
# The constraint for a least edge includes two reserves, so it can lack more before the edge is too short.
_TOLERATED_SHORTFALL_WITH_MIN_EDGE = 1.3


def repair_skeletons(geometry: WireGeometry, vias: Sequence[Via], is_early: bool) -> list[Skeleton]:
    """The skeletons with at most one edit each, at the worst place. Those that need none stay the same objects."""
    design = geometry.design
    host_runs = host_runs_of(geometry.skeletons)
    skeletons = [_clean_up(skeleton, runs, is_early) for skeleton, runs in zip(geometry.skeletons, host_runs)]
    meandering_nets = nets_with_length_goals(design)
    for wire, skeleton in enumerate(skeletons):
        if skeleton.net not in meandering_nets:
            skeletons[wire] = with_detours_reopened(skeleton)
    for vertex in _short_vertices(geometry, vias):
        wire = geometry.wire[vertex]
        skeleton = skeletons[wire]
        # After an edit, the geometry no longer describes this wire.
        if skeleton is geometry.skeletons[wire]:
            run = _run_to_blame(geometry, vertex)
            # The detours of a net with a length goal may be its loops.
            may_close = bool(design.rules.min_edge) and skeleton.net not in meandering_nets
            skeletons[wire] = _repair(skeleton, run, host_runs[wire], may_close, is_early)
    return skeletons


def _clean_up(skeleton: Skeleton, host_runs: set[int], is_early: bool) -> Skeleton:
    """Remove what the program has shrunk to nothing. At any angle, spare corners do no harm, but flat jogs do."""
    if skeleton.view.rules.angles == "any":
        if not host_runs:
            skeleton = without_flat_jogs(skeleton)
    elif is_early:
        skeleton = simplify(skeleton)
    if (skeleton.least_lengths == CLOSING).any():
        skeleton = simplify(skeleton)
    return skeleton


def _short_vertices(geometry: WireGeometry, vias: Sequence[Via]) -> Ints:
    """The vertices whose segment is too short or whose arc is too tight, the worst first."""
    design = geometry.design
    shortfalls = np.zeros(geometry.vertex_count)
    for constraints in wire_constraints(geometry, vias):
        if constraints.kind in ("run", "radius"):
            np.maximum.at(shortfalls, constraints.vertices, -constraints.slack.value)
    tolerated = _TOLERATED_SHORTFALL_WITH_MIN_EDGE if design.rules.min_edge else _TOLERATED_SHORTFALL
    vertices = np.flatnonzero(shortfalls > rounding_reserve(design) * tolerated)
    return vertices[np.argsort(-shortfalls[vertices], kind="stable")]


def _run_to_blame(geometry: WireGeometry, vertex: int) -> int:
    """The index, within its skeleton, of the run that is too short at this vertex."""
    run = int(geometry.run[vertex] - geometry.first_corner[geometry.wire[vertex]])
    is_tight_arc = geometry.is_bend[vertex] and geometry.radius.value[vertex] < geometry.bend_radius[vertex] - 1
    # An arc that stays too tight is held by the shorter of its two runs.
    straight_lengths = geometry.straight_length.value
    if is_tight_arc and straight_lengths[vertex - 1] < straight_lengths[vertex]:
        return run - 1
    return run


def _repair(skeleton: Skeleton, run: int, host_runs: set[int], may_close: bool, is_early: bool) -> Skeleton:
    """Make the first edit that applies, from the least intrusive on. `tests/shape/test_edits.py` has their cases."""
    simplified = simplify(skeleton)
    if simplified is not skeleton:
        return simplified
    if may_close and not skeleton.keeps_detours and skeleton.least_lengths[run] == 0:
        closing = with_detour_closing(skeleton, run)
        if closing:
            return closing
    # A run that cannot grow needs all of its length for itself. Early rounds first try to let it grow.
    thinned = without_width_points_on(skeleton, run)
    if thinned is not skeleton and not is_early:
        return thinned
    return repair_short_run(skeleton, run, host_runs) or thinned
