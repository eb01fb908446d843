"""Give nets that are too short bumps, at no height, where the program will find room to raise them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from router.model.arrays import Floats
from router.model.design import Design
from router.shape.edits import with_jogs
from router.shape.rows import reserve_of, sharpest_of
from router.shape.skeleton import Skeleton
from router.shape.surroundings import Surroundings

# In steps from leg to leg: taller bumps look like antennas.
_TALLEST = 5
# Neighbours can be pushed, so even a place with no room is worth this share of a step.
_PUSHED = 0.25
# As a share of the wire's length.
_MUCH = 0.02


class _Row(NamedTuple):
    """Bumps on one side of a run, which start at `places` along it, and each have room for `height`."""

    gain: float
    run: int
    side: int
    places: Floats
    height: float


def with_bumps(
    design: Design, skeleton: Skeleton, number: int, wanted: float, surroundings: Surroundings
) -> tuple[Skeleton, float]:
    """The skeleton with rows of bumps on as few runs as may gain `wanted`, and what is still wanted then."""
    rules = design.rules
    gap = max(design.spacing, rules.min_edge) + 4 * reserve_of(design)
    half = skeleton.halves.max()
    step = max(2 * half + gap, 2 * rules.bend_radius + 4 * reserve_of(design))
    # Where much is wanted, one row of tall bumps is neater than bumps on bumps.
    tallest = max(_TALLEST * step, 1.5 * wanted * step / skeleton.lengths.max() + step)
    offers = [
        _best_row(design, skeleton, number, run, step, tallest, surroundings) for run in range(len(skeleton.headings))
    ]
    rows = []
    for row in sorted(filter(None, offers), key=lambda row: -row.gain):
        if wanted > 0:
            count = min(int(np.ceil(wanted / _gain(row.height, design))), len(row.places))
            first = (len(row.places) - count) // 2
            rows.append(
                (row._replace(places=row.places[first : first + count]), min(wanted / count, _gain(row.height, design)))
            )
            wanted -= count * _gain(row.height, design)
    if rules.angles == "any" and sum(gain * len(row.places) for row, gain in rows) > _MUCH * skeleton.length:
        # Runs that swung to gain so much would end in spikes and loops.
        skeleton = replace(skeleton, is_free=np.zeros_like(skeleton.is_free))
    for row, gain in sorted(rows, key=lambda own: -own[0].run):
        # Legs at 45 degrees gain less for the same least edge, and look less like a fault on a wide wire.
        is_slight = rules.angles != "90" and gain < 2.2 * max(rules.min_edge, half)
        turns = row.side * np.tile((1, -1), len(row.places)) * (np.pi / 4 if is_slight else sharpest_of(design))
        is_gentle = gain < _gain(2.0 * rules.bend_radius, design) * 1.2
        skeleton = with_jogs(design, skeleton, row.run, np.add.outer(row.places, (0, step)).ravel(), turns, is_gentle)
    return skeleton, wanted


def _best_row(
    design: Design, skeleton: Skeleton, number: int, run: int, step: float, tallest: float, surroundings: Surroundings
) -> _Row | None:
    """The stretch and side of a run that gain most with bumps of one height."""
    reaches = skeleton.radii * np.abs(np.tan(skeleton.turns / 2))
    straight = max(design.pads[pad].straight for pad in skeleton.wire.pads) * (run in (0, len(skeleton.headings) - 1))
    margin = step / 2 + max(design.pitch(skeleton.wire.width), straight)
    start, end = reaches[run] + margin, skeleton.lengths[run] - reaches[run + 1] - margin - step
    if end < start or (skeleton.is_free[run] and design.rules.angles != "any"):
        return None
    places = np.arange(start + (end - start) % (2 * step) / 2, end + 1, 2 * step)
    rows = []
    for side in (1, -1):
        heights = surroundings.heights(number, run, side, places, step, tallest) + _PUSHED * step
        for first in range(len(places)):
            lowest = np.minimum.accumulate(heights[first:])
            gains = np.array([_gain(height, design) for height in lowest]) * np.arange(1, len(lowest) + 1)
            count = int(gains.argmax()) + 1
            rows.append(_Row(gains.max(), run, side, places[first : first + count], lowest[count - 1]))
    return max(rows, key=lambda row: row.gain)


def _gain(height: float, design: Design) -> float:
    """What a bump adds. With arcs, a low one never gets to a right angle."""
    radius = design.rules.bend_radius
    turn = np.arccos(1 - min(height / max(2 * radius, 1), 1))
    return float(4 * radius * (turn - np.sin(turn)) + 2 * max(height - 2 * radius, 0))
