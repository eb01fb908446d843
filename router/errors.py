"""What routing raises, and the findings that its errors and reports carry."""

import sys
import traceback
import warnings
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

_MOST_LINES = 12
_LONGEST_FAULT_TEXT = 200

Place = tuple[tuple[float, float], ...]
"""A point, a line or a polygon, as one, two or more (x, y) in um."""


@dataclass(frozen=True)
class Problem:
    """A reason why nets are not routed, or a rule violation.

    For a bottleneck, `needed` wires must pass where `fits` have room. `routes_at_um` is a
    (width, spacing) at which the job was routed and checked.
    """

    kind: str
    message: str
    nets: tuple[str, ...] = ()
    places: tuple[Place, ...] = ()
    needed: int | None = None
    fits: int | None = None
    routes_at_um: tuple[float, float] | None = None

    def unproved(self) -> "Problem":
        """What is left of a finding about part of a job, as one about the whole."""
        if self.kind == "buried":
            return self
        message = self.message.replace("No routing exists", "Found no routing, though one may still exist")
        return replace(self, message=message.partition(" The job does route")[0], routes_at_um=None)


class RouterError(Exception):
    """Base of every error that `route` and `check` raise."""


class InputError(RouterError, ValueError):
    """A file, a layer, a net or an option is wrong, or is past a limit."""


class Shorted(InputError):
    """Two nets' pads are one piece of metal: bad input for `route`, and a finding for `check`."""

    def __init__(self, message: str, problem: Problem) -> None:
        super().__init__(message, problem)
        self.problem = problem

    def __str__(self) -> str:
        return str(self.args[0])


class InternalError(RouterError):
    """A fault of the router's own kept it from an answer. `__cause__` is that fault."""


class NotRouted(RouterError):
    """Some nets have no wire. `routing` is the `Routing`, which holds the status, the problems and the report."""

    def __init__(self, routing: Any) -> None:
        super().__init__(routing)
        self.routing = routing

    @property
    def problems(self) -> tuple[Problem, ...]:
        return self.routing.problems

    def __str__(self) -> str:
        lines = list(dict.fromkeys(problem.message for problem in self.problems))
        if len(lines) > _MOST_LINES:
            lines[_MOST_LINES:] = [f"... and {len(lines) - _MOST_LINES} more; see `problems`."]
        return "\n".join(lines)


class RouterWarning(UserWarning):
    """Something about the input that is allowed but may be a slip."""


def warn(message: str) -> None:
    """Issue a `RouterWarning` on behalf of the line that called the router."""
    stacklevel = 1
    for frame, _ in traceback.walk_stack(sys._getframe()):
        package = frame.f_globals.get("__name__", "").partition(".")[0]
        if package not in ("router", "contextlib"):
            break
        stacklevel += 1
    warnings.warn(message, RouterWarning, stacklevel=stacklevel)


def describe_fault(error: BaseException) -> str:
    """An unexpected exception in one line, with the place that raised it."""
    frames = traceback.extract_tb(error.__traceback__)
    where = f" in {Path(frames[-1].filename).name}:{frames[-1].lineno}" if frames else ""
    first_line = str(error).strip().partition("\n")[0]
    return f"{type(error).__name__}{where}: {first_line[:_LONGEST_FAULT_TEXT]}"


def printable(text: str) -> str:
    """The text without the control characters that XML forbids and terminals act on."""
    return "".join(char if char.isprintable() or char == "\n" else "\ufffd" for char in text)
