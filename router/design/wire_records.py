"""What a stored wire says of itself: its length, and the form that was asked for. docs/formats.md has the keys.

GDS allows an element 128 bytes of properties in all, and gdstk complains of each that has more. That is too little for
a centre line, which is recovered from the outline instead.
"""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import shapely

from router.design.own_wires import NET_NAME_PROPERTY
from router.geometry.regions import corners_of, to_polygon
from router.geometry.splitting import outlines_of
from router.model.wire import StoredPiece, WireRecord

RECORD_PROPERTY = 125
_ELEMENT_BYTES = 128
# In the order of a record's fields.
_KEYS = "L", "W", "S", "G", "C"
_ENTRY = re.compile(r"([A-Z])(\d{1,12}(?:\.\d{1,9})?)")


def as_written(pieces: Sequence[StoredPiece], most_corners: int) -> list[StoredPiece]:
    """The pieces split to this size, and in an order of their own, so that a kept wire is written as it was."""
    parts = []
    for piece in pieces:
        is_large = len(piece.outline) > most_corners
        outlines = outlines_of(shapely.Polygon(piece.outline), most_corners) if is_large else [piece.outline]
        for outline in outlines:
            parts.append(piece._replace(outline=corners_of(to_polygon(outline))))
            # The first part stands for the whole length.
            piece = piece._replace(record=piece.record and piece.record._replace(length=0))
    return sorted(parts, key=lambda part: (part.net, part.layer, part.outline.tolist()))


def properties_for(piece: StoredPiece, dbu_um: float, more: Mapping[int, str] = {}) -> dict[int, str]:
    """A name that leaves no room for the record goes without it."""
    properties = {NET_NAME_PROPERTY: piece.net, **more}
    if piece.record is None:
        return properties
    sizes = (np.format_float_positional(size * dbu_um, 6, trim="-") for size in piece.record)
    text = " ".join(key + size for key, size in zip(_KEYS, sizes) if size != "0" or key == _KEYS[0])
    # Each value ends with a zero, is padded to an even length, and takes two bytes more.
    used = sum(len(value.encode(errors="replace")) // 2 * 2 + 4 for value in (*properties.values(), text))
    return properties | {RECORD_PROPERTY: text} if used <= _ELEMENT_BYTES else properties


def read_record(text: object, dbu_um: float) -> WireRecord | None:
    """Earlier versions wrote none, and other programs may drop it."""
    sizes = dict(_ENTRY.findall(text)) if isinstance(text, str) else {}
    return WireRecord(*(round(float(sizes.get(key, 0)) / dbu_um) for key in _KEYS)) if _KEYS[0] in sizes else None
