"""From GDS to OASIS and back, by KLayout's writers, and what is lost on the way."""

import re
from collections.abc import Iterator

import klayout.db as db

from router.errors import InputError, warn
from router.formats import gds
from router.model.names import name_list

# KLayout's writer cuts a polygon of more.
_MOST_GDS_CORNERS = 8000


def written(layout: db.Layout, kind: str) -> bytes:
    options = db.SaveLayoutOptions()
    options.format, options.gds2_write_timestamps = kind, False
    options.oasis_substitution_char = ""
    try:
        return bytes(layout.write_bytes(options))
    except RuntimeError as error:
        raise InputError(f"this layout cannot be written as {kind}: {error}") from None


def as_gds(layout: db.Layout) -> bytes:
    """KLayout's writer replaces spaces and most signs in cell names, so it gets stand-ins for them."""
    odd = [cell for cell in layout.each_cell() if not re.fullmatch(r"[\w$?]+", cell.name, re.A)]
    names = {f"RING_ROUTER_STAND_IN_{number}": cell.name for number, cell in enumerate(odd)}
    try:
        for cell, stand_in in zip(odd, names):
            cell.name = stand_in
        return gds.renamed(written(layout, "GDS2"), names)
    finally:
        for cell, name in zip(odd, names.values()):
            cell.name = name


def warn_of_losses(layout: db.Layout, stream: gds.Stream | None, source: str) -> None:
    """For a layout that is to be written in the other format. It has a `stream` if it was read from GDS."""
    own, other = ("GDS", "OASIS") if stream else ("OASIS", "GDS")
    for what, items in _lost_in_oasis(layout, stream) if stream else _lost_in_gds(layout):
        if items:
            warn(f"{other} cannot hold {what} of {source}: {name_list(sorted(items))}. Write {own} to keep them.")


def _lost_in_gds(layout: db.Layout) -> Iterator[tuple[str, set[str]]]:
    """GDS has only numbered properties, on shapes and instances."""
    lost = {layout.prop_id, *(cell.prop_id for cell in layout.each_cell())}
    held = {instance.prop_id for cell in layout.each_cell() for instance in cell.each_inst()}
    held.update(shape.prop_id for shape in _shapes(layout, db.Shapes.SAllWithProperties))
    keys = {str(key) for owner in lost for key, _ in layout.properties(owner)}
    yield (
        "these properties",
        keys | {str(k) for owner in held for k, _ in layout.properties(owner) if not str(k).isdigit()},
    )
    yield "these layer names", {info.name for info in layout.layer_infos() if info.name}
    polygons = _shapes(layout, db.Shapes.SPolygons)
    large = {shape.cell.name for shape in polygons if shape.polygon.num_points() > _MOST_GDS_CORNERS}
    yield "the largest polygons uncut, in these cells", large


def _lost_in_oasis(layout: db.Layout, stream: gds.Stream) -> Iterator[tuple[str, set[str]]]:
    texts = _shapes(layout, db.Shapes.STexts)
    yield (
        "the size or the turn of these labels",
        {text.text_string for text in texts if text.text_size or text.text_rot},
    )
    paths = _shapes(layout, db.Shapes.SPaths)
    yield "paths with round ends, which become discs, in these cells", {p.cell.name for p in paths if p.round_path}
    yield "these elements", {"NODE"} if stream.has_nodes else set()


def _shapes(layout: db.Layout, kinds: int) -> Iterator[db.Shape]:
    return (
        shape for cell in layout.each_cell() for at in layout.layer_indexes() for shape in cell.each_shape(at, kinds)
    )
