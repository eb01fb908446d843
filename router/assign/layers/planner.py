"""Set the lattice up for a design, and find one net's cheapest course at given prices."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
import shapely

from router.assign.layers.access import Access, Gates, access_to, gates_for
from router.assign.layers.courses import Course, Path, Stub
from router.assign.layers.lattice import BOX, Footprint, Lattice, finest_pitch
from router.assign.layers.lines import MOST_LINES, place_lines
from router.assign.layers.maze import LEVEL, OWN, START, Maze, Prices
from router.design.core import depths
from router.design.pads import size_of
from router.geometry.plane import MODES
from router.geometry.space import Space
from router.kernels.compiled import records
from router.model.arrays import Floats, Ints, Records
from router.model.design import Design
from router.model.nets import Link, Net
from router.model.wire import Via

# In pitches.
_VIA, _BEND = 8, 1
# In vias: it is better to cross a wire than to pass behind its pad.
_BEHIND = 4


class Planner:
    """`levels` are the design's, with any wires that are laid already."""

    def __init__(self, design: Design, levels: Sequence[Design]) -> None:
        self.design, self.levels, self.pitch = design, levels, finest_pitch(levels)
        self.rows = defaultdict[Net, list[Link]](list)
        for row in sorted(design.links, key=lambda row: -row.width):
            self.rows[row.net].append(row)
        self.spans = {
            net: float(np.ptp(design.centres(pad for row in rows for pad in row.pads), axis=0).sum())
            for net, rows in self.rows.items()
        }
        self._spaces, self._gates = [Space(level) for level in levels], dict[tuple[int, int, int], Gates]()
        for row in design.links:
            for pad in self._pads_of(row):
                for level in map(design.stack.layers.index, design.pads[pad].layers):
                    if (key := (pad, level, self._widths(row)[level])) not in self._gates:
                        self._gates[key] = gates_for(levels[level], self._spaces[level], pad, key[2])
        footprints = sorted({own for row in design.links for triple in self._footprints(row) for own in triple if own})
        self.lattice = Lattice(self._lines(0), self._lines(1), self._spaces, footprints)
        self.maze = Maze(self.lattice, len(levels), self.pitch, MODES[design.rules.angles])
        self.via_prices = self._via_prices()
        self.dearest_via = max(float(self.via_prices.max()), float(_VIA * self.pitch))
        self._terms = {row: self._terms_of(row) for row in design.links}
        self._access = dict[tuple[int, tuple[int, ...]], tuple[Access, Records, Ints, Records]]()
        self._charge_for_passing_behind()

    def course(self, net: Net, prices: Prices) -> Course | None:
        """The widest rows go first, so a branch always joins metal that is at least as wide.

        A net that branches shades the lattice meanwhile, so no other may be routed beside it.
        """
        rows, paths, boxes = self.rows[net], list[Path](), list[Records]()
        reached = self._joined_to(net, rows[0].start)
        todo = [(row, pad) for row in rows for pad in row.pads]
        while todo := [(row, pad) for row, pad in todo if pad not in reached]:
            near = self.design.centres(reached)
            row, pad = min(
                todo, key=lambda own: (-own[0].width, np.abs(near - self.design.pads[own[1]].centre).sum(axis=1).min())
            )
            for own in boxes:
                self.lattice.cast(own, OWN)
            path = self._path(
                row, sorted(reached), paths, pad, prices._replace(bound=prices.bound - sum(p.cost for p in paths))
            )
            for own in boxes:
                self.lattice.cast(own, -OWN)
            if path is None:
                return None
            paths.append(path)
            boxes.append(path.boxes(self.design))
            reached |= self._joined_to(net, pad)
        cost = sum(path.cost for path in paths)
        return Course(paths, np.concatenate(boxes).view(BOX), np.vstack([path.cells for path in paths]), cost)

    def shut_pads(self, net: Net) -> list[int]:
        return [pad for row in self.rows[net] for pad in row.pads if not len(self._ends(pad, row)[0].node)]

    def _path(self, row: Link, pads: Sequence[int], earlier: Sequence[Path], goal: int, prices: Prices) -> Path | None:
        terms, ends = self._terms[row], [self._ends(pad, row) for pad in pads]
        junctions = [starts for path in earlier for starts in self._junctions(path, earlier, terms)]
        starts, (access, _, _, goals) = (
            np.concatenate([*(own[1] for own in ends), *junctions]).view(START),
            self._ends(goal, row),
        )
        if not len(starts) or not len(goals) or not (found := self.maze.cheapest(terms, starts, goals, prices)):
            return None
        (cost, start, end, steps), first = found, None
        for pad, (own, own_starts, stub, _) in zip(pads, ends):
            first = Stub(pad, own.port[stub[start]]) if 0 <= start < len(own_starts) else first
            start -= len(own_starts)
        return Path(row, self._widths(row), terms, first, Stub(goal, access.port[end]), steps, cost, self.lattice)

    def _junctions(self, host: Path, earlier: Sequence[Path], terms: Records) -> Iterator[Records]:
        """Branches leave a straight run at right angles, well away from its ends and from each other."""
        taken = self.lattice.point(np.array([path.steps[0, 1] for path in earlier]))
        for level, corners in host.runs:
            stride = max(host.terms[level].via_stride, terms[level].via_stride)
            for tail, head in pairwise(corners) if terms[level].wire >= 0 else ():
                nodes, avoided = (
                    self.lattice.between(tail, head),
                    np.vstack([taken, self.lattice.point(np.array([tail, head]))]),
                )
                apart = np.abs(self.lattice.point(nodes)[:, None] - avoided).max(axis=2).min(axis=1)
                across = (1, 3) if abs(head - tail) >= len(self.lattice.ys) else (0, 2)
                yield from (records(START, 0, stride, level, nodes[apart >= 2 * stride], way) for way in across)

    def _ends(self, pad: int, row: Link) -> tuple[Access, Records, Ints, Records]:
        if (key := (pad, self._widths(row))) not in self._access:
            parts = []
            for level in map(self.design.stack.layers.index, self.design.pads[pad].layers):
                width, footprint = key[1][level], self.lattice.number[self._footprints(row)[level][0]]
                gates = self._gates[pad, level, width]
                parts.append(access_to(self.lattice, self.levels[level], self._spaces[level], gates, width, footprint))
            self._access[key] = (access := Access.joined(parts)), *access.ends(self._terms[row])
        return self._access[key]

    def _pads_of(self, row: Link) -> set[int]:
        """A branch may start from any pad of its net."""
        return {*row.pads, *row.net.pads}

    def _joined_to(self, net: Net, pad: int) -> set[int]:
        return {pad}.union(*(group for group in net.joined if pad in group))

    def _widths(self, row: Link) -> tuple[int, ...]:
        return tuple(map(row.width_on, self.design.stack.levels))

    def _footprints(self, row: Link) -> list[tuple[Footprint, Footprint | None, Footprint | None]]:
        """For each level: the wire's, and those of the two landings of the via from the level before."""
        design, widths, found = self.design, self._widths(row), []
        for number, (level, own) in enumerate(zip(design.stack.levels, self.levels)):
            upper = lower = None
            if level.via:
                above, below = Via(row, 0, number - 1, widths[number - 1 : number + 1]).landings(design).values()
                upper = Footprint(above // 2, self.levels[number - 1].spacing, number - 1)
                lower = Footprint(below // 2, own.spacing, number)
            found.append((Footprint(design.rules.half(widths[number]), own.spacing, number), upper, lower))
        return found

    def _terms_of(self, row: Link) -> Records:
        footprints, terms = self._footprints(row), np.zeros(len(self.levels), LEVEL)
        for number, (own, level, (wire, upper, lower)) in enumerate(zip(terms, self.design.stack.levels, footprints)):
            half = max(one.half for triple in footprints for one in triple if one and one.level == number)
            own.cost = level.price
            own.bend, own.via_price = _BEND * self.pitch, self.via_prices[number]
            own.turn_stride, own.via_stride = half + wire.spacing + wire.half, 2 * half + wire.spacing
            own.max_run = level.max_run or math.inf
            own.wire = self.lattice.number[wire] if row.net.net_class.may_run_on(level.layer) else -1
            own.upper, own.lower = (self.lattice.number[one] if one else -1 for one in (upper, lower))
        return terms

    def _via_prices(self) -> Floats:
        """By default, the dearer a level, the more its vias cost. Otherwise a wire would come up in every gap."""
        span, prices = float(np.median(list(self.spans.values()))), np.zeros(len(self.levels))
        for above, via, below in self.design.stack.steps:
            pitch = max(self.design.levels[level.layer].pitch(level.least.width) for level in (above, below))
            is_bridge = bool(above.max_run or below.max_run)
            usual = max(_VIA * pitch, abs(above.cost - below.cost) * span / 4 * (not is_bridge))
            # Any cheaper, and two vias would beat the detour that the lattice needs for a slight jog.
            prices[self.design.stack.levels.index(below)] = usual if via.price is None else max(via.price, pitch)
        return prices

    def _lines(self, axis: int) -> Floats:
        design, snap, wished = self.design, self.design.rules.snap, []
        needed = np.vstack([gates.needs(axis) for gates in self._gates.values()])
        pads = shapely.bounds([design.pads[pad].shape for pad, _, _ in self._gates])[:, axis::2]
        for level in self.levels:
            half = design.rules.half(level.width)
            for blocks in (blocks for blocks in level.obstacles if blocks.shapes):
                sides = shapely.bounds(blocks.shapes)[:, axis::2] + np.multiply((-1, 1), level.margin(blocks) + half)
                wished += [*np.floor(sides[:, 0] / snap) * snap, *np.ceil(sides[:, 1] / snap) * snap]
        span = np.array(design.boundary.bounds[axis::2])
        return place_lines(needed, np.clip(wished, *span), pads.ravel(), span, self._step(), snap)

    def _step(self) -> int:
        design, step = self.design, self.pitch
        if any(level.max_run for level in design.stack.levels):
            # A bridge is as short as can be only if its landings find lines just clear of the wire below.
            triples = [triple for row in design.links for triple in self._footprints(row)]
            step = min((upper.half + upper.spacing + wire.half for wire, upper, _ in triples if upper), default=step)
        # Lines half as far apart let wires and vias of unlike sizes pack well, if there is no need to thin them out.
        is_small = np.ptp(np.reshape(design.boundary.bounds, (2, 2)), axis=0).max() < MOST_LINES * step / 2
        return math.ceil(step / (1 + is_small) / design.rules.snap) * design.rules.snap

    def _charge_for_passing_behind(self) -> None:
        """A line of tolls leads from each outer pad to the boundary, on every level, since bond wires land there."""
        design, lines = self.design, (self.lattice.xs, self.lattice.ys)
        outer, used = list(design.outer_ring), sorted(set(design.terminals))
        if not outer and (depths(design.centres(used)) <= [size_of(design.pads[pad]) / 2 for pad in used]).all():
            outer = used
        centres, toll = design.centres(outer or used), self.maze.toll.reshape(len(lines[0]), -1)
        low, high = centres.min(axis=0), centres.max(axis=0)
        price = _BEHIND * self.dearest_via
        for pad, centre in zip(outer, centres):
            is_high, axis = divmod(int(np.argmin([*(centre - low), *(high - centre)])), 2)
            edge = design.pads[pad].shape.bounds[axis + 2 * (1 - is_high)]
            is_behind, lane = (
                lines[axis] >= edge if is_high else lines[axis] <= edge,
                np.abs(lines[1 - axis] - centre[1 - axis]).argmin(),
            )
            toll[(lane, is_behind) if axis else (is_behind, lane)] = price
