"""What the cells that place the routed cell lay over it, in that cell's own coordinates."""

from functools import cached_property
from itertools import islice

import klayout.db as db
import shapely

from router import limits
from router.errors import InputError
from router.model.values import Layer, layer_name


def top_cells_over(cell: db.Cell) -> list[db.Cell]:
    return [parent for parent in map(cell.layout().cell, cell.caller_cells()) if parent.is_top()]


class Parents:
    """Wires go into the cell, so they must suit every place where it is used."""

    def __init__(self, cell: db.Cell) -> None:
        self._cell, self._layout, self._tops = cell, cell.layout(), top_cells_over(cell)
        self._indices = {
            (info.layer, info.datatype): index
            for index, info in zip(self._layout.layer_indexes(), self._layout.layer_infos())
            if any(not top.bbox(index).empty() for top in self._tops)
        }
        self.layers = set(self._indices)

    def shapes(self, layer: Layer, window: db.Box) -> db.Region:
        """All that touches the window at any placement, other placements of the cell included."""
        if layer not in self._indices:
            return db.Region()
        index, seen = self._indices[layer], set[db.Polygon]()
        views = [(self._cell, copy.inverted()) for copy in self.copies(window)]
        for top, placement in [*self.placements, *views]:
            shapes, back = top.begin_shapes_rec_touching(index, placement * window), placement.inverted()
            if top is not self._cell:
                shapes.unselect_cells([self._cell.cell_index()])
            for at in shapes.each():
                if (polygon := at.shape().polygon) is not None:
                    seen.add(polygon.transformed(back * at.trans()))
                if len(seen) > limits.FLAT_SHAPES:
                    raise InputError(
                        f"the parents of {self._cell.name} lay more than the limit of {limits.FLAT_SHAPES:,} shapes "
                        f"over it on layer {layer_name(layer)}"
                    )
        return db.Region(sorted(seen))

    def copies(self, window: db.Box) -> list[db.ICplxTrans]:
        """Where the cell lies again, so near that its windows touch."""
        boxes = [placement * window for _, placement in self.placements]
        tree = shapely.STRtree([shapely.box(box.left, box.bottom, box.right, box.top) for box in boxes])
        pairs = [[self.placements[at] for at in pair] for pair in tree.query(tree.geometries).T.tolist()]
        moves = {one.inverted() * other for (top, one), (same, other) in pairs if top is same}
        return sorted(move for move in moves if not move.is_unity())

    @cached_property
    def placements(self) -> list[tuple[db.Cell, db.ICplxTrans]]:
        """Each top cell over this one, with where it has it."""
        found = list[tuple[db.Cell, db.ICplxTrans]]()
        for top in self._tops:
            instances = top.begin_instances_rec()
            instances.targets = [self._cell.cell_index()]
            found += [(top, at.trans() * at.inst_trans()) for at in islice(instances.each(), limits.PLACEMENTS + 1)]
        if len(found) > limits.PLACEMENTS:
            raise InputError(
                f"the cell {self._cell.name} is placed more than the limit of {limits.PLACEMENTS:,} times, and its "
                "wires must suit each place. Route it in a file of its own."
            )
        return found
