"""The cheapest path for one wire through the space that everything else leaves, off any grid.

A* runs over a visibility graph. Its first nodes are the tips of stubs, the *entries*: the sources, and then the goals.
The others are points at which the wire may bend. A *label* is the best path to a node in one of eight headings. Testing
a move for collisions is the dear part, so it waits until the move leaves the heap.
"""

import math
from typing import NamedTuple

import numpy as np

from router.access.points import ACCESS_POINT
from router.draw.corners import ANY_DIRECTION, NODE
from router.draw.moves import OBLIQUE_ENTRY_COST, TIE_COST, Arrival, is_mitre_clear, make_move, shape_count, turn_cost
from router.geometry.edge_index import EdgeIndex, Query, is_clear
from router.geometry.outline import reach_of
from router.geometry.plane import span, unit
from router.kernels.compiled import Record, inlined, kernel, record
from router.kernels.heap import pop, push
from router.model.arrays import Floats, Ints, Records

MOST_ACCESS_POINTS = 40
"""For each end of the wire."""
NO_LABEL = -1
# A search is quadratic in its nodes.
_MOST_NODES = 512
_HEADINGS = 8
_SHAPES = 2
# The sine of 22.5 degrees, which is halfway between two headings.
_HEADING_BORDER = 0.38

# The fields of an `Arrival`, and the label before it. The cost is infinite until the label is settled.
_LABEL = record("cost run tangent dx dy elbow_x elbow_y", "parent")
# A heap item is a move, whose kind is its shape 0 or 1, or else the step into a goal's pad or out of a source's.
_FINISH = 2
_START = 3
_KINDS = 4
# What is known of a move.
_UNTESTED, _CLEAR, _BLOCKED = range(3)


class Workspace(NamedTuple):
    """The arrays of a search. The caller fills in the entries, and the nodes after theirs.

    Attributes:
        nodes: A `NODE` for each node, and `entries` an `ACCESS_POINT` for each of the first.
        labels: One for each node and heading.
        least_to_goal: For each node, a lower bound on the cost from there on.
        move_status: For each pair of nodes and each shape, what is known of that move.
    """

    nodes: Records
    entries: Records
    labels: Records
    least_to_goal: Floats
    move_status: Ints
    heap_keys: Floats
    heap_items: Ints


class SearchTask(NamedTuple):
    """What to search for.

    Attributes:
        source_count: So many of the entries start a path, and the rest of `entry_count` end one.
        node_count: The number of all nodes, with the entries.
        half: Half the wire's width.
        bound: Only paths that cost less are of use.
        greed: A factor on the estimate of the rest. Above 1 the search is faster, but may miss the best path.
        longest_move: The longest move to or from an obstacle's corner.
    """

    source_count: int
    entry_count: int
    node_count: int
    half: float
    bend_cost: float
    bound: float
    greed: float
    longest_move: float


def new_workspace() -> Workspace:
    entries = np.zeros(2 * MOST_ACCESS_POINTS, ACCESS_POINT)
    labels = np.zeros(_HEADINGS * _MOST_NODES, _LABEL)
    # Each label is settled once, and then offers two moves to each node. Pages that stay unused cost nothing.
    heap_size = len(labels) * _SHAPES * _MOST_NODES + len(entries)
    return Workspace(
        nodes=np.zeros(_MOST_NODES, NODE),
        entries=entries,
        labels=labels,
        least_to_goal=np.zeros(_MOST_NODES),
        move_status=np.zeros(_SHAPES * _MOST_NODES * _MOST_NODES, np.int8),
        heap_keys=np.empty(heap_size),
        heap_items=np.empty(heap_size, np.int64),
    )


def path_to(work: Workspace, label: int) -> tuple[int, list[tuple[float, float]], int]:
    """The source, the points from its tip on, and the goal of the path that ends in this label. Points may repeat."""
    goal = node = label // _HEADINGS
    points: list[tuple[float, float]] = []
    while label != NO_LABEL:
        node = label // _HEADINGS
        x, y, *_ = work.nodes[node].item()
        *_, elbow_x, elbow_y, label = work.labels[label].item()
        points += (x, y), (elbow_x, elbow_y)
    return node, points[::-1], goal


@kernel
def search(index: EdgeIndex, query: Query, work: Workspace, task: SearchTask) -> int:
    """Find the cheapest path from a source to a goal, and return its last label, or `NO_LABEL` if none is in bound.

    Adds each entry's stub to its cost, and overwrites the entries' nodes and the rest of the workspace. Notes what was
    in the way in the query. For n nodes it takes O(n^2 log n), and O(n^2) clearance tests.
    """
    nodes, entries, labels = work.nodes, work.entries, work.labels
    heap_size = _start_search(index.mode, work, task)
    while heap_size:
        parent, node, kind = _unpack_item(work.heap_items[0])
        heap_size = pop(work.heap_keys, work.heap_items, heap_size)
        x, y = nodes[node].x, nodes[node].y
        if kind == _FINISH:
            dx, dy, _ = _stub_of(entries[node])
            if is_mitre_clear(index, query, x, y, labels[parent].dx, labels[parent].dy, -dx, -dy, task.half):
                return int(parent)
            continue
        if kind == _START:
            dx, dy, _ = _stub_of(entries[node])
            arrival = Arrival(entries[node].cost, math.inf, 0.0, dx, dy, x, y)
            parent = NO_LABEL
        else:
            start = nodes[parent // _HEADINGS]
            arrival = make_move(index, labels[parent], start, nodes[node], kind, task.half, task.bend_cost)

        label = _label_at(node, arrival)
        if labels[label].cost < math.inf:
            continue
        if parent != NO_LABEL and not _is_move_clear(index, query, work, task, parent, node, kind, arrival):
            continue
        _settle(labels[label], arrival, parent)
        if task.source_count <= node < task.entry_count:
            heap_size = _push_finish(index, work, task, label, heap_size)
        else:
            heap_size = _push_moves(index, work, task, label, heap_size)
    return NO_LABEL


@inlined
def _pack_item(parent: int, node: int, kind: int) -> int:
    """A heap item: the path of the label `parent` goes on to the node, by a step of this kind."""
    return (parent * _MOST_NODES + node) * _KINDS + kind


@inlined
def _unpack_item(item: int) -> tuple[int, int, int]:
    return item // (_KINDS * _MOST_NODES), item // _KINDS % _MOST_NODES, item % _KINDS


@inlined
def _move_number(task: SearchTask, start: int, end: int, shape: int) -> int:
    """A move's index in `Workspace.move_status`."""
    return _SHAPES * (start * task.node_count + end) + shape


@inlined
def _label_at(node: int, arrival: Arrival) -> int:
    """The label of a node for the heading nearest to that of the arrival."""
    # The headings are the cells of a square of three by three, without its middle cell 4.
    cell = 3 * _third_of(arrival.dy) + _third_of(arrival.dx)
    return _HEADINGS * node + (cell - 1 if cell > 4 else cell)


@inlined
def _third_of(component: float) -> int:
    if component > _HEADING_BORDER:
        return 2
    return 0 if component < -_HEADING_BORDER else 1


@inlined
def _stub_of(entry: Record) -> tuple[float, float, float]:
    """The direction out of the pad, and the length from the buried end to the tip."""
    return unit(entry.stub_x - entry.end_x, entry.stub_y - entry.end_y)


@inlined
def _start_search(mode: int, work: Workspace, task: SearchTask) -> int:
    """Complete the entries, reset the workspace, and push the sources. Returns the size of the heap."""
    nodes, entries = work.nodes, work.entries
    for number in range(task.entry_count):
        entry = entries[number]
        nodes[number].x, nodes[number].y = entry.stub_x, entry.stub_y
        nodes[number].slack = ANY_DIRECTION
        _, _, length = _stub_of(entry)
        entry.cost += (length - entry.buried) + OBLIQUE_ENTRY_COST * (entry.buried - entry.hidden)

    for node in range(task.node_count):
        least = math.inf
        for goal in range(task.source_count, task.entry_count):
            direct = span(mode, nodes[goal].x - nodes[node].x, nodes[goal].y - nodes[node].y)
            least = min(least, direct + entries[goal].cost)
        # A corner is of use only to a path that bends there or later.
        work.least_to_goal[node] = least + task.bend_cost if node >= task.entry_count else least

    for label in range(_HEADINGS * task.node_count):
        work.labels[label].cost = math.inf
    for move in range(_SHAPES * task.node_count * task.node_count):
        work.move_status[move] = _UNTESTED
    heap_size = 0
    for source in range(task.source_count):
        estimate = entries[source].cost + task.greed * work.least_to_goal[source]
        heap_size = push(work.heap_keys, work.heap_items, heap_size, estimate, _pack_item(0, source, _START))
    return heap_size


@inlined
def _is_move_clear(
    index: EdgeIndex,
    query: Query,
    work: Workspace,
    task: SearchTask,
    parent: int,
    end: int,
    shape: int,
    arrival: Arrival,
) -> bool:
    """Test a move, and the bend by which the path of the label `parent` enters it. Only the first is remembered."""
    start = parent // _HEADINGS
    half = task.half
    x, y = work.nodes[start].x, work.nodes[start].y
    elbow_x, elbow_y = arrival.elbow_x, arrival.elbow_y
    dx, dy = arrival.dx, arrival.dy
    first_dx, first_dy, first_length = unit(elbow_x - x, elbow_y - y)
    if first_length == 0:
        first_dx, first_dy = dx, dy

    move = _move_number(task, start, end, shape)
    if work.move_status[move] == _UNTESTED:
        end_x, end_y = work.nodes[end].x, work.nodes[end].y
        first_reach = reach_of(index, half, first_dx, first_dy)
        is_free = (
            (first_length == 0 or is_clear(index, query, x, y, elbow_x, elbow_y, first_reach))
            and is_clear(index, query, elbow_x, elbow_y, end_x, end_y, reach_of(index, half, dx, dy))
            and is_mitre_clear(index, query, elbow_x, elbow_y, first_dx, first_dy, dx, dy, half)
        )
        work.move_status[move] = _CLEAR if is_free else _BLOCKED
    if work.move_status[move] == _BLOCKED:
        return False
    before = work.labels[parent]
    return is_mitre_clear(index, query, x, y, before.dx, before.dy, first_dx, first_dy, half)


@inlined
def _settle(label: Record, arrival: Arrival, parent: int) -> None:
    label.cost = arrival.cost
    label.run = arrival.run
    label.tangent = arrival.tangent
    label.dx, label.dy = arrival.dx, arrival.dy
    label.elbow_x, label.elbow_y = arrival.elbow_x, arrival.elbow_y
    label.parent = parent


@inlined
def _push_finish(index: EdgeIndex, work: Workspace, task: SearchTask, label: int, heap_size: int) -> int:
    """Push the turn from a label at a goal into that goal's pad. Returns the size of the heap."""
    goal = label // _HEADINGS
    entry, path = work.entries[goal], work.labels[label]
    dx, dy, _ = unit(entry.end_x - entry.stub_x, entry.end_y - entry.stub_y)
    turning, _ = turn_cost(index, path.dx, path.dy, dx, dy, path.run, path.tangent, task.half, task.bend_cost)
    cost = path.cost + turning + TIE_COST * path.cost if turning > 0 else path.cost
    cost += entry.cost
    if cost < task.bound:
        return push(work.heap_keys, work.heap_items, heap_size, cost, _pack_item(label, goal, _FINISH))
    return heap_size


@inlined
def _push_moves(index: EdgeIndex, work: Workspace, task: SearchTask, label: int, heap_size: int) -> int:
    """Push the moves from a label that could still lead to a goal within the bound. Returns the size of the heap."""
    nodes, labels = work.nodes, work.labels
    start = label // _HEADINGS
    cost = labels[label].cost
    for end in range(task.source_count, task.node_count):
        dx, dy = nodes[end].x - nodes[start].x, nodes[end].y - nodes[start].y
        length = span(index.mode, dx, dy)
        least_to_goal = work.least_to_goal[end]
        if end == start or cost + length + least_to_goal >= task.bound:
            continue
        if length > task.longest_move and min(nodes[start].slack, nodes[end].slack) < ANY_DIRECTION:
            continue
        for shape in range(shape_count(index.mode, dx, dy)):
            if work.move_status[_move_number(task, start, end, shape)] == _BLOCKED:
                continue
            arrival = make_move(index, labels[label], nodes[start], nodes[end], shape, task.half, task.bend_cost)
            if arrival.cost + least_to_goal < task.bound and labels[_label_at(end, arrival)].cost == math.inf:
                estimate = arrival.cost + task.greed * least_to_goal
                heap_size = push(work.heap_keys, work.heap_items, heap_size, estimate, _pack_item(label, end, shape))
    return heap_size
