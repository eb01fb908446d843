"""What routing a design comes to, and how a failure becomes a status with its problems."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from router.errors import Problem
from router.model.design import Design
from router.model.outcome import Outcome
from router.model.wire import Piece
from router.planning.disputes import with_kept_wires_blamed
from router.progress import is_cut_short

Status = Literal["routed", "partial", "unroutable", "not-found"]
"""A job is "unroutable" only if that was proved."""


class RoutedDesign(NamedTuple):
    """An outcome, and the design whose nets its wires belong to. Routing may have merged some nets of the job."""

    design: Design
    outcome: Outcome


@dataclass(frozen=True, eq=False)
class Result:
    """The answer to a job.

    Attributes:
        outcome: The wires. They have passed the final check.
        problems: Why some nets have no wires.
        refused: The wires as they stood, if it was the check that refused them. They are only plotted.
        lower_bound: No routing of the routed nets is shorter than this.
        fewest_vias: No routing has fewer vias than this.
    """

    design: Design
    status: Status
    outcome: Outcome = Outcome()
    problems: tuple[Problem, ...] = ()
    refused: Outcome = Outcome()
    lower_bound: float = 0
    fewest_vias: int = 0


def result_of(routed: RoutedDesign, kept: Sequence[Piece], wants_partial: bool) -> Result:
    """Explain the failure, if there is one. If the job `wants_partial`, also route the nets that still fit."""
    design, outcome = routed
    failure = outcome.failure
    if failure is None:
        return Result(design, "routed", outcome)

    is_proved, causes = (False, ()) if is_cut_short() else failure.explain()
    problems = tuple(with_kept_wires_blamed(design, problem, kept) for problem in causes)
    salvaged = failure.salvage() if wants_partial else Outcome()
    if not salvaged.drawn:
        status: Status = "unroutable" if is_proved else "not-found"
        return Result(design, status, problems=problems, refused=failure.refused or Outcome())
    if _connects_everything(design, salvaged):
        # Salvaging uses other methods than the first attempt, and may succeed where that failed.
        return Result(design, "routed", salvaged)
    return Result(design, "partial", salvaged, problems)


def _connects_everything(design: Design, outcome: Outcome) -> bool:
    routed_nets = {drawn.wire.connection.net for drawn in outcome.drawn}
    return not outcome.open_connections and all(connection.net in routed_nets for connection in design.connections)
