"""Read back the wires that `wiring` wrote into a DEF.

Each shape is one line, which ends with a comment: the net, for a wire the five numbers of its `WireRecord`, and for a
path or a cut its width. These are the four kinds:

    + ROUTED m1 ( 0 0 0 ) ( 900 0 0 ) # net 800 0 0 0 0 width 100
    NEW m1 ( 0 0 ) RECT ( 0 0 200 200 ) # net
    NEW m1 ( 100 100 ) RING_ROUTER_v1_60 # net width 60
    + POLYGON m1 ( 0 0 ) ( 0 90 ) ( 90 0 ) # net
"""

import re
from collections.abc import Mapping

import numpy as np

from router.errors import InputError
from router.geometry.regions import corners_of
from router.lefdef.edits import BLOCK, BLOCK_VERSION
from router.lefdef.wiring import VIA_PREFIX, path_outline
from router.lefdef.words import line_number, plain_name
from router.model.arrays import Points
from router.model.values import Layer
from router.model.wire import StoredPiece, WireRecord

_POINT = r"\( -?\d+ -?\d+(?: 0)? \)"
_SHAPE_LINE = re.compile(
    rf"  (?:\+ ROUTED|NEW|\+ (?P<polygon>POLYGON)) (?P<layer>\S+)(?: 0)?(?P<points>(?: {_POINT})+)"
    rf"(?: RECT \( 0 0 (?P<rectangle_size>\d+ \d+) \)| {VIA_PREFIX}(?P<cut_layer>\S+?)_\d+)?"
    r" # (?P<net>\S+)(?P<record>(?: \d+){5})?(?: width (?P<width>\d+))?"
)
# The other lines of a block: the start of a net, a via's definition, the end of a net, and either end of a section.
_STRUCTURE_LINE = re.compile(rf"- \S+|- {VIA_PREFIX}.*;|  ;|(END )?(VIAS|SPECIALNETS)( \d+ ;)?")
_UNIT_SQUARE = np.array([(0, 0), (1, 0), (1, 1), (0, 1)])


def read_earlier_wires(text: str, source: str, layers: Mapping[str, Layer]) -> list[StoredPiece]:
    """`layers` go by their names in the LEF. A line that the router did not write is an error."""
    pieces = []
    for block in BLOCK.finditer(text):
        is_readable = block["version"] == BLOCK_VERSION
        for number, line in enumerate(block["lines"].splitlines()):
            shape = _SHAPE_LINE.fullmatch(line)
            if is_readable and shape and _is_complete(shape) and _layer_name_of(shape) in layers:
                pieces.append(_piece_of(shape, layers))
            elif not (is_readable and _STRUCTURE_LINE.fullmatch(line)):
                raise InputError(
                    f"{source}, line {line_number(text, block.start('lines')) + number}: this stands between the marks "
                    "of the router's wires, but this release did not write it, so it would be lost. Move it out, or "
                    "delete the two marks to keep all that is between them."
                )
    return pieces


def _is_complete(shape: re.Match[str]) -> bool:
    """Whether the line has the points and the width that its kind needs. The pattern allows any mix of them."""
    point_count = shape["points"].count("(")
    has_width = int(shape["width"] or 0) > 0
    if shape["polygon"]:
        return point_count >= 3 and not (shape["cut_layer"] or shape["rectangle_size"])
    if shape["cut_layer"]:
        return point_count == 1 and has_width
    if shape["rectangle_size"]:
        return point_count == 1
    return point_count >= 2 and has_width


def _layer_name_of(shape: re.Match[str]) -> str:
    return shape["cut_layer"] or shape["layer"]


def _piece_of(shape: re.Match[str], layers: Mapping[str, Layer]) -> StoredPiece:
    record = WireRecord(*map(int, shape["record"].split())) if shape["record"] else None
    return StoredPiece(plain_name(shape["net"]), layers[_layer_name_of(shape)], _outline_of(shape), record)


def _outline_of(shape: re.Match[str]) -> Points:
    points = np.array(re.findall(r"\( (-?\d+) (-?\d+)", shape["points"]), float)
    if shape["cut_layer"]:
        size = int(shape["width"])
        lower_left = points[0] - size // 2
        return lower_left + size * _UNIT_SQUARE
    if shape["rectangle_size"]:
        width, height = map(int, shape["rectangle_size"].split())
        return points[0] + _UNIT_SQUARE * (width, height)
    if shape["polygon"]:
        return points
    return corners_of(path_outline(points, int(shape["width"])))
