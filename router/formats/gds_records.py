"""The records of a GDS stream.

A record is its size in bytes (2 bytes, big-endian, header included), its kind (1), the type of its data (1), and
that data. Its size is even.
"""

import struct
from collections.abc import Iterable
from typing import NamedTuple

HEADER_BYTES = 4

# The kinds of record, by the names that the format gives them.
UNITS = 0x03
ENDLIB = 0x04
BGNSTR = 0x05
STRNAME = 0x06
ENDSTR = 0x07
BOUNDARY = 0x08
SREF = 0x0A
AREF = 0x0B
TEXT = 0x0C
LAYER = 0x0D
DATATYPE = 0x0E
XY = 0x10
ENDEL = 0x11
SNAME = 0x12
COLROW = 0x13
NODE = 0x15
STRING = 0x19
PROPATTR = 0x2B
PROPVALUE = 0x2C
BOX = 0x2D

# The types of data.
_NO_DATA = 0
_INT16 = 2
_INT32 = 3
_STRING_DATA = 6


def record_end(data: bytes, start: int) -> int:
    """The offset just after the record that begins at `start`."""
    return start + int.from_bytes(data[start : start + 2])


def record_kind(data: bytes, start: int) -> int:
    return data[start + 2]


def record_body(data: bytes, start: int) -> bytes:
    return data[start + HEADER_BYTES : record_end(data, start)]


def empty_record(kind: int) -> bytes:
    return _pack(kind, _NO_DATA, b"")


def number_record(kind: int, number: int) -> bytes:
    return _pack(kind, _INT16, struct.pack(">H", number))


def xy_record(coordinates: bytes) -> bytes:
    """`coordinates` are big-endian 32-bit integers, x and y in turn."""
    return _pack(XY, _INT32, coordinates)


def text_record(kind: int, text: str) -> bytes:
    body = text.encode()
    padding = bytes(len(body) % 2)
    return _pack(kind, _STRING_DATA, body + padding)


def _pack(kind: int, data_type: int, body: bytes) -> bytes:
    return struct.pack(">HBB", HEADER_BYTES + len(body), kind, data_type) + body


class Edit(NamedTuple):
    """Puts `replacement` in place of the bytes from `start` to just before `end`."""

    start: int
    end: int
    replacement: bytes = b""


def apply_edits(data: bytes, edits: Iterable[Edit]) -> bytes:
    """The edits must not overlap. Without any, the data are not copied."""
    pieces = []
    copied_to = 0
    for start, end, replacement in sorted(edits):
        pieces += [data[copied_to:start], replacement]
        copied_to = end
    return b"".join([*pieces, data[copied_to:]]) if pieces else data
