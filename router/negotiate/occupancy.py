"""The room that paths take, the conflicts among them, and the history of where there were conflicts before."""

import math
from typing import NamedTuple

import numpy as np

from router.kernels.compiled import Record, U, enlarged, inlined, kernel, record
from router.model.arrays import Floats, Records
from router.negotiate.hulls import HAIR, HULL, NONE, grow, is_in_the_way, set_round, stretch_in

_OWNER = record("west east south north weight", "first last net")
"""A path: its box with its spacing, how much it counts in a conflict, its hulls, and the number of its net."""
CLASH = record("first last", "stroke owner hull")
"""A stroke is too near to a hull of another path, or of its own, from one share of its way to another."""
# Over a larger chip, the raster repeats. Some places then share their history, which does no harm.
_MOST_HISTORY_BITS = 22
# Strokes of one path that are this many clearances apart along it must keep their spacing too.
_LOOP = 1.6
# A path can join the other paths of its net, so it has little reason to push them.
_OWN_NET = 10.0


class History(NamedTuple):
    """For each level and each square of the side `cell`: what a unit of wire pays there, and what a landing does."""

    price: Floats
    west: float
    south: float
    cell: float

    @classmethod
    def over(cls, bounds: Floats, cell: float, levels: int) -> "History":
        bits = np.ceil(np.log2((bounds[2:] - bounds[:2]) / cell + 2)).astype(int)
        while bits.sum() > _MOST_HISTORY_BITS:
            bits[bits.argmax()] -= 1
        return cls(np.zeros((levels, *2**bits, 2), np.float32), bounds[0] - cell / 2, bounds[1] - cell / 2, float(cell))


class Occupancy:
    """Each path that is laid gets a new number as an owner. Its hulls keep their numbers."""

    def __init__(self) -> None:
        self.hull, self.owner = np.zeros(1024, HULL), np.zeros(64, _OWNER)
        self.hulls, self.owners, self._free = 0, 0, list[int]()
        self._clashes = np.zeros(1024, CLASH)

    def add(self, strokes: Records, weight: float, net: int) -> int:
        if self.hulls + len(strokes) >= len(self.hull):
            self.hull = enlarged(self.hull, 2 * (self.hulls + len(strokes)))
        if self.owners == len(self.owner):
            self.owner = enlarged(self.owner, 2 * self.owners)
        number = self._free.pop() if self._free else self.owners
        _write(strokes, self.hull, self.hulls, self.owner[number : number + 1], weight)
        self.owner["net"][number] = net
        self.hulls, self.owners = self.hulls + len(strokes), max(self.owners, number + 1)
        return number

    def remove(self, number: int) -> None:
        self.owner["weight"][number] = 0
        self._free.append(number)

    def clashes(self, number: int, strokes: Records) -> Records:
        """Those of a path that is laid."""
        owners = self.owner[: self.owners]
        while (count := _find_clashes(strokes, number, self.hull, owners, self._clashes)) > len(self._clashes):
            self._clashes = np.zeros(2 * count, CLASH)
        return self._clashes[:count].copy()


def place_of(strokes: Records, clash: Record) -> Floats:
    own, share = strokes[clash.stroke], (clash.first + clash.last) / 2
    return np.rint([own.x0 + share * (own.x1 - own.x0), own.y0 + share * (own.y1 - own.y0)])


@kernel
def _write(strokes: Records, hulls: Records, first: int, owners: Records, weight: float) -> None:
    owner = owners[0]
    owner.first, owner.last, owner.weight = first, first + len(strokes), weight
    owner.west, owner.south, owner.east, owner.north = math.inf, math.inf, -math.inf, -math.inf
    for number in range(len(strokes)):
        own, hull = strokes[number], hulls[first + number]
        set_round(hull, own.x0, own.y0, own.x1, own.y1, own.half, own.slant)
        hull.spacing, hull.toll, hull.number = own.spacing, 0.0, first + number
        hull.plane, hull.pad, hull.heading = own.plane, own.pad, own.heading
        owner.west, owner.east = min(owner.west, hull.west - own.spacing), max(owner.east, hull.east + own.spacing)
        owner.south, owner.north = (
            min(owner.south, hull.south - own.spacing),
            max(owner.north, hull.north + own.spacing),
        )


@kernel
def _find_clashes(strokes: Records, asking: int, hulls: Records, owners: Records, found: Records) -> int:
    """Count them, and write those that there is room for. The last hull is spare."""
    count, box, grown = 0, owners[asking], hulls[len(hulls) - 1]
    for number in range(len(owners)):
        owner = owners[number]
        is_apart = owner.west > box.east or owner.east < box.west or owner.south > box.north or owner.north < box.south
        if is_apart or owner.weight == 0:
            continue
        for row in range(len(strokes)):
            own = strokes[row]
            for other in range(owner.first, owner.last):
                hull = hulls[other]
                if hull.plane != own.plane:
                    continue
                spacing = max(own.spacing, hull.spacing) - HAIR
                if hull.west - spacing > max(own.x0, own.x1) + own.half:
                    continue
                if number == asking and not _may_loop(own, strokes[other - owner.first]):
                    continue
                hulls[len(hulls) - 1] = hull
                grow(grown, spacing)
                if is_in_the_way(grown, spacing, own, own.x0, own.y0, own.x1, own.y1, own.half, own.slant):
                    if count < len(found):
                        clash = found[count]
                        clash.first, clash.last = stretch_in(grown, own.x0, own.y0, own.x1, own.y1, own.half, own.slant)
                        clash.stroke, clash.owner, clash.hull = row, number, other
                    count += 1
    return count


@inlined
def _may_loop(one: Record, other: Record) -> bool:
    """Strokes that follow each other closely are kept in shape by the search's least straights."""
    between = max(
        one.along - other.along - math.hypot(other.x1 - other.x0, other.y1 - other.y0),
        other.along - one.along - math.hypot(one.x1 - one.x0, one.y1 - one.y0),
    )
    return bool(between > _LOOP * (one.spacing + (one.slant + other.slant) / math.sqrt(2)))


@inlined
def history_at(history: History, level: int, x: float, y: float, is_via: int) -> float:
    _, columns, rows, _ = history.price.shape
    column, row = int((x - history.west) / history.cell), int((y - history.south) / history.cell)
    return float(history.price[U(level), U(column & (columns - 1)), U(row & (rows - 1)), U(is_via)])


@kernel
def remember(history: History, strokes: Records, clashes: Records, amount: float) -> None:
    """Raise the price where these strokes clash, and by half as much in the cells beside those."""
    levels, columns, rows, _ = history.price.shape
    for number in range(len(clashes)):
        clash = clashes[number]
        own = strokes[clash.stroke]
        dx, dy = own.x1 - own.x0, own.y1 - own.y0
        cells = max(abs(dx), abs(dy)) * (clash.last - clash.first) / history.cell
        is_via = int(dx == 0 and dy == 0 and own.heading == NONE)
        # Cuts count for the level after them.
        level = own.plane % levels
        for at in range(int(cells) + 1):
            share = clash.first + (clash.last - clash.first) * (at + 0.5) / (int(cells) + 1)
            column = int((own.x0 + share * dx - history.west) / history.cell)
            row = int((own.y0 + share * dy - history.south) / history.cell)
            history.price[level, column & (columns - 1), row & (rows - 1), is_via] += amount
            for i in range(column - 1, column + 2):
                for j in range(row - 1, row + 2):
                    beside = amount / 2 / (1 if is_via else min(3, int(cells) + 1))
                    history.price[level, i & (columns - 1), j & (rows - 1), is_via] += beside


@inlined
def copy_near(
    hulls: Records, owners: Records, net: int, window: Floats, planes: Records, price: float, near: Records, count: int
) -> int:
    """Append the hulls that reach into a window, grown by their spacing from the wire. Returns the new count."""
    west, south, east, north = window[0], window[1], window[2], window[3]
    for number in range(len(owners)):
        owner = owners[number]
        is_apart = owner.west > east or owner.east < west or owner.south > north or owner.north < south
        if is_apart or owner.weight == 0:
            continue
        for other in range(owner.first, owner.last):
            near[count] = hulls[other]
            hull = near[count]
            hull.spacing = max(hull.spacing, planes[hull.plane].spacing) - HAIR
            grow(hull, hull.spacing)
            hull.price = price * owner.weight * (_OWN_NET if owner.net == net else 1.0)
            count += hull.west <= east and hull.east >= west and hull.south <= north and hull.north >= south
    return count
