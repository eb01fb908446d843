"""Let crowded wires fan out where they have room. A run that one narrow place holds gets corners beyond that."""

from itertools import groupby

import numpy as np

from router.form.surroundings import Surroundings
from router.model.arrays import Floats, Ints
from router.model.design import LayerDesign
from router.shape.constraints import reserve_of
from router.skeleton.edits import with_corners, with_jogs
from router.skeleton.skeleton import Skeleton

_MOST_SAMPLES = 32
# In wanted pitches: a shorter stretch is not worth its bends.
_WORTH_BENDS = 1.5


def fanned(
    design: LayerDesign, skeleton: Skeleton, number: int, runs: set[int], surroundings: Surroundings
) -> Skeleton:
    """`runs` are those that are crowded, and hold no branch."""
    rules, changed = design.rules, skeleton
    wanted = max(0.98 * rules.spread, design.spacing + 4 * reserve_of(design))
    pitch = max(skeleton.widest_half + skeleton.wire.width / 2 + wanted, rules.bend_radius, rules.min_edge)
    clear = skeleton.widest_half + design.spacing + rules.bend_radius / 2
    reaches = skeleton.radii * np.abs(np.tan(skeleton.turns / 2))
    for run in sorted(runs, reverse=True):
        start, end = reaches[run] + clear, skeleton.lengths[run] - reaches[run + 1] - clear
        if end - start < _WORTH_BENDS * pitch:
            continue
        # Most runs lie deep in a crowd, which a glance tells.
        if not _sides(surroundings, number, run, np.linspace(start, end, 5)[1:-1], wanted, pitch).any():
            continue
        places = np.linspace(start, end, min(int(6 * (end - start) / pitch), _MOST_SAMPLES))
        sides = _sides(surroundings, number, run, places, wanted, pitch)
        jogs = list[tuple[float, int]]()
        for side, group in groupby(range(len(places)), sides.__getitem__):
            first, *_, last = [*group] * 2
            if side and places[last] - places[first] >= max(_WORTH_BENDS * pitch, 3 * clear):
                # A jog must start clear of what holds the run, since no single step can take it round a corner.
                if first > 0 or not _can_follow(skeleton, run, -1, side, pitch):
                    jogs.append((places[first] + clear, side))
                if last < len(places) - 1 or not _can_follow(skeleton, run, 1, side, pitch):
                    jogs.append((places[last] - clear, -side))
        if jogs:
            places, sides = np.array(jogs).T
            if skeleton.is_free[run]:
                changed = with_corners(design, changed, run, places) if rules.angles == "any" else changed
            else:
                turns = sides * (np.pi / 2 if rules.angles == "90" else np.pi / 4)
                changed = with_jogs(design, changed, run, places, turns, bool(rules.bend_radius))
    return changed


def _sides(surroundings: Surroundings, number: int, run: int, places: Floats, wanted: float, pitch: float) -> Ints:
    """Each wire of a crowd moves toward the nearer side of it, if that is open. Left is 1, and 0 is to stay."""
    (on_left, on_right), (left_room, right_room) = surroundings.crowds(number, run, places, wanted)
    return 1 * ((left_room > pitch / 2) & (on_left < on_right)) - 1 * ((right_room > pitch / 2) & (on_right < on_left))


def _can_follow(skeleton: Skeleton, run: int, sense: int, side: int, pitch: float) -> bool:
    """Whether the run before or after can take up a move to this side: it grows, or has length to lose."""
    if not 0 <= (other := run + sense) < len(skeleton.headings):
        return False
    return bool(skeleton.turns[max(run, other)] * side < 0 or skeleton.lengths[other] > 2 * pitch)
