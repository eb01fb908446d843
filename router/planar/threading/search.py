"""The cheapest walk for one more wire that crosses no other: A* over the places between the wires on each edge.

A half-edge that carries n wires has n + 1 *slots* between and beside them, numbered from the left of one who leaves a
triangle by it. From a slot, a new wire can go on only to the slots that it reaches without crossing those wires.
"""

import math
from typing import NamedTuple

import numpy as np

from router.geometry.mesh import Mesh, next_edges
from router.geometry.plane import span
from router.geometry.sketch import count_going_left
from router.geometry.walks import next_edge, previous_edge
from router.kernels.compiled import Record, inlined, kernel, record, step
from router.kernels.heap import pop, push
from router.model.arrays import Floats, Ints, Mask, Records

# What the search knows of one slot:
#   cost, x, y: the cost of the best way there so far, and the point at which that way crosses the edge
#   edge, slot: which slot it is
#   parent, depth: the label before it on that way, or -1 for a start; and the number of edges on that way
#   stamp: the stamp of the search that last reached it, plus _OPEN or _CLOSED. So labels never need clearing.
_LABEL = record("cost x y", "edge slot parent stamp depth")
_OPEN = 0
_CLOSED = 1
_STAMPS_PER_SEARCH = 2
# The longest walk, in widths of the mesh, which is taken as the root of its number of half-edges. In a bad order, each
# wire winds round all before it, and walks would double in length.
_LONGEST_WALK = 12
# The cost of an overfull edge rises from nothing to its full weight over 1 / this of a pitch, so nearly at once.
_OVERFULL_STEEPNESS = 1e3
# An edge that is too narrow even for this wire alone costs so many times as much: moving others away cannot mend it.
_IMPASSABLE_FACTOR = 10
# In database units: wires that exceed their room by less than this fit.
FIT_TOLERANCE = 1e-6
# A distance is mostly that at the job's angles. A share of the straight one breaks the many ties among right angles.
_ANGLED_SHARE = 0.9
_STRAIGHT_SHARE = 0.1
# Keeps a division defined where both the wire and its target lie on the line of an edge.
_TINY = 1e-9
_NO_PAD = -1


class EdgeState(NamedTuple):
    """The state of the mesh that a search sees. All arrays but the last have a row for each half-edge.

    Attributes:
        wire_count: The wires that cross it.
        taken: The room that those take, each with its spacing.
        room: The room that it has.
        fixed_cost: What any wire pays to cross it.
        end_pads: The pads at its two ends, or -1 for other obstacles.
        is_waiting: For each pad, whether its wire is yet to be laid. A last, false entry serves the index -1.
    """

    wire_count: Ints
    taken: Floats
    room: Floats
    fixed_cost: Floats
    end_pads: Ints
    is_waiting: Mask


class Request(NamedTuple):
    """The wire to be found, and the cost weights of its search. The weights are lengths.

    Attributes:
        target_x, target_y: The centre of the pad that it leads to.
        pitch: The room that it takes.
        overfull_weight: What it pays for each edge that it overfills.
        intrusion_weight: What it pays for passing between two pads that still wait for their wires.
        mode: The job's angles, as one of `MODES`.
    """

    target_x: float
    target_y: float
    pitch: float
    overfull_weight: float
    intrusion_weight: float
    mode: int


class _Workspace(NamedTuple):
    """The arrays that a search writes to.

    The label of slot s on half-edge h is `labels[first_label[h] + s]`. A start on a wall has a second label, as many
    places further on as there are slots, because that wall may also be a goal.
    """

    first_label: Ints
    labels: Records
    heap_keys: Floats
    heap_items: Ints
    stamp: int


class WalkSearch:
    """Keeps the `state` of the mesh as wires come and go. `work` counts the labels that all searches have settled."""

    def __init__(self, mesh: Mesh, room: Floats, pad_count: int) -> None:
        edge_count = len(mesh.edge)
        tail_owners = mesh.edge["owner"][mesh.leaving_walls()]
        head_owners = tail_owners[next_edges(np.arange(edge_count))]
        self.state = EdgeState(
            wire_count=np.zeros(edge_count, np.int64),
            taken=np.zeros(edge_count),
            room=room,
            fixed_cost=np.zeros(edge_count),
            end_pads=np.maximum(np.column_stack([tail_owners, head_owners]), _NO_PAD),
            is_waiting=np.zeros(pad_count + 1, np.bool_),
        )
        self.work = 0
        self._mesh = mesh
        self._is_goal = np.zeros(edge_count, np.bool_)
        self._stamp = 0
        self._allocate(0)

    def count_wire(self, walk: Ints, pitch: float, change: int) -> None:
        """Add a wire to the state, with a `change` of 1, or remove it, with -1."""
        twins = self._mesh.edge["twin"][walk[1:-1]]
        for half_edges in (walk, twins):
            np.add.at(self.state.wire_count, half_edges, change)
            np.add.at(self.state.taken, half_edges, change * pitch)

    def cheapest_walk(self, start_walls: Ints, goal_walls: Ints, request: Request) -> Ints | None:
        """The half-edges from one of the `start_walls` to one of the `goal_walls`, or None if other wires part them."""
        first_label = np.append(0, np.cumsum(self.state.wire_count + 1))
        slot_count = first_label[-1]
        if len(self._labels) < 2 * slot_count:
            # Half as many again as are needed leaves room for the wires to come.
            self._allocate(3 * slot_count)
        self._stamp += _STAMPS_PER_SEARCH
        workspace = _Workspace(first_label, self._labels, self._heap_keys, self._heap_items, self._stamp)
        self._is_goal[goal_walls] = True
        size, settled = _search(self._mesh.edge, self.state, request, start_walls, self._is_goal, workspace, self._walk)
        self._is_goal[goal_walls] = False
        self.work += settled
        return self._walk[:size][::-1].copy() if size else None

    def _allocate(self, label_count: int) -> None:
        self._labels = np.zeros(label_count, _LABEL)
        self._walk = np.empty(label_count, np.int64)
        # Each label may be pushed as a start, and pushes at most two others when it is settled.
        self._heap_keys = np.empty(3 * label_count)
        self._heap_items = np.empty(3 * label_count, np.int64)


@step
def _distance(mode: int, dx: float, dy: float) -> float:
    return float(_ANGLED_SHARE * span(mode, dx, dy) + _STRAIGHT_SHARE * math.sqrt(dx * dx + dy * dy))


@inlined
def _distance_to_target(request: Request, x: float, y: float) -> float:
    return _distance(request.mode, request.target_x - x, request.target_y - y)


@step
def _crossing_point(
    edges: Records, edge: int, slot: int, wire_count: int, x: float, y: float, request: Request
) -> tuple[float, float]:
    """Where a wire from (x, y) to the target would best cross an edge, in this slot among `wire_count` wires."""
    right = edges[edge]
    left = edges[next_edge(edge)]
    dx = right.x - left.x
    dy = right.y - left.y
    length_squared = dx * dx + dy * dy
    # How far the wire and its target are from the edge's line, and along it from its left end; all times its length.
    wire_off = abs(dx * (y - left.y) - dy * (x - left.x)) + _TINY
    target_off = abs(dx * (request.target_y - left.y) - dy * (request.target_x - left.x))
    wire_along = dx * (x - left.x) + dy * (y - left.y)
    target_along = dx * (request.target_x - left.x) + dy * (request.target_y - left.y)
    # The shortest way by that line meets it at this share of the edge.
    share = (target_off * wire_along + wire_off * target_along) / ((wire_off + target_off) * length_squared)
    # Leave room for the wires on either side, squeezed together if the edge is overfull.
    share_per_wire = min(request.pitch / math.sqrt(length_squared), 1 / (wire_count + 2))
    share = min(max(share, (slot + 1) * share_per_wire), 1 - (wire_count - slot + 1) * share_per_wire)
    return left.x + share * dx, left.y + share * dy


@inlined
def _overfull_cost(state: EdgeState, edge: int, request: Request) -> float:
    """What the wire pays if it does not fit on this edge beside the wires that are there."""
    pad = state.end_pads[edge, 0]
    if pad != _NO_PAD and pad == state.end_pads[edge, 1]:
        # The edge spans a bay of one pad. Only that pad's wire goes there, by an access point that is known to fit.
        return 0.0
    excess = max(state.taken[edge] + request.pitch - state.room[edge] - FIT_TOLERANCE, 0.0)
    cost = request.overfull_weight * min(excess * _OVERFULL_STEEPNESS / request.pitch, 1.0)
    if state.room[edge] < request.pitch:
        cost *= _IMPASSABLE_FACTOR
    return cost


@inlined
def _intrusion_cost(state: EdgeState, edge: int, request: Request) -> float:
    """What the wire pays for passing between two pads whose wires come later, and may need that room."""
    pad = state.end_pads[edge, 0]
    other_pad = state.end_pads[edge, 1]
    if pad != other_pad and state.is_waiting[pad] and state.is_waiting[other_pad]:
        return request.intrusion_weight
    return 0.0


@inlined
def _open_label(label: Record, edge: int, slot: int, x: float, y: float, cost: float, stamp: int) -> None:
    label.edge = edge
    label.slot = slot
    label.x = x
    label.y = y
    label.cost = cost
    label.stamp = stamp + _OPEN


@inlined
def _push_starts(edges: Records, state: EdgeState, request: Request, start_walls: Ints, workspace: _Workspace) -> int:
    """Open a label in each slot of these walls, at the wall's middle. Returns the size of the heap."""
    heap_size = 0
    slot_count = workspace.first_label[len(edges)]
    for wall in start_walls:
        head = edges[next_edge(wall)]
        x = (edges[wall].x + head.x) / 2
        y = (edges[wall].y + head.y) / 2
        for slot in range(state.wire_count[wall] + 1):
            index = slot_count + workspace.first_label[wall] + slot
            label = workspace.labels[index]
            _open_label(label, wall, slot, x, y, state.fixed_cost[wall], workspace.stamp)
            label.parent = -1
            label.depth = 0
            estimate = label.cost + _distance_to_target(request, x, y)
            heap_size = push(workspace.heap_keys, workspace.heap_items, heap_size, estimate, index)
    return heap_size


@inlined
def _try_move(
    edges: Records,
    state: EdgeState,
    request: Request,
    workspace: _Workspace,
    heap_size: int,
    origin_index: int,
    edge: int,
    slot: int,
) -> int:
    """Go from a settled label to this slot, if that is the best way there so far. Returns the size of the heap."""
    origin = workspace.labels[origin_index]
    index = workspace.first_label[edge] + slot
    label = workspace.labels[index]
    if label.stamp == workspace.stamp + _CLOSED:
        return heap_size

    x, y = _crossing_point(edges, edge, slot, state.wire_count[edge], origin.x, origin.y, request)
    cost = origin.cost + _distance(request.mode, x - origin.x, y - origin.y) + state.fixed_cost[edge]
    if edges[edge].twin >= 0:
        cost += _overfull_cost(state, edge, request)
        cost += _intrusion_cost(state, edge, request)

    # Two ways cross the edge at different points, so they are compared by their estimates of the whole cost.
    estimate = cost + _distance_to_target(request, x, y)
    is_new = label.stamp < workspace.stamp
    if is_new or estimate < label.cost + _distance_to_target(request, label.x, label.y):
        _open_label(label, edge, slot, x, y, cost, workspace.stamp)
        label.parent = origin_index
        label.depth = origin.depth + 1
        return push(workspace.heap_keys, workspace.heap_items, heap_size, estimate, index)
    return heap_size


@inlined
def _write_walk(labels: Records, index: int, walk: Ints) -> int:
    """Write the half-edges from this label back to its start, and return their number."""
    size = 0
    while index >= 0:
        walk[size] = labels[index].edge
        size += 1
        index = labels[index].parent
    return size


@kernel
def _search(
    edges: Records,
    state: EdgeState,
    request: Request,
    start_walls: Ints,
    is_goal: Mask,
    workspace: _Workspace,
    walk: Ints,
) -> tuple[int, int]:
    """Find the cheapest walk from one of `start_walls` to a wall that `is_goal` (per half-edge).

    Writes the walk into `walk`, last half-edge first, and otherwise changes only the `workspace`. That needs two labels
    for each slot, and three places in the heap for each label.

    Returns the size of the walk, which is 0 if there is none, and the number of labels settled.
    Takes O(s log s) for s slots.
    """
    labels = workspace.labels
    wire_count = state.wire_count
    closed = workspace.stamp + _CLOSED
    most_depth = _LONGEST_WALK * math.sqrt(len(edges))
    settled = 0
    heap_size = _push_starts(edges, state, request, start_walls, workspace)
    while heap_size:
        index = workspace.heap_items[0]
        heap_size = pop(workspace.heap_keys, workspace.heap_items, heap_size)
        label = labels[index]
        if label.stamp == closed:
            continue
        label.stamp = closed
        settled += 1

        # `entry` is the half-edge by which the wire enters the next triangle.
        entry = label.edge
        if label.parent >= 0:
            entry = edges[label.edge].twin
            if entry < 0:
                return _write_walk(labels, index, walk), settled
            # The wire must not come back through the same slot, in which it would cross itself.
            labels[workspace.first_label[entry] + wire_count[entry] - label.slot].stamp = closed
        if label.depth > most_depth:
            continue

        # The wires on `entry` part here. Only in the slot between the two groups may the new wire go either way.
        left_count = count_going_left(wire_count, entry)
        right_edge = next_edge(entry)
        if label.slot >= left_count and (edges[right_edge].twin >= 0 or is_goal[right_edge]):
            slot = label.slot + wire_count[right_edge] - wire_count[entry]
            heap_size = _try_move(edges, state, request, workspace, heap_size, index, right_edge, slot)
        left_edge = previous_edge(entry)
        if label.slot <= left_count and (edges[left_edge].twin >= 0 or is_goal[left_edge]):
            heap_size = _try_move(edges, state, request, workspace, heap_size, index, left_edge, label.slot)
    return 0, settled
