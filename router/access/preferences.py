"""Which entries a pad prefers. The others have a price, which every router adds to the wire's length.

A pad may want its wire on the tip of its finger, in its middle, where a wide lead fits, and where there is room to
turn. None of that is a rule, so a pad that cannot have its wish costs no other pad anything.
"""

import math

import numpy as np
import shapely

from router.access.edges import ACCESS_EDGE, SQUARE_ENOUGH, STEEPEST_FRONT, is_square
from router.geometry.regions import has_arms
from router.kernels.compiled import end_to_end
from router.model.arrays import Ints, Mask, Records
from router.model.design import LayerDesign, Rules
from router.model.nets import Pad, Ray
from router.model.wire import Wire

# In pitches: what a wish is worth beyond the way from one side of the pad to the opposite one.
_WORTH_OF_A_WISH = 30
# Of the widest lead that a pad can take: a gate for this much is as good.
_WIDE_ENOUGH = 0.98
# In grid steps: how far rounding can take a stub from its gate.
_ROUNDING = 2
_SAME_WAY = math.cos(math.radians(5))


def has_preferences(pad: Pad) -> bool:
    return pad.port is None and bool(pad.is_centred or pad.finger or pad.entry_width or pad.clear_ahead)


def price_of_a_preference(design: LayerDesign, pad: int, width: float) -> int:
    return round(design.pads[pad].shape.length / 2 + _WORTH_OF_A_WISH * design.pitch(width))


def ranked(pad: Pad, gates: Records, width: float, rules: Rules) -> Records:
    """The gates in the order of preference, each with the number of wishes that it leaves unmet for a price."""
    choices = [gates]
    if pad.entry_width > width:
        choices.append(_roomiest(pad, gates.copy(), rules))
    if pad.finger and len(on_tip := _on_tip(gates.copy(), pad.finger, rules.snap)):
        choices.append(on_tip)
    elif pad.is_centred and has_arms(pad.shape):
        # The centre of such a pad lies anywhere, and an axis through it leads through the device.
        choices.append(_in_the_middles(choices[-1].copy(), rules.snap))
    elif pad.is_centred:
        choices.append(centred(choices[-1].copy(), pad, width, rules.snap))
    for unmet, choice in enumerate(reversed(choices)):
        choice["price"] = unmet
    return end_to_end(reversed(choices), ACCESS_EDGE)


def is_clear_ahead(design: LayerDesign, pad: int, gates: Records, width: float) -> Mask:
    """Which gates have nothing in front of them for as far as the pad would like.

    The slot between two pads of a frame takes a wide lead only with a hook, so the next of those must be farther off.
    """
    own = design.pads[pad]
    ways, middles = gates["dx"] + 1j * gates["dy"], gates["level"] + 0.5j * (gates["low"] + gates["high"])

    def in_front(distance: float) -> tuple[Ints, Ints]:
        lines = ways[:, None] * (middles[:, None] + (width, distance))
        gate, solid = design.solids.query(shapely.linestrings(lines.real, lines.imag), "dwithin", width / 2)
        # Vias and junctions stand for pads while wires are tightened, but shaping can move them.
        is_other = [at != pad and not (at < len(design.pads) and design.pads[at].is_site) for at in solid.tolist()]
        return gate[is_other], solid[is_other]

    is_clear = np.ones(len(gates), bool)
    is_clear[in_front(own.clear_ahead)[0]] = False
    if own.entry_width:
        gate, solid = in_front(own.clear_ahead + 2 * own.entry_width)
        is_clear[gate[np.isin(solid, design.outer_ring)]] = False
    return is_clear


def cheapest(gates: Records) -> Records:
    """Of one pad's gates."""
    return gates[gates["price"] == gates["price"].min()] if len(gates) else gates


def price_paid(gates: Records, wire: Wire, end: int, snap: int) -> int:
    """For the entry at this end of the wire, given the gates of its pad."""
    if not gates["price"].any():
        return 0
    tip, bend = (wire.points[:-3:-1] if end else wire.points[:2]) @ (1, 1j)
    ways, heading = gates["dx"] + 1j * gates["dy"], (bend - tip) / abs(bend - tip)
    offsets = ((tip + heading * wire.ends[end].buried) / ways).imag
    is_used = (heading / ways).real > _SAME_WAY
    is_used &= np.abs(offsets - np.clip(offsets, gates["low"], gates["high"])) <= _ROUNDING * snap
    return int(gates["price"][is_used].min(initial=gates["price"].max()))


def _roomiest(pad: Pad, gates: Records, rules: Rules) -> Records:
    """The gates at which a lead can be widest, up to the pad's entry width, each narrowed to where it can."""
    ring = shapely.get_coordinates(pad.shape.exterior) @ (1, 1j)
    sides, ways = np.diff(ring), gates["dx"] + 1j * gates["dy"]
    across, facing = (ring / ways[:, None]).imag, (sides / np.abs(sides) / ways[:, None]).imag
    rights = np.where(facing > STEEPEST_FRONT, across[:, :-1], np.inf).min(axis=1)
    lefts = np.where(facing > STEEPEST_FRONT, across[:, 1:], -np.inf).max(axis=1)
    middles = np.clip((rights + lefts) / 2, gates["low"], gates["high"])
    halves = np.minimum(np.minimum(middles - rights, lefts - middles), rules.half_width(pad.entry_width))
    step = np.where(is_square(gates), rules.snap, 1)
    low, high = (
        np.clip(np.rint(own / step) * step, gates["low"], gates["high"]) for own in (rights + halves, lefts - halves)
    )
    gates["low"], gates["high"] = low, np.maximum(low, high)
    is_roomy = halves >= _WIDE_ENOUGH * halves.max(initial=0)
    is_flat = is_roomy & ((facing > SQUARE_ENOUGH) & (np.abs(sides) >= 2 * halves[:, None])).any(axis=1)
    return gates[is_flat if is_flat.any() else is_roomy]


def _on_tip(gates: Records, finger: Ray, snap: int) -> Records:
    """The gates on a finger's tip, each narrowed to the middle of that."""
    x, y, dx, dy = finger
    ways = gates["dx"] + 1j * gates["dy"]
    middles = complex(x, y) / ways
    offsets = np.where(is_square(gates), np.rint(middles.imag / snap) * snap, middles.imag)
    is_on_tip = (ways / complex(dx, dy)).real > _SAME_WAY
    is_on_tip &= np.abs(offsets - np.clip(offsets, gates["low"], gates["high"])) <= _ROUNDING * snap
    gates["low"] = gates["high"] = np.clip(offsets, gates["low"], gates["high"])
    return gates[is_on_tip]


def _in_the_middles(gates: Records, snap: int) -> Records:
    middles = (gates["low"] + gates["high"]) / 2
    gates["low"] = gates["high"] = np.where(is_square(gates), np.rint(middles / snap) * snap, middles)
    return gates


def centred(gates: Records, pad: Pad, width: float, snap: int) -> Records:
    """The gates on the pad's axes, each narrowed to its axis. With none, the middles of all gates."""
    centre = pad.centre
    # A wire on the axis of a round pad covers its tip, wherever the corners fall.
    is_round = pad.shape.area > 0.97 * np.pi * shapely.minimum_bounding_radius(pad.shape) ** 2
    axis = centre[1] * gates["dx"] - centre[0] * gates["dy"]
    on_axis = np.abs(np.clip(axis, gates["low"], gates["high"]) - axis) <= max(_ROUNDING * snap, width / 2 * is_round)
    if not on_axis.any():
        return _in_the_middles(gates, snap)
    gates, axis = gates[on_axis], axis[on_axis]
    gates["low"] = gates["high"] = np.where(is_square(gates), np.rint(axis / snap) * snap, axis)
    # A diagonal gate's point goes onto the grid along its axis. Rounding its x and y apart could leave that.
    is_diagonal = np.abs(np.abs(gates["dx"]) - np.abs(gates["dy"])) < 1e-9
    origin, stride = centre[0] * gates["dx"] + centre[1] * gates["dy"], snap * math.sqrt(2)
    gates["level"][is_diagonal] = (origin + np.ceil((gates["level"] - origin) / stride - 1e-9) * stride)[is_diagonal]
    return gates
