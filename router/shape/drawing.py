"""Turn a sketch into wires: each as short as the room for all the others allows."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import shapely

from router.geometry.mesh import Mesh
from router.geometry.outline import without_straight_points
from router.geometry.plane import SLIVER
from router.geometry.sketch import Sketch, strands_of
from router.geometry.space import Space
from router.geometry.walks import backward, joined, walk_along
from router.kernels.compiled import columns, records
from router.model.arrays import Floats, Ints, Points
from router.model.design import Design
from router.model.wire import End, Wire
from router.progress import advance, is_cut_short
from router.shape.band import NO_SPOKES, taut_line
from router.shape.board import Board
from router.shape.gauge import Gauge
from router.shape.spokes import RAY, Spokes, corner_rays
from router.shape.stairs import Slope, staircase
from router.shape.stubs import Choices, Stubs
from router.shape.tracing import Traced

_MOST_SLOPES = 40
_FEW_TANGLES = 4


@dataclass(frozen=True, eq=False)
class Drawing:
    """The clean wires of a sketch, and the places in it of the others. `shut` pads have no port.

    `places` are where unclean wires first come too near to something.
    """

    wires: tuple[Wire, ...]
    unclean: tuple[int, ...] = ()
    shut: tuple[int, ...] = ()
    places: Points = field(default_factory=lambda: np.empty((0, 2)))


class _Band(NamedTuple):
    """Spokes that leave a band no way make it wind round them. Its wire then only holds the place for a search."""

    wire: Wire
    is_tangled: bool


def draw(design: Design, sketch: Sketch, gauge: Gauge) -> Drawing:
    advance("drawing", is_search=False)
    choices, every = Choices(design, Space(design), sketch, gauge), tuple(range(len(sketch.walks)))
    if choices.shut or not (bands := _banded(design, *choices.chosen(), gauge)):
        return Drawing((), every, tuple(choices.shut))
    board, unclean = _mended(replace(design, links=tuple(sketch.links)), bands)
    clean = tuple(wire for slot, wire in sorted(board.wires.items()) if slot not in unclean)
    # A tangle is near to everything, and the cause is mostly at a stub.
    stubs = [bands[slot].wire.points[[1, -2]] for slot in unclean if bands[slot].is_tangled]
    places = _faults(board, [slot for slot in unclean if not bands[slot].is_tangled])
    return Drawing(clean, unclean, (), np.vstack([places, *stubs]))


def redraw(design: Design, traced: Traced | None) -> Sequence[Wire]:
    """Legal wires for a traced sketch, which keep their ports; or none."""
    if traced is None:
        return ()
    advance("drawing", is_search=False)
    sketch, gauge, stubs = traced
    design, gauges = replace(design, links=tuple(sketch.links)), [gauge]
    if gauge.reserve and not gauge.phase:
        # Wires along an axis need no reserve for rounding, and a channel may fit them exactly.
        gauges.append(gauge.exact_on_axes(design.rules.snap))
    drawings = (_mended(design, bands) for own in gauges if (bands := _banded(design, sketch, stubs, own)))
    return next((board.placed() for board, unclean in drawings if not unclean), ())


def _mended(design: Design, bands: Sequence[_Band]) -> tuple[Board, tuple[int, ...]]:
    """Route unclean wires anew among the others. Returns them all, and those that stay unclean."""
    tangled = [slot for slot, band in enumerate(bands) if band.is_tangled]
    hopeless = tangled * _are_too_many(len(tangled), len(bands))
    board = Board(design, [band.wire for slot, band in enumerate(bands) if slot not in hopeless])

    def is_mended(slot: int) -> bool:
        wire = board.wires[slot]
        return board.is_clean(slot, wire) or (not is_cut_short() and board.insert(slot, wire))

    unclean = [slot for slot, wire in board.wires.items() if not board.is_clean(slot, wire)]
    while unclean:
        left = [slot for slot in unclean if not is_mended(slot)]
        if len(left) == len(unclean):
            break
        unclean = left[::-1]
    return board, tuple(sorted(unclean + hopeless))


def _are_too_many(tangles: int, wires: int) -> bool:
    """Then a sketch lacks room that no search will find."""
    return tangles > max(_FEW_TANGLES, wires / 20)


def _faults(board: Board, slots: Sequence[int]) -> Floats:
    """For each wire, the first point from either end at which it is too near to something; or else its two stubs."""
    if not slots:
        return np.empty((0, 2))
    places, space = [], board.space
    edges = space.index.edge[(space.index.edge["clearance"] > 0) & (space.index.edge["owner"] >= 0)]
    sides = shapely.STRtree(shapely.linestrings(columns(edges, "x0 y0 x1 y1").reshape(-1, 2, 2)))
    for slot in slots:
        line, wire = shapely.LineString(board.wires[slot].points), board.wires[slot]
        near = sides.query(line, "dwithin", edges["clearance"].max(initial=0) + wire.width)
        near = near[~np.isin(edges["owner"][near], (space.first_wire + slot, *wire.pads))]
        near = near[shapely.distance(line, sides.geometries[near]) < edges["clearance"][near] + wire.width / 2 - 0.01]
        points = shapely.get_coordinates(shapely.shortest_line(line, sides.geometries[near]))[::2]
        order = np.argsort(shapely.line_locate_point(line, shapely.points(points)))
        places.append(points[order[[0, -1]]] if len(points) else wire.points[[1, -2]])
    return np.vstack(places)


def _banded(design: Design, sketch: Sketch, stubs: Stubs, gauge: Gauge) -> list[_Band]:
    """A wire for each walk, not yet checked; or none, if some walks cross."""
    mesh, rules, lines = sketch.mesh, design.rules, stubs.lines
    strands = strands_of(sketch, stubs.feet(mesh))
    if strands is None:
        return []
    widths, bands = np.array([link.width for link in sketch.links]), list[_Band]()
    spokes, ends = Spokes(mesh, strands, gauge, widths), np.arange(len(lines)) // 2
    least = min(design.spacing, 4 * SLIVER * rules.snap) if rules.angles == "any" else 2 * rules.snap
    rays = corner_rays(mesh, gauge, least)
    rays = np.concatenate(
        [rays[~stubs.shadows(mesh, gauge, rays, widths[ends])], stubs.rays(gauge, ends, widths[ends])[0]]
    )
    spokes.cast(rays, lines.reshape(-1, 2))
    tangles = 0
    for number, (link, walk) in enumerate(zip(sketch.links, sketch.walks)):
        advance("drawing", number, len(widths), is_search=False)
        own = lines[2 * number : 2 * number + 2]
        steps, at = _between_tips(mesh, walk, own)
        line = taut_line(mesh, steps, at, own[:, 1], link.width / 4, spokes.of(number))
        tangles += (is_tangled := len(line) > gauge.sides and not shapely.LineString(line).is_simple)
        # The corners of a tangle would tangle the next band, and each worse than the last.
        if is_given_up := is_tangled and _are_too_many(tangles, len(widths)):
            line = taut_line(mesh, steps, at, own[:, 1], link.width / 4, NO_SPOKES)
        line = np.rint(line / rules.snap) * rules.snap
        if is_given_up:
            points = without_straight_points(np.vstack([own[0, 0], line, own[1, 0]]))
        elif rules.angles == "any":
            points = _without_ripples(np.vstack([own[0, 0], line, own[1, 0]]), link.width, rules.snap)
            for _ in own:
                points = _squared_off(points[::-1], link.width + design.spacing, rules.snap)
        else:
            points = _stepped(spokes, number, int(walk[0]), line, own, rules.snap)
        port = stubs.port[2 * number : 2 * number + 2]
        ends_ = End(port[0].buried, port[0].hidden), End(port[1].buried, port[1].hidden)
        bands.append(_Band(Wire(link, design.layer, link.width, points, ends_), is_tangled))
    return bands


def _between_tips(mesh: Mesh, walk: Ints, stubs: Points) -> tuple[Ints, Points]:
    """The steps from one stub's tip to the other's, and the places on the walk of the tips and the steps."""
    start, end = (walk_along(mesh, foot, stub)[0][1:] for foot, stub in zip(walk[[0, -1]], stubs))
    head = joined(mesh, backward(mesh, start), walk[1:-1])
    shared = (len(start) + len(walk) - 2 - len(head)) // 2
    at = np.concatenate([np.full(len(start) - shared + 1, shared + 0.5), np.arange(shared + 1, len(walk) - 1)])
    steps = joined(mesh, head, end)
    kept = (len(head) + len(steps) - len(end)) // 2
    return steps, np.append(at[: kept + 1], np.full(len(steps) - kept + 1, at[kept] // 1 + 0.5))


def _without_ripples(points: Points, width: float, snap: int) -> Floats:
    """Drop the bends that rounding could have made, and merge those too close for the wire's inner side."""
    while len(points := without_straight_points(points)) > 4:
        steps = np.diff(points, axis=0) @ (1, 1j)
        before, after = steps[1:-2], steps[2:-1]
        off = np.abs((before * after.conj()).imag) / np.maximum(np.abs(before + after), 1)
        tangents = np.tan(np.angle(steps[1:] / steps[:-1]) / 2)
        spare = np.abs(steps[1:-1]) - np.abs(tangents[:-1] + tangents[1:]) * (width / 2 + 3 * snap) - SLIVER * snap
        spare[(tangents[:-1] * tangents[1:] <= 0) | (np.abs(tangents[:-1] + tangents[1:]) > 1)] = np.inf
        if off.min() <= snap:
            points = np.delete(points, off.argmin() + 2, axis=0)
        elif spare.min() < 0:
            at = spare.argmin() + 1
            ahead = steps[at - 1] * (steps[at] / steps[at + 1]).imag / (steps[at - 1] / steps[at + 1]).imag
            points[at] = np.rint((points[at] + (ahead.real, ahead.imag)) / snap) * snap
            points = np.delete(points, at + 1, axis=0)
        else:
            break
    return points


def _squared_off(points: Points, run: float, snap: int) -> Floats:
    """If the wire turns back at its first bend, let it go sideways for `run` first."""
    steps = np.diff(points[:3], axis=0) @ (1, 1j)
    ahead = steps[0] / abs(steps[0])
    if (onward := steps[-1] / ahead).real >= 0:
        return points
    is_short = abs(onward.imag) < 2 * run and len(points) > 4
    aside = (snap + 1j * (onward.imag if is_short else np.copysign(run, onward.imag))) * ahead
    return np.vstack(
        [points[:2], np.rint((points[1] + (aside.real, aside.imag)) / snap) * snap, points[2 + is_short :]]
    )


def _stepped(spokes: Spokes, wire: int, foot: int, line: Points, stubs: Points, snap: int) -> Floats:
    """The wire at legal angles. Its corners then bind the wires that are still to be drawn."""
    gauge, mesh, width, slopes = spokes.gauge, spokes.mesh, spokes.widths[wire], list[Slope]()
    line, headings = without_straight_points(line), np.diff(stubs, axis=1)[:, 0]
    for _ in range(_MOST_SLOPES):
        stairs = staircase(line, spokes.of(wire), slopes, headings * [[1], [-1]], gauge.sides, width, snap)
        points = without_straight_points(np.vstack([stubs[0, 0], stairs, stubs[1, 0]]))
        steps = np.diff(points, axis=0) @ (1, 1j)
        turn = np.angle(steps[1:] / steps[:-1])
        bend, face = gauge.faces_within(np.angle(np.where(turn > 0, -1j * steps[:-1], 1j * steps[1:])), np.abs(turn))
        rays = records(RAY, *points[bend + 1].T, gauge.spacing, width, face, foot, wire, 0, bend + 2)
        slack, known = spokes.cast(rays, points, keep=False), len(slopes)
        for row in np.flatnonzero(slack["spare"] < 0):
            wall = np.vstack(mesh.ends(slack["wall"][row : row + 1])) @ (1, 1j)
            along, bearing = (wall[1] - wall[0]) / abs(wall[1] - wall[0]), gauge.normal[face[row]] @ (1, 1j)
            toward, corner = bearing * np.exp(1j * np.pi / gauge.sides), points[bend[row] + 1] @ (1, 1j)
            # The wall, moved along the ray to where this corner would just be clear of it.
            depth = ((corner - wall[0]) / along).imag - slack["spare"][row] + 0.01
            moved = wall + toward * depth / (toward / along).imag
            slope = Slope(np.column_stack([moved.real, moved.imag]), -1 if turn[bend[row]] > 0 else 1)
            is_legal = abs(np.sin(np.angle(along) * gauge.sides / 2)) < 1e-9
            if not is_legal and all(np.abs(slope.ends - other.ends).max() > 0.5 for other in slopes):
                slopes.append(slope)
        if len(slopes) == known:
            break
    spokes.is_drawn[wire] = True
    rays["behind"] = 2 * shapely.distance(shapely.points(points[bend + 1]), shapely.linestrings([*line, line[-1]]))
    spokes.cast(rays, points)
    return points
