"""gdstk cells in and out.

gdstk's own flattening crashes on cycles and on huge arrays, so the hierarchy is copied into KLayout
cell by cell, with arrays kept as arrays.
"""

import math
import warnings
from collections.abc import Collection, Sequence
from typing import Any

import gdstk
import klayout.db as db
import numpy as np

from router import limits
from router.design.artwork import is_wire_cell, wire_cell_name
from router.errors import InputError, RouterWarning
from router.formats.gds import NET_NAME_PROPERTY
from router.geometry.regions import to_polygon
from router.job import Layer
from router.model import Points

_MARK = "ring-router"


def converted(
    cell: gdstk.Cell, numbers: Collection[int], wire_layer: Layer, unit: float, precision: float
) -> tuple[db.Layout, db.Cell, set[Layer]]:
    copier = _Copier(numbers, unit, precision)
    try:
        top = copier.copy(cell) or copier.layout.create_cell(cell.name)
    except RecursionError:
        raise InputError(f"the hierarchy of {cell.name} is too deep") from None
    if earlier := _own_wires(cell, wire_layer):
        holder = copier.layout.create_cell(wire_cell_name(wire_layer, (c.name for c in copier.layout.each_cell())))
        top.insert(db.CellInstArray(holder.cell_index(), db.Trans()))
        index = copier.layout.layer(*wire_layer)
        own = {to_polygon(np.array(polygon.points) * copier.scale) for polygon in earlier}
        for shape in [shape for shape in top.shapes(index).each() if shape.polygon in own]:
            holder.shapes(index).insert(shape.polygon)
            shape.delete()
    return copier.layout, top, copier.layers


def draw(cell: gdstk.Cell, layer: Layer, wires: Sequence[tuple[str, Points]]) -> None:
    """Add polygons to the cell itself: a new sub-cell would be missing from the caller's library."""
    cell.remove(*_own_wires(cell, layer), *(ref for ref in cell.references if is_wire_cell(ref.cell_name, layer)))
    for net, outline in wires:
        polygon = gdstk.Polygon(outline.tolist(), *layer)
        polygon.set_gds_property(NET_NAME_PROPERTY, net)
        polygon.set_property(_MARK, net)
        cell.add(polygon)


def _own_wires(cell: gdstk.Cell, layer: Layer) -> list[gdstk.Polygon]:
    return [p for p in cell.polygons if (p.layer, p.datatype) == layer and p.get_property(_MARK) is not None]


class _Copier:
    def __init__(self, numbers: Collection[int], unit: float, precision: float) -> None:
        self.numbers, self.scale, self.layout = numbers, unit / precision, db.Layout(True)
        self.layout.dbu = float(f"{precision * 1e6:.12g}")
        self.done: dict[int, db.Cell | None] = {}
        self.open: set[int] = set()
        self.layers: set[Layer] = set()

    def copy(self, cell: gdstk.Cell) -> db.Cell | None:
        """The cell's copy, or None if nothing in or below it matters."""
        if id(cell) in self.open:
            raise InputError(f"the cell {cell.name} contains itself")
        if id(cell) not in self.done:
            self.open.add(id(cell))
            made = self.layout.create_cell(cell.name)
            self._fill(cell, made)
            self.open.remove(id(cell))
            self.done[id(cell)] = None if made.is_empty() else made
        return self.done[id(cell)]

    def _fill(self, cell: gdstk.Cell, made: db.Cell) -> None:
        self.layers.update((polygon.layer, polygon.datatype) for polygon in cell.polygons)
        self.layers.update(layer for path in cell.paths for layer in zip(path.layers, path.datatypes))
        paths = [path for path in cell.paths if any(number in self.numbers for number in path.layers)]
        for polygon in [*cell.polygons, *(part for path in paths for part in path.to_polygons())]:
            if polygon.layer in self.numbers:
                shape = to_polygon(self._units(polygon.points))
                self._place(made, (polygon.layer, polygon.datatype), shape, polygon.repetition)
        for label in cell.labels:
            if label.layer in self.numbers:
                try:
                    text = db.Text(label.text, db.Trans(self._vector(label.origin)))
                except TypeError:
                    raise InputError(
                        f"a label in {cell.name} is not UTF-8; route the file instead of the cell"
                    ) from None
                self._place(made, (label.layer, label.texttype), text, label.repetition)
        for reference in cell.references:
            if not isinstance(reference.cell, gdstk.Cell):
                message = f"the cell {reference.cell_name} is missing or raw, so wires cannot avoid its shapes"
                warnings.warn(message, RouterWarning, stacklevel=1)
            elif child := self.copy(reference.cell):
                turn = round(math.degrees(reference.rotation), 10)
                where = db.ICplxTrans(
                    reference.magnification, turn, reference.x_reflection, self._vector(reference.origin)
                )
                self._repeat(made, child, where, reference.repetition)

    def _place(self, made: db.Cell, layer: Layer, shape: db.Polygon | db.Text, repetition: Any) -> None:
        index = self.layout.layer(*layer)
        if repetition.size < 2:
            made.shapes(index).insert(shape)
        else:
            self._repeat(made, self._holding(index, shape), db.ICplxTrans(), repetition)

    def _holding(self, index: int, shape: db.Polygon | db.Text) -> db.Cell:
        holder = self.layout.create_cell("repeated")
        holder.shapes(index).insert(shape)
        return holder

    def _repeat(self, made: db.Cell, child: db.Cell, where: db.ICplxTrans, repetition: Any) -> None:
        if repetition.size > limits.FLAT_SHAPES and repetition.columns is not None:
            # Too many to list. It is refused later, unless only its labels or other datatypes are here.
            spacing = repetition.spacing
            steps = ((spacing[0], 0), (0, spacing[1])) if spacing else (repetition.v1, repetition.v2)
            across, up = map(self._vector, steps)
            made.insert(db.CellInstArray(child.cell_index(), where, across, up, repetition.columns, repetition.rows))
            return
        for offset in repetition.get_offsets() if repetition.size else [(0, 0)]:
            made.insert(db.CellInstArray(child.cell_index(), db.ICplxTrans(self._vector(offset)) * where))

    def _units(self, points: Any) -> Points:
        scaled = np.asarray(points) * self.scale
        if not (np.abs(scaled) < limits.COORDINATE).all():
            raise InputError("the cell has coordinates beyond 32 bits at this unit and precision")
        # Halves go away from zero, as they do when gdstk writes the file.
        rounded: Points = np.trunc(scaled + np.copysign(0.5, scaled))
        return rounded

    def _vector(self, point: Any) -> db.Vector:
        return db.Vector(*self._units(point).astype(int).tolist())
