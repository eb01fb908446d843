"""Tell the libraries' cells apart, without importing a library that the caller does not use."""

import contextlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import klayout.db as db

from router.adapters.off_grid import as_written, has_off_grid_instances
from router.design.artwork import Artwork
from router.errors import InputError
from router.formats.layout import LayoutFile, insert_wires
from router.model.job import Job
from router.model.values import Layer
from router.model.wire import StoredPiece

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


@dataclass(frozen=True)
class Units:
    """A gdstk library's user unit and precision, in metres."""

    unit: float = 1e-6
    precision: float = 1e-9


def is_gdstk(cell: Any) -> bool:
    return type(cell).__module__.partition(".")[0] == "gdstk" and type(cell).__name__ == "Cell"


def as_klayout(cell: Any, job: Job, units: Units) -> tuple[db.Layout, db.Cell, set[Layer]]:
    """The cell as KLayout's, with at least the shapes and labels that the job reads.

    Also returns the layout that keeps it alive, and layers that the original has besides.
    """
    if is_gdstk(cell):
        from router.adapters.gdstk_cells import converted

        reads = cache(job.reads)
        return converted(
            cell,
            lambda on, is_text: job.has_names_on(on) if is_text else reads(on),
            units.unit,
            units.precision,
            job.guides,
        )
    native = _native(cell)
    if hasattr(cell, "vinsts") and has_off_grid_instances(cell):
        return *as_written(cell), set()
    return native.layout(), native, set()


def require_no_layer_index(cell: Any, options: Mapping[str, Any]) -> None:
    """For a layer that the PDK does not name, gdsfactory hands out a plain index, which looks like a layer number."""
    if not hasattr(cell, "kdb_cell"):
        return
    layout = cell.kdb_cell.layout()
    for name, given in ((name, options.get(name)) for name in _LAYER_OPTIONS):
        for value in given if isinstance(given, list) else [given]:
            if type(value) is int and value >= 0 and layout.is_valid_layer(value):
                info = layout.get_info(value)
                if not info.name and (info.layer, info.datatype) != (value, 0):
                    raise InputError(
                        f"{name}={value} could be the layer {value}/0, or gdsfactory's index for the layer "
                        f"{info.layer}/{info.datatype}. Give it as a pair, such as ({info.layer}, {info.datatype})."
                    )


def unit_of(cell: Any, job: Job, source: LayoutFile, artwork: Artwork) -> float:
    """The user unit, in metres, of a gdstk cell that is to take the wires of a file.

    A cell does not know its unit, and gdstk may have read the file in the file's or in another.
    """
    precision = artwork.dbu_um * 1e-6
    stated = precision * source.stream.user_unit_in_dbu if source.stream else Units.unit
    layers = [layer for layer in sorted(job.roles) if not artwork.regions[layer].is_empty()]
    for unit in dict.fromkeys([float(f"{stated:.9g}"), 1e-6, 1e-9, 1e-3]) if layers else ():
        with contextlib.suppress(InputError):
            layout, top, _ = as_klayout(cell, job, Units(unit, precision))
            there, known = top.bbox(layout.layer(*layers[0])), artwork.regions[layers[0]].bbox()
            if not there.empty() and 0.5 < there.perimeter() / known.perimeter() < 2:
                return unit
    if not math.isclose(stated, Units.unit):
        raise InputError(
            f"the cell {cell.name} lacks the shapes of {source.name}, whose unit is {stated:g} m, so nothing tells "
            "the cell's own. Give it to add_to, as unit=library.unit."
        )
    return Units.unit


def add_wires(cell: Any, layer: Layer, wires: Sequence[StoredPiece], artwork: Artwork, unit: float) -> None:
    dbu_um = artwork.dbu_um
    if is_gdstk(cell):
        from router.adapters.gdstk_cells import draw

        draw(cell, layer, wires, artwork.loose, dbu_um, unit / (dbu_um * 1e-6))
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
    insert_wires(native, artwork.wire_layers, wires, artwork.loose)


def _native(cell: Any) -> db.Cell:
    native = getattr(cell, "kdb_cell", cell)
    if not isinstance(native, db.Cell):
        raise InputError(
            f"expected a path, a gdstk or KLayout cell, or a gdsfactory Component, not {type(cell).__name__}"
        )
    return native
