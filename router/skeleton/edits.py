"""The basic edits of a skeleton: add or remove runs and corners.

What is added starts at zero size, or nearly, so the wire stays where it was and nothing is in its way. The linear
program then opens it up. An edit that changes nothing returns the same object, which callers rely on.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from router.model.arrays import Floats
from router.skeleton.directions import PARALLEL
from router.skeleton.skeleton import Skeleton
from router.skeleton.vertices import with_widths_of, without_vertices

LEAST_FIRM_RUN = 20
"""In grid steps: at any angle, rounding could turn a shorter run noticeably."""
MAX_FIRST_TURN = np.radians(12)
"""A new S-bend starts with turns of at most this."""

# A jog is flat if it is shorter than its wire's width divided by this.
_FLAT_JOG_DIVISOR = 50
# Removing a run moves the wire sideways by at most the spacing divided by this, so it cannot reach a neighbour.
_MERGE_SHIFT_DIVISOR = 3
# In spacings: the most by which a new S-bend moves the wire sideways.
_MAX_FIRST_SHIFT = 1 / 4


def with_runs_replaced(
    skeleton: Skeleton,
    first_corner: int,
    last_corner: int,
    *,
    headings: ArrayLike,
    is_free: ArrayLike,
    corners: ArrayLike = (),
    radii: ArrayLike = (),
) -> Skeleton:
    """The skeleton with other runs between two of its corners, which stay. The result has no vertices.

    `headings` and `is_free` have an entry for each new run, and `corners` and `radii` one for each corner between two.
    """
    least_lengths = skeleton.least_lengths
    new_least_lengths = np.zeros(np.size(headings))
    return replace(
        without_vertices(skeleton),
        corners=np.concatenate([skeleton.corners[: first_corner + 1], corners, skeleton.corners[last_corner:]]),
        radii=np.concatenate([skeleton.radii[: first_corner + 1], radii, skeleton.radii[last_corner:]]),
        headings=np.concatenate([skeleton.headings[:first_corner], headings, skeleton.headings[last_corner:]]),
        is_free=np.concatenate([skeleton.is_free[:first_corner], is_free, skeleton.is_free[last_corner:]]),
        least_lengths=np.concatenate([least_lengths[:first_corner], new_least_lengths, least_lengths[last_corner:]]),
    )


def simplify(skeleton: Skeleton) -> Skeleton:
    """Remove the runs that have shrunk to nothing, and the corners that have gone straight."""
    tolerance = skeleton.view.rules.snap / 2
    run = 1
    while run < skeleton.run_count:
        simpler = (
            _without_closed_jog(skeleton, run, tolerance)
            or _without_straight_corner(skeleton, run, tolerance)
            or _without_vanished_run(skeleton, run, tolerance)
        )
        if simpler:
            skeleton = simpler
        else:
            run += 1
    return skeleton


def _without_closed_jog(skeleton: Skeleton, run: int, tolerance: float) -> Skeleton | None:
    """One run in place of three, if the runs before and after this one lie in line."""
    if run == skeleton.last_run:
        return None
    before, heading, after = skeleton.headings[run - 1 : run + 2]
    if abs(before - after) >= PARALLEL:
        return None
    shift = skeleton.lengths[run] * heading / before
    if abs(shift.imag) >= tolerance or shift.real <= -tolerance:
        return None
    is_free = skeleton.is_free[run - 1] and skeleton.is_free[run + 1]
    return with_runs_replaced(skeleton, run - 1, run + 2, headings=[before], is_free=[is_free])


def _without_straight_corner(skeleton: Skeleton, corner: int, tolerance: float) -> Skeleton | None:
    """At any angle: one free run in place of two, if the corner between them lies on their chord."""
    if skeleton.view.rules.angles != "any" or not (skeleton.is_free[corner - 1] and skeleton.is_free[corner]):
        return None
    before, after = skeleton.headings[corner - 1 : corner + 1]
    chord = skeleton.corners[corner + 1] - skeleton.corners[corner - 1]
    is_on_chord = abs((skeleton.lengths[corner] * after * chord.conjugate()).imag) < tolerance * abs(chord)
    if not is_on_chord or (after / before).real <= 0:
        return None
    return with_runs_replaced(skeleton, corner - 1, corner + 1, headings=[chord / abs(chord)], is_free=[True])


def _without_vanished_run(skeleton: Skeleton, run: int, tolerance: float) -> Skeleton | None:
    if run == skeleton.last_run or skeleton.lengths[run] >= tolerance:
        return None
    return without_run(skeleton, run)


def without_run(skeleton: Skeleton, run: int) -> Skeleton | None:
    """Extend the runs on either side of this one until they meet.

    Returns None if they are parallel, would meet at an acute angle or far from the run, or one of them would vanish.
    """
    before, heading, after = skeleton.headings[run - 1 : run + 2]
    turn = after / before
    if turn.real < -PARALLEL or abs(turn.imag) < PARALLEL:
        return None
    extension = skeleton.lengths[run] * (heading / after).imag / (before / after).imag
    sideways_shift = abs((extension * before / heading).imag)
    if sideways_shift > skeleton.view.spacing / _MERGE_SHIFT_DIVISOR:
        return None
    corner = skeleton.corners[run] + extension * before
    length_before = skeleton.lengths[run - 1] + extension
    length_after = ((skeleton.corners[run + 2] - corner) / after).real
    if min(length_before, length_after) <= 0:
        return None
    return with_runs_replaced(
        skeleton,
        run - 1,
        run + 2,
        headings=[before, after],
        is_free=skeleton.is_free[[run - 1, run + 1]],
        corners=[corner],
        radii=[skeleton.radii[run : run + 2].min()],
    )


def without_flat_jogs(skeleton: Skeleton) -> Skeleton:
    """At any angle, a jog never closes beyond a least size. A free run takes its place and that of its neighbours."""
    flat_length = max(LEAST_FIRM_RUN * skeleton.view.rules.snap, skeleton.wire.width / _FLAT_JOG_DIVISOR)
    # The stubs keep their headings, so a jog next to one stays.
    run = 2
    while run < skeleton.run_count - 2:
        is_jog = abs(skeleton.headings[run - 1] - skeleton.headings[run + 1]) < PARALLEL and not skeleton.is_free[run]
        if is_jog and skeleton.lengths[run] < flat_length < skeleton.lengths[[run - 1, run + 1]].max():
            chord = skeleton.corners[[run + 2]] - skeleton.corners[run - 1]
            skeleton = with_runs_replaced(skeleton, run - 1, run + 2, headings=chord / abs(chord), is_free=[True])
        else:
            run += 1
    return skeleton


def with_jogs(skeleton: Skeleton, run: int, distances: Floats, turns: Floats, as_s_bends: bool) -> Skeleton:
    """The skeleton with jogs at these distances along a run, which leave it by these turns.

    An *S-bend* is a jog whose middle run is free, so that it can consist of two arcs alone. A free run needs a
    direction to start from, so each S-bend starts slightly open, and only the sign of its turn counts. The program
    closes the offset that the last one may leave.
    """
    view = skeleton.view
    bend_radius = view.rules.bend_radius
    count = len(distances)
    # All that follows is in the run's frame, whose real axis is the run.
    if as_s_bends:
        # Two arcs that each turn by t shift a wire by about radius * t ** 2.
        first_turn = min(MAX_FIRST_TURN, np.sqrt(_MAX_FIRST_SHIFT * view.spacing / bend_radius))
        turns = np.sign(turns) * first_turn
        jog_headings = np.exp(1j * turns)
        jog_vectors = jog_headings * 2 * bend_radius * np.abs(np.tan(turns / 2))
        radius = float(bend_radius)
    else:
        jog_headings = np.exp(1j * turns)
        jog_vectors = np.zeros(count, complex)
        radius = skeleton.thin_half_width if bend_radius else 0
    offsets_before = np.cumsum(jog_vectors.imag) - jog_vectors.imag
    jog_starts = distances + 1j * offsets_before
    corners = np.column_stack([jog_starts, jog_starts + jog_vectors]).ravel()
    headings = np.append(np.column_stack([np.ones(count), jog_headings]), 1)
    return with_runs_replaced(
        skeleton,
        run,
        run + 1,
        headings=skeleton.headings[run] * headings,
        is_free=np.append(np.tile([False, as_s_bends], count), False),
        corners=skeleton.corners[run] + skeleton.headings[run] * corners,
        radii=np.full(2 * count, float(radius)),
    )


def with_corners(skeleton: Skeleton, run: int, distances: Floats) -> Skeleton:
    """The skeleton with a run split into free runs, at these distances along it. A lead keeps its widths."""
    heading = skeleton.headings[run]
    count = len(distances)
    split = with_runs_replaced(
        skeleton,
        run,
        run + 1,
        headings=np.full(count + 1, heading),
        is_free=np.ones(count + 1, bool),
        corners=skeleton.corners[run] + heading * distances,
        radii=np.full(count, float(skeleton.view.rules.bend_radius)),
    )
    return with_widths_of(skeleton, split)


def with_chamfer(skeleton: Skeleton, corner: int, cut: float, is_free: bool) -> Skeleton:
    """The skeleton with a run across this corner, which takes `cut` from both runs beside it, if they are that long."""
    runs = slice(corner - 1, corner + 1)
    if skeleton.lengths[runs].min() <= cut:
        return skeleton
    chamfer_heading = skeleton.headings[corner - 1] * np.exp(0.5j * skeleton.turns[corner])
    chamfered = with_runs_replaced(
        skeleton,
        corner - 1,
        corner + 1,
        headings=np.insert(skeleton.headings[runs], 1, chamfer_heading),
        is_free=np.insert(skeleton.is_free[runs], 1, is_free),
        corners=skeleton.corners[corner] + cut * skeleton.headings[runs] * (-1, 1),
        radii=np.zeros(2),
    )
    # The leg of a meander keeps a positive least length, since that is what marks it as a leg.
    least_lengths = skeleton.least_lengths[runs]
    shortened = np.where(least_lengths > 0, np.maximum(least_lengths - cut, 1), least_lengths)
    chamfered.least_lengths[[corner - 1, corner + 1]] = shortened
    return chamfered
