"""What the negotiation gives a net: a path for each of its pads but the first, as runs on levels between vias."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
import shapely

from router.assign.layers.lattice import BOX, Lattice
from router.geometry.outline import without_straight_points
from router.kernels.compiled import Record, records
from router.model.arrays import Ints, Points, Records
from router.model.design import Design
from router.model.nets import Link
from router.model.wire import End, Via, length_of

# A slanted stub is covered by so many boxes.
_STAIRS = 8


@dataclass(frozen=True, eq=False)
class Stub:
    """A path's end in a pad."""

    pad: int
    port: Record

    @property
    def end(self) -> End:
        return End(self.port.buried, self.port.hidden)


@dataclass(frozen=True, eq=False)
class Path:
    """It serves the `row`, and `widths` are its own on each level. With no `start`, it is a branch of an earlier path.

    `steps` are rows (level, node): from each, it takes the vias to the next one's level, and then runs to that node.
    `pins` are rows (level, x, y) of the points that it must pass. While it is on its way to those, it has no `end`.
    """

    row: Link
    widths: tuple[int, ...]
    via_widths: tuple[int, ...]
    terms: Records
    start: Stub | None
    end: Stub | None
    steps: Ints
    cost: float
    lattice: Lattice
    pins: tuple[tuple[float, ...], ...] = ()

    @cached_property
    def runs(self) -> list[tuple[int, Ints]]:
        """Each level in turn, with the nodes at which the path starts, turns and ends there."""
        (levels, nodes), runs = self.steps.T, []
        for first, last in pairwise([0, *np.flatnonzero(np.diff(levels)) + 1, len(levels)]):
            own = nodes[max(first - 1, 0) : last]
            corners = without_straight_points(np.column_stack(np.divmod(own, len(self.lattice.ys))))
            runs.append((int(levels[first]), (corners @ (len(self.lattice.ys), 1)).astype(int)))
        return runs

    @cached_property
    def vias(self) -> list[Via]:
        found = []
        for (one, nodes), (other, _) in pairwise(self.runs):
            first, last = sorted((one, other))
            found.append(
                Via(self.row, complex(*self.lattice.point(nodes[-1])), first, self.via_widths[first : last + 1])
            )
        return found

    @cached_property
    def lines(self) -> list[Points]:
        """The centre line of each run, with the stubs."""
        lines = [self.lattice.point(nodes) for _, nodes in self.runs]
        if self.start:
            lines[0] = np.vstack([(self.start.port.end_x, self.start.port.end_y), lines[0]])
        if self.end:
            lines[-1] = np.vstack([lines[-1], (self.end.port.end_x, self.end.port.end_y)])
        return list(map(without_straight_points, lines))

    @property
    def length(self) -> float:
        return sum(map(length_of, self.lines)) - sum(stub.port.buried for stub in (self.start, self.end) if stub)

    @cached_property
    def cells(self) -> Ints:
        """Rows (footprint, node) of all that it puts on the lattice."""
        found = []
        for level, corners in self.runs:
            nodes = np.concatenate([corners[:1], *(self.lattice.between(*pair)[1:] for pair in pairwise(corners))])
            if self.terms[level].wire >= 0:
                found.append(np.column_stack([np.full(len(nodes), self.terms[level].wire), nodes]))
        for via, (_, corners) in zip(self.vias, self.runs):
            own = self.terms[via.first + 1 :][: via.steps]
            found.append(np.column_stack([[*own["upper"], *own["lower"]], np.full(2 * via.steps, corners[-1])]))
        return np.vstack(found)

    @cached_property
    def loops(self) -> Ints:
        """Rows (level, node) at which it comes back too near to itself. Strides part only successive pieces."""
        pieces = list[tuple[int, int, int, int]]()
        for (level, corners), (onward, _) in zip(self.runs, [*self.runs[1:], self.runs[-1]]):
            pieces += [(self.terms[level].wire, level, *ends) for ends in pairwise(corners.tolist())]
            sense = 1 if onward > level else -1
            for step in range(level, onward, sense):
                own = self.terms[max(step, step + sense)]
                landings = zip((own.upper, own.lower)[::sense], (step, step + sense))
                pieces += [(footprint, on, corners[-1], corners[-1]) for footprint, on in landings]
        if len(pieces) < 4:
            return np.empty((0, 2), int)
        footprints, levels, *nodes = np.array(pieces).T
        sizes, ends = self.lattice.footprints[footprints], self.lattice.point(np.array(nodes))
        low, high = ends.min(axis=0) - sizes["half"][:, None], ends.max(axis=0) + sizes["half"][:, None]
        gaps = np.linalg.norm(np.maximum(np.maximum(low[:, None] - high, low - high[:, None]), 0), axis=2)
        order = np.arange(len(pieces))
        is_near = (gaps < sizes["spacing"] - 1) & (levels[:, None] == levels) & (np.abs(order[:, None] - order) > 2)
        return np.vstack([np.column_stack([levels, own])[is_near.any(axis=1)] for own in nodes])

    def boxes(self, design: Design) -> Records:
        """Its metal, but for what lies in its pads."""
        rows, number = list[tuple[float, ...]](), {layer: at for at, layer in enumerate(design.stack.layers)}
        spacings = [max(level.spacing, self.row.net.net_class.spacing) for level in design.levels.values()]
        for at, ((level, _), points) in enumerate(zip(self.runs, self.lines)):
            half, line = design.rules.half(self.widths[level]), points @ (1, 1j)
            for stub, tip, inward, is_there in (
                (self.start, 0, 1, at == 0),
                (self.end, -1, -2, at == len(self.runs) - 1),
            ):
                if stub and is_there:
                    way = line[inward] - line[tip]
                    line[tip] += way * min((stub.port.buried + half) / abs(way), 1)
            for tail, head in pairwise(line):
                is_slanted = (head - tail).real * (head - tail).imag != 0
                for a, b in pairwise(np.linspace(tail, head, _STAIRS + 1)) if is_slanted else [(tail, head)]:
                    rows.append((*_box(a, b, half), spacings[level], level))
        for via in self.vias:
            for layer, side in via.landings(design).items():
                rows.append((*_box(via.centre, via.centre, side / 2), spacings[number[layer]], number[layer]))
        boxes = records(BOX, *np.transpose(rows))
        return boxes if design.stack.overlap is None else np.concatenate([boxes, _across(design, boxes)]).view(BOX)


def _box(one: complex, other: complex, half: float) -> tuple[float, float, float, float]:
    xs, ys = sorted((one.real, other.real)), sorted((one.imag, other.imag))
    return xs[0] - half, ys[0] - half, xs[1] + half, ys[1] + half


def _across(design: Design, boxes: Records) -> Records:
    """The parts that lie outside the overlap."""
    shapes = shapely.difference(shapely.box(*(boxes[name] for name in ("x0", "y0", "x1", "y1"))), design.stack.overlap)
    parts, box = shapely.get_parts(shapes, return_index=True)
    parts, box = parts[~shapely.is_empty(parts)], box[~shapely.is_empty(parts)]
    spacing = np.maximum(boxes["spacing"][box], design.stack.spacing)
    return records(BOX, *shapely.bounds(parts).T, spacing, boxes["level"][box], 1)


@dataclass(frozen=True, eq=False)
class Course:
    paths: Sequence[Path]
    boxes: Records
    cells: Ints
    cost: float

    @property
    def loops(self) -> Ints:
        return np.vstack([path.loops for path in self.paths])
