"""The result of `route`: figures and polygons in um, and ways to put them to use."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any, Literal

from router.adapters import cells
from router.api.loading import Loaded
from router.api.outputs import PLOT_INCHES, REPORT_VERSION, Outputs, json_bytes, save
from router.api.routed_nets import RoutedNet, first_connections, length_by_layer, measure_nets
from router.errors import InputError, Problem
from router.formats.files import PathLike
from router.formats.layout import LayoutFile, compress_for_path, is_def, routed_bytes
from router.formats.markers import markers_bytes
from router.formats.nets_file import nets_bytes
from router.formats.plot import plot_bytes, plot_format
from router.lefdef.words import bytes_of
from router.model.design import Design
from router.model.names import counted, name_list
from router.model.nets import Connection
from router.model.outcome import Outcome
from router.model.values import parse_size
from router.model.wire import Piece, StoredPiece, pieces_of, stored_pieces
from router.planning.kept import has_its_cladding
from router.planning.result import Result, Status

_FIELDS_NOT_IN_REPORT = "polygon", "centre_line", "wires"
_MOST_NAMES_IN_A_NOTE = 200
_NOTEBOOK_PLOT_INCHES = 7
# In database units: the error of summing the same lengths in another order.
_LENGTH_ROUNDING = 1e-3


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
        self._result = result
        self._loaded = loaded
        # The caller may delete or rename the cell later.
        self._top_name = loaded.top.name
        design = result.design
        outcome = result.outcome
        unwired, partly_wired = _open_connections(design, outcome)
        nets_to_route = first_connections(design)
        is_certified = (
            outcome.certified_length is not None and outcome.length <= outcome.certified_length + _LENGTH_ROUNDING
        )
        partly_wired_nets = dict.fromkeys(connection.net for connection in partly_wired)

        self.status: Status = result.status
        self.guarantee: Literal["grid-optimal", "heuristic"] = "grid-optimal" if is_certified else "heuristic"
        self.nets: tuple[RoutedNet, ...] = measure_nets(design, loaded.job, outcome)
        self.unrouted: tuple[str, ...] = (
            *(connection.name for connection in unwired),
            *(net.name for net in partly_wired_nets),
        )
        self.connected: tuple[str, ...] = tuple(net.name for net in design.nets if net not in nets_to_route)
        self.problems: tuple[Problem, ...] = result.problems
        self.length_um: float = design.um(outcome.length)
        self.length_by_layer_um: dict[str, float] = length_by_layer(design, outcome.drawn)
        self.grid_length_um: float | None = (
            None if outcome.certified_length is None else design.um(outcome.certified_length)
        )
        self.lower_bound_um: float = design.um(result.lower_bound)
        self.vias: int = sum(via.steps for via in outcome.vias)
        self.fewest_vias: int = result.fewest_vias
        self.layer: tuple[int, int] = loaded.job.layer
        self.notes: tuple[str, ...] = (*design.notes, *notes, *self._notes_on_nets(unwired, partly_wired))

    def _notes_on_nets(self, unwired: Sequence[Connection], partly_wired: Sequence[Connection]) -> list[str]:
        design = self._result.design
        names_by_heading = {
            "Already connected, so given no wire": self.connected,
            # If nothing was routed, the headline says so.
            "Left without a wire": [design.net_label(connection) for connection in unwired] if self.nets else [],
            "Left open, though the net has other wires": [
                f"{connection.name} from {' to '.join(map(design.pad_label, connection.pads))}"
                for connection in partly_wired
            ],
        }
        return [
            f"{heading}: {name_list(names, _MOST_NAMES_IN_A_NOTE)}"
            for heading, names in names_by_heading.items()
            if names
        ]

    def add_to(self, cell: Any, *, unit: float | None = None) -> None:
        """Draw the wires into a gdstk cell, a KLayout cell or a gdsfactory Component.

        Wires that an earlier call left on this layer are replaced, unless `keep` was set.
        `unit` is a gdstk cell's user unit in metres. By default it is the one given to `route`, or the one at which
        the cell matches the routed file.
        """
        unit = parse_size(self._usual_unit(cell) if unit is None else unit, "unit")
        cells.add_wires(cell, self.layer, self._all_pieces(), self._loaded.artwork, unit)

    def _usual_unit(self, cell: Any) -> float:
        loaded = self._loaded
        if isinstance(loaded.source, cells.Units):
            return loaded.source.unit
        if cells.is_gdstk(cell):
            return cells.unit_of(cell, loaded.job, loaded.source, loaded.artwork)
        return cells.Units().unit

    def write(self, path: PathLike) -> None:
        """Write the file that was routed, with the wires added, as GDS, OASIS or DEF by its suffix."""
        save(Outputs(output=path), self._loaded.files, output=self._layout_bytes)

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
            "nets": [_report_entry(net) for net in self.nets],
            "problems": [asdict(problem) for problem in self.problems],
        }

    def save(self, outputs: Outputs) -> None:
        """Write several files, or none if one fails. Without wires there is no layout and no nets file."""
        has_result = self.nets or self.status == "routed"
        save(
            outputs,
            self._loaded.files,
            output=self._layout_bytes if has_result else None,
            save_nets=self._nets_bytes if has_result else None,
            report=lambda _: json_bytes(self.report()),
            plot=lambda path: self._plot_bytes(plot_format(path)),
            markers=lambda _: markers_bytes(self.problems, self._top_name),
        )

    def plot(self, path: PathLike) -> None:
        """Draw pads, blocks, wires and problems into a PNG or SVG file."""
        self.save(Outputs(plot=path))

    def save_nets(self, path: PathLike) -> None:
        """Write the pin-out as a nets file that routes again."""
        # The nets file that was read may be replaced, but not the layout.
        layout = {role: path for role, path in self._loaded.files.items() if role == "input"}
        save(Outputs(save_nets=path), layout, save_nets=self._nets_bytes)

    def save_markers(self, path: PathLike) -> None:
        """Write the problems' places as a KLayout marker database."""
        self.save(Outputs(markers=path))

    def __str__(self) -> str:
        return "\n".join([self.headline, *self.notes])

    @property
    def headline(self) -> str:
        """The result in one line."""
        # A tree that lacks a branch has wires, but is not routed.
        routed_count = sum(net.name not in self.unrouted for net in self.nets)
        line = f"Routed {routed_count} of {routed_count + len(self.unrouted)} nets: "
        if not self.nets:
            return line + ("all are connected already" if self.status == "routed" else self.status)
        line += f"length {self.length_um:,.1f} um, lower bound {self.lower_bound_um:,.1f} um"
        if self.lower_bound_um:
            line += f" (+{self.length_um / self.lower_bound_um - 1:.1%})"
        if self.vias:
            line += f", {counted(self.vias, 'via')} (at least {self.fewest_vias})"
        return f"{line}, {self.guarantee}"

    def __repr__(self) -> str:
        return f"<Routing: {self.headline}>"

    def _repr_png_(self) -> bytes:
        return self._plot_bytes("png", _NOTEBOOK_PLOT_INCHES)

    def _plot_bytes(self, kind: str, inches: float = PLOT_INCHES) -> bytes:
        design = self._result.design
        refused = self._result.refused
        pieces = [stored.piece for stored in self._all_pieces()] + pieces_of(design, refused.drawn, refused.vias)
        return plot_bytes(design, pieces, self.problems, self.headline, kind, inches)

    def _all_pieces(self) -> list[StoredPiece]:
        """All that the wire cell is to hold: what is kept from earlier runs, the new metal, and the cladding."""
        outcome = self._result.outcome
        new_metal = stored_pieces(self._result.design, outcome.drawn, outcome.vias)
        return [*self._kept_pieces(), *new_metal, *(StoredPiece(*piece) for piece in outcome.cladding)]

    def _kept_pieces(self) -> list[StoredPiece]:
        """The kept wires, and their old cladding on the layers where this job draws none for them."""
        if not self._loaded.job.keep:
            return []
        artwork = self._loaded.artwork
        untouched_nets = {piece.net for piece in artwork.earlier} - {net.name for net in self.nets}
        redrawn = {(piece.net, piece.layer) for piece in self._result.outcome.cladding}
        old_cladding = [
            piece
            for piece in artwork.cladding
            if piece.net in untouched_nets and (piece.net, piece.layer) not in redrawn
        ]
        return [piece.stored for piece in (*artwork.earlier, *old_cladding)]

    def _layout_bytes(self, path: PathLike) -> bytes:
        loaded = self._loaded
        if not isinstance(loaded.source, LayoutFile):
            raise InputError("this routing is of a cell in memory; call add_to(cell) and save that cell's library")
        if loaded.def_source and is_def(path):
            from router.lefdef.wiring import with_wires

            loaded.require_writable(path)
            source = loaded.def_source
            if self._changes_nothing():
                text = source.text
            else:
                text = with_wires(source.def_file, source.process, self._result.design.stack, self._all_pieces())
            return compress_for_path(path, bytes_of(text))
        pieces = None if self._changes_nothing() else self._all_pieces()
        return routed_bytes(loaded.source, path, loaded.artwork.wire_layers, pieces, loaded.artwork.loose)

    def _changes_nothing(self) -> bool:
        """Whether all earlier wires stay, with cladding that is still right, and none is added."""
        artwork = self._loaded.artwork
        if not (self._loaded.job.keep and artwork.earlier) or artwork.has_lost_wires or self.nets:
            return False
        return has_its_cladding(self._result.design, artwork, self._result.outcome.cladding)

    def _nets_bytes(self, _: PathLike) -> bytes:
        design = self._result.design
        signal_counts = Counter(name for name, _ in {(net.name, net.signal) for net in design.nets})
        rows = []
        for connection in *_routed_connections(design, self._result.outcome), *design.existing_connections:
            # Pads may share a label and not be one net, which a name in the first column would make them.
            is_name_safe = connection.net.is_stated or signal_counts[connection.name] == 1
            name = connection.name if is_name_safe else ""
            inner_xy, outer_xy = design.place(design.centres(connection.pads))
            width = design.um(connection.width) if connection.has_explicit_width else None
            rows.append((name, *map(design.pad_name, connection.pads), *inner_xy, *outer_xy, width))
        return nets_bytes(("net", "inner", "outer", "inner_x", "inner_y", "outer_x", "outer_y", "width"), rows)


def _open_connections(design: Design, outcome: Outcome) -> tuple[list[Connection], list[Connection]]:
    """The first connection of each net that has no metal; and the open connections of the trees that have some."""
    routed_nets = {segment.wire.connection.net for segment in outcome.drawn}
    begun_earlier = {connection.name for connection in design.existing_connections if connection.net.is_tree}
    unwired = [
        connection
        for net, connection in first_connections(design).items()
        if net not in routed_nets and net.name not in begun_earlier
    ]
    partly_wired = [connection for connection in outcome.open_connections if connection.net in routed_nets]
    for connection in design.connections:
        if connection.net not in routed_nets and connection.name in begun_earlier:
            partly_wired.append(connection)
    return unwired, partly_wired


def _routed_connections(design: Design, outcome: Outcome) -> list[Connection]:
    """The connections of the nets that have wires. With a free pairing, they lead to the pads that were chosen."""
    as_routed = {segment.wire.connection.net: segment.wire.connection for segment in outcome.drawn}
    return [
        connection if len(connection.net.pads) > 1 else as_routed[connection.net]
        for connection in design.connections
        if connection.net in as_routed
    ]


def _report_entry(net: RoutedNet) -> dict[str, Any]:
    return {key: value for key, value in vars(net).items() if key not in _FIELDS_NOT_IN_REPORT}


def sections_of(routing: Routing) -> list[Piece]:
    """For `route_ports`, which alone gives nets a cross-section."""
    return [section.piece for section in routing._result.outcome.sections]
