"""Route all nets at once, by negotiated congestion: McMurchie and Ebeling's PathFinder.

Nets may cross and crowd each other at first. The price of that rises in each round, and so does that of each node
where it keeps happening, until vias or detours are cheaper. Then each net in turn takes what the others have left.

Two nets that cross could move their crossing for ever, so a net's shadow also darkens with each round in conflict. It
then pays to push through several others, which have yet to try their ways out.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from router.assign.layers.courses import Course
from router.assign.layers.maze import Prices
from router.assign.layers.planner import Planner
from router.cores import core_count
from router.model.arrays import Ints, Points
from router.model.nets import Net
from router.progress import advance, while_time_lasts

# In vias: the last price of a conflict, and what each adds to its nodes' history.
_LAST_PRICE, _HISTORY = 0.7, 0.5
_GROWTH, _DARKEST = 1.1, 60
_MOST_ROUNDS, _MOST_PASSES = 200, 4
# Counted in states of the search rather than in seconds, so that every machine gives the same result.
_WORK, _WORK_PER_NET, _WORK_FOR_PASSES = 15_000_000, 60_000, 15_000_000
# In pitches: how far beyond its ends a wire looks at first.
_MARGIN = 8
# Without vias, two wires that hug an obstacle in the wrong order can only cross, or overlap all along. So after so
# many rounds, all that are in conflict leave at once, and come back in another order.
_FRESH_START = 5
_WORTH_A_PASS = 0.004
# Of the nets that move, one in so many is routed at a time, blind to the others of its batch.
# That does not depend on the number of cores, so neither does the result.
_NETS_PER_BATCH = 100


class _Temper(NamedTuple):
    """How nets contend.

    Attributes:
        first_price: Of a conflict, in vias.
        eager: Such a search settles far fewer states, and the passes take back most of the length that it loses.
        crosswise: Each level favours one axis by turns, so that its wires wall fewer others in.
        widening: In pitches: how much farther a wire looks with each conflict.
    """

    first_price: float
    eager: float
    crosswise: float
    widening: int


# A crowd has no work to spare for rounds in which nearly every net moves.
_PATIENT, _BRISK = _Temper(0.15, 1.4, 0.3, 3), _Temper(0.4, 1.8, 0.6, 1)


@dataclass(frozen=True, eq=False)
class Settlement:
    """Courses that keep clear of each other. Each of the nets `left` has the places that it was contending for."""

    courses: dict[Net, Course]
    left: dict[Net, Points]


def negotiate(planner: Planner) -> Settlement:
    with ThreadPoolExecutor(min(core_count(), 4)) as pool:
        talks = _Talks(planner, pool)
        talks.contend()
        left = talks.withdraw()
        talks.improve()
    return Settlement(talks.courses, {net: places for net, places in left.items() if net not in talks.courses})


class _Talks:
    def __init__(self, planner: Planner, pool: Executor) -> None:
        self.planner, self.lattice, self.maze, self._pool = planner, planner.lattice, planner.maze, pool
        self.courses, self.nets = dict[Net, Course](), sorted(planner.rows, key=planner.spans.__getitem__)
        self._darkness, self._random = dict.fromkeys(self.nets, 1), np.random.default_rng(0)

    @while_time_lasts()
    def contend(self) -> None:
        """Until no net is in another's shadow, or the work is spent. A net with no way at all drops out."""
        budget, nets, unit = _WORK + _WORK_PER_NET * len(self.nets), self.nets, self.planner.dearest_via
        moved, temper = len(nets), _BRISK if self.planner.is_crowded else _PATIENT
        for count in range(_MOST_ROUNDS):
            conflict = unit * min(temper.first_price * _GROWTH**count, _LAST_PRICE)

            def course(net: Net, conflict: float = conflict) -> Course | None:
                margin = float((_MARGIN + temper.widening * self._darkness[net]) * self.planner.pitch)
                prices = Prices(
                    conflict, 1.0, temper.eager, margin, crosswise=temper.crosswise * self.planner.design.stack.has_vias
                )
                return self.planner.course(net, prices) or self.planner.course(net, prices._replace(margin=math.inf))

            busy, moved = moved, 0
            for batch in self._batches(filter(self._must_move, self._counted(nets, f"round {count + 1}")), busy):
                before, moved = [self._lift(net) for net in batch], moved + len(batch)
                for net, old, new in zip(batch, before, self._each(course, batch)):
                    self._darkness[net] = min(self._darkness[net] + 1, _DARKEST)
                    self._lay(net, new or old)
            if not moved or self.maze.work > budget or count == _MOST_ROUNDS - 1:
                return
            nets = self._shuffled(list(self.courses))
            if not self.planner.design.stack.has_vias and count % _FRESH_START == _FRESH_START - 1:
                for net in [net for net in nets if len(self._conflicts(net))]:
                    self._lift(net)

    def withdraw(self) -> dict[Net, Points]:
        """Take up the nets that are still in conflict, the worst first."""
        left: dict[Net, Points] = {net: np.empty((0, 2)) for net in self.nets if net not in self.courses}
        for net in sorted(self.courses, key=lambda net: -len(self._conflicts(net))):
            if len(shaded := self._conflicts(net)):
                left[net] = self.lattice.point(shaded[:, 1])
                self._lift(net)
        return left

    @while_time_lasts()
    def improve(self) -> None:
        """With no history and no conflicts, until a pass gains little. A net that was left out may fit now."""
        budget = self.maze.work + _WORK_FOR_PASSES
        for count in range(_MOST_PASSES):
            costs = {net: course.cost for net, course in self.courses.items()}

            def course(net: Net, costs: dict[Net, float] = costs) -> Course | None:
                margin = _MARGIN * self.planner.pitch + self.planner.spans[net] / 4 if net in costs else math.inf
                return self.planner.course(net, Prices(math.inf, 0.0, 1.0, margin, costs.get(net, math.inf) - 1))

            for batch in self._batches(self._counted(self._shuffled(self.nets), f"pass {count + 1}"), len(self.nets)):
                before = [self._lift(net) for net in batch]
                found = self._each(course, batch)
                for net, old in zip(batch, before):
                    self._lay(net, old)
                for net, new in zip(batch, found):
                    if new:
                        old = self._lift(net)
                        self._lay(net, old if len(self._shaded(new)) or len(new.loops) else new)
            gain = sum(cost - self.courses[net].cost for net, cost in costs.items())
            if gain <= _WORTH_A_PASS * sum(costs.values()) or self.maze.work > budget:
                return

    def _must_move(self, net: Net) -> bool:
        """If it must, the nodes where it is in conflict, with others or with itself, remember that."""
        if net not in self.courses:
            return True
        footprints, nodes = self._conflicts(net).T
        places = np.vstack(
            [np.column_stack([self.lattice.footprints["level"][footprints], nodes]), self.courses[net].loops]
        )
        self.maze.history[tuple(places.T)] += _HISTORY * self.planner.dearest_via
        return bool(len(places))

    def _batches(self, nets: Iterator[Net], count: int) -> Iterator[list[Net]]:
        batch, size = list[Net](), max(count // _NETS_PER_BATCH, 1)
        for net in nets:
            if net.branches or net.net_class.through:
                yield [net]
            elif len(batch := [*batch, net]) == size:
                yield batch
                batch = []
        yield batch

    def _each(self, course: Callable[[Net], Course | None], batch: Sequence[Net]) -> list[Course | None]:
        return list((self._pool.map if len(batch) > 1 else map)(course, batch))

    def _counted(self, nets: Sequence[Net], stage: str) -> Iterator[Net]:
        for done, net in enumerate(nets):
            advance(f"assigning layers, {stage}", done, len(nets))
            yield net

    def _shuffled(self, nets: Sequence[Net]) -> list[Net]:
        return [nets[at] for at in self._random.permutation(len(nets))]

    def _lift(self, net: Net) -> Course | None:
        if course := self.courses.pop(net, None):
            self.lattice.cast(course.boxes, -self._darkness[net])
        return course

    def _lay(self, net: Net, course: Course | None) -> None:
        if course:
            self.courses[net] = course
            self.lattice.cast(course.boxes, self._darkness[net])

    def _conflicts(self, net: Net) -> Ints:
        course = self.courses[net]
        self.lattice.cast(course.boxes, -self._darkness[net])
        shaded = self._shaded(course)
        self.lattice.cast(course.boxes, self._darkness[net])
        return shaded

    def _shaded(self, course: Course) -> Ints:
        """The cells of a course that is not laid, where others shade it."""
        return course.cells[self.lattice.shadow[tuple(course.cells.T)] > 0]
