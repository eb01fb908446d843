"""Read layout files, and write them with their wires: GDS and OASIS, plain or gzipped."""

import gzip
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import klayout.db as db

from router import limits
from router.design.reading.artwork import drawn_layers, require_no_user_additions
from router.design.stored_wires.marks import (
    LooseWires,
    is_marked,
    named_shapes,
    wire_cell_name,
    wire_cells,
    with_short_names,
)
from router.design.stored_wires.records import properties_for, split_for_writing
from router.design.stored_wires.wire_cell import read_wire_cells
from router.errors import InputError
from router.formats.conversion import convert_to_gds, warn_of_losses, write_layout_bytes
from router.formats.files import PathLike, read_unpacked
from router.formats.gds_editing import encode_wires, splice_wire_cell
from router.formats.gds_stream import GDS_MAGIC, Stream, parse_gds
from router.geometry.regions import to_polygon
from router.model.names import name_list, normal_form
from router.model.values import Layer
from router.model.wire import StoredPiece

_OASIS_MAGIC = b"%SEMI-OASIS\r\n"
_GDS_SUFFIXES = ".gds", ".gds2", ".gdsii"
_OASIS_SUFFIXES = ".oas", ".oasis"
# These show that the user expects another format. Any unknown suffix gets the format of the input.
_REFUSED_SUFFIXES = ".dxf", ".cif", ".mag", ".gbr", ".png", ".svg", ".json", ".csv"
# KLayout stores what it knows of library cells in a top cell of this name.
_METADATA_CELL = "$$$CONTEXT_INFO$$$"
# A database unit outside this range comes from a damaged file.
_LEAST_DBU_UM = 1e-9
_MOST_DBU_UM = 1e4
_MOST_REASON_CHARACTERS = 300


@dataclass(frozen=True, eq=False)
class LayoutFile:
    """`data` are the file's bytes, unpacked. `top` is the cell to route. `stream` is None unless the file is GDS."""

    name: str
    data: bytes
    layout: db.Layout
    top: db.Cell
    stream: Stream | None


def read_layout(path: PathLike, cell: str | None = None) -> LayoutFile:
    name = str(path)
    data = read_unpacked(path, limits.UNPACKED_BYTES)
    if not data.startswith((GDS_MAGIC, _OASIS_MAGIC)):
        raise InputError(f"{name} is {'neither GDS nor OASIS' if data else 'empty'}")
    stream = parse_gds(data, name) if data.startswith(GDS_MAGIC) else None
    is_editable = False
    layout = db.Layout(is_editable)
    options = db.LoadLayoutOptions()
    options.warn_level = 0
    try:
        layout.read_bytes(data if stream is None else stream.readable, options)
        if not _LEAST_DBU_UM < layout.dbu < _MOST_DBU_UM:
            raise InputError(f"{name} has an absurd database unit of {layout.dbu:g} um")
        top = _choose_top_cell(layout, name, cell)
    except (RuntimeError, UnicodeError, MemoryError) as error:
        raise InputError(f"{name} cannot be read: {_reason_of(error)}") from None
    return LayoutFile(name, data, layout, top, stream)


def _reason_of(error: Exception) -> str:
    """KLayout's message, without the name of the method that failed."""
    reason = str(error).split(" in Layout.")[0][:_MOST_REASON_CHARACTERS]
    is_about_a_cycle = "recursive" in reason.lower() or "topolog" in reason
    return "a cell contains itself" if is_about_a_cycle else reason


def _choose_top_cell(layout: db.Layout, source: str, wanted: str | None) -> db.Cell:
    """The cell of the `wanted` name, or else the only top cell. Empty top cells count only if all are empty."""
    tops = [cell for cell in layout.top_cells() if cell.name != _METADATA_CELL]
    tops = [cell for cell in tops if not cell.bbox().empty()] or tops
    top_names = name_list(sorted(repr(cell.name) for cell in tops), 20)
    if wanted is not None:
        equivalents = (cell for cell in layout.each_cell() if normal_form(cell.name) == normal_form(wanted))
        chosen = layout.cell(wanted) or next(equivalents, None)
        if chosen is None:
            raise InputError(f"{source} has no cell {wanted!r}. Its top cells: {top_names}.")
        return chosen
    if not tops:
        raise InputError(f"{source} has no cells")
    if len(tops) > 1:
        raise InputError(f"{source} has several top cells: {top_names}. Choose one with --cell.")
    return tops[0]


def layout_suffix(path: PathLike) -> str:
    """The suffix that names the format of an output: the last one, or the one before .gz."""
    suffix = Path(_plain_name(path)).suffix
    if suffix in _REFUSED_SUFFIXES:
        raise InputError(f"cannot write {path}: routed layouts are GDS (.gds), OASIS (.oas) or DEF (.def)")
    return suffix


def is_def(path: object) -> bool:
    return isinstance(path, str | os.PathLike) and _plain_name(path).endswith(".def")


def _plain_name(path: PathLike) -> str:
    return Path(path).name.lower().removesuffix(".gz")


def compress_for_path(path: PathLike, data: bytes) -> bytes:
    """The data, gzipped if the path ends in .gz."""
    return gzip.compress(data, mtime=0) if Path(path).suffix.lower() == ".gz" else data


def require_writable_as(source: LayoutFile, path: PathLike) -> None:
    """Fail now, rather than after the routing, if the format of `path` cannot take this layout."""
    if not _is_written_as_oasis(source, path):
        _as_gds_stream(source)
    elif source.stream:
        write_layout_bytes(source.layout, "OASIS")


def routed_bytes(
    source: LayoutFile, path: PathLike, layers: Sequence[Layer], wires: Sequence[StoredPiece] | None, loose: LooseWires
) -> bytes:
    """The source with these wires in place of earlier ones, in the format that `path` suggests.

    With None for the wires, the earlier ones stay. `layers` are those that the job draws on.
    """
    writes_oasis = _is_written_as_oasis(source, path)
    changes_format = writes_oasis != (source.stream is None)
    if changes_format:
        warn_of_losses(source.layout, source.stream, source.name)
    if wires is None and not changes_format:
        data = source.data
    elif writes_oasis:
        if wires is not None:
            insert_wires(source.top, layers, wires, loose)
        data = write_layout_bytes(source.layout, "OASIS")
    elif wires is None:
        data = _as_gds_stream(source).data
    else:
        data = _splice_into_gds(source, layers[0], wires, loose)
    return compress_for_path(path, data)


def _is_written_as_oasis(source: LayoutFile, path: PathLike) -> bool:
    suffix = layout_suffix(path)
    if suffix == ".def":
        raise InputError(f"cannot write {path}: only a DEF can be written as one, and {source.name} is none")
    return suffix in _OASIS_SUFFIXES or (source.stream is None and suffix not in _GDS_SUFFIXES)


def _as_gds_stream(source: LayoutFile) -> Stream:
    stream = source.stream or parse_gds(convert_to_gds(source.layout), source.name)
    if source.top.name not in stream.cells:
        raise InputError(f"the cell {source.top.name!r} is a library's or has no definition, so it cannot take wires")
    return stream


def _splice_into_gds(source: LayoutFile, first_layer: Layer, wires: Sequence[StoredPiece], loose: LooseWires) -> bytes:
    stream = _as_gds_stream(source)
    wires = split_for_writing(with_short_names(wires), limits.POLYGON_CORNERS)
    earlier_cells = [cell.name for cell in wire_cells(source.top, first_layer) if cell.name in stream.cells]
    taken_names = set(stream.cells).union(*(cell.children for cell in stream.cells.values()))
    # The first earlier cell is replaced, so its name may be used again.
    taken_names -= set(earlier_cells[:1])
    name = wire_cell_name(source.top.name, first_layer, wires, taken_names.__contains__)
    return splice_wire_cell(stream, source.top.name, name, encode_wires(wires, source.layout.dbu), earlier_cells, loose)


def insert_wires(top: db.Cell, layers: Sequence[Layer], wires: Sequence[StoredPiece], loose: LooseWires) -> None:
    """Put the wires, in database units, into the wire cell under `top`, in place of earlier ones."""
    layout = top.layout()
    first_layer = layers[0]
    wires = split_for_writing(with_short_names(wires), limits.POLYGON_CORNERS)
    require_no_user_additions(
        read_wire_cells(top, layers, drawn_layers(top)).user_additions, top, f"the cell {top.name}"
    )
    _delete_loose_wires(top, first_layer, loose)
    earlier_cells = wire_cells(top, first_layer)
    for cell in earlier_cells:
        cell.clear()

    reusable_name = earlier_cells[0].name if earlier_cells else None
    name = wire_cell_name(top.name, first_layer, wires, lambda name: name != reusable_name and layout.has_cell(name))
    if earlier_cells:
        wire_cell = earlier_cells[0]
        wire_cell.name = name
    else:
        wire_cell = layout.create_cell(name)
        top.insert(db.CellInstArray(wire_cell.cell_index(), db.Trans()))
    for wire in wires:
        polygon = db.PolygonWithProperties(to_polygon(wire.outline), properties_for(wire, layout.dbu))
        wire_cell.shapes(layout.layer(*wire.layer)).insert(polygon)


def _delete_loose_wires(top: db.Cell, first_layer: Layer, loose: LooseWires) -> None:
    for layer, index in drawn_layers(top).items():
        wires = {
            shape.polygon
            for shape in named_shapes(top, index)
            if is_marked(shape, layer, first_layer) or (layer, shape.polygon) in loose
        }
        if not wires:
            continue
        # Only an editable layout can delete single shapes, so the others are copied.
        kept = db.Shapes()
        for shape in top.shapes(index).each():
            if not (shape.has_prop_id() and shape.polygon in wires):
                kept.insert(shape)
        top.shapes(index).assign(kept)
