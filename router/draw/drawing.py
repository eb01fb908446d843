"""Turn a sketch into legal wires: each as short as the room for all the others allows.

The wires are first pulled taut all together. Those that then break a rule are routed anew among the others.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import shapely

from router.draw.board import WireBoard
from router.draw.clearance_hull import ClearanceHull
from router.draw.pulling import PulledWire, are_too_many_tangled, pull_wires
from router.draw.stub_choice import StubChoice
from router.draw.stubs import Stubs
from router.draw.tracing import TracedSketch
from router.geometry.sketch import Sketch
from router.geometry.space import Space, edge_tree
from router.model.arrays import Points
from router.model.design import LayerDesign
from router.model.wire import Wire
from router.progress import advance, is_cut_short

# In database units. A wire that lacks less of its clearance is not reported as too near.
_NOISE = 0.01


@dataclass(frozen=True, eq=False)
class Drawing:
    """What came of a sketch.

    Attributes:
        wires: The wires that are clean.
        unclean: The indices in the sketch of all the others.
        pads_without_stub: The pads that have no clean access point.
        fault_places: The points at which unclean wires first come too near to something.
    """

    wires: tuple[Wire, ...]
    unclean: tuple[int, ...] = ()
    pads_without_stub: tuple[int, ...] = ()
    fault_places: Points = field(default_factory=lambda: np.empty((0, 2)))


def draw_sketch(design: LayerDesign, sketch: Sketch, hull: ClearanceHull) -> Drawing:
    """Choose the stubs of a sketch, and draw as many of its wires as can be made clean."""
    advance("drawing", is_search=False)
    all_wires = tuple(range(len(sketch.walks)))
    choice = StubChoice(design, Space(design), sketch, hull)
    if choice.pads_without_stub:
        return Drawing((), all_wires, tuple(choice.pads_without_stub))
    pulled = pull_wires(design, *choice.cheapest(), hull)
    if not pulled:
        return Drawing((), all_wires)

    board, unclean = _repair_wires(design.with_connections(sketch.connections), pulled)
    clean = tuple(wire for slot, wire in sorted(board.wires.items()) if slot not in unclean)
    places = _fault_places(board, [slot for slot in unclean if not pulled[slot].is_tangled])
    # A tangled wire is near to everything, and the cause is mostly at a stub.
    tangled_tips = [_stub_tips(pulled[slot].wire) for slot in unclean if pulled[slot].is_tangled]
    return Drawing(clean, unclean, (), np.vstack([places, *tangled_tips]))


def redraw(design: LayerDesign, traced: TracedSketch | None) -> Sequence[Wire]:
    """Draw a traced sketch with the stubs that its wires had. Returns no wires unless all are clean."""
    if traced is None:
        return ()
    advance("drawing", is_search=False)
    sketch, hull, stubs = traced
    if hull.reserve and not hull.phase and _has_stubs_a_pitch_apart(design, stubs, hull):
        # With a reserve for rounding, each stub's spokes would reach across the next, whose wire would wind round them.
        # See `test_no_band_tangles_at_pins_that_stand_just_a_pitch_apart`.
        hull = hull.with_exact_axes(design.rules.snap)
    design = design.with_connections(sketch.connections)
    pulled = pull_wires(design, sketch, stubs, hull)
    if not pulled:
        return ()
    board, unclean = _repair_wires(design, pulled)
    return () if unclean else board.placed_wires()


def _has_stubs_a_pitch_apart(design: LayerDesign, stubs: Stubs, hull: ClearanceHull) -> bool:
    lines = shapely.linestrings(stubs.lines)
    (pitch,) = hull.pitches(np.array([design.widest]))
    stub, neighbour = shapely.STRtree(lines).query(lines, "dwithin", pitch)
    return bool((stub != neighbour).any())


def _repair_wires(design: LayerDesign, pulled: Sequence[PulledWire]) -> tuple[WireBoard, tuple[int, ...]]:
    """Route the unclean wires anew among the others. Returns a board of all wires, and the slots that stay unclean."""
    tangled = [slot for slot, (_, is_tangled) in enumerate(pulled) if is_tangled]
    given_up = tangled if are_too_many_tangled(len(tangled), len(pulled)) else []
    board = WireBoard(design, [wire for slot, (wire, _) in enumerate(pulled) if slot not in given_up])

    def repair(slot: int) -> bool:
        wire = board.wires[slot]
        # The repair of a neighbour may have been enough.
        if board.is_clean(slot, wire):
            return True
        return not is_cut_short() and board.route_anew(slot, wire)

    # One wire may be in the way of another's repair. So the passes go on, in both orders by turns, while they help.
    # `test_awkward_layouts` needs repairs.
    unclean = [slot for slot, wire in board.wires.items() if not board.is_clean(slot, wire)]
    while unclean:
        still_unclean = [slot for slot in unclean if not repair(slot)]
        if len(still_unclean) == len(unclean):
            break
        unclean = still_unclean[::-1]
    return board, tuple(sorted(unclean + given_up))


def _fault_places(board: WireBoard, slots: Sequence[int]) -> Points:
    """For each wire, the first point from either end at which it is too near to something, or else its stubs' tips."""
    if not slots:
        return np.empty((0, 2))
    all_edges = board.space.index.edge
    edges = all_edges[(all_edges["clearance"] > 0) & (all_edges["owner"] >= 0)]
    tree = edge_tree(edges)
    places = []
    for slot in slots:
        wire = board.wires[slot]
        line = shapely.LineString(wire.points)
        near = tree.query(line, "dwithin", edges["clearance"].max(initial=0) + wire.width)
        foreign = near[~np.isin(edges["owner"][near], (board.space.first_wire + slot, *wire.pads))]
        needed = edges["clearance"][foreign] + wire.width / 2 - _NOISE
        too_near = foreign[shapely.distance(line, tree.geometries[foreign]) < needed]
        if not len(too_near):
            places.append(_stub_tips(wire))
            continue
        points = shapely.get_coordinates(shapely.shortest_line(line, tree.geometries[too_near]))[::2]
        along_wire = np.argsort(shapely.line_locate_point(line, shapely.points(points)))
        places.append(points[along_wire[[0, -1]]])
    return np.vstack(places)


def _stub_tips(wire: Wire) -> Points:
    return wire.points[[1, -2]]
