"""What the cells that place the routed cell lay over it, in the routed cell's coordinates."""

from functools import cached_property
from itertools import islice
from typing import NamedTuple

import klayout.db as db
import shapely

from router import limits
from router.errors import InputError
from router.model.values import Layer, layer_name


class Placement(NamedTuple):
    """One use of the routed cell under `top`. `transform` leads from that cell's coordinates to those of `top`."""

    top: db.Cell
    transform: db.ICplxTrans


def top_cells_over(cell: db.Cell) -> list[db.Cell]:
    return [parent for parent in map(cell.layout().cell, cell.caller_cells()) if parent.is_top()]


def to_shapely_box(box: db.Box) -> shapely.Polygon:
    return shapely.box(box.left, box.bottom, box.right, box.top)


class ParentCells:
    """The surroundings of the routed cell. Wires go into that cell, so they must suit every place where it is used.

    `layers` are those that have shapes in or below any top cell over it.
    """

    def __init__(self, cell: db.Cell) -> None:
        layout = cell.layout()
        self._cell = cell
        self._tops = top_cells_over(cell)
        self._layer_indices = {
            (info.layer, info.datatype): index
            for index, info in zip(layout.layer_indexes(), layout.layer_infos())
            if any(not top.bbox(index).empty() for top in self._tops)
        }
        self.layers = set(self._layer_indices)

    def shapes(self, layer: Layer, window: db.Box) -> db.Region:
        """All that touches the window at any placement, including the shapes of the cell's other placements."""
        if layer not in self._layer_indices:
            return db.Region()
        polygons = set[db.Polygon]()
        neighbours = [Placement(self._cell, copy.inverted()) for copy in self.copies(window)]
        for top, transform in [*self.placements, *neighbours]:
            shapes = top.begin_shapes_rec_touching(self._layer_indices[layer], transform * window)
            if top is not self._cell:
                shapes.unselect_cells([self._cell.cell_index()])
            into_cell = transform.inverted()
            for visit in shapes.each():
                polygon = visit.shape().polygon
                if polygon is not None:
                    polygons.add(polygon.transformed(into_cell * visit.trans()))
                if len(polygons) > limits.FLAT_SHAPES:
                    raise InputError(
                        f"the parents of {self._cell.name} lay more than the limit of {limits.FLAT_SHAPES:,} shapes "
                        f"over it on layer {layer_name(layer)}"
                    )
        return db.Region(sorted(polygons))

    def copies(self, window: db.Box) -> list[db.ICplxTrans]:
        """Where, seen from one placement of the cell, another lies so near that their windows touch."""
        windows = shapely.STRtree([to_shapely_box(placement.transform * window) for placement in self.placements])
        transforms = set[db.ICplxTrans]()
        for first, second in windows.query(windows.geometries).T.tolist():
            placement, neighbour = self.placements[first], self.placements[second]
            if placement.top is neighbour.top:
                transforms.add(placement.transform.inverted() * neighbour.transform)
        return sorted(transform for transform in transforms if not transform.is_unity())

    @cached_property
    def placements(self) -> list[Placement]:
        placements = list[Placement]()
        for top in self._tops:
            instances = top.begin_instances_rec()
            instances.targets = [self._cell.cell_index()]
            for visit in islice(instances.each(), limits.PLACEMENTS + 1):
                placements.append(Placement(top, visit.trans() * visit.inst_trans()))
        if len(placements) > limits.PLACEMENTS:
            raise InputError(
                f"the cell {self._cell.name} is placed more than the limit of {limits.PLACEMENTS:,} times, and its "
                "wires must suit each place. Route it in a file of its own."
            )
        return placements
