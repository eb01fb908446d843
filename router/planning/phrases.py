"""The parts that failure messages share, in the user's names and in um. `indices` are into `Design.connections`."""

import math
import re
from collections.abc import Sequence

import numpy as np
import shapely

from router.errors import Place, Problem
from router.model.arrays import Points
from router.model.design import Design, LayerDesign
from router.model.names import name_list, position_text
from router.model.nets import Connection

# `Problem.unproved` replaces the first of these by the second, so their words must match its own.
PROVED = "No routing exists"
UNPROVED = "Found no routing, though one may still exist"

# Numbers in names are padded to this many digits, so that N2 sorts before N10.
_SORTED_DIGITS = 20
# A place of more points is an outline or a whole way, and these kinds of problem always have such places.
_MOST_POINTS_OF_SPOT = 4
_KINDS_OF_WHOLE_WIRES = "short", "open", "match", "length"


def net_names(design: Design, indices: Sequence[int]) -> tuple[str, ...]:
    """The names for `Problem.nets`."""
    return tuple(connection.name for connection in _in_natural_order(design, indices))


def net_labels(design: Design, indices: Sequence[int]) -> list[str]:
    return [design.net_label(connection) for connection in _in_natural_order(design, indices)]


def nets_text(design: Design, indices: Sequence[int]) -> str:
    return name_list(net_labels(design, indices))


def pad_places(design: Design, indices: Sequence[int]) -> tuple[Place, ...]:
    """For each connection, the line between the centres of its pads."""
    return tuple(design.place(design.centres(design.connections[index].pads)) for index in indices)


def rules_text(design: LayerDesign) -> str:
    widths = "their widths" if design.has_mixed_widths else f"width {design.um(design.widest):g} um"
    return f"at {widths} and spacing {design.um(design.spacing):g} um"


def gap_text(design: Design, line: Points) -> str:
    start, end = (position_text(np.rint(point), design.dbu_um) for point in line)
    return f"between {start} and {end}, {design.um(round(math.dist(*line))):g} um wide"


def boundary_advice(design: Design, place: shapely.Geometry, reach: float) -> str:
    """A sentence, after a space, if the place is within reach of a boundary that the user has not chosen."""
    if not design.boundary_is_inferred or not design.boundary.boundary.dwithin(place, reach):
        return ""
    return " Or give a larger --boundary: without one, wires stay in a box round the pads, whose edge is in the way."


def place_text(problem: Problem) -> str:
    """The problem's first place, for an advice that starts with "Make room"."""
    if not problem.places:
        return f"for {name_list(problem.nets) or 'the wires'}"
    points = np.array(problem.places[0])
    # The outline of a whole wire has no one position.
    if len(points) > _MOST_POINTS_OF_SPOT or problem.kind in _KINDS_OF_WHOLE_WIRES:
        return f"along {name_list(problem.nets) or 'the wires'}"
    of_nets = f"for {name_list(problem.nets)} " if problem.nets else ""
    return f"{of_nets}near {position_text(points[0])} um"


def _in_natural_order(design: Design, indices: Sequence[int]) -> list[Connection]:
    def sort_key(connection: Connection) -> list[str]:
        parts = re.split(r"(\d+)", connection.name)
        return [part.zfill(_SORTED_DIGITS) if part.isdigit() else part for part in parts]

    return sorted((design.connections[index] for index in indices), key=sort_key)
