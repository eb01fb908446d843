"""Give meanders to the nets that are too short. They start flat, at places where the program can raise them.

A *meander* is a series of *loops* on one side of a run. A loop has two *legs* and a top. Each leg is at least a pitch
long: past a lower loop, the current would run straight on, and gain little delay. Only a net that lacks less than one
such loop gets a single low one.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from router.form.surroundings import Surroundings
from router.model.arrays import Floats
from router.shape.net_constraints import length_groups, net_lengths
from router.shape.obstacles import Obstacles
from router.shape.scene import Scene
from router.shape.wire_geometry import WireGeometry
from router.skeleton.directions import LEFT, RIGHT, jog_angle
from router.skeleton.edits import with_chamfer, with_jogs
from router.skeleton.skeleton import CLOSING, Skeleton, rounding_reserve

# A net gets meanders if it is short by more than this share of its tolerance.
_TOLERATED_SHORTFALL = 0.6
# In leg pitches: taller loops look like antennas.
_MAX_HEIGHT = 5
# Where much length is wanted, loops may be so many times as tall as it would take on the whole of the longest run.
_HEIGHT_ALLOWANCE = 1.5
# Neighbours can be pushed, so a loop beside one counts on this share of a leg pitch more than its room.
_PUSHED_ROOM = 0.25
# At any angle, a wire's runs lose their freedom if it is to gain more than this share of its length.
_MAX_GAIN_WITH_FREE_RUNS = 0.02
# In rounding reserves: what each edge and each gap of a loop has beyond its rule. That is twice what the program asks.
_LOOP_RESERVES = 4
# In their inner sides: the room that two chamfers take from a loop's top. It is a little over 2 / sqrt(2).
_TOP_PER_CHAMFER_SIDE = 1.5
# A loop is made of S-bends if it is to gain less than this multiple of what four quarter circles do.
_MAX_GAIN_OF_S_BENDS = 1.2
# A corner that turns more than this is still square, since a chamfer leaves turns of 45 degrees.
_UNCHAMFERED_TURN = np.pi / 3
# In grid steps, for each loop. It must be within the rounding reserve.
_MAX_TRIM = 2


class _LoopSizes(NamedTuple):
    """The sizes of one wire's loops, on the centre line. Each of four chamfers takes `chamfer_cut` from a leg."""

    leg_pitch: float
    min_height: float
    max_height: float
    chamfer_cut: float
    radius: int

    def gain(self, height: float) -> float:
        """The length that one loop adds. With arcs, a low one never gets to a right angle."""
        turn = np.arccos(1 - min(height / max(2 * self.radius, 1), 1))
        from_arcs = 4 * self.radius * (turn - np.sin(turn))
        from_legs = 2 * max(height - 2 * self.radius, 0)
        lost_to_chamfers = 4 * (2 - np.sqrt(2)) * self.chamfer_cut
        return float(from_arcs + from_legs - lost_to_chamfers)


class _Site(NamedTuple):
    """Room for loops on one side of a run. They start at `distances` along it, and can all rise to `height`."""

    run: int
    side: int
    distances: Floats
    height: float
    total_gain: float


class _Meander(NamedTuple):
    site: _Site
    gain_per_loop: float


def add_meanders(geometry: WireGeometry, obstacles: Obstacles, skeletons: Sequence[Skeleton]) -> list[Skeleton]:
    """Add meanders to the nets that are too short, unless their `skeletons` have been edited since the geometry."""
    skeletons = list(skeletons)
    groups = length_groups(geometry)
    if not groups:
        return skeletons
    lengths = net_lengths(geometry).value
    surroundings = Surroundings(Scene(geometry, obstacles))
    for group in groups:
        for net in group.nets:
            wires = np.flatnonzero(geometry.wire_net == net).tolist()
            if any(skeletons[wire] is not geometry.skeletons[wire] for wire in wires):
                continue
            shortfall = group.target(lengths) - lengths[net]
            for wire in sorted(wires, key=lambda wire: -skeletons[wire].length):
                if shortfall > _TOLERATED_SHORTFALL * group.tolerance:
                    skeletons[wire], shortfall = _lengthen(skeletons[wire], wire, shortfall, surroundings)
    return skeletons


def finish_meanders(skeleton: Skeleton) -> Skeleton:
    """Once the program has raised the loops: set those that stayed too low to close, or else chamfer them all."""
    least_lengths = skeleton.least_lengths
    is_leg = least_lengths > 0
    if not is_leg.any():
        return skeleton
    is_too_low = is_leg & (skeleton.lengths < least_lengths - rounding_reserve(skeleton.view))
    if is_too_low.any():
        # The neighbours could not be pushed. See `test_loops_that_stay_too_low_close_and_others_take_their_place`.
        return replace(skeleton, least_lengths=np.where(is_too_low, CLOSING, least_lengths))
    cut = _loop_sizes(skeleton, shortfall=0).chamfer_cut
    if not cut:
        return skeleton
    # From the last corner to the first, so that an edit does not renumber those that are still to come.
    for leg in reversed(np.flatnonzero(is_leg).tolist()):
        for corner in (leg + 1, leg):
            if abs(skeleton.turns[corner]) > _UNCHAMFERED_TURN:
                skeleton = with_chamfer(skeleton, corner, cut, is_free=False)
    return skeleton


def trim_loops(skeleton: Skeleton, shortfall: float) -> tuple[Skeleton, float]:
    """Raise or lower loops by whole grid steps, which changes no rounding. Also returns the shortfall that remains.

    Equal loops all round alike, so their errors add up to more than a tight tolerance.
    """
    corners = skeleton.corners.copy()
    for _ in range(_MAX_TRIM):
        for top in skeleton.loop_tops:
            leg = skeleton.headings[top.start - 1]
            move = np.sign(shortfall) * skeleton.view.rules.snap * leg / max(abs(leg.real), abs(leg.imag))
            # A move changes both legs. It is made if that brings the length nearer.
            if abs(shortfall) > abs(move):
                corners[top] += move
                shortfall -= 2 * abs(move) * np.sign(shortfall)
    return replace(skeleton, corners=corners), shortfall


def _lengthen(skeleton: Skeleton, wire: int, shortfall: float, surroundings: Surroundings) -> tuple[Skeleton, float]:
    """The skeleton with loops on as few runs as can make up the shortfall, and what remains of that."""
    sizes = _loop_sizes(skeleton, shortfall)
    if shortfall < sizes.gain(sizes.min_height):
        return _with_one_low_loop(skeleton, wire, shortfall, sizes, surroundings)

    meanders, shortfall = _choose_meanders(_find_sites(skeleton, wire, sizes, surroundings), sizes, shortfall)
    total_gain = sum(meander.gain_per_loop * len(meander.site.distances) for meander in meanders)
    if skeleton.view.rules.angles == "any" and total_gain > _MAX_GAIN_WITH_FREE_RUNS * skeleton.length:
        # Runs that swung to gain so much would end in spikes and crossings.
        skeleton = replace(skeleton, is_free=np.zeros_like(skeleton.is_free))
    # From the last run to the first, so that an edit does not renumber those that are still to come.
    for meander in sorted(meanders, key=lambda meander: -meander.site.run):
        skeleton = _with_loops(skeleton, meander, sizes, np.pi / 2)
        legs = meander.site.run + 1 + 2 * np.arange(2 * len(meander.site.distances))
        # The legs of S-bends are free, and may be as low as the gain asks.
        skeleton.least_lengths[legs] = np.where(skeleton.is_free[legs], 0, sizes.min_height)
    return skeleton, shortfall


def _with_one_low_loop(
    skeleton: Skeleton, wire: int, shortfall: float, sizes: _LoopSizes, surroundings: Surroundings
) -> tuple[Skeleton, float]:
    """It has no chamfers, and will do wherever there is room for the height that it needs."""
    sizes = sizes._replace(chamfer_cut=0, min_height=min(shortfall / 2, sizes.min_height))
    sites = _find_sites(skeleton, wire, sizes, surroundings)
    if not sites:
        # The final check will report it. See `test_a_net_with_no_room_for_even_one_low_loop_fails`.
        return skeleton, shortfall
    site = max(sites, key=lambda site: site.height)
    middle = site._replace(distances=site.distances[[len(site.distances) // 2]])
    # Legs at 45 degrees gain less for their length, and so are longer and more likely to make a least edge.
    return _with_loops(skeleton, _Meander(middle, shortfall), sizes, jog_angle(skeleton.view.rules)), 0


def _choose_meanders(sites: Sequence[_Site], sizes: _LoopSizes, shortfall: float) -> tuple[list[_Meander], float]:
    """Take loops from the middles of the best sites, until the shortfall is made up. Also returns what remains."""
    least_gain = sizes.gain(sizes.min_height)
    meanders = []
    for site in sorted(sites, key=lambda site: -site.total_gain):
        greatest_gain = sizes.gain(site.height)
        loops_needed = int(np.ceil(shortfall / greatest_gain))
        # More loops than this would gain too much even at their least height.
        loops_allowed = int(shortfall / least_gain)
        count = min(loops_needed, loops_allowed, len(site.distances))
        if count > 0:
            first = (len(site.distances) - count) // 2
            gain = min(shortfall / count, greatest_gain)
            meanders.append(_Meander(site._replace(distances=site.distances[first : first + count]), gain))
            shortfall -= count * gain
    return meanders, shortfall


def _with_loops(skeleton: Skeleton, meander: _Meander, sizes: _LoopSizes, turn: float) -> Skeleton:
    """Each loop is a jog out and a jog back."""
    site = meander.site
    turns = site.side * np.tile((turn, -turn), len(site.distances))
    distances = np.add.outer(site.distances, (0, sizes.leg_pitch)).ravel()
    as_s_bends = sizes.radius > 0 and meander.gain_per_loop < _MAX_GAIN_OF_S_BENDS * sizes.gain(2.0 * sizes.radius)
    return with_jogs(skeleton, site.run, distances, turns, as_s_bends)


def _loop_sizes(skeleton: Skeleton, shortfall: float) -> _LoopSizes:
    view = skeleton.view
    rules = view.rules
    half_width = float(skeleton.half_widths.max(initial=skeleton.thin_half_width))
    reserve = _LOOP_RESERVES * rounding_reserve(view)
    chamfer_inner_side = 0.0
    chamfer_cut = 0.0
    if rules.angles != "90" and not rules.bend_radius:
        chamfer_inner_side = max(rules.min_edge, half_width / 2) + reserve
        # On the centre line, a chamfer is longer by the mitres of its two turns of 45 degrees.
        chamfer_cut = (chamfer_inner_side + 2 * half_width * np.tan(np.pi / 8)) / np.sqrt(2)
    top = 2 * half_width + max(view.spacing, rules.min_edge) + _TOP_PER_CHAMFER_SIDE * chamfer_inner_side
    leg_pitch = max(top, 2 * rules.bend_radius) + reserve
    min_height = max(2 * half_width + view.spacing, 2 * chamfer_cut + rules.min_edge + reserve)
    # Where much is wanted, one meander of tall loops is neater than loops on loops.
    height_for_one_meander = _HEIGHT_ALLOWANCE * shortfall * leg_pitch / skeleton.lengths.max() + leg_pitch
    max_height = max(_MAX_HEIGHT * leg_pitch, height_for_one_meander)
    return _LoopSizes(leg_pitch, min_height, max_height, chamfer_cut, rules.bend_radius)


def _find_sites(skeleton: Skeleton, wire: int, sizes: _LoopSizes, surroundings: Surroundings) -> list[_Site]:
    """The best site of each run that has any."""
    sites = []
    for run in range(skeleton.run_count):
        distances = _loop_distances(skeleton, run, sizes.leg_pitch)
        if not len(distances):
            continue
        candidates = []
        for side in (LEFT, RIGHT):
            room = surroundings.headroom(wire, run, side, distances, sizes.leg_pitch, sizes.max_height)
            # Another wire leaves a loop half of the room between them, but can always be pushed for the lowest loop.
            beside_wires = np.maximum(room.to_wires / 2 + _PUSHED_ROOM * sizes.leg_pitch, sizes.min_height)
            candidates += _sites_on_one_side(run, side, distances, np.minimum(room.to_obstacles, beside_wires), sizes)
        if candidates:
            sites.append(max(candidates, key=lambda site: site.total_gain))
    return sites


def _loop_distances(skeleton: Skeleton, run: int, leg_pitch: float) -> Floats:
    """Where loops could start on a run, if as many as fit are centred on it."""
    is_s_bend = skeleton.is_free[run] and skeleton.view.rules.angles != "any"
    setbacks = skeleton.setbacks(skeleton.radii)
    margin = leg_pitch / 2 + max(skeleton.pitch, skeleton.port_straight(run))
    first = setbacks[run] + margin
    last = skeleton.lengths[run] - setbacks[run + 1] - margin - leg_pitch
    if last < first or is_s_bend or skeleton.least_lengths[run]:
        return np.empty(0)
    period = 2 * leg_pitch
    return np.arange(first + (last - first) % period / 2, last + 1, period)


def _sites_on_one_side(run: int, side: int, distances: Floats, heights: Floats, sizes: _LoopSizes) -> list[_Site]:
    """For each loop that has room, the series from that one on which gains most with loops of one height."""
    sites = []
    for first in np.flatnonzero(heights >= sizes.min_height):
        # Entry i is the height at which the first i + 1 loops all have room.
        common_heights = np.minimum.accumulate(heights[first:])
        common_heights = common_heights[common_heights >= sizes.min_height]
        gains = np.array([sizes.gain(height) for height in common_heights]) * np.arange(1, len(common_heights) + 1)
        best = int(gains.argmax())
        sites.append(_Site(run, side, distances[first : first + best + 1], common_heights[best], gains[best]))
    return sites
