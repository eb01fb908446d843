"""The labels of one A* search, and the priority queue of those that are still open.

A *label* is a point that the wire can reach, with its layer, its heading and the way that led there.

Keys need not be told apart beyond four digits. So the queue is an array of buckets, which is several times as fast as
a heap. A bucket is a linked list of labels, and its number comes from the leading bits of their keys.
"""

import math
from typing import NamedTuple

import numpy as np

from router.geometry.plane import ROOT_2
from router.kernels.compiled import Record, U, inlined, record, step
from router.model.arrays import Floats, Ints, Records
from router.negotiate.hulls import NONE
from router.negotiate.parameters import AFTER_VIA

_LABEL = np.dtype(
    (
        np.record,
        [(name, np.float64) for name in ("x", "y", "cost")]
        + [(name, np.float32) for name in ("area_cost", "straight", "run", "score")]
        + [(name, np.int32) for name in ("parent", "leaf", "next_in_bucket")]
        + [(name, np.int8) for name in ("layer_index", "heading", "last_move", "state")],
    )
)
"""The fields are narrow so that many labels fit in the processor's cache.

Fields:
    x, y, layer_index, heading: Where the wire is, and which way it runs.
    cost: The cost from the start, of which the `area_cost` is a part.
    score: The cost plus the least cost of the distance that remains. Labels in one cell are compared by it.
    last_move, straight: Its last turn or via, as `router.negotiate.parameters` codes it, and the length since then.
    run: The length since it came to this layer.
    parent: The label before it. For the first label of a wire, it is the start's number, packed by `pack_start`.
    leaf: The tile that holds it.
    next_in_bucket: The next label in its bucket of the queue, or NONE.
    state: One of the four below.
"""
OPEN = 0
CLOSED = 1
"""It has been expanded, or a better label has taken its cell."""
UNPRICED_VIA = 2
"""It has just taken a via, whose congestion cost is not yet in its cost."""
MID_JOG = 3
"""It has stepped aside, and can only go on in its old heading."""

_COUNTS = record("", "labels expanded lowest_bucket highest_bucket")
"""How many labels were made and expanded, and the range of buckets that may hold any."""
_FINISH = record("cost area_cost meeting_x meeting_y", "label goal")
"""A complete wire: from a `label` straight to the point where it meets the axis of a `goal`, and along that axis."""

MOST_LABELS = 1 << 22

# A bucket's number is the leading bits of the float32 of its key, in pitches, plus this offset. The offset keeps small
# keys from getting needlessly fine buckets.
_KEY_OFFSET = 64.0
# Of the 23 bits of the fraction, 11 are kept. So each doubling of the key has 2^11 buckets; there is room for 32.
_DROPPED_BITS = 12
_BUCKET_COUNT = 32 << (23 - _DROPPED_BITS)
_FIRST_BUCKET = int(np.float32(_KEY_OFFSET).view(np.int32)) >> _DROPPED_BITS


class Target(NamedTuple):
    """What one search is for, and how hard it tries. Boxes are (west, south, east, north).

    Attributes:
        window: The box in which the wire stays.
        goal_box: The box round the tips of all goals.
        cost_to_finish: For each routing layer, the least cost of the vias from there to a goal. The search adds the
            cost of the cheapest goal.
        per_pitch: One over the least pitch, by which keys are scaled.
        least_unit_cost: The least cost of a unit of wire on any layer that it may use.
        present_cost, heuristic_weight, cost_bound, wrong_way_cost: As in `SearchOptions`.
        snap: The manufacturing grid.
        least_turn: 1 if the wire may run diagonally, and otherwise 2.
    """

    window: Floats
    goal_box: Floats
    cost_to_finish: Floats
    per_pitch: float
    least_unit_cost: float
    present_cost: float
    heuristic_weight: float
    cost_bound: float
    wrong_way_cost: float
    snap: float
    least_turn: int


class Frontier(NamedTuple):
    """The state of one search.

    Attributes:
        labels: _LABEL records, in the order in which they were made.
        buckets: The first label in each bucket, or NONE.
        counts: One _COUNTS record.
        best: One _FINISH record: the cheapest so far. Until there is one, it has the cost bound and the goal NONE.
    """

    labels: Records
    buckets: Ints
    counts: Records
    best: Records

    @classmethod
    def allocate(cls) -> "Frontier":
        """Room for the largest search. Memory pages that stay unused cost nothing."""
        buckets = np.full(_BUCKET_COUNT, NONE, np.int32)
        return cls(np.empty(MOST_LABELS, _LABEL), buckets, np.zeros(1, _COUNTS), np.zeros(1, _FINISH))


@step
def reset_frontier(frontier: Frontier, cost_bound: float) -> None:
    """Forget the last search. Takes time in proportion to the range of buckets that it left in use."""
    counts = frontier.counts[0]
    for bucket in range(counts.lowest_bucket, counts.highest_bucket + 1):
        frontier.buckets[bucket] = NONE
    counts.labels = counts.expanded = 0
    counts.lowest_bucket, counts.highest_bucket = _BUCKET_COUNT, 0
    frontier.best[0].cost = cost_bound
    frontier.best[0].goal = NONE


@inlined
def pack_start(start: int) -> int:
    """The `parent` of a label that has none, but begins at this start. It is negative."""
    return -1 - start


@inlined
def unpack_start(parent: int) -> int:
    return -1 - parent


@inlined
def is_on_via(label: Record) -> bool:
    """Whether the label has come by a via, and has not moved since."""
    return label.last_move == AFTER_VIA and label.straight == 0


@inlined
def distance_cost(target: Target, x: float, y: float) -> float:
    """The heuristic: the least cost of a wire from this point to the box round the goals, without vias."""
    box = target.goal_box
    dx = max(box[0] - x, x - box[2], 0.0)
    dy = max(box[1] - y, y - box[3], 0.0)
    diagonal_extra = ROOT_2 - 1 if target.least_turn == 1 else 1.0
    return float(target.least_unit_cost * (max(dx, dy) + diagonal_extra * min(dx, dy)))


@inlined
def push_label(
    target: Target, frontier: Frontier, parent: int, layer_index: int, x: float, y: float, cost: float, state: int
) -> int:
    """Make and queue a label, and return its number; or NONE if it cannot beat the best finish.

    The caller sets its `leaf`, `heading`, `area_cost`, `last_move`, `straight` and `run`.
    """
    remaining = distance_cost(target, x, y)
    cost_to_finish = target.cost_to_finish[U(layer_index)]
    if cost + remaining + cost_to_finish >= frontier.best[0].cost:
        return NONE
    counts = frontier.counts[0]
    number = counts.labels
    counts.labels = number + 1
    label = frontier.labels[U(number)]
    label.x, label.y = x, y
    label.layer_index = layer_index
    label.cost = cost
    label.score = cost + remaining
    label.parent = parent
    label.state = state

    bucket = _bucket_of(target, cost + target.heuristic_weight * remaining + cost_to_finish)
    label.next_in_bucket = frontier.buckets[U(bucket)]
    frontier.buckets[U(bucket)] = number
    counts.lowest_bucket = min(counts.lowest_bucket, bucket)
    counts.highest_bucket = max(counts.highest_bucket, bucket)
    return int(number)


@inlined
def pop_label(target: Target, frontier: Frontier) -> int:
    """Take the newest label of the lowest bucket. Return NONE if no key is left below the cost of the best finish."""
    counts = frontier.counts[0]
    best = frontier.best[0]
    last_bucket = min(_bucket_of(target, math.inf if best.goal == NONE else best.cost), counts.highest_bucket)
    bucket = counts.lowest_bucket
    while bucket <= last_bucket and frontier.buckets[U(bucket)] == NONE:
        bucket += 1
    counts.lowest_bucket = bucket
    if bucket > last_bucket:
        return NONE
    number = frontier.buckets[U(bucket)]
    frontier.buckets[U(bucket)] = frontier.labels[U(number)].next_in_bucket
    return int(number)


@inlined
def _bucket_of(target: Target, key: float) -> int:
    bits = np.float32(_KEY_OFFSET + key * target.per_pitch).view(np.int32)
    return min((int(bits) >> _DROPPED_BITS) - _FIRST_BUCKET, _BUCKET_COUNT - 1)
