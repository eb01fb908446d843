"""Change a skeleton where a row stays unmet. What is added starts at no size, or nearly, so nothing is in its way."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from router.model.arrays import Floats, Mask, Vectors
from router.model.design import LayerDesign
from router.skeleton.anchors import OnVia
from router.skeleton.skeleton import SHARP, Skeleton, without_knots

_PARALLEL = 1e-6
# In grid steps.
_FLAT = 20
_NO_CORNERS, _NO_RADII = np.empty(0, complex), np.empty(0)
# An S of two arcs starts with turns of at most this.
_NUDGE = np.radians(12)
# A corner turns a little more once its lead has widened.
_NEARLY_SHARP = SHARP - np.radians(5)


def spliced(
    skeleton: Skeleton, first: int, last: int, corners: Vectors, headings: Vectors, is_free: Mask, radii: Floats
) -> Skeleton:
    """The skeleton with other runs, and the corners between those, from its corner `first` to its corner `last`."""
    least = skeleton.least_lengths
    return replace(
        without_knots(skeleton),
        corners=np.concatenate([skeleton.corners[: first + 1], corners, skeleton.corners[last:]]),
        radii=np.concatenate([skeleton.radii[: first + 1], radii, skeleton.radii[last:]]),
        headings=np.concatenate([skeleton.headings[:first], headings, skeleton.headings[last:]]),
        is_free=np.concatenate([skeleton.is_free[:first], is_free, skeleton.is_free[last:]]),
        least_lengths=np.concatenate([least[:first], np.zeros(len(headings)), least[last:]]),
    )


def tidied(design: LayerDesign, skeleton: Skeleton) -> Skeleton:
    """Without the jogs that have shrunk to nothing, and the corners that have gone straight."""
    play, run = design.rules.snap / 2, 1
    while run < len(skeleton.headings):
        (before, own), lengths, is_free = skeleton.headings[run - 1 : run + 1], skeleton.lengths, skeleton.is_free
        keep = slice(run - 1, run)
        if run + 1 < len(lengths) and abs(before - skeleton.headings[run + 1]) < _PARALLEL:
            offset = abs((lengths[run] * own / before).imag)
            if offset < play and (lengths[run] * own / before).real > -play:
                free = is_free[keep] & is_free[run + 1]
                skeleton = spliced(skeleton, run - 1, run + 2, _NO_CORNERS, skeleton.headings[keep], free, _NO_RADII)
                continue
        chord = skeleton.corners[run + 1] - skeleton.corners[run - 1]
        is_straight = abs((lengths[run] * own * chord.conjugate()).imag) < play * abs(chord) and (own / before).real > 0
        if is_straight and is_free[run - 1] and is_free[run] and design.rules.angles == "any":
            skeleton = spliced(
                skeleton, run - 1, run + 1, _NO_CORNERS, np.array([chord / abs(chord)]), is_free[keep], _NO_RADII
            )
        elif lengths[run] < play and run + 1 < len(lengths) and (merged := without_run(design, skeleton, run)):
            skeleton = merged
        else:
            run += 1
    return skeleton


def without_flat_jogs(design: LayerDesign, skeleton: Skeleton) -> Skeleton:
    """At any angle, a jog keeps a least size, at which rounding could turn it any way. A free run takes its place."""
    run, flat = 2, max(_FLAT * design.rules.snap, skeleton.wire.width / 50)
    while run < len(skeleton.headings) - 2:
        is_jog = abs(skeleton.headings[run - 1] - skeleton.headings[run + 1]) < _PARALLEL and not skeleton.is_free[run]
        if is_jog and skeleton.lengths[run] < flat < skeleton.lengths[[run - 1, run + 1]].max():
            chord = skeleton.corners[[run + 2]] - skeleton.corners[run - 1]
            skeleton = spliced(skeleton, run - 1, run + 2, _NO_CORNERS, chord / abs(chord), np.ones(1, bool), _NO_RADII)
        else:
            run += 1
    return skeleton


def without_run(design: LayerDesign, skeleton: Skeleton, run: int) -> Skeleton | None:
    """The runs on either side go on until they meet, if that is near and no sharper than square."""
    before, own, after = skeleton.headings[run - 1 : run + 2]
    if (after / before).real < -_PARALLEL or abs((after / before).imag) < _PARALLEL:
        return None
    ahead = skeleton.lengths[run] * (own / after).imag / (before / after).imag
    corner = skeleton.corners[run] + ahead * before
    lengths = skeleton.lengths[run - 1] + ahead, ((skeleton.corners[run + 2] - corner) / after).real
    if abs((ahead * before / own).imag) > design.spacing / 3 or min(lengths) <= 0:
        return None
    radius, is_free = skeleton.radii[run : run + 2].min(keepdims=True), skeleton.is_free[[run - 1, run + 1]]
    return spliced(skeleton, run - 1, run + 2, np.array([corner]), np.array([before, after]), is_free, radius)


def with_free_jogs(design: LayerDesign, skeleton: Skeleton, hosts: set[int]) -> Skeleton:
    """A jog that is too short for its two arcs becomes an S of gentler ones, at whatever angle that takes."""
    if not design.rules.bend_radius:
        return skeleton
    turns = skeleton.turns
    is_short = (skeleton.straights(design.rules.bend_radius) < 0) & (turns[:-1] * turns[1:] < 0)
    is_short[list(hosts)] = False
    return replace(skeleton, is_free=skeleton.is_free | (is_short & (skeleton.lengths > design.rules.snap)))


def with_jogs(
    design: LayerDesign, skeleton: Skeleton, run: int, places: Floats, turns: Floats, is_gentle: bool
) -> Skeleton:
    """With jogs at these distances along a run, which leave it by these turns. One that `is_gentle` is an S of arcs.

    A free run needs a direction to start from, so each S starts a little aside. The program closes the gap that the
    last one may leave.
    """
    heading, radius, count = skeleton.headings[run], design.rules.bend_radius, len(places)
    half = design.rules.half_width(skeleton.wire.width)
    if is_gentle:
        turns = np.sign(turns) * min(_NUDGE, np.sqrt(design.spacing / 4 / radius))
    legs = np.exp(1j * turns)
    spans = legs * 2 * radius * np.abs(np.tan(turns / 2)) * is_gentle
    starts = places + 1j * (np.cumsum(spans.imag) - spans.imag)
    corners = skeleton.corners[run] + heading * np.column_stack([starts, starts + spans]).ravel()
    headings = heading * np.append(np.column_stack([np.ones(count), legs]), 1)
    is_free = np.append(np.tile([False, is_gentle], count), False)
    radii = np.full(2 * count, float(radius if is_gentle else half * bool(radius)))
    return spliced(skeleton, run, run + 1, corners, headings, is_free, radii)


def with_corners(design: LayerDesign, skeleton: Skeleton, run: int, places: Floats) -> Skeleton:
    """With corners that do not turn yet, at these distances along a free run. A lead keeps its widths."""
    heading, count = skeleton.headings[run], len(places)
    corners, radii = skeleton.corners[run] + heading * places, np.full(count, float(design.rules.bend_radius))
    parted = spliced(skeleton, run, run + 1, corners, np.full(count + 1, heading), np.ones(count + 1, bool), radii)
    return with_widths_of(skeleton, parted)


def with_widths_of(old: Skeleton, new: Skeleton) -> Skeleton:
    """The new skeleton, which follows the same line by other corners, with the stations and widths of the old."""
    if new is old or not len(old.knots):
        return new
    old_starts, new_starts = (np.append(0, np.cumsum(np.maximum(own.lengths, 1e-3))) for own in (old, new))
    distances = np.interp(old.knots, np.arange(len(old_starts)), old_starts)
    # A station that is close to a new corner gives way to it.
    added = new_starts[np.abs(new_starts[:, None] - old_starts).min(axis=1) > old.design.rules.snap]
    is_station = (old.knots % 1 > 0) & (np.abs(distances[:, None] - added) > old.design.pitch(old.wire.width)).all(
        axis=1
    )
    places = np.interp(distances[is_station], new_starts, np.arange(len(new_starts)))
    places = np.clip(places, places // 1 + 1e-6, places // 1 + 1 - 1e-6).clip(max=len(new.headings) - 1e-6)
    knots = np.append(np.arange(len(new_starts)), places)
    halves = np.append(np.interp(new_starts, distances, old.halves), old.halves[is_station])
    order = np.argsort(knots, kind="stable")
    thin_pieces = int((np.append(new_starts, distances[is_station]) < distances[old.thin_pieces] - 1).sum())
    halves = np.where(np.arange(len(knots)) > thin_pieces, halves[order], old.halves[0])
    return replace(new, knots=knots[order], halves=halves, thin_pieces=thin_pieces)


def with_free_approach(design: LayerDesign, skeleton: Skeleton, hosts: set[int]) -> Skeleton:
    """At any angle, only a lead's stub need be square to its pad. The rest of its last run may swing round things."""
    run, straight = len(skeleton.headings) - 1, design.pads[skeleton.wire.pads[1]].least_straight
    stub = 2 * design.pitch(skeleton.wire.width) + design.rules.bend_radius + straight
    if not skeleton.widens or run in hosts or skeleton.straights(design.rules.bend_radius)[run] < 3 * stub:
        return skeleton
    length, swerve = skeleton.lengths[run], 4 * skeleton.widest_half + 2 * design.rules.bend_radius
    places = np.array([length - stub])
    if run == 0:
        # A single run is a stub at both ends, and can leave its line only by a further corner.
        places = np.array([stub, max(length - stub - swerve, length / 2), length - stub])
    split = with_corners(design, skeleton, run, places)
    split.is_free[[0, -1]] = False
    return split


def mended(design: LayerDesign, skeleton: Skeleton, run: int, hosts: set[int]) -> Skeleton | None:
    """One change that helps a run that is too short for its edges or its arcs, if there is one."""
    rules, turns, count = design.rules, skeleton.turns, len(skeleton.headings)
    is_between = 0 < run < count - 1 and run not in hosts
    is_jog = turns[run] * turns[run + 1] < 0
    if is_between and is_jog and rules.bend_radius and not skeleton.is_free[run] and skeleton.lengths[run] > rules.snap:
        return replace(skeleton, is_free=skeleton.is_free | (np.arange(count) == run))
    if is_between and not is_jog and not rules.bend_radius and (merged := without_run(design, skeleton, run)):
        return merged
    # The runs beside it cannot move apart. A jog further on sets one of them free.
    straights = skeleton.straights(skeleton.radii)
    beside = [other for other in (run - 1, run + 1) if 0 <= other < count and other not in hosts]
    if not beside or straights[other := max(beside, key=straights.__getitem__)] < 2 * design.pitch(skeleton.wire.width):
        return None
    reach = skeleton.radii[other] * abs(np.tan(turns[other] / 2))
    away = -np.sign((skeleton.headings[run] / skeleton.headings[other]).imag)
    turn = away * (np.pi / 2 if rules.angles == "90" else np.pi / 4)
    # It lies near, so that nothing between the two holds the run.
    apart = min(straights[other] / 2, 2 * (design.pitch(2 * skeleton.widest_half) + rules.min_edge + rules.bend_radius))
    place = np.array([reach + (apart if other > run else straights[other] - apart)])
    return with_jogs(design, skeleton, other, place, np.array([turn]), bool(rules.bend_radius))


def with_room_for_vias(design: LayerDesign, skeletons: Sequence[Skeleton], hosts: Sequence[set[int]]) -> list[Skeleton]:
    """A via sits on a run along an axis. A jog in its cheaper wire lets it slide along the dearer's next run."""
    costs = {level.layer: level.price for level in design.stack.routing_layers}
    cheapest = min(costs.values())
    least = 2 * (design.pitch(design.widest) + design.rules.bend_radius + design.rules.min_edge)
    onward = {
        anchor.via: own.headings[-2 if end else 1] * (-1 if end else 1)
        for own in skeletons
        for end, anchor in enumerate(own.anchors)
        if isinstance(anchor, OnVia) and costs[own.wire.layer] > cheapest
        if len(own.headings) > 2 and own.lengths[-2 if end else 1] > 2 * least
    }
    changed = list(skeletons)
    for number, own in enumerate(skeletons):
        for end, anchor in enumerate(own.anchors) if costs[own.wire.layer] == cheapest and not hosts[number] else ():
            run = end * (len((now := changed[number]).headings) - 1)
            if isinstance(anchor, OnVia) and anchor.via in onward and now.lengths[run] > 2 * least:
                turn = np.angle(onward[anchor.via] / now.headings[run] * (1 if end else -1))
                place = now.lengths[run] - least if end else least
                if _NUDGE < abs(turn) < np.pi / 2 + _PARALLEL:
                    changed[number] = with_jogs(now.design, now, run, np.array([place]), np.array([turn]), False)
    return changed


def with_chamfers(design: LayerDesign, skeleton: Skeleton, hosts: set[int]) -> Skeleton:
    """At any angle, a lead turns twice where its wire turned sharply, since it cannot widen beside a sharp corner.

    A chamfer starts so short that the inner side stays where it was.
    """
    if not skeleton.widens or design.rules.bend_radius or design.rules.min_edge:
        return skeleton
    for corner in np.flatnonzero(np.abs(skeleton.turns) > _NEARLY_SHARP)[::-1].tolist():
        turn = skeleton.turns[corner]
        length = 2 * skeleton.thin_half * np.tan(abs(turn) / 4) + _FLAT * design.rules.snap
        if hosts.isdisjoint((corner - 1, corner)):
            skeleton = chamfered(skeleton, corner, length / 2 / np.cos(turn / 2), is_free=True)
    return skeleton


def chamfered(skeleton: Skeleton, corner: int, cut: float, is_free: bool) -> Skeleton:
    """With a run across this corner, which takes so much from the runs beside it, if they have that."""
    beside = slice(corner - 1, corner + 1)
    if skeleton.lengths[beside].min() <= cut:
        return skeleton
    corners = skeleton.corners[corner] + cut * skeleton.headings[beside] * (-1, 1)
    across = skeleton.headings[corner - 1] * np.exp(0.5j * skeleton.turns[corner])
    headings, frees = np.insert(skeleton.headings[beside], 1, across), np.insert(skeleton.is_free[beside], 1, is_free)
    cut_off = spliced(skeleton, corner - 1, corner + 1, corners, headings, frees, np.zeros(2))
    least = skeleton.least_lengths[beside]
    cut_off.least_lengths[[corner - 1, corner + 1]] = np.where(least > 0, np.maximum(least - cut, 1), least)
    return cut_off
