"""From paths to the links of each level. Vias, junctions and pins become small pads there, which stay put."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from router.geometry.outline import without_straight_points
from router.kernels.compiled import Record
from router.model.arrays import Points
from router.model.design import Design, LayerDesign
from router.model.nets import Connection, Pad
from router.model.values import Point
from router.model.wire import Via, Wire, WireEnd
from router.negotiate.hulls import NONE
from router.negotiate.paths import Path
from router.negotiate.terms import slant_of

_Place = tuple[float, ...]
"""A level, x and y."""


class _Stop(NamedTuple):
    """Where a piece of wire ends: in a pad or a site, so deep."""

    pad: int
    end: WireEnd


@dataclass(frozen=True, eq=False)
class _Run:
    """A path's wire on one level, as the `pieces` between the junctions on it.

    `hosts` has the width of the wire that each end lies on, or zero.
    Its `rank` is the number of its path, and its own in that.
    """

    rank: tuple[int, int]
    row: Connection
    pieces: list[Connection]
    hosts: Sequence[int]


@dataclass(eq=False)
class Sites:
    """One level: its design, with the sites as further pads, and a wire for each link of that."""

    design: LayerDesign
    pads: list[Pad]
    wires: list[Wire] = field(default_factory=list)
    runs: list[_Run] = field(default_factory=list)

    def job(self) -> LayerDesign:
        links = tuple(wire.connection for wire in self.wires)
        return replace(self.design, pads=tuple(self.pads), connections=links, existing_connections=(), pairing="nets")

    def whole(self, wires: Iterable[Wire]) -> Iterator[Wire]:
        """These wires for the links, as wires of the nets: through their junctions, and to the middle of each via."""
        by_pads = {wire.pads: wire for wire in wires}
        for run in self.runs:
            pieces = [self._to_centres(by_pads[link.start, link.pads[1]]) for link in run.pieces]
            points = without_straight_points(np.vstack([piece.points for piece in pieces]))
            first, last = (
                WireEnd(host / 2, host / 2) if host else pieces[-end].ends[end] for end, host in enumerate(run.hosts)
            )
            yield Wire(run.row, self.design.layer, pieces[0].width, points, (first, last))

    def _to_centres(self, wire: Wire) -> Wire:
        points, ends = wire.points.copy(), list(wire.ends)
        for end, pad in enumerate(wire.pads):
            if pad >= len(self.design.pads):
                points[-end], ends[end] = self.pads[pad].centre, WireEnd()
        return replace(wire, points=points, ends=(ends[0], ends[1]))

    def add_landing(self, via: Via, side: int) -> int:
        (x, y), spacing = (via.centre.real, via.centre.imag), via.connection.net.net_class.spacing
        square = shapely.box(x - side / 2, y - side / 2, x + side / 2, y + side / 2)
        self.pads.append(Pad(square, square, (x, y), self.design.layer, is_metal=True, is_site=True, spacing=spacing))
        return len(self.pads) - 1

    def on_landing(self, pad: int, line: Points, width: int, keeps_its_way: bool) -> _Stop:
        """For a line that starts in the middle of a landing."""
        (dx, dy), (x, y) = np.sign(line[1] - line[0]), line[0]
        half = self.pads[pad].shape.bounds[2] - x
        if keeps_its_way:
            self.pads[pad] = replace(self.pads[pad], port=(x + dx * half, y + dy * half, dx, dy))
        buried = half * math.hypot(dx, dy)
        return _Stop(pad, WireEnd(buried, max(buried - width / 2 * abs(dx * dy), 0)))

    def add_arm(self, line: Points, width: int, across: int, spacing: int) -> _Stop:
        """The start of a line, as a pad that reaches clear of the wire that runs `across` there."""
        design, start, step = self.design, line[0] @ (1, 1j), np.sign(line[1] - line[0]) @ (1, 1j)
        half = slant_of(design, width) / abs(step) if step.real * step.imag else design.rules.half_width(width)
        clear = design.rules.half_width(across) + max(design.spacing, spacing)
        tip = start + step * math.ceil(clear / abs(step) / design.rules.snap) * design.rules.snap
        way, length = step / abs(step), abs(tip - start)
        # It reaches back too, to the outer corner of a pin at which the wire turns.
        back = -min(half, design.rules.half_width(across))
        corners = start + way * np.add([back, length, length, back], 1j * half * np.array([-1, -1, 1, 1]))
        arm, exit_ = (
            shapely.Polygon(np.column_stack([corners.real, corners.imag])),
            (tip.real, tip.imag, way.real, way.imag),
        )
        self.pads.append(Pad(arm, arm, tuple(line[0]), design.layer, is_metal=True, port=exit_, spacing=spacing))
        return _Stop(len(self.pads) - 1, WireEnd(length, length))


def sites_of(design: Design, levels: Sequence[LayerDesign], paths: Sequence[Path]) -> list[Sites]:
    sites, branches = [Sites(level, list(level.pads)) for level in levels], defaultdict[Path, dict[_Place, int]](dict)
    for path in paths:
        for host, end in zip(path.hosts, (path.start, path.end)):
            if host:
                branches[host][end.level, end.end_x, end.end_y] = path.row.widths_on(design.stack)[end.level]
    ends = [own for path in paths for own in (path.start, path.end) if own.pad != NONE]
    for (level, pad), count in Counter(
        (own.level if own.pad_level == NONE else own.pad_level, own.pad) for own in ends
    ).items():
        if count > 1 or shapely.intersects(levels[level].routed_wires, levels[level].pads[pad].shape).any():
            sites[level].pads[pad] = replace(sites[level].pads[pad], is_shared=True)
    landings: dict[_Place, int] = {
        (level, via.centre.real, via.centre.imag): sites[level].add_landing(via, side)
        for path in paths
        for via in path.vias
        for level, side in enumerate(via.landings(design).values(), via.first_index)
    }
    for rank, path in enumerate(paths):
        _add(
            design,
            sites,
            rank,
            path,
            {at: width for at, width in branches[path].items() if at not in landings},
            landings,
        )
    return sites


def _add(
    design: Design,
    sites: Sequence[Sites],
    rank: int,
    path: Path,
    branches: Mapping[_Place, int],
    landings: Mapping[_Place, int],
) -> None:
    """`branches` has the width of each that meets one of this path's runs, and `landings` the pad of each."""
    row, widths, spacing = _row_of(path), path.row.widths_on(design.stack), path.row.net.net_class.spacing

    def stop(level: int, line: Points, terminal: Record, host: int) -> _Stop:
        if host:
            return sites[level].add_arm(line, widths[level], host, spacing)
        if (landing := landings.get((level, *line[0]))) is not None:
            return sites[level].on_landing(landing, line, widths[level], row.net in design.coupled_pairs)
        return _Stop(int(terminal.pad), WireEnd(terminal.buried, terminal.hidden))

    for number, (level, line) in enumerate(path.runs):
        own, width = sites[level], path.seed.width if path.seed else widths[level]
        is_branch = [number == (len(path.runs) - 1) * end and (level, *line[-end]) not in landings for end in range(2)]
        hosts = [
            host.row.widths_on(design.stack)[level] if host and is_on else 0
            for host, is_on in zip(path.hosts, is_branch)
        ]
        across = {
            (x, y): other
            for (on, x, y), other in (dict.fromkeys(path.pins, width) | dict(branches)).items()
            if on == level
        }
        parts, crossing = _parted(line, across)
        stops = [stop(level, line, path.start, hosts[0])]
        for (before, after), other in zip(pairwise(parts), crossing):
            stops += [own.add_arm(half, width, other, spacing) for half in (before[::-1], after)]
        stops.append(stop(level, line[::-1], path.end, hosts[1]))
        links = []
        for points, one, other_stop in zip(parts, stops[::2], stops[1::2]):
            pads = one.pad, other_stop.pad
            links.append(Connection(replace(row.net, pads=pads, joined=()), *pads, width))
            own.wires.append(Wire(links[-1], own.design.layer, width, points, (one.end, other_stop.end)))
        own.runs.append(_Run((rank, number), row, links, hosts))


def _row_of(path: Path) -> Connection:
    """The link that its wires have: between the pads that it joins."""
    method = path.seed.connection.method if path.seed else "lattice"
    return replace(path.row, start=path.pads[0], end=path.pads[1], method=method)


def _parted(line: Points, widths: Mapping[Point, int]) -> tuple[list[Points], list[int]]:
    """The line, cut at those of these points that lie on it, and the width that meets it at each cut."""
    if not widths:
        return [line], []
    parts, met, left = [[line[0]]], [], dict(widths)
    for tail, head in pairwise(line @ (1, 1j)):
        shares = {at: (complex(*at) - tail) / (head - tail) for at in left}
        for at in sorted(
            (at for at in left if abs(shares[at].imag) < 1e-12 and 0 < shares[at].real <= 1),
            key=lambda at: shares[at].real,
        ):
            parts[-1].append(np.array(at))
            parts.append([np.array(at)])
            met.append(left.pop(at))
        parts[-1].append(np.array([head.real, head.imag]))
    return [without_straight_points(np.array(part)) for part in parts], met
