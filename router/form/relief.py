"""Give a run the jog or the corner that would help the program most.

A run is a rigid beam, and the program's dual values are the loads on it: its neighbours push it for their spread or
their width. A jog gains what the shear is at its place. At any angle, a corner gains most under the greatest load.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from router.form.surroundings import Surroundings
from router.model.arrays import Floats, Ints, Mask
from router.shape.clearances import Crowding
from router.shape.figure import Figure
from router.shape.worth import are_starved
from router.skeleton.anchors import OnPad
from router.skeleton.edits import with_corners, with_jogs
from router.skeleton.skeleton import Skeleton, junctions_of

# In units of length, for each unit that it moves. A wire's own tension stays below this.
_LEAST_SHEAR = 3
# Of a wire's length: what a move by its own pitch must gain, unless the job asks for a spread.
_WORTH_A_BEND = 0.03
_WIDE_ENOUGH, _NEIGHBOURS = 0.95, 2


class Loads(NamedTuple):
    """Forces to the left, each on the run that starts at its `corner` and at a `share` of that run's length.

    `strain` is by corner: what the program would gain if that run's head could lie farther to the left.
    """

    corner: Ints
    share: Floats
    force: Floats
    strain: Floats


class _Beam(NamedTuple):
    """One run with its loads, which are in order and lie at distances along it. Branches end at `taken` places."""

    skeleton: Skeleton
    number: int
    run: int
    places: Floats
    forces: Floats
    strain: float
    taken: Sequence[float]


def wires_to_relieve(figure: Figure, crowding: Crowding) -> Mask:
    """The wires that fall short of a wish, and those that lean on them.

    The leads of an even fan-out all hold each other thin. More bends would gain them little, and spoil their looks.
    """
    count, widens = len(figure.design.nets) + 1, figure.widest_half > figure.thin_half
    ends_thin = figure.half.value[figure.first_knot[1:] - 1] < _WIDE_ENOUGH * figure.widest_half
    ends_thin &= [isinstance(own.anchors[1], OnPad) for own in figure.skeletons]
    is_short = np.bincount(figure.net, widens & (ends_thin | are_starved(figure)), count) > 0
    is_lead = np.bincount(figure.net, widens, count) > 0
    is_held_by_a_plain_wire = crowding.holds_thin & crowding.between_wires & ~is_lead[crowding.nets].all(axis=0)
    is_short[crowding.nets[:, crowding.lacks_spread | is_held_by_a_plain_wire]] = True
    neighbours = crowding.nets[:, crowding.between_wires]
    for _ in range(_NEIGHBOURS):
        is_short[neighbours[:, is_short[neighbours].any(axis=0)]] = True
    return is_short[figure.net]


def relieved(figure: Figure, loads: Loads, wires: Mask, surroundings: Surroundings) -> list[Skeleton]:
    """Skeletons that need no edit stay the same objects."""
    skeletons, junctions = list(figure.skeletons), junctions_of(figure.skeletons)
    carried = np.bincount(loads.corner, np.abs(loads.force), len(loads.strain)) + np.abs(loads.strain)
    # From the last run to the first, so that an edit does not renumber those that are still to come.
    for corner in np.flatnonzero((carried > _LEAST_SHEAR) & (figure.lengths > 0))[::-1]:
        number = int(np.searchsorted(figure.first_corner, corner, "right")) - 1
        if not wires[number]:
            continue
        run, length = int(corner - figure.first_corner[number]), figure.lengths[corner]
        own = np.flatnonzero(loads.corner == corner)
        own = own[np.argsort(loads.share[own], kind="stable")]
        branches = [(place - run) * length for _, _, host, place in junctions if (host, int(place)) == (number, run)]
        places, strain = loads.share[own] * length, loads.strain[corner]
        beam = _Beam(figure.skeletons[number], number, run, places, loads.force[own], strain, branches)
        edit = _with_a_corner if figure.design.rules.angles == "any" else _with_jogs
        skeletons[number] = edit(skeletons[number], beam, surroundings)
    return skeletons


def _with_jogs(skeleton: Skeleton, beam: _Beam, surroundings: Surroundings) -> Skeleton:
    """One to the left where the shear is greatest, and one to the right where it is least."""
    rules, (start, end) = skeleton.design.rules, _free_stretch(beam)
    if start >= end or beam.skeleton.is_free[beam.run]:
        return skeleton
    length = beam.skeleton.lengths[beam.run]
    # With a jog, all that lies beyond it moves as the head does. Without one, each load has its share of that.
    beyond = np.append(np.cumsum(beam.forces[::-1])[::-1], 0)
    shears = beam.strain + beyond - beam.forces @ beam.places / length
    bounds = np.clip([0, *beam.places, length], start, end)
    places = (bounds[:-1] + bounds[1:]) / 2
    is_usable = _are_apart(places, beam.taken, _margin(skeleton) + skeleton.widest_half)
    jogs = []
    for side in (1, -1):
        best = np.where(is_usable, side * shears, 0).argmax()
        if is_usable[best] and _is_worth(beam, places[best], side * shears[best]):
            jogs += [(places[best], side)] * _has_room(beam, places[best], side, surroundings)
    if len(jogs) == 2 and abs(jogs[0][0] - jogs[1][0]) < 2 * _margin(skeleton):
        jogs.pop()
    if not jogs:
        return skeleton
    places, sides = np.array(sorted(jogs)).T
    turns = sides * (np.pi / 2 if rules.angles == "90" else np.pi / 4)
    return with_jogs(skeleton.design, skeleton, beam.run, places, turns, bool(rules.bend_radius))


def _with_a_corner(skeleton: Skeleton, beam: _Beam, surroundings: Surroundings) -> Skeleton:
    """A run that may not swing is also parted from its stubs and from the stretches on which branches end."""
    (start, end), margin = _free_stretch(beam), _margin(skeleton)
    was_free, last_run = beam.skeleton.is_free[beam.run], len(beam.skeleton.headings) - 1
    if start >= end:
        return skeleton
    places = list[float]()
    middle, load = (start + end) / 2, abs(beam.strain) + np.abs(beam.forces).sum()
    if not was_free and _is_worth(beam, middle, load):
        places += [start] * (beam.run == 0) + [end] * (beam.run == last_run)
        reach = margin + 3 * skeleton.widest_half
        places += [place + sense * reach for place in beam.taken for sense in (-1, 1)]
        places = [place for place in places if start <= place <= end]
    is_inside = (beam.places > start + margin) & (beam.places < end - margin)
    is_inside &= _are_apart(beam.places, [*places, *beam.taken], 2 * margin)
    forces = np.where(is_inside, beam.forces, 0)
    if is_inside.any():
        place, force = beam.places[greatest := np.abs(forces).argmax()], forces[greatest]
        if _is_worth(beam, place, abs(force)) and _is_open(beam, place, int(np.sign(force)), surroundings):
            places.append(place)
    corners = np.sort(places)
    corners = corners[np.diff(corners, prepend=-np.inf) > margin]
    corners = corners[_are_apart(corners, beam.taken, margin)]
    if not len(corners):
        return skeleton
    parted = with_corners(skeleton.design, skeleton, beam.run, corners)
    parted.is_free[[0, -1]] = False
    parted.is_free[beam.run + np.searchsorted(corners, beam.taken)] = False
    return parted


def _is_worth(beam: _Beam, place: float, force: float) -> bool:
    skeleton = beam.skeleton
    half = np.interp(beam.run + place / skeleton.lengths[beam.run], skeleton.knots, skeleton.halves)
    gain = force * (2 * half + skeleton.design.spacing)
    return force > _LEAST_SHEAR and bool(skeleton.design.rules.spread or gain > _WORTH_A_BEND * skeleton.length)


def _margin(skeleton: Skeleton) -> float:
    """What a new corner keeps from the next, for a least edge or an arc."""
    design = skeleton.design
    return 2 * design.pitch(skeleton.wire.width) + design.rules.min_edge + design.rules.bend_radius


def _free_stretch(beam: _Beam) -> tuple[float, float]:
    skeleton, run = beam.skeleton, beam.run
    reaches = skeleton.radii * np.abs(np.tan(skeleton.turns / 2))
    straight = max(skeleton.design.pads[pad].least_straight for pad in skeleton.wire.pads)
    margin = _margin(skeleton) + straight * (run in (0, len(skeleton.headings) - 1))
    return reaches[run] + margin, skeleton.lengths[run] - reaches[run + 1] - margin


def _are_apart(places: Floats, others: Sequence[float], distance: float) -> Mask:
    return np.asarray((np.abs(np.subtract.outer(places, others)) > distance).all(axis=1))


def _has_room(beam: _Beam, place: float, side: int, surroundings: Surroundings) -> bool:
    """Whether what lies beyond a jog can move to its side, or what lies before it to the other."""
    start, end = _free_stretch(beam)
    after, before = (place + end) / 2, (start + place) / 2
    return _is_open(beam, after, side, surroundings) or _is_open(beam, before, -side, surroundings)


def _is_open(beam: _Beam, place: float, side: int, surroundings: Surroundings) -> bool:
    """Whether there is room beyond the wires that follow each other closely on that side."""
    design = beam.skeleton.design
    pitch = design.pitch(beam.skeleton.wire.width)
    wanted = max(design.rules.spread, design.spacing) + pitch / 2
    _, rooms = surroundings.crowds(beam.number, beam.run, np.array([place]), wanted)
    return bool(rooms[int(side < 0), 0] > pitch / 2 + 2 * design.rules.min_edge)
