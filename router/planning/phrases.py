"""The parts that failure messages share, in the user's names and in um. `indices` are into `Design.connections`."""

import math
import re
from collections.abc import Sequence

import numpy as np

from router.errors import Place
from router.model.arrays import Points
from router.model.design import Design, LayerDesign
from router.model.names import name_list, position_text
from router.model.nets import Connection

# `Problem.unproved` replaces the first of these by the second, so their words must match its own.
PROVED = "No routing exists"
UNPROVED = "Found no routing, though one may still exist"

# Numbers in names are padded to this many digits, so that N2 sorts before N10.
_SORTED_DIGITS = 20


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


def _in_natural_order(design: Design, indices: Sequence[int]) -> list[Connection]:
    def sort_key(connection: Connection) -> list[str]:
        parts = re.split(r"(\d+)", connection.name)
        return [part.zfill(_SORTED_DIGITS) if part.isdigit() else part for part in parts]

    return sorted((design.connections[index] for index in indices), key=sort_key)
