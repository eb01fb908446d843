"""Validate a GDS stream before KLayout reads it, and note where its cells lie, so that wires can be spliced in."""

import graphlib
from dataclasses import dataclass, field

import numpy as np

from router.errors import InputError
from router.formats.gds_records import (
    AREF,
    BGNSTR,
    BOUNDARY,
    BOX,
    COLROW,
    ENDEL,
    ENDLIB,
    ENDSTR,
    HEADER_BYTES,
    NODE,
    SNAME,
    SREF,
    STRING,
    STRNAME,
    TEXT,
    UNITS,
    XY,
    Edit,
    apply_edits,
    record_body,
    record_end,
    record_kind,
    text_record,
)
from router.kernels.compiled import kernel
from router.model.arrays import Ints

GDS_MAGIC = b"\x00\x06\x00\x02"

_NO_FAULT = 0
_BAD_LENGTH = 1
_INCOMPLETE_ELEMENT = 2
_BAD_ARRAY = 3
_FAULT_TEXTS = {
    _BAD_LENGTH: "it ends early, or a record has an impossible length",
    _INCOMPLETE_ELEMENT: "an element lacks its coordinates or its cell name",
    _BAD_ARRAY: "an array has no columns or no rows, or more than 32767",
}
_POINT_BYTES = 8
_MOST_ARRAY_SIZE = 32767
_LAST_ASCII = 127
# The room for offsets in the first scan. A file with more is scanned again, since kernels allocate nothing.
# See test_a_library_of_thousands_of_cells_is_read_whole.
_FIRST_CAPACITY = 4096
# At up to 4 bytes each in UTF-8, this many characters fit into one record.
_MOST_TEXT_CHARACTERS = 8000
# How many cells of a cycle a message names.
_MOST_NAMED_CELLS = 9


@dataclass
class Structure:
    """Where a cell lies in the stream.

    Attributes:
        start: The offset of its BGNSTR record.
        end: The offset of its ENDSTR record.
        children: For each cell that it places, the offset of the first SNAME record with that name.
    """

    start: int
    end: int = 0
    children: dict[str, int] = field(default_factory=dict)


@dataclass
class Stream:
    """A valid GDS file.

    Attributes:
        data: The file's bytes, which all offsets refer to.
        readable: The same with every name and label in UTF-8, which KLayout insists on.
        end: The offset of the ENDLIB record.
        has_nodes: Whether it has NODE elements, which KLayout drops.
    """

    data: bytes
    readable: bytes
    cells: dict[str, Structure]
    end: int
    user_unit_in_dbu: float
    has_nodes: bool


def parse_gds(data: bytes, source: str) -> Stream:
    offsets, library_end = _find_notable_records(data, source)
    cells = dict[str, Structure]()
    cell = Structure(0)
    user_unit_in_dbu = None
    has_nodes = False
    recodings = []
    for offset in offsets:
        kind = record_kind(data, offset)
        body = record_body(data, offset)
        if kind == UNITS:
            user_unit_in_dbu = _read_user_unit(body)
        elif kind == BGNSTR:
            cell = Structure(offset)
        elif kind == ENDSTR:
            cell.end = offset
        elif kind == NODE:
            has_nodes = True
        else:
            text = _decode_text(body)
            if not body.isascii():
                recoded = text_record(kind, text[:_MOST_TEXT_CHARACTERS])
                recodings.append(Edit(offset, record_end(data, offset), recoded))
            if kind == SNAME:
                cell.children.setdefault(text, offset)
            elif kind == STRNAME and cells.setdefault(text, cell) is not cell:
                raise InputError(f"{source} defines the cell {text!r} twice")
    if user_unit_in_dbu is None:
        raise InputError(f"{source} does not state its units")
    _require_no_cycle(cells, source)
    return Stream(data, apply_edits(data, recodings), cells, library_end, user_unit_in_dbu, has_nodes)


def _find_notable_records(data: bytes, source: str) -> tuple[list[int], int]:
    """The offsets that `_scan_records` notes, and that of ENDLIB."""
    octets = np.frombuffer(data, np.uint8)
    offsets = np.empty(_FIRST_CAPACITY, np.int64)
    count, fault, last_offset = _scan_records(octets, offsets)
    if fault != _NO_FAULT:
        raise InputError(f"{source} is truncated or damaged at byte {last_offset}: {_FAULT_TEXTS[fault]}")
    if count > len(offsets):
        offsets = np.empty(count, np.int64)
        _scan_records(octets, offsets)
    return offsets[:count].tolist(), last_offset


def _read_user_unit(body: bytes) -> float | None:
    """The user unit in database units, from the body of a UNITS record. None if that gives no database unit.

    It holds two reals: the database unit in user units, and in metres. Each has a sign bit, 7 bits for a power of 16
    plus 64, and a fraction of 14 hexadecimal digits.
    """
    in_user_units, in_metres = body[:8], body[8:]
    if len(in_metres) != 8 or not any(in_metres[1:]) or in_metres[0] >= 128:
        return None
    exponent = in_user_units[0] % 128 - 64 - 14
    dbu_in_user_units = int.from_bytes(in_user_units[1:]) * 16.0**exponent
    # KLayout needs only the second real. If the first is zero, it is taken to be the usual one.
    return 1 / (dbu_in_user_units or 1e-3)


def _decode_text(body: bytes) -> str:
    """GDS states no encoding. Text that is not UTF-8 is read as Latin-1, in which any bytes are valid.

    See test_gds_keeps_every_record_even_those_that_libraries_drop.
    """
    raw, _, _ = body.partition(b"\0")
    try:
        return raw.decode()
    except UnicodeDecodeError:
        return raw.decode("latin-1")


def _require_no_cycle(cells: dict[str, Structure], source: str) -> None:
    try:
        graphlib.TopologicalSorter({name: cell.children for name, cell in cells.items()}).prepare()
    except graphlib.CycleError as error:
        _, cycle = error.args
        raise InputError(f"{source}: a cell contains itself ({' in '.join(cycle[:_MOST_NAMED_CELLS])})") from None


@kernel
def _scan_records(data: Ints, offsets: Ints) -> tuple[int, int, int]:
    """Walk all records up to ENDLIB, check them, and note the few that `parse_gds` must read.

    `data` (uint8, per byte) is the file. `offsets` (int64, any length) receives, as far as it has room, the offset of
    each UNITS, BGNSTR, STRNAME, ENDSTR and NODE, of each SNAME that differs from the one before it in its cell, and of
    each SNAME or STRING that is not ASCII.

    Returns how many such records there are, which may be more than `offsets` holds; `_NO_FAULT` or a key of
    `_FAULT_TEXTS`; and the offset of ENDLIB or of the fault. Takes time linear in the size of the file.
    """
    start = 0
    count = 0
    previous_name = 0
    lacks_points = False
    lacks_name = False
    while start + HEADER_BYTES <= len(data):
        size = data[start] * 256 + data[start + 1]
        kind = data[start + 2]
        if size < HEADER_BYTES or size % 2 or start + size > len(data):
            break
        if kind == ENDLIB:
            return count, _NO_FAULT, start
        is_notable = UNITS <= kind <= ENDSTR or kind == NODE
        starts_element = BOUNDARY <= kind <= TEXT or kind in (NODE, BOX)
        if starts_element:
            lacks_points = True
            lacks_name = SREF <= kind <= AREF
        elif kind == XY:
            if size >= HEADER_BYTES + _POINT_BYTES:
                lacks_points = False
        elif kind == ENDEL and (lacks_points or lacks_name):
            return count, _INCOMPLETE_ELEMENT, start
        elif kind == COLROW:
            for word in range(start + HEADER_BYTES, start + size, 2):
                if not 0 < data[word] * 256 + data[word + 1] <= _MOST_ARRAY_SIZE:
                    return count, _BAD_ARRAY, start
        elif kind == STRING:
            for byte in range(start + HEADER_BYTES, start + size):
                is_notable |= data[byte] > _LAST_ASCII
        elif kind == SNAME:
            # A cell often places one child thousands of times in a row, and only the first time matters.
            for byte in range(size):
                is_notable |= data[start + byte] != data[previous_name + byte] or data[start + byte] > _LAST_ASCII
            lacks_name = False
            previous_name = start
        elif kind == BGNSTR:
            # No SNAME equals this record, so the first in each cell is noted.
            previous_name = start
        if is_notable:
            if count < len(offsets):
                offsets[count] = start
            count += 1
        start += size
    return count, _BAD_LENGTH, start
