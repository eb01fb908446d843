"""The form that a job asks of all its wires. Lengths are in database units."""

import math
from dataclasses import dataclass
from typing import Literal

Angles = Literal["90", "45", "any"]

USUAL_GAP_RATIO = 0.5
"""The default of the option `gap_ratio`."""

# In grid steps. Moving a corner by one step turns a side of this length by more than a degree.
_NARROWEST_FINE_WIRE = 50


@dataclass(frozen=True)
class Rules:
    """The form of all wires, from the options of the same names. A size of zero asks for nothing.

    Widths and spacings are not here: they come from the `Stack`, and from each net's `NetClass`.

    Attributes:
        snap: The grid on which all corners lie.
        entry: If the job states none, the nets that have an outer width or teardrops are centred.
        states_gap_ratio: Whether the job states the ratio. Only then is it checked, so that older layouts stay good.
        is_plain: Whether these are the rules for routing, from which `Design.plain` has taken the form.
        awaits_shaping: Whether plain wires will be shaped afterwards, so that their junctions must suit that stage.
        has_stated_grid: Whether `snap` is a foundry's grid, on which the merged metal must lie too.
    """

    angles: Angles
    snap: int = 1
    outer_width: int | None = None
    entry: Literal["nearest", "centre"] | None = None
    spread: int = 0
    min_edge: int = 0
    bend_radius: int = 0
    match: tuple[str, ...] = ()
    match_tolerance: float = 0
    gap_ratio: float = USUAL_GAP_RATIO
    states_gap_ratio: bool = False
    teardrops: bool = False
    awaits_shaping: bool = False
    is_plain: bool = False
    has_stated_grid: bool = False

    @property
    def has_form(self) -> bool:
        """Whether plain wires need shaping."""
        return any((self.outer_width, self.spread, self.min_edge, self.bend_radius, self.match, self.teardrops))

    def is_coarse_for(self, width: float) -> bool:
        """Whether rounding to the grid can visibly turn the slanted sides of a wire of this width."""
        return self.angles == "any" and width < _NARROWEST_FINE_WIRE * self.snap

    def half_width(self, width: float) -> int:
        """How far the sides of a horizontal or vertical wire lie from its centre line, rounded up to the grid."""
        return math.ceil(width / 2 / self.snap) * self.snap
