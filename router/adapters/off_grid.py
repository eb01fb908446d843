"""Copy a gdsfactory Component with all its instances.

gdsfactory keeps off-grid instances, its `vinsts`, apart from its KLayout cells until it writes a file. The router would
not see them there.
"""

from typing import Any

import klayout.db as db

from router.design.reading.parent_cells import top_cells_over


def has_off_grid_instances(component: Any) -> bool:
    """Whether the component, or any cell in the same hierarchy, has some."""
    return bool(_cells_with_off_grid_instances(component))


def copy_as_written(component: Any) -> tuple[db.Layout, db.Cell]:
    """Copy the component and its parents, as a file would have them. The layout keeps the component's copy alive."""
    original = component.kdb_cell.layout()
    layout = db.Layout()
    layout.dbu = original.dbu
    for info in original.layer_infos():
        layout.layer(info)
    tops = _top_cells_of(component)
    top_copies = [layout.create_cell(top.name).cell_index() for top in tops]
    mapping = db.CellMapping()
    mapping.for_multi_cells_full(layout, top_copies, original, [top.cell_index() for top in tops])
    layout.copy_tree_shapes(original, mapping)

    def copy_of(cell: Any) -> db.Cell:
        return layout.cell(mapping.cell_mapping(cell.cell_index()))

    for cell in _cells_with_off_grid_instances(component):
        # gdsfactory rounds these instances in a way of its own. So it places them itself, in a cell that is dropped.
        scratch = component.kcl.kcell()
        try:
            for instance in cell.vinsts:
                instance.insert_into(scratch)
            scratch.insert_vinsts()
            copy_of(cell).copy_tree(scratch.kdb_cell)
        finally:
            scratch.delete()
    return layout, copy_of(component.kdb_cell)


def _top_cells_of(component: Any) -> list[db.Cell]:
    return top_cells_over(component.kdb_cell) or [component.kdb_cell]


def _cells_with_off_grid_instances(component: Any) -> list[Any]:
    cell_indexes = set[int]()
    for top in _top_cells_of(component):
        cell_indexes.update([top.cell_index(), *top.called_cells()])
    # The layout may also have plain KLayout cells, which gdsfactory does not know.
    known_cells = [component.kcl[index] for index in sorted(cell_indexes & component.kcl.tkcells.keys())]
    return [cell for cell in known_cells if len(cell.vinsts)]
