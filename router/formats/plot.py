"""A picture of a design, its wires and its problems. Sizes and colours here are matters of taste.

Matplotlib takes longer to import than most routings take, so it is imported only when a picture is drawn.
"""

import io
import math
import warnings
from collections.abc import Sequence
from itertools import cycle
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import shapely

from router.errors import InputError, Problem, printable
from router.formats.files import PathLike
from router.model.arrays import Points
from router.model.design import Design
from router.model.values import Layer, layer_name
from router.model.wire import Piece

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_INNER_PAD_COLOUR = "#0072b2"
_OUTER_PAD_COLOUR = "#009e73"
_OTHER_PAD_COLOUR = "#56a0c8"
_BLOCK_COLOUR = "#b4b4b4"
_PROBLEM_COLOUR = "#d0004b"
_WIRE_COLOURS = "#d98200", "#7a4fc0", "#00808c", "#b8436e", "#7d8c00", "#7a4b2a"
_OUTLINE_STYLE = {"fill": False, "linewidth": 0.8, "edgecolor": "#555555"}
_DASH_DOT_DOT = 0, (6, 1, 1, 1, 1, 1)

_DOTS_PER_INCH = 140
_POINTS_PER_INCH = 72
# The room round the boundary, as a share of its longer side.
_MARGIN = 0.08
# The picture's height, as a share of the main panel's width.
_LEAST_ASPECT = 0.4
_MOST_ASPECT = 1.4
# About this share of a panel is left for the layout, beside its ticks and titles.
_AXES_SHARE = 0.88

# A chip with fewer pads needs no close-up. See test_a_problem_on_a_chip_of_many_pads_gets_a_close_up.
_LEAST_PADS_FOR_CLOSE_UP = 100
# A close-up's panel is this share as wide as the main one, and shows this many pads or more.
_CLOSE_UP_WIDTH = 0.6
_PADS_IN_CLOSE_UP = 16
# A problem is shown whole if the chip is over this many times as large.
_CHIP_PER_PROBLEM = 6
# A close-up is drawn only if the chip is over this many times as large as half of it.
_CHIP_PER_HALF_CLOSE_UP = 5

# Of more named pads in a panel, only those of nets with a problem show their names.
_MOST_NAMES = 300
# From this many names on, they are set in the small font. Font sizes are in points.
_LEAST_NAMES_FOR_SMALL_FONT = 60
_LARGE_FONT = 8
_SMALL_FONT = 5.5
# A longer name loses its middle.
_LONGEST_NAME = 24
# The mean width of a character, as a share of the font's size.
_CHARACTER_WIDTH = 0.68
_NAME_DIRECTIONS = np.array([(1, 0), (-1, 0), (0, 1), (0, -1)])


class _Panel(NamedTuple):
    """What a panel shows, in um, and its width as a share of the main panel's."""

    title: str
    left: float
    right: float
    bottom: float
    top: float
    width_share: float = 1


class _NamePlace(NamedTuple):
    """A name runs from `start` in this `direction`, and covers the `box`."""

    start: Points
    direction: Points
    box: shapely.Polygon


def plot_format(path: PathLike) -> str:
    kind = Path(path).suffix.lower()[1:]
    if kind not in ("png", "svg"):
        raise InputError(f"the plot {path} must end in .png or .svg")
    return kind


def plot_bytes(
    design: Design, pieces: Sequence[Piece], problems: Sequence[Problem], title: str, kind: str, inches: float
) -> bytes:
    """A picture of the `kind` "png" or "svg", whose main panel is `inches` wide."""
    from matplotlib.figure import Figure

    left, bottom, right, top = np.array(design.boundary.bounds) * design.dbu_um
    margin = _MARGIN * max(right - left, top - bottom)
    panels = [_Panel(title, left - margin, right + margin, bottom - margin, top + margin)]
    if close_up := _choose_close_up(design, problems):
        panels.append(close_up)
    width_shares = [panel.width_share for panel in panels]
    height_inches = inches * min(max((top - bottom) / (right - left), _LEAST_ASPECT), _MOST_ASPECT)
    figure = Figure(figsize=(inches * sum(width_shares), height_inches), layout="constrained")
    (all_axes,) = figure.subplots(1, len(panels), squeeze=False, width_ratios=width_shares)
    for axes, panel in zip(all_axes, panels):
        axes.set(aspect="equal", xlabel="x (um)", ylabel="y (um)")
        axes.set(xlim=(panel.left, panel.right), ylim=(panel.bottom, panel.top))
        axes.set_title(panel.title, fontsize=10)
        _draw_areas(axes, design)
        _draw_pads(axes, design)
        _draw_wires(axes, design, pieces)
        _draw_problems(axes, problems)
        inches_per_um = min(
            panel.width_share * inches / (panel.right - panel.left), height_inches / (panel.top - panel.bottom)
        )
        _draw_pad_names(axes, design, problems, panel, _AXES_SHARE * _POINTS_PER_INCH * inches_per_um)
    handles, labels = all_axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=7, frameon=False, fontsize=8)
    return _save(figure, kind)


def _save(figure: "Figure", kind: str) -> bytes:
    """An SVG keeps its text as text. It has no date and no random ids, so that each run gives the same bytes."""
    import matplotlib

    file = io.BytesIO()
    with matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "ring-router"}), warnings.catch_warnings():
        # The font may lack some characters of a name.
        warnings.filterwarnings("ignore", "Glyph")
        figure.savefig(file, format=kind, dpi=_DOTS_PER_INCH, metadata={"Date": None} if kind == "svg" else {})
    return file.getvalue()


def _choose_close_up(design: Design, problems: Sequence[Problem]) -> _Panel | None:
    """A square round the first problem's first place, if the chip has too many pads to make that out."""
    if len(design.pads) < _LEAST_PADS_FOR_CLOSE_UP or not problems or not problems[0].places:
        return None
    points = np.array(problems[0].places[0])
    left, bottom, right, top = design.boundary.bounds
    chip_size = max(right - left, top - bottom) * design.dbu_um
    if np.ptp(points, axis=0).max() >= chip_size / _CHIP_PER_PROBLEM:
        # A line from pad to pad is best seen at its inner end.
        points = points[:1]
    x, y = points.mean(axis=0)
    pad_centres = design.centres(range(len(design.pads))) * design.dbu_um
    pad_distances = np.sort(np.abs(pad_centres - (x, y)).max(axis=1))
    half_side = max(np.ptp(points, axis=0).max(), pad_distances[_PADS_IN_CLOSE_UP])
    if half_side >= chip_size / _CHIP_PER_HALF_CLOSE_UP:
        return None
    return _Panel("Close-up", x - half_side, x + half_side, y - half_side, y + half_side, _CLOSE_UP_WIDTH)


def _draw_areas(axes: "Axes", design: Design) -> None:
    """All that restricts or guides the wires, apart from pads."""
    block_shapes = [shape for blocks in design.keep_outs for shape in blocks.shapes]
    costly = [part for area in design.costly for part in shapely.get_parts(shapely.orient_polygons(area.shape))]
    corridors = [part for corridor in design.corridors for part in shapely.get_parts(corridor.drawn)]
    through_points = [point for net_class in design.net_classes for point in net_class.through]
    _draw_shapes(axes, design, [design.boundary], "boundary", linestyle="--", **_OUTLINE_STYLE)
    _draw_shapes(axes, design, block_shapes, "blocks", color=_BLOCK_COLOUR)
    _draw_shapes(axes, design, costly, "costly", color=_BLOCK_COLOUR, alpha=0.5)
    _draw_shapes(axes, design, corridors, "corridors", linestyle=_DASH_DOT_DOT, **_OUTLINE_STYLE)
    if through_points:
        axes.plot(*np.transpose(through_points) * design.dbu_um, "k+", label="points to pass", zorder=3)
    _draw_shapes(axes, design, design.cores, "core", linestyle=":", **_OUTLINE_STYLE)


def _draw_pads(axes: "Axes", design: Design) -> None:
    if design.frame_is_inferred:
        # The user has called no pads outer ones, so the legend must not either.
        _draw_shapes(axes, design, [pad.shape for pad in design.pads], "pads", color=_OTHER_PAD_COLOUR)
        return
    for ring, colour in (None, _OTHER_PAD_COLOUR), ("outer", _OUTER_PAD_COLOUR), ("inner", _INNER_PAD_COLOUR):
        shapes = [pad.shape for pad in design.pads if pad.ring == ring]
        _draw_shapes(axes, design, shapes, f"{ring} pads" if ring else "pads", color=colour)


def _draw_wires(axes: "Axes", design: Design, pieces: Sequence[Piece]) -> None:
    if design.stack.overlap is not None:
        zones = list(shapely.get_parts(design.stack.overlap))
        _draw_shapes(axes, design, zones, "overlap", linestyle="-.", **_OUTLINE_STYLE)
    styles = _wire_styles(design)
    alpha = 0.85 if len(styles) > 1 else 1
    for layer, (label, colour) in styles.items():
        shapes = [shapely.orient_polygons(shapely.Polygon(piece.outline)) for piece in pieces if piece.layer == layer]
        _draw_shapes(axes, design, shapes, label, color=colour, linewidth=0.25, alpha=alpha)


def _wire_styles(design: Design) -> dict[Layer, tuple[str, str]]:
    """The label and the colour of each layer, in the order of drawing: the first layer over the others, then cuts."""
    layers = design.stack.layers
    if len(layers) == 1:
        return {layers[0]: ("wires", _WIRE_COLOURS[0])}
    coloured = list(zip(layers, cycle(_WIRE_COLOURS)))
    styles = {layer: (f"wires on {layer_name(layer)}", colour) for layer, colour in reversed(coloured)}
    return styles | {via.layer: (f"vias on {layer_name(via.layer)}", "black") for _, via, _ in design.stack.via_steps}


def _draw_problems(axes: "Axes", problems: Sequence[Problem]) -> None:
    """The more places there are, and the more points a place has, the finer are their marks."""
    places = [place for problem in problems for place in problem.places]
    for number, place in enumerate(places):
        scale = max(min(1, 4 / len(places) ** 0.5), 0.2)
        is_polygon = len(place) > 2
        points = np.array([*place, place[0]] if is_polygon else place)
        axes.plot(
            *points.T,
            color=_PROBLEM_COLOUR,
            linewidth=2 * scale,
            marker="o",
            markersize=scale * 9 / len(place) ** 0.5,
            markerfacecolor="none",
            label=problems[0].kind if number == 0 else None,
        )


def _draw_shapes(axes: "Axes", design: Design, shapes: Sequence[shapely.Polygon], label: str, **style: Any) -> None:
    """All shapes become one patch, with one entry in the legend. Holes must run the other way round than outlines."""
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path as Outline

    if not shapes:
        return
    points, ring_of_point = shapely.get_coordinates(shapely.get_rings(shapes), return_index=True)
    starts_ring = np.diff(ring_of_point, prepend=-1) != 0
    outline = Outline(points * design.dbu_um, np.where(starts_ring, Outline.MOVETO, Outline.LINETO))
    axes.add_artist(PathPatch(outline, label=label, **({"linewidth": 0} | style)))


def _draw_pad_names(
    axes: "Axes", design: Design, problems: Sequence[Problem], panel: _Panel, points_per_um: float
) -> None:
    """Write names inward from inner pads, outward from outer ones, and level beside the others.

    A name that would cover another name or pad goes to another side, or is left out. Those of nets with a problem are
    written first.
    """
    blamed_nets = {name for problem in problems for name in problem.nets}
    blamed_connections = [connection for connection in design.connections if connection.name in blamed_nets]
    blamed_pads = {pad for connection in blamed_connections for pad in connection.pads}
    centres = design.centres(range(len(design.pads)))
    middle = design.centres(design.inner_ring or range(len(design.pads))).mean(axis=0)
    window = shapely.box(panel.left, panel.bottom, panel.right, panel.top)
    is_in_window = shapely.intersects_xy(window, *(centres * design.dbu_um).T)
    shown = [number for number, pad in enumerate(design.pads) if pad.names and is_in_window[number]]
    if len(shown) > _MOST_NAMES:
        shown = [number for number in shown if number in blamed_pads]
    font_size = _LARGE_FONT if len(shown) < _LEAST_NAMES_FOR_SMALL_FONT else _SMALL_FONT
    font_size_um = font_size / points_per_um

    pad_tree = shapely.STRtree(
        [shapely.transform(pad.shape, lambda points: points * design.dbu_um) for pad in design.pads]
    )
    taken_boxes = list[shapely.Polygon]()
    for number in sorted(shown, key=lambda number: number not in blamed_pads):
        pad = design.pads[number]
        name = _shorten(printable(pad.names[0]))
        outward = centres[number] - middle
        radial = _nearest_axis(-outward if pad.ring == "inner" else outward)
        first = radial if pad.ring else _nearest_axis(outward * (1, 0))
        places = _name_places(pad_tree.geometries[number], centres[number] * design.dbu_um, first, name, font_size_um)
        places = [place for place in places if not shapely.intersects(taken_boxes, place.box).any()]
        clear_places = [place for place in places if set(pad_tree.query(place.box, "intersects")) <= {number}]
        # The name of a net with a problem is worth covering a pad.
        if number in blamed_pads:
            clear_places += places
        if not clear_places:
            continue
        place = clear_places[0]
        taken_boxes.append(place.box)
        axes.text(
            place.start[0],
            place.start[1],
            name,
            fontsize=font_size,
            color=_PROBLEM_COLOUR if number in blamed_pads else "black",
            rotation=90 if place.direction[1] else 0,
            rotation_mode="anchor",
            horizontalalignment="left" if place.direction.sum() > 0 else "right",
            verticalalignment="center",
            parse_math=False,
            clip_on=True,
        )


def _name_places(
    shape: shapely.Polygon, centre: Points, first: Points, name: str, font_size_um: float
) -> list[_NamePlace]:
    """Where a name may stand beside its pad, in um: in the direction `first`, or else level, or else upright."""
    left, bottom, right, top = shape.bounds
    length = _CHARACTER_WIDTH * font_size_um * max(len(name), 1)
    places = []
    for direction in (first, *_NAME_DIRECTIONS):
        # A name starts where the line from the centre leaves the pad's box.
        far_point = centre + direction * (right - left + top - bottom)
        start = np.clip(far_point, (left, bottom), (right, top)) + direction * font_size_um / 2
        box = shapely.LineString([start, start + direction * length]).buffer(font_size_um / 2, cap_style="flat")
        places.append(_NamePlace(start, direction, box))
    return places


def _shorten(name: str) -> str:
    return name if len(name) <= _LONGEST_NAME else f"{name[:12]}...{name[-9:]}"


def _nearest_axis(vector: Points) -> Points:
    """The unit vector along x or y that is nearest to this one."""
    x, y = vector
    return np.array([0, math.copysign(1, y)] if abs(y) > abs(x) else [math.copysign(1, x), 0])
