"""gdsfactory keeps off-grid instances apart from its KLayout cells, until it writes them."""

from collections.abc import Iterator
from typing import Any

import klayout.db as db

from router.design.parents import top_cells_over


def has_off_grid_instances(component: Any) -> bool:
    return next(_holders(component), None) is not None


def as_written(component: Any) -> tuple[db.Layout, db.Cell]:
    """A copy of the component and its parents, as a file would have them. The layout keeps the cell alive."""
    native, layout = component.kdb_cell, db.Layout()
    layout.dbu = native.layout().dbu
    for info in native.layout().layer_infos():
        layout.layer(info)
    tops, mapping = top_cells_over(native) or [native], db.CellMapping()
    copies = [layout.create_cell(top.name).cell_index() for top in tops]
    mapping.for_multi_cells_full(layout, copies, native.layout(), [top.cell_index() for top in tops])
    layout.copy_tree_shapes(native.layout(), mapping)
    for holder in list(_holders(component)):
        # gdsfactory rounds these in a way of its own, so it places them, in a cell that is then dropped.
        scratch = component.kcl.kcell()
        try:
            for instance in holder.vinsts:
                instance.insert_into(scratch)
            scratch.insert_vinsts()
            layout.cell(mapping.cell_mapping(holder.cell_index())).copy_tree(scratch.kdb_cell)
        finally:
            scratch.delete()
    return layout, layout.cell(mapping.cell_mapping(native.cell_index()))


def _holders(component: Any) -> Iterator[Any]:
    tops = top_cells_over(component.kdb_cell) or [component.kdb_cell]
    used = {index for top in tops for index in (top.cell_index(), *top.called_cells())}
    cells = (component.kcl[index] for index in sorted(used & component.kcl.tkcells.keys()))
    return (cell for cell in cells if len(cell.vinsts))
