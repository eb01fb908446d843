"""A coupled pair is routed as one wide wire, which is then split into its two traces."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from router.model.arrays import Vectors
from router.model.nets import Connection


class FanIn(NamedTuple):
    """One net's way from inside its pad to where it runs beside its partner. The depths are those of a `WireEnd`."""

    pad: int
    points: Vectors
    buried: float
    hidden: float

    @property
    def length(self) -> float:
        return float(np.abs(np.diff(self.points)).sum() - self.buried)


@dataclass(frozen=True, eq=False)
class CoupledPair:
    """What is needed to split the wide wire again. Left and right are as seen from the pad `start`.

    Attributes:
        connections: The left one and the right one.
        fan_ins: The left one and the right one at the start, and the same at the other end.
        radius: The bend radius that the two nets ask for.
        pitch: The distance between the centre lines of the two traces.
        via_pitch: The distance between the pair's two vias.
        via_site_size: The side of a square that holds those two vias, and the traces' ways to them.
    """

    connections: tuple[Connection, Connection]
    start: int
    fan_ins: tuple[tuple[FanIn, FanIn], tuple[FanIn, FanIn]]
    radius: int
    pitch: float
    via_pitch: float
    via_site_size: int

    def excess_length(self, turning: float, breakouts: Sequence[float]) -> float:
        """How much longer the longer net is than the wide wire.

        `turning` is the sum of the wide wire's turns to the left, in radians. `breakouts` are the lengths of the left
        and the right net's breakouts.
        """
        at_start, at_end = self.fan_ins
        left, right = (at_start[side].length + at_end[side].length + breakouts[side] for side in (0, 1))
        outer_trace_gain = turning * self.pitch / 2
        return max(left - outer_trace_gain, right + outer_trace_gain)


class Jog(NamedTuple):
    """A step aside, by two opposite bends.

    Attributes:
        run: How far apart its two corners lie, along the wire's direction.
        reach: The length that each arc takes on either side of its corner.
    """

    run: float
    reach: float


def jog_for(aside: float, radius: float, is_square: bool) -> Jog:
    """The shortest jog by this distance, with bends of 90 degrees if it `is_square`, and otherwise of 45."""
    if not aside:
        return Jog(0, 0)
    turn = math.pi / 2 if is_square else math.pi / 4
    if radius:
        # Two arcs that meet move a wire aside by 2 * radius * (1 - cos(turn)), so a small step needs a small turn.
        turn = min(turn, math.acos(max(1 - abs(aside) / (2 * radius), 0)))
    return Jog(round(abs(aside) / math.tan(turn), 6), radius * math.tan(turn / 2))
