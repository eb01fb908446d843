"""From courses to the links of each level. Vias, junctions and pins become small pads there, which stay put."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import count, pairwise

import numpy as np
import shapely

from router.assign.layers.courses import Course, Path
from router.geometry.outline import without_straight_points
from router.model.arrays import Points
from router.model.design import Design
from router.model.nets import Link, Pad
from router.model.stack import NetClass
from router.model.wire import End, Via, Wire


@dataclass(frozen=True, eq=False)
class _Run:
    """A path's wire on one level, as the `pieces` between the junctions on it. It may start on a wire so wide.

    Its `rank` is the number of its path, and its own in that.
    """

    rank: tuple[int, int]
    row: Link
    pieces: list[Link]
    host_width: int


@dataclass(eq=False)
class Sites:
    """One level: its design, with the sites as further pads, and a wire for each link of that."""

    design: Design
    pads: list[Pad]
    wires: list[Wire] = field(default_factory=list)
    runs: list[_Run] = field(default_factory=list)

    def job(self) -> Design:
        links = tuple(wire.link for wire in self.wires)
        return replace(self.design, pads=tuple(self.pads), links=links, connected=(), pairing="nets")

    def whole(self, wires: Iterable[Wire]) -> Iterator[Wire]:
        """These wires for the links, as wires of the nets: through their junctions, and to the middle of each via."""
        by_pads = {wire.pads: wire for wire in wires}
        for run in self.runs:
            pieces = [self._to_centres(by_pads[link.start, link.pads[1]]) for link in run.pieces]
            points = without_straight_points(np.vstack([piece.points for piece in pieces]))
            first = End(run.host_width / 2, run.host_width / 2) if run.host_width else pieces[0].ends[0]
            row = replace(run.row, method=pieces[0].link.method)
            yield Wire(row, self.design.layer, pieces[0].width, points, (first, pieces[-1].ends[1]))

    def _to_centres(self, wire: Wire) -> Wire:
        points, ends = wire.points.copy(), list(wire.ends)
        for end, pad in enumerate(wire.pads):
            if pad >= len(self.design.pads):
                points[-end], ends[end] = self.pads[pad].centre, End()
        return replace(wire, points=points, ends=(ends[0], ends[1]))

    def add_landing(self, via: Via, side: int, line: Points | None) -> int:
        """With a `line` from its middle, the wire must leave that way."""
        x, y = via.centre.real, via.centre.imag
        square = shapely.box(x - side / 2, y - side / 2, x + side / 2, y + side / 2)
        pad = Pad(
            square,
            square,
            (x, y),
            self.design.layer,
            is_metal=True,
            is_site=True,
            spacing=via.link.net.net_class.spacing,
        )
        if line is not None:
            dx, dy = np.sign(line[1] - line[0])
            pad = replace(pad, exit=(x + dx * side / 2, y + dy * side / 2, dx, dy))
        self.pads.append(pad)
        return len(self.pads) - 1

    def add_arm(self, line: Points, width: int, across: int, spacing: int) -> tuple[int, End]:
        """The start of a line, as a pad that reaches clear of the wire that runs `across` there."""
        start, way = line[0] @ (1, 1j), np.sign(line[1] - line[0]) @ (1, 1j)
        half, length = (
            self.design.rules.half(width),
            self.design.seen_by(NetClass(spacing=spacing)).pitch(across) - self.design.rules.half(across),
        )
        # It reaches back too, to the outer corner of a pin at which the wire turns.
        back = -min(half, self.design.rules.half(across))
        corners = start + way * np.add([back, length, length, back], 1j * half * np.array([-1, -1, 1, 1]))
        tip = start + way * length
        arm, exit_ = (
            shapely.Polygon(np.column_stack([corners.real, corners.imag])),
            (tip.real, tip.imag, way.real, way.imag),
        )
        self.pads.append(
            Pad(arm, arm, (start.real, start.imag), self.design.layer, is_metal=True, exit=exit_, spacing=spacing)
        )
        return len(self.pads) - 1, End(length, length)


def sites_of(design: Design, levels: Sequence[Design], courses: Iterable[Course]) -> list[Sites]:
    sites = [Sites(level, list(level.pads)) for level in levels]
    numbers = count()
    for course in courses:
        branches = {(path.runs[0][0], *path.lines[0][0]): path for path in course.paths if not path.start}
        hosts = dict[Path, int]()
        for path in course.paths:
            _add(design, sites, (next(numbers), path), branches, hosts)
    return sites


def _add(
    design: Design,
    sites: Sequence[Sites],
    numbered: tuple[int, Path],
    branches: Mapping[tuple[float, ...], Path],
    hosts: dict[Path, int],
) -> None:
    """`hosts` gets the width of the wire that each branch of this path starts on."""
    (rank, path), landings = numbered, []
    spacing, pins = path.row.net.net_class.spacing, path.pins
    assert path.end
    for number, via in enumerate(path.vias):
        lines = {path.runs[number][0]: path.lines[number][::-1], path.runs[number + 1][0]: path.lines[number + 1]}
        lines, sides = (
            lines if path.row.net in design.ribbons else {},
            enumerate(via.landings(design).values(), via.first),
        )
        landings.append(
            {on: (sites[on].add_landing(via, side, lines.get(on)), End(side / 2, side / 2)) for on, side in sides}
        )
    for number, ((level, _), line) in enumerate(zip(path.runs, path.lines)):
        own, width, host = sites[level], path.widths[level], hosts.get(path, 0) * (number == 0)
        if number:
            start = landings[number - 1][level]
        else:
            start = (path.start.pad, path.start.end) if path.start else own.add_arm(line, width, host, spacing)
        last = landings[number][level] if number < len(landings) else (path.end.pad, path.end.end)
        later = {at[1:]: branch for at, branch in branches.items() if at[0] == level and branch is not path}
        parts, met = _parted(line, later | {at[1:]: path for at in pins if at[0] == level})
        hosts |= {branch: width for branch in met if branch is not path}
        ends = [start]
        for (before, after), branch in zip(pairwise(parts), met):
            ends += [own.add_arm(half, width, branch.widths[level], spacing) for half in (before[::-1], after)]
        links = []
        for points, (one, first), (other, second) in zip(parts, ends[::2], [*ends, last][1::2]):
            links.append(Link(replace(path.row.net, pads=(one, other), joined=()), one, other, width, "lattice"))
            own.wires.append(Wire(links[-1], own.design.layer, width, points, (first, second)))
        own.runs.append(_Run((rank, number), path.row, links, host))


def _parted(line: Points, branches: Mapping[tuple[float, ...], Path]) -> tuple[list[Points], list[Path]]:
    """The line, cut where branches start on it or where it has a pin, and the path of each."""
    parts, met, left = [[line[0]]], [], dict(branches)
    for tail, head in pairwise(line):
        on_it = [at for at in left if (np.minimum(tail, head) <= at).all() and (np.maximum(tail, head) >= at).all()]
        for at in sorted(on_it if (tail == head).any() else (), key=lambda at: np.abs(tail - at).sum()):
            parts[-1].append(np.array(at))
            parts.append([np.array(at)])
            met.append(left.pop(at))
        parts[-1].append(head)
    return [without_straight_points(np.array(part)) for part in parts], met
