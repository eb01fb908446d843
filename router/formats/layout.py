"""Layout files: GDS and OASIS, plain or gzipped."""

import gzip
import io
import warnings
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import klayout.db as db

from router import limits
from router.compiled import Array
from router.design.artwork import is_wire_cell, wire_cell_name, wire_cells
from router.errors import InputError, RouterWarning
from router.formats import gds
from router.formats.files import PathLike, read_bytes
from router.geometry.regions import to_polygon
from router.job import Layer
from router.model import listed

NamedOutlines = Sequence[tuple[str, Array]]

_OASIS_MAGIC = b"%SEMI-OASIS\r\n"
_METADATA_CELL = "$$$CONTEXT_INFO$$$"


@dataclass(frozen=True, eq=False)
class LayoutFile:
    """`stream` is None for OASIS."""

    name: str
    layout: db.Layout
    top: db.Cell
    stream: gds.Stream | None


def read_layout(path: PathLike, cell: str | None = None) -> LayoutFile:
    name, data = str(path), read_bytes(path, limits.UNPACKED_BYTES)
    if data.startswith(b"\x1f\x8b"):
        data = _unpacked(data, name)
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
        missing = [child.name for child in map(layout.cell, top.called_cells()) if child.is_ghost_cell()]
    except (RuntimeError, UnicodeError, MemoryError) as error:
        reason = str(error).split(" in Layout.")[0][:300]
        cause = "a cell contains itself" if "ecursive" in reason or "topolog" in reason else reason
        raise InputError(f"{name} cannot be read: {cause}") from None
    if missing:
        message = f"{name} refers to cells that it lacks, so wires cannot avoid their shapes: {listed(missing)}"
        warnings.warn(message, RouterWarning, stacklevel=1)
    return LayoutFile(name, layout, top, stream)


def layout_suffixes(path: PathLike) -> list[str]:
    suffixes = [suffix.lower() for suffix in Path(path).suffixes[-2:]]
    if {".dxf", ".cif", ".def", ".mag", ".gbr", ".png", ".svg", ".json", ".csv"}.intersection(suffixes[-1:]):
        raise InputError(f"cannot write {path}: routed layouts are GDS (.gds) or OASIS (.oas)")
    return suffixes


def routed_bytes(source: LayoutFile, path: PathLike, layer: Layer, wires: NamedOutlines) -> bytes:
    """The source with these wires in place of earlier ones, in the format that `path` suggests."""
    suffixes = layout_suffixes(path)
    as_oasis = bool({".oas", ".oasis"}.intersection(suffixes)) or (
        source.stream is None and not {".gds", ".gds2", ".gdsii"}.intersection(suffixes)
    )
    if as_oasis:
        insert_wires(source.top, layer, wires)
        data = _written(source.layout, "OASIS")
    else:
        stream = source.stream or gds.parse(_written(source.layout, "GDS2"), source.name)
        if source.top.name not in stream.cells:
            raise InputError(
                f"the cell {source.top.name!r} is a library's or has no definition, so it cannot take wires"
            )
        earlier = [cell.name for cell in wire_cells(source.top, layer) if cell.name in stream.cells]
        taken = set(stream.cells).union(*(cell.children for cell in stream.cells.values()))
        name = earlier[0] if earlier else wire_cell_name(layer, taken)
        data = gds.splice(stream, source.top.name, name, earlier, layer, wires)
    return gzip.compress(data, mtime=0) if suffixes[-1:] == [".gz"] else data


def insert_wires(top: db.Cell, layer: Layer, wires: NamedOutlines) -> db.Cell:
    """Put the wires, in database units, into the wire cell under `top`, in place of earlier ones."""
    layout, earlier = top.layout(), wire_cells(top, layer)
    for cell in earlier:
        cell.clear()
    if earlier:
        cell = earlier[0]
    else:
        cell = layout.create_cell(
            wire_cell_name(layer, (c.name for c in layout.each_cell() if is_wire_cell(c.name, layer)))
        )
        top.insert(db.CellInstArray(cell.cell_index(), db.Trans()))
    shapes = cell.shapes(layout.layer(*layer))
    for net, outline in wires:
        shapes.insert(db.PolygonWithProperties(to_polygon(outline), {gds.NET_NAME_PROPERTY: net}))
    return cell


def _unpacked(data: bytes, name: str) -> bytes:
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as packed:
            # Count first, so that a small file cannot fill the memory.
            size = 0
            while chunk := packed.read(1 << 24):
                size += len(chunk)
                if size > limits.UNPACKED_BYTES:
                    raise InputError(
                        f"{name} unpacks to more than the limit of {limits.UNPACKED_BYTES >> 20} MiB. "
                        "Save just the cell and the layers that the job needs."
                    )
            packed.seek(0)
            return packed.read()
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{name} is a truncated or damaged gzip file: {error}") from None


def _top_cell(layout: db.Layout, name: str, wanted: str | None) -> db.Cell:
    tops = [cell for cell in layout.top_cells() if cell.name != _METADATA_CELL]
    tops = [cell for cell in tops if not cell.bbox().empty()] or tops
    names = listed(sorted(repr(cell.name) for cell in tops), 20)
    if wanted is not None:
        if not layout.has_cell(wanted):
            raise InputError(f"{name} has no cell {wanted!r}. Its top cells: {names}.")
        return layout.cell(wanted)
    if len(tops) != 1:
        raise InputError(
            f"{name} has several top cells: {names}. Choose one with --cell." if tops else f"{name} has no cells"
        )
    return tops[0]


def _written(layout: db.Layout, kind: str) -> bytes:
    options = db.SaveLayoutOptions()
    options.format, options.gds2_write_timestamps = kind, False
    try:
        return bytes(layout.write_bytes(options))
    except RuntimeError as error:
        raise InputError(f"this layout cannot be written as {kind}: {error}") from None
