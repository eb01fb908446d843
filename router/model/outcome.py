"""What a stage returns: checked wires for a design, or a failure that can be asked for more."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from router.errors import Problem
from router.model.nets import Connection, Net
from router.model.wire import DrawnWire, Piece, SectionPiece, Via


@dataclass(frozen=True, eq=False)
class Failure:
    """Not all connections have a wire. The members are functions because they take time, and are often not needed.

    Attributes:
        explain: Returns whether it is proved that no routing exists, and the problems.
        salvage: Routes as many connections as it can.
        refused: The wires as they stood, if it was the check that refused them. They are only ever plotted.
        lacks_room: Tells quickly whether the cause was want of room, rather than a pad with no way out.
    """

    explain: Callable[[], tuple[bool, Sequence[Problem]]]
    salvage: Callable[[], "Outcome"]
    refused: "Outcome | None" = None
    lacks_room: Callable[[], bool] = lambda: False

    def unproved_problems(self) -> list[Problem]:
        """The problems without any claim of a proof: for a design that only stood in for the user's."""
        _, problems = self.explain()
        return [problem.unproved() for problem in problems]


@dataclass(frozen=True, eq=False)
class Route:
    """All that is drawn for one net."""

    wires: list[DrawnWire] = field(default_factory=list)
    vias: list[Via] = field(default_factory=list)

    @property
    def length(self) -> float:
        return sum(segment.wire.length for segment in self.wires)


@dataclass(frozen=True, eq=False)
class Outcome:
    """All that is drawn for a design.

    Attributes:
        certified_length: The least total length on the routing grid, if the solver has certified it.
        cladding: That of the new wires, and of the wires that are kept from an earlier run.
        open_connections: Those that are left without a wire, though their nets may have other wires.
    """

    drawn: Sequence[DrawnWire] = ()
    vias: Sequence[Via] = ()
    certified_length: float | None = None
    failure: Failure | None = None
    cladding: Sequence[Piece] = ()
    sections: Sequence[SectionPiece] = ()
    open_connections: Sequence[Connection] = ()

    @property
    def length(self) -> float:
        return sum(segment.wire.length for segment in self.drawn)

    def routes(self) -> dict[Net, Route]:
        """The wires and vias, sorted by net."""
        routes: dict[Net, Route] = {}
        for segment in self.drawn:
            routes.setdefault(segment.wire.connection.net, Route()).wires.append(segment)
        for via in self.vias:
            routes[via.connection.net].vias.append(via)
        return routes
