"""The room that the routed paths take, and the conflicts among them.

Each path that is laid is an *owner* of hulls, and is known here by its owner number.
"""

import math

import numpy as np

from router.kernels.compiled import Record, enlarged, inlined, kernel, record
from router.model.arrays import Floats, Records
from router.negotiate.hulls import EPSILON, HULL, NONE, grow, is_conflict, overlap_range, set_bounds, sweep_of

_OWNER = record("west east south north weight", "first_hull end_hull net")
"""A path that is laid.

Fields:
    west, east, south, north: The box round its hulls and their spacing.
    weight: The factor on the cost of a conflict with it. It is zero once the path has been ripped up.
    first_hull, end_hull: The range of its hulls, without the end. There is one for each of its strokes, in order.
    net: The number of its net.
"""
CONFLICT = record("first last", "stroke owner")
"""A stroke of one path is too near to another path, or to another part of its own.

Fields:
    first, last: The shares of the stroke's length at which the conflict begins and ends.
    stroke: Its number among the strokes of its path.
    owner: The owner number of the path that it is too near to.
"""

# Two strokes of one path must keep their spacing too if they are this many pitches apart along it. Closer ones are
# kept in shape by the least straight lengths of the search.
_LOOP_LENGTH = 1.6
# The factor on a conflict with a path of the same net. A path can join such a one, so it has little reason to push it.
_SAME_NET_WEIGHT = 10.0
# The arrays start at these lengths, and double when they are full.
_FIRST_HULLS = 1024
_FIRST_OWNERS = 64
_FIRST_CONFLICTS = 1024


class Occupancy:
    """The hulls of all paths that are laid.

    The owner number of a path that was ripped up is used again. Its hulls stay in `hulls`, where nothing refers to
    them any more. The last element of `hulls` is always free, as scratch space for `_find_conflicts`.
    """

    def __init__(self) -> None:
        self.hulls = np.zeros(_FIRST_HULLS, HULL)
        self.hull_count = 0
        self._owners = np.zeros(_FIRST_OWNERS, _OWNER)
        self._owner_count = 0
        self._free_owners = list[int]()
        self._conflicts = np.zeros(_FIRST_CONFLICTS, CONFLICT)

    @property
    def owners(self) -> Records:
        return self._owners[: self._owner_count]

    def add(self, strokes: Records, weight: float, net: int) -> int:
        """Lay a path, and return its owner number."""
        if self.hull_count + len(strokes) >= len(self.hulls):
            self.hulls = enlarged(self.hulls, 2 * (self.hull_count + len(strokes)))
        if self._owner_count == len(self._owners):
            self._owners = enlarged(self._owners, 2 * self._owner_count)
        owner = self._free_owners.pop() if self._free_owners else self._owner_count
        _write_hulls(strokes, self.hulls, self.hull_count, self._owners, owner)
        self._owners["weight"][owner] = weight
        self._owners["net"][owner] = net
        self.hull_count += len(strokes)
        self._owner_count = max(self._owner_count, owner + 1)
        return owner

    def remove(self, owner: int) -> None:
        self._owners["weight"][owner] = 0
        self._free_owners.append(owner)

    def conflicts_of(self, owner: int, strokes: Records) -> Records:
        """All conflicts of a path that is laid. `strokes` are those with which it was added."""
        while True:
            count = _find_conflicts(strokes, owner, self.hulls, self.owners, self._conflicts)
            if count <= len(self._conflicts):
                return self._conflicts[:count].copy()
            # The kernel cannot allocate, so it runs again. See test_all_conflicts_are_found_however_many_there_are.
            self._conflicts = np.zeros(2 * count, CONFLICT)


def conflict_place(strokes: Records, conflict: Record) -> Floats:
    """The point (x, y) in the middle of a conflict."""
    stroke = strokes[conflict.stroke]
    share = (conflict.first + conflict.last) / 2
    return np.rint([stroke.x0 + share * (stroke.x1 - stroke.x0), stroke.y0 + share * (stroke.y1 - stroke.y0)])


@kernel
def _write_hulls(strokes: Records, hulls: Records, first_hull: int, owners: Records, owner_number: int) -> None:
    """Write a hull for each stroke, from `first_hull` on, and set the owner's range of hulls and its box."""
    owner = owners[owner_number]
    owner.first_hull, owner.end_hull = first_hull, first_hull + len(strokes)
    owner.west = owner.south = math.inf
    owner.east = owner.north = -math.inf
    for number in range(len(strokes)):
        stroke = strokes[number]
        hull = hulls[first_hull + number]
        set_bounds(hull, sweep_of(stroke))
        hull.spacing = stroke.spacing
        hull.area_cost = 0.0
        hull.layer_index = stroke.layer_index
        hull.pad = stroke.pad
        hull.heading = stroke.heading
        hull.open_to = NONE
        hull.is_routed = True
        owner.west = min(owner.west, hull.west - stroke.spacing)
        owner.east = max(owner.east, hull.east + stroke.spacing)
        owner.south = min(owner.south, hull.south - stroke.spacing)
        owner.north = max(owner.north, hull.north + stroke.spacing)


@kernel
def _find_conflicts(strokes: Records, asking_owner: int, hulls: Records, owners: Records, conflicts: Records) -> int:
    """Return the number of conflicts of a laid path, and write as many of them to `conflicts` as fit.

    The last element of `hulls` is overwritten. Each of the path's strokes is compared with each hull of the paths
    whose boxes meet its own.
    """
    count = 0
    box = owners[asking_owner]
    scratch = len(hulls) - 1
    for owner_number in range(len(owners)):
        owner = owners[owner_number]
        if not _is_laid_in(owner, box.west, box.south, box.east, box.north):
            continue
        for stroke_number in range(len(strokes)):
            stroke = strokes[stroke_number]
            for hull_number in range(owner.first_hull, owner.end_hull):
                hull = hulls[hull_number]
                if hull.layer_index != stroke.layer_index:
                    continue
                spacing = max(stroke.spacing, hull.spacing) - EPSILON
                # This cheap test spares the copying of all hulls that lie east of the stroke.
                if hull.west - spacing > max(stroke.x0, stroke.x1) + stroke.half_width:
                    continue
                if owner_number == asking_owner and not _can_form_loop(stroke, strokes[hull_number - owner.first_hull]):
                    continue
                hulls[scratch] = hull
                grow(hulls[scratch], spacing)
                if not is_conflict(hulls[scratch], spacing, stroke, sweep_of(stroke)):
                    continue
                if count < len(conflicts):
                    conflict = conflicts[count]
                    conflict.first, conflict.last = overlap_range(hulls[scratch], sweep_of(stroke))
                    conflict.stroke = stroke_number
                    conflict.owner = owner_number
                count += 1
    return count


@inlined
def _is_laid_in(owner: Record, west: float, south: float, east: float, north: float) -> bool:
    is_apart = owner.west > east or owner.east < west or owner.south > north or owner.north < south
    return not is_apart and owner.weight != 0


@inlined
def _can_form_loop(stroke: Record, other_stroke: Record) -> bool:
    """Whether two strokes of one path are so far apart along it that they must keep their spacing."""
    length = math.hypot(stroke.x1 - stroke.x0, stroke.y1 - stroke.y0)
    other_length = math.hypot(other_stroke.x1 - other_stroke.x0, other_stroke.y1 - other_stroke.y0)
    between = max(
        stroke.distance - other_stroke.distance - other_length, other_stroke.distance - stroke.distance - length
    )
    pitch = stroke.spacing + (stroke.diagonal_reach + other_stroke.diagonal_reach) / math.sqrt(2)
    return bool(between > _LOOP_LENGTH * pitch)


@inlined
def append_routed_hulls(
    hulls: Records,
    owners: Records,
    net: int,
    window: Floats,
    layers: Records,
    present_cost: float,
    gathered: Records,
    count: int,
) -> int:
    """Copy the hulls of laid paths that reach into the window to `gathered`, from `count` on. Return the new count.

    Each copy is grown by the larger of its own spacing and that in `layers`, which is the searching wire's, and gets
    its conflict cost. `gathered` must have room for one hull more than are copied.
    """
    west, south, east, north = window[0], window[1], window[2], window[3]
    for owner_number in range(len(owners)):
        owner = owners[owner_number]
        if not _is_laid_in(owner, west, south, east, north):
            continue
        conflict_cost = present_cost * owner.weight * (_SAME_NET_WEIGHT if owner.net == net else 1.0)
        for hull_number in range(owner.first_hull, owner.end_hull):
            gathered[count] = hulls[hull_number]
            hull = gathered[count]
            hull.spacing = max(hull.spacing, layers[hull.layer_index].spacing) - EPSILON
            hull.conflict_cost = conflict_cost
            grow(hull, hull.spacing)
            if hull.west <= east and hull.east >= west and hull.south <= north and hull.north >= south:
                count += 1
    return count
