"""From GDS to OASIS and back, by KLayout's writers, and what is lost on the way."""

import re
from collections.abc import Iterable, Iterator

import klayout.db as db

from router.errors import InputError, warn
from router.formats.gds_editing import rename_cells
from router.formats.gds_stream import Stream
from router.model.names import name_list

# KLayout's writer cuts a polygon of more corners into pieces.
_MOST_GDS_CORNERS = 8000
# KLayout's GDS writer replaces any other character in a cell's name.
_PLAIN_CELL_NAME = re.compile(r"[\w$?]+", re.ASCII)


def write_layout_bytes(layout: db.Layout, kind: str) -> bytes:
    """The layout as a file in KLayout's format "GDS2" or "OASIS". It has no timestamps, so runs give equal bytes."""
    options = db.SaveLayoutOptions()
    options.format = kind
    options.gds2_write_timestamps = False
    options.oasis_substitution_char = ""
    try:
        return bytes(layout.write_bytes(options))
    except RuntimeError as error:
        raise InputError(f"this layout cannot be written as {kind}: {error}") from None


def convert_to_gds(layout: db.Layout) -> bytes:
    """Cells whose names the writer would change are written under stand-ins, and are renamed in the bytes."""
    cells = [cell for cell in layout.each_cell() if not _PLAIN_CELL_NAME.fullmatch(cell.name)]
    real_names = {f"RING_ROUTER_STAND_IN_{number}": cell.name for number, cell in enumerate(cells)}
    try:
        for cell, stand_in in zip(cells, real_names):
            cell.name = stand_in
        return rename_cells(write_layout_bytes(layout, "GDS2"), real_names)
    finally:
        for cell, name in zip(cells, real_names.values()):
            cell.name = name


def warn_of_losses(layout: db.Layout, stream: Stream | None, source: str) -> None:
    """For a layout that is to be written in the other format. It has a `stream` if it was read from GDS."""
    old_format, new_format = ("GDS", "OASIS") if stream else ("OASIS", "GDS")
    losses = _losses_in_oasis(layout, stream) if stream else _losses_in_gds(layout)
    for description, names in losses.items():
        if names:
            warn(
                f"{new_format} cannot hold {description} of {source}: {name_list(sorted(names))}. "
                f"Write {old_format} to keep them."
            )


def _losses_in_gds(layout: db.Layout) -> dict[str, set[str]]:
    """Each kind of loss in words, with the names that it affects."""

    def property_keys(property_ids: Iterable[int]) -> set[str]:
        return {str(key) for property_id in property_ids for key, _ in layout.properties(property_id)}

    # GDS has only numbered properties, and only on shapes and instances.
    on_cells = {layout.prop_id, *(cell.prop_id for cell in layout.each_cell())}
    on_elements = {instance.prop_id for cell in layout.each_cell() for instance in cell.each_inst()}
    on_elements.update(shape.prop_id for shape in _each_shape(layout, db.Shapes.SAllWithProperties))
    lost_keys = property_keys(on_cells) | {key for key in property_keys(on_elements) if not key.isdigit()}
    polygons = _each_shape(layout, db.Shapes.SPolygons)
    cells_with_large = {shape.cell.name for shape in polygons if shape.polygon.num_points() > _MOST_GDS_CORNERS}
    return {
        "these properties": lost_keys,
        "these layer names": {info.name for info in layout.layer_infos() if info.name},
        "the largest polygons uncut, in these cells": cells_with_large,
    }


def _losses_in_oasis(layout: db.Layout, stream: Stream) -> dict[str, set[str]]:
    """Each kind of loss in words, with the names that it affects."""
    texts = _each_shape(layout, db.Shapes.STexts)
    paths = _each_shape(layout, db.Shapes.SPaths)
    return {
        "the size or the turn of these labels": {text.text_string for text in texts if text.text_size or text.text_rot},
        "paths with round ends, which become discs, in these cells": {
            path.cell.name for path in paths if path.round_path
        },
        "these elements": {"NODE"} if stream.has_nodes else set(),
    }


def _each_shape(layout: db.Layout, kinds: int) -> Iterator[db.Shape]:
    for cell in layout.each_cell():
        for layer_index in layout.layer_indexes():
            yield from cell.each_shape(layer_index, kinds)
