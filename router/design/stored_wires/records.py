"""What a stored wire says of itself: its length, and the form that was asked for. docs/formats.md has the keys.

GDS allows an element 128 bytes of properties in all, and gdstk complains of each that has more. That is too little for
a centre line, which is recovered from the outline instead.
"""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import shapely

from router.design.stored_wires.marks import NET_NAME_PROPERTY
from router.geometry.regions import corners_of, to_polygon
from router.geometry.splitting import outlines_of
from router.model.wire import StoredPiece, WireRecord

RECORD_PROPERTY = 125
_ELEMENT_BYTES = 128
_LENGTH_KEY = "L"
# In the order of the fields of `WireRecord`.
_KEYS = _LENGTH_KEY, "W", "S", "G", "C"
# A key and its size in um, such as L120.5.
_ENTRY = re.compile(r"([A-Z])(\d{1,12}(?:\.\d{1,9})?)")


def split_for_writing(pieces: Sequence[StoredPiece], most_corners: int) -> list[StoredPiece]:
    """The pieces split into parts of at most so many corners.

    Parts and corners come in a canonical order, so that a wire which is read back and kept is written as it was.
    """
    parts = []
    for piece in pieces:
        is_large = len(piece.outline) > most_corners
        outlines = outlines_of(shapely.Polygon(piece.outline), most_corners) if is_large else [piece.outline]
        record = piece.record
        for outline in outlines:
            parts.append(piece._replace(outline=corners_of(to_polygon(outline)), record=record))
            if record is not None:
                # Only the first part carries the length, so that the parts' lengths add up to the wire's.
                record = record._replace(length=0)
    return sorted(parts, key=lambda part: (part.net, part.layer, part.outline.tolist()))


def properties_for(piece: StoredPiece, dbu_um: float, more: Mapping[int, str] = {}) -> dict[int, str]:
    """The piece's properties by number, with `more` added. The record is left out if the name leaves it no room."""
    properties = {NET_NAME_PROPERTY: piece.net, **more}
    if piece.record is None:
        return properties
    with_record = properties | {RECORD_PROPERTY: _record_text(piece.record, dbu_um)}
    return with_record if sum(map(_stored_bytes, with_record.values())) <= _ELEMENT_BYTES else properties


def _record_text(record: WireRecord, dbu_um: float) -> str:
    """Sizes of zero are left out, except for the length, whose key marks the text as a record."""
    sizes_um = (np.format_float_positional(size * dbu_um, 6, trim="-") for size in record)
    return " ".join(key + size for key, size in zip(_KEYS, sizes_um) if size != "0" or key == _LENGTH_KEY)


def _stored_bytes(value: str) -> int:
    """A property's value ends with a zero, is padded to an even length, and takes two bytes more."""
    return len(value.encode(errors="replace")) // 2 * 2 + 4


def read_record(text: object, dbu_um: float) -> WireRecord | None:
    """The record in a property's value, if there is one. Earlier versions wrote none, and other programs drop it."""
    sizes_um = dict(_ENTRY.findall(text)) if isinstance(text, str) else {}
    if _LENGTH_KEY not in sizes_um:
        return None
    return WireRecord(*(round(float(sizes_um.get(key, 0)) / dbu_um) for key in _KEYS))
