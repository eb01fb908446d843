"""Turn the negotiated paths into a job of two-pad wires for each routing layer, which tightening can work on.

Tightening moves wires between pads that stay put. So each landing, junction and waypoint becomes a *site*: a small pad
that is added to the layer's own. A run is cut into *pieces* at its junctions and waypoints. Each wire that meets there
gets a site of its own, an *arm*, which is the start of that wire and has a port at its tip.
"""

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
from router.negotiate.parameters import diagonal_reach_of
from router.negotiate.paths import LayerPoint, Path


class _PieceEnd(NamedTuple):
    """The pad or site in which a piece ends, and how deep."""

    pad: int
    depths: WireEnd


@dataclass(frozen=True, eq=False)
class CutRun:
    """What is needed to put a run together again from its pieces.

    Attributes:
        order: The number of its path, and its own number in that.
        connection: That of the finished wire.
        pieces: The connections of its pieces, in order.
        host_widths: For each end, the width of the wire that it branches from, or zero.
    """

    order: tuple[int, int]
    connection: Connection
    pieces: list[Connection]
    host_widths: tuple[int, int]


@dataclass(eq=False)
class LayerWires:
    """The negotiated wires on one routing layer.

    Attributes:
        design: The layer as it was routed.
        pads: Its pads, and then the sites.
        pieces: A wire between two of those for each piece.
    """

    design: LayerDesign
    pads: list[Pad]
    pieces: list[Wire] = field(default_factory=list)
    runs: list[CutRun] = field(default_factory=list)

    @property
    def sites(self) -> list[Pad]:
        return self.pads[len(self.design.pads) :]

    def tightening_job(self) -> LayerDesign:
        """The design whose connections are the pieces."""
        connections = tuple(wire.connection for wire in self.pieces)
        pads = tuple(self.pads)
        return replace(self.design, pads=pads, connections=connections, existing_connections=(), pairing="nets")

    def join_pieces(self, pieces: Iterable[Wire]) -> Iterator[Wire]:
        """Join these wires for the pieces into one for each run: through its junctions, to the middle of its vias."""
        by_pads = {wire.pads: wire for wire in pieces}
        for run in self.runs:
            wires = [self._extend_to_sites(by_pads[piece.start, piece.pads[1]]) for piece in run.pieces]
            points = without_straight_points(np.vstack([wire.points for wire in wires]))
            start_host, end_host = run.host_widths
            start = WireEnd(start_host / 2, start_host / 2) if start_host else wires[0].ends[0]
            end = WireEnd(end_host / 2, end_host / 2) if end_host else wires[-1].ends[1]
            yield Wire(run.connection, self.design.layer, wires[0].width, points, (start, end))

    def _extend_to_sites(self, wire: Wire) -> Wire:
        """The wire, with each end that lies in a site moved to the centre of that."""
        points = wire.points.copy()
        ends = list(wire.ends)
        for end, pad in zip((0, -1), wire.pads):
            if pad >= len(self.design.pads):
                points[end] = self.pads[pad].centre
                ends[end] = WireEnd()
        return replace(wire, points=points, ends=(ends[0], ends[1]))

    def add_landing(self, via: Via, side: int) -> int:
        """Add the site for a via's landing, and return its number."""
        x, y = via.centre.real, via.centre.imag
        spacing = via.connection.net.net_class.spacing
        square = shapely.box(x - side / 2, y - side / 2, x + side / 2, y + side / 2)
        self.pads.append(Pad(square, square, (x, y), self.design.layer, is_metal=True, is_site=True, spacing=spacing))
        return len(self.pads) - 1

    def end_on_landing(self, site: int, line: Points, width: int, fixes_direction: bool) -> _PieceEnd:
        """The end for a line that starts in the middle of a landing. A port can fix the direction that it has now."""
        x, y = line[0]
        dx, dy = np.sign(line[1] - line[0])
        half_side = self.pads[site].shape.bounds[2] - x
        if fixes_direction:
            self.pads[site] = replace(self.pads[site], port=(x + dx * half_side, y + dy * half_side, dx, dy))
        buried = half_side * math.hypot(dx, dy)
        # The sides of a diagonal wire leave the landing before its centre line does.
        hidden = max(buried - width / 2, 0) if dx and dy else buried
        return _PieceEnd(site, WireEnd(buried, hidden))

    def add_arm(self, line: Points, width: int, crossing_width: int, spacing: int) -> _PieceEnd:
        """Add the arm for the start of a line. It reaches clear of the wire of the `crossing_width` that it meets."""
        design = self.design
        rules = design.rules
        start = line[0] @ (1, 1j)
        step = np.sign(line[1] - line[0]) @ (1, 1j)
        direction = step / abs(step)
        half_width = diagonal_reach_of(design, width) / abs(step) if step.real * step.imag else rules.half_width(width)
        clear_distance = rules.half_width(crossing_width) + max(design.spacing, spacing)
        tip = start + step * math.ceil(clear_distance / abs(step) / rules.snap) * rules.snap
        length = abs(tip - start)
        # It reaches back too, to the outer corner of a waypoint at which the wire turns.
        back = -min(half_width, rules.half_width(crossing_width))
        corners = start + direction * np.add([back, length, length, back], 1j * half_width * np.array([-1, -1, 1, 1]))
        shape = shapely.Polygon(np.column_stack([corners.real, corners.imag]))
        port = tip.real, tip.imag, direction.real, direction.imag
        self.pads.append(Pad(shape, shape, tuple(line[0]), design.layer, is_metal=True, port=port, spacing=spacing))
        return _PieceEnd(len(self.pads) - 1, WireEnd(length, length))


def split_by_layer(design: Design, layer_designs: Sequence[LayerDesign], paths: Sequence[Path]) -> list[LayerWires]:
    """The wires of these paths on each routing layer."""
    layers = [LayerWires(layer_design, list(layer_design.pads)) for layer_design in layer_designs]
    _mark_shared_pads(layers, paths)
    _fix_guided_stubs(layers, paths)
    cutter = _RunCutter(design, layers, paths)
    for path_number, path in enumerate(paths):
        for run_number in range(len(path.runs)):
            cutter.add_run(path, path_number, run_number)
    return layers


def _mark_shared_pads(layers: Sequence[LayerWires], paths: Sequence[Path]) -> None:
    """Mark the pads in which several wires or vias end. Their stubs were placed together, so they must stay."""
    end_counts = Counter[tuple[int, int]]()
    for path in paths:
        for terminal in path.start, path.end:
            if terminal.pad != NONE:
                is_via = terminal.pad_layer_index != NONE
                end_counts[terminal.pad_layer_index if is_via else terminal.layer_index, terminal.pad] += 1
    for (layer_index, pad), count in end_counts.items():
        layer = layers[layer_index]
        if count > 1 or shapely.intersects(layer.design.routed_wires, layer.pads[pad].shape).any():
            layer.pads[pad] = replace(layer.pads[pad], is_shared=True)


def _fix_guided_stubs(layers: Sequence[LayerWires], paths: Sequence[Path]) -> None:
    """Give a port to each pad whose stub passes a waypoint, so that tightening neither moves nor shortens the stub."""
    for path in paths:
        for terminal, is_guided in zip((path.start, path.end), path.has_guided_stubs):
            if not is_guided:
                continue
            pads = layers[terminal.layer_index].pads
            end = complex(terminal.end_x, terminal.end_y)
            stub = complex(terminal.stub_x, terminal.stub_y) - end
            direction = stub / abs(stub)
            entry = end + terminal.buried * direction
            port = pads[terminal.pad].port or (entry.real, entry.imag, direction.real, direction.imag)
            straight = ((complex(terminal.x, terminal.y) - entry) / direction).real
            pads[terminal.pad] = replace(pads[terminal.pad], port=port, least_straight=straight)


class _RunCutter:
    """Adds the sites and the pieces of paths to their layers."""

    def __init__(self, design: Design, layers: Sequence[LayerWires], paths: Sequence[Path]) -> None:
        """This adds the sites of all landings. A branch that starts on one needs no junction."""
        self._design = design
        self._layers = layers
        self._landings = dict[LayerPoint, int]()
        for via in (via for path in paths for via in path.vias):
            for layer_index, side in enumerate(via.landings(design).values(), via.first_index):
                place = LayerPoint(layer_index, via.centre.real, via.centre.imag)
                self._landings[place] = layers[layer_index].add_landing(via, side)

        # For each host, the width of the branch at each of its junctions.
        self._junctions = defaultdict[Path, dict[LayerPoint, int]](dict)
        for path in paths:
            for host, terminal in zip(path.hosts, (path.start, path.end)):
                place = LayerPoint(terminal.layer_index, terminal.end_x, terminal.end_y)
                if host and place not in self._landings:
                    self._junctions[host][place] = self._width_of(path, terminal.layer_index)

    def add_run(self, path: Path, path_number: int, run_number: int) -> None:
        layer_index, line = path.runs[run_number]
        layer = self._layers[layer_index]
        width = path.seed.width if path.seed else self._width_of(path, layer_index)
        spacing = path.connection.net.net_class.spacing
        start_host = self._host_width(path.hosts[0], layer_index, line[0]) if run_number == 0 else 0
        end_host = self._host_width(path.hosts[1], layer_index, line[-1]) if run_number == len(path.runs) - 1 else 0

        cuts = dict.fromkeys(path.waypoints, width) | self._junctions[path]
        cuts_on_layer = {(cut.x, cut.y): cuts[cut] for cut in cuts if cut.layer_index == layer_index}
        lines, crossing_widths = _cut_line(line, cuts_on_layer)
        starts = [self._run_end(path, layer_index, line, path.start, start_host)]
        ends = []
        for (before, after), crossing_width in zip(pairwise(lines), crossing_widths):
            ends.append(layer.add_arm(before[::-1], width, crossing_width, spacing))
            starts.append(layer.add_arm(after, width, crossing_width, spacing))
        ends.append(self._run_end(path, layer_index, line[::-1], path.end, end_host))

        pieces = []
        for points, start, end in zip(lines, starts, ends):
            net = replace(path.connection.net, pads=(start.pad, end.pad), joined=())
            piece = Connection(net, start.pad, end.pad, width)
            pieces.append(piece)
            layer.pieces.append(Wire(piece, layer.design.layer, width, points, (start.depths, end.depths)))
        layer.runs.append(CutRun((path_number, run_number), _wire_connection(path), pieces, (start_host, end_host)))

    def _width_of(self, path: Path, layer_index: int) -> int:
        return path.connection.widths_on(self._design.stack)[layer_index]

    def _host_width(self, host: Path | None, layer_index: int, point: Points) -> int:
        """The width of the wire from which a path branches at this point. Zero if it starts on a pad or a landing."""
        if host is None or LayerPoint(layer_index, *point) in self._landings:
            return 0
        return self._width_of(host, layer_index)

    def _run_end(self, path: Path, layer_index: int, line: Points, terminal: Record, host_width: int) -> _PieceEnd:
        """The end of a run where its `line` starts: on another wire, on a landing, or else in the terminal's pad."""
        layer = self._layers[layer_index]
        net = path.connection.net
        width = self._width_of(path, layer_index)
        if host_width:
            return layer.add_arm(line, width, host_width, net.net_class.spacing)
        landing = self._landings.get(LayerPoint(layer_index, *line[0]))
        if landing is not None:
            # The two vias of a coupled pair stand side by side across its direction, which must therefore stay.
            return layer.end_on_landing(landing, line, width, fixes_direction=net in self._design.coupled_pairs)
        return _PieceEnd(int(terminal.pad), WireEnd(terminal.buried, terminal.hidden))


def _wire_connection(path: Path) -> Connection:
    """The connection that the wires of a path are reported under: between the pads that it really joins."""
    method = path.seed.connection.method if path.seed else "lattice"
    return replace(path.connection, start=path.pads[0], end=path.pads[1], method=method)


def _cut_line(line: Points, widths: Mapping[Point, int]) -> tuple[list[Points], list[int]]:
    """Cut a line at those of the points in `widths` that lie on it. Return the parts, and the width at each cut."""
    if not widths:
        return [line], []
    parts = [[line[0]]]
    widths_at_cuts = []
    remaining = dict(widths)
    for tail, head in pairwise(line @ (1, 1j)):
        for point in _points_on_segment(remaining, tail, head):
            parts[-1].append(np.array(point))
            parts.append([np.array(point)])
            widths_at_cuts.append(remaining.pop(point))
        parts[-1].append(np.array([head.real, head.imag]))
    return [without_straight_points(np.array(part)) for part in parts], widths_at_cuts


def _points_on_segment(points: Iterable[Point], tail: complex, head: complex) -> list[Point]:
    """In order from the tail, which itself does not count."""
    shares = {}
    for point in points:
        local = (complex(*point) - tail) / (head - tail)
        if abs(local.imag) < 1e-12 and 0 < local.real <= 1:
            shares[point] = local.real
    return sorted(shares, key=shares.__getitem__)
