"""The result of `check`."""

from collections.abc import Sequence
from dataclasses import asdict

from router.api.loading import Loaded
from router.api.outputs import Outputs, json_bytes, save
from router.errors import Problem
from router.formats.markers import markers_bytes
from router.formats.plot import plot_bytes, plot_format
from router.model.design import Design
from router.model.wire import Piece


class Findings(list[Problem]):
    """A list of violations, with a `headline` and `notes` that say what was checked."""

    def __init__(
        self, problems: Sequence[Problem], loaded: Loaded, design: Design | None, wires: Sequence[Piece]
    ) -> None:
        super().__init__(problems)
        self._top, self._inputs, self._design, self._wires = loaded.top.name, loaded.files, design, wires
        count = len(design.nets) if design else 0
        self.headline: str = f"Checked {count} nets: {len(self) or 'no'} violation{'s' * (len(self) != 1)}"
        self.notes: tuple[str, ...] = design.notes if design else ()

    def save(self, outputs: Outputs) -> None:
        """Write the report, the markers and the plot."""
        design = self._design
        save(
            outputs,
            self._inputs,
            report=lambda _: json_bytes({"problems": list(map(asdict, self))}),
            markers=lambda _: markers_bytes(self, self._top),
            plot=(lambda path: plot_bytes(design, self._wires, self, self.headline, plot_format(path), 11))
            if design
            else None,
        )
