"""A cell that is placed several times takes its wires along, and those of two placements must keep their spacing."""

from collections.abc import Mapping, Sequence

import klayout.db as db

from router.errors import Problem
from router.model.design import Design
from router.model.names import position_text
from router.model.values import Layer


def copy_violations(design: Design, metal: Mapping[Layer, db.Region], copies: Sequence[db.ICplxTrans]) -> list[Problem]:
    """Each of the `copies` moves the cell from the placement that was routed to another."""
    problems = []
    for layer, wires in metal.items():
        # Cut layers take the spacing of the first routing layer.
        spacing = design.by_layer.get(layer, design.first_layer).spacing
        for copied_wires in map(wires.transformed, copies):
            overlaps = wires & copied_wires
            narrow_gaps = wires.separation_check(copied_wires, spacing).polygons(1)
            problems += [_describe_clash(design, clash.bbox().center()) for clash in overlaps + narrow_gaps]
    return problems


def _describe_clash(design: Design, centre: db.Point) -> Problem:
    point = centre.x, centre.y
    message = (
        f"Keep the wires within the cell's own space, with --boundary. At {position_text(point, design.dbu_um)} um, "
        "a wire comes too near to one of another placement of this cell."
    )
    return Problem("spacing", message, (), (design.place([point]),))
