"""What an engine hands to the drawing."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass

from router.access.edges import is_square
from router.access.pad_edges import access_edges_of
from router.access.preferences import has_preferences, price_paid
from router.draw.clearance_hull import ClearanceHull
from router.draw.drawing import Drawing
from router.draw.tracing import Traced, trace
from router.geometry.sketch import Sketch
from router.model.attempt import Obstruction
from router.model.design import LayerDesign
from router.model.wire import Wire


@dataclass(frozen=True, eq=False)
class SketchCandidate:
    """A sketch to be drawn under the rules of `design`. With an `obstruction`, it lacks some links."""

    design: LayerDesign
    sketch: Sketch
    clearance_hull: ClearanceHull
    obstruction: Obstruction | None = None
    grid_length: float | None = None


@dataclass(frozen=True, eq=False)
class GridCandidate:
    """The sketch of the solver's paths. Those are legal `wires` too, which stand in where the drawing has no room."""

    traced: Traced | None
    wires: tuple[Wire, ...]
    grid_length: float | None

    @classmethod
    def from_wires(cls, design: LayerDesign, wires: Sequence[Wire]) -> "GridCandidate":
        return cls(trace(design, wires), tuple(wires), certified_length(design, wires))


@dataclass(frozen=True, eq=False)
class Obstructed:
    obstruction: Obstruction | None = None
    proved: bool = False


Candidate = SketchCandidate | GridCandidate | Obstructed
Candidates = Generator[SketchCandidate | GridCandidate | Obstructed, Drawing, None]
"""An engine is told how each whole sketch came out, and is not resumed once one is clean or a proof is found."""
Engine = Callable[[LayerDesign], Candidates]


def certified_length(design: LayerDesign, wires: Sequence[Wire]) -> float | None:
    """The grid is made for the widest wire, so its optimum says nothing of thinner ones.

    Nor is it an optimum of length once a wire has paid for an entry that its pad does not prefer.
    """
    if design.has_mixed_widths or any(_has_paid(design, wire) for wire in wires):
        return None
    return sum(wire.length for wire in wires)


def _has_paid(design: LayerDesign, wire: Wire) -> bool:
    for end, pad in enumerate(wire.pads):
        if has_preferences(design.pads[pad]):
            gates = access_edges_of(design, pad, wire.width)
            on_grid = gates["price"][is_square(gates)]
            if len(on_grid) and price_paid(gates, wire, end, design.rules.snap) > on_grid.min():
                return True
    return False
