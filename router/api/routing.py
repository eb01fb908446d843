"""The result of `route`: figures and polygons in um, and ways to put them to use."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, Literal

import numpy as np

from router.adapters import cells
from router.api.outputs import REPORT_VERSION, Outputs, json_bytes, save
from router.design.artwork import Artwork
from router.errors import InputError, Problem
from router.formats.files import PathLike, write_files
from router.formats.layout import LayoutFile, routed_bytes
from router.formats.markers import markers_bytes
from router.formats.nets_file import nets_bytes
from router.formats.plot import plot_bytes, plot_format
from router.model.design import Point, Points
from router.model.job import Job
from router.model.names import listed
from router.model.values import parse_size
from router.model.wire import Drawn
from router.planning.pipeline import Result, Status


@dataclass(frozen=True, eq=False)
class RoutedNet:
    """One wire. `polygon` and `centre_line` are arrays of (x, y) in um.

    The centre line and `length_um` run from pad edge to pad edge; the polygon overlaps both pads.
    `inner` and `outer` are the pads' names, or their positions where they have none.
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


class Routing:
    """Checked wires, and what is known about them. `route` makes these.

    Attributes:
        status: "routed", "partial", "unroutable" (proved, at least on this grid) or "not-found".
        guarantee: "grid-optimal" if the wires are no longer than the certified optimum on the grid.
        nets: The routed nets, counter-clockwise round the inner ring.
        unrouted: The names of the other nets.
        problems: Why those have no wire.
        length_um: The total length of the wires.
        grid_length_um: The certified optimum on the routing grid, or None.
        lower_bound_um: No legal routing of these nets at these angles is shorter.
        layer: The wires' layer and datatype.
        notes: What was read from a nets file, what was inferred, and what was left out.
    """

    def __init__(self, result: Result, job: Job, source: LayoutFile | cells.Units, artwork: Artwork, top: str) -> None:
        design, length = result.design, sum(one.wire.length for one in result.drawn)
        self._result, self._job, self._source, self._top = result, job, source, top
        self._artwork = artwork
        routed = {one.wire.connection.start for one in result.drawn}
        left = [connection for connection in design.connections if connection.start not in routed]
        certified = result.grid_length is not None and length <= result.grid_length + 1e-3
        self.status: Status = result.status
        self.guarantee: Literal["grid-optimal", "heuristic"] = "grid-optimal" if certified else "heuristic"
        self.nets: tuple[RoutedNet, ...] = tuple(map(self._routed_net, result.drawn))
        self.unrouted: tuple[str, ...] = tuple(connection.name for connection in left)
        self.problems: tuple[Problem, ...] = result.problems
        self.length_um: float = design.um(length)
        self.grid_length_um: float | None = None if result.grid_length is None else design.um(result.grid_length)
        self.lower_bound_um: float = design.um(result.lower_bound)
        self.layer: tuple[int, int] = job.layer
        self.notes: tuple[str, ...] = design.notes
        if left and self.nets:
            self.notes += (f"Left without a wire: {listed(map(design.net_label, left), 200)}",)

    def add_to(self, cell: Any, *, unit: float | None = None) -> None:
        """Draw the wires into a gdstk cell, a KLayout cell or a gdsfactory Component.

        Wires that an earlier call left on this layer are replaced. `unit` is a gdstk cell's user unit in
        metres. By default it is the one given to `route`, or the one at which the cell matches the routed file.
        """
        if unit is None and isinstance(self._source, cells.Units):
            unit = self._source.unit
        elif unit is None and isinstance(self._source, LayoutFile) and cells.is_gdstk(cell):
            unit = cells.unit_of(cell, self._job, self._source, self._artwork)
        cells.add_wires(
            cell, self.layer, self._outlines(), self._artwork, parse_size(1e-6 if unit is None else unit, "unit")
        )

    def write(self, path: PathLike) -> None:
        """Write the file that was routed, with the wires added, as GDS or OASIS by its suffix."""
        write_files({path: self._layout_bytes(path)})

    def report(self) -> dict[str, Any]:
        """The figures, nets and problems as data that `json` can write."""
        totals = "status", "guarantee", "length_um", "grid_length_um", "lower_bound_um"
        return {
            "format_version": REPORT_VERSION,
            **{name: getattr(self, name) for name in totals},
            "layer": list(self.layer),
            "notes": list(self.notes),
            "unrouted": list(self.unrouted),
            "nets": [{k: v for k, v in vars(net).items() if not isinstance(v, np.ndarray)} for net in self.nets],
            "problems": [asdict(problem) for problem in self.problems],
        }

    def save(self, outputs: Outputs) -> None:
        """Write several files, or none if one fails. Without wires there is no layout and no nets file."""
        save(
            outputs,
            output=self._layout_bytes if self.nets else None,
            save_nets=self._nets_bytes if self.nets else None,
            report=lambda _: json_bytes(self.report()),
            plot=lambda path: self._plot_bytes(plot_format(path)),
            markers=lambda _: markers_bytes(self.problems, self._top),
        )

    def plot(self, path: PathLike) -> None:
        """Draw pads, blocks, wires and problems into a PNG or SVG file."""
        self.save(Outputs(plot=path))

    def save_nets(self, path: PathLike) -> None:
        """Write the pin-out as a nets file that routes again."""
        write_files({path: self._nets_bytes(path)})

    def save_markers(self, path: PathLike) -> None:
        """Write the problems' places as a KLayout marker database."""
        self.save(Outputs(markers=path))

    def __str__(self) -> str:
        return "\n".join([self.headline, *self.notes])

    @property
    def headline(self) -> str:
        count = f"{len(self.nets)} of {len(self.nets) + len(self.unrouted)} nets"
        if not self.nets:
            return f"Routed {count}: {self.status}"
        gap = f" (+{self.length_um / self.lower_bound_um - 1:.1%})" if self.lower_bound_um else ""
        figures = f"length {self.length_um:,.1f} um, lower bound {self.lower_bound_um:,.1f} um{gap}"
        return f"Routed {count}: {figures}, {self.guarantee}"

    def __repr__(self) -> str:
        return f"<Routing: {self.headline}>"

    def _repr_png_(self) -> bytes:
        return self._plot_bytes("png", inches=7)

    def _plot_bytes(self, kind: str, inches: float = 11) -> bytes:
        outlines = [one.outline for one in self._result.drawn]
        return plot_bytes(self._result.design, outlines, self.problems, self.headline, kind, inches)

    def _outlines(self) -> Sequence[tuple[str, Points]]:
        return [(one.wire.connection.name, one.outline) for one in self._result.drawn]

    def _layout_bytes(self, path: PathLike) -> bytes:
        if not isinstance(self._source, LayoutFile):
            raise InputError("this routing is of a cell in memory; call add_to(cell) and save that cell's library")
        return routed_bytes(self._source, path, self.layer, self._outlines(), self._artwork.loose)

    def _nets_bytes(self, _: PathLike) -> bytes:
        header = "net", "inner", "outer", "inner_x", "inner_y", "outer_x", "outer_y", "width"
        usual = self._result.design.um(self._result.design.rules.width)
        return nets_bytes(
            header,
            (
                (n.name, n.inner, n.outer, *n.inner_xy_um, *n.outer_xy_um, None if n.width_um == usual else n.width_um)
                for n in self.nets
            ),
        )

    def _routed_net(self, drawn: Drawn) -> RoutedNet:
        design, wire, resistance = self._result.design, drawn.wire, self._job.sheet_resistance
        line = wire.points.copy()
        for tip, inward, buried in ((0, 1, wire.ends[0].buried), (-1, -2, wire.ends[1].buried)):
            step = wire.points[inward] - wire.points[tip]
            line[tip] += step * buried / np.hypot(*step)
        inner_xy, outer_xy = design.place(design.centres(wire.pads))
        return RoutedNet(
            name=wire.connection.name,
            inner=design.pad_name(wire.pads[0]),
            outer=design.pad_name(wire.pads[1]),
            inner_xy_um=inner_xy,
            outer_xy_um=outer_xy,
            width_um=design.um(wire.width),
            outer_width_um=design.um(drawn.outer_width),
            length_um=design.um(wire.length),
            bends=len(line) - 2,
            squares=round(drawn.squares, 4),
            ohms=None if resistance is None else float(f"{drawn.squares * resistance:.6g}"),
            polygon=drawn.outline * design.dbu_um,
            centre_line=line * design.dbu_um,
        )
