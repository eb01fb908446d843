"""Read and write a cell of any supported library, without importing a library that the caller does not use."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import klayout.db as db

from router.adapters.off_grid import copy_as_written, has_off_grid_instances
from router.design.reading.artwork import Artwork
from router.errors import InputError
from router.formats.layout import LayoutFile, insert_wires
from router.model.job import Job
from router.model.values import Layer
from router.model.wire import StoredPiece

# The keywords of `route` that take a layer, or a list of layers.
_LAYER_OPTIONS = (
    "inner",
    "outer",
    "pads",
    "layer",
    "avoid",
    "device",
    "boundary",
    "core",
    "label_layer",
    "cross_layer",
    "via",
    "overlap",
    "guides",
    "costly",
)
# In metres: the user units that are tried for a gdstk cell, after that of its file.
_USUAL_UNITS = 1e-6, 1e-9, 1e-3
# A unit fits a cell if its shapes then have the size of the file's to within this factor. The cell may have been
# edited, and the usual units differ by a factor of 1,000.
_SIZE_TOLERANCE = 2


@dataclass(frozen=True)
class Units:
    """A gdstk library's user unit and precision, in metres."""

    unit: float = 1e-6
    precision: float = 1e-9


def is_gdstk(cell: Any) -> bool:
    package, _, _ = type(cell).__module__.partition(".")
    return package == "gdstk" and type(cell).__name__ == "Cell"


def as_klayout(cell: Any, job: Job, units: Units) -> tuple[db.Layout, db.Cell, set[Layer]]:
    """The cell as a KLayout cell, with at least the shapes and labels that the job reads.

    Returns the layout that keeps that cell alive, the cell, and layers of the original that it may lack.
    """
    if is_gdstk(cell):
        from router.adapters.gdstk_cells import copy_to_klayout

        return copy_to_klayout(cell, job, units.unit, units.precision)
    klayout_cell = _klayout_cell_of(cell)
    is_component = hasattr(cell, "vinsts")
    if is_component and has_off_grid_instances(cell):
        layout, copy = copy_as_written(cell)
        return layout, copy, set()
    return klayout_cell.layout(), klayout_cell, set()


def require_no_layer_index(cell: Any, options: Mapping[str, Any]) -> None:
    """For a layer that the PDK does not name, gdsfactory hands out a plain index, which looks like a layer number."""
    if not hasattr(cell, "kdb_cell"):
        return
    layout = cell.kdb_cell.layout()
    for name in _LAYER_OPTIONS:
        given = options.get(name)
        values = given if isinstance(given, list) else [given]
        for value in values:
            # The PDK's named layers are of a subclass of int, and are not in doubt.
            if type(value) is not int or value < 0 or not layout.is_valid_layer(value):
                continue
            info = layout.get_info(value)
            if not info.name and (info.layer, info.datatype) != (value, 0):
                raise InputError(
                    f"give the layer as a pair, such as ({info.layer}, {info.datatype}): {name}={value} could be the "
                    f"layer {value}/0, or gdsfactory's index for the layer {info.layer}/{info.datatype}"
                )


def unit_of(cell: Any, job: Job, source: LayoutFile, artwork: Artwork) -> float:
    """The user unit, in metres, of a gdstk cell that is to take the wires of a file.

    A cell does not know its unit, and gdstk may have read the file in the file's unit or in another. So the cell's
    shapes are compared with the file's.
    """
    precision = artwork.dbu_um * 1e-6
    file_unit = precision * source.stream.user_unit_in_dbu if source.stream else Units.unit
    drawn_layers = [layer for layer in job.roles if not artwork.regions[layer].is_empty()]
    if drawn_layers:
        layer = min(drawn_layers)
        rounded_file_unit = float(f"{file_unit:.9g}")
        for unit in dict.fromkeys([rounded_file_unit, *_USUAL_UNITS]):
            if _has_extent(cell, job, Units(unit, precision), layer, artwork.regions[layer].bbox()):
                return unit
    if not math.isclose(file_unit, Units.unit):
        raise InputError(
            f"give the cell's unit to add_to, as unit=library.unit: the cell {cell.name} lacks the shapes of "
            f"{source.name}, whose unit is {file_unit:g} m, so nothing tells the cell's own"
        )
    return Units.unit


def _has_extent(cell: Any, job: Job, units: Units, layer: Layer, expected: db.Box) -> bool:
    """Whether the cell's shapes on a layer, read in these units, fill a box of about the expected size."""
    try:
        layout, top, _ = as_klayout(cell, job, units)
    except InputError:
        # In a unit that is far too large, coordinates overflow.
        return False
    extent = top.bbox(layout.layer(*layer))
    return not extent.empty() and 1 / _SIZE_TOLERANCE < extent.perimeter() / expected.perimeter() < _SIZE_TOLERANCE


def add_wires(cell: Any, layer: Layer, wires: Sequence[StoredPiece], artwork: Artwork, unit: float) -> None:
    """Put the wires into a cell, in place of earlier ones. `unit` is a gdstk cell's, in metres."""
    dbu_um = artwork.dbu_um
    if is_gdstk(cell):
        from router.adapters.gdstk_cells import replace_wires

        replace_wires(cell, layer, wires, artwork.loose, dbu_um, dbu_per_unit=unit / (dbu_um * 1e-6))
        return
    klayout_cell = _klayout_cell_of(cell)
    cell_dbu_um = klayout_cell.layout().dbu
    if not math.isclose(cell_dbu_um, dbu_um):
        raise InputError(f"the wires were checked on a grid of {dbu_um:g} um, but this cell's is {cell_dbu_um:g} um")
    require_unlocked(klayout_cell)
    insert_wires(klayout_cell, artwork.wire_layers, wires, artwork.loose)


def require_unlocked(cell: db.Cell) -> None:
    if cell.is_locked():
        raise InputError(
            f"route a copy, or route before the cell is cached: {cell.name} is locked, as cached gdsfactory cells are"
        )


def _klayout_cell_of(cell: Any) -> db.Cell:
    """The cell itself, or the one that a gdsfactory Component wraps."""
    klayout_cell = getattr(cell, "kdb_cell", cell)
    if not isinstance(klayout_cell, db.Cell):
        raise InputError(
            f"expected a path, a gdstk or KLayout cell, or a gdsfactory Component, not {type(cell).__name__}"
        )
    return klayout_cell
