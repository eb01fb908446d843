"""Draw routed panels side by side, all in one style."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from layouts.option_pictures import chips
from layouts.option_pictures.routing import RoutedPanel

# Each layer's colour and its name in the legend, from the bottom of the picture to the top.
STYLES = {
    chips.DIE: ("#f0f0f0", "die 9/0"),
    chips.REGION: ("#fbf0c4", "5/0"),
    chips.CLADDING: ("#cfe3f2", "cladding 20/0"),
    chips.OBSTACLES: ("#bdbdbd", "3/0"),
    chips.GUIDES: ("#f2b6c6", "6/0"),
    chips.METAL_2: ("#b9a0e3", "metal 11/0"),
    chips.METAL_1: ("#d98200", "metal 10/0"),
    chips.INNER: ("#0072b2", "pads 1/0"),
    chips.OUTER: ("#009e73", "pads 2/0"),
    chips.OTHER_PADS: ("#5b3a9e", "pads 7/0"),
    chips.VIA: ("#000000", "vias 12/0"),
}
OPEN_NET_COLOUR = "#d0004b"
MARGIN = 0.04
"""On each side of the shapes, as a share of their extent."""


def draw_picture(panels: Sequence[RoutedPanel], path: Path) -> None:
    """All panels have the same scale."""
    figure = Figure(figsize=(8, 3.3), dpi=100)
    figure.subplots_adjust(left=0.01, right=0.99, bottom=0.1, top=0.9, wspace=0.03)
    polygons = [polygon for panel in panels for polygon in panel.chip.cell.get_polygons()]
    corners = np.vstack([polygon.points for polygon in polygons])
    low, high = corners.min(axis=0), corners.max(axis=0)
    middle = (low + high) / 2
    for axes, panel in zip(figure.subplots(1, len(panels)), panels):
        _draw_panel(axes, panel)
        pixels = axes.bbox.size
        half_view = pixels * ((high - low) / pixels).max() * (0.5 + MARGIN)
        (west, south), (east, north) = middle - half_view, middle + half_view
        axes.set(xlim=(west, east), ylim=(south, north))

    used = {polygon.layer for polygon in polygons}
    patches = [Patch(color=colour, label=name) for layer, (colour, name) in sorted(STYLES.items()) if layer in used]
    figure.legend(handles=patches, loc="lower center", ncols=len(patches), frameon=False, fontsize=8, handlelength=1)
    figure.savefig(path, metadata={"Software": None})


def _draw_panel(axes: Axes, panel: RoutedPanel) -> None:
    cell = panel.chip.cell
    for layer, (colour, _) in STYLES.items():
        if outlines := [polygon.points for polygon in cell.get_polygons(layer=layer, datatype=0)]:
            axes.add_collection(PolyCollection(outlines, facecolor=colour, edgecolor=colour, linewidth=0.3))
    if panel.chip.shows_names:
        for label in cell.labels:
            axes.text(*label.origin, label.text, color="white", fontsize=7, ha="center", va="center_baseline")
    for net in panel.routing.unrouted:
        ends = [label.origin for label in cell.labels if label.text == net]
        axes.plot(*zip(*ends), color=OPEN_NET_COLOUR, linestyle="--", linewidth=1)
    for point in panel.chip.marks:
        axes.plot(*point, marker="x", color=OPEN_NET_COLOUR)
    axes.set_title(panel.title, family="monospace", fontsize=10, y=1)
    axes.set(xticks=[], yticks=[])
    axes.spines[:].set_color("#d0d0d0")
