"""Layout files: GDS and OASIS, plain or gzipped."""

import gzip
import io
import re
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import klayout.db as db

from router import limits
from router.design.artwork import drawn_layers, require_only_wires
from router.design.own_wires import (
    NET_NAME_PROPERTY,
    Loose,
    is_marked,
    named_shapes,
    wire_cell_name,
    wire_cells,
    with_short_names,
)
from router.errors import InputError, warn
from router.formats import gds
from router.formats.files import PathLike, read_bytes
from router.geometry.regions import to_polygon
from router.model.names import listed
from router.model.values import Layer
from router.model.wire import Piece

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
    except (RuntimeError, UnicodeError, MemoryError) as error:
        reason = str(error).split(" in Layout.")[0][:300]
        cause = "a cell contains itself" if "ecursive" in reason or "topolog" in reason else reason
        raise InputError(f"{name} cannot be read: {cause}") from None
    return LayoutFile(name, layout, top, stream)


def layout_suffix(path: PathLike) -> str:
    """The suffix that names the format: the last one, or the one before .gz."""
    suffix = Path(Path(path).name.lower().removesuffix(".gz")).suffix
    if suffix in (".dxf", ".cif", ".def", ".mag", ".gbr", ".png", ".svg", ".json", ".csv"):
        raise InputError(f"cannot write {path}: routed layouts are GDS (.gds) or OASIS (.oas)")
    return suffix


def routed_bytes(
    source: LayoutFile, path: PathLike, layers: Sequence[Layer], wires: Sequence[Piece], loose: Loose
) -> bytes:
    """The source with these wires in place of earlier ones, in the format that `path` suggests."""
    suffix, layer = layout_suffix(path), layers[0]
    if suffix in (".oas", ".oasis") or (source.stream is None and suffix not in (".gds", ".gds2", ".gdsii")):
        insert_wires(source.top, layers, wires, loose)
        data = _written(source.layout, "OASIS")
    else:
        if source.stream is None:
            _warn_of_what_gds_lacks(source)
        stream = source.stream or gds.parse(_as_gds(source.layout), source.name)
        if source.top.name not in stream.cells:
            raise InputError(
                f"the cell {source.top.name!r} is a library's or has no definition, so it cannot take wires"
            )
        earlier = [cell.name for cell in wire_cells(source.top, layer) if cell.name in stream.cells]
        taken = set(stream.cells).union(*(cell.children for cell in stream.cells.values()))
        name = wire_cell_name(source.top.name, layer, wires, (taken - set(earlier[:1])).__contains__)
        data = gds.splice(stream, source.top.name, name, earlier, loose, with_short_names(wires))
    return gzip.compress(data, mtime=0) if Path(path).suffix.lower() == ".gz" else data


def insert_wires(top: db.Cell, layers: Sequence[Layer], wires: Sequence[Piece], loose: Loose) -> None:
    """Put the wires, in database units, into the wire cell under `top`, in place of earlier ones."""
    layout, layer = top.layout(), layers[0]
    earlier = wire_cells(top, layer)
    require_only_wires(top, layers, f"the cell {top.name}")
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
    for net, on, outline in with_short_names(wires):
        earlier[0].shapes(layout.layer(*on)).insert(
            db.PolygonWithProperties(to_polygon(outline), {NET_NAME_PROPERTY: net})
        )


def _warn_of_what_gds_lacks(source: LayoutFile) -> None:
    """GDS has only numbered properties, on shapes and instances."""
    layout = source.layout
    lost, held = {layout.prop_id}, set[int]()
    for cell in layout.each_cell():
        lost.add(cell.prop_id)
        held.update(instance.prop_id for instance in cell.each_inst())
        for index in layout.layer_indexes():
            held.update(shape.prop_id for shape in cell.shapes(index).each(db.Shapes.SAllWithProperties))
    keys = {key for owner in lost for key, _ in layout.properties(owner)}
    keys |= {key for owner in held for key, _ in layout.properties(owner) if not str(key).isdigit()}
    names = sorted(info.name for info in layout.layer_infos() if info.name)
    for what, items in ("properties", sorted(map(str, keys))), ("layer names", names):
        if items:
            warn(f"GDS cannot hold these {what} of {source.name}: {listed(items)}. Write OASIS to keep them.")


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


def _as_gds(layout: db.Layout) -> bytes:
    """KLayout's writer replaces spaces and most signs in cell names, so it gets stand-ins for them."""
    odd = [cell for cell in layout.each_cell() if not re.fullmatch(r"[\w$?]+", cell.name, re.A)]
    names = {f"RING_ROUTER_STAND_IN_{number}": cell.name for number, cell in enumerate(odd)}
    try:
        for cell, stand_in in zip(odd, names):
            cell.name = stand_in
        return gds.renamed(_written(layout, "GDS2"), names)
    finally:
        for cell, name in zip(odd, names.values()):
            cell.name = name


def _written(layout: db.Layout, kind: str) -> bytes:
    options = db.SaveLayoutOptions()
    options.format, options.gds2_write_timestamps = kind, False
    options.oasis_substitution_char = ""
    try:
        return bytes(layout.write_bytes(options))
    except RuntimeError as error:
        raise InputError(f"this layout cannot be written as {kind}: {error}") from None
