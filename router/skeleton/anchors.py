"""What holds each end of a wire: a pad, a via, or another wire of its net."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from router.access.edges import STEEPEST_FRONT
from router.geometry.plane import SLIVER
from router.model.arrays import Floats, Vectors
from router.model.design import Design
from router.model.values import Layer
from router.model.wire import Via, Wire, WireEnd

_FLAT = 1e-3
# In database units: how far from an outline the end of a wire may be found, after rounding.
_NEAR = 4


@dataclass(frozen=True, eq=False)
class OnPad:
    """`front` is the pad's outline round the entry, from right to left, as (along + i across) from the `origin`.

    The centre line may slide across from the first of `play` to the second. It has none unless the front is flat
    there, since the wire must cover the front's tip. The sides stay within the `limits`.

    At the corner of a slightly tilted pad, a lead can widen only over the edge that is nearly square to it. Its
    other side, the `held_side` (1 is left), then stays at the corner, and the centre line moves over.
    """

    pad: int
    origin: complex
    outward: complex
    front: Vectors
    play: tuple[float, float]
    limits: tuple[float, float]
    end: WireEnd
    held_side: int = 0

    def fall(self, across: float, half: float) -> float:
        """How far behind the origin the later of a wire's two sides meets the pad."""
        return max(-min(np.interp((across - half, across + half), *self._profile).tolist()), 0.0)

    @cached_property
    def _profile(self) -> tuple[Floats, Floats]:
        return self.front.imag.copy(), self.front.real.copy()

    @property
    def widest_half(self) -> float:
        right, left = self.limits
        middle = np.clip((left + right) / 2, *self.play)
        return float(min(left - middle, middle - right))


@dataclass(frozen=True, eq=False)
class OnVia:
    via: int


@dataclass(frozen=True, eq=False)
class OnWire:
    """A branch, which ends on the centre line of the wire numbered `host`."""

    host: int


Anchor = OnPad | OnVia | OnWire | None
"""An end with none stays where it is."""


def anchors_of(design: Design, wires: Sequence[Wire], vias: Sequence[Via]) -> list[tuple[complex, Anchor]]:
    """For each end of each wire, its point and its anchor."""
    pads = {layer: shapely.STRtree([pad.shape for pad in level.pads]) for layer, level in design.by_layer.items()}
    lines, users = shapely.STRtree([shapely.LineString(wire.points) for wire in wires]), Counter[tuple[Layer, int]]()
    for wire in wires:
        _, own = pads[wire.layer].query(shapely.points(wire.points[[0, -1]]), "intersects")
        users.update((wire.layer, pad) for pad in own.tolist())
    sites = shapely.STRtree([shapely.Point(via.centre.real, via.centre.imag) for via in vias])

    def anchor(number: int, wire: Wire) -> tuple[complex, Anchor]:
        tip, bend = wire.points[:2] @ (1, 1j)
        outward = (bend - tip) / abs(bend - tip)
        # After a first shaping, a wire and its via agree only as far as the program's tolerance.
        for at in sites.query(shapely.Point(tip.real, tip.imag), "dwithin", 1).tolist():
            if wire.layer in vias[at].landings(design):
                return vias[at].centre, OnVia(at)
        origin = tip + wire.ends[0].buried * outward
        point = shapely.Point(origin.real, origin.imag)
        for pad in pads[wire.layer].query(point, "dwithin", _NEAR).tolist():
            is_alone = users[wire.layer, pad] < 2
            return origin, _on_pad(design.by_layer[wire.layer], pad, origin, outward, wire, is_alone)
        back = origin - design.by_layer[wire.layer].widest * outward
        axis = shapely.LineString([point, (back.real, back.imag)])
        for at in sorted(lines.query(axis, "intersects").tolist(), key=lambda at: lines.geometries[at].distance(point)):
            meeting, other = lines.geometries[at] & axis, wires[at]
            is_across = isinstance(meeting, shapely.Point) and meeting.distance(point) > _NEAR
            is_across = is_across and not lines.geometries[at].boundary.dwithin(meeting, _NEAR)
            if at != number and is_across and (other.connection.net, other.layer) == (wire.connection.net, wire.layer):
                return complex(meeting.x, meeting.y), OnWire(at)
        return tip, None

    return [anchor(number, own) for number, wire in enumerate(wires) for own in (wire, wire.reversed())]


def _on_pad(design: Design, number: int, origin: complex, outward: complex, wire: Wire, is_alone: bool) -> OnPad:
    pad, half = design.pads[number], design.rules.half_width(wire.width)
    ring = (shapely.get_coordinates(pad.shape.exterior)[:-1] @ (1, 1j) - origin) / outward
    sides = np.roll(ring, -1) - ring
    is_across = (ring.imag <= 0) & (ring.imag + sides.imag > 0)
    levels = np.abs(ring.real - ring.imag * sides.real / np.where(is_across, sides.imag, 1))
    entered, slopes = int(np.where(is_across, levels, np.inf).argmin()), sides.real / np.abs(sides)

    def last(sense: int) -> int:
        """The last side, going one way, that falls away from the wire or is covered by it."""
        at = entered
        while sides[onward := (at + sense) % len(ring)].imag > STEEPEST_FRONT * abs(sides[onward]):
            if sense * slopes[onward] > _FLAT and abs(ring[(onward + (sense > 0)) % len(ring)].imag) > half:
                break
            at += sense
        return at

    if sides[entered].imag <= STEEPEST_FRONT * abs(sides[entered]) and pad.entry_width:
        # The centre line meets a corner, a hair on the side of the steep flank.
        entered = (entered + (1 if slopes[entered] > 0 else -1)) % len(ring)
    front = ring[np.arange(last(-1), last(1) + 2) % len(ring)]
    right, left = ring[np.array([entered, entered + 1]) % len(ring)].imag
    is_placed = pad.port or pad.finger or pad.is_centred
    is_free = is_alone and not is_placed and abs(slopes[entered]) < _FLAT
    # A slanted side that cut the edge next to its end would leave a sliver, which rounding can turn into a notch.
    inset = half + (SLIVER + 4 * design.rules.snap) * (abs(outward.real * outward.imag) > 1e-9)
    play = (min(right + inset, 0), max(left - inset, 0)) if is_free else (0, 0)
    limits, held_side = _limits(design, front, origin, outward, half), 0
    may_move_over = is_alone and not pad.port and pad.entry_width > wire.width and abs(slopes[entered]) >= _FLAT
    if may_move_over and (limits[0] == -half) != (limits[1] == half):
        held_side, middle = 1 if limits[1] == half else -1, sum(limits) / 2
        play = min(middle, 0), max(middle, 0)
    return OnPad(number, origin, outward, front, play, limits, wire.ends[0], held_side)


def _limits(design: Design, front: Vectors, origin: complex, outward: complex, half: float) -> tuple[float, float]:
    """The front's ends, drawn in to where rounding cannot take a side past them or leave a sliver of the pad."""
    snap, (right, left), across = design.rules.snap, front.imag[[0, -1]], (origin / outward).imag
    if abs(outward.real * outward.imag) > 1e-9 or np.ptp(front.real) > _FLAT:
        right, left = right + SLIVER + 4 * snap, left - SLIVER - 4 * snap
    else:
        right, left = (
            np.ceil((right + across) / snap - 1e-6) * snap - across,
            (left + across + 1e-6) // snap * snap - across,
        )
    return min(right, -half), max(left, half)
