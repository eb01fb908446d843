"""A first choice of outer pads, for a job that leaves the pairing open."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from router.kernels.assignment import cheapest_assignment
from router.model.design import Design
from router.model.nets import Connection


def assign_outer_pads(design: Design) -> Sequence[Connection]:
    """Return the connections, each with an end.

    An open pairing gets the assignment with the least total straight length, whose lines do not cross.
    """
    if design.pairing == "nets":
        return design.connections
    starts = design.centres(connection.start for connection in design.connections)
    ends = design.centres(design.outer_ring)
    ranks = cheapest_assignment(np.linalg.norm(starts[:, None] - ends, axis=2))
    return [replace(connection, end=design.outer_ring[rank]) for connection, rank in zip(design.connections, ranks)]
