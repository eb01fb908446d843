"""GDS at the level of records: validate a stream, and splice a cell into it.

Library writers drop records that they do not model, so a routed file is the input's own bytes
with one cell and one reference added.
"""

import graphlib
import re
import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import klayout.db as db
import numpy as np

from router.design.own_wires import Loose
from router.design.wire_records import properties_for
from router.errors import InputError
from router.geometry.regions import to_polygon
from router.kernels.compiled import kernel
from router.model.arrays import Ints
from router.model.values import Layer
from router.model.wire import StoredPiece

MAGIC = b"\x00\x06\x00\x02"

_UNITS, _ENDLIB, _BGNSTR, _STRNAME, _ENDSTR, _BOUNDARY, _PATH, _SREF, _AREF, _TEXT, _LAYER, _DATATYPE = range(3, 15)
_XY, _ENDEL, _SNAME, _COLROW, _NODE, _STRING, _PROPATTR, _PROPVALUE, _BOX = 16, 17, 18, 19, 21, 25, 43, 44, 45
_FAULTS = (
    "",
    "it ends early, or a record has an impossible length",
    "an element lacks its coordinates or its cell name",
    "an array has no columns or no rows, or more than 32767",
)


@dataclass
class Structure:
    """A cell's records run from `start` to the ENDSTR at `end`. `children` has the place of each one's name."""

    start: int
    end: int = 0
    children: dict[str, int] = field(default_factory=dict)


@dataclass
class Stream:
    """`readable` is `data` with every name and label in UTF-8, which KLayout insists on."""

    data: bytes
    readable: bytes = b""
    cells: dict[str, Structure] = field(default_factory=dict)
    end: int = 0
    user_unit_in_dbu: float = 1000
    has_nodes: bool = False


def parse(data: bytes, source: str) -> Stream:
    octets, marks = np.frombuffer(data, np.uint8), np.empty(4096, np.int64)
    while (found := _scan(octets, marks))[0] > len(marks):
        marks = np.empty(found[0], np.int64)
    count, fault, offset = found
    if fault:
        raise InputError(f"{source} is truncated or damaged at byte {offset}: {_FAULTS[fault]}")
    stream, cell, has_units = Stream(data, end=offset), Structure(0), False
    pieces, copied = [], 0
    for at in marks[:count].tolist():
        size, kind = struct.unpack_from(">HB", data, at)
        body = data[at + 4 : at + size]
        if kind == _UNITS:
            has_units = len(body) == 16 and any(body[9:]) and body[8] < 128
            stream.user_unit_in_dbu = (
                1 / (int.from_bytes(body[1:8]) * 16.0 ** (body[0] % 128 - 78) or 1e-3) if has_units else 0
            )
        elif kind == _BGNSTR:
            cell = Structure(at)
        elif kind == _ENDSTR:
            cell.end = at
        elif kind == _NODE:
            stream.has_nodes = True
        else:
            text = _decoded(body)
            if not body.isascii():
                pieces += [data[copied:at], _text_record(kind, text[:8000])]
                copied = at + size
            if kind == _SNAME:
                cell.children.setdefault(text, at)
            elif kind == _STRNAME and stream.cells.setdefault(text, cell) is not cell:
                raise InputError(f"{source} defines the cell {text!r} twice")
    if not has_units:
        raise InputError(f"{source} does not state its units")
    try:
        graphlib.TopologicalSorter({name: cell.children for name, cell in stream.cells.items()}).prepare()
    except graphlib.CycleError as error:
        raise InputError(f"{source}: a cell contains itself ({' in '.join(error.args[1][:9])})") from None
    stream.readable = b"".join([*pieces, data[copied:]]) if pieces else data
    return stream


def splice(
    stream: Stream,
    top: str,
    name: str,
    earlier: Sequence[str],
    loose: Loose,
    wires: Sequence[StoredPiece],
    dbu_um: float,
) -> bytes:
    """The stream with `wires` as the cell `name` under `top`, in place of the cells `earlier` and the `loose` wires."""
    data, parent = stream.data, stream.cells[top]

    def cell(title: str, content: bytes) -> bytes:
        return (
            data[parent.start : _after(data, parent.start)] + _text_record(_STRNAME, title) + content + _record(_ENDSTR)
        )

    drawn = cell(name, b"".join(_boundary(wire, dbu_um) for wire in wires))
    edits = [
        (start, end, b"")
        for layer in {layer for layer, _ in loose}
        for start, end, polygon in _named_boundaries(data, parent, layer)
        if (layer, polygon) in loose
    ]
    edits += [(stream.cells[old].start, stream.cells[old].end + 4, cell(old, b"")) for old in earlier[1:]]
    if earlier:
        edits.append((stream.cells[earlier[0]].start, stream.cells[earlier[0]].end + 4, drawn))
        mentions = [other.children[earlier[0]] for other in stream.cells.values() if earlier[0] in other.children]
        edits += [(at, _after(data, at), _text_record(_SNAME, name)) for at in mentions]
    else:
        reference = _record(_SREF) + _text_record(_SNAME, name) + _record(_XY, 3, bytes(8)) + _record(_ENDEL)
        edits += [(parent.end, parent.end, reference), (stream.end, stream.end, drawn)]
    pieces, copied = [], 0
    for start, end, replacement in sorted(edits):
        pieces += [data[copied:start], replacement]
        copied = end
    return b"".join([*pieces, data[copied:]])


def renamed(data: bytes, names: dict[str, str]) -> bytes:
    records = {
        _text_record(kind, old): _text_record(kind, new) for old, new in names.items() for kind in (_STRNAME, _SNAME)
    }
    return re.sub(b"|".join(map(re.escape, records)), lambda found: records[found[0]], data) if names else data


def _after(data: bytes, record: int) -> int:
    return record + int.from_bytes(data[record : record + 2])


def _named_boundaries(data: bytes, cell: Structure, layer: Layer) -> Iterator[tuple[int, int, db.Polygon]]:
    """The first and last byte of each polygon on a layer of the cell that has a property."""
    at, start, records = cell.start, 0, dict[int, bytes]()
    while at < cell.end:
        kind, end = data[at + 2], _after(data, at)
        if kind == _BOUNDARY:
            start, records = at, {}
        records[kind] = data[at + 4 : end]
        if kind == _ENDEL:
            on_layer = records.get(_LAYER, b"") + records.get(_DATATYPE, b"") == struct.pack(">HH", *layer)
            if on_layer and {_BOUNDARY, _PROPATTR} <= records.keys():
                yield start, end, to_polygon(np.frombuffer(records[_XY], ">i4").reshape(-1, 2))
            records = {}
        at = end


def _decoded(body: bytes) -> str:
    raw = re.split(b"\0", body, maxsplit=1)[0]
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def _record(kind: int, datatype: int = 0, body: bytes = b"") -> bytes:
    return struct.pack(">HBB", len(body) + 4, kind, datatype) + body


def _text_record(kind: int, text: str) -> bytes:
    body = text.encode()
    return _record(kind, 6, body + bytes(len(body) % 2))


def _boundary(wire: StoredPiece, dbu_um: float) -> bytes:
    points = np.rint(np.vstack([wire.outline, wire.outline[:1]])).astype(">i4")
    records = [
        _record(_BOUNDARY),
        _record(_LAYER, 2, struct.pack(">H", wire.layer[0])),
        _record(_DATATYPE, 2, struct.pack(">H", wire.layer[1])),
        _record(_XY, 3, points.tobytes()),
    ]
    for key, text in properties_for(wire, dbu_um).items():
        records += [_record(_PROPATTR, 2, struct.pack(">H", key)), _text_record(_PROPVALUE, text)]
    return b"".join([*records, _record(_ENDEL)])


@kernel
def _scan(data: Ints, marks: Ints) -> tuple[int, int, int]:
    """Mark the records that frame cells, the units, nodes, each new name of a child, and labels beyond ASCII.

    Returns the number of marks, an index into `_FAULTS`, and the offset of the fault or of ENDLIB.
    """
    at = count = last_name = 0
    lacks_points = lacks_name = False
    while at + 4 <= len(data):
        size, kind = data[at] * 256 + data[at + 1], data[at + 2]
        if size < 4 or size % 2 or at + size > len(data):
            break
        if kind == _ENDLIB:
            return count, 0, at
        marked = _UNITS <= kind <= _ENDSTR or kind == _NODE
        if _BOUNDARY <= kind <= _TEXT or kind in (_NODE, _BOX):
            lacks_points, lacks_name = True, _SREF <= kind <= _AREF
        elif kind == _XY:
            lacks_points = lacks_points and size < 12
        elif kind == _ENDEL and (lacks_points or lacks_name):
            return count, 2, at
        elif kind == _COLROW:
            for word in range(at + 4, at + size, 2):
                if not 0 < data[word] * 256 + data[word + 1] < 32768:
                    return count, 3, at
        elif kind == _STRING:
            for byte in range(at + 4, at + size):
                marked |= data[byte] > 127
        elif kind == _SNAME:
            for byte in range(size):
                marked |= data[at + byte] != data[last_name + byte] or data[at + byte] > 127
            lacks_name, last_name = False, at
        elif kind == _BGNSTR:
            last_name = at
        if marked:
            if count < len(marks):
                marks[count] = at
            count += 1
        at += size
    return count, 1, at
