"""The result of `route`: figures and polygons in um, and ways to put them to use."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Literal, TypedDict

import numpy as np
import shapely

from router.adapters import cells
from router.api.loading import Loaded
from router.api.outputs import REPORT_VERSION, Outputs, json_bytes, save
from router.checks.form import FACET
from router.checks.gaps import least_gaps
from router.checks.net_rules import couplings
from router.errors import InputError, Problem
from router.formats.files import PathLike
from router.formats.layout import LayoutFile, is_def, packed_for, routed_bytes
from router.formats.markers import markers_bytes
from router.formats.nets_file import nets_bytes
from router.formats.plot import plot_bytes, plot_format
from router.lefdef.words import bytes_of
from router.model.arrays import Points
from router.model.design import Design
from router.model.names import name_list
from router.model.nets import Connection
from router.model.outcome import Route
from router.model.values import Point, layer_name, parse_size
from router.model.wire import DrawnWire, Piece, StoredPiece, Wire, pieces_of, stored_pieces
from router.planning.kept import has_its_cladding
from router.planning.pipeline import Result, Status

_SHAPES = "polygon", "centre_line", "wires"


@dataclass(frozen=True, eq=False)
class RoutedWire:
    """One wire of a net, on one layer. `polygon` and `centre_line` are arrays of (x, y) in um."""

    layer: tuple[int, int]
    width_um: float
    polygon: Points
    centre_line: Points


class Load(TypedDict):
    """A pad of a supply, and its resistance to all the pads that feed that supply."""

    pad: str
    xy_um: Point
    ohms: float


@dataclass(frozen=True, eq=False)
class RoutedNet:
    """One net. `polygon` and `centre_line` are arrays of (x, y) in um.

    The centre line and `length_um` run from pad edge to pad edge; the polygon overlaps both pads.
    `inner` and `outer` are the pads' names, or their positions where they have none.

    A net with branches or vias has several `wires`. Its length, bends and squares are their sums, `inner` and
    `outer` are those of its first row, and `polygon` and `centre_line` are those of its first wire.
    `method` says what found the way of its wires: several are joined by a plus.
    Where the job asks for such: `costly_um` is its length over costly layers, `coupled_share` the share that it runs
    at its pair's gap, and `through_um` how far its centre line passes from each of its points.
    With a sheet resistance, a supply has its `loads`. A plane is one of the `wires`, of no length.
    """

    name: str
    inner: str
    outer: str
    inner_xy_um: Point
    outer_xy_um: Point
    width_um: float
    outer_width_um: float
    length_um: float
    bends: int
    squares: float
    ohms: float | None
    polygon: Points
    centre_line: Points
    pads: tuple[str, ...] = ()
    vias_xy_um: tuple[Point, ...] = ()
    wires: tuple[RoutedWire, ...] = ()
    least_gap_um: float | None = None
    method: str = ""
    length_by_layer_um: Mapping[str, float] = field(default_factory=dict)
    costly_um: float | None = None
    coupled_share: float | None = None
    through_um: tuple[float, ...] = ()
    loads: tuple[Load, ...] = ()


class Routing:
    """Checked wires, and what is known about them. `route` makes these.

    Attributes:
        status: "routed", "partial", "unroutable" (proved) or "not-found".
        guarantee: "grid-optimal" if the wires are no longer than the certified optimum on the grid.
        nets: The routed nets, counter-clockwise round the inner ring.
        unrouted: The names of the nets that are still open.
        connected: The names of the nets that existing metal connects, which got no wire.
        problems: Why nets are open.
        length_um: The total length of the wires.
        length_by_layer_um: That on each layer with wires, by names such as "10/0".
        grid_length_um: The certified optimum on the routing grid, or None.
        lower_bound_um: No legal routing of these nets at these angles is shorter.
        vias: The number of vias.
        fewest_vias: What the pads' layers and the rings' order force.
        layer: The wires' layer and datatype; or the first, of several.
        notes: What was read from a nets file, what was inferred, and what was left out.
    """

    def __init__(self, result: Result, loaded: Loaded, notes: Sequence[str] = ()) -> None:
        design, outcome, job = result.design, result.outcome, loaded.job
        self._result, self._job, self._source, self._artwork = result, job, loaded.source, loaded.artwork
        self._top, self._inputs, self._loaded = loaded.top.name, loaded.files, loaded
        routes, rows = outcome.routes(), {row.net: row for row in design.connections[::-1]}
        nets = [net for net in design.nets if net in rows]
        begun = {row.name for row in design.existing_connections if row.net.branches}
        left = [rows[net] for net in nets if net not in routes and net.name not in begun]
        unjoined = [row for row in outcome.open_connections if row.net in routes]
        unjoined += [row for row in design.connections if row.net not in routes and row.name in begun]
        certified = outcome.grid_length is not None and outcome.length <= outcome.grid_length + 1e-3
        self._gaps = (
            least_gaps(design, outcome.drawn, outcome.vias) if design.rules.spread or design.largest_spacing else {}
        )
        self._coupling = couplings(design, outcome.drawn)
        self.status: Status = result.status
        self.guarantee: Literal["grid-optimal", "heuristic"] = "grid-optimal" if certified else "heuristic"
        self.nets: tuple[RoutedNet, ...] = tuple(
            self._routed_net(rows[net], routes[net]) for net in nets if net in routes
        )
        self.unrouted: tuple[str, ...] = tuple(
            row.name for row in [*left, *{row.net: row for row in unjoined}.values()]
        )
        self.connected: tuple[str, ...] = tuple(net.name for net in design.nets if net not in rows)
        self.problems: tuple[Problem, ...] = result.problems
        self.length_um: float = design.um(outcome.length)
        self.length_by_layer_um: dict[str, float] = _by_layer(design, outcome.drawn)
        self.grid_length_um: float | None = None if outcome.grid_length is None else design.um(outcome.grid_length)
        self.lower_bound_um: float = design.um(result.lower_bound)
        self.vias: int = sum(via.steps for via in outcome.vias)
        self.fewest_vias: int = result.fewest_vias
        self.layer: tuple[int, int] = job.layer
        self.notes: tuple[str, ...] = (*design.notes, *notes)
        if self.connected:
            self.notes += (f"Already connected, so given no wire: {name_list(self.connected, 200)}",)
        if left and self.nets:
            self.notes += (f"Left without a wire: {name_list(map(design.net_label, left), 200)}",)
        if unjoined:
            between = (f"{row.name} from {' to '.join(map(design.pad_label, row.pads))}" for row in unjoined)
            self.notes += (f"Left open, though the net has other wires: {name_list(between, 200)}",)

    def add_to(self, cell: Any, *, unit: float | None = None) -> None:
        """Draw the wires into a gdstk cell, a KLayout cell or a gdsfactory Component.

        Wires that an earlier call left on this layer are replaced, unless `keep` was set.
        `unit` is a gdstk cell's user unit in
        metres. By default it is the one given to `route`, or the one at which the cell matches the routed file.
        """
        if unit is None and isinstance(self._source, cells.Units):
            unit = self._source.unit
        elif unit is None and isinstance(self._source, LayoutFile) and cells.is_gdstk(cell):
            unit = cells.unit_of(cell, self._job, self._source, self._artwork)
        cells.add_wires(
            cell, self.layer, self._all_pieces(), self._artwork, parse_size(1e-6 if unit is None else unit, "unit")
        )

    def write(self, path: PathLike) -> None:
        """Write the file that was routed, with the wires added, as GDS, OASIS or DEF by its suffix."""
        save(Outputs(output=path), self._inputs, output=self._layout_bytes)

    def pieces(self) -> list[Piece]:
        """Every new polygon, via, landing and cladding, as (net, layer, corners), in database units."""
        outcome = self._result.outcome
        metal = pieces_of(self._result.design, outcome.drawn, outcome.vias)
        routed = {piece.net for piece in metal}
        return [*metal, *(piece for piece in outcome.cladding if piece.net in routed)]

    def report(self) -> dict[str, Any]:
        """The figures, nets and problems as data that `json` can write."""
        totals = "status", "guarantee", "length_um", "grid_length_um", "lower_bound_um", "vias", "fewest_vias"
        return {
            "format_version": REPORT_VERSION,
            **{name: getattr(self, name) for name in totals},
            "length_by_layer_um": self.length_by_layer_um,
            "layer": list(self.layer),
            "notes": list(self.notes),
            "unrouted": list(self.unrouted),
            "connected": list(self.connected),
            "nets": [{key: value for key, value in vars(net).items() if key not in _SHAPES} for net in self.nets],
            "problems": [asdict(problem) for problem in self.problems],
        }

    def save(self, outputs: Outputs) -> None:
        """Write several files, or none if one fails. Without wires there is no layout and no nets file."""
        has_result = self.nets or self.status == "routed"
        save(
            outputs,
            self._inputs,
            output=self._layout_bytes if has_result else None,
            save_nets=self._nets_bytes if has_result else None,
            report=lambda _: json_bytes(self.report()),
            plot=lambda path: self._plot_bytes(plot_format(path)),
            markers=lambda _: markers_bytes(self.problems, self._top),
        )

    def plot(self, path: PathLike) -> None:
        """Draw pads, blocks, wires and problems into a PNG or SVG file."""
        self.save(Outputs(plot=path))

    def save_nets(self, path: PathLike) -> None:
        """Write the pin-out as a nets file that routes again."""
        layout = {role: path for role, path in self._inputs.items() if role == "input"}
        save(Outputs(save_nets=path), layout, save_nets=self._nets_bytes)

    def save_markers(self, path: PathLike) -> None:
        """Write the problems' places as a KLayout marker database."""
        self.save(Outputs(markers=path))

    def __str__(self) -> str:
        return "\n".join([self.headline, *self.notes])

    @property
    def headline(self) -> str:
        # A tree that lacks a branch has wires, but is not routed.
        whole = sum(net.name not in self.unrouted for net in self.nets)
        count = f"{whole} of {whole + len(self.unrouted)} nets"
        if not self.nets:
            return f"Routed {count}: {'all are connected already' if self.status == 'routed' else self.status}"
        gap = f" (+{self.length_um / self.lower_bound_um - 1:.1%})" if self.lower_bound_um else ""
        figures = f"length {self.length_um:,.1f} um, lower bound {self.lower_bound_um:,.1f} um{gap}"
        vias = f", {self.vias} vias (at least {self.fewest_vias})" * bool(self.vias)
        return f"Routed {count}: {figures}{vias}, {self.guarantee}"

    def __repr__(self) -> str:
        return f"<Routing: {self.headline}>"

    def _repr_png_(self) -> bytes:
        return self._plot_bytes("png", inches=7)

    def _plot_bytes(self, kind: str, inches: float = 11) -> bytes:
        design, refused = self._result.design, self._result.refused
        pieces = [*(one.piece for one in self._all_pieces()), *pieces_of(design, refused.drawn, refused.vias)]
        return plot_bytes(design, pieces, self.problems, self.headline, kind, inches)

    def _all_pieces(self) -> list[StoredPiece]:
        """A kept wire has the cladding that the job asks for, and on other layers still what it had."""
        design, outcome = self._result.design, self._result.outcome
        kept = self._artwork.earlier if self._job.keep else ()
        names = {piece.net for piece in kept} - {net.name for net in self.nets}
        redrawn = {(piece.net, piece.layer) for piece in outcome.cladding}
        kept += tuple(own for own in self._artwork.cladding if own.net in names and (own.net, own.layer) not in redrawn)
        new = stored_pieces(design, outcome.drawn, outcome.vias)
        return [*(piece.stored for piece in kept), *new, *(StoredPiece(*piece) for piece in outcome.cladding)]

    def _layout_bytes(self, path: PathLike) -> bytes:
        if not isinstance(self._source, LayoutFile):
            raise InputError("this routing is of a cell in memory; call add_to(cell) and save that cell's library")
        if (source := self._loaded.def_source) and is_def(path):
            from router.lefdef.wiring import with_wires

            self._loaded.require_writable(path)
            pieces, stack = self._all_pieces(), self._result.design.stack
            text = source.text if self._changes_nothing() else with_wires(source.read, source.process, stack, pieces)
            return packed_for(path, bytes_of(text))
        wires = None if self._changes_nothing() else self._all_pieces()
        return routed_bytes(self._source, path, self._artwork.wire_layers, wires, self._artwork.loose)

    def _changes_nothing(self) -> bool:
        """Whether all earlier wires stay, with cladding that is still right, and none is added."""
        artwork = self._artwork
        if not (self._job.keep and artwork.earlier) or artwork.has_lost_wires or self.nets:
            return False
        return has_its_cladding(self._result.design, artwork, self._result.outcome.cladding)

    def _nets_bytes(self, _: PathLike) -> bytes:
        header = "net", "inner", "outer", "inner_x", "inner_y", "outer_x", "outer_y", "width"
        design, rows = self._result.design, []
        chosen = {one.wire.connection.net: one.wire.connection for one in self._result.outcome.drawn}
        routed = [row if len(row.net.pads) > 1 else chosen[row.net] for row in design.connections if row.net in chosen]
        signals = Counter(name for name, _ in {(net.name, net.signal) for net in design.nets})
        for row in (*routed, *design.existing_connections):
            (inner, outer), width = design.place(design.centres(row.pads)), design.um(row.width)
            rows.append(
                (
                    # Pads may share a label and not be one net, which a name in this column would make them.
                    row.name if row.net.is_stated or signals[row.name] == 1 else "",
                    *map(design.pad_name, row.pads),
                    *inner,
                    *outer,
                    width if row.states_width else None,
                )
            )
        return nets_bytes(header, rows)

    def _loads(self, row: Connection, route: Route) -> tuple[Load, ...]:
        design, net, resistance = self._result.design, row.net, self._job.sheet_resistance
        if resistance is None or not (net.branches or net.net_class.plane or design.may_choose(row)):
            return ()
        from router.geometry.resistance import squares_to_supply

        return tuple(
            Load(
                pad=design.pad_name(pad), xy_um=design.place(design.centres([pad]))[0], ohms=_ohms(squares, resistance)
            )
            for pad, squares in squares_to_supply(design, net, route).items()
        )

    def _routed_net(self, row: Connection, route: Route) -> RoutedNet:
        design, resistance, drawn = self._result.design, self._job.sheet_resistance, route.segments
        pads, squares = drawn[0].wire.pads if len(row.net.pads) == 1 else row.pads, sum(one.squares for one in drawn)
        inner_xy, outer_xy = design.place(design.centres(pads))
        wires = tuple(
            RoutedWire(
                one.wire.layer,
                design.um(one.wire.width),
                one.outline * design.dbu_um,
                one.wire.exposed_line * design.dbu_um,
            )
            for one in drawn
        )
        is_measured = design.costly or row.net.net_class.through
        line = shapely.MultiLineString([one.wire.exposed_line for one in drawn]) if is_measured else None
        costly = sum(shapely.intersection(line, own.shape).length for own in design.costly)
        return RoutedNet(
            name=row.name,
            inner=design.pad_name(pads[0]),
            outer=design.pad_name(pads[1]),
            inner_xy_um=inner_xy,
            outer_xy_um=outer_xy,
            width_um=wires[0].width_um,
            outer_width_um=design.um(max(one.outer_width for one in drawn)),
            length_um=design.um(route.length),
            bends=sum(_bends(design, one.wire) for one in drawn),
            squares=round(squares, 4),
            ohms=None if resistance is None else _ohms(squares, resistance),
            polygon=wires[0].polygon,
            centre_line=wires[0].centre_line,
            pads=tuple(map(design.pad_name, row.net.pads if row.net.branches else pads)),
            vias_xy_um=design.place((via.centre.real, via.centre.imag) for via in route.vias for _ in range(via.steps)),
            wires=wires,
            length_by_layer_um=_by_layer(design, drawn),
            costly_um=design.um(costly) if self._job.costly else None,
            coupled_share=self._coupling.get(row.name),
            through_um=tuple(design.um(shapely.Point(point).distance(line)) for point in row.net.net_class.through),
            loads=self._loads(row, route),
            method="+".join(dict.fromkeys(one.wire.connection.method for one in drawn)),
            least_gap_um=design.um(np.floor(self._gaps[row.net])) if row.net in self._gaps else None,
        )


def _ohms(squares: float, sheet_resistance: float) -> float:
    return float(f"{squares * sheet_resistance:.6g}")


def _bends(design: Design, wire: Wire) -> int:
    """An arc counts once: its facets are short, and all turn one way."""
    radius, runs = design.rules_for(wire.connection.net.net_class).bend_radius, np.diff(wire.points @ (1, 1j))
    if not radius or len(runs) < 2:
        return len(runs) - 1
    senses = np.sign(np.angle(runs[1:] / runs[:-1]))
    is_a_facet = (senses[1:] == senses[:-1]) & (np.abs(runs[1:-1]) <= 2 * FACET * (radius + wire.width))
    return len(senses) - int(is_a_facet.sum())


def _by_layer(design: Design, drawn: Sequence[DrawnWire]) -> dict[str, float]:
    lengths = {layer: sum(one.wire.length for one in drawn if one.wire.layer == layer) for layer in design.stack.layers}
    return {layer_name(layer): design.um(length) for layer, length in lengths.items() if length}


def sections_of(routing: Routing) -> list[Piece]:
    """For `route_ports`, which alone gives nets a cross-section."""
    return [band.piece for band in routing._result.outcome.sections]
