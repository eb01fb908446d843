"""The router's wires in a DEF's text. They stand between two comments, so they can be read back and taken out.

A plain wire is regular wiring. All other metal is special wiring, as polygons with the corners that were checked.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import klayout.db as db
import numpy as np

from router.errors import InputError
from router.geometry.regions import corners_of, to_polygon
from router.lefdef.netlist import SECTIONS, DefFile, read_structure
from router.lefdef.words import plain_name
from router.model.arrays import Points
from router.model.stack import RoutingLayer, Stack, ViaRule
from router.model.values import Layer
from router.model.wire import StoredPiece, WireRecord

_BEGIN, _END = "# ring-router: begin, version 1", "# ring-router: end"
_BLOCK = re.compile(r"\r?\n# ring-router: begin([^\r\n]*)\r?\n(.*?)\r?\n# ring-router: end\r?\n", re.DOTALL)
_POINT = r"\( -?\d+ -?\d+(?: 0)? \)"
_SHAPE = re.compile(
    rf"  (?:\+ ROUTED|NEW|\+ (?P<polygon>POLYGON)) (?P<layer>\S+)(?: 0)?(?P<points>(?: {_POINT})+)"
    r"(?: RECT \( 0 0 (?P<size>\d+ \d+) \)| RING_ROUTER_(?P<cut>\S+?)_\d+)?"
    r" # (?P<net>\S+)(?P<record>(?: \d+){5})?(?: width (?P<width>\d+))?"
)
_FRAME = re.compile(r"- \S+|- RING_ROUTER_.*;|  ;|(END )?(VIAS|SPECIALNETS)( \d+ ;)?")
_FIRST_WITH_PATCHES = 5.8


class Process(NamedTuple):
    """By layer: the LEF's `names`, and the `widths` that regular wiring has."""

    names: Mapping[Layer, str]
    widths: Mapping[Layer, int]


def without_wires(text: str, source: str) -> str:
    """The text as it was before the router wrote into it."""
    if "# ring-router: " not in text:
        return text
    read, edits = read_structure(text, source), list[tuple[int, int, str]]()
    edits += [(block.start(), block.end(), "") for block in _BLOCK.finditer(text)]
    for section in read.sections.values():
        if not any(start < section.head.start < end for start, end, _ in edits):
            own = _BLOCK.finditer(text, section.head.end, section.end)
            edits += _recounted(read, section.head.keyword, -sum(len(re.findall(r"(?m)^- ", one[2])) for one in own))
    bare = _edited(text, edits)
    if (place := bare.find("# ring-router: ")) >= 0:
        raise InputError(
            f"{source}: near {bare[place : place + 30]!r}, a mark of the router's wires has lost its other end"
        )
    return bare


def earlier_wires(text: str, source: str, layers: Mapping[str, Layer]) -> list[StoredPiece]:
    pieces = list[StoredPiece]()
    for block in _BLOCK.finditer(text):
        for number, line in enumerate(block[2].splitlines()):
            shape = _SHAPE.fullmatch(line)
            is_known = shape and (shape["cut"] or shape["layer"]) in layers
            if block[1] != _BEGIN.removeprefix("# ring-router: begin") or not (is_known or _FRAME.fullmatch(line)):
                where = f"{source}, line {text.count(chr(10), 0, block.start(2)) + number + 1}"
                raise InputError(
                    f"{where}: this stands between the marks of the router's wires, but this release did not write it, "
                    "so it would be lost. Move it out, or delete the two marks to keep all that is between them."
                )
            if shape:
                pieces.append(_piece(shape, layers))
    return pieces


def _piece(shape: re.Match[str], layers: Mapping[str, Layer]) -> StoredPiece:
    points = np.array(re.findall(r"\( (-?\d+) (-?\d+)", shape["points"]), float)
    if shape["cut"] or shape["size"]:
        size = [int(shape["width"])] * 2 if shape["cut"] else list(map(int, shape["size"].split()))
        corner = points[0] - (size[0] // 2 if shape["cut"] else 0)
        points = corner + np.multiply(size, [(0, 0), (1, 0), (1, 1), (0, 1)])
    elif not shape["polygon"]:
        points = corners_of(_path(points, int(shape["width"] or 0)))
    record = WireRecord(*map(int, shape["record"].split())) if shape["record"] else None
    return StoredPiece(plain_name(shape["net"]), layers[shape["cut"] or shape["layer"]], points, record)


def with_wires(read: DefFile, process: Process, stack: Stack, pieces: Sequence[StoredPiece]) -> str:
    """`read` has none of the router's wires."""
    by_net, edits, new_nets = defaultdict[str, list[StoredPiece]](list), list[tuple[int, int, str]](), list[list[str]]()
    # So a net that is routed again moves no other's lines.
    for piece in sorted(pieces, key=lambda piece: (piece.net, piece.layer, *piece.outline.min(axis=0))):
        by_net[piece.net].append(piece)
    cuts = {via.layer: (above.layer, via.size) for above, via, _ in stack.via_steps}
    for name, own in by_net.items():
        net = read.nets[name]
        has_patches = read.version >= _FIRST_WITH_PATCHES
        regular, special = _lines(net.spelling, own, process, cuts, "NETS" in net.statements, has_patches)
        for section, lines in ("NETS", regular), ("SPECIALNETS", special):
            if lines and section in net.statements:
                edits.append(_inserted(read, net.statements[section].end, lines))
            elif lines:
                new_nets.append([f"- {net.spelling}", *lines, "  ;"])
    used = {piece.layer for piece in pieces}
    vias = [[_via(process, *step)] for step in stack.via_steps if step[1].layer in used]
    edits += [*_added_to(read, "VIAS", vias), *_added_to(read, "SPECIALNETS", new_nets)]
    return _edited(read.words.text, edits)


def _lines(
    net: str,
    pieces: Sequence[StoredPiece],
    process: Process,
    cuts: Mapping[Layer, tuple[Layer, int]],
    is_regular: bool,
    has_patches: bool,
) -> tuple[list[str], list[str]]:
    """Those for NETS, and those for SPECIALNETS. Each ends with a comment from which its piece can be read back."""
    paths, polygons = list[str](), list[str]()
    for piece in pieces:
        layer, polygon = process.names[piece.layer], to_polygon(piece.outline)
        box, comment = polygon.bbox(), " ".join(["#", net, *map(str, piece.record or ())])
        if piece.layer in cuts:
            metal, size = cuts[piece.layer]
            on, place = process.names[metal] + ("" if is_regular else " 0"), box.p1 + db.Vector(size // 2, size // 2)
            paths.append(f"{on} ( {place.x} {place.y} ) RING_ROUTER_{layer}_{size} {comment} width {size}")
        elif is_regular and (line := _centre_line(polygon, process.widths.get(piece.layer, 0))) is not None:
            points = [f"( {x} {y}{' 0' * (at in (0, len(line) - 1))} )" for at, (x, y) in enumerate(line.tolist())]
            paths.append(f"{layer} {' '.join(points)} {comment} width {process.widths[piece.layer]}")
        elif is_regular and has_patches and polygon.is_box() and not piece.record:
            paths.append(f"{layer} ( {box.left} {box.bottom} ) RECT ( 0 0 {box.width()} {box.height()} ) {comment}")
        else:
            for part in _without_holes(polygon):
                corners = " ".join(f"( {point.x} {point.y} )" for point in part.each_point())
                polygons.append(f"  + POLYGON {layer} {corners} {comment}")
    routed = [f"  {'NEW' if at else '+ ROUTED'} {path}" for at, path in enumerate(paths)]
    return (routed, polygons) if is_regular else ([], routed + polygons)


def _without_holes(polygon: db.Polygon) -> list[db.SimplePolygon]:
    """A DEF's polygon may not touch itself, as one with cut lines to its holes does."""
    whole = next(iter(db.Region(polygon).merged(False, 0).each()))
    return whole.decompose_trapezoids(db.Polygon.TD_htrapezoids) if whole.holes() else [polygon.to_simple_polygon()]


def _centre_line(polygon: db.Polygon, width: int) -> Points | None:
    """Of a path along the axes that has this width, square ends and just this outline; if there is one."""
    if not width or width % 2 or not polygon.is_rectilinear():
        return None
    corners = corners_of(polygon).astype(int)
    for first in np.flatnonzero(np.abs(corners - np.roll(corners, 1, axis=0)).sum(axis=1) == width):
        around = np.roll(corners, -first, axis=0)
        line: Points = (around + around[::-1])[: len(around) // 2] // 2
        if not np.diff(line, axis=0).all(axis=1).any() and _path(line, width) == polygon:
            # Readers differ on a run that is shorter than the corners at its ends.
            return line if (np.abs(np.diff(line, axis=0)).sum(axis=1) >= width).all() else None
    return None


def _path(line: Points, width: int) -> db.Polygon:
    return db.Path([db.Point(int(x), int(y)) for x, y in line], width).polygon()


def _via(process: Process, above: RoutingLayer, via: ViaRule, below: RoutingLayer) -> str:
    """One cut, with its enclosures. The landings cover those."""
    low, high = -(via.size // 2), via.size - via.size // 2
    boxes = zip((above.layer, via.layer, below.layer), (via.enclosures[0], 0, via.enclosures[1]))
    shapes = [f"+ RECT {process.names[on]} ( {low - by} {low - by} ) ( {high + by} {high + by} )" for on, by in boxes]
    return f"- RING_ROUTER_{process.names[via.layer]}_{via.size} {' '.join(shapes)} ;"


def _added_to(read: DefFile, name: str, entries: Sequence[Sequence[str]]) -> Iterator[tuple[int, int, str]]:
    lines = [line for entry in entries for line in entry]
    if entries and name in read.sections:
        yield _inserted(read, read.sections[name].end, lines)
        yield from _recounted(read, name, len(entries))
    elif entries:
        later = [read.sections[own].head.start for own in SECTIONS[SECTIONS.index(name) :] if own in read.sections]
        yield _inserted(read, min([*later, read.end]), [f"{name} {len(entries)} ;", *lines, f"END {name}"])


def _recounted(read: DefFile, name: str, more: int) -> Iterator[tuple[int, int, str]]:
    head = read.sections[name].head
    if more:
        place = read.words.text.index(head.words[1], head.start)
        yield place, place + len(head.words[1]), str(max(int(head.words[1]) + more, 0))


def _inserted(read: DefFile, place: int, lines: Sequence[str]) -> tuple[int, int, str]:
    newline = "\r\n" if "\r\n" in read.words.text[:1000] else "\n"
    return place, place, newline.join(["", _BEGIN, *lines, _END, ""])


def _edited(text: str, edits: Sequence[tuple[int, int, str]]) -> str:
    parts, done = [], 0
    for start, end, new in sorted(edits, key=lambda edit: edit[0]):
        parts += [text[done:start], new]
        done = end
    return "".join([*parts, text[done:]])
