"""Checked wires for a design, and a way to learn more if they are not all."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from router.errors import Problem
from router.model.nets import Connection, Net
from router.model.wire import DrawnWire, Piece, SectionPiece, Via


@dataclass(frozen=True, eq=False)
class Failure:
    """`explain` says whether no routing exists, and why. `salvage` routes what it can. Both take time.

    `refused` are the wires as they stood, if it was the check that refused them. They are only ever plotted.
    `lacks_room` tells soon whether it was for want of room, rather than of a way out of some pad.
    """

    explain: Callable[[], tuple[bool, Sequence[Problem]]]
    salvage: Callable[[], "Outcome"]
    refused: "Outcome | None" = None
    lacks_room: Callable[[], bool] = lambda: False


@dataclass(frozen=True, eq=False)
class Route:
    """All that is drawn for one net."""

    segments: list[DrawnWire] = field(default_factory=list)
    vias: list[Via] = field(default_factory=list)

    @property
    def length(self) -> float:
        return sum(one.wire.length for one in self.segments)


@dataclass(frozen=True, eq=False)
class Outcome:
    """`grid_length` is the certified optimum on the grid, if any. `cladding` is that of the kept wires too.

    The `open_connections` are left unconnected, though their nets may have wires.
    """

    drawn: Sequence[DrawnWire] = ()
    vias: Sequence[Via] = ()
    grid_length: float | None = None
    failure: Failure | None = None
    cladding: Sequence[Piece] = ()
    sections: Sequence[SectionPiece] = ()
    open_connections: Sequence[Connection] = ()

    @property
    def length(self) -> float:
        return sum(one.wire.length for one in self.drawn)

    def routes(self) -> dict[Net, Route]:
        routes = dict[Net, Route]()
        for one in self.drawn:
            routes.setdefault(one.wire.connection.net, Route()).segments.append(one)
        for via in self.vias:
            routes[via.connection.net].vias.append(via)
        return routes
