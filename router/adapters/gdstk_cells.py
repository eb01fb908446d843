"""Copy a gdstk cell into KLayout, and add wires to a gdstk cell.

gdstk's own flattening crashes on cycles and on huge arrays, so the hierarchy is copied cell by cell.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import gdstk
import klayout.db as db
import numpy as np

from router import limits
from router.design.stored_wires.marks import (
    MARK_PROPERTY,
    NET_NAME_PROPERTY,
    PROPERTY_BYTES,
    WIRE_CELL_PREFIX,
    LooseWires,
    is_wire_cell,
    mark_for,
    wire_cell_name,
    with_short_names,
)
from router.design.stored_wires.records import properties_for, split_for_writing
from router.errors import InputError
from router.geometry.regions import to_polygon
from router.model.arrays import Points
from router.model.job import Job
from router.model.values import Layer
from router.model.wire import StoredPiece

# By default `write_gds` cuts a polygon with more corners than this, at points that may be off the grid.
_MOST_CORNERS = 199
# In bytes: what the net's name and the mark need beyond their text. gdstk ends each value with a zero, and each
# property takes two bytes more.
_PROPERTY_OVERHEAD = 5
# Radians are turned into degrees to this many decimals, so that right angles come out exact.
_ANGLE_DECIMALS = 10
# In database units: a step of an array that is this near to a whole number is off the grid only by float error.
_GRID_TOLERANCE = 1e-6

_Shape = db.Polygon | db.Path | db.Text


def copy_to_klayout(cell: gdstk.Cell, job: Job, unit: float, precision: float) -> tuple[db.Layout, db.Cell, set[Layer]]:
    """Copy what the job reads. Returns the new layout, its top cell, and all layers of the original's shapes."""
    copier = _Copier(job, unit, precision)
    try:
        top = copier.copy_cell(cell) or copier.layout.create_cell(cell.name)
    except RecursionError:
        raise InputError(f"the hierarchy of {cell.name} is too deep") from None
    return copier.layout, top, copier.drawn_layers


def replace_wires(
    cell: gdstk.Cell, layer: Layer, wires: Sequence[StoredPiece], loose: LooseWires, dbu_um: float, dbu_per_unit: float
) -> None:
    """Add wires, which are in database units, in place of the earlier ones of the job whose first layer is `layer`.

    They go into the cell itself, since a new sub-cell would be missing from the caller's library. But a wire cell that
    is there already is used again, since dropping it would leave it in the library as a top cell.
    """
    _remove_loose_wires(cell, layer, loose, dbu_per_unit)
    children = [reference.cell for reference in cell.references]
    wire_cells = [child for child in children if isinstance(child, gdstk.Cell) and is_wire_cell(child.name, layer)]
    for wire_cell in wire_cells:
        wire_cell.remove(*filter(_wire_properties, wire_cell.polygons))

    longest_mark = max((len(mark_for(wire.layer, layer)) for wire in wires), default=0)
    wires = split_for_writing(
        with_short_names(wires, PROPERTY_BYTES - longest_mark - _PROPERTY_OVERHEAD), _MOST_CORNERS
    )
    target = cell
    if wire_cells:
        target, *emptied_cells = wire_cells
        taken_names = {emptied.name for emptied in emptied_cells}
        target.name = wire_cell_name(cell.name, layer, wires, lambda name: name in taken_names)
    for wire in wires:
        polygon = gdstk.Polygon((wire.outline / dbu_per_unit).tolist(), *wire.layer)
        for key, text in properties_for(wire, dbu_um, {MARK_PROPERTY: mark_for(wire.layer, layer)}).items():
            polygon.set_gds_property(key, text)
        target.add(polygon)


def _remove_loose_wires(cell: gdstk.Cell, wire_layer: Layer, loose: LooseWires, dbu_per_unit: float) -> None:
    """Remove the earlier wires that lie in the cell itself: those with the router's mark, and the `loose` ones."""
    for polygon in cell.polygons:
        properties = _wire_properties(polygon)
        if not properties:
            continue
        layer = _layer_of(polygon)
        is_marked = properties.get(MARK_PROPERTY) == mark_for(layer, wire_layer)
        if is_marked or (layer, to_polygon(np.array(polygon.points) * dbu_per_unit)) in loose:
            cell.remove(polygon)


def _wire_properties(polygon: gdstk.Polygon) -> dict[int, str]:
    """The GDS properties of a polygon that has a net's name, by their numbers. Any other polygon has none."""
    values = {}
    for name, *fields in polygon.properties:
        if name == "S_GDS_PROPERTY" and len(fields) >= 2:
            number, value, *_ = fields
            values[int(number)] = value
    if NET_NAME_PROPERTY not in values:
        return {}
    return {
        number: value.rstrip(b"\0").decode(errors="replace") if isinstance(value, bytes) else str(value)
        for number, value in values.items()
    }


def _layer_of(polygon: gdstk.Polygon) -> Layer:
    return polygon.layer, polygon.datatype


def _layers_of(path: gdstk.FlexPath | gdstk.RobustPath) -> list[Layer]:
    """A path may have several parallel parts, each on its own layer."""
    return list(zip(path.layers, path.datatypes))


class _Copier:
    """Copies cells into `layout`, each once, and collects the `drawn_layers` of the originals."""

    def __init__(self, job: Job, unit: float, precision: float) -> None:
        self.layout = db.Layout(True)
        self.layout.dbu = float(f"{precision * 1e6:.12g}")
        self.drawn_layers = set[Layer]()
        self._guide_layer = job.guides
        self._reads_shapes_on = cache(job.reads)
        self._reads_labels_on = cache(job.has_names_on)
        self._dbu_per_unit = unit / precision
        # Both go by the identity of the original.
        self._copies: dict[int, db.Cell | None] = {}
        self._in_progress = set[int]()

    def copy_cell(self, cell: gdstk.Cell) -> db.Cell | None:
        """The cell's copy, or None if the job reads nothing in it or below it."""
        if id(cell) in self._in_progress:
            raise InputError(f"the cell {cell.name} contains itself")
        if id(cell) not in self._copies:
            self._in_progress.add(id(cell))
            copy = self.layout.create_cell(cell.name)
            # A wire cell is written afresh, so all of it is needed.
            copies_all = cell.name.startswith(WIRE_CELL_PREFIX)
            self._copy_shapes(cell, copy, copies_all)
            self._copy_labels(cell, copy, copies_all)
            self._copy_references(cell, copy)
            self._in_progress.remove(id(cell))
            self._copies[id(cell)] = None if copy.is_empty() else copy
        return self._copies[id(cell)]

    def _copy_shapes(self, cell: gdstk.Cell, copy: db.Cell, copies_all: bool) -> None:
        """Paths become polygons, except for guides, of which the spine matters."""
        polygons = list(cell.polygons)
        self.drawn_layers.update(map(_layer_of, polygons))
        for path in cell.paths:
            layers = _layers_of(path)
            self.drawn_layers.update(layers)
            if not (copies_all or any(map(self._reads_shapes_on, layers))):
                continue
            if layers[0] == self._guide_layer:
                self._insert(copy, layers[0], self._line(path.spine()), path.repetition)
            else:
                polygons += path.to_polygons()
        for polygon in polygons:
            layer = _layer_of(polygon)
            properties = _wire_properties(polygon)
            # The router's own vias are needed, whatever layers this job names.
            if copies_all or self._reads_shapes_on(layer) or MARK_PROPERTY in properties:
                self._insert(copy, layer, self._polygon(polygon.points, properties), polygon.repetition)

    def _copy_labels(self, cell: gdstk.Cell, copy: db.Cell, copies_all: bool) -> None:
        for label in cell.labels:
            layer = label.layer, label.texttype
            if copies_all or self._reads_labels_on(layer):
                try:
                    text = db.Text(label.text, db.Trans(self._vector(label.origin)))
                except TypeError:
                    message = f"route the file instead of the cell: a label in {cell.name} is not UTF-8"
                    raise InputError(message) from None
                self._insert(copy, layer, text, label.repetition)

    def _copy_references(self, cell: gdstk.Cell, copy: db.Cell) -> None:
        for reference in cell.references:
            if not isinstance(reference.cell, gdstk.Cell):
                # This is a mere name or a raw cell. Nothing can be read from either, so the cell counts as missing.
                ghost = self.layout.create_cell(reference.cell_name)
                ghost.ghost_cell = True
                copy.insert(db.CellInstArray(ghost.cell_index(), db.Trans()))
            elif child := self.copy_cell(reference.cell):
                degrees = round(math.degrees(reference.rotation), _ANGLE_DECIMALS)
                origin = self._vector(reference.origin)
                placement = db.ICplxTrans(reference.magnification, degrees, reference.x_reflection, origin)
                self._place(copy, child, placement, reference.repetition)

    def _insert(self, copy: db.Cell, layer: Layer, shape: _Shape, repetition: Any) -> None:
        """KLayout repeats only cells, so a repeated shape gets a cell of its own."""
        index = self.layout.layer(*layer)
        if repetition.size < 2:
            copy.shapes(index).insert(shape)
        else:
            holder = self.layout.create_cell("repeated")
            holder.shapes(index).insert(shape)
            self._place(copy, holder, db.ICplxTrans(), repetition)

    def _place(self, parent: db.Cell, child: db.Cell, placement: db.ICplxTrans, repetition: Any) -> None:
        """Add an instance, an array, or one instance for each offset of the repetition."""
        if self._stays_an_array(repetition):
            across, up = map(self._vector, _steps_of(repetition))
            array = db.CellInstArray(child.cell_index(), placement, across, up, repetition.columns, repetition.rows)
            parent.insert(array)
        else:
            offsets = repetition.get_offsets() if repetition.size else [(0, 0)]
            for offset in offsets:
                parent.insert(db.CellInstArray(child.cell_index(), db.ICplxTrans(self._vector(offset)) * placement))

    def _stays_an_array(self, repetition: Any) -> bool:
        """Rounding a step that is off the grid would move the far end of an array, so such arrays are taken apart."""
        if repetition.columns is None:
            return False
        # An array beyond the limit is refused later, and listing it first could exhaust the memory.
        # See `test_a_huge_array_off_the_grid_is_refused_without_being_listed`.
        if repetition.size > limits.FLAT_SHAPES:
            return True
        steps = np.array(_steps_of(repetition)) * self._dbu_per_unit
        return bool(np.abs(steps - np.rint(steps)).max() < _GRID_TOLERANCE)

    def _polygon(self, points: Any, properties: dict[Any, str]) -> _Shape:
        polygon = to_polygon(self._to_dbu(points))
        if polygon.area() == 0:
            # KLayout would drop such a polygon, which may be a keep-out's outline.
            return self._line(points)
        return db.PolygonWithProperties(polygon, properties) if properties else polygon

    def _line(self, points: Any) -> db.Path:
        return db.Path([db.Point(x, y) for x, y in self._to_dbu(points).astype(int).tolist()], 0)

    def _vector(self, point: Any) -> db.Vector:
        return db.Vector(*self._to_dbu(point).astype(int).tolist())

    def _to_dbu(self, points: Any) -> Points:
        scaled = np.asarray(points) * self._dbu_per_unit
        # Written so that NaN fails too.
        if not np.abs(scaled).max(initial=0) < limits.COORDINATE:
            raise InputError("the cell has coordinates beyond 32 bits at this unit and precision")
        # Halves go away from zero, as they do when gdstk writes the file.
        rounded: Points = np.trunc(scaled + np.copysign(0.5, scaled))
        return rounded


def _steps_of(repetition: Any) -> tuple[Any, Any]:
    """The vectors from one column of a regular repetition to the next, and from one row to the next."""
    if repetition.spacing:
        dx, dy = repetition.spacing
        return (dx, 0), (0, dy)
    return repetition.v1, repetition.v2
