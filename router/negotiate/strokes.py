"""The room that a path takes, as STROKE records: its wires, corners, landings and cuts."""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from router.geometry.plane import ROOT_2
from router.kernels.compiled import Record
from router.model.arrays import Points, Records
from router.model.design import Design
from router.model.wire import Via, Wire
from router.negotiate.hulls import NONE, STROKE
from router.negotiate.parameters import diagonal_reach_of
from router.negotiate.paths import Path

# This is added to the distance along a path at each via. What lies on one layer before the via and after it then counts
# as far apart along the path, and must keep its spacing.
_DISTANCE_PER_VIA = 1e12
# In radians: just over 45 degrees. The mitre of a sharper turn sticks out of the wire's octagon.
_SHARP_TURN = 0.8
# A mitre reaches half the width over the cosine of half the turn. This floor keeps that finite at a hairpin.
_LEAST_MITRE_COSINE = 0.3


class _Size(NamedTuple):
    half_width: float
    diagonal_reach: float
    spacing: float


class _Stroke(NamedTuple):
    """The fields of a STROKE, in order."""

    x0: float
    y0: float
    x1: float
    y1: float
    half_width: float
    diagonal_reach: float
    spacing: float
    distance: float
    layer_index: int
    pad: int = NONE
    heading: int = 0
    host: int = NONE


class _Segment(NamedTuple):
    """A straight piece of a run, and the TERMINAL that it is part of, if any."""

    tail: complex
    head: complex
    terminal: Record | None


def path_strokes(design: Design, path: Path) -> Records:
    """For a path that the search has found: all of its metal except what lies deep in its pads, and its cuts."""
    strokes = list[_Stroke]()
    distance = 0.0
    # A via between two runs is taken out of here with the first of them.
    vias = {via.centre: via for via in path.vias}
    for number, (layer_index, line) in enumerate(path.runs):
        params = path.layer_params[layer_index]
        size = _Size(float(params.half_width), float(params.diagonal_reach), float(params.spacing))
        points = (line @ (1, 1j)).tolist()
        start = path.start if number == 0 else None
        end = path.end if number == len(path.runs) - 1 else None

        strokes += _corner_strokes(design, line, layer_index, size, distance)
        if via := vias.pop(points[0], None):
            strokes += _via_strokes(design, path, via, distance, layer_index, start)
        for tail, head, terminal in _segments(points, start, end):
            stroke = _Stroke(tail.real, tail.imag, head.real, head.imag, *size, distance, layer_index)
            if terminal is not None:
                stroke = stroke._replace(pad=terminal.pad, heading=terminal.heading, host=terminal.host)
            strokes.append(stroke)
            distance += abs(head - tail)
        if via := vias.pop(points[-1], None):
            strokes += _via_strokes(design, path, via, distance, layer_index, end)
        distance += _DISTANCE_PER_VIA
    return _with_reservations(design, path, strokes)


def seed_strokes(design: Design, path: Path, wire: Wire) -> Records:
    """For a path that stands for the wire of a planar method: all of that wire which its pads do not hide."""
    layer_index = path.runs[0].layer_index
    half_width = design.rules.half_width(wire.width)
    if design.rules.angles == "any":
        # Rounding can move a slanted side outward.
        half_width += 2 * design.rules.snap
    diagonal_reach = max(diagonal_reach_of(design, wire.width), ROOT_2 * half_width)
    size = _Size(half_width, diagonal_reach, path.layer_params[layer_index].spacing)

    points = wire.points @ (1, 1j)
    for end, inward in (0, 1), (-1, -2):
        points[end] += wire.ends[end].hidden * np.exp(1j * np.angle(points[inward] - points[end]))
    strokes = [
        _Stroke(tail.real, tail.imag, head.real, head.imag, *size, 0, layer_index)
        for tail, head in pairwise(points.tolist())
    ]
    strokes += _corner_strokes(design, wire.points, layer_index, size, 0)
    return _with_reservations(design, path, strokes)


def _segments(points: list[complex], start: Record | None, end: Record | None) -> list[_Segment]:
    """The segments of a run, in order. Those of a terminal reach from its base to its tip, and point that way."""
    at_start, points = _split_off_terminal(points, start)
    at_end, backward = _split_off_terminal(points[::-1], end)
    return [*at_start, *_segments_through(backward[::-1], None), *at_end[::-1]]


def _split_off_terminal(points: list[complex], terminal: Record | None) -> tuple[list[_Segment], list[complex]]:
    """The segments of the terminal at which a line starts, and the rest of the line from its tip on."""
    if terminal is None:
        return [], points
    tip = complex(terminal.x, terminal.y)
    corners = [complex(terminal.base_x, terminal.base_y), complex(terminal.stub_x, terminal.stub_y), tip]
    return _segments_through(corners, terminal), [tip, *(point for point in points[1:] if point not in corners)]


def _segments_through(points: list[complex], terminal: Record | None) -> list[_Segment]:
    return [_Segment(tail, head, terminal) for tail, head in pairwise(points) if tail != head]


def _corner_strokes(design: Design, line: Points, layer_index: int, size: _Size, distance: float) -> Iterator[_Stroke]:
    """A stroke of no length at each corner whose mitre sticks out of the octagons of its two segments."""
    if design.rules.angles == "90" or len(line) < 3:
        return
    segments = np.diff(line, axis=0) @ (1, 1j)
    turns = np.abs(np.angle(segments[1:] / segments[:-1]))
    distances = distance + np.cumsum(np.abs(segments))
    headings = np.angle(segments) / (np.pi / 4)
    is_on_heading = np.abs(headings - np.rint(headings)) < 1e-9
    sticks_out = (turns > _SHARP_TURN) | ~(is_on_heading[1:] & is_on_heading[:-1])
    for corner in np.flatnonzero(sticks_out).tolist():
        x, y = line[corner + 1]
        is_along_axis = segments[corner].real * segments[corner].imag == 0
        if is_along_axis and abs(turns[corner] - np.pi / 2) < 1e-9:
            reach, diagonal_reach = size.half_width, 2 * size.half_width
        else:
            reach = size.half_width / max(math.cos(turns[corner] / 2), _LEAST_MITRE_COSINE)
            diagonal_reach = ROOT_2 * reach
        yield _Stroke(x, y, x, y, reach, diagonal_reach, size.spacing, distances[corner], layer_index)


def _via_strokes(
    design: Design, path: Path, via: Via, distance: float, run_layer_index: int, terminal: Record | None
) -> Iterator[_Stroke]:
    """The landings and cuts of a via at one end of a run. `terminal` is the one at that end, if there is any."""
    x, y = via.centre.real, via.centre.imag
    for layer_index, side in enumerate(via.landings(design).values(), via.first_index):
        # The landing counts with this run on its layer, and with the next run on the others.
        landing_distance = distance if layer_index == run_layer_index else distance + _DISTANCE_PER_VIA
        pad = terminal.pad if terminal is not None and layer_index == terminal.pad_layer_index else NONE
        spacing = path.layer_params[layer_index].spacing
        yield _Stroke(x, y, x, y, side / 2, side, spacing, landing_distance, layer_index, pad, heading=NONE)
    first_cut_index = len(path.layer_params) + via.first_index + 1
    for cut_index, (rule, count) in enumerate(via.cuts(design), first_cut_index):
        half = design.rules.half_width(rule.span(count))
        yield _Stroke(x, y, x, y, half, 2 * half, rule.spacing, distance, cut_index, heading=NONE)


def _with_reservations(design: Design, path: Path, metal: list[_Stroke]) -> Records:
    """The strokes as an array, with those added that only reserve room."""
    strokes = list(metal)
    if design.may_choose(path.connection):
        # A speck in the middle of the outer pad that the path has chosen puts two paths that end there in conflict.
        pad = design.pads[path.pads[1]]
        strokes.append(_Stroke(*pad.centre, *pad.centre, 1, 2, 0, math.nan, design.stack.layers.index(pad.layer)))
    if design.stack.overlap is not None:
        for stroke in list(strokes):
            strokes += _copies_on_other_layers(design, stroke)
    return np.array(strokes, STROKE)


def _copies_on_other_layers(design: Design, stroke: _Stroke) -> Iterator[_Stroke]:
    """Nets on different layers may cross only in the stack's overlap. Outside it, metal is in the way on all layers."""
    stack = design.stack
    if stroke.layer_index >= len(stack.routing_layers):
        return
    tail, head = (stroke.x0, stroke.y0), (stroke.x1, stroke.y1)
    centre_line = shapely.Point(tail) if tail == head else shapely.LineString([tail, head])
    for part in shapely.get_parts(centre_line - _room_for_centre_line(stack.overlap, stroke.half_width)):
        if part.is_empty:
            continue
        (x0, y0), (x1, y1) = shapely.get_coordinates(part)[[0, -1]]
        for layer_index, layer in enumerate(stack.layers):
            if layer_index != stroke.layer_index:
                spacing = max(stroke.spacing, stack.spacing_between(layer, stack.layers[stroke.layer_index]))
                yield _Stroke(x0, y0, x1, y1, stroke.half_width, stroke.diagonal_reach, spacing, math.nan, layer_index)


@lru_cache(maxsize=16)
def _room_for_centre_line(area: shapely.Geometry, half_width: float) -> shapely.Geometry:
    """Where the centre of a square of this half side can be, if all of it is to lie in the area."""
    return area.buffer(-ROOT_2 * half_width)
