"""Turn a sketch into wires: each as short as the room for all the others allows."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import shapely

from router.draw.band import NO_SPOKES, taut_line
from router.draw.board import Board
from router.draw.clearance_hull import ClearanceHull
from router.draw.spokes import Spokes, bend_rays, corner_rays
from router.draw.stairs import Slope, staircase
from router.draw.stubs import Choices, Stubs
from router.draw.tracing import Traced
from router.geometry.mesh import Mesh
from router.geometry.outline import without_straight_points
from router.geometry.plane import SLIVER
from router.geometry.sketch import Sketch, strands_of
from router.geometry.space import Space
from router.geometry.walks import walk_along
from router.kernels.compiled import Record, columns
from router.model.arrays import Floats, Ints, Points, Records, as_complex, as_points
from router.model.design import LayerDesign
from router.model.wire import Wire, WireEnd
from router.progress import advance, is_cut_short

_MOST_SLOPES = 40
_FEW_TANGLES = 4
# In points. A tangle of more has wound on until its room ran out.
_LONGEST_TANGLE = 200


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


def draw(design: LayerDesign, sketch: Sketch, gauge: ClearanceHull) -> Drawing:
    advance("drawing", is_search=False)
    choices, every = Choices(design, Space(design), sketch, gauge), tuple(range(len(sketch.walks)))
    if choices.shut or not (bands := _banded(design, *choices.chosen(), gauge)):
        return Drawing((), every, tuple(choices.shut))
    board, unclean = _mended(design.with_connections(sketch.links), bands)
    clean = tuple(wire for slot, wire in sorted(board.wires.items()) if slot not in unclean)
    # A tangle is near to everything, and the cause is mostly at a stub.
    stubs = [bands[slot].wire.points[[1, -2]] for slot in unclean if bands[slot].is_tangled]
    places = _faults(board, [slot for slot in unclean if not bands[slot].is_tangled])
    return Drawing(clean, unclean, (), np.vstack([places, *stubs]))


def redraw(design: LayerDesign, traced: Traced | None) -> Sequence[Wire]:
    """Legal wires for a traced sketch, with the ports that they had; or none."""
    if traced is None:
        return ()
    advance("drawing", is_search=False)
    sketch, gauge, stubs = traced
    if gauge.reserve and not gauge.phase and _has_stubs_a_pitch_apart(design, stubs, gauge):
        # With a reserve for rounding, each stub's spokes would reach across the next, whose band would wind round them.
        gauge = gauge.exact_on_axes(design.rules.snap)
    design = design.with_connections(sketch.links)
    if not (bands := _banded(design, sketch, stubs, gauge)):
        return ()
    board, unclean = _mended(design, bands)
    return () if unclean else board.placed()


def _has_stubs_a_pitch_apart(design: LayerDesign, stubs: Stubs, gauge: ClearanceHull) -> bool:
    lines = shapely.linestrings(stubs.lines)
    ones, others = shapely.STRtree(lines).query(lines, "dwithin", gauge.pitches(np.array([design.widest]))[0])
    return bool((ones != others).any())


def _mended(design: LayerDesign, bands: Sequence[_Band]) -> tuple[Board, tuple[int, ...]]:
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


def _banded(design: LayerDesign, sketch: Sketch, stubs: Stubs, gauge: ClearanceHull) -> list[_Band]:
    """A wire for each walk, not yet checked; or none, if some walks cross."""
    mesh, rules, lines = sketch.mesh, design.rules, stubs.lines
    strands = strands_of(sketch, stubs.feet(mesh))
    if strands is None:
        return []
    widths, bands = np.array([link.width for link in sketch.links]), list[_Band]()
    spokes, wires = Spokes(mesh, strands, gauge, widths), np.arange(len(lines)) // 2
    least = min(design.spacing, 4 * SLIVER * rules.snap) if rules.angles == "any" else 2 * rules.snap
    rays = corner_rays(mesh, gauge, least)
    rays = np.concatenate(
        [rays[~stubs.shadows(mesh, gauge, rays, widths[wires])], stubs.rays(gauge, wires, widths[wires])[0]]
    )
    spokes.cast(rays, lines.reshape(-1, 2))
    tangles, depths = 0, columns(stubs.port, "buried hidden").tolist()
    for number, (link, walk) in enumerate(zip(sketch.links, sketch.walks)):
        advance("drawing", number, len(widths), is_search=False)
        own = lines[2 * number : 2 * number + 2]
        steps, at = _between_tips(mesh, walk, own)
        line = taut_line(mesh, steps, at, own[:, 1], link.width / 4, binding := spokes.of(number))
        tangles += (is_tangled := len(line) > gauge.sides and not shapely.LineString(line).is_simple)
        # The corners of a tangle would tangle the next band, and each worse than the last.
        if is_given_up := is_tangled and (len(line) > _LONGEST_TANGLE or _are_too_many(tangles, len(widths))):
            line = taut_line(mesh, steps, at, own[:, 1], link.width / 4, NO_SPOKES)
        line = np.rint(line / rules.snap) * rules.snap
        if is_given_up:
            points = without_straight_points(np.vstack([own[0, 0], line, own[1, 0]]))
        elif rules.angles == "any":
            points = _without_ripples(np.vstack([own[0, 0], line, own[1, 0]]), link.width, rules.snap)
            for _ in own:
                points = _squared_off(points[::-1], link.width + design.spacing, rules.snap)
        else:
            points = _stepped(spokes, binding, number, int(walk[0]), line, own, rules.snap)
        ends = WireEnd(*depths[2 * number]), WireEnd(*depths[2 * number + 1])
        bands.append(_Band(Wire(link, design.layer, link.width, points, ends), is_tangled))
    return bands


def _between_tips(mesh: Mesh, walk: Ints, stubs: Points) -> tuple[list[int], list[float]]:
    """The steps from one stub's tip to the other's, and the places on the walk of the tips and the steps."""
    twins, (first, *steps, last) = mesh.twins, walk.tolist()
    at: list[float] = list(range(1, len(walk) - 1))
    start, end = walk_along(mesh, first, stubs[0])[0][1:].tolist(), walk_along(mesh, last, stubs[1])[0][1:].tolist()
    # What a stub shares with the walk cancels, and the rest of it is walked backward from its tip.
    shared = next((n for n, (one, other) in enumerate(zip(start, steps)) if one != other), min(len(start), len(steps)))
    steps[:shared] = [edge if twins[edge] < 0 else twins[edge] for edge in reversed(start[shared:])]
    at[:shared] = [shared + 0.5] * (len(start) - shared + 1)
    while steps and end and twins[steps[-1]] == end[0]:
        del steps[-1], at[-1], end[0]
    return steps + end, at + [at[-1] // 1 + 0.5] * (len(end) + 1)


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


def _stepped(spokes: Spokes, binding: Records, wire: int, foot: int, line: Points, stubs: Points, snap: int) -> Floats:
    """The wire at legal angles. Its corners then bind the wires that are still to be drawn."""
    gauge, width, slopes = spokes.gauge, spokes.widths[wire], list[Slope]()
    line, (start, first_tip, end, last_tip) = without_straight_points(line), as_complex(stubs)
    spokes.is_drawn[wire] = True
    for _ in range(_MOST_SLOPES):
        if known := len(slopes):
            spokes.take_back()
        stairs = staircase(line, binding, slopes, (first_tip - start, end - last_tip), gauge.sides, width, snap)
        points = without_straight_points(as_points([start, *stairs, end]))
        rays = bend_rays(gauge, wire, width, foot, points, line)
        for ray, (spare, wall) in enumerate(spokes.cast(rays, points).tolist()):
            slope = _slope_of(spokes, wall, rays[ray], spare, points) if spare < 0 else None
            if slope and all(np.abs(slope.ends - other.ends).max() > 0.5 for other in slopes):
                slopes.append(slope)
        if len(slopes) == known:
            break
    return points


def _slope_of(spokes: Spokes, wall: int, ray: Record, spare: float, points: Points) -> Slope | None:
    """A slanted wall, moved along a bend's ray to where that bend would just be clear of it."""
    gauge, ends = spokes.gauge, np.vstack(spokes.mesh.ends(np.array([wall]))) @ (1, 1j)
    along = (ends[1] - ends[0]) / abs(ends[1] - ends[0])
    if abs(np.sin(np.angle(along) * gauge.sides / 2)) < 1e-9:
        return None
    toward = gauge.normal[ray.face] @ (1, 1j) * np.exp(1j * np.pi / gauge.sides)
    before, corner, after = as_complex(points[ray.last - 2 : ray.last + 1])
    depth = ((corner - ends[0]) / along).imag - spare + 0.01
    turns_left = ((after - corner) / (corner - before)).imag > 0
    return Slope(as_points(ends + toward * depth / (toward / along).imag), -1 if turns_left else 1)
