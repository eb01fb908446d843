"""Give nets that are too short meanders, at no height, where the program will find room to raise them.

A meander is a row of *loops* on one side of a run. Each leg is at least a pitch long: past a lower loop, the current
would run straight on, and gain little delay. Only a net that lacks less than one such loop gets a single low one.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from router.form.surroundings import Surroundings
from router.model.arrays import Floats
from router.shape.constraints import reserve_of
from router.skeleton.edits import chamfered, with_jogs
from router.skeleton.skeleton import Skeleton

# In steps from leg to leg: taller loops look like antennas.
_TALLEST = 5
# Neighbours can be pushed, so a place beside one has this share of a step more than its room.
_PUSHED = 0.25
# As a share of the wire's length.
_MUCH = 0.02
# In grid steps, for each loop. It must be within the reserve for rounding.
_MOST_TRIM = 2
CLOSING = -1
"""In place of a leg's least length: it found no room, and is to go."""


class _Row(NamedTuple):
    """Loops on one side of a run, which start at `places` along it, and each have room for `height`."""

    gain: float
    run: int
    side: int
    places: Floats
    height: float


class _Sizes(NamedTuple):
    """The `step` from leg to leg, the heights of a loop, and what each of its four chamfers cuts from a leg."""

    step: float
    lowest: float
    tallest: float
    cut: float
    radius: int

    def gain(self, height: float) -> float:
        """What a loop adds. With arcs, a low one never gets to a right angle."""
        turn = np.arccos(1 - min(height / max(2 * self.radius, 1), 1))
        square = 4 * self.radius * (turn - np.sin(turn)) + 2 * max(height - 2 * self.radius, 0)
        return float(square - 4 * (2 - np.sqrt(2)) * self.cut)


def with_meanders(skeleton: Skeleton, number: int, wanted: float, surroundings: Surroundings) -> tuple[Skeleton, float]:
    """The skeleton with loops on as few runs as may gain `wanted`, and what is still wanted then."""
    design, sizes, runs = skeleton.design, _sizes(skeleton, wanted), range(len(skeleton.headings))
    least_gain = sizes.gain(sizes.lowest)
    if wanted < least_gain:
        # It has no chamfers, and will do where there is room for the height that it needs.
        low = sizes._replace(cut=0, lowest=min(wanted / 2, sizes.lowest))
        offers = [row for run in runs if (row := _best_row(skeleton, number, run, low, surroundings))]
        if not offers:
            return skeleton, wanted
        return _with_a_low_loop(skeleton, max(offers, key=lambda row: row.height), low, wanted), 0
    offers, rows = [row for run in runs if (row := _best_row(skeleton, number, run, sizes, surroundings))], []
    for row in sorted(offers, key=lambda row: -row.gain):
        count = min(int(np.ceil(wanted / sizes.gain(row.height))), int(wanted / least_gain), len(row.places))
        if count > 0:
            first = (len(row.places) - count) // 2
            gain = min(wanted / count, sizes.gain(row.height))
            rows.append((row._replace(places=row.places[first : first + count]), gain))
            wanted -= count * gain
    if design.rules.angles == "any" and sum(gain * len(row.places) for row, gain in rows) > _MUCH * skeleton.length:
        # Runs that swung to gain so much would end in spikes and loops.
        skeleton = replace(skeleton, is_free=np.zeros_like(skeleton.is_free))
    for row, gain in sorted(rows, key=lambda own: -own[0].run):
        skeleton = _with_loops(skeleton, row, sizes, np.pi / 2, gain)
        legs = row.run + 1 + 2 * np.arange(2 * len(row.places))
        skeleton.least_lengths[legs] = sizes.lowest * ~skeleton.is_free[legs]
    return skeleton, wanted


def finished(skeleton: Skeleton) -> Skeleton:
    """Once its loops are raised: with their chamfers, and with those that stayed too low set to close."""
    least, play = skeleton.least_lengths, reserve_of(skeleton.design)
    if (is_low := (least > 0) & (skeleton.lengths < least - play)).any():
        return replace(skeleton, least_lengths=np.where(is_low, CLOSING, least))
    cut = _sizes(skeleton, 0).cut
    for leg in np.flatnonzero(least > 0)[::-1].tolist() if cut else ():
        for corner in (leg + 1, leg):
            if abs(skeleton.turns[corner]) > np.pi / 3:
                skeleton = chamfered(skeleton, corner, cut, is_free=False)
    return skeleton


def with_bump_closing(skeleton: Skeleton, run: int) -> Skeleton | None:
    """If this run is one of two jogs that lead aside and back, and have found no room for their least edges."""
    headings, lengths, play = skeleton.headings, skeleton.lengths, reserve_of(skeleton.design)
    for first in (own for own in (run - 2, run) if own > 0 and own + 3 < len(headings)):
        before, out, top, back, after = headings[first - 1 : first + 4] / headings[first - 1]
        is_a_bump = max(abs(top - before), abs(after - before), abs(out - back.conjugate())) < 1e-6
        if is_a_bump and abs(lengths[first] - lengths[first + 2]) < play < lengths[run]:
            least = skeleton.least_lengths.copy()
            least[[first, first + 2]] = CLOSING
            return replace(skeleton, least_lengths=least)
    return None


def trimmed(skeleton: Skeleton, lack: float) -> tuple[Skeleton, float]:
    """With loops raised or lowered by whole grid steps, which changes no rounding; and what it still lacks.

    Even loops all round alike, so their errors add up to more than a tight tolerance.
    """
    corners = skeleton.corners.copy()
    for top in skeleton.loop_tops * _MOST_TRIM:
        leg = skeleton.headings[top.start - 1]
        step = np.sign(lack) * skeleton.design.rules.snap * leg / max(abs(leg.real), abs(leg.imag))
        if abs(lack) > abs(step):
            corners[top] += step
            lack -= 2 * abs(step) * np.sign(lack)
    return replace(skeleton, corners=corners), lack


def _sizes(skeleton: Skeleton, wanted: float) -> _Sizes:
    design, half = skeleton.design, float(skeleton.halves.max(initial=skeleton.thin_half))
    rules, reserve = design.rules, 4 * reserve_of(design)
    has_chamfers = rules.angles != "90" and not rules.bend_radius
    # The inner side of a chamfer.
    inner = (max(rules.min_edge, half / 2) + reserve) * has_chamfers
    cut = (inner + 2 * half * np.tan(np.pi / 8)) / np.sqrt(2) * has_chamfers
    step = max(2 * half + max(design.spacing, rules.min_edge) + 1.5 * inner, 2 * rules.bend_radius) + reserve
    lowest = max(2 * half + design.spacing, 2 * cut + rules.min_edge + reserve)
    # Where much is wanted, one row of tall loops is neater than loops on loops.
    tallest = max(_TALLEST * step, 1.5 * wanted * step / skeleton.lengths.max() + step)
    return _Sizes(step, lowest, tallest, cut, rules.bend_radius)


def _with_a_low_loop(skeleton: Skeleton, row: _Row, sizes: _Sizes, wanted: float) -> Skeleton:
    """Legs at 45 degrees gain less for their length, and so are longer."""
    turn = np.pi / 2 if skeleton.design.rules.angles == "90" else np.pi / 4
    return _with_loops(skeleton, row._replace(places=row.places[[len(row.places) // 2]]), sizes, turn, wanted)


def _with_loops(skeleton: Skeleton, row: _Row, sizes: _Sizes, turn: float, gain: float) -> Skeleton:
    turns = row.side * np.tile((turn, -turn), len(row.places))
    places = np.add.outer(row.places, (0, sizes.step)).ravel()
    is_gentle = sizes.radius > 0 and gain < 1.2 * sizes.gain(2.0 * sizes.radius)
    return with_jogs(skeleton.design, skeleton, row.run, places, turns, is_gentle)


def _best_row(skeleton: Skeleton, number: int, run: int, sizes: _Sizes, surroundings: Surroundings) -> _Row | None:
    """The stretch and side of a run that gain most with loops of one height."""
    design, step = skeleton.design, sizes.step
    reaches = skeleton.radii * np.abs(np.tan(skeleton.turns / 2))
    straight = max(design.pads[pad].least_straight for pad in skeleton.wire.pads) * (
        run in (0, len(skeleton.headings) - 1)
    )
    margin = step / 2 + max(design.pitch(skeleton.wire.width), straight)
    start, end = reaches[run] + margin, skeleton.lengths[run] - reaches[run + 1] - margin - step
    if end < start or (skeleton.is_free[run] and design.rules.angles != "any") or skeleton.least_lengths[run]:
        return None
    places = np.arange(start + (end - start) % (2 * step) / 2, end + 1, 2 * step)
    rows = []
    for side in (1, -1):
        to_obstacles, to_wires = surroundings.heights(number, run, side, places, step, sizes.tallest)
        # Another wire leaves it half of the room between them.
        heights = np.minimum(to_obstacles, np.maximum(to_wires / 2 + _PUSHED * step, sizes.lowest))
        for first in np.flatnonzero(heights >= sizes.lowest):
            lowest = np.minimum.accumulate(heights[first:])
            lowest = lowest[lowest >= sizes.lowest]
            gains = np.array([sizes.gain(height) for height in lowest]) * np.arange(1, len(lowest) + 1)
            count = int(gains.argmax()) + 1
            rows.append(_Row(gains.max(), run, side, places[first : first + count], lowest[count - 1]))
    return max(rows, key=lambda row: row.gain, default=None)
