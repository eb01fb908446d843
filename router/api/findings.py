"""The result of `check`."""

from collections.abc import Sequence
from dataclasses import asdict

from router.api.loading import Loaded
from router.api.outputs import PLOT_INCHES, Outputs, json_bytes, save
from router.errors import Problem
from router.formats.files import PathLike
from router.formats.markers import markers_bytes
from router.formats.plot import plot_bytes, plot_format
from router.model.design import Design
from router.model.names import counted
from router.model.wire import Piece


class Findings(list[Problem]):
    """A list of violations, with a `headline` and `notes` that say what was checked."""

    def __init__(
        self, problems: Sequence[Problem], loaded: Loaded, design: Design | None, wires: Sequence[Piece]
    ) -> None:
        super().__init__(problems)
        self._top_name = loaded.top.name
        self._inputs = loaded.files
        # There is no design if shorted pads kept it from being read.
        self._design = design
        self._wires = wires
        net_count = len(design.nets) if design else 0
        violations = counted(len(self), "violation") if self else "no violations"
        self.headline: str = f"Checked {counted(net_count, 'net')}: {violations}"
        self.notes: tuple[str, ...] = design.notes if design else ()

    def save(self, outputs: Outputs) -> None:
        """Write the report, the markers and the plot."""
        save(
            outputs,
            self._inputs,
            report=lambda _: json_bytes({"problems": list(map(asdict, self))}),
            markers=lambda _: markers_bytes(self, self._top_name),
            plot=self._plot_bytes if self._design else None,
        )

    def _plot_bytes(self, path: PathLike) -> bytes:
        assert self._design
        return plot_bytes(self._design, self._wires, self, self.headline, plot_format(path), PLOT_INCHES)
