"""The result of a job whose time limit ran out."""

from collections.abc import Callable
from dataclasses import replace

from router.errors import Problem
from router.model.design import Design
from router.planning.result import Result, Status
from router.progress import Deadline, OutOfTime, ending_at


def route_until(deadline: Deadline, design: Design, route: Callable[[], Result]) -> Result:
    """Call `route` under the deadline. Afterwards, `deadline.has_struck` tells whether any stage was cut short."""
    try:
        with ending_at(deadline):
            result = route()
    except OutOfTime:
        deadline.has_struck = True
        result = Result(design, "not-found")
    # A proof that no routing exists holds however little time was left.
    if deadline.has_struck and result.status != "unroutable":
        return out_of_time(result, deadline.keeps_work)
    return result


def out_of_time(result: Result, keeps_work: bool) -> Result:
    """Mark a result as cut short.

    It is "partial" even if every net has a wire, because a faster machine would have given other wires.
    """
    status: Status
    if result.outcome.drawn:
        status = "partial"
        message = (
            "Raise --time-limit for the full result. The time limit ran out. "
            "The wires that were done by then are checked, but may be longer or plainer than they would be."
        )
    elif keeps_work:
        status = "not-found"
        message = "Raise --time-limit. The time limit ran out before any wire was done. A routing may still exist."
    else:
        status = "not-found"
        message = (
            "Raise --time-limit, or keep what is done with --partial. "
            "The time limit ran out. A routing may still exist."
        )
    problems = (Problem("time-limit", message), *result.problems)
    return replace(result, status=status, outcome=replace(result.outcome, certified_length=None), problems=problems)
