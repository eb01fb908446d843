"""The result of `check`."""

from collections.abc import Sequence
from dataclasses import asdict

import shapely

from router.api.outputs import Outputs, json_bytes, save
from router.errors import Problem
from router.formats.markers import markers_bytes
from router.formats.plot import plot_bytes, plot_format
from router.model.design import Design


class Findings(list[Problem]):
    """A list of violations, with a `headline` and `notes` that say what was checked."""

    def __init__(
        self, problems: Sequence[Problem], top: str, design: Design | None, wires: Sequence[shapely.Polygon]
    ) -> None:
        super().__init__(problems)
        self._top, self._design, self._wires = top, design, wires
        count = len(design.connections) if design else 0
        self.headline: str = f"Checked {count} nets: {len(self) or 'no'} violation{'s' * (len(self) != 1)}"
        self.notes: tuple[str, ...] = design.notes if design else ()

    def save(self, outputs: Outputs) -> None:
        """Write the report, the markers and the plot."""
        design, outlines = self._design, [shapely.get_coordinates(wire.exterior) for wire in self._wires]
        save(
            outputs,
            report=lambda _: json_bytes({"problems": list(map(asdict, self))}),
            markers=lambda _: markers_bytes(self, self._top),
            plot=(lambda path: plot_bytes(design, outlines, self, self.headline, plot_format(path), 11))
            if design
            else None,
        )
