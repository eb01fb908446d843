"""The final check of finished polygons, which shares no logic with the stages that drew them."""

from collections.abc import Sequence

import klayout.db as db

from router.checks.connectivity import conductors_of, connection_faults
from router.checks.rules import rule_violations
from router.errors import Problem
from router.model.design import Connection, Design


def violations(design: Design, wires: db.Region, nets: Sequence[Connection]) -> list[Problem]:
    """Everything that is wrong with `wires` as the routing of `nets`."""
    merged = wires.merged(False, 0)
    conductors = conductors_of(design, merged)
    return connection_faults(design, nets, conductors) + rule_violations(design, merged, conductors)
