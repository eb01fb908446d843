"""A pair is routed as one wide wire, a *ribbon*, which is then split into its two *lanes*."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from router.model.arrays import Vectors
from router.model.nets import Connection


class FanIn(NamedTuple):
    """One net's way from inside its pad to its lane. The depths are those of a wire's `End`."""

    pad: int
    points: Vectors
    buried: float
    hidden: float

    @property
    def length(self) -> float:
        return float(np.abs(np.diff(self.points)).sum() - self.buried)


@dataclass(frozen=True, eq=False)
class CoupledPair:
    """All twos are left and right, as seen from the pad `start`. `fan_ins` has two for that end, and two for the other.

    Its vias stand `via_pitch` apart. They and their fans fit in a square of the side `via_site_size`.
    """

    connections: tuple[Connection, Connection]
    start: int
    fan_ins: tuple[tuple[FanIn, FanIn], tuple[FanIn, FanIn]]
    radius: int
    pitch: float
    via_pitch: float
    via_site_size: int

    def excess_length(self, turning: float, breakouts: Sequence[float]) -> float:
        """By how much the longer of its nets exceeds a ribbon that turns left by so much in all."""
        left, right = (one.length + other.length + more for one, other, more in zip(*self.fan_ins, breakouts))
        return max(left - turning * self.pitch / 2, right + turning * self.pitch / 2)


class Jog(NamedTuple):
    """A step aside. Its two corners lie `run` apart along the way, and each arc takes `reach` on either side."""

    run: float
    reach: float


def jog_for(aside: float, radius: float, is_square: bool) -> Jog:
    if not aside:
        return Jog(0, 0)
    turn = math.pi / 2 if is_square else math.pi / 4
    if radius:
        turn = min(turn, math.acos(max(1 - abs(aside) / (2 * radius), 0)))
    return Jog(round(abs(aside) / math.tan(turn), 6), radius * math.tan(turn / 2))
