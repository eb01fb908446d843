"""Tell the libraries' cells apart, without importing a library that the caller does not use."""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import klayout.db as db

from router.errors import InputError
from router.formats.layout import insert_wires
from router.job import Layer
from router.model import Points


@dataclass(frozen=True)
class Units:
    """A gdstk library's user unit and precision, in metres."""

    unit: float = 1e-6
    precision: float = 1e-9


def is_gdstk(cell: Any) -> bool:
    return type(cell).__module__.partition(".")[0] == "gdstk" and type(cell).__name__ == "Cell"


def as_klayout(
    cell: Any, numbers: Collection[int], wire_layer: Layer, units: Units
) -> tuple[db.Layout, db.Cell, set[Layer]]:
    """The cell as KLayout's, with at least the layers `numbers`.

    Also returns the layout that keeps it alive, and layers that the original has besides.
    """
    if is_gdstk(cell):
        from router.adapters.gdstk_cells import converted

        return converted(cell, numbers, wire_layer, units.unit, units.precision)
    native = _native(cell)
    return native.layout(), native, set()


def add_wires(cell: Any, layer: Layer, wires: Sequence[tuple[str, Points]], dbu_um: float, units: Units) -> None:
    if is_gdstk(cell):
        from router.adapters.gdstk_cells import draw

        draw(cell, layer, [(net, outline * (dbu_um * 1e-6 / units.unit)) for net, outline in wires])
        return
    native = _native(cell)
    if not math.isclose(native.layout().dbu, dbu_um):
        raise InputError(
            f"the wires were checked on a grid of {dbu_um:g} um, but this cell's is {native.layout().dbu:g} um"
        )
    if native.is_locked():
        raise InputError(
            f"the cell {native.name} is locked, as cached gdsfactory cells are; "
            "route a copy, or route before it is cached"
        )
    insert_wires(native, layer, wires)


def _native(cell: Any) -> db.Cell:
    native = getattr(cell, "kdb_cell", cell)
    if not isinstance(native, db.Cell):
        raise InputError(
            f"expected a path, a gdstk or KLayout cell, or a gdsfactory Component, not {type(cell).__name__}"
        )
    return native
