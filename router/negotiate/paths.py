"""A path: one connection of a net, as runs on levels between vias. It is what the negotiation lays and rips up."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from router.access.terminals import TERMINAL
from router.geometry.outline import without_straight_points
from router.geometry.plane import ROOT_2
from router.kernels.compiled import Record
from router.model.arrays import Points, Records
from router.model.design import Design
from router.model.nets import Connection
from router.model.wire import Via, Wire, length_of
from router.negotiate.hulls import NONE, STROKE
from router.negotiate.terms import slant_of

_Row = tuple[float, ...]
# Added to `along` at each via: what lies on one level before and after it is far apart along the path.
_ANOTHER_RUN = 1e12


class Run(NamedTuple):
    level: int
    line: Points


@dataclass(eq=False)
class Path:
    """It serves the `row`, from one terminal to the other. Its runs include the stubs.

    Attributes:
        vias: Those between the runs, and before the first or after the last where a terminal is a via in a pad.
        toll: What it pays beyond its length, its bends and its vias.
        hosts: The earlier paths of its net on which it starts and ends, where it does not on a pad.
        pins: Rows (level, x, y) of the points that it must pass.
        seed: The wire of a planar method, which it stands for.
        tries: How often its connection was ripped up before.
        owner: Its number in the occupancy, while it is laid.
    """

    row: Connection
    terms: Records
    start: Record
    end: Record
    runs: list[Run]
    vias: list[Via]
    toll: float = 0
    hosts: tuple["Path | None", "Path | None"] = None, None
    pins: tuple[tuple[float, ...], ...] = ()
    seed: Wire | None = None
    strokes: Records = field(default_factory=lambda: np.empty(0, STROKE))
    tries: int = 0
    owner: int = NONE

    @cached_property
    def pads(self) -> tuple[int, int]:
        """Two pads that it joins. For a junction, that is one of its host's."""
        start, end = (host.pads[1] if host else int(own.pad) for host, own in zip(self.hosts, (self.start, self.end)))
        return start, end

    @cached_property
    def is_held(self) -> bool:
        """To one layer of a stack, so that it cannot pass under the others."""
        return bool(self.terms["has_via"].any() and self.terms["may_run"].sum() == 1)

    @property
    def is_firm(self) -> bool:
        """Whether the others should yield first. A seed is as short as can be."""
        return self.is_held or self.seed is not None

    @cached_property
    def box(self) -> tuple[float, ...]:
        points = np.vstack([run.line for run in self.runs])
        return *points.min(axis=0), *points.max(axis=0)

    @property
    def length(self) -> float:
        return float(sum(length_of(run.line) for run in self.runs) - self.start.buried - self.end.buried)

    def cost(self, terms: Records) -> float:
        """On these terms, with no dues."""
        cost = self.toll + sum(own.price - own.buried * terms[own.level].rate for own in (self.start, self.end))
        for level, line in self.runs:
            steps = np.diff(line, axis=0) @ (1, 1j)
            eighths = np.abs(np.angle(steps[1:] / steps[:-1])).sum() / (np.pi / 4)
            cost += np.abs(steps).sum() * terms[level].rate + eighths * terms[level].bend
        return float(cost + sum(terms["via_price"][via.first_index + 1 :][: via.steps].sum() for via in self.vias))


def runs_through(start: Record, end: Record, places: Points) -> list[Run]:
    """`places` are rows (x, y, level) from one tip to the other. Where the level changes, there is a via."""
    stubs = [[(own.end_x, own.end_y, own.level), (own.elbow_x, own.elbow_y, own.level)] for own in (start, end)]
    rows = np.vstack([stubs[0], places, stubs[1][::-1]])
    breaks = [0, *np.flatnonzero(np.diff(rows[:, 2])) + 1, len(rows)]
    runs = [Run(int(rows[a, 2]), without_straight_points(rows[a:b, :2])) for a, b in pairwise(breaks)]
    # A level that is only passed through belongs to the via.
    return [run for run in runs if len(run.line) > 1]


def seed_path(design: Design, wire: Wire, row: Connection, terms: Records) -> Path:
    level, ends = design.stack.layers.index(wire.layer), np.zeros(2, TERMINAL)
    ends["pad"], ends["level"], ends["pad_level"] = wire.pads, level, NONE
    ends["buried"], ends["hidden"] = np.transpose(wire.ends)
    path = Path(row, terms, ends[0], ends[1], [Run(level, wire.points)], [], seed=wire)
    line = wire.points @ (1, 1j)
    for end, inward in (0, 1), (-1, -2):
        line[end] += wire.ends[end].hidden * np.exp(1j * np.angle(line[inward] - line[end]))
    half = design.rules.half_width(wire.width) + 2 * design.rules.snap * (design.rules.angles == "any")
    sizes = half, max(slant_of(design, wire.width), ROOT_2 * half), terms[level].spacing
    rows = [(a.real, a.imag, b.real, b.imag, *sizes, 0, level, NONE, 0, NONE) for a, b in pairwise(line.tolist())]
    path.strokes = _with_other_levels(
        design, [*rows, *_corners(design, wire.points, level, sizes, 0), *_claim(design, path)]
    )
    return path


def strokes_of(design: Design, path: Path) -> Records:
    """All of its metal but what lies in its pads, and its cuts."""
    terms, rows, along = path.terms, list[_Row](), 0.0
    vias = {via.centre: via for via in path.vias}
    for number, (level, line) in enumerate(path.runs):
        sizes, points = terms[level].item()[:3], (line @ (1, 1j)).tolist()
        first, last = path.start if number == 0 else None, path.end if number == len(path.runs) - 1 else None
        rows += _corners(design, line, level, sizes, along)
        rows += _landings(design, terms, vias.pop(points[0], None), along, level, first)
        for tail, head, terminal in _pieces(points, first, last):
            pad, heading, host = (
                (NONE, 0, NONE) if terminal is None else (terminal.pad, terminal.heading, terminal.host)
            )
            rows.append((tail.real, tail.imag, head.real, head.imag, *sizes, along, level, pad, heading, host))
            along += abs(head - tail)
        # The landing counts with this run on this level, and with the next on the others.
        if via := vias.pop(points[-1], None):
            rows += _landings(design, terms, via, along, level, last)
        along += _ANOTHER_RUN
    return _with_other_levels(design, [*rows, *_claim(design, path)])


def _claim(design: Design, path: Path) -> Iterator[_Row]:
    """A speck in the middle of a pad that it has chosen. So two paths that end there are in conflict."""
    if design.may_choose(path.row):
        pad = design.pads[path.pads[1]]
        yield *pad.centre, *pad.centre, 1, 2, 0, math.nan, design.stack.layers.index(pad.layer), NONE, 0, NONE


def _pieces(
    points: list[complex], first: Record | None, last: Record | None
) -> list[tuple[complex, complex, Record | None]]:
    """The segments of a run. Those from a terminal's foot to its tip run that way, and come with it."""
    stubs = list[list[complex]]()
    for terminal in first, last:
        stub = list[complex]()
        if terminal is not None:
            stub = [complex(terminal[f"{name}x"], terminal[f"{name}y"]) for name in ("foot_", "elbow_", "")]
            points = [stub[-1], *(point for point in points[1:] if point not in stub)]
        stubs.append(stub)
        points = points[::-1]
    pieces = [
        [(tail, head, terminal) for tail, head in pairwise(line) if tail != head]
        for line, terminal in ((stubs[0], first), (points, None), (stubs[1], last))
    ]
    return [*pieces[0], *pieces[1], *pieces[2][::-1]]


def _corners(design: Design, line: Points, level: int, sizes: Sequence[float], along: float) -> Iterator[_Row]:
    """Where a mitre sticks out of the strokes' octagons."""
    if design.rules.angles == "90" or len(line) < 3:
        return
    (half, _, spacing), steps = sizes, np.diff(line, axis=0) @ (1, 1j)
    turns, places = np.abs(np.angle(steps[1:] / steps[:-1])), along + np.cumsum(np.abs(steps))
    eighths = np.angle(steps) / (np.pi / 4)
    is_compass = np.abs(eighths - np.rint(eighths)) < 1e-9
    for at in np.flatnonzero((turns > 0.8) | ~(is_compass[1:] & is_compass[:-1])).tolist():
        (x, y), reach = line[at + 1], half / max(math.cos(turns[at] / 2), 0.3)
        is_upright = steps[at].real * steps[at].imag == 0 and abs(turns[at] - np.pi / 2) < 1e-9
        own = (half, 2 * half) if is_upright else (reach, ROOT_2 * reach)
        yield x, y, x, y, *own, spacing, places[at], level, NONE, 0, NONE


def _landings(
    design: Design, terms: Records, via: Via | None, along: float, level: int, terminal: Record | None
) -> Iterator[_Row]:
    if via is None:
        return
    (x, y), pad_level = (via.centre.real, via.centre.imag), NONE if terminal is None else terminal.pad_level
    for plane, side in enumerate(via.landings(design).values(), via.first_index):
        place, pad = (
            along + _ANOTHER_RUN * (plane != level),
            terminal.pad if terminal is not None and plane == pad_level else NONE,
        )
        yield x, y, x, y, side / 2, side, terms[plane].spacing, place, plane, pad, NONE, NONE
    for plane, (rule, count) in enumerate(via.cuts(design), len(terms) + via.first_index + 1):
        half = design.rules.half_width(rule.span(count))
        yield x, y, x, y, half, 2 * half, rule.spacing, along, plane, NONE, NONE, NONE


def _with_other_levels(design: Design, rows: list[_Row]) -> Records:
    """What lies outside the overlap is in the way on all other levels too. Such copies have no place `along`."""
    stack = design.stack
    for x0, y0, x1, y1, half, slant, spacing, _, plane, *_ in list(rows) if stack.overlap is not None else ():
        if plane >= len(stack.routing_layers):
            continue
        line = shapely.LineString([(x0, y0), (x1, y1)]) if (x0, y0) != (x1, y1) else shapely.Point(x0, y0)
        for part in filter(None, shapely.get_parts(line - _shrunk(stack.overlap, half))):
            ends = shapely.get_coordinates(part)[[0, -1]].ravel()
            for other, layer in enumerate(stack.layers):
                apart = max(spacing, stack.spacing_between(layer, stack.layers[int(plane)]))
                rows += [(*ends, half, slant, apart, math.nan, other, NONE, 0, NONE)] * (other != plane)
    return np.array(rows, STROKE)


@lru_cache(maxsize=16)
def _shrunk(area: shapely.Geometry, margin: float) -> shapely.Geometry:
    return area.buffer(-ROOT_2 * margin)
