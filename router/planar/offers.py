"""What an engine hands to the drawing."""

from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass

from router.draw.drawing import Drawing
from router.draw.gauge import Gauge
from router.draw.tracing import Traced, trace
from router.geometry.sketch import Sketch
from router.model.attempt import Obstruction
from router.model.design import Design
from router.model.wire import Wire


@dataclass(frozen=True, eq=False)
class Sketched:
    """A sketch to be drawn under the rules of `design`. With an `obstruction`, it lacks some links."""

    design: Design
    sketch: Sketch
    gauge: Gauge
    obstruction: Obstruction | None = None
    grid_length: float | None = None


@dataclass(frozen=True, eq=False)
class Solved:
    """The sketch of the solver's paths. Those are legal `wires` too, which stand in where the drawing has no room."""

    traced: Traced | None
    wires: tuple[Wire, ...]
    grid_length: float | None

    @classmethod
    def by(cls, design: Design, wires: Sequence[Wire]) -> "Solved":
        return cls(trace(design, wires), tuple(wires), certified_length(design, wires))


@dataclass(frozen=True, eq=False)
class Stuck:
    obstruction: Obstruction | None = None
    proved: bool = False


Offers = Generator[Sketched | Solved | Stuck, Drawing, None]
"""An engine is told how each whole sketch came out, and is not resumed once one is clean or a proof is found."""
Engine = Callable[[Design], Offers]


def certified_length(design: Design, wires: Sequence[Wire]) -> float | None:
    """The grid is made for the widest wire, so its optimum says nothing of thinner ones."""
    return None if design.has_mixed_widths else sum(wire.length for wire in wires)
