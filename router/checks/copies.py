"""A cell that is placed several times takes its wires along, and those of two placements must not meet."""

from collections.abc import Mapping, Sequence

import klayout.db as db

from router.errors import Problem
from router.model.design import Design
from router.model.names import position_text
from router.model.values import Layer


def clashes_with_copies(
    design: Design, metal: Mapping[Layer, db.Region], copies: Sequence[db.ICplxTrans]
) -> list[Problem]:
    problems = []
    for layer, wires in metal.items():
        spacing = design.by_layer.get(layer, design.first_layer).spacing
        for moved in map(wires.transformed, copies):
            for clash in (wires & moved) + wires.separation_check(moved, spacing).polygons(1):
                centre = clash.bbox().center().x, clash.bbox().center().y
                message = (
                    f"At {position_text(centre, design.dbu_um)} um, a wire comes too near to one of another "
                    "placement of "
                    "this cell. Keep the wires within the cell's own space, with --boundary."
                )
                problems.append(Problem("spacing", message, (), (design.place([centre]),)))
    return problems
