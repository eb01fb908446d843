"""gdstk cells in and out.

gdstk's own flattening crashes on cycles and on huge arrays, so the hierarchy is copied into KLayout
cell by cell.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import gdstk
import klayout.db as db
import numpy as np

from router import limits
from router.design.own_wires import (
    MARK_PROPERTY,
    NET_NAME_PROPERTY,
    PROPERTY_BYTES,
    WIRE_CELL_PREFIX,
    Loose,
    is_wire_cell,
    mark_for,
    wire_cell_name,
    with_short_names,
)
from router.design.wire_records import as_written, properties_for
from router.errors import InputError
from router.geometry.regions import to_polygon
from router.model.arrays import Points
from router.model.values import Layer
from router.model.wire import StoredPiece

# `write_gds` would cut a polygon of more, off the grid.
_MOST_CORNERS = 199


def converted(
    cell: gdstk.Cell, matters: Callable[[Layer, bool], bool], unit: float, precision: float, guides: Layer | None
) -> tuple[db.Layout, db.Cell, set[Layer]]:
    """Paths become polygons, but for those on the layer of `guides`, whose spines matter."""
    copier = _Copier(matters, unit, precision, guides)
    try:
        top = copier.copy(cell) or copier.layout.create_cell(cell.name)
    except RecursionError:
        raise InputError(f"the hierarchy of {cell.name} is too deep") from None
    return copier.layout, top, copier.layers


def draw(
    cell: gdstk.Cell, layer: Layer, wires: Sequence[StoredPiece], loose: Loose, dbu_um: float, scale: float
) -> None:
    """Add wires in database units, of which the cell's own unit is `scale`, in place of earlier ones.

    They go into the cell itself, since a new sub-cell would be missing from the caller's library. A wire
    cell that is there already is used again, since dropping it would leave it in the library as a top cell.
    """
    for polygon in cell.polygons:
        on, properties = (polygon.layer, polygon.datatype), _properties(polygon)
        is_marked = properties.get(MARK_PROPERTY) == mark_for(on, layer)
        if is_marked or (properties and (on, to_polygon(np.array(polygon.points) * scale)) in loose):
            cell.remove(polygon)
    holders = [r.cell for r in cell.references if isinstance(r.cell, gdstk.Cell) and is_wire_cell(r.cell.name, layer)]
    for holder in holders:
        holder.remove(*filter(_properties, holder.polygons))
    # gdstk ends each value with a zero, and each property takes two bytes more.
    longest = max((len(mark_for(piece.layer, layer)) for piece in wires), default=0)
    wires = as_written(with_short_names(wires, PROPERTY_BYTES - longest - 5), _MOST_CORNERS)
    if holders:
        holders[0].name = wire_cell_name(cell.name, layer, wires, [holder.name for holder in holders[1:]].__contains__)
    for wire in wires:
        polygon = gdstk.Polygon((wire.outline / scale).tolist(), *wire.layer)
        for key, text in properties_for(wire, dbu_um, {MARK_PROPERTY: mark_for(wire.layer, layer)}).items():
            polygon.set_gds_property(key, text)
        (holders[0] if holders else cell).add(polygon)


def _properties(polygon: gdstk.Polygon) -> dict[int, str]:
    """The properties that tell a wire."""
    numbered = {
        int(entry[1]): entry[2] for entry in polygon.properties if entry[0] == "S_GDS_PROPERTY" and len(entry) > 2
    }
    if NET_NAME_PROPERTY not in numbered:
        return {}
    return {
        key: value.rstrip(b"\0").decode(errors="replace") if isinstance(value, bytes) else str(value)
        for key, value in numbered.items()
    }


class _Copier:
    def __init__(
        self, matters: Callable[[Layer, bool], bool], unit: float, precision: float, guides: Layer | None
    ) -> None:
        self.guides = guides
        self.matters, self.scale, self.layout = cache(matters), unit / precision, db.Layout(True)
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
        # All in a wire cell matters, since it is written afresh; and so do vias, whatever layers the job names.
        matters = (lambda *_: True) if cell.name.startswith(WIRE_CELL_PREFIX) else self.matters
        paths = [path for path in cell.paths if any(matters(on, False) for on in zip(path.layers, path.datatypes))]
        for path in [path for path in paths if self.guides == (path.layers[0], path.datatypes[0])]:
            paths.remove(path)
            self._place(made, (path.layers[0], path.datatypes[0]), self._line(path.spine()), path.repetition)
        for polygon in [*cell.polygons, *(part for path in paths for part in path.to_polygons())]:
            properties = _properties(polygon)
            if matters((polygon.layer, polygon.datatype), False) or MARK_PROPERTY in properties:
                shape: Any = to_polygon(self._units(polygon.points))
                if shape.area() == 0:
                    # KLayout would drop such a polygon, which may be a keep-out's outline.
                    shape = self._line(polygon.points)
                elif properties:
                    shape = db.PolygonWithProperties(shape, properties)
                self._place(made, (polygon.layer, polygon.datatype), shape, polygon.repetition)
        for label in cell.labels:
            if matters((label.layer, label.texttype), True):
                try:
                    text = db.Text(label.text, db.Trans(self._vector(label.origin)))
                except TypeError:
                    raise InputError(
                        f"a label in {cell.name} is not UTF-8; route the file instead of the cell"
                    ) from None
                self._place(made, (label.layer, label.texttype), text, label.repetition)
        for reference in cell.references:
            if not isinstance(reference.cell, gdstk.Cell):
                # Nothing can be read from a raw cell, so it is as good as missing.
                ghost = self.layout.create_cell(reference.cell_name)
                ghost.ghost_cell = True
                made.insert(db.CellInstArray(ghost.cell_index(), db.Trans()))
            elif child := self.copy(reference.cell):
                turn = round(math.degrees(reference.rotation), 10)
                where = db.ICplxTrans(
                    reference.magnification, turn, reference.x_reflection, self._vector(reference.origin)
                )
                self._repeat(made, child, where, reference.repetition)

    def _place(self, made: db.Cell, layer: Layer, shape: db.Polygon | db.Path | db.Text, repetition: Any) -> None:
        index = self.layout.layer(*layer)
        if repetition.size < 2:
            made.shapes(index).insert(shape)
        else:
            self._repeat(made, self._holding(index, shape), db.ICplxTrans(), repetition)

    def _holding(self, index: int, shape: db.Polygon | db.Path | db.Text) -> db.Cell:
        holder = self.layout.create_cell("repeated")
        holder.shapes(index).insert(shape)
        return holder

    def _repeat(self, made: db.Cell, child: db.Cell, where: db.ICplxTrans, repetition: Any) -> None:
        regular = repetition.columns is not None
        # Rounding a step that is off the grid would move the far end of an array, so those are listed if they can be.
        if regular and (repetition.size > limits.FLAT_SHAPES or self._is_on_grid(repetition)):
            spacing = repetition.spacing
            steps = ((spacing[0], 0), (0, spacing[1])) if spacing else (repetition.v1, repetition.v2)
            across, up = map(self._vector, steps)
            made.insert(db.CellInstArray(child.cell_index(), where, across, up, repetition.columns, repetition.rows))
            return
        for offset in repetition.get_offsets() if repetition.size else [(0, 0)]:
            made.insert(db.CellInstArray(child.cell_index(), db.ICplxTrans(self._vector(offset)) * where))

    def _is_on_grid(self, repetition: Any) -> bool:
        steps = np.array(repetition.spacing or (repetition.v1, repetition.v2)) * self.scale
        return bool(np.abs(steps - np.rint(steps)).max() < 1e-6)

    def _units(self, points: Any) -> Points:
        scaled = np.asarray(points) * self.scale
        if not np.abs(scaled).max(initial=0) < limits.COORDINATE:
            raise InputError("the cell has coordinates beyond 32 bits at this unit and precision")
        # Halves go away from zero, as they do when gdstk writes the file.
        rounded: Points = np.trunc(scaled + np.copysign(0.5, scaled))
        return rounded

    def _line(self, points: Any) -> db.Path:
        return db.Path([db.Point(x, y) for x, y in self._units(points).astype(int).tolist()], 0)

    def _vector(self, point: Any) -> db.Vector:
        return db.Vector(*self._units(point).astype(int).tolist())
