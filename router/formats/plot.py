"""A picture of a design, its wires and its problems."""

import io
import math
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from router.errors import InputError, Problem, printable
from router.formats.files import PathLike
from router.model.design import Design
from router.model.wire import Piece

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_NAMES = 300
_INNER, _OUTER, _WIRE, _BLOCK, _PROBLEM = "#0072b2", "#009e73", "#d98200", "#b4b4b4", "#d0004b"
_UNDER = "#7a4fc0"


def plot_format(path: PathLike) -> str:
    kind = Path(path).suffix.lower()[1:]
    if kind not in ("png", "svg"):
        raise InputError(f"the plot {path} must end in .png or .svg")
    return kind


def plot_bytes(
    design: Design, pieces: Sequence[Piece], problems: Sequence[Problem], title: str, kind: str, inches: float
) -> bytes:
    # Imported here, since it takes longer than most routings.
    import matplotlib
    from matplotlib.figure import Figure

    left, bottom, right, top = np.array(design.boundary.bounds) * design.dbu_um
    figure = Figure(
        figsize=(inches, inches * min(max((top - bottom) / (right - left), 0.4), 1.4)), layout="constrained"
    )
    axes = figure.add_subplot(aspect="equal", xlabel="x (um)", ylabel="y (um)")
    axes.set_title(title, fontsize=10)
    inner = set(design.inner_ring)
    fence = {"fill": False, "linewidth": 0.8, "edgecolor": "#555555"}
    _fill(axes, design, [design.boundary], "boundary", linestyle="--", **fence)
    _fill(axes, design, [shape for blocks in design.blocks for shape in blocks.shapes], "blocks", color=_BLOCK)
    _fill(axes, design, [] if design.core is None else [design.core], "core", linestyle=":", **fence)
    _fill(axes, design, [pad.shape for i, pad in enumerate(design.pads) if i not in inner], "outer pads", color=_OUTER)
    _fill(axes, design, [design.pads[pad].shape for pad in inner], "inner pads", color=_INNER)
    styles = {design.layer: ("wires", _WIRE)}
    if under := design.underpass:
        styles = {under.layer: ("second layer", _UNDER), **styles, under.via_layer: ("vias", "black")}
    for layer, (role, colour) in styles.items():
        own = [shapely.orient_polygons(shapely.Polygon(piece.outline)) for piece in pieces if piece.layer == layer]
        _fill(axes, design, own, role, color=colour, linewidth=0.25)
    _names(axes, design, inches)
    for number, place in enumerate(place for problem in problems for place in problem.places):
        label = None if number else problems[0].kind
        points = np.array([*place, *place[: len(place) > 2]])
        axes.plot(
            *points.T,
            color=_PROBLEM,
            linewidth=2,
            marker="o",
            markersize=9 / len(place) ** 0.5,
            mfc="none",
            label=label,
        )
    margin = 0.06 * max(right - left, top - bottom)
    axes.set(xlim=(left - margin, right + margin), ylim=(bottom - margin, top + margin))
    figure.legend(loc="outside lower center", ncols=7, frameon=False, fontsize=8)

    out = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "ring-router"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure.savefig(out, format=kind, dpi=140, metadata={"Date": None} if kind == "svg" else {})
    return out.getvalue()


def _fill(axes: "Axes", design: Design, shapes: Sequence[shapely.Polygon], label: str, **style: Any) -> None:
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path as Outline

    if shapes:
        points, ring = shapely.get_coordinates(shapely.get_rings(shapes), return_index=True)
        codes = np.where(np.diff(ring, prepend=-1), Outline.MOVETO, Outline.LINETO)
        axes.add_artist(PathPatch(Outline(points * design.dbu_um, codes), label=label, **{"linewidth": 0} | style))


def _names(axes: "Axes", design: Design, inches: float) -> None:
    """Write names along the radius, inside the inner ring and outside the outer, where they have room."""
    middle = design.centres(design.inner_ring).mean(axis=0)
    left, _, right, _ = design.boundary.bounds
    for ring, sense in ((design.inner_ring, -1), (design.outer_ring, 1)):
        centres = design.centres(ring)
        apart = np.median(np.hypot(*(centres - np.roll(centres, 1, axis=0)).T)) or right - left
        size = min(8, 55 * inches * apart / (right - left))
        for pad, centre in zip(ring if len(ring) <= _MOST_NAMES and size >= 3 else (), centres):
            if design.pads[pad].names:
                x, y = (centre - middle) * sense
                upright = abs(y) > abs(x)
                reach = np.ptp(shapely.get_coordinates(design.pads[pad].shape), axis=0)[int(upright)] / 2 + 0.004 * (
                    right - left
                )
                ahead = math.copysign(1, y if upright else x)
                x, y = (centre + np.array([not upright, upright]) * ahead * reach) * design.dbu_um
                axes.text(
                    x,
                    y,
                    printable(design.pads[pad].names[0])[:24],
                    fontsize=size,
                    rotation=90 * upright,
                    rotation_mode="anchor",
                    ha="left" if ahead > 0 else "right",
                    va="center",
                    parse_math=False,
                    clip_on=True,
                )
