"""Edit a GDS stream record by record.

Library writers drop the records that they do not model. So a routed file is the input's own bytes, with one cell and
one reference added.
"""

import re
import struct
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from router.design.stored_wires.marks import LooseWires
from router.design.stored_wires.records import properties_for
from router.formats import gds_records as records
from router.formats.gds_records import Edit, apply_edits, empty_record, number_record, record_end, text_record
from router.formats.gds_stream import Stream, Structure
from router.geometry.regions import to_polygon
from router.model.wire import StoredPiece

_ORIGIN = struct.pack(">ii", 0, 0)


def encode_wires(wires: Sequence[StoredPiece], dbu_um: float) -> bytes:
    """A BOUNDARY element for each wire, with its properties."""
    parts = []
    for wire in wires:
        layer_number, datatype = wire.layer
        closed_outline = np.rint(np.vstack([wire.outline, wire.outline[:1]])).astype(">i4")
        parts += [
            empty_record(records.BOUNDARY),
            number_record(records.LAYER, layer_number),
            number_record(records.DATATYPE, datatype),
            records.xy_record(closed_outline.tobytes()),
        ]
        for key, text in properties_for(wire, dbu_um).items():
            parts += [number_record(records.PROPATTR, key), text_record(records.PROPVALUE, text)]
        parts.append(empty_record(records.ENDEL))
    return b"".join(parts)


def splice_wire_cell(
    stream: Stream, top: str, name: str, elements: bytes, earlier_cells: Sequence[str], loose: LooseWires
) -> bytes:
    """The stream with `elements` as the cell `name` under `top`, and without the `loose` wires of `top`.

    The new cell takes the place of the first of the `earlier_cells`. The others are emptied.
    """
    data = stream.data
    top_cell = stream.cells[top]
    # The dates in the top cell's BGNSTR serve for the new cell too, so that each run writes the same bytes.
    opening = data[top_cell.start : record_end(data, top_cell.start)]

    def encode_cell(cell_name: str, content: bytes) -> bytes:
        return opening + text_record(records.STRNAME, cell_name) + content + empty_record(records.ENDSTR)

    def overwrite_cell(old_name: str, new_cell: bytes) -> Edit:
        old_cell = stream.cells[old_name]
        return Edit(old_cell.start, old_cell.end + records.HEADER_BYTES, new_cell)

    wire_cell = encode_cell(name, elements)
    name_record = text_record(records.SNAME, name)
    edits = list(_delete_loose_wires(data, top_cell, loose)) if loose else []
    if earlier_cells:
        replaced, *emptied = earlier_cells
        edits.append(overwrite_cell(replaced, wire_cell))
        edits += [overwrite_cell(old_name, encode_cell(old_name, b"")) for old_name in emptied]
        references = [cell.children[replaced] for cell in stream.cells.values() if replaced in cell.children]
        edits += [Edit(start, record_end(data, start), name_record) for start in references]
    else:
        reference = empty_record(records.SREF) + name_record + records.xy_record(_ORIGIN) + empty_record(records.ENDEL)
        edits.append(Edit(top_cell.end, top_cell.end, reference))
        edits.append(Edit(stream.end, stream.end, wire_cell))
    return apply_edits(data, edits)


def _delete_loose_wires(data: bytes, cell: Structure, loose: LooseWires) -> Iterator[Edit]:
    """An edit for each BOUNDARY of the cell that has a property, and the layer and outline of a loose wire."""
    layer_of_code = {struct.pack(">HH", *layer): layer for layer, _ in loose}
    element_start = 0
    body_of_kind = dict[int, bytes]()
    start = cell.start
    while start < cell.end:
        kind = records.record_kind(data, start)
        end = record_end(data, start)
        if kind == records.BOUNDARY:
            element_start = start
            body_of_kind = {}
        body_of_kind[kind] = data[start + records.HEADER_BYTES : end]
        if kind == records.ENDEL:
            layer = layer_of_code.get(body_of_kind.get(records.LAYER, b"") + body_of_kind.get(records.DATATYPE, b""))
            if layer and records.BOUNDARY in body_of_kind and records.PROPATTR in body_of_kind:
                polygon = to_polygon(np.frombuffer(body_of_kind[records.XY], ">i4").reshape(-1, 2))
                if (layer, polygon) in loose:
                    yield Edit(element_start, end)
            body_of_kind = {}
        start = end


def rename_cells(data: bytes, new_names: Mapping[str, str]) -> bytes:
    """The old names must be so unusual that their records occur nowhere else in the bytes."""
    if not new_names:
        return data
    new_record = {}
    for old_name, new_name in new_names.items():
        for kind in records.STRNAME, records.SNAME:
            new_record[text_record(kind, old_name)] = text_record(kind, new_name)
    return re.sub(b"|".join(map(re.escape, new_record)), lambda match: new_record[match[0]], data)
