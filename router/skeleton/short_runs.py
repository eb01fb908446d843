"""The edits for a run that stays too short for its edges or its arcs, however the program moves the corners."""

from dataclasses import replace

import numpy as np

from router.skeleton.directions import PARALLEL, jog_angle
from router.skeleton.edits import with_jogs, without_run
from router.skeleton.skeleton import CLOSING, Skeleton, rounding_reserve


def repair_short_run(skeleton: Skeleton, run: int, host_runs: set[int]) -> Skeleton | None:
    """Make the first of these edits that applies: set the run free, remove it, or add a jog beside it.

    Returns None if none does. `tests/shape/test_edits.py` has a case for each.
    """
    rules = skeleton.view.rules
    if 0 < run < skeleton.last_run and run not in host_runs:
        is_jog = skeleton.turns[run] * skeleton.turns[run + 1] < 0
        if is_jog and rules.bend_radius and not skeleton.is_free[run] and skeleton.lengths[run] > rules.snap:
            is_free = skeleton.is_free.copy()
            is_free[run] = True
            return replace(skeleton, is_free=is_free)
        if not is_jog and not rules.bend_radius:
            merged = without_run(skeleton, run)
            if merged:
                return merged
    return _with_jog_beside(skeleton, run, host_runs)


def _with_jog_beside(skeleton: Skeleton, run: int, host_runs: set[int]) -> Skeleton | None:
    """The runs beside the short one cannot move apart. A jog in the longer lets its near part move by itself."""
    view = skeleton.view
    rules = view.rules
    neighbours = [beside for beside in (run - 1, run + 1) if 0 <= beside < skeleton.run_count]
    neighbours = [beside for beside in neighbours if beside not in host_runs]
    if not neighbours:
        return None
    straight_lengths = skeleton.straight_lengths(skeleton.radii)
    neighbour = max(neighbours, key=lambda beside: straight_lengths[beside])
    straight_length = straight_lengths[neighbour]
    if straight_length < 2 * skeleton.pitch:
        return None

    # The jog lies near the short run, so that no obstacle between the two holds the part that is to move.
    near = 2 * (view.pitch(2 * skeleton.max_half_width) + rules.min_edge + rules.bend_radius)
    from_short_run = min(straight_length / 2, near)
    along_straight = from_short_run if neighbour > run else straight_length - from_short_run
    distance = skeleton.setbacks(skeleton.radii)[neighbour] + along_straight
    side = -np.sign((skeleton.headings[run] / skeleton.headings[neighbour]).imag)
    turn = side * jog_angle(rules)
    return with_jogs(skeleton, neighbour, np.array([distance]), np.array([turn]), as_s_bends=bool(rules.bend_radius))


def with_detour_closing(skeleton: Skeleton, run: int) -> Skeleton | None:
    """If this run is one of two equal jogs that lead aside and back, mark both as `CLOSING`."""
    tolerance = rounding_reserve(skeleton.view)
    for jog_out in (run - 2, run):
        jog_back = jog_out + 2
        if jog_out <= 0 or jog_back >= skeleton.last_run:
            continue
        before, out, top, back, after = skeleton.headings[jog_out - 1 : jog_back + 2] / skeleton.headings[jog_out - 1]
        is_detour = max(abs(top - before), abs(after - before), abs(out - back.conjugate())) < PARALLEL
        are_equal = abs(skeleton.lengths[jog_out] - skeleton.lengths[jog_back]) < tolerance
        if is_detour and are_equal and skeleton.lengths[run] > tolerance:
            least_lengths = skeleton.least_lengths.copy()
            least_lengths[[jog_out, jog_back]] = CLOSING
            return replace(skeleton, least_lengths=least_lengths)
    return None


def with_detours_reopened(skeleton: Skeleton) -> Skeleton:
    """Jogs that are still `CLOSING` after the program has run are held open by an obstacle, so they must grow instead.

    `test_a_detour_that_cannot_close_grows_instead` needs this.
    """
    is_held_open = skeleton.least_lengths == CLOSING
    if not is_held_open.any():
        return skeleton
    return replace(skeleton, least_lengths=np.where(is_held_open, 0.0, skeleton.least_lengths), keeps_detours=True)
