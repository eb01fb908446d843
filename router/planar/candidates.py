"""What a planar engine hands to the drawing.

An engine is a generator of candidates, best first. After each one it is sent the drawing that came of it, so that it
can mend what failed. It is not resumed once a candidate is drawn clean, or is a proof.
"""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass

from router.access.edges import is_square
from router.access.pad_edges import access_edges_of
from router.access.preferences import has_preferences, price_paid
from router.draw.clearance_hull import ClearanceHull
from router.draw.drawing import Drawing
from router.draw.tracing import TracedSketch, trace_sketch
from router.geometry.sketch import Sketch
from router.model.attempt import Obstruction
from router.model.design import LayerDesign
from router.model.wire import Wire


@dataclass(frozen=True, eq=False)
class SketchCandidate:
    """A sketch to be drawn.

    Attributes:
        design: Its rules hold for the drawing. They may allow fewer angles than the job's.
        clearance_hull: The polygon by which the engine measured room.
        obstruction: Why the sketch lacks some connections, if it does.
        certified_length: The certified optimum, if the sketch follows the solver's paths.
    """

    design: LayerDesign
    sketch: Sketch
    clearance_hull: ClearanceHull
    obstruction: Obstruction | None = None
    certified_length: float | None = None


@dataclass(frozen=True, eq=False)
class GridCandidate:
    """The solver's paths, `traced` into a sketch. They are legal `wires` too, which stand in if the drawing fails."""

    traced: TracedSketch | None
    wires: tuple[Wire, ...]
    certified_length: float | None

    @classmethod
    def from_wires(cls, design: LayerDesign, wires: Sequence[Wire]) -> "GridCandidate":
        return cls(trace_sketch(design, wires), tuple(wires), grid_optimum(design, wires))


@dataclass(frozen=True, eq=False)
class Obstructed:
    """The engine has no sketch, for this reason if it knows one. If that is `proved`, no engine will have one."""

    obstruction: Obstruction | None = None
    proved: bool = False


Candidate = SketchCandidate | GridCandidate | Obstructed
Candidates = Generator[Candidate, Drawing, None]
Engine = Callable[[LayerDesign], Candidates]


def grid_optimum(design: LayerDesign, wires: Sequence[Wire]) -> float | None:
    """The total length of the solver's wires, if it is the optimum on their grid.

    The grid is made for the widest wire, so its optimum says nothing of thinner ones. Nor is it an optimum of length
    once a wire has paid for an entry that its pad does not prefer.
    """
    if design.has_mixed_widths or any(_pays_for_an_entry(design, wire) for wire in wires):
        return None
    return sum(wire.length for wire in wires)


def _pays_for_an_entry(design: LayerDesign, wire: Wire) -> bool:
    """Whether the wire enters a pad at a higher price than the cheapest entry along an axis has."""
    for end, pad in enumerate(wire.pads):
        if not has_preferences(design.pads[pad]):
            continue
        access_edges = access_edges_of(design, pad, wire.width)
        prices_on_grid = access_edges["price"][is_square(access_edges)]
        if len(prices_on_grid) and price_paid(access_edges, wire, end, design.rules.snap) > prices_on_grid.min():
            return True
    return False
