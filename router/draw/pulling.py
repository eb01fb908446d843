"""Pull the wires of a sketch taut round their spokes, and put them on the grid at legal angles.

Spokes that leave a wire no way make it wind round them until it crosses itself. It is then *tangled*, and only holds
the place for a later search.
"""

from typing import NamedTuple

import numpy as np
import shapely

from router.draw.band import taut_line
from router.draw.clearance_hull import ClearanceHull
from router.draw.rays import bend_rays, corner_rays
from router.draw.spokes import Spokes
from router.draw.stairs import Slope, StairRules, staircase
from router.draw.stubs import Stubs
from router.geometry.mesh import Mesh
from router.geometry.outline import without_straight_points
from router.geometry.plane import SLIVER, as_vectors, round_to_grid
from router.geometry.sketch import Sketch, wire_order_of
from router.geometry.walks import walk_along
from router.kernels.compiled import Record, columns
from router.model.arrays import Ints, Points, Records, as_complex, as_points
from router.model.design import LayerDesign
from router.model.wire import Wire, WireEnd
from router.progress import advance

# Tangled wires are worth a search if there are at most so many, or at most one in so many wires.
_FEW_TANGLES = 4
_WIRES_PER_TANGLE = 20
# In points. A tangled line of more has wound on until its room ran out.
_LONGEST_TANGLE = 200
# In grid steps: the least clearance round a corner, at any angle and at the others. A fence has none of its own, and
# the inner side of a wire would have edges too short to round.
_CORNER_STEPS_AT_ANY_ANGLE = 4 * SLIVER
_CORNER_STEPS = 2
# A staircase is drawn at most so many times, each time with the slanted walls that it came too near to before.
_MOST_STAIRCASE_TRIES = 40
# In database units: two slopes whose ends are this near are the same.
_SAME_SLOPE = 0.5
# In database units: what a slope adds to the room that a bend lacks, so that the bend is then surely clear.
_SLOPE_MARGIN = 0.01
# In grid steps: how far beyond its half width rounding can put a wire's side.
_SIDE_ROUNDING_STEPS = 3


class PulledWire(NamedTuple):
    wire: Wire
    is_tangled: bool


def are_too_many_tangled(tangled_count: int, wire_count: int) -> bool:
    """Whether a sketch lacks room that no search will find.

    Searches would then only waste time: see `test_many_tangled_bands_are_given_up_without_a_search`.
    """
    return tangled_count > max(_FEW_TANGLES, wire_count / _WIRES_PER_TANGLE)


def pull_wires(design: LayerDesign, sketch: Sketch, stubs: Stubs, hull: ClearanceHull) -> list[PulledWire]:
    """A wire for each walk, not yet checked against the rules. Returns none if some walks cross."""
    spokes = _cast_first_spokes(design, sketch, stubs, hull)
    if spokes is None:
        return []
    snap = design.rules.snap
    stub_lines_by_wire = stubs.lines.reshape(-1, 2, 2, 2)
    wire_ends = [WireEnd(*depths) for depths in columns(stubs.access_points, "buried hidden").tolist()]
    pulled = []
    tangled_count = 0
    for number, (connection, walk) in enumerate(zip(sketch.connections, sketch.walks)):
        advance("drawing", number, len(sketch.connections), is_search=False)
        stub_lines = stub_lines_by_wire[number]
        steps, positions = _steps_between_tips(sketch.mesh, walk, stub_lines)
        tips = stub_lines[:, 1]
        inset = connection.width / 4
        wire_spokes = spokes.of_wire(number)
        line = taut_line(sketch.mesh, steps, positions, tips, inset, wire_spokes)

        # A line needs about a full turn to cross itself, so short ones are spared the test.
        is_tangled = len(line) > hull.sides and not shapely.LineString(line).is_simple
        if is_tangled:
            tangled_count += 1
        if is_tangled and (len(line) > _LONGEST_TANGLE or are_too_many_tangled(tangled_count, len(sketch.connections))):
            # The bends of this tangle would tangle the next wire, and each worse than the last. So it ignores spokes.
            # See `test_many_tangled_bands_are_given_up_without_a_search`.
            line = round_to_grid(taut_line(sketch.mesh, steps, positions, tips, inset), snap)
            points = without_straight_points(_with_stubs(line, stub_lines))
        elif design.rules.angles == "any":
            points = _finish_at_any_angle(design, _with_stubs(round_to_grid(line, snap), stub_lines), connection.width)
        else:
            points = _draw_staircase(spokes, number, wire_spokes, int(walk[0]), line, stub_lines, snap)
        ends = wire_ends[2 * number], wire_ends[2 * number + 1]
        pulled.append(PulledWire(Wire(connection, design.layer, connection.width, points, ends), is_tangled))
    return pulled


def _cast_first_spokes(design: LayerDesign, sketch: Sketch, stubs: Stubs, hull: ClearanceHull) -> Spokes | None:
    """The spokes of all obstacles and stubs, or None if some walks cross."""
    mesh = sketch.mesh
    order = wire_order_of(sketch, stubs.wall_points(mesh))
    if order is None:
        return None
    widths = np.array([connection.width for connection in sketch.connections])
    stub_wires = np.arange(len(stubs.walls)) // 2
    if design.rules.angles == "any":
        least_clearance = min(design.spacing, _CORNER_STEPS_AT_ANY_ANGLE * design.rules.snap)
    else:
        least_clearance = _CORNER_STEPS * design.rules.snap
    obstacle_rays = corner_rays(mesh, hull, least_clearance)
    # A stub's own rays take the place of those that run into it from the corners of its pad.
    obstacle_rays = obstacle_rays[~stubs.are_hit_by(mesh, hull, obstacle_rays, widths[stub_wires])]
    stub_rays, _ = stubs.rays(hull, stub_wires, widths[stub_wires])
    spokes = Spokes(mesh, order, hull, widths)
    spokes.cast(np.concatenate([obstacle_rays, stub_rays]), stubs.lines.reshape(-1, 2))
    return spokes


def _steps_between_tips(mesh: Mesh, walk: Ints, stub_lines: Points) -> tuple[list[int], list[float]]:
    """The steps from one stub's tip to the other's, and the positions of the first tip, the steps and the last tip."""
    twins = mesh.twins
    start_wall, *steps, end_wall = walk.tolist()
    positions: list[float] = list(range(1, len(walk) - 1))
    start_steps = _steps_of_stub(mesh, start_wall, stub_lines[0])
    end_steps = _steps_of_stub(mesh, end_wall, stub_lines[1])

    # What the first stub shares with the walk cancels. The rest of it is walked backward from its tip, and all of that
    # has the position of the triangle where the two part.
    shared = 0
    while shared < min(len(start_steps), len(steps)) and start_steps[shared] == steps[shared]:
        shared += 1
    back_from_tip = [edge if twins[edge] < 0 else twins[edge] for edge in reversed(start_steps[shared:])]
    steps[:shared] = back_from_tip
    positions[:shared] = [shared + 0.5] * (len(back_from_tip) + 1)

    # The same holds for the last stub, whose rest is walked toward its tip.
    while steps and end_steps and twins[steps[-1]] == end_steps[0]:
        del steps[-1], positions[-1], end_steps[0]
    parting_position = positions[-1] // 1 + 0.5
    return steps + end_steps, positions + [parting_position] * (len(end_steps) + 1)


def _steps_of_stub(mesh: Mesh, wall: int, stub_line: Points) -> list[int]:
    walk, _ = walk_along(mesh, wall, stub_line)
    return walk[1:].tolist()


def _with_stubs(line: Points, stub_lines: Points) -> Points:
    """A line from tip to tip, continued into both pads."""
    start, end = stub_lines[:, 0]
    return np.vstack([start, line, end])


def _finish_at_any_angle(design: LayerDesign, points: Points, width: int) -> Points:
    """Remove from a rounded line what a wire of this width cannot follow."""
    snap = design.rules.snap
    points = _without_ripples(points, width, snap)
    backward = _without_hairpin_start(points[::-1], width + design.spacing, snap)
    return _without_hairpin_start(backward[::-1], width + design.spacing, snap)


def _without_ripples(points: Points, width: float, snap: int) -> Points:
    """Drop the bends that rounding could have made, and merge those that are too close for the wire's inner side."""
    while True:
        points = without_straight_points(points)
        # Four points are just the two stubs.
        if len(points) <= 4:
            return points
        segments = as_vectors(np.diff(points, axis=0))

        # This is how far each bend between the tips lies off the line through its neighbours.
        before, after = segments[1:-2], segments[2:-1]
        heights = np.abs((before * after.conj()).imag) / np.maximum(np.abs(before + after), 1)
        if heights.min() <= snap:
            points = np.delete(points, heights.argmin() + 2, axis=0)
            continue

        # A bend shortens the inner side by the half width times the tangent of half its angle.
        tangents = np.tan(np.angle(segments[1:] / segments[:-1]) / 2)
        shortening = np.abs(tangents[:-1] + tangents[1:])
        spare = np.abs(segments[1:-1]) - shortening * (width / 2 + _SIDE_ROUNDING_STEPS * snap) - SLIVER * snap
        # Only two bends in the same direction can merge, and only if that makes no sharp corner.
        spare[(tangents[:-1] * tangents[1:] <= 0) | (shortening > 1)] = np.inf
        if not spare.min() < 0:
            return points
        short = spare.argmin() + 1
        arriving, middle, leaving = segments[short - 1 : short + 2]
        to_meeting = arriving * (middle / leaving).imag / (arriving / leaving).imag
        points[short] = round_to_grid(points[short] + (to_meeting.real, to_meeting.imag), snap)
        points = np.delete(points, short + 1, axis=0)


def _without_hairpin_start(points: Points, pitch: float, snap: int) -> Points:
    """If the wire turns back by more than a right angle at its first bend, let it go a pitch sideways first."""
    segments = as_vectors(np.diff(points[:3], axis=0))
    forward = segments[0] / abs(segments[0])
    onward = segments[-1] / forward
    if onward.real >= 0:
        return points
    # If the next bend is hardly farther aside than that, the new one takes its place.
    replaces_next = abs(onward.imag) < 2 * pitch and len(points) > 4
    sideways = onward.imag if replaces_next else np.copysign(pitch, onward.imag)
    # A grid step forward keeps the turn below a right angle, even after rounding.
    shift = (snap + 1j * sideways) * forward
    bend = round_to_grid(points[1] + (shift.real, shift.imag), snap)
    return np.vstack([points[:2], bend, points[3:] if replaces_next else points[2:]])


def _draw_staircase(
    spokes: Spokes, wire: int, wire_spokes: Records, start_wall: int, line: Points, stub_lines: Points, snap: int
) -> Points:
    """The wire at legal angles. Its bends then cast spokes on the wires that are still to be drawn.

    Spokes tell only of corners, but a staircase can also cut into a slanted wall. The rays of its bends show that, and
    it is then drawn again with that wall as a slope to keep off. `test_awkward_layouts` has such walls.
    """
    width = spokes.widths[wire]
    rules = StairRules(spokes.hull.sides, width, snap)
    line = without_straight_points(round_to_grid(line, snap))
    start, first_tip, end, last_tip = as_complex(stub_lines)
    spokes.mark_drawn(wire)
    slopes: list[Slope] = []
    for _ in range(_MOST_STAIRCASE_TRIES):
        known_slopes = len(slopes)
        if known_slopes:
            spokes.undo_last_cast()
        stairs = staircase(line, wire_spokes, slopes, first_tip - start, end - last_tip, rules)
        points = without_straight_points(as_points([start, *stairs, end]))
        rays = bend_rays(spokes.hull, wire, width, start_wall, points, line)
        for number, (spare, wall) in enumerate(spokes.cast(rays, points).tolist()):
            slope = _slope_of(spokes, wall, rays[number], spare, points) if spare < 0 else None
            if slope and all(np.abs(slope.ends - known.ends).max() > _SAME_SLOPE for known in slopes):
                slopes.append(slope)
        if len(slopes) == known_slopes:
            break
    return points


def _slope_of(spokes: Spokes, wall: int, ray: Record, spare: float, points: Points) -> Slope | None:
    """A wall, moved back along a bend's ray to where that bend would just be clear of it.

    None if the wall runs at a legal angle, since the spokes of its corners then keep the wire off it.
    """
    wall_ends = as_vectors(np.vstack(spokes.mesh.ends(np.array([wall]))))
    tail, head = wall_ends
    along = (head - tail) / abs(head - tail)
    if abs(np.sin(np.angle(along) * spokes.hull.sides / 2)) < 1e-9:
        return None
    toward_wall = spokes.hull.corner_directions(ray.face)
    before, bend, after = as_complex(points[ray.end_point - 2 : ray.end_point + 1])
    needed_distance = ((bend - tail) / along).imag - spare + _SLOPE_MARGIN
    moved_ends = wall_ends + toward_wall * needed_distance / (toward_wall / along).imag
    # The wall lies on the outside of the bend.
    turns_left = ((after - bend) / (bend - before)).imag > 0
    return Slope(as_points(moved_ends), -1 if turns_left else 1)
