"""Set the lattice up for a design, and find one net's cheapest course at given prices."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import shapely

from router.assign.layers.access import Access, Gates, access_to, gates_for
from router.assign.layers.courses import Course, Path, Stub
from router.assign.layers.lattice import BOX, Footprint, Lattice, finest_pitch
from router.assign.layers.lines import lines_for
from router.assign.layers.maze import GOAL, LEVEL, OWN, START, Maze, Prices
from router.assign.layers.tolls import tolls_behind_pads, tolls_on_costly_layers
from router.geometry.plane import MODES
from router.geometry.space import Space
from router.kernels.compiled import records
from router.model.arrays import Floats, Ints, Records
from router.model.design import Design
from router.model.nets import Link, Net
from router.model.values import Point
from router.model.wire import Via

# In pitches.
_VIA, _BEND, _SLIGHT = 8, 1, 0.01
# In vias: it is better to cross a wire than to pass behind its pad.
_BEHIND = 4
# A via counts so many times in a pair, which it parts, and in a net of set length, to which it adds an unknown.
_DELICATE = 4
# In nets.
_CROWD = 400
_BACK = np.cos(np.radians(60))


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
        self._gates, spaces = dict[tuple[int, int, int], Gates](), dict[Footprint, Space]()
        self._spaces, self._footprints = cache(Space), cache(self._footprints_of)
        for row in design.links:
            views = self._views(row)
            spaces |= {own: self._spaces(views[own.level]) for triple in self._footprints(row) for own in triple if own}
            for pad in self._pads_of(row):
                for level in map(design.stack.layers.index, design.pads[pad].layers):
                    if (key := (pad, level, self._widths(row)[level])) not in self._gates:
                        self._gates[key] = gates_for(views[level], self._spaces(views[level]), pad, key[2])
        rooms = dict.fromkeys(own for row in design.links for own in zip(self._views(row), self._widths(row)))
        triples = {triple for row in design.links for triple in self._footprints(row)}
        reaches = [upper.half + upper.spacing + wire.half for wire, upper, _ in triples if upper]
        gates = [(design.pads[pad], own) for (pad, _, _), own in self._gates.items()]
        self.lattice = Lattice(*lines_for(design, gates, list(rooms), reaches, self._line_pitch()), spaces)
        self.maze = Maze(self.lattice, len(levels), self.pitch, MODES[design.rules.angles])
        self.via_prices = self._via_prices()
        self.dearest_via = max(float(self.via_prices.max()), float(_VIA * self.pitch))
        self._terms = {row: self._terms_of(row) for row in design.links}
        self._access = dict[tuple[int, tuple[int, ...]], tuple[Access, Records, Ints, Records]]()
        self.maze.toll += _BEHIND * self.dearest_via * tolls_behind_pads(design, self.lattice)
        self.maze.toll += tolls_on_costly_layers(design, self.lattice, design.rules.half(design.widest))

    def course(self, net: Net, prices: Prices) -> Course | None:
        """A net yields to others only as far as its length allows, and not so that it walls in its own next leg."""
        course = self._cheapest(net, prices)
        if 0 < net.net_class.length < course.paths[0].length if course else net.net_class.through:
            return self._cheapest(
                net, prices._replace(conflict=min(prices.conflict, _SLIGHT * self.pitch), history=0.0, eager=1.0)
            )
        return course

    def _cheapest(self, net: Net, prices: Prices) -> Course | None:
        """The widest rows go first, so a branch always joins metal that is at least as wide.

        A net that branches or has points to pass shades the lattice meanwhile, so no other may be routed beside it.
        """
        rows, paths, boxes = self.rows[net], list[Path](), list[Records]()
        if net.net_class.through:
            path = self._guided(rows[0], prices)
            return Course([path], path.boxes(self.design), path.cells, path.cost) if path else None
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
        return self._made(row, first, Stub(goal, access.port[end]), steps, cost)

    def _made(self, row: Link, start: Stub | None, end: Stub | None, steps: Ints, cost: float) -> Path:
        return Path(
            row, self._widths(row), self._via_widths(row), self._terms[row], start, end, steps, cost, self.lattice
        )

    def _guided(self, row: Link, prices: Prices) -> Path | None:
        """From point to point. Each leg keeps off the earlier ones, and off the points that are still to come."""
        terms, (access, starts, stub, _) = self._terms[row], self._ends(row.start, row)
        last, _, _, ends = self._ends(row.pads[1], row)
        nodes, levels = self._nodes_to_pass(row), np.flatnonzero(terms["wire"] >= 0)
        places = np.vstack(
            [self.design.centres([row.start]), self.lattice.point(nodes), self.design.centres(row.pads[1:])]
        )
        spacing, half = (self.lattice.footprints[name][terms["wire"][levels]].max() for name in ("spacing", "half"))
        path = self._made(row, None, None, np.empty((0, 2), int), 0)
        for leg in range(len(nodes) + 1):
            goals, later = ends, np.repeat(places[leg + 2 : -1], len(levels), axis=0)
            if leg < len(nodes):
                # It does not arrive with its back to the next point.
                onward = (places[leg + 2] - places[leg + 1]) @ (1, 1j) / 1j ** np.arange(4)
                goals = records(GOAL, 0, levels, nodes[leg], -1, (onward.real > -_BACK * np.abs(onward)) @ (1, 2, 4, 8))
            boxes = records(BOX, *(later - half).T, *(later + half).T, spacing, np.resize(levels, len(later)), 0)
            boxes = np.concatenate([boxes, path.boxes(self.design)]).view(BOX) if leg else boxes
            self.lattice.cast(boxes, OWN)
            left = prices._replace(bound=prices.bound - path.cost)
            found = self.maze.cheapest(terms, starts, goals, left) if len(starts) and len(goals) else None
            self.lattice.cast(boxes, -OWN)
            if not found:
                return None
            cost, start, end, steps = found
            path = replace(
                path,
                start=path.start or Stub(row.start, access.port[stub[start]]),
                end=Stub(row.pads[1], last.port[end]) if goals is ends else None,
                steps=np.vstack([path.steps, steps]),
                cost=path.cost + cost,
                pins=(*path.pins, *[(int(steps[-1, 0]), *places[leg + 1])] * (goals is not ends)),
            )
            heading = round(np.angle(np.diff(path.lines[-1][-2:], axis=0)[0] @ (1, 1j)) / (np.pi / 2))
            level, turns = steps[-1, 0], np.array([0, 1, 3])
            starts = records(
                START,
                terms[level].bend * (turns > 0),
                terms[level].via_stride,
                level,
                steps[-1, 1],
                (heading + turns) % 4,
            )
        return path

    def _nodes_to_pass(self, row: Link) -> Ints:
        """Points close to a pad or to each other leave no room to turn. Shaping brings the wire to those."""
        pads, pitch = [self.design.pads[pad].shape for pad in row.pads], self._terms[row]["via_stride"].max()
        points = list[Point]()
        for point in row.net.net_class.through:
            is_near = points and np.abs(np.subtract(point, points[-1])).max() < 2 * pitch
            if not is_near and not shapely.dwithin(pads, shapely.Point(point), 2 * pitch).any():
                points.append(point)
        return np.array(list(map(self.lattice.node_at, points)), int)

    def _junctions(self, host: Path, earlier: Sequence[Path], terms: Records) -> Iterator[Records]:
        """Branches leave a straight run at right angles, well away from its ends and from each other."""
        taken = self.lattice.point(np.array([path.steps[0, 1] for path in earlier]))
        for level, corners in host.runs:
            stride = max(host.terms[level].via_stride, terms[level].via_stride)
            may_branch = terms[level].wire >= 0 and terms[level].max_run == math.inf
            for tail, head in pairwise(corners) if may_branch else ():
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
                gates, view = self._gates[pad, level, width], self._views(row)[level]
                parts.append(access_to(self.lattice, view, self._spaces(view), gates, width, footprint))
            self._access[key] = (access := Access.joined(parts)), *access.ends(self._terms[row])
        return self._access[key]

    def _pads_of(self, row: Link) -> set[int]:
        """A branch may start from any pad of its net."""
        return {*row.pads, *row.net.pads}

    def _joined_to(self, net: Net, pad: int) -> set[int]:
        return {pad}.union(*(group for group in net.joined if pad in group))

    def _widths(self, row: Link) -> tuple[int, ...]:
        return row.widths_on(self.design.stack)

    def _via_widths(self, row: Link) -> tuple[int, ...]:
        ribbon = self.design.ribbons.get(row.net)
        return (ribbon.site,) * len(self.levels) if ribbon else self._widths(row)

    @property
    def is_crowded(self) -> bool:
        return len(self.rows) > _CROWD and self.design.stack.has_vias

    def _line_pitch(self) -> int:
        """In a crowd, lines are a via's pitch apart. A via then takes one line and not three."""
        if not self.is_crowded:
            return self.pitch
        footprints = [[one for triple in self._footprints(row) for one in triple if one] for row in self.design.links]
        return int(np.median([max(2 * one.half + one.spacing for one in own) for own in footprints]))

    def _views(self, row: Link) -> list[Design]:
        return [level.seen_by(row.net.net_class.surroundings) for level in self.levels]

    def _footprints_of(self, row: Link) -> list[tuple[Footprint, Footprint | None, Footprint | None]]:
        """For each level: the wire's, and those of the two landings of the via from the level before."""
        design, views, found = self.design, self._views(row), []

        def footprint(side: int, level: int) -> Footprint:
            own = row.net.net_class
            sizes = design.rules.half(side), views[level].spacing
            return Footprint(*sizes, level, own.corridor, own.cladding_margin, own.section_reach)

        for number, (level, width) in enumerate(zip(design.stack.levels, self._widths(row))):
            upper = lower = None
            if level.via:
                via = Via(row, 0, number - 1, self._via_widths(row)[number - 1 : number + 1])
                # An old cut may have no metal round it.
                enclosures = 1 if design.old_cuts.get(level.via.layer) else 2
                for_cuts = level.via.shortfall(design.stack.metal_spacing(level.via), enclosures)
                sides = [side + 2 * for_cuts for side in via.landings(design).values()]
                upper, lower = map(footprint, sides, (number - 1, number))
            found.append((footprint(width, number), upper, lower))
        return found

    def _terms_of(self, row: Link) -> Records:
        footprints, terms = self._footprints(row), np.zeros(len(self.levels), LEVEL)
        is_delicate = row.net.net_class.length or row.net in self.design.ribbons
        for number, (own, level, (wire, upper, lower)) in enumerate(zip(terms, self.design.stack.levels, footprints)):
            half = max(one.half for triple in footprints for one in triple if one and one.level == number)
            own.cost = level.price
            own.bend, own.via_price = _BEND * self.pitch, self.via_prices[number] * (_DELICATE if is_delicate else 1)
            own.may_reverse = row.net not in self.design.ribbons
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
