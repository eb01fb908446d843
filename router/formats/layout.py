"""Layout files: GDS and OASIS, plain or gzipped."""

import gzip
import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import klayout.db as db

from router import limits
from router.design.artwork import drawn_layers, require_no_strangers
from router.design.own_wires import Loose, is_marked, named_shapes, wire_cell_name, wire_cells, with_short_names
from router.design.stored_wires.wire_cell import read_wire_cells
from router.design.wire_records import as_written, properties_for
from router.errors import InputError
from router.formats import gds
from router.formats.conversion import as_gds, warn_of_losses, written
from router.formats.files import PathLike, read_unpacked
from router.geometry.regions import to_polygon
from router.model.names import name_list, normal_form
from router.model.values import Layer
from router.model.wire import StoredPiece

_OASIS_MAGIC = b"%SEMI-OASIS\r\n"
_METADATA_CELL = "$$$CONTEXT_INFO$$$"


@dataclass(frozen=True, eq=False)
class LayoutFile:
    """`data` are the file's bytes, unpacked. `stream` is None for OASIS."""

    name: str
    data: bytes
    layout: db.Layout
    top: db.Cell
    stream: gds.Stream | None


def read_layout(path: PathLike, cell: str | None = None) -> LayoutFile:
    name, data = str(path), read_unpacked(path, limits.UNPACKED_BYTES)
    if not data.startswith((gds.MAGIC, _OASIS_MAGIC)):
        raise InputError(f"{name} is {'neither GDS nor OASIS' if data else 'empty'}")
    stream = gds.parse(data, name) if data.startswith(gds.MAGIC) else None
    layout, options = db.Layout(False), db.LoadLayoutOptions()
    options.warn_level = 0
    try:
        layout.read_bytes(data if stream is None else stream.readable, options)
        if not 1e-9 < layout.dbu < 1e4:
            raise InputError(f"{name} has an absurd database unit of {layout.dbu:g} um")
        top = _top_cell(layout, name, cell)
    except (RuntimeError, UnicodeError, MemoryError) as error:
        reason = str(error).split(" in Layout.")[0][:300]
        cause = "a cell contains itself" if "ecursive" in reason or "topolog" in reason else reason
        raise InputError(f"{name} cannot be read: {cause}") from None
    return LayoutFile(name, data, layout, top, stream)


def layout_suffix(path: PathLike) -> str:
    """The suffix that names the format: the last one, or the one before .gz."""
    suffix = Path(Path(path).name.lower().removesuffix(".gz")).suffix
    if suffix in (".dxf", ".cif", ".mag", ".gbr", ".png", ".svg", ".json", ".csv"):
        raise InputError(f"cannot write {path}: routed layouts are GDS (.gds), OASIS (.oas) or DEF (.def)")
    return suffix


def is_def(path: object) -> bool:
    return isinstance(path, str | os.PathLike) and Path(path).name.lower().removesuffix(".gz").endswith(".def")


def packed_for(path: PathLike, data: bytes) -> bytes:
    return gzip.compress(data, mtime=0) if Path(path).suffix.lower() == ".gz" else data


def require_writable_as(source: LayoutFile, path: PathLike) -> None:
    """Fail now, rather than after the routing, if the format of `path` cannot take this layout."""
    if not _is_oasis(source, path):
        _stream_of(source)
    elif source.stream:
        written(source.layout, "OASIS")


def routed_bytes(
    source: LayoutFile, path: PathLike, layers: Sequence[Layer], wires: Sequence[StoredPiece] | None, loose: Loose
) -> bytes:
    """The source with these wires in place of earlier ones, in the format that `path` suggests.

    With None for the wires, the earlier ones stay.
    """
    is_oasis, layer = _is_oasis(source, path), layers[0]
    if is_oasis != (source.stream is None):
        warn_of_losses(source.layout, source.stream, source.name)
    if wires is None and is_oasis == (source.stream is None):
        data = source.data
    elif is_oasis:
        if wires is not None:
            insert_wires(source.top, layers, wires, loose)
        data = written(source.layout, "OASIS")
    elif wires is None:
        data = _stream_of(source).data
    else:
        stream, wires = _stream_of(source), as_written(with_short_names(wires), limits.POLYGON_CORNERS)
        earlier = [cell.name for cell in wire_cells(source.top, layer) if cell.name in stream.cells]
        taken = set(stream.cells).union(*(cell.children for cell in stream.cells.values()))
        name = wire_cell_name(source.top.name, layer, wires, (taken - set(earlier[:1])).__contains__)
        data = gds.splice(stream, source.top.name, name, earlier, loose, wires, source.layout.dbu)
    return packed_for(path, data)


def _is_oasis(source: LayoutFile, path: PathLike) -> bool:
    if (suffix := layout_suffix(path)) == ".def":
        raise InputError(f"cannot write {path}: only a DEF can be written as one, and {source.name} is none")
    return suffix in (".oas", ".oasis") or (source.stream is None and suffix not in (".gds", ".gds2", ".gdsii"))


def _stream_of(source: LayoutFile) -> gds.Stream:
    stream = source.stream or gds.parse(as_gds(source.layout), source.name)
    if source.top.name not in stream.cells:
        raise InputError(f"the cell {source.top.name!r} is a library's or has no definition, so it cannot take wires")
    return stream


def insert_wires(top: db.Cell, layers: Sequence[Layer], wires: Sequence[StoredPiece], loose: Loose) -> None:
    """Put the wires, in database units, into the wire cell under `top`, in place of earlier ones."""
    layout, layer = top.layout(), layers[0]
    earlier, wires = wire_cells(top, layer), as_written(with_short_names(wires), limits.POLYGON_CORNERS)
    require_no_strangers(read_wire_cells(top, layers, drawn_layers(top)).user_additions, top, f"the cell {top.name}")
    for on, index in drawn_layers(top).items():
        named = named_shapes(top, index)
        if own := {shape.polygon for shape in named if is_marked(shape, on, layer) or (on, shape.polygon) in loose}:
            # Only editable layouts can delete one shape.
            kept = db.Shapes()
            for shape in top.shapes(index).each():
                if not (shape.has_prop_id() and shape.polygon in own):
                    kept.insert(shape)
            top.shapes(index).assign(kept)
    for cell in earlier:
        cell.clear()
    mine = earlier[0].name if earlier else None
    name = wire_cell_name(top.name, layer, wires, lambda name: name != mine and layout.has_cell(name))
    if not earlier:
        earlier = [layout.create_cell(name)]
        top.insert(db.CellInstArray(earlier[0].cell_index(), db.Trans()))
    earlier[0].name = name
    for wire in wires:
        polygon = db.PolygonWithProperties(to_polygon(wire.outline), properties_for(wire, layout.dbu))
        earlier[0].shapes(layout.layer(*wire.layer)).insert(polygon)


def _top_cell(layout: db.Layout, name: str, wanted: str | None) -> db.Cell:
    tops = [cell for cell in layout.top_cells() if cell.name != _METADATA_CELL]
    tops = [cell for cell in tops if not cell.bbox().empty()] or tops
    names = name_list(sorted(repr(cell.name) for cell in tops), 20)
    if wanted is not None:
        alike = (cell for cell in layout.each_cell() if normal_form(cell.name) == normal_form(wanted))
        if (found := layout.cell(wanted) or next(alike, None)) is None:
            raise InputError(f"{name} has no cell {wanted!r}. Its top cells: {names}.")
        return found
    if len(tops) != 1:
        raise InputError(
            f"{name} has several top cells: {names}. Choose one with --cell." if tops else f"{name} has no cells"
        )
    return tops[0]
