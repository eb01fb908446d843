"""A picture of a design, its wires and its problems."""

import io
import math
import warnings
from collections.abc import Sequence
from itertools import cycle
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from router.errors import InputError, Problem, printable
from router.formats.files import PathLike
from router.model.design import Design
from router.model.values import layer_name
from router.model.wire import Piece

if TYPE_CHECKING:
    from matplotlib.axes import Axes

View = tuple[float, float, float, float]
"""Left, right, bottom and top, in um."""

_MOST_NAMES = 300
_LARGE_NAMES, _SMALL_NAMES = 8, 5.5
# A close-up's width, as a share of the whole chip's, and the pads that it shows.
_CLOSE_UP, _CLOSE_PADS = 0.6, 16
_INNER, _OUTER, _BLOCK, _PROBLEM = "#0072b2", "#009e73", "#b4b4b4", "#d0004b"
_PAD, _WIRES = "#56a0c8", ("#d98200", "#7a4fc0", "#00808c", "#b8436e", "#7d8c00", "#7a4b2a")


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
    margin = 0.08 * max(right - left, top - bottom)
    views = [(left - margin, right + margin, bottom - margin, top + margin), *_close_up(design, problems)]
    height = inches * min(max((top - bottom) / (right - left), 0.4), 1.4)
    figure = Figure(figsize=(inches * (1 + _CLOSE_UP * (len(views) - 1)), height), layout="constrained")
    widths = [1, _CLOSE_UP][: len(views)]
    panels = figure.subplots(1, len(views), squeeze=False, width_ratios=widths)[0]
    for axes, view, share, heading in zip(panels, views, widths, (title, "Close-up")):
        axes.set(aspect="equal", xlabel="x (um)", ylabel="y (um)", xlim=view[:2], ylim=view[2:])
        axes.set_title(heading, fontsize=10)
        _layout(axes, design, pieces)
        _problems(axes, problems)
        points = 0.88 * 72 * min(share * inches / (view[1] - view[0]), height / (view[3] - view[2]))
        _names(axes, design, problems, view, points)
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=7, frameon=False, fontsize=8
    )

    out = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "ring-router"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure.savefig(out, format=kind, dpi=140, metadata={"Date": None} if kind == "svg" else {})
    return out.getvalue()


def _close_up(design: Design, problems: Sequence[Problem]) -> list[View]:
    """A square round the first problem's first place, if the chip has too many pads to make that out."""
    if len(design.pads) < _MOST_NAMES / 3 or not problems or not problems[0].places:
        return []
    points = np.array(problems[0].places[0])
    whole = np.ptp(np.reshape(design.boundary.bounds, (2, 2)), axis=0).max() * design.dbu_um
    # A line from pad to pad is best seen at its inner end.
    points = points if np.ptp(points, axis=0).max() < whole / 6 else points[:1]
    (x, y), centres = points.mean(axis=0), design.centres(range(len(design.pads))) * design.dbu_um
    half = max(np.ptp(points, axis=0).max(), np.sort(np.abs(centres - (x, y)).max(axis=1))[_CLOSE_PADS])
    return [(x - half, x + half, y - half, y + half)] if half < whole / 5 else []


def _layout(axes: "Axes", design: Design, pieces: Sequence[Piece]) -> None:
    fence = {"fill": False, "linewidth": 0.8, "edgecolor": "#555555"}
    _fill(axes, design, [design.boundary], "boundary", linestyle="--", **fence)
    _fill(axes, design, [shape for blocks in design.keep_outs for shape in blocks.shapes], "blocks", color=_BLOCK)
    costly = [part for own in design.costly for part in shapely.get_parts(shapely.orient_polygons(own.shape))]
    _fill(axes, design, costly, "costly", color=_BLOCK, alpha=0.5)
    corridors = [part for own in design.corridors for part in shapely.get_parts(own.drawn)]
    _fill(axes, design, corridors, "corridors", linestyle=(0, (6, 1, 1, 1, 1, 1)), **fence)
    if points := [point for own in design.net_classes for point in own.through]:
        axes.plot(*np.transpose(points) * design.dbu_um, "k+", label="points to pass", zorder=3)
    _fill(axes, design, design.cores, "core", linestyle=":", **fence)
    for ring, colour in (None, _PAD), ("outer", _OUTER), ("inner", _INNER):
        shapes = [pad.shape for pad in design.pads if pad.ring == ring]
        _fill(axes, design, shapes, f"{ring} pads" if ring else "pads", color=colour)
    stack, styles = design.stack, {design.first_layer.layer: ("wires", _WIRES[0])}
    if len(stack.routing_layers) > 1:
        styles = {on: (f"wires on {layer_name(on)}", colour) for on, colour in zip(stack.layers, cycle(_WIRES))}
        styles = dict(reversed(styles.items()))
        styles |= {via.layer: (f"vias on {layer_name(via.layer)}", "black") for _, via, _ in stack.via_steps}
    if stack.overlap is not None:
        _fill(axes, design, list(shapely.get_parts(stack.overlap)), "overlap", linestyle="-.", **fence)
    for layer, (role, colour) in styles.items():
        own = [shapely.orient_polygons(shapely.Polygon(piece.outline)) for piece in pieces if piece.layer == layer]
        _fill(axes, design, own, role, color=colour, linewidth=0.25, alpha=0.85 if len(styles) > 1 else 1)


def _problems(axes: "Axes", problems: Sequence[Problem]) -> None:
    places = [place for problem in problems for place in problem.places]
    weight = max(min(1, 4 / max(len(places), 1) ** 0.5), 0.2)
    for number, place in enumerate(places):
        points, size = np.array([*place, *place[: len(place) > 2]]), weight * 9 / len(place) ** 0.5
        label = None if number else problems[0].kind
        axes.plot(*points.T, color=_PROBLEM, linewidth=2 * weight, marker="o", markersize=size, mfc="none", label=label)


def _fill(axes: "Axes", design: Design, shapes: Sequence[shapely.Polygon], label: str, **style: Any) -> None:
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path as Outline

    if shapes:
        points, ring = shapely.get_coordinates(shapely.get_rings(shapes), return_index=True)
        codes = np.where(np.diff(ring, prepend=-1), Outline.MOVETO, Outline.LINETO)
        axes.add_artist(PathPatch(Outline(points * design.dbu_um, codes), label=label, **{"linewidth": 0} | style))


def _names(axes: "Axes", design: Design, problems: Sequence[Problem], view: View, points_per_um: float) -> None:
    """Write names along the radius, inside the inner ring and outside the outer. Those of troubled nets go first.

    A name that would cover another is left out.
    """
    blamed = {name for problem in problems for name in problem.nets}
    troubled = {pad for row in design.connections if row.name in blamed for pad in row.pads}
    middle, inner = design.centres(design.inner_ring or range(len(design.pads))).mean(axis=0), set(design.inner_ring)
    window, taken = shapely.box(view[0], view[2], view[1], view[3]), list[shapely.Polygon]()
    named = [number for number, pad in enumerate(design.pads) if pad.names]
    shown = [pad for pad in named if window.intersects(shapely.Point(design.centres([pad])[0] * design.dbu_um))]
    shown = shown if len(shown) <= _MOST_NAMES else [pad for pad in shown if pad in troubled]
    size = _LARGE_NAMES if len(shown) < _MOST_NAMES / 5 else _SMALL_NAMES
    for pad in sorted(shown, key=lambda pad: pad not in troubled):
        name, centre = printable(design.pads[pad].names[0]), design.centres([pad])[0]
        name = name if len(name) <= 24 else f"{name[:12]}...{name[-9:]}"
        x, y = (centre - middle) * (-1 if pad in inner else 1)
        upright, em = bool(abs(y) > abs(x)), size / points_per_um
        ahead = np.array([not upright, upright]) * math.copysign(1, y if upright else x)
        reach = np.ptp(shapely.get_coordinates(design.pads[pad].shape), axis=0) / 2
        start = (centre + ahead * reach) * design.dbu_um + ahead * em / 2
        box = shapely.LineString([start, start + ahead * 0.62 * em * max(len(name), 1)]).buffer(
            em / 2, cap_style="flat"
        )
        if not shapely.intersects(taken, box).any():
            taken.append(box)
            place = {"rotation": 90 * upright, "ha": "left" if ahead.sum() > 0 else "right", "va": "center"}
            style: dict[str, Any] = {"fontsize": size, "color": _PROBLEM if pad in troubled else "black", **place}
            axes.text(start[0], start[1], name, rotation_mode="anchor", parse_math=False, clip_on=True, **style)
