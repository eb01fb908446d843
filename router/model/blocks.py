"""Areas that wires keep off, pay for, or stay within."""

from dataclasses import dataclass
from typing import NamedTuple

from shapely import Geometry, Polygon

from router.model.values import Layer

FLUSH = 2
"""A pad within this many database units of a device is a contact on it. Layout tools round the two apart."""


@dataclass(frozen=True, eq=False)
class Blocks:
    """Shapes that wires keep off, all from one source and with one clearance.

    Attributes:
        source: Names them in messages.
        stated_clearance: The distance that the job asks for, in place of the spacing.
        layer: The one routing layer on which they are in the way, or None for all.
        is_metal: Whether they conduct, so that a wire which touches one makes a short.
        is_device: Whether contacts sit on them. Near its own contact, a wire then needs no clearance.
        open_to: For each shape, the pad whose wire may cross it. Empty if no wire may.
        is_across: Whether they are metal of another routing layer, in a place where layers may not overlap.
        is_keep_out: Whether their stated clearance holds for a wire's sections too, and its cladding stays off them.
        is_kept: Whether they stand for the wires of an earlier run, at the spacing of those wires.
    """

    shapes: tuple[Polygon, ...]
    source: str
    stated_clearance: int | None = None
    layer: Layer | None = None
    is_metal: bool = False
    is_device: bool = False
    open_to: tuple[int, ...] = ()
    is_across: bool = False
    is_keep_out: bool = False
    is_kept: bool = False


class CostlyArea(NamedTuple):
    """A unit of wire over this shape counts `factor` times."""

    shape: Geometry
    factor: float


class Corridor(NamedTuple):
    """The area to which a net is confined.

    Attributes:
        shape: Where the wires are routed. It takes in their pads.
        drawn: The area as the user drew it, against which the wires are checked.
        source: Names it in messages.
    """

    shape: Geometry
    drawn: Geometry
    source: str
