"""Checked wires for a design, and a way to learn more if they are not all."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from router.errors import Problem
from router.model.design import Design
from router.model.wire import Drawn, Via


@dataclass(frozen=True, eq=False)
class Failure:
    """`explain` says whether no routing exists, and why. `salvage` routes what it can. Both take time."""

    explain: Callable[[], tuple[bool, Sequence[Problem]]]
    salvage: Callable[[], "Outcome"]


@dataclass(frozen=True, eq=False)
class Outcome:
    """`grid_length` is the certified optimum on the grid, if any."""

    drawn: Sequence[Drawn] = ()
    vias: Sequence[Via] = ()
    grid_length: float | None = None
    failure: Failure | None = None

    @property
    def length(self) -> float:
        return sum(one.wire.length for one in self.drawn)


Router = Callable[[Design], Outcome]
