"""Try the engines in turn, until one's wires pass the final check."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal

from router.engines.bridges import beside, bridges_of
from router.engines.gaps.verdict import refuse
from router.errors import InputError, InternalError, Problem, describe_fault, warn
from router.model.attempt import Attempt
from router.model.design import Design
from router.model.names import listed
from router.model.wire import Drawn
from router.planning.choice import engines_for, rival_of
from router.planning.diagnosis import diagnose, diagnose_rejected
from router.planning.finishing import Finished, finish, with_bridges
from router.planning.partial import most_nets
from router.progress import advance
from router.wires.bound import lower_bound

Status = Literal["routed", "partial", "unroutable", "not-found"]


@dataclass(frozen=True, eq=False)
class Result:
    """`drawn` has passed the final check. `grid_length` is the certified optimum on the grid, if any."""

    design: Design
    status: Status
    drawn: tuple[Drawn, ...]
    grid_length: float | None
    lower_bound: float
    problems: tuple[Problem, ...]


def route_design(design: Design, partial: bool = False) -> Result:
    failures, rejected, crashes = list[Attempt](), list[Finished](), list[Exception]()
    engines, verdict = engines_for(design), Attempt()
    with _surviving(crashes):
        verdict = refuse(design)
    rest = beside(design, bridges := bridges_of(design))
    if not rest.connections:
        return _result(design, "routed", bridges, (), crashes)
    for engine in () if verdict.proved else engines:
        with _surviving(crashes):
            attempt = engine(rest)
            if not attempt.is_complete:
                failures.append(attempt)
            elif (finished := with_bridges(design, finish(rest, attempt), bridges)).faults:
                rejected.append(finished)
            else:
                if rival := rival_of(rest, attempt, finished.length):
                    with _surviving(crashes):
                        if (other := rival(rest)).is_complete:
                            second = with_bridges(design, finish(rest, other), bridges)
                            finished = min(finished, second, key=lambda one: (bool(one.faults), one.length))
                optimum = attempt.grid_length and attempt.grid_length + sum(one.wire.length for one in bridges)
                return _result(design, "routed", finished.drawn, (), crashes, optimum)

    if rejected:
        # A routing was found, and all that is wrong is what the check says of some of its wires.
        best = max(rejected, key=lambda finished: len(finished.drawn))
        return _result(design, "not-found", best.drawn if partial else (), diagnose_rejected(best.faults), crashes)
    proved, problems = diagnose(design, [verdict]) if verdict.proved else diagnose(rest, failures)
    drawn = with_bridges(design, finish(rest, most_nets(rest, failures)), bridges).drawn if partial else ()
    return _result(design, "unroutable" if proved else "not-found", drawn, problems, crashes)


@contextmanager
def _surviving(crashes: list[Exception]) -> Iterator[None]:
    """Record a fault of the router's own, so that the next engine still gets its try."""
    try:
        yield
    except (InputError, MemoryError, Warning):
        raise
    except Exception as fault:
        crashes.append(fault)


def _result(
    design: Design,
    status: Status,
    drawn: Sequence[Drawn],
    problems: Sequence[Problem],
    crashes: Sequence[Exception],
    grid_length: float | None = None,
) -> Result:
    if len(drawn) == len(design.connections):
        status, problems = "routed", ()
    if crashes and status == "not-found":
        raise InternalError(describe_fault(crashes[0])) from crashes[0]
    if crashes:
        warn(f"one method failed with an internal error ({describe_fault(crashes[0])}); another gave this result")
    if narrow := [one.wire.connection for one in drawn if one.outer_width < 0.9 * (design.rules.outer_width or 0)]:
        names = listed(map(design.net_label, narrow))
        warn(f"these leads stay below the outer width, for want of room or a square pad edge: {names}")
    advance("bounding the length")
    bound = lower_bound(design, [one.wire.connection for one in drawn] or design.connections)
    return Result(
        design, "partial" if drawn and problems else status, tuple(drawn), grid_length, bound, tuple(problems)
    )
